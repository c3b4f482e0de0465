"""A level that empties in finite time under a power of itself is followed by its root.

Under dI/dt = −a·I^b with 0 < b < 1, the stock only touches 0, and could then stay there. Neither an
integration nor a solver can find such an end. But y = I^(1−b) crosses 0 at a slope: it has
dy/dt = −(1−b)·a, and decay θ·I only adds −(1−b)·θ·y. This is Bernoulli's change of variable. Since
y may not be negative, a stage ends when its level has run out, at the latest.

Whether the change applies depends on the inputs. So `power_terms` lists each rate as a sum of
powers of its level, `roots_in` judges those for a row, and `take_roots` restates the cycle.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from pyomo.core import expr as pyomo

from perishlot.formulations.algebra import is_zero, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.definitions.conditions import when
from perishlot.formulations.definitions.expressions import is_leaf, nodes_of, text_of
from perishlot.formulations.definitions.intervals import Enclosures, Interval
from perishlot.formulations.stages.statement import Level, Root, StagedCycle

# Above this exponent a level fades like an exponential, and its root would magnify every error.
_HIGHEST_EXPONENT = 0.99
_ANY_AMOUNT = np.array([1e-9]), np.array([1e9])


class Term(NamedTuple):
    """A `factor` times a level to the power `exponent`."""

    factor: Expr
    exponent: Expr


class Emptying(NamedTuple):
    """The rate of a `level` in a `stage`, both by number, vanishes with a root of that level.

    `terms` are the positions of those that are not 0, with the lowest power first.
    """

    stage: int
    level: int
    terms: tuple[int, ...]


def _involves(cycle: StagedCycle, expression: Expr, level: Level) -> bool:
    return any(
        node is level
        or (
            id(node) in cycle.definitions
            and _involves(cycle, cycle.definitions[id(node)][1], level)
        )
        for node in nodes_of(expression)
    )


def _terms(cycle: StagedCycle, node: Expr, level: Level) -> list[Term]:
    """The expression `node` as a sum of powers. A part that is none goes into a factor."""
    if node is level:
        return [Term(1, 1)]
    if not _involves(cycle, node, level):
        return [] if is_zero(node) else [Term(node, 0)]
    if is_leaf(node):
        return _terms(cycle, cycle.definitions[id(node)][1], level)
    if isinstance(node, pyomo.Expr_ifExpression):
        holds, then, otherwise = node.args
        return [
            *(Term(when(holds, factor, 0), power) for factor, power in _terms(cycle, then, level)),
            *(
                Term(when(holds, 0, factor), power)
                for factor, power in _terms(cycle, otherwise, level)
            ),
        ]
    parts = [_terms(cycle, argument, level) for argument in node.args]
    if isinstance(node, pyomo.SumExpression) or node.is_named_expression_type():
        return [term for part in parts for term in part]
    if isinstance(node, pyomo.NegationExpression):
        return [Term(-factor, power) for factor, power in parts[0]]
    if isinstance(node, pyomo.ProductExpression):
        return [Term(a * b, x + y) for a, x in parts[0] for b, y in parts[1]]
    if isinstance(node, pyomo.DivisionExpression):
        return [Term(factor / node.args[1], power) for factor, power in parts[0]]
    if node.args[0] is level and isinstance(node, pyomo.AbsExpression):
        return parts[0]
    is_root = isinstance(node, pyomo.UnaryFunctionExpression) and node.getname() == "sqrt"
    if (is_root or isinstance(node, pyomo.PowExpression)) and len(parts[0]) == 1:
        (factor, power), exponent = parts[0][0], 0.5 if is_root else node.args[1]
        return [Term(factor**exponent, times(power, exponent))]
    return [Term(node, 0)]


def power_terms(cycle: StagedCycle) -> dict[tuple[int, int], list[Term]]:
    """By number of stage and level, the terms of each rate of a `cycle` that may have a root."""
    rates = {
        (number, position): _terms(cycle, stage.rates[level], level)
        for number, stage in enumerate(cycle.stages)
        for position, level in enumerate(cycle.levels)
        if level in stage.rates
    }
    return {
        place: terms
        for place, terms in rates.items()
        if not all(isinstance(term.exponent, int) for term in terms)
    }


@np.errstate(all="ignore")
def roots_in(
    rates: Mapping[tuple[int, int], list[Term]], inputs: Mapping[int, Interval]
) -> tuple[Emptying, ...]:
    """The roots that the `rates` of `power_terms` need, given one row's `inputs` by id."""
    emptying = []
    for place, terms in rates.items():
        leaves = filter(is_leaf, nodes_of(*(part for term in terms for part in term)))
        unknown = {id(leaf): _ANY_AMOUNT for leaf in leaves if getattr(leaf, "value", 0) is None}
        enclosures = Enclosures({**unknown, **inputs}, (1,))
        present = [k for k, term in enumerate(terms) if np.any(enclosures(term.factor))]
        ranges = {k: np.ravel(enclosures(terms[k].exponent)).tolist() for k in present}
        present.sort(key=ranges.__getitem__)
        if (
            present
            and 0 < ranges[present[0]][1] <= _HIGHEST_EXPONENT
            and ranges[present[0]][0] >= 0
        ):
            emptying.append(Emptying(*place, tuple(present)))
    return tuple(emptying)


