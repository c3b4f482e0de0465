"""The global search for one row.

1. Scan random policies. What the scan cannot reach is ruled out, or tried by IPOPT.
2. Descend to the local optima of every case, on a coarse mesh.
3. Cost those that may win on the mesh of the check.
4. Probe far from the best, where the objective may keep improving.
5. If the two meshes disagree on a policy that may win, start again on a finer one.
6. Converge the contenders with IPOPT, check them, and compare.

With waves, all this covers the cycles in which they are followed. Longer ones must then be clearly
worse.
"""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.stages.labels import label_of
from perishlot.formulations.stages.mesh import Mesh
from perishlot.solvers.core.answers import Reason, Verdict
from perishlot.solvers.core.curves.following import (
    FOLLOWED_WAVES,
    MOST_WAVES_IN_RANGE,
    TOO_WIDE_A_RANGE,
    could_win,
    too_long_to_follow,
)
from perishlot.solvers.core.grouping import least_of_each
from perishlot.solvers.core.tolerances import LEVEL
from perishlot.solvers.core.verdicts import winners
from perishlot.solvers.engines.stages.edges import far_policies, followed_out, runaway
from perishlot.solvers.engines.stages.integration.kernels import SEARCH_MESHES, SOLVE_MESHES
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.integration.shooting import INSIDE
from perishlot.solvers.engines.stages.lines import starts_on_lines
from perishlot.solvers.engines.stages.local.convergence import Converged, converged
from perishlot.solvers.engines.stages.local.descent import Optimum, descended, reopened
from perishlot.solvers.engines.stages.local.settling import Settled, settled
from perishlot.solvers.engines.stages.local.whole_numbers import in_whole_numbers
from perishlot.solvers.engines.stages.starts import Scan, coordinates, scanned, starts_in
from perishlot.solvers.engines.stages.unreached import (
    Trials,
    Unreached,
    lost_after,
    missed_by,
    tried_by_ipopt,
)

# Shares of the cost's magnitude: within which an optimum on the coarse mesh may be the best, and
# within which one on the finest may be.
_MAY_WIN, _CLOSE = 0.03, 1e-5
# The share of the magnitude by which a cost in the coarsest NLP may be wrong.
_MESH_ERROR = 1e-3
_SAME_PLACE = 0.02
_MOST_LINE_ROUNDS, _MOST_DOUBLINGS = 4, 6
_SEEMS_ENDLESS = Verdict(
    Reason.INACCURATE,
    "the objective seems to improve without end, where the cycle cannot be integrated accurately; "
    "a limit on T or on the stock would give an optimum",
)
_UNDECIDED = Verdict(
    Reason.UNFINISHED_SEARCH,
    "neither integration nor IPOPT can tell whether a stage that empties a level is possible; "
    "write its rate as a sum of powers of that level, or end the stage at a small amount above 0",
)
_MOVING_FEATURE = Verdict(
    Reason.TOO_LONG_TO_FOLLOW,
    "a narrow feature of a curve moves with the policy; end a stage where it lies",
)


class Outcome(NamedTuple):
    """The `best` optimum of a row, if it has a feasible policy, and that of each case by name.

    `most_broken` is as in `starts.Scan`. Without a policy, `doubt` says why there may yet be one.
    `unreached` has what is not ruled out, although no policy was found in it.
    """

    best: Converged | None
    cases: dict[str, Converged]
    most_broken: Array | None
    doubt: Verdict | None = None
    unreached: tuple[Unreached, ...] = ()


def _kind(problem: Problem, optimum: Optimum) -> tuple[float, ...]:
    """What tells optima apart: the case, and the nearest whole numbers."""
    unknowns, cases = optimum.policy
    return (*cases[0], *unknowns[0, problem.is_integer].round())


def _distinct(problem: Problem, optima: list[Optimum]) -> list[Optimum]:
    """The distinct optima, in order of cost.

    Two of one case that cost the same, or are at one place, count as one.
    """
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
    """The converged optimum of each case among the `rivals`, by the case's name.

    The finest NLP takes too long to build for a case that cannot win.
    """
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


class _Findings(NamedTuple):
    """The feasible `rivals` that a search has found, as the mesh of the check costs them.

    `disputed` are policies that may win, but on which the two meshes disagree. Of those, the
    `endless` ones were at the edge of the search on the coarse mesh. The `dearer` optima were not
    worth a check.
    """

    rivals: list[Settled]
    dearer: list[Policies]
    disputed: list[Settled]
    endless: list[Settled]
    most_broken: Array | None


def _may_win(optimum: Optimum, rivals: list[Settled]) -> bool:
    """Whether an `optimum` on the coarse mesh could beat these `rivals`.

    One with a stage held open is no optimum by itself. It counts only if it loses by less than the
    mesh can tell.
    """
    return all(
        optimum.cost
        <= rival.cost + (6 * rival.search_error if optimum.is_held else _MAY_WIN * rival.magnitude)
        for rival in rivals
    )


def _is_disputed(problem: Problem, rival: Settled) -> bool:
    """Whether the check gives a `rival` quite another cost, or finds it infeasible after all."""
    breaks_inside = rival.misses[problem.kernels.kinds == INSIDE].max(initial=0) > 0
    is_refuted = not rival.is_feasible and (rival.seemed_feasible or breaks_inside)
    return bool(rival.is_misjudged or (is_refuted and np.isfinite(rival.cost)))


