"""The rule that a new order may not take the stock above `storage_limit`."""

import math

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger, ledger_of, ledger_without_orders

_TOLERANCE = 1e-7
# Each cut of an order removes all its excess, unless that changes which lots are sold.
_MOST_CUTS = 5


def ceilings(goods: Goods) -> Array:
    """By day, the most morning stock that the `goods` may have without a new delivery that day.

    Stock then rises only on the day of an earlier order. If that order passes the limit by itself,
    new orders may not add to it.
    """
    most = np.full(goods.days, math.inf)
    days = [lot.arrival for lot in goods.lots if lot.arrival > 0]
    if days and goods.storage_limit < math.inf:
        unavoidable = ledger_without_orders(goods).morning_stock[days]
        most[days] = np.maximum(unavoidable, goods.storage_limit)
    return most


def excess_stock(goods: Goods, ledger: Ledger) -> Array:
    """By day, how far the morning stock in the `ledger` of some `goods` is above the limit."""
    most = np.where(ledger.orders > 0, goods.storage_limit, ceilings(goods))
    stock = ledger.morning_stock
    return np.where(stock > most * (1 + _TOLERANCE), stock - most, 0.0)


def room_for(goods: Goods, orders: Array, day: int) -> float:
    """The most of the `goods` that may come on a `day`, after the `orders` before it."""
    if goods.storage_limit == math.inf:
        return math.inf
    trial = np.where(np.arange(goods.days) < day, orders, 0.0)
    room = float(goods.storage_limit - ledger_of(goods, trial).morning_stock[day])
    if all(lot.arrival <= day for lot in goods.lots):
        return room
    left = goods.new_left[day, :-1]
    for _ in range(_MOST_CUTS):
        trial[day] = max(room, 0)
        excess = excess_stock(goods, ledger_of(goods, trial))[day:]
        if room <= 0 or not excess.any():
            return room
        room -= float(np.max(excess / np.where(left > 0, left, 1)[day:]))
    return 0.0


def largest_allowed(goods: Goods, room: float) -> float:
    """The largest order of some `goods` that fits in the `room`, or 0."""
    fitting = [
        (offer.lowest, min(offer.highest, goods.rounded_down(room))) for offer in goods.offers
    ]
    return float(max((highest for lowest, highest in fitting if lowest <= highest), default=0))


def within_storage(goods: Goods, orders: Array) -> Array:
    """The `orders` of some `goods`, by day, each cut to what there is room for."""
    if goods.storage_limit == np.inf or not excess_stock(goods, ledger_of(goods, orders)).any():
        return orders
    orders = orders.copy()
    for day in np.flatnonzero(orders).tolist():
        orders[day] = min(orders[day], largest_allowed(goods, room_for(goods, orders, day)))
    return orders
