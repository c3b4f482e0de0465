"""The tables of a dated plan, as people save them."""

import datetime
import io

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import perishlot
from perishlot.data.values.dates import read_periods

ITEMS = (
    "name,supplier,time_unit,demand_rate,unit_cost,ordering_cost,holding_cost,shelf_life\n"
    "Milk,Dairy,day,10,1,9,0.2,6\nCream,Dairy,day,4,2,1,0.1,6\nRolls,Baker,day,20,0.3,1,0.1,1\n"
)


@pytest.fixture
def plan(cli, saved):
    def run(*options, items=ITEMS, view="days", **tables):
        files = [
            of for name, text in tables.items() for of in (f"--{name}", saved(text, f"{name}.csv"))
        ]
        shown = ("--view", view, "--format", "csv")
        status, out, err = cli(
            "plan", saved(items), "--start", "2027-03-01", "--days", 3, *files, *shown, *options
        )
        return status, pd.read_csv(io.StringIO(out)) if out else None, err

    return run


def of_milk(days, column):
    return days.loc[days["name"] == "Milk", column].tolist()


@given(st.dates(datetime.date(2000, 1, 1), datetime.date(2068, 12, 31)))
def test_every_way_to_write_a_date(date):
    forms = (
        "%Y-%m-%d",
        "%Y/%m/%d 23:59",
        "%Y-%m-%dT08:15:00Z",
        "%d %b %Y",
        "%B %d, %Y",
        "%d-%b-%y",
        "%a %d %B %Y",
        "%Y%m%d",
    )
    serial = (date - datetime.date(1899, 12, 30)).days
    cells = [
        *map(date.strftime, forms),
        date,
        pd.Timestamp(date),
        serial,
        serial + 0.5,
        str(serial),
    ]
    for order, form in (("day-first", "%d.%m.%Y"), ("month-first", "%m/%d/%y 1:05 PM")):
        days, _, causes = read_periods(np.array([*cells, date.strftime(form)], object), order, str)
        assert (set(days), causes) == ({date.toordinal()}, {})


@pytest.mark.parametrize(
    "demand",
    [
        "name,date,quantity\nMilk,2027-03-01,5\nmilk ,2027-03-02,6\n"
        "MILK,2027-03-02,1\nMilk,2027-03-03,9\n",
        "Item;Date;Qty\nMilk;1/3/27;5,0\nMilk;2/3/27;7\nMilk;3/3/27;9\nMilk;13/3/27;1\n",
        "Item,Date,Forecast\nMilk,3/1/27,5\nMilk,3/2/27,7\nMilk,3/3/27,9\nMilk,2/28/27,1\n",
        "Product,1 Mar 2027,2 Mar 2027,3 Mar 2027,Total\nMilk,5,7,9,21\nTotal,5,7,9,21\n",
        "date,Milk\n2027-03-01,5\n2027-03-02,7\n2027-03-03,9\nTotal,21\n",
    ],
)
def test_demand_in_any_shape(plan, demand):
    status, days, _ = plan(demand=demand)
    assert (status, of_milk(days, "demand"), days["demand"].iloc[-1]) == (0, [5, 7, 9], 20)


def test_dates_in_doubt_are_refused_until_the_option_settles_them(plan):
    demand = "name,date,quantity\nMilk,01/03/2027,5\nMilk,02/03/2027,7\n"
    status, _, err = plan(demand=demand)
    assert (status, "line 2" in err, "--dates day-first" in err) == (2, True, True)
    _, days, err = plan("--dates", "day-first", demand=demand)
    assert of_milk(days, "demand") == [5, 7, 10]
    assert "on the plan's other 1 days, demand is demand_rate" in err
    assert "mixes dates" in plan(demand=demand + "Milk,13/03/2027,1\nMilk,03/14/2027,1\n")[2]


def test_an_unknown_name_is_reported_with_the_nearest(plan):
    _, _, err = plan(stock="name,quantity\nMlik,5\n", suppliers="supplier,ordering_cost\nDiary,4\n")
    assert "stock table that no item has: 'Mlik' (nearest: 'Milk')" in err
    assert "suppliers that no item has: 'Diary' (nearest: 'Dairy')" in err


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"stock": "name,quantity\nMilk,\n"}, "stock table, line 2: quantity is missing"),
        ({"demand": "name,date,quantity\nMilk,2027-03-01,-5\n"}, "quantity = -5 must not be"),
        ({"stock": "name,quantity,date\nMilk,5,2027-02-30\n"}, "is not a day of the calendar"),
        ({"demand": "name,date,quantity\nMilk,soon,5\nCream,2027-03-01,1\n"}, "is not a date"),
        ({"demand": "name,date,quantity\nMilk,2027-03-01,\n"}, "quantity is missing"),
        ({"items": ITEMS.replace("10,1,9", "10,one,9")}, "line 2: unit_cost = 'one'"),
        ({"items": ITEMS.replace("day,10", "day,")}, "demand_rate is missing"),
        ({"items": ITEMS.replace("day,10", ",10")}, "time_unit is missing"),
        ({"items": ITEMS.replace("10,1,9", "10,choose 1 to 2,9")}, "cannot be chosen"),
    ],
)
def test_a_bad_row_spoils_only_its_item(plan, tables, cause):
    status, suppliers, err = plan(view="suppliers", **tables)
    assert (status, cause in err, suppliers["items"].tolist()) == (1, True, [1, 1])
    assert suppliers["message"][0].startswith("planned without Milk")
    assert cause in suppliers["message"][0]


