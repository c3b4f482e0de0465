"""A user's model under one choice of case for each of its blocks."""

import math
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from pyomo.core import value

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.cycle.blocks.record import IDLE, Equation
from perishlot.formulations.inputs.scenarios import scenarios_from
from perishlot.solvers.bridge.ipopt.nlp import Nlp
from perishlot.solvers.bridge.nlp_types import INFEASIBLE, OUT_OF_TIME, Bounds, IpoptOutcome
from perishlot.solvers.bridge.reading.model_parts import open_disjuncts
from perishlot.solvers.bridge.reading.symbolic_model import PartialFunction
from perishlot.solvers.embedded.blocks import VariableSizes, amounts_of, current_inputs, is_staged
from perishlot.solvers.embedded.case_options import Option, options_of
from perishlot.solvers.embedded.linked_variables import MOST_SWEPT_TOGETHER, LinkedVariables
from perishlot.solvers.embedded.own_optima import Alone
from perishlot.solvers.embedded.translated_model import TranslatedModel
from perishlot.solvers.engines.stages import problem_of, restart

# For each block, the position of its case among its options.
CaseChoice = tuple[int, ...]
# New bounds on some variables, by position.
Narrowing = Mapping[int, tuple[float, float]]

# Many combinations are infeasible, and without this hint IPOPT can circle until its last iteration.
_EXPECTING_INFEASIBLE = {"expect_infeasible_problem": "yes"}
# If a solve still ends undecided, another barrier strategy usually decides it.
_SECOND_TRY = {"mu_strategy": "adaptive"}
# A solve without borders only shows which cases to try, and without demand it would never converge.
_FEW_ITERATIONS = {"max_iter": 100}
# Before IPOPT starts, each variable steps toward what its equation asks for, until none moves by
# this share. So many steps go from the lengths through a production run to the totals and the cost.
_SETTLED, _SETTLING_STEPS = 1e-12, 12
# The constraints of a Disjunct that bound its case, beside the bounds of what it places.
_BORDERS = ("region", "tier")
# A demand that rounding cannot tell from 0, as a share of what one variable can make of it, and a
# little one as a share of the largest.
_NO_DEMAND, _LITTLE_DEMAND = 1e-6, 1e-3


@dataclass(frozen=True)
class Trial:
    """One solve of a user's model, with each block held in one case.

    `cases` has the Disjunct of each block, and `choice` its number.
    """

    choice: CaseChoice
    cases: list[Any]
    outcome: IpoptOutcome
    constraints: list[Any]

    @property
    def cost(self) -> float:
        return self.outcome.objective if self.outcome.solved else math.inf

    @property
    def is_settled(self) -> bool:
        return self.outcome.solved or self.outcome.status == INFEASIBLE


