"""IPOPT through cyipopt."""

from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any

import numpy as np
from cyipopt import Problem

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.interrupts import interrupt_deferred
from perishlot.solvers.bridge.nlp_types import Bounds, IpoptOutcome, refusal

NAME = "cyipopt"


def _set_option(problem: Any, name: str, value: Any) -> None:
    # IPOPT refuses 60.0 where it wants 60.
    is_whole = isinstance(value, float) and value.is_integer()
    for spelling in [value, int(value)] if is_whole else [value]:
        with suppress(TypeError, OverflowError):
            problem.add_option(name, spelling)
            return
    raise refusal(name, value)


class _Guarded:
    """Callbacks that are guarded against exceptions.

    cyipopt loses an exception in the Hessian, and IPOPT then crashes on what is in its memory. So
    that one is kept in `errors`, as is Ctrl-C, and IPOPT is stopped after its iteration.
    """

    def __init__(self, inner: Any, deliver_interrupt: Callable[[], None]) -> None:
        self._inner = inner
        self._deliver_interrupt = deliver_interrupt
        self.errors: list[BaseException] = []

    def __getattr__(self, name: str) -> Any:
        return getattr(self._inner, name)

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Any:
        try:
            return self._inner.hessian(x, multipliers, weight)
        except BaseException as error:
            self.errors.append(error)
            return np.zeros(len(self._inner.hessianstructure()[0]))

    def intermediate(self, *_: Any) -> bool:
        try:
            self._inner.intermediate()
            self._deliver_interrupt()
        except BaseException as error:
            self.errors.append(error)
        return not self.errors


def solve(
    callbacks: Any, start: Array, variables: Bounds, constraints: Bounds, options: Mapping[str, Any]
) -> IpoptOutcome:
    """Runs IPOPT with these `options`. The other arguments are those of `run_ipopt`."""
    sizes = (len(start), len(constraints.lower))
    with interrupt_deferred() as deliver_interrupt:
        guarded = _Guarded(callbacks, deliver_interrupt)
        problem = Problem(*sizes, guarded, *variables, *constraints)
        try:
            for name, value in options.items():
                _set_option(problem, name, value)
            x, info = problem.solve(start)
        finally:
            problem.close()
    if guarded.errors:
        raise guarded.errors[0]
    figures = (info[name] for name in ("obj_val", "mult_g", "mult_x_L", "mult_x_U"))
    return IpoptOutcome(info["status"], info["status_msg"].decode(), x, *figures)
