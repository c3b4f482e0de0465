"""The public functions."""

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from perishlot.analysis.demand.for_items import load_with_sales
from perishlot.analysis.input_warnings import issue_warnings, with_warnings
from perishlot.analysis.sensitivity import DEFAULT_CHANGES, sensitivity_of
from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.settings import Settings, settings_from
from perishlot.data.tables.dated.quantities import Sources
from perishlot.data.tables.scenario_files import load_scenarios, scenario_frame
from perishlot.formulations.aliases import Columns, Params
from perishlot.formulations.cycle.costs import term_names
from perishlot.formulations.cycle.scales import capacity_end, demand_end
from perishlot.formulations.inputs.rows import CHOSEN
from perishlot.formulations.inputs.scenarios import Scenarios, repeated
from perishlot.items import Item, scenario_of
from perishlot.own_models import Models, catalogue_of
from perishlot.progress import progress_bar
from perishlot.solution import Solution
from perishlot.solvers.gaps import GAP_TOLERANCE
from perishlot.solvers.results import (
    drop_unused_figures,
    reordering,
    result_columns,
    solve_scenarios,
)
from perishlot.solvers.search.given_policies import evaluate_rows
from perishlot.solvers.workers import working

_ONLY_ROW = np.array([0])


def _solution(item: Item, found: Columns, cases: pd.DataFrame) -> Solution:
    row = {name: column.tolist()[0] for name, column in result_columns(found).items()}
    row |= {"name": item.name, "model": item.model}
    return Solution.from_row(row, term_names(found).values(), cases)


def solve(item: Item) -> Solution:
    """The best policy over all the item's cases. Read `status` before the numbers."""
    with working(1) as workers:
        results = solve_scenarios(scenario_of(item), workers, every_case=True)
    if results.best["status"][0] == "invalid":
        raise ValueError(results.best["message"][0])
    results = with_warnings(results)
    issue_warnings(results)
    return _solution(item, results.best, pd.DataFrame(results.case_columns()))


def _broken_limits(p: Params, cycle: float, stock_time: float, quantity: float) -> list[str]:
    slack, packs = 1 + 1e-7, quantity / p.pack_size
    breaks = {
        "cycle_length": abs(cycle / p.cycle_length - 1) > 1e-9,
        "max_cycle_length": cycle > p.max_cycle_length * slack,
        "shelf_life": stock_time > p.shelf_life * slack,
        "min_order": quantity * slack < p.min_order,
        "max_order": quantity > p.max_order * slack,
        "pack_size": abs(packs - np.round(packs)) > 1e-7 * packs,
    }
    return [f"{name} {getattr(p, name)[0]:g}" for name, broken in breaks.items() if broken[0]]


def _checked_policy(p: Params, cycle: Any, t1: Any) -> tuple[float, float]:
    cycle = p.cycle_length[0] if cycle is None else cycle
    if not isinstance(cycle, Real) or not 0 < float(cycle) < np.inf:
        raise ValueError(f"T must be a finite number greater than 0, not {cycle}")
    if cycle > demand_end(p)[0] * (1 + 1e-9):
        raise ValueError(f"T = {cycle} is past {demand_end(p)[0]:g}, when falling demand reaches 0")
    if cycle > capacity_end(p)[0] * (1 + 1e-9):
        raise ValueError(
            f"T = {cycle} is past {capacity_end(p)[0]:g}, when demand reaches production_rate"
        )
    if p.shortages[0] == "none":
        if t1 is not None and not (
            isinstance(t1, Real) and abs(float(t1) / float(cycle) - 1) < 1e-9
        ):
            raise ValueError(f"t1 = {t1} must equal T, since this item allows no shortages")
        t1 = cycle
    if not isinstance(t1, Real) or not 0 <= float(t1) <= float(cycle):
        raise ValueError(f"this item allows shortages, so t1 must lie between 0 and T, not {t1}")
    return float(cycle), float(t1)


def _chosen_values(ranges: Columns, given: Mapping[str, float]) -> dict[str, float]:
    values = {name.removeprefix(CHOSEN): value for name, value in given.items()}
    for name in values.keys() - ranges.keys():
        raise ValueError(f"{name} is not chosen in this item; change it with item.replace")
    for name in ranges:
        if not isinstance(values.get(name), Real):
            raise ValueError(f"{name} is chosen in this item, so give its value: {name}=...")
    return values


