"""The best values of chosen inputs: a scan of their ranges, and then a polish of the best dips.

Whole packs are settled around both, by branch and bound on the order quantity.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.buying import order_limits
from perishlot.formulations.inputs.choices import values_at
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.core.grouping import concatenated, least_of_each, taken
from perishlot.solvers.core.levels import Level
from perishlot.solvers.core.whole_numbers import Branches, branch_and_bound
from perishlot.solvers.engines.cycle.chosen_inputs.polishing import (
    SAME_COST,
    SAME_PLACE,
    best_beside,
    polished_across_borders,
)
from perishlot.solvers.engines.cycle.chosen_inputs.profile import profile_at
from perishlot.solvers.engines.cycle.chosen_inputs.range_scan import PARTS, ChoiceScan, part_of
from perishlot.solvers.engines.cycle.newton.quadratic_model import Q_TOLERANCE

_MOST_SPLITS = 16
# A relative distance of Q from a limit or a whole pack that counts as none.
_SAME_QUANTITY = 1e-7
# Changes of place toward a whole number of packs.
_SMALL_MOVES = np.array([0, 1e-7, -1e-7, 3e-6, -3e-6])


class Choices(NamedTuple):
    """For each row: where in their ranges its choices lie, its cost there, and if that is sure.

    An `idle` choice makes no difference.
    """

    places: Array
    cost: Array
    settled: Array
    idle: Array


def _best_within(
    rows: Rows, least: Array, most: Array, is_open: Array, level: Level, density: int
) -> Columns:
    """The best of each row that has any, with Q anywhere from `least` to `most`.

    `is_open`, and the `floors` that come with each best, are as in `ChoiceScan.starts`.
    """
    rows = rows.with_values(min_order=least, max_order=most, pack_size=np.nan)
    starts, floors = ChoiceScan(rows, level, density).starts(is_open)
    optima = starts._asdict() | {"settled": np.zeros(0, bool), "idle": starts.places < 0}
    optima |= dict.fromkeys(("cost", "magnitude", "quantity"), np.zeros(0))
    if len(starts.row):
        optima |= polished_across_borders(rows.take(starts.row), starts, level, density)
    # A polish may end lower than the scan thought possible.
    np.fmin.at(floors, (starts.row, part_of(optima["places"])), optima["cost"])
    optima["floors"] = floors[starts.row]
    ranking = optima["cost"] - SAME_COST * optima["magnitude"] * optima["settled"]
    optima.pop("is_on_border", None)
    return taken(optima, least_of_each(starts.row, ranking))


def _relaxed(
    rows: Rows, least: Array, most: Array, is_open: Array, level: Level, density: int
) -> Columns:
    """The best choices with Q from `least` to `most`, in whole packs or not.

    With T fixed, few values may give an allowed Q. They are then approached from both sides.
    """
    optima = _best_within(rows, least, most, is_open, level, density)
    missed = np.setdiff1d(np.flatnonzero((least > 0) & (most < np.inf)), optima["row"])
    if not len(missed):
        return optima
    twice = np.tile(missed, 2)
    unlimited = np.full(len(missed), np.inf)
    limits = np.append(least[missed], np.zeros(len(missed))), np.append(unlimited, most[missed])
    more = _best_within(rows.take(twice), *limits, is_open[twice], level, density)
    more["row"] = twice[more["row"]]
    allowed = more["quantity"].clip(least[more["row"]], most[more["row"]])
    more = taken(more, np.abs(more["quantity"] / allowed - 1) <= _SAME_QUANTITY)
    return concatenated([optima, taken(more, least_of_each(more["row"], more["cost"]))])


def _reaching_whole_packs(
    rows: Rows, places: Array, quantity: Array, level: Level, density: int
) -> Array:
    """The `places`, moved a little where their `quantity` is just off a whole number of packs.

    If the policy is at a limit of time too, only the chosen inputs can make up that difference.
    """
    whole = np.round(quantity / rows.p.pack_size) * rows.p.pack_size
    off = np.flatnonzero(np.abs(quantity / whole - 1) > Q_TOLERANCE / 10)
    if not len(off):
        return places
    held = rows.take(off).with_values(min_order=whole[off], max_order=whole[off])
    places = places.copy()
    places[off] = best_beside(held, places[off], _SMALL_MOVES, level, density)[0]
    return places


def _parts_in_reach(rows: Rows, relaxed: Columns, level: Level, density: int) -> Array:
    """By row and part of the first choice's range: whether its best in whole packs may lie there.

    The `relaxed` optimum, with Q rounded, gives a cost to beat. No part can do so in whole packs if
    it cannot with any Q.
    """
    packs = relaxed["quantity"] / rows.p.pack_size
    twice = np.tile(np.arange(len(rows)), 2)
    whole = np.concatenate([np.floor(packs), np.ceil(packs)]) * rows.p.pack_size[twice]
    rounded = rows.take(twice).with_values(min_order=whole, max_order=whole, pack_size=np.nan)
    places, case, x = (relaxed[name][twice] for name in ("places", "case", "x"))
    costs = profile_at(rounded, places, level, density, case, x).cost
    to_beat = costs.reshape(2, -1).min(axis=0) + SAME_COST * relaxed["magnitude"]
    return np.asarray(relaxed["floors"] <= to_beat[:, None])


def _branches(
    rows: Rows, row: Array, least: Array, most: Array, is_open: Array, level: Level, density: int
) -> Branches:
    """The optima of some `rows`, by their entry in `row`, with Q from `least` to `most`."""
    optima = _relaxed(rows.take(row), least, most, is_open, level, density)
    row, least, most = (column[optima["row"]] for column in (row, least, most))
    size = rows.p.pack_size[row]
    packs = optima["quantity"] / size
    is_fractional = np.abs(packs / np.round(packs) - 1) > _SAME_QUANTITY
    low, high = (np.round(limit / size)[:, None] for limit in (least, most))
    cost = optima["cost"] + SAME_COST * optima["magnitude"] * is_fractional
    return Branches(row, low, high, np.where(is_fractional, packs, np.nan)[:, None], cost, optima)


def _solved_halves(rows: Rows, level: Level, density: int, halves: Branches) -> Branches:
    is_open = _parts_in_reach(rows.take(halves.group), halves.details, level, density)
    least, most = (
        packs[:, 0] * rows.p.pack_size[halves.group] for packs in (halves.low, halves.high)
    )
    return _branches(rows, halves.group, least, most, is_open, level, density)


def best_choices(rows: Rows, level: Level, density: int) -> Choices:
    """Each number of packs has its own best values, so packs are settled by branch and bound."""
    count = len(rows)
    places = np.full((count, len(rows.choices)), np.nan)
    best = Choices(places, np.full(count, np.inf), np.ones(count, bool), places < 0)
    quantity = np.full(count, np.nan)
    least, most = order_limits(rows.p, 0, np.inf)
    if not len(row := np.flatnonzero(least <= most)):
        return best
    is_open = np.ones((len(row), PARTS), bool)
    relaxed = _branches(rows, row, least[row], most[row], is_open, level, density)
    solve = partial(_solved_halves, rows, level, density)
    whole, unfinished = branch_and_bound(relaxed, solve, _MOST_SPLITS)
    whole = whole.take(whole.cost < np.inf)
    whole = whole.take(least_of_each(whole.group, whole.cost))
    for column, name in zip((*best, quantity), (*best._fields, "quantity"), strict=True):
        column[whole.group] = whole.details[name]
    best.settled[unfinished] = False
    ends = np.round(best.places)
    places = np.where(np.abs(best.places - ends) < SAME_PLACE, ends, best.places)
    return best._replace(places=_reaching_whole_packs(rows, places, quantity, level, density))


def values_chosen(rows: Rows, choices: Choices) -> dict[str, Array]:
    """The value of each chosen input of the `rows`, at the places in `choices`.

    A row that has no policy at any value keeps the one that it came with, and is judged there.
    """
    values = values_at(rows, choices.places)
    return {
        name: np.where(np.isnan(chosen), rows.columns[name], chosen)
        for name, chosen in values.items()
    }
