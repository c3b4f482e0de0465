"""The public functions that start from sales history."""

import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from perishlot.analysis.backtest import LONGEST_LEAD, WARM_UP_DAYS, backtest_table, replayed
from perishlot.analysis.demand import SOLD_OUT, demand_from, demand_table, forecast_table, sold_as
from perishlot.analysis.ordering_rules import LONGEST_COVER
from perishlot.analysis.plan_notes import plan_slips
from perishlot.data.dates import read_day
from perishlot.data.display import first_few
from perishlot.data.plan_items import read_plan_items
from perishlot.data.plan_setting import setting_of
from perishlot.data.sales_history import read_history
from perishlot.data.settings import settings_from
from perishlot.data.sheet import TableError, note
from perishlot.data.sources import ReadOptions, Source
from perishlot.data.supplier_terms import read_terms
from perishlot.formulations.dated.inputs import MOST_DAYS
from perishlot.formulations.scenarios import Fault
from perishlot.own_models import Models, catalogue_of
from perishlot.planning import Day, checked_days
from perishlot.progress import progress_bar
from perishlot.solvers.workers import Progress, Workers, working

_MOST_FORECAST_DAYS = 1000


def demand_tables(
    sales: Source, options: ReadOptions, days: int | None, start: Day
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The table of rates, and the one that was asked for."""
    if days is not None:
        checked_days(days, _MOST_FORECAST_DAYS)
    first = None if start is None else read_day(start, options.dates, "start")
    history = read_history(sales, options)
    demand = demand_from(history, first)
    rates = demand_table(demand)
    return rates, rates if days is None else forecast_table(demand, first or history.end, days)


def forecast_demand(
    sales: Source,
    *,
    days: int | None = None,
    start: Day = None,
    dates: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Each item's `demand_rate` and `demand_sd` for an open day, from its sales.

    With `days`, a dated forecast instead, which begins on `start` or the day after the last date.

    >>> import warnings
    >>> sales = pd.DataFrame({"name": "tea", "date": pd.date_range("2027-01-01", periods=20)})
    >>> with warnings.catch_warnings(action="ignore"):
    ...     forecast_demand(sales.assign(quantity=8))["demand_rate"].round(6).tolist()
    [8.0]
    """
    options = ReadOptions(
        sheet, decimal, encoding, settings_from(settings, columns, defaults), dates
    )
    rates, table = demand_tables(sales, options, days, start)
    if days and len(missing := rates[rates["status"] != "fitted"]):
        reasons = first_few(list(missing["name"] + " " + missing["message"]))
        note(f"no forecast: {reasons}")
    return table


def checked_levels(levels: Sequence[float]) -> list[float]:
    found = list(levels) if np.iterable(levels) else [levels]
    if not found or not all(isinstance(level, Real) and 0 < level < 1 for level in found):
        raise ValueError(f"levels must be between 0 and 1, such as 0.9 or 90%, not {levels!r}")
    return list(dict.fromkeys(np.array(found, float).tolist()))


def backtest_tables(
    sources: tuple[Source, Source, "Source | None"],
    options: ReadOptions,
    models: Models,
    levels: Sequence[float | None],
    workers: Workers,
    progress: Progress | None,
) -> dict[float | None, pd.DataFrame]:
    """For each level, where None is each item's own. `sources` are items, sales and suppliers."""
    options = options.shared()
    items = read_plan_items(sources[0], options, catalogue_of(models), needs_demand=False)
    history = read_history(sources[1], options.beside("sales"))
    terms = None if sources[2] is None else read_terms(sources[2], options.beside("suppliers"))
    options.check_all_used()
    if not history.is_daily:
        raise TableError("a backtest needs the sales of each day, not of weeks or months")
    scenarios, strays = items.scenarios, list[str]()
    at = sold_as(scenarios.names, list(history.names))
    unit = scenarios.unit_days()
    lead_days = scenarios.column("lead_time") * unit
    for row, item in enumerate(at.tolist()):
        if item < 0 or item in history.problems:
            items.leave_out(
                row, Fault("", "", history.problems.get(item, "is not in the sales table"))
            )
        elif lead_days[row] > LONGEST_LEAD:
            items.leave_out(row, Fault("lead_time", "", f"is over {LONGEST_LEAD} days, the limit"))
    # Each day's forecast brings its own error, which multiplies this one of a unit a day.
    items.values["demand_sd"], items.values["on_hand"] = np.sqrt(unit), 0 * unit
    days = history.end - int(history.first[0]) + MOST_DAYS
    none = {row: np.zeros(days) for row in range(len(at))}
    setting = setting_of(items, int(history.first[0]), days, none, {}, terms, strays, LONGEST_COVER)
    plan_slips(setting, scenarios)
    own_levels = scenarios.column("service_level")
    notes = [*strays, SOLD_OUT + ", which flatters both rules"]
    if None in levels and np.isnan(np.fmax(own_levels, items.values["safety_stock"])).all():
        notes.append(
            "with no service_level, orders cover only the mean; try --set service_level=95%"
        )
    note("; ".join(notes))
    kept = {
        name: int(at[row]) for row, name in enumerate(scenarios.names) if row not in items.problems
    }
    found = replayed(setting.suppliers, history, kept, levels, workers, progress)
    too_short = (
        f"has no sales day to replay after a warm-up of {WARM_UP_DAYS} days from its first sale"
    )

    def row_of(row: int, name: str, level: float | None) -> dict[str, Any]:
        head = {"name": name, "service_level": own_levels[row] if level is None else level}
        if row in items.problems:
            return head | {"status": "invalid", "message": items.problems[row][0]}
        if not found[name, level]:
            return head | {"status": "insufficient", "message": too_short}
        return head | found[name, level] | {"status": "replayed", "message": ""}

    return {
        level: backtest_table([row_of(*pair, level) for pair in enumerate(scenarios.names)])
        for level in levels
    }


def backtest(
    items: Source,
    sales: Source,
    *,
    suppliers: "Source | None" = None,
    levels: Sequence[float] | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    dates: str | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """What daily planning would have sold, wasted and cost, beside EOQ with a reorder point.

    There is a row for each item, at its own `service_level` or at each of the `levels`.
    """
    options = ReadOptions(settings=settings_from(settings, columns, defaults), dates=dates)
    wanted: Sequence[float | None] = [None] if levels is None else checked_levels(levels)
    with progress_bar() as progress, working(workers, executor) as pool:
        tables = backtest_tables((items, sales, suppliers), options, models, wanted, pool, progress)
    return pd.concat(tables.values(), ignore_index=True)
