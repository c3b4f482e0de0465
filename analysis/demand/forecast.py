"""Each item's demand as a distribution, learned for many items at once, one period at a time.

A day's mean is a level times a yearly season and the factors of its weekday, its day of the month,
and its holidays and events. Each part has its own module. Each forecast rests on earlier periods
only, so its errors are out of sample, and a backtest can update it day by day.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishlot.analysis.demand.activity import Activity
from perishlot.analysis.demand.arrays import ratio, squared_errors
from perishlot.analysis.demand.effects import Effects
from perishlot.analysis.demand.levels import CANDIDATES, SLOW, Levels, Scatter
from perishlot.analysis.demand.month_days import MonthPattern
from perishlot.analysis.demand.odd_days import DayStates, Expected, demand_above
from perishlot.analysis.demand.opening import Opening
from perishlot.analysis.demand.season import Observed, Season
from perishlot.analysis.demand.weekdays import FEWEST_DAYS, WeekdayPattern
from perishlot.data.tables.dated.events import CLOSURE
from perishlot.data.tables.dated.sales_history import Sales
from perishlot.data.values.dates import weekdays
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.random_demand import LevelDoubt

FEWEST_PERIODS = 6
# The first forecasts have next to nothing to go on, and a first sale overstates a slow seller. So
# these periods count only in the level.
_UNCOUNTED = 3
# In the variance, an error counts for at most this many standard deviations.
_LARGEST_ERROR = 2.6
# A peak may be odd in its first year and a season in the next, so seasons count this much of it.
_LARGEST_PEAK = 4
# A level's error is measured against the day's size, with these shares of two more figures.
_SLOW_IN_SIZE, _SALES_IN_SIZE = 0.3, 0.03
# Smoothing never quite forgets. Below this share of a usual day with sales, a figure is 0.
_NEGLIGIBLE = 5e-4


class Period(NamedTuple):
    """The sales of one period, of some `length` in days from a `day`. The arrays are by item."""

    day: int
    length: int
    sold: Array
    is_open: Array
    is_sold_out: Array


class Forecast(NamedTuple):
    """The `mean` by item and day, and the `sd` that it would have if it were for the first day.

    `doubt` has by item the two parts of a `LevelDoubt`, which widens later days.
    """

    mean: Array
    sd: Array
    doubt: Array

    @property
    def sd_ahead(self) -> Array:
        """By item and day, the forecast's standard deviation, which grows with the days ahead."""
        wandered = self.doubt[:, 1:] * np.arange(self.mean.shape[1])
        return np.asarray(np.sqrt(self.sd**2 + wandered * self.mean**2))

    def doubt_of(self, item: int) -> LevelDoubt:
        """The doubt about the level of demand of the `item` at some position."""
        return LevelDoubt(*self.doubt[item].tolist())

    def of_items(self, items: list[int]) -> Forecast:
        """The forecast of the `items` at some positions."""
        return Forecast(*(part[items] for part in self))


class _Plain(NamedTuple):
    """By item and day, the forecast for open days without events.

    `candidates` has each one's own, on a middle axis. `size` is as in `Scatter`, and `disagreement`
    is the variance among them. The season's `heights`, and its `changes` since the slow
    level's days, are by profile too.
    """

    mean: Array
    variance: Array
    disagreement: Array
    candidates: Array
    size: Array
    heights: Array
    changes: Array


def periods_of(sales: Sales) -> Iterator[Period]:
    """The periods in which any location of the `sales` was open.

    Daily sales include closed days.
    """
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


def _demand_in(period: Period, mean: Array, variance: Array) -> tuple[Array, Array]:
    """By item, the demand a day in a `period`, and the squared error of its forecast.

    Where an item sold out, both are as the forecast's `mean` and `variance` lead one to expect.
    """
    rate = period.sold / period.length
    squares = squared_errors(rate, mean)
    if period.is_sold_out.any():
        above = demand_above(rate, mean, variance)
        rate, squares = np.where(period.is_sold_out, above, (rate, squares))
    return rate, squares


