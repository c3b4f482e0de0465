"""Which days tell of an item's demand, by a hidden Markov model with three states.

- On a usual day, sales scatter around the forecast, with Poisson's likelihood at the item's own
  dispersion. If the item sold out, that is the likelihood of at least those sales.
- On an odd day, such as one with a bulk order or half a delivery, sales may be anything above 0.
- In a gap, the item is off the shelf and sells nothing. A gap may go on.

Each day counts in the forecast with its chance of being usual. The lengths of earlier gaps give
the chance that a gap is over by some later day. Weeks and months are treated as days are.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import erfcx, expit, xlogy

from perishlot.analysis.demand.arrays import ratio
from perishlot.analysis.demand.weekdays import FEWEST_DAYS
from perishlot.data.tables.dated.sales_history import Sales
from perishlot.formulations.aliases import Array

# The log of the odds against an odd day. They are even at 3.5 standard deviations.
_LOG_ODDS = 6.0
# However steady an item has been, a usual day may be off by about this share.
_LEEWAY = 0.1
# The least chance that a gap begins on a day, and the chance that it goes on.
_BEGINS, _GOES_ON = 0.002, 0.7
# The first is learned from all items together, as if so many more days had begun no gap.
_PRIOR_DAYS = 50
# A longer gap counts as one that never ends.
_LONGEST_GAP = 28
# Before there is a forecast, a day is odd above this many times the second best, plus this many
# times that day's lead over the median.
_EARLY_RATIO, _EARLY_MARGIN = 2, 3
# Days are named to the user from this chance on.
_LIKELY = 0.9


class Unusual(NamedTuple):
    """An `item`'s odd day or gap, with the `daily_sales` in it. Its days are ordinals."""

    item: int
    first_day: int
    last_day: int
    daily_sales: float


class Expected(NamedTuple):
    """What the forecast expects of one day, by item.

    That is its `mean` and `variance`, and the slow level's `slow_mean`. `factor` is what the
    weekday and any events make of a level.
    """

    mean: Array
    variance: Array
    slow_mean: Array
    factor: Array


class Chances(NamedTuple):
    """By item, the chance that a day is `odd`, and the chance that it is `in_gap`."""

    odd: Array
    in_gap: Array


def demand_above(sold: Array, mean: Array, variance: Array) -> tuple[Array, Array]:
    """The expected demand, and its expected squared error, if it was at least what was `sold`.

    The forecast of this `mean` and `variance` is taken as normal, as in Tobin's regression.
    """
    sd = np.sqrt(variance)
    place = np.clip(ratio(sold - mean, sd), -8, 8)
    mills_ratio = np.sqrt(2 / np.pi) / erfcx(place / np.sqrt(2))
    demand = np.maximum(mean + sd * mills_ratio, sold)
    return demand, np.maximum(variance * (1 + place * mills_ratio), (demand - mean) ** 2)


def _surprise(sold: Array, mean: Array, dispersion: Array) -> Array:
    """Minus the log-likelihood of what was `sold`, if days have this `mean` and `dispersion`."""
    half_deviance = xlogy(sold, ratio(sold, mean, 1)) - sold + mean
    return ratio(half_deviance, dispersion + _LEEWAY**2 * mean)


def _chance_of_none(mean: Array, dispersion: Array) -> Array:
    """The chance that a usual day of this `mean` and `dispersion` has no sale.

    Above a dispersion of 1 it is the negative binomial's, and below it falls with the scatter.
    """
    excess = np.maximum(dispersion - 1, _LEEWAY**2)
    lumpy, steady = mean * np.log1p(excess) / excess, _surprise(0 * mean, mean, dispersion)
    return np.asarray(np.exp(-np.maximum(lumpy, steady)))


def _early_ceilings(sales: Sales) -> Array:
    """By item, the daily rate above which one of its first `sales` is odd.

    No forecast is given before those days are over, and each weekday comes twice in them.
    """
    ceilings = np.full(len(sales.is_listed), np.inf)
    for history in sales.histories:
        for item, sold in zip(history.items, history.sold, strict=True):
            early = np.trim_zeros(sold / history.lengths, "f")[:FEWEST_DAYS]
            if len(early) == FEWEST_DAYS and (second_best := np.sort(early)[-2]):
                lead = second_best - np.median(early)
                ceilings[item] = _EARLY_RATIO * second_best + _EARLY_MARGIN * lead
    return ceilings


