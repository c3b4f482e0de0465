"""One supplier's plan: a first one at once, and a better one if there is time."""

from __future__ import annotations

import time
from dataclasses import dataclass

import numpy as np

from perishlot.formulations.dated.ledger import Aims, Ledger, aims_of
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.gaps import GAP_TOLERANCE
from perishlot.solvers.plans.first_plan import first_plan

# Building cannot be interrupted. This is for each sale variable, on a slow machine.
_SECONDS_TO_BUILD = 6e-5
_BUILDS_FOR_A_BOUND, _FIRST_PLAN_SHARE = 4, 0.25


@dataclass(frozen=True)
class Planned:
    """No plan costs less than `bound`, which is known only once the higher aims are `is_ranked`."""

    ledgers: list[Ledger]
    aims: Aims
    bound: float = 0.0
    is_ranked: bool = False


def _size(supplier: Supplier) -> int:
    return sum(
        len(of.offers) * int(np.count_nonzero(of.new_left[supplier.open_days(of)]))
        for of in supplier.goods
    )


def plan_supplier(
    supplier: Supplier, gap: float, deadline: float, latest: float, earlier: Planned | None
) -> Planned:
    """The plan is valid however soon the `deadline` is. It goes on from an `earlier` one.

    Rather than have no bound at all, it may run on until the `latest`.
    """
    if not (plan := earlier):
        ledgers = first_plan(
            supplier, deadline - (1 - _FIRST_PLAN_SHARE) * (deadline - time.time())
        )
        aims = aims_of(supplier, ledgers)
        plan = Planned(ledgers, aims, is_ranked=not (aims.unmet or aims.shortfall))
    building = _SECONDS_TO_BUILD * _size(supplier)
    deadline = max(deadline, min(time.time() + _BUILDS_FOR_A_BOUND * building, latest))
    if time.time() + building > deadline:
        return plan
    # SciPy, which this needs, takes half a second to load beside Pyomo.
    from perishlot.solvers.plans.improvement import improved

    # A little inside the gap, since the ledgers' cost may differ in its last digits.
    found = improved(supplier, plan, max(gap, GAP_TOLERANCE) - GAP_TOLERANCE / 2, deadline)
    return plan if plan.is_ranked and not found.is_ranked else found
