"""Where the local searches start: a scan of random policies, in every case that can occur.

The first round spans every scale of time and amount. The second is denser around the best of the
first. Then each switch of each case is flipped, which reaches cases too thin to be hit by chance.
A start is a policy that is better than all its neighbours in its case (Törn and Viitanen's
topographical method). The draws are the same for every row, so answers do not depend on the table.
"""

import math
from itertools import product
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.curves.following import POINTS_PER_WAVE
from perishlot.solvers.core.grouping import least_of_each
from perishlot.solvers.engines.stages.integration.problem import (
    LARGEST,
    NEARLY_FEASIBLE,
    Linearised,
    Policies,
    Problem,
)
from perishlot.solvers.engines.stages.local.projection import projected

_FIRST_ROUND, _SECOND_ROUND, _LEADERS = 128, 192, 12
# The decades that the first round covers: of T, of an amount, and of a share of a range.
_CYCLES, _AMOUNTS, _SHARES = (-6, 7), (-2, 9), (-7, 0)
# The second round moves T by up to this many e-folds.
_REACH = 2.5
_MOST_FLIPPING_ROUNDS = 8
_NEIGHBOURS, _STARTS_PER_CASE = 5, 3
_SAME_PLACE, _MOST_COMPARED = 0.01, 400


class Scan(NamedTuple):
    """The feasible `policies` and their `costs`, and the `refused` ones that were tried too.

    `violations` says how far each of those is from feasible. `most_broken` numbers the constraints
    that they break most often. It is None if every policy overflows.
    """

    policies: Policies
    costs: Array
    refused: Policies
    violations: Array
    most_broken: Array | None


def case_numbers(cases: Array) -> Array:
    """Numbers that are equal for the policies whose `cases` are."""
    if not cases.size:
        return np.zeros(len(cases), int)
    return np.asarray(np.unique(cases, axis=0, return_inverse=True)[1].ravel())


def _evenly(random: np.random.Generator, count: int) -> Array:
    """So many numbers from 0 to 1, with one in each equal stretch."""
    return np.asarray((random.permutation(count) + random.random(count)) / count)


def _shares(random: np.random.Generator, count: int, stages: int) -> Array:
    """Random shares of the cycle for its `stages`, for so many (`count`) policies.

    Most stages have similar lengths, but some are slivers or have no length.
    """
    weights = random.exponential(size=(count, stages))
    is_uneven = random.random((count, 1)) < 0.3
    weights *= 10 ** (is_uneven * random.uniform(-4, 0, weights.shape))
    is_longest = weights == weights.max(axis=1, keepdims=True)
    weights *= is_longest | (random.random(weights.shape) > 0.12)
    return np.asarray(weights / weights.sum(axis=1, keepdims=True))


def _within(random: np.random.Generator, count: int, low: float, high: float) -> Array:
    evenly = _evenly(random, count)
    if high - low >= LARGEST:
        size = 10 ** np.interp(evenly, (0, 1), _AMOUNTS)
        if low > -LARGEST or high < LARGEST:
            return low + size if low > -LARGEST else high - size
        return np.asarray(size * random.choice([-1, 1, 1, 1], count))
    nearest_zero = np.clip(0, low, high)
    end = np.where(random.random(count) * (high - low) < high - nearest_zero, high, low)
    on_every_scale = nearest_zero + (end - nearest_zero) * 10 ** np.interp(evenly, (0, 1), _SHARES)
    return np.where(random.random(count) < 0.7, low + (high - low) * evenly, on_every_scale)


