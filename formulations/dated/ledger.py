"""What a plan does to an item's stock, lot by lot and day by day, and what that costs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.goods import FAINT, Goods, Lot
from perishlot.formulations.dated.supplier import Supplier

# A solver leaves crumbs of this share of the quantities that it works with.
_CRUMB = 1e-7


class Aims(NamedTuple):
    """What a plan minimises, in order of priority."""

    unmet: float
    shortfall: float
    cost: float


@dataclass(frozen=True)
class Ledger:
    """`sold`, `closing` and `wasted` have a row for each of the `lots`, and a column for each day.

    The item's own lots come first, and then one for each of the new `orders`, which are by day.
    """

    orders: Array
    arrivals: Array
    quantities: Array
    sold: Array
    closing: Array
    wasted: Array
    unmet: Array
    shortfall: Array
    outlay: Array
    aims: Aims


def lots_with(goods: Goods, orders: Array) -> list[Lot]:
    new = (Lot(day, orders[day], goods.new_left[day]) for day in np.flatnonzero(orders).tolist())
    return [*goods.lots, *new]


def delivered(goods: Goods, orders: Array) -> Array:
    """By day, the new orders and those that were already on their way."""
    due = [lot for lot in goods.lots if lot.is_due]
    days = np.array([lot.arrival for lot in due], int)
    return orders + np.bincount(days, [lot.quantity for lot in due], goods.days)


def _without_crumbs(amounts: Array, scale: Array | float) -> Array:
    return np.where(amounts > _CRUMB * scale, amounts, 0.0)


def ledger_of(goods: Goods, orders: Array, sales: Array | None = None) -> Ledger:
    """Each lot in turn serves its row of `sales` if it can, or else all the demand still open."""
    lots = lots_with(goods, orders)
    sold, closing, wasted = np.zeros((3, len(lots), goods.days))
    unmet = goods.demand.astype(float)
    for k, (_, quantity, left, _) in enumerate(lots):
        today, is_sound = left[:-1], left[:-1] >= FAINT
        wanted = np.where(is_sound, unmet if sales is None else np.clip(sales[k], 0, unmet), 0.0)
        # In units as they were when the lot was whole, sales simply add up.
        taken = np.cumsum(wanted / np.maximum(today, FAINT))
        sold[k] = wanted - _without_crumbs(np.clip((taken - quantity) * today, 0, wanted), wanted)
        rest = _without_crumbs(quantity - taken, _CRUMB * quantity)
        closing[k], wasted[k] = rest * today, rest * np.where(today > 0, today - left[1:], 0)
        wasted[k, 0] += 0 if left.any() else quantity
        unmet = _without_crumbs(unmet - sold[k], goods.demand)
    shortfall = _without_crumbs(goods.safety - closing.sum(axis=0), 10 * goods.safety)
    outlay = goods.outlay(orders)
    cost = (
        goods.ordering_cost * np.count_nonzero(orders)
        + outlay.sum()
        + goods.holding_cost * closing.sum()
        + goods.waste_cost * wasted.sum()
        + goods.unmet_cost * unmet.sum()
    )
    aims = Aims(float(goods.is_required * unmet.sum()), float(shortfall.sum()), float(cost))
    arrivals = np.array([lot.arrival for lot in lots], int)
    quantities = np.array([lot.quantity for lot in lots], float)
    return Ledger(
        orders, arrivals, quantities, sold, closing, wasted, unmet, shortfall, outlay, aims
    )


def room_for(goods: Goods, orders: Array, day: int) -> float:
    """The most that `storage_limit` lets come on a day, after the orders before it."""
    if goods.storage_limit == np.inf:
        return np.inf
    ledger = ledger_of(goods, np.where(np.arange(goods.days) < day, orders, 0))
    return float(goods.storage_limit - (ledger.closing + ledger.sold)[:, day].sum())


def deliveries(ledgers: Sequence[Ledger]) -> tuple[Array, Array]:
    """By day: the value of the new deliveries, and whether there are any."""
    return (
        np.sum([of.outlay for of in ledgers], axis=0),
        np.any([of.orders for of in ledgers], axis=0),
    )


def aims_of(supplier: Supplier, ledgers: Sequence[Ledger]) -> Aims:
    unmet, shortfall, cost = np.sum([of.aims for of in ledgers], axis=0).tolist()
    return Aims(unmet, shortfall, cost + float(supplier.fees(*deliveries(ledgers)).sum()))
