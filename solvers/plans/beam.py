"""Good orders for each item alone, by a beam search over its delivery days.

This is Wagner and Whitin's recursion. Packs and minimum orders leave stock behind, so one best
partial plan for each day is not enough, and the few best are kept. Each new lot serves only what
the earlier ones leave open, so it never changes their fate.

All items are searched at once. The axes of an array are item, partial plan, trial order and day, in
that order, and an array leaves out those that it does not need. A node is the start, a delivery day
or the end.
"""

from collections.abc import Iterable, Sequence
from dataclasses import astuple
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.buying import Tier
from perishlot.formulations.dated.costs import ROUNDING, CostRates, outlay_for
from perishlot.formulations.dated.goods import PRIORITY, Goods, earliness
from perishlot.formulations.dated.ledger import ledger_without_orders
from perishlot.formulations.dated.lots import units_per_sale
from perishlot.formulations.dated.storage import ceilings
from perishlot.formulations.dated.supplier import Supplier

# Orders are tried that last until each of these later delivery days. Costs are flat further out.
_REACHES = np.array([1, 2, 3, 4, 5, 6, 7, 9, 11, 14, 18, 23, 30, 40, 55, 75, 120])
_REACHES_ROUNDED_DOWN = 4
# The share of a unit's price that a day's earliness is made to cost, to settle ties.
_TIE_BREAK = 1e-9


class Searched(NamedTuple):
    """What the beam search found: `orders` by item and day, and `scores` by item.

    A score weighs the item's three objectives. `steps[item, a, b]` is about what it costs to order
    at node a and next at node b. The nodes are the start, each delivery day and the end.
    """

    orders: Array
    scores: Array
    steps: Array


class _PartialPlans(NamedTuple):
    """By day, what a partial plan leaves unmet and in stock, and what it orders."""

    unmet: Array
    closing: Array
    orders: Array
    spent: Array


def _by_item(values: Iterable[Any]) -> Array:
    return np.array(list(values), float)[:, None, None]


def _offer_table(goods: Sequence[Goods]) -> Array:
    """By field of a Tier, tier and item. An item with fewer tiers repeats its last."""
    offers = [item.offers or list(item.tiers[:1]) for item in goods]
    count = max(map(len, offers))
    padded = [
        [astuple(item_offers[min(k, len(item_offers) - 1)]) for k in range(count)]
        for item_offers in offers
    ]
    return np.array(padded, float).T[..., None, None]


class _Origins(NamedTuple):
    """How each partial plan came about, as the fields along the last axis of an array.

    It adds an order of `quantity` to the plan at the `parent_node` that had the `parent_rank`.
    """

    parent_node: Array
    parent_rank: Array
    quantity: Array
    spent: Array

    @classmethod
    def unpacked(cls, origins: Array) -> "_Origins":
        node, rank, quantity, spent = np.moveaxis(origins, -1, 0)
        return cls(node.astype(int), rank.astype(int), quantity, spent)


def _parents(states: _PartialPlans, origins: _Origins) -> _PartialPlans:
    """Copies of the plans that those of one node extend, by item, partial plan and day.

    `states` are by node, item, partial plan and day, and `origins` by item and partial plan.
    """
    each_item = np.arange(len(origins.parent_node))[:, None]
    where = (origins.parent_node, each_item, origins.parent_rank)
    return _PartialPlans(*(field[where] for field in states))


