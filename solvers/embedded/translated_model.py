"""A user's model with all its branches, translated once for every choice that will be tried."""

from collections.abc import Iterator, Mapping
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import LogicalConstraint, Objective, SOSConstraint, Var

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.ipopt.nlp import Nlp
from perishlot.solvers.bridge.nlp_types import IpoptSettings
from perishlot.solvers.bridge.reading.logic import Logic
from perishlot.solvers.bridge.reading.model_parts import ModelParts, components, open_disjuncts
from perishlot.solvers.bridge.reading.symbolic_model import (
    PartialFunction,
    SymbolicModel,
    check_domain,
    has_gaps,
)
from perishlot.solvers.bridge.reading.translation import UnsupportedModelError
from perishlot.solvers.embedded.blocks import is_item
from perishlot.solvers.embedded.changes import has_own_cost, has_own_integrals
from perishlot.solvers.embedded.condensing import condense
from perishlot.solvers.embedded.own_optima import Alone, own_optima

# A block starts near its optimum, and the terms that decide T may be a small part of its cost.
BLOCK_OPTIONS = {
    "tol": 1e-11,
    "acceptable_tol": 1e-8,
    "acceptable_iter": 5,
    "tiny_step_tol": 0.0,
    "max_iter": 300,
    "mu_init": 1e-4,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "slack_bound_push": 1e-5,
    "nlp_scaling_method": "none",
}
# Compiled combinations are kept up to this many blocks in all.
_BLOCKS_KEPT = 400
# Up to this many blocks, a search spends more time on evaluating its NLPs than on compiling them.
_MOST_INLINED = 30


class Branch(NamedTuple):
    """What holds with one of the user's Disjuncts, or always if that is None."""

    disjunct: Any
    rows: list[Any]
    items: list[Any]


def _is_case(disjunct: Any) -> bool:
    block = disjunct.parent_block()
    return is_item(block) and disjunct.parent_component() is block.case and block.cases.active


