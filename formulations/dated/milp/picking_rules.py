"""The constraints that hold an item's block to its picking rule.

Each day has a turn for each kind of customer: those who take the newest lot, and then those who
take the first to expire. The binary `lasts` says that a lot still has stock after a turn. If it
does, that lot and those which the customers prefer to it have met all their demand.
"""

from typing import Any

from pyomo.core import Binary, Constraint, ConstraintList, NonNegativeReals, Var, quicksum

from perishlot.formulations.aliases import Expr
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.milp.item_block import OWN, LotKey


def _define_turns(b: Any, goods: Goods, tiers: dict[LotKey, list[LotKey]]) -> dict[Any, Expr]:
    """What is taken, by lot, day and turn."""
    sold = {
        (*lot, day): quicksum(b.sold[(*tier, day)] for tier in its_tiers)
        for lot, its_tiers in tiers.items()
        for day in b.sale_days[lot]
    }
    if len(goods.picking.customers) == 1:
        return {(*sale, 0): units for sale, units in sold.items()}
    turns = [(*sale, turn) for sale in sold for turn in (0, 1)]
    b.taken = Var(turns, domain=NonNegativeReals)
    b.turns_add_up = Constraint(
        list(sold), rule=lambda b, *sale: b.taken[(*sale, 0)] + b.taken[(*sale, 1)] == sold[sale]
    )
    return dict(b.taken.items())


def define_picking(b: Any, goods: Goods) -> None:
    """Adds the rule to the block `b` of some `goods`, which are without their settled part."""
    # The price tiers of a day are one lot on the shelf. It goes by the key of the first.
    tiers = {(k, OWN): [(k, OWN)] for k in range(len(goods.lots))}
    tiers |= {(day, 0): [(day, k) for k in range(len(goods.offers))] for day in b.open_days}
    lots = {key: goods.lots[key[0]] if key[1] == OWN else goods.new_lot(key[0]) for key in tiers}
    taken, customers = _define_turns(b, goods, tiers), goods.picking.customers
    wanted = [(share * goods.demand / b.scale).tolist() for share, _ in customers]
    b.lasts = Var(list(taken), domain=Binary)
    b.only_if_it_lasts, b.preferred_first = ConstraintList(), ConstraintList()
    for lot, its_tiers in tiers.items():
        is_there = 1 if lot[1] == OWN else b.has_delivery[lot[0]]
        for day in b.sale_days[lot]:
            for turn in range(len(customers)):
                sale = (*lot, day, turn)
                b.only_if_it_lasts.add(taken[sale] <= wanted[turn][day] * is_there)
                b.only_if_it_lasts.add(b.lasts[sale] <= is_there)
                is_there = b.lasts[sale]
        if b.sale_days[lot]:
            spare = quicksum(b.spare[tier] for tier in its_tiers)
            b.only_if_it_lasts.add(spare <= max(map(b.most_spare.get, its_tiers)) * is_there)
    for turn, (_, rank) in enumerate(customers):
        ranked = sorted(lots, key=lambda key: rank(lots[key]))
        for day, demand in enumerate(wanted[turn]):
            served = []
            for sale in filter(taken.__contains__, ((*lot, day, turn) for lot in ranked)):
                served.append(taken[sale])
                b.preferred_first.add(quicksum(served) >= demand * b.lasts[sale])
            if served and len(customers) > 1:
                b.preferred_first.add(quicksum(served) <= demand)
