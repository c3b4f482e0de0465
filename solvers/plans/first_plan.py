"""A valid and good plan for one supplier within a fraction of a second, without a solver.

The beam search plans each item alone. A local search then picks the delivery days that are worth
the supplier's fee. Day by day, a delivery below the minimum value is dropped or topped up. Each
item is then planned again, held only to the value that the others leave for it. The result is a
plan if time runs out, and a start for HiGHS if it does not.
"""

import math
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING, without_noise
from perishlot.formulations.dated.ledger import Ledger, ledger_of
from perishlot.formulations.dated.storage import room_for
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.plans.beam import Beam, Searched
from perishlot.solvers.plans.repair import repaired

# The partial plans kept at each day. A wider beam seldom finds more.
_WIDTH, _QUICK_WIDTH = 5, 3
# Each item is tried with these shares of the value that a delivery lacks.
_TOP_UPS = (1.0, 0.35, 1e-6)
# As a fee, each of these shares of a minimum value leads to fewer, larger deliveries.
_MINIMUM_AS_FEE = (0.1, 0.03, 0.01, 0.0)
_MOST_RELEASES = 4
_MOVES_APART = 8
_TIME_FOR_PATTERNS = 0.25
# On a slow machine, for each item, delivery day, day and partial plan of a search.
_SECONDS_FOR_A_STEP = 1e-6
# The beam is narrowed until there is time for this many searches.
_FEWEST_SEARCHES = 8


class _Draft(NamedTuple):
    """A plan in the making. `scores` are by item, and the other fields by item and day."""

    is_open: Array
    floors: Array
    orders: Array
    scores: Array

    def revised(self, items: Array, searched: Searched, rows: list[int] | slice) -> "_Draft":
        orders, scores = self.orders.copy(), self.scores.copy()
        orders[items] = searched.orders[rows]
        scores[items] = searched.scores[rows]
        return self._replace(orders=orders, scores=scores)


def _path_costs(steps: Array, choices: Array) -> Array:
    """For each choice of delivery days, the sum over the items of their cheapest path."""
    least = np.zeros((len(choices), *steps.shape[:2]))
    for node in range(1, steps.shape[1]):
        reached = (least[..., :node] + steps[:, :node, node]).min(axis=-1)
        is_shut = ~choices[:, node - 1, None] if node <= choices.shape[1] else False
        least[..., node] = np.where(is_shut, np.inf, reached)
    return np.asarray(least[..., -1].sum(axis=-1))


def _worth_their_fee(steps: Array, fees: Array, deadline: float) -> Array:
    """A local search that opens, shuts or moves deliveries, from the best regular pattern."""
    count = len(fees)
    single = np.eye(count, dtype=bool)
    nodes = np.arange(count)
    moves = np.concatenate([single, single[1:] | single[:-1]])

    def cheapest(choices: Array) -> tuple[Array, Array]:
        costs = _path_costs(steps, choices) + choices @ fees
        return choices[costs.argmin()], costs

    best, costs = cheapest(
        np.array([nodes % step == k for step in range(1, 8) for k in range(step)])
    )
    while time.time() < deadline:
        least = costs.min()
        _, costs = cheapest(best ^ moves)
        if not costs.min() < least:
            break
        # Moves that are far apart hardly affect each other, so several are tried at once.
        trials = [best]
        is_near = np.zeros(count, bool)
        for move in moves[np.argsort(costs)[: np.count_nonzero(costs < least)]]:
            if not (move & is_near).any():
                trials.append(trials[-1] ^ move)
                is_near |= np.abs(nodes - move.argmax()) < _MOVES_APART
        best, costs = cheapest(np.array(trials[1:]))
    return best


