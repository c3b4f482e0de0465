"""The backtest: its accounts, its service, and that it never sees the future."""

import io

import numpy as np
import pandas as pd
import pytest
from generators.plans import WEEK, random_plan
from generators.sales import sales_of, shares_of_the_optimum
from support import more_seeds

import perishlot
from perishlot.analysis.backtest import comparison as backtest

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
SAME = {"time_unit": "day", "unit_cost": 1, "holding_cost": 0.01, "lead_time": 1}


@pytest.fixture
def replays(monkeypatch):
    """Each replay that a backtest accounts for."""
    seen, accounts = [], backtest._accounts
    monkeypatch.setattr(
        backtest, "_accounts", lambda of, *rest: seen.append(of) or accounts(of, *rest)
    )
    return seen


def test_steady_demand_has_known_accounts():
    items = pd.DataFrame({"name": ["tea"], "pack_size": 25, "shelf_life": 2, "ordering_cost": 3})
    row = perishlot.backtest(items, sales_of(tea=[10] * 49), defaults=SAME).iloc[0]
    # From day 29, a pack every other day, of which 5 are thrown out.
    expected = ["tea", 20, 200, 200, 1, 20, 250, 50, 250 + 30 + 0.01 * 10 * (15 + 5)]
    assert row.iloc[:9].tolist() == pytest.approx(expected)
    assert (
        " ".join(row.index[:9])
        == "name days demand sold fill_rate days_in_stock ordered wasted cost"
    )
    assert row["eoq_wasted"] > row["wasted"]
    assert row["eoq_days_in_stock"] < 20


def test_no_order_depends_on_later_sales(replays):
    rng, tables, cut = np.random.default_rng(0), random_plan(4, items=3, awkward=True), 40
    items, terms = (
        tables["items"].assign(service_level=0.9),
        tables["suppliers"].assign(min_order_value=400),
    )
    sold = rng.poisson(20, (3, 52))
    for later in (1, 3):
        changed = sold * np.where(np.arange(52) >= cut, later, 1)
        table = perishlot.backtest(
            items,
            sales_of(**dict(zip(items["name"], changed, strict=True))),
            suppliers=terms,
            workers=1,
        )
        for prefix in ("", "eoq_"):
            assert (
                table[prefix + "ordered"]
                >= table[prefix + "sold"] + table[prefix + "wasted"] - 1e-6
            ).all()
        assert table["ordered"].tolist() == pytest.approx(
            table[["sold", "wasted", "closing_stock"]].sum(axis=1)
        )
    for first, second in zip(replays[:2], replays[2:], strict=True):
        for goods, one, other in zip(
            first.supplier.goods, first.ordered, second.ordered, strict=True
        ):
            known = cut + goods.lead + 1
            assert one[:known].any()
            assert one[:known] == pytest.approx(other[:known], rel=1e-12)
        assert second.ordered.sum() > first.ordered.sum()
        value = sum(
            of.outlay(its) for of, its in zip(first.supplier.goods, first.ordered, strict=True)
        )
        assert value[value > 0].min() >= 400 - 1e-6
        assert first.supplier.delivers[value > 0].all()


@pytest.mark.slow
@pytest.mark.parametrize("levels", [[0.9], more_seeds([0.9, 0.95])], ids=str)
def test_service_is_near_what_was_asked(levels):
    rng, names = np.random.default_rng(1), [f"item {k}" for k in range(10)]
    sales = sales_of(**{name: rng.poisson(30 * np.resize(WEEK, 300)) for name in names})
    items = pd.DataFrame({"name": names, "shelf_life": [2, 3, 4, 6, 9] * 2})
    # Sold by weight. Whole units are rounded up, which only raises the service.
    weighed = sales.assign(quantity=sales["quantity"] / 4)
    table = perishlot.backtest(items, weighed, levels=levels, defaults=SAME, workers=1)
    totals = table.groupby("service_level")[["days", "days_in_stock"]].sum()
    assert (totals["days_in_stock"] / totals["days"]).tolist() == pytest.approx(levels, abs=0.04)
    assert table["service"].tolist() == pytest.approx(table["days_in_stock"] / table["days"])


