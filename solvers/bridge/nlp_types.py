"""What goes into IPOPT and what comes out, whichever build it is."""

import math
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol, Self

from perishlot.formulations.aliases import Array

# IPOPT's own return codes.
SOLVED, ACCEPTABLE, INFEASIBLE, SQUARE_SOLVED, FAILED, OUT_OF_TIME = 0, 1, 2, 6, -3, -5
SUCCESSES = (SOLVED, ACCEPTABLE, SQUARE_SOLVED)


class Callbacks(Protocol):
    """The functions that IPOPT calls; `hessian` gives the lower triangle."""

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
class IpoptSettings:
    """`deadline` is a reading of `time.monotonic`. `log` is handed IPOPT's output as it comes."""

    options: Mapping[str, Any]
    deadline: float = math.inf
    log: Callable[[str], object] | None = None

    @property
    def time_left(self) -> float:
        return self.deadline - time.monotonic()

    def with_defaults(self, options: Mapping[str, Any]) -> Self:
        return replace(self, options={**options, **self.options})


@dataclass(frozen=True)
class IpoptOutcome:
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
    return ValueError(f"IPOPT does not accept the option {name} = {value!r}")
