"""One command each morning: the settings file, today's lines, and the orders that are sent."""

import io
import warnings
from pathlib import Path

import openpyxl
import pandas as pd
import pytest

import perishlot

ITEMS = """\
name,sku,supplier,demand_rate,unit_cost,holding_cost,ordering_cost,lead_time,shelf_life,pack_size
Kefir,001,Brook Dairy,10,1,0.02,1,1,6,5
Quark,002,Brook Dairy,8,2,0.02,1,3,8,4
Rye loaf,003,Bäckerei Süß,20,1.5,0.05,0,1,3,10
"""
SUPPLIERS = """supplier,delivery_days,order_days,closed,ordering_cost,min_order_value
Brook Dairy,Mon Thu,Mon-Fri,,6,80
Bäckerei Süß,Mon-Sat,Mon-Sat,2027-03-10,4,
"""
STOCK = "name,date,quantity\nKefir,,30\nQuark,,24\nRye loaf,,20\n"
SETTINGS = """[plan]
items = "items.csv"
suppliers = "suppliers.csv"
stock = "stock.csv"
send = "orders"
days = 7
gap = 0

[defaults]
time_unit = "day"
"""


@pytest.fixture
def morning(cli, saved, tmp_path, monkeypatch):
    """Runs the one command from another folder, and gives its status, table and errors."""
    for name, content in {"items": ITEMS, "suppliers": SUPPLIERS, "stock": STOCK}.items():
        saved(content, f"{name}.csv")
    saved(SETTINGS, "shop.toml")
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir(tmp_path / "elsewhere")

    def run(*more, start="2027-03-01"):
        as_csv = () if "-o" in more else ("--format", "csv")
        status, out, err = cli(
            "plan", "--settings", "../shop.toml", "--start", start, *as_csv, *more
        )
        return status, pd.read_csv(io.StringIO(out)) if out else None, err

    return run


def sent():
    return {str(path): path.read_bytes() for path in Path("../orders").rglob("*.csv")}


def test_fourteen_mornings(morning):
    """The shop is kept by this test alone, from the files that the suppliers get."""
    items = pd.read_csv(io.StringIO(ITEMS), index_col="name")
    terms = pd.read_csv(io.StringIO(SUPPLIERS), index_col="supplier")
    dates = pd.date_range("2027-03-01", periods=14).strftime("%Y-%m-%d").tolist()
    shelves = {
        name: [[dates[0], units]] for name, units in zip(items.index, (30, 24, 20), strict=True)
    }
    first_plan = morning("--days", 14, "--view", "suppliers", "--send", "trial")[1]
    ordered, cost = [], 0
    for number, date in enumerate(dates):
        # A lot of today's date would be a delivery, so the first count has no dates.
        lots = [
            (name, came * bool(number), units) for name in shelves for came, units in shelves[name]
        ]
        pd.DataFrame(lots, columns=["name", "date", "quantity"]).to_csv("../stock.csv", index=False)
        assert morning("--days", 14 - number, start=date)[0] == 0
        for path in Path("../orders").glob(f"order-{date}-*.csv"):
            ordered += pd.read_csv(path).to_dict("records")
        for line in (line for line in ordered if line["delivery_date"] == date):
            shelves[line["name"]].append([date, line["quantity"]])
        for name, item in items.iterrows():
            wanted = item["demand_rate"]
            for lot in shelves[name]:
                taken = min(wanted, lot[1])
                wanted, lot[1] = wanted - taken, lot[1] - taken
            assert wanted == 0, (date, name)
            cost += item["holding_cost"] * sum(units for _, units in shelves[name])
            shelves[name] = [
                lot
                for lot in shelves[name]
                if lot[1] and number + 1 - dates.index(lot[0]) < item["shelf_life"]
            ]
    # The last mornings also order for the days after these.
    ordered = pd.DataFrame(ordered).query("delivery_date in @dates")
    assert not ordered.duplicated(["name", "delivery_date"]).any()
    assert "2027-03-10" not in ordered.query("name == 'Rye loaf'")["delivery_date"].tolist()
    assert not (pd.to_datetime(ordered["order_date"]).dt.day_name() == "Sunday").any()
    cost += ordered["value"].sum() + items["ordering_cost"][ordered["name"]].sum()
    for (supplier, _), value in (
        ordered.groupby(["supplier", "delivery_date"])["value"].sum().items()
    ):
        assert not value < terms["min_order_value"][supplier]
        cost += terms["ordering_cost"][supplier]
    assert cost == pytest.approx(first_plan["cost"].sum(), rel=0.02)


