"""Many suppliers within one time limit.

Every supplier first gets a plan and a quick bound. The time that is left then goes, in rounds, to
those whose gap is still too wide. Each round goes on where the last one stopped.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real
from typing import NamedTuple

from perishlot.formulations.dated.ledger import Ledger
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.gaps import GAP_TOLERANCE, check_gap
from perishlot.solvers.plans.supplier_plan import Planned, first_planned, improved, load_solver
from perishlot.solvers.workers import Workers

DEFAULT_GAP = 0.005
_DEFAULT_SECONDS, _DEFAULT_SECONDS_EACH = 60.0, 6.0
# Items that no terms tie together are planned in groups of this size.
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
    """`gap` is proven, as a share of the cost. It `is_ranked` if its higher aims are the least.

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
    """A plan that may not serve as well as it could is never within the gap that is wanted."""
    cost = sum(plan.aims.cost for plan in plans)
    gap = max(1 - sum(plan.bound for plan in plans) / cost, 0.0) if cost > 0 else 0.0
    return gap if gap > wanted or all(plan.is_ranked for plan in plans) else 1.0


def parts_of(supplier: Supplier, size: int = _GROUP) -> Iterator[Supplier]:
    """The groups of its items that can be planned apart."""
    step = max(len(supplier.goods), 1) if supplier.ties_items else size
    for first in range(0, len(supplier.goods), step):
        yield replace(supplier, goods=supplier.goods[first : first + step])


def _effort(supplier: Supplier) -> int:
    """In proportion to the time that its MILP needs, which grows with the delivery days."""
    return len(supplier.goods) * (
        supplier.days + _WEIGHT_OF_A_DELIVERY * int(supplier.delivers.sum())
    )


class _Task(NamedTuple):
    """A part may take its `share` of the time that is left when it starts, up to `most_seconds`."""

    supplier: Supplier
    earlier: Planned | None
    share: float
    most_seconds: float


def _plan_part(gap: float, deadline: float, task: _Task) -> tuple[Planned, float]:
    """The plan, and the seconds that it took."""
    if task.earlier and time.time() < deadline:
        load_solver()  # or the first part in each process would spend its share on imports
    now = time.time()
    until = now + min(task.share * (deadline - now), task.most_seconds)
    if task.earlier:
        return improved(task.supplier, task.earlier, gap, until), time.time() - now
    return first_planned(task.supplier, until), time.time() - now


def check_limits(gap: float, time_limit: float | None) -> None:
    check_gap(gap)
    if time_limit is not None and not (isinstance(time_limit, Real) and 0 < time_limit < 1e9):
        raise ValueError(f"the time limit must be a number of seconds above 0, not {time_limit!r}")


def plan_suppliers(
    suppliers: Sequence[Supplier],
    workers: Workers,
    gap: float,
    time_limit: float | None,
    started: float,
) -> list[SupplierPlan]:
    """`time_limit` counts from the `time.time()` at which the caller `started`."""
    parts = [(k, part) for k, supplier in enumerate(suppliers) for part in parts_of(supplier)]
    seconds = time_limit or max(_DEFAULT_SECONDS, _DEFAULT_SECONDS_EACH * len(parts))
    deadline = started + seconds - min(_CLOSING_SECONDS, _MOST_CLOSING_SHARE * seconds)
    items = sum(len(part.goods) for _, part in parts)
    processes = workers.processes(len(parts), items // _ITEMS_PER_WORKER)
    plans, wanted = dict[int, Planned](), max(gap, GAP_TOLERANCE)
    efforts = [_effort(part) for _, part in parts]
    all_effort = sum(efforts)
    # Small ones first, which leaves their spare time to the large.
    waiting = sorted(range(len(parts)), key=lambda part: efforts[part])
    at_once, until = float(processes), started + _FIRST_PLAN_SHARE * seconds
    for _ in range(_MOST_ROUNDS):
        sizes, began = [efforts[part] for part in waiting], time.time()
        rest, tasks = sum(sizes), []
        for part, size in zip(waiting, sizes, strict=True):
            share = min(1, _GREED * at_once * size / rest)
            # What early first plans leave over is better spent on bounds than on later ones.
            most_seconds = seconds if plans else seconds * at_once * size / all_effort
            tasks.append(_Task(parts[part][1], plans.get(part), share, most_seconds))
            rest -= size
        work = partial(_plan_part, gap, until)
        done = workers.map(work, tasks, processes, in_order=True)
        plans |= {part: plan for part, (plan, _) in zip(waiting, done, strict=True)}
        # An executor does not say how many workers it has, so see how many ran at once.
        busy_seconds = sum(seconds for _, seconds in done)
        at_once, until = max(processes, busy_seconds / max(time.time() - began, 1e-6)), deadline
        waiting = [
            part
            for part in waiting
            if _gap([plans[part]], wanted) > wanted and not plans[part].is_exhausted
        ]
        if not waiting or deadline - time.time() < _WORTH_A_ROUND_SECONDS:
            break
    by_supplier = defaultdict(list)
    for part, (owner, _) in enumerate(parts):
        by_supplier[owner].append(part)
    results = []
    for owner, supplier in enumerate(suppliers):
        own = [plans[part] for part in by_supplier[owner]]
        results.append(
            SupplierPlan(
                supplier,
                [ledger for plan in own for ledger in plan.ledgers],
                _gap(own, wanted),
                all(plan.is_ranked for plan in own),
                next((plan.failure for plan in own if plan.failure), ""),
                is_out_of_time=not set(waiting).isdisjoint(by_supplier[owner]),
            )
        )
    return results
