"""Orders corrected against the ledger.

The beam search sells an item's own lots first and then each new one in turn. Customers may pick
otherwise, so its orders can fall short of demand, or leave more in store than it expects.
"""

from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger, ledger_of
from perishlot.formulations.dated.lots import units_per_sale
from perishlot.formulations.dated.picking import Picking
from perishlot.formulations.dated.storage import largest_allowed, room_for, within_storage
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.plans.top_up import up_to_minimum_value

_MOST_SECANT_STEPS = 8
# With less than this gain from each further unit, customers are only taking it in place of another.
_LEAST_GAIN = 0.02


def _lacking(goods: Goods, ledger: Ledger, days: slice, tolerated: Array) -> float:
    """How much more the delivery on the first of some days would need, to serve them all."""
    per_sale = units_per_sale(goods.new_left[days.start, days])
    unmet = np.maximum(ledger.unmet - tolerated, 0)[days] * per_sale
    return float(np.max(np.cumsum(unmet) + ledger.shortfall[days] * per_sale))


def _enough(goods: Goods, orders: Array, days: slice, tolerated: Array) -> float:
    """The least order that serves some days, by the secant method, or else the largest allowed."""
    trial = orders.copy()
    day = days.start
    lacking = _lacking(goods, ledger_of(goods, trial), days, tolerated)
    gain = 1.0
    most = largest_allowed(goods, room_for(goods, orders, day))
    per_sale = units_per_sale(goods.new_left[day, days])
    # With this much, the delivery needs no help from any other lot.
    alone = np.max(np.cumsum(goods.demand[days] * per_sale) + goods.safety[days] * per_sale)
    most = max(min(most, goods.rounded_up(float(alone))), trial[day])
    for _ in range(_MOST_SECANT_STEPS):
        if lacking <= ROUNDING * goods.quantity_scale:
            return float(trial[day])
        if gain < _LEAST_GAIN or trial[day] >= most:
            break
        step = min(goods.rounded_up(trial[day] + lacking / gain), most) - trial[day]
        trial[day] += step
        before = lacking
        lacking = _lacking(goods, ledger_of(goods, trial), days, tolerated)
        gain = (before - lacking) / step if step > 0 else 0.0
    return float(most)


def _as_picked(goods: Goods, orders: Array) -> Array:
    """The `orders`, raised until they serve as much as they would if the oldest sold first."""
    tolerated = np.zeros(goods.days)
    if not goods.is_required:
        tolerated = ledger_of(replace(goods, picking=Picking()), orders).unmet
    orders, ledger, days = orders.copy(), ledger_of(goods, orders), np.flatnonzero(orders).tolist()
    for day, following in zip(days, [*days[1:], goods.days], strict=False):
        if _lacking(goods, ledger, slice(day, following), tolerated) > 0:
            orders[day] = _enough(goods, orders, slice(day, following), tolerated)
            ledger = ledger_of(goods, orders)
    return orders


def repaired(supplier: Supplier, orders: Array, days: int | None = None) -> Array:
    """Valid orders near these `orders` from a `supplier`, both by item and day.

    With `days`, only so many keep to the minimum value.
    """
    orders = orders.copy()
    for item, goods in enumerate(supplier.goods):
        first_new = goods.new_lot(int((orders[item] > 0).argmax()))
        is_in_turn = all(
            rank(lot) <= rank(first_new)
            for _, rank in goods.picking.customers
            for lot in goods.lots
        )
        if goods.picking.freshest_share or not is_in_turn:
            orders[item] = _as_picked(goods, orders[item])
        orders[item] = within_storage(goods, orders[item])
    return up_to_minimum_value(supplier, orders, days) if supplier.least_value.any() else orders
