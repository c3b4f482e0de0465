"""The active parts of a user's Pyomo model. Each is either honoured or refused by name."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

from pyomo.core import (
    Block,
    BooleanVar,
    BuildAction,
    BuildCheck,
    Constraint,
    Expression,
    ExternalFunction,
    LogicalConstraint,
    Objective,
    Param,
    RangeSet,
    Set,
    SetOf,
    SOSConstraint,
    Suffix,
    Var,
)
from pyomo.core.base.block import BlockData
from pyomo.gdp import Disjunct, Disjunction

from perishlot.solvers.bridge.reading.translation import UnsupportedModelError

_SOLVED = (
    Block,
    Constraint,
    Disjunct,
    Disjunction,
    LogicalConstraint,
    Objective,
    SOSConstraint,
    Var,
)
# These restrict nothing by themselves. Two are named, as their packages are slow to import.
_PASSIVE = (
    *(BooleanVar, BuildAction, BuildCheck, Expression, ExternalFunction),
    *(Param, RangeSet, Set, SetOf, Suffix),
)
_PASSIVE_NAMES = ("ContinuousSet", "Port")
_CURES = {
    "Arc": "; apply network.expand_arcs first",
    "Complementarity": "; apply one of the mpec transformations first",
    "DerivativeVar": "; apply one of the dae transformations first",
    "Integral": "; apply one of the dae transformations first",
}


class InfeasibleModelError(Exception):
    """The model contradicts itself, which shows before any solve."""


def components(blocks: Iterable[Any], kind: Any) -> list[Any]:
    """The active components of one `kind` that stand directly in some `blocks`."""
    return [
        part
        for block in blocks
        for part in block.component_data_objects(kind, active=True, descend_into=False)
    ]


def is_forced(disjunct: Any, to: bool) -> bool:
    """Whether the indicator of a `disjunct` is fixed `to` this truth value."""
    return bool(disjunct.indicator_var.fixed and disjunct.indicator_var.value is to)


def _refuse_unknown_kinds(block: Any) -> None:
    for kind in block.collect_ctypes(active=True, descend_into=False):
        if kind in _SOLVED or kind in _PASSIVE or kind.__name__ in _PASSIVE_NAMES:
            continue
        for part in components([block], kind):
            cause = f"of the kind {kind.__name__}, which this solver cannot take"
            raise UnsupportedModelError(f"{part.name} is {cause}{_CURES.get(kind.__name__, '')}")


def _holding_blocks(block: Any) -> Iterator[Any]:
    _refuse_unknown_kinds(block)
    yield block
    for child in components([block], (Block, Disjunct)):
        if child.ctype is Block or is_forced(child, True):
            yield from _holding_blocks(child)


def open_disjuncts(disjunction: Any) -> list[Any]:
    """The Disjuncts of a `disjunction` that may hold, given the indicators that are fixed."""
    forced = [disjunct for disjunct in disjunction.disjuncts if is_forced(disjunct, True)]
    if len(forced) > 1 and disjunction.xor:
        raise InfeasibleModelError(
            f"Only one disjunct of {disjunction.name} may hold, but {len(forced)} are fixed True."
        )
    left = forced or [
        disjunct for disjunct in disjunction.disjuncts if not is_forced(disjunct, False)
    ]
    if not left:
        raise InfeasibleModelError(f"Every disjunct of {disjunction.name} is fixed False.")
    for disjunct in left:
        if not disjunct.active:
            raise UnsupportedModelError(
                f"{disjunct.name} is deactivated, but its indicator_var is not fixed False"
            )
    return left


@dataclass(frozen=True)
class ModelParts:
    """What holds whenever a block does: itself, the Blocks in it, and the Disjuncts fixed True."""

    blocks: list[Any]

    @classmethod
    def under(cls, block: Any) -> "ModelParts":
        """The parts that hold with a `block`. Anything that cannot be solved is refused here."""
        parts = cls(list(_holding_blocks(block)))
        for disjunction in parts.disjunctions:
            open_disjuncts(disjunction)
        return parts

    @property
    def constraints(self) -> list[Any]:
        return components(self.blocks, Constraint)

    @property
    def disjunctions(self) -> list[Any]:
        return components(self.blocks, Disjunction)

    @property
    def unfixed_disjuncts(self) -> list[Any]:
        return [
            disjunct
            for disjunct in components(self.blocks, Disjunct)
            if not disjunct.indicator_var.fixed
        ]

    def refuse_choices(self) -> None:
        """Refuses open disjunctions and logic, for a solver that decides neither.

        A Disjunct that belongs to no disjunction is left alone, since it can simply be False.
        """
        where = "SolverFactory('perishlot') takes that, unless it stands inside a block's case"
        for disjunction in self.disjunctions:
            if not is_forced(open_disjuncts(disjunction)[0], True):
                raise UnsupportedModelError(
                    f"the disjunction {disjunction.name} is not settled: {where}"
                )
        for constraint in components(self.blocks, LogicalConstraint):
            raise UnsupportedModelError(f"{constraint.name} is a logical constraint: {where}")
        for constraint in components(self.blocks, SOSConstraint):
            raise UnsupportedModelError(f"{constraint.name} is an SOSConstraint: {where}")


def parts_of_model(model: Any) -> ModelParts:
    """The parts of a user's `model`, which must be a constructed one."""
    if not isinstance(model, BlockData):
        raise UnsupportedModelError(
            f"expected a ConcreteModel or a Block of pyomo.environ, not {type(model).__name__}"
        )
    if not model.is_constructed():
        raise RuntimeError(
            f"the model {model.name} is not constructed; solve the result of its create_instance()"
        )
    return ModelParts.under(model)
