"""A user's Pyomo model as CasADi expressions over one vector of variables."""

import math
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import Any, NamedTuple

import casadi
import numpy as np
from pyomo.core import Constraint, Objective, Var, value

from perishlot.formulations.aliases import Array, Expr
from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.bridge.reading.model_parts import InfeasibleModelError, components
from perishlot.solvers.bridge.reading.translation import Translator, UnsupportedModelError

# From here on a bound means "none", as it does to IPOPT.
_NO_BOUND = 1e19
# Bounds further apart than this are no hint of where a variable lies.
_WIDEST_HINT = 1e6
_FIXED_TOLERANCE = 1e-8


def check_domain(variable: Any) -> None:
    """Refuses a `variable` whose bounds contradict each other or its fixed value.

    IPOPT would not notice, as it sees neither a fixed variable nor one that nothing uses.
    """
    lower, upper = _range_of(variable)
    if not variable.fixed:
        if lower > upper:
            raise InfeasibleModelError(f"The bounds of {variable.name} contradict each other.")
    elif (fixed := variable.value) is not None:
        slack = _FIXED_TOLERANCE * max(abs(fixed), 1)
        fraction = abs(fixed - round(fixed)) if variable.is_integer() else 0
        if not lower - slack <= fixed <= upper + slack or fraction > 1e-5:
            raise InfeasibleModelError(
                f"{variable.name} is fixed at {fixed:g}, outside its bounds or its domain."
            )


def has_gaps(variable: Any) -> bool:
    """Whether a `variable` has a set of separate values that is not a range of whole numbers."""
    if variable.is_continuous() or variable.is_integer():
        return False
    return bool(variable.domain.isfinite() or variable.domain.get_interval()[2])


def nearest_allowed(variable: Any, number: float) -> float:
    """The value in a `variable`'s domain that a solver's `number` stands for."""
    if variable.is_integer():
        return round(number)
    if not has_gaps(variable):
        return number
    first, last, step = variable.domain.get_interval()
    if not step:
        return float(min(variable.domain, key=lambda member: abs(member - number)))
    origin = last if first is None else first
    return float(origin + step * round((number - origin) / step))


def assign(values: Iterable[tuple[Any, Any]]) -> None:
    """Gives each variable in the pairs `values` its number."""
    for variable, number in values:
        variable.set_value(number, skip_validation=True)


@contextmanager
def assigned(values: list[tuple[Any, Any]]) -> Iterator[None]:
    """The variables hold these values, and afterwards their own again."""
    before = [(variable, variable.value) for variable, _ in values]
    assign(values)
    try:
        yield
    finally:
        assign(before)


class PartialFunction(NamedTuple):
    """A CasADi `function` of the variables at some `positions`, or None if it has no output."""

    positions: list[int]
    function: Any

    def __call__(self, x: Array) -> Array:
        """The function's outputs at `x`, which is one point or has a point in each line."""
        count = self.function.numel_out(0) if self.function else 0
        if not (count and x.size):
            return np.zeros((*x.shape[:-1], count))
        # CasADi counts the points by the columns, so it needs a line even if there is no variable.
        arguments = x[..., self.positions or [0]]
        return np.array(self.function(arguments.T)).T.reshape(*x.shape[:-1], count)


