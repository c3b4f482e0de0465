"""Plans that behave like a shop: how stock is sold, what is stored, and what limits mean."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from generators.plans import START, random_plan, small_plan
from hypothesis import given
from hypothesis import strategies as st
from oracles.plans import plain_milps, replayed
from support import FAULTS, more_seeds, slow

import perishlot
from perishlot.solvers.bridge.highs import programs as highs

NO_TIME, AMPLE_TIME = 1e-3, 3600
PICKINGS = ["oldest", "freshest", "30% freshest", "any"]
MILK = {"name": "milk", "time_unit": "day", "demand_rate": 10, "unit_cost": 1}


def planned(days, stock=(), terms=None, **inputs):
    return perishlot.plan_orders(
        pd.DataFrame([MILK | {"supplier": "dairy"} | inputs]),
        stock=pd.DataFrame(stock, columns=["name", "date", "quantity", "expiry_date"]),
        suppliers=pd.DataFrame([{"supplier": "dairy"} | (terms or {})]),
        start=START,
        days=days,
        gap=0,
        time_limit=AMPLE_TIME,
    )


@pytest.mark.parametrize(
    ("picking", "wasted"),
    [("oldest", 0), ("", 0), ("Freshest", 20), ("30% freshest", 6), ("70 % oldest", 6)],
)
def test_customers_take_from_the_lot_that_the_rule_names(picking, wasted):
    stock = [("milk", "2027-02-28", 20, ""), ("milk", "2027-03-01", 20, "")]
    days = planned(2, stock, shelf_life=3, lead_time=9, picking=picking).days
    assert (days["sold"].tolist(), days["wasted"].sum()) == ([10, 10], pytest.approx(wasted))


def test_the_lot_that_expires_first_is_sold_first_whatever_its_age():
    stock = [("milk", "2027-02-20", 10, "2027-03-09"), ("milk", "2027-02-28", 10, "2027-03-01")]
    assert planned(2, stock, shelf_life=3, lead_time=9).days["sold"].tolist() == [10, 10]


def test_a_picking_rule_that_is_not_known(shop, saved):
    rows = "name,time_unit,demand_rate,picking\na,day,1,freshest\nb,day,1,120% freshest\n"
    status, orders, err = shop("plan", saved(rows))
    assert (status, set(orders["name"])) == (1, {"a"})
    assert "line 3: picking = '120% freshest' must be oldest, freshest, any" in err
    assert shop("plan items.csv --set picking=fresher")[0] == 2


def test_stock_on_the_shelf_is_sold_below_the_safety_stock(shop):
    days = shop("plan safety_turns_away.csv --days 8 --view days")[1].set_index("name")
    assert days.loc["lost_sales_allowed", "sold"].tolist() == [10] * 8
    assert days.loc["lost_sales_allowed", "delivered"].sum() == 65
    free = shop("plan safety_turns_away.csv --days 8 --view days --set picking=any")[1]
    assert free["sold"][:4].sum() == 15


def test_nothing_expires_that_selling_the_oldest_would_save(shop):
    _, days, err = shop("plan phantom_expiry.csv --days 14 --view days")
    assert (days["wasted"].sum(), "expire" in err) == (0, False)


def test_a_new_order_leaves_room_for_one_that_is_due(shop):
    days = shop("plan storage_items.csv --stock storage_stock.csv --days 16 --view days")[1]
    assert (days["closing_stock"] + days["sold"]).max() <= 100
    assert days["unmet"].sum() == 0


def test_a_due_order_that_is_too_large_does_not_stop_earlier_ones():
    days = planned(4, [("milk", "2027-03-03", 150, "")], storage_limit=100, ordering_cost=9).days
    assert days["delivered"].tolist() == [20, 0, 150, 0]


def test_an_order_that_outlasts_the_plan_is_placed_if_it_will_sell(shop):
    command = "plan long_life_minimum.csv --days 28"
    assert shop(command)[1]["quantity"].tolist() == [120]
    holding = 0.002 * sum(120 - 2 * day for day in range(1, 29))
    assert shop(f"{command} --view suppliers")[1]["cost"][0] == pytest.approx(605 + holding)
    # With 30 days to sell it in, the order loses money. With enough in stock, it can wait.
    for setting in ("shelf_life=30", "on_hand=56"):
        assert shop(f"{command} --set {setting}")[1].empty


def enumerated(demand, own, item, picking):
    """The best of all orders of up to three packs. Stock is a list of units, by their last day."""
    least = (np.inf,)
    for packs in itertools.product(range(4), repeat=len(demand)):
        units, unmet, shortfall, cost = [1] * own, 0, 0, 0
        for day, (count, wanted) in enumerate(zip(packs, demand, strict=True)):
            units += [day + item["shelf_life"] - 1] * count * item["pack_size"]
            units.sort(reverse=picking == "freshest")
            unmet, units = unmet + max(wanted - len(units), 0), units[wanted:]
            shortfall += max(item["safety_stock"] - len(units), 0)
            cost += item["ordering_cost"] * (count > 0) + count * item["pack_size"]
            cost += item["holding_cost"] * len(units)
            cost += item["deterioration_cost"] * units.count(day)
            units = [last_day for last_day in units if last_day > day]
        least = min(least, (unmet, shortfall, cost))
    return least


@pytest.mark.parametrize("picking", ["oldest", "freshest"])
@pytest.mark.parametrize(
    "seeds", [range(6), slow(range(6, 30)), more_seeds(range(30, 200))], ids=str
)
def test_small_plans_agree_with_enumeration(seeds, picking):
    for seed in seeds:
        rng = np.random.default_rng(seed)
        demand, own, pack = (
            rng.integers(0, 9, 5).tolist(),
            int(rng.integers(12)),
            rng.integers(2, 6),
        )
        item = {"pack_size": pack, "max_order": 3 * pack, "shelf_life": rng.integers(2, 5)}
        item |= {"safety_stock": rng.integers(4), "ordering_cost": rng.integers(12)}
        item |= {"holding_cost": rng.uniform(0, 0.5), "deterioration_cost": rng.uniform(0, 1)}
        dates = pd.date_range(START, periods=5)
        plan = perishlot.plan_orders(
            pd.DataFrame([MILK | item | {"picking": picking}]),
            demand=pd.DataFrame({"name": "milk", "date": dates, "quantity": demand}),
            stock=pd.DataFrame({"name": ["milk"], "quantity": own, "expiry_date": dates[1]}),
            start=START,
            days=5,
            gap=0,
            time_limit=AMPLE_TIME,
        )
        shortfall = (item["safety_stock"] - plan.days["closing_stock"]).clip(0).sum()
        figures = (plan.suppliers["unmet"][0], shortfall, plan.suppliers["cost"][0])
        assert figures == pytest.approx(enumerated(demand, own, item, picking)), seed
        assert plan.suppliers["status"][0] == "optimal"


@given(st.integers(0, 10_000), st.sampled_from(PICKINGS))
@pytest.mark.slow
def test_the_first_plan_is_valid_and_its_bound_is_true(seed, picking):
    tables = small_plan(4 * seed, picking)
    first = perishlot.plan_orders(**tables, time_limit=NO_TIME)
    bound = replayed(first, tables)[0, 2] * (1 - first.suppliers["gap"][0])
    best = perishlot.plan_orders(**tables, gap=0, time_limit=AMPLE_TIME)
    assert bound <= best.suppliers["cost"][0] * (1 + 1e-9)


@pytest.mark.parametrize("picking", PICKINGS[:3])
def test_every_supplier_has_a_bound_before_highs_runs(picking):
    tables = random_plan(3, suppliers=5, items=4, days=14)
    tables["items"]["picking"] = picking
    suppliers = perishlot.plan_orders(**tables, time_limit=NO_TIME, workers=1).suppliers
    assert suppliers["gap"].max() < 0.5


def two_items(terms=None, factor=1, money=1, **more):
    item = {"supplier": "s", "time_unit": "day", "ordering_cost": 9 * money}
    item |= {"holding_cost": 0.2 * money / factor, "unit_cost": money / factor}
    item |= {"pack_size": 7 * factor, "safety_stock": 5 * factor, "deterioration_rate": 0.05}
    rates = {"a": 10 * factor, "b": 4 * factor}
    items = [item | more | {"name": name, "demand_rate": rate} for name, rate in rates.items()]
    terms = {"supplier": "s", "ordering_cost": 20 * money} | (terms or {})
    return {"items": pd.DataFrame(items), "suppliers": pd.DataFrame([terms]), "days": 10}


@pytest.mark.parametrize(
    "limits",
    [
        {},
        {"storage_limit": 9_999_999_999},
        {"storage_limit": 5000},
        {"max_order": 999_999_999_999_999},
        {"max_order": 1e20},
        {"terms": {"free_delivery_over": 99_999_999}},
        {"price_breaks": "99999999999999:0.5"},
        {"factor": 1e-6},
        {"factor": 1e7, "money": 1e-6},
        {"money": 1e8},
    ],
    ids=str,
)
@pytest.mark.slow
def test_neither_a_limit_that_cannot_bind_nor_a_unit_changes_the_plan(limits):
    plan = perishlot.plan_orders(**two_items(**limits), gap=0, time_limit=AMPLE_TIME)
    row = plan.suppliers.iloc[0]
    cost = row["cost"] / limits.get("money", 1)
    assert (row["status"], row["message"], cost) == (
        "optimal",
        "",
        pytest.approx(345.4521, abs=1e-4),
    )


@pytest.mark.parametrize("factor", [1, 1e-3, 1e-6, 1e6])
def test_the_unsolved_model_keeps_the_safety_stock_in_any_unit(factor):
    item = {"name": "saffron", "time_unit": "day", "demand_rate": 0, "ordering_cost": 500}
    item |= {"on_hand": 0.4 * factor, "safety_stock": 0.5 * factor}
    items = pd.DataFrame([item | {"holding_cost": 0.001 / factor, "unit_cost": 0.05 / factor}])
    m = perishlot.plan_model(items, days=3)
    pyo.SolverFactory("appsi_highs").solve(m, options={"mip_rel_gap": 0})
    costs = [m.cost(), perishlot.plan_orders(items, days=3, gap=0).suppliers["cost"][0]]
    assert costs == pytest.approx([500 + 0.1 * 0.05 + 3 * 0.5 * 0.001] * 2)
    assert m.shortfall() / factor == pytest.approx(0, abs=1e-9)


@pytest.mark.parametrize("picking", PICKINGS)
def test_the_unsolved_model_keeps_to_the_picking_rule(picking):
    tables = small_plan(9, picking)
    m = perishlot.plan_model(**tables)
    pyo.SolverFactory("appsi_highs").solve(m, options={"mip_rel_gap": 0})
    aims = [pyo.value(aim) for aim in (m.required_unmet, m.shortfall, m.cost)]
    assert aims == pytest.approx(plain_milps(tables)[0].solve()[0], rel=1e-5, abs=1e-4)


def test_a_numerical_failure_is_not_called_a_lack_of_time(monkeypatch):
    failed = highs.HighsOutcome(None, -np.inf, failure="Solve error")
    monkeypatch.setattr(highs.LinearProgram, "minimise", lambda *_, **__: failed)
    row = perishlot.plan_orders(**two_items(), gap=0, time_limit=AMPLE_TIME).suppliers.iloc[0]
    assert (row["status"], 0 < row["gap"] < 0.5) == ("feasible", True)
    assert row["message"].startswith("HiGHS had numerical trouble (Solve error)")


def test_with_no_bound_none_is_claimed(shop):
    status, _, err = shop(
        f"plan phantom_expiry.csv --set max_order=24 --gap 0.5 --time-limit {NO_TIME}"
    )
    assert (status, "100%" in err, "100.00%" in err) == (1, False, False)
    assert "the least unmet demand and shortfall are not proven; no bound is known" in err
    assert "with no bound known for 1 of 1 suppliers" in err


@pytest.mark.slow
def test_a_long_plan_has_a_usable_bound_from_its_first_plan():
    tables = {name: FAULTS / f"long_plan_{name}.csv" for name in ("items", "suppliers")}
    plan = perishlot.plan_orders(**tables, start=START, days=120, time_limit=NO_TIME)
    assert plan.suppliers["gap"][0] < 0.1


def test_no_figure_is_a_speck():
    stock = [("milk", "2027-02-28", 50, "")]
    plan = planned(28, stock, demand_rate=5e-71, deterioration_rate=0.5, deterioration_shape=2)
    figures = plan.days.select_dtypes(float).to_numpy()
    assert (plan.orders.empty, figures[figures > 0].min() > 1e-4) == (True, True)
    assert plan.days["wasted"].sum() == pytest.approx(50)
