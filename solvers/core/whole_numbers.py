"""Branch and bound on whole numbers, for many problems at once.

The optimum with any numbers bounds the optimum in whole ones. So a range is cut on either side of a
number that is not whole, and both halves are solved, until no half can beat a whole solution.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.solvers.bridge.nlp_types import Bounds
from perishlot.solvers.core.grouping import concatenated, group_minimum, least_of_each, taken
from perishlot.solvers.core.tolerances import WHOLE

Solution = TypeVar("Solution")


class Branches(NamedTuple):
    """Ranges of whole numbers, each with its optimum. Those of one `group` are rivals.

    `low`, `high` and `numbers` go by branch and variable. `numbers` has those values of the optimum
    that are not whole yet, and NaN for the others. No whole solution in a branch is below its
    `cost`. `details` has whatever else the caller knows of the optimum.
    """

    group: Array
    low: Array
    high: Array
    numbers: Array
    cost: Array
    details: Columns

    def take(self, index: Array) -> Branches:
        """The branches that an `index` picks."""
        group, low, high, numbers, cost = (array[index] for array in self[:-1])
        return Branches(group, low, high, numbers, cost, taken(self.details, index))

    def joined(self, other: Branches) -> Branches:
        """These branches, and then the `other` ones."""
        pairs = zip(self[:-1], other[:-1], strict=True)
        group, low, high, numbers, cost = (np.concatenate(pair) for pair in pairs)
        return Branches(
            group, low, high, numbers, cost, concatenated([self.details, other.details])
        )

    @property
    def is_whole(self) -> Array:
        return np.asarray(np.isnan(self.numbers).all(axis=1))

    def halves(self) -> Branches:
        """Each cut in two at the number that is furthest from a whole one.

        A half still has its parent's optimum.
        """
        each = np.arange(len(self.group))
        variable = np.nanargmax(np.abs(self.numbers - self.numbers.round()), axis=1)
        below = np.floor(self.numbers[each, variable])
        low, high = self.low.copy(), self.high.copy()
        low[each, variable], high[each, variable] = below + 1, below
        halves = self._replace(high=high).joined(self._replace(low=low))
        return halves.take(np.flatnonzero((halves.low <= halves.high).all(axis=1)))


def fractional(numbers: Array) -> Array:
    """The `numbers`, with NaN in place of each that is whole."""
    return np.where(np.abs(numbers - numbers.round()) > WHOLE, numbers, np.nan)


def branch_and_bound(
    relaxed: Branches,
    solve: Callable[[Branches], Branches],
    most_splits: float = math.inf,
    one_at_a_time: bool = False,
) -> tuple[Branches, Array]:
    """The whole solutions below some `relaxed` optima, and the groups that were not finished.

    `solve` gives the optima of some halves, and leaves out those that have none. A group is given
    up after `most_splits`. Only its best branch is split until it has a whole solution, and after
    that too if they must go `one_at_a_time`, as it saves solves but takes more calls.
    """
    groups = relaxed.group.max(initial=-1) + 1
    splits = np.zeros(groups)
    whole, waiting = relaxed.take(relaxed.is_whole), relaxed.take(~relaxed.is_whole)
    while True:
        to_beat = group_minimum(whole.group, whole.cost, groups)
        waiting = waiting.take(waiting.cost < to_beat[waiting.group])
        is_due = (to_beat[waiting.group] < np.inf) & (not one_at_a_time)
        is_due[least_of_each(waiting.group, waiting.cost)] = True
        is_due &= splits[waiting.group] < most_splits
        if not is_due.any():
            return whole, np.unique(waiting.group)
        splits += np.bincount(waiting.group, is_due, groups)
        halves, waiting = waiting.take(is_due).halves(), waiting.take(~is_due)
        if len(halves.group):
            solved = solve(halves)
            whole = whole.joined(solved.take(solved.is_whole))
            waiting = waiting.joined(solved.take(~solved.is_whole))


@dataclass(frozen=True)
class Relaxation(Generic[Solution]):
    """The `solution` of a single branch, with its `numbers` and `cost` as in `Branches`."""

    solution: Solution
    numbers: Array
    cost: float


def whole_solutions(
    root: Relaxation[Solution],
    bounds: Bounds,
    solve: Callable[[Solution, Bounds], Relaxation[Solution] | None],
    most_splits: float,
) -> tuple[list[Solution], bool]:
    """`branch_and_bound` for one problem, from its `root` within the `bounds` on its numbers.

    `solve` takes a parent's solution and the bounds of a half. The result also says whether the
    search finished within `most_splits`.
    """
    solutions: list[Solution] = []

    def branch(relaxation: Relaxation[Solution], within: Bounds) -> Branches:
        solutions.append(relaxation.solution)
        return Branches(
            group=np.array([0]),
            low=np.array([within.lower]),
            high=np.array([within.upper]),
            numbers=np.array([relaxation.numbers]),
            cost=np.array([relaxation.cost]),
            details={"position": np.array([len(solutions) - 1])},
        )

    def solve_each(halves: Branches) -> Branches:
        solved = halves.take(np.arange(0))
        for parent, low, high in zip(
            halves.details["position"], halves.low, halves.high, strict=True
        ):
            if relaxation := solve(solutions[parent], Bounds(low, high)):
                solved = solved.joined(branch(relaxation, Bounds(low, high)))
        return solved

    whole, unfinished = branch_and_bound(branch(root, bounds), solve_each, most_splits, True)
    return [solutions[position] for position in whole.details["position"]], not len(unfinished)
