"""The forecast as a distribution: holidays, events, seasons, sold-out days and slow sellers."""

import holidays
import numpy as np
import pandas as pd
import pytest
from generators.plans import WEEK
from generators.sales import FIRST_DAY, day, means, sales_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from support import REFERENCE, run_python

import perishlot
from perishlot.analysis.demand.odd_days import demand_above
from perishlot.formulations.dated.random_demand import quantile

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TEA = {"name": "tea", "time_unit": "day", "unit_cost": 1, "lead_time": 1, "shelf_life": 3}


@given(st.floats(0.01, 0.99), st.floats(0.02, 500), st.floats(1.01, 30))
def test_a_quantile_is_that_of_a_distribution_with_the_forecasts_moments(level, mean, dispersion):
    counts = stats.nbinom(mean / (dispersion - 1), 1 / dispersion)
    weights = stats.gamma(mean / dispersion, scale=dispersion)
    for distribution in (counts, weights):
        assert distribution.stats() == pytest.approx((mean, dispersion * mean))
    whole, weighed = quantile(
        level, np.array(mean), np.array(dispersion * mean), np.array([1, 0]) > 0
    )
    assert counts.cdf(whole - 1) < level <= counts.cdf(whole) + 1e-12
    assert weighed == pytest.approx(weights.ppf(level))


@pytest.mark.parametrize("sold", [5, 20, 31])
def test_demand_above_a_sold_out_days_sales(sold):
    normal = stats.norm(20, 4)
    moments = [
        integrate.quad(lambda x, term=term: term(x) * normal.pdf(x), sold, 80)[0] / normal.sf(sold)
        for term in (lambda x: x, lambda x: (x - 20) ** 2)
    ]
    assert demand_above(*np.array([sold, 20, 16.0])) == pytest.approx(moments)


def test_the_quantile_covers_what_it_says():
    rng = np.random.default_rng(0)
    rates = np.geomspace(5, 200, 120)[:, None] * np.resize(WEEK, 147)
    sold = rng.negative_binomial(10, 10 / (10 + rates))
    sales = sales_of(**{f"item {k}": row for k, row in enumerate(sold)})
    forecast = perishlot.forecast_demand(sales, start=day(140), days=7, quantile=0.9)
    assert list(forecast) == ["name", "date", "quantity", "demand_sd", "quantile"]
    assert (sold[:, 140:].ravel() <= forecast["quantile"]).mean() == pytest.approx(0.9, abs=0.03)


@pytest.mark.slow
def test_a_slow_sellers_quantile_is_a_count():
    rng = np.random.default_rng(1)
    sales = sales_of(tea=rng.poisson(0.3, 300), bun=rng.poisson(30, 300))
    for level in (0.5, 0.9):
        forecast = perishlot.forecast_demand(sales, days=1, quantile=level)
        assert forecast["quantile"][0] == stats.poisson.ppf(level, 0.3)
    # Alone, its listed days without a sale are not taken for closed ones.
    assert means(sales[sales["name"] == "tea"]) == pytest.approx([0.3], abs=0.1)


def test_sold_out_days_and_a_holiday_do_not_move_the_level(shop):
    assert shop("demand sold_out_sales.csv")[1]["demand_rate"].tolist() == pytest.approx(
        [20, 20], rel=0.05
    )
    assert shop("demand holiday_sales.csv")[1]["demand_rate"][0] == pytest.approx(40, rel=0.05)


@pytest.mark.slow
def test_a_shelf_that_often_runs_empty_still_shows_the_demand():
    wanted = np.random.default_rng(2).poisson(30, 300)
    sales = sales_of(tea=np.minimum(wanted, 31))
    assert means(sales) < 28.7
    assert means(sales.assign(**{"Sold out": wanted >= 31})) == pytest.approx([30], rel=0.03)


