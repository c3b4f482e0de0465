"""How the tables of a plan find each other's rows: by location, code, name and supplier."""

import pandas as pd
import pytest
from generators.sales import sales_of

import perishlot

pytestmark = pytest.mark.filterwarnings("default")
STORES = "--sales stores_sales.csv --stock stores_stock.csv"
TWO_SIZES = "SKU,name,time_unit,demand_rate,unit_cost\nMK1,Milk,day,10,1\nMK4,Milk,day,2,3\n"


def totals(orders, by):
    return orders.groupby(by)["quantity"].sum().to_dict()


@pytest.mark.parametrize("items", ["items.csv", "stores_items.csv"])
def test_each_store_is_planned_on_its_own(shop, items):
    status, orders, err = shop(f"plan {items} {STORES}")
    assert (status, totals(orders, "location")) == (0, {"Quay": 180})
    assert (orders["order_date"][0], set(orders["name"])) == ("2027-03-01", {"Kefir"})
    assert "Kefir at Quay: 30 units of demand are not met on 2027-03-01" in err
    for view in ("days", "suppliers"):
        assert set(shop(f"plan {items} {STORES} --view {view}")[1]["location"]) == {"North", "Quay"}


@pytest.mark.parametrize("header", ["Store", "Site", "Warehouse", "Branch name", "location"])
def test_headers_of_locations(shop, saved, header):
    stock = saved(f"{header},name,quantity\nNorth,Kefir,70\nquay ,Kefir,30\n")
    _, orders, err = shop("plan items.csv --stock", stock)
    assert totals(orders, "location") == {"quay": 40}
    assert "demand counts in full at each of North, quay" in err


@pytest.mark.parametrize("places", [("Fridge 1", "Back room"), ("A-01-2", "B-07-1")])
def test_places_inside_a_shop_are_no_locations(shop, saved, places):
    stock = saved("Location,name,quantity\n{},Kefir,20\n{},Kefir,10\n".format(*places))
    orders = shop("plan items.csv --stock", stock)[1]
    assert (orders["quantity"].sum(), "location" in orders) == (40, False)


@pytest.mark.parametrize(
    ("options", "stock"),
    [
        ("", "Location,name,quantity\nA1,Kefir,20\nB2,Kefir,10\n"),
        ("--sales stores_sales.csv", "Where,name,quantity\nNorth,Kefir,20\nQuay,Kefir,10\n"),
    ],
)
def test_a_column_that_may_hold_the_locations_is_asked_about(shop, saved, options, stock):
    status, _, err = shop(f"plan items.csv {options} --stock", saved(stock))
    assert (status, f"--column {stock.split(',')[0]}=location" in err) == (2, True)


@pytest.mark.parametrize(
    "last", ["Total,Kefir,160", "Total,,160", "end of report", "quay.,Kefir,0"]
)
def test_a_footer_or_another_spelling_is_no_location(shop, saved, last):
    stock = saved(f"store,name,quantity\nNorth,Kefir,160\nQuay,Kefir,0\n{last}\n")
    days = shop("plan items.csv --view days --stock", stock)[1]
    assert days["location"].unique().tolist() == ["North", "Quay"]


def test_a_row_without_a_location_applies_unless_there_is_one_with(shop, saved):
    items = (
        "site,name,supplier,time_unit,demand_rate\n,Kefir,Dairy,day,10\nQuay,Kefir,Dairy,day,3\n"
    )
    terms = "supplier,site,delivery_days\nDairy,,Mon\nDairy,Quay,Mon Thu\n"
    stock = "site,name,quantity\n,Kefir,1\nNorth,Kefir,9\n"
    files = (
        saved(items),
        "--suppliers",
        saved(terms, "terms.csv"),
        "--stock",
        saved(stock, "s.csv"),
    )
    orders = shop("plan", *files)[1]
    assert orders[["location", "quantity"]].to_numpy().tolist() == [
        ["Quay", 8],
        ["Quay", 12],
        ["North", 60],
    ]


