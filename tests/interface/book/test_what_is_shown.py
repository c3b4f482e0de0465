"""What a planner sees of a morning: today's lines, a short list of problems, and few notes."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from generators.sales import sales_of
from shops import MONDAY, Shop, command, date
from support import FAULTS

import perishlot

ORDERS = FAULTS.with_name("orders")
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def sales_until(last_day, **sold):
    sales = sales_of(**sold)
    shift = pd.Timestamp(MONDAY) + pd.Timedelta(days=last_day) - sales["date"].max()
    return sales.assign(date=sales["date"] + shift)


@pytest.fixture
def grocer(tmp_path):
    """Nothing is in stock, and item k has a margin of k, so it loses 10·k on the first day."""
    items = pd.DataFrame({"name": [f"item {k}" for k in range(1, 15)], "price": range(2, 16)})
    items = items.assign(supplier=["A", "B"] * 7, unit_cost=1, lead_time=1, shelf_life=1)
    shop = Shop(tmp_path, items.assign(credit_period=3, service_level=0.5, colour="red"))
    sales = sales_until(-1, **{name: [10] * 28 for name in [*items["name"], "coffee"]})
    shop.save("sales", sales)
    return shop, ("--sales", tmp_path / "sales.csv")


def test_a_morning_prints_ten_lines_with_the_most_money_first(grocer):
    shop, sales = grocer
    shop.morning(0, *sales)
    lines = shop.morning(0, *sales).errors.splitlines()
    assert len(lines) == 10
    problems = [int(number) for number in re.findall(r"item (\d+): 10 units", "\n".join(lines))]
    assert problems == list(range(14, 14 - len(problems), -1))
    assert len(problems) >= 3
    assert f"and {14 - len(problems)} more problems" in lines[-3]


def test_a_note_is_shown_when_it_is_new_and_stays_in_the_page(grocer):
    shop, sales = grocer
    assert "'coffee'" in shop.morning(0, *sales).errors
    shop.edit(shop.rows()[:0])
    page = shop.path / "plan.html"
    assert "'coffee'" not in shop.morning(1, *sales, "-o", page, "--pictures", 0).errors
    text = page.read_text(encoding="utf-8")
    assert "coffee" in text
    at_first, _ = text.split("<h2>Needs attention")[1].split("4 more, with less at stake")
    assert re.findall(r"\((\d+) at stake", at_first) == [str(10 * k) for k in range(14, 4, -1)]


def test_todays_lines_show_the_forecast_the_last_week_and_the_total(grocer, cli):
    shop, sales = grocer
    _, out, _ = cli(*map(str, shop.words(0, *sales)))
    header, _, first, *_, last = (re.split(r"\s{2,}", line) for line in out.splitlines())
    assert header[-4:] == ["forecast", "last_week", "supplier_total", "reason"]
    assert (first[-3:-1], last[-4:-1]) == (["10", "70"], ["10", "70", "70"])
    shop.morning(0, *sales, "-o", shop.path / "plan.xlsx")
    rows = list(openpyxl.load_workbook(shop.path / "plan.xlsx").active.values)
    assert next(row for row in rows if row[0] == "A").count(70) == 1
    assert not {"forecast", "last_week"} & {*shop.morning(0, *sales).table}


def test_a_trifle_is_no_problem():
    item = {"name": "milk", "time_unit": "day", "demand_rate": 10, "shelf_life": 1, "unit_cost": 1}
    plan = perishlot.plan_orders(pd.DataFrame([item | {"on_hand": 10.01}]), start=date(0), days=2)
    assert plan.attention["quantity"].tolist() == pytest.approx([0.01])
    shown = command("plan", ORDERS / "weekly_items.csv", "--set", "on_hand=280.01")
    assert (shown.status, "expire" in shown.errors) == (0, False)


@pytest.mark.parametrize(("last_day", "is_stale"), [(-1, False), (-3, False), (-5, True)])
def test_sales_that_are_several_days_old_need_attention(last_day, is_stale):
    item = pd.DataFrame({"name": ["tea"], "time_unit": "day"})
    plan = perishlot.plan_orders(item, sales=sales_until(last_day, tea=[9] * 28), start=date(0))
    assert ("stale sales" in plan.attention["problem"].tolist()) == is_stale


@pytest.mark.parametrize(("factor", "side"), [(1, None), (0.6, "less"), (1.5, "more")])
def test_a_forecast_that_keeps_missing_needs_attention(tmp_path, factor, side):
    shop = Shop(tmp_path, "name,unit_cost,on_hand\ntea,1,5000\n")
    sold = np.random.default_rng(0).poisson(
        np.append([100] * 56, 100 * factor ** np.linspace(0.6, 1.6, 7))
    )
    for day in range(8):
        run = shop.morning(day, sales=sales_until(day - 1, tea=sold[: 56 + day]))
    assert (
        re.findall(r"tea: sold \d+ units (\w+) than was forecast", run.errors)
        == [side][: bool(side)]
    )


def test_a_plan_that_loses_money_says_so_and_names_the_cure():
    plan = ["plan", ORDERS / "minimum_items.csv", "--start", date(0), "--days", 7]
    plan += ["--suppliers", ORDERS / "minimum_suppliers.csv", "--set", "goal=profit"]
    losing, cured = command(*plan), command(*plan, "--set", "shortages=end")
    assert losing.table["value"].sum() == pytest.approx(240.3)
    assert "buys 240 of goods for 159 of sales, a loss of 81" in losing.errors
    assert "shortages = end" in losing.errors
    assert "a loss of" not in cured.errors
