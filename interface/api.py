"""The public functions."""

import os
from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from perishlot.analysis.demand.for_items import load_with_sales
from perishlot.analysis.input_warnings import issue_warnings, with_warnings
from perishlot.analysis.sensitivity import DEFAULT_CHANGES, sensitivity_of
from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.settings import Settings
from perishlot.data.settings_file import settings_from
from perishlot.data.tables.dated.quantities import Sources
from perishlot.data.tables.outcome_tables import with_outcomes
from perishlot.data.tables.scenario_files import load_scenarios, scenario_frame
from perishlot.formulations.aliases import Columns
from perishlot.formulations.cycle.costs import term_names
from perishlot.formulations.inputs.scenarios import Scenarios
from perishlot.items import Item, scenario_of
from perishlot.own_models import Models, catalogue_of
from perishlot.progress import progress_bar
from perishlot.solution import Solution
from perishlot.solvers.core.answers import OUTCOMES
from perishlot.solvers.core.tolerances import GAP_TOLERANCE, PROOF_TIME
from perishlot.solvers.tables.order_tables import order_columns, schedule_in
from perishlot.solvers.tables.results import (
    ANSWERED,
    result_columns,
    solve_scenarios,
)
from perishlot.solvers.tables.workers import working


def _outcomes_table(answers: Columns) -> pd.DataFrame:
    weighed = answers[OUTCOMES][0]
    if weighed is None:  # no input has any spread
        inputs, figures = {"weight": np.ones(1)}, answers
    else:
        outcomes, count = weighed.outcomes, len(weighed.weights)
        cuts = (
            {} if outcomes.alphas is None else {"alpha": outcomes.alphas.repeat(outcomes.corners)}
        )
        inputs = cuts | {"weight": weighed.weights} | outcomes.values
        shared = {name: answers[name].repeat(count) for name in ("status", "goal", "message")}
        figures = {
            name: column for name, column in weighed.figures.items() if name in answers
        } | shared
    columns = result_columns(figures)
    left_out = ("status", "goal", "message", "central_objective", *inputs)
    return pd.DataFrame(inputs | {name: columns[name] for name in columns if name not in left_out})


def solution_of(scenario: Scenarios, answers: Columns, cases: pd.DataFrame) -> Solution:
    """The Solution in the one row of `answers` for a `scenario`, with the table of its `cases`."""
    row = {name: column.tolist()[0] for name, column in result_columns(answers).items()}
    row |= {"name": scenario.names[0], "model": scenario.models[0]}
    solution = Solution.from_row(row, term_names(answers).values(), cases)
    if OUTCOMES in answers and solution.status in ANSWERED:
        solution = replace(solution, outcomes=_outcomes_table(answers))
    if schedule_in(answers, 0):
        orders = pd.DataFrame(
            order_columns(answers, np.ones(1, bool), scenario.column("lead_time"))
        )
        solution = replace(solution, orders=orders.drop(columns=["row", "goal", "message"]))
    vars(solution)["_origin"] = scenario, answers
    return solution


