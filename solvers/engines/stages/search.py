"""The global search for one row: scan, descend in every case, probe far out, converge and check.

If the coarse mesh turns out to have misled the search, it is repeated on a finer one.
"""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.stages.labels import label_of
from perishlot.formulations.stages.mesh import Mesh
from perishlot.solvers.core.answers import (
    Reason,
    Verdict,
)
from perishlot.solvers.core.following import (
    FOLLOWED_WAVES,
    MOST_WAVES_IN_RANGE,
    TOO_WIDE_A_RANGE,
    could_win,
    too_long_to_follow,
)
from perishlot.solvers.core.grouping import least_of_each
from perishlot.solvers.core.tolerances import LEVEL
from perishlot.solvers.core.verdicts import (
    winners,
)
from perishlot.solvers.engines.stages.edges import far_policies, followed_out, runaway
from perishlot.solvers.engines.stages.integration.kernels import SEARCH_MESHES, SOLVE_MESHES
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.integration.shooting import INSIDE
from perishlot.solvers.engines.stages.lines import starts_on_lines
from perishlot.solvers.engines.stages.local.convergence import Converged, converged
from perishlot.solvers.engines.stages.local.descent import (
    Optimum,
    descended,
    reopened,
)
from perishlot.solvers.engines.stages.local.settling import Settled, settled
from perishlot.solvers.engines.stages.local.whole_numbers import in_whole_numbers
from perishlot.solvers.engines.stages.starts import coordinates, scanned, starts_in

# Shares of the cost's magnitude: within which an optimum on the coarse mesh may be the best, and
# within which one on the finest may be.
_MAY_WIN, _CLOSE = 0.03, 1e-5
_SAME_PLACE = 0.02
_MOST_LINE_ROUNDS, _MOST_DOUBLINGS = 4, 6
_SEEMS_ENDLESS = Verdict(
    Reason.INACCURATE,
    "the objective seems to improve without end, where the cycle cannot be integrated accurately; "
    "a limit on T or on the stock would give an optimum",
)
_MOVING_FEATURE = Verdict(
    Reason.TOO_LONG_TO_FOLLOW,
    "a narrow feature of a curve moves with the policy; end a stage where it lies",
)


class Outcome(NamedTuple):
    """The `best` optimum of a row, if it has a feasible policy, and that of each case by name.

    `broken` is as in `starts.Scan`. Without a policy, `doubt` says why there may yet be one.
    """

    best: Converged | None
    cases: dict[str, Converged]
    broken: Array | None
    doubt: Verdict | None = None


def _kind(problem: Problem, optimum: Optimum) -> tuple[float, ...]:
    """Its case, and the nearest whole numbers."""
    unknowns, cases = optimum.policy
    return (*cases[0], *unknowns[0, problem.is_integer].round())


def _distinct(problem: Problem, optima: list[Optimum]) -> list[Optimum]:
    """In order of cost. Optima of one case that cost the same, or are at one place, are one."""
    optima = sorted(optima, key=lambda optimum: optimum.cost)
    if not optima:
        return []
    places = coordinates(problem, np.vstack([optimum.policy.unknowns for optimum in optima]))
    kept: list[int] = []
    for k, optimum in enumerate(optima):
        rivals = [j for j in kept if _kind(problem, optima[j]) == _kind(problem, optimum)]
        if not any(
            np.abs(places[j] - places[k]).max() < _SAME_PLACE
            or optimum.cost - optima[j].cost < 1e-9 * optimum.magnitude
            for j in rivals
        ):
            kept.append(k)
    return [optima[k] for k in kept]


def _descents(problem: Problem, starts: Policies) -> list[Optimum]:
    ends = (descended(problem, starts.take([k])) for k in range(len(starts.cases)))
    return [end for end in ends if end]


def _leaders(optima: list[Optimum]) -> list[Optimum]:
    """The best of each case, among some `optima` in order of cost."""
    return list({optimum.policy.cases.tobytes(): optimum for optimum in optima[::-1]}.values())


def _local_optima(problem: Problem, starts: Policies) -> list[Optimum]:
    optima = _distinct(problem, _descents(problem, starts))
    for _ in range(_MOST_LINE_ROUNDS if optima else 0):
        least = optima[0]
        through, known = (
            Policies.joined(*(optimum.policy for optimum in some))
            for some in (_leaders(optima), optima)
        )
        further = _descents(problem, starts_on_lines(problem, through, known))
        optima = _distinct(problem, optima + further)
        if optima[0].cost > least.cost - _CLOSE * least.magnitude:
            break
    for optimum in _leaders(optima):
        if optimum.cost <= optima[0].cost + 10 * _MAY_WIN * optima[0].magnitude:
            optima += reopened(problem, optimum)
    optima = _distinct(problem, optima)
    if not problem.is_integer.any():
        return optima
    whole: list[Optimum] = []
    for optimum in optima:
        whole += (
            [optimum] if runaway(problem, optimum.policy) else in_whole_numbers(problem, optimum)
        )
    return _distinct(problem, whole)


