"""The cases, and the stages of positive length, in which the scan has found no policy.

That the scan found none does not show that there is none: integrating forward cannot reach every
end. So each is either ruled out by its linear constraints, or IPOPT tries it from several starts
on the collocation NLP, which needs no integration.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np
from scipy.optimize import linprog

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.grouping import least_of_each
from perishlot.solvers.engines.stages.integration.kernels import SOLVE_MESHES
from perishlot.solvers.engines.stages.integration.problem import LARGEST, Policies, Problem
from perishlot.solvers.engines.stages.integration.shooting import EQUATION
from perishlot.solvers.engines.stages.local.collocation_nlp import Attempt, nlp_for
from perishlot.solvers.engines.stages.starts import Scan

# A stage is open if it lasts for this share of T.
_OPEN = 1e-3
# Beside the scan's nearest miss, IPOPT starts from equal stages, with so many times the best T.
_CYCLE_FACTORS = (1, 5, 0.2)
# A strict inequality must have room for this share of its size.
_ROOM = 1e-9
_INFEASIBLE_PROGRAM = 2


class Unreached(NamedTuple):
    """The case of a `nearest` policy, or a positive length of one `stage` in that case."""

    nearest: Policies
    stage: int | None = None


class Trials(NamedTuple):
    """IPOPT's attempts that have `reached` a policy, and what is `left` without any.

    They are `undecided` if IPOPT gave up from every start where integration is unreliable too.
    """

    reached: list[Attempt]
    left: list[Unreached]
    undecided: bool

    def joined(self, other: "Trials") -> "Trials":
        """These trials together with the `other` ones."""
        undecided = self.undecided or other.undecided
        return Trials(self.reached + other.reached, self.left + other.left, undecided)


def _best_in(scan: Scan, case: tuple[float, ...]) -> Policies:
    members = np.flatnonzero((scan.policies.cases == case).all(axis=1))
    return scan.policies.take([members[scan.costs[members].argmin()]])


def _cases_of(policies: Policies) -> set[tuple[float, ...]]:
    return set(map(tuple, policies.cases.tolist()))


def missed_by(problem: Problem, scan: Scan) -> Iterator[Unreached]:
    """The cases and the stages of a `problem` in which its `scan` has no feasible policy."""
    reached = _cases_of(scan.policies)
    cases = np.unique(scan.refused.cases, axis=0, return_inverse=True)[1].ravel()
    for k in least_of_each(cases, scan.violations).tolist():
        if tuple(scan.refused.cases[k].tolist()) not in reached:
            yield Unreached(scan.refused.take([k]))
    lengths = scan.policies.unknowns[:, : problem.stages]
    is_open = lengths >= _OPEN * lengths.sum(axis=1, keepdims=True)
    for case in sorted(reached):
        is_member = (scan.policies.cases == case).all(axis=1)
        for stage in np.flatnonzero(~is_open[is_member].any(axis=0)).tolist():
            yield Unreached(_best_in(scan, case), stage)


def lost_after(scan: Scan, kept: list[Policies]) -> Iterator[Unreached]:
    """The cases that seemed possible in a `scan`, but have none of the optima that are `kept`."""
    for case in sorted(_cases_of(scan.policies).difference(*map(_cases_of, kept))):
        yield Unreached(_best_in(scan, case))


def _is_ruled_out(problem: Problem, unreached: Unreached) -> bool:
    """Whether the linear constraints contradict each other."""
    kernels, unknowns = problem.kernels, unreached.nearest.unknowns[0]
    local = problem.linearised(unreached.nearest)
    rows = [row for row in kernels.linear_rows if local.signs[0, row]]
    signs, is_equation = local.signs[0, rows], kernels.kinds[rows] == EQUATION
    # The variables are the steps from this policy, and then the room in every strict inequality.
    cycle = problem.cycle_lengths(unknowns)
    is_length = np.arange(len(unknowns)) < problem.stages
    scales = np.where(is_length, cycle, np.maximum(np.abs(unknowns), 1))
    slopes = signs[:, None] * local.slopes[0, 1:][rows] * scales
    bodies = signs * local.bodies[0, rows]
    is_strict = (signs < 0) & ~is_equation
    if unreached.stage is not None:
        slopes = np.vstack([slopes, np.arange(len(unknowns)) == unreached.stage])
        bodies = np.append(bodies, unknowns[unreached.stage] / cycle)
        is_equation, is_strict = np.append(is_equation, False), np.append(is_strict, True)
    if not np.isfinite(slopes.sum() + bodies.sum()):
        return False
    sizes = np.abs(slopes).max(axis=1)
    if (
        (sizes == 0) & ((bodies < 0) | np.where(is_equation, bodies > 0, is_strict & (bodies == 0)))
    ).any():
        return True
    moving = sizes > 0
    matrix = np.column_stack([-slopes[moving] / sizes[moving, None], is_strict[moving]])
    limits, is_equation = bodies[moving] / sizes[moving], is_equation[moving]
    ends = np.array([problem.lower, problem.upper])
    steps = np.where(np.abs(ends) < LARGEST, (ends - unknowns) / scales, np.sign(ends) * np.inf)
    solution = linprog(
        np.append(0 * unknowns, -1),
        *(matrix[~is_equation], limits[~is_equation], matrix[is_equation], limits[is_equation]),
        bounds=[*steps.T, (0, 1)],
    )
    return bool(
        solution.status == _INFEASIBLE_PROGRAM or (solution.success and -solution.fun < _ROOM)
    )


def _starts(problem: Problem, unreached: Unreached, cycle: float) -> Iterator[Policies]:
    unknowns, cases = unreached.nearest
    if unreached.stage is None:
        yield unreached.nearest
    else:  # what the empty stage would hold is about as much as the rest of the cycle does
        levels = np.vstack(problem.integrated(unreached.nearest, SOLVE_MESHES[0]).paths)[:, 1:]
        amount = np.nanmax(levels, initial=1.0) ** (1 / problem.powers)
        unknowns = np.where(problem.is_amount, np.maximum(unknowns, amount), unknowns)
    is_length = np.arange(unknowns.size) < problem.stages
    for length in np.unique(
        (cycle * np.array(_CYCLE_FACTORS)).clip(problem.shortest, problem.longest)
    ):
        growth = (length / problem.cycle_lengths(unknowns)) ** problem.is_amount
        yield Policies(np.where(is_length, length / problem.stages, unknowns * growth), cases)


def _attempts(problem: Problem, unreached: Unreached, cycle: float) -> Iterator[Attempt]:
    """IPOPT's attempt from each start, since the first may only reach a poor local optimum."""
    for start in _starts(problem, unreached, cycle):
        length = float(problem.cycle_lengths(start.unknowns[0]))
        least: Array = problem.lower.copy()
        if unreached.stage is not None:
            least[unreached.stage] = _OPEN * length
        near, mesh = problem.up_to(length), SOLVE_MESHES[0]
        yield nlp_for(near, mesh).attempt(near, mesh, start, least)


def tried_by_ipopt(problem: Problem, scan: Scan, wanted: Iterable[Unreached]) -> Trials:
    """IPOPT's trials of all that is `wanted` of a `problem` and not ruled out, after a `scan`."""
    trials = Trials([], [], False)
    for unreached in (each for each in wanted if not _is_ruled_out(problem, each)):
        best = (
            scan.policies.take([int(scan.costs.argmin())]) if len(scan.costs) else unreached.nearest
        )
        attempts = list(
            _attempts(problem, unreached, float(problem.cycle_lengths(best.unknowns[0])))
        )
        if reached := [attempt for attempt in attempts if attempt.is_feasible]:
            trials = trials.joined(Trials(reached, [], False))
        else:
            gave_up = not any(attempt.is_refuted for attempt in attempts)
            undecided = gave_up and problem.kernels.system.has_powers_of_levels
            trials = trials.joined(Trials([], [unreached], undecided))
    return trials
