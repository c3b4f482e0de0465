"""Columns of a sales table that mark sold-out days, holidays, promotions and other events."""

import re

import numpy as np
import pandas as pd

from perishlot.data.headers.column_contents import (
    distinct_texts,
    holds_dates,
    holds_numbers,
    says,
    words_of,
)
from perishlot.data.headers.matching import pass_over
from perishlot.data.settings import Settings
from perishlot.data.sheet import note
from perishlot.data.tables.dated.unused_columns import NUMBERING_WORDS
from perishlot.data.tables.dated.voids import NO, yes_or_no
from perishlot.data.tables.found_columns import undecided_columns
from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.tables.reader import Table
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.validation import shown

SOLD_OUT = "out_of_stock"
MARKS = (SOLD_OUT, "holiday", "promotion", "event")
_SOLD_OUT_WORDS = r"\b(out of stock|sold ?out|stock ?out|oos)\b"
# Unlike a flag, an empty shelf does not show that the shop was open.
EMPTY_SHELF = "empty shelf"
_CLOSING_STOCK_WORDS = (
    r"^((closing|ending|end of day|eod|end) (stock|inventory|on hand|balance)"
    r"|(stock|inventory|on hand) (at close|at closing|left|end of day))( qty| quantity| units)?$"
)
MARK_WORDS = rf"holiday|promo|\bevent\b|on offer|^(is )?closed$|{_SOLD_OUT_WORDS}"
# On more of an event's days than this, only some lines have it, so it is a single customer's.
_MOST_MIXED = 0.05
# What more of the lines than this have, such as a till's event Payment, is nothing special.
_MOST_MARKED = 0.8


def _event_names(header: str, cells: Array) -> Array | None:
    """By row, the event that a column marks, such as "holiday: Easter", or None if it has none."""
    kind = words_of(header).removeprefix("is ").removesuffix(" flag")
    if (flags := yes_or_no(cells)) is not None:
        return np.where(flags, kind, "").astype(object)
    if says(header, _SOLD_OUT_WORDS) or holds_numbers(cells) or holds_dates(cells):
        return None
    texts, positions = distinct_texts(cells)
    prefix = "" if kind == "event" else f"{kind}: "
    names = ["" if text.casefold() in NO else prefix + text for text in texts]
    return np.asarray(np.array(names, object)[positions])


def _is_of_whole_days(names: Array, keys: ItemKeys, days: Array) -> bool:
    lines = pd.Series(names != "").groupby([keys.names, keys.code, keys.locations, days]).mean()
    return bool((lines[lines > 0] < 1).sum() <= _MOST_MIXED * (lines > 0).sum())


def _closing_stock_headers(table: Table, settings: Settings) -> list[str]:
    return [
        header
        for header, cells in undecided_columns(table, settings).items()
        if says(header, _CLOSING_STOCK_WORDS) and holds_numbers(cells)
    ]


def _empty_shelves(cells: Array) -> Array:
    texts, positions = distinct_texts(cells)
    is_empty = [bool(re.fullmatch(r"0+([.,]0*)?|-\d[\d.,]*", text)) for text in texts]
    return np.asarray(np.where(is_empty, EMPTY_SHELF, "").astype(object)[positions])


def marks_in(table: Table, keys: ItemKeys, days: Array, settings: Settings) -> Columns:
    """For each marking column of a sales `table`, its event in each row, or an empty text.

    The rows have these `keys` and `days`, and were read with these `settings`. A column of
    sold-out days, or of closing stock, goes under `SOLD_OUT`. It adopts the columns used.
    """
    columns = {name: table.texts[name] for name in MARKS if name in table.texts}
    for header, cells in undecided_columns(table, settings).items():
        if says(header, MARK_WORDS) and not says(header, rf"{NUMBERING_WORDS}|\b(not|non)\b"):
            columns[header] = cells
    marks = {}
    for header, cells in columns.items():
        name = SOLD_OUT if says(header, _SOLD_OUT_WORDS) else "event"
        if (names := _event_names(header, cells)) is None:
            pass_over(header, name, "it must hold yes and no" + ", or names" * (name == "event"))
        elif name == "event" and np.mean(names != "") > _MOST_MARKED:
            continue
        elif name == "event" and not _is_of_whole_days(names, keys, days):
            pass_over(header, name, "it marks single lines, and not whole days")
        else:
            marks[name if name == SOLD_OUT else header] = names
            if header in table.extras:
                table.adopted[header] = name
            if header not in MARKS:
                note(f"read {shown(header)} as {name}")
    for header in _closing_stock_headers(table, settings)[:1]:
        table.adopted[header] = "closing_stock"
        note(f"read {shown(header)} as the closing stock, so an item sold out where it is 0")
        flags = marks.get(SOLD_OUT, np.full(len(days), ""))
        marks[SOLD_OUT] = np.where(flags != "", flags, _empty_shelves(table.extras[header]))
    return marks
