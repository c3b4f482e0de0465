"""An adaptive scan of the ranges of chosen inputs, which gives the places worth polishing.

The least cost need not be convex in a chosen input, so its whole range is scanned as `refinement`
does for T. With two inputs, each sample of the first is a scan of the second.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.grouping import group_minimum, least_of_each
from perishlot.solvers.search.chosen_inputs.profile import profile_at
from perishlot.solvers.search.newton.convergence import Level
from perishlot.solvers.search.starts.refinement import Effort, Samples, local_minima, refined

_FIRST_PLACES = np.linspace(0, 1, 9)
# These costs are accurate, so little is allowed for. Inner lines shape the outer curve too.
_OUTER = Effort(0.002, trusting=False)
_INNER = Effort(0.2, trusting=True)
_MOST_STARTS = 3
# A start is polished if it is within this share of its magnitude of its row's best.
_CONTENDING = 0.01
# Best values of the second choice that are this near in place are in one valley.
_SAME_VALLEY = 0.2


class ChoiceScan:
    """A sample's `x` holds its places, and then its slopes by each."""

    def __init__(self, rows: Rows, level: Level, density: int) -> None:
        self._rows = rows
        self._level = level
        self._density = density
        self._inner_minima: list[Samples] = []

    def _sample(self, row: Array, outer: Array, curve: Array, coordinates: Array) -> Samples:
        """`row` and `outer` give the row of each curve, and the places that are fixed on it."""
        places = np.column_stack([outer[curve], coordinates])
        profile = profile_at(self._rows.take(row[curve]), places, self._level, self._density)
        gradient = profile.gradient(self._level)
        kept = np.column_stack([places, gradient])
        return Samples(
            curve, coordinates, profile.cost, gradient[:, -1:], profile.magnitude, kept, 0 * curve
        )

    def _best_on_lines(self, row: Array, outer: Array) -> Samples:
        sampler = partial(self._sample, row, outer)
        samples = refined(sampler(*_first_samples(len(row))), sampler, row, _INNER)
        minima = samples.take(local_minima(samples, _MOST_STARTS))
        best = samples.take(least_of_each(samples.curve, samples.cost))
        others = minima.take(np.flatnonzero(minima.cost > best.cost[minima.curve]))
        self._inner_minima.append(replace(others, curve=row[others.curve]))
        slope = best.x[:, 2:3]
        valley = best.x[:, 1] / _SAME_VALLEY
        return replace(best, curve=row, coordinates=outer, gradient=slope, valley=valley)

    def starts(self) -> tuple[Array, Array]:
        """Rows, and places from which to polish them."""
        each = np.arange(len(self._rows))
        choices = len(self._rows.choices)
        one = partial(self._sample, each, np.empty((len(each), 0)))
        sampler = one if choices == 1 else self._best_on_lines
        samples = refined(sampler(*_first_samples(len(each))), sampler, each, _OUTER)
        samples = samples.take(local_minima(samples, _MOST_STARTS)).joined(*self._inner_minima)
        ceiling = group_minimum(
            samples.curve, samples.cost + _CONTENDING * samples.magnitude, len(each)
        )
        samples = samples.take(np.flatnonzero(samples.cost <= ceiling[samples.curve]))
        samples = samples.take(
            least_of_each(samples.curve, samples.cost, keep=_MOST_STARTS * choices)
        )
        return samples.curve, samples.x[:, :choices]


def _first_samples(curves: int) -> tuple[Array, Array]:
    return np.arange(curves).repeat(len(_FIRST_PLACES)), np.tile(_FIRST_PLACES, curves)[:, None]
