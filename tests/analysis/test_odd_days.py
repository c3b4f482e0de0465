"""One odd day does no harm, and a gap need not be the end."""

import numpy as np
import pytest
from generators.sales import day, means, sales_of
from hypothesis import given, settings
from hypothesis import strategies as st

import perishlot

quiet = pytest.mark.filterwarnings("ignore::UserWarning")


def test_a_day_without_a_delivery_does_not_cut_the_order(shop_orders):
    _, today, err = shop_orders("plan baguette.csv --sales no_delivery_sales.csv --view today")
    assert today["quantity"].tolist() == pytest.approx([135], abs=12)
    assert "baguette on 2027-02-28 (0 sold)" in err


def test_a_barcode_in_place_of_a_quantity_is_left_out(shop_orders):
    _, table, err = shop_orders("demand barcode_sales.csv")
    assert table["demand_rate"][0] == pytest.approx(20, rel=0.05)
    assert "line 92" in err


@quiet
def test_a_large_line_of_an_item_that_sells_in_bulk_is_kept():
    sold = np.where(np.arange(90) % 3, 4, 2000)
    assert means(sales_of(tea=sold), 21).mean() == pytest.approx(sold.mean(), rel=0.3)


@quiet
@settings(max_examples=25)
@given(st.integers(0, 99), st.sampled_from([0, 0.1, 5, 40, 1e9]), st.integers(1, 90))
def test_no_single_day_moves_the_forecast_much(seed, factor, days_ago):
    sold = np.random.default_rng(seed).poisson(100, 90)
    usual = perishlot.forecast_demand(sales_of(tea=sold, bun=50), days=7, quantile=0.9)
    sold[-days_ago] *= factor
    after = perishlot.forecast_demand(sales_of(tea=sold, bun=50), days=7, quantile=0.9)
    assert after["quantity"].tolist() == pytest.approx(usual["quantity"].tolist(), rel=0.1)
    assert after["quantile"].tolist() == pytest.approx(usual["quantile"].tolist(), rel=0.12)


@quiet
@pytest.mark.parametrize("position", [0, 1, 6, 13])
def test_a_bulk_order_among_the_first_sales_is_left_out(position):
    sold = np.random.default_rng(0).poisson(100, 30)
    sold[position] = 900
    with pytest.warns(UserWarning, match=rf"tea on {day(position):%F} \(900 sold\)$"):
        demand = perishlot.forecast_demand(sales_of(tea=sold))
    assert demand["demand_rate"][0] == pytest.approx(100, rel=0.05)
    assert demand["demand_sd"][0] < 20


@quiet
def test_a_bulk_order_is_named():
    sold = np.random.default_rng(0).poisson(20, 60)
    sold[57] = 300
    with pytest.warns(UserWarning, match=rf"usual sales: tea on {day(57):%F} \(300 sold\)$"):
        assert means(sales_of(tea=sold)) == pytest.approx([20], rel=0.08)


@quiet
@pytest.mark.parametrize("new_level", [30, 250])
def test_a_lasting_change_is_not_taken_for_odd_days(new_level):
    sold = np.random.default_rng(1).poisson(np.repeat([100, new_level], [120, 6]))
    assert means(sales_of(tea=sold)) == pytest.approx([new_level], rel=0.2)


@quiet
def test_a_slow_sellers_empty_days_are_no_gaps():
    sold = np.random.default_rng(2).poisson(0.15, (60, 500))
    sales = sales_of(**{f"item {k}": row for k, row in enumerate(sold)})
    assert perishlot.forecast_demand(sales)["demand_rate"].mean() == pytest.approx(0.15, rel=0.08)


def test_an_item_with_earlier_gaps_may_sell_again(shop_orders):
    _, table, _ = shop_orders("demand gappy_sales.csv --days 4 --quantile 0.9")
    rolls = table[table["name"] == "rolls"]
    assert rolls["quantile"].iloc[-1] == pytest.approx(8, abs=1)
    assert rolls["quantity"].iloc[0] < rolls["quantity"].iloc[-1] / 2
    assert rolls["quantity"].iloc[-1] == pytest.approx(6 * 5 / 9, rel=0.25)
    assert len(shop_orders("plan gappy_items.csv --sales gappy_sales.csv")[1]) > 0
