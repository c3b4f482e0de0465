"""Fuzzy numbers, and how to tell any uncertain value from a plain one."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real
from typing import Any

from perishlot.formulations.aliases import Array
from perishlot.formulations.public_names import public


@public
@dataclass(frozen=True, init=False)
class Fuzzy:
    """An input that is a triangular or a trapezoidal fuzzy number.

    `Fuzzy(a, b, c)` is triangular, `Fuzzy(a, b, c, d)` is trapezoidal, and `Fuzzy(a, a, b, b)` is
    an interval. In a table's cell, write `a~b~c`, `a~b~c~d` or `a~b`. An item may have up to six,
    and its input `defuzzify` says how the outcomes are weighed.

    Parameters
    ----------
    a : float
        The least value that is possible.
    b : float
        The most plausible value, or the least of those.
    c : float
        The greatest value that is possible, or with `d` the greatest of the most plausible.
    d : float, optional
        The greatest value that is possible.

    Raises
    ------
    ValueError
        If the values are not finite numbers in order from low to high.

    Examples
    --------
    The cost is linear in the demand, so this is the EOQ of (200 + 2·300 + 400)/4.

    >>> from perishlot import Fuzzy, General, solve
    >>> tea = General(demand_rate=Fuzzy(200, 300, 400), ordering_cost=200, holding_cost=3)
    >>> round(solve(tea).objective, 3)
    600.0
    """

    a: float
    b: float
    c: float
    d: float

    def __init__(self, a: float, b: float, c: float, d: float | None = None) -> None:
        given = (a, b, c) if d is None else (a, b, c, d)
        for value in given:
            if isinstance(value, bool) or not (isinstance(value, Real) and math.isfinite(value)):
                raise ValueError(f"Fuzzy needs finite numbers, not {value!r}")
        if list(given) != sorted(given):
            raise ValueError(f"Fuzzy{given} must go from low to high")
        corners = (a, b, b, c) if d is None else given
        vars(self).update(zip("abcd", map(float, corners), strict=True))

    def _cut(self, alpha: Array) -> tuple[Array, Array]:
        return self.a + alpha * (self.b - self.a), self.d - alpha * (self.d - self.c)

    def _shown(self) -> list[str]:
        corners = (self.a, self.b, self.d) if self.b == self.c else (self.a, self.b, self.c, self.d)
        return [f"{corner:.12g}" for corner in corners]

    def __str__(self) -> str:
        return "~".join(self._shown())

    def __repr__(self) -> str:
        return f"Fuzzy({', '.join(self._shown())})"


@dataclass(frozen=True)
class Scaled:
    """A frozen distribution, `dist`, times a `factor`. Not all of SciPy's have a scale."""

    dist: Any
    factor: float

    def mean(self) -> float:
        """The mean of the scaled distribution."""
        return float(self.factor * self.dist.mean())

    def std(self) -> float:
        """The standard deviation of the scaled distribution."""
        return float(self.factor * self.dist.std())


def is_distribution(value: Any) -> bool:
    """Whether a `value` is a frozen distribution of SciPy's, or a multiple of one."""
    return isinstance(value, Scaled) or (
        hasattr(value, "dist") and callable(getattr(value, "ppf", None))
    )


def is_uncertain(value: Any) -> bool:
    """Whether a `value` is fuzzy or random."""
    return isinstance(value, Fuzzy) or is_distribution(value)


def central_value(value: Any) -> float:
    """The middle of a fuzzy `value`'s most plausible ones, or the mean of a distribution."""
    return (value.b + value.c) / 2 if isinstance(value, Fuzzy) else float(value.mean())


def has_spread(value: Any) -> bool:
    """Whether a fuzzy or random `value` can be more than one number."""
    return bool(value.a < value.d if isinstance(value, Fuzzy) else value.std() != 0)