def _drawn(problem: Problem, random: np.random.Generator, count: int) -> Policies:
    system = problem.kernels.system
    longest = np.log10(problem.longest)
    decades = (min(_CYCLES[0], longest - 6), longest + 0.5) if problem.is_capped else _CYCLES
    cycles = 10 ** np.interp(_evenly(random, count), (0, 1), decades)
    if problem.is_capped:  # then some lie evenly up to that limit, and so in every wave
        cycles[::3] = problem.longest * _evenly(random, len(cycles[::3]))
    lengths = _shares(random, count, problem.stages)
    lengths *= cycles.clip(problem.shortest, problem.longest)[:, None]
    bounds = zip(problem.lower[problem.stages :], problem.upper[problem.stages :], strict=True)
    unknowns = np.column_stack([lengths, *(_within(random, count, *ends) for ends in bounds)])
    unknowns **= 1 / problem.powers
    # By combination and alternative.
    combinations = np.array(
        [
            np.concatenate([[], *chosen])
            for chosen in product(*(np.eye(len(group)) for group in system.disjunctions))
        ]
    )
    alternatives = combinations[np.arange(count) % len(combinations)]
    switches = np.ones((count, len(problem.kernels.switch_rows)))
    return Policies(unknowns, np.hstack([switches, alternatives]))


def _around(
    problem: Problem, leaders: Policies, random: np.random.Generator, count: int
) -> Policies:
    fresh = _drawn(problem, random, count)
    chosen = leaders.take(np.arange(count) % len(leaders.cases))
    cycles = problem.cycle_lengths(chosen.unknowns)[:, None]
    factors = np.exp(_REACH * (2 * _evenly(random, count) - 1))[:, None]
    factors = (cycles * factors).clip(problem.shortest, problem.longest) / cycles
    is_length = np.arange(len(problem.lower)) < problem.stages
    near = chosen.unknowns * np.where(is_length | problem.is_amount, factors, 1)
    near[:, ~is_length] *= np.exp(random.normal(0, 0.2, near[:, ~is_length].shape))
    new = fresh.unknowns.copy()
    new[:, is_length] *= cycles * factors / problem.cycle_lengths(new)[:, None]
    is_new = random.random(near.shape) < np.where(problem.is_amount, 0.1, 0.35)
    is_new[:, is_length] = random.random((count, 1)) < 0.7
    return Policies(np.where(is_new, new, near), chosen.cases)


def _in_their_cases(local: Linearised) -> Policies:
    """The policies of `local`. A switch that does not matter in a case is 0 in each."""
    matters = local.signs[:, local.problem.kernels.switch_rows] != 0
    cases = local.policies.cases.copy()
    cases[:, : matters.shape[1]] *= matters
    return local.policies._replace(cases=cases)


def _is_feasible(local: Linearised) -> Array:
    problem = local.problem
    cycles = problem.cycle_lengths(local.policies.unknowns)
    is_covered = (cycles >= problem.shortest / 2) & (cycles <= 2 * problem.longest)
    return np.asarray((local.violation <= NEARLY_FEASIBLE) & is_covered)


def feasible_among(local: Linearised) -> Policies:
    """The policies in `local` that are nearly feasible."""
    return _in_their_cases(local).take(_is_feasible(local))


def _sorted_out(local: Linearised, most_broken: Array | None) -> Scan:
    policies, is_kept = _in_their_cases(local), _is_feasible(local)
    kept = policies.take(is_kept), local.cost[is_kept]
    return Scan(*kept, policies.take(~is_kept), local.violation[~is_kept], most_broken)


def _with(scan: Scan, local: Linearised) -> Scan:
    more = _sorted_out(local, scan.most_broken)
    return more._replace(
        policies=Policies.joined(scan.policies, more.policies),
        costs=np.append(scan.costs, more.costs),
        refused=Policies.joined(scan.refused, more.refused),
        violations=np.append(scan.violations, more.violations),
    )


def _with_flips(problem: Problem, scan: Scan) -> Scan:
    switches = len(problem.kernels.switch_rows)
    flipped: set[bytes] = set()
    for _ in range(_MOST_FLIPPING_ROUNDS if switches else 0):
        leaders = scan.policies.take(least_of_each(case_numbers(scan.policies.cases), scan.costs))
        new = [k for k, case in enumerate(leaders.cases) if case.tobytes() not in flipped]
        if not new:
            break
        flipped.update(leaders.cases[k].tobytes() for k in new)
        trials = leaders.take(np.repeat(new, switches))
        is_held = np.tile(np.eye(switches, dtype=bool), (len(new), 1))
        trials.cases[:, :switches] = trials.cases[:, :switches] != is_held
        scan = _with(scan, projected(problem, trials, is_held))
    return scan


