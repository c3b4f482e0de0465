"""Small operations on Pyomo expressions that may hold conditions, which Pyomo's own cannot take."""

import math
import operator
from collections.abc import Callable, Iterator, Mapping, Sequence
from functools import reduce
from numbers import Real
from typing import Any

from pyomo.core import expr as pyomo

from perishlot.formulations.aliases import Expr
from perishlot.formulations.definitions.conditions import maximum, minimum, when

_OPERATORS: dict[Any, Callable[..., Expr]] = {
    pyomo.SumExpression: lambda *terms: reduce(operator.add, terms, 0),
    pyomo.ProductExpression: operator.mul,
    pyomo.DivisionExpression: operator.truediv,
    pyomo.PowExpression: operator.pow,
    pyomo.NegationExpression: operator.neg,
    pyomo.AbsExpression: abs,
    pyomo.Expr_ifExpression: when,
    pyomo.numeric_expr.MinExpression: minimum,
    pyomo.numeric_expr.MaxExpression: maximum,
    pyomo.EqualityExpression: operator.eq,
}
CONDITIONALS = (
    pyomo.Expr_ifExpression,
    pyomo.AbsExpression,
    pyomo.numeric_expr.MinExpression,
    pyomo.numeric_expr.MaxExpression,
)


def is_leaf(node: Expr) -> bool:
    """Whether a `node` is a number, a Var or a Param."""
    return isinstance(node, Real) or not node.is_expression_type()


def nodes_of(*roots: Expr) -> Iterator[Expr]:
    """Each distinct node of some `roots`, in the order in which they are written."""
    seen, waiting = set(), list(roots[::-1])
    while waiting:
        node = waiting.pop()
        if id(node) not in seen:
            seen.add(id(node))
            yield node
            if not is_leaf(node):
                waiting += node.args[::-1]


def depends_on(root: Expr, symbols: Sequence[Expr]) -> bool:
    """Whether any of the `symbols` occurs in the expression `root`."""
    wanted = set(map(id, symbols))
    return any(id(node) in wanted for node in nodes_of(root))


def rebuilt(node: Expr, arguments: Sequence[Expr]) -> Expr:
    """The operation of a `node` on other `arguments`, simplified where they are numbers."""
    if node.is_named_expression_type():
        return arguments[0]
    if isinstance(node, pyomo.ProductExpression) and any(
        isinstance(factor, Real) and factor == 0 for factor in arguments
    ):
        return 0
    for kind, operation in _OPERATORS.items():
        if isinstance(node, kind):
            return operation(*arguments)
    if isinstance(node, pyomo.InequalityExpression):
        return (operator.lt if node.strict else operator.le)(*arguments)
    if isinstance(node, pyomo.UnaryFunctionExpression):
        return getattr(pyomo, node.getname())(*arguments)
    return node.create_node_with_local_data(tuple(arguments))


class Substitution:
    """Replaces nodes by the `values` under their ids. What is shared stays shared."""

    def __init__(self, values: Mapping[int, Expr]) -> None:
        self._done = dict(values)
        # Holding the nodes keeps their ids from being reused.
        self._held: list[Expr] = []

    def __call__(self, node: Expr) -> Expr:
        """The expression `node` with the replacements."""
        if id(node) not in self._done:
            if is_leaf(node):
                return node
            arguments = [self(argument) for argument in node.args]
            is_same = all(map(operator.is_, arguments, node.args))
            self._done[id(node)] = node if is_same else rebuilt(node, arguments)
            self._held.append(node)
        return self._done[id(node)]


def degree_in(node: Expr, symbol: Expr) -> float:
    """The degree of the expression `node` in a `symbol`, or infinity if it is no polynomial."""
    if is_leaf(node):
        return int(node is symbol)
    degrees = [degree_in(argument, symbol) for argument in node.args]
    if isinstance(node, pyomo.ProductExpression):
        return sum(degrees)
    if isinstance(node, pyomo.SumExpression | pyomo.NegationExpression):
        return max(degrees, default=0)
    if isinstance(node, pyomo.DivisionExpression) and not degrees[1]:
        return degrees[0]
    return math.inf if any(degrees) else 0


def fractional_exponents(expressions: Sequence[Expr], symbols: Sequence[Expr]) -> list[Expr]:
    """The exponents in some `expressions` that may not be whole, on bases with these `symbols`."""
    exponents = []
    for node in nodes_of(*expressions):
        is_root = isinstance(node, pyomo.UnaryFunctionExpression) and node.getname() == "sqrt"
        if (is_root or isinstance(node, pyomo.PowExpression)) and depends_on(node.args[0], symbols):
            exponents.append(0.5 if is_root else node.args[1])
    return [each for each in exponents if not (isinstance(each, Real) and each % 1 == 0)]


def as_when(node: Expr) -> Expr:
    """A conditional `node`, such as `abs`, written as an Expr_if."""
    if isinstance(node, pyomo.AbsExpression):
        return maximum(node.args[0], -node.args[0])
    return node if isinstance(node, pyomo.Expr_ifExpression) else rebuilt(node, node.args)


def derivative(root: Expr, symbol: Expr) -> Expr:
    """The derivative of the expression `root` by a `symbol`, branch by branch."""
    from pyomo.core.expr.calculus.diff_with_pyomo import reverse_sd

    for node in nodes_of(root):
        if isinstance(node, CONDITIONALS):
            condition, *branches = as_when(node).args
            with_each = (Substitution({id(node): branch})(root) for branch in branches)
            return when(condition, *(derivative(branch, symbol) for branch in with_each))
    return reverse_sd(root)[symbol] if depends_on(root, [symbol]) else 0


def text_of(expression: Expr) -> str:
    """An `expression` as a case's name or a message shows it."""
    if isinstance(expression, Real):
        return f"{expression:g}"
    return " ".join(str(expression).replace("'", "").split())
