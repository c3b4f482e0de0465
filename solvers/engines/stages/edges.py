"""Whether the objective keeps improving toward an edge of the search, so that it has no optimum."""

from collections.abc import Iterator

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.engines.stages.integration.problem import LARGEST, Policies, Problem
from perishlot.solvers.engines.stages.local.projection import projected
from perishlot.solvers.engines.stages.local.settling import Settled, settled
from perishlot.solvers.engines.stages.starts import feasible_among

_FAR = 300.0
_RUNAWAY_AMOUNT = LARGEST / 1e4
# A far policy is settled if its cost is within this share of the magnitude of the best one's.
_PROMISING = 0.03
_STRETCH, _MOST_STRETCHES, _MOST_HALVINGS = 1.1, 80, 40


def runaway(problem: Problem, policy: Policies) -> tuple[int, int] | None:
    """If a `policy` is at the edge of what a `problem` searches: the unknown, and 1 or -1.

    For T the unknown is the longest stage.
    """
    unknowns = policy.unknowns[0]
    cycle, longest_stage = problem.cycle_lengths(unknowns), int(unknowns[: problem.stages].argmax())
    if not problem.is_capped and cycle > problem.longest / 20:
        return longest_stage, 1
    if not problem.is_cycle_given and cycle < 20 * problem.shortest:
        return longest_stage, -1
    amounts = problem.amounts(unknowns)
    return (int(amounts.argmax()), 1) if amounts.max() > _RUNAWAY_AMOUNT else None


def _stretched(problem: Problem, unknowns: Array) -> Iterator[Array]:
    """A policy with each stage, all stages or an amount far longer or larger, or far shorter."""
    position = np.arange(len(unknowns))
    is_length, cycle = position < problem.stages, float(problem.cycle_lengths(unknowns))
    for target in {min(_FAR * cycle, problem.longest), problem.longest}:
        if target > 1.01 * cycle:
            yield np.where(is_length | problem.is_amount, target / cycle, 1) * unknowns
            for stage in range(problem.stages if problem.stages > 1 else 0):
                yield unknowns + (target - cycle) * (position == stage)
    if not problem.is_cycle_given:
        yield np.where(is_length | problem.is_amount, problem.shortest / cycle, 1) * unknowns
    for amount in np.flatnonzero(problem.is_amount):
        yield np.where(position == amount, (LARGEST / 2) ** (1 / problem.powers), unknowns)


def far_policies(problem: Problem, best: Settled) -> list[Settled]:
    """Feasible policies of a `problem` far from the `best`, on the mesh of the check.

    Out there the coarse mesh cannot be trusted, and the cost may be too flat for a descent.
    """
    far = np.array(list(_stretched(problem, best.policy.unknowns[0]))).reshape(
        -1, len(problem.lower)
    )
    trials = Policies(far, best.policy.cases.repeat(len(far), axis=0))
    policies = feasible_among(projected(problem, trials))
    cycles = problem.cycle_lengths(policies.unknowns) / problem.cycle_lengths(best.policy.unknowns)
    is_far = (np.abs(np.log(cycles)) > 1) | (
        problem.amounts(policies.unknowns).max(axis=1) > _RUNAWAY_AMOUNT
    )
    probes = []
    for k in np.flatnonzero(is_far).tolist():
        cost = problem.integrated(policies.take([k])).values[0]
        if cost <= best.cost + _PROMISING * best.magnitude:
            probes.append(settled(problem, policies.take([k])))
    return [probe for probe in probes if probe.is_feasible]


def _drawn_back(problem: Problem, policy: Policies) -> Settled | None:
    """The `policy` with its cycle halved until the mesh of the search is right about it."""
    is_length = np.arange(len(problem.lower)) < problem.stages
    for halvings in range(1, _MOST_HALVINGS):
        shorter = policy.unknowns * np.where(is_length, 0.5**halvings, ~problem.is_amount)
        shorter[:, problem.is_amount] = 1
        near = settled(problem, projected(problem, Policies(shorter, policy.cases)).policies)
        if near.is_feasible and not near.is_misjudged:
            return near
    return None


def followed_out(problem: Problem, policy: Policies) -> Settled | None:
    """A runaway of a `problem` that the check confirms, where a `policy` only seemed to be one.

    Stock that grows exponentially with T soon outruns the mesh of the search. So the cycle is
    stretched in small steps on the mesh of the check, for as long as that pays.
    """
    latest = _drawn_back(problem, policy)
    is_length = np.arange(len(problem.lower)) < problem.stages
    growth = np.ones(len(is_length))
    for _ in range(_MOST_STRETCHES):
        if not latest or runaway(problem, latest.policy):
            return latest
        before = latest.policy.unknowns[0]
        unknowns = problem.tidied(before * np.where(is_length, _STRETCH, growth))
        further = settled(problem, Policies(unknowns[None], policy.cases), has_coarse_slopes=False)
        grown = np.nan_to_num(further.policy.unknowns[0] / before, nan=1, posinf=1).clip(min=1)
        growth = np.where(problem.is_amount, grown**_STRETCH, 1)
        latest = further if further.is_feasible and further.cost < latest.cost else None
    return None
