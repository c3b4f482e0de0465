"""One supplier's plan: a first one with a bound at once, and a better one if there is time."""

from __future__ import annotations

import time
from dataclasses import dataclass, replace
from importlib import import_module
from typing import TYPE_CHECKING

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.ledger import Ledger, Objectives, objectives_of
from perishlot.formulations.dated.settled import Settled, settled_part
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.core.tolerances import GAP_TOLERANCE
from perishlot.solvers.plans.dual_ascent import quick_bound, unavoidable
from perishlot.solvers.plans.first_plan import first_plan
from perishlot.solvers.plans.tolerances import is_at_most

if TYPE_CHECKING:
    from perishlot.solvers.plans.decomposition import Decomposition

_PRIORITY_SHARE = 0.6
# With less time than this, HiGHS could not even be started.
_FEWEST_SECONDS = 0.02


@dataclass(frozen=True)
class Planned:
    """One supplier's plan so far. No plan costs less than its `bound`.

    This one `is_ranked` if its higher objectives are the least.

    `failure` is any numerical trouble that HiGHS had. `progress` lets a later call go on where this
    one stopped, unless the search `is_exhausted`: it ended with time to spare.
    """

    ledgers: list[Ledger]
    objectives: Objectives
    bound: float
    is_ranked: bool
    failure: str = ""
    is_exhausted: bool = False
    progress: Decomposition | None = None


def _floors(supplier: Supplier, settled: list[Settled]) -> Array:
    return np.array([unavoidable(part, supplier) for part in settled])


def first_planned(supplier: Supplier, deadline: float) -> Planned:
    """A plan for the `supplier` and its bound. It is valid however soon the `deadline` is."""
    ledgers = first_plan(supplier, deadline)
    settled = [settled_part(goods, supplier) for goods in supplier.goods]
    objectives = objectives_of(supplier, ledgers)
    scales = [[goods.quantity_scale] for goods in supplier.goods]
    higher_objectives = np.array([ledger.objectives[:2] for ledger in ledgers])
    is_ranked = is_at_most(higher_objectives, _floors(supplier, settled), np.array(scales))
    return Planned(
        ledgers, objectives, quick_bound(supplier, settled).in_all(objectives.unmet), is_ranked
    )


def load_solver() -> None:
    """Imports HiGHS and SciPy. That takes half a second, so it waits until a plan needs them."""
    for module in ("highspy", "perishlot.solvers.plans.decomposition"):
        import_module(module)


def improved(supplier: Supplier, plan: Planned, gap: float, deadline: float) -> Planned:
    """A `plan` of the `supplier`, improved by HiGHS to within the `gap` or until the `deadline`."""
    if deadline - time.time() < _FEWEST_SECONDS:
        return plan
    from perishlot.solvers.plans.decomposition import Decomposition
    from perishlot.solvers.plans.milp_search import MilpSearch
    from perishlot.solvers.plans.priorities import hold_priorities

    progress, is_ranked = plan.progress, plan.is_ranked
    if not (progress and is_ranked):
        settled = [settled_part(goods, supplier) for goods in supplier.goods]
        search = progress.search if progress else MilpSearch(supplier, settled, plan.ledgers)
        until = deadline - (1 - _PRIORITY_SHARE) * (deadline - time.time())
        is_ranked = hold_priorities(search, _floors(supplier, settled), until)
        quick = quick_bound(supplier, settled)
        # A little inside the gap, since the ledgers' cost may differ in its last digits.
        progress = Decomposition(search, quick, max(gap, GAP_TOLERANCE) - GAP_TOLERANCE / 2)
    search = progress.search
    progress.run(deadline)
    search.lacked_time |= time.time() >= deadline
    # The first plan settles each item's own ties. Others need free holding or an exact optimum.
    may_tie = progress.is_exact or not all(goods.rates.holding for goods in supplier.goods)
    if (
        progress.is_done
        and may_tie
        and (search.ledgers is not plan.ledgers or supplier.couples_items)
    ):
        progress.prefer_later_orders(deadline)
    # HiGHS's bound holds for this plan's shortfall, which one with less unmet demand may exceed.
    bound = progress.bound if is_ranked else min(plan.bound, search.objectives.cost)
    better = Planned(search.ledgers, search.objectives, bound, is_ranked)
    if (progress.is_done and is_ranked) or not search.lacked_time:
        return replace(better, failure=search.failure, is_exhausted=True)
    search.lacked_time = False
    return replace(better, failure=search.failure, progress=progress)
