"""The dated plan as a Pyomo MILP: a block for each item, tied by a block for each supplier."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

from pyomo.core import (
    Binary,
    Block,
    Constraint,
    ConstraintList,
    Expression,
    Objective,
    Var,
    quicksum,
)

from perishlot.formulations.dated.goods import PRIORITY, power_of_two_near
from perishlot.formulations.dated.milp.item_block import define_item
from perishlot.formulations.dated.milp.picking_rules import define_picking
from perishlot.formulations.dated.settled import settled_part
from perishlot.formulations.dated.supplier import Supplier


def define_supplier(b: Any, supplier: Supplier, items: Sequence[Any]) -> None:
    """Fills the block `b` of a `supplier`. Its `cost` is that of its deliveries alone.

    Of the blocks of its `items`, it uses only `open_days`, `has_delivery` and `outlay`.
    """
    tied = list(enumerate(items)) if supplier.ties_items else []
    lines = [(k, day) for k, item in tied for day in item.open_days]
    days = sorted({day for _, day in lines})
    waivable = [day for day in days if supplier.fee[day] and supplier.free_from[day] < math.inf]
    b.delivers, b.is_free = Var(days, domain=Binary), Var(waivable, domain=Binary)
    b.line_needs_delivery = Constraint(
        lines, rule=lambda b, k, day: items[k].has_delivery[day] <= b.delivers[day]
    )
    b.waiver_needs_delivery = Constraint(
        waivable, rule=lambda b, day: b.is_free[day] <= b.delivers[day]
    )
    b.value_limits = ConstraintList()
    for day in days:
        highest = least = float(supplier.least_value[day])
        needed = least * b.delivers[day]
        if day in waivable:
            highest = max(float(supplier.free_from[day]), least)
            needed += (highest - least) * b.is_free[day]
        if highest:
            value = quicksum(item.outlay[day] for item in items if day in item.open_days)
            b.value_limits.add((value - needed) / power_of_two_near(highest) >= 0)
    paid = {day: b.delivers[day] - (b.is_free[day] if day in waivable else 0) for day in days}
    b.cost = Expression(expr=quicksum(float(supplier.fee[day]) * paid[day] for day in days))


def define_plan(m: Any, suppliers: Sequence[Supplier]) -> None:
    """Fills a user's model `m` for all `suppliers`, with the three aims in one objective."""
    m.item = Block([goods.name for supplier in suppliers for goods in supplier.goods])
    m.supplier = Block([supplier.name for supplier in suppliers])
    for supplier in suppliers:
        for goods in supplier.goods:
            b, settled = m.item[goods.name], settled_part(goods, supplier)
            define_item(b, goods, supplier, settled)
            if not goods.picking.is_free:
                define_picking(b, settled.rest)
            b.unmet = Var(range(goods.days), bounds=(0, None))
            b.unmet_in_own_units = Constraint(
                range(goods.days), rule=lambda b, day: b.unmet[day] == b.scale * b.lost[day]
            )
        items = [m.item[goods.name] for goods in supplier.goods]
        define_supplier(m.supplier[supplier.name], supplier, items)
    for total in ("required_unmet", "shortfall", "earliness", "carry_over"):
        terms = (item.component(total) for item in m.item.values())
        m.add_component(total, Expression(expr=quicksum(terms)))
    m.cost = Expression(expr=quicksum(b.cost for b in (*m.item.values(), *m.supplier.values())))
    dearest = (supplier.dearest_unit(goods) for supplier in suppliers for goods in supplier.goods)
    higher_aims = PRIORITY * max(dearest, default=1) * (m.shortfall + PRIORITY * m.required_unmet)
    m.objective = Objective(expr=m.cost - m.carry_over + higher_aims)
