"""The best delivery time within cycles whose starts and ends are given.

A few times are tried in each cycle, and then the lowest point of the parabola through the best
three. That is enough for a grid search, whose schedules IPOPT converges afterwards.
"""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.horizon.cases import may_open_short
from perishlot.solvers.core.curves.following import FEW_WAVES, POINTS_PER_WAVE
from perishlot.solvers.engines.horizon.season import Season

# The shares of a cycle that are tried as its shortage, where nothing is known yet.
_FIRST_SHARES = np.array([0, 0.04, 0.12, 0.3, 0.55, 0.8, 0.94, 1])
# An order that misses a limit by 1% costs a tenth of its cycle's magnitude more.
_PENALTY = 10
_ROUNDING = 1e-12


class Priced(NamedTuple):
    """By cycle: the `share` of it that is short, and what it then costs and orders.

    The `cost` includes a penalty for an order outside its limits, and is infinite for a cycle that
    breaks a limit on time or overflows.
    """

    share: Array
    cost: Array
    magnitude: Array
    quantity: Array

    def take(self, index: Array) -> "Priced":
        """The cycles at `index`."""
        return Priced(*(column[index] for column in self))


def times_of(starts: Array, ends: Array, shares: Array) -> Array:
    """The times of cycles with these `starts` and `ends`, which are short for these `shares`."""
    return np.column_stack([starts, np.minimum(starts + shares * (ends - starts), ends), ends])


class Pricing:
    """Prices the cycles of a `season` under a quadrature `rule`.

    A grid seldom has a cycle that meets `min_order` or `max_order` exactly, so those are kept by a
    penalty. Too small an order is charged on a `typical` magnitude, as its own may be near 0.
    """

    def __init__(self, season: Season, rule: Rule, typical: float = 0.0) -> None:
        self.season, self.rule, self._typical = season, rule, typical

    def _priced(self, starts: Array, ends: Array, shares: Array) -> Priced:
        times = times_of(starts, ends, shares)
        cost, magnitude, quantity = self.season.costs(self.rule, times)
        excess = self.season.excess(times, quantity)
        cost += _PENALTY * magnitude * np.maximum(excess["max_order"], 0)
        cost += _PENALTY * self._typical * np.maximum(excess["min_order"], 0)
        is_allowed = np.maximum(excess["max_cycle_length"], excess["shelf_life"]) <= _ROUNDING
        cost[~(is_allowed & np.isfinite(cost))] = np.inf
        return Priced(shares, cost, magnitude, quantity)

    def _best_among(self, starts: Array, ends: Array, trials: Array, least: Array) -> Priced:
        """`trials` has rising shares by cycle, none of them below its `least`."""
        count, width = trials.shape
        tried = self._priced(starts.repeat(width), ends.repeat(width), trials.ravel())
        first = np.arange(count) * width
        best_trial = tried.cost.reshape(count, width).argmin(axis=1)
        middle = first + best_trial.clip(1, width - 2)
        left, centre, right = (tried.take(middle + step) for step in (-1, 0, 1))
        left_slope = (centre.cost - left.cost) / (centre.share - left.share)
        right_slope = (right.cost - centre.cost) / (right.share - centre.share)
        span = right.share - left.share
        curvature = 2 * (right_slope - left_slope) / span
        vertex = (left.share + centre.share) / 2 - left_slope / curvature
        vertex = np.where(np.isfinite(vertex), vertex, centre.share)
        vertex = vertex.clip(left.share - span, right.share + span).clip(least, 1)
        best, at_vertex = tried.take(first + best_trial), self._priced(starts, ends, vertex)
        is_better = at_vertex.cost < best.cost
        return Priced(*np.where(is_better, at_vertex, best))

    def best(
        self, starts: Array, ends: Array, near: Array | None = None, reach: float = 0
    ) -> Priced:
        """The cycles with these `starts` and `ends`, each at its best delivery time.

        Given shares that are `near` the best, only those within `reach` of them are tried.
        """
        may_be_short = may_open_short(self.season.p, starts)
        priced = np.empty((len(Priced._fields), len(starts)))
        if len(index := np.flatnonzero(~may_be_short)):
            priced[:, index] = self._priced(starts[index], ends[index], np.zeros(len(index)))
        # Cycles with more waves get more trials, in groups that double.
        waves = (ends - starts) / self.season.wavelength * (near is None)
        even_trials = np.where(
            waves > FEW_WAVES / 2, POINTS_PER_WAVE * 2 ** np.ceil(np.log2(waves)), 0
        )
        for count in np.unique(even_trials[may_be_short]).astype(int):
            index = np.flatnonzero(may_be_short & (even_trials == count))
            least = np.maximum(1 - self.season.p.shelf_life / (ends - starts)[index], 0)
            if near is None:
                shares = np.union1d(_FIRST_SHARES, (np.arange(count) + 0.5) / count)
                trials = least[:, None] + np.outer(1 - least, shares)
            else:
                step = np.minimum(reach, (1 - least) / 2)
                centre = near[index].clip(least + step, 1 - step)
                trials = (centre[:, None] + np.outer(step, [-1, 0, 1])).clip(0, 1)
            priced[:, index] = self._best_among(starts[index], ends[index], trials, least)
        return Priced(*priced)
