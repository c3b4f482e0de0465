"""`plan --check`, and settings that remember the columns."""

import shlex
import tomllib

import pandas as pd
import pytest

import perishlot

pytestmark = pytest.mark.filterwarnings("default")

ITEMS = "Item,Demand,time_unit,holding_cost,Lead time (days),Aisle\nyoghurt,10,day,0.01,1,A\n"
PLAN = ["plan", "items.csv", "--stock", "stock.csv", "--start", "2027-03-01", "--days", 3]
DAILY = ["plan", "--settings", "shop.toml", "--start", "2027-03-01"]


@pytest.fixture(autouse=True)
def files(saved, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(ITEMS)
    saved("name,Qty,UOM,Pack size,Bin\nyoghurt,2,case,6,B7\n", "stock.csv")


def test_a_check_shows_every_column_and_what_follows(cli, saved, tmp_path):
    saved("name,date,quantity\nyoghurt,2027-03-02,5\n", "open.csv")
    status, out, _ = cli(*PLAN, "--open-orders", "open.csv", "--send", "orders", "--check")
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert status == 0
    for line in ("Item name yoghurt", "Lead time (days) lead_time in days 1", "Bin not used B7"):
        assert line in lines
    assert {"Pack size pack_size 6", "yoghurt 12 5 10 1 day"} <= set(lines)
    assert not (tmp_path / "orders").exists()


@pytest.mark.parametrize("check", [["--check"], ["--pictures", 0]])
def test_the_page_has_the_same_table(check, cli, tmp_path):
    cli(*PLAN, *check, "-o", "page.html")
    assert "<td>Bin</td><td>not used</td><td>B7</td>" in (tmp_path / "page.html").read_text()


def test_a_check_shows_the_columns_before_its_question(cli, saved):
    saved("name,quantity,Reserved\nyoghurt,5,2\n", "stock.csv")
    status, out, errors = cli(*PLAN, "--check")
    assert (status, "Reserved" in out, "reserved_quantity" in errors) == (2, True, True)


@pytest.mark.parametrize(
    ("stock", "change"),
    [
        ("name,Qty,UOM,Pack size,Bin,Held\nyoghurt,2,case,6,B7,1\n", "'Held' is new"),
        ("name,Qty,UOM,Pack size\nyoghurt,2,case,6\n", "'Bin' is gone"),
    ],
)
def test_no_order_is_sent_until_a_changed_column_is_confirmed(stock, change, cli, saved, tmp_path):
    cli(*PLAN, "--column", "Bin=", "--send", "orders", "--check", "--save-settings", "shop.toml")
    saved(stock, "stock.csv")
    assert cli(*DAILY, "--save-settings", "shop.toml")[0] == 2
    with pytest.raises(ValueError, match=change):
        perishlot.plan_orders(settings="shop.toml", start="2027-03-01")
    status, _, errors = cli(*DAILY)
    assert (status, change in errors, (tmp_path / "orders").exists()) == (2, True, False)
    assert cli(*shlex.split(errors.rpartition("run: perishlot ")[2]))[0] == 0
    assert (cli(*DAILY)[0], cli(*DAILY)[0], (tmp_path / "orders").exists()) == (0, 0, True)


def test_a_new_column_that_is_stated_is_no_question(cli, saved):
    cli(*PLAN, "--save-settings", "shop.toml")
    saved("Held,name,Qty,UOM,Pack size,Bin\n1,yoghurt,2,case,6,B7\n", "stock.csv")
    assert cli(*DAILY, "--column", "Held=")[0] == 0


def test_the_dates_of_a_wide_table_may_change(cli, saved):
    def save_sales(first):
        dates = pd.date_range(first, periods=20).strftime("%Y-%m-%d")
        saved(f"name,{','.join(dates)}\ntea{',5' * 20}\n", "sales.csv")

    save_sales("2027-02-01")
    cli("demand", "sales.csv", "--save-settings", "shop.toml")
    save_sales("2027-02-02")
    assert cli("demand", "sales.csv", "--settings", "shop.toml")[0] == 0


def test_saving_keeps_comments_and_a_windows_path_is_read(cli, saved, tmp_path):
    (tmp_path / "new").mkdir()
    saved(ITEMS, "new/table.csv")
    text = '# Our shop\n[plan]\nitems = ".\\new\\table.csv"\ndays = 3  # enough\n'
    saved(text, "shop.toml")
    assert cli(*DAILY, "--set", "ordering_cost=5", "--save-settings", "shop.toml")[0] == 0
    text = (tmp_path / "shop.toml").read_text()
    assert "# Our shop" in text
    assert "days = 3  # enough" in text
    assert tomllib.loads(text)["seen"]["items"] == ITEMS.split("\n")[0].split(",")
