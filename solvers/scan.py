"""A grid over every case, whose local minima are the starts of the search.

The objectives are not convex. Falling demand, for one, often has a second optimum where demand
runs out. The grid has lines of equal T, and on each line several splits of T into the two phases.
"""

from dataclasses import dataclass

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.quadrature import Rule
from perishlot.solvers.descent import meet_order_limits
from perishlot.solvers.grouping import group_minimum, least_of_each, spread
from perishlot.solvers.kernels import COST, LOG_Q, MAGNITUDE
from perishlot.solvers.local import Region
from perishlot.solvers.problems import CYCLE, SHORTAGE, STOCK, Problems

# Grid spacings in log T, and in log(stock_time / shortage_time).
_LINE_SPACING, _SPLIT_SPACING = 0.7, 1.4
_MOST_LINES, _MOST_SPLITS = 48, 14
_STARTS_PER_CASE = 4
_POINTS_AT_ONCE = 100_000


@dataclass(frozen=True)
class _Grid:
    """Points in order of problem, line and split; `lines` and `splits` are the counts."""

    index: Array
    x: Array
    line: Array
    split: Array
    lines: Array
    splits: Array


def _cycle_lengths(
    problems: Problems, index: Array, density: float
) -> tuple[Array, Array, Array, Array]:
    """Even steps in log T among the item's time scales, and ever longer ones outside them."""
    row = problems.row[index]
    lower, upper = problems.lower[index, CYCLE], problems.upper[index, CYCLE]
    first = np.log(np.minimum(problems.scales.shortest[row], upper) / 2)
    last = np.log(np.maximum(problems.scales.longest[row], lower) * 2.5)

    def warp(log_t: Array) -> Array:
        below, above = np.maximum(first - log_t, 0), np.maximum(log_t - last, 0)
        return np.asarray(np.clip(log_t, first, last) - np.log1p(below) / 3 + np.log1p(above) / 1.5)

    begin, end = warp(np.log(lower)), warp(np.log(upper))
    steps = np.ceil((end - begin) / _LINE_SPACING)
    counts = np.where(lower < upper, np.clip(steps, 2, _MOST_LINES) * density + 1, 1).astype(int)
    owner, line = spread(counts)
    at = begin[owner] + (end - begin)[owner] * line / np.maximum(counts[owner] - 1, 1)
    first, last = first[owner], last[owner]
    below, above = np.maximum(first - at, 0), np.maximum(at - last, 0)
    log_t = np.clip(at, first, last) - np.expm1(3 * below) + np.expm1(1.5 * above)
    cycle = np.where(line == 0, lower[owner], np.exp(log_t))
    return counts, owner, line, np.where(line == counts[owner] - 1, upper[owner], cycle)


def _splits(problems: Problems, index: Array, cycle: Array) -> tuple[Array, Array, Array, Array]:
    """On lines of equal T: the least and most stock_time, and the range of splits worth a look."""
    lower, upper, row = problems.lower[index], problems.upper[index], problems.row[index]
    least = np.maximum(lower[:, STOCK], cycle - upper[:, SHORTAGE])
    most = np.maximum(least, np.minimum(upper[:, STOCK], cycle - lower[:, SHORTAGE]))
    bounds = [np.log(stock / np.maximum(cycle - stock, 0)) for stock in (least, most)]
    low = np.minimum(np.log(problems.scales.stock[row] / cycle) - 2, -2.8)
    high = np.maximum(np.log(cycle / problems.scales.shortage[row]) + 2, 2.8)
    return least, most, np.clip(low, *bounds), np.clip(high, *bounds)


def _grid(problems: Problems, index: Array, density: float) -> _Grid:
    lines, owner, line, cycle = _cycle_lengths(problems, index, density)
    least, most, low, high = _splits(problems, index[owner], cycle)
    near = (cycle <= 3 * problems.scales.longest[problems.row[index[owner]]]) | (line == 0)
    width = -group_minimum(owner, np.where(near, np.nan_to_num(low - high), 0), len(index))
    has_room = np.bincount(owner, most - least > 1e-12 * most, len(index)) > 0
    inner = np.clip(np.round(width / _SPLIT_SPACING), 1, _MOST_SPLITS) * density
    splits = np.where(has_room, inner + 2, 1).astype(int)

    on_line, split = spread(splits[owner])
    problem = owner[on_line]
    count, cycle = splits[problem], cycle[on_line]
    odds = low[on_line] + (high - low)[on_line] * (split - 0.5) / np.maximum(count - 2, 1)
    stock = np.clip(cycle / (1 + np.exp(-odds)), least[on_line], most[on_line])
    stock = np.where((split == 0) | np.isnan(stock), least[on_line], stock)
    stock = np.where(split == count - 1, most[on_line], stock)
    x = np.column_stack([stock, np.maximum(cycle - stock, 0)])
    return _Grid(index[problem], x, line[on_line], split, lines[problem], count)


