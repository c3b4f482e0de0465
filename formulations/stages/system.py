"""A model's equations with their conditions resolved: smooth expressions over plain symbols."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from textwrap import shorten
from typing import Any, NamedTuple

from pyomo.core import expr as pyomo

from perishlot.formulations.aliases import Expr, Terms
from perishlot.formulations.cycle.costs import GAINS, OWN_TERM, TERMS
from perishlot.formulations.definitions.choose import CHOSEN, GIVEN, IS_GIVEN
from perishlot.formulations.definitions.conditions import when
from perishlot.formulations.definitions.expressions import (
    Substitution,
    degree_in,
    depends_on,
    fractional_exponents,
    nodes_of,
    text_of,
)
from perishlot.formulations.stages.conditions import Conditions, TimePoint
from perishlot.formulations.stages.pieces import Cut, cut_stage
from perishlot.formulations.stages.roots import Emptying, power_terms, take_roots
from perishlot.formulations.stages.statement import Decision, Stage, StagedCycle, symbol

_LONGEST_TEXT = 80


class Row(NamedTuple):
    """A constraint on the policy: `weight`·`body` >= 0, or = 0 if it `is_equation`.

    A weight of 0 lifts it in that case. `switch` is the number of the switch whose side it is, or
    -1. `text` is what a user wrote.
    """

    body: Expr
    weight: Expr
    is_equation: bool
    text: str
    switch: int = -1


@dataclass
class SystemStage:
    """One stage of a system, with its conditions resolved.

    `rates`, `start` and `last` go by the number of a level, and `integrands` by an integral's.
    `last` has the symbol of each level's value at the end. `floors` may never be below 0.
    """

    name: str
    opens: Expr
    closes: Expr
    rates: dict[int, Expr]
    start: dict[int, Expr]
    last: list[Expr]
    floors: list[Expr]
    floor_texts: list[str]
    integrands: dict[int, Expr]
    points: list[TimePoint]
    cut: Cut = field(init=False)

    @property
    def curves(self) -> list[Expr]:
        """All that is evaluated at each moment."""
        return [*self.rates.values(), *self.integrands.values(), *self.floors]


def _short_text(relation: Expr) -> str:
    return shorten(text_of(relation), _LONGEST_TEXT, placeholder=" ...")


def _differences(relation: Expr) -> Iterator[tuple[Expr, bool]]:
    """What must be at least 0, and whether it must be exactly 0."""
    if isinstance(relation, bool):
        if not relation:
            yield -1, False
    elif isinstance(relation, pyomo.EqualityExpression):
        yield relation.args[0] - relation.args[1], True
    elif isinstance(relation, pyomo.InequalityExpression | pyomo.RangedExpression):
        for low, high in zip(relation.args, relation.args[1:], strict=False):
            yield high - low, False
    else:
        raise ValueError(f"{text_of(relation)} is not a comparison; use cycle.cases for logic")


class System:
    """What a `cycle` and its `terms` say, over the symbols of the `inputs`.

    `first_values` go by the number of a level. `figures` are the result's, with each term per
    cycle and signed as a cost. `rows` are the constraints, those of the switches included.
    `stated_curves` are the rates and integrands as they were written. `power_terms` and `roots`
    are as in `roots`, and `whole_levels` has each level together with any root of it. A system
    `with_names` also has, as `names`, all that the cycle has named and that has one value.
    """

    def __init__(
        self, cycle: StagedCycle, terms: Terms, inputs: Mapping[str, Expr], with_names: bool
    ) -> None:
        self._complete(cycle)
        self.power_terms, self.roots = power_terms(cycle), cycle.roots
        self.time, self.T, self.levels, self.inputs = (
            cycle.time,
            cycle.T,
            cycle.levels,
            dict(inputs),
        )
        self.disjunctions = cycle.disjunctions
        self._cycle = cycle
        self.conditions = Conditions(cycle, self._stated_symbols())
        resolved = self.conditions.resolved

        self.whole_levels = [
            resolved(
                level + sum(each.root**each.power for each in self.roots if each.level is level)
            )
            for level in self.levels
        ]
        self.first_values = {
            number: resolved(cycle.first_values[level])
            for number, level in enumerate(self.levels)
            if level in cycle.first_values
        }
        self.decisions = [
            decision._replace(low=resolved(decision.low), high=resolved(decision.high))
            for decision in cycle.decisions
        ]
        self.figures = self._figures(terms)
        self.terms = [name for name in self.figures if name in TERMS or name.startswith(OWN_TERM)]
        self.rows = [
            Row(resolved(body), applies, is_equation, _short_text(relation))
            for relation, applies in cycle.requirements
            for body, is_equation in _differences(relation)
        ]
        self._add_given_figures()
        self.stated_curves: list[Expr] = []
        self.stages = [self._stage(number) for number in range(len(cycle.stages))]
        self.has_names = bool(cycle.names)
        self.names = self._names() if with_names else {}
        self.integrals: list[Expr] = []
        self._add_integrals_in_use()
        self._refuse_stray_moments()
        self._cut_stages()
        for stage in self.stages:
            self._keep_off_poles(stage)
            for curves in (stage.rates, stage.integrands):
                curves.update({k: self.conditions.anchored(curve) for k, curve in curves.items()})

    @staticmethod
    def _complete(cycle: StagedCycle) -> None:
        if not cycle.stages:
            raise ValueError("no stage is stated; call cycle.stage at least once")
        names = [stage.name for stage in cycle.stages]
        if "T" in names[:-1]:
            raise ValueError("only the last stage may be named T")
        wanted = [name for _, stages in cycle.lasting for name in stages]
        wanted += [name for integral in cycle.integrals for name in integral.stages or ()]
        for name in sorted({*wanted} - {*names}):
            raise ValueError(f"there is no stage {name!r}; the stages are {', '.join(names)}")
        if id(cycle.Q) not in cycle.definitions:
            raise ValueError("cycle.Q must be set to the order quantity")
        if id(cycle.t1) not in cycle.definitions:
            cycle.t1 = cycle.end("t1") if "t1" in names else cycle.T
        if names[-1] != "T":
            cycle.definitions[id(cycle.end(names[-1]))] = cycle.end(names[-1]), cycle.T
            for level in cycle.levels:
                cycle.definitions[id(level.at("T"))] = level.at("T"), level.at(names[-1])

    def _stated_symbols(self) -> list[Expr]:
        cycle = self._cycle
        names = [stage.name for stage in cycle.stages]
        return [
            *(cycle.time, cycle.T, *self.inputs.values(), *cycle.levels, *map(cycle.end, names)),
            *(level.at(0) for level in cycle.levels),
            *(level.at(name) for level in cycle.levels for name in names),
            *(integral.symbol for integral in cycle.integrals),
            *(decision.symbol for decision in cycle.decisions),
            *(holds for disjunction in cycle.disjunctions for holds in disjunction.values()),
        ]

    def _figures(self, terms: Terms) -> dict[str, Expr]:
        cycle, resolved = self._cycle, self.conditions.resolved
        figures = {
            name: resolved(figure)
            for name, figure in cycle.figures.items()
            if id(figure) in cycle.definitions
        }
        for name, amount in terms.items():
            is_keyed = name in TERMS or name.startswith(OWN_TERM)
            sign = -1 if name in GAINS else 1
            figures[name if is_keyed else OWN_TERM + name] = sign * resolved(amount)
        shown = [cycle.end(stage.name) for stage in cycle.stages[:-1] if stage.name != "t1"]
        shown += [decision.symbol for decision in cycle.decisions]
        return figures | {CHOSEN + each.name: each for each in shown if each.name[0] != "_"}

    def _names(self) -> dict[str, Expr]:
        conditions, moments = self.conditions, [self.time, *self.levels]
        # One may be meant for a branch alone, so each is kept finite as a branch would be.
        is_used = 1 - conditions.is_exact
        return {
            name: conditions.resolved(alias, is_used)
            for name, alias in self._cycle.names.items()
            if not depends_on(conditions.expanded(alias), moments)
        }

    def _add_given_figures(self) -> None:
        """A row may limit T. A policy that is evaluated gives it, and perhaps other figures."""
        bodies = {"max_cycle_length": -self.T, "cycle_length": self.T}
        bodies |= {
            name: figure
            for name, figure in self.figures.items()
            if name in ("t1", "Q") or name.startswith(CHOSEN)
        }
        for name, body in bodies.items():
            value = self.inputs[GIVEN + name] = symbol(GIVEN + name)
            is_given = self.inputs[IS_GIVEN + name] = symbol(IS_GIVEN + name)
            is_limit = name == "max_cycle_length"
            difference = body + value if is_limit else body - value
            self.rows.append(Row(difference, is_given, not is_limit, name.removeprefix(CHOSEN)))

    @property
    def cost(self) -> Expr:
        """The cost per unit time. A profit is a cost below 0."""
        return sum(self.figures[name] for name in self.terms) / self.T

    @property
    def charged_cost(self) -> Expr:
        """The cost with the dual prices of any shared limits on stock."""
        if "space_price" not in self.inputs:
            return self.cost
        space = self.inputs["space_price"] * self.inputs["unit_volume"]
        budget = self.inputs["budget_price"] * self.figures["unit_cost_paid"]
        return self.cost + (space + budget) * self.figures["max_stock"]

    def _stage(self, number: int) -> SystemStage:
        cycle, resolved = self._cycle, self.conditions.resolved
        stage: Stage = cycle.stages[number]

        def by_number(values: Mapping[Any, Expr]) -> dict[int, Expr]:
            levels = enumerate(self.levels)
            return {k: resolved(values[level]) for k, level in levels if level in values}

        rates = by_number(stage.rates)
        self.stated_curves += map(self.conditions.expanded, stage.rates.values())
        floors = [self.levels[k] for k in rates]
        texts = [f"0 <= {level.name}" for level in floors]
        for relation, stages in cycle.lasting:
            for body, is_equation in _differences(relation) if stage.name in stages else ():
                if is_equation:
                    raise ValueError("a constraint with during= must be an inequality")
                floors.append(resolved(body))
                texts.append(_short_text(relation))
        start = by_number(stage.start)
        for k, first in (self.first_values if number == 0 else start).items():
            self.rows.append(Row(first, 1, False, f"0 <= {self.levels[k].name}"))
        return SystemStage(
            name=stage.name,
            opens=cycle.end(cycle.stages[number - 1].name) if number else 0,
            closes=resolved(cycle.end(stage.name)),
            rates=rates,
            start=start | by_number(stage.handed_over),
            last=[level.at(stage.name) for level in self.levels],
            floors=floors,
            floor_texts=texts,
            integrands={},
            points=[],
        )

    def _policy_expressions(self) -> list[Expr]:
        """All that has one value for the whole cycle."""
        return [
            *self.figures.values(),
            *self.names.values(),
            *self.first_values.values(),
            *(row.body for row in self.rows),
            *(first for stage in self.stages for first in stage.start.values()),
            *(switch.margin for switch in self.conditions.switches),
            *(point.time for point in self.conditions.points),
        ]

    @property
    def expressions(self) -> list[Expr]:
        """All that it evaluates."""
        return [
            *self._policy_expressions(),
            *(each for stage in self.stages for each in stage.curves),
        ]

    def _add_integrals_in_use(self) -> None:
        """Adds the integrals that something uses. An unused one would only add idle cases."""
        waiting = list(self._cycle.integrals)
        while True:
            curves = [curve for stage in self.stages for curve in stage.curves]
            used = set(map(id, nodes_of(*self._policy_expressions(), *curves)))
            new = [integral for integral in waiting if id(integral.symbol) in used]
            if not new:
                return
            waiting = [integral for integral in waiting if id(integral.symbol) not in used]
            for integral in new:
                integrand = self.conditions.resolved(integral.integrand)
                self.stated_curves.append(self.conditions.expanded(integral.integrand))
                for stage in self.stages:
                    if integral.stages is None or stage.name in integral.stages:
                        stage.integrands[len(self.integrals)] = integrand
                self.integrals.append(integral.symbol)

    def _refuse_stray_moments(self) -> None:
        moments = [self.time, *self.levels, *(point.passed for point in self.conditions.points)]
        if any(depends_on(expression, moments) for expression in self._policy_expressions()):
            raise ValueError(
                "cycle.time and the levels have no one value in a cost or a constraint; use "
                "cycle.integral(level), level.at(stage), or cycle.require(..., during=stage)"
            )
        for decision in self.decisions:
            self._check_bounds(decision)

    def _check_bounds(self, decision: Decision) -> None:
        allowed = set(map(id, self.inputs.values()))
        for node in nodes_of(decision.low, decision.high):
            if not isinstance(node, Real) and node.is_variable_type() and id(node) not in allowed:
                raise ValueError(
                    f"the bounds of {decision.symbol.name} may depend on the inputs alone, and "
                    "have no conditions; use cycle.require for more"
                )

    def _keep_off_poles(self, stage: SystemStage) -> None:
        """Gives a `stage` a floor for each divisor that could pass through 0 in it.

        A rate such as 1/(expiry − t) is finite beyond its pole, but means nothing there.
        """
        divisions = (
            node for node in nodes_of(*stage.curves) if isinstance(node, pyomo.DivisionExpression)
        )
        divisors = {text_of(node.args[1]): node.args[1] for node in divisions}
        for divisor in (each for each in divisors.values() if degree_in(each, self.time) == 1):
            at_start = Substitution({id(self.time): self.conditions.anchor})(divisor)
            stage.floors.append(divisor * when(at_start >= 0, 1, -1))
            stage.floor_texts.append("a divisor that may not pass 0")

    def _cut_stages(self) -> None:
        conditions = self.conditions
        of_the_policy = {id(switch.symbol) for switch in conditions.switches}
        # By id of a switch that orders two points: 0 in a case where that order is of no matter.
        relevance: dict[int, Expr] = {}
        always: set[int] = set(of_the_policy)
        for stage in self.stages:
            used = set(map(id, nodes_of(*stage.curves)))
            stage.points = [point for point in conditions.points if id(point.passed) in used]
            stage.cut = cut_stage(conditions, stage.points, stage.opens, stage.closes)
            always.update(id(each) for pair in stage.cut.has_passed for each in pair)
            for in_order, matters in stage.cut.orders:
                relevance[id(in_order)] = relevance.get(id(in_order), 0) + matters
        for number, switch in enumerate(conditions.switches):
            matters = 1 if id(switch.symbol) in always else relevance[id(switch.symbol)]
            self.rows.append(
                Row(switch.margin, matters * (2 * switch.symbol - 1), False, "", number)
            )

    @cached_property
    def has_powers_of_levels(self) -> bool:
        """Whether a curve has a power of a level, whose slope may be infinite where that is 0."""
        curves = [curve for stage in self.stages for curve in stage.curves]
        return bool(self.roots or fractional_exponents(curves, self.levels))

    @property
    def case_symbols(self) -> list[Expr]:
        """What a case sets to 0 or 1: the switches, and then the named alternatives."""
        switches = [switch.symbol for switch in self.conditions.switches]
        return switches + [holds for group in self.disjunctions for holds in group.values()]

    @property
    def results(self) -> list[Expr]:
        """The symbols whose values follow from integrating: the levels' and the integrals'."""
        firsts = [self.levels[number].at(0) for number in self.first_values]
        return [*firsts, *(last for stage in self.stages for last in stage.last), *self.integrals]

    @property
    def free_levels(self) -> list[Expr]:
        """The values at time 0 that are decisions."""
        levels = enumerate(self.levels)
        return [level.at(0) for number, level in levels if number not in self.first_values]


def system_from(
    state: Callable[[StagedCycle], Terms],
    inputs: Mapping[str, Expr],
    emptying: tuple[Emptying, ...],
    with_names: bool,
) -> System:
    """The system that a function `state`s on a new cycle, over the symbols of the `inputs`.

    Each level that is `emptying` in a stage is followed there by its root. `with_names` is as in
    `System`.
    """
    cycle = StagedCycle()
    terms = state(cycle)
    take_roots(cycle, emptying)
    return System(cycle, terms, inputs, with_names)