def evaluate(
    item: Item,
    T: float | None = None,
    t1: float | None = None,
    *,
    Q: float | None = None,
    **chosen: float,
) -> Solution:
    """The figures of a policy of your own, with status `evaluated`.

    `T` defaults to the item's `cycle_length`, and `t1` is needed if it allows shortages. A policy
    that breaks one of the item's limits still gets its figures, and `message` names the limit.
    Each input that the item chooses needs its value, as in `price=12`. With leftovers,
    the order is `Q`, or else the cheapest that covers the cycle and keeps to the buying terms.
    """
    ranges = scenario_of(item).choices
    values = _chosen_values(ranges, chosen)
    fixed = item.replace(**values) if values else item
    rows = scenario_of(fixed).rows(_ONLY_ROW)
    cycle, split = _checked_policy(rows.p, T, t1)
    if Q is not None and not (rows.p.leftovers[0] == "discard" and isinstance(Q, Real)):
        raise ValueError("Q follows from T and t1, unless it is a number and leftovers = discard")
    order = None if Q is None else np.array([float(Q)])
    found = evaluate_rows(rows, np.minimum([cycle], demand_end(rows.p)), np.array([split]), order)
    if Q is not None and found["Q"][0] > Q * (1 + 1e-7):
        raise ValueError(f"Q = {Q} is less than the {found['Q'][0]:g} that this cycle needs")
    status, message = "failed", "the figures of this policy overflow, or are not accurate"
    if np.isfinite(found["cost"][0]):
        broken = _broken_limits(rows.p, cycle, found["stock_time"][0], found["Q"][0])
        outside = (
            name for name, of in ranges.items() if not of[0, 0] <= fixed.inputs[name] <= of[0, 1]
        )
        broken += [f"the range of {name}" for name in outside]
        status, message = "evaluated", f"this policy breaks {', '.join(broken)}" if broken else ""
    found |= {"status": repeated(status, 1), "message": repeated(message, 1), "goal": rows.p.goal}
    found |= {CHOSEN + name: rows.columns[name] for name in ranges}
    drop_unused_figures(found, [(_ONLY_ROW, rows)])
    found |= reordering(rows, found)
    return _solution(item, found, pd.DataFrame())


def read_scenarios(
    source: Source,
    *,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Clean names and numbers from a CSV, TSV or .xlsx file, "-" or a DataFrame.

    A table that cannot be used is a ValueError. A bad cell keeps its text, and `solve_table`
    names it. `decimal` is "point" or "comma", for a file whose numbers do not settle it.
    `columns` says which input a header is, as in {"Cost": "unit_cost"}, and `defaults` fills
    missing columns and empty cells, as in {"ordering_cost": 30}. `settings` is a TOML file of both.
    """
    options = ReadOptions(sheet, decimal, encoding, settings_from(settings, columns, defaults))
    return scenario_frame(source, options, catalogue_of(models))


def solve_table(
    table: Source,
    *,
    workers: int | None = None,
    executor: Executor | None = None,
    space: float | None = None,
    budget: float | None = None,
    gap: float = GAP_TOLERANCE,
    sales: "Sources | None" = None,
    dates: str | None = None,
    time_zone: str | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """One result row for each row of a table or file, in order. A bad row gets a status.

    Large tables use all cores, or `workers` processes, or any `concurrent.futures` executor.
    `space` and `budget` are limits that all the items share; `attrs` then has their summary.
    The search under them stops within `gap` of the best total.
    `models` are your own, from `define_model`, which rows may then name in their `model` column.
    `sales` give the demand, with `dates` and `time_zone` as in `forecast_demand`. `columns`,
    `defaults` and `settings` are as in `read_scenarios`.
    """
    options = ReadOptions(
        settings=settings_from(settings, columns, defaults), dates=dates, time_zone=time_zone
    )
    scenarios = load_with_sales(table, sales, options, catalogue_of(models))
    with progress_bar() as progress, working(workers, executor, progress) as pool:
        solved = with_warnings(
            solve_scenarios(scenarios, pool, space=space, budget=budget, gap=gap)
        )
    issue_warnings(solved)
    results = solved.table()
    if isinstance(table, pd.DataFrame) and not set(table.index.names) & set(results.columns):
        results.index = table.index
    return results


def _scenarios(items: "Item | Source", models: Models, settings: Settings) -> Scenarios:
    if isinstance(items, Item):
        if settings != Settings():
            raise ValueError("columns, defaults and settings are for tables, not for one item")
        return scenario_of(items)
    return load_scenarios(items, ReadOptions(settings=settings), catalogue_of(models))


def sensitivity(
    item: "Item | Source",
    parameters: Iterable[str] | None = None,
    changes: Sequence[float] = DEFAULT_CHANGES,
    *,
    values: Mapping[str, Sequence[float]] | Sequence[float] | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Solves an item, or each item of a table, again with one input moved at a time.

    Each of the `parameters` (by default every number that is set and not 0) moves by each of the
    `changes`, in percent. `values`, as in {"holding_cost": [1, 2, 4]}, gives the values instead.
    """
    scenarios = _scenarios(item, models, settings_from(settings, columns, defaults))
    with progress_bar() as progress, working(progress=progress) as pool:
        return sensitivity_of(scenarios, pool, parameters, changes, values, warns=True).table


def fit_deterioration(
    records: Source,
    *,
    confidence: float = 0.95,
    sheet: str | int | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Weibull decay for each name in a table of waste records, by censored maximum likelihood.

    The columns are `name`, `age` and `spoiled`, and optionally `count` and `last_sound_age`.
    """
    from perishlot.analysis.decay.fitting import fit_table

    options = ReadOptions(sheet, decimal, encoding, settings_from(settings, columns, defaults))
    return fit_table(records, options, confidence)
