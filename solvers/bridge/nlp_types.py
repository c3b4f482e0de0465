"""What goes into IPOPT and what comes out, whichever build it is."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

from perishlot.formulations.aliases import Array

# IPOPT's own return codes.
SOLVED = 0
ACCEPTABLE = 1
INFEASIBLE = 2
SQUARE_SOLVED = 6
FAILED = -3
OUT_OF_TIME = -5
SUCCESSES = (SOLVED, ACCEPTABLE, SQUARE_SOLVED)


class Callbacks(Protocol):
    """The functions that IPOPT calls, under the names that cyipopt gives them."""

    def objective(self, x: Array) -> float:
        """The objective at `x`."""

    def gradient(self, x: Array) -> Array:
        """The objective's gradient at `x`."""

    def constraints(self, x: Array) -> Array:
        """The body of each constraint at `x`."""

    def jacobian(self, x: Array) -> Array:
        """The entries of the constraints' Jacobian at `x`."""

    def jacobianstructure(self) -> tuple[Array, Array]:
        """The row and the column of each entry of the Jacobian."""

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        """The lower triangle at `x` of the Hessian of the Lagrangian.

        That is `weight` times the objective, plus the `multipliers` times the constraints.
        """

    def hessianstructure(self) -> tuple[Array, Array]:
        """The row and the column of each entry of the Hessian."""


class Bounds(NamedTuple):
    """The least and the most of each variable or constraint."""

    lower: Array
    upper: Array


@dataclass(frozen=True)
class IpoptSettings:
    """IPOPT's `options`, its time limit, and where its log goes.

    `deadline` is a reading of `time.monotonic`. `log` is handed IPOPT's output as it comes.
    """

    options: Mapping[str, Any]
    deadline: float = math.inf
    log: Callable[[str], object] | None = None

    @property
    def time_left(self) -> float:
        return self.deadline - time.monotonic()

    def with_defaults(self, options: Mapping[str, Any]) -> Self:
        """The settings with these `options` too, where the user has not set them."""
        return replace(self, options={**options, **self.options})


@dataclass(frozen=True)
class IpoptOutcome:
    """Where IPOPT ended, with the multipliers of the constraints and of the variables' bounds."""

    status: int
    message: str
    x: Array
    objective: float
    multipliers: Array
    lower_multipliers: Array
    upper_multipliers: Array

    @property
    def solved(self) -> bool:
        return self.status in SUCCESSES


def refusal(name: str, value: Any) -> ValueError:
    """The error for an option with this `name` and `value`."""
    return ValueError(f"IPOPT does not accept the option {name} = {value!r}")
