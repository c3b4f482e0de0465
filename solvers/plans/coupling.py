"""The coupling rows of a supplier's items: its fee, its minimum value and its waiver."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import Block, ConcreteModel, Var
from scipy import sparse

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.ledger import Ledger
from perishlot.formulations.dated.milp.plan_model import define_supplier
from perishlot.formulations.dated.milp.variable_values import supplier_values
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.bridge.highs.programs import LinearProgram
from perishlot.solvers.bridge.highs.pyomo_models import compiled
from perishlot.solvers.plans.item_program import COST, ItemBlock


class Joined(NamedTuple):
    """All the items and their supplier. The coupling rows are its first rows.

    `ends` has the column after each item's last. The supplier's own binaries follow them.
    """

    program: LinearProgram
    objectives: Array
    ends: Array

    def split(self, x: Array) -> list[Array]:
        """Each item's part of a point `x`."""
        return np.split(x, self.ends)[:-1]


class Coupling:
    """The supplier's block, compiled against variables that stand for each item's links."""

    def __init__(self, supplier: Supplier) -> None:
        count = len(supplier.goods)
        days = range(supplier.days * supplier.couples_items)
        with PauseGC():
            m = ConcreteModel()
            m.item = Block(range(count))
            for b, goods in zip(m.item.values(), supplier.goods, strict=True):
                b.has_delivery, b.outlay = Var(days), Var(days)
                b.open_days = np.flatnonzero(supplier.open_days(goods)).tolist()
            define_supplier(m, supplier, list(m.item.values()))
            program, self._columns, costs = compiled(m, [m.cost])
        # Pyomo lists the model's own variables before those of its blocks.
        self._supplier = supplier
        self._own_count = len(m.delivers) + len(m.is_free)
        self._program = program
        self._costs = costs.toarray()[0, : self._own_count]
        by_column = program.matrix.tocsc()
        width = 2 * len(days)
        self._own = by_column[:, : self._own_count].tocsr()
        firsts = self._own_count + width * np.arange(count)
        no_rows = sparse.csr_array((0, 2 * supplier.days))
        self._by_item = [by_column[:, k : k + width].tocsr() if width else no_rows for k in firsts]
        self._lines = np.array(list(m.line_needs_delivery), int).reshape(-1, 2)
        self.count = len(program.row_lower)

    def joined(self, parts: Sequence[ItemBlock]) -> Joined:
        """One program for these `parts`, one for each item."""
        programs = [part.program for part in parts]
        coupled = [rows @ part.links for rows, part in zip(self._by_item, parts, strict=True)]
        blocks = [*(program.matrix for program in programs), sparse.csr_array((0, self._own_count))]
        matrix = sparse.vstack(
            [sparse.hstack([*coupled, self._own]), sparse.block_diag(blocks)], format="csr"
        )
        ones = np.ones(self._own_count)
        coupling_first = [self._program, *programs]
        program = LinearProgram(
            matrix,
            np.concatenate([program.row_lower for program in coupling_first]),
            np.concatenate([program.row_upper for program in coupling_first]),
            np.concatenate([*(program.lower for program in programs), 0 * ones]),
            np.concatenate([*(program.upper for program in programs), ones]),
            np.concatenate([*(program.is_integer for program in programs), ones > 0]),
        )
        own = np.zeros((len(parts[0].objectives), self._own_count))
        own[COST] = self._costs
        objectives = np.hstack([*(part.objectives for part in parts), own])
        return Joined(program, objectives, np.cumsum([len(part.lower) for part in programs]))

    def point(self, ledgers: Sequence[Ledger]) -> Array:
        """The supplier's own binaries in the plan with these `ledgers`."""
        return self._columns.point(supplier_values(self._supplier, ledgers))[: self._own_count]

    def prices_for(self, fee_shares: Array, rebate: float) -> Array:
        """The rows' dual prices at which items pay their `fee_shares`, and get a `rebate`.

        The shares are by item and day, and the rebate is a share of the outlay.
        """
        prices = np.zeros(self.count)
        days = self._supplier.days
        if rebate:
            per_value = sparse.hstack([rows[:, days:] for rows in self._by_item]).max(axis=1)
            per_value = per_value.toarray().ravel()
            prices[per_value > 0] = rebate / per_value[per_value > 0]
        prices[: len(self._lines)] = -fee_shares[tuple(self._lines.T)]
        return prices

    def lagrangian(self, prices: Array) -> tuple[Array, float]:
        """At the rows' dual `prices`: each item's charges for its links, and the constant."""
        sides = np.where(prices > 0, self._program.row_lower, self._program.row_upper)
        is_priced = np.isfinite(sides)
        prices = np.where(is_priced, prices, 0)
        own = np.minimum(self._costs - prices @ self._own, 0).sum()
        charges = np.array([-(prices @ rows) for rows in self._by_item])
        return charges, float(own + prices[is_priced] @ sides[is_priced])

    def row_sizes(self, links: Sequence[Array]) -> Array:
        """The sum of the sizes of each row's terms, when each item has these `links`."""
        terms = (abs(rows) @ values for rows, values in zip(self._by_item, links, strict=True))
        return np.asarray(sum(terms) + abs(self._own).sum(axis=1))
