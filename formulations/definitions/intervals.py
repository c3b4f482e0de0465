"""Interval arithmetic on Pyomo expressions: bounds that hold between samples as well as at them.

An interval is a pair of arrays. NaN stands for a value that is not known.
"""

from collections.abc import Callable, Mapping
from functools import reduce
from numbers import Real

import numpy as np
from pyomo.core import expr as pyomo
from pyomo.core import value

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.definitions.expressions import is_leaf

Interval = tuple[Array, Array]

_MONOTONE: dict[str, Callable[[Array], Array]] = {
    name: getattr(np, name.replace("a", "arc", 1) if name[0] == "a" else name)
    for name in (
        *("exp", "log", "log10", "sqrt", "sinh", "tanh", "floor", "ceil"),
        *("asin", "acos", "atan", "asinh", "acosh", "atanh"),
    )
}


def _hull(*values: Array) -> Interval:
    return reduce(np.minimum, values), reduce(np.maximum, values)


def _product(first: Interval, second: Interval) -> Interval:
    return _hull(*(one * other for one in first for other in second))


def _size(interval: Interval) -> Interval:
    low, high = interval
    return np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)


def _reciprocal(interval: Interval) -> Interval:
    low, high = interval
    spans_zero = (low < 0) & (high >= 0)
    return np.where(spans_zero, -np.inf, 1 / high), np.where(spans_zero, np.inf, 1 / low)


def _power(base: Interval, exponent: Interval) -> Interval:
    is_whole = (exponent[0] == exponent[1]) & (exponent[0] % 1 == 0)
    is_even = is_whole & (exponent[0] % 2 == 0)
    low, high = np.where(is_even, _size(base), np.where(is_whole, base, np.maximum(base, 0)))
    least, most = _hull(*(end**power for end in (low, high) for power in exponent))
    has_pole = (exponent[0] < 0) & (low < 0) & (high >= 0)
    return np.where(has_pole, -np.inf, least), np.where(has_pole, np.inf, most)


def _cosine(low: Array, high: Array) -> Interval:
    def reaches(angle: float) -> Array:
        return np.asarray(np.ceil((low - angle) / (2 * np.pi)) * 2 * np.pi + angle <= high)

    least, most = _hull(np.cos(low), np.cos(high))
    return np.where(reaches(np.pi), -1, least), np.where(reaches(0), 1, most)


def _function(name: str, argument: Interval) -> Interval:
    low, high = argument
    if name in _MONOTONE:
        return _hull(*map(_MONOTONE[name], argument))
    if name == "abs":
        return _size(argument)
    if name == "cosh":
        return _hull(*map(np.cosh, _size(argument)))
    sine, cosine = _cosine(low - np.pi / 2, high - np.pi / 2), _cosine(low, high)
    return {"sin": sine, "cos": cosine}.get(name) or _product(sine, _reciprocal(cosine))


def _is_below(first: Interval, second: Interval) -> Interval:
    """The interval of a comparison, which is from 0 to 1 where it is undecided."""
    return 1.0 * (first[1] <= second[0]), 1.0 - (first[0] > second[1])


class Enclosures:
    """Bounds on expressions, given the intervals of the `symbols` by id, all of one `shape`.

    Any other symbol is unknown.
    """

    def __init__(self, symbols: Mapping[int, Interval], shape: tuple[int, ...]) -> None:
        self._done = dict(symbols)
        self._shape = shape

    def __call__(self, node: Expr) -> Interval:
        """The least and the most of the expression `node`."""
        if id(node) in self._done:
            return self._done[id(node)]
        if is_leaf(node):
            # A Param or a Var that came with a user's function counts as its value.
            number = node if isinstance(node, Real) else value(node, exception=False)
            constant = np.full(self._shape, np.nan if number is None else number, float)
            return constant, constant
        self._done[id(node)] = self._combined(node, [self(argument) for argument in node.args])
        return self._done[id(node)]

    def _combined(self, node: Expr, parts: list[Interval]) -> Interval:
        lows, highs = zip(*parts, strict=True)
        if isinstance(node, pyomo.SumExpression) or node.is_named_expression_type():
            return reduce(np.add, lows), reduce(np.add, highs)
        if isinstance(node, pyomo.NegationExpression):
            return -highs[0], -lows[0]
        if isinstance(node, pyomo.ProductExpression):
            return _product(*parts)
        if isinstance(node, pyomo.DivisionExpression):
            return _product(parts[0], _reciprocal(parts[1]))
        if isinstance(node, pyomo.PowExpression):
            return _power(*parts)
        if isinstance(node, pyomo.UnaryFunctionExpression):
            return _function(node.getname(), parts[0])
        if isinstance(node, pyomo.InequalityExpression | pyomo.RangedExpression):
            return reduce(_product, map(_is_below, parts, parts[1:]))
        if isinstance(node, pyomo.Expr_ifExpression):
            (surely, possibly), then, otherwise = parts
            first, second = np.where(possibly, then, otherwise), np.where(surely, then, otherwise)
            return np.minimum(first[0], second[0]), np.maximum(first[1], second[1])
        if isinstance(node, pyomo.numeric_expr.MinExpression):
            return reduce(np.minimum, lows), reduce(np.minimum, highs)
        if isinstance(node, pyomo.numeric_expr.MaxExpression):
            return reduce(np.maximum, lows), reduce(np.maximum, highs)
        is_logic = node.is_logical_type()
        return np.full(self._shape, 0 if is_logic else np.nan), np.full(
            self._shape, 1 if is_logic else np.nan
        )
