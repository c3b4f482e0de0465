"""The engine for a smooth cycle of two phases. Read `driver` first, then `problems`.

`starts` scans every case for its local minima, and `newton` converges and checks them.
`chosen_inputs` wraps both in a search over inputs. Beyond what `routing.Engine` asks for, it gives
proofs and blocks its local optima, and the workers the layouts that their rows share.
"""

from perishlot.solvers.engines.cycle.driver import local_optima, solve_rows, solve_rows_from
from perishlot.solvers.engines.cycle.expansion import with_settled_layouts
from perishlot.solvers.engines.cycle.given_policies import evaluate_rows, level_curves, stock_level
from perishlot.solvers.engines.cycle.policy_costs import CycleCosts

__all__ = [
    "CycleCosts",
    "evaluate_rows",
    "level_curves",
    "local_optima",
    "solve_rows",
    "solve_rows_from",
    "stock_level",
    "with_settled_layouts",
]
