"""Which of a model's constraints are linear, and which of its variables follow from others."""

from typing import Any, NamedTuple

import casadi
import numpy as np
from pyomo.core import Var

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.blocks.item_block import OWN_CONSTRAINTS
from perishlot.solvers.bridge.highs.constraints import LinearConstraints
from perishlot.solvers.bridge.reading.model_parts import components
from perishlot.solvers.bridge.reading.symbolic_model import bounds_of
from perishlot.solvers.embedded.blocks import is_item
from perishlot.solvers.embedded.translated_model import TranslatedModel


class Shape(NamedTuple):
    """Of some expressions: which variables each `uses` and `bends` with, and its tangent plane."""

    uses: Array
    bends: Array
    slopes: Array
    offsets: Array

    @property
    def is_linear(self) -> Array:
        return np.asarray(~self.bends.any(axis=1))


def shape_of(translated: TranslatedModel, expressions: list[Any], x: Array) -> Shape:
    """A variable bends an expression if the slope by that variable is not constant."""
    symbols = casadi.SX(casadi.vcat(translated.model.symbols))
    column = casadi.reshape(casadi.SX(casadi.vcat(expressions)), len(expressions), 1)
    jacobian = casadi.jacobian(column, symbols)
    uses, bends = np.zeros((2, *jacobian.shape), bool)
    entries = jacobian.sparsity().get_triplet()
    uses[entries], bends[entries] = True, [not of.is_constant() for of in jacobian.nonzeros()]
    values, slopes = casadi.Function("shape", [symbols], [column, jacobian])(x)
    slopes = np.where(bends, 0, np.array(slopes).reshape(uses.shape))
    return Shape(uses, bends, slopes, np.array(values).ravel() - slopes @ x)


def _is_ours(row: Any) -> bool:
    return is_item(row.parent_block()) and row.parent_component().local_name in OWN_CONSTRAINTS


class ModelStructure:
    """`rows` are the user's constraints, and `owners` the Disjunct of each.

    `policies` marks the blocks' own variables. A `plain` variable is continuous, and occurs only in
    linear constraints with decisions and other plain ones; `linear` has all such constraints.
    """

    def __init__(self, translated: TranslatedModel) -> None:
        self.translated, model = translated, translated.model
        owned = [
            (of.disjunct, row) for of in translated.branches for row in of.rows if not _is_ours(row)
        ]
        self.owners, self.rows = [owner for owner, _ in owned], [row for _, row in owned]
        self.limits, x = bounds_of(self.rows), model.current_values()
        self.shape = shape_of(translated, [model.body(row) for row in self.rows], x)
        self.objective = shape_of(translated, [model.cost], x)
        self.is_decision = np.isin(np.arange(len(x)), translated.decisions)
        self.policies = np.zeros(len(x), bool)
        for item in translated.items:
            own = (
                of
                for of in components([item], Var)
                if model.has(of) and of.local_name not in item.perishlot.linked
            )
            self.policies[[model.position(variable) for variable in own]] = True

        self.plain = ~(self.policies | self.is_decision | self.objective.bends[0])
        while True:
            self.is_simple = self.shape.is_linear & ~(
                self.shape.uses & ~(self.plain | self.is_decision)
            ).any(axis=1)
            entangled = self.plain & self.shape.uses[~self.is_simple].any(axis=0)
            if not entangled.any():
                break
            self.plain &= ~entangled
        self.linear = self._linear()

    def _linear(self) -> LinearConstraints:
        """One in a Disjunct is lifted by its indicator, as far as the variables' bounds require."""
        shape, found = self.shape, []
        every = LinearConstraints(shape.slopes, *(side - shape.offsets for side in self.limits))
        least, most = (terms.sum(axis=1) for terms in every.term_ranges(self.translated.bounds))
        for k in np.flatnonzero(self.is_simple):
            line, lower, upper = (part[k] for part in every)
            if (flag := self.translated.flag_of(self.owners[k])) is None:
                found.append((line, lower, upper))
                continue
            unit = np.arange(len(line)) == flag
            if np.isfinite(lower - least[k]):
                found.append((line - (lower - least[k]) * unit, least[k], np.inf))
            if np.isfinite(most[k] - upper):
                found.append((line + (most[k] - upper) * unit, -np.inf, most[k]))
        matrix = np.reshape([line for line, _, _ in found], (len(found), len(self.plain)))
        return LinearConstraints(
            matrix, *(np.array([of[side] for of in found], float) for side in (1, 2))
        )

    def groups(self) -> list[list[int]]:
        """The decisions, with binaries together of which exactly one is 1."""
        bounds, free, found = self.translated.bounds, set(self.translated.decisions), []
        for line, lower, upper in zip(*self.linear, strict=True):
            at = np.flatnonzero(line)
            is_choice = len(at) > 1 and lower == upper and (line[at] == upper).all()
            if is_choice and free.issuperset(at) and (bounds.lower[at] == 0).all():
                found.append(at.tolist())
                free -= set(at)
        return found + [[at] for at in sorted(free)]
