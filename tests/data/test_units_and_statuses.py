"""ERP exports: units of measure, reserves, removal dates, statuses, and the shapes of sales."""

import datetime
import shlex

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from perishlot.data.values.measures import measure_named

pytestmark = pytest.mark.filterwarnings("default")

ITEM = (
    "name,demand_rate,time_unit,unit_cost,holding_cost,ordering_cost{}\nyoghurt,10,day,1,.01,5{}\n"
)


def suggested(errors):
    return shlex.split(errors.rpartition("run: perishlot ")[2])


def items_with(saved, **cells):
    return saved(ITEM.format(*("".join(f",{x}" for x in xs) for xs in (cells, cells.values()))))


@pytest.mark.parametrize(
    ("options", "ordered"),
    [
        ("--stock in_qty_stock.csv", 60),
        ("--open-orders uom_open_orders.csv", 10),
        ("--stock uom_stock.csv --set unit=kg", 67.5),
        ("--stock packs_stock.csv", 10),
        ("--stock reserved_stock.csv --column 'Available Quantity=quantity'", 40),
        ("--stock reserved_stock.csv --column 'Reserved Quantity=reserved_quantity'", 40),
        ("--stock reserved_stock.csv --column 'Reserved Quantity='", 0),
        ("--stock removal_stock.csv", 40),
    ],
)
def test_an_export_gives_the_right_order(options, ordered, shop_exports):
    status, orders, _ = shop_exports(f"plan items.csv {options}")
    assert (status, orders["quantity"].sum()) == (0, pytest.approx(ordered))


@pytest.mark.parametrize(
    ("options", "cure"),
    [
        ("--stock uom_stock.csv", ["--set", "unit=UNIT"]),
        ("--stock reserved_stock.csv", ["--column", "Available Quantity=quantity"]),
        ("--suppliers fortnight_suppliers.csv", ["--set", "first_delivery=DATE"]),
    ],
)
def test_an_export_that_leaves_doubt_is_a_question(options, cure, shop_exports):
    status, orders, errors = shop_exports(f"plan items.csv {options}")
    assert (status, orders, suggested(errors)[-2:]) == (2, None, cure)
    assert "'" not in errors.rpartition("run: ")[2]


@pytest.mark.parametrize(
    ("item", "stock", "on_hand"),
    [
        ({"unit": "l"}, "name,quantity,UoM\nyoghurt,2500,ml\nyoghurt,3,Litres", 5.5),
        ({"Stock UOM": "kg"}, "name,Quantity (g)\nyoghurt,4000", 4),
        ({"unit": "pot"}, "name,quantity,unit\nyoghurt,2,Box of 12\nyoghurt,1,dozen", 36),
        ({}, "name,quantity,UOM,Pack size\nyoghurt,2,case,12\nyoghurt,3,pcs,12", 27),
        ({"pack_size": 2}, "name,Qty (cases)\nyoghurt,5", 10),
        ({}, "name;quantity;UOM;Conversion factor\nyoghurt;4;Box;2,5", 10),
        ({}, "name,Qty,UOM,Stock Qty,Stock UOM\nyoghurt,2,Box,24,Nos", None),
        ({}, "name,quantity,unit\nyoghurt,20,kg", 20),
        ({}, "name,quantity,unit\nyoghurt,20,pack", 20),
        ({}, "name,quantity,Unit\nyoghurt,20,Kitchen\nyoghurt,10,Dairy counter", 30),
        ({"unit": "case", "pack_size": 2}, "name,quantity,UOM\nyoghurt,20,CS", 20),
        ({}, "name,quantity,UOM\nyoghurt,5,case", None),
        ({"unit": "kg"}, "name,quantity,UOM\nyoghurt,5,l", None),
        ({}, "name,quantity,UOM\nyoghurt,5,Stk\nyoghurt,5,Gebinde", None),
        ({}, "name,Qty,Counted Qty\nyoghurt,5,7", None),
        ({}, "name,Qty,Counted Qty\nyoghurt,6,6", 6),
        ({}, "name,quantity,Reserved\nyoghurt,6,0", 6),
        ({}, "name,quantity,Reserved\nyoghurt,6,2", None),
    ],
)
def test_stock_is_counted_in_the_items_unit_or_asked_about(item, stock, on_hand, shop, saved):
    status, orders, _ = shop("plan", items_with(saved, **item), "--stock", saved(stock, "s.csv"))
    if on_hand is None:
        assert status == 2
    else:
        assert orders["quantity"].sum() == pytest.approx(70 - on_hand)


