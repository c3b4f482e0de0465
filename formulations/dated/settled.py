"""The part of an item's plan that no order can change.

Under a picking rule, the item's own lots are sold as they would be with no orders at all, until a
delivery can come that customers prefer. Taking those sales out leaves a smaller problem of the same
kind, with a tighter relaxation.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import ledger_without_orders
from perishlot.formulations.dated.lots import Lot, units_per_sale
from perishlot.formulations.dated.supplier import Supplier


class Settled(NamedTuple):
    """The stock, by day, and the cost of the units whose fate is settled.

    `rest` is the item without them: with the demand, safety stock and lots that they leave open.
    """

    morning_stock: Array
    closing_stock: Array
    cost: float
    rest: Goods


def _first_open_day(goods: Goods, lot: Lot, delivery_days: list[int]) -> int:
    """The first day on which a new delivery could change what is sold of one of its own lots."""
    if goods.picking.is_free:
        return 0
    (_, rank), *others = goods.picking.customers
    rivals = (day for day in delivery_days if others or rank(goods.new_lot(day)) < rank(lot))
    return next(rivals, goods.days)


def _less(amounts: Array, part: Array) -> Array:
    return np.where(amounts - part > ROUNDING * amounts, amounts - part, 0.0)


def settled_part(goods: Goods, supplier: Supplier) -> Settled:
    """The part of the `goods` that no order can change, given their `supplier`'s days."""
    ledger = ledger_without_orders(goods)
    open_lots = []
    delivery_days = np.flatnonzero(supplier.open_days(goods)).tolist()
    sold, closing, wasted = np.zeros((3, goods.days))
    for k, lot in enumerate(goods.lots):
        left = goods.left_of(lot)
        day = _first_open_day(goods, lot, delivery_days)
        day = max(day, lot.first_day)
        in_stock = ledger.closing[k, day] + ledger.sold[k, day] if day < goods.days else 0.0
        if not in_stock:
            sold = sold + ledger.sold[k]
            closing = closing + ledger.closing[k]
            wasted = wasted + ledger.wasted[k]
            continue
        open_lots.append(lot._replace(quantity=float(in_stock / left[day])))
        sales = ledger.sold[k] * (np.arange(goods.days) < day)
        # In units of the original lot: what has yet to be sold after each day.
        taken = sales * units_per_sale(left[:-1])
        waiting = np.cumsum(taken[::-1])[::-1] - taken
        sold = sold + sales
        closing = closing + waiting * left[:-1]
        wasted = wasted - waiting * np.diff(left) * (left[:-1] > 0)
    rest = replace(
        goods,
        demand=_less(goods.demand, sold),
        safety=_less(goods.safety, closing),
        lots=tuple(open_lots),
    )
    cost = goods.rates.cost(held=closing.sum(), wasted=wasted.sum())
    return Settled(closing + sold, closing, float(cost), rest)
