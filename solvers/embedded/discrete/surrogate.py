"""A mixed-integer linear surrogate for a model near one point, whose optimum is worth a try.

The user's linear constraints hold exactly. A block whose one linked input is a sum, like a site's
demand, gets a piecewise linear cost. All else is tabulated by the screen, one decision at a time.
"""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.solvers.bridge.highs.constraints import LinearConstraints, Milp
from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.core.cost_curves import segments, traced
from perishlot.solvers.embedded.changes import has_own_cost
from perishlot.solvers.embedded.discrete.screen import Screen, Screened
from perishlot.solvers.embedded.discrete.slope_scaling import (
    Curve,
    average_lines,
    costs_along,
    tangent_lines,
)
from perishlot.solvers.embedded.discrete.structure import ModelStructure, shape_of
from perishlot.solvers.embedded.own_optima import responses

# An integer is tabulated this far on either side of its value.
_WINDOW = 7
# That of a block's cost curve at first. Each point that is tried then becomes a knot too.
_CURVE_TOLERANCE = 0.01
# One block without a policy, or a constraint missed by its whole size, costs this many objectives.
_PENALTY = 100
_LONGEST_MILP = 10.0
# A MILP that ends with a wider gap has run out of time.
_GAP = 1e-4


class _CostCurve(NamedTuple):
    """A block's cost, times its `weight`, against the input `slopes`·x + `offset`."""

    item: Any
    weight: float
    slopes: Array
    offset: float
    knots: set[float]


class Proposal(NamedTuple):
    """A point to try, and what the surrogate expects it to cost."""

    x: Array
    estimate: float


