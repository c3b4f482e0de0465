"""How large an order can usefully be, and which limits therefore cannot bind.

Figures such as an ERP's 99,999,999 for "no limit" would otherwise reach the MILP as huge factors,
beside which a solver's tolerances no longer tell an order from none.
"""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.buying import Tier
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.lots import units_per_sale
from perishlot.formulations.dated.supplier import Supplier

# A limit is dropped only if it is this many times what can be of use, so that no search nears it.
_MARGIN = 10
# With much more room than this, a solver's tolerance on a binary would let stock in for nothing.
_ROOM = 100


def with_room_for_constraints(supplier: Supplier, asked: Mapping[str, float]) -> Supplier:
    """The `supplier`, with goods of which a user's constraints may leave much unsold.

    `asked` has that amount for some of them by name. By default it is far beyond their demand.
    """

    def roomy(goods: Goods) -> Goods:
        wanted = max(goods.demand.sum() + goods.safety.max(), goods.quantity_scale)
        return replace(goods, most_unsold=asked.get(goods.name, _ROOM * float(wanted)))

    return replace(supplier, goods=tuple(map(roomy, supplier.goods)))


def most_unsold(goods: Goods, supplier: Supplier, offer: Tier) -> Array:
    """By day of delivery: no best plan leaves more unsold of the `goods` bought under an `offer`.

    Units that never sell can only serve the smallest order, the safety stock, the `supplier`'s
    minimum value or free delivery. To spend more than the fee on the last would not pay. A
    user's constraints may call for more, up to the `most_unsold` of the goods.
    """
    for_safety = (goods.safety * units_per_sale(goods.new_left[:, :-1])).max(axis=1)
    per_value = 1 / offer.price if offer.price else 0.0
    for_minimum = (supplier.least_value - offer.offset) * per_value
    most = np.maximum(offer.lowest, np.maximum(for_safety, for_minimum) + goods.pack)
    most += np.where(supplier.free_from < math.inf, supplier.fee * per_value + goods.pack, 0)
    return np.asarray(np.minimum(np.maximum(most, goods.most_unsold), offer.highest))


def most_useful(goods: Goods, supplier: Supplier, offer: Tier) -> Array:
    """By day: no best plan orders more of the `goods` from the `supplier` under an `offer`."""
    sellable = units_per_sale(goods.new_left[:, :-1]) @ goods.demand
    return np.asarray(np.minimum(sellable + most_unsold(goods, supplier, offer), offer.highest))


def _largest_order(goods: Goods, supplier: Supplier) -> float:
    orders = (most_useful(goods, supplier, offer).max() for offer in goods.offers)
    return float(max(orders, default=math.inf))


def _without_useless_breaks(goods: Goods, supplier: Supplier) -> Goods:
    """The `goods` without the highest price breaks that no best plan would use.

    A break is of no use if its smallest order costs more than any useful order below it.
    """
    while len(goods.tiers) > 1:
        *lower, below, top = goods.tiers
        if top.lowest < _MARGIN * goods.demand.sum():
            break
        without = replace(goods, tiers=(*lower, replace(below, highest=math.inf)))
        largest = _largest_order(without, supplier)
        if top.lowest < _MARGIN * largest:
            break
        dearest = largest * max(tier.price for tier in without.tiers) + supplier.fee.max()
        if dearest > top.offset + top.price * top.lowest:
            break
        goods = without
    return goods


def _without_idle_caps(goods: Goods, supplier: Supplier) -> Goods:
    if min(goods.max_order, goods.storage_limit) == math.inf:
        return _without_useless_breaks(goods, supplier)
    uncapped = replace(goods, max_order=math.inf, storage_limit=math.inf)
    uncapped = _without_useless_breaks(uncapped, supplier)
    far_order = _MARGIN * _largest_order(uncapped, supplier)
    far_stock = goods.days * far_order + sum(lot.quantity for lot in goods.lots)
    if min(goods.max_order, goods.storage_limit) < far_order:
        uncapped = goods  # the cap may call for other tiers than those that were left
    return replace(
        uncapped,
        max_order=goods.max_order if goods.max_order < far_order else math.inf,
        storage_limit=goods.storage_limit if goods.storage_limit < far_stock else math.inf,
    )


def without_idle_limits(supplier: Supplier) -> Supplier:
    """The `supplier` and its goods, without the caps, breaks and waivers that are out of reach."""
    if np.isfinite(supplier.free_from).any():
        useful = [_without_idle_caps(goods, supplier) for goods in supplier.goods]
        most_value = sum(
            _largest_order(goods, supplier) * max(tier.price for tier in goods.tiers)
            for goods in useful
        )
        is_far = supplier.free_from > _MARGIN * most_value
        supplier = replace(supplier, free_from=np.where(is_far, math.inf, supplier.free_from))
    goods = tuple(_without_idle_caps(goods, supplier) for goods in supplier.goods)
    return replace(supplier, goods=goods)
