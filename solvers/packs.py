"""Whole packs. The best multiple lies next to a local optimum of the problem without packs."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.descent import Points
from perishlot.solvers.grouping import group_minimum, spread
from perishlot.solvers.problems import Problems

# Beyond this many packs, one more changes Q by less than the solver can tell.
_COUNTLESS = 1e9

Search = Callable[[Problems, Array], Points]


def _at_multiples(problems: Problems, relaxed: Points) -> Problems:
    """Each case of the points' rows, with Q fixed at the multiples on either side of the points."""
    row = problems.row[relaxed.index]
    packs = np.exp(relaxed.log_q) / problems.rows.p.pack_size[row]
    counts = [np.floor(packs), np.ceil(packs)]
    pairs = np.unique(np.column_stack([np.tile(row, len(counts)), np.concatenate(counts)]), axis=0)
    row = pairs[:, 0].astype(int)
    quantity = pairs[:, 1] * problems.rows.p.pack_size[row]

    by_row = np.flatnonzero(problems.possible)
    by_row = by_row[np.argsort(problems.row[by_row], kind="stable")]
    first, last = (np.searchsorted(problems.row[by_row], row, side) for side in ("left", "right"))
    pair, position = spread(last - first)
    index, quantity = by_row[first[pair] + position], quantity[pair]
    allowed = (quantity >= problems.least_q[index]) & (quantity <= problems.most_q[index])
    return replace(
        problems.take(index[allowed]), least_q=quantity[allowed], most_q=quantity[allowed]
    )


def in_whole_packs(
    problems: Problems, relaxed: Points, search: Search, every_case: bool
) -> tuple[Problems, Points]:
    """The points of rows with a pack size, replaced by the optima at nearby multiples."""
    row = problems.row[relaxed.index]
    packed = np.exp(relaxed.log_q) / problems.rows.p.pack_size[row] < _COUNTLESS
    if not packed.any():
        return problems, relaxed
    rows = len(problems.rows)
    extended, found = problems, relaxed.take(~packed)
    # The best relaxed point goes first. Others matter only if they beat its rounded cost.
    ceiling = group_minimum(row, relaxed.cost, rows) + (np.inf if every_case else 0)
    for _ in range(2):
        chosen = packed & (relaxed.cost <= ceiling[row] + 1e-6 * relaxed.magnitude)
        packed &= ~chosen
        if chosen.any():
            fixed = _at_multiples(problems, relaxed.take(chosen))
            points = search(fixed, np.arange(len(fixed)))
            found = found.joined(replace(points, index=points.index + len(extended)))
            extended = extended.joined(fixed)
        ceiling = group_minimum(extended.row[found.index], found.cost, rows)
    return extended, found
