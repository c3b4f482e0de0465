"""The public functions that start from sales history."""

import math
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from perishlot.analysis.backtest.comparison import (
    LONGEST_LEAD,
    Trial,
    backtest_table,
    replayed,
)
from perishlot.analysis.backtest.mornings import WARM_UP_DAYS
from perishlot.analysis.backtest.ordering_rules import LONGEST_COVER
from perishlot.analysis.demand.estimates import (
    NOT_SOLD,
    SOLD_OUT,
    demand_from,
    demand_table,
    forecast_table,
)
from perishlot.data.display import first_few
from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.headers.column_contents import open_to_reading
from perishlot.data.settings_file import settings_from
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.dated.events import read_happenings
from perishlot.data.tables.dated.item_units import in_item_units, uniform_items
from perishlot.data.tables.dated.locations import shown_keys, titles_of
from perishlot.data.tables.dated.quantities import Sources
from perishlot.data.tables.dated.sales_history import Sales, items_in, read_sales, sales_of
from perishlot.data.tables.plan.assembly import (
    NEEDS_A_PRICE,
    PlanInputs,
    plan_inputs_of,
    terms_by_item,
)
from perishlot.data.tables.plan.items import PlanItems
from perishlot.data.tables.plan.sources import PlanSources, read_plan_tables
from perishlot.data.tables.plan.suppliers import SupplierTerms
from perishlot.data.values.dates import iso, read_day
from perishlot.formulations.dated.inputs import BEST_LEVEL, MOST_DAYS
from perishlot.formulations.inputs.scenarios import Fault
from perishlot.own_models import Models, catalogue_of
from perishlot.planning import Day, checked_days
from perishlot.progress import progress_bar
from perishlot.reporting.plan.notes import warn_about_plan
from perishlot.solvers.tables.workers import Progress, Workers, working

_MOST_FORECAST_DAYS = 1000


