"""Mixed-integer linear programs as sparse arrays, and HiGHS on those.

HiGHS gets arrays, and not a Pyomo model, since a plan solves thousands of variants of one program.
It runs in a thread, so that a deadline or Ctrl-C holds even when HiGHS does not look at its clock.
"""

from __future__ import annotations

import atexit
import threading
import time
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.highs.threads import THREAD_NAME, highs_threads

# HiGHS looks at its clock only between steps. One that takes this much longer is left behind.
_GRACE_SECONDS = 0.5
# After Ctrl-C, this is how long HiGHS may take to notice that it is cancelled.
_CANCEL_SECONDS = 3.0
_OPTIONS = {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0, "mip_abs_gap": 0.0}
# With these statuses, HiGHS stopped where it was told to, and its bound so far holds.
_LIMITS = {
    *("kTimeLimit", "kIterationLimit", "kSolutionLimit", "kObjectiveTarget", "kObjectiveBound"),
    *("kInterrupt", "kHighsInterrupt"),
}


class HighsOutcome(NamedTuple):
    """What HiGHS found: its best point `x`, if any, and a lower `bound` on the cost.

    The bound is infinite if the program is infeasible. Only a program without integers has
    `prices`, the duals of its rows. `failure` is HiGHS's own word for what went wrong. It is empty
    if HiGHS finished or reached a limit.
    """

    x: Array | None
    bound: float
    prices: Array | None = None
    failure: str = ""


@atexit.register
def _wait_for_runs_left_behind() -> None:
    """Waits for any run of HiGHS, which would abort the process if Python shut down first."""
    for thread in highs_threads():
        thread.join()


def _finishes(highs: Any, seconds: float) -> bool:
    """Runs HiGHS in a thread, so that Ctrl-C is heard. It is cancelled then, or if it overruns."""
    finished = threading.Event()

    def run() -> None:
        try:
            highs.run()
        finally:
            finished.set()

    highs.HandleUserInterrupt = True
    try:
        threading.Thread(target=run, name=THREAD_NAME, daemon=True).start()
        return finished.wait(min(seconds + _GRACE_SECONDS, threading.TIMEOUT_MAX))
    except BaseException:
        highs.cancelSolve()
        finished.wait(_CANCEL_SECONDS)
        raise
    finally:
        highs.cancelSolve()


def _outcome(highs: Any, is_integer: Array) -> HighsOutcome:
    import highspy

    info = highs.getInfo()
    status = highs.getModelStatus()
    solution = highs.getSolution()
    if status.name == "kInfeasible":
        return HighsOutcome(None, np.inf)
    x = None
    if info.primal_solution_status == highspy.kSolutionStatusFeasible:
        x = np.where(is_integer, np.round(solution.col_value), solution.col_value)
    is_optimal = status.name == "kOptimal" and x is not None
    if not is_optimal and status.name not in _LIMITS:
        # HiGHS may also say `Optimal` of a point that breaks the constraints.
        cause = "Inaccurate" if status.name == "kOptimal" else highs.modelStatusToString(status)
        return HighsOutcome(x, -np.inf, failure=cause)
    if is_integer.any():
        return HighsOutcome(x, info.mip_dual_bound if np.isfinite(info.mip_dual_bound) else -np.inf)
    if not is_optimal:
        return HighsOutcome(x, -np.inf)
    return HighsOutcome(x, info.objective_function_value, np.array(solution.row_dual))


@dataclass(frozen=True)
class LinearProgram:
    """row_lower ≤ matrix·x ≤ row_upper and lower ≤ x ≤ upper. `is_integer` marks the integers."""

    matrix: Any
    row_lower: Array
    row_upper: Array
    lower: Array
    upper: Array
    is_integer: Array

    def with_rows(self, factors: Any, upper: Array) -> LinearProgram:
        """The program with factors·x ≤ upper too."""
        from scipy.sparse import csr_array, vstack

        return replace(
            self,
            matrix=vstack([self.matrix, csr_array(factors)], format="csr"),
            row_lower=np.append(self.row_lower, np.full(len(upper), -np.inf)),
            row_upper=np.append(self.row_upper, upper),
        )

    def relaxed(self) -> LinearProgram:
        """The same program with every variable continuous."""
        return replace(self, is_integer=np.zeros(len(self.is_integer), bool))

    def completed(self, x: Array | None, costs: Array, deadline: float) -> Array | None:
        """The best point for these `costs` that has the same integers as `x`, by the `deadline`.

        It is a vertex of a linear program, so its continuous variables are exact too.
        """
        if x is None:
            return None
        lower, upper = (np.where(self.is_integer, x, side) for side in (self.lower, self.upper))
        return replace(self.relaxed(), lower=lower, upper=upper).minimise(costs, deadline).x

    def _loaded(self, costs: Array, options: dict[str, Any]) -> Any:
        """HiGHS with this program loaded, or None if it refuses, as for a factor above 1e15."""
        import highspy

        highs = highspy.Highs()
        matrix = self.matrix
        for name, value in options.items():
            highs.setOptionValue(name, value)
        sizes = (len(costs), matrix.shape[0], matrix.nnz)
        kinds = (int(highspy.MatrixFormat.kRowwise), int(highspy.ObjSense.kMinimize), 0.0)
        limits = (self.lower, self.upper, self.row_lower, self.row_upper)
        entries = (matrix.indptr.astype(np.int32), matrix.indices.astype(np.int32), matrix.data)
        integrality = self.is_integer.astype(np.int32)
        status = highs.passModel(*sizes, *kinds, costs, *limits, *entries, integrality)
        return None if status == highspy.HighsStatus.kError else highs

    def minimise(
        self, costs: Array, deadline: float, start: Array | None = None, **options: Any
    ) -> HighsOutcome:
        """Minimises the `costs` with HiGHS, from any `start` and with these `options`.

        It returns by the `deadline`, which is a `time.time()`, even if HiGHS overruns.
        """
        if not len(costs):
            return HighsOutcome(costs, 0.0, np.zeros(len(self.row_lower)))
        if (seconds := deadline - time.time()) <= 0:
            return HighsOutcome(None, -np.inf)
        highs = self._loaded(costs, _OPTIONS | options | {"time_limit": seconds})
        if highs is None:
            return HighsOutcome(None, -np.inf, failure="Model error")
        if start is not None and self.is_integer.any():
            highs.setSolution(len(start), np.arange(len(start), dtype=np.int32), start)
        return (
            _outcome(highs, self.is_integer)
            if _finishes(highs, seconds)
            else HighsOutcome(None, -np.inf)
        )
