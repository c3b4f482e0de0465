"""What open orders and pinned lines do to the terms of their deliveries.

The plan does not choose these lines, so they are lots, like stock. Their value counts toward the
delivery's minimum and its waiver.
"""

from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.lots import Origin
from perishlot.formulations.dated.storage import room_for
from perishlot.formulations.dated.supplier import Supplier

_BOOKED = (Origin.EXPECTED, Origin.ORDERED, Origin.PART_ORDERED, Origin.PINNED)


def days_with(supplier: Supplier, *origins: Origin) -> Array:
    """By day, whether the `supplier` brings a lot of one of these `origins`."""
    is_coming = np.zeros(supplier.days, bool)
    for goods in supplier.goods:
        is_coming[[lot.first_day for lot in goods.lots if lot.origin in origins]] = True
    return is_coming


def booked_value(supplier: Supplier) -> Array:
    """By day, the value of the lots that are due from a `supplier`, at its goods' own prices."""
    value = np.zeros(supplier.days)
    for goods in supplier.goods:
        if any(lot.is_due for lot in goods.lots):
            value += goods.outlay(goods.arriving(*_BOOKED))
    return value


def _can_reach_minimum(supplier: Supplier, day: int) -> bool:
    lacking = float(supplier.least_value[day])
    value = 0.0
    for goods in supplier.goods:
        if supplier.open_days(goods)[day]:
            room = room_for(goods, np.zeros(goods.days), day)
            value += float(goods.outlay(np.array(goods.quantity_worth(lacking, room))))
    return value >= lacking * (1 - ROUNDING)


def with_bookings(supplier: Supplier) -> Supplier:
    """The `supplier` with the terms that its booked lines leave for new ones.

    A pinned line commits its delivery, and so does an order that promised more lines. If nothing
    can bring such a delivery up to the minimum value, the planner's word overrules the minimum.
    """
    if not any(lot.is_due for goods in supplier.goods for lot in goods.lots):
        return supplier
    is_paid = days_with(supplier, Origin.ORDERED, Origin.PART_ORDERED)
    is_committed = days_with(supplier, Origin.PART_ORDERED, Origin.PINNED)
    supplier = supplier.with_booked(booked_value(supplier), is_paid)
    least_value = supplier.least_value.copy()
    for day in np.flatnonzero(is_committed & (least_value > 0)).tolist():
        least_value[day] *= _can_reach_minimum(supplier, day)
    return replace(supplier, least_value=least_value, is_committed=is_committed)
