"""Disjunctions, logic, special ordered sets and sets of values, as constraints on integers."""

import operator
from typing import Any

from pyomo.core import Binary, ConcreteModel, ConstraintList, Integers, VarList, is_fixed, value
from pyomo.core.expr import logical_expr as logical
from pyomo.gdp import Disjunct, Disjunction

from perishlot.formulations.aliases import Expr
from perishlot.solvers.bridge.reading.model_parts import InfeasibleModelError
from perishlot.solvers.bridge.reading.symbolic_model import starting_value
from perishlot.solvers.bridge.reading.translation import UnsupportedModelError

_SCRATCH = "perishlot's logic"


def is_scratch(part: Any) -> bool:
    """Whether a variable or constraint is one of ours, which no result should show."""
    return getattr(part.model(), "_name", None) == _SCRATCH


class Logic:
    """Logic as linear constraints, by Tseitin's encoding.

    They go on a model of their own, so that the user's is left as it is. Every operator comes down
    to "at least so many of these", which gets one new variable. `boolean_binaries` pairs each
    BooleanVar that has no binary of its own with the one that we gave it.
    """

    def __init__(self) -> None:
        self._scratch = ConcreteModel(_SCRATCH)
        self._scratch.truth = VarList(within=Binary)
        self._scratch.steps = VarList(within=Integers)
        self._scratch.logic = ConstraintList()
        self.boolean_binaries: dict[int, tuple[Any, Any]] = {}

    @property
    def constraints(self) -> list[Any]:
        return list(self._scratch.logic.values())

    def _add(self, relation: Expr, owner: Any) -> None:
        if relation is False:
            raise InfeasibleModelError(f"{owner.name} cannot hold.")
        if relation is not True:
            self._scratch.logic.add(relation)

    def add_disjunction(self, disjunction: Any, applies: Expr) -> None:
        """Requires one Disjunct of a `disjunction` to hold, where `applies` is 1.

        `applies` is the number 1, or the binary of the Disjunct that the disjunction stands in.
        """
        total = sum(disjunct.binary_indicator_var for disjunct in disjunction.disjuncts)
        self._add(total == applies if disjunction.xor else total >= applies, disjunction)

    def add_nesting(self, disjunct: Any, applies: Expr) -> None:
        """Lets a `disjunct` hold only where `applies` is 1."""
        self._add(disjunct.binary_indicator_var <= applies, disjunct)

    def add_constraint(self, constraint: Any, applies: Expr) -> None:
        """Requires a logical `constraint` to hold where `applies` is 1."""
        try:
            self._add(self._truth(constraint.expr) >= applies, constraint)
        except UnsupportedModelError as error:
            raise UnsupportedModelError(f"in {constraint.name}: {error}") from None

    def as_disjunction(self, special_set: Any) -> Any:
        """A Disjunct for each run of neighbours that an SOSConstraint, `special_set`, allows.

        All its other variables are 0 there. Unlike a big-M constraint, that needs no bounds.
        """
        members = [
            member for member, _ in sorted(special_set.get_items(), key=lambda pair: pair[1])
        ]
        runs = Disjunct(range(max(len(members) - special_set.level, 0) + 1))
        self._scratch.add_component(f"runs {id(special_set)}", runs)
        for first, run in runs.items():
            run.zeros = ConstraintList()
            for member in members[:first] + members[first + special_set.level :]:
                run.zeros.add(member == 0)
        disjunction = Disjunction(expr=list(runs.values()))
        self._scratch.add_component(f"{special_set.name} {id(special_set)}", disjunction)
        return disjunction

    def add_domain(self, variable: Any) -> None:
        """Holds a `variable` to its set of values, such as RangeSet(7, 91, 7)."""
        first, last, step = variable.domain.get_interval()
        if step:
            origin = last if first is None else first
            steps = self._scratch.steps.add()
            ends = (None if end is None else (end - origin) / step for end in variable.bounds)
            steps.bounds = tuple(None if end is None else round(end) for end in ends)
            steps.set_value(round((starting_value(variable) - origin) / step))
            self._add(variable == origin + step * steps, variable)
            return
        members = list(variable.domain)
        picks = [self._scratch.truth.add() for _ in members]
        self._add(sum(picks) == 1, variable)
        self._add(variable == sum(map(operator.mul, members, picks)), variable)

    def _at_least(self, count: int, truths: list[Expr]) -> Expr:
        if not 0 < count <= len(truths):
            return int(count <= 0)
        holds = self._scratch.truth.add()
        total = sum(truths)
        self._scratch.logic.add(total >= count * holds)
        self._scratch.logic.add(total <= count - 1 + (len(truths) - count + 1) * holds)
        return holds

    def _exactly(self, count: int, truths: list[Expr]) -> Expr:
        return self._at_least(count, truths) - self._at_least(count + 1, truths)

    def _truth(self, node: Any) -> Expr:
        if isinstance(node, bool | int) or (not node.is_expression_type() and is_fixed(node)):
            return int(bool(value(node)))
        if node.is_variable_type() and hasattr(node, "get_associated_binary"):
            if (binary := node.get_associated_binary()) is not None:
                return binary
            if id(node) not in self.boolean_binaries:
                self.boolean_binaries[id(node)] = node, self._scratch.truth.add()
            return self.boolean_binaries[id(node)][1]
        if isinstance(
            node, logical.ExactlyExpression | logical.AtLeastExpression | logical.AtMostExpression
        ):
            if not is_fixed(node.args[0]):
                raise UnsupportedModelError("the count must be a number, not a variable")
            count = int(value(node.args[0]))
            truths = [self._truth(argument) for argument in node.args[1:]]
            if isinstance(node, logical.AtMostExpression):
                return 1 - self._at_least(count + 1, truths)
            is_exact = isinstance(node, logical.ExactlyExpression)
            return self._exactly(count, truths) if is_exact else self._at_least(count, truths)
        operators = {
            logical.NotExpression: lambda parts: 1 - parts[0],
            logical.AndExpression: lambda parts: self._at_least(len(parts), parts),
            logical.OrExpression: lambda parts: self._at_least(1, parts),
            logical.ImplicationExpression: lambda parts: self._at_least(
                1, [1 - parts[0], parts[1]]
            ),
            logical.XorExpression: lambda parts: self._exactly(1, parts),
            logical.EquivalenceExpression: lambda parts: 1 - self._exactly(1, parts),
        }
        if type(node) not in operators:
            raise UnsupportedModelError(
                f"{node} is not made of Boolean variables alone; put a relation in a Disjunct"
            )
        return operators[type(node)]([self._truth(argument) for argument in node.args])
