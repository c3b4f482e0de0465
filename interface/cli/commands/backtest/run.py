"""`perishlot backtest`: the orders tried on past sales."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

import pandas as pd

from perishlot.analysis.backtest.comparison import DEFAULT_LEVELS, FIGURES
from perishlot.cli.common import exit_status, notes_on, read_options, save_settings, with_notes
from perishlot.cli.output import Output, as_table, warn
from perishlot.data.display import first_few
from perishlot.data.files.writing import check_destination, replacing
from perishlot.data.tables.dated.locations import titles_of
from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.tables.plan.sources import PlanSources
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.history import backtest_tables, checked_levels, trial_of
from perishlot.progress import progress_bar, progress_lines
from perishlot.solvers.tables.workers import working

_PICTURES = (".png", ".svg", ".pdf")
_MANY_ITEM_DAYS = 1000
_RULES = {"eoq_": ("EOQ", "EOQ with a reorder point"), "rule_": ("shop", "the shop's rule")}


def _titled(frame: pd.DataFrame) -> pd.DataFrame:
    """The table with each item's code and location in its name, where those tell items apart."""
    names, codes, locations = (
        frame[header].to_numpy(object) if header in frame else repeated("", len(frame))
        for header in ("name", "code", "location")
    )
    return frame.assign(name=titles_of(ItemKeys(names, {"code": codes}, locations)))


def _for_people(frame: pd.DataFrame) -> str:
    """The rules under each other, and where a simple one wins."""
    frame = _titled(frame)[frame["status"] == "replayed"]
    rules = {prefix: names for prefix, names in _RULES.items() if f"{prefix}cost" in frame}
    simple = [
        frame.assign(**{name: frame[prefix + name] for name in FIGURES}, rule=short_name)
        for prefix, (short_name, _) in rules.items()
    ]
    both = pd.concat([frame.assign(rule="plan"), *simple]).sort_index(kind="stable")
    both = both.round(
        dict.fromkeys(("demand", "sold", "ordered", "wasted", "cost"), 0)
        | {"fill_rate": 3, "service_level": 3}
    )
    level = ["level"] if frame["name"].duplicated().any() or frame["message"].any() else []
    shown = ["name", *level, "rule", "days", "demand", *FIGURES[:6]]
    notes = []
    for prefix, (_, full_name) in rules.items():
        is_cheaper = frame[f"{prefix}cost"] < frame["cost"] * (1 - 1e-6)
        if len(wins := frame.loc[is_cheaper, "name"].unique()):
            notes.append(f"{full_name} costs less for {first_few(list(wins))}")
    if "rule_" in rules and frame["profit"].notna().all() and not frame["name"].duplicated().any():
        profits = both.groupby("rule", sort=False)["profit"].sum()
        notes.append(
            "profit: " + ", ".join(f"{rule} {total:,.0f}" for rule, total in profits.items())
        )
    return with_notes(as_table(both.rename(columns={"service_level": "level"}), shown), notes)


def _save_plot(table: pd.DataFrame, path: Path) -> None:
    from matplotlib.figure import Figure

    from perishlot.reporting.plots.backtest import draw_waste_against_service

    figure = Figure(figsize=(7, 4.4), dpi=130, layout="constrained")
    draw_waste_against_service(table, figure.subplots())
    with replacing(path, binary=True) as file:
        figure.savefig(file, format=path.suffix.lower()[1:])


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    output, options = Output(arguments), read_options(arguments)
    if arguments.plot:
        check_destination(arguments.plot)
        if arguments.plot.suffix.lower() not in _PICTURES:
            raise ValueError(f"{arguments.plot}: end the name in {' or '.join(_PICTURES)}")
    shown: list[float | None] = [*checked_levels(arguments.levels)] if arguments.levels else [None]
    plotted = (shown if arguments.levels else [*DEFAULT_LEVELS]) if arguments.plot else []
    levels = list(dict.fromkeys([*shown, *plotted]))
    sources = PlanSources(
        arguments.file,
        sales=arguments.sales,
        suppliers=arguments.suppliers,
        holidays=arguments.holidays,
        events=arguments.events,
    )
    trial = trial_of(arguments.start, arguments.as_shop, arguments.rule, arguments.dates)
    with progress_bar() as bar, working(arguments.workers) as workers:
        progress = bar or progress_lines(_MANY_ITEM_DAYS, "item-days replayed")
        tables = backtest_tables(
            sources, options, arguments.models, levels, trial, workers, progress
        )
    save_settings(arguments, options)
    table = pd.concat(map(tables.get, shown), ignore_index=True)
    first = tables[shown[0]]
    output.write(table, _for_people)
    warn(notes_on(_titled(first), first["status"] != "replayed"))
    if plotted:
        _save_plot(pd.concat(map(tables.get, plotted)), arguments.plot)
    return exit_status(first["status"], "replayed")
