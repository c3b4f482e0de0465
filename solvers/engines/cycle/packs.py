"""Whole packs, by branch and bound on the order quantity.

The optimum with any Q is a bound. Its problem is cut at the multiples of the pack size on either
side, and each half is searched anew, since the cost may have several minima in Q.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.grouping import group_minimum, least_of_each
from perishlot.solvers.engines.cycle.newton.descent import Points
from perishlot.solvers.engines.cycle.newton.quadratic_model import Q_TOLERANCE
from perishlot.solvers.engines.cycle.problems import Problems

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
    parents = problems.take(relaxed.index)
    packs = _packs(problems, relaxed)
    size = problems.rows.p.pack_size[parents.row]
    below, above = np.floor(packs) * size, np.ceil(packs) * size
    fewer = replace(parents, least_q=below if last else parents.least_q, most_q=below)
    more = replace(parents, least_q=above, most_q=above if last else parents.most_q)
    both = fewer.joined(more)
    allowed = np.concatenate([below >= parents.least_q, above <= parents.most_q])
    return both.take(allowed).joined(more.with_surplus(above <= parents.most_q))


def _pinned(problems: Problems, points: Points) -> tuple[Problems, Points, Array]:
    """Which points are whole, being on a limit of Q. Each gets a problem that holds it there."""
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


def in_whole_packs(
    problems: Problems, relaxed: Points, search: Search, every_case: bool
) -> tuple[Problems, Points]:
    """The points of rows with a pack size, replaced by optima in whole packs."""
    if np.isnan(problems.rows.p.pack_size).all():
        return problems, relaxed
    in_packs = relaxed.take(slice(0))
    waiting = relaxed.take(slice(0))
    for done in range(_MOST_ROUNDS + 2):
        leading = least_of_each(relaxed.index, relaxed.cost)
        problems, relaxed, is_in_packs = _pinned(problems, relaxed)
        in_packs = in_packs.joined(relaxed.take(is_in_packs))
        waiting = waiting.joined(relaxed.take(leading[~is_in_packs[leading]]))

        rival_group = problems.rival_groups(every_case)
        # The best relaxed point goes first. Others matter only if they beat its rounded cost.
        rivals = in_packs if done else in_packs.joined(waiting)
        ceiling = group_minimum(rival_group[rivals.index], rivals.cost, rival_group.max() + 1)
        promising = waiting.cost <= ceiling[rival_group[waiting.index]] + _CLOSE * waiting.magnitude
        if not promising.any() or done > _MOST_ROUNDS:
            break
        branches = _branches(problems, waiting.take(promising), last=done == _MOST_ROUNDS)
        relaxed = search(branches, np.arange(len(branches)))
        relaxed = replace(relaxed, index=relaxed.index + len(problems))
        problems = problems.joined(branches)
        waiting = waiting.take(~promising)
    return problems, in_packs
