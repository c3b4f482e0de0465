"""Columns of a stock table that may say when a lot arrives or expires.

Each is read if its header's words and its cells agree on what it is. Otherwise the user is asked.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from perishlot.data.files.sources import ReadOptions
from perishlot.data.headers.column_contents import (
    EXPIRY_WORDS,
    holds_dates,
    question,
    sampled,
    says,
)
from perishlot.data.settings import Settings
from perishlot.data.sheet import note
from perishlot.data.tables.dated.date_columns import read_date_columns
from perishlot.data.tables.dated.unused_columns import NUMBERING_WORDS
from perishlot.data.tables.found_columns import adopt, columns_for, undecided_columns
from perishlot.data.tables.reader import Table
from perishlot.data.values.cells import as_text
from perishlot.data.values.dates import NEVER, is_date
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.scenarios import Faults, repeated
from perishlot.formulations.inputs.validation import shown

_REMOVAL = r"^(removal|remove|pull|off sale|withdrawal)( (date|on|by|after))?$"
_ARRIVAL = r"receiv|receipt|arriv|deliver|\beta\b|expected|incoming|goods in"
# The dates of the paperwork, which tell nothing about the goods.
_PAPERWORK = (
    r"count|updat|modif|chang|print|export|report|check|\bas (of|at)\b|snapshot|\border|creat"
    r"|\blast\b|review|audit|inventory|stock ?take|invoice|alert"
)
_MADE = r"produc|manufact|\bmfg|pack|made|baked|harvest"


def _adopt(table: Table, header: str, name: str) -> None:
    table.adopted[header], table.texts[name] = name, table.extras[header]
    note(f"read {shown(header)} as {name}")


def adopt_expiry_date(table: Table, settings: Settings, may_ask: bool = True) -> None:
    """Gives a `table` its `expiry_date` from a header like one, unless the `settings` keep that.

    If it `may_ask`, it does so about such a header over anything but dates.
    """
    unused = undecided_columns(table, settings)
    likely = [header for header in unused if says(header, EXPIRY_WORDS)]
    if "expiry_date" in table.texts or not likely:
        return
    dated = [header for header in likely if holds_dates(unused[header], or_numbers=True)]
    if not (dated or may_ask):
        return
    if not dated:
        raise question(
            likely[0], "seems to be about expiry, but only dates can be read as expiry_date"
        )
    if len(dated) > 1:
        raise question(dated[0], f"is one of {len(dated)} that may be expiry_date", "expiry_date")
    _adopt(table, dated[0], "expiry_date")


def read_removal_days(table: Table, options: ReadOptions, faults: Faults) -> Array:
    """By row of a stock `table`, the last day before its lot is taken off sale, or 0.

    It is read with the `options`. A cell that is no date joins the `faults`.
    """
    fits = partial(holds_dates, or_numbers=True)
    for column in columns_for(table, "removal_date", _REMOVAL, options.settings, fits):
        adopt(table, column)
        # The table's other dates may show whether the day or the month comes first.
        others = table.texts.get("expiry_date", repeated("", len(table.places)))
        others = np.array([cell if is_date(cell) else "" for cell in others.tolist()], object)
        both = replace(table, texts={"date": others, "expiry_date": column.cells})
        misread: Faults = {}
        days = read_date_columns(both, options, misread)[2]
        for row, row_faults in misread.items():
            faults.setdefault(row, []).append(row_faults[-1]._replace(column="removal_date"))
        return np.where(days == NEVER, 0, days)
    return np.zeros(len(table.places), int)


def _may_be_compact_dates(header: str, cells: Array) -> bool:
    """Whether the `cells` may be dates such as 20270301, and not lot numbers."""
    return not says(header, NUMBERING_WORDS) and all(
        len(as_text(cell)) == 8 for cell in sampled(cells)
    )


def settle_stock_dates(table: Table, settings: Settings) -> None:
    """Reads or asks about each column of dates in a stock `table` that the `settings` leave."""
    adopt_expiry_date(table, settings)
    unused = undecided_columns(table, settings)
    dated = [
        header
        for header, cells in unused.items()
        if holds_dates(cells, or_numbers=_may_be_compact_dates(header, cells))
        and not says(header, f"{_PAPERWORK}|{EXPIRY_WORDS}")
        and not ("expiry_date" in table.texts and says(header, _MADE))
    ]
    arrivals = [header for header in dated if says(header, _ARRIVAL)]
    if "date" not in table.texts and len(arrivals) == 1:
        _adopt(table, arrivals[0], "date")
    missing = [name for name in ("expiry_date", "date") if name not in table.texts]
    for header in dated:
        if header in table.adopted or (header in arrivals and "date" not in missing):
            continue
        if missing:
            cause = "holds dates, which may say when a lot expires or when it arrives"
            gives_age = header in arrivals or (says(header, _MADE) and "date" in missing)
            raise question(header, cause, *(["date"] if gives_age else missing))
