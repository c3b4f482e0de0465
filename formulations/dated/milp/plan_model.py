"""The dated plan as a Pyomo MILP: a block for each item, coupled by one for each supplier."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from pyomo.core import (
    Binary,
    Block,
    Constraint,
    ConstraintList,
    Expression,
    Objective,
    Param,
    Var,
    quicksum,
)

from perishlot.formulations.dated.goods import PRIORITY, power_of_two_near
from perishlot.formulations.dated.milp.item_block import define_item
from perishlot.formulations.dated.milp.picking_rules import define_picking
from perishlot.formulations.dated.settled import settled_part
from perishlot.formulations.dated.supplier import Supplier


def define_supplier(block: Any, supplier: Supplier, items: Sequence[Any]) -> None:
    """Fills the `block` of a `supplier`. Its `cost` is that of its deliveries alone.

    Of the blocks of its `items`, it uses only `open_days`, `has_delivery` and `outlay`.
    """
    coupled = list(enumerate(items)) if supplier.couples_items else []
    lines = [(k, day) for k, item in coupled for day in item.open_days]
    committed = np.flatnonzero(supplier.is_committed).tolist() if coupled else []
    days = sorted({*committed, *(day for _, day in lines)})
    waivable = [day for day in days if supplier.fee[day] and supplier.free_from[day] < math.inf]
    block.delivers = Var(days, domain=Binary)
    block.is_free = Var(waivable, domain=Binary)
    block.line_needs_delivery = Constraint(
        lines, rule=lambda block, k, day: items[k].has_delivery[day] <= block.delivers[day]
    )
    block.waiver_needs_delivery = Constraint(
        waivable, rule=lambda block, day: block.is_free[day] <= block.delivers[day]
    )
    block.is_committed = Constraint(committed, rule=lambda block, day: block.delivers[day] >= 1)
    block.value_limits = ConstraintList()
    for day in days:
        highest = least = float(supplier.least_value[day])
        needed = least * block.delivers[day]
        if day in waivable:
            highest = max(float(supplier.free_from[day]), least)
            needed += (highest - least) * block.is_free[day]
        if highest:
            value = quicksum(item.outlay[day] for item in items if day in item.open_days)
            block.value_limits.add((value - needed) / power_of_two_near(highest) >= 0)
    paid = {
        day: block.delivers[day] - (block.is_free[day] if day in waivable else 0) for day in days
    }
    block.cost = Expression(expr=quicksum(float(supplier.fee[day]) * paid[day] for day in days))


def define_plan(model: Any, suppliers: Sequence[Supplier]) -> None:
    """Fills a user's `model` for all `suppliers`, with the three objectives as one weighted sum."""
    model.item = Block([goods.name for supplier in suppliers for goods in supplier.goods])
    model.supplier = Block([supplier.name for supplier in suppliers])
    for supplier in suppliers:
        for goods in supplier.goods:
            block = model.item[goods.name]
            settled = settled_part(goods, supplier)
            define_item(block, goods, supplier, settled)
            if not goods.picking.is_free:
                define_picking(block, settled.rest)
            block.most_unsold = Param(initialize=goods.most_unsold)
            block.unmet = Var(range(goods.days), bounds=(0, None))
            block.unmet_in_own_units = Constraint(
                range(goods.days),
                rule=lambda block, day: block.unmet[day] == block.scale * block.lost[day],
            )
        items = [model.item[goods.name] for goods in supplier.goods]
        define_supplier(model.supplier[supplier.name], supplier, items)
    for total in ("required_unmet", "shortfall", "earliness", "carry_over"):
        terms = (item.component(total) for item in model.item.values())
        model.add_component(total, Expression(expr=quicksum(terms)))
    pinned_cost = sum(goods.pinned_cost for supplier in suppliers for goods in supplier.goods)
    blocks = (*model.item.values(), *model.supplier.values())
    model.cost = Expression(expr=quicksum(block.cost for block in blocks) + pinned_cost)
    dearest = (supplier.dearest_unit(goods) for supplier in suppliers for goods in supplier.goods)
    higher_objectives = (
        PRIORITY * max(dearest, default=1) * (model.shortfall + PRIORITY * model.required_unmet)
    )
    model.objective = Objective(expr=model.cost - model.carry_over + higher_objectives)