def _checked(problem: Problem, scan: Scan, optima: list[Optimum], every_case: bool) -> _Findings:
    """The `optima` that may win, or with `every_case` all of them, on the mesh of the check."""
    findings = _Findings([], [], [], [], scan.most_broken)
    for optimum in optima:
        may_win = _may_win(optimum, findings.rivals)
        if not (may_win or (every_case and not optimum.is_held)):
            findings.dearer.append(optimum.policy)
            continue
        rival = settled(problem, optimum.policy)
        if not np.isfinite(rival.cost):
            findings = findings._replace(most_broken=None)
        if rival.is_feasible:
            findings.rivals.append(rival)
        if may_win and _is_disputed(problem, rival):
            is_endless = runaway(problem, optimum.policy) and not rival.is_feasible
            (findings.endless if is_endless else findings.disputed).append(rival)
    return findings


def _add_far_policies(problem: Problem, findings: _Findings) -> None:
    """Adds any policy toward an edge of the search that does as well as the best."""
    if findings.rivals and not runaway(problem, (leader := _cheapest(findings.rivals)).policy):
        for probe in far_policies(problem, leader):
            if probe.cost <= leader.cost + LEVEL * leader.magnitude:
                findings.rivals.append(probe)
                findings.disputed.append(probe)


def _findings_on_mesh(
    problem: Problem, scan: Scan, starts: list[Policies], earlier: list[Settled], every_case: bool
) -> _Findings:
    """What descents from some `starts` find. An `earlier` mesh's best stays if it is better."""
    optima = _local_optima(problem, Policies.joined(*starts, *(each.policy for each in earlier)))
    findings = _checked(problem, scan, optima, every_case)
    rivals = findings.rivals
    for endless in findings.endless[:1]:
        rivals += filter(None, [followed_out(problem, endless.policy)])
    for best in earlier:
        if not rivals or best.cost < _cheapest(rivals).cost - _CLOSE * best.magnitude:
            rivals.append(best)
    _add_far_policies(problem, findings)
    return findings


def _may_be_better(problem: Problem, policy: Policies, doubt: Verdict) -> Verdict:
    cycle = problem.cycle_lengths(policy.unknowns)[0]
    return doubt._replace(
        message=f"a policy near T = {cycle:.4g} may be better, but {doubt.message}"
    )


def _outcome(problem: Problem, findings: _Findings, trials: Trials, every_case: bool) -> Outcome:
    """The best of the `findings`, once IPOPT has had its turn at those that are not feasible.

    Among those is any policy that only IPOPT's `trials` have reached, if it seems to be better.
    """
    rivals = list(findings.rivals)
    doubt = _SEEMS_ENDLESS if findings.endless else _UNDECIDED if trials.undecided else None
    # Each comes with the cost that it seems to have, or None if integration has refuted it.
    infeasible: list[tuple[Settled, float | None]] = [
        (rival, rival.cost) for rival in findings.disputed if not rival.is_feasible
    ]
    for attempt in sorted(trials.reached, key=lambda attempt: attempt.cost)[:1]:
        if all(attempt.cost < rival.cost - _MESH_ERROR * rival.magnitude for rival in rivals):
            # The coarse NLP is misled by steep rates, so integration has the last word if it can.
            rival = settled(problem, attempt.policy)
            is_judged = np.isfinite(rival.cost) and not problem.kernels.system.has_powers_of_levels
            is_refuted = is_judged and not rival.is_feasible
            infeasible.append((rival, None if is_refuted else attempt.cost))
    for rival, cost in infeasible:
        mended = converged(problem, rival, SOLVE_MESHES[1:])
        if mended.optimum.is_feasible:
            rivals.append(mended.optimum)
        # If IPOPT gives up at a feasible policy that is much dearer, the question stays open too.
        margin = _MAY_WIN * mended.optimum.is_feasible
        if mended.doubt and all(
            cost is not None and cost < each.cost - margin * each.magnitude for each in rivals
        ):
            doubt = doubt or _may_be_better(problem, rival.policy, mended.doubt)
    if not rivals:
        return Outcome(None, {}, findings.most_broken, doubt)
    cases = _best_of_each_case(problem, rivals, every_case)
    best = _first_of(problem, list(cases.values()))
    return Outcome(
        best._replace(doubt=best.doubt or doubt),
        cases,
        findings.most_broken,
        None,
        tuple(trials.left),
    )


def _searched_on_meshes(problem: Problem, every_case: bool, density: int) -> Outcome:
    """The search on ever finer meshes, until one is good enough."""
    earlier: list[Settled] = []
    for level, mesh in enumerate(SEARCH_MESHES):
        problem.mesh = mesh
        scan_density = density * (2 if level else 1)
        scan = scanned(problem, scan_density)
        if not level:
            trials = tried_by_ipopt(problem, scan, missed_by(problem, scan))
        starts = [starts_in(problem, scan, scan_density), *(each.policy for each in trials.reached)]
        findings = _findings_on_mesh(problem, scan, starts, earlier, every_case)
        earlier = [_cheapest(findings.rivals)] if findings.rivals else []
        if earlier and runaway(problem, earlier[0].policy):
            undisputed = findings._replace(disputed=[], endless=[])
            outcome = _outcome(problem, undisputed, Trials([], [], False), every_case)
        else:
            has_new_cuts = any(problem.cut_for(best.policy) for best in earlier)
            is_misled = findings.disputed or findings.endless or has_new_cuts
            if is_misled and mesh is not SEARCH_MESHES[-1]:
                continue
            kept = [*findings.dearer, *(rival.policy for rival in findings.rivals)]
            later = tried_by_ipopt(problem, scan, lost_after(scan, kept))
            outcome = _outcome(problem, findings, trials.joined(later), every_case)
            if outcome.best and problem.cut_for(outcome.best.optimum.policy):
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
    scan = scanned(problem, density=1)
    starts = [starts_in(problem, scan, density=1)]
    starts += [
        each.policy for each in tried_by_ipopt(problem, scan, missed_by(problem, scan)).reached
    ]
    return _findings_on_mesh(problem, scan, starts, [], every_case=True).rivals