def test_a_bad_factor_leaves_out_only_its_own_item(shop, saved):
    items = saved(ITEM.format("", "") + "kefir,10,day,1,.01,5\n")
    stock = saved("name,qty,UOM,Conversion factor\nyoghurt,5,Box,12\nkefir,5,Box,I2", "s.csv")
    status, orders, errors = shop("plan", items, "--stock", stock)
    assert (status, list(orders["quantity"])) == (1, [10])
    assert "line 3: conversion_factor = 'I2' is not a number" in errors


def test_sales_in_grams_and_kilograms_add_up(shop, saved):
    lines = [f"ham,2027-02-{day:02},{each}" for day in range(1, 29) for each in ("1500,g", "2,kg")]
    sales = saved("\n".join(["name,date,quantity,unit", *lines]))
    assert shop("demand", sales)[0] == 2
    assert shop("demand --set unit=kg", sales)[1]["demand_rate"][0] == pytest.approx(3.5)


def test_our_own_orders_are_in_the_items_unit_whatever_columns_they_carry(shop, saved):
    items = items_with(saved, **{"Purchase UOM": "Box", "Conversion factor": 12})
    orders = shop("plan", items)[1].assign(quantity=30)
    again = shop("plan", items, "--open-orders", saved(orders.to_csv(index=False), "o.csv"))[1]
    assert again["quantity"].sum() == pytest.approx(40)


@settings(derandomize=True, max_examples=50, database=None)
@given(st.sampled_from(["g", "Kg", "lbs", "Ounce(s)"]), st.integers(1, 99), st.integers(1, 999))
def test_a_pack_of_weights_is_their_product(unit, count, each):
    pack = measure_named(f"Case of {count} x {each}{unit}")
    assert pack.in_units_of(measure_named(unit)) == pytest.approx(count * each)
    assert pack.in_units_of(measure_named("litre")) is None


def test_no_lot_is_larger_than_what_sells_before_its_removal(shop_exports):
    orders = shop_exports("plan removal_items.csv")[1]
    assert (orders["quantity"].max(), orders["quantity"].sum()) == pytest.approx((30, 70))


def test_the_items_removal_time_shortens_its_lots(shop, saved):
    stock = saved("name,quantity,expiry_date\nyoghurt,70,2027-03-10", "s.csv")
    orders = shop("plan", items_with(saved, shelf_life=20, removal_time=7), "--stock", stock)[1]
    assert orders["quantity"].sum() == pytest.approx(40)


def test_a_discontinued_item_is_listed_as_inactive(shop_exports):
    status, orders, errors = shop_exports("plan discontinued_items.csv")
    assert (status, set(orders["name"])) == (0, {"yoghurt"})
    attention = shop_exports("plan discontinued_items.csv --view attention")[1]
    assert attention[["name", "problem"]].to_numpy().tolist() == [["kefir", "inactive"]]
    assert "kefir: inactive and not ordered, as its Status is Discontinued" in errors


@pytest.mark.parametrize(
    ("header", "cell", "is_ordered"),
    [
        *(("disabled", 1, False), ("disabled", 0, True), ("Blocked", "X", False)),
        *(("active", "FALSE", False), ("active", "TRUE", True), ("active", "", True)),
        *(("end_of_life", "2026-12-31", False), ("end_of_life", "2099-12-31", True)),
        *(("Item status", "Blocked for purchase", False), ("State", "Texas", True)),
    ],
)
def test_a_flag_a_word_or_a_past_date_stops_an_item(header, cell, is_ordered, shop, saved):
    status, orders, _ = shop("plan", items_with(saved, **{header: cell}))
    assert (status, len(orders) > 0) == (0, is_ordered)


def test_a_discontinued_item_sells_off_its_stock(shop, saved):
    days = shop("plan --view days", items_with(saved, on_hand=25, status="discontinued"))[1]
    assert (days["sold"].sum(), days["unmet"].sum()) == pytest.approx((25, 0))


