"""Many suppliers within one time limit: each gets its share, and then what the others left."""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from numbers import Real

from perishlot.formulations.dated.ledger import Aims, Ledger, aims_of
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.gaps import GAP_TOLERANCE, check_gap
from perishlot.solvers.plans.supplier_plan import Planned, plan_supplier
from perishlot.solvers.workers import Workers

DEFAULT_GAP = 0.005
_DEFAULT_SECONDS, _DEFAULT_SECONDS_EACH = 60.0, 6.0
# Items that no terms tie together are planned in groups of this size.
_GROUP = 20
# A part may take this many times its even share, since many need less.
_GREED = 1.3
# Another pass starts afresh, so it needs clearly more time than the last one had.
_WORTH_A_PASS, _MOST_PASSES = 1.5, 3
# A worker takes about as long to start as this many items take to plan.
_ITEMS_PER_WORKER = 10
# What an item's first plan may take, which is kept back for those still waiting.
_FIRST_PLAN_SECONDS = 0.004


@dataclass(frozen=True)
class SupplierPlan:
    """`gap` is proven, as a share of the cost. It is 1 unless the higher aims are `is_ranked`."""

    supplier: Supplier
    ledgers: list[Ledger]
    aims: Aims
    gap: float
    is_ranked: bool

    @property
    def status(self) -> str:
        return "optimal" if self.gap <= GAP_TOLERANCE else "feasible"


def _gap(plans: Sequence[Planned]) -> float:
    if not all(plan.is_ranked for plan in plans):
        return 1.0
    cost = sum(plan.aims.cost for plan in plans)
    return max(1 - sum(plan.bound for plan in plans) / cost, 0.0) if cost else 0.0


def parts_of(supplier: Supplier, size: int = _GROUP) -> Iterator[Supplier]:
    """The groups of its items that can be planned apart."""
    step = max(len(supplier.goods), 1) if supplier.ties_items else size
    for first in range(0, len(supplier.goods), step):
        yield replace(supplier, goods=supplier.goods[first : first + step])


def _plan_part(
    gap: float, deadline: float, task: tuple[Supplier, Planned | None, float, float]
) -> tuple[Planned, float]:
    """The plan and the seconds that it took, within a share of the time that is not kept back."""
    (supplier, earlier, share, kept_back), now = task, time.time()
    until = now + share * (deadline - now - kept_back)
    return plan_supplier(supplier, gap, until, deadline - kept_back, earlier), time.time() - now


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
    deadline, items = started + seconds, sum(len(part.goods) for _, part in parts)
    processes = workers.processes(len(parts), items // _ITEMS_PER_WORKER)
    plans: dict[int, Planned] = {}
    # Small ones first, which leaves their spare time to the large.
    waiting = sorted(range(len(parts)), key=lambda at: len(parts[at][1].goods))
    at_once = float(processes)
    for _ in range(_MOST_PASSES):
        sizes, began = [len(parts[at][1].goods) for at in waiting], time.time()
        rest, tasks = sum(sizes), []
        for at, size in zip(waiting, sizes, strict=True):
            share = min(1, _GREED * at_once * size / rest)
            rest -= size
            kept_back = 0 if plans else _FIRST_PLAN_SECONDS * rest / at_once
            tasks.append((parts[at][1], plans.get(at), share, kept_back))
        found = workers.map(partial(_plan_part, gap, deadline), tasks, processes, in_order=True)
        plans |= {at: plan for at, (plan, _) in zip(waiting, found, strict=True)}
        took = {at: seconds for at, (_, seconds) in zip(waiting, found, strict=True)}
        # An executor does not say how many workers it has, so see how many ran at once.
        at_once = max(processes, sum(took.values()) / max(time.time() - began, 1e-6))
        waiting = [at for at in waiting if _gap([plans[at]]) > max(gap, GAP_TOLERANCE)]
        spent = sum(took[at] for at in waiting) / max(1, min(at_once, len(waiting)))
        if not waiting or deadline - time.time() < _WORTH_A_PASS * spent:
            break
    results, by_supplier = [], defaultdict(list)
    for at, (owner, _) in enumerate(parts):
        by_supplier[owner].append(plans[at])
    for k, supplier in enumerate(suppliers):
        own = by_supplier[k]
        ledgers = [ledger for plan in own for ledger in plan.ledgers]
        aims = aims_of(supplier, ledgers) if ledgers else Aims(0, 0, 0)
        results.append(
            SupplierPlan(supplier, ledgers, aims, _gap(own), all(of.is_ranked for of in own))
        )
    return results
