"""Moves policies onto their constraints by Gauss–Newton steps of least size, many at once."""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.stages.kernels import Integrated
from perishlot.solvers.stages.problem import Linearised, Policies, Problem
from perishlot.solvers.stages.shooting import EQUATION, INEQUALITY, INSIDE

# The mesh of the search may be this wrong, so a policy this near may yet be feasible.
NEARLY_FEASIBLE = 2e-3
# The first steps move only the amounts, and the later ones prefer to.
_AMOUNT_WEIGHTS = (1e8, 1e8, *[10] * 8)
_DAMPING, _CLOSE = 1e-12, 1e-7
# A step changes T by at most this factor.
_MOST_FACTOR = 100
# The shares of its size within which a constraint holds, binds, and holds between nodes.
FEASIBLE, BINDING, _FEASIBLE_INSIDE = 1e-9, 1e-7, 1e-7
_SETTLING_STEPS, _SETTLED = 8, 1e-13
_MISLEADING = 3e-3
# Costs that are this many times larger in the check come from a rate that is infinite at a node.
_INFINITE = 1e12


def _step(local: Linearised, slack: Array, is_aimed_at: Array, scales: Array) -> Array:
    """The least step, in units of the `scales`, that ends the `slack` wherever it `is_aimed_at`."""
    problem, unknowns = local.problem, local.policies.unknowns
    # By policy, constraint and unknown.
    slopes = local.slopes[:, 1:] * (local.signs / local.sizes)[:, :, None] * scales[:, None]
    slopes = np.where(is_aimed_at[:, :, None] & np.isfinite(slopes), slopes, 0)
    slack = np.where(is_aimed_at & np.isfinite(slack), slack, 0)
    step = np.zeros(unknowns.shape)
    for _ in range(2):  # the second time, without the unknowns that would leave their bounds
        is_blocked = ((step < 0) & (unknowns <= problem.lower)) | (
            (step > 0) & (unknowns >= problem.upper)
        )
        open_slopes = slopes * ~is_blocked[:, None]
        norms = np.maximum(np.abs(open_slopes).max(axis=2), 1e-200)
        open_slopes /= norms[:, :, None]
        normal = open_slopes.swapaxes(1, 2) @ open_slopes + _DAMPING * np.eye(unknowns.shape[1])
        pull = np.einsum("pcu,pc->pu", open_slopes, (slack / norms).clip(-1e100, 1e100))
        step = -np.linalg.solve(normal, pull[:, :, None])[:, :, 0]
    return step * scales


def _moved(problem: Problem, unknowns: Array, step: Array) -> Array:
    before = problem.cycle_lengths(unknowns)
    change = problem.cycle_lengths(np.maximum(unknowns + step, 0)) - before
    allowed = np.where(change > 0, _MOST_FACTOR, 1 / _MOST_FACTOR - 1) * before
    share = np.where(np.abs(change) > np.abs(allowed), allowed / change, 1)
    moved = problem.tidied(unknowns + share[:, None] * step)
    return np.where(problem.cycle_lengths(moved)[:, None] > 0, moved, unknowns)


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
        slack, misses = local.slack(), local.misses()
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
        is_aimed_at = (misses > 0) | (kernels.kinds == EQUATION)
        needs_step = (misses.max(axis=1) > _CLOSE) & np.isfinite(local.cost)
        step = _step(
            local, slack, is_aimed_at, local.scales * np.where(problem.is_amount, weight, 1)
        )
        unknowns[moving] = _moved(problem, unknowns[moving], step * needs_step[:, None])
        moving = moving[needs_step | has_flipped]
        if not len(moving):
            break
    return problem.linearised(Policies(unknowns, cases))


class Settled(NamedTuple):
    """A `policy` as it is `integrated` on the mesh of the check.

    `misses`, `binds` and `is_movable` go by constraint. `search_error` is that of the cost on the
    mesh of the search, and `unmoved_cost` is the cost before the policy was moved.
    """

    policy: Policies
    integrated: Integrated
    misses: Array
    binds: Array
    is_movable: Array
    search_error: float
    unmoved_cost: float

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


def settled(problem: Problem, policy: Policies) -> Settled:
    """One `policy` of a `problem`, moved so that it meets its constraints on the mesh of the check.

    Those that bind are met exactly. The slopes come from the mesh of the search.
    """
    kinds = problem.kernels.kinds
    local = problem.linearised(policy)
    unknowns = policy.unknowns
    is_still = problem.is_integer | (unknowns <= problem.lower) | (unknowns >= problem.upper)
    last_miss = np.inf
    for number in range(_SETTLING_STEPS):
        integrated = problem.integrated(Policies(unknowns, policy.cases))
        bodies = integrated.values[None, 2 : 2 + len(kinds)]
        slack, misses = local.slack(bodies)[0], local.misses(bodies)[0]
        if not number:
            unmoved_cost = float(integrated.values[0])
            binds = (kinds == INEQUALITY) & (local.signs[0] != 0) & (slack < BINDING)
        binds |= (kinds == INEQUALITY) & (misses > 0)
        is_aimed_at = binds | (kinds == EQUATION)
        miss = np.abs(slack[is_aimed_at]).max(initial=0)
        if not _SETTLED < miss < last_miss / 2 or number == _SETTLING_STEPS - 1:
            break
        last_miss = miss
        step = _step(local, slack[None], is_aimed_at[None], local.scales * ~is_still)
        unknowns = _moved(problem, unknowns, step)
    if integrated.values[1] > _INFINITE * local.magnitude[0]:
        integrated.values[0] = np.nan
    misses[(kinds == INSIDE) & (misses <= _FEASIBLE_INSIDE)] = 0
    error = abs(local.cost[0] - integrated.values[0])
    is_movable = (local.slopes[0, 1:] != 0).any(axis=1)
    policy = Policies(unknowns, policy.cases)
    return Settled(policy, integrated, misses, binds, is_movable, float(error), unmoved_cost)
