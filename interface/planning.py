"""The public functions of dated plans."""

import datetime
import math
import os
import time
import warnings
from collections.abc import Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import fields, replace
from numbers import Integral, Real
from typing import Any

from pyomo.core import ConcreteModel

from perishlot.analysis.demand.best_level import with_best_levels
from perishlot.analysis.demand.for_items import plan_demand
from perishlot.data.display import first_few
from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.headers.column_contents import open_to_reading
from perishlot.data.settings import Settings
from perishlot.data.settings_file import read_settings, settings_from
from perishlot.data.sheet import TableWarning, note, notes_kept
from perishlot.data.tables.dated.quantities import Sources
from perishlot.data.tables.dated.sales_history import sales_of
from perishlot.data.tables.plan.assembly import PlanInputs, plan_inputs_of, terms_by_item
from perishlot.data.tables.plan.demand_and_stock import demand_by_item, stock_by_item
from perishlot.data.tables.plan.length import days_to_plan
from perishlot.data.tables.plan.order_lines import reschedule_overdue
from perishlot.data.tables.plan.sources import PlanSources, read_plan_tables
from perishlot.data.values.dates import read_day
from perishlot.formulations.dated.inputs import MOST_DAYS
from perishlot.formulations.dated.milp.plan_model import define_plan
from perishlot.formulations.dated.preparation import prepared
from perishlot.formulations.dated.supplier import Supplier
from perishlot.formulations.dated.useful_orders import with_room_for_constraints
from perishlot.mornings import Consulted, add_order_lines, as_learned, rows_to_relist, send_orders
from perishlot.own_models import Models, catalogue_of
from perishlot.progress import progress_bar
from perishlot.reporting.plan.notes import left_out_lines, warn_about_losses, warn_about_plan
from perishlot.reporting.plan.tables import Plan, plan_of
from perishlot.solvers.plans.schedule import (
    DEFAULT_GAP,
    check_limits,
    plan_suppliers,
    seconds_allowed,
)
from perishlot.solvers.tables.workers import Workers, working

Day = str | datetime.date | None
DEFAULT_DAYS = 28
# The best service levels are simulated until this share of the time limit has passed.
_SHARE_FOR_LEVELS = 0.4
# A typed option of these also takes the place of those saved ones.
_OVERRULED = {"demand": ("sales", "holidays", "events"), "sales": ("demand",)}


def checked_days(days: int, most: int = MOST_DAYS) -> int:
    """A number of `days`, which must be whole and from 1 to the `most`."""
    if not (isinstance(days, Integral) and 1 <= days <= most):
        raise ValueError(f"days must be a whole number from 1 to {most}, not {days!r}")
    return int(days)


def read_plan_inputs(
    sources: PlanSources, start: Day, days: int, options: ReadOptions, models: Models
) -> tuple[PlanInputs, Consulted | None]:
    """The `sources` of a plan of some `days` from a `start`, read with `options` and `models`.

    The second result is any order book that they name.
    """
    first = read_day(datetime.date.today() if start is None else start, options.dates, "start")
    days = checked_days(days)
    if sources.folder:
        sources.folder.check_writable()
    strays = list[str]()
    demand, sales = {}, None
    with notes_kept() as notes:
        tables = read_plan_tables(sources, options, catalogue_of(models))
        items, dated = tables.items, tables.dated
        items.discontinue(first)
        terms = terms_by_item(items, tables.terms, strays)
        days = days_to_plan(items, terms, first, days, may_lengthen=sources.folder is not None)
        stock = stock_by_item(items, dated.get("stock"), first, days, strays)
        if "sales" in dated:
            own_columns = open_to_reading(items.scenarios.extras, options.settings)
            sales = sales_of(items.keys, dated["sales"], tables.happenings, own_columns)
        span = range(first, first + days)
        consulted = add_order_lines(stock, sources, tables, options, span, terms, sales, strays)
        if sales:
            sales = as_learned(sales, consulted, rows_to_relist(items, sources.relist), first)
            demand = plan_demand(items, sales, first, days)
        if "demand" in dated:
            demand = demand_by_item(items, dated["demand"], first, days, strays)
            items.drop_where_not_carried()
        overdue = reschedule_overdue(stock, terms, first)
        plan_inputs = plan_inputs_of(items, first, days, demand, stock, terms, strays)
    forecasts = consulted.past_forecasts if consulted else None
    plan_inputs = replace(
        plan_inputs,
        sales=sales,
        notes=notes,
        overdue=overdue,
        past_forecasts=forecasts,
        records=options.records,
    )
    return plan_inputs, consulted