def test_today_has_the_first_days_lines_with_their_reasons(morning, saved):
    saved("name,quantity,expiry\nKefir,30,\nQuark,22,2027-03-02\nRye loaf,20,\n", "stock.csv")
    orders, today = (morning("--view", view)[1] for view in ("orders", "today"))
    first = orders[orders["order_date"] == "2027-03-01"].reset_index(drop=True)
    pd.testing.assert_frame_equal(today.drop(columns="reason"), first)
    assert today["reason"][0] == "covers Thu to Sun; 22 on hand, 6 expire tomorrow"


def test_a_line_does_not_cover_the_day_on_which_its_safety_stock_sells():
    item = {"name": "tea", "time_unit": "day", "demand_rate": 100, "safety_stock": 20}
    item |= {"unit_cost": 1, "holding_cost": 0.01, "lead_time": 1}
    plan = perishlot.plan_orders(pd.DataFrame([item]), start="2027-03-01", days=5)
    assert plan.today["reason"].tolist() == ["covers Tue; none on hand"]


def test_a_second_run_on_one_day_replaces_the_first(morning, saved):
    for start in ("2027-03-01", "2027-03-02"):
        morning(start=start)
        before = sent()
        assert morning("--open-orders", "../orders/open_orders.csv", start=start)[0] == 0
        assert sent() == before
    saved(STOCK.replace(",,", ",,9"), "stock.csv")
    morning("--days", 9, start="2027-03-03")
    saved("name,delivery_date,quantity\nRye loaf,2027-03-04,70\n", "pins.csv")
    morning("--days", 2, "--pin", "../pins.csv", start="2027-03-03")
    assert "Rye loaf,70" in Path("../orders/open_orders.csv").read_text()
    err = morning("--days", 2, start="2027-03-03")[2]
    assert "of today's earlier run is no longer needed" in err
    assert not [name for name in sent() if "2027-03-03-backerei" in name]
    assert "send to another folder" in morning(start="2027-03-02")[2]


def test_no_open_order_is_lost(morning, saved):
    erp = saved("Item,Date,ETA,Qty,PO\nGone,2027-02-20,2027-03-05,7,P1\n", "erp.csv")
    morning("--open-orders", erp)
    path = Path("../orders/open_orders.csv")
    line = pd.read_csv(path).iloc[0]
    assert line[["name", "delivery_date", "quantity", "PO"]].tolist() == [
        "Gone",
        "2027-03-05",
        7,
        "P1",
    ]
    path.write_text(path.read_text().replace("Gone,7", "Gone,seven"))
    before = sent()
    status, _, err = morning(start="2027-03-02")
    assert (status, sent()) == (2, before)
    assert "an open order would be lost" in err
    assert "line 2" in err


@pytest.mark.parametrize(
    ("columns", "cells", "delivered"),
    [
        ("Qty,Received", "50,20", 30),
        ("Qty,Outstanding", "50,10", 10),
        ("Open qty", "15", 15),
        ("Qty,Status", "50,Received", 0),
        ("Qty,Status", "50,Cancelled", 0),
        ("Qty,Received", "50,yes", 0),
        ("Qty,Status", "50,Partly received", 50),
    ],
)
def test_only_what_is_still_to_come_counts(shop, saved, columns, cells, delivered):
    erp = saved(f"Item,Due date,{columns}\nKefir,2027-03-01,{cells}\n")
    assert shop(f"plan items.csv --open-orders {erp} --view days")[1]["delivered"][0] == delivered


def test_file_names_are_never_a_suppliers_own(tmp_path):
    names = ["../../etc/passwd", "A/B", "A-B", "CON", "豆腐屋", "八百屋", "", "x" * 300, "=1+1"]
    items = pd.DataFrame({"name": list("abcdefghi"), "supplier": names, "demand_rate": 5})
    folder = tmp_path / "deep" / "orders"
    perishlot.plan_orders(items.assign(time_unit="day"), start="2027-03-01", days=1, send=folder)
    files = sorted(path for path in tmp_path.rglob("order-*"))
    assert len(files) == 2 * len(names)
    assert {path.parent for path in files} == {folder}
    assert all(path.stem.replace("-", "").isalnum() and len(path.name) < 80 for path in files)


