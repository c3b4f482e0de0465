"""A supplier as a plan sees it: its goods, and its terms on each day."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.goods import ROUNDING, Goods
from perishlot.formulations.safety import days_at_risk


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
    def ties_items(self) -> bool:
        return bool(self.fee.any() or self.least_value.any())

    def open_days(self, goods: Goods) -> Array:
        """For each day, whether a new delivery of the item can come."""
        return np.asarray(self.delivers & (np.arange(self.days) >= goods.lead) & bool(goods.offers))

    def with_safety(self) -> Supplier:
        """Each item's safety stock from its `spread`, if it has one."""

        def derived(of: Goods) -> Goods:
            at_risk = days_at_risk(self.open_days(of), of.lead, of.life, of.demand > 0)
            return replace(of, safety=of.spread * np.sqrt(at_risk))

        return replace(self, goods=tuple(derived(of) if of.spread > 0 else of for of in self.goods))

    def values(self, orders: Array) -> Array:
        """Both are by item and day."""
        return np.array([of.outlay(its) for of, its in zip(self.goods, orders, strict=True)])

    def fees(self, value: Array, has_delivery: Array) -> Array:
        is_free = value >= self.free_from * (1 - ROUNDING)
        return np.where(has_delivery & ~is_free, self.fee, 0.0)

    @cached_property
    def dearest_unit(self) -> float:
        """About the most that one more unit could cost, as a scale for the higher aims."""
        costs = (
            of.ordering_cost
            + of.unmet_cost
            + of.holding_cost * self.days
            + (max(tier.price for tier in of.tiers) + of.waste_cost) * max(of.min_order, of.pack, 1)
            for of in self.goods
        )
        return float(max(costs, default=0) + self.fee.max() + self.least_value.max()) or 1.0
