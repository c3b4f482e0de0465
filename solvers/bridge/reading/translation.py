"""Pyomo expressions as CasADi ones, which CasADi differentiates exactly."""

from collections.abc import Callable
from functools import cache, partial, reduce
from typing import Any

import casadi
from pyomo.common.gc_manager import PauseGC
from pyomo.core import expr as pyomo
from pyomo.core.expr.numvalue import native_numeric_types

from perishlot.formulations.aliases import Expr

# These two skip the overload search behind CasADi's operators, which takes nine times as long.
_unary, _binary = casadi.SX.unary, casadi.SX.binary
_add = partial(_binary, casadi.OP_ADD)
_multiply = partial(_binary, casadi.OP_MUL)
_OPERATIONS = {
    kind: operation
    for operation, kinds in (
        (_add, (pyomo.SumExpression, pyomo.LinearExpression, pyomo.NPV_SumExpression)),
        (
            _multiply,
            (pyomo.ProductExpression, pyomo.MonomialTermExpression, pyomo.NPV_ProductExpression),
        ),
        (partial(_binary, casadi.OP_DIV), (pyomo.DivisionExpression, pyomo.NPV_DivisionExpression)),
    )
    for kind in kinds
}
_TRIGONOMETRIC = [
    f"{a}{name}{h}" for a in ("", "a") for h in ("", "h") for name in ("sin", "cos", "tan")
]
_FUNCTIONS: dict[str, Callable[[Any], Any]] = {
    "abs": partial(_unary, casadi.OP_FABS),
    "log10": casadi.log10,
} | {
    name: partial(_unary, getattr(casadi, f"OP_{name.upper()}"))
    for name in ("exp", "log", "sqrt", *_TRIGONOMETRIC)
}


class UnsupportedModelError(ValueError):
    """The model holds something that a smooth, continuous solver cannot take."""


class Translator:
    """Translates each shared subexpression once.

    `leaf` gives the symbol or the number for a Var or Param.

    `positive_bases` writes x^y as exp(y·log x) when y is not constant. Its derivatives then reuse
    one exponential where they would need three powers.
    """

    def __init__(self, leaf: Callable[[Expr], Any], positive_bases: bool = False) -> None:
        self._leaf, self._positive_bases = leaf, positive_bases
        self._constant = cache(lambda number: casadi.SX(float(number)))
        self._done: dict[int, Any] = {}
        # Holding the nodes keeps their ids from being reused: Constraint.body builds temporaries.
        self._held: list[Expr] = []

    def substitute(self, node: Expr, translated: Any) -> None:
        """From now on, a Pyomo `node` stands for an expression that is already `translated`."""
        self._done[id(node)] = translated
        self._held.append(node)

    def __call__(self, root: Expr) -> Any:
        """The CasADi expression for the Pyomo expression `root`."""
        # Kernels have tens of thousands of nodes, so this loop is most of the time to compile one.
        done = self._done
        hold = self._held.append
        pending = [root]
        with PauseGC():
            while pending:
                node = pending[-1]
                kind = node.__class__
                if id(node) in done:
                    pending.pop()
                    continue
                if kind in native_numeric_types:
                    translated = self._constant(node)
                elif kind in _OPERATIONS or node.is_expression_type():
                    parts = node.args
                    if missing := [part for part in parts if id(part) not in done]:
                        pending += missing
                        continue
                    values = [done[id(part)] for part in parts]
                    operation = _OPERATIONS.get(kind)
                    translated = (
                        reduce(operation, values)
                        if operation and values
                        else self.combined(node, values)
                    )
                else:
                    translated = casadi.SX(self._leaf(node))
                done[id(pending.pop())] = translated
                hold(node)
        return done[id(root)]

    def combined(self, node: Expr, values: list[Any]) -> Any:
        """The operation of a `node` on the translated `values` of its arguments."""
        if isinstance(node, pyomo.UnaryFunctionExpression) and node.getname() in _FUNCTIONS:
            return _FUNCTIONS[node.getname()](*values)
        if isinstance(node, pyomo.NegationExpression):
            return _unary(casadi.OP_NEG, *values)
        if isinstance(node, pyomo.SumExpression):
            return reduce(_add, values, casadi.SX(0))
        if isinstance(node, pyomo.PowExpression):
            base, exponent = values
            if self._positive_bases and not exponent.is_constant():
                return _FUNCTIONS["exp"](_multiply(exponent, _FUNCTIONS["log"](base)))
            return _binary(casadi.OP_POW, base, exponent)
        if node.is_named_expression_type():
            return values[0]
        if isinstance(node, pyomo.Expr_ifExpression):
            return casadi.if_else(*values)
        if isinstance(node, pyomo.InequalityExpression):
            return _binary(casadi.OP_LT if node.strict else casadi.OP_LE, *values)
        if isinstance(node, pyomo.EqualityExpression):
            return _binary(casadi.OP_EQ, *values)
        if isinstance(node, pyomo.RangedExpression):
            below, above = (casadi.OP_LT if strict else casadi.OP_LE for strict in node.strict)
            return _multiply(_binary(below, *values[:2]), _binary(above, *values[1:]))
        if all(value.is_constant() for value in values):
            return casadi.SX(float(node()))
        raise UnsupportedModelError(
            f"'{node.getname()}' is not supported, as IPOPT needs smooth expressions: "
            f"use + - * / ** and {', '.join(_FUNCTIONS)}"
        )