@pytest.mark.parametrize("later_days", [0, 3])
def test_a_gap_that_is_far_too_long_is_taken_as_sold_out(later_days):
    sold = np.random.default_rng(3).poisson([[20], [0.5]], (2, 67 + later_days))
    sold[:, 60:67] = 0
    with pytest.warns(UserWarning, match="usual sales: tea from 2024-03-01 to 2024-03-07$"):
        assert means(sales_of(tea=sold[0], slow=sold[1], bun=30)) == pytest.approx([20], rel=0.06)


@pytest.mark.slow
def test_public_holidays_are_learned():
    dates = pd.date_range(FIRST_DAY, "2025-07-10")
    is_holiday = np.array([date in holidays.France() for date in dates])
    sales = sales_of(tea=np.random.default_rng(4).poisson(300 * (1 + 3 * is_holiday)))
    assert means(sales, 6, holidays="fr")[2:] == pytest.approx([300, 1200, 300, 300], rel=0.12)
    assert means(sales, 6)[3] < 450
    closed = sales[~is_holiday]
    assert (means(closed, 6, holidays="FR") == 0).tolist() == [0, 0, 0, 1, 0, 0]


def test_events_are_for_their_own_items_and_locations():
    rng, is_on_offer = np.random.default_rng(5), np.arange(120) % 20 == 10
    sales = sales_of(tea=rng.poisson(300 * (1 + is_on_offer)), bun=rng.poisson(300, 120))
    sales["On promo"] = np.append(is_on_offer, 0 * is_on_offer)
    sales = pd.concat([sales.assign(store=store) for store in ("Quay", "Hill")])
    events = pd.DataFrame(
        [("promotion", day(121), day(122), "Tea", ""), ("Closed", day(122), None, "", "Hill")],
        columns=["event", "date", "until", "item", "store"],
    )
    forecast = perishlot.forecast_demand(sales, days=4, events=events)
    by_item = forecast.groupby(["name", "location"])["quantity"].agg(list)
    assert by_item["tea", "Quay"] == pytest.approx([300, 600, 600, 300], rel=0.08)
    assert by_item["bun", "Hill"] == pytest.approx([300, 300, 0, 300], rel=0.08)


def test_a_wide_table_keeps_its_holiday_column():
    wide = pd.DataFrame({"date": [day(k) for k in range(40)], "tea": 10, "bun": 5, "holiday": 0})
    wide.loc[39, ["tea", "holiday"]] = 90, 1
    wide.loc[::2, "tea"] += 2
    assert means(wide) == pytest.approx([11], rel=0.1)


def test_a_yearly_season_is_followed_only_where_there_is_one():
    rng = np.random.default_rng(6)
    season = 50 * (1 + 0.6 * np.sin(2 * np.pi * np.arange(850) / 365.25))
    sales = sales_of(tea=rng.poisson(season[:730]), bun=rng.poisson(50, 730))
    forecast = perishlot.forecast_demand(sales, days=120).set_index("name")["quantity"]
    assert forecast["tea"].to_numpy() == pytest.approx(season[730:], rel=0.12)
    assert forecast["bun"].to_numpy() == pytest.approx(50, rel=0.04)


@pytest.mark.parametrize(
    ("words", "events", "message"),
    [
        ("--holidays XX", None, "'XX' is not a country's code"),
        ("--holidays DE-XY", None, "DE has no region 'XY'; its regions are"),
        ("--days 2 --quantile 90", None, "must be between 0 and 1"),
        ("--quantile 90%", None, "so give its days too"),
        ("", "date,event\n2027-02-30,fair\n", "line 2: date = '2027-02-30' is not a day"),
        ("", "date,event\n2027-02-03,\n", "line 2: event is missing"),
        ("", "date,name\n2027-02-03,Kefir\n", "has no column event"),
    ],
)
def test_bad_options_and_events_are_named(shop, saved, words, events, message):
    more = ("--events", saved(events)) if events else ()
    status, _, err = shop(f"demand sold_out_sales.csv {words}", *more)
    assert (status, message in err) == (2, True), err


