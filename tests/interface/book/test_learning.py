"""What a plan learns from the book: deliveries on missed mornings, and sold-out days."""

import numpy as np
import pandas as pd
import pytest
from shops import Shop, command, date
from support import FAULTS

import perishlot

ORDERS = FAULTS.with_name("orders")
WEEK = ("--start", date(0), "--days", 7)
ROLLS = "name,unit_cost,price,shelf_life,lead_time\nroll,0.5,1.25,1,1\n"
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def till(last_day, **sold):
    """The days up to a `last_day`, beside a coffee that shows the shop to be open."""
    days = len(next(iter(sold.values())))
    dates = [date(day) for day in range(last_day + 1 - days, last_day + 1)]
    wide = pd.DataFrame({"date": dates, "coffee": 50, **sold})
    return wide.melt("date", value_name="quantity", var_name="name")


def count(**units):
    return pd.DataFrame({"name": list(units), "quantity": list(units.values())})


@pytest.mark.parametrize(("counted", "has_come"), [(50, True), (0, False)])
def test_the_count_and_the_sales_say_whether_a_missed_mornings_line_came(
    tmp_path, counted, has_come
):
    shop = Shop(tmp_path, "name,unit_cost,lead_time,shelf_life,min_order\ntea,1,1,30,60\n")
    assert shop.morning(0, stock=count(tea=10), sales=till(-1, tea=[10] * 28)).status == 0
    assert shop.open_lines() == {("tea", 1): 60}
    sold = [10] * 29 + [10 * has_come]
    run = shop.morning(2, "--view", "days", stock=count(tea=counted), sales=till(1, tea=sold))
    assert run.table["delivered"][0] == (0 if has_come else 60)
    assert ("count as delivered" in run.errors, "overdue" in run.errors) == (has_come, not has_come)


def test_an_item_with_no_evidence_follows_the_rest_of_its_delivery(tmp_path):
    items = "name,supplier,unit_cost,lead_time,shelf_life,demand_rate\n"
    shop = Shop(tmp_path, items + "roll,Baker,1,1,1,\nbun,Baker,1,1,1,5\n")
    none = count(roll=0, bun=0)
    shop.morning(0, stock=none, sales=till(-1, roll=[10] * 28))
    assert shop.open_lines() == {("roll", 1): 10, ("bun", 1): 5}
    run = shop.morning(2, stock=none, sales=till(1, roll=[10] * 28 + [0, 10]))
    assert "2 of the lines that were due since the last morning count as delivered" in run.errors


def lived(shop, demand, days, *more, has_delivery=lambda day: True):
    """The rolls that are sold each day, of a `demand` that begins with 28 days of history."""
    sold, delivered = list(demand[:28]), 0
    for day in range(days):
        run = shop.morning(day, *more, stock=count(roll=0), sales=till(day - 1, roll=sold))
        assert run.status == 0, run.errors
        sold.append(min(demand[28 + day], delivered * has_delivery(day)))
        delivered = shop.sent(day).get(("roll", day + 1), 0)
    return sold[28:], run


def test_orders_follow_a_demand_that_their_own_sales_hide(tmp_path):
    demand = np.append(np.random.default_rng(0).poisson(100, 28), [160] * 14)
    sold, run = lived(Shop(tmp_path, ROLLS), demand, 14)
    assert sold[1] < 115
    assert sold[-1] > 1.2 * sold[1]
    assert "roll: sold out on " in run.errors


def test_the_books_sold_out_days_are_as_good_as_flags(tmp_path):
    shop, history = Shop(tmp_path, ROLLS), np.random.default_rng(1).poisson(100, 28).tolist()
    sold, _ = lived(shop, [*history, 0, 500, 70, 500, 500, 500, 500], 7)
    sales = till(6, roll=history + sold)
    is_out = (sales["name"] == "roll") & sales["date"].isin(map(date, (0, 1, 3, 4, 5, 6)))

    def forecast(sales, **more):
        items, days = tmp_path / "items.csv", {"defaults": {"time_unit": "day"}, "days": 4}
        return perishlot.plan_orders(items, sales=sales, start=date(7), **days, **more).days

    flagged = forecast(sales.assign(out_of_stock=is_out))["demand"]
    learned = forecast(sales, stock=count(roll=0), send=shop.folder)["demand"]
    assert learned.tolist() == pytest.approx(flagged.tolist())
    assert learned[1] > 1.02 * forecast(sales)["demand"][1]


