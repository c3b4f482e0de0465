"""Holidays by what they are, guessed uplifts, and events on days that are usually closed."""

import datetime

import holidays
import numpy as np
import openpyxl
import pandas as pd
import pytest
from generators.sales import day, means, sales_of

from perishlot.data.tables.dated.public_holidays import PublicHolidays

pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")


def steady_until(last_day):
    dates = pd.date_range("2023-01-01", last_day)
    sold = np.random.default_rng(0).poisson(100, len(dates))
    return pd.DataFrame({"name": "tea", "date": dates, "quantity": sold})


def names_on(region, date):
    return PublicHolidays(region).names_on(datetime.date.fromisoformat(date).toordinal())


@pytest.mark.parametrize(("region", "feast"), [("MA", "Eid al-Fitr"), ("TR", "Eid al-Adha")])
def test_a_shop_closes_for_a_feast_however_it_is_worded(region, feast):
    listed = holidays.country_holidays(region, years=range(2023, 2028), language="en_US")
    closed = pd.to_datetime(sorted(listed.get_named(feast)))
    coming = closed[closed.year == 2027]
    sales = steady_until(coming[0] - pd.Timedelta(days=1))
    forecast = means(sales[~sales["date"].isin(closed)], len(coming) + 1, holidays=region)
    assert forecast == pytest.approx([0] * len(coming) + [100], rel=0.1)


def test_christmas_eve_stays_an_eve_when_it_is_a_day_off():
    sales = steady_until("2027-12-22")
    sales.loc[sales["date"].dt.strftime("%m-%d") == "12-24", "quantity"] = 200
    assert means(sales, 2, holidays="US") == pytest.approx([100, 200], rel=0.1)


def test_a_sunday_is_no_holiday():
    assert names_on("SE", "2027-02-07") == []
    assert names_on("SE", "2027-03-28") == names_on("SE", "2026-04-05") != []


def test_a_renamed_holiday_keeps_one_name():
    assert names_on("NZ", "2022-06-06") == names_on("NZ", "2023-06-05") != []


def test_an_uplift_is_a_first_guess(shop_orders):
    words = "plan baguette.csv --sales steady_sales.csv --events uplift_events.csv --view today"
    assert shop_orders(words)[1]["quantity"].tolist() == pytest.approx([310], rel=0.04)


@pytest.mark.parametrize(
    ("header", "cell", "factor"),
    [
        ("uplift", 1.5, 1.5),
        ("Uplift", "1,5", 1.5),
        ("uplift", "+50%", 1.5),
        ("uplift", "-30 %", 0.7),
        ("uplift", "12x", 12),
        ("Uplift %", 50, 1.5),
        ("uplift", "", 1),
    ],
)
def test_an_uplift_is_a_factor_or_a_percentage(header, cell, factor):
    events = pd.DataFrame({"date": [day(41)], "event": "fair", header: [cell]})
    assert means(sales_of(tea=[100] * 40), 2, events=events) == pytest.approx([100, 100 * factor])


@pytest.mark.parametrize("cell", ["30", "-1", "lots"])
def test_a_doubtful_uplift_is_named_and_not_used(cell):
    events = pd.DataFrame({"date": [day(40)], "event": "fair", "uplift": cell})
    with pytest.warns(UserWarning, match=f"{cell}.*: the uplift is not used"):
        assert means(sales_of(tea=[100] * 40), events=events) == pytest.approx([100])


def test_a_workbooks_percentage_is_no_factor(tmp_path):
    workbook = openpyxl.Workbook()
    workbook.active.append(["date", "event", "uplift"])
    workbook.active.append([day(40), "fair", 0.3])
    workbook.active["C2"].number_format = "0%"
    workbook.save(path := tmp_path / "events.xlsx")
    assert means(sales_of(tea=[100] * 40), events=path) == pytest.approx([130])


def test_a_bare_factor_below_one_is_pointed_out():
    events = pd.DataFrame({"date": [day(40)], "event": "rain", "uplift": 0.3})
    with pytest.warns(UserWarning, match="a factor below 1 lowers demand"):
        assert means(sales_of(tea=[100] * 40), events=events) == pytest.approx([30])


def test_sales_correct_an_uplift():
    is_on_offer = np.arange(140) % 20 == 0
    is_on_offer[0] = False
    sales = sales_of(tea=np.random.default_rng(1).poisson(200 * (1 + 0.5 * is_on_offer)))
    events = pd.DataFrame({"date": [day(k) for k in range(20, 141, 20)], "event": "promo"})
    assert means(sales, events=events.assign(uplift=3)) == pytest.approx([300], rel=0.1)


def test_a_shop_opens_for_an_event_as_it_did_before(shop_orders):
    words = "demand open_sunday_sales.csv --events open_sunday_events.csv --start 2027-02-28"
    forecast = shop_orders(words, "--days", 8)[1]["quantity"]
    assert (forecast[0], forecast[7]) == pytest.approx((120, 0), rel=0.1)


def test_a_first_event_on_a_closed_day_asks_whether_the_shop_opens():
    sales = sales_of(tea=[50] * 48)
    sales = sales[sales["date"].dt.day_of_week < 6]
    events = pd.DataFrame({"date": day(48), "event": ["fair", "open"]})
    with pytest.warns(UserWarning, match="fair on 2024-02-18: the shop is usually closed"):
        assert means(sales, events=events[:1]) == [0]
    assert means(sales, events=events) == pytest.approx([50], rel=0.05)