def planned(mean, days=8, **inputs):
    """For Poisson demand, from a forecast table."""
    demand = pd.DataFrame({"name": "tea", "date": [day(k) for k in range(days)], "quantity": mean})
    demand["demand_sd"] = mean**0.5
    return perishlot.plan_orders(
        pd.DataFrame([TEA | {"pack_size": 1} | inputs]), start=FIRST_DAY, days=days, demand=demand
    )


@pytest.mark.parametrize(("mean", "level"), [(0.4, 0.9), (5, 0.95), (40, 0.99)])
def test_safety_stock_is_the_quantile_over_the_days_at_risk(mean, level):
    safety = planned(mean, service_level=level).days["safety_stock"]
    assert safety[2:].tolist() == pytest.approx([stats.poisson.ppf(level, 2 * mean) - 2 * mean] * 6)
    # The shelf is empty until the first delivery, so only its own day is at risk.
    assert safety[1] == pytest.approx(stats.poisson.ppf(level, mean) - mean)


@pytest.mark.parametrize(
    ("inputs", "is_ordered"),
    [
        ({"service_level": 0.8}, False),
        ({"service_level": 0.95}, True),
        ({}, False),
        ({"price": 20}, True),
        ({"price": 2, "service_level": "best"}, False),
        ({"price": 20, "service_level": "best"}, True),
        ({"shelf_life": 300}, True),
    ],
    ids=str,
)
def test_a_slow_seller_is_ordered_only_if_its_level_or_its_profit_calls_for_it(inputs, is_ordered):
    plan = planned(0.05, **inputs)
    assert len(plan.orders) > 0 if is_ordered else plan.orders.empty
    assert plan.days["demand"].tolist() == [0.05] * 8


def test_the_best_level_for_one_day_of_life_is_the_newsvendors():
    plan = planned(20, shelf_life=1, price=4, deterioration_cost=0.5, service_level="Best")
    assert set(plan.orders["quantity"]) == {stats.poisson.ppf(3 / 4.5, 20)}
    assert plan.today["service_level"][0] == pytest.approx(3 / 4.5, abs=0.05)


def test_the_best_level_follows_life_picking_and_margin():
    rows = pd.read_csv(REFERENCE / "random_demand.csv").iloc[[0, 2, 3, 9]]
    usual, long_lived, freshest, thin = (
        planned(row.pop("demand"), **row, service_level="best").days["service_level"][0]
        for row in rows.to_dict("records")
    )
    assert max(freshest, thin) < usual < long_lived


def test_best_needs_a_price_and_a_plan():
    with pytest.warns(UserWarning, match="best needs a price"):
        assert planned(5, service_level="best").orders.empty
    with pytest.raises(ValueError, match="can be chosen only by `perishlot plan`"):
        perishlot.General(demand_rate=5, ordering_cost=1, holding_cost=1, service_level="best")


def test_the_page_draws_the_forecast_and_the_command_names_the_level(cli, saved, tmp_path):
    sales = saved(
        sales_of(tea=np.random.default_rng(7).poisson(9, 40)).to_csv(index=False), "s.csv"
    )
    items = saved(pd.DataFrame([TEA | {"price": 2}]).to_csv(index=False))
    best = ("--set", "service_level=best", "--start", "2024-02-10", "--days", 5)
    status, _, err = cli("plan", items, "--sales", sales, *best, "-o", tmp_path / "plan.html")
    assert (status, "the best service levels are: tea 9" in err) == (0, True), err
    assert "tea: sales and forecast" in (tmp_path / "plan.html").read_text(encoding="utf-8")


@pytest.mark.slow
def test_solve_imports_nothing_for_holidays_or_proofs():
    code = "import perishlot, sys; perishlot.solve(perishlot.General(demand_rate=5, "
    code += "ordering_cost=1, holding_cost=1)); assert not {'holidays', 'numba'} & {*sys.modules}"
    assert run_python("-c", code).returncode == 0
