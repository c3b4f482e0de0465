"""Arithmetic that reads the same for a fixed choice and for one left open as a 0/1 Param."""

from collections.abc import Iterable
from itertools import starmap

from perishlot.formulations.aliases import Expr


def is_zero(value: Expr) -> bool:
    """Whether a `value` is the literal 0, which no later change of a Param can alter."""
    return isinstance(value, int | float) and value == 0


def times(factor: Expr, value: Expr) -> Expr:
    """`factor` times `value`, or the literal 0 if either is. Pyomo would keep such a product."""
    return 0 if is_zero(factor) or is_zero(value) else factor * value


def choose(switch: Expr, when_on: Expr, when_off: Expr) -> Expr:
    """`when_on` if the 0/1 `switch` is 1, and otherwise `when_off`."""
    if isinstance(switch, int):
        return when_on if switch else when_off
    return times(switch, when_on) + times(1 - switch, when_off)


def positive_part(value: Expr) -> Expr:
    """max(`value`, 0), written with `abs`, since Pyomo has no maximum."""
    return (value + abs(value)) / 2


def clipped(value: Expr, most: Expr) -> Expr:
    """The nearest number to `value` from 0 to `most`.

    In this form a negative value gives exactly 0. Rounding might otherwise leave an age of 1e-19,
    whose power with β = 0.2 is 1e-4.
    """
    return positive_part(value) - positive_part(value - most)


def dot(factors: Iterable[Expr], values: Iterable[Expr]) -> Expr:
    """The sum of the products of `factors` and `values`, without those that are literally 0."""
    return sum(starmap(times, zip(factors, values, strict=True)))
