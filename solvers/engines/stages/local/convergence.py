"""IPOPT converges a policy on the Pyomo NLP, and the answer is checked under a finer mesh."""

from functools import partial
from typing import NamedTuple

import numpy as np

from perishlot.formulations.stages.mesh import Mesh
from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.core.answers import Reason, Verdict
from perishlot.solvers.core.tolerances import COST_AGREEMENT
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.local.cells import through_cells
from perishlot.solvers.engines.stages.local.collocation_nlp import (
    STILL_MOVING,
    CollocationNlp,
    nlp_for,
)
from perishlot.solvers.engines.stages.local.settling import Settled, settled

_MOST_SOLVES = 4
_NEIGHBOUR_STEPS = (-1e-2, -5e-4, 5e-4, 1e-2)
# The most that the finer mesh may change any unknown, as a share of its scale.
_POLICY_AGREEMENT = 1e-6


class Converged(NamedTuple):
    """An `optimum`, and the `doubt` about it, of which there is none once it is checked."""

    optimum: Settled
    doubt: Verdict | None = None


def _doubt(problem: Problem, ended: Policies, cost: float, checked: Settled) -> Verdict | None:
    finer = "when the cycle is integrated more finely"
    if not np.isfinite(checked.cost):
        return Verdict(Reason.OVERFLOWS, f"its figures overflow or are undefined {finer}")
    if not checked.is_feasible:
        text = problem.kernels.shooting.constraints[checked.misses.argmax()].text or "its case"
        return Verdict(Reason.MISSES_A_LIMIT, f"it breaks {text} {finer}")
    # Taking back the slack changes the cost too, and is no fault of the mesh.
    change = min(abs(checked.cost - cost), abs(checked.unmoved_cost - cost)) / checked.magnitude
    moves = np.abs(checked.policy.unknowns - ended.unknowns) / problem.linearised(ended).scales
    if change > COST_AGREEMENT or moves.max() > _POLICY_AGREEMENT:
        return Verdict(
            Reason.INACCURATE,
            f"its figures still change by {max(change, moves.max()):.1g} of their size {finer}; "
            "a rate may be infinite or very steep somewhere",
        )
    return None


def _unconverged(how: str) -> Verdict:
    cure = "narrow the search with a max_cycle_length, or with bounds on any decisions"
    return Verdict(Reason.UNCONVERGED, f"IPOPT {how}; {cure}")


def _solved_in_cell(
    nlp: CollocationNlp, problem: Problem, mesh: Mesh, policy: Policies, cell: Bounds
) -> tuple[Policies, float, tuple[Policies, float, str]]:
    for _ in range(_MOST_SOLVES):
        policy, cost, complaint = nlp.solved(problem, mesh, policy, cell)
        if complaint != STILL_MOVING:
            break
    return policy, np.inf if complaint else cost, (policy, cost, complaint)


def _better_neighbour(problem: Problem, optimum: Settled) -> Settled | None:
    """A cheaper feasible policy a small step from the `optimum`, if there is one.

    This test needs no derivatives. They may mislead where a level all but vanishes.
    """
    policy, scales = optimum.policy, problem.linearised(optimum.policy).scales
    steps = (
        size * axis
        for size in _NEIGHBOUR_STEPS
        for axis in np.eye(scales.size)[~problem.is_integer]
    )
    neighbours = (
        settled(problem, Policies(problem.tidied(policy.unknowns + step * scales), policy.cases))
        for step in steps
    )
    ceiling = optimum.cost - COST_AGREEMENT * optimum.magnitude
    better = [each for each in neighbours if each.is_feasible and each.cost < ceiling]
    return min(better, key=lambda each: each.cost, default=None)


def _converged_on(problem: Problem, start: Settled, mesh: Mesh) -> Converged:
    solve = partial(_solved_in_cell, nlp_for(problem, mesh), problem, mesh)
    ended, cost, complaint = through_cells(problem, start.policy, solve)
    checked = settled(problem, ended)
    if complaint:
        return Converged(checked, _unconverged(f"stopped with: {complaint.rstrip('.')}"))
    return Converged(checked, _doubt(problem, ended, cost, checked))


def converged(problem: Problem, start: Settled, meshes: tuple[Mesh, ...]) -> Converged:
    """The optimum of a `problem` near a `start`, on the first of the `meshes` that is accurate."""
    doubt = None
    problem = problem.up_to(float(problem.cycle_lengths(start.policy.unknowns[0])))
    for number, mesh in enumerate(meshes):
        checked, doubt = _converged_on(problem, start, mesh)
        # A policy that is hard enough to need a finer mesh is tested once more.
        if number and not doubt and (neighbour := _better_neighbour(problem, checked)):
            checked, doubt = _converged_on(problem, neighbour, mesh)
            if doubt or _better_neighbour(problem, checked):
                checked, doubt = (
                    neighbour,
                    doubt or _unconverged("stops short of better policies nearby"),
                )
        if not doubt:
            if start.is_feasible and checked.cost > start.cost + COST_AGREEMENT * start.magnitude:
                return Converged(start, _unconverged("left it for a worse one"))
            return Converged(checked)
        if checked.is_feasible and not (start.is_feasible and start.cost <= checked.cost):
            start = checked
    return Converged(start, doubt)
