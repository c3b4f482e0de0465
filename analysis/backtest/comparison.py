"""The plan's orders tried on past sales, beside simpler rules.

Each morning, each rule gets a forecast from the earlier days only, and places its orders. The
day's real sales then run through the same ledger as a plan's. So no rule can see ahead.
"""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishlot.analysis.backtest.mornings import Mornings
from perishlot.analysis.backtest.ordering_rules import (
    LONGEST_COVER,
    OrderingRule,
    by_plan,
    by_reorder_point,
    by_weekday_mean,
)
from perishlot.analysis.backtest.replay import Replay, lived
from perishlot.data.tables.dated.sales_history import Sales
from perishlot.data.values.dates import as_dates
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.inputs import BEST_LEVEL, MOST_DAYS
from perishlot.formulations.dated.ledger import ledger_of
from perishlot.formulations.dated.random_demand import RandomDemand
from perishlot.formulations.dated.supplier import Supplier
from perishlot.solvers.plans.schedule import parts_of
from perishlot.solvers.tables.workers import Progress, Workers

LONGEST_LEAD = MOST_DAYS - LONGEST_COVER
DEFAULT_LEVELS = (0.5, 0.7, 0.8, 0.9, 0.95, 0.99)
FIGURES = ("sold", "fill_rate", "days_in_stock", "ordered", "wasted", "cost", "service", "profit")
_SHOP_RULE = "rule_"
# The days are lived in this many stretches, to show progress.
_STRETCHES = 20
# Smaller groups of untied items would mostly add overhead.
_GROUP = 10
# A worker takes about as long to start as this many days of one item take to replay.
_ITEM_DAYS_PER_WORKER = 2000


class Trial(NamedTuple):
    """How a backtest is run: from the day `start`, which is an ordinal, or as early as it can.

    `as_shop`, each rule sees only what its own stock sold. With the `multiple` of a shop's rule,
    that rule is scored too.
    """

    start: int = 0
    as_shop: bool = False
    multiple: float | None = None

    @property
    def rules(self) -> dict[str, OrderingRule]:
        """The rules that are compared, each under the prefix of its result columns."""
        rules: dict[str, OrderingRule] = {"": by_plan, "eoq_": by_reorder_point}
        if self.multiple is not None:
            rules[_SHOP_RULE] = partial(by_weekday_mean, self.multiple)
        return rules


class _Run(NamedTuple):
    """Some goods under the rule of a `prefix` and at a `level`, at these `rows` of the sales."""

    prefix: str
    level: float | None
    rows: list[int]
    replay: Replay


def _without_safety(supplier: Supplier) -> Supplier:
    """The `supplier` without safety stock, as a shop's rule has a margin of its own."""
    goods = (
        replace(item, safety=0 * item.safety, random=RandomDemand(item.random.sd, math.nan))
        for item in supplier.goods
    )
    return replace(supplier, goods=tuple(goods))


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


def _first_delivery(goods: Goods, supplier: Supplier, is_ready: Array) -> int:
    """The first day on which a delivery could have come, for goods that were ready on some days."""
    if not is_ready.any():
        return supplier.days
    earliest = min(int(is_ready.argmax()) + goods.lead, supplier.days)
    return earliest + int(np.append(supplier.delivers[earliest:], True).argmax())


def _accounts(
    replay: Replay, sales: Array, is_ready: Array, is_open: Array
) -> Iterator[dict[str, Any]]:
    """Each item's account, from the first day on which a delivery could have come."""
    supplier = replay.supplier
    count = len(is_open)
    values = supplier.values(replay.ordered)
    is_ordered = replay.ordered > 0
    fees = supplier.fees(values.sum(axis=0), is_ordered.sum(axis=0) > 0)
    # Each day's fee is shared by the value of its lines.
    shares = values + ROUNDING * is_ordered
    fees = fees * shares / np.maximum(shares.sum(axis=0), ROUNDING)
    for k, goods in enumerate(supplier.goods):
        earliest = _first_delivery(goods, supplier, is_ready[k])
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


