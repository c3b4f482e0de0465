"""Goods that arrive old: in tables, blocks, proofs, seasons and dated plans."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from support import CREDIT, EOQ, Condition, item_from, model_of, reference, solved

import perishlot
from perishlot import Choose, General, Input, define_model, solve, when

AGEING = EOQ | {"unit_cost": 8, "deterioration_rate": 1.5, "deterioration_shape": 2}


def cost_of_cycle(cycle, age, fresh=0.0):
    """For AGEING, by quadrature."""

    def hazard(t):
        return 1.5 * max(age + t - fresh, 0) ** 2

    def stock(t):
        return quad(lambda x: 1200 * math.exp(hazard(x) - hazard(t)), t, cycle)[0]

    return (50 + 8 * (stock(0) - 1200 * cycle) + 3 * quad(stock, 0, cycle)[0]) / cycle


@pytest.mark.filterwarnings("ignore:.*a new input")
def test_the_reference_set():
    rows, expected = reference("arrival_age")
    results = perishlot.solve_table(rows)
    assert results["objective"].tolist() == pytest.approx(expected["objective"].tolist(), rel=1e-6)
    for name in ("T", "t1", "Q"):
        assert results[name].tolist() == pytest.approx(expected[name].tolist(), rel=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("way", ["block", "proof", "stages"])
def test_other_ways_meet_it_too(way):
    rows, expected = (
        table.iloc[:: 3 if way == "stages" else 1] for table in reference("arrival_age")
    )
    Conditional = define_model(
        "conditional", extra_cost=lambda cycle, p: when(cycle.Q >= 1e6, 1, 0)
    )
    for row, objective in zip(rows.to_dict("records"), expected["objective"], strict=True):
        item = item_from(row)
        if way == "block":
            model = model_of(item)
            assert (solved(model), model.total()) == (Condition.optimal, pytest.approx(objective))
        elif way == "proof":
            best = solve(item, prove=True)
            assert best.proved
            assert objective * (1 - 1e-5) <= best.bound <= objective * (1 + 1e-8)
        else:
            assert solve(Conditional(**item.inputs)).objective == pytest.approx(objective)


@pytest.mark.parametrize("shortages", ["none", "start"])
def test_within_the_fresh_period_it_only_shortens_that_and_the_life(shortages):
    inputs = CREDIT | AGEING | {"shortages": shortages, "backorder_cost": 9}
    aged = solve(General(**inputs, arrival_age=0.3, fresh_period=0.34, shelf_life=0.41))
    fresh = solve(General(**inputs, fresh_period=0.04, shelf_life=0.11))
    assert (aged.objective, aged.T, aged.Q) == pytest.approx((fresh.objective, fresh.T, fresh.Q))


@pytest.mark.parametrize("fresh", [0, 0.15, 0.4])
@pytest.mark.parametrize("way", ["linked", "chosen"])
def test_a_slower_and_cheaper_delivery_as_a_decision(way, fresh):
    def best_at(age):
        return minimize_scalar(cost_of_cycle, bounds=(0.02, 0.3), args=(age, fresh)).fun + 90 / age

    expected = minimize_scalar(best_at, bounds=(0.05, 0.6), options={"xatol": 1e-4}).fun
    if way == "chosen":
        Shipped = define_model("shipped", extra_cost=lambda cycle, p: 90 * cycle.T / p.arrival_age)
        cost = solve(Shipped(**AGEING, fresh_period=fresh, arrival_age=Choose(0.05, 0.6))).objective
    else:
        model = pyo.ConcreteModel()
        model.travel = pyo.Var(bounds=(0.03, 0.58))
        age = model.travel + 0.02
        model.item = General(**AGEING, fresh_period=fresh, arrival_age=age).block()
        model.total = pyo.Objective(expr=model.item.cost + 90 / age)
        assert solved(model) == Condition.optimal
        cost = model.total()
    assert cost == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("fresh", [0.1, 0.33])
def test_every_order_of_a_season_arrives_at_that_age(fresh):
    best = solve(General(**AGEING, arrival_age=0.3, fresh_period=fresh, horizon=0.5))
    expected = min(cost_of_cycle(0.5 / count, 0.3, fresh) for count in range(2, 12))
    assert best.objective == pytest.approx(expected, rel=1e-6)


@pytest.mark.filterwarnings("ignore:.*a new input")
def test_a_plans_deliveries_start_at_that_age():
    milk = {"name": "milk", "time_unit": "day", "demand_rate": 10, "ordering_cost": 900}
    milk |= {"unit_cost": 1, "deterioration_rate": 0.01, "deterioration_shape": 2}
    items = pd.DataFrame([milk | {"shelf_life": 7, "arrival_age": 4}])
    orders = perishlot.plan_orders(items, days=6, gap=0).orders
    # Each order lasts the three days that are left of its life.
    needed = 10 * np.exp(0.01 * (np.arange(4, 7) ** 2 - 4**2)).sum()
    assert orders["quantity"].tolist() == pytest.approx([needed] * 2, rel=1e-4)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"shelf_life": 0.3}, "must be less than shelf_life"),
        ({"production_rate": 5000}, "cannot be combined with production_rate"),
        ({"ageing": "cycle"}, "cannot be combined with ageing"),
    ],
)
def test_what_it_does_not_combine_with_is_named(inputs, message):
    with pytest.raises(ValueError, match=f"arrival_age = 0.3 {message}"):
        General(**AGEING, arrival_age=0.3, **inputs)


def test_a_block_that_was_built_for_new_goods_asks_to_be_rebuilt():
    with pytest.raises(ValueError, match="rebuild it from an item that has arrival_age"):
        General(**AGEING).block().arrival_age = 0.2


def test_an_older_model_keeps_its_own_input_of_that_name():
    Own = define_model(
        "own_age",
        inputs={"arrival_age": Input("a fee by another name")},
        extra_cost=lambda cycle, p: p.arrival_age,
    )
    item = Own(**AGEING, arrival_age=30, shelf_life=5)
    expected = solve(General(**AGEING | {"ordering_cost": 80})).objective
    model = model_of(item)
    assert solved(model) == Condition.optimal
    assert (solve(item).objective, model.total()) == pytest.approx((expected, expected))


@pytest.mark.parametrize("command", ["solve", "plan"])
def test_a_column_that_was_a_users_own_is_noted(command, cli, tmp_path):
    path = tmp_path / "items.csv"
    row = {"name": "milk", "time_unit": "day", "demand_rate": 9, "ordering_cost": 5}
    pd.DataFrame([row | {"holding_cost": 1, "arrival_age": 2}]).to_csv(path, index=False)
    status, _, err = cli(command, str(path), *(["--days", "2"] if command == "plan" else []))
    assert (status, "as arrival_age (a new input" in err) == (0, True)


@pytest.mark.slow
def test_a_chosen_fresh_period_is_proved_only_for_new_goods():
    item = General(**AGEING | {"deterioration_shape": 0.4}, fresh_period=Choose(0, 0.05))
    assert solve(item, prove=True).proved
    aged = solve(item.replace(arrival_age=0.02), prove=True)
    assert (aged.status, aged.proved) == ("optimal", False)
    assert "no proof is offered for a chosen fresh_period with an arrival_age" in aged.message
