"""The week: each item's pattern of sales, and the weekdays on which a location is open.

A pattern counts only where an analysis of variance shows that the weekdays differ, so that a flat
item is not forecast from noise. An item with too few sales to show its own takes the shop's, unless
its sales speak against that.
"""

import numpy as np

from perishlot.analysis.demand.arrays import accumulate, ratio
from perishlot.data.values.dates import weekdays
from perishlot.formulations.aliases import Array

FEWEST_DAYS = 14
# What each day keeps of the past: the better part of a year.
_MEMORY = 0.995
# Fisher's F for seven weekdays passes this by chance about one time in twenty.
_SIGNIFICANT_F = 2.2
# With few days, chance gives a larger F: by about this over the degrees of freedom, as a share.
_SMALL_SAMPLE_ALLOWANCE = 6
_SHARE_WITH_A_PATTERN = 0.25
# A weekday is closed if it was so this many times running.
_CLOSED_WEEKS = 3


class WeekdayPattern:
    """Each weekday's sales against the mean of the week up to it.

    `factors` multiply the level, by item and weekday.
    """

    def __init__(self, count: int) -> None:
        # By item, weekday, and: days, sales, their week's mean, and squares over that mean.
        self._sums = np.zeros((count, 7, 4))
        self._last_sold, self._was_seen = np.zeros((2, count, 7))
        self._last_days = np.zeros(7, int)
        self.factors = np.ones((count, 7))

    def observe(self, day: int, sold: Array, is_seen: Array, weights: Array) -> None:
        """Records what each item `sold` on a `day` if it `is_seen`, with `weights` of at most 1."""
        weekday = (day - 1) % 7
        self._last_days[weekday] = day
        self._last_sold[:, weekday], self._was_seen[:, weekday] = sold * is_seen, is_seen
        is_recent = self._last_days > day - 7
        usual = ratio(self._last_sold @ is_recent, self._was_seen @ is_recent)
        terms = np.zeros(self._sums.shape)
        terms[:, weekday] = np.column_stack([usual > 0, sold, usual, ratio(sold**2, usual)])
        accumulate(self._sums, _MEMORY, terms * weights[:, None, None], is_seen)
        self.factors[:] = self._shrunk()

    def _shrunk(self) -> Array:
        """Each item's own factors, shrunk as by James and Stein towards flat or the shop's."""
        days, sold, usual, squares = np.moveaxis(self._sums, -1, 0)
        mean = ratio(sold.sum(axis=1), usual.sum(axis=1), 1)[:, None]
        ratios = np.where(usual > 0, ratio(sold, usual), mean)
        own = ratio(ratios, mean, 1)
        kinds = (days > 0).sum(axis=1)
        freedom = days.sum(axis=1) - kinds
        within = ratio(np.maximum((squares - ratios * sold).sum(axis=1), 0), freedom)
        least_f = _SIGNIFICANT_F * (1 + ratio(_SMALL_SAMPLE_ALLOWANCE, freedom))

        def towards(centre: Array | float) -> tuple[Array, Array]:
            """The shrunk factors, and the variance between the weekdays around the centre."""
            between = ratio((usual * (ratios - mean * centre) ** 2).sum(axis=1), kinds - 1)
            is_real = (freedom > 3) & (between > least_f * within)
            trust = np.where(is_real, 1 - ratio(within, between), 0)[:, None]
            return centre + trust * (own - centre), between

        alone, around_flat = towards(1.0)
        # The shop has a pattern only if enough of its items have one.
        weights = days.sum(axis=1)
        if weights @ (alone != 1).any(axis=1) <= _SHARE_WITH_A_PATTERN * weights.sum():
            return alone
        like_the_shop, around_shop = towards(weights @ alone / weights.sum())
        is_like_the_shop = (freedom <= 3) | (around_shop < around_flat + within / 2)
        return np.where(is_like_the_shop[:, None], like_the_shop, alone)


class OpenWeekdays:
    """The weekdays on which one location is open."""

    def __init__(self) -> None:
        self._last_open = np.zeros(7, int)
        self._first_day = self._last_day = self._days_shut = 0

    def observe(self, day: int, length: int) -> None:
        """Takes in an open period of some `length` from a `day`.

        Whole weeks without sales say nothing about the weekdays, so they are not counted.
        """
        day -= self._days_shut
        shut = 7 * ((day - self._last_day - 1) // 7) if self._last_day else 0
        self._days_shut += shut
        day -= shut
        self._last_open[weekdays(day + np.arange(length))] = self._last_day = day + length - 1
        self._first_day = self._first_day or day

    @property
    def is_open(self) -> Array:
        seen = self._last_day - self._first_day + 1
        is_recent = self._last_day - self._last_open < 7 * _CLOSED_WEEKS
        return np.asarray(is_recent | (seen < FEWEST_DAYS))
