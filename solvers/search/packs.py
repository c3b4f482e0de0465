"""Whole packs, by branch and bound on the order quantity."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.grouping import group_minimum, least_of_each
from perishlot.solvers.search.newton.descent import Points
from perishlot.solvers.search.newton.quadratic_model import Q_TOLERANCE
from perishlot.solvers.search.problems import Problems

# Beyond this many packs, one more changes Q by less than the solver can tell.
_COUNTLESS = 1e9
# Each round settles one local optimum of a case. A level cost would branch for ever.
_MOST_ROUNDS = 5
# A relaxed cost within this share of its magnitude of the best whole one may yet tie with it.
_CLOSE = 1e-6

Search = Callable[[Problems, Array], Points]


def _packs(problems: Problems, points: Points) -> Array:
    """NaN for a row without a pack size."""
    return np.asarray(
        problems.quantity(points.index, points.log_q)
        / problems.rows.p.pack_size[problems.row[points.index]]
    )


def _branches(problems: Problems, relaxed: Points, last: bool) -> Problems:
    """Each problem cut in two at its point. In the `last` round, only the multiples beside it."""
    parents, packs = problems.take(relaxed.index), _packs(problems, relaxed)
    size = problems.rows.p.pack_size[parents.row]
    below, above = np.floor(packs) * size, np.ceil(packs) * size
    fewer = replace(parents, least_q=below if last else parents.least_q, most_q=below)
    more = replace(parents, least_q=above, most_q=above if last else parents.most_q)
    both = fewer.joined(more)
    allowed = np.concatenate([below >= parents.least_q, above <= parents.most_q])
    return both.take(allowed).joined(more.with_surplus(above <= parents.most_q))


def _pinned(problems: Problems, points: Points) -> tuple[Problems, Points, Array]:
    """Which points are whole, being on a limit of Q. Each gets a problem that holds it there."""
    packs, own = _packs(problems, points), problems.take(points.index)
    on_limit = (np.abs(own.log_q_bounds - points.log_q[:, None]) <= 2 * Q_TOLERANCE).any(axis=1)
    is_whole = ~(packs < _COUNTLESS) | (own.surplus_to > 0)
    pinned = np.flatnonzero(on_limit & ~is_whole)
    quantity = (np.round(packs) * problems.rows.p.pack_size[own.row])[pinned]
    index = points.index.copy()
    index[pinned] = len(problems) + np.arange(len(pinned))
    held = replace(own.take(pinned), least_q=quantity, most_q=quantity)
    return problems.joined(held), replace(points, index=index), on_limit | is_whole


def in_whole_packs(
    problems: Problems, relaxed: Points, search: Search, every_case: bool
) -> tuple[Problems, Points]:
    """The points of rows with a pack size, replaced by optima in whole packs."""
    if np.isnan(problems.rows.p.pack_size).all():
        return problems, relaxed
    found, waiting = relaxed.take(slice(0)), relaxed.take(slice(0))
    for done in range(_MOST_ROUNDS + 2):
        leading = least_of_each(relaxed.index, relaxed.cost)
        problems, relaxed, whole = _pinned(problems, relaxed)
        found = found.joined(relaxed.take(whole))
        waiting = waiting.joined(relaxed.take(leading[~whole[leading]]))

        rival_group = problems.rival_groups(every_case)
        # The best relaxed point goes first. Others matter only if they beat its rounded cost.
        rivals = found if done else found.joined(waiting)
        ceiling = group_minimum(rival_group[rivals.index], rivals.cost, rival_group.max() + 1)
        promising = waiting.cost <= ceiling[rival_group[waiting.index]] + _CLOSE * waiting.magnitude
        if not promising.any() or done > _MOST_ROUNDS:
            break
        branches = _branches(problems, waiting.take(promising), last=done == _MOST_ROUNDS)
        relaxed = search(branches, np.arange(len(branches)))
        relaxed = replace(relaxed, index=relaxed.index + len(problems))
        problems, waiting = problems.joined(branches), waiting.take(~promising)
    return problems, found
