"""The range of an input that is left to be chosen."""

from __future__ import annotations

import math
from dataclasses import dataclass
from numbers import Real

from perishlot.formulations.public_names import public

# Among a row's figures, this marks the value of a chosen input or of a decision.
CHOSEN = "chosen_"
# And this marks a quantity that a model's equations have named.
NAMED = "named:"
# Among its inputs, these mark the value at which a figure is held, and the 0/1 that says it is.
GIVEN, IS_GIVEN = "given:", "is_given:"


@public
@dataclass(frozen=True)
class Choose:
    """An input whose best value is found along with the order.

    An item may choose up to two. In a table's cell, write `choose 5 to 40`, or
    `choose integer 5 to 40`.

    Parameters
    ----------
    low : float or str
        The low end of its range. Text may have a unit, as in "10 days".
    high : float or str
        The high end of its range.
    integer : bool, default False
        Whether it must be a whole number.

    Raises
    ------
    ValueError
        If an end is not finite, or `low` is not below `high`.

    Examples
    --------
    >>> from perishlot import Choose, General, solve
    >>> tea = General(demand_rate=300, ordering_cost=Choose(50, 200), holding_cost=3)
    >>> solve(tea).chosen
    {'ordering_cost': 50.0}
    """

    low: float | str
    high: float | str
    integer: bool = False

    def __post_init__(self) -> None:
        for end in (self.low, self.high):
            is_number = isinstance(end, Real) and not isinstance(end, bool) and math.isfinite(end)
            if not (is_number or isinstance(end, str)):
                raise ValueError(f"Choose needs two finite numbers, not {end!r}")
        if (
            not isinstance(self.low, str)
            and not isinstance(self.high, str)
            and self.low >= self.high
        ):
            raise ValueError(f"Choose({self.low}, {self.high}) must go from low to high")

    def __str__(self) -> str:
        low, high = (str(end).removesuffix(".0") for end in (self.low, self.high))
        return f"choose {'integer ' if self.integer else ''}{low} to {high}"

    def __repr__(self) -> str:
        integer = ", integer=True" if self.integer else ""
        return f"Choose(low={self.low!r}, high={self.high!r}{integer})"
