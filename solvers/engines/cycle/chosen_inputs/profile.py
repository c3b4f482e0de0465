"""The least cost of rows as a function of their chosen inputs, and its slopes.

A chosen input is measured by its place, from 0 to 1 over its range. The slope by a place is a
finite difference between two optima: the row's own, and that of a twin in which the input is
nudged. Unlike a partial derivative, that stays right whichever limits bind.
"""

from dataclasses import dataclass

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.endless import endless_cost
from perishlot.formulations.inputs.choices import values_at
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.value_rules import breaks_a_rule
from perishlot.solvers.core.grouping import least_of_each
from perishlot.solvers.core.levels import Level
from perishlot.solvers.engines.cycle.expansion import build_problems
from perishlot.solvers.engines.cycle.newton.descent import Points, descend
from perishlot.solvers.engines.cycle.problems import CYCLE, Problems, sides_of
from perishlot.solvers.engines.cycle.starts.approach import (
    HANDOVER,
    approach_the_best,
    direction_of,
    is_undercut,
)

# The step to a twin, and the distance kept from an end, at which a time point may vanish.
_NUDGE, _INSET = 1e-4, 1e-10
# Within this share of T or of Q, a policy touches a border.
_TOUCHING = 1e-4
ANY_CASE = -1


@dataclass(frozen=True)
class Profile:
    """Rows at some places, each with a twin for each choice, in which that choice is nudged.

    `points` are the best of the rows `solved`, and `twins` has the same case in their twins.
    """

    rows: Rows
    places: Array
    nudges: Array
    problems: Problems
    solved: Array
    points: Points
    twins: Array

    def _spread(self, values: Array, otherwise: float) -> Array:
        full = np.full((len(self.rows), *values.shape[1:]), otherwise)
        full[self.solved] = values
        return full

    @property
    def runs_off(self) -> Array:
        """Whether a row has no optimum at its place."""
        undercut = is_undercut(self.problems, self.solved, self.points.cost, self.points.magnitude)
        return self._spread(undercut | (direction_of(self.problems, self.points) != 0), False)

    @property
    def cost(self) -> Array:
        endless = endless_cost(self.problems.rows.p, self.problems.rows.model.own)[self.solved]
        return self._spread(np.minimum(self.points.cost, endless), np.inf)

    @property
    def magnitude(self) -> Array:
        return self._spread(self.points.magnitude, np.inf)

    @property
    def quantity(self) -> Array:
        return self._spread(self.problems.quantity(self.points.index, self.points.log_q), np.nan)

    @property
    def case(self) -> Array:
        """A number for the case and tier of each row's best policy."""
        return self._spread(self.problems.order[self.points.index], ANY_CASE)

    @property
    def x(self) -> Array:
        """The stock time and the shortage time of each row's best policy."""
        return self._spread(self.points.x, np.nan)

    @property
    def is_on_border(self) -> Array:
        """Whether a row's best policy also lies in another of its cases or tiers."""
        problems = self.problems
        index = np.flatnonzero(problems.possible & np.isin(problems.row, self.solved))
        row = problems.row[index]
        sides = self._spread(sides_of(self.points.x), np.nan)[row]
        slack = _TOUCHING * sides[:, [CYCLE]]
        lower, upper = problems.bounds(index)
        holds = ((lower - slack <= sides) & (sides <= upper + slack)).all(axis=1)
        quantity = self.quantity[row]
        holds &= (
            np.abs(quantity.clip(problems.least_q[index], problems.most_q[index]) - quantity)
            <= _TOUCHING * quantity
        )
        return np.asarray(np.bincount(row, holds, len(self.rows)) > 1)

    def gradient(self, level: Level) -> Array:
        """By row and chosen input: the slope of the least cost, under the rules of a `level`."""
        slopes = np.full(self.twins.shape, np.nan)
        for axis, twins in enumerate(self.twins.T):
            usable = np.flatnonzero(self.problems.possible[twins])
            starts = self.points.x[usable]
            moved = descend(self.problems, level.solve, twins[usable], starts, HANDOVER)
            nudges = self.nudges[self.solved[usable], axis]
            slopes[usable, axis] = (moved.cost - self.points.cost[usable]) / nudges
        return self._spread(slopes, np.nan)


def _twins(problems: Problems, index: Array, count: int, choices: int) -> Array:
    """By problem of `index` and chosen input: the same case in the row where that is nudged.

    The `count` rows are followed by a copy of them all for each of the `choices`.
    """
    # A key counts rows, then cases within a row, and then whether there is a surplus.
    keys = 2 * problems.rival_groups(every_case=True) + (problems.surplus_to > 0)
    keys_per_row = 2 * (problems.order.max() + 1)
    wanted = keys[index, None] + keys_per_row * count * np.arange(1, choices + 1)
    in_order = np.argsort(keys)
    twins = in_order[np.searchsorted(keys, wanted, sorter=in_order).clip(max=len(keys) - 1)]
    # If the nudge makes a problem impossible, it has no twin with a surplus, and is its own.
    return np.where(keys[twins] == wanted, twins, index[:, None])


def profile_at(
    rows: Rows,
    places: Array,
    level: Level,
    density: int,
    only_case: Array | None = None,
    near: Array | None = None,
) -> Profile:
    """The `rows` solved at some `places`, with the rules of a `level` and a grid's `density`.

    `only_case` may keep each row to one `Profile.case`, or has ANY_CASE for it. If each row's
    policy is known to lie `near` some `Profile.x`, it is descended to from there, with no scan.
    """
    count, choices = places.shape
    places = places.clip(_INSET, 1 - _INSET)
    nudges = np.where(places < 0.5, _NUDGE, -_NUDGE)
    every = np.concatenate([places, *(places + nudges * axis for axis in np.eye(choices))])
    copies = rows.take(np.tile(np.arange(count), choices + 1))
    copies = copies.with_chosen(values_at(copies, every))
    problems = build_problems(copies)
    usable = (np.arange(len(copies)) < count) & ~breaks_a_rule(copies)
    index = np.flatnonzero(problems.possible & usable[problems.row])
    if only_case is not None:
        wanted = only_case[problems.row[index]]
        index = index[(wanted == ANY_CASE) | (wanted == problems.order[index])]
    if near is None:
        points = approach_the_best(level, density, problems, index)
    else:
        points = descend(problems, level.solve, index, near[problems.row[index]], HANDOVER)
        points = points.take(np.isfinite(points.cost))
        points = points.take(least_of_each(problems.row[points.index], points.cost))
    twins = _twins(problems, points.index, count, choices)
    return Profile(rows, places, nudges, problems, problems.row[points.index], points, twins)
