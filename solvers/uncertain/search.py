"""The global search over the policies of one space.

1. Scan: a Sobol sequence, mostly near the outcomes' own optima, and those optima themselves.
2. Descend from each dip of the scan, by CMA-ES, which needs neither slopes nor smoothness.
3. Look along each axis through the best, and at its neighbours in any whole numbers. Descend from
   what that shows, and from the best once more, until nothing is gained.
"""

from typing import NamedTuple

import numpy as np
from cmaes import CMA
from scipy.spatial import KDTree
from scipy.stats import qmc

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.curves.following import POINTS_PER_WAVE
from perishlot.solvers.core.policies import PENALTY
from perishlot.solvers.core.tolerances import LEVEL, TIE
from perishlot.solvers.uncertain.objective import Objective, Precision
from perishlot.solvers.uncertain.space import Space

# The scan has 2 to this power points: for one axis, for two, and for more.
_SCAN_POWERS = (8, 10, 12)
_MOST_OVER_WAVES, _LINE_POINTS = 30_000, 64
# The share of the scan that covers the whole box, and by how much it overshoots to meet the faces.
_FAR_SHARE, _OVERSHOOT = 0.2, 0.06
_MOST_STARTS, _MOST_ROUNDS, _MOST_GENERATIONS = 8, 12, 600
_FIRST_STEP, _RESTART_STEP, _LEAST_STEP, _NEAR_A_FACE = 0.1, 0.01, 1e-9, 1e-3
# Outside the box, the cost rises by this share of its magnitude times the square of the distance.
_WALL = 0.01
# A descent is given up once the best is so many times its own spread ahead.
_SPREADS_BEHIND, _FEWEST_GENERATIONS = 20, 10
# The costs of outcomes that are placed anew for each policy are only this smooth.
_ADAPTIVE_NOISE = 3e-8
# A dip this near to a known optimum is that optimum.
_KNOWN = 0.1
_UNKNOWN = 1e300


class Optimum(NamedTuple):
    """A `point`, its `cost` with any penalty, and whether its descent `has_settled`."""

    point: Array
    cost: float
    magnitude: float
    has_settled: bool = True


class _Descent:
    """One run of CMA-ES from a `start` with a first `step`, along the axes that `is_moving`."""

    def __init__(self, start: Array, step: float, is_moving: Array, seed: int) -> None:
        self._start, self._is_moving = start, is_moving
        size = 8 + 4 * int(is_moving.sum())
        self._strategy = CMA(start[is_moving], step, seed=seed, population_size=size)
        self.best = Optimum(start, np.inf, np.nan, has_settled=False)
        self.spread = np.inf

    def ask(self) -> Array:
        points = np.tile(self._start, (self._strategy.population_size, 1))
        points[:, self._is_moving] = [self._strategy.ask() for _ in points]
        return points

    def tell(self, points: Array, costs: Array, magnitudes: Array, tolerance: float) -> None:
        self._strategy.tell(list(zip(points[:, self._is_moving], costs, strict=True)))
        least = costs.argmin()
        if costs[least] < self.best.cost:
            self.best = Optimum(points[least], costs[least], magnitudes[least], has_settled=False)
        # Beside a wall or a jump, the worse half of the points may lie beyond it.
        self.spread = np.quantile(costs, 0.75) - costs[least]
        is_level = self.spread <= tolerance * magnitudes[least]
        if is_level or np.ptp(points, axis=0).max() < _LEAST_STEP:
            self.best = self.best._replace(has_settled=True)

    def goes_on(self, to_beat: float) -> bool:
        generation = self._strategy.generation
        is_beaten = self.best.cost - _SPREADS_BEHIND * self.spread > to_beat
        is_hopeless = generation >= _FEWEST_GENERATIONS and (
            is_beaten or self.best.cost >= _UNKNOWN
        )
        return not (self.best.has_settled or is_hopeless or generation >= _MOST_GENERATIONS)


