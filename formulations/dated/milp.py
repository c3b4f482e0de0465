"""The dated plan as a Pyomo MILP, with one `define_` function for each family of its parts.

It follows each unit from its lot to the day on which it is sold, as in the facility-location form
of lot sizing. A lot of Q units that sells x(t) on day t, when the share s(t) of it is left, has

    Q = Σ x(t) / s(t) + spare,

and x(t) ≤ demand(t)·delivers. That bound is far tighter than one on Q. Each price tier of a day is
a lot of its own, for the same reason.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from pyomo.core import (
    Any as AnyIndex,
)
from pyomo.core import (
    Binary,
    Block,
    Constraint,
    ConstraintList,
    Expression,
    NonNegativeIntegers,
    NonNegativeReals,
    Objective,
    Var,
    quicksum,
)

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.buying import Tier
from perishlot.formulations.dated.goods import PRIORITY, Goods, earliness
from perishlot.formulations.dated.lots import FAINT, Lot
from perishlot.formulations.dated.supplier import Supplier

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


def _most_spare(goods: Goods, supplier: Supplier, day: int, offer: Tier) -> float:
    """No best plan leaves more of a lot unsold: each reason to do so is met by then."""
    left = goods.new_left[day, :-1]
    safety = np.max(goods.safety / np.maximum(left, FAINT), where=left >= FAINT, initial=0)
    free_from = supplier.free_from[day] if supplier.free_from[day] < math.inf else 0
    value = max(supplier.least_value[day], free_from)
    to_reach_value = (value - offer.offset) / offer.price if offer.price else 0
    return float(min(max(offer.lowest, max(safety, to_reach_value) + goods.pack), offer.highest))


def define_orders(b: Any, goods: Goods, new: list[LotKey]) -> None:
    b.delivers = Var(new, domain=Binary)
    # In packs, if the item has them.
    b.size = Var(new, domain=NonNegativeIntegers if goods.pack else NonNegativeReals)
    b.quantity = Expression(new, rule=lambda b, *lot: (goods.pack or 1) * b.size[lot])
    b.order_limits = ConstraintList()
    for lot in new:
        offer = goods.offers[lot[1]]
        if offer.lowest:
            b.order_limits.add(b.quantity[lot] >= offer.lowest * b.delivers[lot])
        if offer.highest < math.inf:
            b.order_limits.add(b.quantity[lot] <= offer.highest * b.delivers[lot])
    b.open_days = days = sorted({day for day, _ in new})
    tiers = list(enumerate(goods.offers))

    def by_day(term: Callable[[LotKey, Tier], Expr]) -> Expression:
        def rule(_: Any, day: int) -> Expr:
            return sum(term((day, k), of) for k, of in tiers if (day, k) in b.delivers)

        return Expression(range(goods.days), rule=rule)

    b.has_delivery = by_day(lambda lot, _: b.delivers[lot])
    b.order = by_day(lambda lot, _: b.quantity[lot])
    b.outlay = by_day(lambda lot, of: of.offset * b.delivers[lot] + of.price * b.quantity[lot])
    if len(tiers) > 1:
        b.one_tier = Constraint(days, rule=lambda b, day: b.has_delivery[day] <= 1)


def define_sales(b: Any, goods: Goods, supplier: Supplier, lots: dict[LotKey, Array]) -> None:
    demand, has_demand = goods.demand.tolist(), goods.demand > 0
    b.sale_days = {
        lot: np.flatnonzero(has_demand & (left[:-1] >= FAINT)).tolist()
        for lot, left in lots.items()
    }
    sales = [(*lot, day) for lot, days in b.sale_days.items() for day in days]
    b.sold = Var(sales, domain=NonNegativeReals)
    b.spare = Var(list(lots), domain=NonNegativeReals)
    b.unmet = Var(range(goods.days), domain=NonNegativeReals)
    b.lot_balance, b.only_if_delivered = ConstraintList(), ConstraintList()
    serving = defaultdict(list)
    for lot, left in lots.items():
        (at, tier), shares = lot, left.tolist()
        sold = {day: b.sold[at, tier, day] for day in b.sale_days[lot]}
        taken = quicksum(1 / shares[day] * units for day, units in sold.items())
        whole = goods.lots[at].quantity if tier == OWN else b.quantity[lot]
        b.lot_balance.add(taken + b.spare[lot] == whole)
        for day, units in sold.items():
            serving[day].append(units)
        if tier != OWN:
            delivers, most = b.delivers[lot], _most_spare(goods, supplier, at, goods.offers[tier])
            b.only_if_delivered.add(b.spare[lot] <= most * delivers)
            for day, units in sold.items():
                b.only_if_delivered.add((None, units - demand[day] * delivers, 0))
    b.demand_balance = Constraint(
        range(goods.days), rule=lambda b, day: quicksum(serving[day]) + b.unmet[day] == demand[day]
    )


def define_stock(b: Any, goods: Goods, lots: dict[LotKey, Array]) -> None:
    def stock(day: int, first_sale: int) -> Expr:
        """What is there on a day for the sales from `first_sale` on, or never to be sold."""
        terms = []
        for lot, left in lots.items():
            if left[day] >= FAINT:
                shares = left.tolist()
                later = (at for at in b.sale_days[lot] if at >= first_sale)
                terms += [shares[day] / shares[at] * b.sold[(*lot, at)] for at in later]
                terms.append(shares[day] * b.spare[lot])
        return quicksum(terms)

    # These are long, so each is built when it is first used.
    b.morning_stock = Expression(AnyIndex, rule=lambda _, day: stock(day, day))
    b.closing_stock = Expression(AnyIndex, rule=lambda _, day: stock(day, day + 1))
    guarded = np.flatnonzero(goods.safety).tolist()
    b.below_safety = Var(guarded, domain=NonNegativeReals)
    b.safety = Constraint(
        guarded, rule=lambda b, day: b.closing_stock[day] + b.below_safety[day] >= goods.safety[day]
    )


def define_storage(b: Any, goods: Goods) -> None:
    """Only a day with a new delivery is held to the limit."""
    b.storage = ConstraintList()
    for day in b.open_days if goods.storage_limit < math.inf else ():
        # New lots fitted when the last of them came, so only the item's own can pass the limit.
        excess = float(sum(lot.quantity * goods.left_of(lot)[day] for lot in goods.lots))
        allowed = goods.storage_limit + excess * (1 - b.has_delivery[day])
        b.storage.add(b.morning_stock[day] <= allowed)


def _most_served(goods: Goods, lot: Lot, wanted: Array, weights: Array) -> float:
    """The most of weights·sales that a lot could give: a continuous knapsack."""
    left, rest, total = goods.left_of(lot)[: len(wanted)], lot.quantity, 0.0
    for day in np.argsort(-left * weights).tolist():
        if left[day] >= FAINT and rest > 0:
            taken = min(rest, wanted[day] / left[day])
            rest, total = rest - taken, total + taken * left[day] * weights[day]
    return total


def define_pack_counts(b: Any, goods: Goods) -> None:
    """These change no answer, but tighten the bound and give HiGHS better variables to branch on.

    Until the next delivery, the packs so far must cover what the item's own lots cannot, even if
    every unit came as late as possible. Mixed-integer rounding makes that a whole number of packs.
    """
    days = b.open_days if goods.pack else []
    b.packs_so_far, b.pack_counts = Var(days, domain=NonNegativeIntegers), ConstraintList()
    weights, earlier = np.ones(goods.days), 0
    for day, end in zip(days, [*days[1:], goods.days], strict=False):
        packs = sum(b.size[day, tier] for tier in range(len(goods.offers)))
        b.pack_counts.add(b.packs_so_far[day] == earlier + packs)
        earlier, left = b.packs_so_far[day], goods.new_left[day, day:end]
        weights[day:end] = 1 / np.maximum(left, _LEAST_COUNTED)
        wanted = goods.demand[:end] + (np.arange(end) == end - 1) * goods.safety[:end]
        served = sum(_most_served(goods, lot, wanted, weights[:end]) for lot in goods.lots)
        needed = float(wanted @ weights[:end] - served) / goods.pack
        if needed > 0 and needed % 1 > _LEAST_COUNTED:
            missed = quicksum(weights[at] * b.unmet[at] for at in range(end))
            missed += weights[end - 1] * b.below_safety[end - 1] if goods.safety[end - 1] else 0
            b.pack_counts.add(earlier + missed / (needed % 1 * goods.pack) >= math.ceil(needed))


def define_item_aims(b: Any, goods: Goods, lots: dict[LotKey, Array]) -> None:
    terms = [goods.rates.cost(b.has_delivery[day], b.outlay[day]) for day in b.open_days]
    for lot, left in lots.items():
        # For each unit of the whole lot that is kept until a morning: its holding and its waste.
        kept = goods.rates.of_keeping(left)
        per_sale = (kept / np.maximum(left, FAINT)).tolist()
        terms += [per_sale[day] * b.sold[(*lot, day)] for day in b.sale_days[lot]]
        terms.append(float(kept[-1]) * b.spare[lot])
    unmet = quicksum(b.unmet.values())
    b.required_unmet = Expression(expr=unmet if goods.is_required else 0)
    b.shortfall = Expression(expr=quicksum(b.below_safety.values()))
    b.cost = Expression(expr=quicksum(terms) + goods.rates.cost(unmet=unmet))
    usual = float(goods.demand.mean()) or 1.0
    weighted = (earliness(day, goods.days) / usual * b.order[day] for day in b.open_days)
    b.earliness = Expression(expr=quicksum(weighted))


def define_item(b: Any, goods: Goods, supplier: Supplier) -> None:
    lots = _lots(goods, supplier)
    define_orders(b, goods, [lot for lot in lots if lot[1] != OWN])
    define_sales(b, goods, supplier, lots)
    define_stock(b, goods, lots)
    define_storage(b, goods)
    define_pack_counts(b, goods)
    define_item_aims(b, goods, lots)


def define_supplier(b: Any, supplier: Supplier, items: Sequence[Any]) -> None:
    """`items` are the blocks of its goods. Its `cost` is that of its deliveries alone."""
    days = sorted({day for item in items for day in item.open_days}) if supplier.ties_items else []
    waivable = [day for day in days if supplier.fee[day] and supplier.free_from[day] < math.inf]
    b.delivers, b.is_free = Var(days, domain=Binary), Var(waivable, domain=Binary)
    b.only_if_delivered, b.value_limits = ConstraintList(), ConstraintList()
    for day in days:
        present = [item for item in items if day in item.open_days]
        for item in present:
            b.only_if_delivered.add(item.has_delivery[day] <= b.delivers[day])
        least = float(supplier.least_value[day])
        needed = least * b.delivers[day]
        if day in waivable:
            b.only_if_delivered.add(b.is_free[day] <= b.delivers[day])
            needed += max(float(supplier.free_from[day]) - least, 0) * b.is_free[day]
        if least or day in waivable:
            b.value_limits.add(quicksum(item.outlay[day] for item in present) >= needed)
    paid = {day: b.delivers[day] - (b.is_free[day] if day in waivable else 0) for day in days}
    b.cost = Expression(expr=quicksum(float(supplier.fee[day]) * paid[day] for day in days))


def define_plan(m: Any, suppliers: Sequence[Supplier]) -> None:
    """The blocks `item[name]` and `supplier[name]`, and the sums of their aims."""
    m.item = Block([goods.name for supplier in suppliers for goods in supplier.goods])
    m.supplier = Block([supplier.name for supplier in suppliers])
    for supplier in suppliers:
        for goods in supplier.goods:
            define_item(m.item[goods.name], goods, supplier)
        items = [m.item[goods.name] for goods in supplier.goods]
        define_supplier(m.supplier[supplier.name], supplier, items)
    for aim in ("required_unmet", "shortfall", "earliness"):
        total = quicksum(item.component(aim) for item in m.item.values())
        m.add_component(aim, Expression(expr=total))
    m.cost = Expression(expr=quicksum(b.cost for b in (*m.item.values(), *m.supplier.values())))


def define_for_users(m: Any, suppliers: Sequence[Supplier]) -> None:
    """With the three aims weighed in one objective."""
    define_plan(m, suppliers)
    dearest = (supplier.dearest_unit(goods) for supplier in suppliers for goods in supplier.goods)
    weight = PRIORITY * max(dearest, default=1)
    m.objective = Objective(expr=m.cost + weight * (m.shortfall + PRIORITY * m.required_unmet))
