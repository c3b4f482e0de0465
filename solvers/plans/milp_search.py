"""A supplier's best plan so far, and HiGHS on its items, alone or all together.

HiGHS only proposes orders and proves bounds. Each proposal is run through the ledger, and counts
for what it does there. An item gets its picking constraints only once the two have differed.
"""

from __future__ import annotations

import time
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.goods import power_of_two_near
from perishlot.formulations.dated.ledger import Ledger, deliveries, objectives_of
from perishlot.formulations.dated.settled import Settled
from perishlot.formulations.dated.storage import excess_stock
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.bridge.highs.programs import HighsOutcome, LinearProgram
from perishlot.solvers.plans.coupling import Coupling, Joined
from perishlot.solvers.plans.effort import seconds_to_build
from perishlot.solvers.plans.item_program import (
    COST,
    SHORTFALL,
    UNMET,
    ItemProgram,
    held_to,
    item_program,
    links_of,
)
from perishlot.solvers.plans.tolerances import is_at_most

# With a good start, branching on pack counts is several times faster than HiGHS's cuts and
# heuristics, and its presolve would remove those counts.
BRANCHING: dict[str, Any] = {
    "presolve": "off",
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
    "mip_pool_age_limit": 0,
    "mip_lp_age_limit": 0,
    "mip_pscost_minreliable": 2,
    "mip_heuristic_effort": 0.0,
} | {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
# Devex pricing without scaling halves the time of the relaxation.
RELAXING: dict[str, Any] = {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
# Costs are scaled to about this, far above HiGHS's tolerances and far below its infinity.
_SCALED_COST = 1024
# A solve may use this share of its time, and the rest makes its point exact.
_SOLVING_SHARE = 0.97
# An equal cost keeps the earlier plan, which has its orders as late as they can be.
_LEAST_GAIN = 1e-8
_ROUGH_GAP = 2e-3


class MilpSearch:
    """The search for one supplier's plan.

    `ledgers` are the best plan so far. `failure` is the last numerical trouble that HiGHS had.
    `most` has, by item, the unmet demand and the shortfall that it is held to. `most_in_all` has
    the same for their sums. The search `lacked_time` if a step was cut short or left out.
    """

    def __init__(self, supplier: Supplier, settled: list[Settled], ledgers: list[Ledger]) -> None:
        self.supplier = supplier
        self.settled = settled
        self.ledgers = ledgers
        self.objectives = objectives_of(supplier, ledgers)
        self.failure = ""
        self.lacked_time = False
        self.most = np.full((len(ledgers), 2), np.inf)
        self.most_in_all = np.full(2, np.inf)
        self.scales = np.array([goods.quantity_scale for goods in supplier.goods])
        self._items: dict[int, ItemProgram] = {}

    @cached_property
    def coupling(self) -> Coupling:
        return Coupling(self.supplier)

    def scale_of(self, objective: int, item: int | None = None) -> float:
        """What HiGHS counts an `objective` in, for one `item` or for all."""
        if objective in (UNMET, SHORTFALL):
            return float(self.scales.min() if item is None else self.scales[item])
        cost = self.objectives.cost / (1 if item is None else len(self.ledgers))
        return power_of_two_near(cost / _SCALED_COST) if objective == COST else 1.0

    def seconds_to_build(self, items: Sequence[int]) -> float:
        """The time to build programs for those of the `items` that have none yet."""
        missing = (self.settled[k].rest for k in items if k not in self._items)
        return sum(seconds_to_build(goods, self.supplier) for goods in missing)

    def _build(self, item: int, with_picking: bool, deadline: float) -> bool:
        """Builds an `item`'s program, or gives False if that would pass the `deadline`.

        Building cannot be interrupted.
        """
        goods = self.supplier.goods[item]
        settled = self.settled[item]
        if time.time() + seconds_to_build(settled.rest, self.supplier, with_picking) > deadline:
            self.lacked_time = True
            return False
        self._items[item] = item_program(goods, self.supplier, settled, with_picking)
        return True

    def is_allowed(self, item: int, ledger: Ledger) -> bool:
        """Whether an `item`'s `ledger` fits in store, and is within its `most`."""
        is_held = is_at_most(np.array(ledger.objectives[:2]), self.most[item], self.scales[item])
        return is_held and not excess_stock(self.supplier.goods[item], ledger).any()

    def offer(self, ledgers: list[Ledger] | None, accepts_equal: bool = False) -> None:
        """Keeps the `ledgers` if they are valid and better, or no worse if it `accepts_equal`."""
        if ledgers is None or self.supplier.is_below_minimum(*deliveries(ledgers)).any():
            return
        if not all(self.is_allowed(item, ledger) for item, ledger in enumerate(ledgers)):
            return
        objectives = objectives_of(self.supplier, ledgers)
        is_better = objectives.cost <= self.objectives.cost * (
            1 + _LEAST_GAIN * (1 if accepts_equal else -1)
        )
        for objective in (SHORTFALL, UNMET):
            new = objectives[objective]
            old = self.objectives[objective]
            scale = self.scale_of(objective)
            if not (is_at_most(new, old, scale) and is_at_most(old, new, scale)):
                is_better = new < old
        if is_better:
            self.ledgers, self.objectives = ledgers, objectives

    def minimise(
        self,
        program: LinearProgram,
        costs: Array,
        deadline: float,
        start: Array | None,
        **options: Any,
    ) -> HighsOutcome:
        """Minimises a `program` that is known to be feasible. Any failure is noted."""
        outcome = program.minimise(costs, deadline, start, **options)
        self.lacked_time |= time.time() >= deadline
        if outcome.failure or outcome.bound == np.inf:
            self.failure = outcome.failure or "Infeasible"
            return outcome._replace(bound=-np.inf)
        return outcome

    def relax_item(self, item: int, charges: Array, deadline: float) -> float:
        """A linear bound on an `item`'s cost with `charges` for its links, by the `deadline`."""
        if not (item in self._items or self._build(item, False, deadline)):
            return -np.inf
        program, objectives, links = self._items[item].held(self.most[item])
        scale = self.scale_of(COST, item)
        costs = (objectives[COST] + charges @ links) / scale
        return scale * self.minimise(program.relaxed(), costs, deadline, None, **RELAXING).bound

    def solve_item(
        self,
        item: int,
        objective: int,
        charges: Array,
        start: Ledger,
        allowed: float,
        deadline: float,
    ) -> tuple[Ledger, float]:
        """The best plan of one `item` for an `objective`, and a bound on it.

        The item pays the `charges` for its links. The search goes on from a `start`, until plan and
        bound are within what is `allowed`, or until the `deadline`.
        """

        def value(ledger: Ledger) -> float:
            return float(ledger.objectives[objective] + charges @ links_of(ledger))

        best = start
        bound = -np.inf
        scale = self.scale_of(objective, item)
        is_built = item in self._items or self._build(item, False, deadline)
        while is_built:
            model = self._items[item]
            program, objectives, links = model.held(self.most[item])
            costs = (objectives[objective] + charges @ links) / scale
            options = {"mip_abs_gap": allowed / scale}
            options |= (BRANCHING | self._item_options(allowed, best)) if objective == COST else {}
            outcome = self.minimise(program, costs, deadline, model.point(best), **options)
            bound = max(bound, outcome.bound * scale)
            if (x := outcome.x) is None:
                break
            if costs @ x * scale < value(best) - _LEAST_GAIN * scale:
                if model.goods.picking.is_free or not model.goods.pack:
                    x = _exact(program, x, costs, deadline)
                ledger = model.ledger(x)
                if value(ledger) < value(best) and self.is_allowed(item, ledger):
                    best = ledger
            if model.is_exact or value(best) - costs @ x * scale <= allowed * self._leeway:
                break
            is_built = self._build(item, True, deadline)
        return best, min(bound, value(best))

    @staticmethod
    def _item_options(allowed: float, start: Ledger) -> dict[str, Any]:
        """HiGHS's options for one item, which turn on presolve if a wide gap is `allowed`.

        Such a solve ends within a few nodes, where presolve gains more than pack counts.
        """
        return {"presolve": "on"} if allowed >= _ROUGH_GAP * start.objectives.cost else {}

    @property
    def _leeway(self) -> float:
        """The share of the allowed gap that an item's picking rule may add, unmodelled."""
        return 1.0 if self.supplier.couples_items else 0.01

    def joined(self, deadline: float) -> Joined | None:
        """The MILP of all the items, if it can be built by the `deadline`."""
        items = range(len(self.ledgers))
        if not all(item in self._items or self._build(item, False, deadline) for item in items):
            return None
        joined = self.coupling.joined([self._items[item].held(self.most[item]) for item in items])
        program = joined.program
        for objective in np.flatnonzero(np.isfinite(self.most_in_all)).tolist():
            most = self.most_in_all[objective]
            scale = self.scale_of(objective)
            program = held_to(program, joined.objectives[objective], most, scale)
        return joined._replace(program=program)

    def point(self) -> Array:
        """The best plan, as a point of the joined MILP."""
        points = (self._items[item].point(ledger) for item, ledger in enumerate(self.ledgers))
        return np.concatenate([*points, self.coupling.point(self.ledgers)])

    def ledgers_at(self, joined: Joined, x: Array) -> list[Ledger]:
        """What the orders at a point `x` of the `joined` MILP really do."""
        return [self._items[item].ledger(values) for item, values in enumerate(joined.split(x))]

    def _differing(self, joined: Joined, x: Array, ledgers: list[Ledger]) -> list[int]:
        """The items without picking constraints whose ledgers are worse than the MILP has them."""
        differing = []
        for item, values in enumerate(joined.split(x)):
            model = self._items[item]
            ledger = ledgers[item]
            planned = model.part.objectives[: len(ledger.objectives)] @ values
            scales = np.array([self.scale_of(objective, item) for objective in range(len(planned))])
            agrees = is_at_most(np.array(ledger.objectives), planned, scales, share=_LEAST_GAIN)
            if not (model.is_exact or (agrees and self.is_allowed(item, ledger))):
                differing.append(item)
        return differing

    def solve_all(self, objective: int, bound: float, gap: float, deadline: float) -> float:
        """Minimises an `objective` over all items together, and gives a better `bound` on it.

        It stops at the `deadline`, or within the `gap`, which is a share.
        """
        scale = self.scale_of(objective)
        while joined := self.joined(deadline):
            costs = joined.objectives[objective] / scale
            options = {"mip_rel_gap": gap, "objective_target": bound / (1 - gap) / scale}
            options |= BRANCHING if objective == COST else {}
            until = deadline - (1 - _SOLVING_SHARE) * (deadline - time.time())
            outcome = self.minimise(joined.program, costs, until, self.point(), **options)
            bound = max(bound, outcome.bound * scale)
            if outcome.x is None:
                break
            x = _exact(joined.program, outcome.x, costs, deadline)
            ledgers = self.ledgers_at(joined, x)
            self.offer(ledgers)
            is_close = self.objectives[objective] - bound <= gap * self.objectives[objective]
            differing = [] if is_close else self._differing(joined, x, ledgers)
            if not (differing and all(self._build(item, True, deadline) for item in differing)):
                break
        return bound


def _exact(program: LinearProgram, x: Array, costs: Array, deadline: float) -> Array:
    completed = program.completed(x, costs, deadline)
    return x if completed is None else completed
