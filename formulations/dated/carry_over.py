"""The worth of stock that sells after the plan, for an item whose smallest order outlasts it.

Stock left at a plan's end is otherwise worth nothing, so such an item would never seem worth
ordering. An item whose demand must be met needs no credit, since it is ordered at any cost.
"""

import math
from dataclasses import replace

import numpy as np

from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import ledger_without_orders

# Sales further off than ten years earn no credit.
_MOST_DAYS_AFTER = 3650


def days_after_plan(smallest_order: float, mean_demand: float) -> int:
    """For how long a `smallest_order` can sell after the plan, at the `mean_demand` of a day."""
    return math.ceil(min(smallest_order / mean_demand, _MOST_DAYS_AFTER)) if mean_demand else 0


def with_carry_over(goods: Goods) -> Goods:
    """The `goods` with their `carry_over`. After the plan, demand is taken to keep its mean."""
    smallest = goods.offers[0].lowest
    if goods.is_required or not 0 < goods.demand.sum() < smallest:
        return goods
    idle = ledger_without_orders(goods)
    mean = float(goods.demand.mean())
    later_days = np.arange(1, days_after_plan(smallest, mean) + 1)
    # What a delivery could sell on each day, during the plan and after it.
    wanted = np.append(idle.unmet, np.clip(mean * later_days - idle.final_stock, 0, mean))
    sold_later = np.zeros(goods.days)
    for day in range(goods.days):
        left = goods.survival[: len(wanted) - day]
        taken = np.minimum(np.cumsum(wanted[day : day + len(left)] / left), smallest)
        sold = np.diff(taken, prepend=0) * left
        # An order that sells nothing within the plan can wait for a later plan.
        if sold[: goods.days - day].any():
            sold_later[day] = sold[goods.days - day :].sum()
    # A larger order may cost less than the smallest, and no order may earn money.
    cheapest = min(offer.offset + offer.price * offer.lowest for offer in goods.offers)
    return replace(goods, carry_over=sold_later * cheapest / smallest)
