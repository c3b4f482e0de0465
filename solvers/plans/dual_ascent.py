"""A bound on a supplier's cost within milliseconds, without a solver.

This is dual ascent on the facility-location form of the plan, as in Wagner and Whitin's dual.
Day by day, each item's demand gets the highest price at which no delivery would earn more than its
fixed costs. The demand at those prices is then a lower bound. The supplier's minimum value gets a
dual price, which acts as a rebate on all goods and as a fee for each delivery. Packs and safety
stock are relaxed, so the bound is some percent below the MILP's, but it needs no MILP to be built.
"""

import math
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.lots import units_per_sale
from perishlot.formulations.dated.milp.item_block import most_served
from perishlot.formulations.dated.settled import Settled
from perishlot.formulations.dated.supplier import Supplier

# The dual prices that are tried for a minimum value, for as long as the bound rises.
_REBATES = (0.02, 0.05, 0.1, 0.17, 0.25, 0.4)


class QuickBound(NamedTuple):
    """A lower bound on a supplier's cost. `fee_shares` are by item and day, the rest by item.

    An item that pays its shares, and gets a `rebate` on its outlay, costs at least its `costs`, if
    it leaves no more required demand unmet than is `unavoidable`. Each further unit saves at most
    its `savings`.
    """

    costs: Array
    fee_shares: Array
    unavoidable: Array
    savings: Array
    rebate: float

    def by_item(self, most_unmet: Array) -> Array:
        """The least cost of each item, if it may leave its `most_unmet`."""
        return np.asarray(self.costs - self.savings * np.maximum(most_unmet - self.unavoidable, 0))

    def in_all(self, most_unmet: float) -> float:
        """The least cost of any plan that leaves no more than `most_unmet` in all."""
        avoidable = max(most_unmet - self.unavoidable.sum(), 0)
        total = self.costs.sum()
        # It goes where it saves most, but no item can save more than it costs.
        for saving, cost in sorted(zip(self.savings, self.costs, strict=True), reverse=True):
            units = min(avoidable, max(cost, 0) / saving) if saving else 0
            avoidable = avoidable - units
            total = total - saving * units
        return max(float(total), 0.0)


def unavoidable(settled: Settled, supplier: Supplier) -> tuple[float, float]:
    """An item's unmet demand and shortfall on the days that no delivery of its `supplier` reaches.

    What is not `settled` of its own lots is taken to be there in full on each of those days.
    """
    goods = settled.rest
    is_reached = goods.new_left[supplier.open_days(goods), :-1].any(axis=0)
    own_stock = sum(lot.quantity * goods.left_of(lot)[:-1] for lot in goods.lots)
    unmet, shortfall = (
        float(np.maximum(wanted - own_stock, 0)[~is_reached].sum())
        for wanted in (goods.demand, goods.safety)
    )
    return goods.is_required * unmet, shortfall


def _unit_costs(goods: Goods, supplier: Supplier, rebate: float) -> Array:
    """By day of delivery and day of sale: the least that a unit can cost, without fixed costs."""
    left = goods.new_left[:, :-1]
    per_sale = units_per_sale(left)
    sellable = np.maximum(per_sale @ goods.demand, ROUNDING * goods.quantity_scale)
    prices = []
    for offer in goods.offers:
        # An order that cannot all be sold spreads its outlay over what can.
        bought = np.maximum(offer.lowest, sellable)
        average = (offer.offset + offer.price * bought) / sellable
        prices.append(average if offer.offset >= 0 else np.zeros(goods.days))
    price = (1 - rebate) * np.min(prices, axis=0)
    costs = (price[:, None] + goods.rates.keeping_cost(left)) * per_sale
    return np.where((left > 0) & supplier.open_days(goods)[:, None], costs, math.inf)


def _own_lots_cheapest_days(goods: Goods) -> Array:
    """By day, whether the item's own lots could serve it, if they were sold from the start on."""
    is_covered = np.zeros(goods.days, bool)
    for lot in goods.lots:
        per_sale = units_per_sale(goods.left_of(lot)[:-1])
        taken = goods.demand * ~is_covered * per_sale
        is_covered |= (per_sale > 0) & (np.cumsum(taken) - taken < lot.quantity)
    return is_covered


def _ascend(goods: list[Goods], unit_costs: Array, fees: Array) -> tuple[Array, Array]:
    """The prices of demand and the shares of the fees, both by item and day."""
    demand = np.array([item.demand for item in goods])
    # A price would be wasted on demand that own lots serve, since they earn it back.
    is_covered = np.array([_own_lots_cheapest_days(item) for item in goods])
    ceiling = np.array([math.inf if item.is_required else item.rates.unmet for item in goods])
    ordering = np.array([item.rates.ordering for item in goods])[:, None]
    earned, prices = np.zeros((2, *demand.shape))
    for day in range(demand.shape[1]):
        costs = unit_costs[:, :, day]
        wanted = demand[:, day, None]
        least = np.minimum(costs.min(axis=1), ceiling)
        is_raised = (wanted[:, 0] > 0) & ~is_covered[:, day] & np.isfinite(costs).any(axis=1)
        # What is left of each fee is shared by the value of the demand.
        weights = np.where(is_raised, least, 0) * wanted[:, 0] + ROUNDING * is_raised
        fees_left = np.maximum(fees - np.maximum(earned - ordering, 0).sum(axis=0), 0)
        slack = np.maximum(ordering - earned, 0)
        slack += np.outer(weights / max(weights.sum(), ROUNDING), fees_left)
        highest = np.minimum((costs + slack / np.where(wanted > 0, wanted, 1)).min(axis=1), ceiling)
        prices[:, day] = np.where(is_raised, highest, least)
        earned += wanted * np.maximum(np.where(is_raised, highest, 0)[:, None] - costs, 0)
    return prices, np.maximum(earned - ordering, 0)


def _bound_at(rebate: float, supplier: Supplier, settled: list[Settled]) -> QuickBound:
    goods = [part.rest for part in settled]
    unit_costs = np.array([_unit_costs(item, supplier, rebate) for item in goods])
    fees = (
        np.where(supplier.free_from < math.inf, 0.0, supplier.fee) + rebate * supplier.least_value
    )
    prices, fee_shares = _ascend(goods, unit_costs, fees)
    least_unmet = [unavoidable(part, supplier)[0] for part in settled]
    costs, savings = [], []
    for part, item, price, lost in zip(settled, goods, prices, least_unmet, strict=True):
        is_priced = np.isfinite(price)
        dearest = float(price[is_priced].max(initial=0))
        # Required demand that no delivery reaches takes own stock, or else counts as unmet.
        price = np.where(is_priced, price, dearest)
        saved = sum(most_served(item, lot, item.demand, price) for lot in item.lots)
        saved += (dearest - item.rates.unmet) * lost
        savings.append(item.is_required * max(dearest - item.rates.unmet, 0))
        credit = 0 if item.carry_over is None else item.carry_over.max()
        cost = max(float(price @ item.demand) - saved - credit, -rebate * credit)
        costs.append(part.cost + cost)
    return QuickBound(np.array(costs), fee_shares, np.array(least_unmet), np.array(savings), rebate)


def quick_bound(supplier: Supplier, settled: list[Settled]) -> QuickBound:
    """A bound on the cost of a `supplier`, given the `settled` part of each of its goods."""
    best = _bound_at(0.0, supplier, settled)
    if supplier.least_value.any():
        for rebate in _REBATES:
            bound = _bound_at(rebate, supplier, settled)
            if bound.costs.sum() <= best.costs.sum():
                break
            best = bound
    return best
