"""One item's block of the plan's MILP, with one `define_` function for each family of its parts.

It follows each unit from its lot to the day on which it is sold, as in the facility-location form
of lot sizing. A lot of Q units that sells x(t) on day t, when the share s(t) of it is left, has

    Q = Σ x(t) / s(t) + spare,

and x(t) ≤ demand(t)·delivers. That bound is far tighter than one on Q. Each price tier of a day is
a lot of its own, for the same reason. Any lot may serve any day, so the block is a relaxation until
`picking_rules.py` adds the item's picking rule.

The variables count in the block's `scale`, which is about a day's demand, so that the solver sees
the same numbers in any unit. `order`, `morning_stock`, `closing_stock` and the objectives are in
the user's units. Sales that are settled have no variables.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np
from pyomo.core import Any as AnyIndex
from pyomo.core import (
    Binary,
    Constraint,
    ConstraintList,
    Expression,
    NonNegativeIntegers,
    NonNegativeReals,
    Var,
    quicksum,
)

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.cycle.buying import Tier
from perishlot.formulations.dated.goods import Goods, earliness
from perishlot.formulations.dated.lots import Lot, units_per_sale
from perishlot.formulations.dated.settled import Settled
from perishlot.formulations.dated.storage import ceilings
from perishlot.formulations.dated.supplier import Supplier
from perishlot.formulations.dated.useful_orders import most_unsold, most_useful

# A lot is (day, tier) if it is new, and (number, OWN) if it is there or on order.
OWN = -1
LotKey = tuple[int, int]
# Smaller shares would give the pack counts huge factors, for no gain.
_LEAST_COUNTED = 0.01


def _lots(goods: Goods, supplier: Supplier) -> dict[LotKey, Array]:
    """The share left of each lot on each morning."""
    own = {(k, OWN): goods.left_of(lot) for k, lot in enumerate(goods.lots)}
    days = np.flatnonzero(supplier.open_days(goods)).tolist()
    return own | {(day, k): goods.new_left[day] for day in days for k in range(len(goods.offers))}


def define_orders(block: Any, goods: Goods, supplier: Supplier, new: list[LotKey]) -> None:
    """Gives the `block` of some `goods` the size of each `new` lot from their `supplier`."""
    tiers = list(enumerate(goods.offers))
    step = goods.pack or block.scale
    largest = [most_useful(goods, supplier, offer).tolist() for offer in goods.offers]
    block.delivers = Var(new, domain=Binary)
    # In packs, if the item has them.
    block.size = Var(new, domain=NonNegativeIntegers if goods.pack else NonNegativeReals)
    block.order_limits = ConstraintList()
    for day, tier in new:
        offer = goods.offers[tier]
        size = block.size[day, tier]
        delivers = block.delivers[day, tier]
        if offer.lowest:
            block.order_limits.add(size >= offer.lowest / step * delivers)
        # Otherwise the bounds on the lot's sales and its spare part are the tighter ones.
        if offer.highest <= largest[tier][day]:
            block.order_limits.add(size <= offer.highest / step * delivers)
    block.open_days = days = sorted({day for day, _ in new})

    def by_day(term: Callable[[LotKey, Tier], Expr]) -> Expression:
        def rule(_: Any, day: int) -> Expr:
            return sum(term((day, k), offer) for k, offer in tiers if (day, k) in block.delivers)

        return Expression(range(goods.days), rule=rule)

    block.has_delivery = by_day(lambda lot, _: block.delivers[lot])
    block.order = by_day(lambda lot, _: step * block.size[lot])
    block.outlay = by_day(
        lambda lot, offer: offer.offset * block.delivers[lot] + offer.price * step * block.size[lot]
    )
    if len(tiers) > 1:
        block.one_tier = Constraint(days, rule=lambda block, day: block.has_delivery[day] <= 1)


def define_sales(block: Any, goods: Goods, supplier: Supplier, lots: dict[LotKey, Array]) -> None:
    """Splits each of the `lots` of some `goods` into its sales and its spare part, in block
    `block`.

    The `supplier`'s terms bound the spare part.
    """
    demand = (goods.demand / block.scale).tolist()
    step = (goods.pack or block.scale) / block.scale
    unsold = [
        (most_unsold(goods, supplier, offer) / block.scale).tolist() for offer in goods.offers
    ]
    block.sale_days = {
        lot: np.flatnonzero((goods.demand > 0) & (left[:-1] > 0)).tolist()
        for lot, left in lots.items()
    }
    block.most_spare = {
        (k, tier): goods.lots[k].quantity / block.scale if tier == OWN else unsold[tier][k]
        for k, tier in lots
    }
    sales = [(*lot, day) for lot, days in block.sale_days.items() for day in days]
    block.sold = Var(sales, domain=NonNegativeReals)
    block.spare = Var(list(lots), domain=NonNegativeReals)
    block.lost = Var(range(goods.days), domain=NonNegativeReals)
    block.lot_balance = ConstraintList()
    block.only_if_delivered = ConstraintList()
    serving = defaultdict(list)
    for lot, left in lots.items():
        shares = left.tolist()
        is_own = lot[1] == OWN
        sold = {day: block.sold[(*lot, day)] for day in block.sale_days[lot]}
        taken = quicksum(1 / shares[day] * units for day, units in sold.items())
        quantity = goods.lots[lot[0]].quantity / block.scale if is_own else step * block.size[lot]
        block.lot_balance.add(taken + block.spare[lot] == quantity)
        for day, units in sold.items():
            serving[day].append(units)
        if not is_own:
            delivers = block.delivers[lot]
            block.only_if_delivered.add(block.spare[lot] <= block.most_spare[lot] * delivers)
            for day, units in sold.items():
                block.only_if_delivered.add((None, -demand[day] * delivers + units, 0))
    block.demand_balance = Constraint(
        range(goods.days),
        rule=lambda block, day: quicksum(serving[day]) + block.lost[day] == demand[day],
    )


def _stock(block: Any, lots: dict[LotKey, Array], day: int, first_sale: int) -> Expr:
    """The stock on a `day` that is kept for sales from `first_sale` on, or is never sold."""
    terms = []
    for lot, left in lots.items():
        if left[day]:
            shares = left.tolist()
            later = (sale for sale in block.sale_days[lot] if sale >= first_sale)
            terms += [shares[day] / shares[sale] * block.sold[(*lot, sale)] for sale in later]
            terms.append(shares[day] * block.spare[lot])
    return quicksum(terms)


def define_stock(block: Any, settled: Settled, lots: dict[LotKey, Array]) -> None:
    """The stock of the `block`, from its `lots` and the `settled` units, and its safety stock."""
    morning = settled.morning_stock.tolist()
    closing = settled.closing_stock.tolist()
    # These are long, so each is built when it is first used.
    block.morning_stock = Expression(
        AnyIndex, rule=lambda block, day: morning[day] + block.scale * _stock(block, lots, day, day)
    )
    block.closing_stock = Expression(
        AnyIndex,
        rule=lambda block, day: closing[day] + block.scale * _stock(block, lots, day, day + 1),
    )
    wanted = (settled.rest.safety / block.scale).tolist()
    guarded = np.flatnonzero(settled.rest.safety)
    block.below_safety = Var(guarded.tolist(), domain=NonNegativeReals)
    block.safety = Constraint(
        guarded.tolist(),
        rule=lambda block, day: (
            _stock(block, lots, day, day + 1) + block.below_safety[day] >= wanted[day]
        ),
    )


def define_storage(block: Any, goods: Goods, settled: Settled, lots: dict[LotKey, Array]) -> None:
    """Holds the `lots` of the `block` to the room that the `settled` units of the `goods` leave."""
    block.storage = ConstraintList()
    if goods.storage_limit == math.inf:
        return
    own_stock = sum(lot.quantity * goods.left_of(lot) for lot in goods.lots) + np.zeros(1)
    for day, ceiling in enumerate(ceilings(goods).tolist()):
        if day not in block.open_days and ceiling == math.inf:
            continue
        # New lots fitted when the last of them came, so only the item's own can pass the limit.
        excess = min(ceiling - goods.storage_limit, float(own_stock.max()))
        most = goods.storage_limit + excess * (1 - block.has_delivery[day])
        room = (most - float(settled.morning_stock[day])) / block.scale
        if any(left[day] for left in lots.values()):
            block.storage.add(_stock(block, lots, day, day) <= room)


def most_served(goods: Goods, lot: Lot, wanted: Array, weights: Array) -> float:
    """The most of weights·sales that a `lot` of the `goods` could give: a continuous knapsack.

    `wanted` and `weights` are by day.
    """
    left = goods.left_of(lot)[: len(wanted)]
    rest = lot.quantity
    total = 0.0
    for day in np.argsort(-left * weights).tolist():
        if left[day] and rest > 0:
            taken = min(rest, wanted[day] / left[day])
            rest = rest - taken
            total = total + taken * left[day] * weights[day]
    return total


def define_pack_counts(block: Any, goods: Goods) -> None:
    """Counts the packs of the `goods` to date, in the `block`.

    These change no answer, but tighten the bound and give HiGHS better variables to branch on.
    Until the next delivery, the packs so far must cover what the item's own lots cannot, even if
    every unit came as late as possible. Mixed-integer rounding makes that a whole number of packs.
    """
    days = block.open_days if goods.pack else []
    block.packs_so_far = Var(days, domain=NonNegativeIntegers)
    block.pack_counts = ConstraintList()
    weights = np.ones(goods.days)
    earlier = 0
    for day, end in zip(days, [*days[1:], goods.days], strict=False):
        packs = sum(block.size[day, tier] for tier in range(len(goods.offers)))
        block.pack_counts.add(block.packs_so_far[day] == earlier + packs)
        earlier = block.packs_so_far[day]
        left = goods.new_left[day, day:end]
        weights[day:end] = 1 / np.maximum(left, _LEAST_COUNTED)
        wanted = goods.demand[:end] + (np.arange(end) == end - 1) * goods.safety[:end]
        served = sum(most_served(goods, lot, wanted, weights[:end]) for lot in goods.lots)
        needed = float(wanted @ weights[:end] - served) / goods.pack
        if needed > 0 and needed % 1 > _LEAST_COUNTED:
            missed = quicksum(
                weight * block.lost[k] for k, weight in enumerate(weights[:end].tolist())
            )
            missed += weights[end - 1] * block.below_safety[end - 1] if goods.safety[end - 1] else 0
            last_pack = needed % 1 * goods.pack / block.scale
            block.pack_counts.add(earlier + missed / last_pack >= math.ceil(needed))


def define_carry_over(block: Any, goods: Goods) -> None:
    """In the `block`, one delivery of the `goods` is credited for what it sells after the plan."""
    credits = [0.0] * goods.days if goods.carry_over is None else goods.carry_over.tolist()
    days = [day for day in block.open_days if credits[day]]
    block.is_credited = Var(days, domain=NonNegativeReals)
    block.credit_needs_delivery = Constraint(
        days, rule=lambda block, day: block.is_credited[day] <= block.has_delivery[day]
    )
    if days:
        block.one_credit = Constraint(expr=quicksum(block.is_credited.values()) <= 1)
    block.carry_over = Expression(
        expr=quicksum(credits[day] * block.is_credited[day] for day in days)
    )


def define_objectives(block: Any, settled: Settled, lots: dict[LotKey, Array]) -> None:
    """What the `block` minimises, for its `lots` and the `settled` units."""
    goods = settled.rest
    terms = [
        goods.rates.cost(block.has_delivery[day], block.outlay[day]) for day in block.open_days
    ]
    for lot, left in lots.items():
        keeping = block.scale * goods.rates.keeping_cost(left)
        per_sale = (keeping * units_per_sale(left)).tolist()
        terms += [per_sale[day] * block.sold[(*lot, day)] for day in block.sale_days[lot]]
        terms.append(float(keeping[-1]) * block.spare[lot])
    unmet = block.scale * quicksum(block.lost.values())
    block.required_unmet = Expression(expr=unmet if goods.is_required else 0)
    block.shortfall = Expression(expr=block.scale * quicksum(block.below_safety.values()))
    block.cost = Expression(expr=settled.cost + quicksum(terms) + goods.rates.cost(unmet=unmet))
    weighted = (
        earliness(day, goods.days) / block.scale * block.order[day] for day in block.open_days
    )
    block.earliness = Expression(expr=quicksum(weighted))


def define_item(block: Any, goods: Goods, supplier: Supplier, settled: Settled) -> None:
    """Fills the `block` for `goods` from a `supplier`, of which some part is `settled`."""
    rest, block.scale = settled.rest, goods.quantity_scale
    lots = _lots(rest, supplier)
    define_orders(block, rest, supplier, [lot for lot in lots if lot[1] != OWN])
    define_sales(block, rest, supplier, lots)
    define_stock(block, settled, lots)
    define_storage(block, goods, settled, lots)
    define_pack_counts(block, rest)
    define_carry_over(block, rest)
    define_objectives(block, settled, lots)
