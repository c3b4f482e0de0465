"""Decisions that are whole numbers, by branch and bound on the descents of one case."""

from collections.abc import Iterator

import numpy as np

from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.local.descent import Optimum, descended
from perishlot.solvers.engines.stages.local.settling import settled

_MOST_BRANCHINGS, _WHOLE = 200, 1e-7


class TooManyBranchesError(Exception):
    """The search for whole numbers did not end."""


def in_whole_numbers(problem: Problem, relaxed: Optimum) -> Iterator[Optimum]:
    """The policies of a `problem` with whole numbers that may be best near a `relaxed` optimum."""
    ceiling = np.inf
    waiting = [(relaxed, Bounds(problem.lower, problem.upper))]
    for _ in range(_MOST_BRANCHINGS):
        waiting.sort(key=lambda branch: -branch[0].cost)
        if not waiting or waiting[-1][0].cost >= ceiling:
            return
        optimum, bounds = waiting.pop()
        unknowns = optimum.policy.unknowns[0]
        fractions = problem.is_integer * np.abs(unknowns - unknowns.round())
        if fractions.max() <= _WHOLE:
            whole = np.where(problem.is_integer, unknowns.round(), unknowns)
            optimum = optimum._replace(policy=Policies(whole[None], optimum.policy.cases))
            yield optimum
            # One that only seems feasible on the coarse mesh must rule nothing out.
            if (checked := settled(problem, optimum.policy)).is_feasible:
                ceiling = min(ceiling, checked.cost + checked.search_error)
            continue
        is_split = np.arange(len(unknowns)) == fractions.argmax()
        for branch in (
            bounds._replace(upper=np.where(is_split, np.floor(unknowns), bounds.upper)),
            bounds._replace(lower=np.where(is_split, np.ceil(unknowns), bounds.lower)),
        ):
            if within := descended(problem, optimum.policy, branch):
                waiting.append((within, branch))
    raise TooManyBranchesError
