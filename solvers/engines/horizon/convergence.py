"""From a schedule near an optimum to that optimum, across the borders of its cases.

IPOPT converges the schedule within its cases, where the cost is smooth. Every quantity that ends on
a border then moves to the case beyond it, and IPOPT runs again. When that gains nothing, no move to
either side of those borders helps, so the schedule is a local optimum even where the cost has a
kink.
"""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.horizon.cases import DELIVERY, END, START, may_open_short, quantities_of
from perishlot.solvers.engines.horizon.chain_nlp import EXCESS_PRICE, Chain
from perishlot.solvers.engines.horizon.deliveries import times_of
from perishlot.solvers.engines.horizon.season import Season

# As shares of a cycle: how near a border is on it, and how short a phase is none.
_ON_BORDER, _SLIVER = 1e-4, 1e-8
# A limit may be passed by this share, which is rounding.
FEASIBLE = 1e-7
# A gain below this share of the scale of the cost is none.
_NO_GAIN = 1e-9
# A schedule that keeps meeting borders has far to go, and is let loose across them once.
_CROSSINGS_BEFORE_ROAMING, _MOST_CROSSINGS = 1, 100


class Converged(NamedTuple):
    """A schedule's `times`, its total `cost` and `magnitude`, and its `excess` over the limits."""

    times: Array
    cost: float
    magnitude: float
    excess: float
    is_optimum: bool

    @property
    def is_feasible(self) -> bool:
        return self.excess == 0


def _assessed(season: Season, rule: Rule, times: Array, is_optimum: bool = False) -> Converged:
    """The schedule with these `times` in a `season`, under a `rule`. `is_optimum` is passed on."""
    cost, magnitude, quantity = season.costs(rule, times)
    if not np.isfinite(cost).all():
        return Converged(times, np.inf, np.inf, np.inf, False)
    excess = np.max(list(season.excess(times, quantity).values()), axis=0)
    total_excess = float(excess[excess > FEASIBLE].sum())
    return Converged(times, float(cost.sum()), float(magnitude.sum()), total_excess, is_optimum)


def _beyond_borders(chain: Chain, cases: Array, times: Array) -> Array:
    """The `cases`, with each quantity that lies on a border moved across it."""
    points = chain.season.points
    lowest, highest = points.bounds(cases)
    quantities = quantities_of(times)
    lengths = np.column_stack([chain.unit[chain.variable_of], chain.lengths, chain.lengths])
    is_free = chain.is_free[chain.variable_of]
    can_move = np.column_stack([is_free, is_free.any(axis=1), chain.may_be_short])
    below, above = quantities - lowest, highest - quantities
    is_on_border = can_move & (np.minimum(below, above) < _ON_BORDER * lengths)
    last = [len(borders) - 2 for borders in points.borders]
    return np.asarray((cases + is_on_border * np.where(below < above, -1, 1)).clip(0, last))


def _tidied(season: Season, times: Array) -> Array:
    """The `times` put exactly on the bounds that IPOPT has stayed a hair inside."""
    bounds = np.append(0, times[:, END])
    slivers = _SLIVER * np.diff(bounds)
    deliveries = times[:, DELIVERY]
    for date in season.points.dates:
        is_on_date = abs(bounds[1:-1] - date) < np.minimum(slivers[1:], slivers[:-1])
        bounds[1:-1][is_on_date] = date
        deliveries = np.where(abs(deliveries - date) < slivers, date, deliveries)
    starts, ends = bounds[:-1], bounds[1:]
    is_prompt = (deliveries - starts < slivers) | ~may_open_short(season.p, starts)
    deliveries = np.select([is_prompt, ends - deliveries < slivers], [starts, ends], deliveries)
    return np.column_stack([starts, deliveries, ends])


def _is_sound(times: Array) -> bool:
    return bool(np.isfinite(times).all() and (times[:, END] > times[:, START]).all())


def _with_room(season: Season, times: Array) -> Array:
    """The `times`, with a little length for each phase that has none.

    Otherwise such a phase may lie in a case that leaves it no room to grow.
    """
    starts, deliveries, ends = times.T
    shares = ((deliveries - starts) / (ends - starts)).clip(_ON_BORDER, 1 - _ON_BORDER)
    return times_of(starts, ends, shares * may_open_short(season.p, starts))


def converged(season: Season, rule: Rule, start: Array) -> Converged:
    """The local optimum of a `season` beside the times `start`, under a quadrature `rule`."""
    times = _with_room(season, start)
    if not np.isfinite((best := _assessed(season, rule, times)).cost):
        return best
    chain = Chain(season, rule, times)

    def merit(schedule: Converged) -> float:
        return schedule.cost / chain.cost_scale + EXCESS_PRICE * schedule.excess

    cases = season.points.cases_at(times)
    for crossing in range(_MOST_CROSSINGS):
        times, is_solved = chain.solved(cases, times)
        if not _is_sound(times):
            return best
        schedule = _assessed(season, rule, _tidied(season, times), is_solved)
        if crossing and not merit(schedule) < merit(best) - _NO_GAIN:
            is_tied = merit(schedule) <= merit(best) + _NO_GAIN
            return schedule if is_tied and not best.is_optimum else best
        best, beyond = schedule, _beyond_borders(chain, cases, times)
        if np.array_equal(beyond, cases):
            return best
        cases = beyond
        if crossing == _CROSSINGS_BEFORE_ROAMING:
            roamed = chain.solved(None, times)[0]
            if (
                _is_sound(roamed)
                and merit(_assessed(season, rule, roamed)) < merit(best) - _NO_GAIN
            ):
                times = _with_room(season, roamed)
                cases = season.points.cases_at(times)
    return best._replace(is_optimum=False)
