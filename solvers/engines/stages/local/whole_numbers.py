"""Decisions that are whole numbers, by branch and bound on the descents of one case."""

import numpy as np

from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.core.whole_numbers import Relaxation, fractional, whole_solutions
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.local.descent import Optimum, descended
from perishlot.solvers.engines.stages.local.settling import settled

_MOST_SPLITS = 200


class TooManyBranchesError(Exception):
    """The search for whole numbers did not end."""


def _relaxation(problem: Problem, optimum: Optimum) -> Relaxation[Optimum]:
    unknowns, cases = optimum.policy
    numbers = np.where(problem.is_integer, fractional(unknowns[0]), np.nan)
    if not np.isnan(numbers).all():
        return Relaxation(optimum, numbers, optimum.cost)
    whole = Policies(np.where(problem.is_integer, unknowns.round(), unknowns), cases)
    checked = settled(problem, whole)
    # One that only seems feasible on the coarse mesh must rule nothing out.
    cost = checked.cost + checked.search_error if checked.is_feasible else np.inf
    return Relaxation(optimum._replace(policy=whole), numbers, cost)


def in_whole_numbers(problem: Problem, relaxed: Optimum) -> list[Optimum]:
    """The policies of a `problem` with whole numbers that may be best near a `relaxed` optimum."""

    def solve(parent: Optimum, bounds: Bounds) -> Relaxation[Optimum] | None:
        optimum = descended(problem, parent.policy, bounds)
        return _relaxation(problem, optimum) if optimum else None

    root, bounds = _relaxation(problem, relaxed), Bounds(problem.lower, problem.upper)
    whole, is_finished = whole_solutions(root, bounds, solve, _MOST_SPLITS)
    if not is_finished:
        raise TooManyBranchesError
    return whole
