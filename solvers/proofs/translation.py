"""Pyomo expressions as an interval program. What occurs twice is enclosed once."""

import math
from collections.abc import Sequence
from functools import reduce
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import expr as pyomo

from perishlot.formulations.aliases import Expr
from perishlot.formulations.definitions.expressions import is_leaf
from perishlot.solvers.bridge.reading.translation import UnsupportedModelError
from perishlot.solvers.proofs import enclosures as rules
from perishlot.solvers.proofs.programs import IntervalProgram

_FUNCTIONS = {
    "exp": rules.EXP,
    "log": rules.LOG,
    "abs": rules.ABS,
    "sin": rules.SIN,
    "tanh": rules.TANH,
    "atan": rules.ATAN,
}
# Stand for a value that no step makes.
_INPUT, _CONSTANT = -1, -2
_MOST_FACTORS = 64


class _Term(NamedTuple):
    """A `factor` times the value with this `number`. A sum takes the factor in the same step."""

    number: int
    factor: float = 1.0


class _Translator:
    def __init__(self, block: Any) -> None:
        self._block = block
        # Each value is an operation, two operands and two factors. It is known by its number.
        self.values: dict[tuple[Any, ...], int] = {}
        self._done: dict[int, _Term] = {}

    def _value(self, *definition: Any) -> _Term:
        return _Term(self.values.setdefault(definition, len(self.values)))

    def _constant(self, number: float) -> _Term:
        return self._value(_CONSTANT, float(number))

    def plain(self, term: _Term) -> int:
        """The number of a value that equals the `term`."""
        return term.number if term.factor == 1 else self._sum(term, self._constant(0)).number

    def _step(self, operation: int, first: _Term, second: _Term | None = None) -> _Term:
        return self._value(operation, self.plain(first), self.plain(second or first), 0.0, 0.0)

    def _sum(self, first: _Term, second: _Term) -> _Term:
        return self._value(rules.LINEAR, first.number, second.number, first.factor, second.factor)

    def _scaled(self, term: _Term, factor: float) -> _Term:
        if abs(factor) == 1:
            return _Term(term.number, term.factor * factor)
        return _Term(self.plain(term), factor) if factor else self._constant(0)

    def _minus(self, first: _Term, second: _Term) -> _Term:
        return self._sum(first, self._scaled(second, -1))

    def _times(self, first: _Term, second: _Term) -> _Term:
        return self._step(rules.PRODUCT, *sorted((first, second)))

    def _over(self, first: _Term, second: _Term) -> _Term:
        return self._times(first, self._step(rules.RECIPROCAL, second))

    def _power(self, base: _Term, exponent: _Term, literal: float | None) -> _Term:
        if literal is not None and literal % 1 == 0 and 0 < abs(literal) <= _MOST_FACTORS:
            half, is_odd = divmod(int(abs(literal)), 2)
            power = base
            if half:
                root = self._power(base, exponent, half)
                square = self._times(root, root)
                power = self._times(square, base) if is_odd else square
            return power if literal > 0 else self._step(rules.RECIPROCAL, power)
        power = self._step(rules.EXP, self._times(exponent, self._step(rules.LOG, base)))
        # A negative base has a power only if the exponent is whole.
        may_be_whole = literal is None or literal % 1 == 0
        return self._step(rules.IF_POSITIVE, power, base) if may_be_whole else power

    def _function(self, name: str, x: _Term) -> _Term:
        if name in _FUNCTIONS:
            return self._step(_FUNCTIONS[name], x)
        if name == "sqrt":
            return self._power(x, self._constant(0.5), 0.5)
        if name == "log10":
            return self._over(self._function("log", x), self._function("log", self._constant(10)))
        if name == "cos":  # as 1 − 2·sin²(x/2), since π is no float
            sine = self._function("sin", self._scaled(x, 0.5))
            return self._sum(self._constant(1), self._scaled(self._times(sine, sine), -2))
        if name == "tan":
            return self._over(self._function("sin", x), self._function("cos", x))
        if name in ("sinh", "cosh"):
            rising, falling = (self._function("exp", self._scaled(x, sign)) for sign in (1, -1))
            share = 0.5 if name == "cosh" else -0.5
            return self._sum(self._scaled(rising, 0.5), self._scaled(falling, share))
        raise UnsupportedModelError(f"{name} has no interval rule")

    def _combined(self, node: Expr, parts: list[_Term]) -> _Term:
        literals = [float(each) if isinstance(each, Real) else None for each in node.args]
        first, last = parts[0], parts[-1]
        if isinstance(node, pyomo.SumExpression) or node.is_named_expression_type():
            return reduce(self._sum, parts)
        if isinstance(node, pyomo.NegationExpression):
            return self._scaled(first, -1)
        if isinstance(node, pyomo.ProductExpression):
            for literal, other in zip(literals, (last, first), strict=True):
                if literal is not None:
                    return self._scaled(other, literal)
            return self._times(first, last)
        if isinstance(node, pyomo.DivisionExpression):
            is_exact = literals[1] and abs(math.frexp(literals[1])[0]) == 0.5
            return self._scaled(first, 1 / node.args[1]) if is_exact else self._over(first, last)
        if isinstance(node, pyomo.PowExpression):
            return self._power(first, last, literals[1])
        if isinstance(node, pyomo.UnaryFunctionExpression):
            return self._function(node.getname(), first)
        if isinstance(node, pyomo.numeric_expr.MaxExpression | pyomo.numeric_expr.MinExpression):
            sign = 1 if isinstance(node, pyomo.numeric_expr.MaxExpression) else -1
            signed = (self._scaled(part, sign) for part in parts)
            return self._scaled(reduce(lambda x, y: self._step(rules.MAXIMUM, x, y), signed), sign)
        if isinstance(node, pyomo.InequalityExpression | pyomo.RangedExpression):
            gaps = map(self._minus, parts[1:], parts)
            holds = (
                self._step(rules.ABOVE if is_strict else rules.AT_LEAST, gap)
                for gap, is_strict in zip(gaps, np.atleast_1d(node.strict), strict=True)
            )
            return reduce(self._times, holds)
        if isinstance(node, pyomo.EqualityExpression):
            distance = self._step(rules.ABS, self._minus(first, last))
            return self._step(rules.AT_LEAST, self._scaled(distance, -1))
        if isinstance(node, pyomo.Expr_ifExpression):
            return self._sum(last, self._times(first, self._minus(parts[1], last)))
        raise UnsupportedModelError(f"{node.getname()} has no interval rule")

    def _leaf(self, node: Expr) -> _Term:
        if isinstance(node, Real):
            return self._constant(float(node))
        if node.is_constant() or node.parent_block() is not self._block:
            return self._constant(node())  # a Param or Var that a user's function brought along
        return self._value(_INPUT, node.local_name)

    def __call__(self, root: Expr) -> _Term:
        pending = [root]
        while pending:
            node = pending[-1]
            if id(node) in self._done:
                pending.pop()
            elif is_leaf(node):
                self._done[id(node)] = self._leaf(node)
            elif missing := [part for part in node.args if id(part) not in self._done]:
                pending += missing
            else:
                parts = [self._done[id(part)] for part in node.args]
                self._done[id(node)] = self._combined(node, parts)
        return self._done[id(root)]


