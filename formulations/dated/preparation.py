"""What is derived from a supplier's inputs before any order is planned."""

import math
from dataclasses import replace

import numpy as np

from perishlot.formulations.dated.bookings import with_bookings
from perishlot.formulations.dated.carry_over import with_carry_over
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.lost_sales import allowing_for_lost_sales
from perishlot.formulations.dated.random_demand import Spans, cover
from perishlot.formulations.dated.supplier import Supplier
from perishlot.formulations.dated.useful_orders import without_idle_limits

# An item that sells fewer units a day than this is a slow seller.
_SLOW = 1


def days_at_risk(goods: Goods, supplier: Supplier, life: float) -> Spans:
    """For each day, the days whose demand the safety stock of some `goods` has to protect.

    They begin when the last order that could serve it was placed with their `supplier`. No more
    days count than their `life`, since no stock is carried over from before that. The first day is
    −1 if every possible delivery would have expired by then.
    """
    days = np.arange(supplier.days)
    is_open = supplier.open_days(goods) | (goods.pinned > 0 if goods.pinned_days else False)
    last_delivery = np.maximum.accumulate(np.where(is_open, days, -1))
    oldest_arrival = days + 1 - int(min(life, len(days)))
    ordered = supplier.order_days(goods)[last_delivery].clip(0)
    is_served = (last_delivery >= 0) & (days - last_delivery < life)
    return Spans(ordered, np.where(is_served, np.maximum(ordered, oldest_arrival), -1), days)


def _is_too_slow(goods: Goods) -> bool:
    """Whether its smallest order would lose money, or without a price would probably not sell."""
    from scipy.stats import poisson

    rate = goods.demand.mean()
    if not (goods.random.is_counted and rate < _SLOW and goods.life < math.inf):
        return False
    in_its_life = rate * goods.survival.sum()
    if math.isnan(goods.price):
        return bool(poisson.sf(0, in_its_life) < 0.5)
    smallest = max(goods.offers[0].lowest, 1)
    sold = poisson.sf(np.arange(min(math.ceil(smallest), 1e4)), in_its_life).sum()
    cost = goods.rates.cost(1, goods.outlay(np.array(smallest)), wasted=smallest - sold)
    return bool(sold * (goods.price + goods.lost_sale_cost) < cost)


def _with_safety_stock(goods: Goods, supplier: Supplier) -> Goods:
    random = goods.random
    if not math.isnan(random.level):
        at_risk = days_at_risk(goods, supplier, goods.life)
        demand, safety = cover(random, goods.demand, at_risk, random.level)
        if random.is_forecast:
            demand, safety = allowing_for_lost_sales(goods, supplier, at_risk, demand, safety)
    elif random.is_forecast and not goods.safety.any() and _is_too_slow(goods):
        demand, safety = 0 * goods.demand, goods.safety
    else:
        return goods
    expected = None if np.array_equal(demand, goods.demand) else goods.demand
    return replace(goods, demand=demand, safety=safety, expected_demand=expected)


def prepared(supplier: Supplier) -> Supplier:
    """The `supplier` with safety stock, bookings and carry-over, and only limits that may bind."""
    guarded = tuple(_with_safety_stock(goods, supplier) for goods in supplier.goods)
    supplier = without_idle_limits(with_bookings(replace(supplier, goods=guarded)))
    return replace(supplier, goods=tuple(map(with_carry_over, supplier.goods)))
