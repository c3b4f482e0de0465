"""What the search must check before it trusts a user's own curves and costs.

Both checks sample: the curves at evenly spaced times, and the cost on the lines of the first grid.
"""

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.solvers.core.grouping import group_minimum, least_of_each
from perishlot.solvers.core.kernels import COST, MAGNITUDE
from perishlot.solvers.core.levels import Level
from perishlot.solvers.engines.cycle.problems import Problems
from perishlot.solvers.engines.cycle.starts.grid import first_lines, points_on
from perishlot.solvers.engines.cycle.starts.refinement import WALL

NOT_FROM_ZERO = "cumulative_hazard must be 0 at age 0"
NO_SHARE = "backlog_curve must be a share, from 0 to 1"
_SAMPLES = 201
# The share of a cost's magnitude by which the scan's rule may be wrong.
_ROUGH = 0.02
# A curve may be out of its range by rounding.
_ROUNDING = 1e-9


def curve_faults(
    problems: Problems, cycles: Array, waits: Array, cure: str = "set a max_cycle_length"
) -> Array:
    """For each row of the `problems`, what would make its figures meaningless.

    `cycles` are their lengths, or NaN for none, and `waits` the longest wait in each. `cure`
    says how to stop before demand turns negative.
    """
    faults = repeated("", len(cycles))
    own = problems.rows.model.own
    rows = np.flatnonzero(np.isfinite(cycles))
    if not (len(rows) and (own.demand_curve or own.cumulative_hazard or own.backlog_curve)):
        return faults
    p = problems.rows.p
    shares = np.linspace(0, 1, _SAMPLES)
    oldest = np.where(p.ageing == "cycle", cycles, np.minimum(cycles, p.shelf_life))
    oldest = np.maximum(oldest - p.fresh_period, 0)
    # At its very end a hazard may be infinite, and at age 0 a power may be undefined.
    ages = np.outer(oldest[rows], shares.clip(1e-80, 1 - 1e-9))
    times = np.outer(cycles[rows], shares)
    index = least_of_each(problems.row, problems.order)[rows].repeat(_SAMPLES)
    curves = problems.evaluate(
        "curves", Rule(2), index, np.column_stack([ages.ravel(), times.ravel()])
    )
    sales, hazard, staying = curves.T.reshape(-1, len(rows), _SAMPLES)

    faults[rows[np.abs(hazard[:, 0]) > 1e-12]] = NOT_FROM_ZERO
    is_no_share = (np.abs(staying - 0.5) > 0.5 + _ROUNDING) & (times <= waits[rows, None])
    faults[rows[is_no_share.any(axis=1)]] = NO_SHARE
    negative = sales < -_ROUNDING * np.nanmax(sales, axis=1, initial=0, keepdims=True)
    for k in np.flatnonzero(negative.any(axis=1)):
        faults[rows[k]] = (
            f"demand_curve is negative at t = {times[k, negative[k].argmax()]:.4g}; "
            f"{cure} before that"
        )
    outruns = (sales * p.price_factor[rows, None] > p.production_rate[rows, None]).any(axis=1)
    faults[rows[outruns]] = "demand_curve exceeds production_rate within the cycle"
    return faults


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
