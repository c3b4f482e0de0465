"""`perishlot reproduce`: the papers' printed figures against the exact models."""

from __future__ import annotations

from argparse import Namespace

import pandas as pd

from perishlot.cli.common import (
    with_notes,
)
from perishlot.cli.output import Output, as_table


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    output = Output(arguments)
    from perishlot.analysis.reproduction import checked_figures, summary_by_paper

    def with_summary(frame: pd.DataFrame) -> str:
        reasons = [reason for reason in frame["reason"].unique() if reason]
        numbered = frame.assign(
            reason=[str(reasons.index(r) + 1) if r else "" for r in frame["reason"]]
        )
        figures = as_table(
            numbered, ["name", "quantity", "printed", "computed", "verdict", "reason"]
        )
        notes = [f"{number}: {reason}" for number, reason in enumerate(reasons, 1)]
        return with_notes(as_table(summary_by_paper(frame)), notes) + f"\n\n{figures}"

    output.write(checked_figures(), with_summary)
    return 0
