"""The engine for the best schedule of orders over a finite horizon. Read `driver` first."""

from perishlot.solvers.engines.horizon.driver import solve_rows
from perishlot.solvers.engines.horizon.given_policies import evaluate_rows, level_curves

__all__ = ["evaluate_rows", "level_curves", "solve_rows"]
