"""The parts of a user's Pyomo model, collected and translated."""

from collections.abc import Iterable, Iterator
from typing import Any

import casadi
import numpy as np
from pyomo.core import Block, Constraint, LogicalConstraint, Objective, SOSConstraint, value
from pyomo.gdp import Disjunct, Disjunction

from perishlot.formulations.aliases import Array, Expr
from perishlot.solvers.ipopt import Bounds
from perishlot.solvers.symbolic import Translator, UnsupportedModelError


def active_blocks(block: Any) -> Iterator[Any]:
    """The block and those inside it, with each Disjunct that is fixed to hold."""
    yield block
    for child in block.component_data_objects((Block, Disjunct), active=True, descend_into=False):
        if child.ctype is Block or (child.indicator_var.fixed and child.indicator_var.value):
            yield from active_blocks(child)


def components(blocks: Iterable[Any], kind: Any) -> list[Any]:
    return [
        part
        for block in blocks
        for part in block.component_data_objects(kind, active=True, descend_into=False)
    ]


def refuse_discrete_parts(blocks: list[Any], settled: Iterable[Any] = ()) -> None:
    """Ignoring any of these would solve another model than the user's."""
    ours = set(map(id, settled))
    for disjunction in components(blocks, Disjunction):
        indicators = [disjunct.indicator_var for disjunct in disjunction.disjuncts]
        if id(disjunction) not in ours and not any(
            flag.fixed and flag.value for flag in indicators
        ):
            raise UnsupportedModelError(
                f"the disjunction {disjunction.name} is not settled: SolverFactory('perishlot') "
                "settles those of perishlot's blocks, and gdpopt any other"
            )
    for part in components(blocks, (LogicalConstraint, SOSConstraint)):
        raise UnsupportedModelError(
            f"{part.name} is a discrete constraint, which IPOPT cannot take"
        )


class SymbolicModel:
    """A model's expressions over one vector of variables, each translated once.

    Params and fixed variables become numbers. `relaxed` integer variables count as continuous.
    """

    def __init__(self, blocks: list[Any], relaxed: Iterable[Any] = ()) -> None:
        self.variables: list[Any] = []
        self.symbols: list[Any] = []
        self._positions: dict[int, int] = {}
        self._relaxed = set(map(id, relaxed))
        self.translate = Translator(self._leaf)
        self._bodies: dict[int, Any] = {}
        objectives = components(blocks, Objective)
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives)
            raise UnsupportedModelError(f"only one objective may be active, not {names}")
        self.objective = objectives[0] if objectives else None
        self.sense = int(objectives[0].sense) if objectives else 1
        self.cost = self.sense * self.body(objectives[0]) if objectives else casadi.SX(0)

    def position(self, variable: Any) -> int:
        if id(variable) not in self._positions:
            if not variable.is_continuous() and id(variable) not in self._relaxed:
                raise UnsupportedModelError(
                    f"{variable.name} is an integer variable, and IPOPT solves continuous models "
                    "only; fix it, or relax it with core.relax_integer_vars"
                )
            self._positions[id(variable)] = len(self.variables)
            self.variables.append(variable)
            self.symbols.append(casadi.SX.sym("x"))
        return self._positions[id(variable)]

    def _leaf(self, node: Expr) -> Any:
        if node.is_variable_type() and not node.fixed:
            position = self.position(node)
            return self.symbols[position]
        return float(value(node))

    def body(self, part: Any) -> Any:
        if id(part) not in self._bodies:
            try:
                expression = part.body if part.ctype is Constraint else part.expr
                self._bodies[id(part)] = self.translate(expression)
            except UnsupportedModelError as error:
                raise UnsupportedModelError(f"in {part.name}: {error}") from None
        return self._bodies[id(part)]

    def bounds(self) -> Bounds:
        return bounds_of(self.variables)

    def current_values(self) -> Array:
        return np.array([starting_value(variable) for variable in self.variables], float)


def starting_value(variable: Any) -> float:
    lower, upper = (float(side[0]) for side in bounds_of([variable]))
    if variable.value is not None:
        return float(np.clip(variable.value, lower, upper))
    return (lower + upper) / 2 if np.isfinite([lower, upper]).all() else min(max(1.0, lower), upper)


def bounds_of(parts: list[Any]) -> Bounds:
    return Bounds(
        np.array([-np.inf if part.lb is None else part.lb for part in parts], float),
        np.array([np.inf if part.ub is None else part.ub for part in parts], float),
    )