def _neighbours(grid: _Grid) -> list[tuple[Array, Array]]:
    """For both directions of the grid: the points that have a next one, and that next one."""
    along = np.flatnonzero(grid.split < grid.splits - 1)
    across = np.flatnonzero(grid.line < grid.lines - 1)
    return [(along, along + 1), (across, across + grid.splits[across])]


def _local_minima(grid: _Grid, cost: Array, magnitude: Array) -> Array:
    lowest = np.isfinite(cost)
    for here, there in _neighbours(grid):
        falls = cost[there] < cost[here]
        lowest[here[falls]] = False
        lowest[there[~falls]] = False
    minima = np.flatnonzero(lowest)
    minima = minima[least_of_each(grid.index[minima], cost[minima], keep=_STARTS_PER_CASE)]

    # An end of the range that ties with the best point may show that there is no optimum.
    ends = np.flatnonzero(((grid.line == 0) | (grid.line == grid.lines - 1)) & np.isfinite(cost))
    best = group_minimum(grid.index[minima], cost[minima], grid.index.max() + 1)
    ends = ends[cost[ends] <= best[grid.index[ends]] + 1e-12 * magnitude[ends]]
    ends = ends[least_of_each(2 * grid.index[ends] + (grid.line[ends] > 0), cost[ends])]
    return np.union1d(minima, ends)


def _on_order_limit(
    problems: Problems, rule: Rule, grid: _Grid, excess: Array
) -> tuple[Array, Array]:
    """The local minima along the curve on which log Q exceeds one of its limits by 0."""
    usable = np.flatnonzero(np.abs(excess) < 3)
    nearest = usable[least_of_each(grid.index[usable], np.abs(excess[usable]))]
    index, x = [grid.index[nearest]], [grid.x[nearest]]
    for here, there in _neighbours(grid):
        crossed = (excess[here] > 0) != (excess[there] > 0)
        here, there = here[crossed], there[crossed]
        share = np.nan_to_num(excess[here] / (excess[here] - excess[there]), nan=1.0)[:, None]
        before, after = grid.x[here], grid.x[there]
        # Q is near a power of the times, which may be orders of magnitude apart.
        between = before ** (1 - share) * after**share
        index.append(grid.index[here])
        x.append(np.where(before * after > 0, between, before + share * (after - before)))
    owner = np.concatenate(index)
    if not len(owner):
        return owner, np.empty((0, 2))
    start = np.concatenate(x)
    start = Region(problems, owner, start).clip(start)
    points, taylor = meet_order_limits(problems, rule, owner, start)

    order = np.lexsort((-points[:, STOCK], points[:, SHORTAGE], owner))
    order = order[np.isfinite(taylor[order, COST])]
    cost, same = taylor[order, COST], np.diff(owner[order]) == 0
    lowest = np.ones(len(order), bool)
    lowest[:-1] &= ~same | (cost[:-1] <= cost[1:])
    lowest[1:] &= ~same | (cost[1:] < cost[:-1])
    order = order[lowest]
    order = order[least_of_each(owner[order], cost[lowest], keep=_STARTS_PER_CASE)]
    return owner[order], points[order]


def _starts(
    problems: Problems, index: Array, rules: tuple[Rule, Rule], density: float
) -> list[tuple[Array, Array]]:
    grid = _grid(problems, index, density)
    values = problems.evaluate("value", rules[0], grid.index, grid.x)
    cost = np.where(np.isfinite(values[:, COST]), values[:, COST], np.inf)
    found = []
    if problems.q_limited[index].any():
        log_q = np.nan_to_num(values[:, LOG_Q], nan=800.0, posinf=800.0)
        least, most = problems.log_q_bounds[grid.index].T
        cost[(log_q < least) | (log_q > most)] = np.inf
        for excess in (log_q - least, np.where(least < most, log_q - most, np.inf)):
            found.append(_on_order_limit(problems, rules[1], grid, excess))
    minima = _local_minima(grid, cost, values[:, MAGNITUDE])
    return [*found, (grid.index[minima], grid.x[minima])]


def scan(
    problems: Problems, index: Array, rules: tuple[Rule, Rule], density: float
) -> tuple[Array, Array]:
    """Starts, as problems and points. `rules` are those of the grid and of the descent."""
    found = [(index[:0], np.empty((0, 2)))]
    size = max(1, int(_POINTS_AT_ONCE / (100 * density**2)))
    for first in range(0, len(index), size):
        found += _starts(problems, index[first : first + size], rules, density)
    owners, points = zip(*found, strict=True)
    return np.concatenate(owners), np.concatenate(points)
