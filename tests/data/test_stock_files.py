"""Stock as shops export it: expiry under any header, several files, and odd but ordinary cells."""

import datetime
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import perishlot

pytestmark = pytest.mark.filterwarnings("default")


def ordered(shop, stock, *options):
    status, orders, err = shop("plan items.csv --stock", stock, *options)
    assert status == 0, err
    return orders["quantity"].sum()


@pytest.mark.parametrize(
    "header", ["Expires On", "Sell by date", "BBD", "Expiration", "Exp. Date", "GoodUntil", "MHD"]
)
def test_expired_stock_is_not_fresh_under_any_header(shop, saved, header):
    text = Path("expires_on_stock.csv").read_text().replace("Expires On", header)
    assert ordered(shop, saved(text)) == 60


@pytest.mark.parametrize(
    ("header", "cell"), [("Until", "2027-02-20"), ("Valid", "20270220"), ("Days to expiry", "-3")]
)
def test_a_column_that_may_tell_of_expiry_is_asked_about(shop, saved, header, cell):
    stock = saved(f"name,quantity,{header}\nKefir,100,{cell}\n")
    status, _, err = shop("plan items.csv --stock", stock)
    assert (status, f"the column '{header}'" in err, "--column" in err) == (2, True, True)
    assert ordered(shop, stock, "--column", f"{header}=") == 0


def test_an_expected_delivery_is_not_yet_stock(shop, saved):
    stock = saved("name,quantity,Ordered on,ETA\nKefir,40,2027-02-26,2027-03-04\n")
    days = shop("plan items.csv --view days --stock", stock)[1]
    assert days["delivered"].tolist() == [0, 10, 10, 40, 0, 0, 0]


def test_the_items_table_may_give_the_expiry_of_on_hand(shop, saved):
    rows = (
        "name,time_unit,demand_rate,unit_cost,on_hand,Best before\nKefir,day,10,1,100,2027-03-02\n"
    )
    orders = shop("plan", saved(rows))[1]
    assert (orders["quantity"].sum(), orders.columns[-1]) == (50, "Best before")


def test_a_printed_expiry_overrules_the_shelf_life(shop):
    assert ordered(shop, "printed_expiry_stock.csv", "--days", 20) == 0


def test_every_repeated_file_is_read(shop, saved):
    assert ordered(shop, "open_orders.csv", "--stock", "count.csv") == 0
    assert ordered(shop, "count.csv", "--stock", "./count.csv") == 40
    _, *lines = Path("german_sales.csv").read_text().splitlines()
    halves = [
        saved("\n".join(["date,name,quantity", *part]), f"{k}.csv")
        for k, part in enumerate((lines[:10], lines[10:], lines[-1:]))
    ]
    days = shop("plan items.csv --view days --sales", halves[0], "--sales", halves[1])[1]
    assert days["demand"].tolist() == pytest.approx([40] * 7)
    assert "files overlap" in shop("plan items.csv --sales", halves[1], "--sales", halves[2])[2]
    demand = [pd.DataFrame({"name": ["Kefir"], "date": day, "quantity": 3}) for day in days["date"]]
    plan = perishlot.plan_orders("items.csv", demand=demand, start="2027-03-01", days=7)
    assert plan.days["demand"].tolist() == [3] * 7


def test_a_bad_row_names_its_file_among_several(shop, saved):
    status, _, err = shop("plan items.csv --stock count.csv --stock", saved("name,qty\nKefir,x\n"))
    assert (status, "items.csv, line 2: quantity = 'x'" in err) == (1, True)


@pytest.mark.parametrize(
    ("name", "quantity"),
    [
        ("date_order_stock.csv", 40),
        ("negative_lot_stock.csv", 20),
        ("expiry_month_stock.csv", 20),
        ("never_expires_stock.csv", 40),
        ("no_open_orders.csv", 60),
        ("merged_stock.xlsx", 40),
    ],
)
def test_ordinary_files_are_read(shop, name, quantity):
    assert ordered(shop, name) == quantity


def test_a_negative_lot_is_warned_of(shop):
    assert "counts as 0: line 3" in shop("plan items.csv --stock negative_lot_stock.csv")[2]


@pytest.mark.parametrize(
    ("cell", "expired_on"),
    [
        ("03/2027", ["2027-03-31"]),
        ("31.12.9999", []),
        ("4712-12-31", []),
        ("never", []),
        ("n/a", ["2027-03-10"]),
    ],
)
def test_expiry_cells(shop, saved, cell, expired_on):
    stock = saved(f"name,quantity,expiry_date\nKefir,900,{cell}\n")
    attention = shop("plan items.csv --days 40 --view attention --stock", stock)[1]
    assert attention["date"].tolist() == expired_on


def test_a_lot_after_the_plan_is_named(shop, saved):
    err = shop("plan items.csv --stock", saved("name,date,quantity\nKefir,2028-03-02,9\n"))[2]
    assert "stock table, line 2: the lot arrives after the plan's last day" in err


def workbook(path, rows, merged=(), hidden=()):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for cells in merged:
        book.active.merge_cells(cells)
    for row in hidden:
        book.active.row_dimensions[row].hidden = True
    book.save(path)
    return path


def test_a_quantity_merged_over_two_items_is_refused(shop, tmp_path):
    rows = [("name", "quantity"), ("Kefir", 30), ("Quark", None)]
    status, _, err = shop("plan items.csv --stock", workbook(tmp_path / "a.xlsx", rows, ["B2:B3"]))
    assert (status, "row 2: shares a merged quantity with another item" in err) == (1, True)


def test_hidden_rows_count_with_a_note(shop, tmp_path):
    rows = [("name", "quantity", "expiry_date"), *[("Kefir", 30, datetime.date(9999, 12, 31))] * 2]
    _, orders, err = shop("plan items.csv --stock", workbook(tmp_path / "a.xlsx", rows, hidden=[3]))
    assert (orders["quantity"].sum(), "hidden, as by a filter, and still count: 3" in err) == (
        10,
        True,
    )


def test_a_formula_that_was_never_calculated_is_not_0(shop):
    status, results, err = shop("solve uncalculated_formula.xlsx")
    assert (status, results["status"][0], "no stored value" in err) == (1, "invalid", True)


def test_notes_reach_the_page_and_the_workbook(shop, cli, tmp_path):
    command = "plan items.csv --start 2027-03-01 --stock negative_lot_stock.csv --pictures 0 -o"
    for name in ("plan.html", "plan.xlsx"):
        assert cli(*command.split(), tmp_path / name)[0] == 0
    note = "a negative quantity counts as 0"
    assert note in (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert note in openpyxl.load_workbook(tmp_path / "plan.xlsx")["notes"]["A2"].value
