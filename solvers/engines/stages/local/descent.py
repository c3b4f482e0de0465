"""From a start to the local optimum of its case, on the mesh of the search, by SciPy's SLSQP.

A stage that has shrunk to no length is often a trap: what it would do if it were open is then left
undecided. So each such stage is held open for one descent, and then let go.
"""

import warnings
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr
from scipy.optimize import minimize

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.engines.stages.integration.problem import (
    NEARLY_FEASIBLE,
    STRICTNESS,
    Linearised,
    Policies,
    Problem,
)
from perishlot.solvers.engines.stages.integration.shooting import EQUATION, INSIDE
from perishlot.solvers.engines.stages.local.cells import through_cells
from perishlot.solvers.engines.stages.local.projection import projected

# One run moves an unknown by at most this many times its scale, and is then scaled anew.
_TRUSTED, _MOST_RUNS = 8.0, 24
_OPTIONS = {"maxiter": 40, "ftol": 1e-11}
# Inequalities that only repeat an equation must not seem to contradict it.
_SLACK, _SLACK_INSIDE = 1e-10, 1e-6
_SAME_STEP, _MOST_REPEATS = 1e-7, 5
# A run has settled if it converges within the first of these many scales, or stalls in the second.
_NEAR, _STILL = 0.7, 1e-5
_LEAST_KEPT = 0.8
# The shares of T at which a stage is held: one that is empty, and any if there are decisions.
_REOPENED, _PROFILED = (0.2,), (0.05, 0.25, 0.5, 0.75, 0.95)


class _StalledError(Exception):
    """Stops SLSQP at a corner, where it may try the same step until its last iteration."""


class Optimum(NamedTuple):
    """One `policy`, and its `cost` on the mesh of the search, with that cost's `magnitude`.

    One that `is_held` is only the best with the length of a stage fixed.
    """

    policy: Policies
    cost: float
    magnitude: float
    is_held: bool = False


def independent_equations(local: Linearised, is_free: Array) -> Array:
    """The equations of the one policy in `local` that others do not imply, given what `is_free`."""
    rows = np.flatnonzero((local.problem.kernels.kinds == EQUATION) & local.is_imposed[0])
    slopes = (local.slopes[0, 1:] * local.scales[0])[rows][:, is_free]
    norms = np.linalg.norm(slopes, axis=1)
    rows, slopes = rows[norms > 0], slopes[norms > 0] / norms[norms > 0, None]
    if not len(rows):
        return np.asarray(rows)
    triangle, order = qr(slopes.T, mode="r", pivoting=True)
    rank = np.sum(np.abs(np.diag(triangle)) > 1e-9)
    return np.asarray(np.sort(rows[order[:rank]]))


