"""The best values of chosen inputs: an adaptive scan of their ranges, then IPOPT on all at once.

The least cost need not be convex in a chosen input, so its whole range is scanned as `refinement`
does for T. With two inputs, each sample of the first is a scan of the second. IPOPT then moves the
policy and the inputs together from the best dips, and a fresh search checks where it ends.
"""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.grouping import concatenated, group_minimum, least_of_each, taken
from perishlot.solvers.search.chosen_inputs.joint_nlp import polish
from perishlot.solvers.search.chosen_inputs.profile import ANY_CASE, profile_at, values_at
from perishlot.solvers.search.expansion import order_limits
from perishlot.solvers.search.newton.convergence import Level
from perishlot.solvers.search.newton.quadratic_model import Q_TOLERANCE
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
_MOST_POLISHES, _MOST_BRANCHINGS = 12, 8
# Costs that agree to this share of their magnitude are the same, and so are these places.
_SAME_COST, _SAME_PLACE = 1e-8, 1e-6
_ALMOST_SAME_COST = 1e-7
# A relative distance of Q from a limit or a whole pack that counts as none.
_SAME_QUANTITY = 1e-7
# Changes of place: toward a whole number of packs, and across the border of a case.
_SMALL_MOVES = np.array([0, 1e-7, -1e-7, 3e-6, -3e-6])
_ACROSS = np.array([3e-4, -3e-4])
# Each finer grid has these points, as shares of its reach on either side of the best place.
_ZOOM = np.linspace(-1, 1, 33)
_FIRST_REACH, _LAST_REACH, _MOST_ZOOMS = 0.01, 1e-9, 16


class Choices(NamedTuple):
    """For each row: where in their ranges its choices lie, its cost there, and if that is sure.

    An `idle` choice makes no difference.
    """

    places: Array
    cost: Array
    settled: Array
    idle: Array


class _ChoiceScan:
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


def _is_cornered(rows: Rows, places: Array, level: Level, density: int) -> Array:
    """Whether every choice is at an end of its range, and the cost rises away from that end."""
    slopes = profile_at(rows, places, level, density).gradient(level)
    pressed = ((places < _SAME_PLACE) & (slopes > 0)) | ((places > 1 - _SAME_PLACE) & (slopes < 0))
    return np.asarray(pressed.all(axis=1))


def _zoom_in(rows: Rows, best: Columns, unsettled: Array, level: Level, density: int) -> None:
    """Settles the one choice of some `unsettled` rows by ever finer grids around their `best`.

    IPOPT cannot converge where the least cost jumps, as at the price from which production keeps
    up with the peak of demand. This needs no slopes. After the first grid, only the middle of each
    is searched in every case, and the rest in the case that leads.
    """
    leading = np.full(len(unsettled), ANY_CASE)
    reach = np.full(len(unsettled), _FIRST_REACH)
    for _ in range(_MOST_ZOOMS):
        if not len(unsettled):
            return
        grid = (best["places"][unsettled] + reach[:, None] * _ZOOM).clip(0, 1)
        cases = np.where(_ZOOM == 0, ANY_CASE, leading[:, None]).ravel()
        copies = rows.take(unsettled.repeat(len(_ZOOM)))
        profile = profile_at(copies, grid.reshape(-1, 1), level, density, cases)
        costs = profile.cost.reshape(grid.shape)
        winner = costs.argmin(axis=1)
        chosen = winner + len(_ZOOM) * np.arange(len(unsettled))
        is_better = profile.cost[chosen] < best["cost"][unsettled]
        for name in ("cost", "magnitude", "quantity", "places"):
            best[name][unsettled[is_better]] = getattr(profile, name)[chosen[is_better]]
        # At the grid's edge the minimum may lie further on.
        is_at_edge = is_better & (abs(_ZOOM[winner]) == 1) & (grid.ravel()[chosen] % 1 > 0)
        reach *= np.where(is_at_edge, 2, _ZOOM[1] - _ZOOM[0])
        is_done = reach < _LAST_REACH
        best["settled"][unsettled[is_done]] = True
        unsettled, reach = unsettled[~is_done], reach[~is_done]
        leading = profile.case[chosen[~is_done]]


def _best_beside(
    rows: Rows, places: Array, moves: Array, level: Level, density: int
) -> tuple[Array, Array]:
    """For each row: its best `places` after one of the `moves` on one choice, and their cost."""
    steps = np.concatenate([np.outer(moves, axis) for axis in np.eye(places.shape[1])])
    # By row, step and choice.
    tried = (places[:, None] + steps).clip(0, 1)
    each = np.arange(len(rows))
    copies = rows.take(each.repeat(len(steps)))
    costs = profile_at(copies, tried.reshape(len(copies), -1), level, density).cost
    costs = costs.reshape(len(rows), -1)
    winner = costs.argmin(axis=1)
    return tried[each, winner], costs[each, winner]