def solve(
    item: Item,
    *,
    prove: bool = False,
    time_limit: float = PROOF_TIME,
    outcomes: "Source | None" = None,
    criterion: str = "mean",
) -> Solution:
    """The best policy of one item, over all its cases.

    The policy is the cycle length T, the time t1 at which stock runs out or arrives, and the order
    quantity Q. Read `status` before the numbers: only `optimal` comes with any.

    Parameters
    ----------
    item : Item
        An item of any model, such as `General(...)`.
    prove : bool, default False
        Also prove that no policy is better. That gives `bound`, `proved` and
        `proved_to`.
    time_limit : float, default 30
        The seconds that the proof may take.
    outcomes : path, open file or DataFrame, optional
        A row for each outcome that the one policy may meet, with the values of some
        inputs and an optional `weight`. Or else the result of `fit_deterioration`.
    criterion : {"mean", "worst"}, default "mean"
        What counts among the `outcomes`: their weighted mean, or the worst.

    Returns
    -------
    Solution
        The policy, its cost or profit per unit time, and each case's own optimum.

    Raises
    ------
    ValueError
        If `item` is no item, has a Pyomo expression as an input, or has a curve of
        your own that makes no sense, such as a negative demand.

    Warns
    -----
    SlipWarning
        If an input is legal, but probably a mistake.

    Examples
    --------
    With no decay, Q is the classic √(2·A·D/h).

    >>> import perishlot
    >>> tea = perishlot.General(demand_rate=300, ordering_cost=200, holding_cost=3)
    >>> best = perishlot.solve(tea)
    >>> best.status, round(best.Q), round(best.objective)
    ('optimal', 200, 600)
    >>> perishlot.solve(tea, prove=True).proved
    True
    """
    scenario = with_outcomes(scenario_of(item), outcomes, criterion, ReadOptions())
    with working(1) as workers:
        results = solve_scenarios(
            scenario, workers, every_case=True, proof_time=time_limit if prove else None
        )
    if results.best["status"][0] == "invalid":
        raise ValueError(results.best["message"][0])
    results = with_warnings(results)
    issue_warnings(results)
    return solution_of(scenario, results.best, pd.DataFrame(results.case_columns()))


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
    """A table of items with our column names and plain numbers.

    A cell that gives no number keeps its text, and `solve_table` then names it.

    Parameters
    ----------
    source : path, open file or DataFrame
        A CSV, TSV or .xlsx file, or "-" for standard input.
    sheet : str or int, optional
        A workbook's sheet, by name or number. By default, the first with a header.
    decimal : {"point", "comma"}, optional
        The decimal mark, for a file whose numbers could be read with either.
    encoding : str, optional
        The text encoding, if it is not UTF-8 or UTF-16.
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
        One row for each item: `name`, `model`, its inputs, and your own columns.

    Raises
    ------
    ValueError
        If the table cannot be used at all. The message names the place and the cause.

    Examples
    --------
    >>> import io, perishlot
    >>> export = io.StringIO("Product;Demand;Fee\\nTea;1.200;12,5\\n")
    >>> table = perishlot.read_scenarios(export, columns={"Fee": "ordering_cost"})
    >>> table[["name", "demand_rate", "ordering_cost"]].values.tolist()
    [['Tea', 1200.0, 12.5]]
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
    orders: bool = False,
    prove: bool = False,
    time_limit: float = PROOF_TIME,
    outcomes: "Source | None" = None,
    criterion: str = "mean",
    show: Iterable[str] = (),
    sales: "Sources | None" = None,
    dates: str | None = None,
    time_zone: str | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """The best policy of each row of a table.

    A bad row does not stop the others: it gets the status `invalid` and a message.

    Parameters
    ----------
    table : path, open file or DataFrame
        One row for each item, with a column for each input.
    workers : int, optional
        The number of processes. By default, a large job uses all cores.
    executor : concurrent.futures.Executor, optional
        Does the work in place of our own processes, as on a Dask cluster.
    space : float, optional
        A limit that all items share, on the sum of `unit_volume` times `max_stock`.
    budget : float, optional
        A limit that all items share, on the sum of the unit cost times `max_stock`.
    gap : float, default 1e-6
        Under a shared limit, the search stops within this share of the best total.
    orders : bool, default False
        Give a row for each order of the items that have a `horizon`.
    prove : bool, default False
        Also prove that no policy is better. That gives `bound`, `proved` and
        `proved_to`.
    time_limit : float, default 30
        The seconds that the proof of each row may take.
    outcomes : path, open file or DataFrame, optional
        As for `solve`. A row with an item's `name` is for that item alone.
    criterion : {"mean", "worst"}, default "mean"
        What counts among the `outcomes`: their weighted mean, or the worst.
    show : list of str, optional
        Quantities that the models' equations have `named`, each for a column of its own.
    sales : table or list of tables, optional
        Sales history, from which each item's demand is then forecast.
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
        One result row for each row, in order, followed by your own columns. Under
        shared limits, its `attrs` have their use and their shadow prices.

    Raises
    ------
    ValueError
        If a table cannot be used at all, or an argument makes no sense.
    ChildProcessError
        If a worker process dies.

    Examples
    --------
    >>> import pandas as pd, perishlot
    >>> items = pd.DataFrame({"name": ["tea", "jam"], "demand_rate": [300, -1]})
    >>> costs = {"ordering_cost": 200, "holding_cost": 3}
    >>> results = perishlot.solve_table(items, defaults=costs)
    >>> results["status"].tolist(), round(results["Q"][0])
    (['optimal', 'invalid'], 200)
    """
    if prove and orders:
        raise ValueError("prove adds columns to each item's row, so it cannot go with orders")
    options = ReadOptions(
        settings=settings_from(settings, columns, defaults), dates=dates, time_zone=time_zone
    )
    scenarios = load_with_sales(table, sales, options, catalogue_of(models))
    scenarios = with_outcomes(scenarios, outcomes, criterion, options)
    with progress_bar() as progress, working(workers, executor, progress) as pool:
        solved = with_warnings(
            solve_scenarios(
                scenarios,
                pool,
                space=space,
                budget=budget,
                gap=gap,
                proof_time=time_limit if prove else None,
            )
        )
    issue_warnings(solved)
    if orders:
        return pd.DataFrame(solved.order_columns())
    if wanted := [show] if isinstance(show, str) else list(show):
        from perishlot.analysis.at_policy import named_columns

        solved.best.update(named_columns(scenarios, solved.best, wanted))
    results = solved.table()
    results.attrs.update({"shown": wanted} if wanted else {})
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
    together: bool = False,
    workers: int | None = None,
    models: Models = None,
    columns: Mapping[str, str | None] | None = None,
    defaults: Mapping[str, Any] | None = None,
    settings: str | os.PathLike[str] | None = None,
) -> pd.DataFrame:
    """Solves an item again with one input moved at a time, or two together.

    Parameters
    ----------
    item : Item, path, open file or DataFrame
        One item, or a table of them.
    parameters : list of str, optional
        The inputs to move. By default, every number that is set, is not 0 and can
        change the cost.
    changes : list of float, default (-40, -20, 20, 40)
        By how much each input moves, in percent.
    values : dict or list, optional
        Values to try in place of the changes: a list for each input, as in
        {"holding_cost": [1, 2, 4]}, or one list for all the `parameters`.
    together : bool, default False
        Move two parameters together, for a two-way table. There is then a row for each
        pair of moves, with `second_parameter`, `second_change_percent` and `second_value`.
    workers : int, optional
        The number of processes. By default, a large job uses all cores.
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
        One row for each item, input and move: the new policy and objective, and by
        how many percent T, Q and the objective change.

    Raises
    ------
    ValueError
        If a parameter is not a numeric input or cannot be moved, or the table cannot
        be used.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(demand_rate=300, ordering_cost=200, holding_cost=3)
    >>> table = perishlot.sensitivity(tea, ["ordering_cost"], changes=[-19, 21])
    >>> table["Q_change_percent"].round(3).tolist()
    [-10.0, 10.0]
    """
    scenarios = _scenarios(item, models, settings_from(settings, columns, defaults))
    with progress_bar() as progress, working(workers, progress=progress) as pool:
        table = sensitivity_of(
            scenarios, pool, parameters, changes, values, warns=True, together=together
        ).table
    table.attrs["symbols"] = scenarios.symbols()
    return table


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
    """Weibull decay for each name in a table of waste records.

    The share left at an age is exp(−α·age^β). α and β are fitted by censored maximum likelihood, so
    units that were sold while still sound count too.

    Parameters
    ----------
    records : path, open file or DataFrame
        The columns `age` and `spoiled` (1 or 0), and optionally `name`, `count` and
        `last_sound_age`, the age at the inspection before.
    confidence : float, default 0.95
        That of the intervals.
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
        For each name: its `status`, `deterioration_rate` (α), `deterioration_shape`
        (β) and `half_life`, each with the ends of its interval.

    Raises
    ------
    ValueError
        If the table cannot be used at all, or `confidence` is not between 0 and 1.

    Examples
    --------
    Of 100 units, half spoil on each of two days.

    >>> import pandas as pd, perishlot
    >>> waste = pd.DataFrame({"last_sound_age": [0, 1, None], "age": [1, 2, 2],
    ...                       "spoiled": [1, 1, 0], "count": [50, 25, 25]})
    >>> fit = perishlot.fit_deterioration(waste)
    >>> fit[["deterioration_shape", "half_life"]].round(3).values.tolist()
    [[1.0, 1.0]]
    """
    from perishlot.analysis.decay.fitting import fit_table

    options = ReadOptions(sheet, decimal, encoding, settings_from(settings, columns, defaults))
    return fit_table(records, options, confidence)
