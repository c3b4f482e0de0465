"""A supplier as a plan sees it: its goods, and its terms on each day."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods

# A whole extra order may be needed for as little as this share of a day's demand.
_SMALL_SHARE = 0.02


@dataclass(frozen=True)
class Supplier:
    """Its terms by day. The `fee` is waived from a value of `free_from`, which may be infinite."""

    name: str
    goods: tuple[Goods, ...]
    delivers: Array
    fee: Array
    least_value: Array
    free_from: Array

    @property
    def days(self) -> int:
        return len(self.delivers)

    @property
    def couples_items(self) -> bool:
        return bool(self.fee.any() or self.least_value.any())

    def open_days(self, goods: Goods) -> Array:
        """For each day, whether a new delivery of the item can come."""
        is_on_offer = bool(goods.offers) and not goods.is_inactive
        return np.asarray(self.delivers & (np.arange(self.days) >= goods.lead) & is_on_offer)

    def values(self, orders: Array) -> Array:
        """What is paid for the `orders`. Both are by item and day."""
        return np.array([goods.outlay(row) for goods, row in zip(self.goods, orders, strict=True)])

    def fees(self, value: Array, has_delivery: Array) -> Array:
        """By day, the fee for a delivery of this `value`, on the days with one (`has_delivery`)."""
        is_free = value >= self.free_from * (1 - ROUNDING)
        return np.where(has_delivery & ~is_free, self.fee, 0.0)

    def is_below_minimum(self, value: Array, has_delivery: Array) -> Array:
        """By day, whether it `has_delivery` with a `value` that the supplier would refuse."""
        return np.asarray(has_delivery & (value < self.least_value * (1 - ROUNDING)))

    def dearest_unit(self, goods: Goods) -> float:
        """About the most that one more unit of the `goods` could cost.

        The objectives that come before cost are weighted by a multiple of this.
        """
        price = max(tier.price for tier in goods.tiers)
        smallest = max(goods.min_order, goods.pack)
        each_unit = goods.rates.cost(outlay=price, held=self.days, wasted=1)
        extra_order = goods.rates.ordering + smallest * each_unit
        extra_order += self.fee.max() + self.least_value.max()
        least_lacking = _SMALL_SHARE * goods.quantity_scale
        cost = each_unit + goods.rates.unmet + extra_order / least_lacking
        return float(cost) or 1 / goods.quantity_scale