class Forecaster:
    """Forecasts the items of some `sales`. It starts without having observed any.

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
        self.states = DayStates(sales)
        self._calendar = sales.calendar
        self._pattern = WeekdayPattern(count)
        self._month = MonthPattern(count)
        self._levels = Levels(count)
        self._scatter = Scatter(count)
        self._season = Season(sales.groups, range(sales.first_day, sales.end))
        self._effects = Effects(count, sales.calendar)
        self._sold, self._selling_periods = np.zeros((2, count))
        self._last_period = range(sales.first_day - 1, sales.first_day)

    def _plain(self, days: Array, as_one_period: bool = False) -> _Plain:
        """The plain forecast for each of some `days`, or for all of them `as_one_period`."""
        levels = self._levels.under(self._pattern.factors)
        heights = self._season.heights(days)
        if as_one_period:
            known = np.count_nonzero(heights, axis=-1, keepdims=True)
            days, heights = days[:1], ratio(heights.sum(axis=-1, keepdims=True), known)
        by_level = levels[..., None] * self._pattern.factors[:, None, weekdays(days)]
        shares, changes = self._levels.shares(), heights
        if heights.any():
            changes = self._season.changes(heights)
            by_level = by_level * self._season.factors(changes)
            changes = changes[:, :, SLOW]
        candidates = CANDIDATES @ by_level
        mean = np.einsum("ic,icd->id", shares, candidates)
        disagreement = np.einsum("ic,icd->id", shares, (candidates - mean[:, None]) ** 2)
        size = self._scatter.size(mean, by_level[:, SLOW])
        variance = self._scatter.by_weekday()[:, weekdays(days)] * size
        return _Plain(mean, variance, disagreement, candidates, size, heights, changes)

    def _as_forecast(
        self, first_day: int, plain: _Plain, factor: Array, doubt: Array | float
    ) -> Forecast:
        """The `plain` forecast from a `first_day` on, times a `factor` of this relative `doubt`."""
        length = len(self._last_period)
        noise = ratio(plain.variance.mean(axis=1), length * plain.mean.mean(axis=1) ** 2)
        today, each_period = self._levels.doubt(noise)
        # The level has gone on wandering since the sales end.
        wandered = each_period * max(first_day - self._last_period.stop, 0) / length
        mean = plain.mean * factor
        variance = plain.variance * factor + plain.disagreement * factor**2
        sd = np.sqrt(variance + (doubt + wandered[:, None]) * mean**2)
        negligible = _NEGLIGIBLE * ratio(self._sold, self._selling_periods)[:, None]
        return Forecast(
            mean * (mean > negligible),
            sd * (np.minimum(mean, sd) > negligible),
            np.column_stack([today + wandered, each_period / length]),
        )

    def usual_week(self, day: int) -> Forecast:
        """The forecast for the week from a `day`, without events. A closed weekday has 0."""
        days = day + np.arange(7)
        is_open = self.opening.weekdays()[:, weekdays(days)]
        return self._as_forecast(self._last_period.stop, self._plain(days), is_open, 0)

    def predict(self, first_day: int, count: int) -> Forecast:
        """The forecast for a `count` of days from the `first_day`.

        A day that will be closed has 0.
        """
        days = first_day + np.arange(count)
        factor, doubt = np.zeros((2, len(self.periods), count))
        for position, day in enumerate(days.tolist()):
            factor[:, position], doubt[:, position] = self._effects.on(day, self._pattern.factors)
            factor[:, position] *= self._month.on(day)
        periods_ahead = np.maximum(days - self._last_period.stop, 0) // len(self._last_period) + 1
        on_sale = self.states.gaps.chance_on_sale(periods_ahead)
        factor *= self.opening.on(days) * on_sale
        doubt += ratio(1 - on_sale, on_sale)
        return self._as_forecast(first_day, self._plain(days), factor, doubt)

    def observe(self, period: Period) -> None:
        """Takes in the next `period`."""
        day, length, sold, is_open, is_sold_out = period
        sells = is_open & (sold > 0)
        self.opening.observe(day, length, is_open, sells)
        self.first_sale[(self.periods == 0) & sells] = day
        is_on_sale = is_open & (self.first_sale > 0)
        # Without a sale, such a day says nothing at all of demand.
        is_seen = is_on_sale & (sells | ~(is_sold_out | self._calendar.has(CLOSURE, day)))
        self._last_period = range(day, day + length)
        is_early = is_seen & (self.periods < FEWEST_DAYS)
        is_telling = is_seen & ~self.states.early_peaks(self._last_period, sold / length, is_early)
        if is_telling.any():
            self._learn(period, is_telling)
        self.periods += is_on_sale
        self.activity.observe(day, length, sold, is_seen, is_on_sale & is_sold_out)
        self._sold += sold / length
        self._selling_periods += sells

    def _learn(self, period: Period, is_seen: Array) -> None:
        """Learns from a `period`, for each item that `is_seen` in it."""
        day, length = period.day, period.length
        days = range(day, day + length)
        plain = _Plain(*(part[..., 0] for part in self._plain(np.array(days), as_one_period=True)))
        is_warm = self.periods >= FEWEST_DAYS
        of_events, doubt, of_month = self._calendar_factors(days)
        factor = of_events * of_month
        # The variance of a total grows with its days, so that of its rate falls.
        mean, variance = plain.mean * factor, plain.variance * factor / length
        rate, squares = _demand_in(period, mean, variance)
        from_events = doubt * mean**2
        weekday = self._pattern.factors[:, (day - 1) % 7].copy()
        slow_mean = plain.candidates[:, SLOW] * factor
        expected = Expected(mean * is_warm, variance + from_events, slow_mean, weekday * factor)
        chances = self.states.observe(days, rate, expected, is_seen)
        if length == 1:
            usual = plain.mean * of_month * (is_seen & is_warm & (chances.in_gap < 0.5))
            pattern = self._pattern.factors
            self._effects.observe(day, pattern, rate, usual, plain.variance * of_month)
            of_events = self._effects.on(day, pattern)[0]
        # The less is known of a day's events, the less that day says of the level.
        weights = is_seen * np.where(from_events > 0, ratio(variance, variance + from_events), 1)
        # The second term allows for the skew of small counts.
        reach = _LARGEST_ERROR * np.sqrt(variance) + ratio(variance, plain.size)
        reach = np.where(is_warm & (variance > 0), reach, np.inf)
        # An item that is out of season keeps the level that it had, but its season records it.
        is_active = (period.sold > 0) | ~self.activity.is_inactive(day)
        on_sale = weights * is_active * (1 - chances.in_gap)
        scored = on_sale * (self.periods >= _UNCOUNTED)
        squares = length * np.minimum(squares * weights, reach**2)
        self._scatter.observe((day - 1) % 7, squares, plain.size * factor, scored)
        peak = np.minimum(rate / of_events, _LARGEST_PEAK * plain.mean * of_month + reach)
        observed = Observed(peak / of_month, plain.mean, plain.variance / length, scored)
        # A quick level follows a season by itself, so only the slow one's errors show it clearly.
        against_slow = observed._replace(mean=plain.candidates[:, SLOW])
        self._season.score(days, plain.changes, against_slow)
        self._season.record(days, observed, weekday, np.where(is_active, on_sale, weights))
        rate = rate / (of_events * of_month)
        self._learn_levels(days, plain, rate, on_sale * (1 - chances.odd), weekday)
        if length == 1:
            self._month.observe(day, peak, plain.mean, plain.variance, on_sale * is_warm)
            # What seems odd every Friday is a new pattern, so each day counts here within reach.
            within_reach = np.clip(rate, plain.mean - reach, plain.mean + reach)
            has_a_week = day - self.first_sale >= 6
            self._pattern.observe(day, within_reach, is_seen & is_active, weights * has_a_week)

    def _calendar_factors(self, days: range) -> tuple[Array, Array, Array]:
        """By item: the events' factor, the variance of its log, and the day of the month's factor.

        A total of several `days` has neither effect.
        """
        if len(days) > 1:
            ones = np.ones(len(self.periods))
            return ones, 0 * ones, ones
        return *self._effects.on(days[0], self._pattern.factors), self._month.on(days[0])

    def _learn_levels(
        self, days: range, plain: _Plain, rate: Array, weights: Array, weekday: Array
    ) -> None:
        """Updates the levels from the `rate` of some `days`, which had this `plain` forecast.

        The `weights` and the `weekday`'s factors are by item.
        """
        # Otherwise a few busy weeks would decide the blend.
        size = plain.size + _SLOW_IN_SIZE * plain.candidates[:, SLOW] + _SALES_IN_SIZE * rate
        misses = ratio(squared_errors(rate[:, None], plain.candidates), size[:, None])
        self._levels.score(len(days) * misses, weights * (self.periods >= _UNCOUNTED))
        # A weekday that sells next to nothing says little, so it displaces little of the past.
        ageing = weights * np.minimum(weekday, 1)
        self._levels.observe((days[0] - 1) % 7, rate, weights, ageing)
        self._season.follow_levels(plain.heights, ageing)


def fitted(sales: Sales) -> Forecaster:
    """A forecaster that has observed all the `sales`."""
    forecaster = Forecaster(sales)
    for period in periods_of(sales):
        forecaster.observe(period)
    return forecaster
