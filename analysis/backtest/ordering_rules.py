"""The rules that a backtest compares. Each gives the orders to place on a plan's first day."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import ledger_without_orders
from perishlot.formulations.dated.preparation import days_at_risk
from perishlot.formulations.dated.random_demand import cover
from perishlot.formulations.dated.storage import room_for
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.plans.first_plan import first_orders

# By item and delivery day.
OrderingRule = Callable[[Supplier], Array]
LONGEST_COVER = 28


def _is_short(supplier: Supplier, orders: Array) -> Array:
    return supplier.is_below_minimum(supplier.values(orders).sum(axis=0), orders.sum(axis=0) > 0)


def economic_quantity(goods: Goods, supplier: Supplier) -> float:
    """Harris's formula, with an even share of the supplier's fee."""
    rate = goods.demand.mean()
    fixed = goods.rates.ordering + supplier.fee.max() / len(supplier.goods)
    if not goods.rates.holding:
        return float(LONGEST_COVER * rate * (fixed > 0))
    return math.sqrt(2 * fixed * rate / goods.rates.holding)


def is_due_today(goods: Goods, supplier: Supplier) -> Array:
    """By day of delivery, whether the first day is the last to order the `goods` for it.

    Without order days, that is at most one of the `supplier`'s deliveries.
    """
    return np.asarray(supplier.open_days(goods) & (supplier.order_days(goods) == 0))


def _days_to_cover(goods: Goods, supplier: Supplier) -> slice | None:
    """The days from the delivery that is ordered today, up to the next that can come."""
    is_due = is_due_today(goods, supplier)
    later = np.flatnonzero(supplier.open_days(goods) & ~is_due)
    return slice(int(is_due.argmax()), [*later, supplier.days][0]) if is_due.any() else None


def _can_wait(goods: Goods, supplier: Supplier) -> bool:
    """Whether its stock lasts until the following delivery, which could bring any amount."""
    if not (until := _days_to_cover(goods, supplier)):
        return True
    idle = ledger_without_orders(goods)
    is_capped = min(goods.max_order, goods.storage_limit) < math.inf
    return not (is_capped or idle.unmet[until].any() or idle.shortfall[until].any())


def by_plan(supplier: Supplier) -> Array:
    """The lines that are due, and any others that their delivery needs for the minimum value."""
    is_due = np.array([is_due_today(goods, supplier) for goods in supplier.goods])
    orders = np.zeros((len(supplier.goods), supplier.days))
    needing = [
        k
        for k, goods in enumerate(supplier.goods)
        if supplier.couples_items or not _can_wait(goods, supplier)
    ]
    if needing:
        open_items = replace(supplier, goods=tuple(supplier.goods[k] for k in needing))
        orders[needing] = first_orders(open_items, days=int(np.nonzero(is_due)[1].max()) + 1)
    due = orders * is_due
    return np.where(_is_short(supplier, due), orders, due) if supplier.couples_items else due


def _filled_to_minimum(supplier: Supplier, orders: Array) -> Array:
    for day in np.flatnonzero(_is_short(supplier, orders)).tolist():
        # A delivery below the minimum gets more of every item that it can, by their turnover.
        able = [k for k, item in enumerate(supplier.goods) if supplier.open_days(item)[day]]
        turnover = {
            k: supplier.goods[k].demand.sum() * supplier.goods[k].tiers[0].price for k in able
        }
        for k in sorted(able, key=turnover.__getitem__):
            values = supplier.values(orders)[:, day]
            goods = supplier.goods[k]
            missing = supplier.least_value[day] - values.sum()
            rest = sum(turnover.values())
            if (share := turnover.pop(k)) and missing > 0:
                orders[k, day] = goods.quantity_worth(
                    values[k] + missing * share / rest, room_for(goods, orders[k], day)
                )
    return np.asarray(orders * ~_is_short(supplier, orders))


def _allowed(goods: Goods, wanted: float, orders: Array, day: int) -> float:
    """An order of at least what is `wanted`, in whole packs.

    It is smaller if a limit, or the room on that `day`, forbids so much.
    """
    most = min(goods.offers[-1].highest, goods.rounded_down(room_for(goods, orders, day)))
    quantity = min(goods.rounded_up(max(wanted, goods.offers[0].lowest)), most)
    return quantity if quantity >= goods.offers[0].lowest else 0


def by_reorder_point(supplier: Supplier) -> Array:
    """The EOQ, or more if that is needed to reach the reorder point. It expects no decay."""
    orders = np.zeros((len(supplier.goods), supplier.days))
    for k, goods in enumerate(supplier.goods):
        if not (until := _days_to_cover(goods, supplier)):
            continue
        day, following = until.start, until.stop
        safety = goods.safety.max()
        if not math.isnan(goods.random.level):
            at_risk = days_at_risk(goods, supplier, math.inf)
            mean = goods.demand if goods.expected_demand is None else goods.expected_demand
            safety = cover(goods.random, mean, at_risk, goods.random.level)[1][:following].max()
        lacking = goods.demand[:following].sum() + safety - sum(lot.quantity for lot in goods.lots)
        if lacking > ROUNDING and goods.demand[until].any():
            wanted = max(lacking, economic_quantity(goods, supplier))
            orders[k, day] = _allowed(goods, wanted, orders[k], day)
    return _filled_to_minimum(supplier, orders)


def by_weekday_mean(multiple: float, supplier: Supplier) -> Array:
    """The usual shop rule, for a `supplier` whose demand is the mean of the last four weekdays.

    It tops up to a `multiple` of that mean until the following delivery, to the nearest pack.
    """
    orders = np.zeros((len(supplier.goods), supplier.days))
    for k, goods in enumerate(supplier.goods):
        if until := _days_to_cover(goods, supplier):
            day = until.start
            target = multiple * goods.demand[day : int(min(until.stop, day + goods.life))].sum()
            lacking = target - ledger_without_orders(goods).morning_stock[day]
            if (wanted := goods.rounded_down(lacking + goods.pack / 2)) > ROUNDING:
                orders[k, day] = _allowed(goods, wanted, orders[k], day)
    return _filled_to_minimum(supplier, orders)
