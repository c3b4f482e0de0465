"""A supplier as a plan sees it: its goods, and its terms on each day."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods

# A whole extra order may be needed for as little as this share of a day's demand.
_SMALL_SHARE = 0.02
_BY_DAY = (
    "delivers",
    "fee",
    "least_value",
    "free_from",
    "takes_orders",
    "is_committed",
    "is_working",
)


@dataclass(frozen=True)
class Supplier:
    """A supplier's terms by day.

    The `fee` is waived from a value of `free_from`, which may be infinite. The values are those of
    new lines. On a day that `is_committed`, a delivery comes even without any, so the fee is due
    and new lines must reach the `least_value`. Its days of delivery repeat after a `period` of
    about so many days.
    """

    name: str
    goods: tuple[Goods, ...]
    delivers: Array
    fee: Array
    least_value: Array
    free_from: Array
    takes_orders: Array
    is_committed: Array
    is_working: Array
    period: int

    @property
    def days(self) -> int:
        return len(self.delivers)

    @property
    def couples_items(self) -> bool:
        return bool(self.fee.any() or self.least_value.any())

    def during(self, days: slice) -> Supplier:
        """The supplier with its terms on only some `days`. The goods stay as they are."""
        return replace(self, **{name: getattr(self, name)[days] for name in _BY_DAY})

    def with_booked(self, value: Array, is_paid: Array) -> Supplier:
        """The supplier's terms for new lines, beside booked ones of this `value`.

        Both arrays are by day. The fee `is_paid` on the days of open orders.
        """

        def still_lacking(threshold: Array) -> Array:
            return np.where(value < threshold * (1 - ROUNDING), threshold - value, 0.0)

        free_from = still_lacking(self.free_from)
        is_free = is_paid | ((value > 0) & (free_from == 0))
        return replace(
            self,
            fee=np.where(is_free, 0.0, self.fee),
            least_value=still_lacking(self.least_value),
            free_from=free_from,
        )

    def order_days(self, goods: Goods) -> Array:
        """By day of delivery, the last day on which the `goods` can be ordered, or −1 if none."""
        days = np.arange(self.days)
        last_order_day = np.maximum.accumulate(np.where(self.takes_orders, days, -1))
        latest = days - goods.lead
        if goods.working_lead:
            worked = np.cumsum(self.is_working)
            latest = np.searchsorted(worked, worked - goods.working_lead, side="right") - 1
        return np.where(latest >= 0, last_order_day[latest.clip(0)], -1)

    def open_days(self, goods: Goods) -> Array:
        """For each day, whether a new delivery of the `goods` can come."""
        is_on_offer = bool(goods.offers) and not goods.is_inactive
        is_open = self.delivers & is_on_offer & (self.order_days(goods) >= 0)
        is_open[list(goods.pinned_days)] = False
        return np.asarray(is_open)

    def values(self, orders: Array) -> Array:
        """What is paid for the `orders`. Both are by item and day."""
        return np.array([goods.outlay(row) for goods, row in zip(self.goods, orders, strict=True)])

    def fees(self, value: Array, has_delivery: Array) -> Array:
        """By day, the fee for a delivery of this `value`, on the days with one (`has_delivery`)."""
        is_free = value >= self.free_from * (1 - ROUNDING)
        return np.where((has_delivery | self.is_committed) & ~is_free, self.fee, 0.0)

    def is_below_minimum(self, value: Array, has_delivery: Array) -> Array:
        """By day, whether it `has_delivery` with a `value` that the supplier would refuse."""
        is_too_small = value < self.least_value * (1 - ROUNDING)
        return np.asarray((has_delivery | self.is_committed) & is_too_small)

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