def _most_broken(local: Linearised) -> Array | None:
    violation = local.violation
    misses = local.misses()
    if not np.isfinite(local.cost).any():
        return None
    if np.isinf(violation).all():
        return np.flatnonzero(np.isinf(misses[np.isfinite(local.cost)]).all(axis=0))
    # A constraint that most policies break is the likeliest cause.
    counts = (misses[np.isfinite(violation)] > NEARLY_FEASIBLE).sum(axis=0)
    return np.argsort(-counts, kind="stable")[: np.sum(counts > counts.max() / 4)]


def scanned(problem: Problem, density: int) -> Scan:
    """The scan of a `problem`. The `density` multiplies the number of policies."""
    random = np.random.default_rng(0)
    combinations = int(np.prod([len(group) for group in problem.kernels.system.disjunctions]))
    count = density * max(_FIRST_ROUND, 32 * combinations)
    count += 3 * math.ceil(POINTS_PER_WAVE * problem.longest / problem.wavelength)
    first = projected(problem, _drawn(problem, random, count))
    scan = _sorted_out(first, _most_broken(first))
    if len(scan.costs):
        best_in_case = least_of_each(case_numbers(scan.policies.cases), scan.costs)
        leaders = scan.policies.take(np.union1d(np.argsort(scan.costs)[:_LEADERS], best_in_case))
        second = _around(problem, leaders, random, density * _SECOND_ROUND)
    else:
        second = _drawn(problem, random, 8 * count)
    return _with_flips(problem, _with(scan, projected(problem, second)))


def coordinates(problem: Problem, unknowns: Array) -> Array:
    """Places for the `unknowns` of a `problem`, in which a distance of 1 is far."""
    cycles = problem.cycle_lengths(unknowns)[:, None]
    lengths, others = np.hsplit(unknowns, [problem.stages])
    low, high = problem.lower[problem.stages :], problem.upper[problem.stages :]
    share = np.nan_to_num((others - low) / (high - low))
    in_range = 2 * share + np.log(share + 1e-7) / 4
    amounts = np.arcsinh(others / np.maximum(np.median(np.abs(others), axis=0), 1e-100)) / 2
    others = np.where(high - low < LARGEST, in_range, amounts)
    waves = np.cumsum(lengths, axis=1) / problem.wavelength
    return np.hstack([np.log(cycles), 2 * lengths / cycles, others, waves])


def starts_in(problem: Problem, scan: Scan, density: int) -> Policies:
    """The best of each case in a `problem`'s `scan`. A `density` multiplies their number."""
    if not len(scan.costs):
        return scan.policies
    numbers = case_numbers(scan.policies.cases)
    places = coordinates(problem, scan.policies.unknowns)
    chosen: list[int] = []
    for number in range(numbers.max() + 1):
        members = np.flatnonzero(numbers == number)
        members = members[np.argsort(scan.costs[members], kind="stable")]
        # Many policies are moved onto the same limit, and would all seem to be dips.
        firsts = np.unique(np.round(places[members] / _SAME_PLACE), axis=0, return_index=True)[1]
        members = members[np.sort(firsts)[:_MOST_COMPARED]]
        distances = np.linalg.norm(places[members, None] - places[members], axis=2)
        nearest = np.argsort(distances, axis=1, kind="stable")[:, : _NEIGHBOURS + 1]
        # The members are in order of cost, so a dip has no neighbour before it.
        is_dip = nearest.min(axis=1) == np.arange(len(members))
        chosen += members[is_dip][: density * _STARTS_PER_CASE].tolist()
    return scan.policies.take(chosen)