def demand_tables(
    sales: Sources,
    options: ReadOptions,
    days: int | None,
    start: Day,
    quantile: float | None,
    holidays: str | None,
    events: "Sources | None",
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rates in the `sales`, by each item's title, and the table that was asked for.

    That is a forecast if there are `days`, which begin on `start`, with any `quantile`. The
    `options` are for reading, also of the `events`. `holidays` names a country or a region.
    """
    if days is not None:
        checked_days(days, _MOST_FORECAST_DAYS)
    if quantile is not None and not (isinstance(quantile, Real) and 0 < quantile < 1):
        raise ValueError(f"the quantile must be between 0 and 1, such as 0.9, not {quantile!r}")
    if quantile is not None and days is None:
        raise ValueError("a quantile is that of a dated forecast, so give its days too")
    first = None if start is None else read_day(start, options.dates, "start")
    if events is not None:
        options = replace(options, used=set())
    rows = read_sales(sales, options)
    happenings = read_happenings(holidays, events, options)
    if events is not None:
        options.check_all_used()
    items = items_in(rows)
    rows = in_item_units({"sales": rows}, uniform_items(items, options.settings))["sales"]
    history = sales_of(items, rows, happenings)
    demand = demand_from(history, items, first)
    rates = demand_table(items, demand)
    table = (
        rates
        if days is None
        else forecast_table(items, demand, first or history.end, days, quantile)
    )
    return rates.assign(name=titles_of(items)), table


def forecast_demand(
    sales: Sources,
    *,
    days: int | None = None,
    start: Day = None,
    quantile: float | None = None,
    holidays: str | None = None,
    events: "Sources | None" = None,
    dates: str | None = None,
    time_zone: str | None = None,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Each item's demand, forecast from its sales.

    Parameters
    ----------
    sales : table or list of tables
        Paths, open files or DataFrames with a name, a date and a quantity on each
        line, or with a column for each item or date.
    days : int, optional
        Gives a dated forecast of so many days, in place of the rates.
    start : str or date, optional
        The forecast's first day. Only sales before it are used. By default, the day
        after the last date.
    quantile : float, optional
        With `days`, adds the column `quantile`: what demand stays within with this
        chance, such as 0.9.
    holidays : str, optional
        The country or region whose public holidays count, such as "FR" or "DE-BY".
    events : table or list of tables, optional
        Past and future promotions or closures: date and event, and optionally name
        and location.
    dates : {"day-first", "month-first", "year-first"}, optional
        The order of a date's parts, for dates that could be read in two ways.
    time_zone : str, optional
        The shop's, such as "America/Los_Angeles" or "UTC-8", for times in another.
    sheet : str or int, optional
        A workbook's sheet, by name or number. By default, the first with a header.
    decimal : {"point", "comma"}, optional
        The decimal mark, for a file whose numbers could be read with either.
    encoding : str, optional
        The text encoding, if it is not UTF-8 or UTF-16.
    columns : dict, optional
        The input that a header stands for, as in {"Cost": "unit_cost"}.
    defaults : dict, optional
        Values for missing columns and empty cells, as in {"time_unit": "day"}.
    settings : path, optional
        A TOML file with `columns` and `defaults`. The arguments overrule it.

    Returns
    -------
    DataFrame
        For each item, its `status`, and its `demand_rate` and `demand_sd` on an open
        day. With `days`, the columns are `name`, `date`, `quantity` and `demand_sd`.

    Raises
    ------
    ValueError
        If the sales cannot be used at all, or their dates could be read in two ways.

    Examples
    --------
    >>> import pandas as pd, perishlot
    >>> days = pd.date_range("2027-01-01", periods=20)
    >>> sales = pd.DataFrame({"name": "tea", "date": days, "quantity": 8})
    >>> perishlot.forecast_demand(sales)["demand_rate"].round(6).tolist()
    [8.0]
    """
    options = ReadOptions(
        sheet, decimal, encoding, settings_from(settings, columns, defaults), dates, time_zone
    )
    rates, table = demand_tables(sales, options, days, start, quantile, holidays, events)
    if days and len(missing := rates[rates["demand_rate"].isna()]):
        reasons = first_few(list(missing["name"] + " " + missing["message"]))
        note(f"no forecast: {reasons}")
    return table


def checked_levels(levels: Sequence[float | str]) -> list[float]:
    """The distinct service `levels`, each of which must lie between 0 and 1 or be "best"."""
    listed = list(levels) if np.iterable(levels) and not isinstance(levels, str) else [levels]
    listed = [BEST_LEVEL if level == "best" else level for level in listed]
    if not listed or not all(isinstance(level, Real) and 0 < level < 1 for level in listed):
        raise ValueError(
            f"levels must be between 0 and 1, such as 0.9 or 90%, or best, not {levels!r}"
        )
    return list(dict.fromkeys(np.array(listed, float).tolist()))


def trial_of(start: Day, as_shop: bool, rule: float | None, dates: str | None) -> Trial:
    """The trial from a `start` in this order of `dates`, `as_shop` or not, and with any `rule`."""
    if rule is not None and not (isinstance(rule, Real) and 0 < rule < math.inf):
        raise ValueError(f"rule must be a multiple above 0, such as 1.2, not {rule!r}")
    return Trial(0 if start is None else read_day(start, dates, "start"), bool(as_shop), rule)


def _backtest_inputs(
    items: PlanItems, sales: Sales, table: list[SupplierTerms] | None
) -> PlanInputs:
    """It spans all the days of the sales, and those that the last day's plan looks ahead."""
    strays = list[str]()
    unit = items.scenarios.unit_days()
    items.is_listed[sales.is_listed] = True
    items.values["demand_rate"] = np.full(len(unit), np.nan)
    items.drop_where_not_carried()
    terms = terms_by_item(items, table, strays)
    for row, lead_days in enumerate((items.values["lead_time"] * unit).tolist()):
        if row in sales.problems or not sales.is_listed[row]:
            items.leave_out(row, Fault("", "", sales.problems.get(row, NOT_SOLD)))
        elif lead_days > LONGEST_LEAD:
            items.leave_out(row, Fault("lead_time", "", f"is over {LONGEST_LEAD} days, the limit"))
    items.sold_whole.update(np.flatnonzero(sales.in_whole_units).tolist())
    items.sold_by_measure.update(np.flatnonzero(~sales.in_whole_units).tolist())
    days = sales.end - sales.first_day + MOST_DAYS
    none = {row: np.zeros(days) for row in range(len(unit))}
    # Each morning's forecast takes the place of these.
    items.deviations.update(none)
    items.forecast_from_sales.update(none)
    return plan_inputs_of(items, sales.first_day, days, none, {}, terms, strays, LONGEST_COVER)


def backtest_tables(
    sources: PlanSources,
    options: ReadOptions,
    models: Models,
    levels: Sequence[float | None],
    trial: Trial,
    workers: Workers,
    progress: Progress | None,
) -> dict[float | None, pd.DataFrame]:
    """The tables of a `trial` for each of the `levels`, where None is each item's own.

    The `sources` are read with the `options` and `models`. The `workers` report their `progress`.
    """
    items, dated, table, _, happenings = read_plan_tables(sources, options, catalogue_of(models))
    own_columns = open_to_reading(items.scenarios.extras, options.settings)
    sales = sales_of(items.keys, dated["sales"], happenings, own_columns)
    titles = items.scenarios.names
    if not sales.histories[0].is_daily:
        raise TableError("a backtest needs the sales of each day, not of weeks or months")
    if trial.start >= sales.end:
        raise TableError(f"the sales end on {iso(sales.end - 1)}, before the start of the backtest")
    if BEST_LEVEL in levels:
        values = items.scenarios.column("price"), items.scenarios.column("lost_sale_cost")
        for row in np.flatnonzero(~(np.fmax(*values) > 0)).tolist():
            items.leave_out(row, Fault("", "", NEEDS_A_PRICE))
    plan_inputs = _backtest_inputs(items, sales, table)
    warn_about_plan(plan_inputs)
    own_levels = items.scenarios.column("service_level")
    notes = [*plan_inputs.strays, SOLD_OUT + ", so the rules look better than they are"]
    all_goods = [goods for supplier in plan_inputs.suppliers for goods in supplier.goods]
    has_margin = np.isfinite(np.fmax(own_levels, items.values["safety_stock"])).any()
    if None in levels and not (has_margin or any(goods.random.is_chosen for goods in all_goods)):
        notes.append(
            "with no service_level, orders cover only the mean; try --set service_level=95%"
        )
    note("; ".join(notes))
    rows = [row for row in range(len(titles)) if row not in items.not_carried]
    kept = {titles[row]: row for row in rows if row not in items.problems}
    figures = replayed(plan_inputs.suppliers, sales, kept, levels, trial, workers, progress)
    too_short = (
        f"has no sales day to replay after a warm-up of {WARM_UP_DAYS} days from its first sale"
    )

    def row_of(row: int, level: float | None) -> dict[str, Any]:
        its_level = own_levels[row] if level is None else level
        head = {"name": items.keys.names[row], "service_level": its_level}
        if its_level == BEST_LEVEL:
            head["service_level"] = np.nan
        if row in items.problems:
            return head | {"status": "invalid", "message": items.problems[row][0]}
        if not figures[titles[row], level]:
            return head | {"status": "insufficient", "message": too_short}
        return head | {"status": "replayed", "message": ""} | figures[titles[row], level]

    keys = {header: column[rows] for header, column in shown_keys(items.keys).items()}
    return {
        level: backtest_table([row_of(row, level) for row in rows], trial).assign(**keys)
        for level in levels
    }


def backtest(
    items: Source,
    sales: Sources,
    *,
    suppliers: "Sources | None" = None,
    holidays: str | None = None,
    events: "Sources | None" = None,
    levels: Sequence[float | str] | None = None,
    start: Day = None,
    as_shop: bool = False,
    rule: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    dates: str | None = None,
    time_zone: str | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """What daily planning would have sold, wasted and cost on past sales.

    Each morning's orders use earlier sales only. The same days are also lived under the EOQ with a
    reorder point, for comparison.

    Parameters
    ----------
    items : path, open file or DataFrame
        One row for each item, as in `plan_orders`.
    sales : table or list of tables
        Daily sales. The first 28 days of each item only warm up its forecast.
    suppliers : table or list of tables, optional
        Each supplier's delivery days, ordering cost and minimum order value.
    holidays : str, optional
        The country or region whose public holidays count, such as "FR" or "DE-BY".
    events : table or list of tables, optional
        Past and future promotions or closures: date and event, and optionally name
        and location.
    levels : list of float or "best", optional
        Service levels to try, each between 0 and 1. By default, each item's own.
    start : str or date, optional
        The first morning that orders. The sales before it only teach the forecast.
    as_shop : bool, default False
        Whether each rule learns only from what its own stock sold, as in a shop, and not
        from all the real sales.
    rule : float, optional
        Also scores the usual shop rule: this multiple, such as 1.2, of the mean of the
        last four same weekdays.
    workers : int, optional
        The number of processes. By default, a large job uses all cores.
    executor : concurrent.futures.Executor, optional
        Does the work in place of our own processes, as on a Dask cluster.
    dates : {"day-first", "month-first", "year-first"}, optional
        The order of a date's parts, for dates that could be read in two ways.
    time_zone : str, optional
        The shop's, such as "America/Los_Angeles" or "UTC-8", for times in another.
    models : class, path or list of them, optional
        Your own models: what `define_model` returns, or files that call it.
    columns : dict, optional
        The input that a header stands for, as in {"Cost": "unit_cost"}.
    defaults : dict, optional
        Values for missing columns and empty cells, as in {"time_unit": "day"}.
    settings : path, optional
        A TOML file with `columns` and `defaults`. The arguments overrule it.

    Returns
    -------
    DataFrame
        One row for each item and level, with the plan's figures, and those of the EOQ
        under names that begin with `eoq_`. Those of any `rule` begin with `rule_`.

    Raises
    ------
    ValueError
        If a table cannot be used at all, or the sales are not daily.

    Examples
    --------
    >>> import pandas as pd, perishlot
    >>> days = pd.date_range("2027-01-01", periods=40)
    >>> sales = pd.DataFrame({"name": "tea", "date": days, "quantity": 8})
    >>> tea = dict(name="tea", time_unit="day", ordering_cost=9, holding_cost=0.2)
    >>> result = perishlot.backtest(pd.DataFrame([tea]), sales, levels=[0.9])
    >>> result[["days", "sold", "wasted"]].values.tolist()
    [[12.0, 96.0, 0.0]]
    """
    options = ReadOptions(
        settings=settings_from(settings, columns, defaults), dates=dates, time_zone=time_zone
    )
    wanted: Sequence[float | None] = [None] if levels is None else checked_levels(levels)
    trial = trial_of(start, as_shop, rule, dates)
    sources = PlanSources(items, sales=sales, suppliers=suppliers, holidays=holidays, events=events)
    with progress_bar() as progress, working(workers, executor) as pool:
        tables = backtest_tables(sources, options, models, wanted, trial, pool, progress)
    return pd.concat(tables.values(), ignore_index=True)
