"""What a block was built from and with, by which a solver can tell what a user has changed."""

from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple

from pyomo.core import value

from perishlot.formulations.aliases import Expr
from perishlot.formulations.definitions.model import Model

# The case of a block whose demand has fallen to 0.
IDLE = "no demand"
# What a variable counts. An `area` is an amount times a time, and `money` a cost times one.
Unit = Literal["time", "amount", "area", "money", "cost", "other"]


class Equation(NamedTuple):
    """A `row` whose body rises by about 1 with its `variable`, and so settles that."""

    variable: Any
    row: Any


class Margin(NamedTuple):
    """A case holds where all its margins have a `value` of at least 0. `size` is T or Q."""

    value: Expr
    size: Any


class CaseParts(NamedTuple):
    """The `equations` that hold in one case, its `margins`, and the number of its price `tier`.

    `pinned` has the variables that those equations set to a constant, each with that constant.
    """

    equations: list[Equation]
    margins: list[Margin]
    pinned: list[tuple[Any, Expr]]
    tier: int = 0


@dataclass
class Parts:
    """A block's own components. A user may take their names for others, so a solver looks here.

    `figures` are the scalar variables by name, and `units` says what each variable counts.
    Equations set the `totals`, and the variables `inner` to them, such as the stock at the nodes.
    `formulas` has each of those variables with its formula, before any that uses it. `run_end` has
    the equation of a production run if there is one, and `cost` the sum of the `terms`.
    """

    figures: dict[str, Any] = field(default_factory=dict)
    units: list[tuple[Any, Unit]] = field(default_factory=list)
    inner: list[Equation] = field(default_factory=list)
    totals: list[Equation] = field(default_factory=list)
    formulas: list[tuple[Any, Expr]] = field(default_factory=list)
    run_end: list[Equation] = field(default_factory=list)
    cost: list[Equation] = field(default_factory=list)
    terms: dict[str, Any] = field(default_factory=dict)
    cases: dict[str, CaseParts] = field(default_factory=dict)

    @property
    def integrals(self) -> list[Equation]:
        """All the equations by which the totals follow from the lengths of the pieces."""
        return [*self.inner, *self.run_end, *self.totals]


class AsBuilt(NamedTuple):
    """Each of a block's `rows` and `terms` with its expression, and `variables` with its bounds."""

    rows: list[tuple[Any, Expr]]
    terms: list[tuple[Any, Expr]]
    variables: list[tuple[Any, tuple[float | None, float | None]]]

    def cost(self) -> float:
        """The sum of the terms that the block was built with, at its variables' values."""
        return float(sum(value(rate) for _, rate in self.terms))


@dataclass(frozen=True)
class Record:
    """What a solver needs to know of a block, beyond its components.

    `numbers` names the inputs that are components in use, and `linked` those that are chosen or
    the user's expressions. `bounds` are ours: a solution that touches one is no optimum. Blocks of
    one `form` have the same integrals, over their own inputs and variables.
    """

    model: Model
    words: dict[str, Any]
    numbers: tuple[str, ...]
    linked: tuple[str, ...]
    bounds: dict[str, tuple[float, float]]
    magnitude: float
    parts: Parts
    as_built: AsBuilt
    form: tuple[Any, ...]

    def integers(self, block: Any) -> list[Any]:
        """The whole numbers of the policy of this record's `block`."""
        return [] if block.component("packs") is None else [block.packs]
