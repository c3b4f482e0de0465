"""The objective of many policies at once, over all the outcomes of one row."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.validation import out_of_domain
from perishlot.formulations.inputs.value_rules import breaks_a_rule
from perishlot.formulations.uncertain.measures import (
    CUTS,
    ROUGH_CUTS,
    Outcomes,
    Uncertainty,
    clenshaw_curtis,
)
from perishlot.solvers.core.answers import magnitudes, numbers_of
from perishlot.solvers.core.grouping import concatenated, taken
from perishlot.solvers.core.policies import KEPT, Costs, Freedom, PolicyCosts
from perishlot.solvers.engines.routing import policy_costs

# At this fineness, the cuts of fuzzy inputs are placed anew for each policy.
ADAPTIVE = 2
_PAIRS_AT_ONCE = 40_000
# A span of α is halved until its two rules agree to this share of the magnitude.
_SPAN_ERROR, _MOST_HALVINGS = 2e-8, 30


class Precision(NamedTuple):
    """The `fineness` of the outcomes, and the `accuracy` with which each is costed."""

    fineness: int = 0
    accuracy: int = 0


class Weighed(NamedTuple):
    """One policy's `figures` in each of some `outcomes`, and the `weights` of those."""

    outcomes: Outcomes
    figures: Columns
    weights: Array

    def mean(self, name: str) -> float:
        """The weighted mean of the figure with this `name`."""
        return float(self.weights @ self.figures[name])

    @property
    def cost(self) -> float:
        return self.mean("cost")

    @property
    def magnitude(self) -> float:
        return float(self.weights @ magnitudes(self.figures))

    @property
    def miss(self) -> float:
        return float(self.figures["miss"].max())


def outcome_rows(row: Rows, outcomes: Outcomes) -> Rows:
    """One `row` in each of its `outcomes`."""
    copies = row.take(np.zeros(outcomes.size, int))
    return copies.with_chosen(outcomes.values)


def _weighed_costs(outcomes: Outcomes, costs: Costs) -> Costs:
    """Each policy's cost, from `costs` by policy and outcome.

    It must be possible in every outcome.
    """
    weights = outcomes.weights(costs.cost)
    cost, magnitude = ((weights * part).sum(axis=1) for part in costs[:2])
    return Costs(cost, magnitude, costs.miss.max(axis=1))


