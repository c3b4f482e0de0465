"""The columns `date` and `expiry_date` of a table, read together."""

import numpy as np

from perishlot.data.files.sources import ReadOptions
from perishlot.data.headers.column_contents import distinct_texts
from perishlot.data.tables.reader import Table
from perishlot.data.values.cells import NO_VALUE, as_text
from perishlot.data.values.dates import NEVER, means_never, read_periods
from perishlot.data.values.time_zones import local_days
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.scenarios import Fault, Faults, repeated
from perishlot.formulations.inputs.validation import shown


def read_date_columns(
    table: Table, options: ReadOptions, faults: Faults
) -> tuple[Array, Array, Array]:
    """By row of a `table`: its first day, its number of days, and its last day of sale.

    Days are ordinals, and 0 where there is none. Any date of the table may settle whether the day
    or the month comes first, unless the `options` do. A cell that is no date joins the `faults`.
    """
    count = len(table.places)
    empty = repeated("", len(table.places))
    dates = table.texts.get("date", empty)
    never_expires = np.zeros(count, bool)
    columns = {"date": dates}
    if (expiries := table.texts.get("expiry_date")) is not None:
        texts, positions = distinct_texts(expiries)
        never_expires = np.array(list(map(means_never, texts)), bool)[positions]
        is_empty = np.array([text.casefold() in NO_VALUE for text in texts], bool)[positions]
        columns["expiry_date"] = np.where(never_expires | is_empty, "", expiries.astype(object))
    cells = np.concatenate(list(columns.values()), dtype=object)
    first, lengths, causes = read_periods(
        cells, options.dates, lambda cell: f"{table.place_word} {table.places[cell % count]}"
    )
    for cell, cause in causes.items():
        fault = Fault(list(columns)[cell // count], shown(as_text(cells[cell])), cause)
        faults.setdefault(cell % count, []).append(fault)
    days = local_days(first[:count], dates, table.headers.get("date", ""), options.time_zone)
    if expiries is None:
        return days, lengths, np.zeros(count, int)
    # Goods marked with a month keep until its end.
    last_days = first[count:] + np.maximum(lengths[count:] - 1, 0)
    return days, lengths[:count], np.where(never_expires, NEVER, last_days)
