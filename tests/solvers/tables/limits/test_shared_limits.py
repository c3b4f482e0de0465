"""Many items under one space or budget."""

from itertools import product

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize
from support import EOQ, assert_within_tolerance, item_from, reference

import perishlot
from perishlot.solvers.tables.limits import allocation

THREE = pd.DataFrame(
    {
        "demand_rate": [1200, 500, 3000],
        "ordering_cost": [50, 80, 20],
        "holding_cost": [3, 1, 2],
        "unit_cost": [2, 12, 5],
        "unit_volume": [3, 1, 0.5],
    }
)


def eoq_cost(quantities):
    return (
        THREE["ordering_cost"] * THREE["demand_rate"] / quantities
        + THREE["holding_cost"] * quantities / 2
    ).sum()


def test_reference_space_and_its_shadow_price():
    rows, expected = reference("shared_space")
    results = perishlot.solve_table(rows, space=1477977.312357307)
    assert_within_tolerance(results, expected)
    assert results.attrs["space"]["shadow_price"] == pytest.approx(0.01, rel=1e-3)
    assert 1 - 1e-7 < results["space_used"].sum() / 1477977.312357307 <= 1 + 1e-12
    assert results.attrs["gap"] < 1e-7


@pytest.mark.parametrize(("space", "budget"), [(1e5, 1e5), (500, 1e5), (1e5, 2500), (500, 2500)])
def test_two_limits_against_slsqp(space, budget):
    limits = [
        {
            "type": "ineq",
            "fun": lambda x, column=column, limit=limit: 1 - THREE[column] @ (100 * x) / limit,
        }
        for column, limit in (("unit_volume", space), ("unit_cost", budget))
    ]
    expected = minimize(
        lambda x: eoq_cost(100 * x) / 1000,
        [1, 1, 1],
        bounds=[(0.1, 9)] * 3,
        constraints=limits,
        tol=1e-13,
    )
    results = perishlot.solve_table(THREE, space=space, budget=budget)
    assert set(results["status"]) == {"optimal"}
    assert results["Q"].to_numpy() == pytest.approx(100 * expected.x, rel=1e-4)
    assert (results.attrs["space"]["shadow_price"] > 0) == (space == 500)
    assert (results.attrs["budget"]["shadow_price"] > 0) == (budget == 2500)


@pytest.mark.parametrize("space", [330, 520, 705])
def test_packs_under_a_limit_against_enumeration(space):
    packs = np.array([40, 55, 70])
    plans = [packs * counts for counts in product(range(1, 8), repeat=3)]
    best = min((plan for plan in plans if plan @ THREE["unit_volume"] <= space), key=eoq_cost)
    results = perishlot.solve_table(THREE.assign(pack_size=packs), space=space)
    assert (set(results["status"]), results["Q"].tolist()) == ({"optimal"}, best.tolist())
    assert set(results["message"]) == {""}


def test_a_gap_left_open_is_not_called_optimal(monkeypatch):
    monkeypatch.setattr(allocation, "_EFFORT", 1)
    results = perishlot.solve_table(THREE.assign(pack_size=[40, 55, 70]), space=520)
    assert set(results["status"]) == {"feasible"}
    assert results["space_used"].sum() <= 520
    assert results.attrs["gap"] > 1e-6


def test_a_plan_within_the_gap_exits_0(cli, saved, monkeypatch):
    monkeypatch.setattr(allocation, "_EFFORT", 1)
    items = saved(THREE.assign(pack_size=[40, 55, 70]).to_csv(index=False))
    status, _, err = cli("solve", items, "--space", 520)
    assert (status, err.count("a larger --gap accepts it")) == (1, 1)
    status, out, _ = cli("solve", items, "--space", 520, "--gap", 0.2)
    assert (status, out.count("feasible")) == (0, 3)
    assert cli("solve", items, "--space", 520, "--gap", -1)[0] == 2


@pytest.mark.slow
def test_a_price_break_given_up_for_the_budget():
    row = EOQ | {"unit_cost": 2, "price_breaks": "600:1.5"}
    assert perishlot.solve(item_from(row)).Q == 600
    results = perishlot.solve_table(pd.DataFrame([row]), budget=800)
    assert (results["status"][0], results["Q"][0]) == ("optimal", pytest.approx(200, rel=1e-6))


def test_a_limit_that_cannot_be_met_gives_the_least_that_would_do():
    table = THREE.assign(min_order=[100, 50, None])
    results = perishlot.solve_table(table, space=300)
    assert set(results["status"]) == {"infeasible"}
    assert results["Q"].isna().all()
    assert results.attrs["space"]["least"] == pytest.approx(350)
    assert "least that would do is 350" in results["message"][0]
    exactly = perishlot.solve_table(table.head(2), space=350)
    assert exactly["Q"].tolist() == [100, 50]


def test_a_limit_bounds_an_item_that_costs_nothing_to_hold():
    table = pd.DataFrame([EOQ | {"holding_cost": 0}, EOQ | {"holding_cost": -1}])
    results = perishlot.solve_table(table, space=400)
    assert results["status"].tolist() == ["optimal", "invalid"]
    assert results["Q"][0] == pytest.approx(400)


@pytest.mark.parametrize("space", [0, -1, float("nan"), "big"])
def test_a_bad_limit_is_refused(space):
    with pytest.raises(ValueError, match="space must be"):
        perishlot.solve_table(THREE, space=space)