def _rate_of_root(root: Level, terms: list[Term]) -> Expr:
    lowest = terms[0].exponent

    def power_of_root(exponent: Expr) -> Expr:
        if text_of(exponent) == text_of(lowest):
            return 1
        return root if text_of(exponent) == "1" else root ** ((exponent - lowest) / (1 - lowest))

    return (1 - lowest) * sum(factor * power_of_root(exponent) for factor, exponent in terms)


def _split_off(cycle: StagedCycle, position: int) -> tuple[Level, Level]:
    """The level that a model states, and a new one that takes its place where it has no root."""
    stated = cycle.levels[position]
    plain = cycle.levels[position] = Level(stated.local_name, stated.is_stock)
    for by_level in (
        cycle.first_values,
        *(part for stage in cycle.stages for part in (stage.rates, stage.start)),
    ):
        if stated in by_level:
            by_level[plain] = by_level.pop(stated)
    cycle.definitions[id(stated)] = stated, plain
    moments: list[str | int] = [0, *(stage.name for stage in cycle.stages)]
    for moment in moments:
        cycle.definitions[id(stated.at(moment))] = stated.at(moment), plain.at(moment)
    if cycle.stages[-1].name != "T":
        cycle.definitions[id(stated.at("T"))] = stated.at("T"), stated.at(cycle.stages[-1].name)
    return stated, plain


def _new_root(cycle: StagedCycle, number: int, stated: Level, plain: Level, power: Expr) -> Level:
    """A root that takes over from the `plain` level as the stage with this `number` begins."""
    root, stage = Level(stated.local_name, is_stock=False), cycle.stages[number]
    cycle.levels.append(root)
    cycle.definitions[id(stated)] = stated, cycle.definitions[id(stated)][1] + root**power
    is_free = not number and plain not in cycle.first_values
    if is_free:
        cycle.first_values[plain], first = 0, root.at(0)
        cycle.definitions[id(stated.at(0))] = stated.at(0), first**power
    else:
        # A root of the level's value would have an infinite slope at 0, unlike this equation.
        cycle.first_values[root], first = 0, cycle.decision(f"_{stated.local_name}_in_{stage.name}")
        before = cycle.stages[number - 1].name if number else 0
        cycle.require(first**power == stage.start.pop(plain, stated.at(before)))
        stage.handed_over |= {plain: 0, root: first}
    cycle.roots.append(Root(plain, root, power, first))
    return root


def _restate_end(cycle: StagedCycle, stated: Expr, root: Expr) -> None:
    """Rewrites each requirement that compares a `stated` end with 0, to use its `root`."""
    for k, requirement in enumerate(cycle.requirements):
        sides = getattr(requirement.relation, "args", ())
        if len(sides) == 2 and any(side is stated for side in sides) and any(map(is_zero, sides)):
            restated = tuple(root if side is stated else side for side in sides)
            relation = requirement.relation.create_node_with_local_data(restated)
            cycle.requirements[k] = requirement._replace(relation=relation)


def take_roots(cycle: StagedCycle, emptying: tuple[Emptying, ...]) -> None:
    """Restates a `cycle` with a root for each level that is `emptying` in a stage."""
    rates = power_terms(cycle) if emptying else {}
    for position in sorted({each.level for each in emptying}):
        stated, plain = _split_off(cycle, position)
        kept = {each.stage: each.terms for each in emptying if each.level == position}
        root, power = None, 1
        for number, stage in enumerate(cycle.stages):
            terms = [rates[number, position][k] for k in kept.get(number, ())]
            wanted = 1 / (1 - terms[0].exponent) if terms else 1
            if root is not None and (plain in stage.start or text_of(wanted) != text_of(power)):
                stage.handed_over[root] = 0
                if plain not in stage.start:
                    stage.handed_over[plain] = stated.at(cycle.stages[number - 1].name)
                root = None
            if terms:
                if root is None:
                    root, power = _new_root(cycle, number, stated, plain, wanted), wanted
                del stage.rates[plain]
                stage.rates[root] = _rate_of_root(root, terms)
                last = stated.at(stage.name)
                cycle.definitions[id(last)] = last, root.at(stage.name) ** power
                _restate_end(cycle, last, root.at(stage.name))
