"""The public functions of dated plans."""

import datetime
import os
import time
import warnings
from collections.abc import Mapping
from concurrent.futures import Executor
from dataclasses import dataclass
from numbers import Integral
from typing import Any

from pyomo.core import ConcreteModel

from perishlot.analysis.demand import demand_from, plan_demand
from perishlot.analysis.plan_notes import left_out_lines, plan_slips
from perishlot.analysis.plan_tables import Plan, plan_of
from perishlot.data.dated_tables import read_dated
from perishlot.data.dates import read_day
from perishlot.data.display import first_few
from perishlot.data.plan_items import read_plan_items
from perishlot.data.plan_setting import Setting, demand_by_item, setting_of, stock_by_item
from perishlot.data.sales_history import read_history
from perishlot.data.settings import settings_from
from perishlot.data.sheet import TableWarning
from perishlot.data.sources import ReadOptions, Source
from perishlot.data.supplier_terms import read_terms
from perishlot.formulations.dated.inputs import MOST_DAYS
from perishlot.formulations.dated.milp import define_plan
from perishlot.formulations.scenarios import Scenarios
from perishlot.own_models import Models, catalogue_of
from perishlot.progress import progress_bar
from perishlot.solvers.plans.schedule import DEFAULT_GAP, check_limits, plan_suppliers
from perishlot.solvers.workers import Workers, working

Day = str | datetime.date | None


@dataclass(frozen=True)
class PlanSources:
    items: Source
    demand: "Source | None"
    stock: "Source | None"
    suppliers: "Source | None"
    sales: "Source | None"


def checked_days(days: int, most: int = MOST_DAYS) -> int:
    if not (isinstance(days, Integral) and 1 <= days <= most):
        raise ValueError(f"days must be a whole number from 1 to {most}, not {days!r}")
    return int(days)


def read_setting(
    sources: PlanSources, start: Day, days: int, options: ReadOptions, models: Models
) -> tuple[Setting, Scenarios]:
    first = read_day(datetime.date.today() if start is None else start, options.dates, "start")
    days, strays, options = checked_days(days), list[str](), options.shared()
    needs_demand = sources.demand is None and sources.sales is None
    items = read_plan_items(sources.items, options, catalogue_of(models), needs_demand)
    demand, stock, terms = {}, {}, None
    if sources.sales is not None:
        if sources.demand is not None:
            raise ValueError("give the demand or the sales, not both")
        history = read_history(sources.sales, options.beside("sales"))
        demand = plan_demand(items, demand_from(history, first), first, days)
    if sources.demand is not None:
        rows = read_dated(sources.demand, options.beside("demand"), "demand")
        demand = demand_by_item(items, rows, first, days, strays)
    if sources.stock is not None:
        rows = read_dated(sources.stock, options.beside("stock"), "stock")
        stock = stock_by_item(items, rows, first, strays)
    if sources.suppliers is not None:
        terms = read_terms(sources.suppliers, options.beside("suppliers"))
    options.check_all_used()
    return setting_of(items, first, days, demand, stock, terms, strays), items.scenarios


def solve_setting(
    setting: Setting,
    items: Scenarios,
    workers: Workers,
    gap: float,
    time_limit: float | None,
    started: float,
) -> Plan:
    plans = plan_suppliers(setting.suppliers, workers, gap, time_limit, started)
    return plan_of(setting, plans, items, gap)


def _warn_of(setting: Setting, items: Scenarios) -> None:
    plan_slips(setting, items)
    if lines := left_out_lines(setting):
        warnings.warn(first_few(lines), TableWarning, stacklevel=3)


def plan_orders(
    items: Source,
    *,
    start: Day = None,
    days: int = 28,
    demand: "Source | None" = None,
    stock: "Source | None" = None,
    suppliers: "Source | None" = None,
    sales: "Source | None" = None,
    gap: float = DEFAULT_GAP,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    dates: str | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> Plan:
    """What to order on which date: the DataFrames `orders`, `days`, `suppliers` and `attention`.

    Each table is a file or a DataFrame. The plan begins on `start`, by default today. It stops
    within `gap` of the least cost, or after `time_limit` seconds. `dates` is "day-first" or
    "month-first", for dates that do not settle it. `sales` may stand in for `demand`. The other
    keywords are as in `solve_table`.

    >>> import pandas as pd
    >>> milk = dict(name="milk", time_unit="day", demand_rate=10, ordering_cost=9, holding_cost=0.2)
    >>> plan_orders(pd.DataFrame([milk]), start="2027-03-01", days=6).orders["quantity"].tolist()
    [30.0, 30.0]
    """
    started = time.time()
    check_limits(gap, time_limit)
    options = ReadOptions(settings=settings_from(settings, columns, defaults), dates=dates)
    sources = PlanSources(items, demand, stock, suppliers, sales)
    setting, scenarios = read_setting(sources, start, days, options, models)
    _warn_of(setting, scenarios)
    with progress_bar() as progress, working(workers, executor, progress) as pool:
        return solve_setting(setting, scenarios, pool, gap, time_limit, started)


def plan_model(
    items: Source,
    *,
    start: Day = None,
    days: int = 28,
    demand: "Source | None" = None,
    stock: "Source | None" = None,
    suppliers: "Source | None" = None,
    sales: "Source | None" = None,
    dates: str | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> ConcreteModel:
    """The unsolved Pyomo MILP of `plan_orders`, for constraints and solvers of your own.

    Days count from 0 at the start. `m.item[name]` has `order[day]`, `closing_stock[day]` and
    `unmet[day]`. The objective weighs `m.required_unmet`, `m.shortfall` and `m.cost`.
    """
    options = ReadOptions(settings=settings_from(settings, columns, defaults), dates=dates)
    sources = PlanSources(items, demand, stock, suppliers, sales)
    setting, scenarios = read_setting(sources, start, days, options, models)
    _warn_of(setting, scenarios)
    m = ConcreteModel("dated plan")
    define_plan(m, setting.suppliers)
    return m
