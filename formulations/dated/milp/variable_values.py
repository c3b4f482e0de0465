"""From a plan's ledgers to the variables of its MILP, and back.

A variable goes by its name in its block, and its index.
"""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING, without_noise
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger, deliveries, ledger_of
from perishlot.formulations.dated.lots import units_per_sale
from perishlot.formulations.dated.milp.item_block import OWN, LotKey
from perishlot.formulations.dated.supplier import Supplier

# By a variable's name and index. One that is left out is 0.
VariableValues = dict[str, dict[Any, float]]


def _lot_keys(goods: Goods, orders: Array) -> list[LotKey]:
    keys = [(k, OWN) for k in range(len(goods.lots))]
    lowest = np.array([offer.lowest for offer in goods.offers]) * (1 - ROUNDING)
    for day in np.flatnonzero(orders).tolist():
        keys.append((day, int(np.searchsorted(lowest, orders[day], side="right")) - 1))
    return keys


def _turns(goods: Goods, ledger: Ledger) -> Iterator[tuple[int, int, int, float, bool]]:
    """For each lot, day and turn: what is taken, and whether the lot still has stock after it."""
    (share, rank), *others = goods.picking.customers
    ranked = sorted(range(len(ledger.lots)), key=lambda k: rank(ledger.lots[k]))
    for day, demand in enumerate(goods.demand.tolist()):
        wanted = share * demand
        for k in ranked:
            sold = float(ledger.sold[k, day])
            lasts = bool(ledger.closing[k, day])
            first = min(wanted, sold) if others else sold
            wanted -= first
            yield k, day, 0, first, lasts or sold > first
            if others:
                yield k, day, 1, sold - first, lasts


def item_values(goods: Goods, scale: float, ledger: Ledger, with_picking: bool) -> VariableValues:
    """The variables of an item's block, whose `scale` is given, and `with_picking` those too.

    The `goods` and their `ledger` are without their settled part.
    """
    values: VariableValues = defaultdict(dict)
    keys = _lot_keys(goods, ledger.orders)
    for key, lot, sold in zip(keys, ledger.lots, ledger.sold, strict=True):
        if key[1] != OWN:
            values["delivers"][key] = 1
            values["size"][key] = (
                round(lot.quantity / goods.pack) if goods.pack else lot.quantity / scale
            )
        values["sold"] |= {(*key, day): sold[day] / scale for day in np.flatnonzero(sold).tolist()}
        spare = lot.quantity - sold @ units_per_sale(goods.left_of(lot)[:-1])
        values["spare"][key] = max(spare, 0) / scale
    if goods.pack:
        values["packs_so_far"] = dict(enumerate(np.cumsum(np.round(ledger.orders / goods.pack))))
    values["lost"] = dict(enumerate(ledger.unmet / scale))
    values["below_safety"] = dict(enumerate(ledger.shortfall / scale))
    if goods.carry_over is not None and (credits := goods.carry_over * (ledger.orders > 0)).any():
        values["is_credited"][int(credits.argmax())] = 1
    if with_picking:
        for k, day, turn, taken, lasts in _turns(goods, ledger):
            sale = (keys[k][0], min(keys[k][1], 0), day, turn)
            values["taken"][sale] = taken / scale
            values["lasts"][sale] = lasts
    return values


def supplier_values(supplier: Supplier, ledgers: Sequence[Ledger]) -> VariableValues:
    """The variables of a `supplier`'s block, from the `ledgers` of its goods."""
    value, has_delivery = deliveries(ledgers)
    has_delivery = has_delivery | supplier.is_committed
    is_free = has_delivery & (supplier.fees(value, has_delivery) == 0)
    return {"delivers": dict(enumerate(has_delivery)), "is_free": dict(enumerate(is_free))}


def ledger_from(goods: Goods, values: Mapping[str, Mapping[Any, float]]) -> Ledger:
    """What the orders in the `values` of its block really do to the `goods`.

    Each order is first moved exactly within its limits.
    """
    orders = np.zeros(goods.days)
    scale = goods.quantity_scale
    keys = [(k, OWN) for k in range(len(goods.lots))]
    for (day, tier), delivers in values["delivers"].items():
        size = values["size"][day, tier]
        offer = goods.offers[tier]
        if delivers > 0.5 and (size > ROUNDING or offer.lowest):
            quantity = round(size) * goods.pack if goods.pack else without_noise(size * scale)
            orders[day] = min(max(quantity, offer.lowest), offer.highest)
            keys.append((day, tier))
    if not goods.picking.is_free:
        return ledger_of(goods, orders)
    # Only lots that can never be sold are settled under free picking, and have no variables.
    own = [k for k, lot in enumerate(goods.lots) if len(goods.survival_of(lot))]
    rows = {(number, OWN): k for number, k in enumerate(own)}
    rows |= {key: row for row, key in enumerate(keys) if key[1] != OWN}
    sales = np.zeros((len(keys), goods.days))
    for (first, tier, day), sold in values["sold"].items():
        if (first, tier) in rows:
            sales[rows[first, tier], day] = sold * scale
    return ledger_of(goods, orders, sales)
