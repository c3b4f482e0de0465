"""Settles the cases of many coupled blocks.

If the combinations of cases are few, IPOPT solves each of them from several starts. Otherwise a
local search begins at each block's own best case, and moves a block to the next case whenever its
optimum lies on their border. Whole packs are settled by branch and bound.
"""

import math
from collections.abc import Callable
from itertools import chain, product
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.core.whole_numbers import Relaxation, fractional, whole_solutions
from perishlot.solvers.embedded.combinations import CaseChoice, Combinations, Narrowing, Trial

# A relative distance from a case, and a distance from a whole number, that count as none.
_ON_BORDER = _INTEGRAL = 1e-6
_MOST_ROUNDS = 30
# A branch that could gain less than this share of its cost is not split.
_NO_GAIN = 1e-9
# A gain above this share of the cost is no mere rounding of the same optimum.
_ANOTHER_OPTIMUM = 1e-8
# Branching on whole packs stops after this many splits, divided by the number of blocks.
_PACK_EFFORT = 100


class Finding(NamedTuple):
    """The best `trial` of a search. It is `complete` if nothing was left untried or unsettled."""

    trial: Trial
    complete: bool


def improves(trial: Trial, on: Trial, share: float = 1e-11) -> bool:
    """Whether a `trial` costs less than the one it is `on`, by more than this `share`."""
    return trial.cost < on.cost - share * abs(trial.cost)


def _in_whole_packs(
    problem: Combinations, root: Trial, solve: Callable[[Trial, Narrowing], Trial], cutoff: float
) -> Finding:
    """Branch and bound on the numbers of packs, from a solution in which they are continuous."""
    if not problem.integers or not root.outcome.solved:
        return Finding(root, root.is_settled)

    def rounded(trial: Trial, rounding: Callable[[Array], Array]) -> Trial:
        counts = np.maximum(
            rounding(trial.outcome.x[problem.integers]), problem.bounds.lower[problem.integers]
        )
        return solve(
            trial, {position: (n, n) for position, n in zip(problem.integers, counts, strict=True)}
        )

    roundings = (np.round, lambda n: np.floor(n + _INTEGRAL), lambda n: np.ceil(n - _INTEGRAL))
    best = min((rounded(root, rounding) for rounding in roundings), key=lambda trial: trial.cost)
    settled = []

    def relaxation(trial: Trial) -> Relaxation[Trial] | None:
        if trial.cost >= min(best.cost, cutoff) - _NO_GAIN * abs(trial.cost):
            return None
        return Relaxation(trial, fractional(trial.outcome.x[problem.integers]), trial.cost)

    def solve_half(parent: Trial, bounds: Bounds) -> Relaxation[Trial] | None:
        half = solve(parent, dict(zip(problem.integers, zip(*bounds, strict=True), strict=True)))
        settled.append(half.is_settled)
        return relaxation(half) if half.outcome.solved else None

    if not (first := relaxation(root)):
        return Finding(best, True)
    bounds = Bounds(*(side[problem.integers] for side in problem.bounds))
    most_splits = _PACK_EFFORT / len(problem.items)
    whole, is_finished = whole_solutions(first, bounds, solve_half, most_splits)
    trials = best, *(rounded(trial, np.round) for trial in whole)
    return Finding(min(trials, key=lambda trial: trial.cost), is_finished and all(settled))


def _best_of(problem: Combinations, choice: CaseChoice, narrowing: Narrowing) -> Trial:
    """One combination, from all its starts and then from variations of the best."""
    trials = []
    for start in problem.starts(choice):
        trials.append(problem.solve(choice, start, narrowing))
        if not trials[-1].constraints:  # it was never handed to IPOPT, so no start can matter
            break
    best = min(trials, key=lambda trial: (trial.cost, not trial.is_settled))
    if best.outcome.solved:
        for _ in problem.items:
            before = best
            for start in problem.variations(before):
                trial = problem.solve(choice, start, narrowing)
                best = trial if improves(trial, best, _ANOTHER_OPTIMUM) else best
            if best is before:
                break
    return best


def compare_all(problem: Combinations) -> Finding:
    """The best over every combination of the cases of a `problem`."""

    def solve(near: Trial, narrowing: Narrowing) -> Trial:
        trial = problem.solve(near.choice, near.outcome.x, narrowing)
        if not any(option.rivals for option in problem.chosen(near.choice)):
            return trial
        # Fewer or more packs may be best at quite another policy.
        return min(
            trial, _best_of(problem, near.choice, narrowing), key=lambda candidate: candidate.cost
        )

    findings: list[Finding] = []
    if problem.settings.deadline < math.inf and problem.items:
        # Time may run out, so a good solution comes first.
        findings.append(Finding(move_between_cases(problem).trial, True))
    for choice in product(*(range(len(options)) for options in problem.options)):
        if problem.is_late and findings:
            break
        cutoff = min((finding.trial.cost for finding in findings), default=math.inf)
        findings.append(_in_whole_packs(problem, _best_of(problem, choice, {}), solve, cutoff))
    best = min(findings, key=lambda finding: (finding.trial.cost, finding.complete))
    is_settled = all(finding.complete for finding in findings) and not problem.is_late
    return Finding(best.trial, is_settled and (problem.is_swept or not best.trial.outcome.solved))


