"""Moves policies onto their constraints by Gauss–Newton steps of least size, many at once."""

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.engines.stages.integration.problem import Linearised, Policies, Problem
from perishlot.solvers.engines.stages.integration.shooting import EQUATION, INSIDE

# The first steps move only the amounts, and the later ones prefer to.
_AMOUNT_WEIGHTS = (1e8, 1e8, *[10] * 8)
_DAMPING, _CLOSE = 1e-12, 1e-7
# A step changes T by at most this factor.
_MOST_FACTOR = 100


def least_step(local: Linearised, slack: Array, is_aimed_at: Array, scales: Array) -> Array:
    """The step from `local` that ends the `slack` wherever it `is_aimed_at`, and is least in size.

    Each unknown counts in units of its entry in `scales`.
    """
    problem, unknowns = local.problem, local.policies.unknowns
    # By policy, constraint and unknown.
    slopes = local.slopes[:, 1:] * (local.signs / local.sizes)[:, :, None] * scales[:, None]
    slopes = np.where(is_aimed_at[:, :, None] & np.isfinite(slopes), slopes, 0)
    slack = np.where(is_aimed_at & np.isfinite(slack), slack, 0)
    step = np.zeros(unknowns.shape)
    for is_second in (False, True):  # then without the unknowns that would leave their bounds
        is_blocked = ((step < 0) & (unknowns <= problem.lower)) | (
            (step > 0) & (unknowns >= problem.upper)
        )
        if is_second and not is_blocked.any():
            break
        open_slopes = slopes * ~is_blocked[:, None]
        norms = np.maximum(np.abs(open_slopes).max(axis=2), 1e-200)
        open_slopes /= norms[:, :, None]
        normal = open_slopes.swapaxes(1, 2) @ open_slopes + _DAMPING * np.eye(unknowns.shape[1])
        pull = np.einsum("pcu,pc->pu", open_slopes, (slack / norms).clip(-1e100, 1e100))
        step = -np.linalg.solve(normal, pull[:, :, None])[:, :, 0]
    return step * scales


def moved(problem: Problem, unknowns: Array, step: Array) -> Array:
    """The `unknowns` of a `problem` after a `step`, or a part of it if T would change wildly."""
    before = problem.cycle_lengths(unknowns)
    change = problem.cycle_lengths(np.maximum(unknowns + step, 0)) - before
    allowed = np.where(change > 0, _MOST_FACTOR, 1 / _MOST_FACTOR - 1) * before
    share = np.where(np.abs(change) > np.abs(allowed), allowed / change, 1)
    after = problem.tidied(unknowns + share[:, None] * step)
    return np.where(problem.cycle_lengths(after)[:, None] > 0, after, unknowns)


def projected(problem: Problem, policies: Policies, is_held: Array | None = None) -> Linearised:
    """Some `policies` of a `problem`, each moved to a feasible one nearby if there is any.

    A switch follows its policy, unless it `is_held`, and then the policy follows it.
    """
    kernels = problem.kernels
    switches = len(kernels.switch_rows)
    unknowns, cases = problem.tidied(policies.unknowns), policies.cases.copy()
    is_held = np.zeros((len(cases), switches), bool) if is_held is None else is_held
    moving = np.arange(len(cases))
    for weight in _AMOUNT_WEIGHTS:
        local = problem.linearised(Policies(unknowns[moving], cases[moving]))
        slack = local.slack()
        misses = local.misses_from(slack)
        follows = ~is_held[moving] & (local.signs[:, kernels.switch_rows] != 0)
        sides = np.where(
            follows, local.bodies[:, kernels.switch_rows] >= 0, cases[moving, :switches]
        )
        has_flipped = (sides != cases[moving, :switches]).any(axis=1)
        cases[moving, :switches] = sides
        misses[:, kernels.switch_rows] *= ~follows
        # A level that ends a stage below 0 is as far below inside it. The end is easier to mend.
        is_inside = kernels.kinds == INSIDE
        misses[:, is_inside] *= (misses[:, ~is_inside].max(axis=1) <= _CLOSE)[:, None]
        misses[local.vanished.constraints] = 0
        is_aimed_at = (misses > 0) | ((kernels.kinds == EQUATION) & ~local.vanished.constraints)
        needs_step = (misses.max(axis=1) > _CLOSE) & np.isfinite(local.cost)
        step = least_step(
            local, slack, is_aimed_at, local.scales * np.where(problem.is_amount, weight, 1)
        )
        unknowns[moving] = moved(problem, unknowns[moving], step * needs_step[:, None])
        moving = moving[needs_step | has_flipped]
        if not len(moving):
            break
    return problem.linearised(Policies(unknowns, cases))