def _live_as_shops(runs: Sequence[_Run], mornings: Mornings, days: range) -> None:
    """The `runs` of one rule and level, whose `mornings` learn only from what they sell.

    Until an item's first delivery could have come, its real sales stand, as a shop's past would.
    """
    for day in days:
        forecast = mornings.forecast(day)
        sold, is_out = mornings.demand[:, day].copy(), np.zeros(len(forecast.mean), bool)
        is_own = np.zeros(len(sold), bool)
        for _, _, rows, replay in runs:
            sold[rows], is_out[rows] = replay.live_a_day(sold[rows], forecast.of_items(rows))
            for row, goods in zip(rows, replay.supplier.goods, strict=True):
                is_own[row] = day >= _first_delivery(goods, replay.supplier, mornings.is_ready[row])
        if period := mornings.period(day):
            own = period._replace(
                sold=np.where(is_own, sold, period.sold),
                is_sold_out=period.is_sold_out | (is_own & is_out & period.is_open),
            )
            mornings.observe(own)


def _lived(
    runs: list[_Run], sales: Sales, trial: Trial, workers: Workers, progress: Progress | None
) -> list[tuple[_Run, Mornings]]:
    """Each of the `runs` after all the days of the `sales`, with the mornings that it saw."""

    def view_of(run: _Run) -> tuple[Any, ...]:
        """A key that is equal for the runs that can share their forecasts."""
        return (run.prefix == _SHOP_RULE, *((run.prefix, run.level) if trial.as_shop else ()))

    views = {view: Mornings(sales, trial.start, view[0]) for view in set(map(view_of, runs))}
    each_day = sum(len(run.rows) for run in runs if not run.prefix)
    count = sales.end - sales.first_day
    processes = workers.processes(len(runs), each_day * count // _ITEM_DAYS_PER_WORKER)
    step = math.ceil(count / _STRETCHES)
    for first in range(0, count, step):
        days = range(first, min(first + step, count))
        if trial.as_shop:
            for view, mornings in views.items():
                _live_as_shops([run for run in runs if view_of(run) == view], mornings, days)
        else:
            seen = {view: mornings.next_days(days) for view, mornings in views.items()}
            tasks = [(run.replay, seen[view_of(run)].of_items(run.rows)) for run in runs]
            replays = workers.map(lived, tasks, processes, in_order=True)
            runs = [run._replace(replay=each) for run, each in zip(runs, replays, strict=True)]
        if progress and each_day:
            progress(each_day * days.stop, each_day * count)
    return [(run, views[view_of(run)]) for run in runs]


def replayed(
    suppliers: Sequence[Supplier],
    sales: Sales,
    rows: dict[str, int],
    levels: Sequence[float | None],
    trial: Trial,
    workers: Workers,
    progress: Progress | None,
) -> dict[tuple[str, float | None], dict[str, Any]]:
    """The figures of the `suppliers`' goods in a `trial`, at the `levels`, where None is their own.

    `rows` gives each one's position in the `sales`. The `workers` report their `progress`.
    """
    runs = [
        _Run(prefix, level, [rows[goods.name] for goods in part.goods], Replay(seen, rule))
        for prefix, rule in trial.rules.items()
        for supplier in suppliers
        for part in parts_of(supplier, _GROUP)
        for level in levels
        for seen in [_without_safety(part) if prefix == _SHOP_RULE else _at_level(part, level)]
    ]
    all_figures: dict[tuple[str, float | None], dict[str, Any]] = {}
    for (prefix, level, own, replay), mornings in _lived(runs, sales, trial, workers, progress):
        demand, is_ready = mornings.demand[own], mornings.is_ready[own]
        accounts = _accounts(replay, demand, is_ready, mornings.is_open[own[0]])
        for goods, figures in zip(replay.supplier.goods, accounts, strict=True):
            if figures:
                figures["first_date"] = as_dates(sales.first_day + figures["first_date"])[()]
            named = {
                prefix + name: figure
                for name, figure in figures.items()
                if not prefix or name in FIGURES
            }
            all_figures.setdefault((goods.name, level), {}).update(named)
    return all_figures


def backtest_table(rows: list[dict[str, Any]], trial: Trial) -> pd.DataFrame:
    """The `rows` of figures in a `trial`, with the columns in their released order."""
    columns = [
        *("name", "days", "demand", *FIGURES, "closing_stock", "service_level", "first_date"),
        *(f"eoq_{name}" for name in FIGURES),
        *("status", "message"),
        *(_SHOP_RULE + name for name in FIGURES if _SHOP_RULE in trial.rules),
    ]
    return pd.DataFrame(rows, columns=columns)
