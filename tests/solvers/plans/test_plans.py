"""Dated plans against the reference, Wagner and Whitin, a replay and a plain MILP."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from generators.plans import START, random_plan, small_plan
from hypothesis import given, settings
from hypothesis import strategies as st
from oracles.plans import plain_milps, replayed
from support import REFERENCE, seeds, slow

import perishlot

LOAF = {"name": "loaf", "time_unit": "day", "demand_rate": 10, "unit_cost": 1}
NO_TIME, AMPLE_TIME = 1e-3, 3600


def planned(days=6, terms=None, stock=None, demand=None, **inputs):
    if demand is not None:
        dates = pd.date_range(START, periods=days)
        demand = pd.DataFrame({"name": "loaf", "date": dates, "quantity": demand})
    return perishlot.plan_orders(
        pd.DataFrame([LOAF | {"supplier": "mill"} | inputs]),
        start=START,
        days=days,
        demand=demand,
        stock=stock and pd.DataFrame(stock, columns=["name", "date", "quantity"]),
        suppliers=terms and pd.DataFrame([{"supplier": "mill"} | terms]),
        gap=0,
    )


@pytest.mark.parametrize(
    "part",
    [
        slice(0, None, 16),
        *(slow(slice(k, None, 16)) for k in range(1, 16)),
    ],
)
@pytest.mark.filterwarnings("ignore:.*no item has")
def test_reference_suppliers(part):
    tables = {
        name: REFERENCE / "plan" / f"{name}.csv"
        for name in ("items", "demand", "stock", "suppliers")
    }
    expected, items = (
        pd.read_csv(REFERENCE / "plan" / "expected.csv")[part],
        pd.read_csv(tables.pop("items")),
    )
    items = items[items["supplier"].isin(expected["supplier"])]
    plan = perishlot.plan_orders(
        items.assign(picking="any"),
        **tables,
        start="2027-03-01",
        gap=1e-6,
        time_limit=AMPLE_TIME,
        workers=1,
    )
    assert plan.suppliers["supplier"].tolist() == expected["supplier"].tolist()
    assert set(plan.suppliers["status"]) == {"optimal"}
    assert plan.suppliers["cost"].tolist() == pytest.approx(expected["cost"].tolist(), rel=1e-5)


@settings(max_examples=15)
@given(
    st.lists(st.integers(0, 90), min_size=1, max_size=16), st.integers(0, 200), st.integers(0, 30)
)
def test_wagner_and_whitin(demand, fixed, tenths):
    least = [0.0]
    for end in range(1, len(demand) + 1):
        held = [np.arange(end - first) @ demand[first:end] for first in range(end)]
        least.append(
            min(least[k] + fixed * any(demand[k:end]) + tenths / 10 * held[k] for k in range(end))
        )
    plan = planned(len(demand), demand=demand, ordering_cost=fixed, holding_cost=tenths / 10)
    assert plan.suppliers["status"][0] == "optimal"
    assert plan.suppliers["cost"][0] == pytest.approx(least[-1] + sum(demand))


@pytest.mark.parametrize("picking", ["oldest", "freshest", "30% freshest", "any"])
@pytest.mark.parametrize("seed", seeds(200, quick=2, in_ci=12))
def test_awkward_suppliers_agree_with_a_plain_milp(seed, picking):
    tables = small_plan(seed, picking)
    plan = perishlot.plan_orders(**tables, gap=0, time_limit=AMPLE_TIME)
    assert plan.suppliers["status"][0] == "optimal"
    least, _ = plain_milps(tables)[0].solve()
    assert replayed(plan, tables)[0] == pytest.approx(least, rel=1e-5, abs=1e-4)


@pytest.mark.slow
@pytest.mark.parametrize("awkward", [False, True])
def test_a_plan_is_valid_with_no_time_at_all(awkward):
    tables = random_plan(1, suppliers=6, items=4, awkward=awkward)
    plan = perishlot.plan_orders(**tables, time_limit=NO_TIME, workers=1)
    assert replayed(plan, tables)[:, 2].min() > 0
    assert set(plan.suppliers["status"]) == {"feasible"}
    assert plan.suppliers["message"].str.contains("time ran out").all()


@pytest.mark.slow
def test_the_gap_is_true_for_many_tied_items():
    tables = random_plan(5, items=7, days=12)
    rough, exact = (
        perishlot.plan_orders(**tables, gap=of, time_limit=AMPLE_TIME) for of in (0.01, 0)
    )
    (cost,), (least,) = (replayed(plan, tables)[:, 2] for plan in (rough, exact))
    assert least == pytest.approx(plain_milps(tables)[0].solve()[0][2], rel=1e-5)
    assert cost * 0.99 <= cost * (1 - rough.suppliers["gap"][0]) <= least * (1 + 1e-9)


@pytest.mark.slow
def test_workers_and_executors_give_the_same_costs():
    tables = random_plan(2, suppliers=3, items=2, days=8) | {"gap": 0, "time_limit": AMPLE_TIME}
    alone = perishlot.plan_orders(**tables, workers=1).suppliers["cost"].tolist()
    with ThreadPoolExecutor(2) as executor:
        for way in ({"executor": executor}, {"workers": 2}):
            assert perishlot.plan_orders(**tables, **way).suppliers[
                "cost"
            ].tolist() == pytest.approx(alone)


@pytest.mark.parametrize(
    ("inputs", "delivered"),
    [
        ({}, [10] * 7),
        ({"pack_size": 25}, [25, 0, 25, 0, 0, 25, 0]),
        ({"terms": {"delivery_days": "Mon Thu Sat"}}, [30, 0, 0, 20, 0, 20, 0]),
        ({"ordering_cost": 12, "holding_cost": 0.2, "shelf_life": 4}, [40, 0, 0, 0, 30, 0, 0]),
        (
            {"terms": {"ordering_cost": 12}, "holding_cost": 0.2, "shelf_life": 4},
            [40, 0, 0, 0, 30, 0, 0],
        ),
    ],
)
def test_of_equal_plans_the_later_is_taken(inputs, delivered):
    assert planned(7, **inputs).days["delivered"].tolist() == pytest.approx(delivered)


def test_units_of_time_become_days():
    daily = planned(
        9,
        holding_cost=0.05,
        ordering_cost=7,
        deterioration_rate=0.01,
        deterioration_shape=2,
        shelf_life=5,
        lead_time=2,
    )
    weekly = planned(
        9,
        time_unit="week",
        demand_rate=70,
        holding_cost=0.35,
        ordering_cost=7,
        deterioration_rate=0.49,
        deterioration_shape=2,
        shelf_life="5 days",
        lead_time="2 days",
    )
    pd.testing.assert_frame_equal(daily.days, weekly.days)


def test_what_needs_attention_has_its_dates():
    plan = planned(shelf_life=3, lead_time=4, stock=[("loaf", "2027-02-28", 50)])
    rows = plan.attention.assign(date=plan.attention["date"].dt.day).drop(columns="name")
    assert rows.to_numpy().tolist() == [[2, "expires", 30], [3, "unmet", 10], [4, "unmet", 10]]


def test_stock_past_its_life_is_not_sold():
    with pytest.warns(perishlot.SlipWarning, match="already past its life"):
        plan = planned(2, shelf_life=3, deterioration_cost=2, stock=[("loaf", "2027-02-26", 50)])
    assert plan.days[["delivered", "wasted"]].to_numpy().tolist() == [[10, 50], [10, 0]]
    assert plan.suppliers["cost"][0] == pytest.approx(120)


def test_demand_that_only_a_huge_order_can_meet_is_warned_of():
    with pytest.warns(perishlot.SlipWarning, match="huge orders"):
        plan = planned(4, terms={"delivery_days": "Mon"}, deterioration_rate=2)
    assert plan.orders["quantity"].tolist() == pytest.approx([10 * np.exp(2 * np.arange(4)).sum()])


def test_a_users_decay_curve_is_followed():
    def hazard(age, _):
        return -pyo.log(1 - age / 4)

    model = perishlot.define_model("linear_loss", cumulative_hazard=hazard)
    items = pd.DataFrame([LOAF | {"model": "linear_loss", "demand_rate": 0, "on_hand": 8}])
    plan = perishlot.plan_orders(items, days=5, models=[model])
    assert plan.days["closing_stock"].tolist() == pytest.approx([8, 6, 4, 2, 0])


def test_the_unsolved_model_takes_a_constraint():
    tables = random_plan(3, items=2, days=8)
    m = perishlot.plan_model(**tables)
    solver = pyo.SolverFactory("appsi_highs")
    solver.solve(m, options={"mip_rel_gap": 0})
    least = pyo.value(m.cost)
    assert least == pytest.approx(perishlot.plan_orders(**tables, gap=0).suppliers["cost"][0])
    item = m.item["s0-0"]
    wanted = pyo.value(item.closing_stock[7]) + 1
    m.reserve = pyo.Constraint(expr=item.closing_stock[7] >= wanted)
    solver.solve(m)
    assert pyo.value(item.closing_stock[7]) >= wanted - 1e-6
    assert pyo.value(m.cost) > least
