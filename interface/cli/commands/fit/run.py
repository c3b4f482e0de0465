"""`perishlot fit`: decay from waste records."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from perishlot.cli.common import (
    exit_status,
    notes_on,
    read_options,
    save_settings,
    with_notes,
)
from perishlot.cli.output import Output, as_table, warn
from perishlot.data.display import readable


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    output = Output(arguments)
    from perishlot.analysis.decay.fitting import fit_table

    options = read_options(arguments)
    table = fit_table(arguments.file, options, arguments.confidence)
    save_settings(arguments, options)

    def estimates(frame: pd.DataFrame) -> str:
        intervals = {
            f"{name} interval": [
                f"{low:.3g} to {high:.3g}" if readable(low) else ""
                for low, high in zip(
                    frame[f"deterioration_{name}_low"],
                    frame[f"deterioration_{name}_high"],
                    strict=True,
                )
            ]
            for name in ("rate", "shape")
        }
        estimated = ["name", "status", "deterioration_rate", "deterioration_shape", "half_life"]
        ranges = as_table(frame.assign(**intervals), ["name", "units", "spoiled", *intervals])
        return with_notes(
            f"{as_table(frame, estimated)}\n\n{ranges}",
            notes_on(frame, frame["status"] == "fitted"),
        )

    output.write(table, estimates)
    warn(notes_on(table, table["status"] != "fitted"))
    return exit_status(table["status"], "fitted")
