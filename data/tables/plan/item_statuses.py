"""Columns of the items table that mark an item as discontinued or blocked."""

import re
from functools import partial

import numpy as np

from perishlot.data.display import first_few
from perishlot.data.files.sources import ReadOptions
from perishlot.data.headers.column_contents import distinct_texts, holds_dates, says
from perishlot.data.sheet import note
from perishlot.data.tables.dated.voids import NO, YES
from perishlot.data.tables.found_columns import Column, adopt, columns_for, release
from perishlot.data.tables.reader import Table
from perishlot.data.values.cells import NO_VALUE, as_text
from perishlot.data.values.dates import NEVER, means_never, read_periods
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.scenarios import Fault, Faults
from perishlot.formulations.inputs.validation import shown

_STOPPED = (
    "discontinued|blocked|inactive|disabled|obsolete|delisted|archived|deleted|suspended|retired"
    "|withdrawn|end of life|eol|phased? ?out|do not (re)?order|not active|on hold|gesperrt"
)
_RUNNING = "active|enabled|live|listed|current|new|ok|released|seasonal|available|normal"
_STATUS = r"^((item|product|article|material|sku|purchase|purchasing) )?(status|state|life ?cycle)$"
_STOP_FLAG = rf"^(is )?((purchase|purchasing) )?({_STOPPED})( (flag|on|date|from|since))?$"
_RUN_FLAG = r"^(is )?(active|enabled|purchase (ok|item)|can be purchased|orderable)( flag)?$"
_ALWAYS = 1


def _mark_of(header: str, text: str) -> bool | None:
    """Whether a cell's `text` under this `header` stops its item, or None if it does not say."""
    text = " ".join(text.casefold().replace("_", " ").split())
    is_flag = says(header, f"{_STOP_FLAG}|{_RUN_FLAG}")
    if text in NO_VALUE:
        return False
    if is_flag and text in (*YES, *NO):
        return (text in YES) != says(header, _RUN_FLAG)
    if re.search(rf"\b({_STOPPED})\b", text):
        return True
    return False if re.fullmatch(_RUNNING, text) else None


def _stops_by_word(table: Table, column: Column, faults: Faults) -> Array:
    texts, positions = distinct_texts(column.cells)
    marks = [_mark_of(column.header, text) for text in texts]
    is_unknown = np.array([mark is None for mark in marks], bool)[positions]
    is_filled = (texts != "")[positions]
    is_flag = says(column.header, f"{_STOP_FLAG}|{_RUN_FLAG}")
    if not (column.is_stated or any(marks)) and 2 * is_unknown.sum() > is_filled.sum():
        return np.full(len(positions), NEVER)
    adopt(table, column)
    if is_flag:
        for row in np.flatnonzero(is_unknown).tolist():
            fault = Fault(column.header, shown(texts[positions[row]]), "must be yes or no")
            faults.setdefault(row, []).append(fault)
    elif unknown := [shown(text) for text, mark in zip(texts, marks, strict=True) if mark is None]:
        note(f"in {shown(column.header)}, these count as active: {first_few(unknown)}")
    return np.where(np.array(list(map(bool, marks)))[positions], _ALWAYS, NEVER)


def _stops_by_date(table: Table, column: Column, order: str | None, faults: Faults) -> Array:
    adopt(table, column)
    is_empty = [means_never(text) or text.casefold() in NO for text in map(as_text, column.cells)]
    cells = np.where(is_empty, "", column.cells.astype(object))
    days, _, causes = read_periods(cells, order, partial(_place, table))
    for row, cause in causes.items():
        faults.setdefault(row, []).append(Fault(column.header, shown(as_text(cells[row])), cause))
    return np.where(days > 0, days, NEVER)


def _place(table: Table, row: int) -> str:
    return f"{table.place_word} {table.places[row]}"


def stop_days(table: Table, options: ReadOptions, faults: Faults) -> tuple[Array, Array]:
    """By row of the items `table`: the day from which it is not ordered, and what says so.

    The day is an ordinal, or NEVER. It adopts the columns used, which are read with the `options`.
    A bad cell joins the `faults`.
    """
    release(table, ["status"])
    days = np.full(len(table.places), NEVER)
    reasons = np.full(len(days), "", object)
    words = f"{_STATUS}|{_STOP_FLAG}|{_RUN_FLAG}"
    for column in columns_for(table, "status", words, options.settings, lambda _: True):
        may_be_dates = column.is_stated or says(column.header, _STOP_FLAG)
        if may_be_dates and holds_dates(column.cells, or_numbers=True):
            stops = _stops_by_date(table, column, options.dates, faults)
        else:
            stops = _stops_by_word(table, column, faults)
        for row in np.flatnonzero(stops < days).tolist():
            text = as_text(column.cells[row]).removesuffix(" 00:00:00")
            days[row], reasons[row] = stops[row], f"{column.header} is {text}"
    return days, reasons
