"""Whole packs, by branch and bound on the order quantity.

The optimum with any Q is a bound. Its problem is cut at the multiples of the pack size on either
side, and each half is searched anew, since the cost may have several minima in Q.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.grouping import least_of_each
from perishlot.solvers.core.whole_numbers import Branches, branch_and_bound
from perishlot.solvers.engines.cycle.newton.descent import Points
from perishlot.solvers.engines.cycle.newton.quadratic_model import Q_TOLERANCE
from perishlot.solvers.engines.cycle.problems import CYCLE, Problems

# Beyond this many packs, one more changes Q by less than the solver can tell.
_COUNTLESS = 1e9
# Each round settles one local optimum of a case, and each wave may add one. A level cost would
# branch for ever.
_MOST_ROUNDS = 5
# A relaxed cost within this share of its magnitude of the best whole one may yet tie with it.
_CLOSE = 1e-6

Search = Callable[[Problems, Array], Points]


def _packs(problems: Problems, points: Points) -> Array:
    """The number of packs that each point orders, or NaN for a row without a pack size."""
    return np.asarray(
        problems.quantity(points.index, points.log_q)
        / problems.rows.p.pack_size[problems.row[points.index]]
    )


def _is_past_last(problems: Problems, rounds: Array) -> Array:
    waves = problems.waves_in(np.arange(len(problems)), problems.upper[:, CYCLE])
    return np.asarray(rounds > _MOST_ROUNDS + waves)


def _problems_in(problems: Problems, halves: Branches) -> tuple[Problems, Array]:
    """The problems of some `halves`, and for each the number of rounds that led to it."""
    parents, rounds = problems.take(halves.details["index"]), halves.details["rounds"] + 1
    low, high = halves.low[:, 0], halves.high[:, 0]
    is_above = low > halves.numbers[:, 0]
    # In the last round only the multiples beside the parent's optimum are tried.
    low, high = np.where(_is_past_last(parents, rounds), np.where(is_above, low, high), (low, high))
    size = problems.rows.p.pack_size[parents.row]
    cut = replace(parents, least_q=low * size, most_q=high * size)
    return cut.joined(cut.with_surplus(is_above)), rounds


def _pinned(problems: Problems, points: Points) -> tuple[Problems, Points, Array]:
    """Finds the points that need no rounding, such as those on a limit of Q.

    Each one on a limit gets a new problem that holds Q there.
    """
    packs = _packs(problems, points)
    own = problems.take(points.index)
    on_limit = (np.abs(own.log_q_bounds - points.log_q[:, None]) <= 2 * Q_TOLERANCE).any(axis=1)
    needs_no_rounding = ~(packs < _COUNTLESS) | (own.surplus_to > 0)
    pinned = np.flatnonzero(on_limit & ~needs_no_rounding)
    quantity = (np.round(packs) * problems.rows.p.pack_size[own.row])[pinned]
    index = points.index.copy()
    index[pinned] = len(problems) + np.arange(len(pinned))
    held = replace(own.take(pinned), least_q=quantity, most_q=quantity)
    return problems.joined(held), replace(points, index=index), on_limit | needs_no_rounding


def _branches(
    problems: Problems, points: Points, rounds: Array, every_case: bool
) -> tuple[Problems, Branches]:
    """The `points` that are whole or the best of their problem, as branches of these `rounds`."""
    is_kept = np.zeros(len(points.index), bool)
    is_kept[least_of_each(points.index, points.cost)] = True
    problems, points, is_whole = _pinned(problems, points)
    own = problems.take(points.index)
    size = problems.rows.p.pack_size[own.row]
    low, high = (np.round(limit / size)[:, None] for limit in (own.least_q, own.most_q))
    numbers = np.where(is_whole, np.nan, _packs(problems, points))[:, None]
    cost = points.cost - _CLOSE * points.magnitude * ~is_whole
    group = problems.rival_groups(every_case)[points.index]
    branches = Branches(group, low, high, numbers, cost, vars(points) | {"rounds": rounds})
    return problems, branches.take(is_whole | (is_kept & ~_is_past_last(own, rounds)))


def in_whole_packs(
    problems: Problems, relaxed: Points, search: Search, every_case: bool
) -> tuple[Problems, Points]:
    """The `relaxed` points of the `problems` with a pack size, replaced by optima in whole packs.

    `search` gives the optima of further problems, which the result has too. With `every_case`, each
    case gets its own best.
    """
    if np.isnan(problems.rows.p.pack_size).all():
        return problems, relaxed

    def solve(halves: Branches) -> Branches:
        nonlocal problems
        cut, rounds = _problems_in(problems, halves)
        points = search(cut, np.arange(len(cut)))
        # Those with a surplus come last, and are never split.
        rounds = np.append(rounds, np.zeros(len(cut), int))[points.index]
        points = replace(points, index=points.index + len(problems))
        problems, branches = _branches(problems.joined(cut), points, rounds, every_case)
        return branches

    problems, first = _branches(problems, relaxed, 0 * relaxed.index, every_case)
    details = branch_and_bound(first, solve)[0].details
    return problems, Points(*(details[name] for name in vars(relaxed)))
