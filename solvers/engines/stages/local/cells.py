"""Local searches that keep each stage's end between two cuts of the mesh.

Where a stage ends in a narrow feature, the cost has a kink or a wall, at which a smooth solver
stalls. Between two cuts it is smooth. So a search stays in one such cell, and goes on in the next
if it stops at the border. If it comes straight back, the optimum is on that border. Waves make
cells too, so that no step can leap from one of their dips into another.
"""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem

Result = TypeVar("Result")

# A cell keeps the first share of its time away from each cut. Within the second, it is reached.
_INSET, _REACHED = 1e-9, 1e-7
# In half waves. It is no round number, since a limit on T often is.
_FIRST_BORDER = 0.618


def _borders(problem: Problem) -> Array:
    if problem.wavelength == np.inf:
        return problem.cuts
    half_waves = np.arange(_FIRST_BORDER, 2 * problem.longest / problem.wavelength)
    return np.union1d(problem.cuts, half_waves * problem.wavelength / 2)


def _cell_of(cuts: Array, ends: Array) -> Bounds:
    before = np.searchsorted(cuts, ends)
    lower = np.append(-np.inf, cuts * (1 + _INSET))[before]
    upper = np.append(cuts * (1 - _INSET), np.inf)[before]
    return Bounds(np.minimum(lower, ends), np.maximum(upper, ends))


def through_cells(
    problem: Problem,
    start: Policies,
    solve: Callable[[Policies, Bounds], tuple[Policies, float, Result]],
) -> Result:
    """The best result on the way from a `start` through the cells of a `problem`.

    From a policy and bounds on the stages' ends, `solve` gives a policy, its cost and a result.
    """
    borders = _borders(problem)
    visited: set[bytes] = set()
    results: list[tuple[float, Result]] = []
    while True:
        ends = np.cumsum(start.unknowns[0, : problem.stages])
        if (key := np.searchsorted(borders, ends).tobytes()) in visited:
            return min(results, key=lambda pair: pair[0])[1]
        visited.add(key)
        cell = _cell_of(borders, ends)
        policy, cost, result = solve(start, cell)
        results.append((cost, result))
        ends = np.cumsum(policy.unknowns[0, : problem.stages])
        ends = np.where(ends >= cell.upper * (1 - _REACHED), cell.upper * (1 + 4 * _INSET), ends)
        ends = np.where(ends <= cell.lower * (1 + _REACHED), cell.lower * (1 - 4 * _INSET), ends)
        lengths = np.diff(np.maximum.accumulate(ends), prepend=0)
        unknowns = np.append(lengths, policy.unknowns[0, problem.stages :])
        start = Policies(unknowns[None], policy.cases)
        if not np.isfinite(cost + unknowns.sum()):
            return min(results, key=lambda pair: pair[0])[1]
