"""The best schedule for each number of orders that may win.

Cycles of any length start from dynamic programming: its best path, and its rivals that come within
the grid's error of it. Equal cycles start from a scan of every count. Each start is converged. The
counts beside the best are then converged too, until the best has a worse one on either side.
"""

from collections.abc import Callable
from itertools import islice
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.horizon.cases import END
from perishlot.formulations.inputs.horizon_rules import MOST_ORDERS
from perishlot.solvers.core.grouping import spread
from perishlot.solvers.core.tolerances import TIE
from perishlot.solvers.engines.horizon.convergence import Converged, converged
from perishlot.solvers.engines.horizon.deliveries import Pricing, times_of
from perishlot.solvers.engines.horizon.grid import Grid, finest_grid, first_grid
from perishlot.solvers.engines.horizon.halving import (
    NoFiguresError,
    RoughSchedule,
    TooManyOrdersError,
)
from perishlot.solvers.engines.horizon.season import Season

# With more orders than these on the first and on the finest grid, the optimum is past the limit.
_FAR_TOO_MANY, _TOO_MANY = 1.25 * MOST_ORDERS, 1.05 * MOST_ORDERS
_MOST_IN_ROUGH_CYCLE = 3
# A long schedule has many near copies, so the rivals stop when so many have led to a known optimum.
_MOST_RIVALS, _MOST_REPEATS, _SAME = 6, 2, 1e-10
# A rival may be this many times the grid's error behind, and this share of the magnitude more.
_RIVAL_ERRORS, _RIVAL_SHARE = 4, 1e-6
# Equal cycles are scanned this far past the best count, and this many of the best are converged.
_PAST_BEST, _BEST_EQUAL = 1.6, 4
_COUNTS_AT_ONCE = 16
# With more orders than this, the best schedule stretched is a closer start than the first grid's.
_FEW_ORDERS = 30
# The share of the magnitude by which the scan's rule may be wrong.
_SCAN_ERROR = 1e-4


class Searched(NamedTuple):
    """The best schedule `by_count`, and whether the scan's rule was good enough to be trusted."""

    by_count: dict[int, Converged]
    is_scan_accurate: bool

    @property
    def best(self) -> Converged:
        """The best schedule.

        On a tie, fewer orders win. If none is feasible, it is the one that misses least.
        """
        schedules = [self.by_count[count] for count in sorted(self.by_count)]
        least = min(schedules, key=_ranking)
        ceiling = least.cost + TIE * least.magnitude
        return next(each for each in schedules if _ranking(each) <= (least.excess, ceiling))


def _ranking(schedule: Converged) -> tuple[float, float]:
    return schedule.excess, schedule.cost


def _stretched(season: Season, times: Array, count: int) -> Array:
    """A schedule of `count` orders whose cycles are spread like those of `times`."""
    starts, deliveries, ends = times.T
    places = np.linspace(0, len(times), count + 1)
    bounds = np.interp(places, np.arange(len(times) + 1), np.append(0, ends))
    shares = ((deliveries - starts) / (ends - starts))[np.ceil(places[1:]).astype(int) - 1]
    least = 1 - season.p.shelf_life / np.diff(bounds)
    return times_of(bounds[:-1], bounds[1:], np.maximum(shares, least))


def _equal_cycles(pricing: Pricing, counts: Array) -> tuple[Array, list[Array]]:
    """For each of the `counts` of equal cycles: its cost, and its times."""
    which, number = spread(counts)
    starts, ends = (pricing.season.horizon * ((number + step) / counts[which]) for step in (0, 1))
    priced = pricing.best(starts, ends)
    times = np.split(times_of(starts, ends, priced.share), np.cumsum(counts)[:-1])
    return np.bincount(which, priced.cost), times


