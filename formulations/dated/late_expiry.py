"""The lots that outlast a plan, but will expire before they are sold."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger, Shelf
from perishlot.formulations.dated.lots import Lot

# No forecast says anything about the days after ten years.
_MOST_DAYS_AFTER = 3650


def _with_hazard_up_to(goods: Goods, age: int) -> Goods:
    """The `goods`, with their hazard extended to an `age` at its last daily rate."""
    hazard = goods.hazard
    if hazard[-1] == math.inf or len(hazard) > age:
        return goods
    further = hazard[-1] + (hazard[-1] - hazard[-2]) * np.arange(1, age + 2 - len(hazard))
    return replace(goods, hazard=np.append(hazard, further))


def expiring_later(goods: Goods, ledger: Ledger) -> Iterator[tuple[Lot, float]]:
    """Each lot in the `ledger` of some `goods` that expires after the plan, and what is unsold.

    The days after the plan are lived with the plan's mean demand, and with no more orders.
    """
    left = np.maximum(ledger.closing[:, -1] - ledger.wasted[:, -1], 0)
    lots = [
        lot._replace(
            arrival=lot.arrival - goods.days, quantity=units, last_day=lot.last_day - goods.days
        )
        for lot, units in zip(ledger.lots, left.tolist(), strict=True)
        if units
    ]
    demand = float(goods.demand.mean())
    at_risk = [
        int(lot.last_day)
        for lot in lots
        if lot.last_day < _MOST_DAYS_AFTER and left.sum() > demand * (lot.last_day + 1)
    ]
    if not at_risk:
        return
    shelf = Shelf(_with_hazard_up_to(goods, max(at_risk) + 1 - min(lot.arrival for lot in lots)))
    for lot in lots:
        shelf.receive(lot)
    for day in range(max(at_risk) + 1):
        for movement in shelf.trade(day, demand)[0]:
            lot = lots[movement.lot]
            if lot.last_day == day and movement.wasted:
                yield lot._replace(last_day=day + goods.days), movement.wasted