class SymbolicModel:
    """A Pyomo model in CasADi's symbols. Each expression is translated once.

    Params and fixed variables become numbers. Unless it `takes_integers`, one is refused.
    """

    def __init__(self, blocks: list[Any], takes_integers: bool = False) -> None:
        self.variables: list[Any] = []
        self.symbols: list[Any] = []
        self._positions: dict[int, int] = {}
        self._takes_integers = takes_integers
        self.translate = Translator(self._leaf)
        self._bodies: dict[int, Any] = {}
        self._derived: list[tuple[list[Any], Any]] = []
        for variable in components(blocks, Var):
            check_domain(variable)
        objectives = components(blocks, Objective)
        if len(objectives) > 1:
            names = ", ".join(objective.name for objective in objectives)
            raise UnsupportedModelError(f"only one objective may be active, not {names}")
        self.objective = objectives[0] if objectives else None
        self.sense = int(objectives[0].sense) if objectives else 1
        self.cost = self.sense * self.body(objectives[0]) if objectives else casadi.SX(0)

    def has(self, variable: Any) -> bool:
        """Whether a `variable` has a position in the vector yet."""
        return id(variable) in self._positions

    def holding(self, x: Array, positions: Iterable[int]) -> AbstractContextManager[None]:
        """A context in which the variables at some `positions` have their values in `x`."""
        return assigned([(self.variables[position], float(x[position])) for position in positions])

    def position(self, variable: Any) -> int:
        """Where a `variable` stands in the vector. A new one is added at the end."""
        if id(variable) not in self._positions:
            is_discrete = variable.is_integer() or has_gaps(variable)
            if not (variable.is_continuous() or (self._takes_integers and is_discrete)):
                raise UnsupportedModelError(
                    f"{variable.name} is an integer variable, and IPOPT solves continuous models "
                    "only; SolverFactory('perishlot') takes integers and sets of separate values"
                )
            position = self._positions[id(variable)] = len(self.variables)
            self.variables.append(variable)
            self.symbols.append(casadi.SX.sym(str(position)))
        return self._positions[id(variable)]

    def _leaf(self, node: Expr) -> Any:
        if node.is_variable_type():
            if not node.fixed:
                position = self.position(node)
                return self.symbols[position]
            if node.value is None:
                raise UnsupportedModelError(f"{node.name} is fixed, but has no value")
            check_domain(node)
        return float(value(node))

    def body(self, part: Any) -> Any:
        """The translated expression of a `part`: a constraint or an objective."""
        if id(part) not in self._bodies:
            try:
                expression = part.body if part.ctype is Constraint else part.expr
                self._bodies[id(part)] = self.translate(expression)
            except UnsupportedModelError as error:
                raise UnsupportedModelError(f"in {part.name}: {error}") from None
        return self._bodies[id(part)]

    def set_body(self, row: Any, body: Any) -> None:
        """Takes a `body` that was translated elsewhere for that of a constraint `row`."""
        self._bodies[id(row)] = body

    def derive(self, variables: list[Any], column: Any) -> None:
        """Notes that some `variables` are not in the vector, but follow from it as a `column`."""
        self._derived.append((variables, column))

    def derived_values(self, x: Array) -> list[tuple[Any, float]]:
        """Each variable that follows from the vector `x`, with its value if that is finite."""
        if not self._derived:
            return []
        numbers = self.function([column for _, column in self._derived])(x).elements()
        variables = (variable for group, _ in self._derived for variable in group)
        return [pair for pair in zip(variables, numbers, strict=True) if math.isfinite(pair[1])]

    def function(self, *outputs: list[Any]) -> Any:
        """A CasADi function from the variables so far to some lists of translated expressions."""
        columns = [casadi.SX(casadi.vcat(expressions)) for expressions in (self.symbols, *outputs)]
        return casadi.Function("part", columns[:1], columns[1:])

    def partial_function(self, expressions: Iterable[Expr]) -> PartialFunction:
        """Some Pyomo `expressions` as a function of just the variables that they use."""
        outputs = list(map(self.translate, expressions))
        if not outputs:
            return PartialFunction([], None)
        column = casadi.densify(casadi.vcat(outputs))
        positions = sorted(int(symbol.name()) for symbol in casadi.symvar(column))
        symbols = [self.symbols[position] for position in positions] or [casadi.SX.sym("none")]
        return PartialFunction(positions, casadi.Function("part", [casadi.vcat(symbols)], [column]))

    def bounds(self) -> Bounds:
        """The bounds of the variables, by position."""
        return bounds_of(self.variables)

    def current_values(self) -> Array:
        """The vector at which the user's variables now stand."""
        return np.array([starting_value(variable) for variable in self.variables], float)


def starting_value(variable: Any) -> float:
    """A `variable`'s value within its bounds, or a middling one if it has none."""
    if variable.value is None:
        return middle_value(variable)
    lower, upper = _range_of(variable)
    return float(min(max(variable.value, lower), upper))


def middle_value(variable: Any) -> float:
    """The middle of a `variable`'s bounds, or a value near 1 if they are far apart."""
    lower, upper = _range_of(variable)
    return (lower + upper) / 2 if upper - lower < _WIDEST_HINT else min(max(1.0, lower), upper)


def _range_of(part: Any) -> tuple[float, float]:
    lower, upper = part.lb, part.ub
    return (
        -math.inf if lower is None or lower <= -_NO_BOUND else float(lower),
        math.inf if upper is None or upper >= _NO_BOUND else float(upper),
    )


def bounds_of(parts: list[Any]) -> Bounds:
    """The bounds of some `parts`, which are variables or constraints. None becomes infinity."""
    return Bounds(*np.array(list(map(_range_of, parts)), float).reshape(-1, 2).T.copy())
