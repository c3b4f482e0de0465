"""Items that share a space or a budget: Lagrangian relaxation, with branch and bound.

A dual price on each limit lets every item be solved alone, by the fast search for single rows. If
the items' use changes smoothly with the prices, that is the optimum. An item may instead jump
between two orders, as with packs or price breaks, which leaves a gap. Its range of Q is then split
between the two, and each half is priced again.
"""

import heapq
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.solvers.core.tolerances import GAP_TOLERANCE
from perishlot.solvers.tables.limits.responses import OrderRanges, Subproblems
from perishlot.solvers.tables.limits.shadow_prices import CannotFitError, Response, clear_limits
from perishlot.solvers.tables.workers import Batch, Workers

LIMITS = ("space", "budget")
# Branching stops after about as much work as solving this many rows.
_EFFORT = 10_000
# A branch is cut no nearer than this share to either of the orders that it separates.
_CLEARANCE = 0.02
# A branch's first price is this much above the root's, so that it is likely to fit at once.
_OVERSHOOT = 1.2
# At this many times the guessed prices, every item takes the least room that it can.
_RUINOUS = 1e24


@dataclass(frozen=True)
class Allocation:
    """The `best` orders under shared limits, and their shadow `prices`.

    `uses` has a row for each item and a column for each of LIMITS.
    """

    best: Columns
    uses: Array
    prices: Array
    gap: float
    least: Array | None = None


def _split(
    over: Response, under: Response, limits: Array, branch: OrderRanges
) -> list[OrderRanges]:
    """Two branches that separate the two orders between which one item jumps."""
    k = int(np.argmax(over.use / limits))
    jumps = over.uses[:, k] - under.uses[:, k]
    item = int(np.argmax(jumps))
    fits, exceeds = under.best["Q"][item], over.best["Q"][item]
    if over is under or not abs(exceeds - fits) > 1e-6 * fits:
        return []
    share = np.clip((limits[k] - under.use[k]) / jumps[item], _CLEARANCE, 1 - _CLEARANCE)
    middle = fits + share * (exceeds - fits)
    position = int(under.best["row"][item])
    low, high = branch.get(position, (0.0, np.inf))
    return [branch | {position: (low, middle)}, branch | {position: (middle, high)}]


def _guesses(subproblems: Subproblems) -> Array:
    """The prices that would be right if every item followed the EOQ formula."""
    free = subproblems.free
    bounded = free.best["status"] == "optimal"
    ordering = free.best["ordering"][bounded].sum() or np.abs(free.costs).sum() or 1.0
    use = np.maximum(free.uses[bounded].sum(axis=0), 1.1 * subproblems.limits)
    return np.asarray(
        np.nan_to_num(ordering / use * ((use / subproblems.limits) ** 2 - 1), nan=1.0)
    )


def _search(subproblems: Subproblems, gap: float) -> tuple[Array, float]:
    """The shadow prices, and a bound on the cost of any plan that fits."""
    limits = subproblems.limits
    guesses = _guesses(subproblems)
    prices = np.zeros(2)
    numbers = count()
    waiting: list[tuple[float, int, OrderRanges]] = [(-np.inf, next(numbers), {})]
    closed = []

    def could_improve(bound: float) -> bool:
        best = subproblems.incumbent
        return not best or best.cost - bound > (gap - 0.9 * GAP_TOLERANCE) * abs(best.cost)

    while waiting and could_improve(waiting[0][0]) and subproblems.effort < _EFFORT:
        bound, _, branch = heapq.heappop(waiting)
        subproblems.seen.clear()
        try:
            over, under = clear_limits(partial(subproblems.respond, branch=branch), limits, guesses)
        except CannotFitError:
            if not branch:
                raise
            continue
        tightest = max(subproblems.seen, key=lambda response: response.bound(limits))
        bound = max(bound, tightest.bound(limits))
        if not branch:
            is_full = not could_improve(under.bound(limits)) and under is subproblems.incumbent
            prices = (under if is_full else tightest).prices
            guesses = np.where(prices > 0, _OVERSHOOT * prices, guesses)
        if could_improve(bound):
            subproblems.fill(under)
        children = _split(over, under, limits, branch) if could_improve(bound) else []
        closed += [] if children else [bound]
        for child in children:
            heapq.heappush(waiting, (bound, next(numbers), child))
    return prices, min(closed + [bound for bound, _, _ in waiting], default=np.inf)


@np.errstate(all="ignore")
def allocate(
    parts: list[Batch], limits: Array, workers: Workers, free: Columns, wanted: float
) -> Allocation:
    """The best orders of the rows in `parts` under the `limits`, solved by the `workers`.

    `free` holds their answers without limits, and `wanted` is the gap. A limit may be infinite.
    """
    subproblems = Subproblems(parts, limits, workers, free)
    try:
        prices, bound = _search(subproblems, max(wanted, GAP_TOLERANCE))
    except CannotFitError as error:
        unknown = np.full(2, np.nan)
        least = subproblems.respond(
            np.where(limits < np.inf, _RUINOUS * _guesses(subproblems), 0), {}
        ).use
        return Allocation(
            free, subproblems.free.uses * np.nan, unknown, np.nan, np.fmin(least, error.least.use)
        )
    response = subproblems.incumbent
    assert response is not None  # clearing the limits ends on a plan that fits
    gap = max(response.cost - bound, 0) / max(
        abs(response.cost), 1e-6 * np.abs(response.costs).sum(), 1e-300
    )
    return Allocation(response.best, response.uses, prices, gap)
