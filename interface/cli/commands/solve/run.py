"""`perishlot solve`: the best order for each row."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from typing import Any

import numpy as np

from perishlot.cli.common import (
    advise,
    exit_status,
    fault_lines,
    notes_on,
    scenarios_named,
    with_notes,
    workers_for,
)
from perishlot.cli.output import Output, as_table, warn
from perishlot.data.display import readable
from perishlot.data.files.workbook_writing import Printed
from perishlot.formulations.aliases import Columns
from perishlot.formulations.cycle.safety import SAFETY_FIGURES
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.scenarios import is_set
from perishlot.solvers.core.tolerances import GAP_TOLERANCE, PROOF_TIME


def _limit_lines(limits: dict[str, Any], is_close: bool) -> Iterator[str]:
    for name, figures in limits.items():
        if name != "gap" and "least" not in figures:
            used, limit, price = (
                readable(figures[key]) for key in ("used", "limit", "shadow_price")
            )
            yield f"{name}: {used} of {limit} used, shadow price {price}"
    if readable(limits.get("gap")):
        yield f"gap to the Lagrangian bound: {limits['gap']:.1e} of the total"
        if not is_close:
            yield (
                "the plan fits, but another may be better by up to that gap; "
                "a larger --gap accepts it"
            )


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    output = Output(arguments)
    if arguments.time_limit is not None and not arguments.prove:
        raise ValueError("--time-limit is the time for each proof, so it needs --prove")
    if arguments.prove and (arguments.cases or arguments.orders):
        raise ValueError("--prove adds columns to each item's row; leave out --cases and --orders")
    time_limit = PROOF_TIME if arguments.time_limit is None else arguments.time_limit
    scenarios = scenarios_named(arguments)
    from perishlot.analysis.input_warnings import issue_warnings, with_warnings
    from perishlot.formulations.cycle.blocks.layouts import FEATURE_FIGURES
    from perishlot.solvers.tables.results import own_columns, solve_scenarios

    with workers_for(arguments) as workers:
        results = solve_scenarios(
            scenarios,
            workers,
            arguments.cases,
            arguments.space,
            arguments.budget,
            arguments.gap,
            time_limit if arguments.prove else None,
        )
    results = with_warnings(results)
    if arguments.show:
        from perishlot.analysis.at_policy import named_columns

        results.best.update(named_columns(scenarios, results.best, arguments.show))
    table = results.columns()
    output.symbols, output.wanted = scenarios.symbols(), arguments.show or ()

    def orders(columns: Columns) -> str:
        own = [name for name in own_columns(columns) if name not in scenarios.adopted]
        reorder = ["reorder_point"] if is_set(columns["reorder_point"]).any() else []
        shown = [
            "name",
            "model",
            "status",
            "case",
            "T",
            "t1",
            "Q",
            *(name for name in FEATURE_FIGURES if name in results.best),
            *reorder,
            *(name for name in SAFETY_FIGURES if name in results.best),
            *(CHOSEN + name for name in scenarios.choices),
            *(name for name in arguments.show or () if name in columns),
            "goal",
            "objective",
            *(["central_objective"] if "central_objective" in columns else []),
            *(["bound", "proved", "proved_to"] if arguments.prove else []),
            *own,
        ]
        is_never_short = np.array_equal(columns["t1"], columns["T"], equal_nan=True)
        optional = [*own[::-1], "model", *(["t1"] if is_never_short else [])]
        if arguments.prove:
            optional += ["bound"] + ["proved_to"] * (not is_set(columns["proved_to"]).any())
        return with_notes(
            as_table(columns, shown, optional),
            notes_on(columns, np.isin(columns["status"], ["optimal", "feasible"])),
        )

    def comparison(columns: Columns) -> str:
        result = np.where(columns["best"], "best", columns["status"])
        text = as_table(
            columns | {"status": result}, ["name", "case", "status", "T", "t1", "Q", "objective"]
        )
        named = columns | {"name": columns["name"] + " [" + columns["case"] + "]"}
        return with_notes(text, notes_on(named, columns["status"] != "invalid"))

    def schedules(columns: Columns) -> str:
        shown = ["name", "status", "order", "order_time", "start", "delivery", "end", "Q"]
        shown += ["backlog", "deteriorated", "lost", "cycle_objective"]
        unused = [
            name
            for name in ("backlog", "deteriorated", "lost")
            if not (columns[name] > 1e-9 * columns["Q"]).any()
        ]
        unused += ["start"] if np.array_equal(columns["start"], columns["delivery"]) else []
        shown = [name for name in shown if name in columns and name not in unused]
        is_first = ~(columns["order"] > 1) & (columns["status"] == "optimal")
        text = as_table(columns, shown, ["lost", "deteriorated", "backlog", "cycle_objective"])
        return with_notes(text, notes_on(columns, is_first))

    if arguments.orders:
        output.write(results.order_columns(), schedules)
    elif arguments.cases:
        output.write(results.case_columns(with_names=True), comparison)
    elif output.format == "xlsx":
        from perishlot.reporting.order_list import order_list

        listed = order_list(results)
        output.write(
            table, orders, lambda: {"Order list": Printed(listed, listed.attrs["formats"])}
        )
    else:
        output.write(table, orders)
    warn(fault_lines(scenarios, results.faults))
    warn(notes_on(table, ~np.isin(table["status"], ["optimal", "feasible", "invalid"])))
    is_close = results.limits.get("gap", 0) <= max(arguments.gap, GAP_TOLERANCE)
    warn(_limit_lines(results.limits, is_close))
    issue_warnings(results)
    advise(arguments, scenarios, table["status"])
    return exit_status(table["status"], "optimal", *(["feasible"] if is_close else []))
