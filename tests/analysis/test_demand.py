"""Demand from sales, and the safety stock that it calls for."""

import io

import numpy as np
import pandas as pd
import pytest
from generators.plans import WEEK
from generators.sales import FIRST_DAY, sales_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import perishlot

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TEXTBOOK = {"demand_rate": 2500, "lead_time": 6, "ordering_cost": 4000, "holding_cost": 0.2}
RANDOM = {"demand_sd": 500, "service_level": 0.9}
Z = stats.norm.ppf(0.9)


def rates(sales, **options):
    return perishlot.forecast_demand(sales, **options).set_index("name")


def test_every_shape_of_file_gives_the_same_demand(saved):
    rng = np.random.default_rng(0)
    daily = sales_of(tea=rng.poisson(2, 40), bun=rng.poisson(9, 40))
    lines = daily.loc[daily.index.repeat(daily["quantity"]), ["date", "name"]]
    lines["date"] = lines["date"].dt.strftime("%d/%m/%Y 09:30")
    wide = daily.pivot(index="name", columns="date", values="quantity")
    expected = rates(daily).sort_index()
    for text in (lines.to_csv(index=False, sep=";"), wide.to_csv(), wide.T.to_csv()):
        pd.testing.assert_frame_equal(rates(saved(text)).sort_index(), expected)


def test_zero_closed_and_not_yet_sold_days_differ():
    is_open = np.resize([1, 1, 1, 1, 1, 1, 0], 70) * (np.arange(70) != 60)
    sales = sales_of(
        daily=12 * is_open,
        new=5 * is_open * (np.arange(70) >= 42),
        rare=np.resize([6, 0], 70) * is_open,
    )
    found = rates(sales[sales["quantity"] > 0])
    assert found.loc[["daily", "new"], "demand_rate"].tolist() == pytest.approx([12, 5])
    assert found.loc["rare", "demand_rate"] == pytest.approx(3, rel=0.1)
    assert found.loc["daily", ["demand_sd", "per_calendar_day"]].tolist() == pytest.approx(
        [0, 72 / 7], abs=1e-9
    )
    assert rates(sales, days=7).loc["daily", "quantity"].tolist() == pytest.approx([12] * 6 + [0])


def test_a_weekday_pattern_is_found_only_where_there_is_one():
    rng = np.random.default_rng(1)
    flat = {f"flat {k}": rng.poisson(40, 140) for k in range(30)}
    sales = sales_of(weekly=rng.poisson(100 * np.resize(WEEK, 140)), **flat)
    week = rates(sales, days=7)["quantity"]
    assert week["weekly"].tolist() == pytest.approx(100 * WEEK, rel=0.08)
    assert (week.drop("weekly").groupby("name").std() < 1e-9).mean() > 0.8
    assert rates(sales).drop("weekly")["demand_sd"].mean() == pytest.approx(40**0.5, rel=0.06)
    assert rates(sales).loc["weekly", "demand_sd"] < 14


def test_the_level_is_recent():
    sold = np.random.default_rng(2).poisson([20] * 200 + [60] * 21)
    assert rates(sales_of(tea=sold)).loc["tea", "demand_rate"] == pytest.approx(60, rel=0.12)


@given(st.lists(st.integers(1, 50), min_size=14, max_size=40), st.sampled_from([0.01, 3, 1e6]))
@pytest.mark.slow
def test_the_unit_of_goods_does_not_matter(sold, factor):
    found = rates(sales_of(one=sold, other=factor * np.array(sold)))[["demand_rate", "demand_sd"]]
    assert (found.loc["other"] / factor).tolist() == pytest.approx(
        found.loc["one"].tolist(), rel=1e-6, abs=1e-6
    )


@pytest.mark.parametrize(
    "labels",
    [
        [f"{day:%Y-%m-%d}" for day in pd.date_range(FIRST_DAY, periods=8, freq="7D")],
        [f"Week {k}" for k in range(1, 9)],
        [f"2024-W{k:02}" for k in range(1, 9)],
    ],
)
def test_weekly_totals_are_not_taken_for_days(labels):
    found = rates(pd.DataFrame([["tea", *[70] * 8]], columns=["item", *labels]))
    assert found.loc["tea", "demand_rate"] == pytest.approx(10)


@pytest.mark.parametrize("form", ["%Y-%m", "%b %Y", "%b-%y", "%Y-%m-%d"])
def test_monthly_totals(form):
    months = pd.date_range("2024-08-01", periods=8, freq="MS")
    wide = pd.DataFrame(
        [["tea", *(3 * months.days_in_month)]], columns=["item", *months.strftime(form)]
    )
    assert rates(wide).loc["tea", "demand_rate"] == pytest.approx(3)


