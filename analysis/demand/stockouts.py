"""Days on which an item was sold out, so that its sales say only what demand was at least.

The sales may flag them. A run of days without a sale is also taken for one, if it is far too long
for the item's own rate and its own earlier gaps.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx

from perishlot.analysis.demand.arrays import ratio
from perishlot.formulations.aliases import Array

# A gap is too long if chance gives it less often than this, and it has from and to so many days.
_RARE, _SHORTEST, _LONGEST = 1e-4, 3, 14
# The chance of a day without sales that the forecast implies counts as this many days of history.
_PRIOR_DAYS = 5
# Where at least this many such gaps, and this share of those that ended, went on for longer, the
# shop's items come and go with their seasons. Its gaps are then taken at face value.
_FEWEST_LASTING, _LASTING_SHARE = 3, 0.25


class Gap(NamedTuple):
    """The first and the last day are ordinals."""

    item: int
    first_day: int
    last_day: int


def demand_above(sold: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The expected demand, and its expected squared error, if it was at least what was `sold`.

    The forecast of this `mean` and `variance` is taken as normal, as in Tobin's regression.
    """
    sd = np.sqrt(variance)
    place = np.clip(ratio(sold - mean, sd), -8, 8)
    mills_ratio = np.sqrt(2 / np.pi) / erfcx(place / np.sqrt(2))
    demand = np.maximum(mean + sd * mills_ratio, sold)
    return demand, np.maximum(variance * (1 + place * mills_ratio), (demand - mean) ** 2)


class Gaps:
    """For `count` items, one open day at a time. An item `is_out` during a gap that is too long."""

    def __init__(self, count: int) -> None:
        self.is_out, self._is_suspect = np.zeros((2, count), bool)
        self.length, self._first_day, self._last_day = np.zeros((3, count), int)
        # By item: its days with sales, the gaps after them, and the days of those gaps.
        self._sales, self._gaps, self._gap_days, self._chance_of_none = np.zeros((4, count))
        self._ended: list[Gap] = []
        self._short_gaps = self._lasting_gaps = 0

    def _are_too_long(self) -> Array:
        """By a Markov chain of days with and without sales."""
        prior = self._chance_of_none
        begins = (self._gaps + _PRIOR_DAYS * prior) / (self._sales + _PRIOR_DAYS)
        goes_on = np.maximum((self._gap_days - self._gaps + prior) / (self._gap_days + 1), begins)
        is_rare = begins * goes_on ** np.maximum(self.length - 1, 0) < _RARE
        is_known = self._sales >= _LONGEST
        return np.asarray(
            is_rare & is_known & (self.length >= _SHORTEST) & (self.length < _LONGEST)
        )

    def _as_gaps(self, items: Array) -> list[Gap]:
        spans = zip(self._first_day[items].tolist(), self._last_day[items].tolist(), strict=True)
        return [Gap(item, *span) for item, span in zip(items.tolist(), spans, strict=True)]

    def observe(self, day: int, sells: Array, is_silent: Array, steadiness: Array) -> Array:
        """By item, whether its gap has become too long on this `day`.

        An item that is seen either `sells` or `is_silent`. `steadiness` is its forecast squared
        over its variance, which for Poisson's distribution is the mean.
        """
        self._first_day[is_silent & (self.length == 0)] = day
        self._last_day[is_silent] = day
        self.length += is_silent
        is_new = is_silent & ~self._is_suspect
        if self.length.max(initial=0) < _SHORTEST:
            is_new[:] = False
        else:
            is_new &= self._are_too_long()
            self._is_suspect |= is_new
            lasts = self._is_suspect & (self.length >= _LONGEST)
            self._lasting_gaps += int(lasts.sum())
            self._short_gaps += int((self._is_suspect & sells).sum())
            self._ended += self._as_gaps(np.flatnonzero(self.is_out & sells))
            is_new &= self._lasting_gaps < _FEWEST_LASTING + _LASTING_SHARE * self._short_gaps
            self._is_suspect &= ~(sells | lasts)
            self.is_out = (self.is_out | is_new) & self._is_suspect
        self._sales += sells
        self._gaps += sells & (self.length > 0)
        self._gap_days += sells * np.minimum(self.length, _LONGEST)
        self._chance_of_none[sells] = np.exp(-steadiness[sells])
        self.length[sells] = 0
        return np.asarray(is_new)

    def too_long(self) -> list[Gap]:
        """All that were taken for sold-out days, the latest first."""
        return [*self._as_gaps(np.flatnonzero(self.is_out)), *self._ended[::-1]]
