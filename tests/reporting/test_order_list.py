"""The orders as a planner sends them."""

import openpyxl
import pandas as pd
import pytest
from support import EOQ, ROOT

import perishlot
from perishlot.cli.commands.sensitivity import run as sensitivity_command

GROCERIES = ROOT / "data/samples/synthetic_groceries.csv"


def opened(cli, source, tmp_path):
    cli("solve", source, "-o", tmp_path / "orders.xlsx")
    titles, *rows = openpyxl.load_workbook(tmp_path / "orders.xlsx").active.values
    return [dict(zip(titles, row, strict=True)) for row in rows]


def test_the_workbook_opens_on_the_orders_and_keeps_the_table_first(cli, tmp_path):
    assert opened(cli, GROCERIES, tmp_path)[1] == {
        "Item": "milk",
        "Order (units)": 816,
        "Packs": 816 / 24,
        "Order value": pytest.approx(816 * 0.68),
        "How often": "every 6.7 days",
        "Reorder at (units)": 244,
        "supplier": "Valley Dairy",
    }
    assert list(pd.read_excel(tmp_path / "orders.xlsx")) == list(perishlot.solve_table(GROCERIES))


def test_shortages_limits_and_faults_are_put_in_plain_words(cli, saved, tmp_path):
    rows = [
        {"name": "=short", "shortages": "end", "backorder_cost": 1, "time_unit": "year"},
        {"name": "late", "shortages": "start", "backorder_cost": 1, "time_unit": "year"},
        {"name": "capped", "max_order": 100.7},
        {"name": "bad", "demand_rate": -1},
    ]
    source = saved(pd.DataFrame([EOQ | row for row in rows]).to_csv())
    short, late, capped, bad = opened(cli, source, tmp_path)
    # With backorders, the cycle is a third of a year and three quarters of it are short.
    assert (short["Item"], short["How often"]) == ("=short", "every 122 days")
    for row in (short, late):
        assert float(row["Out of stock each cycle"][:-5]) == pytest.approx(365 / 4, abs=0.06)
    assert (capped["Order (units)"], capped["How often"]) == (100, "every 0.0839 time units")
    assert (bad["Order (units)"], bad["Note"][:26]) == (None, "no order (invalid): line 5")


def test_the_report_shows_t1_and_cases_only_where_they_matter(cli, tmp_path):
    cli("report", GROCERIES, "-o", tmp_path / "page.html", "--item", "bread")
    page = (tmp_path / "page.html").read_text()
    assert [text in page for text in ("every 6.7 days", ">t1</th>", ">Case<")] == [
        True,
        False,
        False,
    ]


def test_price_breaks_move_with_the_unit_cost():
    terms = {"demand_rate": 2000, "ordering_cost": 20, "holding_rate": 0.2}
    jam = perishlot.General(**terms, unit_cost=2.5, price_breaks="1000:2")
    moved = perishlot.sensitivity(jam, ["unit_cost"], [-40, 50])
    assert moved["objective"].tolist() == pytest.approx([40 + 2100 * 1.2, 40 + 2100 * 3])


def test_a_large_sensitivity_run_shows_its_size_and_progress(cli, saved, monkeypatch):
    monkeypatch.setattr(sensitivity_command, "LARGE_RUN", 20)
    errors = cli("sensitivity", saved(pd.DataFrame([EOQ] * 2).to_csv()))[2]
    assert "2 items make 26 solves" in errors
    assert "26 of 26 solved" in errors


def test_the_report_explains_a_choice_only_for_the_item_that_has_it(cli, saved, tmp_path):
    rows = [EOQ | {"name": "fixed"}, EOQ | {"holding_cost": "choose 1 to 3"}]
    cli(
        "report",
        saved(pd.DataFrame(rows).to_csv()),
        "-o",
        tmp_path / "page.html",
        "--item",
        "fixed",
    )
    page = (tmp_path / "page.html").read_text()
    assert ("Best holding cost" in page, "The best holding_cost" in page) == (True, False)
