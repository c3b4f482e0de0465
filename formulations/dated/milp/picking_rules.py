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


def _define_turns(block: Any, goods: Goods, tiers: dict[LotKey, list[LotKey]]) -> dict[Any, Expr]:
    """What is taken, by lot, day and turn."""
    sold = {
        (*lot, day): quicksum(block.sold[(*tier, day)] for tier in its_tiers)
        for lot, its_tiers in tiers.items()
        for day in block.sale_days[lot]
    }
    if len(goods.picking.customers) == 1:
        return {(*sale, 0): units for sale, units in sold.items()}
    turns = [(*sale, turn) for sale in sold for turn in (0, 1)]
    block.taken = Var(turns, domain=NonNegativeReals)
    block.turns_add_up = Constraint(
        list(sold),
        rule=lambda block, *sale: block.taken[(*sale, 0)] + block.taken[(*sale, 1)] == sold[sale],
    )
    return dict(block.taken.items())


def define_picking(block: Any, goods: Goods) -> None:
    """Adds the rule to the `block` of some `goods`, which are without their settled part."""
    # The price tiers of a day are one lot on the shelf. It goes by the key of the first.
    tiers = {(k, OWN): [(k, OWN)] for k in range(len(goods.lots))}
    tiers |= {(day, 0): [(day, k) for k in range(len(goods.offers))] for day in block.open_days}
    lots = {key: goods.lots[key[0]] if key[1] == OWN else goods.new_lot(key[0]) for key in tiers}
    taken = _define_turns(block, goods, tiers)
    customers = goods.picking.customers
    wanted = [(share * goods.demand / block.scale).tolist() for share, _ in customers]
    block.lasts = Var(list(taken), domain=Binary)
    block.only_if_it_lasts = ConstraintList()
    block.preferred_first = ConstraintList()
    for lot, its_tiers in tiers.items():
        is_there = 1 if lot[1] == OWN else block.has_delivery[lot[0]]
        for day in block.sale_days[lot]:
            for turn in range(len(customers)):
                sale = (*lot, day, turn)
                block.only_if_it_lasts.add(taken[sale] <= wanted[turn][day] * is_there)
                block.only_if_it_lasts.add(block.lasts[sale] <= is_there)
                is_there = block.lasts[sale]
        if block.sale_days[lot]:
            spare = quicksum(block.spare[tier] for tier in its_tiers)
            block.only_if_it_lasts.add(
                spare <= max(map(block.most_spare.get, its_tiers)) * is_there
            )
    for turn, (_, rank) in enumerate(customers):
        ranked = sorted(lots, key=lambda key: rank(lots[key]))
        for day, demand in enumerate(wanted[turn]):
            served = []
            for sale in filter(taken.__contains__, ((*lot, day, turn) for lot in ranked)):
                served.append(taken[sale])
                block.preferred_first.add(quicksum(served) >= demand * block.lasts[sale])
            if served and len(customers) > 1:
                block.preferred_first.add(quicksum(served) <= demand)
