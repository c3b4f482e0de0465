"""One supplier's past, lived again day by day under an ordering rule."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from perishlot.analysis.backtest.ordering_rules import (
    LONGEST_COVER,
    OrderingRule,
    economic_quantity,
    is_due_today,
)
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.inputs import MOST_DAYS
from perishlot.formulations.dated.ledger import Shelf
from perishlot.formulations.dated.preparation import prepared
from perishlot.formulations.dated.supplier import Supplier

# A plan looks this many order cycles ahead, after which its end hardly moves today's orders.
_CYCLES_AHEAD = 2.5
# Coupled items are planned together every day, and the time grows with the cube of the days.
_WEEK, _LONGEST_COUPLED = 7, 18
_FAR_DAYS = 365


@dataclass(frozen=True)
class Days:
    """Some days, by item and day. `weeks` has a last axis: the forecast for the next seven days.

    That and `sd` are as they stood each morning, and NaN while an item warms up or is inactive.
    """

    sold: Array
    weeks: Array
    sd: Array


@dataclass
class Replay:
    """The `supplier` spans all days. Each item's `spread` is its safety factor alone.

    `ordered` is by item and day of delivery, and `shelves` hold each item's stock this morning.
    """

    supplier: Supplier
    rule: OrderingRule
    today: int = 0
    ordered: Array = field(init=False)
    shelves: list[Shelf] = field(init=False)

    def __post_init__(self) -> None:
        shape = (len(self.supplier.goods), self.supplier.days)
        self.ordered = np.zeros(shape)
        self.shelves = [Shelf(goods) for goods in self.supplier.goods]

    def _horizon(self, supplier: Supplier) -> int:
        """The days to plan for a `supplier` as it is seen this morning."""
        goods = supplier.goods
        turnover = sum(item.demand.mean() * item.tiers[0].price for item in goods)
        ends = []
        longest = _LONGEST_COUPLED if supplier.couples_items else LONGEST_COVER
        # A waiver or a price break that is out of all reach must not lengthen the plan.
        free_from = supplier.free_from[0] if supplier.free_from[0] < _FAR_DAYS * turnover else 0
        value = max(supplier.least_value[0], free_from)
        for item in goods:
            breaks = [
                offer.lowest
                for offer in item.offers
                if offer.lowest < _FAR_DAYS * item.demand.mean()
            ]
            quantity = max(economic_quantity(item, supplier), item.offers[0].lowest, *breaks)
            cycle = max(
                quantity / max(item.demand.mean(), ROUNDING), value / max(turnover, ROUNDING)
            )
            # The first day of delivery for each day of ordering.
            is_open = supplier.open_days(item)
            _, firsts = np.unique(supplier.order_days(item)[is_open], return_index=True)
            deliveries = np.flatnonzero(is_open)[firsts]
            gaps = np.diff(deliveries)[deliveries[:-1] < item.lead + _WEEK]
            cycle = max(min(cycle, item.life), gaps.max(initial=1))
            ahead = item.lead + math.ceil(min(_CYCLES_AHEAD * cycle, longest))
            # However long the supplier is closed, today's order must last until the next comes.
            ends.append(max([ahead, *(deliveries[:2] + 1).tolist()]))
        return min(max(ends), supplier.days)

    def _as_seen(self, items: list[int], weeks: Array, sd: Array) -> Supplier:
        """The plan that a planner would have faced this morning."""
        throughout, today = self.supplier, self.today
        usual = tuple(replace(throughout.goods[k], demand=weeks[k]) for k in items)
        far_ahead = throughout.during(slice(today, today + MOST_DAYS))
        days = self._horizon(replace(far_ahead, goods=usual))
        ahead = slice(today, today + days)
        booked = throughout.values(self.ordered[:, ahead]).sum(axis=0)
        seen = throughout.during(ahead).with_booked(booked, self.ordered[:, ahead].sum(axis=0) > 0)
        goods = []
        for k in items:
            item = throughout.goods[k]
            lots = self.shelves[k].lots_from(today)
            demand = np.resize(weeks[k], days)
            safety = item.safety[:days]
            goods.append(
                replace(item, demand=demand, safety=safety, lots=lots, spread=item.spread * sd[k])
            )
        return prepared(replace(seen, goods=tuple(goods)))

    def _order(self, weeks: Array, sd: Array) -> None:
        throughout, today = self.supplier, self.today
        items = np.flatnonzero(np.isfinite(sd)).tolist()
        ahead = throughout.during(slice(today, today + MOST_DAYS))
        if any(is_due_today(throughout.goods[k], ahead).any() for k in items):
            orders = self.rule(self._as_seen(items, weeks, sd))
            for row, day in np.argwhere(orders).tolist():
                item = items[row]
                arrival = today + day
                quantity = float(orders[row, day])
                self.ordered[item, arrival] += quantity
                self.shelves[item].receive(throughout.goods[item].new_lot(arrival, quantity))

    def live(self, days: Days) -> Replay:
        """Orders and sells on each of some `days`, and gives itself back."""
        for day in range(days.sold.shape[1]):
            self._order(days.weeks[:, day], days.sd[:, day])
            for item, demand in enumerate(days.sold[:, day].tolist()):
                self.shelves[item].trade(self.today, demand)
            self.today += 1
        return self


def lived(task: tuple[Replay, Days]) -> Replay:
    """The replay of a `task` after it has lived the task's days, for a worker."""
    return task[0].live(task[1])
