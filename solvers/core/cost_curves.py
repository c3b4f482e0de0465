"""An item's least cost as a piecewise linear function of one input.

Each interval of a first grid is solved at its quarters, and split until its chord fits them. An
interval that holds a jump, or the edge of a stretch without an optimum, never fits, and so closes
in on it. The points that the tolerance does not need are then dropped, since each costs a MILP a
binary variable.
"""

from collections.abc import Callable, Iterator

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.solvers.core.grouping import taken

# Gives the `status`, the `cost` and any other figures, for the numbers of some curves and a value
# of the input for each. The cost is NaN where there is none.
Answering = Callable[[Array, Array], Columns]

_FIRST_SHARES = np.linspace(0, 1, 17)
# A cost that grows with the root of its input bends most near 0.
_SHARES_NEAR_ZERO = 4.0 ** -np.arange(3, 10)
_QUARTERS = np.linspace(0, 1, 5)
# A jump or an edge is placed to within this share of the range.
RESOLUTION = 1e-7
# The shares of the tolerance that a chord may miss its quarters by, and that dropping may use up.
_WHILE_SPLITTING, _WHILE_DROPPING = 1 / 3, 0.7


def _first_grid(low: float, high: float) -> Array:
    grid = low + (high - low) * _FIRST_SHARES
    near_zero = np.append(0, high * _SHARES_NEAR_ZERO)
    return np.unique([*grid[:-1], high, *near_zero[(low < near_zero) & (near_zero < high)]])


def _needed(curve: Columns, allowed: float) -> Iterator[int]:
    """The positions of the points of a `curve` whose chords miss none by more than is `allowed`."""
    values, costs, statuses = curve["value"], curve["cost"], curve["status"]

    def fits(first: int, last: int) -> bool:
        span = slice(first, last + 1)
        if np.isnan(costs[span]).any():
            return bool((statuses[span] == statuses[first]).all())
        chord = np.interp(values[span], values[[first, last]], costs[[first, last]])
        return bool((np.abs(chord - costs[span]) <= allowed).all())

    first = 0
    yield first
    while first < len(values) - 1:
        last = first + 1
        while last < len(values) - 1 and fits(first, last + 1):
            last += 1
        yield (first := last)


def traced(answer: Answering, ranges: Array, tolerance: float) -> list[Columns]:
    """A curve over each of some `ranges`: the `value` of the input, and the `answer` there.

    The chords are within the `tolerance`, as a share of the curve's largest absolute cost.
    """
    rounds: list[Columns] = []
    largest = np.zeros(len(ranges))
    # The chord of a root fits from 0 to about the square of the tolerance.
    resolution = min(RESOLUTION, tolerance**2)

    def costs_at(owners: Array, values: Array) -> Array:
        rounds.append(answer(owners, values) | {"curve": owners, "value": values})
        np.fmax.at(largest, owners, np.abs(rounds[-1]["cost"]))
        return rounds[-1]["cost"]

    grids = [_first_grid(low, high) for low, high in ranges]
    owners, values = np.repeat(np.arange(len(grids)), list(map(len, grids))), np.concatenate(grids)
    costs = costs_at(owners, values)
    # By open interval: its curve, and the value and the cost at each of its ends.
    starts = np.flatnonzero(owners[:-1] == owners[1:])
    owners, ends, end_costs = (
        owners[starts],
        *(each[np.column_stack([starts, starts + 1])] for each in (values, costs)),
    )
    while len(owners):
        values = np.outer(ends[:, 0], 1 - _QUARTERS) + np.outer(ends[:, 1], _QUARTERS)
        inner = costs_at(owners.repeat(3), values[:, 1:-1].ravel()).reshape(-1, 3)
        costs = np.column_stack([end_costs[:, 0], inner, end_costs[:, 1]])
        chords = np.outer(costs[:, 0], 1 - _QUARTERS) + np.outer(costs[:, -1], _QUARTERS)
        allowed = _WHILE_SPLITTING * tolerance * largest[owners]
        has_none = np.isnan(costs)
        fits = (np.abs(costs - chords).max(axis=1) <= allowed) | has_none.all(axis=1)
        is_wide = np.diff(values)[:, 0] > resolution * np.diff(ranges)[owners, 0]
        is_open = (~fits & is_wide)[:, None] & ~(has_none[:, :-1] & has_none[:, 1:])
        interval, quarter = np.nonzero(is_open)
        owners = owners[interval]
        ends, end_costs = (
            each[interval[:, None], np.column_stack([quarter, quarter + 1])]
            for each in (values, costs)
        )

    points = {name: np.concatenate([each[name] for each in rounds]) for name in rounds[0]}
    points = taken(points, np.argsort(points["value"]))
    curves = (taken(points, points["curve"] == number) for number in range(len(ranges)))
    return [
        taken(curve, np.array(list(_needed(curve, _WHILE_DROPPING * tolerance * size))))
        for curve, size in zip(curves, largest, strict=True)
    ]


def segments(costs: Array) -> tuple[Array, Array]:
    """The positions of the first and the last point of each segment of a curve with these `costs`.

    A cost of NaN breaks the curve. A point without neighbours is a segment of no length.
    """
    has_cost = np.pad(np.isfinite(costs), 1)
    follows, is_followed = has_cost[:-2], has_cost[2:]
    firsts = np.flatnonzero(has_cost[1:-1] & (is_followed | ~follows))
    return firsts, firsts + is_followed[firsts]
