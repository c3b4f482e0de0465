"""The first look at every case: lines of equal T, each with several splits into the two phases.

The lines are evenly spaced in log T around the item's own time scales, and ever further apart
beyond them. So a few dozen lines span eighteen orders of magnitude. The splits are evenly spaced in
the log odds of the two phases, since either phase may be a tiny share of T. Where the curves have
waves, further lines and splits lie evenly in time, with several in each wave.
"""

from dataclasses import dataclass

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.curves.following import POINTS_PER_WAVE
from perishlot.solvers.core.grouping import group_minimum, spread
from perishlot.solvers.engines.cycle.problems import CYCLE, SHORTAGE, STOCK, Problems

# Grid spacings in log T, and in log(stock_time / shortage_time).
_LINE_SPACING, _SPLIT_SPACING = 0.9, 2.0
_MOST_LINES, _MOST_SPLITS = 40, 10
# The even steps reach these factors beyond the item's shortest and longest times.
_BELOW, _ABOVE = 2, 2.5
# How fast the steps then lengthen. Short cycles hold fewer surprises than long ones.
_SPEED_BELOW, _SPEED_ABOVE = 3, 1.5
# In log odds, splits reach this far past each phase's own time scale, and at least this far.
_SPLIT_REACH, _LEAST_ODDS = 2, 2.8


@dataclass(frozen=True)
class Lines:
    """The lines of equal T, in order of problem and T.

    `owner` is a position among the problems scanned. For each problem, `splits` has the number of
    points on a line. `even_splits` of those follow its waves.
    """

    owner: Array
    cycle: Array
    splits: Array
    even_splits: Array

    def neighbours(self) -> list[tuple[Array, Array]]:
        """Along and across the lines: the points that have a next one, and that next one."""
        line, split = spread(self.splits[self.owner])
        count = self.splits[self.owner[line]]
        along = np.flatnonzero(split < count - 1)
        across = np.flatnonzero(np.append(np.diff(self.owner) == 0, False)[line])
        return [(along, along + 1), (across, across + count[across])]


def _cycle_lengths(problems: Problems, index: Array, density: float) -> tuple[Array, Array, Array]:
    """Even steps in log T among the item's time scales, and ever longer ones outside them."""
    row = problems.row[index]
    lower = problems.lower[index, CYCLE]
    upper = problems.upper[index, CYCLE]
    first = np.log(np.minimum(problems.scales.shortest[row], upper) / _BELOW)
    last = np.log(np.maximum(problems.scales.longest[row], lower) * _ABOVE)

    def warp(log_t: Array) -> Array:
        below = np.maximum(first - log_t, 0)
        above = np.maximum(log_t - last, 0)
        return np.asarray(
            np.clip(log_t, first, last)
            - np.log1p(below) / _SPEED_BELOW
            + np.log1p(above) / _SPEED_ABOVE
        )

    begin, end = warp(np.log(lower)), warp(np.log(upper))
    steps = np.ceil((end - begin) / _LINE_SPACING)
    counts = np.where(lower < upper, np.clip(steps, 2, _MOST_LINES) * density + 1, 1).astype(int)
    owner, line = spread(counts)
    warped = begin[owner] + (end - begin)[owner] * line / np.maximum(counts[owner] - 1, 1)
    first, last = first[owner], last[owner]
    below = np.maximum(first - warped, 0)
    above = np.maximum(warped - last, 0)
    log_t = (
        np.clip(warped, first, last)
        - np.expm1(_SPEED_BELOW * below)
        + np.expm1(_SPEED_ABOVE * above)
    )
    cycle = np.where(line == 0, lower[owner], np.exp(log_t))
    return owner, line, np.where(line == counts[owner] - 1, upper[owner], cycle)


