"""Turns a model's conditions into switches, so that within a case everything is smooth.

A condition on the policy becomes a switch: a 0/1 symbol that a case sets, with the inequality that
must then hold. A condition on the time becomes a time point, with a 0/1 symbol for whether it has
passed. `when(c, a, b)` is then s·a + (1 − s)·b, so one compiled expression serves every case.
"""

import math
import random
from collections.abc import Sequence
from numbers import Real
from typing import NamedTuple

from pyomo.core import expr as pyomo

from perishlot.formulations.algebra import choose, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.definitions.conditions import when
from perishlot.formulations.definitions.expressions import (
    CONDITIONALS,
    Substitution,
    as_when,
    degree_in,
    depends_on,
    is_leaf,
    nodes_of,
    rebuilt,
    text_of,
)
from perishlot.formulations.stages.statement import StagedCycle, symbol

# Keeps a power and its derivatives finite at a base of 0, and is lost in rounding at any other.
# The check needs no derivatives, and its smaller one shows any result that depends on it.
_TINY, _TINY_IN_CHECK = 1e-70, 1e-200
_ON_A_LEVEL = (
    "a condition may not depend on a level inside a stage; end a stage where it changes, "
    "with end={level: value}"
)
# Times that differ by less than these shares are the same: two that are meant to be, and any two.
_SAME_TIME, _ROUNDING = 1e-14, 1e-12


class Switch(NamedTuple):
    """A condition on the policy, as a 0/1 `symbol`.

    It is 1 where `margin` >= 0, and 0 where that is below. `texts` describe 0 and 1.
    """

    symbol: Expr
    margin: Expr
    texts: tuple[str, str]


class TimePoint(NamedTuple):
    """A `time` at which a condition changes. The symbol `passed` is 0 before it, and then 1."""

    passed: Expr
    time: Expr


