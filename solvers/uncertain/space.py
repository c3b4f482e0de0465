"""The policies of one row as points of a box, in which a distance of 1 is far along any axis.

The axes are the logarithm of T, each stage's end as a share of the next, and the other decisions on
a scale that is even near their usual values and logarithmic beyond.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.solvers.core.policies import Range
from perishlot.solvers.uncertain.objective import Objective

# A decision with no bound is searched up to this size.
LARGEST = 1e20
# The length of the axis of a share.
_SHARE_AXIS = 2.0
# The scan is dense within this distance of the outcomes' own optima.
_NEAR = 3.0


class _Scale(NamedTuple):
    """The axis of one decision, which is `origin` + `unit`·sinh(coordinate) within its `range`."""

    range: Range
    origin: float
    unit: float

    @classmethod
    def around(cls, ends: Range, usual: Array) -> "_Scale":
        ends = ends._replace(low=max(ends.low, -LARGEST), high=min(ends.high, LARGEST))
        origin = float(np.clip(0, ends.low, ends.high))
        width, size = ends.high - ends.low, float(np.abs(usual - origin).max(initial=0))
        size = size or (width / 20 if width < LARGEST else 1.0)
        return cls(ends, origin, min(size, width / 3) or 1.0)

    def coordinate(self, values: Array) -> Array:
        return np.asarray(np.arcsinh((values - self.origin) / self.unit))

    def value(self, coordinates: Array) -> Array:
        low, high, is_integer = self.range
        values = (self.origin + self.unit * np.sinh(coordinates)).clip(low, high)
        for end, is_past in ((low, np.less_equal), (high, np.greater_equal)):
            values = np.where(is_past(coordinates, self.coordinate(np.array(end))), end, values)
        return values.round() if is_integer else values


class Space:
    """The box of policies for an `objective`.

    T lies between two `cycles`, and the other decisions in their `ranges`. The `seeds` are policies
    that are the best for some outcome.
    """

    def __init__(
        self,
        objective: Objective,
        cycles: tuple[float, float],
        ranges: Mapping[str, Range],
        seeds: Columns,
    ) -> None:
        self._objective, self.cycles = objective, cycles
        self._ends = objective.freedom.ends
        self._opens_short = (
            objective.row.p.shortages[0] == "start" and not objective.row.model.own.equations
        )
        self.scales = {name: _Scale.around(ends, seeds[name]) for name, ends in ranges.items()}
        bounds = [np.log(cycles), *[(0, _SHARE_AXIS)] * len(self._ends)]
        bounds += [scale.coordinate(np.array(scale.range[:2])) for scale in self.scales.values()]
        self.low, self.high = np.array(bounds, float).T
        whole = [scale.range.is_integer for scale in self.scales.values()]
        self.is_integer = np.array([False] * (1 + len(self._ends)) + whole)
        self.seeds = self.points(seeds).clip(self.low, self.high)
        self.near_low = np.maximum(self.seeds.min(axis=0, initial=np.inf) - _NEAR, self.low)
        self.near_high = np.minimum(self.seeds.max(axis=0, initial=-np.inf) + _NEAR, self.high)
        if not len(self.seeds):
            self.near_low, self.near_high = self.low, self.high

    def _limits(self, policies: Columns, count: int) -> tuple[Array, Array]:
        longest, life = self._objective.limits(
            {name: policies[name] for name in self.scales}, count
        )
        return (longest if self._ends else np.minimum(longest, life)), life

    def policies(self, points: Array) -> Columns:
        """The policies at some `points`, each first moved into the box and the limits on time."""
        points = points.clip(self.low, self.high)
        others = points[:, 1 + len(self._ends) :].T
        policies = {
            name: scale.value(column)
            for (name, scale), column in zip(self.scales.items(), others, strict=True)
        }
        longest, life = self._limits(policies, len(points))
        cycle = np.where(points[:, 0] >= self.high[0], self.cycles[1], np.exp(points[:, 0]))
        policies["T"] = cycle = np.minimum(cycle, longest)
        latest = np.minimum(cycle, life)
        for position, name in reversed(list(enumerate(self._ends, 1))):
            latest = points[:, position] / _SHARE_AXIS * latest
            policies[name] = cycle - latest if self._opens_short else latest
        return policies

    def points(self, policies: Columns) -> Array:
        """The points in the box that stand for some `policies`."""
        cycle = policies["T"]
        if not len(cycle):
            return np.zeros((0, len(self.low)))
        latest, shares = np.minimum(cycle, self._limits(policies, len(cycle))[1]), list[Array]()
        for name in reversed(self._ends):
            end = cycle - policies[name] if self._opens_short else policies[name]
            shares.insert(0, _SHARE_AXIS * np.nan_to_num(end / latest, nan=0.5))
            latest = end
        others = (scale.coordinate(policies[name]) for name, scale in self.scales.items())
        return np.column_stack([np.log(cycle), *shares, *others])

    def whole_neighbours(self, point: Array) -> Array:
        """The points whose whole numbers differ from a `point`'s in one place, by 1 or 2."""
        policy = self.policies(point[None])
        moved = [
            self.points(policy | {name: policy[name] + step})[0]
            for name, scale in self.scales.items()
            for step in (-2, -1, 1, 2)
            if scale.range.is_integer
            and scale.range.low <= policy[name][0] + step <= scale.range.high
        ]
        return np.reshape(moved, (-1, len(point)))
