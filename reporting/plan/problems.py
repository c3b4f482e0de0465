"""A row of what needs attention, and the money that a unit of it stands for."""

import math
from typing import NamedTuple

from perishlot.formulations.dated.goods import Goods


class Problem(NamedTuple):
    """Something in a plan that needs attention.

    The `date` counts from the plan's start, and `money` is what is at stake. The `detail` is a part
    of its sentence. A problem of the whole plan has no `name`.
    """

    name: str
    date: int
    problem: str
    quantity: float
    money: float
    detail: str = ""


def margin_of(goods: Goods) -> float:
    """What a lost sale of some `goods` costs. Without a price, their unit cost stands in."""
    unit_cost = goods.tiers[0].price
    margin = unit_cost if math.isnan(goods.price) else max(goods.price - unit_cost, 0)
    return float(margin + goods.lost_sale_cost)


def waste_of(goods: Goods) -> float:
    """What a wasted unit of some `goods` costs."""
    return float(goods.tiers[0].price + goods.rates.waste)
