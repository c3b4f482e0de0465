"""Schedules over a horizon, against closed forms, the differential equation and brute force."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from generators.seasons import random_season
from hypothesis import given
from hypothesis import strategies as st
from oracles.horizon import Item, brute_force, integrated, shortfall
from scipy.integrate import quad
from support import EOQ, REFERENCE, more_seeds, slow

import perishlot
from perishlot import General, evaluate, solve, solve_table, when

RISING = {
    "demand_rate": 0,
    "demand_slope": 900,
    "ordering_cost": 9,
    "holding_cost": 2,
    "horizon": 1,
}
SEASON = {"ordering_cost": 30, "holding_cost": 2, "unit_cost": 5, "horizon": 1}


def times_in(solution):
    return solution.orders[["start", "delivery", "end"]].to_numpy()


@pytest.mark.slow
def test_reference():
    results = solve_table(REFERENCE / "horizon.csv", workers=1)
    expected = pd.read_csv(REFERENCE / "horizon.expected.csv")
    assert (results["status"] == "optimal").all()
    assert results["order_count"].tolist() == expected["order_count"].tolist()
    for name, tolerance in {"objective": 1e-6, "T": 1e-4, "Q": 1e-4}.items():
        assert results[name].tolist() == pytest.approx(expected[name].tolist(), rel=tolerance)


def test_linear_demand_from_zero():
    best = solve(General(**RISING))
    assert (best.status, best.order_count, best.case) == ("optimal", 7, "7 orders")
    assert (best.objective, best.T) == pytest.approx((125.26041, 0.230053), abs=5e-6)
    assert best.orders["Q"].sum() == pytest.approx(450)
    assert sum(best.breakdown.values()) == pytest.approx(best.objective)
    assert best.cases["case"].tolist() == [f"{count} orders" for count in range(4, 11)]
    assert best.cases["objective"].min() == best.objective


def equal_cycles_cost(count, horizon, holding=3):
    return 50 * count / horizon + holding * 1200 * horizon / count / 2


@given(st.floats(0.01, 5), st.sampled_from(["no", "yes"]), st.sampled_from([None, 9]))
def test_constant_demand_gives_the_best_whole_number_of_equal_cycles(horizon, equal, waiting):
    shortage = {"shortages": "start", "backorder_cost": waiting} if waiting else {}
    table = pd.DataFrame([EOQ | shortage | {"horizon": horizon, "equal_cycles": equal}])
    best = solve_table(table).iloc[0]
    holding = 3 * waiting / (3 + waiting) if waiting else 3
    least = min(equal_cycles_cost(count, horizon, holding) for count in range(1, 60))
    assert best["objective"] == pytest.approx(least, rel=1e-9)
    assert best["T"] == pytest.approx(horizon / best["order_count"], rel=1e-5)


@pytest.mark.parametrize(
    ("limit", "count"),
    [
        ({"max_cycle_length": 0.1}, 10),  # met exactly, with no room to spare
        ({"shelf_life": 0.099}, 11),
        ({"max_order": 100}, 12),
        ({"min_order": 400}, 3),
        ({"min_order": 240, "max_order": 240}, 5),
        ({"min_order": 390, "equal_cycles": "yes"}, 3),
    ],
    ids=str,
)
@pytest.mark.slow
def test_limits_with_constant_demand(limit, count):
    best = solve(General(**EOQ, horizon=1, **limit))
    assert (best.status, best.order_count) == ("optimal", count)
    assert best.objective == pytest.approx(equal_cycles_cost(count, 1), rel=1e-7)


@pytest.mark.parametrize("horizon", [slow(83.3), 33.4])
def test_hundreds_of_orders(horizon):
    best = solve_table(pd.DataFrame([EOQ | {"horizon": horizon}])).iloc[0]
    assert best["order_count"] == min(range(1, 600), key=lambda n: equal_cycles_cost(n, horizon))


@pytest.mark.parametrize("row", [1, 2, 9, 17, 22])
def test_the_differential_equation_agrees_over_the_schedule(row):
    inputs = pd.read_csv(REFERENCE / "horizon.csv").drop(columns="model").iloc[row].dropna()
    best = solve(General(**inputs))
    objective, orders = integrated(Item(inputs), times_in(best))
    assert best.objective == pytest.approx(objective, rel=1e-7)
    assert best.orders["Q"].tolist() == pytest.approx(orders, rel=1e-7)
    assert best.orders["cycle_objective"].sum() == pytest.approx(objective * inputs["horizon"])
    again = evaluate(General(**inputs), orders=best.orders)
    assert (again.status, again.message) == ("evaluated", "")
    assert again.objective == pytest.approx(best.objective, rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(30))
def test_synthetic_seasons_against_brute_force(seed):
    inputs = random_season(seed)
    best = solve(General(**inputs))
    if best.status == "infeasible":
        assert brute_force(Item(inputs)) is None
    else:
        assert shortfall(Item(inputs), best.objective, times_in(best)) < 1e-6


@pytest.mark.slow
def test_a_display_and_a_price_response():
    inputs = RISING | {"stock_effect": 0.4, "price": 9, "unit_cost": 5, "goal": "profit"}
    best = solve(General(**inputs, price_elasticity=1, reference_price=10))
    objective, _ = integrated(Item(inputs | {"demand_slope": 990}), times_in(best))
    assert best.objective == pytest.approx(objective, rel=1e-7)


@pytest.mark.parametrize(
    ("demand", "dates", "inputs"),
    [
        (lambda t, f: 400 + f.when(abs(t - 0.5) <= 0.1, 3000, 0), [0.4, 0.6], {}),
        more_seeds(
            lambda t, f: f.when(t < 0.3, 0, 1500),
            [0.3],
            {"shortages": "start", "backorder_cost": 5, "deterioration_rate": 0.4},
        ),
        (
            lambda t, f: 1000 + 950 * f.sin(25 * t),
            np.arange(1, 10) / 10,
            {"goal": "profit", "price": 9},
        ),
        (
            lambda t, f: 500 + 3e5 * f.exp(-(((t - 0.62) / 1e-3) ** 2)),
            np.linspace(0.614, 0.626, 5),
            {},
        ),
    ],
    ids=["promotion", "late opening", "waves", "narrow peak"],
)
@pytest.mark.slow
def test_a_users_demand_runs_once_over_the_horizon(demand, dates, inputs):
    class InPyomo:
        when, exp, sin = when, pyo.exp, pyo.sin

    class InNumpy:
        when, exp, sin = np.where, np.exp, np.sin

    best = solve(General(**SEASON, **inputs, demand_curve=lambda t, p: demand(t, InPyomo)))
    item = Item(SEASON | inputs, lambda t: demand(t, InNumpy), dates)
    assert best.status == "optimal"
    assert shortfall(item, best.objective, times_in(best)) < 1e-6


def test_a_users_costs_see_the_time_since_the_start_of_the_horizon():
    def discount(t):
        return pyo.exp(-0.8 * t)

    def present_values(cycle, p):
        return {
            "ordering": p.ordering_cost * discount(cycle.delivery_time),
            "holding": p.holding_cost * cycle.stock_integral(discount),
            "revenue": cycle.sales_integral(discount) + cycle.backlog_integral(discount),
            "backorders": 7 * cycle.waiting,
        }

    model = perishlot.define_model("present", terms=present_values)
    best = solve(model(**EOQ, horizon=1, shortages="start"))

    def cost(start, delivery, end):
        held = quad(lambda t: discount(t) * 1200 * (end - t), delivery, end)[0]
        revenue = 1200 * quad(discount, start, end)[0]
        return 50 * discount(delivery) + 3 * held - revenue + 7 * 600 * (delivery - start) ** 2

    assert best.objective == pytest.approx(sum(cost(*cycle) for cycle in times_in(best)), rel=1e-8)
    assert not math.isclose(*best.orders["Q"].iloc[[0, -1]], rel_tol=0.01)


@pytest.mark.slow
def test_conditions_in_a_users_hazard_and_backlog_curve():
    inputs = RISING | {"unit_cost": 5, "shortages": "end", "backorder_cost": 3, "lost_sale_cost": 1}
    best = solve(
        General(
            **inputs,
            cumulative_hazard=lambda age, p: 2 * perishlot.maximum(age - 0.05, 0),
            backlog_curve=lambda wait, p: when(wait <= 0.02, 1, 0.8),
        )
    )
    item = Item(inputs | {"deterioration_rate": 2, "fresh_period": 0.05})
    item.dates = list(best.orders["delivery"] - 0.02)
    item.staying = lambda wait: np.where(wait <= 0.02, 1, 0.8)
    assert best.objective == pytest.approx(integrated(item, times_in(best))[0], rel=1e-7)


@pytest.mark.parametrize(
    ("inputs", "status", "message"),
    [
        (
            {"min_order": 1300},
            "infeasible",
            "no schedule covers the horizon 1 within min_order 1300",
        ),
        ({"min_order": 410, "max_order": 590}, "infeasible", "min_order 410 and max_order 590"),
        ({"ordering_cost": 0}, "unbounded", "an ordering_cost above 0"),
        ({"horizon": 365}, "invalid", "needs more than 500 orders"),
        ({"max_order": 1}, "invalid", "needs more than 500 orders"),
        ({"shelf_life": 0.001}, "invalid", "needs more than 500 orders"),
    ],
    ids=str,
)
def test_no_numbers_without_an_optimum(inputs, status, message):
    row = solve_table(pd.DataFrame([EOQ | {"horizon": 1} | inputs])).iloc[0]
    assert row["status"] == status
    assert message in row["message"]
    assert row[["T", "Q", "objective"]].isna().all()
