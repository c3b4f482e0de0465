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
from perishlot.analysis.demand.forecast import Forecaster, periods_of
from perishlot.analysis.demand.weekdays import FEWEST_DAYS
from perishlot.data.tables.dated.sales_history import Sales
from perishlot.data.values.dates import as_dates
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.inputs import BEST_LEVEL, MOST_DAYS
from perishlot.formulations.dated.ledger import ledger_of
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.plans.schedule import parts_of
from perishlot.solvers.tables.workers import Progress, Workers

WARM_UP_DAYS = 28
LONGEST_LEAD = MOST_DAYS - LONGEST_COVER
DEFAULT_LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
FIGURES = ("sold", "fill_rate", "days_in_stock", "ordered", "wasted", "cost", "service", "profit")
_RULES = {"": by_plan, "eoq_": by_reorder_point}
# Each morning's forecast has whole weeks.
_DAYS_AHEAD = 14
# The days are lived in this many stretches, to show progress.
_STRETCHES = 20
# Smaller groups of untied items would mostly add overhead.
_GROUP = 10
# A worker takes about as long to start as this many days of one item take to replay.
_ITEM_DAYS_PER_WORKER = 2000


class _Mornings:
    """Every day of some `sales`, and the forecast on its morning.

    `sold`, `is_open` and `is_ready` are by item and day. An item is ready once it has a forecast.
    """

    def __init__(self, sales: Sales) -> None:
        self._first_day = sales.first_day
        self._forecaster = Forecaster(sales)
        self._periods = {period.day: period for period in periods_of(sales)}
        self.sold = np.zeros((len(sales.is_listed), sales.end - sales.first_day))
        self.is_open, self.is_ready = np.zeros((2, *self.sold.shape), bool)

    def next_days(self, days: range) -> Days:
        """Those that follow the last ones asked for, counted from the first of the sales."""
        forecaster = self._forecaster
        forecasts = np.full((2, len(self.sold), len(days), _DAYS_AHEAD), np.nan)
        for position, day in enumerate(days):
            date = self._first_day + day
            is_ready = forecaster.periods >= FEWEST_DAYS
            is_ready &= date - forecaster.first_sale >= WARM_UP_DAYS
            is_ready &= ~forecaster.activity.is_inactive(date)
            self.is_ready[:, day] = is_ready
            if is_ready.any():
                forecast = np.array(forecaster.predict(date, _DAYS_AHEAD))
                forecasts[:, is_ready, position] = forecast[:, is_ready]
            if period := self._periods.get(date):
                self.sold[:, day], self.is_open[:, day] = period.sold, period.is_open
                forecaster.observe(period)
        return Days(self.sold[:, days], *forecasts)


def _at_level(supplier: Supplier, level: float | None) -> Supplier:
    if level is None:
        return supplier
    goods = (
        replace(
            item,
            safety=0 * item.safety,
            random=item.random._replace(level=level, is_chosen=level == BEST_LEVEL),
        )
        for item in supplier.goods
    )
    return replace(supplier, goods=tuple(goods))


def _accounts(
    replay: Replay, sales: Array, is_ready: Array, is_open: Array
) -> Iterator[dict[str, Any]]:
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
        earliest = [*np.flatnonzero(is_ready[k]), count][0] + goods.lead
        spans = np.cumsum(supplier.delivers[:count] & (np.arange(count) >= earliest))
        counts = is_open & (spans > 0)
        if not counts.any():
            yield {}
            continue
        demand = sales[k] * counts
        lived_goods = replace(goods, demand=demand, safety=0 * demand)
        ledger = ledger_of(lived_goods, replay.ordered[k, :count])
        is_short = ledger.unmet > 0
        unmet = ledger.unmet.sum()
        sold = demand.sum() - unmet
        cost = ledger.cost + fees[k, :count].sum()
        # Under the profit goal, the cost holds the lost revenue, which must not count twice.
        lost_revenue = (goods.rates.unmet - goods.lost_sale_cost) * unmet
        chosen = {}
        if levels := replay.levels.get(k):
            span = " to ".join(
                dict.fromkeys(f"{100 * each:g}%" for each in (min(levels), max(levels)))
            )
            chosen = {"service_level": np.mean(levels), "message": f"the best level was {span}"}
        yield chosen | {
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
    mornings = _Mornings(sales)
    keys = [
        (part, level, prefix)
        for prefix in _RULES
        for supplier in suppliers
        for part in parts_of(supplier, _GROUP)
        for level in levels
    ]
    replays = [Replay(_at_level(part, level), _RULES[prefix]) for part, level, prefix in keys]

    def rows_of(part: Supplier) -> list[int]:
        return [rows[goods.name] for goods in part.goods]

    each_day = len(rows) * len(levels)
    count = mornings.sold.shape[1]
    processes = workers.processes(len(keys), each_day * count // _ITEM_DAYS_PER_WORKER)
    step = math.ceil(count / _STRETCHES)
    for first in range(0, count, step):
        days = mornings.next_days(range(first, min(first + step, count)))
        tasks = [(replay, days.of_items(rows_of(replay.supplier))) for replay in replays]
        replays = workers.map(lived, tasks, processes, in_order=True)
        if progress and each_day:
            progress(each_day * min(first + step, count), each_day * count)
    all_figures: dict[tuple[str, float | None], dict[str, Any]] = {}
    for (part, level, prefix), replay in zip(keys, replays, strict=True):
        sold, is_ready = mornings.sold[rows_of(part)], mornings.is_ready[rows_of(part)]
        accounts = _accounts(replay, sold, is_ready, mornings.is_open[rows_of(part)[0]])
        for goods, figures in zip(part.goods, accounts, strict=True):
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