def test_whole_sales_give_whole_orders(replays):
    sales = sales_of(tea=np.random.default_rng(3).poisson(9, 50))
    perishlot.backtest(pd.DataFrame({"name": ["tea"]}), sales, levels=[0.9], defaults=SAME)
    for replay in replays:
        assert (replay.ordered.any(), (replay.ordered % 1).any()) == (True, False)


@pytest.mark.parametrize(
    ("picking", "share"), [("oldest", 0), ("freshest", 1), ("30% freshest", 0.3)]
)
def test_the_accounts_follow_the_picking_rule(picking, share, replays):
    sold = np.random.default_rng(4).poisson(20, 70)
    item = {"name": "tea", "shelf_life": 3, "picking": picking, "deterioration_cost": 0.5}
    table = perishlot.backtest(
        pd.DataFrame([item]), sales_of(tea=sold), levels=[0.95], defaults=SAME
    )
    by_age, wasted, held = np.zeros(3), 0, 0
    for delivery, demand in zip(replays[0].ordered[0], sold, strict=False):
        by_age[0] = delivery
        for wanted, ages in ((share * demand, (0, 1, 2)), ((1 - share) * demand, (2, 1, 0))):
            for age in ages:
                taken = min(wanted, by_age[age])
                by_age[age], wanted = by_age[age] - taken, wanted - taken
        wasted, held, by_age = wasted + by_age[2], held + by_age.sum(), np.roll(by_age, 1)
    row = table.iloc[0]
    cost = row["ordered"] + 0.01 * held + 0.5 * wasted
    assert (row["wasted"], row["cost"]) == pytest.approx((wasted, cost))
    assert (row["fill_rate"] > 0.98, wasted > 10) == (True, share == 1)


@pytest.mark.slow
@pytest.mark.parametrize("rows", [slice(1, 3), more_seeds(slice(None))], ids=str)
def test_the_best_level_nearly_earns_the_optimum(rows):
    """The benchmark has 10,000 days. In 1,000, the forecast is still learning for a good part."""
    table = shares_of_the_optimum(1000, rows=rows)
    assert table["share"].between(0.95, 1.03).all(), table["share"]
    assert table["share"].mean() > 0.98
    assert table["message"].str.startswith("the best level was").all()


@pytest.mark.slow
def test_the_best_level_suits_a_short_life_with_three_delivery_days():
    sales = sales_of(fish=np.random.default_rng(1).poisson(14, 400))
    item = {"name": "fish", "supplier": "quay", "goal": "profit", "price": 11.9, "unit_cost": 6.5}
    item |= {"ordering_cost": 40, "deterioration_rate": 0.0064, "deterioration_shape": 3.5}
    suppliers = pd.DataFrame([{"supplier": "quay", "delivery_days": "Mon Wed Fri"}])
    table = perishlot.backtest(
        pd.DataFrame([item]),
        sales,
        suppliers=suppliers,
        defaults=SAME,
        levels=[0.15, 0.5, 0.8, "best"],
    )
    *fixed, chosen = table["profit"]
    assert chosen >= 0.985 * max(fixed)


def test_no_order_at_the_best_level_depends_on_later_sales_or_flags(replays):
    sold = np.random.default_rng(5).poisson(6, 45)
    item = pd.DataFrame([{"name": "tea", "shelf_life": 2, "price": 2, "service_level": "best"}])
    for later in (1, 4):
        sales = sales_of(tea=sold * np.where(np.arange(45) >= 38, later, 1))
        sales["out_of_stock"] = (np.arange(45) >= 38) & (later > 1)
        perishlot.backtest(item, sales, defaults=SAME, holidays="FR")
    first, second = (replay.ordered[0] for replay in replays[::2])
    assert first[:40].tolist() == second[:40].tolist()
    assert second.sum() > first.sum() > 0