class Gaps:
    """For `count` items: the chance that each is `in_gap`, and the `length` of its run of zeros."""

    def __init__(self, count: int) -> None:
        self.in_gap, self._days_on_sale = np.zeros(count), 0.0
        self.length = np.zeros(count, int)
        # By item and length, how many of its earlier gaps were at least so long.
        self._reached = np.zeros((count, _LONGEST_GAP + 1))

    def observe(self, sells: Array, is_silent: Array, chance_of_none: Array) -> None:
        """Updates the chance of a gap, after a day on which each item `sells` or `is_silent`.

        `chance_of_none` is the chance that it would sell nothing outside a gap.
        """
        begins = max(self._reached[:, 0].sum() / (self._days_on_sale + _PRIOR_DAYS), _BEGINS)
        prior = self.in_gap * _GOES_ON + (1 - self.in_gap) * begins
        is_running = (self.length > 0) & (self.length < _LONGEST_GAP)
        self.length += is_silent
        ends = is_running & (sells | (self.length == _LONGEST_GAP))
        lengths = np.arange(_LONGEST_GAP + 1) <= self.length[ends, None]
        # A sale makes it less likely that the days before it were a gap, since most gaps go on.
        was_gap = np.where(sells, ratio(self.in_gap * (1 - _GOES_ON), 1 - prior), self.in_gap)
        self._reached[ends] += was_gap[ends, None] * lengths
        posterior = prior / (prior + (1 - prior) * chance_of_none)
        self.in_gap = np.where(is_silent, posterior, self.in_gap * ~sells)
        self.length[sells] = 0
        self._days_on_sale += float((1 - self.in_gap) @ (sells | is_silent))

    def chance_on_sale(self, ahead: Array) -> Array:
        """By item and for some days `ahead`, from 1 for the next: the chance that it is in no gap.

        Of the gaps that have lasted as long as this one, it is the share that were over by then.
        All the shop's count as one more of the item's own. Among them is one that ended at once,
        so a gap without precedent is taken to end with the next delivery, as is a single day.
        """
        now = np.minimum(self.length, _LONGEST_GAP)[:, None]
        then = np.minimum(now + ahead, _LONGEST_GAP)
        shop = self._reached.sum(axis=0)
        own_now, own_then = (np.take_along_axis(self._reached, each, 1) for each in (now, then))
        goes_on = (own_then + shop[then] / (shop[now] + 1)) / (own_now + 1)
        return np.asarray(1 - self.in_gap[:, None] * goes_on * (now > 1))


class DayStates:
    """Whether each day of some `sales` is usual, odd or in a gap, one open period at a time."""

    def __init__(self, sales: Sales) -> None:
        count = len(sales.is_listed)
        self._early_ceilings = _early_ceilings(sales)
        self.gaps = Gaps(count)
        # Each item's last sales, as a level.
        self._last_level = np.zeros(count)
        # The odd days and gaps that are over, and by item one that may go on.
        self._past: list[Unusual] = []
        self._current: dict[int, Unusual] = {}
        self._silent_since = np.zeros(count, int)

    def observe(self, days: range, rate: Array, expected: Expected, is_seen: Array) -> Chances:
        """Takes in the `rate` of sales in some `days`, for each item that `is_seen`.

        Where the mean that is `expected` is 0, any day is usual. Nor is a day odd if it is like the
        slow level or like the last day with sales, since levels do shift.
        """
        mean, variance, slow_mean, factor = expected
        sells, is_silent = is_seen & (rate > 0), is_seen & (rate == 0)
        dispersion, as_last_time = ratio(variance, mean), self._last_level * factor
        likely = np.array([mean, slow_mean, as_last_time])
        nearest = np.clip(rate, likely.min(axis=0), likely.max(axis=0))
        odd = expit(_surprise(rate, nearest, dispersion) - _LOG_ODDS) * (sells & (mean > 0))
        self._silent_since[is_silent & (self.gaps.length == 0)] = days[0]
        self.gaps.observe(sells, is_silent, _chance_of_none(mean, dispersion))
        is_shift = sells & (abs(rate - as_last_time) < abs(rate - mean))
        self._last_level = np.where(sells, ratio(rate, factor), self._last_level)
        chances = Chances(odd, self.gaps.in_gap * is_seen)
        self._record(days, rate, chances, is_seen, is_shift)
        return chances

    def early_peaks(self, days: range, rate: Array, is_early: Array) -> Array:
        """By item, whether it `is_early` and its `rate` in some `days` is odd. That is noted."""
        is_peak = is_early & (rate > self._early_ceilings)
        for item in np.flatnonzero(is_peak).tolist():
            self._past.append(Unusual(item, days[0], days[-1], float(rate[item])))
        return is_peak

    def _record(
        self, days: range, rate: Array, chances: Chances, is_seen: Array, is_shift: Array
    ) -> None:
        """Ends the current entries of the items that were seen, and begins any new ones."""
        for item in [item for item in self._current if is_seen[item]]:
            entry = self._current.pop(item)
            goes_on = is_shift[item] if entry.daily_sales else rate[item] == 0
            if not goes_on:
                self._past.append(entry)
        for item in np.flatnonzero(chances.odd + chances.in_gap > _LIKELY).tolist():
            first_day = days[0] if rate[item] else int(self._silent_since[item])
            self._current[item] = Unusual(item, first_day, days[-1], float(rate[item]))

    def unusual(self) -> list[Unusual]:
        """The odd days and the gaps so far, the latest first."""
        return sorted([*self._past, *self._current.values()], key=lambda entry: -entry.last_day)