def test_weather_columns_are_not_items(shop_exports):
    orders = shop_exports("plan roses.csv --sales weather_sales.csv --days 2")[1]
    assert orders["quantity"].sum() == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize(
    ("name", "rates"),
    [
        ("drink_name", {"latte": 3, "mocha": 2}),
        ("receipt_rows", {"rolls": 4, "buns": 1}),
        ("one_item", {"the item": 20}),
        ("promo_columns", {"rolls": 20}),
    ],
)
def test_sales_of_any_shape_give_their_rates(name, rates, shop_exports):
    table = shop_exports(f"demand {name}_sales.csv")[1]
    assert dict(zip(table["name"], table["demand_rate"], strict=True)) == pytest.approx(rates, 0.05)


def test_a_column_of_promotions_marks_only_its_own_item(shop, saved):
    first = datetime.date(2027, 1, 1)
    rows = [
        f"{first + datetime.timedelta(day)},{60 if is_on else 20},10,{int(is_on)}"
        for day in range(59)
        for is_on in [day % 10 > 6]
    ]
    sales = saved("\n".join(["date,QTY_rolls,QTY_buns,PROMO_rolls", *rows]))
    assert list(shop("demand", sales)[1]["demand_rate"]) == pytest.approx([20, 10], rel=0.15)


def test_sales_without_names_are_those_of_the_only_item(shop_exports):
    orders = shop_exports("plan items.csv --sales one_item_sales.csv")[1]
    assert orders["quantity"].sum() == pytest.approx(140)
    assert shop_exports("plan discontinued_items.csv --sales one_item_sales.csv")[0] == 2


def test_a_typing_error_stays_in_its_row(shop_exports):
    status, results, errors = shop_exports("solve typo_items.csv")
    assert (status, list(results["status"])) == (1, ["optimal", "invalid"])
    assert results["Q"][0] == pytest.approx(707.107, rel=1e-5)
    assert errors.count("is read as production_rate") == 1


@pytest.mark.parametrize(
    ("stock", "unfit"),
    [
        ("name,Count\nyoghurt,done", "Count=quantity"),
        ("name,Pack size\nyoghurt,12", "Pack size=quantity"),
        ("name,Here,There\nyoghurt,12,5", "Here=quantity"),
    ],
)
def test_a_column_is_suggested_only_if_it_fits_and_has_no_rival(stock, unfit, shop, saved):
    status, _, errors = shop("plan", items_with(saved), "--stock", saved(stock, "s.csv"))
    assert (status, suggested(errors)[-1]) == (2, "QUANTITY_HEADER=quantity")
    assert unfit not in errors


@pytest.mark.parametrize("zone", [" +0000 UTC", "Z[UTC]", " UTC+00:00", " GMT+0000 (UTC)"])
def test_a_named_zone_is_moved_to_the_shops(zone, shop, saved):
    lines = [f"tea,2027-02-{day:02} 02:00:00{zone},5" for day in range(2, 28)]
    sales = saved("\n".join(["name,date,quantity", *lines]))
    assert "from 2027-02-01 to 2027-02-26" in shop("demand --time-zone UTC-8", sales)[2]


def test_bare_dates_of_a_1904_workbook_count_from_1904(shop, saved, tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(["name", "quantity", "Best before"])
    book.active.append(
        ["yoghurt", 70, (datetime.date(2027, 3, 3) - datetime.date(1904, 1, 1)).days]
    )
    book.save(tmp_path / "stock.xlsx")
    orders = shop("plan", items_with(saved), "--stock", tmp_path / "stock.xlsx")[1]
    assert orders["quantity"].sum() == pytest.approx(40)


def test_open_orders_and_events_have_limits(shop_exports, saved, monkeypatch):
    monkeypatch.setattr("perishlot.data.tables.dated.quantities.MOST_ORDER_LINES", 2)
    lines = saved("name,date,quantity\n" + "yoghurt,2027-03-01,1\n" * 3)
    assert "the limit is 2" in shop_exports("plan items.csv --open-orders", lines)[2]
    events = saved("date,end_date,event\n" + "2020-01-01,2029-01-01,fair\n" * 400)
    errors = shop_exports("demand one_item_sales.csv --events", events)[2]
    assert "the limit is 1,000,000" in errors
