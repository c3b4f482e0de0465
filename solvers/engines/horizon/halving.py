"""A first rough schedule, which shows how long the cycles are in each part of the horizon.

The horizon is halved, and each half again, for as long as that pays. The best schedule made of such
parts has cycles within a factor of about two of the optimal ones, in any unit of time and however
unevenly demand is spread. It places the grid, and tells at once if there are too many orders.
"""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.inputs.horizon_rules import MOST_ORDERS
from perishlot.solvers.engines.horizon.deliveries import Priced, Pricing

# A part is left whole after this many halvings in a row have not paid.
_PATIENCE = 2
_MOST_HALVINGS = 30
# Long cycles that lose most customers all cost alike, and hide that short ones would pay. So while
# halves order this much more than their whole, a loss does not count, for this many halvings.
_SELLS_MORE, _HOPEFUL_HALVINGS = 1.1, 12
# A user's costs may have any shape, so their parts are always halved this many times.
_OWN_HALVINGS = 9
# A rough schedule with more orders than this stands for an optimum that is past the limit.
_MOST_ROUGH_ORDERS = 2 * MOST_ORDERS
# A gain below this share of the magnitude is rounding.
_NOISE = 1e-11


class TooManyOrdersError(Exception):
    """The best schedule has more orders than the limit."""


class NoFiguresError(Exception):
    """Some part of the horizon has no cycle with a finite cost."""


class RoughSchedule(NamedTuple):
    """The `bounds` of its cycles, from 0 on, and their largest `magnitude` under a `rule`."""

    bounds: Array
    magnitude: float
    rule: Rule


class _Parts(NamedTuple):
    """The parts of one size. The next size has both halves of each that `is_halved`."""

    starts: Array
    priced: Priced
    is_halved: Array


def _pair_sums(values: Array) -> Array:
    return np.asarray(values[::2] + values[1::2])


def _all_parts(pricing: Pricing) -> list[_Parts]:
    season = pricing.season
    starts, length, misses = np.zeros(1), season.horizon, np.zeros(1)
    priced = pricing.best(starts, starts + length)
    sizes = []
    for halvings in range(_MOST_HALVINGS):
        is_halved = (misses < _PATIENCE) & (priced.quantity > season.p.min_order)
        is_halved |= priced.cost == np.inf
        if not is_halved.any():
            break
        sizes.append(_Parts(starts, priced, is_halved))
        whole = priced.take(is_halved)
        length /= 2
        starts = np.add.outer(starts[is_halved], [0, length]).ravel()
        priced = pricing.best(starts, starts + length)
        pays = ~(_pair_sums(priced.cost) > whole.cost - _NOISE * np.nan_to_num(whole.magnitude))
        pays &= whole.magnitude != 0
        pays |= (whole.cost == np.inf) | (whole.quantity > season.p.max_order)
        sells_more = _pair_sums(priced.quantity) >= _SELLS_MORE * whole.quantity
        is_hopeful = pays | sells_more & (halvings < _HOPEFUL_HALVINGS)
        is_hopeful |= season.row.model.is_users and halvings < _OWN_HALVINGS
        misses = np.where(is_hopeful, 0, misses[is_halved] + 1).repeat(2)
        if 2 * pays.sum() > _MOST_ROUGH_ORDERS:
            overflows = ~np.isfinite(priced.magnitude)
            raise NoFiguresError if overflows.sum() > MOST_ORDERS else TooManyOrdersError
    return [*sizes, _Parts(starts, priced, np.zeros(len(starts), bool))]


def rough_schedule(pricing: Pricing) -> RoughSchedule:
    """The best schedule of halves, with the costs that `pricing` gives them."""
    sizes = _all_parts(pricing)
    # From the smallest parts up: the least cost of each, and whether it has that as a whole.
    least, stays_whole = np.empty(0), []
    for parts in reversed(sizes):
        in_halves = np.full(len(parts.starts), np.inf)
        in_halves[parts.is_halved] = _pair_sums(least)
        noise = _NOISE * np.nan_to_num(parts.priced.magnitude)
        stays_whole.append(parts.priced.cost <= in_halves + noise)
        least = np.minimum(parts.priced.cost, in_halves)
    if least[0] == np.inf:
        raise NoFiguresError
    is_reached = np.ones(1, bool)
    starts, magnitudes = [], []
    for parts, is_whole in zip(sizes, reversed(stays_whole), strict=True):
        starts.append(parts.starts[is_reached & is_whole])
        magnitudes.append(parts.priced.magnitude[is_reached & is_whole])
        is_reached = (is_reached & ~is_whole)[parts.is_halved].repeat(2)
    bounds = np.sort(np.hstack([*starts, pricing.season.horizon]))
    if len(bounds) > _MOST_ROUGH_ORDERS:
        raise TooManyOrdersError
    return RoughSchedule(bounds, float(np.hstack(magnitudes).max()) or 1.0, pricing.rule)
