"""Open orders, pinned lines and the suppliers' calendars, against enumeration and by hand."""

import itertools

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import seeds

import perishlot

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

START = "2027-03-01"
DAYS = pd.date_range(START, periods=5)
KEFIR = {"name": "Kefir", "supplier": "Dairy", "time_unit": "day", "demand_rate": 10}
KEFIR |= {"unit_cost": 1, "holding_cost": 0.1, "lead_time": 1, "on_hand": 10, "pack_size": 10}


def lines(*rows):
    return pd.DataFrame(rows, columns=["name", "delivery_date", "quantity"])


def planned(items=(KEFIR,), supplier=None, days=7, **more):
    suppliers = pd.DataFrame([{"supplier": "Dairy", **(supplier or {})}])
    return perishlot.plan_orders(
        pd.DataFrame(items), start=START, days=days, suppliers=suppliers, gap=0, **more
    )


def test_an_open_order_counts_toward_the_minimum_value(shop, saved):
    files = "minimum_items.csv --suppliers minimum_suppliers.csv --stock"
    _, monday, _ = shop(f"plan {files} minimum_stock_monday.csv")
    assert monday[["name", "quantity"]].values.tolist() == [["Quark", 40], ["Kefir", 40]]
    count = saved("name,date,quantity\nKefir,2027-03-01,10\nQuark,2027-03-01,10\n")
    ordered = saved(monday.head(1).to_csv(index=False), "open.csv")
    for stock in ("minimum_stock_wednesday.csv", f"{count} --open-orders {ordered}"):
        _, wednesday, _ = shop(f"plan {files} {stock} --start 2027-03-03 --days 5")
        assert wednesday[["name", "quantity"]].values.tolist() == [["Kefir", 40]]


def test_the_fee_of_an_open_order_is_paid():
    supplier = {"ordering_cost": 50, "delivery_days": "Tue"}
    plan = planned(supplier=supplier, open_orders=lines(("Kefir", "2027-03-02", 20)))
    assert (plan.orders["quantity"].tolist(), plan.suppliers["fees"][0]) == ([40], 0)


def test_a_promised_delivery_is_filled_and_another_is_reported():
    items = [KEFIR | {"on_hand": 100}]
    supplier, ordered = {"min_order_value": 50}, lines(("Kefir", "2027-03-03", 20))
    plan = planned(items, supplier, open_orders=ordered)
    assert plan.orders.empty
    assert plan.attention[["problem", "quantity"]].values.tolist() == [["below minimum value", 20]]
    plan = planned(items, supplier, open_orders=ordered.assign(more_follows="yes"))
    assert (plan.orders["quantity"].tolist(), len(plan.attention)) == ([30], 0)


@pytest.mark.parametrize("option", ["--open-orders", "--stock"])
def test_an_overdue_line_comes_with_the_next_delivery(shop, option):
    command = f"plan items.csv --suppliers minimum_suppliers.csv {option} overdue_orders.csv"
    _, days, err = shop(command, "--view", "days")
    assert days["sold"].tolist() == [0, 0, 0, 10, 10, 10, 10]
    assert days["delivered"].tolist() == [0, 0, 0, 50, 0, 0, 0]
    assert "50 units that were due on 2027-02-26 are overdue, and expected on 2027-03-04" in err


def test_a_pin_fixes_or_forbids_a_line():
    plan = planned(pin=lines(("Kefir", "2027-03-02", 35), ("Kefir", "2027-03-06", 0)))
    assert plan.orders["quantity"].tolist() == [35, 20, 10]
    assert plan.orders["delivery_date"].dt.day.tolist() == [2, 5, 7]
    assert plan.today["reason"].tolist() == ["pinned; covers Tue to Fri; 10 on hand"]
    holding = 0.1 * plan.days["closing_stock"].sum()
    assert plan.suppliers.loc[0, ["value", "cost"]].tolist() == pytest.approx([65, 65 + holding])


