"""The starts of the search: every local minimum that an adaptive scan of each case finds.

The objectives are not convex. Falling demand, for one, often has a second optimum where demand
runs out. Each line of equal T is searched for its best split, and those bests are searched over T.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.core.grouping import by_row, group_minimum, least_of_each
from perishlot.solvers.core.kernels import COST, GRADIENT, LOG_Q, MAGNITUDE
from perishlot.solvers.core.levels import Level
from perishlot.solvers.engines.cycle.newton.quadratic_model import Region
from perishlot.solvers.engines.cycle.problems import CYCLE, STOCK, Problems
from perishlot.solvers.engines.cycle.starts.grid import (
    Lines,
    first_lines,
    points_for_waves,
    points_on,
)
from perishlot.solvers.engines.cycle.starts.order_curves import minima_on_order_limits
from perishlot.solvers.engines.cycle.starts.refinement import (
    WALL,
    Effort,
    Samples,
    local_minima,
    possible_gains,
    refined,
    without,
)

_STARTS_PER_CASE = 6
# More would be a little faster, and take more memory.
_PROBLEMS_AT_ONCE, _POINTS_OF_A_PROBLEM = 20_000, 100
# Lines well behind the best still shape the curve over T, so their splits are searched too.
_SPLITS = Effort(allowance=1.0, trusting=True)
# A log Q beyond floating point, and the share of a magnitude within which costs are level.
_OVERFLOWED, _LEVEL = 800.0, 1e-12
# A cost of this many magnitudes is too far up the wall of short cycles to descend from.
_FAR_UP = 100
# Within this share of T, a time is on its bound.
_ON_BOUND = 1e-13
# Splits this near in log odds are in one valley. Below a sliver of T, a phase's length is moot.
_SAME_VALLEY, _SLIVER = 0.7, 0.02
# So are splits within this share of a wave.
_SAME_WAVE = 0.5
# The share of a cost's magnitude by which the scan's rule may be wrong.
_ROUGH = 0.02


class Starts(NamedTuple):
    """Points `x` of the problems at `owner`, with their `cost` and `log_q` under the scan's rule.

    A descent from one could `gain` at most so much, as far as the scan's tangents show.
    """

    owner: Array
    x: Array
    cost: Array
    log_q: Array
    gain: Array


class _Scan:
    """One scan of some problems. A sample's `x` holds its two times and its log Q."""

    def __init__(
        self, problems: Problems, index: Array, rival_group: Array, rule: Rule, effort: Effort
    ) -> None:
        self._problems = problems
        self._index = index
        self._rival_group = rival_group
        self._rule = rule
        self._effort = effort
        # The best split of a line hides any other valley that the line crosses.
        self._other_valleys: list[Samples] = []

    def _inside(self, index: Array, x: Array) -> Array:
        """The points `x`, but those with production moved a hair's breadth into their cases.

        On a border a piece has no length, and the formulas that cut it at the end of a run have a
        kink. Their slopes there belong to neither side.
        """
        if not self._problems.produces.any():
            return x
        producing = np.flatnonzero(self._problems.produces[self._problems.row[index]])
        x = x.copy()
        x[producing] = Region(self._problems, index[producing], x[producing]).clip(x[producing])
        return x

    def _sample(self, owner: Array, line: Array, x: Array) -> Samples:
        index = self._index[owner[line]]
        outputs = self._problems.evaluate("cost_slope", self._rule, index, self._inside(index, x))
        cost = np.where(np.isfinite(outputs[:, COST]), outputs[:, COST], np.inf)
        log_q = np.nan_to_num(outputs[:, LOG_Q], nan=_OVERFLOWED, posinf=_OVERFLOWED)
        kept = np.column_stack([x, log_q])
        magnitude = outputs[:, MAGNITUDE].copy()
        return Samples(line, x, cost, outputs[:, GRADIENT].copy(), magnitude, kept, 0 * line)

    def grid(self, lines: Lines) -> Samples:
        return self._sample(lines.owner, *points_on(self._problems, self._index, lines))

    def _slope_in_log_t(self, index: Array, best: Samples) -> Array:
        """The slope of the least cost by log T, at the `best` split of each line.

        By the envelope theorem, it is that of whichever phase is free to take up a change in T.
        """
        x = best.coordinates.T.copy()
        gradient = best.gradient.T.copy()
        cycle = by_row(np.add, best.coordinates)
        lower, upper = (bounds.T[:2].copy() for bounds in self._problems.bounds(index))
        can_rise = x < upper - _ON_BOUND * cycle
        can_fall = x > lower + _ON_BOUND * cycle
        shares = x * (can_rise & can_fall)
        slope = np.where(shares > 0, shares * gradient, 0).sum(axis=0) / shares.sum(axis=0)
        rising = np.where(can_rise, gradient, np.inf).min(axis=0)
        falling = np.where(can_fall, gradient, -np.inf).max(axis=0)
        # On a case's longest line T can only fall, whatever either phase could do by itself.
        is_longest = cycle >= self._problems.upper[index, CYCLE] * (1 - _ON_BOUND)
        looks_back = ~can_rise.any(axis=0) | (is_longest & can_fall.any(axis=0))
        at_corner = np.where(looks_back, falling, rising)
        return np.asarray(cycle * np.where(shares.any(axis=0), slope, at_corner))

    def _without_lines_beyond_limits(self, owner: Array, grid: Samples) -> Samples:
        """The `grid`, with only the first point of each line whose Q is never within its limits."""
        index = self._index[owner]
        if not self._problems.q_limited[index].any():
            return grid
        least, most = self._problems.log_q_bounds.take(index, axis=0).T
        first = np.flatnonzero(np.diff(grid.curve, prepend=-1))
        log_q = grid.x[:, 2]
        reaches = np.maximum.reduceat(log_q, first) >= least
        reaches &= np.minimum.reduceat(log_q, first) <= most
        is_kept = reaches[grid.curve]
        is_kept[first] = True
        return without(grid, ~reaches[grid.curve]).take(np.flatnonzero(is_kept))

    def profile(self, lines: Lines, grid: Samples) -> Samples:
        """The best split of each line that meets the order limits, as a curve over log T."""
        owner = lines.owner
        if len(grid) > len(owner):
            grid = refined(
                self._without_lines_beyond_limits(owner, grid),
                lambda line, x: self._sample(owner, line, x),
                self._rival_group[owner],
                _SPLITS._replace(most_rounds=self._effort.most_rounds),
            )
            grid = grid.take(_one_at_least(grid.curve, local_minima(grid, _STARTS_PER_CASE)))
        least, most = self._problems.log_q_bounds.take(self._index[owner[grid.curve]], axis=0).T
        grid = without(grid, (grid.x[:, 2] < least) | (grid.x[:, 2] > most))
        chosen = least_of_each(grid.curve, grid.cost)
        is_other = np.isfinite(grid.cost)
        is_other[chosen] = False
        others = np.flatnonzero(is_other)
        self._other_valleys.append(replace(grid.take(others), curve=owner[grid.curve[others]]))
        best = grid.take(chosen)
        slope = self._slope_in_log_t(self._index[owner], best)
        log_t = np.log(lines.cycle)
        stock_share = best.coordinates[:, 0] / lines.cycle
        waves = self._problems.waves_in(self._index[owner], best.coordinates[:, 0])
        odds = np.log((stock_share + _SLIVER) / (1 - stock_share + _SLIVER))
        return replace(
            best,
            curve=owner,
            coordinates=log_t[:, None],
            gradient=slope[:, None],
            valley=odds / _SAME_VALLEY + waves / _SAME_WAVE,
        )

    def minima(self, lines: Lines, grid: Samples) -> list[tuple[Samples, Array]]:
        """The points that are worth a descent, and what it could gain.

        Their curve is a position among the problems.
        """

        def sample_lines(owner: Array, log_t: Array) -> Samples:
            more = replace(lines, owner=owner, cycle=np.exp(log_t[:, 0]))
            return self.profile(more, self.grid(more))

        samples = refined(self.profile(lines, grid), sample_lines, self._rival_group, self._effort)
        minima = local_minima(samples, _STARTS_PER_CASE)
        best = group_minimum(samples.curve, samples.cost, len(self._index))
        wall = group_minimum(
            samples.curve, samples.cost + WALL * samples.magnitude, len(self._index)
        )
        # An end of the range that ties with the best point may show that there is no optimum.
        turns = np.diff(samples.curve, prepend=-1, append=-1) != 0
        ties = np.isfinite(samples.cost) & (
            samples.cost <= best[samples.curve] + _LEVEL * samples.magnitude
        )
        is_start = (turns[:-1] | turns[1:]) & ties
        is_start[minima] = True
        samples = _moved_off_the_wall(samples)
        starts = samples.take(np.flatnonzero(is_start)), possible_gains(samples)[is_start]
        return [starts, *self._hopeful_valleys(best, wall)]

    def _hopeful_valleys(self, best: Array, wall: Array) -> list[tuple[Samples, Array]]:
        """The hidden valleys whose tangents lead below the `best` within a doubling of T."""
        others = Samples.joined(*self._other_valleys)
        reach = np.abs(self._slope_in_log_t(self._index[others.curve], others))
        hopeful = (others.cost - reach < best[others.curve]) & (others.cost < wall[others.curve])
        kept = np.flatnonzero(hopeful)
        kept = kept[least_of_each(others.curve[kept], others.cost[kept], keep=_STARTS_PER_CASE)]
        return [(others.take(kept), reach[kept])]


