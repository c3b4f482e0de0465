"""Deliveries every few weeks or on listed dates, and lead times in working days."""

import datetime

import numpy as np
import pandas as pd
import pytest

from perishlot.data.values.numerals import CellError
from perishlot.data.values.schedules import schedule_named

pytestmark = pytest.mark.filterwarnings("default")

MARCH = datetime.date(2027, 3, 1).toordinal() + np.arange(31)


@pytest.mark.parametrize(
    ("text", "days"),
    [
        ("every other Fri from 2027-03-05", [5, 19]),
        ("Fortnightly, starting 26 Feb 2027", [12, 26]),
        ("every 3 weeks on Mon and Thu from 2027-03-04", [4, 22, 25]),
        ("2nd Fri from 2027-03-05", [5, 19]),
        ("2nd Fri of the month", [12]),
        ("1st and 3rd Tue", [2, 16]),
        ("last Wednesday", [31]),
        ("2027-03-05, 2027-03-17; 29 Mar 2027", [5, 17, 29]),
        ("every Sunday", [7, 14, 21, 28]),
    ],
)
def test_a_schedule_has_the_days_that_it_names(text, days):
    assert (np.flatnonzero(schedule_named(text, None).include(MARCH)) + 1).tolist() == days


@pytest.mark.parametrize(
    "text", ["monthly", "weekly", "every other day", "every other Fri from 2027-03-04", "soon"]
)
def test_a_schedule_that_leaves_doubt_is_refused(text):
    with pytest.raises(CellError):
        schedule_named(text, None)


def test_a_fortnightly_supplier_is_planned_from_its_first_date(shop_exports):
    command = "plan items.csv --suppliers fortnight_suppliers.csv --start 2027-03-05 --days 28"
    orders = shop_exports(command, "--set", "first_delivery=2027-03-05")[1]
    assert list(orders["delivery_date"]) == ["2027-03-05", "2027-03-19"]
    assert list(orders["quantity"]) == pytest.approx([140, 140])


def test_a_lead_time_in_working_days_skips_the_weekend(shop_exports):
    tables = "--suppliers working_days_suppliers.csv --stock stock50.csv"
    orders = shop_exports(f"plan items.csv {tables} --start 2027-03-04 --days 10")[1]
    assert tuple(orders.loc[0, ["order_date", "delivery_date"]]) == ("2027-03-04", "2027-03-09")


@pytest.mark.parametrize("lead", [1, 2, 5, 6])
def test_working_days_agree_with_numpys(lead, shop, saved):
    items = saved(
        "name,supplier,demand_rate,time_unit,holding_cost,lead_time\n"
        f"tea,Hill,70,week,7,{lead} business days"
    )
    suppliers = saved(
        "supplier,delivery_days,order_days,closed\nHill,weekdays,weekdays,2027-03-10", "s.csv"
    )
    orders = shop("plan --days 21", items, "--suppliers", suppliers)[1]
    ordered, delivered = (
        pd.to_datetime(orders[name]).to_numpy("datetime64[D]")
        for name in ("order_date", "delivery_date")
    )
    assert len(orders) > 5
    assert (np.busday_offset(ordered, lead, holidays=["2027-03-10"]) == delivered).all()