def test_a_pin_that_is_already_on_order_is_not_ordered_again():
    pin = lines(("Kefir", "2027-03-02", 60))
    assert planned(pin=pin, open_orders=pin).orders.empty
    half = planned(pin=pin, open_orders=pin.assign(quantity=40))
    assert half.orders["quantity"].tolist() == [20]


@pytest.mark.parametrize(
    ("date", "quantity", "warning"),
    [
        ("2027-03-01", 10, "too late to order"),
        ("2027-03-07", 10, "does not deliver"),
        ("2027-03-03", 15, "does not keep to pack_size"),
        ("2027-04-01", 10, "outside the plan"),
    ],
)
def test_a_pin_that_breaks_a_rule_gets_a_warning(date, quantity, warning):
    with pytest.warns(UserWarning, match=warning):
        planned(supplier={"delivery_days": "Mon-Sat"}, pin=lines(("Kefir", date, quantity)))


def least_cost_by_enumeration(items, terms, ordered, pinned):
    """For two items that keep, and whose demand is 10 a day. Nothing can come on the first day."""
    by_item = []
    for item, its_orders, its_pins in zip(items, ordered, pinned, strict=True):
        options = [(0, 10, 20, 30, 40) if np.isnan(pin) else (pin,) for pin in its_pins[1:]]
        new = np.array([(0, *choice) for choice in itertools.product(*options)])
        closing = 10 + np.cumsum(new + its_orders - 10, axis=1)
        is_met = (closing >= 0).all(axis=1)
        cost = item["holding_cost"] * closing.sum(axis=1) + new.sum(axis=1)
        by_item.append(
            (new[is_met], (cost + item["ordering_cost"] * (new > 0).sum(axis=1))[is_met])
        )
    (first, first_cost), (second, second_cost) = by_item
    new = first[:, None] + second
    value = new + ordered.sum(axis=0)
    pays = (new > 0) & ~ordered.any(axis=0) & (value < terms["free_delivery_over"])
    is_allowed = ((new == 0) | (value >= terms["min_order_value"])).all(axis=-1)
    cost = first_cost[:, None] + second_cost + terms["ordering_cost"] * pays.sum(axis=-1)
    return cost[is_allowed].min()


@pytest.mark.parametrize("seed", seeds(60, quick=4, in_ci=20))
def test_plans_with_bookings_are_the_cheapest(seed):
    rng = np.random.default_rng(seed)
    items = [
        KEFIR
        | {"name": name, "max_order": 40, "holding_cost": rng.uniform(0.05, 0.6)}
        | {"ordering_cost": rng.integers(0, 4)}
        for name in ("Kefir", "Quark")
    ]
    terms = {"ordering_cost": rng.integers(1, 15), "min_order_value": rng.choice([0, 30, 50])}
    terms["free_delivery_over"] = rng.choice([40, 60, 1000])
    ordered, pinned = np.zeros((2, 5)), np.full((2, 5), np.nan)
    ordered[1, rng.integers(1, 5)] = 10
    pinned[0, rng.integers(1, 3)], pinned[0, rng.integers(3, 5)] = 20, rng.choice([0, 10])

    def table(quantities, is_given):
        cells = np.argwhere(is_given)
        return lines(*((items[k]["name"], DAYS[day], quantities[k, day]) for k, day in cells))

    tables = {"open_orders": table(ordered, ordered > 0), "pin": table(pinned, pinned >= 0)}
    least = least_cost_by_enumeration(items, terms, ordered, pinned)
    result = planned(items, terms, days=5, **tables).suppliers.iloc[0]
    assert (result["status"], result["cost"]) == ("optimal", pytest.approx(least))
    suppliers = pd.DataFrame([{"supplier": "Dairy", **terms}])
    model = perishlot.plan_model(
        pd.DataFrame(items), start=START, days=5, suppliers=suppliers, **tables
    )
    pyo.SolverFactory("appsi_highs").solve(model, options={"mip_rel_gap": 0})
    assert pyo.value(model.cost) == pytest.approx(least)