class Beam:
    """The search for one `supplier`'s items, which keeps `width` partial plans at each node."""

    def __init__(self, supplier: Supplier, width: int) -> None:
        goods = supplier.goods
        self.width = width
        self.days = supplier.days
        idle = [ledger_without_orders(item) for item in goods]
        # The days before an item's first delivery cannot change, and would only swamp its scores.
        counts = np.logical_or.accumulate([supplier.open_days(item) for item in goods], axis=1)
        self.first_unmet = _by_item(counts * [ledger.unmet for ledger in idle])[:, 0]
        self.first_closing = _by_item(ledger.closing_stock for ledger in idle)[:, 0]
        self.demand = _by_item(item.demand for item in goods)[:, 0]
        self.safety = _by_item(counts * [item.safety for item in goods])
        self.left = np.array([item.new_left for item in goods])
        self.rates = np.array([item.rates for item in goods], float).T[..., None, None]
        self.shortfall_weight = PRIORITY * _by_item(map(supplier.dearest_unit, goods))
        required = PRIORITY * self.shortfall_weight * _by_item(item.is_required for item in goods)
        self.unmet_weight = CostRates(*self.rates).cost(unmet=1) + required
        self.ceilings = np.array([ceilings(item) for item in goods])[:, None]
        no_credit = np.zeros(self.days)
        credits = [no_credit if item.carry_over is None else item.carry_over for item in goods]
        self.carry_over = np.array(credits)[:, None]
        self.pack = _by_item(item.pack for item in goods)
        self.storage = _by_item(item.storage_limit for item in goods)
        self.lowest, self.highest, self.price, self.offset = _offer_table(goods)
        self.worth = np.minimum(self.price[-1], self.unmet_weight)
        self.tie_break = _TIE_BREAK * np.where(self.price[0] > 0, self.price[0], 1)

    def _in_packs(self, items: Array, quantity: Array, up: bool) -> Array:
        pack = self.pack[items]
        packs = quantity / np.where(pack > 0, pack, 1)
        rounded = np.ceil(packs - ROUNDING) if up else np.floor(packs + ROUNDING)
        return np.where(pack > 0, rounded * np.where(pack > 0, pack, 1), quantity)

    def _room(self, items: Array, stock: _PartialPlans, day: int) -> Array:
        """The largest order that fits in store on its day, and on those of earlier orders."""
        days = slice(day, None if np.isfinite(self.ceilings[items, :, day:]).any() else day + 1)
        unmet = stock.unmet[..., days]
        most = self.ceilings[items, :, days]
        most[..., :1] = self.storage[items]
        morning = stock.closing[..., days] + self.demand[items, :, days] - unmet
        per_unit = units_per_sale(self.left[items, day, None, :-1][..., days])
        sold_before = np.cumsum(unmet * per_unit, axis=-1) - unmet * per_unit
        fitting = sold_before + np.where(per_unit > 0, most - morning, np.inf) * per_unit.clip(1)
        return np.asarray(fitting.min(axis=-1, keepdims=True))

    def _trial_orders(
        self, items: Array, stock: _PartialPlans, day: int, ends: Array, floor: Array
    ) -> Array:
        """Quantities worth trying, with 0 for any that is not allowed."""
        left = self.left[items, day, None, day:-1]
        per_unit = units_per_sale(left)
        lacking = np.maximum(self.safety[items, 0, :, day:] - stock.closing[..., day:], 0)
        need = np.cumsum(stock.unmet[..., day:] * per_unit, axis=-1) + lacking * per_unit
        need = np.maximum.accumulate(need, axis=-1)[..., ends - day - 1]
        trials = [self._in_packs(items, need, up=True)]
        if self.pack[items].any():
            trials.append(self._in_packs(items, need[..., :_REACHES_ROUNDED_DOWN], up=False))
        trials += [
            np.broadcast_to(lowest[items], (*need.shape[:2], 1)) for lowest in self.lowest[1:]
        ]
        room = self._in_packs(items, self._room(items, stock, day), up=False)
        least = np.maximum(self.lowest[0, items], floor[:, None, None])
        quantity = np.maximum(np.concatenate(trials, axis=-1), least)
        quantity = np.minimum(quantity, np.minimum(self.highest[-1, items], room))
        return np.where(quantity >= np.maximum(least * (1 - ROUNDING), ROUNDING), quantity, 0)

    def outlay(self, items: Array, quantity: Array) -> Array:
        """What the `items` pay for each `quantity`."""
        fields = (self.lowest, self.highest, self.price, self.offset)
        return outlay_for(quantity, map(Tier, *(field[:, items] for field in fields)))

    @staticmethod
    def _with_lot(unmet: Array, quantity: Array, left: Array) -> tuple[Array, Array]:
        """The demand still unmet after a lot, and its rest in units as they were delivered."""
        is_sound = left > 0
        taken = np.cumsum(unmet * units_per_sale(left), axis=-1)
        rest = quantity[..., None] - taken
        still_unmet = np.where(is_sound, np.minimum(-rest * left, unmet), unmet)
        return still_unmet * (still_unmet > ROUNDING * unmet), np.maximum(rest, 0)

    def _penalties(self, items: Array, unmet: Array, closing: Array, days: slice) -> Array:
        """By day, the weighted cost of unmet demand and of a shortfall in safety stock."""
        short = np.maximum(self.safety[items, ..., days] * (1 - ROUNDING) - closing, 0)
        for_unmet = self.unmet_weight[items, ..., None] * unmet
        return np.asarray(for_unmet + self.shortfall_weight[items, ..., None] * short)

    def _outlook(self, items: Array, unmet: Array, closing: Array, day: int) -> Array:
        """For each morning after a day: the penalties until then, and the goods still to buy."""
        to_buy = self.worth[items, ..., None] * unmet
        penalties = self._penalties(items, unmet, closing, slice(day, None))
        return np.asarray(np.cumsum(penalties - to_buy, axis=-1) + to_buy.sum(axis=-1)[..., None])

    def _tried(
        self, items: Array, stock: _PartialPlans, day: int, quantity: Array
    ) -> tuple[Array, Array]:
        """With each trial order: all that is spent, and the score on each later morning."""
        left = self.left[items, day, None, day:]
        today = left[:, None, :, :-1]
        unmet, rest = self._with_lot(stock.unmet[:, :, None, day:], quantity, today)
        rates = CostRates(*self.rates[:, items])
        keeping = rates.cost(held=left[..., :-1], wasted=-np.diff(left))
        spent = stock.spent[..., None] + rates.cost(1, self.outlay(items, quantity))
        if (credits := self.carry_over[items]).any():
            credited = (credits * (stock.orders > 0)).max(axis=-1, keepdims=True)
            spent -= np.maximum(credits[..., day, None] - credited, 0)
        tie_break = self.tie_break[items] * quantity * earliness(day, self.days)
        spent += np.einsum("ipqd,id->ipq", rest, keeping[:, 0]) + tie_break
        past_unmet = stock.unmet[:, :, None, :day]
        past_closing = stock.closing[:, :, None, :day]
        suffered = self._penalties(items, past_unmet, past_closing, slice(day)).sum(axis=-1)
        outlook = self._outlook(items, unmet, stock.closing[:, :, None, day:] + rest * today, day)
        return spent, outlook + (spent + suffered)[..., None]

    def _rebuilt(
        self, items: Array, states: _PartialPlans, node_origins: Array, nodes: Array
    ) -> _PartialPlans:
        """The partial plans of one node, each from its parent and its last order."""
        origins = _Origins.unpacked(node_origins)
        before = _parents(states, origins)
        order_days = nodes[origins.parent_node]
        left = self.left[items[:, None], order_days, :-1]
        unmet, rest = self._with_lot(before.unmet, origins.quantity, left)
        each_item = np.arange(len(items))[:, None]
        each_plan = np.arange(self.width)
        before.orders[each_item, each_plan, order_days] += origins.quantity
        return _PartialPlans(unmet, before.closing + rest * left, before.orders, origins.spent)

    def _keep_best(self, scores: Array, origins: Array, trial: Array, sources: Array) -> None:
        """At each later node, keeps the best distinct plans among those so far and the new ones.

        `scores` and `origins` are by item, later node and partial plan, and are changed in place.
        The new plans have `trial` scores by item, later node and trial, and their origins in
        `sources`, by item and trial.
        """
        width = self.width
        each_item = np.arange(len(scores))[:, None, None]
        each_node = np.arange(scores.shape[1])[:, None]
        candidates = np.concatenate([scores, trial], axis=-1)
        order = np.argsort(candidates, axis=-1)
        ranked = candidates[each_item, each_node, order]
        is_repeat = ranked[..., 1:] == ranked[..., :-1]
        ranked[..., 1:][is_repeat] = np.inf
        kept = np.argsort(np.isinf(ranked), axis=-1, kind="stable")[..., :width]
        scores[:] = ranked[each_item, each_node, kept]
        chosen = order[each_item, each_node, kept]
        old_origins = origins[each_item, each_node, np.minimum(chosen, width - 1)]
        new_origins = sources[each_item, np.maximum(chosen - width, 0)]
        origins[:] = np.where((chosen < width)[..., None], old_origins, new_origins)

    def _scores_without_orders(self, items: Array, nodes: Array) -> Array:
        """The first scores, by item, node and partial plan. Each node has only the empty plan."""
        unmet = self.first_unmet[items, None]
        closing = self.first_closing[items, None]
        after_each_day = self._outlook(items, unmet, closing, 0)[:, 0, 0]
        on_first_morning = (self.worth[items] * self.first_unmet[items]).sum(axis=-1)
        scores = np.full((len(items), len(nodes), self.width), np.inf)
        scores[:, 1:, 0] = np.column_stack([on_first_morning, after_each_day])[:, nodes[1:]]
        return scores

    def search(self, items: Array, is_open: Array, floors: Array) -> Searched:
        """The best orders that are found for some `items`.

        By item and day, `is_open` says whether it may order, and `floors` the least that it must.
        """
        count = len(items)
        width = self.width
        nodes = np.array([0, *np.flatnonzero(is_open.any(axis=0)), self.days])
        shape = (len(nodes), count, width, self.days)
        states = _PartialPlans(
            np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape[:3])
        )
        states.unmet[0] = self.first_unmet[items]
        states.closing[0] = self.first_closing[items]
        scores = self._scores_without_orders(items, nodes)
        steps = np.full((count, len(nodes), len(nodes)), np.inf)
        steps[:, 0] = scores[..., 0]
        origins = np.zeros((count, len(nodes), width, len(_Origins._fields)))
        for node, day in enumerate(nodes[1:-1].tolist(), 1):
            stock = self._rebuilt(items, states, origins[:, node], nodes)
            for kept, value in zip(states, stock, strict=True):
                kept[node] = value

            later_days = nodes[node + 1 :]
            reaches = _REACHES[: np.searchsorted(_REACHES, len(later_days)) + 1]
            cover_until = later_days[np.minimum(reaches, len(later_days)) - 1]
            quantity = self._trial_orders(items, stock, day, cover_until, floors[:, day])
            spent, trial = self._tried(items, stock, day, quantity)
            is_live = is_open[:, day, None, None] & np.isfinite(scores[:, node, :, None])
            trial[~(is_live & (quantity > 0))] = np.inf

            # From here on, by item, later node, and each pair of partial plan and trial order.
            trial = trial[..., later_days - day - 1]
            trial = trial.reshape(count, -1, len(later_days)).transpose(0, 2, 1)
            best_here = np.where(is_live[:, 0], scores[:, node, :1], 0)
            steps[:, node, node + 1 :] = trial.min(axis=-1) - best_here
            # An item that must order today cannot keep a plan that skips today.
            scores[floors[:, day] > 0, node + 1 :] = np.inf
            fields = np.broadcast_arrays(node, np.arange(width)[:, None], quantity, spent)
            sources = np.stack(fields, axis=-1).reshape(count, -1, len(fields))
            self._keep_best(scores[:, node + 1 :], origins[:, node + 1 :], trial, sources)
        orders = self._rebuilt(items, states, origins[:, -1], nodes).orders
        return Searched(orders[:, 0], scores[:, -1, 0], steps)