class Combinations:
    """The user's model with its decisions fixed at a `point`, to be solved case by case.

    The decisions that are `relaxed` stay continuous. The point's other values are a start. A block
    in a Disjunct that does not hold orders nothing and costs nothing.
    """

    def __init__(
        self, translated: TranslatedModel, point: Array, relaxed: Collection[int] = ()
    ) -> None:
        self._translated = translated
        self.model = translated.model
        self.settings = translated.settings
        holding = [
            branch for branch in translated.branches if translated.holds(branch.disjunct, point)
        ]
        self.items = [item for branch in holding for item in branch.items]
        self._shared = [row for branch in holding for row in branch.rows]
        self._held = {
            position: round(point[position])
            for position in translated.decisions
            if position not in relaxed
        }
        held_items = set(map(id, self.items))
        for item in translated.items:
            if id(item) not in held_items:
                own = (each for each, _ in item.perishlot.parts.units)
                amounts = [each for each in own if each is not item.T and each is not item.t1]
                self._held |= dict.fromkeys(self._positions([*amounts, item.component("packs")]), 0)
        self.bounds = Bounds(*(side.copy() for side in translated.bounds))
        for side in self.bounds:
            side[list(self._held)] = list(self._held.values())
        self._point = np.clip(point, *self.bounds)
        alone = translated.alone(self.items, self._point)
        self.options = [self._options(*pair) for pair in zip(self.items, alone, strict=True)]
        packs = (each for item in self.items for each in item.perishlot.integers(item))
        self.integers = self._positions(packs)

    def _options(self, item: Any, alone: Alone | None) -> list[Option]:
        translated = self._translated
        cases = (case for case in open_disjuncts(item.cases) if translated.holds(case, self._point))
        inputs = translated.linked_inputs(item, self._point)
        linked = dict(zip(item.perishlot.linked, inputs, strict=True))
        has_demand = any(linked.get(name, 0) > 0 for name in ("demand_rate", "demand_slope"))
        is_known = self._held.keys() >= set(translated.feeding(item))
        return options_of(
            item,
            alone,
            {id(case): translated.cases[id(case)] for case in cases},
            is_known,
            has_demand,
        )

    @cached_property
    def _sizes(self) -> VariableSizes | None:
        return VariableSizes(self.model, self.items) if self.items else None

    @cached_property
    def _linked(self) -> LinkedVariables:
        return LinkedVariables(self.model, self.items, self._translated.users_rows(self._shared))

    @cached_property
    def linked_starts(self) -> list[Array]:
        return self._linked.starts(self._point)

    @property
    def is_swept(self) -> bool:
        """Whether the starts cover all the continuous variables that feed the blocks' inputs."""
        return len(self._linked.independent(self._point)) <= MOST_SWEPT_TOGETHER

    def chosen(self, choice: CaseChoice) -> list[Option]:
        """Each block's option under a `choice` of cases."""
        return [options[k] for options, k in zip(self.options, choice, strict=True)]

    def _pinned(self, choice: CaseChoice) -> dict[int, float]:
        """By position, the variables that a `choice` of cases sets to constants.

        Its equations say the same, but one that puts a length at 0 leaves IPOPT no interior.
        """
        pinned: list[tuple[Any, Expr]] = []
        for item, option in zip(self.items, self.chosen(choice), strict=True):
            if id(item) in self._translated.with_own_integrals:
                pinned += option.case.pinned
                if option.disjunct.index() == IDLE:
                    pinned += ((each, 0) for each in amounts_of(item) if each is not item.cost)
        return {
            self.model.position(variable): float(value(constant))
            for variable, constant in pinned
            if self.model.has(variable)
        }

    def _nlp(self, choice: CaseChoice) -> Nlp:
        own = [row for option in self.chosen(choice) for row in option.parts.constraints]
        return self._translated.compiled(self._shared + own, self._pinned(choice))

    @cached_property
    def _margins(self) -> tuple[PartialFunction, Array, Array]:
        """The margins of all options: values, sizes, their options, and where each block's end."""
        every = [option for options in self.options for option in options]
        margins = [margin for option in every for margin in option.case.margins]
        return (
            self.model.partial_function(part for margin in margins for part in margin),
            np.repeat(np.arange(len(every)), [len(option.case.margins) for option in every]),
            np.cumsum([len(options) for options in self.options]),
        )

    def distances(self, x: Array) -> list[Array]:
        """For each block and option: how far x lies outside that case, relative to T or Q."""
        if not self.items:
            return []
        function, owners, ends = self._margins
        margins, sizes = function(x).reshape(-1, 2).T
        outside = np.zeros(ends[-1])
        np.fmax.at(outside, owners, -margins / np.maximum(sizes, 1e-300))
        return np.split(outside, ends[:-1])

    def _with_policies(self, x: Array, policies: Mapping[int, Array]) -> Array:
        """A copy of x with some blocks, by number, at other values of T and t1."""
        x = x.copy()
        for block, policy in policies.items():
            item = self.items[block]
            if item.component("run_time") is not None and not item.run_time.fixed:
                # From above, the steps toward a run's length cannot overshoot.
                opens_short = item.perishlot.words.get("shortages") == "start"
                x[self.model.position(item.run_time)] = (
                    policy[0] - policy[1] if opens_short else policy[1]
                )
            for variable, time in zip((item.T, item.t1), policy, strict=True):
                if not variable.fixed:
                    x[self.model.position(variable)] = time
        return x

    def starts(self, choice: CaseChoice) -> Iterator[Array]:
        """Points to solve a `choice` of cases from.

        They have all blocks at their own optima, at short cycles and at their longest. Then come
        those that spread over the linked variables.
        """
        chosen = self.chosen(choice)
        now = self._point
        own = self._with_policies(now, {k: option.policy for k, option in enumerate(chosen)})
        short = {k: option.short for k, option in enumerate(chosen)}
        longest = {
            k: option.longest for k, option in enumerate(chosen) if option.longest is not None
        }
        stretched = [
            self._with_policies(own, policies) for policies in (short, longest) if policies
        ]
        yield from (own, *stretched)
        yield from self.linked_starts

    def variations(self, trial: Trial) -> Iterator[Array]:
        """A solution with one block at a time moved to where it may have another optimum."""
        for block, option in enumerate(self.chosen(trial.choice)):
            for policy in option.rivals:
                yield self._with_policies(trial.outcome.x, {block: policy})

    def _restart(self, disjunct: Any, x: Array) -> None:
        """Makes a case of stages fit the T and the inputs that its block has in x."""
        model, item = self.model, disjunct.parent_block()

        def read(variable: Any) -> float:
            return float(x[model.position(variable)] if model.has(variable) else variable.value)

        def write(variable: Any, value: float) -> None:
            if model.has(variable):
                x[model.position(variable)] = value

        with model.holding(x, self._translated.feeding(item)):
            inputs = scenarios_from(item.perishlot.model, [current_inputs(item)])
        restart(disjunct, problem_of(item, inputs.rows(np.arange(1))), read, write)

    def _equations(self, nlp: Nlp, chosen: list[Option]) -> list[tuple[int, Equation]]:
        """The blocks' own equations in an `nlp` that settle a free variable, with their rows."""
        rows = {id(row): number for number, row in enumerate(nlp.constraints)}
        equations: list[Equation] = []
        for item, option in zip(self.items, chosen, strict=True):
            parts = item.perishlot.parts
            equations += (*option.case.equations, *parts.integrals, *parts.cost)
        return [
            (rows[id(equation.row)], equation)
            for equation in equations
            if id(equation.row) in rows
            and equation.row.equality
            and self.model.has(equation.variable)
        ]

    def _consistent(self, nlp: Nlp, choice: CaseChoice, x: Array, bounds: Bounds) -> Array:
        """The lengths, the totals and the cost, as they follow from T and t1."""
        x = x.copy()
        chosen = self.chosen(choice)
        for item, option in zip(self.items, chosen, strict=True):
            if is_staged(item):
                self._restart(option.disjunct, x)
        equations = self._equations(nlp, chosen)
        rows = [row for row, _ in equations]
        positions = [self.model.position(equation.variable) for _, equation in equations]
        x = np.clip(x, *bounds)
        for _ in range(_SETTLING_STEPS):
            residuals = nlp.bodies(x)[rows] - nlp.row_bounds.upper[rows]
            before = x.copy()
            x[positions] -= np.nan_to_num(residuals, posinf=0, neginf=0)
            x = np.clip(x, *bounds)
            if np.allclose(x, before, rtol=_SETTLED, atol=0):
                break
        return x

    def _positions(self, variables: Iterable[Any]) -> list[int]:
        return [self.model.position(each) for each in variables if self.model.has(each)]

    def _limits(
        self, nlp: Nlp, choice: CaseChoice, narrowing: Narrowing, confined: bool
    ) -> tuple[Bounds, Bounds]:
        """The bounds of the variables and of the rows, with arguments as in `solve`."""
        bounds = Bounds(*(side.copy() for side in self.bounds))
        for position, pair in narrowing.items():
            bounds.lower[position], bounds.upper[position] = pair
        rows = Bounds(*(side.copy() for side in nlp.row_bounds))
        lifted: list[Any] = []
        for item, option in zip(self.items, self.chosen(choice), strict=True):
            is_idle = option.disjunct.index() == IDLE
            if not (confined or is_idle or is_staged(item)):
                groups = (option.disjunct.component(name) or {} for name in _BORDERS)
                lifted += [row for group in groups for row in group.values()]
                bounds.lower[self._positions(each for each, _ in option.case.equations)] = -np.inf
            if is_idle and id(item) in self._translated.with_own_integrals:
                lifted += [row for _, row in item.perishlot.parts.integrals]
                lifted.append(item.component("demand_lasts"))
        for position, constant in self._pinned(choice).items():
            bounds.lower[position] = max(bounds.lower[position], constant)
            bounds.upper[position] = min(bounds.upper[position], constant)
        is_lifted = np.isin(list(map(id, nlp.constraints)), list(map(id, lifted)))
        rows.lower[is_lifted], rows.upper[is_lifted] = -np.inf, np.inf
        return bounds, rows

    def solve(
        self, choice: CaseChoice, start: Array, narrowing: Narrowing, confined: bool = True
    ) -> Trial:
        """IPOPT on one `choice` of cases, from a `start`, with the bounds of a `narrowing`.

        If it is not `confined`, each block keeps its case's formulas but may leave its region. That
        solve need not converge.
        """
        cases = [option.disjunct for option in self.chosen(choice)]

        def unsolved(status: int, message: str) -> Trial:
            return Trial(
                choice, cases, IpoptOutcome(status, message, start, math.inf, *np.zeros((3, 0))), []
            )

        if self.is_late:
            return unsolved(OUT_OF_TIME, "The time limit was reached.")
        nlp = self._nlp(choice)
        bounds, rows = self._limits(nlp, choice, narrowing, confined)
        start = self._consistent(nlp, choice, start, bounds)
        fading = self._may_fade(choice, nlp) if confined else {}
        floored = Bounds(rows.lower.copy(), rows.upper)
        if fading:
            reach = nlp.row_sizes(start, np.maximum(np.abs(start), 1))[list(fading.values())]
            floored.lower[list(fading.values())] = _NO_DEMAND * reach
        is_checked = fading or (confined and len(self.items) > 1)
        if is_checked and nlp.is_plainly_infeasible(start, bounds, floored):
            return unsolved(INFEASIBLE, "The linear constraints contradict each other.")

        def solved_within(limits: Bounds, hints: dict[str, Any]) -> Trial:
            outcome = nlp.solve(
                start, bounds, self.settings.with_defaults(hints), self._sizes, limits
            )
            return Trial(choice, cases, outcome, nlp.constraints)

        if fading:
            demands = nlp.bodies(start)[list(fading.values())]
            floored.lower[list(fading.values())] = _LITTLE_DEMAND * max(demands.max(), 1)
            trial = solved_within(floored, _EXPECTING_INFEASIBLE)
            if trial.outcome.solved:
                is_low = nlp.bodies(trial.outcome.x) < 2 * floored.lower
                faded = [block for block, row in fading.items() if is_low[row]]
                if not faded or self._idle_is_better(trial, faded, narrowing):
                    return trial
        if not confined:
            return solved_within(rows, _EXPECTING_INFEASIBLE | _FEW_ITERATIONS)
        tries: list[dict[str, Any]] = [_EXPECTING_INFEASIBLE, _SECOND_TRY]
        # The hint slows a feasible model down, and the only combination is seldom infeasible.
        if not self._translated.decisions and all(len(each) == 1 for each in self.options):
            tries.insert(0, _FEW_ITERATIONS)
        for hints in tries:
            trial = solved_within(rows, hints)
            if trial.is_settled or self.is_late:
                break
        return trial

    def may_idle(self, block: int) -> bool:
        """Whether the last option of the `block` with this number is to order nothing."""
        return bool(self.options[block][-1].disjunct.index() == IDLE)

    def _may_fade(self, choice: CaseChoice, nlp: Nlp) -> dict[int, int]:
        """By block that orders but could be idle: the row of the `nlp` that is its steady demand.

        As demand fades to 0, the best cycle grows without end, and IPOPT would never converge. So
        demand first gets a floor. That is lifted unless the case without demand does better.
        """
        positions = {id(row): position for position, row in enumerate(nlp.constraints)}
        fading = {}
        for block, option in enumerate(self.chosen(choice)):
            item = self.items[block]
            row = item.component("demand_lasts") if option.disjunct.index() != IDLE else None
            slope = item.component("demand_slope")
            is_steady = "demand_slope" not in item.perishlot.linked and (
                slope is None or not slope()
            )
            if self.may_idle(block) and is_steady and id(row) in positions:
                fading[block] = positions[id(row)]
        return fading

    def _idle_is_better(self, trial: Trial, blocks: list[int], narrowing: Narrowing) -> bool:
        choice = tuple(
            len(self.options[block]) - 1 if block in blocks else option
            for block, option in enumerate(trial.choice)
        )
        return self.solve(choice, trial.outcome.x, narrowing).cost < trial.cost

    @property
    def is_late(self) -> bool:
        return self.settings.time_left <= 0