def _with_slots(values: list[tuple[Any, ...]], outputs: list[int]) -> IntervalProgram:
    """The program for some `outputs`. A slot is used again after its value's last reading."""
    last_reader = dict.fromkeys(outputs, len(values))
    for number, (operation, *operands) in reversed(list(enumerate(values))):
        for operand in operands[:2] if operation >= 0 and number in last_reader else ():
            last_reader.setdefault(operand, number)
    used = [(number, values[number]) for number in sorted(last_reader)]
    inputs, constants = (
        {number: value[1] for number, value in used if value[0] == kind}
        for kind in (_INPUT, _CONSTANT)
    )
    slot_of = {number: slot for slot, number in enumerate([*inputs, *constants])}
    slots, free, steps, factors = len(slot_of), list[int](), [], []
    for number, (operation, *definition) in (pair for pair in used if pair[1][0] >= 0):
        slot_of[number] = free.pop() if free else slots
        slots = max(slots, slot_of[number] + 1)
        operands = definition[:2]
        steps.append([operation, slot_of[number], *(slot_of[operand] for operand in operands)])
        factors.append(definition[2:])
        done = {each for each in operands if last_reader[each] == number and values[each][0] >= 0}
        free += [slot_of[operand] for operand in sorted(done)]
    for position, number in enumerate(outputs):
        steps.append([rules.COPY, slots + position, slot_of[number], slot_of[number]])
        factors.append([0.0, 0.0])
    return IntervalProgram(
        tuple(inputs.values()),
        np.array(list(constants.values()), float),
        np.array(steps, np.int32),
        np.array(factors, float),
        len(outputs),
    )


def interval_program(block: Any, expressions: Sequence[Expr]) -> IntervalProgram:
    """The program for some `expressions`, whose inputs are the Params and Vars of a `block`."""
    with PauseGC():
        translate = _Translator(block)
        outputs = [translate.plain(translate(expression)) for expression in expressions]
        return _with_slots(list(translate.values), outputs)