class _Run:
    """One run of SLSQP from the policy in `local`, with every unknown and constraint scaled."""

    def __init__(self, local: Linearised, bounds: Bounds, cell: Bounds) -> None:
        self._problem, self._start = local.problem, local.policies
        problem, start = self._problem, self._start.unknowns[0]
        self._is_free = (bounds.lower < bounds.upper) & ~local.vanished.stages[0]
        # The cost bends within a wave, however long the cycle is.
        share_of_wave = min(problem.wavelength / problem.cycle_lengths(start), 1)
        self._scales = local.scales[0, self._is_free] * share_of_wave
        steps = [(side - start)[self._is_free] / self._scales for side in bounds]
        self._step_bounds = np.clip(steps, -_TRUSTED, _TRUSTED).T

        kinds = problem.kernels.kinds
        norms = np.linalg.norm(local.slopes[0][:, self._is_free] * self._scales, axis=1)
        equations = independent_equations(local, self._is_free)
        inequalities = np.flatnonzero((kinds != EQUATION) & local.is_imposed[0] & (norms[1:] > 0))
        self._equations = slice(1, 1 + len(equations))
        self._inequalities = slice(1 + len(equations), None)
        rows = np.append(equations, inequalities)
        signs = local.signs[0, rows]
        slack = np.where(kinds[rows] == INSIDE, _SLACK_INSIDE, _SLACK * (kinds[rows] != EQUATION))
        shifts = (slack - STRICTNESS * (signs < 0)) * local.sizes[0, rows] / norms[1 + rows]
        cost_size = max(norms[0], 1e-3 * local.magnitude[0], 1e-300)
        # The cost comes first, and then the equations and the inequalities.
        self._picked = np.append(0, 1 + rows)
        self._factors = np.append(1 / cost_size, signs / norms[1 + rows])
        self._shifts = np.append(-local.cost[0] / cost_size, shifts)
        # SLSQP gets the Lagrangian. With the cost itself, it would punish each step for leaving a
        # curved equation, and so creep along that.
        slopes = (
            local.slopes[0, self._picked][:, self._is_free] * self._scales * self._factors[:, None]
        )
        self._multipliers = np.zeros(len(equations))
        if len(equations):
            self._multipliers = np.linalg.lstsq(slopes[self._equations].T, slopes[0])[0]
        self._end_slopes, self._end_room = self._limits_on_ends(cell)
        self._last: tuple[bytes, Array, Array] | None = None
        self._step, self._repeats = np.zeros(len(self._scales)), 0

    def _limits_on_ends(self, cell: Bounds) -> tuple[Array, Array]:
        """The slopes and the room, as shares of T, of the inequalities on the stages' ends."""
        problem, start = self._problem, self._start.unknowns[0]
        ends = np.cumsum(start[: problem.stages])
        lower, upper = cell.lower.copy(), cell.upper.copy()
        if not problem.is_cycle_given:
            lower[-1] = max(lower[-1], ends[-1] / _TRUSTED, problem.shortest)
            upper[-1] = min(upper[-1], problem.longest)
        slopes = np.tri(problem.stages, len(start))[:, self._is_free] * self._scales / ends[-1]
        room = np.append(ends - lower, upper - ends) / ends[-1] + 2 * _SLACK
        is_near = room < _TRUSTED * (problem.stages + 1)
        return np.vstack([slopes, -slopes])[is_near], room[is_near]

    def _policy(self, step: Array) -> Policies:
        unknowns = self._start.unknowns.copy()
        unknowns[0, self._is_free] += step * self._scales
        return Policies(self._problem.tidied(unknowns), self._start.cases)

    def _at(self, step: Array) -> tuple[bytes, Array, Array]:
        if self._last is None or self._last[0] != step.tobytes():
            self._repeats = (self._repeats + 1) * (np.abs(step - self._step).max() < _SAME_STEP)
            self._step = step.copy()
            if self._repeats > _MOST_REPEATS:
                raise _StalledError
            local = self._problem.linearised(self._policy(step))
            values = (
                np.append(local.cost, local.bodies)[self._picked] * self._factors + self._shifts
            )
            slopes = local.slopes[0, self._picked][:, self._is_free] * self._scales
            slopes *= self._factors[:, None]
            for table in (values, slopes):
                table[0] -= self._multipliers @ table[self._equations]
            if not (local.is_sound[0] and np.isfinite(values.sum() + slopes.sum())):
                # The line search will step back.
                values, slopes = (
                    np.append(1e10, np.full(len(values) - 1, -1e10)),
                    np.nan_to_num(0 * slopes),
                )
            self._last = step.tobytes(), values, slopes
        return self._last

    def _constraints(self) -> Iterator[dict[str, object]]:
        for kind, rows in (("eq", self._equations), ("ineq", self._inequalities)):
            yield {
                "type": kind,
                "fun": lambda step, rows=rows: self._at(step)[1][rows],
                "jac": lambda step, rows=rows: self._at(step)[2][rows],
            }
        if len(self._end_room):
            slopes, room = self._end_slopes, self._end_room
            yield {
                "type": "ineq",
                "fun": lambda step: room + slopes @ step,
                "jac": lambda _: slopes,
            }

    def result(self) -> tuple[Policies, bool]:
        """Where it ends, and whether that is near enough for its scales still to hold."""
        if not self._is_free.any():
            return self._start, True
        with warnings.catch_warnings(), suppress(_StalledError):
            warnings.simplefilter("ignore", RuntimeWarning)  # of steps that it clips itself
            outcome = minimize(
                lambda step: self._at(step)[1][0],
                np.zeros(len(self._scales)),
                jac=lambda step: self._at(step)[2][0].copy(),
                method="SLSQP",
                bounds=self._step_bounds,
                constraints=list(self._constraints()),
                options=_OPTIONS,
            )
            return self._policy(outcome.x), bool(
                outcome.success and np.abs(outcome.x).max() < _NEAR
            )
        return self._policy(self._step), bool(np.abs(self._step).max() < _STILL)


