"""One supplier's past, lived again day by day under an ordering rule."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from perishlot.analysis.backtest.ordering_rules import (
    LONGEST_COVER,
    OrderingRule,
    economic_quantity,
    is_due_today,
)
from perishlot.analysis.demand.best_level import best_level
from perishlot.analysis.demand.forecast import Forecast
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.inputs import MOST_DAYS
from perishlot.formulations.dated.ledger import Shelf
from perishlot.formulations.dated.preparation import prepared
from perishlot.formulations.dated.supplier import Supplier

# A plan looks this many order cycles ahead, after which its end hardly moves today's orders. They
# are whole, since the plan might put a part of a cycle first, and order too little every time.
_CYCLES_AHEAD = 3
# Coupled items are planned together every day, and the time grows with the cube of the days.
_WEEK, _LONGEST_COUPLED = 7, 18
_FAR_DAYS = 365
# The best service level changes slowly, and takes far longer to find than a day's plan.
_DAYS_BETWEEN_CHOICES = 28


@dataclass(frozen=True)
class Days:
    """What was `sold` on some days, by item and day, and the `forecasts` of their mornings.

    A forecast is NaN while its item warms up or is inactive.
    """

    sold: Array
    forecasts: list[Forecast]

    def of_items(self, items: list[int]) -> Days:
        """The same record, for only the `items` at some positions."""
        return Days(self.sold[items], [forecast.of_items(items) for forecast in self.forecasts])


@dataclass
class Replay:
    """The state of one replay: its `supplier` over all days, and what was ordered so far.

    `ordered` is by item and day of delivery, and `shelves` hold each item's stock this morning.
    `levels` has, for each item that asks for the best, its service level on each day of ordering.
    """

    supplier: Supplier
    rule: OrderingRule
    today: int = 0
    ordered: Array = field(init=False)
    shelves: list[Shelf] = field(init=False)
    levels: dict[int, list[float]] = field(default_factory=dict)
    _next_choice: dict[int, int] = field(default_factory=dict)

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
            cycle = round(min(cycle, longest))
            cycles = min(_CYCLES_AHEAD, longest // cycle)
            ahead = item.lead + (cycles * cycle if cycles > 1 else longest)
            # However long the supplier is closed, today's order must last until the next comes.
            ends.append(max([ahead, *(deliveries[:2] + 1).tolist()]))
        return min(max(ends), supplier.days)

    def _level(self, item: int, goods: Goods, supplier: Supplier) -> float:
        """This morning's service level of an `item`, seen as these `goods` of a `supplier`."""
        if not goods.random.is_chosen:
            return goods.random.level
        levels = self.levels.setdefault(item, [])
        if self.today < self._next_choice.get(item, 0):
            levels.append(levels[-1])
        else:
            levels.append(best_level(goods, supplier))
            self._next_choice[item] = self.today + _DAYS_BETWEEN_CHOICES * bool(goods.demand.any())
        return levels[-1]

    def _as_seen(self, items: list[int], forecast: Forecast) -> Supplier:
        """The plan that a planner would have faced this morning."""
        throughout, today = self.supplier, self.today
        mean, sd = forecast.mean, forecast.sd
        usual = tuple(
            replace(goods, demand=mean[k], random=goods.random._replace(sd=sd[k], doubt=doubt))
            for k in items
            for goods, doubt in [(throughout.goods[k], forecast.doubt_of(k))]
        )
        far_ahead = replace(throughout.during(slice(today, today + MOST_DAYS)), goods=usual)
        days = self._horizon(far_ahead)
        ahead = slice(today, today + days)
        booked = throughout.values(self.ordered[:, ahead]).sum(axis=0)
        seen = throughout.during(ahead).with_booked(booked, self.ordered[:, ahead].sum(axis=0) > 0)
        # Beyond the forecast, its last week repeats.
        known = mean.shape[1]
        days_ahead = np.append(np.arange(known), known - _WEEK + np.arange(days) % _WEEK)[:days]
        goods = []
        for k, item in zip(items, usual, strict=True):
            random = item.random._replace(
                sd=sd[k, days_ahead], level=self._level(k, item, far_ahead)
            )
            lots = self.shelves[k].lots_from(today)
            demand, safety = mean[k, days_ahead], item.safety[:days]
            goods.append(replace(item, demand=demand, safety=safety, lots=lots, random=random))
        return prepared(replace(seen, goods=tuple(goods)))

    def _order(self, forecast: Forecast) -> None:
        throughout, today = self.supplier, self.today
        items = np.flatnonzero(np.isfinite(forecast.sd[:, 0])).tolist()
        ahead = throughout.during(slice(today, today + MOST_DAYS))
        if any(is_due_today(throughout.goods[k], ahead).any() for k in items):
            orders = self.rule(self._as_seen(items, forecast))
            for row, day in np.argwhere(orders).tolist():
                item = items[row]
                arrival = today + day
                quantity = float(orders[row, day])
                self.ordered[item, arrival] += quantity
                self.shelves[item].receive(throughout.goods[item].new_lot(arrival, quantity))

    def live_a_day(self, demand: Array, forecast: Forecast) -> tuple[Array, Array]:
        """Orders by this morning's `forecast`, and serves the day's `demand`.

        The results are by item: what it sold, and whether none was left at closing time.
        """
        self._order(forecast)
        sold, left = np.zeros((2, len(demand)))
        for item, wanted in enumerate(demand.tolist()):
            movements, unmet = self.shelves[item].trade(self.today, wanted)
            sold[item], left[item] = wanted - unmet, sum(each.closing for each in movements)
        self.today += 1
        return sold, left == 0

    def live(self, days: Days) -> Replay:
        """Orders and sells on each of some `days`, and gives itself back."""
        for demand, forecast in zip(days.sold.T, days.forecasts, strict=True):
            self.live_a_day(demand, forecast)
        return self


def lived(task: tuple[Replay, Days]) -> Replay:
    """The replay of a `task` after it has lived the task's days, for a worker."""
    return task[0].live(task[1])