def test_too_little_history_and_bad_rows_get_reasons(cli, saved):
    text = sales_of(tea=[5] * 20, new=[0] * 15 + [3] * 5, bun=[2] * 20).to_csv(index=False)
    path = saved(text + "2024-01-05,bun,some\n")
    status, out, err = cli("demand", path, "--format", "csv")
    assert (status, pd.read_csv(io.StringIO(out))["status"].tolist()) == (
        1,
        ["fitted", "insufficient", "invalid"],
    )
    assert "new: has 5 open days from its first sale on, and a forecast needs 14" in err
    assert "bun: sales table, line 62: quantity = 'some' is not a number" in err
    with pytest.warns(UserWarning, match="sales understate demand"):
        rates(path)


def test_sales_fill_in_demand_everywhere(cli, saved, tmp_path):
    sales = sales_of(tea=np.random.default_rng(3).poisson(30 * np.resize(WEEK, 56)))
    rate, sd = rates(sales).loc["tea", ["demand_rate", "demand_sd"]]
    items = saved(
        "name,time_unit,ordering_cost,holding_cost,lead_time,service_level\n"
        "tea,week,5,0.7,4 days,90%\n"
    )
    row = perishlot.solve_table(items, sales=sales).iloc[0]
    assert (row["Q"], row["safety_stock"]) == pytest.approx(
        ((2 * 5 * rate / 0.1) ** 0.5, Z * sd * 2), rel=1e-5
    )
    path, forecast = saved(sales.to_csv(index=False), "sales.csv"), tmp_path / "forecast.csv"
    assert cli("demand", path, "--days", 7, "-o", forecast)[0] == 0
    # Whole sales give whole units, which a forecast file does not tell of.
    same = {"demand_sd": f"{sd}/day", "pack_size": 1}
    ways = ({"sales": path}, {"demand": forecast, "defaults": same})
    first, second = (
        perishlot.plan_orders(items, start="2024-02-26", days=7, **way).days for way in ways
    )
    assert first["demand"].tolist() == pytest.approx(second["demand"].tolist())
    # Nor does it tell of the doubt about the level, which the days at risk share.
    assert 1 < first["safety_stock"].sum() / second["safety_stock"].sum() < 1.3
    assert cli("report", items, "--sales", path, "--pictures", 0, "-o", tmp_path / "r.html")[0] == 0
    assert "Of which safety stock" in (tmp_path / "r.html").read_text(encoding="utf-8")
    status, _, err = cli(
        "solve", saved("name,ordering_cost,holding_cost\ntea,5,1\n"), "--sales", path
    )
    assert (status, "--set time_unit=UNIT" in err) == (2, True)


def test_safety_stock_of_a_cycle():
    plain, safe = (perishlot.solve(perishlot.General(**TEXTBOOK, **more)) for more in ({}, RANDOM))
    assert safe.safe_reorder_point == pytest.approx(16569.6, abs=0.05)
    assert (safe.Q, safe.objective) == pytest.approx((plain.Q, plain.objective))
    fixed = perishlot.solve(perishlot.General(**TEXTBOOK, **RANDOM, cycle_length=3))
    assert fixed.safety_stock == pytest.approx(Z * 500 * 3)


@pytest.mark.parametrize("own", [{"service_level": "gold"}, {"service_level": 95, "demand_sd": 5}])
def test_a_users_own_service_level_column_still_passes_through(own):
    plain, table = (perishlot.solve_table(pd.DataFrame([TEXTBOOK | more])) for more in ({}, own))
    assert (list(table), table["status"][0]) == ([*plain, *own], "optimal")


def test_a_safety_stock_that_outlasts_the_goods_is_warned_of():
    item = TEXTBOOK | {
        "demand_sd": 5000,
        "service_level": 0.99,
        "shelf_life": 4,
        "time_unit": "day",
    }
    for solve in (perishlot.solve_table, perishlot.plan_orders):
        with pytest.warns(perishlot.SlipWarning, match="outlast the goods"):
            solve(pd.DataFrame([item]))
    assert perishlot.solve(perishlot.General(**TEXTBOOK, **RANDOM, shelf_life=30)).message == ""


@pytest.mark.parametrize(
    ("inputs", "at_risk"),
    [
        ({}, [0, 2, 3, 4, 2, 3, 4]),
        ({"shelf_life": 2}, [0, 2, 2, 0, 2, 2, 0]),
        ({"safety_stock": Z * 4}, [1] * 7),
    ],
)
def test_a_plan_covers_the_time_until_the_following_delivery(inputs, at_risk):
    item = {
        "supplier": "mill",
        "time_unit": "day",
        "demand_rate": 20,
        "lead_time": 1,
        "unit_cost": 1,
    }
    item |= {"demand_sd": 4, "service_level": 0.9, "on_hand": 30}
    terms = pd.DataFrame({"supplier": ["mill"], "delivery_days": ["Tue Fri"]})
    days = perishlot.plan_orders(
        pd.DataFrame([item | inputs]), start=FIRST_DAY, days=7, suppliers=terms
    ).days
    assert days["safety_stock"].tolist() == pytest.approx(Z * 4 * np.sqrt(at_risk))
    assert (days["closing_stock"] >= days["safety_stock"] - 1e-6).all()