class Objective:
    """The objective of one `row` under its `uncertainty`, for policies with this `freedom`.

    If it `is_staged`, the stages cost them.
    """

    def __init__(
        self, row: Rows, uncertainty: Uncertainty, freedom: Freedom, is_staged: bool
    ) -> None:
        self.row, self.uncertainty, self.freedom = row, uncertainty, freedom
        self._costs_for = partial(policy_costs, freedom=freedom, is_staged=is_staged)
        self._rules: dict[int, Outcomes | None] = {}
        self._kept: dict[int, PolicyCosts] = {}
        widest = self.outcomes(1) or self.outcomes(0)
        assert widest
        self.widest = outcome_rows(row, widest)

    def outcomes(self, fineness: int) -> Outcomes | None:
        """The outcomes at this `fineness`, or None if there are none, or some are not valid."""
        if fineness not in self._rules:
            outcomes = self.uncertainty.outcomes(fineness)
            # The rougher ones have passed the item's own validation.
            if outcomes and fineness > 1 and self._has_invalid(outcomes):
                outcomes = None
            self._rules[fineness] = outcomes
        return self._rules[fineness]

    def _has_invalid(self, outcomes: Outcomes) -> bool:
        inputs = self.row.model.inputs
        return any(
            breaks.any()
            for name, values in outcomes.values.items()
            for breaks, _ in out_of_domain(inputs[name], values)
        ) or (not self.row.choices and bool(breaks_a_rule(outcome_rows(self.row, outcomes)).any()))

    def _as_chosen(self, rows: Rows, policies: Columns) -> Rows:
        return rows.with_chosen({name: policies[CHOSEN + name] for name in self.row.choices})

    def limits(self, chosen: Columns, count: int) -> tuple[Array, Array]:
        """The longest T and stock time of so many (`count`) policies with these `chosen` inputs."""
        rows, size = self.widest, len(self.widest)
        if self.row.choices:
            each = taken(chosen, np.arange(count).repeat(size))
            rows = self._as_chosen(rows.take(np.tile(np.arange(size), count)), each)
        longest, life = cycle_limits(rows.p)[1], rows.p.shelf_life
        if rows.model.own.equations:
            longest, life = (
                np.fmin(rows.p.max_cycle_length, rows.p.cycle_length),
                np.full(len(rows), np.inf),
            )
        longest, life = (
            np.broadcast_to(each, len(rows)).reshape(-1, size).min(axis=1)
            for each in (longest, life)
        )
        return np.broadcast_to(longest, count), np.broadcast_to(life, count)

    def allows(self, policy: Columns) -> bool:
        """Whether one `policy` keeps to the limits on time in every outcome."""
        (longest,), (life,) = self.limits(policy, 1)
        cycle, t1 = policy["T"][0], policy.get("t1", policy["T"])[0]
        stock_time = cycle - t1 if self.row.p.shortages[0] == "start" else t1
        return bool(cycle <= longest * (1 + KEPT) and stock_time <= life * (1 + KEPT))

    def _own_costs(self, values: Columns, policies: Columns, accuracy: int) -> Costs:
        """Each of the `policies` in an outcome of its own, which has these `values`."""
        rows = self._as_chosen(outcome_rows(self.row, Outcomes(values, None)), policies)
        costs, valid = Costs.unknown(len(rows)), np.flatnonzero(~breaks_a_rule(rows))
        costs.miss[:] = 1
        if len(valid):
            coster = self._costs_for(rows.take(valid))
            for whole, part in zip(
                costs,
                coster.costs(np.arange(len(valid)), taken(policies, valid), accuracy),
                strict=True,
            ):
                whole[valid] = part
        return costs

    def _table(self, policies: Columns, precision: Precision) -> Costs:
        """The costs of some `policies`, by policy and outcome."""
        outcomes, count = self.outcomes(precision.fineness), len(policies["T"])
        assert outcomes
        outcome = np.tile(np.arange(outcomes.size), count)
        pairs = taken(policies, np.arange(count).repeat(outcomes.size))
        if self.row.choices:
            costs = self._own_costs(taken(outcomes.values, outcome), pairs, precision.accuracy)
        else:
            if precision.fineness not in self._kept:
                self._kept[precision.fineness] = self._costs_for(outcome_rows(self.row, outcomes))
            costs = self._kept[precision.fineness].costs(outcome, pairs, precision.accuracy)
        return Costs(*(part.reshape(count, -1) for part in costs))

    def _spans(
        self, policies: Columns, costs_of: Callable[[Columns, Columns], Costs]
    ) -> Iterator[Columns]:
        """Spans of α that cover 0 to 1 for each of the `policies`, with their parts of its costs.

        A span is halved until it is smooth, so the spans close in on any jump.
        """
        nodes, weights = clenshaw_curtis(CUTS)
        rough_weights = np.zeros(CUTS)
        rough_weights[::2] = clenshaw_curtis(ROUGH_CUTS)[1]
        policy = np.arange(len(policies["T"]))
        low = np.zeros(len(policy))
        for halvings in range(_MOST_HALVINGS + 1):
            width = 0.5**halvings
            alphas = (low[:, None] + width * nodes).ravel()
            cuts = self.uncertainty.at_cuts(alphas, np.full(len(alphas), width))
            costs = costs_of(cuts.values, taken(policies, policy.repeat(CUTS * cuts.corners)))
            shares = cuts.weights(costs.cost[None])[0]
            cost, magnitude = (
                (shares * part).reshape(len(low), CUTS, -1).sum(axis=2) for part in costs[:2]
            )
            size = costs.magnitude.reshape(len(low), -1).mean(axis=1)
            is_rough = np.abs(cost @ (weights - rough_weights)) > _SPAN_ERROR * size
            is_rough &= halvings < _MOST_HALVINGS
            spans = {"policy": policy, "low": low, "width": np.full(len(low), width)}
            spans |= {"cost": cost @ weights, "magnitude": magnitude @ weights}
            yield taken(spans | {"miss": costs.miss.reshape(len(low), -1).max(axis=1)}, ~is_rough)
            policy, low = (
                np.tile(policy[is_rough], 2),
                np.append(low[is_rough], low[is_rough] + width / 2),
            )
            if not len(policy):
                return

    def is_adaptive(self, fineness: int) -> bool:
        """Whether each policy has cuts of its own at this `fineness`."""
        return fineness >= ADAPTIVE and self.uncertainty.is_integral_over_cuts

    def has(self, fineness: int) -> bool:
        """Whether there are outcomes of this `fineness`."""
        return fineness == ADAPTIVE if self.is_adaptive(fineness) else bool(self.outcomes(fineness))

    def _some_costs(self, policies: Columns, precision: Precision) -> Costs:
        if not self.is_adaptive(precision.fineness):
            outcomes = self.outcomes(precision.fineness)
            assert outcomes
            return _weighed_costs(outcomes, self._table(policies, precision))
        spans = concatenated(
            list(self._spans(policies, partial(self._own_costs, accuracy=precision.accuracy)))
        )
        miss = np.zeros(len(policies["T"]))
        np.maximum.at(miss, spans["policy"], spans["miss"])
        cost, magnitude = (
            np.bincount(spans["policy"], spans[name]) for name in ("cost", "magnitude")
        )
        return Costs(cost, magnitude, miss)

    def costs(self, policies: Columns, precision: Precision) -> Costs:
        """The costs of some `policies` at a `precision`. They are not checked."""
        outcomes = self.outcomes(precision.fineness)
        count, step = (
            len(policies["T"]),
            _PAIRS_AT_ONCE // (outcomes.size if outcomes else len(self.widest)) + 1,
        )
        parts = [
            self._some_costs(taken(policies, np.arange(first, min(first + step, count))), precision)
            for first in range(0, count, step)
        ]
        return Costs(*map(np.concatenate, zip(*parts, strict=True)))

    def figures(self, values: Columns, policies: Columns) -> Columns:
        """Accurately, each of the `policies` in an outcome of its own, which has these `values`."""
        rows = self._as_chosen(outcome_rows(self.row, Outcomes(values, None)), policies)
        figures = self._costs_for(rows).figures(np.arange(len(rows)), policies)
        return figures | {CHOSEN + name: rows.columns[name] for name in self.row.choices}

    def weighed(self, policy: Columns, fineness: int) -> Weighed:
        """One `policy`, accurately, in the outcomes of this `fineness`."""

        def costs_of(values: Columns, policies: Columns) -> Costs:
            figures = self.figures(values, policies)
            return Costs(figures["cost"], magnitudes(figures), figures["miss"])

        outcomes = self.outcomes(fineness)
        if self.is_adaptive(fineness):
            spans = concatenated(list(self._spans(policy, costs_of)))
            spans = taken(spans, np.argsort(spans["low"]))
            nodes, weights = clenshaw_curtis(CUTS)
            alphas = spans["low"][:, None] + spans["width"][:, None] * nodes
            outcomes = self.uncertainty.at_cuts(
                alphas.ravel(), np.outer(spans["width"], weights).ravel()
            )
        assert outcomes
        figures = self.figures(outcomes.values, taken(policy, np.zeros(outcomes.size, int)))
        kept = {name: figures[name] for name in (*numbers_of(self.row), "case", "miss")}
        kept |= {"broken": figures["broken"]} if "broken" in figures else {}
        return Weighed(outcomes, kept, outcomes.weights(figures["cost"][None])[0])

    def finest_near(self, fineness: int) -> int:
        """The fineness that checks this `fineness`: two further on if possible, and else one."""
        return next((fineness + more for more in (2, 1) if self.has(fineness + more)), fineness)