def prepared_in_time(
    plan_inputs: PlanInputs, time_limit: float | None, started: float
) -> PlanInputs:
    """The `plan_inputs` with their service levels, and all that follows from those.

    That takes at most a part of the `time_limit`, counted from when the call `started`.
    """
    seconds = seconds_allowed(plan_inputs.suppliers, time_limit)
    with notes_kept() as notes:
        suppliers = with_best_levels(plan_inputs.suppliers, started + _SHARE_FOR_LEVELS * seconds)
    return replace(
        plan_inputs, suppliers=list(map(prepared, suppliers)), notes=[*plan_inputs.notes, *notes]
    )


def solve_plan(
    plan_inputs: PlanInputs, workers: Workers, gap: float, time_limit: float | None, started: float
) -> Plan:
    """By the `workers`, to a `gap` or until the `time_limit` after the time when it `started`."""
    plans = plan_suppliers(plan_inputs.suppliers, workers, gap, time_limit, started)
    return plan_of(plan_inputs, plans, gap)


def call_in(settings: str | os.PathLike[str] | None, given: Mapping[str, Any]) -> dict[str, Any]:
    """The arguments that were `given`, and for those that are None, any in the `settings` file.

    A call with its own items is another call than the saved one, so it shares only the columns and
    the defaults.
    """
    saved = read_settings(settings)[1] if settings else {}
    given = {key: value for key, value in given.items() if value is not None}
    if "items" in given and "items" in saved:
        if saved.keys() - given.keys():
            note(f"{settings}: [plan] is not used, because this call names its own items")
        return given
    for key, rivals in _OVERRULED.items():
        if key in given:
            saved = {name: value for name, value in saved.items() if name not in rivals}
    return saved | given


def sources_in(call: Mapping[str, Any]) -> PlanSources:
    """The tables that a `call` names."""
    if "items" not in call:
        raise ValueError("give the items, or settings that name them under [plan]")
    names = {field.name for field in fields(PlanSources)}
    return PlanSources(**{key: value for key, value in call.items() if key in names})


def _inputs_of(
    call: Mapping[str, Any], settings: Settings, models: Models
) -> tuple[PlanInputs, Consulted | None]:
    reading = ("sheet", "decimal", "encoding", "dates", "time_zone")
    options = ReadOptions(settings=settings, **{key: call[key] for key in reading if key in call})
    days = call.get("days", DEFAULT_DAYS)
    return read_plan_inputs(sources_in(call), call.get("start"), days, options, models)


def _warn_about(plan_inputs: PlanInputs) -> None:
    warn_about_plan(plan_inputs)
    if lines := left_out_lines(plan_inputs):
        warnings.warn(first_few(lines), TableWarning, stacklevel=3)


