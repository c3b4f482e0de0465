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
from perishlot.solvers.engines.stages.driver import solve_rows
from perishlot.solvers.engines.stages.given_policies import evaluate_rows, level_curves, stock_level

__all__ = [
    "cases_alone",
    "evaluate_rows",
    "level_curves",
    "problem_of",
    "restart",
    "solve_rows",
    "staged_block",
    "staged_doubts",
    "stock_level",
    "with_ranges",
]
