"""Demand as a distribution, and the stock that a service level calls for.

A forecast is a mean and a variance. Units that are counted get the binomial, Poisson or negative
binomial distribution with those, so a slow seller's quantile may be 0. Other forecasts get the
gamma distribution, which is never negative. An item's own `demand_sd` is taken as normal.
"""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.safety import safety_factor

# Demand with less variance than this share of its mean is too steady to be random counts.
_LEAST_DISPERSION = 0.5
# So near to its mean, a variance is Poisson's.
_NEAR = 1e-4


class LevelDoubt(NamedTuple):
    """The part of a forecast's error that its days share, as a variance over the squared mean.

    The true level of demand is unknown by this much `today`, and wanders as a random walk whose
    variance is `added_each_day`.
    """

    today: float = 0.0
    added_each_day: float = 0.0


class RandomDemand(NamedTuple):
    """The standard deviation `sd` by day, and the service `level`. Either is NaN if not known.

    A day's `sd` is that of a forecast made on its own morning. The `doubt` widens it further ahead.
    Demand that `is_forecast` is no commitment, and it `is_counted` if it comes in whole units. The
    level `is_chosen` if it is to be the best, and that `is_default` if the user did not ask for it.
    """

    sd: Array
    level: float
    is_forecast: bool = False
    is_counted: bool = False
    is_chosen: bool = False
    is_default: bool = False
    doubt: LevelDoubt = LevelDoubt()


class Spans(NamedTuple):
    """Spans of days from a `first` to a `last`, each foreseen on the morning of the day `ordered`.

    The three broadcast against each other.
    """

    ordered: Array
    first: Array
    last: Array

    def total(self, amounts: Array) -> Array:
        """The sum over each span of some `amounts`, whose last axis is the day."""
        before = np.cumsum(np.insert(amounts, 0, 0, axis=-1), axis=-1)
        first, last = np.broadcast_arrays(self.first, self.last)
        return np.asarray(before[..., last + 1] - before[..., first])


def variance_over(spans: Spans, random: RandomDemand, demand: Array) -> Array:
    """The variance of the total in each of some `spans`, of `random` demand with means `demand`."""
    mean = spans.total(demand)
    own_variances = spans.total(np.nan_to_num(random.sd) ** 2 * (demand > 0))
    # Each day's variance already holds its own part of today's doubt.
    level_variance = random.doubt.today * (mean**2 - spans.total(demand**2))
    # A step of the level moves the demand of all later days. The steps within a span add up to
    # the sum over its days of (through the last day - through this day)².
    through = np.cumsum(demand)
    end, days = through[spans.last], spans.last + 1 - spans.first
    within = days * end**2 - 2 * end * spans.total(through) + spans.total(through**2)
    steps = (spans.first - spans.ordered) * mean**2 + within
    return np.asarray(
        own_variances + np.maximum(level_variance + random.doubt.added_each_day * steps, 0)
    )


def quantile(level: Array | float, mean: Array, variance: Array, is_counted: Array | bool) -> Array:
    """The quantile at a `level` of a forecast with this `mean` and `variance`.

    A forecast that `is_counted` is of whole units.
    """
    from scipy import special, stats

    level, mean, variance, is_counted = np.broadcast_arrays(level, mean, variance, is_counted)
    result = np.where(level > 0, mean, 0.0)
    is_random = (mean > 0) & (variance > 0) & (level > 0)
    dispersion = variance / np.where(is_random, mean, 1)
    is_count = is_random & is_counted & (dispersion >= _LEAST_DISPERSION)
    if (rows := is_random & ~is_count).any():
        scale = dispersion[rows]
        result[rows] = scale * special.gammaincinv(mean[rows] / scale, level[rows])
    if (rows := is_count & (dispersion > 1 - _NEAR)).any():
        excess = np.maximum(dispersion[rows] - 1, _NEAR)
        result[rows] = stats.nbinom.ppf(level[rows], mean[rows] / excess, 1 / (1 + excess))
    if (rows := is_count & (dispersion <= 1 - _NEAR)).any():
        trials = np.ceil(mean[rows] / (1 - dispersion[rows]))
        result[rows] = stats.binom.ppf(level[rows], trials, mean[rows] / trials)
    return result


def cover(
    random: RandomDemand, demand: Array, at_risk: Spans, level: Array | float
) -> tuple[Array, Array]:
    """The demand to plan for and the safety stock, by day, that a service `level` calls for.

    Together they are its quantile over each day's days `at_risk`, which are none if their first is
    negative. `demand` has the `random` demand's means. With a column of levels, both results have a
    row for each.
    """
    is_served = (at_risk.first >= 0) & (demand > 0)
    mean = np.where(is_served, at_risk.total(demand), 0)
    variance = np.where(is_served, variance_over(at_risk, random, demand), 0)
    if not random.is_forecast:
        safety = np.maximum(safety_factor(level), 0) * np.sqrt(variance)
        return demand * (np.asarray(level) > 0), np.nan_to_num(safety)
    wanted = quantile(level, mean, variance, random.is_counted)
    served = np.flatnonzero(is_served)
    if not len(served):
        return demand + 0 * wanted, 0 * wanted
    # A day that no order can serve draws on the stock in the same measure as the next that one can.
    like = served[np.minimum(np.searchsorted(served, np.arange(len(demand))), len(served) - 1)]
    share = np.minimum(wanted[..., like] / mean[like], 1)
    return demand * share, np.maximum(wanted - mean, 0)
