"""A recent level times a weekday pattern, for many items at once, one period at a time.

The level is exponential smoothing with several constants, each weighted by how well it has
forecast, so nothing has to be tuned. The pattern counts only where an analysis of variance shows
that the weekdays differ. Each forecast rests on earlier periods only, so its errors are out of
sample, and a backtest can update it day by day.
"""

from __future__ import annotations

import numpy as np

from perishlot.analysis.demand.activity import Activity
from perishlot.data.tables.dated.sales_history import History
from perishlot.data.values.dates import weekdays
from perishlot.formulations.aliases import Array

# Exponential smoothing with each of these constants, weighted by how well it has forecast.
_SMOOTHING = np.array([0.4, 0.2, 0.1, 0.05, 0.02, 0.005])
# What each period keeps of the past: about four months of errors, and a year of weekdays.
_ERROR_MEMORY, _PATTERN_MEMORY = 0.985, 0.995
# Fisher's F for seven weekdays passes this by chance about one time in twenty.
_SIGNIFICANT_F = 2.2
# With few days, chance gives a larger F: by about this over the degrees of freedom, as a share.
_SMALL_SAMPLE_ALLOWANCE = 6
# The first forecasts have next to nothing to go on, so their errors are not counted.
_UNCOUNTED = 3
FEWEST_DAYS, FEWEST_PERIODS = 14, 6
# A weekday is closed if it was so this many times running.
_CLOSED_WEEKS = 3
# Smoothing never quite forgets. Below this share of a usual day with sales, a figure is 0.
_NEGLIGIBLE = 5e-4


def _ratio(top: Array | float, bottom: Array, otherwise: float = 0.0) -> Array:
    """`top` over `bottom`, broadcast, or `otherwise` where the bottom is not above 0."""
    return np.where(bottom > 0, top / np.where(bottom > 0, bottom, 1), otherwise)


class _Weekdays:
    """Each weekday's sales against the mean of the week up to it."""

    def __init__(self, count: int) -> None:
        self._days, self._sold, self._usual, self._squares = np.zeros((4, count, 7))
        self._last_week: list[tuple[int, Array]] = []

    def observe(self, day: int, sold: Array, has_a_week: Array) -> None:
        self._last_week = [
            (earlier, units) for earlier, units in self._last_week if earlier > day - 7
        ]
        self._last_week.append((day, sold))
        usual = np.mean([units for _, units in self._last_week], axis=0)
        weekday = (day - 1) % 7
        sums = (self._days, self._sold, self._usual, self._squares)
        for total, term in zip(sums, (1, sold, usual, _ratio(sold**2, usual)), strict=True):
            total *= _PATTERN_MEMORY
            total[:, weekday] += term * (has_a_week & (usual > 0))

    def pattern(self) -> Array:
        """By item and weekday, a factor on the level.

        It is shrunk towards 1 as by James and Stein, and is 1 unless the weekdays differ.
        """
        mean = _ratio(self._sold.sum(axis=1), self._usual.sum(axis=1), 1)[:, None]
        ratios = np.where(self._usual > 0, _ratio(self._sold, self._usual), mean)
        kinds = np.count_nonzero(self._days, axis=1)
        between = _ratio((self._usual * (ratios - mean) ** 2).sum(axis=1), kinds - 1)
        freedom = self._days.sum(axis=1) - kinds
        within = _ratio((self._squares - ratios * self._sold).sum(axis=1).clip(0), freedom)
        least_f = _SIGNIFICANT_F * (1 + _ratio(_SMALL_SAMPLE_ALLOWANCE, freedom))
        is_real = (freedom > 3) & (between > least_f * within)
        trust = np.where(is_real, 1 - _ratio(within, between), 0)[:, None]
        return np.asarray(1 + trust * (_ratio(ratios, mean, 1) - 1))