def test_a_bad_supplier_spoils_only_its_own_items(plan):
    terms = "supplier,delivery_days\nDairy,Mon Wdn\nBaker,Mon-Tue\n"
    status, suppliers, err = plan(view="suppliers", suppliers=terms)
    assert (status, suppliers["status"].tolist()) == (1, ["invalid", "optimal"])
    assert "suppliers table, line 2: delivery_days = 'Mon Wdn' must name weekdays" in err
    assert "Rolls: 20 units of demand are not met on 2027-03-03" in err


def test_an_expiry_date_ends_a_lot(plan):
    _, days, err = plan(stock="Item,Qty,Use by\nMilk,50,2027-03-02\n")
    assert of_milk(days, "wasted") == [0, 30, 0]
    assert "Milk: 30 units expire unsold on 2027-03-02" in err


def test_unused_inputs_are_named_once(plan):
    items = "name,time_unit,demand_rate,credit_period,demand_slope,code\n"
    items += "Milk,day,10,30,1,A1\nB,day,1,30,0,B2\n"
    status, orders, err = plan(items=items, view="orders")
    assert (status, err.count("a plan does not use credit_period, demand_slope")) == (0, 1)
    assert list(orders) == [
        "supplier",
        "order_date",
        "delivery_date",
        "name",
        "quantity",
        "packs",
        "value",
        "code",
    ]


def test_a_stated_column_reaches_the_table_that_has_it(plan):
    stock = "Artikel,Menge\nMilk,30\n"
    assert "--column Artikel=name --column Menge=quantity" in plan(stock=stock)[2]
    stated = ("--column", "Artikel=name", "--column", "Menge=quantity")
    assert of_milk(plan(*stated, stock=stock)[1], "delivered") == [0, 0, 0]
    assert "no table has a column 'Artikel'" in plan(*stated)[2]


@pytest.mark.parametrize(
    ("options", "tables", "cause"),
    [
        (("--days", 121), {}, "from 1 to 120"),
        (("--gap", 2), {}, "gap must be a share"),
        (("--time-limit", 0), {}, "above 0"),
        (("--start", "tomorrow"), {}, "is not a date"),
        ((), {"items": "name,demand_rate\nMilk,3\n"}, "--set time_unit=UNIT"),
        ((), {"demand": "name,date,quantity\nMilk,2026-01-01,3\n"}, "--start"),
        (
            ("--days", 28, "--set", "supplier=Big"),
            {
                "items": "name,time_unit,demand_rate\n"
                + "".join(f"i{k},day,1\n" for k in range(301)),
                "suppliers": "supplier,ordering_cost\nBig,5\n",
            },
            "the limit for 28 days is 300",
        ),
    ],
)
def test_refusals(plan, options, tables, cause):
    status, shown, err = plan(*options, **tables)
    assert (status, shown, cause in err) == (2, None, True), err


def test_one_workbook_in_and_one_out(cli, tmp_path):
    book, out = tmp_path / "shop.xlsx", tmp_path / "plan.xlsx"
    with pd.ExcelWriter(book) as writer:
        pd.DataFrame({"name": ["Milk"], "quantity": [5]}).to_excel(
            writer, sheet_name="Stock", index=False
        )
        wide = pd.DataFrame(
            [["Milk", 5, 7]], columns=["name", *pd.date_range("2027-03-01", periods=2)]
        )
        wide.to_excel(writer, sheet_name="Demand", index=False)
        pd.read_csv(io.StringIO(ITEMS))[:1].to_excel(writer, sheet_name="Items", index=False)
    tables = ("--demand", book, "--stock", book)
    assert cli("plan", book, *tables, "--start", "1 Mar 2027", "--days", 2, "-o", out)[0] == 0
    written = openpyxl.load_workbook(out)
    assert written.sheetnames[:4] == ["orders", "days", "suppliers", "Order today"]
    day = datetime.datetime(2027, 3, 2)
    assert list(written["orders"].values)[1:] == [("Dairy", day, day, "Milk", 7, None, 7)]


def test_the_page_and_the_picture(cli, saved, tmp_path):
    items, page = saved(ITEMS.replace("Cream", "<b>Cream")), tmp_path / "plan.html"
    assert cli("plan", items, "--days", 4, "--pictures", 1, "-o", page)[0] == 0
    text = page.read_text(encoding="utf-8")
    assert (text.count("<svg"), "&lt;b&gt;Cream" in text, "<h3>Baker</h3>" in text) == (
        1,
        True,
        True,
    )
    found = perishlot.plan_orders(items, days=4)
    assert found.days["date"][0].date() in (
        datetime.date.today() - datetime.timedelta(k) for k in (0, 1)
    )
    bars = perishlot.plot_plan(found, "Rolls").patches
    assert [bar.get_height() for bar in bars] == pytest.approx([20] * 4)
