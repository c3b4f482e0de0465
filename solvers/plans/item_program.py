"""One item's MILP as arrays, which stay usable after its Pyomo model is gone."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger, ledger_of
from perishlot.formulations.dated.milp.item_block import define_item
from perishlot.formulations.dated.milp.picking_rules import define_picking
from perishlot.formulations.dated.milp.variable_values import item_values, ledger_from
from perishlot.formulations.dated.settled import Settled
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.bridge.highs.programs import LinearProgram
from perishlot.solvers.bridge.highs.pyomo_models import VariableColumns, compiled

# The rows of `ItemBlock.objectives`. The first three are in the order of `Objectives`.
UNMET, SHORTFALL, COST, EARLINESS = range(4)


class ItemBlock(NamedTuple):
    """An item's choices, as a `program` with its `objectives` as rows of factors.

    The sparse `links` give what its supplier sees: whether each day has a delivery, and then the
    outlay on each day.
    """

    program: LinearProgram
    objectives: Array
    links: Any


def links_of(ledger: Ledger) -> Array:
    """What `ItemBlock.links` give for the plan in a `ledger`."""
    return np.concatenate([ledger.orders > 0, ledger.outlay])


def held_to(program: LinearProgram, factors: Array, most: float, scale: float) -> LinearProgram:
    """The `program` with factors·x ≤ `most`, where all `factors` are at least 0, in a `scale`."""
    if most <= 0:
        return replace(program, upper=np.where(factors > 0, 0.0, program.upper))
    return program.with_rows(factors[None] / scale, np.array([most / scale]))


@dataclass(frozen=True)
class ItemProgram:
    """One item's MILP. Unless it `is_exact`, it is a relaxation of the item's picking rule."""

    goods: Goods
    settled: Settled
    part: ItemBlock
    columns: VariableColumns
    is_exact: bool

    def held(self, most: Array) -> ItemBlock:
        """The program with the `most` unmet demand and shortfall, where those are finite."""
        program = self.part.program
        for objective in np.flatnonzero(np.isfinite(most)).tolist():
            factors = self.part.objectives[objective]
            program = held_to(program, factors, most[objective], self.goods.quantity_scale)
        return self.part._replace(program=program)

    def point(self, ledger: Ledger) -> Array:
        """The values of its variables for the plan in a `ledger`."""
        rest = self.settled.rest
        is_free = self.goods.picking.is_free
        sales = None
        if is_free:
            sales = ledger.sold[[len(self.goods.survival_of(lot)) > 0 for lot in ledger.lots]]
        with_picking = self.is_exact and not is_free
        open_ledger = ledger_of(rest, ledger.orders, sales)
        values = item_values(rest, self.goods.quantity_scale, open_ledger, with_picking)
        return self.columns.point(values)

    def ledger(self, x: Array) -> Ledger:
        """What the orders at a point `x` really do."""
        return ledger_from(self.goods, self.columns.values(x, ("delivers", "size", "sold")))


def item_program(
    goods: Goods, supplier: Supplier, settled: Settled, with_picking: bool
) -> ItemProgram:
    """Compiles the block of `goods` from a `supplier`, with its `settled` part and picking rule."""
    with PauseGC():
        b = ConcreteModel()
        define_item(b, goods, supplier, settled)
        if with_picking:
            define_picking(b, settled.rest)
        objectives = [b.required_unmet, b.shortfall, b.cost - b.carry_over, b.earliness]
        sums = [*objectives, *b.has_delivery.values(), *b.outlay.values()]
        program, columns, factors = compiled(b, sums)
    part = ItemBlock(program, factors[: len(objectives)].toarray(), factors[len(objectives) :])
    return ItemProgram(goods, settled, part, columns, with_picking or goods.picking.is_free)
