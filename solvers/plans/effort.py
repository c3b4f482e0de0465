"""Rough times of the steps that are wasted, or cannot be stopped, once they have begun."""

import numpy as np

from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.supplier import Supplier

# On a slow machine: for each sale variable, and for each further term of a long sum.
_SECONDS_FOR_A_SALE, _SECONDS_FOR_A_TERM = 6e-5, 2.5e-6
_SALES_WITH_PICKING = 4
# With this many days of delivery, the relaxation takes as long to solve as to build.
_EVEN_DELIVERY_DAYS, _SLOWER_WITH_A_MINIMUM = 18, 3


def seconds_to_build(goods: Goods, supplier: Supplier, with_picking: bool = False) -> float:
    """The time to build a MILP for `goods` from a `supplier`, `with_picking` or not.

    Their settled part is left out.
    """
    # By day of delivery and day of sale.
    can_sell = (goods.new_left[supplier.open_days(goods), :-1] > 0) & (goods.demand > 0)
    sales = len(goods.offers) * np.count_nonzero(can_sell)
    # A sale is in the sum of the stock on each day that it waits.
    waiting = len(goods.offers) * can_sell.cumsum(axis=1)[can_sell].sum()
    terms = waiting * (int(goods.safety.any()) + int(goods.storage_limit < np.inf))
    if with_picking:
        turns = len(goods.picking.customers)
        sales = sales * _SALES_WITH_PICKING * turns
        terms = terms + waiting * turns
    return float(sales * _SECONDS_FOR_A_SALE + terms * _SECONDS_FOR_A_TERM)


def seconds_to_relax(supplier: Supplier, goods: list[Goods]) -> float:
    """The time to solve the built linear relaxation of a `supplier` with these `goods`."""
    building = sum(seconds_to_build(item, supplier) for item in goods)
    slower = _SLOWER_WITH_A_MINIMUM if supplier.least_value.any() else 1
    return building * slower * (int(supplier.delivers.sum()) / _EVEN_DELIVERY_DAYS) ** 2