def test_no_order_or_delivery_falls_on_a_closed_day(shop):
    command = "plan items.csv --suppliers closed_suppliers.csv --stock count.csv --days 10"
    _, orders, _ = shop(command)
    assert orders["order_date"].str[-2:].tolist() == ["03", "04", "05", "09"]
    assert orders["delivery_date"].str[-2:].tolist() == ["04", "05", "09", "10"]


def test_safety_stock_covers_the_days_since_the_order():
    item = KEFIR | {"demand_sd": 2, "service_level": 0.8413447460685429, "pack_size": np.nan}
    plan = planned([item], {"order_days": "Mon"}, days=5)
    assert len(plan.today) == len(plan.orders) == 4
    assert plan.days["safety_stock"].tolist() == pytest.approx(2 * np.sqrt([0, 2, 3, 4, 5]))


@pytest.mark.parametrize(
    ("closed", "days"),
    [
        ("2027-03-03, 2027-03-05", [3, 5]),
        ("2027-03-03 to 2027-03-05; 7 Mar 2027", [3, 4, 5, 7]),
        ("2027-03-03..2027-03-04 2027-03-06", [3, 4, 6]),
        ("2027-03-03/2027-03-04", [3, 4]),
        ("28.02.2027 - 03.03.2027", [2, 3]),
        ("Wed 3 March 2027 and March 5, 2027", [3, 5]),
        ("Sat-Sun, 2027-03-03", [3, 6, 7]),
        (pd.Timestamp("2027-03-04"), [4]),
        ("none", []),
    ],
    ids=str,
)
def test_closures_as_people_write_them(closed, days):
    delivered = planned(supplier={"closed": closed}, items=[KEFIR | {"lead_time": 0}]).orders
    assert sorted({*range(2, 8)} - {*delivered["delivery_date"].dt.day}) == days


@pytest.mark.parametrize("cells", [{"closed": "yes"}, {"order_days": 3}, {"closed": "03/04/2027"}])
def test_an_older_column_of_the_same_name_is_passed_over(cells):
    with pytest.warns(UserWarning, match="is passed through and not used as"):
        assert len(planned(supplier=cells).orders) == 6


@pytest.mark.parametrize(
    ("calendar", "unmet"),
    [({"order_days": "Mon"}, 0), ({"closed": "2027-02-10 to 2027-02-15"}, 30)],
    ids=str,
)
def test_the_backtest_keeps_to_the_calendar(calendar, unmet):
    """Goods keep four days, so none are there from 13 February until the delivery on the 16th."""
    sales = pd.DataFrame({"name": "Kefir", "date": pd.date_range("2027-01-04", periods=56)})
    item = KEFIR | {"shelf_life": 4, "on_hand": 0}
    suppliers = pd.DataFrame([{"supplier": "Dairy", **calendar}])
    row = perishlot.backtest(pd.DataFrame([item]), sales.assign(quantity=10), suppliers=suppliers)
    assert (row["demand"][0] - row["sold"][0], row["wasted"][0]) == (unmet, 0)


def test_a_lot_that_expires_after_the_plan_is_listed(shop):
    command = "plan late_expiry_items.csv --stock late_expiry_stock.csv --view attention"
    _, attention, err = shop(command, "--column", "Physical QOH=quantity")
    assert attention.values.tolist()[-1][1:] == ["2027-07-31", "expires later", 2470]
    assert "2,470 units of lot L2 will expire unsold on 2027-07-31" in err


def test_what_expires_later_is_what_a_longer_plan_throws_out():
    item = KEFIR | {"on_hand": 600, "shelf_life": 30, "deterioration_rate": 0.01}
    short, long = (planned([item], days=days).attention for days in (7, 31))
    expected = long[long["problem"] == "expires"][["date", "quantity"]].values[0].tolist()
    assert short[["date", "quantity"]].values.tolist() == [
        [expected[0], pytest.approx(expected[1])]
    ]
