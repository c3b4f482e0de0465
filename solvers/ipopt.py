"""The one place that calls IPOPT, in process, through cyipopt."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import cyipopt
import numpy as np

from perishlot.formulations.aliases import Array

SOLVED, ACCEPTABLE, INFEASIBLE, FAILED = 0, 1, 2, -3

_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    # A relaxed bound can put a negative base under a fractional power.
    "bound_relax_factor": 0.0,
    # An ipopt.opt that happens to lie in the working folder must not change an answer.
    "option_file_name": "",
}

# Neither IPOPT's linear solver nor the building of CasADi expressions is thread-safe.
SOLVER_LOCK = threading.RLock()


class Callbacks(Protocol):
    """The functions that cyipopt calls; `hessian` gives the lower triangle."""

    def objective(self, x: Array) -> float: ...
    def gradient(self, x: Array) -> Array: ...
    def constraints(self, x: Array) -> Array: ...
    def jacobian(self, x: Array) -> Array: ...
    def jacobianstructure(self) -> tuple[Array, Array]: ...
    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array: ...
    def hessianstructure(self) -> tuple[Array, Array]: ...


class Bounds(NamedTuple):
    lower: Array
    upper: Array


@dataclass(frozen=True)
class Outcome:
    status: int
    message: str
    x: Array
    objective: float
    multipliers: Array
    lower_multipliers: Array
    upper_multipliers: Array

    @property
    def solved(self) -> bool:
        return self.status in (SOLVED, ACCEPTABLE)


def run_ipopt(
    callbacks: Callbacks,
    start: Array,
    variables: Bounds,
    constraints: Bounds,
    options: Mapping[str, Any],
) -> Outcome:
    with SOLVER_LOCK:
        problem = cyipopt.Problem(
            len(start), len(constraints.lower), callbacks, *variables, *constraints
        )
        try:
            for name, value in (_DEFAULTS | dict(options)).items():
                _set_option(problem, name, value)
            x, info = problem.solve(np.array(start, float))
        finally:
            problem.close()
    return Outcome(
        info["status"],
        info["status_msg"].decode(),
        x,
        info["obj_val"],
        info["mult_g"],
        info["mult_x_L"],
        info["mult_x_U"],
    )


def _set_option(problem: Any, name: str, value: Any) -> None:
    if isinstance(value, bool):
        value = "yes" if value else "no"
    elif isinstance(value, np.generic):
        value = value.item()
    # IPOPT refuses 60 where it wants 60.0.
    for spelling in (value, float(value)) if isinstance(value, int) else (value,):
        try:
            problem.add_option(name, spelling)
        except TypeError:
            continue
        return
    raise ValueError(f"IPOPT does not accept the option {name} = {value!r}")
