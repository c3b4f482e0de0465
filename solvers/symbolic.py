"""Pyomo expressions as CasADi ones, which CasADi differentiates exactly."""

from collections.abc import Callable
from typing import Any

import casadi
from pyomo.core import expr as pyomo
from pyomo.core.expr.numvalue import native_numeric_types

from perishlot.formulations.aliases import Expr

_FUNCTIONS = {"abs": casadi.fabs} | {
    name: getattr(casadi, name)
    for family in (
        "exp log log10 sqrt",
        "sin cos tan sinh cosh tanh",
        "asin acos atan asinh acosh atanh",
    )
    for name in family.split()
}


class UnsupportedModelError(ValueError):
    """The model holds something that a smooth, continuous solver cannot take."""


def _is_number(node: Expr) -> bool:
    return node.__class__ in native_numeric_types


def _split_coefficient(term: Expr) -> tuple[float, Expr]:
    if isinstance(term, pyomo.ProductExpression) and _is_number(term.args[0]):
        return float(term.args[0]), term.args[1]
    return 1.0, term


def _compare(left: Any, right: Any, strict: bool) -> Any:
    return left < right if strict else left <= right


class Translator:
    """Translates each shared subexpression once. `leaf` gives the stand-in for a Var or Param.

    `positive_bases` writes x^y as exp(y·log x) when y is not a literal. Its derivatives then
    reuse one exponential where they would need three powers.
    """

    def __init__(self, leaf: Callable[[Expr], Any], positive_bases: bool = False) -> None:
        self._leaf, self._positive_bases = leaf, positive_bases
        # Holding the node keeps its id from being reused: Constraint.body builds temporaries.
        self._done: dict[int, tuple[Expr, Any]] = {}

    def __call__(self, root: Expr) -> Any:
        done, pending = self._done, [root]
        while pending:
            node = pending[-1]
            if id(node) in done:
                pending.pop()
            elif _is_number(node):
                done[id(node)] = node, float(node)
            elif not node.is_expression_type():
                done[id(node)] = node, casadi.SX(self._leaf(node))
            else:
                weights, parts = None, node.args
                if isinstance(node, pyomo.SumExpression) and len(parts) > 3:
                    # One call to CasADi for a whole quadrature sum.
                    weights, parts = zip(*map(_split_coefficient, parts), strict=True)
                missing = [part for part in parts if id(part) not in done]
                if missing:
                    pending += missing
                    continue
                values = [done[id(part)][1] for part in parts]
                if weights is None:
                    done[id(node)] = node, self._combine(node, values)
                else:
                    done[id(node)] = node, casadi.dot(casadi.SX(weights), casadi.vcat(values))
        return casadi.SX(done[id(root)][1])

    def _combine(self, node: Expr, values: list[Any]) -> Any:
        if isinstance(node, pyomo.ProductExpression):
            return casadi.times(*values)
        if isinstance(node, pyomo.SumExpression):
            return sum(values[1:], values[0]) if values else 0.0
        if isinstance(node, pyomo.NegationExpression):
            return -values[0]
        if isinstance(node, pyomo.DivisionExpression):
            return casadi.rdivide(*values)
        if isinstance(node, pyomo.PowExpression):
            base, exponent = values
            if self._positive_bases and not isinstance(exponent, float):
                return casadi.exp(exponent * casadi.log(base))
            return casadi.power(base, exponent)
        if isinstance(node, pyomo.UnaryFunctionExpression) and node.getname() in _FUNCTIONS:
            return _FUNCTIONS[node.getname()](values[0])
        if node.is_named_expression_type():
            return values[0]
        if isinstance(node, pyomo.Expr_ifExpression):
            return casadi.if_else(*values)
        if isinstance(node, pyomo.InequalityExpression):
            return _compare(values[0], values[1], node.strict)
        raise UnsupportedModelError(
            f"'{node.getname()}' is not supported, as IPOPT needs smooth expressions: "
            f"use + - * / ** and {', '.join(_FUNCTIONS)}"
        )