class Search:
    """A search of a `space` for the least `objective`, at some `precision`.

    The model's shortest waves have this `wavelength`.
    """

    def __init__(
        self, objective: Objective, space: Space, precision: Precision, wavelength: float
    ) -> None:
        self._objective, self._space, self._precision = objective, space, precision
        self._wavelength = wavelength
        self._is_moving = (space.low < space.high) & ~space.is_integer
        is_adaptive = objective.is_adaptive(precision.fineness)
        self._tolerance = _ADAPTIVE_NOISE if is_adaptive else TIE
        self._descents = 0

    def costs(self, points: Array) -> tuple[Array, Array]:
        """The costs at some `points`, with their penalties, and their magnitudes."""
        space = self._space
        cost, magnitude, miss = self._objective.costs(space.policies(points), self._precision)
        outside = ((points - points.clip(space.low, space.high)) ** 2).sum(axis=1)
        cost = cost + magnitude * (PENALTY * miss + _WALL * outside)
        return np.where(np.abs(cost) < _UNKNOWN, cost, _UNKNOWN), magnitude

    def _waves_in(self, points: Array) -> Array:
        return np.asarray(np.exp(points[:, 0]) / self._wavelength)

    def _scan_points(self) -> Array:
        space = self._space
        power = _SCAN_POWERS[min(max(np.sum(space.low < space.high), 1), len(_SCAN_POWERS)) - 1]
        waves = space.cycles[1] / self._wavelength
        timed = 1 + bool(self._objective.freedom.ends)
        over_waves = min(int((2 * POINTS_PER_WAVE * waves) ** timed / timed), _MOST_OVER_WAVES)
        sobol = qmc.Sobol(len(space.low), seed=0)
        shares = sobol.random_base2(int(np.ceil(np.log2(2**power + over_waves))))
        stretched = ((1 + 2 * _OVERSHOOT) * shares - _OVERSHOOT).clip(0, 1)
        points = space.near_low + stretched * (space.near_high - space.near_low)
        far = int(_FAR_SHARE * 2**power)
        points[:far] = space.low + stretched[:far] * (space.high - space.low)
        if space.low[0] < space.high[0]:
            # Evenly in the times themselves, and so in every wave.
            points[2**power :, 0] = space.high[0] + np.log(shares[2**power :, 0]) / timed
        return np.unique(np.vstack([space.seeds, points]).clip(space.low, space.high), axis=0)

    def _places(self, points: Array) -> Array:
        """Coordinates in which two waves, or two whole numbers, are never near."""
        policies = self._space.policies(points)
        times = [policies[name] / self._wavelength for name in ("T", *self._objective.freedom.ends)]
        wholes = [
            policies[name] * 2 * _KNOWN
            for name, scale in self._space.scales.items()
            if scale.range.is_integer
        ]
        return np.column_stack([points[:, ~self._space.is_integer], *times, *wholes])

    def _dips(self, points: Array) -> Array:
        """The best of those `points` that cost less than all their neighbours."""
        costs = self.costs(points)[0]
        order = np.argsort(costs, kind="stable")[: np.sum(costs < _UNKNOWN)]
        if not len(order):
            return points[:0]
        points, places = points[order], self._places(points[order])
        count = min(3 + 4 * len(self._space.low), len(points))
        nearest = KDTree(places).query(places, np.arange(1, count + 1))[1]
        # The points are in order of cost, so a dip has no neighbour before it.
        return np.asarray(points[nearest.min(axis=1) >= np.arange(len(points))][:_MOST_STARTS])

    def _on_faces(self, optimum: Optimum) -> Optimum:
        """An `optimum` that all but lies on some faces of the box, exactly on those."""
        space = self._space
        point = optimum.point.clip(space.low, space.high)
        snapped = np.where(point - space.low < _NEAR_A_FACE, space.low, point)
        snapped = np.where(space.high - point < _NEAR_A_FACE, space.high, snapped)
        costs, magnitudes = self.costs(np.array([snapped, point]))
        best = int(costs[0] > costs[1] + self._tolerance * magnitudes[1])
        return Optimum((snapped, point)[best], costs[best], magnitudes[best], optimum.has_settled)

    def _leaders(self, descents: list[_Descent]) -> list[_Descent]:
        """The `descents` that have not reached the place of a better one."""
        ranked = sorted(descents, key=lambda descent: descent.best.cost)
        if len(ranked) == 1:
            return ranked
        places = self._places(np.array([descent.best.point for descent in ranked]))
        is_near = np.abs(places[:, None] - places).max(axis=2) < _KNOWN
        return [descent for k, descent in enumerate(ranked) if not is_near[k, :k].any()]

    def descended(
        self, starts: Array, step: float = _FIRST_STEP, to_beat: float = np.inf
    ) -> list[Optimum]:
        """The optima near some `starts`, by a first `step`. Any dearer than `to_beat` is rough."""
        if not len(starts):
            return []
        costs, magnitudes = self.costs(starts)
        optima = [Optimum(*each) for each in zip(starts, costs, magnitudes, strict=True)]
        if not self._is_moving.any():
            return optima
        steps = step / np.maximum(self._waves_in(starts), 1)
        running = descents = [
            _Descent(start, own_step, self._is_moving, self._descents + number)
            for number, (start, own_step) in enumerate(zip(starts, steps, strict=True))
        ]
        self._descents += len(descents)
        # All run in step, since costing many points together is much faster.
        while running:
            points = [descent.ask() for descent in running]
            costs, magnitudes = (
                part.reshape(len(running), -1) for part in self.costs(np.vstack(points))
            )
            for k, descent in enumerate(running):
                descent.tell(points[k], costs[k], magnitudes[k], self._tolerance)
            to_beat = min(to_beat, *(descent.best.cost for descent in descents))
            leaders = self._leaders(descents)
            running = [each for each in running if each in leaders and each.goes_on(to_beat)]
        return [
            self._on_faces(
                descent.best
                if descent.best.cost < start.cost
                else start._replace(has_settled=descent.best.has_settled)
            )
            for descent, start in zip(descents, optima, strict=True)
        ]

    def _on_lines(self, best: Optimum) -> Array:
        """The dips on a line along each axis through the `best`."""
        space, dips = self._space, [best.point[None][:0]]
        waves = space.cycles[1] / self._wavelength
        for axis in np.flatnonzero(space.low < space.high):
            places = [np.linspace(space.low[axis], space.high[axis], _LINE_POINTS // 2)]
            count = _LINE_POINTS + (axis > 0) * int(4 * POINTS_PER_WAVE * waves)
            places += [
                np.linspace(space.near_low[axis], space.near_high[axis], count),
                best.point[[axis]],
            ]
            if not axis and waves:
                places += [np.log(np.linspace(*space.cycles, int(4 * POINTS_PER_WAVE * waves) + 2))]
            line = np.unique(np.concatenate(places).clip(space.low[axis], space.high[axis]))
            points = np.where(np.arange(len(best.point)) == axis, line[:, None], best.point)
            costs = self.costs(points)[0]
            before, after = np.append(np.inf, costs[:-1]), np.append(costs[1:], np.inf)
            is_dip = (
                (costs < before - LEVEL * best.magnitude) & (costs <= after) & (costs < _UNKNOWN)
            )
            dips.append(points[is_dip][np.argsort(costs[is_dip])][: _MOST_STARTS // 2])
        return np.vstack(dips)

    def _unknown_among(self, points: Array, known: list[Array]) -> Array:
        if not len(points):
            return points
        distances = KDTree(self._places(np.array(known))).query(self._places(points), p=np.inf)[0]
        return np.asarray(points[distances > _KNOWN])

    def optima(self) -> list[Optimum]:
        """Every local optimum that is found, with the best first."""
        starts = self._dips(self._scan_points())
        optima = sorted(self.descended(starts), key=lambda optimum: optimum.cost)
        tried = list(starts)
        for _ in range(_MOST_ROUNDS if optima else 0):
            best = optima[0]
            tried += [optimum.point for optimum in optima]
            further = np.vstack([self._on_lines(best), self._space.whole_neighbours(best.point)])
            further = self._unknown_among(further, tried)
            tried += list(further)
            optima += self.descended(further, to_beat=best.cost)
            optima[:1] = self.descended(best.point[None], _RESTART_STEP)
            optima.sort(key=lambda optimum: optimum.cost)
            if optima[0].cost > best.cost - max(LEVEL, self._tolerance) * best.magnitude:
                return optima
        return [optimum._replace(has_settled=False) for optimum in optima]

    def polished(self, optima: list[Optimum]) -> list[Optimum]:
        """Some `optima` of another precision, at this one, with the best first."""
        starts = np.array([optimum.point for optimum in optima])
        return sorted(self.descended(starts, _RESTART_STEP), key=lambda optimum: optimum.cost)

    def borders_on_overflow(self, optimum: Optimum) -> bool:
        """Whether a point next to an `optimum` has no cost, so that it may be no optimum at all."""
        steps = _NEAR_A_FACE * np.eye(len(optimum.point))
        policies = self._space.policies(optimum.point + np.vstack([steps, -steps]))
        cost, _, miss = self._objective.costs(policies, self._precision)
        return bool((~np.isfinite(cost) & (miss != 1)).any())