class Conditions:
    """Resolves the expressions of a `cycle`, and gathers their `switches` and time `points`.

    `own_symbols` are those that it made or that stand for inputs. Any other Var or Param came with
    a user's function, and is listed by id as `foreign`.
    """

    def __init__(self, cycle: StagedCycle, own_symbols: Sequence[Expr]) -> None:
        self.switches: list[Switch] = []
        self.points: list[TimePoint] = []
        # 1 in the check of an answer, which takes every expression just as it was written.
        self.is_exact = symbol("is_exact")
        # The time is `anchor` + `elapsed`: when its piece opens, and how long ago that was.
        self.anchor, self.elapsed = symbol("anchor"), symbol("elapsed")
        self.foreign: dict[int, Expr] = {}
        self._cycle = cycle
        self._own = set(map(id, own_symbols))
        self._level_symbols = [*cycle.levels, *(root.first for root in cycle.roots)]
        self._level_symbols += [end for level in cycle.levels for end in level.values_at.values()]
        self._done: dict[tuple[int, int], tuple[Expr, ...]] = {}
        self._in_progress: set[int] = set()
        self._probes: dict[int, float] = {}
        self._random = random.Random(0)

    def resolved(self, node: Expr, is_used: Expr = 1) -> Expr:
        """The expression `node` without conditions. `is_used` is 0 in a branch that is off."""
        key = id(node), id(is_used)
        if key not in self._done:
            # The two are held too, so that their ids are not reused.
            self._done[key] = self._resolve(node, is_used), node, is_used
        return self._done[key][0]

    def _resolve(self, node: Expr, is_used: Expr) -> Expr:
        if id(node) in self._cycle.definitions:
            if id(node) in self._in_progress:
                raise ValueError(f"{node.name} is defined by itself")
            self._in_progress.add(id(node))
            definition = self.resolved(self._cycle.definitions[id(node)][1], is_used)
            self._in_progress.remove(id(node))
            return definition
        if is_leaf(node):
            if isinstance(node, Real) or id(node) in self._own:
                return node
            if getattr(node, "parent_block", bool)() is None and node.is_variable_type():
                raise ValueError(f"{text_of(node)} is used, but it is never set or names no stage")
            self.foreign[id(node)] = node
            return node
        if isinstance(node, CONDITIONALS):
            return self._conditional(as_when(node), is_used)
        arguments = [self.resolved(argument, is_used) for argument in node.args]
        return rebuilt(node, self._guarded(node, arguments, is_used))

    def _guarded(self, node: Expr, arguments: list[Expr], is_used: Expr) -> list[Expr]:
        """Keeps a function within its domain, since 0 times NaN would still be NaN."""
        name = node.getname() if isinstance(node, pyomo.UnaryFunctionExpression) else ""
        first, last = arguments[0], arguments[-1]
        if isinstance(node, pyomo.DivisionExpression) and not isinstance(last, Real):
            return [first, choose(is_used, last, 1)]
        if isinstance(first, Real):
            return arguments
        if name == "exp":
            return [times(is_used, first)]
        is_power = isinstance(node, pyomo.PowExpression)
        if is_power and isinstance(last, Real) and float(last).is_integer():
            return [choose(is_used, first, 1) if float(last) < 0 else first, last]
        if not (is_power or name in ("log", "log10", "sqrt")):
            return arguments
        # A solver's trial steps may take a level below 0, or a branch beyond its own stretch.
        if depends_on(first, self._level_symbols):
            first = abs(first)
        elif degree_in(first, self._cycle.time) == 1:
            # Only rounding is excused where the branch is surely in use.
            rounding = _ROUNDING * abs(_slope_of(first, self._cycle.time) * self._cycle.time)
            keeps_sign = 1 if isinstance(is_used, Real) else self.is_exact
            first = abs(first) * (1 - 2 * keeps_sign * when(first + rounding >= 0, 0, 1))
        elif not isinstance(is_used, Real):
            first = choose(self.is_exact, first, abs(first))
        return [
            choose(is_used, first + choose(self.is_exact, _TINY_IN_CHECK, _TINY), 1),
            *arguments[1:],
        ]

    def anchored(self, curve: Expr) -> Expr:
        """A resolved `curve` in which an age such as t − γ is accurate even just after it is 0.

        Much of a Weibull decay may happen within the rounding error of that difference.
        """
        time, ages = self._cycle.time, {}
        for node in nodes_of(curve):
            is_line = isinstance(node, pyomo.SumExpression) and degree_in(node, time) == 1
            if is_line and isinstance(slope := _slope_of(node, time), Real):
                start = Substitution({id(time): self.anchor})(node)
                is_apart = when(abs(start) >= _SAME_TIME * abs(float(slope)) * self.anchor, 1, 0)
                ages[id(node)] = start * is_apart + slope * self.elapsed
        return Substitution(ages)(curve)

    def _conditional(self, node: Expr, is_used: Expr) -> Expr:
        if not isinstance(node, pyomo.Expr_ifExpression):
            return self.resolved(node, is_used)
        condition, then, otherwise = node.args
        if self._is_curved_kink(node):
            first, second = (self.resolved(branch, is_used) for branch in (then, otherwise))
            sign = -1 if condition.args[0] is then else 1
            return (first + second + sign * abs(first - second)) / 2
        holds = self._truth(condition)
        if isinstance(holds, Real):
            return self.resolved(then if holds else otherwise, is_used)
        then = self.resolved(then, is_used * holds)
        otherwise = self.resolved(otherwise, is_used * (1 - holds))
        return times(holds, then) + times(1 - holds, otherwise)

    def _is_curved_kink(self, node: Expr) -> bool:
        """Whether a `node` is the minimum or maximum of curves that are not straight lines.

        There is no formula for the time at which they cross, so the mesh has to find it.
        """
        condition, *branches = node.args
        if isinstance(condition, bool) or set(map(id, condition.args)) != set(map(id, branches)):
            return False
        difference = self.expanded(branches[0] - branches[1])
        return not depends_on(difference, self._cycle.levels) and not self._is_linear(difference)

    def expanded(self, root: Expr) -> Expr:
        """The expression `root`, with each named expression written out."""
        definitions = self._cycle.definitions
        for _ in range(len(definitions)):
            names = [id(node) for node in nodes_of(root) if id(node) in definitions]
            if not names:
                break
            root = Substitution({name: definitions[name][1] for name in names})(root)
        return root

    def _with_moments_shown(self, root: Expr) -> Expr:
        """The expression `root`, with each name written out that hides the time or a level.

        The other names stay, since they label the cases.
        """
        definitions, moments = self._cycle.definitions, [self._cycle.time, *self._cycle.levels]
        names = (node for node in nodes_of(root) if id(node) in definitions)
        hiding = {
            id(name): self._with_moments_shown(definitions[id(name)][1])
            for name in names
            if depends_on(self.expanded(name), moments)
        }
        return Substitution(hiding)(root)

    def _first_in_time(self, root: Expr) -> Expr:
        """The outermost conditional that depends on the time, or None."""
        conditionals = (node for node in nodes_of(root) if isinstance(node, CONDITIONALS))
        return next((node for node in conditionals if depends_on(node, [self._cycle.time])), None)

    def _is_linear(self, root: Expr) -> bool:
        """Whether every branch of an expression is linear in the time."""
        if (node := self._first_in_time(root)) is None:
            return degree_in(root, self._cycle.time) <= 1
        branches = as_when(node).args[1:]
        return all(self._is_linear(Substitution({id(node): each})(root)) for each in branches)

    def _truth(self, condition: Expr) -> Expr:
        """1 where a condition holds and 0 elsewhere, as an expression of the 0/1 symbols."""
        if isinstance(condition, Real):
            return int(bool(condition))
        if isinstance(condition, pyomo.InequalityExpression):
            low, high = condition.args
            return self._is_below(low, high, condition.strict)
        if isinstance(condition, pyomo.RangedExpression):
            low, middle, high = condition.args
            first, second = condition.strict
            return self._is_below(low, middle, first) * self._is_below(middle, high, second)
        if isinstance(condition, pyomo.EqualityExpression):
            left, right = condition.args
            return self._is_below(left, right, False) * self._is_below(right, left, False)
        if isinstance(condition, pyomo.NotExpression):
            return 1 - self._truth(condition.args[0])
        if isinstance(condition, pyomo.AndExpression):
            return math.prod(map(self._truth, condition.args))
        if isinstance(condition, pyomo.OrExpression):
            return 1 - math.prod(1 - self._truth(part) for part in condition.args)
        raise ValueError(f"{text_of(condition)} is not a comparison such as t < 2")

    def _is_below(self, left: Expr, right: Expr, is_strict: bool) -> Expr:
        if is_strict:
            return 1 - self._is_below(right, left, False)
        low, high = text_of(left), text_of(right)
        return self._is_nonnegative(right - left, (f"{low} > {high}", f"{low} <= {high}"))

    def _is_nonnegative(self, margin: Expr, texts: tuple[str, str]) -> Expr:
        time, margin = self._cycle.time, self._with_moments_shown(margin)
        if depends_on(margin, self._cycle.levels):
            raise ValueError(_ON_A_LEVEL)
        if not depends_on(margin, [time]):
            return self.switch(self.resolved(margin), texts)
        if (node := self._first_in_time(margin)) is not None:
            condition, *branches = as_when(node).args
            then, otherwise = (
                self._is_nonnegative(Substitution({id(node): branch})(margin), texts)
                for branch in branches
            )
            return choose(self._truth(condition), then, otherwise)
        if degree_in(margin, time) > 1:
            # It has no formula for its time points, so the mesh must find them.
            return when(self.resolved(margin) >= 0, 1, 0)
        margin = self.resolved(margin)
        at_zero = Substitution({id(time): 0})(margin)
        slope = _slope_of(margin, time)
        if isinstance(slope, Real) and slope == 0:
            return self.switch(at_zero, texts)
        divisor = slope if isinstance(slope, Real) else slope + _TINY
        passed = self._point(-at_zero / divisor)
        return choose(self.switch(slope, ("", "")), passed, 1 - passed)

    def _fingerprint(self, root: Expr) -> float:
        """An expression's value at fixed random numbers. Equal expressions share it."""
        leaves = [node for node in nodes_of(root) if is_leaf(node) and not isinstance(node, Real)]
        numbers = {
            id(leaf): self._probes.setdefault(id(leaf), self._random.uniform(0.1, 0.9))
            for leaf in leaves
        }
        try:
            return float(Substitution(numbers)(root))
        except (ArithmeticError, TypeError, ValueError):
            return math.nan

    def _is_same(self, first: Expr, second: Expr) -> bool:
        return math.isclose(self._fingerprint(first), self._fingerprint(second), rel_tol=1e-12)

    def switch(self, margin: Expr, texts: tuple[str, str]) -> Expr:
        """The symbol that is 1 where a resolved `margin` is at least 0. `texts` name its sides."""
        if isinstance(margin, Real):
            return int(float(margin) >= 0)
        for known in self.switches:
            if self._is_same(known.margin, margin):
                return known.symbol
        self.switches.append(Switch(symbol(f"switch_{len(self.switches)}"), margin, texts))
        return self.switches[-1].symbol

    def _point(self, time: Expr) -> Expr:
        for known in self.points:
            if self._is_same(known.time, time):
                return known.passed
        self.points.append(TimePoint(symbol(f"passed_{len(self.points)}"), time))
        return self.points[-1].passed


def _slope_of(line: Expr, time: Expr) -> Expr:
    """The slope of an expression that is linear in the time, as a number where possible."""
    if not depends_on(line, [time]):
        return 0
    if line is time:
        return 1
    if isinstance(line, pyomo.SumExpression | pyomo.NegationExpression):
        return rebuilt(line, [_slope_of(part, time) for part in line.args])
    parts = [_slope_of(part, time) if depends_on(part, [time]) else part for part in line.args]
    return rebuilt(line, parts)
