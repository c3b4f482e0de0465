"""The plan's orders tried on past sales, beside a rule that ignores decay.

Each morning, both rules get a forecast from the earlier days only, and place their orders. The
day's real sales then run through the same ledger as a plan's. So neither rule can see ahead.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from perishlot.analysis.backtest.ordering_rules import LONGEST_COVER, by_plan, by_reorder_point
from perishlot.analysis.backtest.replay import Days, Replay, lived
from perishlot.analysis.demand.forecast import FEWEST_DAYS, Forecaster
from perishlot.data.tables.dated.sales_history import Sales
from perishlot.data.values.dates import as_dates, weekdays
from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.safety import safety_factor
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.inputs import MOST_DAYS
from perishlot.formulations.dated.ledger import ledger_of
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.plans.schedule import parts_of
from perishlot.solvers.workers import Progress, Workers

WARM_UP_DAYS = 28
LONGEST_LEAD = MOST_DAYS - LONGEST_COVER
DEFAULT_LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
FIGURES = ("sold", "fill_rate", "days_in_stock", "ordered", "wasted", "cost", "service", "profit")
_RULES = {"": by_plan, "eoq_": by_reorder_point}
# The days are lived in this many stretches, to show progress.
_STRETCHES = 20
# Smaller groups of untied items would mostly add overhead.
_GROUP = 10
# A worker takes about as long to start as this many days of one item take to replay.
_ITEM_DAYS_PER_WORKER = 2000


def _calendar(sales: Sales) -> tuple[Days, Array]:
    """Every day of the sales, and by item and day whether its location was open."""
    first = sales.first_day
    shape = (len(sales.is_listed), sales.end - sales.first_day)
    sold = np.zeros(shape)
    sd = np.zeros(shape)
    is_open = np.zeros(shape, bool)
    weeks = np.zeros((*shape, 7))
    for history in sales.histories:
        items = history.items
        open_days = history.first - first
        sold[np.ix_(items, open_days)] = history.sold
        is_open[np.ix_(items, open_days)] = True
        forecaster = Forecaster(len(items))
        for day in range(shape[1]):
            is_ready = forecaster.periods >= FEWEST_DAYS
            is_ready &= first + day - forecaster.first_sale >= WARM_UP_DAYS
            is_ready &= ~forecaster.activity.is_inactive(first + day)
            weeks[items, day] = forecaster.week()[:, weekdays(first + day + np.arange(7))]
            sd[items, day] = np.where(is_ready, forecaster.error(), np.nan)
            if is_open[items, day].any():
                forecaster.observe(first + day, 1, sold[items, day])
    return Days(sold, weeks, sd), is_open


def _at_level(supplier: Supplier, level: float | None) -> Supplier:
    if level is None:
        return supplier
    spread = max(float(safety_factor(level)), 0.0)
    goods = (replace(item, spread=spread, safety=0 * item.safety) for item in supplier.goods)
    return replace(supplier, goods=tuple(goods))


def _accounts(replay: Replay, days: Days, is_open: Array) -> Iterator[dict[str, Any]]:
    """For each item. It counts from the first day on which a delivery could have come."""
    supplier = replay.supplier
    count = len(is_open)
    values = supplier.values(replay.ordered)
    is_ordered = replay.ordered > 0
    fees = supplier.fees(values.sum(axis=0), is_ordered.sum(axis=0) > 0)
    # Each day's fee is shared by the value of its lines.
    shares = values + ROUNDING * is_ordered
    fees = fees * shares / np.maximum(shares.sum(axis=0), ROUNDING)
    for k, goods in enumerate(supplier.goods):
        earliest = [*np.flatnonzero(np.isfinite(days.sd[k])), count][0] + goods.lead
        spans = np.cumsum(supplier.delivers[:count] & (np.arange(count) >= earliest))
        counts = is_open & (spans > 0)
        if not counts.any():
            yield {}
            continue
        demand = days.sold[k] * counts
        lived_goods = replace(goods, demand=demand, safety=0 * demand)
        ledger = ledger_of(lived_goods, replay.ordered[k, :count])
        is_short = ledger.unmet > 0
        unmet = ledger.unmet.sum()
        sold = demand.sum() - unmet
        cost = ledger.cost + fees[k, :count].sum()
        # Under the profit goal, the cost holds the lost revenue, which must not count twice.
        lost_revenue = (goods.rates.unmet - goods.lost_sale_cost) * unmet
        yield {
            "days": int(counts.sum()),
            "demand": demand.sum(),
            "sold": sold,
            "fill_rate": sold / demand.sum() if demand.any() else 1.0,
            "days_in_stock": int((counts & ~is_short).sum()),
            "ordered": ledger.orders.sum(),
            "wasted": ledger.total_wasted.sum(),
            "cost": cost,
            "service": 1 - len(set(spans[is_short])) / len(set(spans[counts])),
            "profit": goods.price * sold - (cost - lost_revenue),
            "closing_stock": ledger.final_stock,
            "first_date": int(np.argmax(counts)),
        }


def replayed(
    suppliers: Sequence[Supplier],
    sales: Sales,
    rows: dict[str, int],
    levels: Sequence[float | None],
    workers: Workers,
    progress: Progress | None,
) -> dict[tuple[str, float | None], dict[str, Any]]:
    """The figures of the `suppliers`' goods at each of the `levels`, where None is their own.

    `rows` gives each one's position in the `sales`. The `workers` report their `progress`.
    """
    days, is_open = _calendar(sales)
    keys = [
        (part, level, prefix)
        for prefix in _RULES
        for supplier in suppliers
        for part in parts_of(supplier, _GROUP)
        for level in levels
    ]
    replays = [Replay(_at_level(part, level), _RULES[prefix]) for part, level, prefix in keys]

    def of_part(part: Supplier, stretch: slice = slice(None)) -> Days:
        positions = [rows[goods.name] for goods in part.goods]
        return Days(*(array[positions, stretch] for array in (days.sold, days.weeks, days.sd)))

    each_day = len(rows) * len(levels)
    count = is_open.shape[1]
    processes = workers.processes(len(keys), each_day * count // _ITEM_DAYS_PER_WORKER)
    step = math.ceil(count / _STRETCHES)
    for first in range(0, count, step):
        tasks = [
            (replay, of_part(replay.supplier, slice(first, first + step))) for replay in replays
        ]
        replays = workers.map(lived, tasks, processes, in_order=True)
        if progress and each_day:
            progress(each_day * min(first + step, count), each_day * count)
    all_figures: dict[tuple[str, float | None], dict[str, Any]] = {}
    for (part, level, prefix), replay in zip(keys, replays, strict=True):
        for goods, figures in zip(
            part.goods,
            _accounts(replay, of_part(part), is_open[rows[part.goods[0].name]]),
            strict=True,
        ):
            if figures:
                figures["first_date"] = as_dates(sales.first_day + figures["first_date"])[()]
            named = {
                prefix + name: figure
                for name, figure in figures.items()
                if not prefix or name in FIGURES
            }
            all_figures.setdefault((goods.name, level), {}).update(named)
    return all_figures


def backtest_table(rows: list[dict[str, Any]]) -> pd.DataFrame:
    """The `rows` of figures, with the columns in their released order."""
    columns = [
        *("name", "days", "demand", *FIGURES, "closing_stock", "service_level", "first_date"),
        *(f"eoq_{name}" for name in FIGURES),
        *("status", "message"),
    ]
    return pd.DataFrame(rows, columns=columns)
