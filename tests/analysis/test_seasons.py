"""Items share their yearly season, and a day of the month may have an effect."""

import numpy as np
import pandas as pd
import pytest
from generators.sales import FIRST_DAY, means, sales_of

import perishlot

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def season(dates, peak=0):
    """From 0.4 to 1.6, with the top on the `peak` day of the year."""
    return 1 + 0.6 * np.cos(2 * np.pi * (dates.day_of_year.to_numpy() - peak) / 365.25)


def slow_sales(frequency, peaks, rate=0.15):
    """Totals of 3¼ years, for an item with each of the `peaks`."""
    dates = pd.date_range(FIRST_DAY, "2027-03-31", name="date")
    rates = rate * np.array([season(dates, peak) for peak in peaks])
    daily = pd.DataFrame(np.random.default_rng(0).poisson(rates).T, dates).add_prefix("item ")
    totals = daily.resample(frequency, label="left", closed="left").sum()
    totals = totals[:-1] if frequency == "W-MON" else totals
    return totals.melt(var_name="name", value_name="quantity", ignore_index=False).reset_index()


def june(sales):
    """By item, the mean forecast for the end of June."""
    forecast = perishlot.forecast_demand(sales, start="2027-04-01", days=91)
    return forecast[forecast["date"] > "2027-06-20"].groupby("name", sort=False)["quantity"].mean()


@pytest.mark.parametrize("frequency", ["D", "W-MON", "MS"])
def test_slow_sellers_take_the_season_of_all(frequency):
    # Their level in March is 0.13, and the summer's is 0.24. Noisy profiles are not followed fully.
    rise = june(slow_sales(frequency, [180] * 60)).mean() - 0.13
    assert 0.6 < rise / (0.24 - 0.13) < 1.1


def test_the_same_item_at_many_small_locations_has_one_season():
    sales = slow_sales("W-MON", [180] * 60).rename(columns={"name": "store"}).assign(name="tea")
    assert june(sales)["tea"] == pytest.approx(0.24, rel=0.15)


def test_a_product_group_has_its_own_season():
    sales = slow_sales("W-MON", [180] * 40 + [0] * 40)
    is_summer = sales["name"].str.removeprefix("item ").astype(int) < 40
    with pytest.warns(UserWarning, match="read 'Category' as the product group"):
        grouped = june(sales.assign(Category=np.where(is_summer, "ices", "soups")))
    truth = np.repeat([0.24, 0.06], 40)
    assert grouped[:40].mean() == pytest.approx(0.24, rel=0.2)
    assert grouped[40:].mean() == pytest.approx(0.06, abs=0.025)
    assert abs(grouped - truth).mean() < 0.8 * abs(june(sales) - truth).mean()


def test_a_plan_takes_the_groups_from_its_items():
    sales = slow_sales("W-MON", [180] * 10 + [0] * 10)
    items = pd.DataFrame({"name": sales["name"].unique(), "Product group": np.repeat([*"AB"], 10)})
    plan = perishlot.plan_orders(
        items.assign(time_unit="day", unit_cost=1, holding_cost=0.01),
        sales=sales,
        start="2027-04-01",
        days=3,
    )
    in_sales = perishlot.forecast_demand(sales.merge(items), start="2027-04-01", days=3)
    assert plan.days["demand"].tolist() == pytest.approx(in_sales["quantity"].tolist())


def test_items_without_a_season_get_none():
    sold = np.random.default_rng(1).poisson(1, (40, 900))
    forecast = perishlot.forecast_demand(
        sales_of(**{f"item {k}": row for k, row in enumerate(sold)}), days=120
    )
    assert forecast.groupby("date")["quantity"].mean().to_numpy() == pytest.approx(1, rel=0.05)


def test_one_items_leap_is_no_season_of_the_others():
    sold = np.random.default_rng(4).poisson(
        np.outer([20] * 10, season(pd.date_range(FIRST_DAY, periods=800)))
    )
    others = {f"item {k}": row for k, row in enumerate(sold)}
    rare = (np.arange(800) % 10 == 0) * 1
    leaping = np.where((np.arange(800) > 450) & (np.arange(800) < 465), 400, rare)
    usual, beside_it = (means(sales_of(**others, tea=tea), 40, "item 0") for tea in (rare, leaping))
    assert beside_it == pytest.approx(usual, rel=0.06)


def test_the_first_of_the_month(shop_orders):
    forecast = shop_orders("demand month_start_sales.csv --days 3")[1]
    assert forecast["quantity"].tolist() == pytest.approx([300, 100, 100], rel=0.06)


def test_the_last_day_of_a_month_is_the_same_day_in_a_short_one():
    dates = pd.date_range(FIRST_DAY, "2025-02-26")
    sold = np.random.default_rng(2).poisson(np.where(dates.is_month_end, 120, 60))
    assert means(sales_of(tea=sold), 3) == pytest.approx([60, 120, 60], rel=0.1)


def test_one_large_day_is_no_effect_of_its_date():
    sold = np.random.default_rng(3).poisson(60, 200)
    sold[165] = 400
    assert means(sales_of(tea=sold), 31) == pytest.approx(60, rel=0.05)
