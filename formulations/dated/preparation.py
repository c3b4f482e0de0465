"""What is derived from a supplier's inputs before any order is planned."""

from dataclasses import replace

import numpy as np

from perishlot.formulations.cycle.safety import days_at_risk
from perishlot.formulations.dated.bookings import with_bookings
from perishlot.formulations.dated.carry_over import with_carry_over
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.supplier import Supplier
from perishlot.formulations.dated.useful_orders import without_idle_limits


def _with_safety_stock(goods: Goods, supplier: Supplier) -> Goods:
    if not goods.spread > 0:
        return goods
    at_risk = days_at_risk(
        supplier.open_days(goods), supplier.order_days(goods), goods.life, goods.demand > 0
    )
    return replace(goods, safety=goods.spread * np.sqrt(at_risk))


def prepared(supplier: Supplier) -> Supplier:
    """The `supplier` with safety stock, bookings and carry-over, and only limits that may bind."""
    guarded = tuple(_with_safety_stock(goods, supplier) for goods in supplier.goods)
    supplier = without_idle_limits(with_bookings(replace(supplier, goods=guarded)))
    return replace(supplier, goods=tuple(map(with_carry_over, supplier.goods)))