def test_our_own_file_is_read_whatever_the_users_exports_are_like(morning, saved):
    items = ITEMS.replace(",10\n", ",\n").replace(",", ";").replace(".", ",")
    saved(items.replace("Rye loaf", "Brötchen").replace(";20;", ";20,125;").encode("cp1252"))
    saved(SUPPLIERS.encode("cp1252"), "suppliers.csv")
    saved(STOCK.replace("Rye loaf", "Brötchen").encode("cp1252"), "stock.csv")
    reading = ("--encoding", "cp1252", "--decimal", "comma")
    ordered = morning(*reading, "--view", "today")[1].set_index("name")["quantity"]["Brötchen"]
    days = morning(*reading, "--view", "days", start="2027-03-02")[1]
    assert ordered % 1
    assert days.query("name == 'Brötchen'")["delivered"].iloc[0] == ordered


def test_the_order_to_print_has_no_word_of_our_stock(morning):
    morning()
    (path,) = Path("../orders").glob("*brook-dairy*.xlsx")
    sheet = openpyxl.load_workbook(path).active
    rows = [[cell for cell in row if cell is not None] for row in sheet.values]
    assert ["Code", "Item", "Quantity", "Packs", "Value", "Delivery date"] in rows
    assert ["Supplier: Brook Dairy"] in rows
    assert rows[-1] == ["More lines will follow for the delivery on 2027-03-04."]
    assert (sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight) == (1, 1)


def test_the_workbook_and_the_page_open_on_todays_order(morning):
    today = morning("--view", "today")[1]
    morning("-o", "plan.xlsx"), morning("-o", "plan.html", "--pictures", 0)
    book = openpyxl.load_workbook("plan.xlsx")
    assert book.sheetnames[:3] == ["orders", "days", "suppliers"]
    assert book.sheetnames[-3:] == ["Order today", "Needs attention", "All orders"]
    assert book.active.title == "Order today"
    assert book.active.auto_filter.ref
    assert all(sheet.sheet_properties.pageSetUpPr.fitToPage for sheet in book)
    shown = pd.read_excel("plan.xlsx", "Order today")[["Item", "Quantity", "Reason"]]
    assert shown.values.tolist() == today[["name", "quantity", "reason"]].values.tolist()
    assert Path("plan.html").read_text().split("<h2>")[1].startswith("Order today")


def test_a_saved_call_runs_again_from_anywhere(cli, morning, monkeypatch):
    Path("kept").mkdir()
    call = ("../items.csv", "--stock", "../stock.csv", "--set", "time_unit=day", "--days", 4)
    start = ("--start", "2027-03-01")
    first = cli("plan", *call, *start, "--view", "today", "--save-settings", "kept/my.toml")
    assert 'items = "../../items.csv"' in Path("kept/my.toml").read_text()
    assert "start" not in Path("kept/my.toml").read_text()
    monkeypatch.chdir("kept")
    assert cli("plan", "--settings", "my.toml", *start)[:2] == first[:2]
    assert (
        cli("solve", "../../items.csv", "--settings", "my.toml", "--save-settings", "my.toml")[0]
        == 0
    )
    with warnings.catch_warnings(action="ignore"):
        assert len(perishlot.plan_orders(settings="my.toml").days) == 3 * 4
    # A call with items of its own shares only the columns and defaults, as it always has.
    _, out, err = cli("plan", "../../items.csv", "--settings", "my.toml", *start, "--days", 2)
    assert "order_date" in out
    assert "[plan] is not used" in err
    assert "are not met" in err


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ('models = "mine.py"', "never names code to run"),
        ('stok = "a.csv"', "'stok', which"),
        ('workers = "two"', "workers must be a whole number"),
        ('view = "todya"', "view = 'todya'"),
        ("pin = [1]", "pin must be text"),
        ('pin = "none.csv"', "none.csv: no such file"),
    ],
)
def test_bad_settings_are_named(morning, saved, line, message):
    saved(SETTINGS.replace("days = 7", line), "shop.toml")
    status, _, err = morning()
    assert (status, message in err) == (2, True), err


def test_released_abbreviations_still_work(cli, morning):
    call = ("../items.csv", "--set", "time_unit=day")
    assert cli("solve", *call, "--o", "a.csv", "--e", "utf-8")[0] == 0
    assert cli("plan", *call, "--days", 2, "--pi", 0, "--o", "a.html", "--e", "utf-8")[0] == 0
