"""The yearly season, from the sales at the same time in earlier years.

A level is carried forward by the rise or fall that those years had between the same dates. How far
that is trusted comes from a regression of this year's changes on theirs, so an item without a
season, or with only one year of sales, gets none.
"""

import numpy as np

from perishlot.analysis.demand.arrays import accumulate, ratio
from perishlot.analysis.demand.levels import SLOW, SMOOTHING
from perishlot.formulations.aliases import Array

_YEAR = 365.25
# Sales are averaged over this many days on either side, with falling weights.
_REACH = 14
_KERNEL = 1 - abs(np.arange(-_REACH, _REACH + 1)) / (_REACH + 1)
_YEARS_BACK = np.arange(1, 5)
_YEAR_WEIGHTS = 0.7 ** (_YEARS_BACK - 1)
# With fewer open days around a date than this, the earlier years say nothing of it.
_FEWEST_DAYS = 4
# This share of the usual level is added to each year's, so that a rise from nothing is finite.
_FLOOR, _LARGEST_CHANGE = 0.05, 5
_MEMORY, _PRIOR, _SIGNIFICANT_T = 0.999, 10, 2.5
# Levels wander by about this share, however many units are sold.
_WANDER = 0.1


class Season:
    """For `count` items, over some `days` from a `first_day`."""

    def __init__(self, count: int, first_day: int, days: int) -> None:
        self._origin = first_day - _REACH - 1
        # By item and day, around that day: the sales, and what a level of 1 would have sold.
        self._sold, self._exposure = np.zeros((2, count, days + 2 * _REACH + 2))
        # By item and smoothing constant: the season's height in the days that a level stands for.
        self._heights, self._weights = np.zeros((2, count, len(SMOOTHING)))
        self._products, self._squares = np.zeros((2, count))
        self._last_day = first_day

    def height(self, days: Array, usual: Array) -> Array:
        """By item and for some `days`, the level in earlier years, or 0 if it is not known.

        `usual` is each item's level in the long run.
        """
        skipped = np.maximum(days - self._last_day + _REACH, 0) // int(_YEAR)
        back = np.round(_YEAR * (_YEARS_BACK + skipped[:, None])).astype(int)
        # By day and year. The first column is empty, and stands for any day before the sales.
        columns = np.maximum(days[:, None] - back - self._origin, 0)
        sold, exposure = (
            table[:, columns] @ _YEAR_WEIGHTS for table in (self._sold, self._exposure)
        )
        return np.where(exposure > _FEWEST_DAYS, ratio(sold, exposure) + _FLOOR * usual[:, None], 0)

    def changes(self, heights: Array) -> Array:
        """The log of the change from each level's days to those with these `heights`.

        The heights are by item and day, and the result is by item, smoothing constant and day.
        """
        change = ratio(heights[:, None], ratio(self._heights, self._weights)[..., None], 1)
        change = np.where(change > 0, change, 1)
        return np.log(np.minimum(np.maximum(change, 1 / _LARGEST_CHANGE), _LARGEST_CHANGE))

    def trust(self) -> Array:
        """By item, the share of those changes that is expected to recur."""
        is_real = self._products > _SIGNIFICANT_T * np.sqrt(self._squares)
        return np.where(is_real, np.minimum(self._products / (self._squares + _PRIOR), 1), 0)

    def score(
        self, height: Array, plain: Array, rate: Array, variance: Array, weights: Array
    ) -> None:
        """Takes in how a day's `rate` differs from the `plain` forecast of the slow level.

        The day has this `height`, and its rate this `variance`. The `weights` are at most 1.
        """
        foreseen = np.expm1(self.changes(height[:, None])[:, SLOW, 0]) * plain
        weights = ratio(weights, variance + (_WANDER * plain) ** 2)
        accumulate(self._products, _MEMORY, weights * foreseen * (rate - plain), weights > 0)
        accumulate(self._squares, _MEMORY, weights * foreseen**2, weights > 0)

    def observe(
        self, days: range, height: Array, rate: Array, exposure: Array, weights: Array
    ) -> None:
        """Takes in the `rate` of some `days` of this `height`, with its `weights` in the levels.

        `exposure` is what a level of 1 would have sold, with the same weight.
        """
        is_known = (height > 0) & (weights > 0)
        accumulate(self._heights, 1 - SMOOTHING, (weights * height)[:, None], is_known)
        accumulate(self._weights, 1 - SMOOTHING, weights[:, None], is_known)
        for day in days:
            around = slice(day - _REACH - self._origin, day + _REACH + 1 - self._origin)
            self._sold[:, around] += np.outer(weights * rate, _KERNEL)
            self._exposure[:, around] += np.outer(exposure, _KERNEL)
        self._last_day = days[-1]
