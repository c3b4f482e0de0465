"""`perishlot plan --check`: how the files are read, with nothing planned or sent."""

from argparse import Namespace

import pandas as pd

from perishlot.cli.output import Output, as_table
from perishlot.data.display import harmless
from perishlot.data.files.sources import ReadOptions
from perishlot.data.files.writing import replacing
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.reporting.plan.check import columns_table, items_table


def _for_people(columns: pd.DataFrame, items: pd.DataFrame | None) -> str:
    parts = [
        f"{kind}: {harmless(file)}\n{as_table(rows, ('column', 'read_as', 'values'))}"
        for (kind, file), rows in columns.groupby(["table", "file"], sort=False)
    ]
    if items is not None:
        parts.append(f"What follows for some items (choose with --item):\n{as_table(items)}")
    return "\n\n".join(parts)


def show_columns_so_far(options: ReadOptions) -> None:
    """Prints the columns of the files that were read with the `options`, before a question."""
    if options.records:
        print(_for_people(columns_table(options.records), None), flush=True)


def write_check(arguments: Namespace, output: Output | None, plan_inputs: PlanInputs) -> None:
    """Writes what the `plan_inputs` were read as, to an `output` or the `arguments`' page."""
    columns, items = columns_table(plan_inputs.records), items_table(plan_inputs, arguments.item)
    if output:
        sheets = {"columns": columns, "items": items}
        output.write(columns, lambda _: _for_people(columns, items), sheets=sheets)
        return
    from perishlot.reporting.pages.plan import check_page

    with replacing(arguments.output) as file:
        file.writelines(check_page(plan_inputs, arguments.item))
