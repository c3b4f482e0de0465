"""A supplier's plan in the hands of HiGHS: each aim in turn, to a proven gap."""

from __future__ import annotations

import time
from dataclasses import replace

import numpy as np
from pyomo.common.gc_manager import PauseGC
from pyomo.core import ConcreteModel

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.decisions import load_decisions, read_ledger
from perishlot.formulations.dated.ledger import Aims, Ledger, aims_of, deliveries
from perishlot.formulations.dated.milp import define_plan
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.bridge.highs import compiled
from perishlot.solvers.gaps import GAP_TOLERANCE
from perishlot.solvers.plans.blocks import Blocks
from perishlot.solvers.plans.decomposition import Descent
from perishlot.solvers.plans.supplier_plan import Planned

_PRIORITY_SHARE = 0.4
_MOST_TIE_NODES, _TIE_SECONDS = 100, 2.0


def _is_near(value: Array | float, least: Array | float) -> bool:
    return bool(np.all(value <= least + GAP_TOLERANCE * (1 + np.abs(value))))


def _least(blocks: Blocks, aim: Array, x: Array, deadline: float) -> tuple[Blocks, Array, bool]:
    """The program held to the least of an aim, a point there, and whether that is proven."""
    program, values = blocks.program, blocks.totals(aim, x)
    bounds, trial = np.zeros(blocks.count), x.copy()
    for block in np.flatnonzero(values > 0).tolist():
        at = blocks.columns[block]
        found = blocks.part(block).minimise(
            aim[at], deadline, x[at], mip_abs_gap=GAP_TOLERANCE / 10
        )
        if found.x is not None:
            bounds[block] = max(found.bound, 0)
            trial[at] = trial[at] if _is_near(values[block], aim[at] @ found.x) else found.x
    bound = bounds.sum()
    if not _is_near(values, bounds):
        better = program.completed(trial, aim, deadline)
        x = better if better is not None and aim @ better < aim @ x else x
        if not _is_near(blocks.totals(aim, x), bounds):
            found = program.minimise(aim, deadline, x, mip_abs_gap=GAP_TOLERANCE / 10)
            if (better := program.completed(found.x, aim, deadline)) is not None:
                x, bound = (
                    (x if _is_near(aim @ x, aim @ better) else better),
                    max(bound, found.bound),
                )
    # Where every item is at its own least, none can gain at another's expense.
    limited = blocks.limited(aim, x, each=_is_near(blocks.totals(aim, x), bounds))
    return limited, x, _is_near(aim @ x, bound)


def _latest(blocks: Blocks, costs: Array, earliness: Array, x: Array, deadline: float) -> Array:
    """Of the plans that cost no more, the latest that a short search finds."""
    program = blocks.limited(costs, x, each=False).program
    until = min(deadline, time.time() + _TIE_SECONDS)
    found = program.minimise(earliness, until, x, mip_max_nodes=_MOST_TIE_NODES, mip_rel_gap=1e-6)
    later = program.completed(found.x, earliness, deadline)
    return x if later is None or _is_near(earliness @ x, earliness @ later) else later


def _is_no_worse(supplier: Supplier, ledgers: list[Ledger], than: Aims) -> bool:
    """By its own ledgers, so that no tolerance of the solver can pass for a gain."""
    value, is_used = deliveries(ledgers)
    if (is_used & (value < supplier.least_value * (1 - 1e-8))).any():
        return False
    for new, old in zip(aims_of(supplier, ledgers), than, strict=True):
        if not (_is_near(new, old) and _is_near(old, new)):
            return new < old
    return True


def improved(supplier: Supplier, plan: Planned, gap: float, deadline: float) -> Planned:
    with PauseGC():
        m = ConcreteModel()
        define_plan(m, [supplier])
        sums = [m.required_unmet, m.shortfall, m.cost, m.earliness]
        program, variables, (*priorities, costs, earliness) = compiled(m, sums)
        load_decisions(m, supplier, plan.ledgers)
    numbers = {id(b): k for k, b in enumerate((*m.item.values(), *m.supplier.values()))}
    owners = np.array([numbers[id(variable.parent_block())] for variable in variables])
    blocks, is_ranked = Blocks(program, owners, len(numbers)), True
    x = start = np.array([variable.value for variable in variables], float)
    for aim in priorities:
        until = deadline - (1 - _PRIORITY_SHARE) * (deadline - time.time())
        blocks, x, is_least = _least(blocks, aim, x, until)
        is_ranked &= is_least
    descent = Descent(blocks, costs, x, plan.bound, gap)
    descent.run(deadline)
    x = descent.x
    # The first plan settles each item's own ties. Others need free holding or an exact optimum.
    may_tie = _is_near(descent.cost, descent.bound) or not all(
        of.rates.holding for of in supplier.goods
    )
    if may_tie and (x is not start or supplier.ties_items):
        x = _latest(blocks, costs, earliness, x, deadline)
    if x is not start:
        for variable, value in zip(variables, x.tolist(), strict=True):
            variable.set_value(value, skip_validation=True)
        ledgers = [read_ledger(m.item[of.name], of) for of in supplier.goods]
        if _is_no_worse(supplier, ledgers, plan.aims):
            plan = Planned(ledgers, aims_of(supplier, ledgers))
    is_ranked &= all(
        _is_near(own, aim @ x) for own, aim in zip(plan.aims, priorities, strict=False)
    )
    return replace(plan, bound=descent.bound * is_ranked, is_ranked=is_ranked)
