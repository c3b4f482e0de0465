"""An item's block for MILP solvers: the range of its input, and the segments of its cost curve."""

from typing import Any

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core.expr import identify_variables, polynomial_degree

from perishlot.formulations.aliases import Columns, Expr
from perishlot.formulations.cycle.blocks.linear_block import Segment, build_linear_block
from perishlot.solvers.core.cost_curves import RESOLUTION, segments

# Beside the edge of an infeasible stretch, a sliver of this share of the range may go unsolved.
_SLIVER = 100 * RESOLUTION


def range_of(name: str, link: Expr) -> tuple[float, float]:
    """The least and the most that the expression `link` can make the input with this `name`.

    A fixed variable counts with its bounds, if it has them, since it may be freed later.
    """
    if polynomial_degree(link) not in (0, 1):
        raise ValueError(f"{name} must be a linear expression, for the block to be linear")
    for ignores_fixed in (True, False):
        low, high = compute_bounds_on_expr(link, ignore_fixed=ignores_fixed)
        if low is not None and high is not None:
            return float(low), float(high)
    variables = identify_variables(link, include_fixed=False)
    unbounded = next(variable for variable in variables if None in variable.bounds)
    raise ValueError(
        f"the range of {name} has no bounds, as {unbounded.name} lacks one; set both of its bounds"
    )


def linear_block(name: str, link: Expr, curve: Columns) -> Any:
    """The block of a `curve` of the input with this `name`, which equals the expression `link`."""
    values, statuses, messages = curve["value"], curve["status"], curve["message"]
    # Only what is known to have no policy may be left out. Anything else could be the optimum.
    is_unknown = np.isnan(curve["cost"]) & ~np.isin(statuses, ("infeasible", "invalid"))
    gaps = np.diff(values, prepend=values[0], append=values[-1])
    is_wide = gaps[:-1] + gaps[1:] >= _SLIVER * (values[-1] - values[0])
    firsts, lasts = segments(curve["cost"])
    for point in np.flatnonzero((is_unknown & is_wide) | (len(firsts) == 0)):
        raise ValueError(
            f"no linear block can be built, as the item is {statuses[point]} at {name} = "
            f"{values[point]:.6g}: {messages[point]}"
        )
    ends = np.column_stack([firsts, lasts])
    pieces = list(map(Segment, values[ends].tolist(), curve["cost"][ends].tolist()))
    return build_linear_block(name, link, pieces)
