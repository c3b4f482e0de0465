"""`perishlot demand`: demand from sales history."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from perishlot.cli.common import exit_status, notes_on, read_options, save_settings
from perishlot.cli.output import Output, as_table, warn, with_location_first
from perishlot.history import demand_tables


def _for_people(frame: pd.DataFrame) -> str:
    return as_table(
        frame.round(3), with_location_first(name for name in frame if name != "message")
    )


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    output, options = Output(arguments), read_options(arguments)
    when = (arguments.days, arguments.start)
    calendar = (arguments.holidays, arguments.events)
    rates, table = demand_tables(arguments.file, options, *when, arguments.quantile, *calendar)
    save_settings(arguments, options)
    output.write(table, _for_people)
    warn(notes_on(rates, rates["status"] != "fitted"))
    return exit_status(rates["status"], "fitted")
