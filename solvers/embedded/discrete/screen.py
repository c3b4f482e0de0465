"""Many points of a model costed at once, without IPOPT on the whole.

From the decisions, the user's equations give the variables that they define, the batch driver gives
each block's best policy, and equations give what follows from that.
"""

from collections.abc import Collection
from typing import Any, NamedTuple

import casadi
import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.blocks.item_block import DEFINED
from perishlot.solvers.bridge.evaluators.vectorised import Vectorised
from perishlot.solvers.embedded.blocks import is_pristine
from perishlot.solvers.embedded.discrete.structure import ModelStructure
from perishlot.solvers.embedded.own_optima import responses

_NEWTON_STEPS = 6
_TOLERANCE = 1e-7


class Screened(NamedTuple):
    """`misfits` counts the blocks that have no policy, which then cost nothing.

    A point is `doubtful` if a block has a policy, but no optimum that the driver could confirm.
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
    """`drivers` are the variables that nothing defines, though blocks depend on them.

    They keep their values, and so does any other variable that is left. If there are none, and no
    block's policy matters but by its cost, the screen `is_exact`.
    """

    def __init__(self, structure: ModelStructure) -> None:
        self._structure, translated = structure, structure.translated
        model, uses = translated.model, structure.shape.uses
        self._cycles = {id(of): model.position(of.T) for of in translated.items if not of.T.fixed}
        self._inputs = [casadi.SX(casadi.vcat(model.symbols)), casadi.SX.sym("none", 0)]
        self._outputs = Vectorised.from_expressions(
            self._inputs, [model.cost, *map(model.body, structure.rows)]
        )
        self._known, self._left = (
            structure.is_decision.copy(),
            structure.limits.lower == structure.limits.upper,
        )
        is_used, outputs = uses.any(axis=0) | structure.objective.uses[0], structure.policies.copy()
        outputs[list(self._cycles.values())] = False
        wanted = np.zeros(len(outputs), bool)
        for item in translated.items:
            wanted[translated.feeding(item)] = True
            policy = [
                model.position(of)
                for of in (item.T, item.t1, item.Q, item.max_stock)
                if not of.fixed
            ]
            if id(item) in self._cycles and is_used[policy].any():
                wanted[self._cycles[id(item)]] = True

        self.drivers: list[int] = []
        self._before = self._defined(~outputs)
        while (wanted & ~self._known & ~outputs).any():
            open_rows = uses[self._left & ~(uses & outputs).any(axis=1)]
            unknown = (
                ~self._known
                & ~outputs
                & (wanted | open_rows[(open_rows & wanted & ~self._known).any(axis=1)].any(axis=0))
            )
            self.drivers.append(int(np.where(unknown, open_rows.sum(axis=0), -1).argmax()))
            self._known[self.drivers[-1]] = True
            self._before += self._defined(~outputs)
        self.holds_cycle = {key: bool(self._known[at]) for key, at in self._cycles.items()}
        self._known |= structure.policies
        self._after = self._defined(~structure.policies)

        costs = [model.position(item.cost) for item in translated.items if not item.cost.fixed]
        counts = structure.objective.slopes[0, costs] > 0
        outputs[costs] &= ~counts | uses[:, costs].any(axis=0)
        # An equation in a Disjunct leaves its variable free whenever that does not hold.
        always = all(
            translated.flag_of(structure.owners[of.row]) is None
            for of in self._before + self._after
        )
        self.is_exact = bool(
            always
            and counts.all()
            and self._known.all()
            and not self.drivers
            and not (outputs & is_used).any()
            and all(map(is_pristine, translated.items))
            and all(self._is_single_valued(of) for of in self._before + self._after)
        )

    def _is_single_valued(self, equation: _Equation) -> bool:
        return not self._structure.shape.bends[equation.row, equation.variable]

    def _defined(self, allowed: Array) -> list[_Equation]:
        """The equations that have one unknown, in turn. Several Disjuncts may define the same."""
        structure = self._structure
        found: list[_Equation] = []
        while True:
            unknown = structure.shape.uses & ~self._known
            rows = np.flatnonzero(
                self._left & (unknown.sum(axis=1) == 1) & (unknown & allowed).any(axis=1)
            )
            if not len(rows):
                return found
            for row, variable in zip(
                rows.tolist(), unknown[rows].argmax(axis=1).tolist(), strict=True
            ):
                body = structure.translated.model.body(structure.rows[row])
                slope = casadi.jacobian(body, structure.translated.model.symbols[variable])
                found.append(
                    _Equation(
                        row, variable, Vectorised.from_expressions(self._inputs, [body, slope])
                    )
                )
                self._left[row], self._known[variable] = False, True

    def _solve(self, equations: list[_Equation], x: Array) -> None:
        structure, nothing = self._structure, np.zeros((len(x), 0))
        for equation in equations:
            applies = structure.translated.holds(structure.owners[equation.row], x)
            for _ in range(1 if self._is_single_valued(equation) else _NEWTON_STEPS):
                body, slope = equation.function(x, nothing).T
                step = (structure.limits.upper[equation.row] - body) / slope
                x[:, equation.variable] += np.where(applies & np.isfinite(step), step, 0)

    def __call__(self, points: Array, left_out: Collection[int] = ()) -> Screened:
        """The blocks `left_out`, by id, order nothing."""
        translated, x = self._structure.translated, points.copy()
        misfits, doubtful = np.zeros(len(x), int), np.zeros(len(x), bool)
        self._solve(self._before, x)
        asked: list[tuple[Any, Array]] = []
        for branch in translated.branches:
            for item in branch.items:
                x[
                    :,
                    [
                        translated.model.position(of)
                        for of in map(item.component, DEFINED)
                        if not of.fixed
                    ],
                ] = 0
                if id(item) not in left_out:
                    asked.append((item, np.flatnonzero(translated.holds(branch.disjunct, x))))
        questions = [(item, self._question(item, x[at])) for item, at in asked]
        for (item, at), found in zip(asked, responses(questions), strict=True):
            solved = found["status"] == "optimal"
            misfits[at] += ~solved & (found["status"] != "idle")
            doubtful[at] |= ~np.isin(found["status"], ("optimal", "idle", "infeasible"))
            for name in ("T", "t1", *DEFINED, "packs", "run_time"):
                if translated.model.has(item.component(name)):
                    x[at[solved], translated.model.position(item.component(name))] = found[name][
                        solved
                    ]
        self._solve(self._after, x)
        outputs = self._outputs(x, np.zeros((len(x), 0)))
        return Screened(x, outputs[:, 0], outputs[:, 1:], misfits, doubtful)

    def _question(self, item: Any, x: Array) -> Array:
        """A line for each point: the block's linked inputs, and then its T or NaN."""
        translated = self._structure.translated
        linked = (
            np.array(translated.links[id(item)](x.T)).T
            if len(x) and item.perishlot.linked
            else np.zeros((len(x), len(item.perishlot.linked)))
        )
        free = item.T.value if item.T.fixed else np.nan
        cycle = (
            x[:, self._cycles[id(item)]]
            if self.holds_cycle.get(id(item))
            else np.full(len(x), free)
        )
        return np.column_stack([linked, cycle])

    def fits(self, found: Screened) -> Array:
        """Whether each point keeps to every constraint that applies to it, and to its bounds."""
        structure, fits = self._structure, found.misfits == 0
        applies = np.array(
            [structure.translated.holds(owner, found.x) for owner in structure.owners]
        ).T
        for values, (lower, upper), counts in (
            (found.bodies, structure.limits, applies.reshape(found.bodies.shape)),
            (found.x, structure.translated.bounds, ~structure.policies),
        ):
            slack = _TOLERANCE * (1 + np.abs(values))
            fits &= (
                ((values >= lower - slack) & (values <= upper + slack)) | ~counts.astype(bool)
            ).all(axis=1)
        return np.asarray(fits & np.isfinite(found.cost))
