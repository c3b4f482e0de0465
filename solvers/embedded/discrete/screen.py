"""Many points of a model costed at once, without IPOPT on the whole.

From the decisions, the user's equations give the variables that they define, the batch driver gives
each block's best policy, and equations give what follows from that.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import casadi
import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.evaluators.vectorised import Vectorised
from perishlot.solvers.embedded.blocks import amounts_of
from perishlot.solvers.embedded.changes import is_pristine
from perishlot.solvers.embedded.discrete.structure import ModelStructure
from perishlot.solvers.embedded.own_optima import responses, take_response

_NEWTON_STEPS = 6
_TOLERANCE = 1e-7


class Screened(NamedTuple):
    """The costs and the constraints of some points `x`, as the screen estimates them.

    `misfits` counts the blocks that have no policy, which then cost nothing. A point is `doubtful`
    if a block has a policy, but no optimum that the driver could confirm.
    """

    x: Array
    cost: Array
    bodies: Array
    misfits: Array
    doubtful: Array


class _Equation(NamedTuple):
    row: int
    variable: int
    function: Vectorised


class Screen:
    """Costs points by solving the user's equations in turn, and each block alone.

    `drivers` are the variables that blocks depend on, but that no equation defines. They keep their
    values, and so does any other variable that is left. If there are none, and no block's policy
    matters except by its cost, the screen `is_exact`.
    """

    def __init__(self, structure: ModelStructure) -> None:
        self._structure = structure
        translated = structure.translated
        model = translated.model
        # By id of block, the position of its T.
        self._cycles = {
            id(item): model.position(item.T) for item in translated.items if not item.T.fixed
        }
        self._inputs = [casadi.SX(casadi.vcat(model.symbols)), casadi.SX.sym("none", 0)]
        self._outputs = Vectorised.from_expressions(
            self._inputs, [model.cost, *map(model.body, structure.rows)]
        )
        self._known = structure.is_decision.copy()
        self._unused_equations = structure.limits.lower == structure.limits.upper
        # By variable: whether the user's model has it, and whether a block's optimum gives it.
        is_used = structure.shape.uses.any(axis=0) | structure.objective.uses[0]
        is_block_output = structure.policies.copy()
        is_block_output[list(self._cycles.values())] = False

        self.drivers: list[int] = []
        self._before = self._defined(~is_block_output)
        is_wanted = self._wanted_before_blocks(is_used)
        while (is_wanted & ~self._known & ~is_block_output).any():
            self.drivers.append(self._next_driver(is_wanted, is_block_output))
            self._known[self.drivers[-1]] = True
            self._before += self._defined(~is_block_output)
        self.holds_cycle = {key: bool(self._known[cycle]) for key, cycle in self._cycles.items()}
        self._known |= structure.policies
        self._after = self._defined(~structure.policies)
        self.is_exact = self._is_exact(is_used, is_block_output)

    def _wanted_before_blocks(self, is_used: Array) -> Array:
        """Marks the blocks' inputs, and the T of each block whose policy the user's model uses."""
        translated = self._structure.translated
        is_wanted = np.zeros(len(is_used), bool)
        for item in translated.items:
            is_wanted[translated.feeding(item)] = True
            policy = [
                translated.model.position(variable)
                for variable in (item.T, item.t1, *amounts_of(item))
                if translated.model.has(variable) and variable is not item.cost
            ]
            if id(item) in self._cycles and is_used[policy].any():
                is_wanted[self._cycles[id(item)]] = True
        return is_wanted

    def _next_driver(self, is_wanted: Array, is_block_output: Array) -> int:
        """Of the unknowns that lead to a wanted variable, the one in the most equations."""
        uses = self._structure.shape.uses
        # By equation and variable, for the equations that can be solved before the blocks are.
        equations = uses[self._unused_equations & ~(uses & is_block_output).any(axis=1)]
        has_wanted_unknown = (equations & is_wanted & ~self._known).any(axis=1)
        leads_to_wanted = is_wanted | equations[has_wanted_unknown].any(axis=0)
        is_candidate = leads_to_wanted & ~self._known & ~is_block_output
        return int(np.where(is_candidate, equations.sum(axis=0), -1).argmax())

    def _is_exact(self, is_used: Array, is_block_output: Array) -> bool:
        structure = self._structure
        translated = structure.translated
        equations = self._before + self._after
        costs = [
            translated.model.position(item.cost) for item in translated.items if not item.cost.fixed
        ]
        is_minimised = structure.objective.slopes[0, costs] > 0
        # A block's own optimum is the model's too, if all that counts of it is a low cost.
        matters_otherwise = is_block_output & is_used
        matters_otherwise[costs] &= ~is_minimised | structure.shape.uses[:, costs].any(axis=0)
        # An equation in a Disjunct leaves its variable free whenever that does not hold.
        always_hold = all(
            translated.flag_of(structure.owners[equation.row]) is None for equation in equations
        )
        return bool(
            always_hold
            and is_minimised.all()
            and self._known.all()
            and not self.drivers
            and not matters_otherwise.any()
            and all(map(is_pristine, translated.items))
            and all(map(self._is_single_valued, equations))
        )

    def _is_single_valued(self, equation: _Equation) -> bool:
        return not self._structure.shape.bends[equation.row, equation.variable]

    def _defined(self, allowed: Array) -> list[_Equation]:
        """The equations that have one unknown, in turn. Several Disjuncts may define the same."""
        structure = self._structure
        equations: list[_Equation] = []
        while True:
            unknown = structure.shape.uses & ~self._known
            rows = np.flatnonzero(
                self._unused_equations
                & (unknown.sum(axis=1) == 1)
                & (unknown & allowed).any(axis=1)
            )
            if not len(rows):
                return equations
            for row, variable in zip(
                rows.tolist(), unknown[rows].argmax(axis=1).tolist(), strict=True
            ):
                body = structure.translated.model.body(structure.rows[row])
                slope = casadi.jacobian(body, structure.translated.model.symbols[variable])
                equations.append(
                    _Equation(
                        row, variable, Vectorised.from_expressions(self._inputs, [body, slope])
                    )
                )
                self._unused_equations[row] = False
                self._known[variable] = True

    def _solve(self, equations: list[_Equation], x: Array) -> None:
        structure = self._structure
        nothing = np.zeros((len(x), 0))
        for equation in equations:
            applies = structure.translated.holds(structure.owners[equation.row], x)
            for _ in range(1 if self._is_single_valued(equation) else _NEWTON_STEPS):
                body, slope = equation.function(x, nothing).T
                step = (structure.limits.upper[equation.row] - body) / slope
                x[:, equation.variable] += np.where(applies & np.isfinite(step), step, 0)

    def __call__(
        self, points: Array, left_out: Collection[int] = (), prices: Array | None = None
    ) -> Screened:
        """Costs some `points`. The blocks that are `left_out`, by id, order nothing.

        With dual `prices` on the constraints, each block pays for the stock that it holds in them.
        """
        translated = self._structure.translated
        x = points.copy()
        misfits = np.zeros(len(x), int)
        doubtful = np.zeros(len(x), bool)
        self._solve(self._before, x)
        asked: list[tuple[Any, Array]] = []
        for branch in translated.branches:
            for item in branch.items:
                totals = filter(translated.model.has, amounts_of(item))
                x[:, list(map(translated.model.position, totals))] = 0
                if id(item) not in left_out:
                    asked.append((item, np.flatnonzero(translated.holds(branch.disjunct, x))))
        charges = {} if prices is None else self._charges(prices)
        questions = [
            (item, self._question(item, x[active], id(item) in charges)) for item, active in asked
        ]
        for (item, active), answers in zip(asked, responses(questions, charges), strict=True):
            solved = answers["status"] == "optimal"
            misfits[active] += ~solved & (answers["status"] != "idle")
            doubtful[active] |= ~np.isin(answers["status"], ("optimal", "idle", "infeasible"))
            take_response(translated.model, item, answers, x, active)
        self._solve(self._after, x)
        outputs = self._outputs(x, np.zeros((len(x), 0)))
        return Screened(x, outputs[:, 0], outputs[:, 1:], misfits, doubtful)

    def _charges(self, prices: Array) -> dict[int, float]:
        """By id of block whose T no equation ties: what a unit of its stock costs at the `prices`.

        A constraint on Q is taken as one on the stock, which it is without a backlog.
        """
        structure = self._structure
        model = structure.translated.model
        is_equation = structure.limits.lower == structure.limits.upper
        is_tied = structure.shape.uses[is_equation].any(axis=0)
        slopes = prices @ structure.shape.slopes
        charges = {}
        for item in structure.translated.items:
            policy = [
                model.position(each) for each in (item.T, item.Q, item.max_stock) if not each.fixed
            ]
            if len(policy) == 3 and not is_tied[policy].any() and not item.cost.fixed:
                weight = structure.objective.slopes[0, model.position(item.cost)]
                charges[id(item)] = max(slopes[policy[1:]].sum(), 0) / (weight if weight > 0 else 1)
        return charges

    def lagrangian(self, points: Array, prices: Array) -> Array:
        """The cost of some `points`, with what they miss or spare of each constraint at its price.

        Where the blocks alone make up the model, no feasible solution there costs less.
        """
        screened = self(points, prices=prices)
        limits = np.where(prices > 0, self._structure.limits.upper, self._structure.limits.lower)
        is_priced = (prices != 0) & np.isfinite(limits)
        cost = screened.cost + (screened.bodies - limits)[:, is_priced] @ prices[is_priced]
        return np.where((screened.misfits == 0) & np.isfinite(cost), cost, np.inf)

    def _question(self, item: Any, x: Array, is_free: bool) -> Array:
        """A line for each point: the block's linked inputs, then T, or NaN if that `is_free`."""
        translated = self._structure.translated
        linked = translated.linked_inputs(item, x)
        free = item.T.value if item.T.fixed else np.nan
        cycle = (
            x[:, self._cycles[id(item)]]
            if self.holds_cycle.get(id(item)) and not is_free
            else np.full(len(x), free)
        )
        return np.column_stack([linked, cycle])

    def fits(self, screened: Screened) -> Array:
        """Whether each point keeps to every constraint that applies to it, and to its bounds."""
        structure = self._structure
        fits = screened.misfits == 0
        applies = np.array(
            [structure.translated.holds(owner, screened.x) for owner in structure.owners]
        ).T
        for values, (lower, upper), counts in (
            (screened.bodies, structure.limits, applies.reshape(screened.bodies.shape)),
            (screened.x, structure.translated.bounds, ~structure.policies),
        ):
            slack = _TOLERANCE * (1 + np.abs(values))
            fits &= (
                ((values >= lower - slack) & (values <= upper + slack)) | ~counts.astype(bool)
            ).all(axis=1)
        return np.asarray(fits & np.isfinite(screened.cost))
