"""The cases of a block, as Disjuncts that place the ends of its pieces and pick a price tier.

Every row here is linear, so `gdp.hull` applies, and `gdp.bigm` finds its constants from the bounds.
"""

from collections.abc import Mapping
from typing import Any, NamedTuple

from pyomo.core import Constraint, Set, value
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.gdp import Disjunct, Disjunction

from perishlot.formulations.algebra import is_zero, times
from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.ageing import arrival_age
from perishlot.formulations.cycle.blocks.builder import TIME_RANGE, Builder, numbered, settle
from perishlot.formulations.cycle.blocks.pieces import PHASES, Span, lengths_in, regimes_of
from perishlot.formulations.cycle.blocks.record import IDLE, CaseParts, Equation, Margin
from perishlot.formulations.cycle.buying import Tier, tier_label
from perishlot.formulations.cycle.cases import Case, Structure, cases_of, joined_label
from perishlot.formulations.cycle.timeline import Moment, conditions, timeline

# The start may lie this far outside its case, as a share of T or Q.
_ROUNDING = 1e-9


class Idling(NamedTuple):
    """For a block that may have no demand: the rows that say so, and those that hold otherwise."""

    no_demand: list[Expr]
    order_limits: list[Expr]


class _Whole(NamedTuple):
    """Some `parts`, by label, which add up to a `total` by the constraint `row`."""

    parts: Mapping[str, Any]
    total: Expr
    row: Any


