"""Deliveries brought up to the supplier's minimum value, without a search."""

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import ledger_of
from perishlot.formulations.dated.storage import excess_stock, room_for, within_storage
from perishlot.formulations.dated.supplier import Supplier


def _brought_forward(goods: Goods, orders: Array, day: int, later: int, value: float) -> Array:
    """The `orders`, with up to this `value` of a `later` one moved to the `day`.

    Only what sells within its life is moved. If that would serve less, the orders stay as they are.
    """
    left = goods.new_left[day, later:-1]
    sells = goods.rounded_down(float(goods.demand[later:] @ (left > 0)))
    wanted = goods.quantity_worth(float(goods.outlay(orders[day])) + value) - orders[day]
    moved = min(orders[later], sells, wanted)
    if not (left[0] and moved > 0):
        return orders
    trial = orders.copy()
    rest = orders[later] - moved
    trial[later] = _least_allowed(goods, rest) if rest > ROUNDING * moved else 0
    trial[day] = _least_allowed(goods, orders[day] + moved / left[0])
    before, after = ledger_of(goods, orders), ledger_of(goods, trial)
    slack = ROUNDING * goods.quantity_scale
    serves_as_well = after.unmet.sum() <= before.unmet.sum() + slack
    serves_as_well &= after.shortfall.sum() <= before.shortfall.sum() + slack
    fits = trial[day] > orders[day] and not excess_stock(goods, after).any()
    return trial if serves_as_well and fits else orders


def _least_allowed(goods: Goods, quantity: float) -> float:
    """The least order of at least this `quantity`, or 0 if there is none."""
    quantities = (max(goods.rounded_up(quantity), offer.lowest) for offer in goods.offers)
    allowed = (
        each for each, offer in zip(quantities, goods.offers, strict=True) if each <= offer.highest
    )
    return float(next(allowed, 0))


class _Deliveries:
    """The `orders` from a `supplier` and their values, by item and day, as they are topped up."""

    def __init__(self, supplier: Supplier, orders: Array) -> None:
        self._supplier = supplier
        self.orders, self._values = orders.copy(), supplier.values(orders)
        self._is_open = np.array([supplier.open_days(goods) for goods in supplier.goods])

    def missing(self, day: int) -> float:
        """The value that the delivery of a `day` lacks, or 0 if it has enough or does not come."""
        value, is_used = self._values.sum(axis=0), self.orders.sum(axis=0) > 0
        is_short = self._supplier.is_below_minimum(value, is_used)[day]
        return float(self._supplier.least_value[day] - value[day]) if is_short else 0.0

    def _set(self, item: int, orders: Array) -> None:
        self.orders[item] = orders
        self._values[item] = self._supplier.goods[item].outlay(orders)

    def bring_forward(self, day: int) -> None:
        """Fills the delivery of a `day` from the later ones, the nearest first."""
        for later, item in np.argwhere(self.orders.T * self._is_open[:, day]).tolist():
            if later > day:
                if not (missing := self.missing(day)):
                    return
                goods = self._supplier.goods[item]
                self._set(item, _brought_forward(goods, self.orders[item], day, later, missing))

    def add_spare(self, day: int) -> None:
        """Fills it with more of each item, by the value that the item sells within its life.

        Those with a storage limit come last. What one has no room for is left to the others.
        """
        all_goods = self._supplier.goods
        turnover = {
            item: goods.demand.mean() * goods.survival.sum() * goods.tiers[0].price
            for item, goods in enumerate(all_goods)
            if self._is_open[item, day]
        }
        rest = sum(turnover.values())
        in_turn = sorted(
            turnover, key=lambda k: (all_goods[k].storage_limit < np.inf, -turnover[k])
        )
        shares = []
        for item in in_turn:
            shares.append(turnover[item] / rest if rest > turnover[item] else 1.0)
            rest -= turnover[item]
        for item, share in [*zip(in_turn, shares, strict=True), *((k, 1.0) for k in in_turn)]:
            if not (missing := self.missing(day)):
                return
            goods, orders = all_goods[item], self.orders[item].copy()
            value = self._values[item, day] + share * missing
            orders[day] = goods.quantity_worth(value, room_for(goods, orders, day))
            if share and goods.outlay(orders[day]) > self._values[item, day]:
                self._set(item, within_storage(goods, orders))

    def drop(self, day: int) -> None:
        """Calls off the delivery of a `day`."""
        self.orders[:, day] = self._values[:, day] = 0


def up_to_minimum_value(supplier: Supplier, orders: Array, days: int | None = None) -> Array:
    """The `orders`, by item and day, with each delivery topped up to the `supplier`'s minimum.

    It first takes what later deliveries would have brought, since that will sell, and only then
    spare goods. One that cannot reach the minimum is dropped. With `days`, only so many are filled.
    """
    deliveries = _Deliveries(supplier, orders)
    for day in range(days or supplier.days):
        for step in (deliveries.bring_forward, deliveries.add_spare, deliveries.drop):
            if deliveries.missing(day):
                step(day)
    return deliveries.orders
