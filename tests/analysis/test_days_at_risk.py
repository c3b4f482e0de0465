"""The spread grows with the days ahead, and sales that are lost need no replacing."""

import numpy as np
import pandas as pd
import pytest
from generators.sales import FIRST_DAY, day, sales_of
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import perishlot
from perishlot.formulations.dated.random_demand import (
    LevelDoubt,
    RandomDemand,
    Spans,
    variance_over,
)

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")
TEA = {"name": "tea", "time_unit": "day", "unit_cost": 1, "holding_cost": 0.01}


@given(
    st.lists(st.floats(0, 50), min_size=12, max_size=12),
    st.lists(st.integers(0, 11), min_size=3, max_size=3).map(sorted),
    st.floats(0, 0.1),
    st.floats(0, 0.01),
)
def test_a_spans_variance_is_the_sum_of_its_covariances(demand, days, today, each_day):
    demand, (ordered, first, last) = np.array(demand), days
    ahead = np.arange(12) - ordered
    level = today + each_day * np.minimum.outer(ahead, ahead)
    covariances = np.outer(demand, demand) * level + np.diag(2 * demand)
    random = RandomDemand(
        np.sqrt(2 * demand + today * demand**2), 0.9, doubt=LevelDoubt(today, each_day)
    )
    expected = covariances[first : last + 1, first : last + 1].sum()
    spans = Spans(*np.array(days)[:, None])
    assert variance_over(spans, random, demand) == pytest.approx([expected], abs=1e-6)


def test_the_spread_of_a_drifting_item_grows(shop_orders):
    forecast = shop_orders("demand drifting_sales.csv --days 7 --quantile 0.9")[1]
    assert forecast["demand_sd"][6] == pytest.approx(13, rel=0.1)
    assert forecast["quantile"][6] == pytest.approx(355, abs=3)
    assert forecast["demand_sd"][0] < 0.5 * forecast["demand_sd"][6]


def test_the_spread_of_a_steady_item_does_not():
    sales = sales_of(tea=np.random.default_rng(0).poisson(100, 400))
    sd = perishlot.forecast_demand(sales, days=14)["demand_sd"]
    assert sd.to_numpy() == pytest.approx(10, rel=0.12)


def wandering_sales(count, days):
    rng = np.random.default_rng(1)
    sold = rng.poisson(100 * np.exp(np.cumsum(rng.normal(0, 0.03, (count, days)), axis=1)))
    return sold, sales_of(**{f"item {k}": row for k, row in enumerate(sold)})


def test_the_quantile_of_a_wandering_level_holds_two_weeks_ahead():
    sold, sales = wandering_sales(400, 214)
    forecast = perishlot.forecast_demand(sales, start=day(200), days=14, quantile=0.9)
    is_covered = sold[:, 200:] <= forecast["quantile"].to_numpy().reshape(400, 14)
    assert is_covered[:, 7:].mean() == pytest.approx(0.9, abs=0.035)


@pytest.mark.slow
def test_safety_stock_covers_a_wandering_level_over_the_lead_time():
    sold, sales = wandering_sales(300, 208)
    items = pd.DataFrame([TEA]).loc[[0] * 300].assign(name=sales["name"].unique())
    # With this much on hand, no sale is lost before the first delivery.
    items = items.assign(lead_time=7, service_level=0.9, on_hand=20 * sold[:, 199])
    days = perishlot.plan_orders(items, sales=sales, start=day(200), days=8).days
    by_item = days.groupby("name", sort=False)
    covered = by_item["demand"].sum() + by_item["safety_stock"].last()
    assert (sold[:, 200:].sum(axis=1) <= covered).mean() == pytest.approx(0.9, abs=0.045)


@pytest.mark.parametrize("on_hand", [0, 30, 70, 90])
def test_the_first_order_does_not_replace_sales_that_are_lost_before_it(on_hand):
    demand = pd.DataFrame({"name": "tea", "date": [day(k) for k in range(9)], "quantity": 10})
    item = TEA | {"lead_time": 7, "service_level": 0.95, "on_hand": on_hand, "pack_size": 1}
    plan = perishlot.plan_orders(
        pd.DataFrame([item]), start=FIRST_DAY, days=9, demand=demand.assign(demand_sd=10**0.5)
    )
    ordered = plan.today["quantity"].sum()
    from_empty, from_today = stats.poisson.ppf(0.95, [10, 80]) - [0, on_hand]
    assert ordered == min(from_empty, from_today)
    before = np.arange(200)
    left = np.maximum(on_hand - before, 0)
    assert stats.poisson.pmf(before, 70) @ stats.poisson.cdf(left + ordered, 10) >= 0.95