@pytest.mark.slow
def test_forecasts_and_backtests_equal_those_of_each_store_alone(monkeypatch):
    # Otherwise the stores learn from each other how quickly levels move.
    monkeypatch.setattr("perishlot.analysis.demand.levels._OTHER_ITEMS", 0)
    stores = {
        "North": sales_of(tea=[4, 9, 0] * 15, bun=[7, 3, 0] * 15),
        "Quay": sales_of(tea=[0] * 3 + [20, 31] * 21),
    }
    both = pd.concat(stores, names=["Store"]).reset_index(level=0)
    items = pd.DataFrame({"name": ["tea", "bun"], "time_unit": "day", "unit_cost": 1})
    for function, column in (
        (perishlot.forecast_demand, "demand_rate"),
        (lambda sales: perishlot.backtest(items, sales).dropna(subset="cost"), "cost"),
    ):
        with pytest.warns(UserWarning, match="."):
            together, alone = function(both), pd.concat(map(function, stores.values()))
        assert together["location"].tolist() == ["North", "North", "Quay"]
        assert together[column].tolist() == pytest.approx(alone[column].tolist())


def test_solve_takes_the_sales_of_each_rows_store(shop, saved):
    rows = "store,name,time_unit,ordering_cost,holding_cost\nQuay,Kefir,day,1,1\n,Kefir,day,1,1\n"
    _, results, err = shop("solve --sales stores_sales.csv", saved(rows))
    assert results["sales_demand_rate"].tolist() == pytest.approx([30, 40])
    assert "gets the sales of North, Quay together" in err


@pytest.mark.parametrize(
    "stock",
    [
        "SKU,Qty\n00417,100\n",
        "SKU,Qty\n417,100\n",
        "Item code,Product,Qty\n00417,KEFIR 500ML,100\n",
        "name,Qty\n00417,100\n",
        "Product ID,name,Qty\n9,Kefir,100\n",
    ],
)
def test_tables_are_joined_on_the_code_or_else_the_name(shop, saved, stock):
    for path in (saved(stock), "sku_stock.csv"):
        status, orders, _ = shop("plan sku_items.csv --stock", path)
        assert (status, len(orders)) == (0, 0)


def test_items_of_one_name_are_told_apart_by_their_codes(shop, saved):
    items = saved(TWO_SIZES)
    orders = shop("plan", items, "--stock", saved("name,SKU,quantity\nMilk,MK4,4\n", "s.csv"))[1]
    assert totals(orders, "SKU") == {"MK1": 70, "MK4": 10}
    days = shop("plan --view days --sales square_sales.csv", items)[1]
    assert days.groupby("code")["demand"].mean().to_dict() == pytest.approx({"MK1": 10, "MK4": 2})
    status, _, err = shop("plan", items, "--stock", saved("name,quantity\nMilk,4\n", "s.csv"))
    assert (status, "line 2: fits more than one item; give it the item's code" in err) == (1, True)
    status, _, err = shop("plan", items, "--stock", saved("name,Ref,qty\nMilk,MK4,4\n", "s.csv"))
    assert (status, "--column Ref=code" in err) == (2, True)


def test_an_item_without_a_code_gets_the_sales_of_its_name(shop, saved):
    items = saved("name,time_unit,unit_cost\nMilk,day,1\n")
    days = shop("plan --view days --sales square_sales.csv", items)[1]
    assert days["demand"].tolist() == pytest.approx([12] * 7)


def test_a_suppliers_lead_time_is_the_default_of_its_items(shop, saved):
    command = "plan lead_time_items.csv --suppliers"
    first = shop(command, "lead_time_suppliers.csv")[1].iloc[0]
    assert (first["order_date"], first["delivery_date"]) == ("2027-03-01", "2027-03-04")
    weeks = saved("supplier,Lead time (weeks)\nBrook Dairy,1\n")
    assert shop(command, weeks, "--days", 9)[1]["delivery_date"][0] == "2027-03-08"
    own = shop("plan items.csv --suppliers lead_time_suppliers.csv")[1]
    assert own["delivery_date"][0] == "2027-03-02"


def test_the_page_and_the_plot_name_the_store(shop, cli, tmp_path):
    page = tmp_path / "plan.html"
    cli(*f"plan items.csv {STORES} --start 2027-03-01 --days 3 --item Kefir -o".split(), page)
    text = page.read_text(encoding="utf-8")
    assert (text.count(": stock each morning"), "<h3>Brook Dairy at Quay</h3>" in text) == (2, True)
    with pytest.warns(UserWarning, match="."):
        plan = perishlot.plan_orders("items.csv", stock="stores_stock.csv", days=3)
    with pytest.raises(ValueError, match="it has 'Kefir at North', 'Kefir at Quay'"):
        perishlot.plot_plan(plan, "Kefir")
