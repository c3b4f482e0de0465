"""One supplier's past, lived again day by day under an ordering rule."""

from __future__ import annotations

import math
from dataclasses import dataclass, field, replace

import numpy as np

from perishlot.analysis.ordering_rules import LONGEST_COVER, Rule, economic_quantity
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.goods import ROUNDING, Goods, Lot, shares_left
from perishlot.formulations.dated.supplier import Supplier

# A plan looks this many order cycles ahead, after which its end hardly moves today's orders.
_CYCLES_AHEAD = 2.5
# Tied items are planned together every day, and the time grows with the cube of the days.
_WEEK, _LONGEST_TIED = 7, 18


@dataclass(frozen=True)
class Days:
    """Some days, by item and day. `weeks` has a last axis: the forecast for the next seven days.

    That and `sd` are as they stood each morning, and NaN while an item is still warming up.
    """

    sold: Array
    weeks: Array
    sd: Array


@dataclass
class Replay:
    """The `supplier` spans all days. Each item's `spread` is its safety factor alone.

    `stock` is what is left of each delivery, by its day. `accounts` gathers what is sold, wasted
    and in closing stock, by item and day.
    """

    supplier: Supplier
    rule: Rule
    today: int = 0
    ordered: Array = field(init=False)
    stock: list[dict[int, float]] = field(init=False)
    accounts: Array = field(init=False)

    def __post_init__(self) -> None:
        shape = (len(self.supplier.goods), self.supplier.days)
        self.ordered, self.accounts = np.zeros(shape), np.zeros((3, *shape))
        self.stock = [{} for _ in self.supplier.goods]
        delivery_days = np.flatnonzero(self.supplier.delivers[: 2 * _WEEK])
        self._longest_gap = int(np.diff(delivery_days).max(initial=1))

    def _horizon(self, goods: list[Goods]) -> int:
        supplier = replace(self.supplier, goods=tuple(goods))
        turnover = sum(of.demand.mean() * of.tiers[0].price for of in goods)
        value = max(supplier.least_value[0], np.nan_to_num(supplier.free_from[0], posinf=0))
        ends, longest = [], _LONGEST_TIED if supplier.ties_items else LONGEST_COVER
        for of in goods:
            quantity = max(economic_quantity(of, supplier), of.offers[-1].lowest)
            cycle = max(quantity / max(of.demand.mean(), ROUNDING), value / max(turnover, ROUNDING))
            cycle = max(min(cycle, of.life), self._longest_gap)
            ends.append(of.lead + math.ceil(min(_CYCLES_AHEAD * cycle, longest)))
        return max(ends)

    def _as_seen(self, items: list[int], weeks: Array, sd: Array) -> Supplier:
        """The plan that a planner would have faced this morning."""
        whole, today = self.supplier, self.today
        days = self._horizon([replace(whole.goods[k], demand=weeks[k]) for k in items])
        ahead = slice(today, today + days)
        booked = whole.values(self.ordered[:, ahead]).sum(axis=0)
        # A delivery that is already on its way has paid its fee and met its minimum.
        is_new = ~self.ordered[:, ahead].any(axis=0)
        terms = (whole.fee[ahead] * is_new, whole.least_value[ahead] * is_new)
        seen = Supplier(
            whole.name, (), whole.delivers[ahead], *terms, whole.free_from[ahead] - booked
        )
        goods = []
        for k in items:
            of = whole.goods[k]
            lots = tuple(
                Lot(day - today, left, shares_left(of.hazard, day - today, days))
                for day, left in self.stock[k].items()
            )
            demand, safety = np.resize(weeks[k], days), of.safety[:days]
            goods.append(
                replace(of, demand=demand, safety=safety, lots=lots, spread=of.spread * sd[k])
            )
        return replace(seen, goods=tuple(goods)).with_safety()

    def _order(self, weeks: Array, sd: Array) -> None:
        whole, today = self.supplier, self.today
        items = np.flatnonzero(np.isfinite(sd)).tolist()
        if any(whole.delivers[today + whole.goods[k].lead] for k in items):
            orders = self.rule(self._as_seen(items, weeks, sd))
            for at, day in np.argwhere(orders).tolist():
                stock, arrival = self.stock[items[at]], today + day
                self.ordered[items[at], arrival] += orders[at, day]
                stock[arrival] = stock.get(arrival, 0.0) + float(orders[at, day])
                self.stock[items[at]] = dict(sorted(stock.items()))

    def _trade(self, item: int, demand: float) -> None:
        """Serves the demand oldest first, and ages what is left."""
        stock, hazard = self.stock[item], self.supplier.goods[item].hazard
        sold = wasted = closing = 0.0
        for arrival in [day for day in stock if day <= self.today]:
            taken, age = min(stock[arrival], demand - sold), self.today - arrival
            left = stock[arrival] - taken
            stock[arrival] = left * math.exp(hazard[age] - hazard[age + 1])
            sold, closing, wasted = sold + taken, closing + left, wasted + left - stock[arrival]
            if stock[arrival] < ROUNDING:
                del stock[arrival]
        self.accounts[:, item, self.today] = sold, wasted, closing

    def live(self, days: Days) -> Replay:
        for day in range(days.sold.shape[1]):
            self._order(days.weeks[:, day], days.sd[:, day])
            for item, demand in enumerate(days.sold[:, day].tolist()):
                self._trade(item, demand)
            self.today += 1
        return self


def lived(task: tuple[Replay, Days]) -> Replay:
    return task[0].live(task[1])
