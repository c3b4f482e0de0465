"""Converts a Plan that was pickled by the first release with dated plans, commit 9a2396f.

Its goods, lots and ledgers unpickle into today's classes, but with the fields of that time.
"""

import math
from typing import Any

import numpy as np

from perishlot.data.values.dates import as_ordinals
from perishlot.formulations.dated.costs import CostRates
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger
from perishlot.formulations.dated.lots import Lot, Origin
from perishlot.formulations.dated.picking import Picking
from perishlot.formulations.dated.random_demand import RandomDemand

_KEPT_FIELDS = (
    *("name", "demand", "safety", "hazard", "lead", "is_required", "lost_sale_cost", "price"),
    *("tiers", "min_order", "max_order", "pack", "storage_limit"),
)


def _goods(old: Any) -> Goods:
    """The `old` goods in today's form.

    In that format, a shelf life is a part of the hazard, and the plan chooses the lot to sell.
    """
    return Goods(
        **{name: getattr(old, name) for name in _KEPT_FIELDS},
        shelf_life=math.inf,
        picking=Picking(is_free=True),
        lots=tuple(
            Lot(arrival, quantity, math.inf, Origin.EXPECTED if is_due else Origin.STOCK)
            for arrival, quantity, _, is_due, _ in old.lots
        ),
        rates=CostRates(old.ordering_cost, old.holding_cost, old.waste_cost, old.unmet_cost),
        random=RandomDemand(np.full(len(old.demand), np.nan), np.nan),
    )


def _ledger(old: Any, goods: Goods) -> Ledger:
    by_lot_and_day = (old.sold, old.closing, old.wasted)
    new_lots = [Lot(day, old.orders[day], math.inf) for day in np.flatnonzero(old.orders).tolist()]
    return Ledger(
        orders=old.orders,
        lots=[*goods.lots, *new_lots],
        movements=np.column_stack(
            [column.ravel() for column in (*np.indices(old.sold.shape), *by_lot_and_day)]
        ),
        total_sold=old.sold.sum(axis=0),
        closing_stock=old.closing.sum(axis=0),
        total_wasted=old.wasted.sum(axis=0),
        unmet=old.unmet,
        shortfall=old.shortfall,
        outlay=old.outlay,
        cost=old.aims.cost,
        objectives=old.aims,
    )


def converted(state: dict[str, Any]) -> dict[str, Any]:
    """The pickled `state` of such a Plan, in today's form. Today's lines get an empty reason."""
    ledgers = {}
    for name, (old_goods, old_ledger) in state["ledgers"].items():
        goods = _goods(old_goods)
        ledgers[name] = goods, _ledger(old_ledger, goods)
    orders = state["orders"]
    today = orders[as_ordinals(orders["order_date"].to_numpy()) == state["start"]]
    return state | {"ledgers": ledgers, "today": today.assign(reason="").reset_index(drop=True)}
