"""Whether a cycle that is longer than the waves are followed could be the best."""

from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES, could_win
from perishlot.solvers.core.kernels import COST, MAGNITUDE
from perishlot.solvers.engines.cycle.expansion import build_problems
from perishlot.solvers.engines.cycle.problems import CYCLE
from perishlot.solvers.engines.cycle.starts.refinement import THOROUGH
from perishlot.solvers.engines.cycle.starts.scan import scan

# Too few nodes meet the waves as if at random, so rules with other nodes show each other's error.
_RULES = [Rule(nodes, waves=FOLLOWED_WAVES[0]) for nodes in (12, 7, 9)]
# Further rounds would only chase that error.
_EFFORT, _DENSITY = THOROUGH._replace(most_rounds=3), 2


def may_be_longer(rows: Rows, reach: Array, waves: float, best: Array) -> Array:
    """For each of the `rows`, whether a cycle past its `reach` could cost less than its `best`.

    The reach has so many `waves`.
    """
    problems = build_problems(rows)
    lower = problems.lower.copy()
    lower[:, CYCLE] = np.maximum(lower[:, CYCLE], reach[problems.row])
    problems = replace(problems, lower=lower)
    index = np.flatnonzero(problems.possible & (lower[:, CYCLE] <= problems.upper[:, CYCLE]))
    starts = scan(problems, index, index, _RULES[0], _DENSITY, _EFFORT)
    values = np.array([problems.evaluate("value", rule, starts.owner, starts.x) for rule in _RULES])
    row = problems.row[starts.owner]
    is_rival = could_win(values[..., COST], values[..., MAGNITUDE], waves, best[row])
    return np.bincount(row, is_rival, len(rows)) > 0
