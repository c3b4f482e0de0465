"""Curves that go up and down, in every engine."""

import math
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.sparse.csgraph import shortest_path
from support import Condition, model_of, more_seeds, slow, solved
from wavy_models import INPUTS, Bought, Plain, Staged, demand, dense_costs, wavy

import perishlot
from perishlot import Choose, General, define_model, evaluate, solve
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.stages.statement import symbol
from perishlot.items import scenario_of
from perishlot.solvers.core.curves.following import followed
from perishlot.solvers.core.curves.waves import Waves
from perishlot.solvers.engines import cycle as cycle_engine
from perishlot.solvers.engines.cycle.expansion import build_problems
from perishlot.solvers.engines.cycle.starts.grid import first_lines, points_on
from perishlot.solvers.engines.horizon.deliveries import Pricing
from perishlot.solvers.engines.horizon.grid import first_grid
from perishlot.solvers.engines.horizon.season import Season

QUARTERLY = (589, 0.0236, 1330, 2.7, 1.51, 0.69, 4, 2.25, 3)
MONTHLY = (256, 0.028, 199, 2.3, 4.78, 0.89, 12, 3.87, 2)
WEEKLY = (1000, 0.1, 100, 2, 10, 0.8, 365 / 7, 0, 1)


@pytest.mark.parametrize(
    ("curve", "count"),
    [
        (lambda t, end: 3 + pyo.sin(2 * math.pi * 52 * t), 104),
        (lambda t, end: pyo.cos(2 * math.pi * t) * pyo.sin(2 * math.pi * 12 * t), 26),
        (lambda t, end: pyo.cos(2 * math.pi * t) + pyo.sin(2 * math.pi * 12 * t), 24),
        (lambda t, end: pyo.sin(2 * math.pi * t) ** 4, 8),
        (lambda t, end: pyo.sin(2 * math.pi * 5 * t / end), 5),
        (lambda t, end: pyo.sin(2 * math.pi * 5 * end), 10),
        (lambda t, end: pyo.exp(-t) * pyo.sin(pyo.exp(1)), 0),
    ],
)
def test_waves_are_counted_from_their_angles(curve, count):
    t, end = symbol("t"), symbol("T")
    assert Waves([curve(t, end)], t, [end], {}).within(np.array([2.0])) == pytest.approx([count])


@pytest.mark.parametrize(
    ("model", "values", "objective"),
    [(Bought, QUARTERLY, 2898.60), (Staged, MONTHLY, 1683.95), (Plain, WEEKLY, 770.7795)],
    ids=["quarterly", "monthly", "weekly"],
)
def test_the_best_wave_is_found(model, values, objective):
    best = solve(wavy(model, *values))
    assert (best.status, best.objective) == ("optimal", pytest.approx(objective, rel=2e-6))
    assert evaluate(wavy(model, *values), T=best.T).objective == pytest.approx(best.objective)


@pytest.mark.parametrize("model", [Bought, more_seeds(Staged)])
def test_a_table_of_waves_against_dense_quadrature(model):
    rng = np.random.default_rng(0)
    low, high = [100, 0.01, 50, 0.3, 1, 0.3, 4, 0, 2], [900, 0.2, 1500, 3, 9, 0.95, 17, 6, 3]
    items = [wavy(model, *rng.uniform(low, high)) for _ in range(20)]
    table = pd.DataFrame([item.inputs | {"model": model.model} for item in items])
    expected = [dense_costs(item, item.max_cycle_length)[1].min() for item in items]
    results = perishlot.solve_table(table, models=model, workers=1)
    assert results["objective"].tolist() == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("model", [Bought, slow(Staged)])
def test_waves_need_no_limit_if_long_cycles_are_clearly_worse(model):
    item = wavy(model, *MONTHLY[:-1])
    assert solve(item).objective == pytest.approx(dense_costs(item, 9)[1].min(), rel=1e-7)