def _moved_off_the_wall(samples: Samples) -> Samples:
    """The `samples`, with a lone start at a very high cost moved to the next line.

    Under a low limit on Q, only the very shortest line may be allowed. Newton's method would need
    fifty steps from there, and needs only a few from beyond the limit.
    """
    is_first = np.diff(samples.curve, prepend=-1) != 0
    first = np.flatnonzero(is_first[:-1] & ~is_first[1:])
    is_alone = np.isfinite(samples.cost[first]) & (samples.cost[first + 1] == np.inf)
    first = first[is_alone & (samples.cost[first] > _FAR_UP * samples.magnitude[first + 1])]
    x = samples.x.copy()
    x[first, :2] = x[first + 1, :2]
    return replace(samples, x=x)


def _one_at_least(line: Array, minima: Array) -> Array:
    """The positions of the `minima`, with the first point of each `line` that has none.

    A line has none if it overflows throughout.
    """
    lacking = np.flatnonzero(np.bincount(line[minima], minlength=line[-1] + 1) == 0)
    return np.sort(np.concatenate([minima, np.searchsorted(line, lacking)]), kind="stable")


def scan(
    problems: Problems, index: Array, rival_group: Array, rule: Rule, density: float, effort: Effort
) -> Starts:
    """Starts for the `problems` at `index`.

    The grid has this `density`, and is costed under a coarse `rule` and refined with this `effort`.
    Of the problems with equal numbers in `rival_group`, only the winner is sure to get its best
    start.
    """
    starts = [Starts(index[:0], np.empty((0, 2)), *np.empty((3, 0)))]
    in_order = np.argsort(rival_group, kind="stable")
    more_lines, more_splits = (points_for_waves(problems, index, side) for side in (CYCLE, STOCK))
    more_points = ((more_lines + 1) * (more_splits + 1) - 1).max(initial=0)
    size = max(1, int(_PROBLEMS_AT_ONCE / (density**2 + more_points / _POINTS_OF_A_PROBLEM)))
    for first in range(0, len(index), size):
        chosen = in_order[first : first + size]
        part = index[chosen]
        rival_groups = np.unique(rival_group[chosen], return_inverse=True)[1]
        scanning = _Scan(problems, part, rival_groups, rule, effort)
        lines = first_lines(problems, part, density)
        grid = scanning.grid(lines)
        minima = scanning.minima(lines, grid)
        if problems.q_limited[part].any():
            on_grid = replace(grid, curve=lines.owner[grid.curve])
            minima += minima_on_order_limits(
                problems, part, rival_groups, rule, effort, lines, on_grid
            )
        starts += [
            Starts(part[samples.curve], samples.x[:, :2], samples.cost, samples.x[:, 2], gain)
            for samples, gain in minima
        ]
    return Starts(*map(np.concatenate, zip(*starts, strict=True)))


def is_rough(problems: Problems, level: Level) -> Array:
    """For each row, whether the scan's few nodes miss a feature of its curves, such as a season."""
    index = np.flatnonzero(problems.possible)
    lines = first_lines(problems, index, 1)
    line, x = points_on(problems, index, lines)
    # The middle split of each line has some of both phases.
    middle = np.searchsorted(line, np.arange(len(lines.owner))) + lines.splits[lines.owner] // 2
    index = index[lines.owner]
    x = x[middle]
    coarse, fine = (problems.evaluate("value", rule, index, x) for rule in level[:2])
    row = problems.row[index]
    rows = len(problems.rows)
    wall = group_minimum(row, fine[:, COST] + WALL / 2 * fine[:, MAGNITUDE], rows)
    matters = np.minimum(coarse[:, COST], fine[:, COST]) < wall[row]
    differs = np.abs(coarse[:, COST] - fine[:, COST]) > _ROUGH * fine[:, MAGNITUDE]
    return np.asarray(np.bincount(row, matters & differs, rows) > 0)