class Surrogate:
    """Builds and solves the MILP. `groups` are the decisions that change together."""

    def __init__(self, structure: ModelStructure, screen: Screen, bounds: Bounds) -> None:
        self._structure = structure
        self._screen = screen
        self._bounds = bounds
        self.groups = structure.groups()
        self._curves = [
            curve for item in structure.translated.items if (curve := self._curve_of(item))
        ]
        if self._curves:
            ranges = np.array([[min(curve.knots), max(curve.knots)] for curve in self._curves])
            first_knots = traced(self._costs_at, ranges, _CURVE_TOLERANCE)
            for curve, points in zip(self._curves, first_knots, strict=True):
                curve.knots.update(points["value"].tolist())
        # Once HiGHS has run out of time on the curves, it gets them as straight lines.
        self._is_hard = False
        self._plain_costs = np.where(structure.plain, structure.objective.slopes[0], 0)
        limits = structure.limits
        self._tabulated = np.flatnonzero(~structure.is_simple & (limits.lower < limits.upper))

    def _curve_of(self, item: Any) -> _CostCurve | None:
        structure = self._structure
        model = self._structure.translated.model
        if (
            len(item.perishlot.linked) != 1
            or self._screen.holds_cycle.get(id(item), True)
            or item.cost.fixed
            or not has_own_cost(item)
        ):
            return None
        link = shape_of(
            structure.translated,
            [model.translate(item.component(item.perishlot.linked[0]))],
            model.current_values(),
        )
        weight = structure.objective.slopes[0, model.position(item.cost)]
        if (
            not (link.is_linear[0] and weight > 0)
            or (link.uses[0] & ~(structure.plain | structure.is_decision)).any()
        ):
            return None
        ranges = LinearConstraints(link.slopes, link.offsets, link.offsets).term_ranges(
            self._bounds
        )
        low, high = (terms.sum() + link.offsets[0] for terms in ranges)
        if not np.isfinite([low, high]).all():
            return None
        return _CostCurve(item, weight, link.slopes[0], link.offsets[0], {low, high})

    def _costs_at(self, numbers: Array, values: Array) -> Columns:
        """The status and the least cost of the curves with these `numbers`, at these `values`."""
        asked = [np.flatnonzero(numbers == number) for number in range(len(self._curves))]
        lines = (np.column_stack([values[index], np.nan * index]) for index in asked)
        items = (curve.item for curve in self._curves)
        statuses, costs = np.empty(len(values), object), np.empty(len(values))
        for index, answers in zip(
            asked, responses(list(zip(items, lines, strict=True))), strict=True
        ):
            statuses[index], costs[index] = answers["status"], answers["cost"]
        costs = np.select([statuses == "optimal", statuses == "idle"], [costs, 0], np.nan)
        return {"status": statuses, "cost": costs}

    def learn(self, x: Array) -> None:
        """Makes the piecewise linear costs exact at a point."""
        for curve, knot in zip(self._curves, self._inputs_at(x), strict=True):
            curve.knots.add(knot)

    def _inputs_at(self, x: Array) -> list[float]:
        return [float(curve.slopes @ x + curve.offset) for curve in self._curves]

    def identity(self, x: Array) -> tuple[float, ...]:
        """Equal for points from which IPOPT would find the same solution."""
        inputs = (float(f"{value:.6g}") for value in self._inputs_at(x))
        return (*np.round(x[self._structure.translated.decisions]).tolist(), *inputs)

    def alternatives(self, x: Array, reach: int = _WINDOW) -> list[Array]:
        """For each group of decisions, the values that it may take within a `reach` of `x`.

        Each is a row of an array, and the group's value at x is among them.
        """
        alternatives = []
        for group in self.groups:
            low = self._bounds.lower[group[0]]
            high = self._bounds.upper[group[0]]
            values = np.arange(max(low, x[group[0]] - reach), min(high, x[group[0]] + reach) + 1)
            alternatives.append(np.eye(len(group)) if len(group) > 1 else values[:, None])
        return alternatives

    def moved(self, x: Array, alternatives: list[Array]) -> Array:
        """The point itself, and then with each alternative of each group in turn."""
        points = [x[None]]
        for group, values in zip(self.groups, alternatives, strict=True):
            points.append(np.tile(x, (len(values), 1)))
            points[-1][:, group] = values
        return np.concatenate(points)

    def proposals(self, bases: Array, most_changes: float = np.inf) -> list[Proposal]:
        """The best near each of the `bases`, which differ in their continuous variables alone."""
        alternatives = self.alternatives(bases[0])
        points = np.concatenate([self.moved(base, alternatives) for base in bases])
        screened = self._screen(points, {id(curve.item) for curve in self._curves})
        knots = [np.unique(np.round(sorted(curve.knots), 9)) for curve in self._curves]
        numbers = np.repeat(np.arange(len(knots)), [len(each) for each in knots])
        every_cost = self._costs_at(numbers, np.concatenate([[], *knots]))["cost"]
        costs = [every_cost[numbers == number] for number in range(len(knots))]
        curves = list(zip(knots, costs, strict=True))
        proposals: list[Proposal | None] = []
        for tables in zip(*(np.split(part, len(bases)) for part in screened), strict=True):
            solve = partial(self._solved, Screened(*tables), alternatives, most_changes)
            if not self._is_hard or most_changes < np.inf:
                proposals.append(solve(curves))
            if self._is_hard and most_changes == np.inf:
                proposals += self._by_lines(solve, curves, tables[0][0])
        return [proposal for proposal in proposals if proposal]

    def _by_lines(
        self, solve: Callable[[list[Curve]], Proposal | None], curves: list[Curve], x: Array
    ) -> Iterator[Proposal]:
        """What a function that `solve`s the MILP proposes with the `curves` as lines, from `x`."""
        # Blocks that the same variables feed, such as the products of one site, move together.
        feeding = np.array([curve.slopes != 0 for curve in self._curves])
        sites = np.unique(feeding, axis=0, return_inverse=True)[1].ravel()
        for averages in average_lines(curves, self._inputs_at(x), sites):
            if (first := solve(averages)) is None:
                continue
            lines = tangent_lines(curves, self._inputs_at(first.x), averages)
            if (proposal := solve(lines)) is not None:
                inputs = self._inputs_at(proposal.x)
                weights = np.array([curve.weight for curve in self._curves])
                missed = weights @ (costs_along(curves, inputs) - costs_along(lines, inputs))
                yield Proposal(proposal.x, proposal.estimate + missed)

    def _solved(
        self,
        tables: Screened,
        alternatives: list[Array],
        most_changes: float,
        curves: list[Curve],
    ) -> Proposal | None:
        """The optimum of the MILP for one base, which is the first point of the tables.

        A binary picks each alternative, at the change in cost that the screen found for it.
        """
        structure = self._structure
        if structure.translated.settings.time_left <= 0:
            return None
        base = tables.x[0]
        is_free = structure.plain | structure.is_decision
        bounds = Bounds(*(np.where(is_free, side, 0) for side in self._bounds))
        milp = Milp(structure.linear, bounds, structure.is_decision)
        milp.charge(self._plain_costs)
        cost = tables.cost - tables.x @ self._plain_costs
        sizes = [np.nanmax(np.abs(costs), initial=0) for _, costs in curves]
        finite_costs = np.nan_to_num(cost, posinf=np.nan, neginf=np.nan)
        penalty = _PENALTY * (np.nanmedian(np.abs(finite_costs)) + sum(sizes) + 1e-9)
        cost = np.where(np.isfinite(cost), cost, penalty) + penalty * tables.misfits
        picks = milp.add(cost[1:] - cost[0])
        kept = []
        first = 0
        for group, values in zip(self.groups, alternatives, strict=True):
            own = picks[first : first + len(values)]
            first = first + len(values)
            milp.require(own, 1, 1, 1)
            for decision, column in zip(group, values.T, strict=True):
                milp.require([decision, *own], [-1, *column], 0, 0)
            kept += own[(values == base[group]).all(axis=1)].tolist()
        milp.require(kept, 1, len(self.groups) - most_changes, np.inf)
        for row in self._tabulated.tolist():
            self._add_row(milp, picks, tables, row, penalty)
        for curve, (knots, costs) in zip(self._curves, curves, strict=True):
            _add_curve(milp, curve, knots, costs)
        x, value, bound = milp.solve(min(structure.translated.settings.time_left, _LONGEST_MILP))
        is_finished = bound == np.inf or (x is not None and value - bound <= _GAP * abs(value))
        self._is_hard |= bool(self._curves) and not is_finished
        return (
            None
            if x is None
            else Proposal(np.where(is_free, x[: len(base)], base), value + cost[0])
        )

    def _add_row(
        self, milp: Milp, picks: Array, tables: Screened, row: int, penalty: float
    ) -> None:
        """Adds an estimate of one nonlinear `row` to the `milp`, to be missed at a `penalty`."""
        structure = self._structure
        bodies = np.nan_to_num(tables.bodies[:, row], posinf=0, neginf=0)
        if structure.translated.flag_of(structure.owners[row]) is None:
            misses = milp.add(
                np.full(2, penalty / (np.abs(bodies).max() + 1e-9)), np.inf, is_integer=False
            )
            lower, upper = (side[row] - bodies[0] for side in structure.limits)
            milp.require([*picks, *misses], [*(bodies[1:] - bodies[0]), 1, -1], lower, upper)


def _add_curve(milp: Milp, curve: _CostCurve, knots: Array, costs: Array) -> None:
    """Adds a piecewise linear cost `curve` to the `milp`.

    One segment is picked, and a share of it is covered. A lone knot is a segment of no length.
    """
    usable, ends = segments(costs)
    picks = milp.add(curve.weight * costs[usable])
    shares = milp.add(curve.weight * (costs[ends] - costs[usable]), is_integer=False)
    milp.require(picks, 1, 1, 1)
    for pair in zip(shares, picks, strict=True):
        milp.require(pair, [1, -1], -np.inf, 0)
    variables = np.flatnonzero(curve.slopes)
    factors = [*-curve.slopes[variables], *knots[usable], *(knots[ends] - knots[usable])]
    milp.require([*variables, *picks, *shares], factors, curve.offset, curve.offset)