def _splits(problems: Problems, index: Array, cycle: Array) -> tuple[Array, Array, Array, Array]:
    """On lines of equal T: the least and most stock_time, and the range of splits worth a look."""
    (lower, upper) = problems.bounds(index)
    row = problems.row[index]
    least = np.maximum(lower[:, STOCK], cycle - upper[:, SHORTAGE])
    most = np.maximum(least, np.minimum(upper[:, STOCK], cycle - lower[:, SHORTAGE]))
    bounds = [np.log(stock / np.maximum(cycle - stock, 0)) for stock in (least, most)]
    low = np.minimum(np.log(problems.scales.stock[row] / cycle) - _SPLIT_REACH, -_LEAST_ODDS)
    high = np.maximum(np.log(cycle / problems.scales.shortage[row]) + _SPLIT_REACH, _LEAST_ODDS)
    return least, most, np.clip(low, *bounds), np.clip(high, *bounds)


def points_for_waves(problems: Problems, index: Array, side: int) -> Array:
    """How many points it takes to follow the waves along one `side` of the problems at `index`."""
    if not problems.rows.has_waves:
        return np.zeros(len(index), int)
    lower, upper = problems.bounds(index)
    spans = upper - lower
    # A split cannot move further than either phase can.
    span = spans[:, CYCLE] if side == CYCLE else spans[:, :CYCLE].min(axis=1)
    return np.asarray(np.ceil(POINTS_PER_WAVE * problems.waves_in(index, span)), int)


def _with_even_lines(
    problems: Problems, index: Array, owner: Array, cycle: Array
) -> tuple[Array, Array]:
    counts = points_for_waves(problems, index, CYCLE)
    more, line = spread(counts)
    lower, upper = (bounds[:, CYCLE] for bounds in problems.bounds(index[more]))
    owner = np.append(owner, more)
    cycle = np.append(cycle, lower + (upper - lower) * (line + 0.5) / counts[more])
    order = np.lexsort((cycle, owner))
    return owner[order], cycle[order]


def first_lines(problems: Problems, index: Array, density: float) -> Lines:
    """The lines for the `problems` at `index`. `density` multiplies the lines and the splits."""
    owner, line, cycle = _cycle_lengths(problems, index, density)
    least, most, low, high = _splits(problems, index[owner], cycle)
    near = (cycle <= 3 * problems.scales.longest[problems.row[index[owner]]]) | (line == 0)
    width = -group_minimum(owner, np.where(near, np.nan_to_num(low - high), 0), len(index))
    has_room = np.bincount(owner, most - least > 1e-12 * most, len(index)) > 0
    inner = np.clip(np.round(width / _SPLIT_SPACING), 1, _MOST_SPLITS) * density
    even_splits = points_for_waves(problems, index, STOCK) * has_room
    if problems.rows.has_waves:
        owner, cycle = _with_even_lines(problems, index, owner, cycle)
    splits = np.where(has_room, inner + 2, 1).astype(int)
    return Lines(owner, cycle, splits + even_splits, even_splits)


def points_on(problems: Problems, index: Array, lines: Lines) -> tuple[Array, Array]:
    """Each point's line and its two times, from the least stock_time to the most."""
    line, split = spread(lines.splits[lines.owner])
    uneven_splits = (lines.splits - lines.even_splits)[lines.owner]
    of_lines = (*_splits(problems, index[lines.owner], lines.cycle), uneven_splits)
    least, most, low, high, count, cycle = (values[line] for values in (*of_lines, lines.cycle))
    odds = low + (high - low) * (split - 0.5) / np.maximum(count - 2, 1)
    stock = np.clip(cycle / (1 + np.exp(-odds)), least, most)
    stock = np.where((split == 0) | np.isnan(stock), least, stock)
    stock = np.where(split == count - 1, most, stock)
    if lines.even_splits.any():
        share = (split - count + 0.5) / lines.even_splits[lines.owner[line]]
        stock = np.where(split < count, stock, least + (most - least) * share)
        stock = stock[np.lexsort((stock, line))]
    return line, np.column_stack([stock, np.maximum(cycle - stock, 0)])