def _first_of(problem: Problem, rivals: list[Converged]) -> Converged:
    """The winner among some `rivals`. Cases are in order of their alternatives, then switches."""
    switches = len(problem.kernels.switch_rows)
    rivals = sorted(rivals, key=lambda rival: [*np.roll(-rival.optimum.policy.cases[0], -switches)])
    (best,) = winners(
        group=np.zeros(len(rivals), int),
        cost=np.array([rival.optimum.cost for rival in rivals]),
        magnitude=np.array([rival.optimum.magnitude for rival in rivals]),
        runs_off=np.array([bool(runaway(problem, rival.optimum.policy)) for rival in rivals]),
        is_confirmed=np.array([not rival.doubt for rival in rivals]),
        order=np.arange(len(rivals)),
    )
    return rivals[int(best)]


def _contends(rival: Settled, leader: Settled) -> bool:
    """Whether a `rival` may yet beat the `leader`, once IPOPT has converged it."""
    unknown_gain = 3 * rival.search_error
    return rival.cost - unknown_gain <= leader.cost + _CLOSE * leader.magnitude


def _cheapest(rivals: list[Settled]) -> Settled:
    return min(rivals, key=lambda rival: rival.cost)


def _best_of_each_case(
    problem: Problem, rivals: list[Settled], every_case: bool
) -> dict[str, Converged]:
    """By name. The finest NLP takes too long to build for a case that cannot win."""
    by_label: dict[str, list[Settled]] = {}
    for rival in sorted(rivals, key=lambda rival: tuple(-rival.policy.cases[0])):
        label = label_of(problem.kernels.system, rival.policy.cases[0])
        by_label.setdefault(label, []).append(rival)
    cases = {}
    for label, own in by_label.items():
        may_win = any(_contends(rival, _cheapest(rivals)) for rival in own)
        if may_win or every_case:
            meshes: tuple[Mesh, ...] = SOLVE_MESHES if may_win else SOLVE_MESHES[:2]
            if runaway(problem, _cheapest(rivals).policy):  # the others may be on their way too
                meshes = SOLVE_MESHES[:1]
            contenders = [
                Converged(rival)
                if runaway(problem, rival.policy)
                else converged(problem, rival, meshes)
                for rival in own
                if _contends(rival, _cheapest(own))
            ]
            cases[label] = _first_of(problem, contenders)
    return cases


class _Round(NamedTuple):
    """The feasible `rivals` that a search on one mesh has found, on the mesh of the check.

    `unsure` are optima that may win, but where the two meshes disagree.
    """

    rivals: list[Settled]
    unsure: list[Settled]
    broken: Array | None


def _search_round(problem: Problem, every_case: bool, density: int, known: list[Settled]) -> _Round:
    """The `known` policies are further starts."""
    scan = scanned(problem, density)
    starts = starts_in(problem, scan, density)
    rivals: list[Settled] = []
    unsure: list[Settled] = []
    broken = scan.broken
    for optimum in _local_optima(
        problem, Policies.joined(starts, *(each.policy for each in known))
    ):
        ceiling = min((rival.cost + _MAY_WIN * rival.magnitude for rival in rivals), default=np.inf)
        if optimum.is_held:
            ceiling = min((rival.cost + 6 * rival.search_error for rival in rivals), default=np.inf)
        if optimum.cost <= ceiling or (every_case and not optimum.is_held):
            rival = settled(problem, optimum.policy)
            rival = rival._replace(seemed_endless=bool(runaway(problem, optimum.policy)))
            rivals += [rival] if rival.is_feasible else []
            broken = broken if np.isfinite(rival.cost) else None
            breaks_inside = rival.misses[problem.kernels.kinds == INSIDE].max(initial=0) > 0
            is_refuted = not rival.is_feasible and (rival.seemed_feasible or breaks_inside)
            is_unsure = rival.is_misjudged or (is_refuted and np.isfinite(rival.cost))
            unsure += [rival] if is_unsure and optimum.cost <= ceiling else []
    for rival in [each for each in unsure if each.seemed_endless and not each.is_feasible][:1]:
        rivals += filter(None, [followed_out(problem, rival.policy)])
    rivals += [
        each
        for each in known
        if not rivals or each.cost < _cheapest(rivals).cost - _CLOSE * each.magnitude
    ]
    if rivals and not runaway(problem, (leader := _cheapest(rivals)).policy):
        ceiling = leader.cost + LEVEL * leader.magnitude
        better = [probe for probe in far_policies(problem, leader) if probe.cost <= ceiling]
        rivals, unsure = rivals + better, unsure + better
    return _Round(rivals, unsure, broken)


