"""Many suppliers within one time limit.

Every supplier first gets a plan and a quick bound. The time that is left then goes, in rounds, to
those whose gap is still too wide. Each round goes on where the last one stopped.
"""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import NamedTuple

from perishlot.formulations.dated.ledger import Ledger
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.core.tolerances import GAP_TOLERANCE, check_gap
from perishlot.solvers.plans.supplier_plan import Planned, first_planned, improved, load_solver
from perishlot.solvers.tables.workers import Workers

DEFAULT_GAP = 0.005
_DEFAULT_SECONDS, _DEFAULT_SECONDS_EACH = 60.0, 6.0
# Items that no terms couple are planned in groups of this size.
_GROUP = 20
# A part may take this many times its even share, since many need less.
_GREED, _WEIGHT_OF_A_DELIVERY = 1.1, 2
# Rounds go on while each waiting part can still get this long.
_WORTH_A_ROUND_SECONDS, _MOST_ROUNDS = 0.1, 8
# A worker takes about as long to start as this many items take to plan.
_ITEMS_PER_WORKER = 10
# First plans seldom need this share of the time, but hurry when they have used it.
_FIRST_PLAN_SHARE = 0.6
# This long is kept for what follows the search: stopping HiGHS, and writing the tables.
_CLOSING_SECONDS, _MOST_CLOSING_SHARE = 0.5, 0.05


@dataclass(frozen=True)
class SupplierPlan:
    """A supplier's final plan. Its `gap` is proven, as a share of the cost.

    It `is_ranked` if its higher objectives are the least.

    `failure` is any numerical trouble that HiGHS had on the way.
    """

    supplier: Supplier
    ledgers: list[Ledger]
    gap: float
    is_ranked: bool
    failure: str
    is_out_of_time: bool

    @property
    def status(self) -> str:
        return "optimal" if self.gap <= GAP_TOLERANCE else "feasible"


def _gap(plans: Sequence[Planned], wanted: float) -> float:
    """The gap of some `plans` together.

    If they may not serve as well as they could, it is never within the gap that is `wanted`.
    """
    cost = sum(plan.objectives.cost for plan in plans)
    gap = max(1 - sum(plan.bound for plan in plans) / cost, 0.0) if cost > 0 else 0.0
    return gap if gap > wanted or all(plan.is_ranked for plan in plans) else 1.0


def parts_of(supplier: Supplier, size: int = _GROUP) -> Iterator[Supplier]:
    """The groups of its items that can be planned apart."""
    step = max(len(supplier.goods), 1) if supplier.couples_items else size
    for first in range(0, len(supplier.goods), step):
        yield replace(supplier, goods=supplier.goods[first : first + step])


def _effort(supplier: Supplier) -> int:
    """A number in proportion to the time that a `supplier`'s MILP needs."""
    return len(supplier.goods) * (
        supplier.days + _WEIGHT_OF_A_DELIVERY * int(supplier.delivers.sum())
    )


class _PlanningTask(NamedTuple):
    """One part of a plan, for a worker.

    It may take its `share` of the time that is left when it starts, up to `most_seconds`.
    """

    supplier: Supplier
    earlier: Planned | None
    share: float
    most_seconds: float


def _plan_part(gap: float, deadline: float, task: _PlanningTask) -> tuple[Planned, float]:
    """The plan, and the seconds that it took."""
    if task.earlier and time.time() < deadline:
        load_solver()  # or the first part in each process would spend its share on imports
    now = time.time()
    until = now + min(task.share * (deadline - now), task.most_seconds)
    if task.earlier:
        return improved(task.supplier, task.earlier, gap, until), time.time() - now
    return first_planned(task.supplier, until), time.time() - now


def check_limits(gap: float, time_limit: float | None) -> None:
    """Refuses a `gap` or a `time_limit` that makes no sense."""
    check_gap(gap)
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < time_limit < 1e9):
        raise ValueError(f"the time limit must be a number of seconds above 0, not {time_limit!r}")


def seconds_allowed(suppliers: Sequence[Supplier], time_limit: float | None) -> float:
    """For a plan of some `suppliers`: the user's `time_limit`, or else the default."""
    parts = sum(1 for supplier in suppliers for _ in parts_of(supplier))
    return time_limit or max(_DEFAULT_SECONDS, _DEFAULT_SECONDS_EACH * parts)


def _in_rounds(
    parts: list[Supplier], workers: Workers, gap: float, seconds: float, started: float
) -> tuple[list[Planned], list[int]]:
    """Each part's plan, and the parts for which time ran out."""
    deadline = started + seconds - min(_CLOSING_SECONDS, _MOST_CLOSING_SHARE * seconds)
    items = sum(len(part.goods) for part in parts)
    efforts = list(map(_effort, parts))
    processes = workers.processes(len(parts), items // _ITEMS_PER_WORKER)
    plans: dict[int, Planned] = {}
    # Small ones first, which leaves their spare time to the large.
    waiting = sorted(range(len(parts)), key=efforts.__getitem__)
    at_once = float(processes)
    for _ in range(_MOST_ROUNDS):
        is_first = not plans
        began = time.time()
        round_effort = effort_left = sum(efforts[part] for part in waiting)
        tasks = []
        for part in waiting:
            share = min(1, _GREED * at_once * efforts[part] / effort_left)
            # What early first plans leave over is better spent on bounds than on later ones.
            most_seconds = seconds * at_once * efforts[part] / round_effort if is_first else seconds
            tasks.append(_PlanningTask(parts[part], plans.get(part), share, most_seconds))
            effort_left -= efforts[part]
        until = started + _FIRST_PLAN_SHARE * seconds if is_first else deadline
        done = workers.map(partial(_plan_part, gap, until), tasks, processes, in_order=True)
        plans |= {part: plan for part, (plan, _) in zip(waiting, done, strict=True)}
        # An executor does not say how many workers it has, so see how many ran at once.
        busy_seconds = sum(its_seconds for _, its_seconds in done)
        at_once = max(processes, busy_seconds / max(time.time() - began, 1e-6))
        # A first plan that is close enough still gets the relaxation, which often proves it best.
        enough = GAP_TOLERANCE if is_first else gap
        waiting = [part for part in waiting if not plans[part].is_exhausted]
        waiting = [part for part in waiting if _gap([plans[part]], enough) > enough]
        if not waiting or deadline - time.time() < _WORTH_A_ROUND_SECONDS:
            break
    return [plans[part] for part in range(len(parts))], waiting


def plan_suppliers(
    suppliers: Sequence[Supplier],
    workers: Workers,
    gap: float,
    time_limit: float | None,
    started: float,
) -> list[SupplierPlan]:
    """The `suppliers`' plans to within a `gap`, shared among the `workers`.

    `time_limit` counts from the `time.time()` at which the caller `started`.
    """
    parts = list[Supplier]()
    positions = []
    gap = max(gap, GAP_TOLERANCE)
    for supplier in suppliers:
        first = len(parts)
        parts += parts_of(supplier)
        positions.append(range(first, len(parts)))
    seconds = seconds_allowed(suppliers, time_limit)
    plans, out_of_time = _in_rounds(parts, workers, gap, seconds, started)
    results = []
    for supplier, its_parts in zip(suppliers, positions, strict=True):
        own = [plans[part] for part in its_parts]
        results.append(
            SupplierPlan(
                supplier,
                [ledger for plan in own for ledger in plan.ledgers],
                _gap(own, gap),
                all(plan.is_ranked for plan in own),
                next((plan.failure for plan in own if plan.failure), ""),
                is_out_of_time=any(part in its_parts for part in out_of_time),
            )
        )
    return results