def _descended_in(
    problem: Problem, bounds: Bounds, start: Policies, cell: Bounds
) -> tuple[Policies, float, Optimum | None]:
    local = problem.linearised(start)
    best = local if local.violation[0] <= NEARLY_FEASIBLE else None
    for _ in range(_MOST_RUNS if np.isfinite(local.violation[0]) else 0):
        policy, has_settled = _Run(local, bounds, cell).result()
        before, local = local, problem.linearised(policy)
        if not (has_settled or local.violation[0] <= 1e-7):
            local = projected(problem, policy, np.ones((1, len(problem.kernels.switch_rows)), bool))
            local = problem.linearised(Policies(local.policies.unknowns.clip(*bounds), start.cases))
        if not local.violation[0] <= NEARLY_FEASIBLE:
            if local.violation[0] < before.violation[0] / 2:
                continue
            break
        gain = np.inf if best is None else best.cost[0] - local.cost[0]
        # A start that breaks its constraints a little may look better than it is.
        excuse = 0 if best is None else 10 * best.violation[0] * best.magnitude[0]
        if gain > -excuse:
            best = local
        has_moved = (
            np.abs(local.policies.unknowns - before.policies.unknowns) > _STILL * local.scales
        ).any()
        if has_settled or not has_moved or gain + excuse <= 1e-10 * local.magnitude[0]:
            break
    if not best:
        return start, np.inf, None
    optimum = Optimum(best.policies, float(best.cost[0]), float(best.magnitude[0]))
    return optimum.policy, optimum.cost, optimum


def descended(problem: Problem, start: Policies, bounds: Bounds | None = None) -> Optimum | None:
    """The local optimum of a `problem` from a `start`, within any tighter `bounds`, if feasible."""
    bounds = bounds or Bounds(problem.lower, problem.upper)
    start = Policies(start.unknowns.clip(*bounds), start.cases)
    return through_cells(problem, start, partial(_descended_in, problem, bounds))


def _with_share(
    problem: Problem, policy: Policies, stage: int, share: float, least_kept: float
) -> Optimum | None:
    """The best policy near a `policy` in which a `stage` lasts for this `share` of its T.

    The other stages share the rest, and may then shrink to the share `least_kept` of that.
    """
    unknowns = policy.unknowns.copy()
    lengths, cycle = unknowns[0, : problem.stages], problem.cycle_lengths(unknowns)[0]
    others = (lengths + 1e-6 * cycle) * (np.arange(problem.stages) != stage)
    lengths[:] = others * (1 - share) * cycle / others.sum()
    bounds = Bounds(problem.lower.copy(), problem.upper.copy())
    bounds.lower[: problem.stages] = least_kept * lengths * (lengths > 1e-4 * cycle)
    lengths[stage] = bounds.lower[stage] = bounds.upper[stage] = share * cycle
    return descended(problem, Policies(unknowns, policy.cases), bounds)


def reopened(problem: Problem, optimum: Optimum) -> Iterator[Optimum]:
    """The optima that a `problem` has near an `optimum`, with other lengths of its stages.

    Where there are further decisions, their errors hide from the scan how the lengths matter.
    """
    lengths = optimum.policy.unknowns[0, : problem.stages]
    decisions = len(problem.kernels.system.decisions)
    first = problem.stages + len(problem.kernels.system.free_levels)
    has_decisions = not problem.is_amount[first : first + decisions].all()
    for stage, length in enumerate(lengths if problem.stages > 1 else ()):
        shares: tuple[float, ...] = _REOPENED if length < 1e-6 * lengths.sum() else ()
        if has_decisions:
            shares = () if (stage, problem.stages) == (1, 2) else _PROFILED
        held = [
            _with_share(problem, optimum.policy, stage, share, _LEAST_KEPT * has_decisions)
            for share in shares
        ]
        costs = [np.inf, *(each.cost if each else np.inf for each in held), np.inf]
        for position, each in enumerate(held):
            if each:  # it may gain less than the mesh can tell, so it counts too
                yield each._replace(is_held=True)
            if each and each.cost <= min(costs[position : position + 3]):
                yield from filter(None, [descended(problem, each.policy)])
