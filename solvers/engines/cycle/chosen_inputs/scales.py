"""Searches a wide range of a chosen input on every scale.

An even scan of 0 to 1,000,000 cannot see what happens near 1,000. So the cost is also taken at
values that shrink toward 0 by a fixed factor. A dip among them is searched as a range of its own.
"""

from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.choices import places_of
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.core.grouping import least_of_each
from perishlot.solvers.core.levels import Level
from perishlot.solvers.engines.cycle.chosen_inputs.profile import profile_at
from perishlot.solvers.engines.cycle.chosen_inputs.search import (
    Choices,
    best_choices,
    values_chosen,
)

_FACTOR, _PROBES = 5.0, 14
# A range that keeps this share of its far end away from 0 is scanned well enough already.
_NARROW = 1e-4
# Shares of the cost's magnitude: the least depth of a dip, and how far above the best it may be.
_DEEP, _CONTENDING = 1e-7, 0.02


def _dips(rows: Rows, name: str, side: int, least: Array, level: Level) -> tuple[Array, Array]:
    """Rows that dip between 0 and one end of the range of an input, and its value at the dip."""
    ends = rows.choices[name]
    far, near = ends[:, side], ends[:, 1 - side]
    index = np.flatnonzero((far * (2 * side - 1) > 0) & (near / far < _NARROW))
    if not len(index):
        return index, np.zeros(0)
    # By row and probe.
    values = (far[index, None] / _FACTOR ** np.arange(1, _PROBES + 1)).clip(
        *ends[index].T[..., None]
    )
    probes = rows.take(index.repeat(_PROBES))
    probes = probes.with_chosen(
        {each: probes.columns[each] for each in rows.choices} | {name: values.ravel()}
    )
    profile = profile_at(probes, np.zeros((len(probes), 0)), level, 1)
    cost, magnitude = (each.reshape(values.shape) for each in (profile.cost, profile.magnitude))
    middle, size = cost[:, 1:-1], magnitude[:, 1:-1]
    is_dip = middle < np.minimum(cost[:, :-2], cost[:, 2:]) - _DEEP * size
    row, probe = np.nonzero(is_dip & (middle < least[index, None] + _CONTENDING * size))
    best = least_of_each(row, middle[row, probe])
    return index[row[best]], values[row[best], probe[best] + 1]


def choices_on_every_scale(rows: Rows, level: Level, density: int) -> tuple[Choices, Columns]:
    """The best choices of some `rows` at a `level` and a `density`, however small they are.

    The result is that of `best_choices`, and the values at its places.
    """
    choices = best_choices(rows, level, density)
    values = values_chosen(rows, choices)
    for name, side in ((name, side) for name in rows.choices for side in range(2)):
        index, dips = _dips(rows.with_values(**values), name, side, choices.cost, level)
        if not len(index):
            continue
        around = np.sort(dips[:, None] * [1 / _FACTOR, _FACTOR], axis=1)
        near = rows.take(index)
        near = replace(
            near, choices=near.choices | {name: around.clip(*near.choices[name].T[..., None])}
        )
        nearer = best_choices(near, level, density)
        near_values = values_chosen(near, nearer)
        nearer = nearer._replace(places=places_of(rows.take(index), near_values))
        is_better = (nearer.cost < choices.cost[index]) & (nearer.settled | ~choices.settled[index])
        is_better |= nearer.cost < choices.cost[index] - 1e-6 * np.abs(nearer.cost)
        for old, new in zip(
            (*choices, *values.values()), (*nearer, *near_values.values()), strict=True
        ):
            old[index[is_better]] = new[is_better]
    return choices, values
