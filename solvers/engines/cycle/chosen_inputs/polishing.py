"""From a place near the best values of chosen inputs to those values.

IPOPT moves the policy and the inputs together, and a fresh search checks where it ends. Where the
cost has a jump, ever finer grids take over.
"""

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.core.levels import Level
from perishlot.solvers.engines.cycle.chosen_inputs.joint_nlp import polish
from perishlot.solvers.engines.cycle.chosen_inputs.profile import ANY_CASE, Profile, profile_at
from perishlot.solvers.engines.cycle.chosen_inputs.range_scan import ChoiceStarts

_MOST_POLISHES = 12
# Costs that agree to this share of their magnitude are the same, and so are these places.
SAME_COST, SAME_PLACE = 1e-8, 1e-6
_ALMOST_SAME_COST = 1e-7
# A change of place that crosses the border of a case.
_ACROSS = np.array([3e-4, -3e-4])
# Each finer grid has these points, as shares of its reach on either side of the best place.
_ZOOM = np.linspace(-1, 1, 33)
_FIRST_REACH, _LAST_REACH, _MOST_ZOOMS = 0.01, 1e-9, 16
# A grid this fine hardly moves the policy, so it needs no scan.
_REACH_WITHOUT_SCAN = 1e-4
# What is kept of the best profile so far.
_KEPT = ("cost", "magnitude", "quantity", "places", "case", "x")


def _is_cornered(rows: Rows, places: Array, level: Level, density: int) -> Array:
    """Whether every choice is at an end of its range, and the cost rises away from that end."""
    slopes = profile_at(rows, places, level, density).gradient(level)
    pressed = ((places < SAME_PLACE) & (slopes > 0)) | ((places > 1 - SAME_PLACE) & (slopes < 0))
    return np.asarray(pressed.all(axis=1))


def _zoom_in(rows: Rows, best: Columns, unsettled: Array, level: Level, density: int) -> None:
    """Settles the one choice of some `unsettled` rows by ever finer grids around their `best`.

    IPOPT cannot converge where the least cost jumps, as at the price from which production keeps
    up with the peak of demand. This needs no slopes. After the first grid, only the middle of each
    is searched in every case, and the rest in the case that leads. The finest grids only follow the
    best policy so far.
    """
    leading = np.full(len(unsettled), ANY_CASE)
    reach = np.full(len(unsettled), _FIRST_REACH)
    for _ in range(_MOST_ZOOMS):
        if not len(unsettled):
            return
        grid = (best["places"][unsettled] + reach[:, None] * _ZOOM).clip(0, 1)
        cases = np.where(_ZOOM == 0, ANY_CASE, leading[:, None]).ravel()
        copies = rows.take(unsettled.repeat(len(_ZOOM)))
        near = None
        if reach.max() < _REACH_WITHOUT_SCAN:
            cases, near = (best[name][unsettled.repeat(len(_ZOOM))] for name in ("case", "x"))
        profile = profile_at(copies, grid.reshape(-1, 1), level, density, cases, near)
        costs = profile.cost.reshape(grid.shape)
        winner = costs.argmin(axis=1)
        chosen = winner + len(_ZOOM) * np.arange(len(unsettled))
        is_better = profile.cost[chosen] < best["cost"][unsettled]
        for name in _KEPT:
            best[name][unsettled[is_better]] = getattr(profile, name)[chosen[is_better]]
        # At the grid's edge the minimum may lie further on.
        is_at_edge = is_better & (abs(_ZOOM[winner]) == 1) & (grid.ravel()[chosen] % 1 > 0)
        reach *= np.where(is_at_edge, 2, _ZOOM[1] - _ZOOM[0])
        is_done = reach < _LAST_REACH
        best["settled"][unsettled[is_done]] = True
        unsettled, reach = unsettled[~is_done], reach[~is_done]
        leading = profile.case[chosen[~is_done]]


def best_beside(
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


def _polished(first: Profile, level: Level, density: int) -> Columns:
    """The best of each row of a `first` profile.

    IPOPT keeps to one case and valley, so it goes on until a fresh search agrees with it.
    """
    rows, places = first.rows, first.places
    best: Columns = {name: np.full(len(rows), np.inf) for name in ("cost", "magnitude", "quantity")}
    best |= {"places": places.copy(), "settled": np.zeros(len(rows), bool)}
    best["idle"] = np.zeros(places.shape, bool)
    best["is_on_border"] = np.zeros(len(rows), bool)
    best |= {"case": np.full(len(rows), ANY_CASE), "x": np.full((len(rows), 2), np.nan)}
    active = np.arange(len(rows))
    promised = np.full(len(rows), np.nan)
    for done in range(_MOST_POLISHES):
        profile = profile_at(rows.take(active), places, level, density) if done else first
        noise = SAME_COST * profile.magnitude
        better = np.isfinite(profile.cost) & (profile.cost <= best["cost"][active] + noise)
        for name in (*_KEPT, "is_on_border"):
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
    is_at_ends = (np.abs(best["places"] - np.round(best["places"])) < SAME_PLACE).all(axis=1)
    if len(doubtful := np.flatnonzero(~best["settled"] & is_at_ends)):
        best["settled"][doubtful] = _is_cornered(
            rows.take(doubtful), best["places"][doubtful], level, density
        )
    if len(rows.choices) == 1:
        unsettled = np.flatnonzero(~best["settled"] & np.isfinite(best["cost"]))
        _zoom_in(rows, best, unsettled, level, density)
    return best


def polished_across_borders(
    rows: Rows, starts: ChoiceStarts, level: Level, density: int
) -> Columns:
    """The best near each of the `starts`, which has its own copy among the `rows`.

    The polish goes on where the cost still falls beyond the border of a case. If limits fix both
    times there, a fresh search at the same place cannot see the next case.
    """
    first = profile_at(rows, starts.places, level, density, starts.case, starts.x)
    best = _polished(first, level, density)
    index = np.arange(len(rows))
    for _ in range(_MOST_POLISHES):
        if not len(index := index[best["is_on_border"][index] & best["settled"][index]]):
            break
        beside, cost = best_beside(rows.take(index), best["places"][index], _ACROSS, level, density)
        falls = cost < best["cost"][index] - SAME_COST * best["magnitude"][index]
        if len(index := index[falls]):
            across = profile_at(rows.take(index), beside[falls], level, density)
            for name, column in _polished(across, level, density).items():
                best[name][index] = column
    else:
        best["settled"][index] = False
    return best
