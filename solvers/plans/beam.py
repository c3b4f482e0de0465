"""Good orders for each item alone, by a beam search over its delivery days.

This is Wagner and Whitin's recursion, with the few best partial plans kept at each day in place of
one, since packs and minimums leave stock behind. Each new lot serves only what the earlier ones
leave open, so it never changes their fate. Arrays are by item, partial plan, trial order and day.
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
    """`orders` are by item and day, and `scores` weigh each item's three aims.

    `steps[item, a, b]` is about what it costs to order at node a and next at node b. The nodes are
    the start, each delivery day and the end.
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
    offers = [of.offers or list(of.tiers[:1]) for of in goods]
    count = max(map(len, offers))
    padded = [[astuple(of[min(k, len(of) - 1)]) for k in range(count)] for of in offers]
    return np.array(padded, float).T[..., None, None]


class Beam:
    def __init__(self, supplier: Supplier, width: int) -> None:
        goods, self.width, self.days = supplier.goods, width, supplier.days
        idle = [ledger_without_orders(item) for item in goods]
        # The days before an item's first delivery cannot change, and would only swamp its scores.
        counts = np.logical_or.accumulate([supplier.open_days(of) for of in goods], axis=1)
        self.first_unmet = _by_item(counts * [of.unmet for of in idle])[:, 0]
        self.first_closing = _by_item(ledger.closing_stock for ledger in idle)[:, 0]
        self.demand = _by_item(of.demand for of in goods)[:, 0]
        self.safety = _by_item(counts * [of.safety for of in goods])
        self.left = np.array([of.new_left for of in goods])
        self.rates = np.array([item.rates for item in goods], float).T[..., None, None]
        self.shortfall_weight = PRIORITY * _by_item(map(supplier.dearest_unit, goods))
        required = PRIORITY * self.shortfall_weight * _by_item(item.is_required for item in goods)
        self.unmet_weight = CostRates(*self.rates).cost(unmet=1) + required
        self.ceilings = np.array([ceilings(item) for item in goods])[:, None]
        no_credit = np.zeros(self.days)
        credits = [no_credit if item.carry_over is None else item.carry_over for item in goods]
        self.carry_over = np.array(credits)[:, None]
        self.pack = _by_item(of.pack for of in goods)
        self.storage = _by_item(of.storage_limit for of in goods)
        self.lowest, self.highest, self.price, self.offset = _offer_table(goods)
        self.worth = np.minimum(self.price[-1], self.unmet_weight)
        self.tie_break = _TIE_BREAK * np.where(self.price[0] > 0, self.price[0], 1)

    def _in_packs(self, at: Array, quantity: Array, up: bool) -> Array:
        pack = self.pack[at]
        packs = quantity / np.where(pack > 0, pack, 1)
        whole = np.ceil(packs - ROUNDING) if up else np.floor(packs + ROUNDING)
        return np.where(pack > 0, whole * np.where(pack > 0, pack, 1), quantity)

    def _room(self, at: Array, stock: _PartialPlans, day: int) -> Array:
        """The largest order that fits in store on its day, and on those of earlier orders."""
        days = slice(day, None if np.isfinite(self.ceilings[at, :, day:]).any() else day + 1)
        unmet, most = stock.unmet[..., days], self.ceilings[at, :, days]
        most[..., :1] = self.storage[at]
        morning = stock.closing[..., days] + self.demand[at, :, days] - unmet
        per_unit = units_per_sale(self.left[at, day, None, :-1][..., days])
        sold_before = np.cumsum(unmet * per_unit, axis=-1) - unmet * per_unit
        fitting = sold_before + np.where(per_unit > 0, most - morning, np.inf) * per_unit.clip(1)
        return np.asarray(fitting.min(axis=-1, keepdims=True))

    def _trial_orders(
        self, at: Array, stock: _PartialPlans, day: int, ends: Array, floor: Array
    ) -> Array:
        """Quantities worth trying, with 0 for any that is not allowed."""
        left = self.left[at, day, None, day:-1]
        per_unit = units_per_sale(left)
        lacking = np.maximum(self.safety[at, 0, :, day:] - stock.closing[..., day:], 0)
        need = np.cumsum(stock.unmet[..., day:] * per_unit, axis=-1) + lacking * per_unit
        need = np.maximum.accumulate(need, axis=-1)[..., ends - day - 1]
        trials = [self._in_packs(at, need, up=True)]
        if self.pack[at].any():
            trials.append(self._in_packs(at, need[..., :_REACHES_ROUNDED_DOWN], up=False))
        trials += [np.broadcast_to(of[at], (*need.shape[:2], 1)) for of in self.lowest[1:]]
        room = self._in_packs(at, self._room(at, stock, day), up=False)
        least = np.maximum(self.lowest[0, at], floor[:, None, None])
        quantity = np.maximum(np.concatenate(trials, axis=-1), least)
        quantity = np.minimum(quantity, np.minimum(self.highest[-1, at], room))
        return np.where(quantity >= np.maximum(least * (1 - ROUNDING), ROUNDING), quantity, 0)

    def outlay(self, at: Array, quantity: Array) -> Array:
        """What the items `at` pay for each `quantity`."""
        fields = (self.lowest, self.highest, self.price, self.offset)
        return outlay_for(quantity, map(Tier, *(field[:, at] for field in fields)))

    @staticmethod
    def _with_lot(unmet: Array, quantity: Array, left: Array) -> tuple[Array, Array]:
        """The demand still unmet after a lot, and its rest in units as they were delivered."""
        is_sound = left > 0
        taken = np.cumsum(unmet * units_per_sale(left), axis=-1)
        rest = quantity[..., None] - taken
        still_unmet = np.where(is_sound, np.minimum(-rest * left, unmet), unmet)
        return still_unmet * (still_unmet > ROUNDING * unmet), np.maximum(rest, 0)

    def _penalties(self, at: Array, unmet: Array, closing: Array, days: slice) -> Array:
        short = np.maximum(self.safety[at, ..., days] * (1 - ROUNDING) - closing, 0)
        for_unmet = self.unmet_weight[at, ..., None] * unmet
        return np.asarray(for_unmet + self.shortfall_weight[at, ..., None] * short)

    def _outlook(self, at: Array, unmet: Array, closing: Array, day: int) -> Array:
        """For each morning after a day: the penalties until then, and the goods still to buy."""
        to_buy = self.worth[at, ..., None] * unmet
        penalties = self._penalties(at, unmet, closing, slice(day, None))
        return np.asarray(np.cumsum(penalties - to_buy, axis=-1) + to_buy.sum(axis=-1)[..., None])

    def _tried(
        self, at: Array, stock: _PartialPlans, day: int, quantity: Array
    ) -> tuple[Array, Array]:
        """With each trial order: all that is spent, and the score on each later morning."""
        left = self.left[at, day, None, day:]
        today = left[:, None, :, :-1]
        unmet, rest = self._with_lot(stock.unmet[:, :, None, day:], quantity, today)
        rates = CostRates(*self.rates[:, at])
        keeping = rates.cost(held=left[..., :-1], wasted=-np.diff(left))
        spent = stock.spent[..., None] + rates.cost(1, self.outlay(at, quantity))
        if (credits := self.carry_over[at]).any():
            credited = (credits * (stock.orders > 0)).max(axis=-1, keepdims=True)
            spent -= np.maximum(credits[..., day, None] - credited, 0)
        tie_break = self.tie_break[at] * quantity * earliness(day, self.days)
        spent += np.einsum("ipqd,id->ipq", rest, keeping[:, 0]) + tie_break
        past_unmet, past_closing = stock.unmet[:, :, None, :day], stock.closing[:, :, None, :day]
        suffered = self._penalties(at, past_unmet, past_closing, slice(day)).sum(axis=-1)
        outlook = self._outlook(at, unmet, stock.closing[:, :, None, day:] + rest * today, day)
        return spent, outlook + (spent + suffered)[..., None]

    def _rebuilt(
        self, at: Array, states: _PartialPlans, origins: Array, nodes: Array
    ) -> _PartialPlans:
        """The partial plans of one node, each from its parent and its last order."""
        items, (parent, place) = np.arange(len(at))[:, None], origins[..., :2].T.astype(int)
        before = _PartialPlans(*(of[parent.T, items, place.T] for of in states))
        days, quantity = nodes[parent.T], origins[..., 2]
        left = self.left[at[:, None], days, :-1]
        unmet, rest = self._with_lot(before.unmet, quantity, left)
        before.orders[items, np.arange(self.width), days] += quantity
        return _PartialPlans(unmet, before.closing + rest * left, before.orders, origins[..., 3])

    def _keep_best(self, scores: Array, origins: Array, trial: Array, sources: Array) -> None:
        """At each later node, the best distinct ones of those kept so far and the `trial` plans."""
        width, items = self.width, np.arange(len(scores))[:, None, None]
        later = np.arange(scores.shape[1])[:, None]
        every = np.concatenate([scores, trial], axis=-1)
        order = np.argsort(every, axis=-1)
        ranked = every[items, later, order]
        ranked[..., 1:][ranked[..., 1:] == ranked[..., :-1]] = np.inf
        kept = np.argsort(np.isinf(ranked), axis=-1, kind="stable")[..., :width]
        scores[:], chosen = ranked[items, later, kept], order[items, later, kept]
        old = origins[items, later, np.minimum(chosen, width - 1)]
        new = sources[items, np.maximum(chosen - width, 0)]
        origins[:] = np.where((chosen < width)[..., None], old, new)

    def search(self, at: Array, is_open: Array, floors: Array) -> Searched:
        """For the items `at`. Each may order on the days that `is_open`, and at least `floors`."""
        count, width = len(at), self.width
        nodes = np.array([0, *np.flatnonzero(is_open.any(axis=0)), self.days])
        shape = (len(nodes), count, width, self.days)
        states = _PartialPlans(
            np.zeros(shape), np.zeros(shape), np.zeros(shape), np.zeros(shape[:3])
        )
        states.unmet[0], states.closing[0] = self.first_unmet[at], self.first_closing[at]
        idle = self._outlook(at, self.first_unmet[at, None], self.first_closing[at, None], 0)[
            :, 0, 0
        ]
        opening = (self.worth[at] * self.first_unmet[at]).sum(axis=-1)
        scores = np.full((count, len(nodes), width), np.inf)
        scores[:, 1:, 0] = np.column_stack([opening, idle])[:, nodes[1:]]
        steps = np.full((count, len(nodes), len(nodes)), np.inf)
        steps[:, 0] = scores[..., 0]
        # For each partial plan: its parent's node and place, its last order, and what it has spent.
        origins = np.zeros((count, len(nodes), width, 4))
        for node, day in enumerate(nodes[1:-1].tolist(), 1):
            stock = self._rebuilt(at, states, origins[:, node], nodes)
            for kept, value in zip(states, stock, strict=True):
                kept[node] = value
            later = nodes[node + 1 :]
            ends = later[
                np.minimum(_REACHES[: np.searchsorted(_REACHES, len(later)) + 1], len(later)) - 1
            ]
            quantity = self._trial_orders(at, stock, day, ends, floors[:, day])
            spent, trial = self._tried(at, stock, day, quantity)
            is_live = is_open[:, day, None, None] & np.isfinite(scores[:, node, :, None])
            trial[~(is_live & (quantity > 0))] = np.inf
            trial = trial[..., later - day - 1].reshape(count, -1, len(later)).transpose(0, 2, 1)
            best_here = np.where(is_live[:, 0], scores[:, node, :1], 0)
            steps[:, node, node + 1 :] = trial.min(axis=-1) - best_here
            scores[floors[:, day] > 0, node + 1 :] = np.inf
            sources = np.broadcast_arrays(node, np.arange(width)[:, None], quantity, spent)
            self._keep_best(
                scores[:, node + 1 :],
                origins[:, node + 1 :],
                trial,
                np.stack(sources, axis=-1).reshape(count, -1, 4),
            )
        orders = self._rebuilt(at, states, origins[:, -1], nodes).orders
        return Searched(orders[:, 0], scores[:, -1, 0], steps)
