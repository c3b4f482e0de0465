"""Each item's demand as a distribution, learned for many items at once, one period at a time.

A day's mean is a level times a weekday pattern, a yearly season, and the effects of that day's
holidays and events. Each part has its own module. Each forecast rests on earlier periods only, so
its errors are out of sample, and a backtest can update it day by day.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishlot.analysis.demand.activity import Activity
from perishlot.analysis.demand.arrays import ratio
from perishlot.analysis.demand.effects import Effects
from perishlot.analysis.demand.levels import SLOW, Levels, Scatter
from perishlot.analysis.demand.opening import Opening
from perishlot.analysis.demand.season import Season
from perishlot.analysis.demand.stockouts import Gaps, demand_above
from perishlot.analysis.demand.weekdays import FEWEST_DAYS, WeekdayPattern
from perishlot.data.tables.dated.events import CLOSURE
from perishlot.data.tables.dated.sales_history import Sales
from perishlot.data.values.dates import weekdays
from perishlot.formulations.aliases import Array

FEWEST_PERIODS = 6
# The first forecasts have next to nothing to go on, so their errors are not counted.
_UNCOUNTED = 3
# An error counts for at most this many standard deviations, so that one odd day moves little.
_LARGEST_ERROR = 2.6
# A level's error is measured against the day's size, with these shares of two more figures.
_SLOW_IN_SIZE, _SALES_IN_SIZE = 0.3, 0.03
# An item whose forecast has fallen below this share of its slow level may come back at once.
_DORMANT = 0.3
# Smoothing never quite forgets. Below this share of a usual day with sales, a figure is 0.
_NEGLIGIBLE = 5e-4


class Period(NamedTuple):
    """Some `length` of days from a `day`. The arrays are by item."""

    day: int
    length: int
    sold: Array
    is_open: Array
    is_sold_out: Array


class Forecast(NamedTuple):
    """By item and day."""

    mean: Array
    sd: Array


class _Plain(NamedTuple):
    """By item and day, the forecast for open days without events.

    `by_level` has each level's own, on a middle axis. `size` is as in `Scatter`, and `height` as in
    `Season`. `disagreement` is the variance among the levels.
    """

    mean: Array
    variance: Array
    disagreement: Array
    by_level: Array
    slow_without_season: Array
    size: Array
    height: Array


def periods_of(sales: Sales) -> Iterator[Period]:
    """Those in which any location of the `sales` was open. Daily sales give the closed days too."""
    histories = sales.histories
    firsts = np.concatenate([history.first for history in histories])
    days, positions = np.unique(firsts, return_index=True)
    lengths = np.concatenate([history.lengths for history in histories])[positions]
    if histories[0].is_daily and len(days):
        days = np.arange(days[0], days[-1] + 1)
        lengths = np.ones(len(days), int)
    sold = np.zeros((len(days), len(sales.is_listed)))
    is_open, is_sold_out = np.zeros((2, *sold.shape), bool)
    for history in histories:
        cells = np.ix_(np.searchsorted(days, history.first), history.items)
        sold[cells], is_open[cells], is_sold_out[cells] = (
            history.sold.T,
            True,
            history.is_sold_out.T,
        )
    return map(Period, days.tolist(), lengths.tolist(), sold, is_open, is_sold_out)


class Forecaster:
    """For the items of some `sales`, of which it has yet to observe any.

    `periods` counts, for each item, the open periods from its first sale on.
    """

    def __init__(self, sales: Sales) -> None:
        count = len(sales.is_listed)
        locations = np.zeros(count, int)
        for number, history in enumerate(sales.histories):
            locations[history.items] = number
        self.periods, self.first_sale = np.zeros((2, count), int)
        self.activity = Activity(count)
        self.opening = Opening(locations, sales.calendar)
        self.gaps = Gaps(count)
        self._calendar = sales.calendar
        self._pattern = WeekdayPattern(count)
        self._levels = Levels(count)
        self._scatter = Scatter(count)
        self._season = Season(count, sales.first_day, sales.end - sales.first_day)
        self._effects = Effects(count, sales.calendar)
        self._state = [*self._pattern.state, *self._levels.state, *self._scatter.state]
        self._before_gap = [array.copy() for array in self._state]
        self._sold, self._selling_periods, self._last_side = np.zeros((3, count))

    def _plain(self, days: Array) -> _Plain:
        pattern = self._pattern.factors[:, weekdays(days)]
        levels = self._levels.under(self._pattern.factors)
        height = self._season.height(days, levels[:, -1])
        by_level = levels[..., None] * pattern[:, None]
        slow = by_level[:, SLOW]
        if (trust := self._season.trust()).any():
            by_level = by_level * np.exp(trust[:, None, None] * self._season.changes(height))
        shares = self._levels.shares()[..., None]
        mean = (shares * by_level).sum(axis=1)
        disagreement = (shares * (by_level - mean[:, None]) ** 2).sum(axis=1)
        size = self._scatter.size(mean, by_level[:, SLOW])
        variance = self._scatter.by_weekday()[:, weekdays(days)] * size
        return _Plain(mean, variance, disagreement, by_level, slow, size, height)

    def _as_forecast(self, plain: _Plain, factor: Array | float, doubt: Array | float) -> Forecast:
        mean = plain.mean * factor
        variance = plain.variance * factor + plain.disagreement * factor**2
        sd = np.sqrt(variance + doubt * mean**2)
        negligible = _NEGLIGIBLE * ratio(self._sold, self._selling_periods)[:, None]
        return Forecast(mean * (mean > negligible), sd * (np.minimum(mean, sd) > negligible))

    def usual_week(self, day: int) -> Forecast:
        """For the week from a `day`, as if it had no events. A weekday that is closed has 0."""
        days = day + np.arange(7)
        return self._as_forecast(self._plain(days), self.opening.weekdays()[:, weekdays(days)], 0)

    def predict(self, first_day: int, count: int) -> Forecast:
        """For a `count` of days from the `first_day`. A day that will be closed has 0."""
        days = first_day + np.arange(count)
        factor, doubt = np.zeros((2, len(self.periods), count))
        for position, day in enumerate(days.tolist()):
            features = self._effects.features(day, self._pattern.factors)
            factor[:, position], doubt[:, position] = self._effects.factor(features)
        return self._as_forecast(self._plain(days), factor * self.opening.on(days), doubt)

    def _outside_gaps(self, period: Period, is_seen: Array, plain: _Plain) -> Array:
        """By item, whether it is not in a gap that is too long. Such a gap is unlearned."""
        sells = is_seen & (period.sold > 0)
        is_silent = is_seen & ~sells
        if (begins := is_silent & (self.gaps.length == 0)).any():
            for array, saved in zip(self._state, self._before_gap, strict=True):
                saved[begins] = array[begins]
        steadiness = ratio(plain.mean**2, plain.variance, np.inf)
        if (is_new := self.gaps.observe(period.day, sells, is_silent, steadiness)).any():
            for array, saved in zip(self._state, self._before_gap, strict=True):
                array[is_new] = saved[is_new]
        return np.asarray(~self.gaps.is_out)

    def observe(self, period: Period) -> None:
        """Takes in the next `period`."""
        day, length, sold, is_open, is_sold_out = period
        self.opening.observe(day, length, is_open)
        sells = is_open & (sold > 0)
        self.first_sale[(self.periods == 0) & sells] = day
        is_on_sale = is_open & (self.first_sale > 0)
        # Without a sale, such a day says nothing at all of demand.
        is_seen = is_on_sale & (sells | ~(is_sold_out | self._calendar.has(CLOSURE, day)))
        if is_seen.any():
            plain = _Plain(*(part[..., 0] for part in self._plain(np.array([day + length // 2]))))
            counts = (
                is_seen & self._outside_gaps(period, is_seen, plain) if length == 1 else is_seen
            )
            self._learn(period, plain, counts)
        self.periods += is_on_sale
        self.activity.observe(day, length, sold, is_seen, is_on_sale & is_sold_out)
        self._sold += sold / length
        self._selling_periods += sells

    def _without_outliers(self, rate: Array, plain: _Plain, reach: Array, counts: Array) -> Array:
        """The `rate`, held within a `reach` of the forecast unless it left on that side before."""
        side = np.sign(rate - plain.mean) * (abs(rate - plain.mean) > reach)
        is_outlier = (side != self._last_side) & (plain.mean > _DORMANT * plain.by_level[:, SLOW])
        self._last_side = np.where(counts, side, self._last_side)
        return np.where(is_outlier, np.clip(rate, plain.mean - reach, plain.mean + reach), rate)

    def _learn(self, period: Period, plain: _Plain, counts: Array) -> None:
        """From a `period` with this `plain` forecast, for the items that it `counts` for."""
        day, length, sold, _, is_sold_out = period
        weekday = (day - 1) % 7
        is_warm = self.periods > FEWEST_DAYS
        features = self._effects.features(day, self._pattern.factors) if length == 1 else []
        factor, doubt = self._effects.factor(features)
        # The variance of a total grows with its days, so that of its rate falls.
        mean, variance = plain.mean * factor, plain.variance * factor / length
        rate = sold / length
        squares = (rate - mean) ** 2
        if is_sold_out.any():
            rate, squares = np.where(
                is_sold_out, demand_above(rate, mean, variance), (rate, squares)
            )
        if features:
            is_telling = counts & is_warm
            self._effects.observe(features, rate, plain.mean * is_telling, plain.variance)
            factor = self._effects.factor(features)[0]
        # The less is known of a day's events, the less that day says of the level.
        of_events = doubt * mean**2
        weights = counts * np.where(of_events > 0, ratio(variance, variance + of_events), 1)
        # The second term allows for the skew of small counts.
        reach = _LARGEST_ERROR * np.sqrt(variance) + ratio(variance, plain.size)
        reach = np.where(is_warm & (variance > 0), reach, np.inf)
        usual = self._without_outliers(rate / factor, plain, reach, counts)
        # An item that is out of season keeps the level that it had, but its season records it.
        is_active = (sold > 0) | ~self.activity.is_inactive(day)
        scored = weights * (is_active & (self.periods >= _UNCOUNTED))
        squares = length * np.minimum(squares * weights, reach**2)
        self._scatter.observe(weekday, squares, plain.size * ratio(mean, plain.mean, 1), scored)
        # Otherwise a few busy weeks would decide the blend.
        size = plain.size + _SLOW_IN_SIZE * plain.by_level[:, SLOW] + _SALES_IN_SIZE * usual
        misses = ratio((usual[:, None] - plain.by_level) ** 2, size[:, None])
        self._levels.score(length * misses, scored)
        self._season.score(plain.height, plain.slow_without_season, usual, variance, scored)
        exposure = weights * self._pattern.factors[:, weekday]
        self._season.observe(range(day, day + length), plain.height, usual, exposure, weights)
        self._levels.observe(weekday, usual, weights * is_active)
        if length == 1:
            has_a_week = day - self.first_sale >= 6
            self._pattern.observe(day, usual, counts & is_active, weights * has_a_week)


def fitted(sales: Sales) -> Forecaster:
    """A forecaster that has observed all the `sales`."""
    forecaster = Forecaster(sales)
    for period in periods_of(sales):
        forecaster.observe(period)
    return forecaster
