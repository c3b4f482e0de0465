"""Which of a model's constraints are linear, and which of its variables follow from others."""

from typing import Any, NamedTuple

import casadi
import numpy as np
from pyomo.core import Var

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.highs.constraints import LinearConstraints
from perishlot.solvers.bridge.reading.model_parts import components
from perishlot.solvers.bridge.reading.symbolic_model import bounds_of
from perishlot.solvers.embedded.translated_model import TranslatedModel


class Shape(NamedTuple):
    """How some expressions depend on the variables. The first three are by expression and variable.

    An expression `uses` a variable that occurs in it, and `bends` with one by which its slope is
    not constant. `slopes` and `offsets` give its linear part.
    """

    uses: Array
    bends: Array
    slopes: Array
    offsets: Array

    @property
    def is_linear(self) -> Array:
        return np.asarray(~self.bends.any(axis=1))


def shape_of(translated: TranslatedModel, expressions: list[Any], x: Array) -> Shape:
    """The linear form of some `expressions` of a `translated` model, with offsets taken at `x`."""
    symbols = casadi.SX(casadi.vcat(translated.model.symbols))
    column = casadi.reshape(casadi.SX(casadi.vcat(expressions)), len(expressions), 1)
    jacobian = casadi.jacobian(column, symbols)
    uses, bends = np.zeros((2, *jacobian.shape), bool)
    entries = jacobian.sparsity().get_triplet()
    uses[entries] = True
    bends[entries] = [not slope.is_constant() for slope in jacobian.nonzeros()]
    values, slopes = casadi.Function("shape", [symbols], [column, jacobian])(x)
    slopes = np.where(bends, 0, np.array(slopes).reshape(uses.shape))
    return Shape(uses, bends, slopes, np.array(values).ravel() - slopes @ x)


class ModelStructure:
    """The user's constraints and variables, sorted by how they can be solved for.

    `rows` are the constraints, and `owners` the Disjunct of each. `policies` marks the blocks' own
    variables. A `plain` variable is continuous, and occurs only in linear constraints with
    decisions and other plain ones; `linear` has all such constraints.
    """

    def __init__(self, translated: TranslatedModel) -> None:
        self.translated, model = translated, translated.model
        owned = [
            (branch.disjunct, row)
            for branch in translated.branches
            for row in translated.users_rows(branch.rows)
        ]
        self.owners = [owner for owner, _ in owned]
        self.rows = [row for _, row in owned]
        self.limits = bounds_of(self.rows)
        x = model.current_values()
        self.shape = shape_of(translated, [model.body(row) for row in self.rows], x)
        self.objective = shape_of(translated, [model.cost], x)
        self.is_decision = np.isin(np.arange(len(x)), translated.decisions)
        self.policies = np.zeros(len(x), bool)
        for item in translated.items:
            own = (
                variable
                for variable in components([item], Var)
                if model.has(variable) and variable.local_name not in item.perishlot.linked
            )
            self.policies[[model.position(variable) for variable in own]] = True

        self.plain = ~(self.policies | self.is_decision | self.objective.bends[0])
        # A variable that shares a row with anything else is not plain, and so on in turn.
        while True:
            uses_others = (self.shape.uses & ~(self.plain | self.is_decision)).any(axis=1)
            self.is_simple = self.shape.is_linear & ~uses_others
            entangled = self.plain & self.shape.uses[~self.is_simple].any(axis=0)
            if not entangled.any():
                break
            self.plain &= ~entangled
        self.linear = self._linear()

    def _linear(self) -> LinearConstraints:
        """The simple linear constraints. One in a Disjunct gets a big-M term from the bounds."""
        shape = self.shape
        rows = []
        every = LinearConstraints(shape.slopes, *(side - shape.offsets for side in self.limits))
        least, most = (terms.sum(axis=1) for terms in every.term_ranges(self.translated.bounds))
        for k in np.flatnonzero(self.is_simple):
            line, lower, upper = (part[k] for part in every)
            if (flag := self.translated.flag_of(self.owners[k])) is None:
                rows.append((line, lower, upper))
                continue
            unit = np.arange(len(line)) == flag
            if np.isfinite(lower - least[k]):
                rows.append((line - (lower - least[k]) * unit, least[k], np.inf))
            if np.isfinite(most[k] - upper):
                rows.append((line + (most[k] - upper) * unit, -np.inf, most[k]))
        matrix = np.reshape([line for line, _, _ in rows], (len(rows), len(self.plain)))
        return LinearConstraints(
            matrix, *(np.array([row[side] for row in rows], float) for side in (1, 2))
        )

    def groups(self) -> list[list[int]]:
        """The decisions, with binaries together of which exactly one is 1."""
        bounds = self.translated.bounds
        free = set(self.translated.decisions)
        groups = []
        for line, lower, upper in zip(*self.linear, strict=True):
            variables = np.flatnonzero(line)
            is_choice = len(variables) > 1 and lower == upper and (line[variables] == upper).all()
            if is_choice and free.issuperset(variables) and (bounds.lower[variables] == 0).all():
                groups.append(variables.tolist())
                free -= set(variables)
        return groups + [[position] for position in sorted(free)]
