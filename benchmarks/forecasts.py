"""The forecast's pinball loss and coverage on a sales history of your own, one day ahead.

Usage: forecasts.py SALES FIRST_DAY [HOLIDAYS]. It scores the 90% quantile on all open days from the
first day on, for the items that first sold at least 28 days before.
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


def main(path, first_day, holidays=None):
    rows = read_sales(path, ReadOptions())
    sales = sales_of(items_in(rows), rows, read_happenings(holidays, None, ReadOptions()))
    forecaster, days = Forecaster(sales), []
    for period in periods_of(sales):
        if period.day >= datetime.date.fromisoformat(first_day).toordinal():
            mean, sd = (part[:, 0] for part in forecaster.predict(period.day, 1))
            mean = mean * ~forecaster.activity.is_inactive(period.day)
            first_sale = np.where(forecaster.first_sale > 0, forecaster.first_sale, period.day)
            is_scored = period.is_open & (period.day - first_sale >= WARM_UP_DAYS)
            days.append((period.sold, mean, sd, is_scored))
        forecaster.observe(period)
    sold, mean, sd, is_scored = map(np.array, zip(*days, strict=True))
    upper = quantile(LEVEL, mean, sd**2, sales.in_whole_units)
    errors = sold - np.where(sales.in_whole_units, np.round(upper), upper)
    loss = np.maximum(LEVEL * errors, (LEVEL - 1) * errors)[is_scored].sum() / sold[is_scored].sum()
    is_fast = (sold * is_scored).sum(axis=0) >= FAST_SELLER * is_scored.sum(axis=0)
    print(f"loss {loss:.4f}, coverage {(errors <= 0)[is_scored & is_fast].mean():.1%}")


if __name__ == "__main__":
    warnings.simplefilter("ignore", UserWarning)
    main(*sys.argv[1:])
