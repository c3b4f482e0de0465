"""Steps that rescue the searches of cycles and horizons. Most tests first cripple another step."""

import pkgutil

import numpy as np
import pytest
from safeguards import SAFEGUARDS
from support import EOQ
from wavy_models import Plain, wavy

from perishlot import General, define_model, solve
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.items import scenario_of
from perishlot.solvers.core.levels import LEVELS, Level
from perishlot.solvers.core.verdicts import winners
from perishlot.solvers.engines.cycle import driver
from perishlot.solvers.engines.cycle.expansion import build_problems
from perishlot.solvers.engines.cycle.starts.refinement import THOROUGH
from perishlot.solvers.engines.cycle.starts.scan import scan
from perishlot.solvers.engines.horizon import driver as horizon_driver
from perishlot.solvers.engines.horizon import schedules, search
from perishlot.solvers.engines.horizon.convergence import converged
from perishlot.solvers.engines.horizon.deliveries import times_of
from perishlot.solvers.engines.horizon.grid import Grid
from perishlot.solvers.engines.horizon.season import Season

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")
RISING = {"demand_slope": 900, "horizon": 1, "ordering_cost": 9, "holding_cost": 2}
STEEP = EOQ | {"unit_cost": 10, "deterioration_rate": 900, "deterioration_shape": 4}


def row_of(item):
    return scenario_of(item).rows(np.arange(1))


def test_every_safeguard_names_something_that_exists():
    for safeguard in SAFEGUARDS.values():
        assert pkgutil.resolve_name(f"perishlot.{safeguard.target}") is not safeguard.stand_in


def test_an_end_that_does_as_well_wins_and_then_a_confirmed_policy():
    def winner(costs, runs_off, is_confirmed):
        flags = np.array([runs_off, is_confirmed], bool)
        return winners(np.zeros(2, int), np.array(costs), np.ones(2), *flags, np.arange(2))[0]

    assert winner([1, 1 + 5e-11], runs_off=[0, 1], is_confirmed=[1, 0]) == 1
    assert winner([1, 1 + 1e-9], runs_off=[0, 1], is_confirmed=[1, 0]) == 0
    assert winner([1, 1 + 1e-9], runs_off=[0, 0], is_confirmed=[0, 1]) == 1
    assert winner([1, 1 + 1e-7], runs_off=[0, 0], is_confirmed=[0, 1]) == 0
    assert winner([1 + 1e-13, 1], runs_off=[0, 0], is_confirmed=[1, 1]) == 0


def test_a_valley_that_each_line_hides_gets_a_start():
    """With T fixed there is one line, and the cost has two dips in the length of the shortage."""
    item = General(
        **EOQ,
        shortages="end",
        cycle_length=1,
        backorder_cost=3,
        extra_cost=lambda cycle, p: (
            6e4 * (cycle.stock_time - 0.25) ** 2 * (cycle.stock_time - 0.75) ** 2 + cycle.stock_time
        ),
    )
    problems, only = build_problems(row_of(item)), np.arange(1)
    stock_times = scan(problems, only, only, LEVELS[1].scan, 4, THOROUGH).x[:, 0]
    assert stock_times.min() < 0.45 < 0.55 < stock_times.max()


def test_a_scan_that_is_too_rough_is_repeated(monkeypatch):
    """Two nodes see too little of a rebate on the last sales of a long cycle."""
    first = LEVELS[0]._replace(scan=Rule(2))
    monkeypatch.setattr(driver, "LEVELS", (first, *LEVELS[1:]))
    model = define_model(
        "late",
        extra_cost=lambda cycle, p: cycle.sales_integral(
            lambda t: -60 * (t / cycle.T) ** 15 * t**3 / (1 + t**3)
        ),
    )
    item = model(**EOQ, max_cycle_length=9)
    assert driver.solve_rows(row_of(item)).best["level"][0] > 0


def test_a_cost_that_a_finer_rule_changes_is_solved_again(monkeypatch):
    """A fixed cycle has no slope that could give the error away."""
    item = General(**STEEP, cycle_length=0.25)
    expected = solve(item).objective
    monkeypatch.setattr(driver, "LEVELS", (Level(Rule(2), Rule(2), Rule(3)), *LEVELS[1:]))
    assert solve(item).objective == pytest.approx(expected, rel=1e-9)


def test_demand_that_fades_beyond_floating_point_has_no_optimum():
    inputs = {"plateau_start": 0.1, "plateau_end": 0.2, "tail_decay": 0.01, "shortages": "end"}
    best = solve(General(**EOQ, **inputs, backorder_cost=1e9, deterioration_rate=0.1, unit_cost=9))
    assert best.status == "unbounded"


def test_a_rival_schedule_is_converged_too(monkeypatch):
    """The grid's best path is replaced by one of as many orders, with its times in other waves."""
    item = wavy(Plain, 1000, 0, 300, 2, 10, 0.9, 6, 1, horizon=2)
    expected, finest_grid = solve(item), search.finest_grid

    class Misled(Grid):
        def best_path(self):
            times = super().best_path()
            bounds = np.append(0, times[:, -1])
            bounds[1:-1] -= 1 / 6
            return times_of(bounds[:-1], bounds[1:], 0)

    def misled(*arguments):
        grid = finest_grid(*arguments)
        return Misled(grid.nodes, grid.first, grid.last, grid.share, grid.cost)

    monkeypatch.setattr(search, "finest_grid", misled)
    monkeypatch.setattr(search, "_RIVAL_SHARE", 0.01)
    assert solve(item).objective == pytest.approx(expected.objective, rel=1e-9)


def test_the_counts_beside_the_best_are_converged_too(monkeypatch):
    bounds = np.linspace(0, 1, 5)
    monkeypatch.setattr(Grid, "best_path", lambda _: times_of(bounds[:-1], bounds[1:], 0))
    monkeypatch.setattr(search, "_MOST_RIVALS", 0)
    best = solve(General(**RISING))
    assert (best.order_count, best.objective) == (7, pytest.approx(125.26041))


def test_a_schedule_crosses_the_borders_of_its_cases():
    item = General(**RISING, plateau_start=0.3)
    best = solve(item)
    bounds = np.linspace(0, 1, best.order_count + 1) ** 2.5
    start = times_of(bounds[:-1], bounds[1:], 0)
    assert converged(Season(row_of(item)), LEVELS[0].solve, start).cost == pytest.approx(
        best.objective
    )


def test_a_scan_of_schedules_on_too_rough_a_rule_is_repeated(monkeypatch):
    monkeypatch.setattr(schedules, "LEVELS", (LEVELS[0]._replace(scan=Rule(2)), *LEVELS[1:]))
    rules, searched = [], horizon_driver.search
    monkeypatch.setattr(
        horizon_driver, "search", lambda *parts: rules.append(parts[1].rule) or searched(*parts)
    )
    assert solve(General(**STEEP, horizon=1)).status == "optimal"
    assert rules == [Rule(2), LEVELS[0].solve]


def test_a_schedule_that_a_finer_rule_changes_is_solved_again(monkeypatch):
    item = General(**STEEP, horizon=1)
    expected = solve(item).objective
    monkeypatch.setattr(
        schedules, "LEVELS", (Level(Rule(2), Rule(2), Rule(2)._replace(panels=2)), *LEVELS[1:])
    )
    assert solve(item).objective == pytest.approx(expected, rel=1e-9)
