"""The yearly season, from the sales at the same time in earlier years.

A level is carried forward by the rise or fall that those years had between the same dates. An item
has one of three kinds of season, and each counts with its posterior probability:

- None.
- Its own, as its sales show it. That takes a good seller.
- A shared one, from a smooth and a sharp profile of all items, and from how its product group
  differs from all. How far each is followed comes from a regression of this year's changes on
  theirs. That is fitted to all items together, and then to each as far as its own sales call for.

So a slow seller takes the others' season, and a single year of sales gives none.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from perishlot.analysis.demand.arrays import accumulate, ratio
from perishlot.analysis.demand.levels import SMOOTHING
from perishlot.formulations.aliases import Array

_YEAR, _WHOLE_WEEKS = 365.25, 364
_YEARS_BACK = np.arange(1, 5)
_YEAR_WEIGHTS = 0.7 ** (_YEARS_BACK - 1)
# Sales are averaged over this many days on either side, with falling weights.
_SMOOTH, _SHARP = 10, 1
# This share of the usual level is added to each year's, so that a rise from nothing is finite.
_FLOOR, _LARGEST_CHANGE = 0.1, 5
# What each day keeps of the past, in the regression and in an item's usual size.
_MEMORY, _SIZE_MEMORY = 0.999, 0.997
# However much it sells, an item strays by such a share from its forecast, and from the shop's
# profile. So no item outweighs all others.
_ASTRAY_FROM_FORECAST, _ASTRAY_FROM_PROFILE = 0.25, 0.5
# The variance of what moves all items together on any day, which more items do not average out.
_COMMON_NOISE = 0.01
# One over the prior variance of the shared coefficients, and of an item's own around them.
_SHARED_PRECISION, _OWN_PRECISION = 4, 50
# Against none. A level that merely wanders has rises and falls in earlier years too.
_ODDS_OF_ITS_OWN = 0.05
# An item's kind of season is judged by errors with Student's distribution of these degrees.
_DEGREES_OF_FREEDOM = 4
# A slow seller's single sale is many times its size, so this much more may count in any case.
_LUMP = 3
# In a group's profile, that of all items counts as this exposure.
_PRIOR_EXPOSURE = 0.5
_PROFILES, _DAYS_BETWEEN_FITS = 4, 7
# The positions of the kinds of season.
_KINDS = _SHARED, _NONE, _OWN = range(3)


class Observed(NamedTuple):
    """One period's `rate` of sales, with the `mean` and `variance` of its forecast, by item.

    All are as they would be without events. The `weights` are at most 1.
    """

    rate: Array
    mean: Array
    variance: Array
    weights: Array


class _Profile:
    """The sales of some pools by day, averaged within a `reach`. `pools` has each item's number.

    It has room for some `days`. Looking back by a year is rounded to a multiple of `step` days.
    """

    def __init__(self, pools: Array, days: range, reach: int, step: int = 1) -> None:
        self._pools, self._reach, self._step = pools, reach, step
        kernel = reach + 1 - abs(np.arange(-reach, reach + 1))
        self._kernel = kernel / kernel.sum()
        self._origin, self._last_day = days.start - reach - 1, days.start
        # By day and pool: the sales, and what a level of 1 would have sold.
        shape = (len(days) + 2 * reach + 2, pools.max(initial=0) + 1)
        self._sold, self._exposure = np.zeros((2, *shape))

    def heights(self, days: Array, prior: Array | None = None) -> Array:
        """By item and for some `days`, its pool's level at the same time in earlier years.

        It is 0 where it is not known. Few sales are shrunk towards any `prior` heights.
        """
        skipped = np.maximum(days - self._last_day + self._reach, 0) // _WHOLE_WEEKS
        years = _YEARS_BACK + skipped[:, None]
        back = self._step * np.round(_YEAR * years / self._step).astype(int)
        # By day and year. The first row is empty, and stands for any day before the sales.
        rows = np.maximum(days[:, None] - back - self._origin, 0)
        sold, exposure = (_YEAR_WEIGHTS @ table[rows] for table in (self._sold, self._exposure))
        sold, exposure = sold.T, exposure.T
        if prior is None:
            return np.asarray(ratio(sold, exposure)[self._pools])
        sold, exposure = sold[self._pools] + _PRIOR_EXPOSURE * prior, exposure[self._pools]
        return np.asarray(sold / (exposure + _PRIOR_EXPOSURE))

    def observe(self, days: range, sold: Array, exposure: Array) -> None:
        """Takes in what each item `sold` on each of some `days`, and its `exposure`."""
        kernel = np.convolve(self._kernel, np.ones(len(days)))
        first = days[0] - self._reach - self._origin
        for table, terms in ((self._sold, sold), (self._exposure, exposure)):
            table[first : first + len(kernel)] += np.outer(kernel, np.bincount(self._pools, terms))
        self._last_day = days[-1]


class _Regression:
    """Weighted least squares for `count` items, online, on the profiles that they share."""

    def __init__(self, count: int) -> None:
        # The normal equations of each item and of all: their matrix, then their right-hand side.
        self._own = np.zeros((count, _PROFILES - 1, _PROFILES))
        self._shared = np.zeros((_PROFILES - 1, _PROFILES))

    def observe(self, changes: Array, response: Array, weights: Array, memory: float) -> None:
        """Takes in each item's `response` to its `changes`, with these `weights`.

        The past keeps the share `memory`.
        """
        row = np.column_stack([changes, response])
        terms = (weights[:, None] * changes)[..., None] * row[:, None]
        accumulate(self._own, memory, terms, weights > 0)
        self._shared *= memory
        self._shared += terms.sum(axis=0) / (1 + _COMMON_NOISE * weights.sum())

    def coefficients(self) -> Array:
        """By item and profile. No change is expected to reverse, or to recur more than in full."""
        identity = np.eye(_PROFILES - 1)
        matrix, side = self._shared[:, :-1], self._shared[:, -1]
        shared = np.linalg.solve(matrix + _SHARED_PRECISION * identity, side)
        matrices, sides = self._own[..., :-1], self._own[..., -1] + _OWN_PRECISION * shared
        own = np.linalg.solve(matrices + _OWN_PRECISION * identity, sides[..., None])
        coefficients = own[..., 0].clip(0, 1)
        # The smooth and the sharp profile are of the same sales.
        coefficients[:, :2] /= np.maximum(coefficients[:, :2].sum(axis=1, keepdims=True), 1)
        return np.asarray(coefficients)


class _Kinds:
    """The kinds of season of `count` items. `coefficients` are their blend, by item and profile."""

    def __init__(self, count: int) -> None:
        self.coefficients = np.zeros((count, _PROFILES))
        self._regression = _Regression(count)
        self._by_kind = np.zeros((count, len(_KINDS), _PROFILES))
        self._by_kind[:, _OWN, -1] = 1
        self._log_likelihood = np.zeros((count, len(_KINDS)))
        # The more items there are to share a season, the better it is known.
        self._prior_odds = np.ones(len(_KINDS))
        self._prior_odds[[_SHARED, _OWN]] = max(count, 1), _ODDS_OF_ITS_OWN

    def observe(self, changes: Array, observed: Observed, memory: float) -> None:
        """Takes in what was `observed` after these `changes`. The past keeps the share `memory`."""
        rate, mean, variance, weights = observed
        # To first order, this is the log of the change in sales, as in Poisson's regression.
        response = (self.coefficients * changes).sum(axis=1) + ratio(rate - mean, mean)
        weights = ratio(weights * mean**2, variance + (_ASTRAY_FROM_FORECAST * mean) ** 2)
        self._regression.observe(changes[:, :-1], response, weights, memory)
        errors = response[:, None] - np.einsum("ikp,ip->ik", self._by_kind, changes)
        spread = np.log1p(weights[:, None] * errors**2 / _DEGREES_OF_FREEDOM)
        log_likelihood = -(_DEGREES_OF_FREEDOM + 1) / 2 * spread
        accumulate(self._log_likelihood, memory, log_likelihood, weights > 0)

    def fit(self) -> None:
        """Updates the coefficients."""
        self._by_kind[:, _SHARED, :-1] = self._regression.coefficients()
        chances = softmax(np.log(self._prior_odds) + self._log_likelihood, axis=1)
        self.coefficients = np.einsum("ik,ikp->ip", chances, self._by_kind)


class Season:
    """The yearly season of items in these numbered `groups`, over some `days`."""

    def __init__(self, groups: Array, days: range) -> None:
        count, together = len(groups), 0 * groups
        self._own = _Profile(np.arange(count), days, _SMOOTH)
        self._group = _Profile(groups, days, _SMOOTH)
        self._smooth = _Profile(together, days, _SMOOTH)
        # Short peaks, such as a festival's weekend, keep their weekdays.
        self._sharp = _Profile(together, days, _SHARP, step=7)
        self._kinds = _Kinds(count)
        # By item, profile and smoothing constant: the height in the days that a level stands for.
        self._heights, self._weights = np.zeros((2, count, _PROFILES, len(SMOOTHING)))
        # An item's size is its sales over the height that all items had on the same days. So the
        # shared profiles do not move when items come and go.
        self._sold, self._exposure = np.zeros((2, count))
        # The heights' scale is set by the first few sales, so they are compared with their mean.
        self._shared_height = self._usual_height = 1.0
        self._days_counted, self._fitted = 0.0, 0

    def heights(self, days: Array) -> Array:
        """By item, profile and for some `days`, the height in earlier years, or 0 if unknown."""
        smooth = self._smooth.heights(days)
        if not smooth.any():
            return np.zeros((len(smooth), _PROFILES, len(days)))
        sharp, group = self._sharp.heights(days), self._group.heights(days, smooth)
        own = self._own.heights(days)
        profiles = (
            smooth,
            np.where(sharp > 0, sharp, smooth),
            ratio(group, smooth),
            own,
        )
        return np.stack(profiles, axis=1)

    def changes(self, heights: Array) -> Array:
        """The log of the seasonal change from each level's days to days of these `heights`.

        The result is by item, profile, smoothing constant and day.
        """
        change = heights[:, :, None] * ratio(self._weights, self._heights)[..., None]
        change[change == 0] = 1
        return np.asarray(np.log(change.clip(1 / _LARGEST_CHANGE, _LARGEST_CHANGE)))

    def factors(self, changes: Array) -> Array:
        """By item, smoothing constant and day, the part of these `changes` that should recur."""
        factors = np.exp(np.einsum("ip,ipad->iad", self._kinds.coefficients, changes))
        return np.asarray(factors.clip(1 / _LARGEST_CHANGE, _LARGEST_CHANGE))

    def score(self, days: range, changes: Array, observed: Observed) -> None:
        """Takes in what was `observed` in some `days` with these `changes`, by item and profile."""
        if changes.any():
            self._kinds.observe(changes, observed, _MEMORY ** len(days))
            if days[0] - self._fitted >= _DAYS_BETWEEN_FITS:
                self._kinds.fit()
                self._fitted = days[0]

    def follow_levels(self, heights: Array, weights: Array) -> None:
        """The levels have taken in a period of these `heights`, with these `weights` by item."""
        if heights.any():
            weights = ((heights > 0) * weights[:, None])[..., None]
            kept = 1 - SMOOTHING * weights
            self._heights = kept * self._heights + weights * heights[..., None]
            self._weights = kept * self._weights + weights

    def record(self, days: range, observed: Observed, weekday: Array, own_weights: Array) -> None:
        """Adds what was `observed` in some `days` to the profiles.

        `weekday` has each item's factor for them. An item's own profile takes `own_weights`.
        """
        rate, mean, variance, weights = observed
        size = ratio(self._sold, self._exposure)
        noise = len(days) * (ratio(variance, mean) + _ASTRAY_FROM_PROFILE**2 * size)
        precision = ratio(size > 0, noise)
        floor = _FLOOR * self._usual_height
        self._own.observe(
            days, own_weights * (rate + floor * size * weekday), own_weights * weekday
        )
        sold, exposure = precision * rate, precision * size * weekday
        self._group.observe(days, weights * (sold + floor * exposure), weights * exposure)
        # One item's leap must not pass for the season of all.
        most = _LARGEST_CHANGE * self._shared_height * exposure + _LUMP / len(days)
        sold = np.minimum(sold, most)
        for profile in (self._smooth, self._sharp):
            profile.observe(days, weights * (sold + floor * exposure), weights * exposure)
        if weights @ exposure:
            self._shared_height = max(weights @ sold / (weights @ exposure), floor)
        memory = _SIZE_MEMORY ** len(days)
        self._days_counted = memory * self._days_counted + len(days)
        self._usual_height += (
            (self._shared_height - self._usual_height) * len(days) / self._days_counted
        )
        accumulate(self._sold, memory, weights * rate, weights > 0)
        accumulate(self._exposure, memory, weights * weekday * self._shared_height, weights > 0)
