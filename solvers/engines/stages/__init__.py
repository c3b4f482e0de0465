"""The engine for models that are solved as differential equations. Read `search` first.

`integration` costs a policy, for the search and for the check. `starts` and `lines` cover every
case, and `local` takes each start to its optimum, which IPOPT finishes on the Pyomo NLP. Beyond
what `routing.Engine` asks for, `blocks` builds and starts such a model's Pyomo block.
"""

from perishlot.solvers.engines.stages.blocks import (
    cases_alone,
    problem_of,
    restart,
    staged_block,
    staged_doubts,
    with_ranges,
)
from perishlot.solvers.engines.stages.derivatives import derivatives_at, named_values
from perishlot.solvers.engines.stages.driver import solve_rows
from perishlot.solvers.engines.stages.given_policies import (
    best_policy,
    evaluate_rows,
    freedoms,
    level_curves,
    stock_level,
)
from perishlot.solvers.engines.stages.nearest import Breach, nearest_policy
from perishlot.solvers.engines.stages.policy_costs import StagedCosts

__all__ = [
    "Breach",
    "StagedCosts",
    "best_policy",
    "cases_alone",
    "derivatives_at",
    "evaluate_rows",
    "freedoms",
    "level_curves",
    "named_values",
    "nearest_policy",
    "problem_of",
    "restart",
    "solve_rows",
    "staged_block",
    "staged_doubts",
    "stock_level",
    "with_ranges",
]
