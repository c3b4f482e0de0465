"""Each item's level of demand, and how widely a day's sales scatter around their forecast.

The level is exponential smoothing with several constants, each weighted by how well it has
forecast, so no item needs tuning. The variance is a multiple of the mean, as for Poisson's
distribution, but the multiple is learned from the errors.
"""

import numpy as np
from scipy.special import expit

from perishlot.analysis.demand.arrays import accumulate, ratio
from perishlot.formulations.aliases import Array

SMOOTHING = np.array([1.0, 0.7, 0.4, 0.2, 0.1, 0.05, 0.02, 0.005, 0.001])
# The position of the level that spans about the last two months.
SLOW = 6
# By candidate forecast, its share of each level. Each level is one. Since many a swing soon passes,
# so is the midpoint between each of the four quickest and the slow one.
_ALONE = np.eye(len(SMOOTHING))
CANDIDATES = np.vstack([_ALONE, (_ALONE[:4] + _ALONE[SLOW]) / 2])
# The other items' verdicts on a level count as so many more items, each with at most this log-odds.
_OTHER_ITEMS, _STRONGEST_VERDICT = 3, 3
# What each period keeps of past errors: about the last week's, and most of a year's.
_ERROR_MEMORIES = np.array([0.8, 0.997])
# The last week has this share in the variance, for items whose errors have come in spells.
_RECENT_SHARE, _SPELL_MEMORY = 0.25, 0.999
# A level is judged on the last months, and less strictly on the last years.
_MISS_MEMORIES, _MISS_SHARES = np.array([0.99, 0.999]), np.array([0.3, 0.35])
# An item that has just stopped selling may start again, so the slow level adds to its variance.
_SLOW_SHARE = 0.2
# A weekday's own scatter counts half after this many weeks.
_WEEKDAY_PRIOR, _WEEKDAY_MEMORY = 15, 0.997
# Chance alone gives the weekdays' scatters a spread of about half this.
_SPREAD_BY_CHANCE = 15


class Levels:
    """Each item's level of demand, smoothed with several constants.

    Its arrays are by item and smoothing constant.
    """

    def __init__(self, count: int) -> None:
        self._sums = np.zeros((count, len(SMOOTHING)))
        self._misses = np.zeros((count, len(CANDIDATES), len(_MISS_MEMORIES)))
        # By item, smoothing constant and weekday, so that a new pattern applies to past days too.
        self._weights = np.zeros((count, len(SMOOTHING), 7))
        self._counted = np.zeros((count, len(_MISS_MEMORIES)))

    def under(self, pattern: Array) -> Array:
        """The levels, if sales follow this `pattern` by item and weekday."""
        return ratio(self._sums, np.einsum("iaw,iw->ia", self._weights, pattern))

    def shares(self) -> Array:
        """Each candidate's share in the blend, by the likelihood of its errors in all items."""
        least = self._misses.min(axis=1, keepdims=True)
        noise = ratio(least, self._counted[:, None])
        excess = ((self._misses - least) / np.maximum(2 * noise, 1e-100)) @ _MISS_SHARES
        excess -= excess.min(axis=1, keepdims=True)
        verdicts = np.minimum(excess, _STRONGEST_VERDICT)
        excess += _OTHER_ITEMS * (verdicts.sum(axis=0) - verdicts) / (len(verdicts) + _OTHER_ITEMS)
        likelihood = np.exp(excess.min(axis=1, keepdims=True) - excess)
        return np.asarray(likelihood / likelihood.sum(axis=1, keepdims=True))

    def doubt(self, noise: Array) -> tuple[Array, Array]:
        """By item, the variance of the level now, and what each period adds to it.

        `noise` is the variance of a period's error. Smoothing with a constant α is Kalman's filter
        for a random walk with steps of α² times that, and leaves a doubt of α times that.
        """
        shares, constants = self.shares(), CANDIDATES @ SMOOTHING
        return noise * (shares @ constants), noise * (shares @ constants**2)

    def score(self, misses: Array, weights: Array) -> None:
        """Records each candidate's squared error, from the `misses`, with `weights` by item."""
        accumulate(
            self._misses, _MISS_MEMORIES, (weights[:, None] * misses)[..., None], weights > 0
        )
        accumulate(self._counted, _MISS_MEMORIES, weights[:, None], weights > 0)

    def observe(self, weekday: int, rate: Array, weights: Array, ageing: Array) -> None:
        """Takes in each item's `rate` of sales on a `weekday`, with `weights` of at most 1.

        The past ages by this share `ageing` of a period.
        """
        terms = np.zeros((len(rate), 1, 7))
        terms[:, 0, weekday] = weights
        kept = 1 - SMOOTHING * ageing[:, None]
        self._sums = kept * self._sums + (weights * rate)[:, None]
        self._weights = kept[..., None] * self._weights + terms


class Scatter:
    """The variance of each item's errors."""

    def __init__(self, count: int) -> None:
        self._squares, self._sizes = np.zeros((2, count, len(_ERROR_MEMORIES)))
        self._weekday_excess, self._weekday_counts = np.zeros((2, count, 7))
        # The log of how much likelier the errors were with the recent share than without.
        self._spells = np.zeros(count)

    @staticmethod
    def size(mean: Array, slow_mean: Array) -> Array:
        """What a day's variance is a multiple of, from its `mean` and its `slow_mean`."""
        return np.asarray(mean + _SLOW_SHARE * slow_mean)

    def dispersion(self) -> Array:
        """By item, the variance of its demand as a multiple of the mean."""
        recent, usual = ratio(self._squares, self._sizes).T
        return np.asarray(usual + _RECENT_SHARE * expit(self._spells) * (recent - usual))

    def by_weekday(self) -> Array:
        """The multiple by item and weekday."""
        spread = ratio(self._weekday_excess**2, self._weekday_counts).sum(axis=1, keepdims=True)
        trust = np.maximum(1 - ratio(_SPREAD_BY_CHANCE, spread, 1), 0)
        own = 1 + trust * self._weekday_excess / (self._weekday_counts + _WEEKDAY_PRIOR)
        return np.asarray(self.dispersion()[:, None] * own)

    def observe(self, weekday: int, squares: Array, size: Array, weights: Array) -> None:
        """Records the squared errors (`squares`) of a `weekday` of some `size`, with `weights`."""
        counts = weights > 0
        recent, usual = ratio(self._squares, self._sizes).T
        change = ratio(usual + _RECENT_SHARE * (recent - usual), usual, 1)
        surprise = np.minimum(ratio(squares, usual * size, 1), 9)
        evidence = (surprise - surprise / change - np.log(change)) / 2
        accumulate(self._spells, _SPELL_MEMORY, weights * evidence, counts)
        on_weekday = weights[:, None] * (np.arange(7) == weekday)
        excess = np.minimum(ratio(squares, self.dispersion() * size, 1), 9) - 1
        accumulate(self._weekday_excess, _WEEKDAY_MEMORY, on_weekday * excess[:, None], counts)
        accumulate(self._weekday_counts, _WEEKDAY_MEMORY, on_weekday, counts)
        accumulate(self._squares, _ERROR_MEMORIES, (weights * squares)[:, None], counts)
        accumulate(self._sizes, _ERROR_MEMORIES, (weights * size)[:, None], counts)
