"""The public functions."""

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from typing import Any

import pandas as pd

from perishlot.analysis.demand.for_items import load_with_sales
from perishlot.analysis.input_warnings import issue_warnings, with_warnings
from perishlot.analysis.sensitivity import DEFAULT_CHANGES, sensitivity_of
from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.settings import Settings, settings_from
from perishlot.data.tables.dated.quantities import Sources
from perishlot.data.tables.scenario_files import load_scenarios, scenario_frame
from perishlot.formulations.aliases import Columns
from perishlot.formulations.cycle.costs import term_names
from perishlot.formulations.inputs.scenarios import Scenarios
from perishlot.items import Item, scenario_of
from perishlot.own_models import Models, catalogue_of
from perishlot.progress import progress_bar
from perishlot.solution import Solution
from perishlot.solvers.gaps import GAP_TOLERANCE
from perishlot.solvers.results import (
    result_columns,
    solve_scenarios,
)
from perishlot.solvers.workers import working


def solution_of(item: Item, answers: Columns, cases: pd.DataFrame) -> Solution:
    """The one row of `answers` for an `item`, with the table of its `cases`."""
    row = {name: column.tolist()[0] for name, column in result_columns(answers).items()}
    row |= {"name": item.name, "model": item.model}
    return Solution.from_row(row, term_names(answers).values(), cases)


def solve(item: Item) -> Solution:
    """The best policy over all the item's cases. Read `status` before the numbers."""
    with working(1) as workers:
        results = solve_scenarios(scenario_of(item), workers, every_case=True)
    if results.best["status"][0] == "invalid":
        raise ValueError(results.best["message"][0])
    results = with_warnings(results)
    issue_warnings(results)
    return solution_of(item, results.best, pd.DataFrame(results.case_columns()))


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
