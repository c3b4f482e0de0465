"""Which items are inactive: those that have not sold for far longer than their usual gaps."""

import numpy as np

from perishlot.formulations.aliases import Array

# If sales come at random, a gap this many times the usual one has a chance of one in a thousand.
_USUAL_GAPS = 7
# A daily seller may be sold out for a while, so its gap has to last this long.
_FEWEST_OPEN_DAYS, _FEWEST_PERIODS = 14, 3
# With daily sales, this long without one is enough for any item.
_MOST_DAYS = 60
# What each sale keeps of the earlier gaps: about the last ten count.
_GAP_MEMORY = 0.9


class Activity:
    """Which of `count` items still sell, learned one open period at a time.

    `last_sale` is an ordinal, or 0.
    """

    def __init__(self, count: int) -> None:
        self.last_sale, self._last_wanted, self._silent_periods = np.zeros((3, count), int)
        self._gap_sums, self._gap_counts = np.zeros((2, count))
        self._is_daily = True

    def observe(
        self, day: int, length: int, sold: Array, is_seen: Array, is_sold_out: Array
    ) -> None:
        """What each item has `sold` in the period of some `length` that starts on a `day`.

        The period counts for an item that `is_seen`. One that `is_sold_out` is still wanted.
        """
        self._is_daily = length == 1
        self._silent_periods += is_seen
        self._last_wanted[(sold > 0) | is_sold_out] = day + length - 1
        again = (sold > 0) & (self.last_sale > 0)
        # One season without sales must not make long gaps look usual.
        gaps = np.minimum(self._silent_periods, self._longest_gaps())
        self._gap_sums[again] = _GAP_MEMORY * self._gap_sums[again] + gaps[again]
        self._gap_counts[again] = _GAP_MEMORY * self._gap_counts[again] + 1
        self._silent_periods[sold > 0] = 0
        self.last_sale[sold > 0] = day + length - 1

    def _longest_gaps(self) -> Array:
        """By item, the open periods without a sale that make it inactive."""
        usual = np.where(self._gap_counts > 0, self._gap_sums / self._gap_counts.clip(1), np.inf)
        if self._is_daily:
            return np.asarray(np.round(np.maximum(_USUAL_GAPS * usual, _FEWEST_OPEN_DAYS)))
        return np.asarray(np.round(_FEWEST_PERIODS + _USUAL_GAPS * (usual - 1)))

    def is_inactive(self, today: int) -> Array:
        """By item, on the morning of `today`."""
        is_long_ago = self._is_daily & (today - self._last_wanted >= _MOST_DAYS)
        is_silent = self._silent_periods >= self._longest_gaps()
        return np.asarray((self.last_sale > 0) & (is_silent | is_long_ago))
