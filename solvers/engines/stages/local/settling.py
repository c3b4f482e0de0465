"""Takes a policy from the coarse mesh of the search to the fine one of the check."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.engines.stages.integration.kernels import Integrated
from perishlot.solvers.engines.stages.integration.problem import Linearised, Policies, Problem
from perishlot.solvers.engines.stages.integration.shooting import EQUATION, INEQUALITY, INSIDE
from perishlot.solvers.engines.stages.local.projection import least_step, moved

# The shares of its size within which a constraint holds, binds, and holds between nodes.
FEASIBLE, BINDING, _FEASIBLE_INSIDE = 1e-9, 1e-7, 1e-7
_MOST_STEPS, _SETTLED, _NUDGE = 24, 1e-13, 1e-7
# An amount moves this many times as readily as a time, which may be beside a narrow feature.
_AMOUNT_MOBILITY = 100
# A search whose mesh is wrong by this share of the cost's magnitude may have been misled.
_MISLEADING = 3e-3
# Costs that are this many times larger in the check come from a rate that is infinite at a node.
_INFINITE = 1e12


class Settled(NamedTuple):
    """A `policy` as it is `integrated` on the mesh of the check.

    `misses`, `binds` and `is_movable` go by constraint. `search_error` is that of the cost on the
    mesh of the search, and `unmoved_cost` is the cost before the policy was moved. It
    `seemed_feasible` if it met every constraint on that mesh.
    """

    policy: Policies
    integrated: Integrated
    misses: Array
    binds: Array
    is_movable: Array
    search_error: float
    unmoved_cost: float
    seemed_feasible: bool

    @property
    def cost(self) -> float:
        return float(self.integrated.values[0])

    @property
    def magnitude(self) -> float:
        return float(self.integrated.values[1])

    @property
    def is_misjudged(self) -> bool:
        """Whether the mesh of the search is so wrong here that it may have missed a better one."""
        return self.search_error > _MISLEADING * self.magnitude

    @property
    def is_feasible(self) -> bool:
        return bool(
            np.isfinite(self.cost)
            and max(self.misses.max(), self.integrated.values[-1]) <= FEASIBLE
        )


def _with_fine_slopes(local: Linearised, policy: Policies, bodies: Array) -> Linearised:
    """The `local` model, with its constraints' slopes taken anew on the mesh of the check."""
    slopes = local.slopes.copy()
    for position, nudge in enumerate(_NUDGE * local.scales[0]):
        nudged = policy.unknowns.copy()
        nudged[0, position] += nudge
        values = local.problem.integrated(Policies(nudged, policy.cases)).values
        slopes[0, 1:, position] = (values[2 : 2 + bodies.size] - bodies[0]) / nudge
    slopes[0, 1:][local.signs[0] == 0] = 0
    return replace(local, policies=policy, slopes=slopes)


def settled(problem: Problem, policy: Policies, has_coarse_slopes: bool = True) -> Settled:
    """One `policy` of a `problem`, moved so that it meets its constraints on the mesh of the check.

    Those that bind are met exactly. If it `has_coarse_slopes`, those of the search's mesh serve for
    as long as they work.
    """
    kinds = problem.kernels.kinds
    coarse = local = problem.linearised(policy)
    is_at_bound = (policy.unknowns <= problem.lower) | (policy.unknowns >= problem.upper)
    mobility = np.where(problem.is_amount, _AMOUNT_MOBILITY, 1) * ~(
        problem.is_integer | is_at_bound
    )
    # What is truly left of a vanished level can only be used up in its own stage.
    vanished = coarse.vanished
    mobility = np.where(vanished.stages, _AMOUNT_MOBILITY, mobility)
    may_bind = (kinds == INEQUALITY) & coarse.is_imposed[0]
    integrated = problem.integrated(policy)
    unmoved_cost = float(integrated.values[0])
    bodies = integrated.values[None, 2 : 2 + len(kinds)]
    local = local if has_coarse_slopes else _with_fine_slopes(local, policy, bodies)
    binds = may_bind & (local.slack(bodies)[0] < BINDING)
    for _ in range(_MOST_STEPS):
        slack = local.slack(bodies)
        binds |= may_bind & (slack[0] < 0)
        is_aimed_at = (binds | (kinds == EQUATION))[None]
        miss = np.abs(slack[is_aimed_at]).max(initial=0)
        if not miss > _SETTLED:
            break
        step = least_step(local, slack, is_aimed_at, local.scales * mobility)
        trial = Policies(moved(problem, policy.unknowns, step), policy.cases)
        tried = problem.integrated(trial)
        trial_bodies = tried.values[None, 2 : 2 + len(kinds)]
        left = np.abs(local.slack(trial_bodies)[is_aimed_at]).max(initial=0) / miss
        if left < 1:
            policy, integrated, bodies = trial, tried, trial_bodies
        if not left < 0.2:
            if miss <= FEASIBLE or (local is not coarse and not left < 0.9):
                break
            local = _with_fine_slopes(local, policy, bodies)

    misses = local.misses(bodies)[0]
    misses[(kinds == INSIDE) & (misses <= _FEASIBLE_INSIDE)] = 0
    if integrated.values[1] > _INFINITE * coarse.magnitude[0]:
        integrated.values[0] = np.nan
    # A case that is empty but for its strict side misses by a hair on every mesh.
    tolerance = BINDING if misses.max() > 10 * BINDING else FEASIBLE
    return Settled(
        policy=policy,
        integrated=integrated,
        misses=misses,
        binds=binds,
        is_movable=(coarse.slopes[0, 1:] != 0).any(axis=1),
        search_error=float(abs(coarse.cost[0] - integrated.values[0])),
        unmoved_cost=unmoved_cost,
        seemed_feasible=bool(coarse.violation[0] <= tolerance),
    )
