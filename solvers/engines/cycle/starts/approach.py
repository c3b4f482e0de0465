"""From the scan's starts to points near the local optima, and what to make of those at an end.

The scan and Newton's method search a wide but finite range of T. A point that runs to an end of
that range is no optimum: it shows that the cost keeps falling.
"""

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.endless import endless_cost
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.solvers.core.grouping import group_minimum, least_of_each
from perishlot.solvers.core.kernels import COST, LOG_Q, MAGNITUDE
from perishlot.solvers.core.levels import Level
from perishlot.solvers.engines.cycle.expansion import SEARCH_RANGE
from perishlot.solvers.engines.cycle.newton.descent import Points, descend
from perishlot.solvers.engines.cycle.problems import STOCK, Problems
from perishlot.solvers.engines.cycle.starts.refinement import THOROUGH
from perishlot.solvers.engines.cycle.starts.scan import Starts, scan

# Newton's method hands over to IPOPT at a step this small.
HANDOVER = 1e-3
# Within this factor of an end of the search range, a point only marks that end.
_END_ZONE = 1e3
# The share of its magnitude within which a long production run has reached its limit.
_LEVEL = 1e-7
# A start's cost is doubted by so many times the scan's error, and this share of its magnitude.
_DOUBT, _CLOSE = 3, 5e-4
# Late rounds only close in on kinks, and take as long for one point as for a thousand.
_FEWER_ROUNDS = THOROUGH._replace(most_rounds=5)


def approach(
    level: Level, density: int, best_only: bool, problems: Problems, index: Array
) -> Points:
    """Points near the local optima of the `problems` at `index`.

    `level` has the quadrature rules, and `density` multiplies the grid. With `best_only`, a point
    is given up once it cannot be its row's best.
    """
    # Rounding to whole packs can reverse the order, so each such problem needs its own best.
    alone = (not best_only) | ~np.isnan(problems.rows.p.pack_size[problems.row])
    rival_group = np.where(alone, len(problems.rows) + np.arange(len(problems)), problems.row)
    owner, x, *_ = scan(problems, index, rival_group[index], level.scan, density, THOROUGH)
    points = descend(
        problems, level.solve, owner, x, HANDOVER, rival_group[owner] if best_only else None
    )
    return points.take(np.isfinite(points.cost))


def _contenders(problems: Problems, level: Level, starts: Starts) -> Array:
    """Marks the `starts` that could lead to their row's best, given the error of the scan."""
    values = problems.evaluate("value", level.solve, starts.owner, starts.x)
    cost, magnitude = values[:, COST], values[:, MAGNITUDE]
    # An error in Q moves a start off its order limit, and the way back changes its cost.
    error = np.abs(cost - starts.cost) + np.abs(values[:, LOG_Q] - starts.log_q) * magnitude
    doubt = _DOUBT * error + _CLOSE * magnitude
    row = problems.row[starts.owner]
    ceiling = group_minimum(row, cost + doubt, len(problems.rows))
    return np.asarray(~(cost - starts.gain - doubt > ceiling[row]))


def approach_the_best(level: Level, density: int, problems: Problems, index: Array) -> Points:
    """For each row that has any, a point near the best optimum of its `problems` at `index`.

    `level` and `density` are as in `approach`. This is faster, since it refines the scan for fewer
    rounds, costs every start without derivatives, and descends only from those that can win.
    """
    starts = scan(problems, index, problems.row[index], level.scan, density, _FEWER_ROUNDS)
    row = problems.row[starts.owner]

    def descended(chosen: Array) -> Points:
        owner, x = starts.owner[chosen], starts.x[chosen]
        points = descend(problems, level.solve, owner, x, HANDOVER, row[chosen])
        return points.take(np.isfinite(points.cost))

    contends = _contenders(problems, level, starts)
    points = descended(contends)
    # A leader may turn out to miss its order limits, and then the others get their turn.
    reached = group_minimum(problems.row[points.index], points.cost, len(problems.rows))
    if (is_back := ~contends & (starts.cost - starts.gain < reached[row])).any():
        points = points.joined(descended(is_back))
    return points.take(least_of_each(problems.row[points.index], points.cost))


def direction_of(problems: Problems, points: Points) -> Array:
    """1 for a point that runs off to long cycles, -1 to short ones, and otherwise 0."""
    row = problems.row[points.index]
    cycle = points.x.sum(axis=1)
    shortest, longest = (limit[row] for limit in cycle_limits(problems.rows.p))
    far = SEARCH_RANGE / _END_ZONE
    grows = (longest == np.inf) & (cycle > far * problems.scales.longest[row])
    grows |= points.x[:, STOCK] > problems.scales.runaway[row] * (1 - HANDOVER)
    shrinks = (shortest == 0) & (cycle < problems.scales.shortest[row] / far)
    return np.asarray(grows * 1 - shrinks * 1)


def is_undercut(problems: Problems, row: Array, cost: Array, magnitude: Array) -> Array:
    """Whether cycles too long for any search would do at least as well as these costs."""
    endless = endless_cost(problems.rows.p, problems.rows.model.own)[row]
    return np.asarray(cost > endless - _LEVEL * magnitude * (endless != 0))
