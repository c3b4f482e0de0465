"""The forecast's pinball loss and coverage on a sales history of your own.

Usage: forecasts.py SALES FIRST_DAY [HOLIDAYS]. It scores the 90% quantile on all open days from the
first day on, for the items that first sold at least 28 days before, one and seven days ahead.
"""

import datetime
import sys
import warnings

import numpy as np

from perishlot.analysis.demand.forecast import Forecaster, periods_of
from perishlot.data.files.sources import ReadOptions
from perishlot.data.tables.dated.events import read_happenings
from perishlot.data.tables.dated.sales_history import items_in, read_sales, sales_of
from perishlot.formulations.dated.random_demand import quantile

LEVEL, WARM_UP_DAYS, FAST_SELLER = 0.9, 28, 5


def scores(sales, first_day, days_ahead):
    """The loss and the coverage of forecasts for the `days_ahead`-th day after the last sales."""
    forecaster, upper_on, days = Forecaster(sales), {}, []
    for period in periods_of(sales):
        if (target := period.day + days_ahead - 1) >= first_day:
            forecast = forecaster.predict(period.day, days_ahead)
            mean = forecast.mean[:, -1] * ~forecaster.activity.is_inactive(period.day)
            upper = quantile(LEVEL, mean, forecast.sd_ahead[:, -1] ** 2, sales.in_whole_units)
            upper_on[target] = np.where(sales.in_whole_units, np.round(upper), upper)
        if period.day >= first_day:
            first_sale = np.where(forecaster.first_sale > 0, forecaster.first_sale, period.day)
            is_scored = period.is_open & (period.day - first_sale >= WARM_UP_DAYS)
            days.append((period.sold, upper_on[period.day], is_scored))
        forecaster.observe(period)
    sold, upper, is_scored = map(np.array, zip(*days, strict=True))
    errors = sold - upper
    loss = np.maximum(LEVEL * errors, (LEVEL - 1) * errors)[is_scored].sum() / sold[is_scored].sum()
    is_fast = (sold * is_scored).sum(axis=0) >= FAST_SELLER * is_scored.sum(axis=0)
    return loss, (errors <= 0)[is_scored & is_fast].mean()


def main(path, first_day, holidays=None):
    rows = read_sales(path, ReadOptions())
    sales = sales_of(items_in(rows), rows, read_happenings(holidays, None, ReadOptions()))
    for days_ahead in (1, 7):
        loss, coverage = scores(
            sales, datetime.date.fromisoformat(first_day).toordinal(), days_ahead
        )
        print(f"day {days_ahead}: loss {loss:.4f}, coverage {coverage:.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(*sys.argv[1:])
