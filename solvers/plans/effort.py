"""How long an item's MILP takes to build. That cannot be interrupted, so it is estimated first."""

import numpy as np

from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.supplier import Supplier

# On a slow machine: for each sale variable, and for each further term of a long sum.
_SECONDS_FOR_A_SALE, _SECONDS_FOR_A_TERM = 6e-5, 2.5e-6
_SALES_WITH_PICKING = 4


def seconds_to_build(goods: Goods, supplier: Supplier, with_picking: bool = False) -> float:
    """For `goods` from a `supplier`, without their settled part, and `with_picking` or not."""
    # By day of delivery and day of sale.
    can_sell = (goods.new_left[supplier.open_days(goods), :-1] > 0) & (goods.demand > 0)
    sales = len(goods.offers) * np.count_nonzero(can_sell)
    # A sale is in the sum of the stock on each day that it waits.
    waiting = len(goods.offers) * can_sell.cumsum(axis=1)[can_sell].sum()
    terms = waiting * (int(goods.safety.any()) + int(goods.storage_limit < np.inf))
    if with_picking:
        turns = len(goods.picking.customers)
        sales, terms = sales * _SALES_WITH_PICKING * turns, terms + waiting * turns
    return float(sales * _SECONDS_FOR_A_SALE + terms * _SECONDS_FOR_A_TERM)
