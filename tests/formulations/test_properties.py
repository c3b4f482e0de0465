"""What must hold for every item, and the textbook cases."""

import math

import numpy as np
import pytest
from generators.items import random_item, unbalanced_item
from hypothesis import assume, given
from hypothesis import strategies as st
from oracles import cycle as oracle
from support import cost_of, more_seeds

import perishlot
from perishlot import General
from perishlot.formulations.definitions.declarations import INPUTS

seeds = st.integers(0, 10**6)
sizes = st.floats(-2, 4).map(lambda exponent: 10**exponent)


def bounded_item(seed):
    item, time = random_item(np.random.default_rng(seed), zeros=0)
    item["max_cycle_length"] = 4 * time
    best = perishlot.solve(General(**item))
    assume(best.status != "infeasible")
    assert best.status == "optimal"
    return item, time, best


@given(seeds, sizes, sizes, sizes)
@pytest.mark.slow
def test_other_units_restate_the_answer(seed, time, money, quantity):
    item, _, best = bounded_item(seed)
    restated = dict(item)
    for name, declared in INPUTS.items():
        if name in item and declared.is_number:
            power = (
                -item["deterioration_shape"]
                if name == "deterioration_rate"
                else declared.time_power
            )
            restated[name] *= time**power * (money if declared.is_money else 1)
            if name in ("demand_rate", "demand_slope"):
                restated[name] *= quantity
            elif declared.is_money and name != "ordering_cost":
                restated[name] /= quantity
    other = perishlot.solve(General(**restated))
    assert other.objective == pytest.approx(best.objective * money / time, rel=1e-6)
    assert pytest.approx((best.T * time, best.Q * quantity), rel=1e-4) == (other.T, other.Q)


@pytest.mark.slow
@given(seeds)
def test_no_grid_point_beats_the_optimum(seed):
    item, time, best = bounded_item(seed)
    least = oracle.brute_force(oracle.filled(item), time)[0]
    assert cost_of(best) == pytest.approx(least, rel=1e-6)


@given(seeds)
@pytest.mark.slow
def test_an_order_is_sold_or_spoils(seed):
    item, _, best = bounded_item(seed)
    exact = oracle.totals(oracle.filled(item), best.T, best.t1, step=1 / 32)
    assert best.totals["sold"] + best.totals["deteriorated"] == pytest.approx(best.Q, rel=1e-9)
    assert best.totals["sold"] == pytest.approx(exact["served"][0] + exact["backlog"][0], rel=1e-6)
    assert best.totals["deteriorated"] >= -1e-12 * best.Q


@given(seeds, st.sampled_from(["credit_period", "fresh_period", "plateau_start"]))
def test_neighbouring_cases_agree_on_their_boundary(seed, point):
    item, time = random_item(np.random.default_rng(seed), zeros=0)
    item |= {
        "demand_slope": abs(item.get("demand_slope", 0)),
        "ageing": "delivery",
        point: time / 2,
    }
    item = General(**item | {"plateau_end": None, "tail_decay": None})
    sides = []
    for nudge in (1 - 1e-10, 1 + 1e-10):
        edge = time / 2 * nudge
        policy = {
            "none": (edge, edge),
            "end": (time, edge),
            "start": (time, edge if point == "plateau_start" else time - edge),
        }
        sides.append(perishlot.evaluate(item, *policy[item.shortages]))
    assert sides[0].case != sides[1].case
    assert (sides[0].objective, sides[0].Q) == pytest.approx(
        (sides[1].objective, sides[1].Q), rel=1e-6
    )


@given(sizes, sizes, sizes)
def test_classic_eoq(demand, ordering, holding):
    best = perishlot.solve(
        General(demand_rate=demand, ordering_cost=ordering, holding_cost=holding)
    )
    expected = (
        math.sqrt(2 * ordering * demand / holding),
        math.sqrt(2 * ordering * demand * holding),
    )
    assert (best.Q, best.objective) == pytest.approx(expected, rel=1e-8)


@given(sizes, sizes, sizes, sizes, st.sampled_from(["end", "start"]))
def test_eoq_with_backorders(demand, ordering, holding, backorder, shortages):
    item = General(
        demand_rate=demand,
        ordering_cost=ordering,
        holding_cost=holding,
        backorder_cost=backorder,
        shortages=shortages,
    )
    best, stocked = perishlot.solve(item), backorder / (holding + backorder)
    quantity = math.sqrt(2 * ordering * demand / (holding * stocked))
    assert (best.Q, best.max_stock) == pytest.approx((quantity, quantity * stocked), rel=1e-6)
    assert best.objective == pytest.approx(holding * quantity * stocked, rel=1e-8)


@given(st.floats(0.01, 1), st.floats(10, 1000))
def test_goyals_credit_model(credit, ordering):
    demand, holding, cost, earned, charged = 1000, 2, 20, 0.08, 0.15
    best = perishlot.solve(
        General(
            demand_rate=demand,
            ordering_cost=ordering,
            holding_cost=holding,
            unit_cost=cost,
            price=cost,
            credit_period=credit,
            interest_earned_rate=earned,
            interest_charged_rate=charged,
        )
    )
    within = math.sqrt(2 * ordering / (demand * (holding + cost * earned)))
    beyond = math.sqrt(
        (2 * ordering + demand * cost * credit**2 * (charged - earned))
        / (demand * (holding + cost * charged))
    )
    cycle, case = (within, "M > T") if within < credit else (beyond, "M <= T")
    assert (best.T, best.case) == (pytest.approx(cycle, rel=1e-7), case)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("seed", "number"),
    [
        (2, 370),
        (2, 834),
        (2, 1219),
        (2, 1243),
        (2, 1639),
        (2, 1770),
        (2026, 259),
        (2026, 1859),
        more_seeds(7, 1428),
    ],
)
def test_hard_items_against_brute_force(seed, number):
    """Infinite curvature, no ordering cost, decay before delivery, or a wall of overflow."""
    rng, draw = np.random.default_rng(seed), unbalanced_item if seed == 7 else random_item
    item, time = [draw(rng) for _ in range(number + 1)][-1]
    least, cycle, _ = oracle.brute_force(oracle.filled(item), time)
    best = perishlot.solve(General(**item))
    if cycle < 1e-8 * time:
        assert best.status == "unbounded"
    else:
        exact = oracle.cost(oracle.filled(item), best.T, best.t1, 1 / 64)[0]
        assert cost_of(best) == pytest.approx(exact, rel=1e-6)
        assert exact <= least + 1e-6 * abs(least)
