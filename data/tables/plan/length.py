"""How long a plan must be for today's orders to last until the following delivery."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from perishlot.data.display import first_few
from perishlot.data.sheet import note
from perishlot.data.tables.plan.items import PlanItems
from perishlot.data.tables.plan.suppliers import SupplierTerms
from perishlot.formulations.dated.inputs import MOST_DAYS, MOST_TIED_ITEM_DAYS


def _deliveries(
    terms: SupplierTerms, start: int, lead: int, in_working_days: bool
) -> tuple[int, int] | None:
    """The last delivery that must be ordered at the `start`, if any, and the one that follows."""
    dates = start + np.arange(MOST_DAYS)
    order_days = np.flatnonzero(terms.takes_orders_on(dates))
    if order_days[:1].tolist() != [0]:
        return None
    counted = np.cumsum(terms.works_on(dates) | (not in_working_days))
    next_order = [*order_days[1:], MOST_DAYS - 1][0]
    earliest, by_next_order = (
        max(day, np.searchsorted(counted, counted[day] + lead)) for day in (0, next_order)
    )
    days = np.flatnonzero(terms.delivers_on(dates))
    due = days[(days >= earliest) & (days < by_next_order)]
    return (int(due[-1]), int([*days[days >= by_next_order], MOST_DAYS][0])) if len(due) else None


def _days_needed(items: PlanItems, terms: Sequence[SupplierTerms], start: int) -> dict[int, int]:
    """By row of each item that is ordered today, the days that this order has to cover."""
    leads = items.lead_days().clip(0, MOST_DAYS).astype(int)
    keys = list(zip(terms, leads.tolist(), items.values["in_working_days"].tolist(), strict=True))
    deliveries = {key: _deliveries(key[0], start, *key[1:]) for key in set(keys)}
    return {
        row: int(min(days[1], days[0] + life))
        for row, (key, life) in enumerate(zip(keys, items.life().tolist(), strict=True))
        if row not in items.problems and row not in items.discontinued and (days := deliveries[key])
    }


def days_to_plan(
    items: PlanItems, terms: Sequence[SupplierTerms], start: int, days: int, may_lengthen: bool
) -> int:
    """The `days` from a `start`, or more if the `items` need that and the plan `may_lengthen`.

    `terms` are by item. A note says if the plan is lengthened, or if it stays too short.
    """
    needed = _days_needed(items, terms, start)
    tied = Counter(each.title for each in terms if each.ordering_cost or each.min_order_value)
    most = MOST_TIED_ITEM_DAYS // max(tied.values(), default=1)
    longer = min(max(needed.values(), default=0), most)
    if may_lengthen and longer > days:
        note(
            f"the plan is lengthened from {days} to {longer} days, so that today's orders last "
            "until the following delivery",
            is_routine=True,
        )
        days = longer
    if short := [items.scenarios.names[row] for row, need in needed.items() if need > days]:
        note(
            f"{first_few(short)}: the plan ends before the delivery that follows today's order, so "
            f"that order may be too small; it needs {max(needed.values())} days (--days)"
        )
    return days