def plan_orders(
    items: "Source | None" = None,
    *,
    start: Day = None,
    days: int | None = None,
    demand: "Sources | None" = None,
    stock: "Sources | None" = None,
    suppliers: "Sources | None" = None,
    sales: "Sources | None" = None,
    holidays: str | None = None,
    events: "Sources | None" = None,
    open_orders: "Sources | None" = None,
    pin: "Sources | None" = None,
    send: str | os.PathLike[str] | None = None,
    relist: str | Sequence[str] | None = None,
    gap: float | None = None,
    time_limit: float | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    dates: str | None = None,
    time_zone: str | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> Plan:
    """What to order on which date, from the stock that is there.

    The plan meets as much demand as it can, then keeps as much safety stock as it can, and then
    costs the least.

    Parameters
    ----------
    items : path, open file or DataFrame
        One row for each item, with its costs, its life and its `time_unit`. It is
        needed unless the `settings` name it.
    start : str or date, optional
        The plan's first day. By default, today.
    days : int, default 28
        How many days to plan, up to 120. With `send`, the plan is made long enough for
        today's orders to last until the following delivery.
    demand : table or list of tables, optional
        Demand by name and date, with any `demand_sd`. By default, each item's `demand_rate`.
    stock : table or list of tables, optional
        The lots in stock or on order: name, quantity, and date or expiry date.
    suppliers : table or list of tables, optional
        Each supplier's calendar, ordering cost and minimum order value.
    sales : table or list of tables, optional
        Sales history to forecast the demand from, in place of `demand`.
    holidays : str, optional
        The country or region whose public holidays count, such as "FR" or "DE-BY".
    events : table or list of tables, optional
        Past and future promotions or closures: date and event, and optionally name
        and location.
    open_orders : table or list of tables, optional
        Lines ordered and not yet received: name, delivery date and quantity.
    pin : table or list of tables, optional
        Lines that you have decided: name, delivery date and quantity. 0 forbids a line.
    send : path, optional
        A folder for the order book, and for today's order to each supplier. Without
        `open_orders`, the book's open lines count.
    relist : str or list of str, optional
        Inactive items to order again, by name or code. Each one's forecast goes on from
        its last sale.
    gap : float, default 0.005
        The search stops once the cost is proven to be within this share of the least.
    time_limit : float, optional
        Seconds for the whole plan. By default 60, or 6 for each supplier if more.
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
        A TOML file with `columns` and `defaults`, and with other arguments under
        [plan]. The arguments here overrule it.

    Returns
    -------
    Plan
        The DataFrames `today`, `orders`, `days`, `suppliers` and `attention`, and the
        `notes`.

    Raises
    ------
    ValueError
        If a table cannot be used at all, or an argument makes no sense. A bad row
        only leaves its item out, with a warning.
    ChildProcessError
        If a worker process dies.

    Examples
    --------
    >>> import pandas as pd, perishlot
    >>> milk = dict(name="milk", time_unit="day", demand_rate=10, ordering_cost=9,
    ...             holding_cost=0.2)
    >>> plan = perishlot.plan_orders(pd.DataFrame([milk]), start="2027-03-01", days=6)
    >>> plan.orders["quantity"].tolist()
    [30.0, 30.0]
    """
    started = time.time()
    tables: dict[str, Any] = {
        "items": items,
        "demand": demand,
        "stock": stock,
        "suppliers": suppliers,
    }
    tables |= {"sales": sales, "open_orders": open_orders, "pin": pin, "send": send}
    tables |= {"holidays": holidays, "events": events, "relist": relist}
    when = {"start": start, "days": days, "dates": dates, "time_zone": time_zone}
    limits = {"gap": gap, "time_limit": time_limit, "workers": workers}
    call = call_in(settings, tables | when | limits)
    gap, time_limit = call.get("gap", DEFAULT_GAP), call.get("time_limit")
    check_limits(gap, time_limit)
    plan_inputs, consulted = _inputs_of(call, settings_from(settings, columns, defaults), models)
    plan_inputs = prepared_in_time(plan_inputs, time_limit, started)
    _warn_about(plan_inputs)
    with progress_bar() as progress, working(call.get("workers"), executor, progress) as pool:
        plan = solve_plan(plan_inputs, pool, gap, time_limit, started)
    warn_about_losses(plan, plan_inputs)
    if consulted and consulted.morning.is_sending:
        for change in send_orders(plan, plan_inputs, consulted, notes=()).changed:
            warnings.warn(change, TableWarning, stacklevel=2)
    return plan


def _checked_amounts(most_unsold: Any) -> dict[Any, float]:
    """The checked amounts in `most_unsold`, by name of item or under None for all items."""
    amounts = most_unsold if isinstance(most_unsold, Mapping) else {None: most_unsold}
    for amount in () if most_unsold is None else amounts.values():
        if not (isinstance(amount, Real) and 0 <= float(amount) < math.inf):
            raise ValueError(f"most_unsold must be a finite number of at least 0, not {amount!r}")
    return {name: float(amount) for name, amount in amounts.items() if amount is not None}


def plan_model(
    items: "Source | None" = None,
    *,
    start: Day = None,
    days: int | None = None,
    demand: "Sources | None" = None,
    stock: "Sources | None" = None,
    suppliers: "Sources | None" = None,
    sales: "Sources | None" = None,
    holidays: str | None = None,
    events: "Sources | None" = None,
    open_orders: "Sources | None" = None,
    pin: "Sources | None" = None,
    dates: str | None = None,
    time_zone: str | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
    most_unsold: float | Mapping[str, float] | None = None,
) -> ConcreteModel:
    """The unsolved Pyomo MILP of `plan_orders`, for constraints and solvers of your own.

    Parameters
    ----------
    items : path, open file or DataFrame
        One row for each item, with its costs, its life and its `time_unit`. It is
        needed unless the `settings` name it.
    start : str or date, optional
        The plan's first day. By default, today.
    days : int, default 28
        How many days to plan, up to 120.
    demand : table or list of tables, optional
        Demand by name and date, with any `demand_sd`. By default, each item's `demand_rate`.
    stock : table or list of tables, optional
        The lots in stock or on order: name, quantity, and date or expiry date.
    suppliers : table or list of tables, optional
        Each supplier's calendar, ordering cost and minimum order value.
    sales : table or list of tables, optional
        Sales history to forecast the demand from, in place of `demand`.
    holidays : str, optional
        The country or region whose public holidays count, such as "FR" or "DE-BY".
    events : table or list of tables, optional
        Past and future promotions or closures: date and event, and optionally name
        and location.
    open_orders : table or list of tables, optional
        Lines ordered and not yet received: name, delivery date and quantity.
    pin : table or list of tables, optional
        Lines that you have decided: name, delivery date and quantity. 0 forbids a line.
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
        A TOML file with `columns` and `defaults`, and with other arguments under
        [plan]. The arguments here overrule it.
    most_unsold : float or dict, optional
        How many units of one delivery your constraints may leave unsold, for all items or
        by name. By default, 100 times the item's demand in the plan.

    Returns
    -------
    ConcreteModel
        Its `item[name]` has `order[day]`, `closing_stock[day]` and `unmet[day]`, with
        days counted from 0. Its objective is a weighted sum of `required_unmet`,
        `shortfall` and `cost`.

    Raises
    ------
    ValueError
        If a table cannot be used at all, or an argument makes no sense.

    Examples
    --------
    >>> import pandas as pd, perishlot, pyomo.environ as pyo
    >>> milk = dict(name="milk", time_unit="day", demand_rate=10, ordering_cost=9,
    ...             holding_cost=0.2)
    >>> model = perishlot.plan_model(pd.DataFrame([milk]), days=6)
    >>> model.small_van = pyo.Constraint(
    ...     range(6), rule=lambda model, day: model.item["milk"].order[day] <= 20)
    >>> _ = pyo.SolverFactory("appsi_highs").solve(model)
    >>> round(pyo.value(model.cost), 6)
    33.0
    """
    tables: dict[str, Any] = {
        "items": items,
        "demand": demand,
        "stock": stock,
        "suppliers": suppliers,
    }
    tables |= {"sales": sales, "open_orders": open_orders, "pin": pin}
    tables |= {"holidays": holidays, "events": events}
    when = {"start": start, "days": days, "dates": dates, "time_zone": time_zone}
    call = call_in(settings, tables | when)
    by_name = _checked_amounts(most_unsold)

    def prepare(supplier: Supplier) -> Supplier:
        for_all = {goods.name: by_name[None] for goods in supplier.goods} if None in by_name else {}
        return prepared(with_room_for_constraints(supplier, for_all or by_name))

    plan_inputs, _ = _inputs_of(call, settings_from(settings, columns, defaults), models)
    at_their_levels = with_best_levels(plan_inputs.suppliers, deadline=math.inf)
    plan_inputs = replace(plan_inputs, suppliers=list(map(prepare, at_their_levels)))
    _warn_about(plan_inputs)
    names = {goods.name for supplier in plan_inputs.suppliers for goods in supplier.goods}
    for name in by_name.keys() - names - {None}:
        raise ValueError(f"most_unsold names {name!r}, which is not an item of the plan")
    model = ConcreteModel("dated plan")
    define_plan(model, plan_inputs.suppliers)
    return model
