"""The one place that calls IPOPT, in process: through cyipopt, or else through CasADi."""

import math
import os
import re
import threading
from collections.abc import Callable
from dataclasses import replace
from functools import cache
from importlib import import_module
from types import SimpleNamespace
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.ipopt.log import relayed
from perishlot.solvers.bridge.nlp_types import (
    Bounds,
    Callbacks,
    IpoptOutcome,
    IpoptSettings,
    refusal,
)

_DEFAULTS = {
    "print_level": 0,
    "sb": "yes",
    # A relaxed bound can put a negative base under a fractional power.
    "bound_relax_factor": 0.0,
    # The linear solver crashes the process on an infinite derivative.
    "check_derivatives_for_naninf": "yes",
    # An ipopt.opt that happens to lie in the working folder must not change an answer.
    "option_file_name": "",
}
_FILE_OPTION = re.compile(r"_file(_name)?$|lib$")
# Those of other linear solvers are left to each build, which tries both types.
_INTEGER_OPTION = re.compile(
    r"(_iters?|_iter_max|_trigger|print_level|_steps|_resets|max_soc|soc_method|_history|_skipping"
    r"|_first_index|_linear_variables|mumps_(mem_percent|permuting_scaling|pivot_order|scaling))$"
)


# Neither IPOPT's linear solver nor the building of CasADi expressions is thread-safe.
SOLVER_LOCK = threading.RLock()


class _Padded:
    """A problem with spare variables, each drawn to 0 by its square.

    IPOPT counts equations, not their rank. It refuses a problem with more of them than variables,
    and with as many it ignores the objective, though some may only repeat others.
    """

    def __init__(self, inner: Callbacks, size: int, spare: int, report: Callable[[], None]) -> None:
        self._inner = inner
        self._size = size
        self._spare = spare
        self._report = report
        self.jacobianstructure = inner.jacobianstructure

    def objective(self, x: Array) -> float:
        return self._inner.objective(x[: self._size]) + float(np.sum(x[self._size :] ** 2)) / 2

    def gradient(self, x: Array) -> Array:
        return np.append(self._inner.gradient(x[: self._size]), x[self._size :])

    def constraints(self, x: Array) -> Array:
        return self._inner.constraints(x[: self._size])

    def jacobian(self, x: Array) -> Array:
        return self._inner.jacobian(x[: self._size])

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        own = self._inner.hessian(x[: self._size], multipliers, weight)
        return np.append(own, np.full(self._spare, weight))

    def hessianstructure(self) -> tuple[Array, Array]:
        spare = self._size + np.arange(self._spare)
        rows, columns = self._inner.hessianstructure()
        return np.append(rows, spare), np.append(columns, spare)

    def intermediate(self, *_: Any) -> None:
        self._report()


def run_ipopt(
    callbacks: Callbacks,
    start: Array,
    variables: Bounds,
    constraints: Bounds,
    settings: IpoptSettings,
) -> IpoptOutcome:
    """Minimises the NLP that the `callbacks` evaluate, from a `start`, with these `settings`.

    `variables` and `constraints` are the bounds on each.
    """
    size = len(start)
    options = dict(settings.options)
    if settings.deadline < math.inf:
        allowed = min(float(options.get("max_wall_time", math.inf)), settings.time_left)
        options["max_wall_time"] = max(allowed, 1e-9)
    free_variables = np.sum(variables.lower < variables.upper)
    equations = np.sum(constraints.lower == constraints.upper)
    spare = max(1 - int(free_variables - equations), 0)
    padded_bounds = Bounds(
        np.append(variables.lower, np.full(spare, -np.inf)),
        np.append(variables.upper, np.full(spare, np.inf)),
    )
    with SOLVER_LOCK, relayed(options, settings.log) as (options, report):
        outcome: IpoptOutcome = _build().solve(
            _Padded(callbacks, size, spare, report),
            np.append(start, np.zeros(spare)),
            padded_bounds,
            constraints,
            {name: _plain(name, value) for name, value in (_DEFAULTS | options).items()},
        )
    return replace(
        outcome,
        x=outcome.x[:size],
        lower_multipliers=outcome.lower_multipliers[:size],
        upper_multipliers=outcome.upper_multipliers[:size],
    )


def _plain(name: str, value: Any) -> str | int | float:
    """The `value` in the type of the option with this `name`, so that both builds get the same.

    Pyomo's users write numbers as text, True for yes, and 60 for 60.0 or the other way round.
    """
    value = value.item() if isinstance(value, np.generic) else value
    if isinstance(value, bool):
        return "yes" if value else "no"
    if isinstance(value, os.PathLike) or _FILE_OPTION.search(name):
        return str(value)
    try:
        number = float(value)
    except (TypeError, ValueError):
        if not isinstance(value, str):
            raise refusal(name, value) from None
        # No scaling factors are ever given.
        return "none" if value == "user-scaling" else value
    if not _INTEGER_OPTION.search(name):
        return number
    if not (number.is_integer() and abs(number) < 2**31):
        raise refusal(name, value)
    return int(number)


@cache
def _build() -> Any:
    try:
        return import_module("perishlot.solvers.bridge.ipopt.cyipopt_build")
    except Exception:  # one that is broken, as by a newer NumPy, may raise anything
        return import_module("perishlot.solvers.bridge.ipopt.casadi_build")


def ipopt_in_use() -> str:
    """IPOPT's version, and the library that it is called through.

    Only its log tells the version, so this solves an empty problem.
    """
    nothing = np.zeros(0)
    log = list[str]()
    empty: Any = SimpleNamespace(objective=lambda _: 0.0)
    for name in ("gradient", "constraints", "jacobian", "hessian"):
        setattr(empty, name, lambda *_: nothing)
    empty.jacobianstructure = empty.hessianstructure = lambda: (nothing.astype(int),) * 2
    run_ipopt(
        empty,
        nothing,
        Bounds(nothing, nothing),
        Bounds(nothing, nothing),
        IpoptSettings({}, log=log.append),
    )
    version = re.search(r"Ipopt version ([\d.]+)", "".join(log))
    return f"IPOPT {version[1] if version else 'of unknown version'} through {_build().NAME}"