def _cases_at(problem: Combinations, x: Array, kept: CaseChoice | None = None) -> CaseChoice:
    """For each block: the case nearest to x, unless the one that it has `kept` still holds.

    A block without demand is idle, although it touches its other cases too.
    """
    choice = []
    for block, outside in enumerate(problem.distances(x)):
        preferred = [len(outside) - 1] if problem.may_idle(block) else []
        preferred += [kept[block]] if kept else []
        holding = (case for case in preferred if outside[case] <= _ON_BORDER)
        choice.append(next(holding, int(outside.argmin())))
    return tuple(choice)


def _first_feasible(
    problem: Combinations, choice: CaseChoice, start: Array, narrowing: Narrowing
) -> Trial:
    """A trial of this `choice` of cases or, if that is infeasible, of a nearby choice.

    To find one, the blocks are solved without the borders of their cases.
    """
    trial = problem.solve(choice, start, narrowing)
    tried = {choice}
    while not trial.outcome.solved and len(tried) < _MOST_ROUNDS and not problem.is_late:
        start = problem.solve(choice, start, narrowing, confined=False).outcome.x
        choice = _cases_at(problem, start, choice)
        if choice in tried:
            break
        tried.add(choice)
        trial = problem.solve(choice, start, narrowing)
    return trial


def _keeps_tier(problem: Combinations, trial: Trial, block: int, option: int) -> bool:
    options = problem.options[block]
    return options[option].case.tier == options[trial.choice[block]].case.tier


def _moves(problem: Combinations, trial: Trial, tried: set[tuple[int, int]]) -> dict[int, int]:
    """For each block on a border, a neighbouring case that it has not tried from there."""
    moves = {}
    for block, outside in enumerate(problem.distances(trial.outcome.x)):
        touching = np.flatnonzero(outside <= _ON_BORDER).tolist()
        tried -= {(block, k) for k in range(len(outside)) if k not in touching}
        tried.add((block, trial.choice[block]))
        if untried := [k for k in touching if (block, k) not in tried]:
            moves[block] = untried[0]

    # Cost is continuous in time, so such moves cannot hurt and go together. A tier's can jump.
    together = {block: k for block, k in moves.items() if _keeps_tier(problem, trial, block, k)}
    return together or dict(list(moves.items())[:1])


def _descend(
    problem: Combinations, choice: CaseChoice, start: Array, narrowing: Narrowing
) -> Trial:
    best = _first_feasible(problem, choice, start, narrowing)
    tried: set[tuple[int, int]] = set()
    for _ in range(_MOST_ROUNDS + len(choice)):
        moves = _moves(problem, best, tried) if best.outcome.solved else {}
        if not moves or problem.is_late:
            break
        tried |= set(moves.items())
        choice = tuple(moves.get(block, k) for block, k in enumerate(best.choice))
        trial = problem.solve(choice, best.outcome.x, narrowing)
        if improves(trial, best):
            # The dual prices have moved, so a block may now do better in a case that it has left.
            best = trial
            tried = {move for move in tried if not _keeps_tier(problem, best, *move)}
    return best


def _descend_in_packs(problem: Combinations, choice: CaseChoice, start: Array) -> Trial:
    def solve(near: Trial, narrowing: Narrowing) -> Trial:
        return _descend(problem, near.choice, near.outcome.x, narrowing)

    return _in_whole_packs(problem, _descend(problem, choice, start, {}), solve, math.inf).trial


def move_between_cases(problem: Combinations) -> Finding:
    """A local optimum, from each block's own best case."""
    choice = tuple(
        int(np.argmin([option.cost for option in options])) for options in problem.options
    )
    start = next(chain(problem.linked_starts, problem.starts(choice)))
    return Finding(_descend_in_packs(problem, choice, start), False)


def descend_from(problem: Combinations, start: Array, in_packs: bool = True) -> Trial:
    """A local optimum, from the cases that hold at a start."""
    choice = _cases_at(problem, start)
    return (
        _descend_in_packs(problem, choice, start)
        if in_packs
        else _descend(problem, choice, start, {})
    )


def settle_cases(problem: Combinations, most_combinations: float) -> Finding:
    """Compares all the cases of a `problem` if they make at most `most_combinations`.

    Otherwise it moves between them.
    """
    is_few = math.prod(map(len, problem.options)) <= most_combinations
    return compare_all(problem) if is_few else move_between_cases(problem)
