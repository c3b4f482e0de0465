"""Days of the month that differ from the others in every month, such as a payday."""

import datetime

import numpy as np

from perishlot.analysis.demand.arrays import accumulate, ratio
from perishlot.formulations.aliases import Array

_DAYS = 31
# What each month keeps of the past: about the last three years.
_MEMORY = 0.97
# An effect has to show in three months, by this many standard errors. Among an item's 31 days,
# chance does that about once for every 70 items.
_FEWEST_MONTHS, _SIGNIFICANT = 2.5, 3.5
_LEAST_FACTOR, _LARGEST_FACTOR = 0.05, 20
# A day's factor is next needed in a month, so it is enough to work them all out now and then.
_DAYS_BETWEEN_UPDATES = 7


def _position(day: int) -> int:
    """The position of a `day` in its month, from 0.

    A month's last day has the last, whatever its date.
    """
    is_last = datetime.date.fromordinal(day + 1).day == 1
    return _DAYS - 1 if is_last else datetime.date.fromordinal(day).day - 1


class MonthPattern:
    """For `count` items, each day's sales against their forecast."""

    def __init__(self, count: int) -> None:
        # By day of the month, item and: months, sales, forecasts, their variances, three products.
        self._sums = np.zeros((_DAYS, count, 7))
        self._factors = np.ones((count, _DAYS))
        self._updated = 0

    def on(self, day: int) -> Array:
        """By item, the factor of a `day`."""
        return self._factors[:, _position(day)]

    def observe(self, day: int, sold: Array, mean: Array, variance: Array, weights: Array) -> None:
        """Takes in what was `sold` on a `day`, with `weights` of at most 1.

        The forecast had this `mean` and `variance` without the day's factor.
        """
        terms = np.column_stack([mean > 0, sold, mean, variance, sold**2, sold * mean, mean**2])
        accumulate(self._sums[_position(day)], _MEMORY, weights[:, None] * terms, weights > 0)
        if day - self._updated >= _DAYS_BETWEEN_UPDATES:
            self._factors, self._updated = self._significant_factors().T, day

    def _significant_factors(self) -> Array:
        months, sold, forecast, variance, squares, products, scale = np.moveaxis(self._sums, -1, 0)
        ratios = ratio(sold, forecast, 1)
        usual = ratio(sold.sum(axis=0), forecast.sum(axis=0), 1)
        # The scatter from month to month counts too, so that one odd day shows no effect.
        scatter = (squares - 2 * ratios * products + ratios**2 * scale) * ratio(months, months - 1)
        noise = ratio(np.maximum(scatter, variance * np.maximum(ratios, 1)), forecast**2, np.inf)
        is_real = (months > _FEWEST_MONTHS) & ((ratios - usual) ** 2 > _SIGNIFICANT**2 * noise)
        # Against the other days, since a bias of all days is the level's business.
        others = ratio((sold * ~is_real).sum(axis=0), (forecast * ~is_real).sum(axis=0), 1)
        factors = ratio(ratios, others, 1)
        is_real &= (ratios - others) ** 2 > _SIGNIFICANT**2 * noise
        return np.where(is_real, factors.clip(_LEAST_FACTOR, _LARGEST_FACTOR), 1)