class _Planner:
    def __init__(self, supplier: Supplier, width: int) -> None:
        self.supplier = supplier
        self.beam = Beam(supplier, width)
        self.items = np.arange(len(supplier.goods))
        is_waivable = (supplier.fee > 0) & (supplier.free_from > supplier.least_value)
        # By day: the values that a delivery has to reach, and would gain from reaching.
        self.thresholds = np.column_stack(
            [supplier.least_value, np.where(is_waivable, supplier.free_from, np.inf)]
        )

    def searched(self, is_open: Array) -> tuple[_Draft, Searched]:
        floors = np.zeros(is_open.shape)
        searched = self.beam.search(self.items, is_open, floors)
        return _Draft(is_open, floors, searched.orders, searched.scores), searched

    def values(self, orders: Array) -> Array:
        return self.beam.outlay(self.items, orders[:, None])[:, 0]

    def score(self, draft: _Draft, days: int = 0) -> float:
        """The score of a `draft` with its fees.

        It is infinite if one of the first `days` has a delivery below the minimum value.
        """
        value = self.values(draft.orders).sum(axis=0)
        is_used = np.asarray(draft.orders.any(axis=0))
        if self.supplier.is_below_minimum(value, is_used)[:days].any():
            return math.inf
        return float(draft.scores.sum() + self.supplier.fees(value, is_used).sum())

    def _dropped(self, draft: _Draft, day: int) -> _Draft:
        items = np.flatnonzero(draft.orders[:, day])
        is_open = draft.is_open[items] & (np.arange(self.supplier.days) != day)
        return draft.revised(
            items, self.beam.search(items, is_open, draft.floors[items]), slice(None)
        )

    def _topped_up(self, draft: _Draft, day: int, threshold: float) -> _Draft:
        """Greedily, by the larger orders that add value at the least cost."""
        values = self.values(draft.orders)[:, day]
        missing = threshold - values.sum()
        trials = {
            (k, self.supplier.goods[k].quantity_worth(values[k] + share * missing, room))
            for k in np.flatnonzero(draft.is_open[:, day]).tolist()
            for room in [room_for(self.supplier.goods[k], draft.orders[k], day)]
            for share in _TOP_UPS
        }
        items, least = np.array(sorted(trials)).T
        items, floors = items.astype(int), draft.floors[items.astype(int)]
        floors[:, day] = least
        searched = self.beam.search(items, draft.is_open[items], floors)
        gains = self.beam.outlay(items, searched.orders[:, None])[:, 0, day] - values[items]
        chosen: list[int] = []
        costs = np.where(gains > 0, searched.scores - draft.scores[items], np.inf)
        gained, paid = np.zeros((2, len(values)))
        while missing > threshold * ROUNDING:
            # An item that has been raised may be raised further.
            more = np.minimum(gains - gained[items], missing)
            rates = np.where(more > 0, (costs - paid[items]) / np.where(more > 0, more, 1), np.inf)
            if rates[best := int(rates.argmin())] == np.inf:
                break
            missing -= gains[best] - gained[items[best]]
            gained[items[best]] = gains[best]
            paid[items[best]] = costs[best]
            chosen = [*(k for k in chosen if items[k] != items[best]), best]
        return draft.revised(items[chosen], searched, chosen)

    def settled(self, draft: _Draft, days: int, deadline: float) -> _Draft:
        """Day by day, a delivery too small for the minimum or a waiver is dropped or topped up."""
        for day in range(days):
            value = self.values(draft.orders)[:, day].sum()
            thresholds = [
                threshold
                for threshold in self.thresholds[day]
                if value < threshold * (1 - ROUNDING) < math.inf
            ]
            if time.time() > deadline:
                break
            has_lines = draft.orders[:, day].any()
            is_promised = self.supplier.is_committed[day] and draft.is_open[:, day].any()
            if thresholds and (has_lines or is_promised):
                drafts = [draft, self._dropped(draft, day)] if has_lines else [draft]
                drafts += [self._topped_up(draft, day, threshold) for threshold in thresholds]
                scores = [self.score(candidate, day + 1) for candidate in drafts]
                cut = np.where(np.arange(self.supplier.days) < day, draft.orders, 0)
                draft = (
                    drafts[int(np.argmin(scores))]
                    if min(scores) < math.inf
                    else draft._replace(orders=cut)
                )
            is_open, floors = draft.is_open.copy(), draft.floors.copy()
            is_open[:, day] &= draft.orders[:, day].any()
            floors[:, day] = draft.orders[:, day]
            draft = draft._replace(is_open=is_open, floors=floors)
        return draft

    def released(self, draft: _Draft, deadline: float) -> _Draft:
        """Each item again, held only to the value that the others leave for it to reach."""
        for _ in range(_MOST_RELEASES):
            if time.time() > deadline:
                break
            values = self.values(draft.orders)
            before = draft
            total = values.sum(axis=0)
            reached = np.where(
                self.thresholds * (1 - ROUNDING) <= total[:, None], self.thresholds, 0
            )
            owed = (reached.max(axis=1) - total + values).tolist()
            floors = [
                [goods.quantity_worth(value) if value > ROUNDING else 0 for value in item_owed]
                for goods, item_owed in zip(self.supplier.goods, owed, strict=True)
            ]
            searched = self.beam.search(self.items, draft.is_open, np.minimum(floors, draft.orders))
            for k in np.argsort(searched.scores - draft.scores).tolist():
                if searched.scores[k] < draft.scores[k]:
                    trial = draft.revised(np.array([k]), searched, [k])
                    draft = min(
                        draft, trial, key=lambda candidate: self.score(candidate, len(total))
                    )
            if draft is before:
                break
        return draft