@pytest.mark.parametrize("model", [Bought, more_seeds(Staged)])
def test_a_best_cycle_beyond_the_waves_that_are_followed_is_not_called_optimal(model):
    """The best cycle is near 1.1, and has 400 waves."""
    best = solve(wavy(model, 256, 0.028, 400, 2.3, 4.78, 0.89, 365, 3.87))
    assert best.status == "failed"
    assert (
        "after t = 0.5918, and a longer cycle may be better; set a max_cycle_length" in best.message
    )


def test_more_waves_are_followed_where_the_first_do_not_settle_it():
    item = wavy(Bought, 256, 0.028, 400, 2.3, 4.78, 0.89, 52, 3.87)
    assert solve(item).objective == pytest.approx(dense_costs(item, 4)[1].min(), rel=1e-7)


def test_the_cycle_engine_integrates_a_hundred_waves_by_itself():
    item = wavy(Bought, *MONTHLY[:-1], cycle_length=8.4)
    best = cycle_engine.solve_rows(scenario_of(item).rows(np.arange(1))).best
    assert best["status"][0] == "optimal"
    assert best["cost"][0] == pytest.approx(dense_costs(item, 8.4)[1][-1], rel=1e-9)


def test_the_first_grid_has_points_in_every_wave():
    item = wavy(Plain, *WEEKLY, shortages="end", backorder_cost=9)
    row = followed(scenario_of(item).rows(np.arange(1)), np.ones(1), 54)[0]
    problems, only = build_problems(row), np.arange(1)
    with np.errstate(all="ignore"):
        lines = first_lines(problems, only, density=1)
        line, times = points_on(problems, only, lines)
    assert np.diff(lines.cycle).max() < 7 / 365 / 3
    assert np.diff(times[line == line.max(), 0]).max() < 7 / 365 / 3


def test_the_first_grid_of_a_horizon_has_nodes_in_every_wave():
    row = scenario_of(wavy(Plain, 1000, 0, 900, 2, 10, 0.9, 12, 1, horizon=1)).rows(np.arange(1))
    with np.errstate(all="ignore"):
        grid = first_grid(Pricing(Season(row), Rule(12)), np.array([0, 0.5, 1]), density=1)
    assert np.diff(grid.nodes).max() < 1 / 12 / 5.5


def test_whole_packs_among_waves():
    item = wavy(Bought, *MONTHLY, pack_size=19)
    _, costs, orders = dense_costs(item, 2)
    expected = np.interp(np.arange(19, orders[-1], 19), orders, costs).min()
    assert solve(item).objective == pytest.approx(expected, rel=1e-7)


@pytest.mark.parametrize("model", [Bought, slow(Staged)])
def test_a_chosen_input_that_sweeps_through_many_waves_is_refused(model):
    best = solve(wavy(model, *QUARTERLY).replace(phase=Choose(0, 60)))
    assert best.status == "failed"
    assert "across the range of a chosen input or a decision" in best.message


@pytest.mark.slow
def test_a_chosen_phase_beats_every_fixed_one():
    item = wavy(Bought, *QUARTERLY)
    fixed = min(
        dense_costs(item.replace(phase=phase), 3)[1].min() for phase in np.linspace(0, 6, 13)
    )
    assert fixed * 0.99 < solve(item.replace(phase=Choose(0, 6))).objective <= fixed


@pytest.mark.slow
def test_production_under_waves_agrees_with_its_equations():
    def equations(cycle, p):
        stock = cycle.level("stock", start=0)
        falling = -demand(cycle.time, p) - p.deterioration_rate * stock
        cycle.Q = 900 * cycle.stage("run", {stock: 900 + falling})
        cycle.stage("T", {stock: falling}, end={stock: 0})
        holding = p.holding_cost * cycle.integral(stock)
        return {"ordering": p.ordering_cost, "holding": holding, "purchases": p.unit_cost * cycle.Q}

    stated = solve(wavy(define_model("made", inputs=INPUTS, equations=equations), *MONTHLY))
    assert solve(wavy(Bought, *MONTHLY, production_rate=900)).objective == pytest.approx(
        stated.objective
    )


