"""Safety stock where the customers who find the shelf empty before a delivery do not come back.

The quantile over all the days at risk would replace their sales too. But stock never falls below
0, so it is also enough to cover the days from any later delivery on, as if nothing were left from
before it. The least of those quantities is ordered. This is known as Morton's upper bound.
"""

from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import ledger_without_orders
from perishlot.formulations.dated.random_demand import Spans, quantile, variance_over
from perishlot.formulations.dated.supplier import Supplier


def safety_from_deliveries(
    goods: Goods,
    at_risk: Spans,
    deliveries: Array,
    days: Array,
    level: Array | float,
    planned: Array,
) -> Array:
    """By delivery and day, the safety stock of some `goods` if the shelf was empty before it.

    It is the quantile at a `level` from each of the `deliveries` to each of the `days`, less the
    `planned` demand, and may be below 0. No span reaches back beyond the days `at_risk`. With a
    first axis for the levels in `level` and `planned`, the result has it too.
    """
    spans = Spans(at_risk.ordered[days], np.maximum(deliveries[:, None], at_risk.first[days]), days)
    variance = variance_over(spans, goods.random, goods.demand)
    wanted = quantile(level, spans.total(goods.demand), variance, goods.random.is_counted)
    return np.asarray(wanted - spans.total(planned))


def allowing_for_lost_sales(
    goods: Goods, supplier: Supplier, at_risk: Spans, planned: Array, safety: Array
) -> tuple[Array, Array]:
    """The `planned` demand and `safety` stock of some `goods`, lowered for their first delivery.

    Only until that delivery from their `supplier` is the stock known before the plan is. `at_risk`
    has each day's days at risk.
    """
    arrival, following, *_ = (*np.flatnonzero(supplier.open_days(goods)), goods.days, goods.days)
    days = np.arange(arrival, following)
    days = days[(at_risk.first[days] >= 0) & (planned[days] > 0)]
    if not len(days) or at_risk.first[days[0]] >= arrival:
        return planned, safety
    ledger = ledger_without_orders(replace(goods, demand=planned))
    due = [lot.arrival for lot in goods.lots if 0 < lot.arrival < arrival]
    deliveries = np.unique([*due, arrival])
    carried_in = (ledger.closing_stock - ledger.total_wasted)[deliveries - 1].clip(0)
    lost_since = np.array([ledger.unmet[day:arrival].sum() for day in deliveries])
    from_empty = safety_from_deliveries(
        goods, at_risk, deliveries, days, goods.random.level, planned
    )
    enough = np.minimum(safety[days], (from_empty + (carried_in + lost_since)[:, None]).min(axis=0))
    # Where less than no safety stock is enough, the plan allows for less demand.
    left_out = planned[days] * np.clip(-enough[-1] / planned[days].sum(), 0, 1)
    planned, safety = planned.copy(), safety.copy()
    planned[days] -= left_out
    safety[days] = np.maximum(enough + np.cumsum(left_out), 0)
    return planned, safety
