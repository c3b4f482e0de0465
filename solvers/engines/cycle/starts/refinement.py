"""Adaptive search along many curves at once, by cubic Hermite interpolation.

Two neighbouring samples, with their slopes, fix a cubic. The gap between them is split until it
cannot hold a good point, or is surely monotone, convex or concave, given how badly the last cubic
predicted. Every local minimum that matters then shows as a change of sign in the slopes.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import reduce
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.grouping import by_row, least_of_each

# A cost's magnitude is the sum of its terms' sizes. A dip below this share of it is no dip.
_SHALLOW = 1e-7
# This many magnitudes above the best, a sample is on a wall, and its slope is no guide.
WALL = 2.0
# A minimum that is behind the best is located to this share of its lag.
_SHARE_OF_LAG = 1e-3

# Next to a sample that overflows, breaks a limit or lies in a cusp there is no cubic, and halving
# only nears it.
_MOST_BLIND_ROUNDS = 3
# In a cusp the slope is this many times as steep as the rest of the gap suggests.
_CUSP = 100
# Nor is there one across the ridge between two valleys.
_MOST_RIDGE_ROUNDS = 5
# A new sample keeps this share of its gap from either end: more where it must test the cubic.
_FIRST_CLEARANCE, _CLEARANCE = 0.1, 0.002
# A sample this share of its gap from where it was wanted has left the gap.
_STRAY = 0.45
# Hermite's error is e·(4t(1 − t))², which changes the slope and the curvature by about so many e.
_SLOPE_ERROR, _CURVATURE_ERROR = 3, 16


class Effort(NamedTuple):
    """Gaps are searched that may come within `allowance` magnitudes of the best.

    A `trusting` search believes an untested cubic that is nearly a parabola, and in return samples
    each minimum closely. Any other tests each such gap, and leaves the minimum to Newton's method.
    No gap is split more than `most_rounds` times.
    """

    allowance: float
    trusting: bool
    most_rounds: int = 12


# The allowance covers the error of the scan's coarse quadrature.
THOROUGH = Effort(0.05, trusting=False)


@dataclass(frozen=True)
class Samples:
    """Points on curves. `gradient` is that of `cost` by the `coordinates`.

    The cost of a point that cannot be used is infinite. `x` holds whatever the caller needs later.
    Where a cost is itself the best of an inner search, `valley` places that best: samples that
    differ in it by more than 1 may lie in different valleys, and no cubic joins those.
    """

    curve: Array
    coordinates: Array
    cost: Array
    gradient: Array
    magnitude: Array
    x: Array
    valley: Array

    def __len__(self) -> int:
        return len(self.curve)

    def take(self, index: Array) -> Samples:
        """The samples at `index`."""
        return Samples(*(array.take(index, axis=0) for array in vars(self).values()))

    def pairs(self, apart: int) -> tuple[Samples, Samples]:
        """Each sample and the one that comes `apart` places later, without a copy."""
        before, after = (
            Samples(*(array[part] for array in vars(self).values()))
            for part in (slice(-apart), slice(apart, None))
        )
        return before, after

    def joined(self, *others: Samples) -> Samples:
        """These samples, and then the `others`."""
        fields = zip(*(vars(part).values() for part in (self, *others)), strict=True)
        return Samples(*map(np.concatenate, fields))


# Takes curves and coordinates, and samples there or as near as the curve allows.
Sampler = Callable[[Array, Array], Samples]


def _dot(first: Array, second: Array) -> Array:
    return by_row(np.add, first * second)


def _slopes(left: Samples, right: Samples) -> tuple[Array, Array]:
    """The slopes at both ends of each gap, for a step from its left end to its right."""
    step = right.coordinates - left.coordinates
    return _dot(left.gradient, step), _dot(right.gradient, step)


class _Cubics:
    """The cost over each gap, as t runs from 0 to 1, from its values and slopes at both ends."""

    def __init__(self, left: Samples, right: Samples) -> None:
        self.first, self.last = left.cost, right.cost
        rise = self.last - self.first
        self.first_slope, self.last_slope = (
            np.where(np.isfinite(slope), slope, rise) for slope in _slopes(left, right)
        )
        self.cubic = self.first_slope + self.last_slope - 2 * rise
        self.quadratic = rise - self.first_slope - self.cubic
        self.is_bracket = (self.first_slope < 0) & (self.last_slope > 0)

    def value(self, t: Array) -> Array:
        return np.asarray(
            self.first + t * (self.first_slope + t * (self.quadratic + t * self.cubic))
        )

    def slope(self, t: Array) -> Array:
        return np.asarray(self.first_slope + t * (2 * self.quadratic + 3 * t * self.cubic))

    def turning_point(self) -> Array:
        """Where the cubic has a local minimum inside its gap, or NaN."""
        root = np.sqrt(self.quadratic**2 - 3 * self.cubic * self.first_slope)
        # Of the two forms of the same root, each is taken where it does not cancel.
        t = np.where(
            self.quadratic > 0,
            -self.first_slope / (self.quadratic + root),
            (root - self.quadratic) / (3 * self.cubic),
        )
        return np.where((t > 0) & (t < 1), t, np.nan)

    def tangent_floor(self, wall: Array | float) -> Array:
        """The least that either tangent reaches, which bounds a curve with one inflection."""
        from_first = self.first + np.minimum(self.first_slope, 0)
        from_last = self.last - np.maximum(self.last_slope, 0)
        floor = np.fmin(
            np.where(self.first < wall, from_first, np.inf),
            np.where(self.last < wall, from_last, np.inf),
        )
        is_gorge = (floor == np.inf) & self.is_bracket
        return np.where(is_gorge, np.maximum(from_first, from_last), floor)

    def has_cusp(self) -> Array:
        """Whether the slope at one end is all but infinite, as where decay with β < 1 starts."""
        slopes = np.abs(self.first_slope), np.abs(self.last_slope)
        ordinary = np.maximum(np.minimum(*slopes), np.abs(self.last - self.first))
        return np.asarray(np.maximum(*slopes) > _CUSP * ordinary)

    def has_plain_shape(self, error: Array) -> Array:
        """Whether the cost is monotone, convex or concave, if the cubic is within `error` of it."""

        def keeps_sign(values: list[Array], margin: Array) -> Array:
            least = reduce(np.minimum, values)
            most = reduce(np.maximum, values)
            return np.asarray((least > margin) | (most < -margin))

        inflection = np.fmin(np.fmax(-self.quadratic / (3 * self.cubic), 0), 1)
        slopes = [self.first_slope, self.slope(inflection), self.last_slope]
        curvatures = [2 * self.quadratic, 2 * self.quadratic + 6 * self.cubic]
        is_monotone = keeps_sign(slopes, _SLOPE_ERROR * error)
        return np.asarray(is_monotone | keeps_sign(curvatures, _CURVATURE_ERROR * error))

    def error_shown_by(self, t: Array, cost: Array, slope: Array) -> Array:
        """The error in the middle of each gap, judged by a sample at t."""
        bulge = 4 * t * (1 - t)
        miss = np.abs(cost - self.value(t)) + np.abs(slope - self.slope(t)) * bulge / 8
        return np.asarray(miss / bulge**2)


class _Leaders:
    """The least cost so far in each group of rivals, and the magnitude of that cost."""

    def __init__(self, rival_group: Array) -> None:
        self._rival_group = rival_group
        self._least, self._magnitude = np.full((2, rival_group.max(initial=0) + 1), np.inf)

    def enter(self, samples: Samples) -> None:
        entered = self._rival_group[samples.curve]
        np.minimum.at(self._least, entered, samples.cost)
        leads = np.flatnonzero(samples.cost == self._least[entered])
        self._magnitude[entered[leads]] = samples.magnitude[leads]

    def best_for(self, curve: Array) -> tuple[Array, Array]:
        entered = self._rival_group[curve]
        return self._least[entered], self._magnitude[entered]


def _open_gaps(
    cubics: _Cubics, error: Array, best: Array, magnitude: Array, effort: Effort
) -> Array:
    floor = cubics.tangent_floor(best + WALL * magnitude)
    lower_end = np.minimum(cubics.first, cubics.last)
    variation = np.fmax(np.abs(cubics.first_slope), np.abs(cubics.last_slope))
    variation = np.fmax(variation, np.abs(cubics.last - cubics.first))
    shallow = _SHALLOW * magnitude
    is_open = (variation > shallow) & ~cubics.has_plain_shape(error)
    if effort.trusting:
        shallow = shallow + _SHARE_OF_LAG * np.maximum(lower_end - best, 0)
        is_open |= cubics.is_bracket & (cubics.value(cubics.turning_point()) < lower_end - shallow)
    return np.asarray(is_open & (floor < best + effort.allowance * magnitude))


def refined(
    samples: Samples, sampler: Sampler, rival_group: Array, effort: Effort = THOROUGH
) -> Samples:
    """The `samples`, and as many more as it takes to show the best minima, in order.

    Samples come curve by curve, each in order, and the `sampler` gives more. `rival_group` has a
    number for each curve. Of the curves with equal numbers, only the best minima are shown, as
    `effort` says.
    """
    parts = [samples]
    ranks = [np.arange(len(samples), dtype=float)]
    leaders = _Leaders(rival_group)
    # A gap runs from one of the `ends` to the one that comes `apart` places later.
    ends = samples
    rank = ranks[0]
    apart = 1
    is_gap = samples.curve[:-1] == samples.curve[1:]
    error = np.full(len(is_gap), np.inf)
    for done in range(effort.most_rounds):
        left, right = ends.pairs(apart)
        cubics = _Cubics(left, right)
        # The further a cubic is from a parabola, the less its next term can be neglected.
        least_error = np.abs(cubics.cubic) / 8
        error = least_error if effort.trusting and not done else np.maximum(error, least_error)
        if done < _MOST_RIDGE_ROUNDS:
            error[np.abs(right.valley - left.valley) > 1] = np.inf
        leaders.enter(parts[-1])
        best, magnitude = leaders.best_for(left.curve)
        if done == 1 and not effort.trusting:
            # One test can miss steep decay that sets in late, so a gap that may win gets two.
            may_win = cubics.tangent_floor(np.inf) < best
            error[may_win & ~cubics.is_bracket] = np.inf
        is_open = is_gap & _open_gaps(cubics, error, best, magnitude, effort)
        if done >= _MOST_BLIND_ROUNDS:
            is_open &= np.isfinite(cubics.first + cubics.last) & ~cubics.has_cusp()
        if not len(gaps := np.flatnonzero(is_open)):
            break
        left, right = left.take(gaps), right.take(gaps)
        cubics = _Cubics(left, right)
        clearance = _CLEARANCE if done else _FIRST_CLEARANCE
        # A cubic is aimed at only while its error is small beside its curvature.
        aimed = cubics.is_bracket & (cubics.has_plain_shape(error[gaps]) if done else True)
        t = cubics.turning_point()
        t = np.where(aimed & (t > 0), t, 0.5).clip(clearance, 1 - clearance)
        step = right.coordinates - left.coordinates
        wanted = left.coordinates + t[:, None] * step
        new_samples = sampler(left.curve, wanted)
        parts.append(new_samples)
        ranks.append(rank[gaps] + t * (rank[gaps + apart] - rank[gaps]))

        miss = cubics.error_shown_by(t, new_samples.cost, _dot(new_samples.gradient, step))
        # In theory it shrinks with the fourth power of the width. The square leaves a margin.
        error = np.concatenate([miss * t**2, miss * (1 - t) ** 2])
        # A sample that lands outside its gap shows that the curve has a break there.
        strayed = by_row(np.add, np.abs(new_samples.coordinates - wanted)) > _STRAY * by_row(
            np.add, np.abs(step)
        )
        is_gap = ~np.concatenate([strayed, strayed])
        rank = np.concatenate([rank[gaps], ranks[-1], rank[gaps + apart]])
        ends = left.joined(new_samples, right)
        apart = len(gaps)
    return Samples.joined(*parts).take(np.argsort(np.concatenate(ranks), kind="stable"))


def local_minima(samples: Samples, most: int) -> Array:
    """The positions of the samples next to a local minimum: the `most` least of each curve.

    A sample counts unless its slope, or failing that its cost, leads down to a lower neighbour.
    """
    left, right = samples.pairs(1)
    first_slope, last_slope = _slopes(left, right)
    falls = right.cost < left.cost
    noise = _SHALLOW * left.magnitude
    is_gap = left.curve == right.curve
    is_minimum = np.isfinite(samples.cost)
    is_minimum[:-1] &= ~(is_gap & falls) | (first_slope > noise)
    is_minimum[1:] &= ~is_gap | falls | (last_slope < -noise)
    minima = np.flatnonzero(is_minimum)
    curve = samples.curve[minima]
    if (curve[most:] != curve[:-most]).all():
        return minima
    return np.sort(minima[least_of_each(curve, samples.cost[minima], keep=most)])


def possible_gains(samples: Samples) -> Array:
    """For each of the `samples`: how far below it the tangents reach in the gaps beside it."""
    left, right = samples.pairs(1)
    in_gap = np.where(left.curve == right.curve, _Cubics(left, right).tangent_floor(np.inf), np.inf)
    floor = samples.cost.copy()
    for beside in (floor[:-1], floor[1:]):
        np.fmin(beside, in_gap, out=beside)
    return np.asarray(samples.cost - floor)


def floors_of_gaps(samples: Samples, effort: Effort) -> Array:
    """The least that the cost can be between each of the `samples` and the next on its curve.

    They must have been refined with this `effort`, each curve as a group of its own. A gap that
    came near the best has then been tested, and has no dip unless its slopes show one.
    """
    left, right = samples.pairs(1)
    cubics = _Cubics(left, right)
    leaders = _Leaders(np.arange(samples.curve.max() + 1))
    leaders.enter(samples)
    best, magnitude = leaders.best_for(left.curve)
    floor = cubics.tangent_floor(np.inf)
    has_no_dip = (floor < best + effort.allowance * magnitude) & ~cubics.is_bracket
    has_no_dip &= np.isfinite(cubics.first + cubics.last) & np.isnan(cubics.turning_point())
    floor = np.where(has_no_dip, np.minimum(cubics.first, cubics.last), floor)
    return np.append(np.where(left.curve == right.curve, floor, np.inf), np.inf)


def without(samples: Samples, unusable: Array) -> Samples:
    """The `samples`, with an infinite cost for those that are `unusable`."""
    return replace(samples, cost=np.where(unusable, np.inf, samples.cost))
