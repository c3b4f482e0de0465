"""The quadrature rules of the kernels, from coarse to fine, and where each row begins."""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.cycle.scales import cycle_limits, hazard_after, runaway_time
from perishlot.formulations.inputs.rows import Rows

# Past this many e-folds of fading or impatience in one cycle, evenly placed nodes are too few.
_STIFF = 40
# The e-folds of a display that the first level can follow, and the second.
_SHOWN = (6, 20)


class Level(NamedTuple):
    """The quadrature rules of the grid, of the optimiser, and of the check and the figures."""

    scan: Rule
    solve: Rule
    check: Rule


LEVELS = (
    Level(Rule(5, shortage_nodes=9), Rule(12), Rule(18)),
    Level(Rule(12), Rule(24), Rule(36)),
    Level(Rule(12, 1, True), Rule(24, 1, True), Rule(36, 1, True)),
    Level(Rule(12, 2, True, 1000), Rule(20, 3, True, 1000), Rule(24, 4, True, 1000)),
)
STRETCHED_LEVEL = 2


@np.errstate(all="ignore")
def first_levels(rows: Rows) -> Array:
    """For each of the `rows`, the first level of quadrature that may be accurate.

    Plain rules miss a fading tail or a thin backlog in a very long cycle. Functions that were given
    to one item compile at each solve, and waves take many nodes, so those rows skip the coarsest
    level.
    """
    p = rows.p
    stiffness = (p.tail_decay + p.backlog_decay * (p.shortages != "none")) * cycle_limits(p)[1]
    # A display's sales are a small difference of large terms, which coarse rules get wrong.
    kept = np.fmin.reduce([cycle_limits(p)[1], p.shelf_life, runaway_time(p)])
    shown = np.where(p.production_rate < np.inf, 0, p.stock_effect)
    level = ((shown > 0) & (hazard_after(p, kept) > _SHOWN[0])) | (rows.model.reads is None)
    level |= rows.wavelength < np.inf
    return np.where((stiffness > _STIFF) | (shown * kept > _SHOWN[1]), STRETCHED_LEVEL, level)
