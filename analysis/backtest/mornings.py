"""Each morning's forecast in a backtest, from the days before it."""

import numpy as np

from perishlot.analysis.backtest.replay import Days
from perishlot.analysis.demand.forecast import Forecast, Forecaster, Period, periods_of
from perishlot.analysis.demand.weekdays import FEWEST_DAYS
from perishlot.data.tables.dated.sales_history import Sales
from perishlot.formulations.aliases import Array

WARM_UP_DAYS = 28
# Each morning's forecast has whole weeks.
_WEEK, _DAYS_AHEAD = 7, 14
_SAME_WEEKDAYS = 4


class Mornings:
    """Every day of some `sales`, counted from their first, and the forecast on its morning.

    That is our own, or with `by_weekday` the mean of the last four same weekdays. `demand`,
    `is_open` and `is_ready` are by item and day. An item is ready once it has a forecast, but not
    before the day `start`, which is an ordinal.
    """

    def __init__(self, sales: Sales, start: int, by_weekday: bool) -> None:
        self._first_day, self._start, self._by_weekday = sales.first_day, start, by_weekday
        self._forecaster = Forecaster(sales)
        self._periods = {period.day: period for period in periods_of(sales)}
        count = len(sales.is_listed)
        self.demand = np.zeros((count, sales.end - sales.first_day))
        self.is_open, self.is_ready = np.zeros((2, *self.demand.shape), bool)
        for date, period in self._periods.items():
            self.demand[:, date - self._first_day] = period.sold
            self.is_open[:, date - self._first_day] = period.is_open
        # By weekday and item, the sales on its last open days.
        self._same_weekdays = np.full((_WEEK, count, _SAME_WEEKDAYS), np.nan)

    def _weekday_means(self, date: int) -> Array:
        dates = date + np.arange(_DAYS_AHEAD)
        sales = self._same_weekdays[dates % _WEEK]
        means = np.nansum(sales, axis=2) / np.isfinite(sales).sum(axis=2).clip(1)
        return np.asarray(means.T * self._forecaster.opening.on(dates))

    def forecast(self, day: int) -> Forecast:
        """The forecast on the morning of a `day`. It is NaN for an item that is not ready."""
        forecaster, date = self._forecaster, self._first_day + day
        is_ready = (forecaster.periods >= FEWEST_DAYS) & (date >= self._start)
        is_ready &= date - forecaster.first_sale >= WARM_UP_DAYS
        is_ready &= ~forecaster.activity.is_inactive(date)
        self.is_ready[:, day] = is_ready
        if self._by_weekday or not is_ready.any():
            mean = self._weekday_means(date)
            forecast = Forecast(mean, 0 * mean, np.zeros((len(mean), 2)))
        else:
            forecast = forecaster.predict(date, _DAYS_AHEAD)
        return Forecast(*(np.where(is_ready[:, None], part, np.nan) for part in forecast))

    def period(self, day: int) -> Period | None:
        """What really sold on a `day`, if the sales reach it."""
        return self._periods.get(self._first_day + day)

    def observe(self, period: Period) -> None:
        """Takes in the next `period`."""
        self._forecaster.observe(period)
        seen = period.is_open & (self._forecaster.first_sale > 0)
        sales = self._same_weekdays[period.day % _WEEK]
        sales[seen] = np.column_stack([sales[seen, 1:], period.sold[seen]])

    def next_days(self, days: range) -> Days:
        """The next mornings' forecasts, for a rule that sees all the real sales."""
        forecasts = []
        for day in days:
            forecasts.append(self.forecast(day))
            if period := self.period(day):
                self.observe(period)
        return Days(self.demand[:, days], forecasts)