class Forecaster:
    """`periods` counts, for each item, the open periods from its first sale on."""

    def __init__(self, count: int) -> None:
        self.periods = np.zeros(count, int)
        self.first_sale = np.zeros(count, int)
        self._weekdays = _Weekdays(count)
        self._pattern = np.ones((count, 7))
        self._sums, self._misses = np.zeros((2, count, len(_SMOOTHING)))
        self._weights = np.zeros((count, len(_SMOOTHING), 7))
        self._squares, self._errors = np.zeros((2, count))
        self._last_open = np.zeros(7, int)
        self._first_day = 0
        self._last_day = 0
        self._days_shut = 0
        self.activity = Activity(count)
        self._sold, self._selling_periods = np.zeros((2, count))

    def _levels(self) -> tuple[Array, Array]:
        """The level under each smoothing constant, and their blend."""
        # `_weights` are by item, smoothing constant and weekday.
        levels = _ratio(self._sums, np.einsum("iaw,iw->ia", self._weights, self._pattern))
        least = self._misses.min(axis=1, keepdims=True)
        noise = _ratio(least[:, 0], self._errors)[:, None]
        likelihood = np.exp(-(self._misses - least) / np.maximum(2 * noise, 1e-100))
        return levels, (likelihood * levels).sum(axis=1) / likelihood.sum(axis=1)

    def observe(self, day: int, length: int, sold: Array) -> None:
        """Takes in what each item `sold` in an open period of some `length` from a `day`."""
        self.first_sale[(self.periods == 0) & (sold > 0)] = day
        is_on_sale = self.first_sale > 0
        rate = sold / length
        weekday = (day - 1) % 7
        (levels, level) = self._levels()
        factor = self._pattern[:, weekday]
        counts = self.periods >= _UNCOUNTED
        # The variance of a total grows with its days.
        self._squares = (
            _ERROR_MEMORY * self._squares + counts * length * (rate - level * factor) ** 2
        )
        self._errors = _ERROR_MEMORY * self._errors + counts
        misses = length * (rate[:, None] - levels * factor[:, None]) ** 2
        self._misses = _ERROR_MEMORY * self._misses + counts[:, None] * misses
        self._sums = (1 - _SMOOTHING) * self._sums + rate[:, None]
        self._weights *= 1 - _SMOOTHING[:, None]
        self._weights[:, :, weekday] += is_on_sale[:, None]
        self.periods += is_on_sale
        if length == 1:
            self._weekdays.observe(day, sold, is_on_sale & (day - self.first_sale >= 6))
            self._pattern = self._weekdays.pattern()
        self.activity.observe(day, length, sold)
        self._sold += rate
        self._selling_periods += rate > 0
        self._note_open(day, length)

    def _note_open(self, day: int, length: int) -> None:
        """Whole weeks without sales say nothing about the weekdays, so they are not counted."""
        day -= self._days_shut
        shut = 7 * ((day - self._last_day - 1) // 7) if self._last_day else 0
        self._days_shut = self._days_shut + shut
        day = day - shut
        self._last_open[weekdays(day + np.arange(length))] = self._last_day = day + length - 1
        self._first_day = self._first_day or day

    @property
    def open_weekdays(self) -> Array:
        seen = self._last_day - self._first_day + 1
        is_recent = self._last_day - self._last_open < 7 * _CLOSED_WEEKS
        return np.asarray(is_recent | (seen < FEWEST_DAYS))

    def _negligible(self) -> Array:
        return _NEGLIGIBLE * _ratio(self._sold, self._selling_periods)

    def week(self) -> Array:
        """Each item's demand on each weekday from Monday, which is 0 when the shop is closed."""
        week = self._levels()[1][:, None] * self._pattern * self.open_weekdays
        return np.where(week > self._negligible()[:, None], week, 0.0)

    def error(self) -> Array:
        """The root mean square of the errors so far, for one open day."""
        error = np.sqrt(_ratio(self._squares, self._errors))
        return np.where(error > self._negligible(), error, 0.0)


def fitted(history: History) -> Forecaster:
    """A forecaster that has observed a whole `history`."""
    forecaster = Forecaster(len(history.items))
    for day, length, sold in zip(
        history.first.tolist(), history.lengths.tolist(), history.sold.T, strict=True
    ):
        forecaster.observe(day, length, sold)
    return forecaster