class TranslatedModel:
    """A user's model with all its branches, in CasADi's symbols.

    `decisions` are the positions of the user's integers and indicators, but not the blocks' own.
    `cases` has, by id, the parts of each case that is open to a block.
    """

    def __init__(self, parts: ModelParts, settings: IpoptSettings) -> None:
        self.model = SymbolicModel(parts.blocks, takes_integers=True)
        self.logic = Logic()
        if self.model.objective is None:
            raise ValueError(
                "the model needs an active objective, such as the sum of the blocks' costs"
            )
        self.cases: dict[int, ModelParts] = {}
        self.branches = list(self._branches(None, parts))
        self.items = [item for branch in self.branches for item in branch.items]
        self.settings = settings.with_defaults(BLOCK_OPTIONS if self.items else {})
        self._place_variables()
        packs = {id(each) for item in self.items for each in item.perishlot.integers(item)}
        variables = enumerate(self.model.variables)
        self.decisions = [
            position
            for position, variable in variables
            if variable.is_integer() and id(variable) not in packs
        ]
        self.bounds = self.model.bounds()
        self.nlp = lru_cache(max(_BLOCKS_KEPT // max(len(self.items), 1), 4))(self._compile)
        self._rows: dict[int, Any] = {}
        self._alone: dict[tuple[Any, ...], Alone | None] = {}

    def _refuse_objectives(self, parts: ModelParts) -> None:
        for objective in components(parts.blocks, Objective):
            if objective is not self.model.objective:
                raise UnsupportedModelError(f"the objective {objective.name} is inside a Disjunct")

    def _branches(self, disjunct: Any, parts: ModelParts) -> Iterator[Branch]:
        self._refuse_objectives(parts)
        applies = 1 if disjunct is None else disjunct.binary_indicator_var
        items = [block for block in parts.blocks if is_item(block) and block.cases.active]
        in_cases: set[int] = set()
        for case in (case for item in items for case in open_disjuncts(item.cases)):
            inside = self.cases[id(case)] = ModelParts.under(case)
            inside.refuse_choices()
            self._refuse_objectives(inside)
            in_cases.update(map(id, inside.blocks))
        own = ModelParts([block for block in parts.blocks if id(block) not in in_cases])
        # Those that always hold were checked with the model.
        for variable in () if disjunct is None else components(own.blocks, Var):
            check_domain(variable)
        for disjunction in parts.disjunctions:
            if not any(disjunction is item.cases for item in items):
                self.logic.add_disjunction(disjunction, applies)
        for constraint in components(own.blocks, LogicalConstraint):
            self.logic.add_constraint(constraint, applies)
        children = [nested for nested in own.unfixed_disjuncts if not _is_case(nested)]
        for special_set in components(own.blocks, SOSConstraint):
            disjunction = self.logic.as_disjunction(special_set)
            self.logic.add_disjunction(disjunction, applies)
            children += disjunction.disjuncts
        yield Branch(disjunct, own.constraints, items)
        for child in children:
            self.logic.add_nesting(child, applies)
            yield from self._branches(child, ModelParts.under(child))

    def _translate_integrals(self) -> None:
        """Translates the blocks' integrals, once it is known which variables anything else uses."""
        left_out: set[int] = set()
        for item in self.items:
            left_out.update(map(id, condense(self.model, item, len(self.items) <= _MOST_INLINED)))
            for variable in components([item], Var):
                if id(variable) not in left_out:
                    self.model.translate(variable)
        for branch in self.branches:
            branch.rows[:] = [row for row in branch.rows if id(row) not in left_out]
            for row in branch.rows:
                self.model.body(row)

    def _place_variables(self) -> None:
        """Every variable gets its position now, so that all combinations share one vector."""
        later = {id(row) for item in self.items for _, row in item.perishlot.parts.integrals}
        own_costs = (item.perishlot.parts.cost for item in self.items if has_own_cost(item))
        later.update(id(row) for equations in own_costs for _, row in equations)
        for parts in (
            *(branch.rows for branch in self.branches),
            *(case.constraints for case in self.cases.values()),
        ):
            for row in parts:
                if id(row) not in later:
                    self.model.body(row)
        for item in self.items:
            for name in item.perishlot.linked:
                self.model.translate(item.component(name))
        for row in self.logic.constraints:
            self.model.body(row)
        self._translate_integrals()
        for variable in filter(has_gaps, self.model.variables):
            self.logic.add_domain(variable)
        # A case whose indicator the user's own constraints mention is a decision like theirs.
        for branch in self.branches:
            for item in branch.items:
                if any(self.model.has(case.binary_indicator_var) for case in item.case.values()):
                    applies = 1 if branch.disjunct is None else branch.disjunct.binary_indicator_var
                    self.logic.add_disjunction(item.cases, applies)
        self.branches[0].rows.extend(self.logic.constraints)
        for row in self.logic.constraints:
            self.model.body(row)

    @cached_property
    def with_own_integrals(self) -> set[int]:
        """The ids of the blocks whose cases and integrals are as they were built."""
        return {id(item) for item in self.items if has_own_integrals(item)}

    @cached_property
    def _our_rows(self) -> set[int]:
        return {id(row) for item in self.items for row, _ in item.perishlot.as_built.rows}

    def users_rows(self, rows: list[Any]) -> list[Any]:
        """The constraints among some `rows` that no block was built with."""
        return [row for row in rows if id(row) not in self._our_rows]

    def flag_of(self, disjunct: Any) -> int | None:
        """The position of a Disjunct's indicator, if it is a decision."""
        if disjunct is None or not self.model.has(disjunct.binary_indicator_var):
            return None
        return self.model.position(disjunct.binary_indicator_var)

    def holds(self, disjunct: Any, x: Array) -> Array:
        """Whether a `disjunct` holds at `x`, which is one point or many.

        A Disjunct whose indicator is no decision counts as holding.
        """
        flag = self.flag_of(disjunct)
        return np.ones(x.shape[:-1], bool) if flag is None else np.asarray(x[..., flag] > 0.5)

    def _compile(self, rows: tuple[int, ...], constants: tuple[tuple[int, float], ...]) -> Nlp:
        return Nlp(self.model, [self._rows[key] for key in rows], constants=dict(constants))

    def compiled(self, rows: list[Any], constants: Mapping[int, float]) -> Nlp:
        """The NLP with the constraints `rows`, and `constants` as in `Nlp`. The latest are kept."""
        self._rows.update({id(row): row for row in rows})
        return self.nlp(tuple(map(id, rows)), tuple(constants.items()))

    @cached_property
    def _links(self) -> dict[int, PartialFunction]:
        return {
            id(item): self.model.partial_function(map(item.component, item.perishlot.linked))
            for item in self.items
        }

    def linked_inputs(self, item: Any, x: Array) -> Array:
        """The linked inputs of the block `item` at `x`, which is one point or many."""
        return self._links[id(item)](x)

    def feeding(self, item: Any) -> list[int]:
        """The positions of the variables in a block's inputs."""
        return self._links[id(item)].positions

    def alone(self, items: list[Any], x: Array) -> list[Alone | None]:
        """Each block by itself, with its inputs as they are at x."""
        keys = [(id(item), *self.linked_inputs(item, x).tolist()) for item in items]
        new = [(key, item) for key, item in zip(keys, items, strict=True) if key not in self._alone]
        with self.model.holding(
            x, {position for _, item in new for position in self.feeding(item)}
        ):
            optima = own_optima([item for _, item in new])
        self._alone |= {key: optima.get(id(item)) for key, item in new}
        return [self._alone[key] for key in keys]
