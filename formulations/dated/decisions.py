"""From a plan's ledgers to the variables of its MILP, and back."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import Var

from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger, ledger_of
from perishlot.formulations.dated.milp import OWN
from perishlot.formulations.dated.supplier import Supplier


def load_decisions(m: Any, supplier: Supplier, ledgers: Sequence[Ledger]) -> None:
    """Gives each variable its value in a plan."""
    value, has_delivery = np.zeros(supplier.days), np.zeros(supplier.days, bool)
    for goods, ledger in zip(supplier.goods, ledgers, strict=True):
        b = m.item[goods.name]
        for variable in b.component_data_objects(Var):
            variable.set_value(0, skip_validation=True)
        lots = [(k, OWN) for k in range(len(goods.lots))]
        for day in np.flatnonzero(ledger.orders).tolist():
            quantity = float(ledger.orders[day])
            tier = max(
                k for k, of in enumerate(goods.offers) if of.lowest * (1 - ROUNDING) <= quantity
            )
            lots.append((day, tier))
            b.delivers[day, tier] = 1
            b.size[day, tier] = round(quantity / goods.pack) if goods.pack else quantity
        for lot, stock, sold in zip(lots, ledger.lots, ledger.sold, strict=True):
            left, quantity = goods.left_of(stock), stock.quantity
            for day in b.sale_days[lot]:
                b.sold[(*lot, day)] = float(sold[day])
                quantity -= sold[day] / left[day]
            b.spare[lot] = max(float(quantity), 0.0)
        packs = np.cumsum(np.round(ledger.orders / (goods.pack or 1))).tolist()
        b.packs_so_far.set_values({day: packs[day] for day in b.packs_so_far})
        b.unmet.set_values(dict(enumerate(ledger.unmet.tolist())))
        b.below_safety.set_values({day: float(ledger.shortfall[day]) for day in b.below_safety})
        value, has_delivery = value + ledger.outlay, has_delivery | (ledger.orders > 0)
    b = m.supplier[supplier.name]
    is_free = has_delivery & (supplier.fees(value, has_delivery) == 0)
    b.delivers.set_values({day: int(has_delivery[day]) for day in b.delivers})
    b.is_free.set_values({day: int(is_free[day]) for day in b.is_free})


def read_ledger(b: Any, goods: Goods) -> Ledger:
    """The plan in an item's block, with each order moved exactly within its limits."""
    orders, lots = np.zeros(goods.days), [(k, OWN) for k in range(len(goods.lots))]
    for (day, tier), delivers in b.delivers.items():
        size, offer = b.size[day, tier].value or 0.0, goods.offers[tier]
        if (delivers.value or 0) > 0.5 and max(size, offer.lowest) > ROUNDING:
            quantity = round(size) * goods.pack if goods.pack else float(f"{size:.12g}")
            orders[day] = min(max(quantity, offer.lowest), offer.highest)
            lots.append((day, tier))
    sales = np.zeros((len(lots), goods.days))
    for k, lot in enumerate(lots):
        sales[k, b.sale_days[lot]] = [b.sold[(*lot, day)].value for day in b.sale_days[lot]]
    return ledger_of(goods, orders, sales)