def _patterns(
    supplier: Supplier, is_open: Array, steps: Array, is_quick: bool, deadline: float
) -> Iterator[Array]:
    """Choices of delivery days, from few to all. Later ones seldom win, and get little time."""
    nodes = np.flatnonzero(is_open.any(axis=0))
    enough = time.time() + _TIME_FOR_PATTERNS * (deadline - time.time())
    shares = _MINIMUM_AS_FEE[1::2] if is_quick else _MINIMUM_AS_FEE
    for share in shares if supplier.least_value.any() else (0,):
        fees = (supplier.fee + share * supplier.least_value) * ~supplier.is_committed
        fees *= 1 + ROUNDING * np.arange(supplier.days)[::-1]  # later, if it costs the same
        pattern = np.zeros(supplier.days, bool)
        pattern[nodes] = _worth_their_fee(steps, fees[nodes], (time.time() + deadline) / 2)
        yield pattern | supplier.is_committed
        if time.time() > enough:
            return
    yield np.asarray(is_open.any(axis=0))


def _searched_orders(supplier: Supplier, deadline: float, days: int | None) -> Array:
    is_open = np.array([supplier.open_days(goods) for goods in supplier.goods])
    seconds = _FEWEST_SEARCHES * _SECONDS_FOR_A_STEP * max(is_open.sum(), 1) * supplier.days
    widest = _WIDTH if days is None else _QUICK_WIDTH
    planner = _Planner(supplier, int(np.clip((deadline - time.time()) / seconds, 1, widest)))
    free, searched = planner.searched(is_open)
    if not supplier.couples_items or not free.orders.any():
        return free.orders
    has_thresholds = bool(np.isfinite(planner.thresholds[:, 1]).any() or supplier.least_value.any())
    is_waivable = (supplier.free_from < math.inf).any()
    best = None
    least = math.inf
    tried = set()
    for is_kept in _patterns(supplier, is_open, searched.steps, days is not None, deadline):
        if is_kept.tobytes() in tried:
            continue
        tried.add(is_kept.tobytes())
        draft = planner.searched(is_open & is_kept)[0] if free.orders[:, ~is_kept].any() else free
        # Settling seldom lowers the items' own costs, and only a waiver lowers the fees.
        if best and least <= (draft.scores.sum() if is_waivable else planner.score(draft)):
            continue
        if has_thresholds:
            draft = planner.settled(draft, days or supplier.days, deadline)
            draft = planner.released(draft, deadline) if days is None else draft
        if (score := planner.score(draft, days or supplier.days)) < least or not best:
            best, least = draft, score
    return (best or free).orders


def first_orders(supplier: Supplier, deadline: float = math.inf, days: int | None = None) -> Array:
    """Valid orders from a `supplier`, by item and day, without a solver.

    With `days`, it tries fewer plans, and keeps to the minimum value only on so many days. Past the
    `deadline`, it does the least that gives the `supplier` a valid plan.
    """
    return repaired(supplier, _searched_orders(supplier, deadline, days), days)


def first_plan(supplier: Supplier, deadline: float = math.inf) -> list[Ledger]:
    """The ledgers of the `supplier`'s first orders, which are hurried past the `deadline`."""
    orders = first_orders(supplier, deadline)
    return [
        ledger_of(goods, np.array([without_noise(quantity) for quantity in quantities.tolist()]))
        for goods, quantities in zip(supplier.goods, orders, strict=True)
    ]