@pytest.mark.parametrize("header", ["closing_stock", "Stock at close", "EOD stock"])
def test_a_closing_stock_of_nothing_is_as_good_as_a_flag(header):
    rng = np.random.default_rng(2)
    demand = rng.poisson(100, 42)
    sales = till(-1, roll=demand.clip(max=100))
    left = np.append([9] * 42, (100 - demand).clip(0))
    with pytest.warns(UserWarning, match=f"read '{header}' as the closing stock"):
        counted = perishlot.forecast_demand(sales.assign(**{header: left}))
    flagged = perishlot.forecast_demand(sales.assign(out_of_stock=left == 0))
    pd.testing.assert_frame_equal(counted, flagged)
    assert counted["demand_rate"][1] > perishlot.forecast_demand(sales)["demand_rate"][1] + 1


@pytest.mark.slow
def test_an_item_with_nothing_to_sell_stays_listed(tmp_path):
    shop, sold = Shop(tmp_path, ROLLS), np.random.default_rng(3).poisson(100, 28).tolist()
    for day in range(17):
        run = shop.morning(day, stock=count(roll=0), sales=till(day - 1, roll=sold))
        assert run.table["quantity"].tolist() == pytest.approx([103], abs=8)
        # The supplier calls off each order.
        shop.edit(shop.rows()[:0])
        sold.append(0)
    assert "inactive" not in run.errors


def test_an_inactive_item_is_listed_again_and_the_book_remembers(tmp_path):
    plan = ("plan", ORDERS / "baguette.csv", "--view", "today", "--days", 7, "--sales")
    plan += (ORDERS / "outage_sales.csv", "--start")
    unlisted = command(*plan, date(0))
    assert unlisted.table.empty
    assert "--relist orders it again" in unlisted.errors
    for day, more in enumerate([("--relist", "Baguette"), ()]):
        run = command(*plan, date(day), "--send", tmp_path, *more)
        assert run.table["quantity"].tolist() == pytest.approx([155], abs=15)
    assert "'bagel', which is not an item" in command(*plan, date(0), "--relist", "bagel").errors


def test_the_level_is_the_best_by_default_and_adds_no_column():
    sales = till(-1, roll=np.random.default_rng(4).poisson(100, 42))
    roll = {"name": "roll", "time_unit": "day", "unit_cost": 0.2, "price": 2, "shelf_life": 1}

    def orders(**more):
        return perishlot.plan_orders(pd.DataFrame([roll | more]), sales=sales, start=date(0)).orders

    by_default, best, on_the_mean = orders(), orders(service_level="best"), orders(price=None)
    assert by_default["quantity"].tolist() == best["quantity"].tolist()
    assert by_default["quantity"][0] > on_the_mean["quantity"][0] + 8
    assert list(by_default) == list(on_the_mean)
    assert orders(safety_stock=0)["quantity"].tolist() == on_the_mean["quantity"].tolist()


def test_a_plan_that_is_sent_lasts_until_the_following_delivery(tmp_path):
    plan = ["plan", ORDERS / "weekly_items.csv", *WEEK, "--view", "today"]
    plan += ["--suppliers", ORDERS / "weekly_suppliers.csv", "--stock", ORDERS / "weekly_stock.csv"]
    short, sent = command(*plan), command(*plan, "--send", tmp_path)
    assert (short.table["quantity"].tolist(), sent.table["quantity"].tolist()) == ([80], [140])
    assert "it needs 10 days (--days)" in short.errors
    assert "lengthened from 7 to 10 days" in sent.errors
    assert "needs" not in command(*plan, "--days", 10).errors
