"""`perishlot sensitivity`: each row again, with one input moved at a time."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from perishlot.cli.common import (
    advise,
    exit_status,
    fault_lines,
    scenarios_named,
    workers_for,
)
from perishlot.cli.output import Output, as_table, warn
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.progress import progress_lines

LARGE_RUN = 20_000


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    output = Output(arguments)
    scenarios = scenarios_named(arguments)
    from perishlot.analysis.sensitivity import DEFAULT_CHANGES, sensitivity_of

    if arguments.values and arguments.changes:
        raise ValueError("give --changes or --values, not both")
    changes = arguments.changes or DEFAULT_CHANGES

    def announce(solves: int) -> None:
        if solves >= LARGE_RUN:
            size = f"{len(scenarios):,} items make {solves:,} solves"
            warn([f"{size}; --parameters and --changes make fewer"])

    with workers_for(arguments, progress_lines(LARGE_RUN)) as workers:
        table, _, faults = sensitivity_of(
            scenarios,
            workers,
            arguments.parameters,
            changes,
            arguments.values,
            announce,
            warns=True,
            together=arguments.together,
        )

    def changes_only(frame: pd.DataFrame) -> str:
        short = {"change_percent": "change %"} | {
            f"{figure}_change_percent": f"{figure} %" for figure in ("T", "Q", "objective")
        }
        frame = frame.round(dict.fromkeys(short, 2)).rename(columns=short)
        shown = [
            "name",
            "parameter",
            "change %",
            "value",
            *(["second_parameter", "second_value"] if arguments.together else []),
            "status",
            "T",
            "Q",
            *(CHOSEN + name for name in scenarios.choices),
            *(["order_count"] if "order_count" in frame else []),
            "objective",
            "T %",
            "Q %",
            "objective %",
        ]
        return as_table(frame, shown, optional=["T", "objective", "Q"])

    output.symbols = scenarios.symbols()
    output.write(table, changes_only)
    warn(fault_lines(scenarios, faults))
    advise(arguments, scenarios, table["status"])
    return exit_status(table["status"])