def _outcome(problem: Problem, searched: _Round, every_case: bool) -> Outcome:
    """What the finest search could not even make feasible is left to IPOPT."""
    rivals, doubt = list(searched.rivals), None
    for rival in (rival for rival in searched.unsure if not rival.is_feasible):
        if rival.seemed_endless:
            doubt = doubt or _SEEMS_ENDLESS
            continue
        mended = converged(problem, rival, SOLVE_MESHES[1:])
        if mended.optimum.is_feasible:
            rivals.append(mended.optimum)
        elif mended.doubt and (not rivals or rival.cost < _cheapest(rivals).cost):
            cycle = problem.cycle_lengths(rival.policy.unknowns)[0]
            message = f"a policy near T = {cycle:.4g} may be better, but {mended.doubt.message}"
            doubt = doubt or mended.doubt._replace(message=message)
    if not rivals:
        return Outcome(None, {}, searched.broken, doubt)
    cases = _best_of_each_case(problem, rivals, every_case)
    best = _first_of(problem, list(cases.values()))
    return Outcome(best._replace(doubt=best.doubt or doubt), cases, searched.broken)


def _searched_on_meshes(problem: Problem, every_case: bool, density: int) -> Outcome:
    known: list[Settled] = []
    for level, mesh in enumerate(SEARCH_MESHES):
        problem.mesh = mesh
        latest = _search_round(problem, every_case, density * (2 if level else 1), known)
        known = [_cheapest(latest.rivals)] if latest.rivals else []
        runs_away = bool(known and runaway(problem, known[0].policy))
        has_new_cuts = bool(known and not runs_away and problem.cut_for(known[0].policy))
        if runs_away:
            latest = latest._replace(unsure=[])
        if mesh is SEARCH_MESHES[-1] or not (latest.unsure or has_new_cuts):
            outcome = _outcome(problem, latest, every_case)
            if outcome.best and not runs_away and problem.cut_for(outcome.best.optimum.policy):
                return outcome._replace(best=outcome.best._replace(doubt=_MOVING_FEATURE))
            if not (outcome.best and outcome.best.doubt):
                break
    return outcome


def _may_be_longer(problem: Problem, reach: float, waves: float, best: float) -> bool:
    """Whether a cycle past a `reach` of so many `waves` could cost less than the `best`."""
    far = problem.beyond(reach)
    if not len((scan := scanned(far, density=1)).costs):
        return False
    # The rough mesh may have dips of its own making, so the best of each doubling of T count too.
    doublings = np.log2(far.cycle_lengths(scan.policies.unknowns) / reach).clip(0, _MOST_DOUBLINGS)
    bests = scan.policies.take(least_of_each(doublings.astype(int), scan.costs))
    dips = _descents(far, starts_in(far, scan, density=1))
    rough = far.linearised(Policies.joined(bests, *(dip.policy for dip in dips)))
    for k in range(len(rough.cost)):
        if (checked := settled(far, rough.policies.take([k]))).is_feasible:
            costs = np.array([rough.cost[k], checked.cost])
            if could_win(costs, np.array([rough.magnitude[k], checked.magnitude]), waves, best):
                return True
    return False


def searched(problem: Problem, every_case: bool, density: int = 1) -> Outcome:
    """The optimum of a `problem`, or with `every_case` that of each case too.

    `density` multiplies the policies of the scan, for checks of the search. It may raise a
    TooManyBranchesError.
    """
    if not problem.kernels.expressions_with_waves:
        return _searched_on_meshes(problem, every_case, density)
    for most_waves in FOLLOWED_WAVES:
        reach = float(problem.wave_counts.reach(most_waves, np.array([problem.longest]))[0])
        is_whole_range = reach == problem.longest
        if reach < problem.shortest:
            continue
        outcome = _searched_on_meshes(problem.following(most_waves), every_case, density)
        best = outcome.best.optimum if outcome.best else None
        if best:
            cycle = problem.cycle_lengths(best.policy.unknowns)
            if problem.wave_counts.across_ranges(cycle)[0] > MOST_WAVES_IN_RANGE:
                return Outcome(None, {}, None, TOO_WIDE_A_RANGE)
        to_beat = best.cost if best else np.inf
        if is_whole_range or not _may_be_longer(problem, reach, most_waves, to_beat):
            return outcome
    return Outcome(None, {}, None, too_long_to_follow(reach))


def local_optima(problem: Problem) -> list[Settled]:
    """Roughly, every local optimum of every case of a `problem`."""
    problem = problem.following(FOLLOWED_WAVES[0])
    return _search_round(problem, every_case=True, density=1, known=[]).rivals