def test_a_short_dip_below_zero_between_many_waves_is_refused():
    """Any 200 evenly spaced times miss the troughs by an eighth of a wave."""
    with pytest.raises(ValueError, match="demand_curve is negative"):
        solve(wavy(Plain, 1000, 0.1, 100, 2, 10, 1.05, 50, math.pi / 4, cycle_length=1))


def least_on_a_grid(item, nodes):
    """The best schedule without decay whose times are among some even nodes, by a shortest path."""
    p, t = SimpleNamespace(**item.inputs), np.linspace(0, item.horizon, nodes + 1)
    speed = 2 * np.pi * p.waves
    angle = speed * t + p.phase
    sold = p.demand_rate * (t - p.swing * np.cos(angle) / speed)
    moment = p.demand_rate * (
        t**2 / 2 + p.swing * (np.sin(angle) / speed - t * np.cos(angle)) / speed
    )
    # By first and last node: the integral of demand times the time since the first.
    held = moment - moment[:, None] - t[:, None] * (sold - sold[:, None])
    is_forward = t[:, None] < t
    arcs = np.where(is_forward, p.ordering_cost + p.holding_cost * held, np.inf)
    if item.inputs.get("shortages") == "start":
        waiting = np.where(
            t[:, None] <= t, (t - t[:, None]) * (sold - sold[:, None]) - held, np.inf
        )
        arcs = np.array([(p.backorder_cost * row[:, None] + arcs).min(axis=0) for row in waiting])
    return shortest_path(np.where(is_forward, arcs, np.inf), indices=0)[-1] / item.horizon


@pytest.mark.parametrize(
    ("ordering_cost", "phase", "more"),
    [
        (300, 1, {}),
        *(slow(cost, phase, {}) for cost, phase in ((20, 0), (2500, 5))),
        *(more_seeds(cost, phase, {}) for cost, phase in ((90, 2), (900, 4))),
        more_seeds(300, 1, {"shortages": "start", "backorder_cost": 5}),
    ],
)
def test_a_horizon_with_twelve_waves_a_year(ordering_cost, phase, more):
    item = wavy(Plain, 1000, 0, ordering_cost, 2, 10, 0.9, 12, phase, horizon=3, **more)
    best, on_grid = solve(item), least_on_a_grid(item, 720 if more else 2880)
    assert best.status == "optimal"
    assert on_grid * (1 - (2e-3 if more else 2e-4)) < best.objective <= on_grid * (1 + 1e-9)


def test_a_horizon_with_too_many_waves_says_what_to_change():
    best = solve(wavy(Plain, 1000, 0, 300, 2, 10, 0.9, 365, 0, horizon=3))
    assert best.status == "failed"
    assert "set a shorter horizon or max_cycle_length" in best.message


@pytest.mark.parametrize("form", [Bought, slow(Staged)])
def test_a_block_with_waves_is_accurate_and_only_locally_optimal(form):
    model = model_of(wavy(form, *MONTHLY))
    assert solved(model) == Condition.locallyOptimal
    assert model.total() == pytest.approx(1683.95, rel=2e-6)


def test_a_cost_that_has_waves_in_the_cycle_length():
    item = General(demand_rate=300, ordering_cost=200, holding_cost=3, max_cycle_length=2)
    best = solve(item.replace(extra_cost=lambda cycle, p: 20 * pyo.sin(130 * cycle.T)))
    cycles = np.linspace(0.01, 2, 2_000_000)
    costs = (200 + 20 * np.sin(130 * cycles)) / cycles + 450 * cycles
    assert best.objective == pytest.approx(costs.min(), rel=1e-8)
