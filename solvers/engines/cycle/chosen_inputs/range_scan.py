"""An adaptive scan of the ranges of chosen inputs, which gives the places worth polishing.

The least cost need not be convex in a chosen input, so its whole range is scanned as `refinement`
does for T. With two inputs, each sample of the first is a scan of the second.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.core.grouping import group_minimum, least_of_each, spread
from perishlot.solvers.core.levels import Level
from perishlot.solvers.engines.cycle.chosen_inputs.profile import profile_at
from perishlot.solvers.engines.cycle.starts.refinement import (
    Effort,
    Samples,
    floors_of_gaps,
    local_minima,
    refined,
)

# A range is first cut into so many equal parts.
PARTS = 8
# These costs are accurate, so little is allowed for. Inner lines shape the outer curve too. Later
# rounds would only close in on a kink or a jump, which polishing does in any case.
_OUTER = Effort(0.002, trusting=False, most_rounds=4)
_INNER = Effort(0.2, trusting=True)
_MOST_STARTS = 3
# A start is polished if it is within this share of its magnitude of its row's best.
_CONTENDING = 0.01
# Best values of the second choice that are this near in place are in one valley.
_SAME_VALLEY = 0.2


class ChoiceStarts(NamedTuple):
    """For each start: its `row` and `places`, and the `Profile.case` and `Profile.x` there."""

    row: Array
    places: Array
    case: Array
    x: Array


def part_of(places: Array) -> Array:
    """The part of the first choice's range in which each of the `places` lies."""
    return np.asarray((places[:, 0] * PARTS).astype(int).clip(max=PARTS - 1))


class ChoiceScan:
    """A scan of the ranges of some `rows`' chosen inputs.

    A sample's `x` is a record of its `places`, `slopes`, `case` and `x`.
    """

    def __init__(self, rows: Rows, level: Level, density: int) -> None:
        self._rows = rows
        self._level = level
        self._density = density
        self._inner_minima: list[Samples] = []

    def _sample(self, row: Array, outer: Array, curve: Array, coordinates: Array) -> Samples:
        """The least cost, and its slope, at some `coordinates` along each `curve`.

        `row` and `outer` give the row of each curve, and the places that are fixed on it.
        """
        places = np.column_stack([outer[curve], coordinates])
        profile = profile_at(self._rows.take(row[curve]), places, self._level, self._density)
        gradient = profile.gradient(self._level)
        fields = {"places": places, "slopes": gradient, "case": profile.case, "x": profile.x}
        types = [(name, float, field.shape[1:]) for name, field in fields.items()]
        kept = np.rec.fromarrays(list(fields.values()), types)
        return Samples(
            curve, coordinates, profile.cost, gradient[:, -1:], profile.magnitude, kept, 0 * curve
        )

    def _best_on_lines(self, row: Array, outer: Array) -> Samples:
        sampler = partial(self._sample, row, outer)
        whole_range = np.ones((len(row), PARTS), bool)
        samples = refined(sampler(*_first_samples(whole_range)), sampler, row, _INNER)
        minima = samples.take(local_minima(samples, _MOST_STARTS))
        best = samples.take(least_of_each(samples.curve, samples.cost))
        others = minima.take(np.flatnonzero(minima.cost > best.cost[minima.curve]))
        self._inner_minima.append(replace(others, curve=row[others.curve]))
        slope = best.x["slopes"][:, :1]
        valley = best.x["places"][:, 1] / _SAME_VALLEY
        return replace(best, curve=row, coordinates=outer, gradient=slope, valley=valley)

    def starts(self, is_open: Array) -> tuple[ChoiceStarts, Array]:
        """The starts worth polishing, and floors below which the cost does not fall.

        `is_open` marks where the best may lie. Like the floors, it is by row and part of the first
        choice's range.
        """
        each = np.arange(len(self._rows))
        choices = len(self._rows.choices)
        one = partial(self._sample, each, np.empty((len(each), 0)))
        sampler = one if choices == 1 else self._best_on_lines
        samples = refined(sampler(*_first_samples(is_open)), sampler, each, _OUTER)
        floors = np.full(is_open.shape, np.inf)
        parts = samples.curve, part_of(samples.coordinates)
        np.fmin.at(floors, parts, floors_of_gaps(samples, _OUTER))
        samples = samples.take(local_minima(samples, _MOST_STARTS)).joined(*self._inner_minima)
        ceiling = group_minimum(
            samples.curve, samples.cost + _CONTENDING * samples.magnitude, len(each)
        )
        samples = samples.take(np.flatnonzero(samples.cost <= ceiling[samples.curve]))
        samples = samples.take(
            least_of_each(samples.curve, samples.cost, keep=_MOST_STARTS * choices)
        )
        kept = samples.x
        return ChoiceStarts(samples.curve, kept["places"], kept["case"], kept["x"]), floors


def _first_samples(is_open: Array) -> tuple[Array, Array]:
    """Curves and places: the ends of their parts, from the first that `is_open` to the last."""
    first = is_open.argmax(axis=1)
    end = PARTS - is_open[:, ::-1].argmax(axis=1)
    curve, number = spread(end - first + 1)
    return curve, ((first[curve] + number) / PARTS)[:, None]