class Cases:
    """Gives a `builder`'s block the variables that its cases place, and then the cases.

    The cycle has this `structure`, the inputs `p` and the `phase_lengths` of the stock phase and
    the shortage. Its order falls in one of the `tiers`. `idling` is None if it always has demand.
    """

    def __init__(
        self,
        builder: Builder,
        structure: Structure,
        p: Params,
        phase_lengths: tuple[Expr, Expr],
        tiers: list[Tier],
        idling: Idling | None,
    ) -> None:
        self._builder, self._block, self._p = builder, builder.block, p
        self._phase_lengths, self._tiers, self._idling = phase_lengths, tiers, idling
        self._timelines = {case: timeline(case, p) for case in cases_of(structure)}
        time_range = 0, self._block.T.ub
        phases = PHASES[:1] if structure.shortages == "none" else PHASES
        self._idle_time: Mapping[str, Any] = {}
        self.in_use: Expr = 1
        if idling:
            self._idle_time = dict(builder.variable("idle_time", phases, bounds=time_range).items())
            self.in_use = builder.variable("in_use", bounds=(0, 1), initialize=1)

        self._phases: dict[str, _Whole] = {}
        self.spans: list[Span] = []
        for phase in phases[::-1] if structure.shortages == "start" else phases:
            regimes = regimes_of(structure, phase, self._timelines.values())
            pieces = builder.add(f"{phase}_pieces", Set(initialize=list(regimes)))
            length = builder.variable(f"{phase}_length", pieces, bounds=time_range)
            self.spans += [Span(phase, label, regimes[label], length[label]) for label in regimes]
            total = phase_lengths[PHASES.index(phase)] - self._idle_time.get(phase, 0)
            self._phases[phase] = self._whole(f"{phase}_phase", length, total)

        # The goods' age at the delivery, and for how long they have been decaying by then.
        self._age = phase_lengths[1] if structure.cycle_ageing else arrival_age(p)
        self.age_at_delivery: Expr = self._age
        self._places_age = "gamma" in structure.points and not is_zero(self._age)
        if self._places_age:
            oldest = max(self._block.T.ub, TIME_RANGE * value(arrival_age(p)))
            self.age_at_delivery = builder.variable("age_at_delivery", bounds=(0, oldest))
        self._labels = [tier_label(value(tier.lowest), value(tier.highest)) for tier in tiers]
        if p.tiered:
            labels = builder.add("tiers", Set(initialize=self._labels))
            bought = builder.variable("bought", labels, bounds=(0, self._block.Q.ub))
            self._order = self._whole("order", bought, self._block.Q)

    def _whole(self, name: str, parts: Any, total: Expr) -> _Whole:
        row = self._builder.add(name, Constraint(expr=sum(parts.values()) - total == 0))
        return _Whole(parts, total, row)

    @property
    def unit_cost_paid(self) -> Expr:
        """The average over the tiers of an item that has price breaks."""
        pairs = zip(self._tiers, self._order.parts.values(), strict=True)
        outlay = sum(tier.price * bought for tier, bought in pairs)
        return outlay / (self._block.Q + (1 - self.in_use))

    def _bought_in(self, number: int) -> dict[str, Expr]:
        """By label of tier: how much of the order has its price, if Q lies in that `number`."""
        filled = self._tiers[:number] if self._p.discount == "incremental" else []
        bought = {
            label: tier.highest - tier.lowest
            for label, tier in zip(self._labels, filled, strict=False)
        }
        return bought | {self._labels[number]: self._block.Q - sum(bought.values())}

    def _tier_margins(self, number: int) -> list[Expr]:
        tier, order = self._tiers[number], self._block.Q
        margins = [order - tier.lowest] if number else []
        return margins + ([] if tier is self._tiers[-1] else [tier.highest - order])

    def _time_of(self, moment: Moment) -> Expr:
        """The time of a `moment` as an expression, which uses T for both phases together."""
        if moment.stock == moment.shortage:
            return moment.offset + times(moment.stock, self._block.T)
        return moment.value(*self._phase_lengths)

    def _define_case(self, disjunct: Any, case: Case, tier: int) -> None:
        block, p, lengths = self._block, self._p, self._phase_lengths
        divided = [
            (whole, lengths_in(case, self._timelines[case], phase, lengths))
            for phase, whole in self._phases.items()
        ]
        divided += [(self._order, self._bought_in(tier))] if p.tiered else []
        placed = [(idle_time, 0) for idle_time in self._idle_time.values()]
        placed += [(self.in_use, 1)] if self._idling else []
        if self._places_age:
            placed.append((self.age_at_delivery, self._age - p.fresh_period if case.early else 0))
        # The last part of each whole is what the others leave.
        rests = []
        for whole, shares in divided:
            last = list(shares)[-1]
            rests.append(Equation(whole.parts[last], whole.row))
            placed += [
                (part, shares.get(key, 0)) for key, part in whole.parts.items() if key != last
            ]
        equations = _place(disjunct, placed) + rests

        margins = [
            (self._time_of(difference), is_late)
            for difference, is_late in conditions(case, p)
            if not is_zero(difference.offset)
        ]
        # The other margins are lengths or ages, whose bounds keep them from falling below 0.
        numbered(disjunct, "region", [margin >= 0 for margin, is_late in margins if is_late])
        numbered(disjunct, "tier", [margin >= 0 for margin in self._tier_margins(tier)])
        numbered(disjunct, "order_limits", self._idling.order_limits if self._idling else [])
        every = [Margin(margin, block.T) for margin, _ in margins]
        every += [Margin(margin, block.Q) for margin in self._tier_margins(tier)]
        pinned = [pair for pair in placed if not is_potentially_variable(pair[1])]
        self._builder.parts.cases[disjunct.index()] = CaseParts(equations, every, pinned, tier)

    def _define_idle(self, disjunct: Any, idling: Idling) -> None:
        """Fills the `disjunct` in which the item orders nothing.

        No piece has any length, so every total is 0 however long T is.
        """
        figures = self._builder.parts.figures
        empty = [span.length for span in self.spans]
        empty += [
            figures.get(name) for name in ("in_use", "age_at_delivery", "run_time", "surplus")
        ]
        pinned = [(variable, 0) for variable in empty if variable is not None]
        equations = _place(disjunct, pinned)
        equations += [
            Equation(self._idle_time[phase], whole.row) for phase, whole in self._phases.items()
        ]
        numbered(disjunct, "region", idling.no_demand)
        margins = [Margin(-relation.args[0], self._block.T) for relation in idling.no_demand]
        self._builder.parts.cases[IDLE] = CaseParts(equations, margins, pinned)

    def define(self) -> None:
        """Adds the Disjunction, and starts the block in the case that its T, t1 and Q lie in."""
        block = self._block
        choices = {
            joined_label(case.label, label) if self._p.tiered else case.label: (case, tier)
            for case in self._timelines
            for tier, label in reversed(list(enumerate(self._labels)))
        }
        block.case = Disjunct([*choices, *([IDLE] if self._idling else [])])
        for label, (case, tier) in choices.items():
            self._define_case(block.case[label], case, tier)
        if self._idling:
            self._define_idle(block.case[IDLE], self._idling)
        block.cases = Disjunction(expr=list(block.case.values()))

        parts = self._builder.parts.cases
        holding = min(choices, key=lambda label: _distance_from(parts[label]))
        for label, disjunct in block.case.items():
            disjunct.indicator_var.set_value(label == holding)
        settle(parts[holding].equations)


def _place(disjunct: Any, placed: list[tuple[Any, Expr]]) -> list[Equation]:
    """Sets each variable to its value, by a row of `placement` that has the variable's name."""
    names = [variable.getname().replace("'", "") for variable, _ in placed]
    if placed:
        disjunct.placement = Constraint(names)
    for name, (variable, amount) in zip(names, placed, strict=True):
        disjunct.placement[name] = variable - amount == 0
    return [
        Equation(variable, disjunct.placement[name])
        for name, (variable, _) in zip(names, placed, strict=True)
    ]


def _distance_from(case: CaseParts) -> float:
    """How far the variables now lie outside a case, or _ROUNDING if that is more."""
    return max([_ROUNDING, *(-value(margin) / value(size) for margin, size in case.margins)])