class _Search:
    def __init__(self, season: Season, rough: RoughSchedule, solve: Rule, density: int) -> None:
        self._season, self._solve, self._density = season, solve, density
        self._rough = rough
        self._pricing = Pricing(season, rough.rule, rough.magnitude)
        self.by_count: dict[int, Converged] = {}
        self.is_scan_accurate = True

    @property
    def _best(self) -> Converged:
        return Searched(self.by_count, True).best

    def _converge(self, start: Array) -> Converged:
        schedule = converged(self._season, self._solve, start)
        earlier = self.by_count.get(len(start), schedule)
        self.by_count[len(start)] = min(earlier, schedule, key=_ranking)
        return schedule

    def _converge_winner(self, start: Array) -> float:
        """Converges the grid's best schedule, and gives the error of the scan there.

        That error comes from the scan's coarse rule and its coarse times.
        """
        if len(start) > _TOO_MANY:
            raise TooManyOrdersError
        coarse, fine = (
            self._season.costs(rule, start) for rule in (self._pricing.rule, self._solve)
        )
        error = np.abs(coarse[0] - fine[0]).sum()
        self.is_scan_accurate = error <= _SCAN_ERROR * fine[1].sum()
        return float(error + abs(fine[0].sum() - self._converge(start).cost))

    def _first_grid(self) -> tuple[Grid, Array]:
        """The first grid, and the rough bounds that place its nodes.

        A rough cycle is cut further if the grid's best path has many orders in it.
        """
        bounds = self._rough.bounds
        while True:
            grid = first_grid(self._pricing, bounds, self._density)
            if not (len(grid.cost) and np.isfinite(grid.regrets).any()):
                raise NoFiguresError
            ends = grid.best_path()[:, END]
            if len(ends) > _FAR_TOO_MANY:
                raise TooManyOrdersError
            is_crowded = np.bincount(np.searchsorted(bounds, ends)) > _MOST_IN_ROUGH_CYCLE
            if not is_crowded.any():
                return grid, bounds
            bounds = np.union1d(bounds, ends[is_crowded[np.searchsorted(bounds, ends)]])

    def start_unequal(self) -> Callable[[int], Array]:
        """Converges the grid's best schedules. The result gives the start for any count."""
        coarse, rough_bounds = self._first_grid()
        fine = finest_grid(self._pricing, coarse, rough_bounds, self._density)
        known = [fine.best_path()]
        error = self._converge_winner(known[0])
        most_regret = _RIVAL_ERRORS * error + _RIVAL_SHARE * self._best.magnitude / len(known[0])
        repeats = 0
        for rival in islice(fine.rivals(known, most_regret), _MOST_RIVALS):
            earlier = self.by_count.get(len(rival))
            cost = self._converge(rival).cost
            repeats += bool(earlier and abs(cost - earlier.cost) <= _SAME * earlier.magnitude)
            if repeats == (_MOST_REPEATS if len(rival) <= _FEW_ORDERS else 1):
                break

        def start_for(count: int) -> Array:
            path = coarse.path_of_count(count) if count <= _FEW_ORDERS else None
            return _stretched(self._season, self._best.times, count) if path is None else path

        return start_for

    def start_equal(self) -> Callable[[int], Array]:
        """Converges the best counts of equal cycles. The result gives the start for any count."""

        def start_for(count: int) -> Array:
            return _equal_cycles(self._pricing, np.array([count]))[1][0]

        # By count, from 0. A season's peaks favour some counts, so none is skipped.
        costs = np.array([np.inf])
        while len(costs) <= MOST_ORDERS + 1 and (
            costs.min() == np.inf
            or len(costs) < _PAST_BEST * max(int(costs.argmin()), len(self._rough.bounds)) + 4
        ):
            counts = len(costs) + np.arange(_COUNTS_AT_ONCE)
            costs = np.append(costs, _equal_cycles(self._pricing, counts)[0])
        if costs.min() == np.inf:
            raise TooManyOrdersError
        winner, *others = np.argsort(costs, kind="stable")[:_BEST_EQUAL].tolist()
        self._converge_winner(start_for(winner))
        for count in (count for count in others if costs[count] < np.inf):
            self._converge(start_for(count))
        return start_for

    def walk(self, start_for: Callable[[int], Array], reach: int) -> None:
        """Converges the counts within `reach` of the best, until there is no new one."""
        while len(self._best.times) <= MOST_ORDERS:
            best_count = len(self._best.times)
            nearby = range(max(best_count - reach, 1), best_count + reach + 1)
            if not (untried := [count for count in nearby if count not in self.by_count]):
                return
            for count in untried:
                self._converge(start_for(count))
        raise TooManyOrdersError


def search(season: Season, rough: RoughSchedule, solve: Rule, reach: int, density: int) -> Searched:
    """The schedules of a `season`, scanned as its `rough` one was, and converged under `solve`.

    Every count within `reach` of the best is converged. `density` multiplies the first grid.
    """
    searching = _Search(season, rough, solve, density)
    is_equal = season.p.equal_cycles == "yes"
    start_for = searching.start_equal() if is_equal else searching.start_unequal()
    searching.walk(start_for, reach)
    return Searched(searching.by_count, searching.is_scan_accurate)
