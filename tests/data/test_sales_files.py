"""Sales as tills and shop systems export them."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from generators.sales import sales_of

import perishlot

pytestmark = pytest.mark.filterwarnings("default")
DAYS = pd.date_range("2027-02-01", periods=28)


def rates(shop, *arguments):
    status, table, err = shop("demand", *arguments)
    assert status == 0, err
    return dict(zip(table["name"], table["demand_rate"].round(6), strict=True))


def suggested(err):
    return shlex.split(err.rpartition("run: perishlot ")[2].replace("--format csv", ""))


@pytest.mark.parametrize(
    ("name", "expected"),
    [
        ("toast", {"Trout": 10}),
        ("shopify", {"Kefir": 4}),
        ("year_column", {"Rye loaf": 20, "Kefir": 8}),
        ("wide_text_columns", {"Rye loaf": 20, "Kefir": 8}),
        ("blank_quantity", {"Kefir": 10}),
    ],
)
def test_exports(shop, name, expected):
    assert rates(shop, f"{name}_sales.csv") == expected


def test_a_skipped_line_is_named(shop):
    assert "no quantity are skipped: line 58" in shop("demand blank_quantity_sales.csv")[2]


def test_a_column_of_a_wide_table_can_be_excluded(shop):
    assert rates(shop, "year_column_sales.csv", "--column", "Kefir=") == {"Rye loaf": 20}


def test_the_suggested_command_has_the_quantity(shop):
    for stated in ("", "--column Datum=date", "--column Datum=date --column Artikel=name"):
        status, _, err = shop(f"demand german_sales.csv {stated}")
        assert (status, rates(shop, *suggested(err)[1:])) == (2, {"Kefir": 40})


@pytest.mark.parametrize("header", ["Total sold", "No. sold", "Aantal"])
def test_a_column_that_may_be_the_quantity_is_asked_about(shop, saved, header):
    sales = saved(pd.DataFrame({"name": "tea", "date": DAYS, header: 25}).to_csv(index=False))
    status, _, err = shop("demand", sales)
    assert (status, rates(shop, *suggested(err)[1:])) == (2, {"tea": 25})


def test_variants_among_till_lines_are_asked_about(shop, saved):
    lines = pd.DataFrame({"date": DAYS.repeat(4), "name": "Milk", "Variant": ["1l", "4l"] * 56})
    assert "--column Variant=code" in shop("demand", saved(lines.to_csv(index=False)))[2]


def test_two_codes_are_two_items(shop):
    table = shop("demand square_sales.csv")[1]
    assert table[["name", "code"]].to_numpy().tolist() == [["Milk", "MK1"], ["Milk", "MK4"]]
    assert table["demand_rate"].tolist() == pytest.approx([10, 2])


def test_another_spelling_is_the_same_item(shop, saved):
    text = Path("square_sales.csv").read_text().replace("Milk", "MILK.", 1)
    table = shop("demand", saved(text))[1]
    assert (table["name"].nunique(), table["code"].tolist()) == (1, ["MK1", "MK4"])


def test_a_code_keeps_a_renamed_item_together(shop, saved):
    lines = pd.DataFrame({"date": DAYS, "SKU": "K1", "name": ["Kefir"] * 20 + ["Kefir 1l"] * 8})
    assert rates(shop, saved(lines.assign(quantity=5).to_csv(index=False))) == {"Kefir 1l": 5}


def two_lines_a_day(saved, header, values, quantities=(10, 3)):
    lines = pd.DataFrame({"date": DAYS.repeat(2), "name": "Trout"})
    lines = lines.assign(quantity=np.resize(quantities, 56), **{header: np.resize(values, 56)})
    return saved(lines.to_csv(index=False))


@pytest.mark.parametrize(
    ("header", "values", "rate"),
    [
        ("is_voided", ["0", "1"], 10),
        ("Cancelled at", ["", "2027-02-01 10:00"], 10),
        ("Void Reason", ["", "wrong table"], 10),
        ("Status", ["Paid", "Cancelled"], 10),
        ("Payment", ["card", "cash"], 13),
    ],
)
def test_void_lines_do_not_count(shop, saved, header, values, rate):
    assert rates(shop, two_lines_a_day(saved, header, values)) == {"Trout": rate}


@pytest.mark.parametrize(
    ("header", "values", "meaning"),
    [
        ("Event", ["Sale", "Refund"], "void"),
        ("Winkel", ["North", "Quay"], "location"),
        ("Pickup site", ["North", "Quay"], "location"),
        ("Size", ["small", "large"], "code"),
        ("Art.-Nr.", [100, 101], "code"),
        ("Is Refund", [False, True], "void"),
    ],
)
def test_a_column_that_may_split_the_sales_is_asked_about(shop, saved, header, values, meaning):
    sales = two_lines_a_day(saved, header, values)
    status, _, err = shop("demand", sales)
    assert (status, f"{header}={meaning}" in err) == (2, True)
    table = shop("demand", sales, "--column", f"{header}={meaning}")[1]
    assert table["demand_rate"].tolist() == pytest.approx([10] if meaning == "void" else [10, 3])
    assert rates(shop, sales, "--column", f"{header}=") == {"Trout": 13}


def test_totals_dated_at_the_end_of_their_period(shop, saved):
    assert "to 2027-02-28" in shop("demand month_end_sales.csv")[2]
    last_fridays = "name,date,quantity\n" + "".join(
        f"Saline,{day:%F},90\n" for day in pd.date_range("2026-06-01", periods=9, freq="BME")
    )
    assert "from 2026-06-01 to 2027-02-28" in shop("demand", saved(last_fridays))[2]
    weeks = "name,Week ending,quantity\n" + "".join(
        f"Saline,{day:%F},70\n" for day in pd.date_range(end="2027-02-28", periods=8, freq="7D")
    )
    assert "from 2027-01-04 to 2027-02-28" in shop("demand", saved(weeks))[2]


@pytest.mark.parametrize("zone", ["America/Los_Angeles", "UTC-8", "-08:00"])
def test_times_in_utc(shop, zone):
    assert "the times are in UTC" in shop("demand utc_sales.csv")[2]
    _, week, err = shop("demand utc_sales.csv --days 7 --time-zone", zone)
    assert (week["date"][0], "in UTC" in err) == ("2027-03-01", False)
    assert week["quantity"].tolist() == pytest.approx([0, 20, 20, 20, 20, 60, 20], rel=0.05)


def test_time_zones_in_python_and_unknown_ones(shop):
    sales = pd.read_csv("utc_sales.csv", parse_dates=["timestamp"])
    with pytest.warns(UserWarning, match=".") as notes:
        perishlot.forecast_demand(sales, time_zone="America/Los_Angeles")
    assert "Mondays have none" in str(notes[-1].message)
    status, _, err = shop("demand utc_sales.csv --time-zone Atlantis")
    assert (status, "is not a time zone" in err) == (2, True)
    assert "UTC" not in shop("demand shopify_sales.csv")[2]


def test_a_partial_last_day_is_not_used(shop):
    _, table, err = shop("demand part_day_sales.csv")
    assert table["demand_rate"][0] == pytest.approx(40, abs=2)
    assert "the last day, 2027-03-01, has sales of only 2" in err


def test_a_quiet_weekday_is_no_partial_day(shop, saved):
    sales = sales_of(tea=np.resize([50, 50, 50, 50, 50, 50, 8], 56))
    assert "part of a day" not in shop("demand", saved(sales.to_csv(index=False)))[2]


@pytest.mark.parametrize("date", ["2028-02-10", "2017-02-10", "2027-04-10"])
def test_one_mistyped_date_is_named_and_left_out(shop, saved, date):
    sales = saved(Path("typo_sales.csv").read_text().replace("2028-02-10", date))
    _, results, err = shop("solve typo_items.csv --sales", sales)
    lines = Path("typo_sales.csv").read_text().splitlines(keepends=True)
    without = saved("".join(lines[:113] + lines[114:]), "without.csv")
    assert results["Q"].tolist() == shop("solve typo_items.csv --sales", without)[1]["Q"].tolist()
    assert f"line 114 ({date})" in err


def test_a_long_closure_closes_no_weekday(shop, saved):
    sales = sales_of(tea=[5] * 40 + [0] * 30 + [5] * 2)
    week = shop("demand --days 7", saved(sales.to_csv(index=False)))[1]
    assert week["quantity"].tolist() == pytest.approx([5] * 7)


def test_a_year_that_may_come_first_is_asked_about(shop, saved):
    lines = pd.DataFrame({"date": DAYS.strftime("%y-%m-%d"), "name": "tea", "quantity": 4})
    sales = saved(lines.to_csv(index=False))
    status, _, err = shop("demand", sales)
    assert (status, "line 2: '27-02-01' may have the year first" in err) == (2, True)
    assert "from 2027-02-01 to 2027-02-28" in shop("demand --dates year-first", sales)[2]
    stock = saved("name,quantity,expiry_date\nKefir,5,27-03-01\n")
    assert "--dates year-first" in shop("plan items.csv --stock", stock)[2]


@pytest.mark.slow
def test_an_item_that_no_longer_sells_is_listed_and_not_ordered(shop, cli, tmp_path):
    command = "plan dead_items.csv --sales dead_sales.csv --set safety_stock=2"
    status, orders, err = shop(command)
    assert (status, set(orders["name"])) == (0, {"Rye loaf"})
    assert "Yule cake: inactive and not ordered; it last sold on 2026-12-24" in err
    attention = shop(f"{command} --view attention")[1].iloc[0].tolist()
    assert attention == ["Yule cake", "2026-12-24", "inactive", 0]
    cli(*command.split(), "--start", "2027-03-01", "--days", 2, "-o", tmp_path / "plan.html")
    page = (tmp_path / "plan.html").read_text(encoding="utf-8")
    assert ("<b>Yule cake</b> (2026-12-24)." in page, page.count(": stock each morning")) == (
        True,
        1,
    )
    for command in ("demand", "solve dead_items.csv --set ordering_cost=1 --sales"):
        table = shop(command, "dead_sales.csv")[1]
        assert table["status"][1] == "inactive"


@pytest.mark.parametrize(
    ("every", "silent", "status"),
    [
        (1, 10, "fitted"),
        (1, 15, "inactive"),
        (7, 30, "fitted"),
        (40, 55, "fitted"),
        (40, 60, "inactive"),
    ],
)
@pytest.mark.slow
def test_inactive_means_far_longer_than_the_usual_gap(shop, saved, every, silent, status):
    sold = [*([0] * (every - 1) + [3]) * (200 // every), *[0] * silent]
    sales = sales_of(rare=sold, bread=[9] * len(sold)).to_csv(index=False)
    exit_status, table, _ = shop("demand", saved(sales))
    assert (exit_status, table["status"][0]) == (0, status)


def test_whole_sales_and_stock_give_whole_orders(shop, saved):
    command = "plan whole_units_items.csv --sales part_day_sales.csv --stock"
    orders = shop(command, "count.csv")[1]
    assert (len(orders) > 0, (orders["quantity"] % 1).any()) == (True, False)
    assert orders["packs"].isna().all()
    assert (shop(command, saved("name,quantity\nKefir,30.5\n"))[1]["quantity"] % 1).any()
