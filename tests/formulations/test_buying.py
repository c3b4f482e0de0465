"""Buying terms and reorder points."""

import math

import numpy as np
import pytest
from generators.items import random_order_item
from oracles import cycle as oracle
from scipy.integrate import cumulative_trapezoid
from support import EOQ, cost_of, slow_but

import perishlot
from perishlot import General

DEMAND, ORDERING, RATE, TIERS = 5000, 49, 0.2, [(0, 5.0), (1000, 4.8), (2000, 4.75)]


def discounted(discount, ordering):
    item = General(
        demand_rate=DEMAND,
        ordering_cost=ordering,
        holding_rate=RATE,
        unit_cost=5,
        price_breaks=TIERS[1:],
        discount=discount,
    )
    return perishlot.solve(item)


@pytest.mark.parametrize("ordering", [0.5, 49, 200, 900])
@pytest.mark.parametrize("discount", ["all_units", "incremental"])
def test_textbook_discounts(discount, ordering):
    candidates, fixed, below = [], 0, TIERS[0][1]
    for (start, price), end in zip(TIERS, (1000, 2000, math.inf), strict=True):
        fixed, below = fixed + (discount == "incremental") * (below - price) * start, price
        quantity = min(max(math.sqrt(2 * DEMAND * (ordering + fixed) / (RATE * price)), start), end)
        outlay = fixed + price * quantity
        candidates.append(((ordering + outlay) * DEMAND / quantity + RATE * outlay / 2, quantity))
    best = discounted(discount, ordering)
    assert (best.objective, best.Q) == pytest.approx(min(candidates), rel=1e-7)


def test_a_chosen_break_comes_back_exactly():
    best = discounted("all_units", 49)
    assert (best.Q, best.case, best.message) == (1000, "1000 <= Q < 2000", "Q is at a price break")
    again = perishlot.evaluate(
        General(
            demand_rate=DEMAND,
            ordering_cost=49,
            holding_rate=RATE,
            unit_cost=5,
            price_breaks=TIERS[1:],
        ),
        best.T,
    )
    assert again.objective == pytest.approx(best.objective)


def test_packs_are_optimised_not_rounded():
    # The EOQ of 200 is nearer to one pack of 138, but two are cheaper.
    best = perishlot.solve(General(**EOQ, pack_size=138))
    assert (276, pytest.approx(0.23)) == (best.Q, best.T)


def test_a_fixed_cycle_that_matches_a_pack_is_feasible():
    assert perishlot.solve(General(**EOQ, pack_size=100, cycle_length=0.25)).Q == 300
    assert perishlot.solve(General(**EOQ, pack_size=70, cycle_length=0.25)).status == "infeasible"


@pytest.mark.parametrize("seed", slow_but(range(8), 1))
def test_terms_with_shortages_against_brute_force(seed):
    item, most = random_order_item(np.random.default_rng(seed))
    item |= {"shortages": ("end", "start")[seed % 2], "backorder_cost": 3 * item["holding_cost"]}
    best, p = perishlot.solve(General(**item)), oracle.filled(item)
    least = oracle.brute_force_orders(p, most)
    if least == math.inf:
        assert best.status == "infeasible"
        return
    assert cost_of(best) <= least + 1e-6 * abs(least)
    assert cost_of(best) == pytest.approx(oracle.cost(p, best.T, best.t1, 1 / 32)[0], rel=1e-6)
    assert p["min_order"] <= best.Q <= p["max_order"]
    if p["pack_size"]:
        assert round(best.Q / p["pack_size"]) * p["pack_size"] == best.Q


def simulated_level(p, best):
    """Times since a delivery over one cycle, and the stock less backlog, by small steps."""
    s, u = (best.t1, 0) if p["shortages"] == "start" else (0, best.t1)
    stock_time = best.T - best.t1 if p["shortages"] == "start" else best.t1
    ages, waits = (np.linspace(0, length, 20001) for length in (stock_time, best.T - stock_time))
    clock = ages + (s if p["ageing"] == "cycle" else 0) - p["fresh_period"]
    hazard = p["deterioration_rate"] * np.maximum(clock, 0) ** p["deterioration_shape"]
    stock = [best.max_stock]
    for surviving, sold in zip(
        np.exp(-np.diff(hazard)), oracle.demand(p, s + ages[1:]) * ages[1], strict=True
    ):
        stock.append(stock[-1] * surviving - sold)
    joining = oracle.demand(p, u + waits) * oracle.staying(p, waits[::-1])
    return np.r_[ages, stock_time + waits], np.r_[
        stock, -cumulative_trapezoid(joining, waits, initial=0)
    ]


@pytest.mark.parametrize("shortages", ["none", "end", "start"])
@pytest.mark.parametrize("ageing", ["delivery", "cycle"])
@pytest.mark.parametrize("lead_time", [0, 0.005, 0.09, 0.62])
def test_reorder_point_against_a_simulated_stock_curve(shortages, ageing, lead_time):
    item = EOQ | {
        "shortages": shortages,
        "ageing": ageing,
        "lead_time": lead_time,
        "demand_slope": 900,
        "unit_cost": 2,
    }
    item |= {"deterioration_rate": 2, "deterioration_shape": 1.5, "fresh_period": 0.02}
    item |= {"backorder_cost": 9, "backlog_decay": 2, "lost_sale_cost": 2}
    best = perishlot.solve(General(**item))
    on_order, ahead = divmod(lead_time, best.T)
    level = np.interp(best.T - ahead, *simulated_level(oracle.filled(item), best))
    assert best.reorder_point == pytest.approx(level + on_order * best.Q, abs=2e-4 * best.Q)


def test_a_lead_time_of_whole_cycles():
    best = perishlot.solve(General(**EOQ, cycle_length=0.1, lead_time=0.3))
    assert best.reorder_point == pytest.approx(360)