def _polished(rows: Rows, places: Array, level: Level, density: int) -> Columns:
    """IPOPT keeps to one case and valley, so it goes on until a fresh search agrees with it."""
    best: Columns = {name: np.full(len(rows), np.inf) for name in ("cost", "magnitude", "quantity")}
    best |= {"places": places.copy(), "settled": np.zeros(len(rows), bool)}
    best["idle"] = np.zeros(places.shape, bool)
    best["is_on_border"] = np.zeros(len(rows), bool)
    active = np.arange(len(rows))
    promised = np.full(len(rows), np.nan)
    for _ in range(_MOST_POLISHES):
        profile = profile_at(rows.take(active), places, level, density)
        noise = _SAME_COST * profile.magnitude
        better = np.isfinite(profile.cost) & (profile.cost <= best["cost"][active] + noise)
        for name in ("cost", "magnitude", "quantity", "places", "is_on_border"):
            best[name][active[better]] = getattr(profile, name)[better]
        settled = better & (profile.runs_off | (np.abs(profile.cost - promised) <= noise))
        best["settled"][active[settled]] = True
        going = np.flatnonzero(better & ~settled)
        if not len(going):
            break
        polished = polish(profile, level.solve, going)
        best["idle"][active[going]] = polished.idle[going]
        promised = np.where(polished.converged, polished.cost, np.nan)[going]
        # On a steep wall the search's own margin shows in its cost, and a rerun would only repeat.
        stayed = (np.abs(polished.places - profile.places) < _LAST_REACH).all(axis=1)[going]
        agrees = (
            np.abs(profile.cost[going] - promised) <= _ALMOST_SAME_COST * profile.magnitude[going]
        )
        best["settled"][active[going][stayed & agrees]] = True
        moved = ~stayed
        active = active[going][moved]
        places = polished.places[going][moved]
        promised = promised[moved]
        if not len(active):
            break
    if len(doubtful := np.flatnonzero(~best["settled"])):
        best["settled"][doubtful] = _is_cornered(
            rows.take(doubtful), best["places"][doubtful], level, density
        )
    if len(rows.choices) == 1:
        unsettled = np.flatnonzero(~best["settled"] & np.isfinite(best["cost"]))
        _zoom_in(rows, best, unsettled, level, density)
    return best


def _polished_across_borders(rows: Rows, places: Array, level: Level, density: int) -> Columns:
    """As `_polished`, but it goes on where the cost still falls beyond the border of a case.

    If limits fix both times there, a fresh search at the same place cannot see the next case.
    """
    best = _polished(rows, places, level, density)
    index = np.arange(len(rows))
    for _ in range(_MOST_POLISHES):
        if not len(index := index[best["is_on_border"][index] & best["settled"][index]]):
            break
        beside, cost = _best_beside(
            rows.take(index), best["places"][index], _ACROSS, level, density
        )
        falls = cost < best["cost"][index] - _SAME_COST * best["magnitude"][index]
        if len(index := index[falls]):
            for name, column in _polished(rows.take(index), beside[falls], level, density).items():
                best[name][index] = column
    else:
        best["settled"][index] = False
    return best


def _best_within(rows: Rows, least: Array, most: Array, level: Level, density: int) -> Columns:
    """The best of each row that has any, with Q anywhere from `least` to `most`."""
    rows = rows.with_values(min_order=least, max_order=most, pack_size=np.nan)
    row, places = _ChoiceScan(rows, level, density).starts()
    optima = {"row": row, "places": places, "settled": np.zeros(0, bool), "idle": places < 0}
    optima |= dict.fromkeys(("cost", "magnitude", "quantity"), np.zeros(0))
    if len(row):
        optima |= _polished_across_borders(rows.take(row), places, level, density)
    ranking = optima["cost"] - _SAME_COST * optima["magnitude"] * optima["settled"]
    optima.pop("is_on_border", None)
    return taken(optima, least_of_each(row, ranking))


def _relaxed(rows: Rows, least: Array, most: Array, level: Level, density: int) -> Columns:
    """With T fixed, few values may give an allowed Q. They are then approached from both sides."""
    optima = _best_within(rows, least, most, level, density)
    missed = np.setdiff1d(np.flatnonzero((least > 0) & (most < np.inf)), optima["row"])
    if not len(missed):
        return optima
    twice = np.tile(missed, 2)
    unlimited = np.full(len(missed), np.inf)
    limits = np.append(least[missed], np.zeros(len(missed))), np.append(unlimited, most[missed])
    more = _best_within(rows.take(twice), *limits, level, density)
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
    places[off] = _best_beside(held, places[off], _SMALL_MOVES, level, density)[0]
    return places


def best_choices(rows: Rows, level: Level, density: int) -> Choices:
    """Each number of packs has its own best values, so packs are settled by branch and bound."""
    count = len(rows)
    places = np.full((count, len(rows.choices)), np.nan)
    best = Choices(places, np.full(count, np.inf), np.ones(count, bool), places < 0)
    quantity = np.full(count, np.nan)
    row = np.arange(count)
    (least, most) = order_limits(rows.p, 0, np.inf)
    for _ in range(_MOST_BRANCHINGS):
        row, least, most = (column[least <= most] for column in (row, least, most))
        if not len(row):
            break
        relaxed = _relaxed(rows.take(row), least, most, level, density)
        row, least, most = (column[relaxed["row"]] for column in (row, least, most))
        size = rows.p.pack_size[row]
        packs = relaxed["quantity"] / size
        is_fractional = np.abs(packs / np.round(packs) - 1) > _SAME_QUANTITY
        improved = np.flatnonzero(~is_fractional & (relaxed["cost"] < best.cost[row]))
        improved = improved[least_of_each(row[improved], relaxed["cost"][improved])]
        for mine, name in zip(best, best._fields, strict=True):
            mine[row[improved]] = relaxed[name][improved]
        quantity[row[improved]] = relaxed["quantity"][improved]
        split = is_fractional & (
            relaxed["cost"] < best.cost[row] - _SAME_COST * relaxed["magnitude"]
        )
        below, above = np.floor(packs) * size, np.ceil(packs) * size
        row = np.tile(row[split], 2)
        least = np.append(least[split], above[split])
        most = np.append(below[split], most[split])
    else:
        best.settled[row] = False
    ends = np.round(best.places)
    places = np.where(np.abs(best.places - ends) < _SAME_PLACE, ends, best.places)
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