def test_the_command_reports_each_item_and_draws(cli, saved, tmp_path):
    sold = np.random.default_rng(2).poisson(9, 45)
    sales = saved(
        sales_of(tea=sold, new=sold * (np.arange(45) > 30)).to_csv(index=False), "sales.csv"
    )
    items = saved("name,time_unit,shelf_life,unit_cost\ntea,day,2,1\nnew,day,2,1\nbun,day,2,1\n")
    status, out, err = cli(
        "backtest",
        items,
        "--sales",
        sales,
        "--format",
        "csv",
        "--plot",
        tmp_path / "a.svg",
        "--levels",
        "80%,0.9",
    )
    table = pd.read_csv(io.StringIO(out))
    assert (status, table["status"].tolist()) == (1, ["replayed", "insufficient", "invalid"] * 2)
    assert "bun: line 4: is not in the sales table" in err
    assert (tmp_path / "a.svg").read_text(encoding="utf-8").count("<svg") == 1
    plan, simple = perishlot.plot_backtest(table).lines
    assert plan.get_xdata().tolist() == pytest.approx(
        (table["days_in_stock"] / table["days"]).dropna()
    )
    assert len(simple.get_xdata()) == 2
    assert cli("backtest", items, "--sales", sales, "--levels", "95")[0] == 2


def test_a_start_leaves_the_earlier_sales_to_the_forecast():
    items, sales = pd.DataFrame({"name": ["tea"]}), sales_of(tea=[10] * 70)
    row = perishlot.backtest(items, sales, start="2024-03-01", defaults=SAME).iloc[0]
    assert (str(row["first_date"])[:10], row["days"], row["sold"]) == ("2024-03-02", 9, 90)
    with pytest.raises(ValueError, match="the sales end on 2024-03-10, before the start"):
        perishlot.backtest(items, sales, start="2024-03-11", defaults=SAME)


@pytest.mark.parametrize("as_shop", [False, True])
def test_the_shops_rule_earns_what_a_spreadsheet_gives(as_shop):
    demand = np.random.default_rng(0).poisson(50 * np.resize(WEEK, 90))
    roll = pd.DataFrame({"name": ["roll"], "shelf_life": 1, "price": 2, "pack_size": 0.001})
    options = {"rule": 1.1, "as_shop": as_shop, "start": "2024-02-05", "defaults": SAME}
    row = perishlot.backtest(roll, sales_of(roll=demand), **options).iloc[0]
    seen, ordered = demand.astype(float), np.zeros(90)
    for day in range(36, 90):
        ordered[day] = 1.1 * seen[day - 28 : day : 7].mean()
        seen[day] = min(demand[day], ordered[day]) if as_shop else demand[day]
    expected = [ordered.sum(), np.minimum(demand, ordered).sum()]
    assert row[["rule_ordered", "rule_sold"]].tolist() == pytest.approx(expected, rel=1e-4)


def test_a_shop_cannot_see_how_much_it_missed():
    roll = pd.DataFrame({"name": ["roll"], "shelf_life": 1, "price": 2})
    demand = np.random.default_rng(1).poisson(50, 60)

    def ordered(rush, as_shop):
        sales = sales_of(roll=np.where(np.arange(60) // 3 == 14, rush, demand))
        return perishlot.backtest(roll, sales, as_shop=as_shop, defaults=SAME)["ordered"][0]

    assert ordered(200, as_shop=True) == ordered(300, as_shop=True)
    assert ordered(200, as_shop=True) < ordered(200, as_shop=False)


def test_the_rule_adds_its_columns_after_the_others_and_needs_a_multiple(cli, tmp_path):
    sales_of(tea=[10] * 42).to_csv(tmp_path / "sales.csv", index=False)
    pd.DataFrame([{"name": "tea"} | SAME]).to_csv(tmp_path / "items.csv", index=False)
    call = ("backtest", tmp_path / "items.csv", "--sales", tmp_path / "sales.csv", "--format=csv")
    plain, ruled = (
        list(pd.read_csv(io.StringIO(cli(*call, *more)[1])))
        for more in ((), ("--rule", "1.2", "--as-shop", "--start", "2024-02-01"))
    )
    assert [name for name in ruled if not name.startswith("rule_")] == plain
    assert "rule_sold" in ruled
    status, _, errors = cli(*call, "--rule", "0")
    assert (status, "a multiple above 0" in errors) == (2, True)
