"""Quantities by item and date: demand, sales, stock, open orders, receipts and pins."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from perishlot.data.display import first_few
from perishlot.data.files.sources import ReadOptions, Source, errors_named_after, name_of
from perishlot.data.headers.column_contents import open_to_reading, says
from perishlot.data.headers.meanings import Vocabulary
from perishlot.data.headers.synonyms import DATED_WORDS
from perishlot.data.settings import Settings
from perishlot.data.sheet import Sheet, TableError, note
from perishlot.data.tables.dated.date_columns import read_date_columns
from perishlot.data.tables.dated.order_statuses import (
    adopt_our_columns,
    closed_lines,
    take_open_quantities,
    with_delivery_as_date,
)
from perishlot.data.tables.dated.product_groups import GROUP, group_column
from perishlot.data.tables.dated.quantity_columns import ask_about_rivals, take_off_reserved
from perishlot.data.tables.dated.row_units import UNIT_INPUTS, units_and_factors
from perishlot.data.tables.dated.sales_marks import MARKS, marks_in
from perishlot.data.tables.dated.stock_dates import read_removal_days, settle_stock_dates
from perishlot.data.tables.dated.unused_columns import (
    ask_about_splits,
    ask_for_missing,
    item_names,
    names_without_header,
    unused_texts,
)
from perishlot.data.tables.dated.voids import void_lines
from perishlot.data.tables.dated.wide_tables import one_row_for_each_quantity
from perishlot.data.tables.found_columns import release, undecided_columns
from perishlot.data.tables.key_columns import ItemKeys, keys_of
from perishlot.data.tables.reader import Table, read_table
from perishlot.data.tables.scenario_files import TOTAL
from perishlot.data.values.cells import as_text
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.dated.inputs import KEY_INPUTS, RESERVED_QUANTITY
from perishlot.formulations.definitions.declarations import Input, named
from perishlot.formulations.inputs.scenarios import Fault, Faults, is_set, repeated
from perishlot.formulations.inputs.validation import fault_message, out_of_domain, shown

Sources: TypeAlias = "Source | Sequence[Source]"

_DATE = Input("the day", domain="text", default="")
_LATER = KEY_INPUTS | UNIT_INPUTS
_LATER |= {"void": Input("marks a line that does not count", domain="text", default="")}
_COLUMNS = {
    "demand": {"date": _DATE, "quantity": Input("units wanted")},
    "stock": {"date": _DATE, "quantity": Input("units left", domain="any"), "expiry_date": _DATE},
    # A return is a negative sale.
    "sales": {"date": _DATE, "quantity": Input("units sold", domain="any")},
    "open orders": {"date": _DATE, "quantity": Input("units ordered"), "expiry_date": _DATE},
    "receipts": {"date": _DATE, "quantity": Input("units that came")},
    "pins": {"date": _DATE, "quantity": Input("units to order")},
}
# A column that is named like one of these is read only if it holds such values.
_IF_VALID = {
    "stock": {"removal_date": _DATE, "reserved_quantity": RESERVED_QUANTITY},
    "demand": {"demand_sd": Input("standard deviation of the quantity", default=np.nan)},
    "sales": {name: Input("marks some days", domain="text", default="") for name in MARKS},
    "open orders": {
        "open_quantity": Input("units still to come", default=np.nan),
        "received_quantity": Input("units that have come", default=np.nan),
    },
    "receipts": {"received_quantity": Input("units that came", default=np.nan)},
}
_ORDER_LINES = ("open orders", "receipts", "pins")
MOST_ORDER_LINES = 200_000
_NEEDED = dict.fromkeys(_COLUMNS, ("date", "quantity")) | {
    "stock": ("quantity",),
    "receipts": ("quantity",),
    "sales": ("date",),
}


@dataclass(frozen=True)
class DatedRows:
    """The rows of a table of quantities by item and date.

    Days are ordinals, and 0 where there is none. A row's period has `lengths` days. An empty one of
    the `units` is the item's own. A lot's `removal_days` are its last on sale, whatever its expiry.

    `problems` has a message for each row that cannot be used, and is empty for the others. A row is
    at its entry of `lines` in its entry of `files`. `unused` has some values of each unused column.
    `own` has, by header, the cells of the columns that are neither a key nor one of those fields.
    For sales, it has only their marks, as `marks_in` gives them, and any product group.
    """

    keys: ItemKeys
    days: Array
    lengths: Array
    quantities: Array
    last_days: Array
    deviations: Array
    units: Array
    removal_days: Array
    problems: Array
    files: Array
    lines: Array
    unused: dict[str, set[str]]
    own: Columns
    location_header: str = ""
    dates_end_periods: bool = False

    def place(self, row: int) -> str:
        """Where a `row` stands, as in "sales table, line 7"."""
        return f"{self.files[row]} {self.lines[row]}"

    def take(self, rows: Array) -> "DatedRows":
        """The quantities of only some `rows`."""
        columns = {name: getattr(self, name)[rows] for name in _BY_ROW}
        own = {header: cells[rows] for header, cells in self.own.items()}
        return replace(self, keys=self.keys.take(rows), own=own, **columns)


_BY_ROW: tuple[str, ...] = (
    "days",
    "lengths",
    "quantities",
    "last_days",
    "deviations",
    "problems",
    "files",
    "lines",
)
_BY_ROW += ("units", "removal_days")


def _mark(faults: Faults, rows: Array, name: str, cause: str, cells: Array | None = None) -> None:
    """Gives the rows a fault in a column, unless they have one there."""
    for row in np.flatnonzero(rows).tolist():
        if not any(fault.column in ("", name) for fault in faults.get(row, ())):
            value = "" if cells is None else shown(cells[row])
            faults.setdefault(row, []).append(Fault(name, value, cause))


def _quantities(table: Table, kind: str, faults: Faults) -> tuple[Array, Array]:
    """Each row's quantity, and whether the row is skipped for want of one."""
    quantities = table.values.get("quantity", np.ones(len(table.places))).copy()
    if "quantity" not in table.values:
        note(f"in the {kind} table, there is no quantity column, so each row counts as one unit")

    def lines(rows: Array) -> str:
        return first_few([f"{table.place_word} {place}" for place in table.places[rows]])

    is_skipped = np.isnan(quantities) & (kind == "sales")
    is_skipped[[*table.broken, *table.misread.get("quantity", {})]] = False
    if is_skipped.any():
        note(f"in the sales table, lines with no quantity are skipped: {lines(is_skipped)}")
    _mark(faults, np.isnan(quantities), "quantity", "is missing")
    for rows, cause in out_of_domain(_COLUMNS[kind]["quantity"], quantities):
        _mark(faults, rows, "quantity", cause, quantities)
    for ranges in table.choices.values():
        _mark(faults, is_set(ranges[:, 0]), "quantity", "must be one number")
    if kind == "stock" and (is_negative := quantities < 0).any():
        note(f"in the stock table, a negative quantity counts as 0: {lines(is_negative)}")
        quantities[is_negative] = 0
    return quantities, is_skipped


def _are_totals(table: Table, kind: str, keys: ItemKeys, faults: Faults) -> Array:
    is_total = np.zeros(len(keys.names), bool)
    for texts in (keys.names, keys.locations):
        for total in sorted(filter(TOTAL.fullmatch, set(texts))):
            note(f"in the {kind} table, the rows named {total!r} are passed over")
            is_total |= texts == total
    if "date" in table.texts:
        for row in faults:
            is_total[row] |= bool(TOTAL.fullmatch(as_text(table.texts["date"][row])))
    return is_total


def _with_needed_columns(table: Table, kind: str, settings: Settings) -> Table:
    """The `table` with its names and quantities settled. A column that it lacks is an error."""
    release(table, (*MARKS, *UNIT_INPUTS, "removal_date"))
    ask_about_rivals(table, kind, settings)
    if kind == "open orders":
        take_open_quantities(table)
    if kind == "receipts" and "received_quantity" in table.values:
        table.values["quantity"] = table.values["received_quantity"]
    if table.names is None:
        table = replace(table, names=names_without_header(table, kind, settings))
    ask_for_missing(table, ("name", *_NEEDED[kind]), settings)
    return table


def _item_keys(table: Table, kind: str, days: Array, settings: Settings) -> ItemKeys:
    """Each row's keys. A row with no name goes by its code."""
    assert table.names is not None
    names = item_names(table, days, settings) if kind == "sales" else table.names
    keys = keys_of(table, names, settings)
    return replace(keys, names=np.where(names == "", keys.code, names))


def _mark_wrong_dates(
    table: Table, kind: str, dates: tuple[Array, Array, Array], faults: Faults
) -> None:
    """Adds to the `faults` each date that is missing, too long or out of order.

    `dates` are the rows' days, the lengths of their periods, and their days of expiry.
    """
    days, lengths, last_days = dates
    if kind not in ("stock", "open orders", "receipts"):
        _mark(faults, days == 0, "date", "is missing")
    if kind not in ("demand", "sales"):
        _mark(faults, lengths > 1, "date", "is not one day", table.texts.get("date"))
    _mark(faults, (last_days > 0) & (last_days < days), "expiry_date", "is before the date")


def _messages(table: Table, file: str, faults: Faults) -> Array:
    """The message of each row with `faults`, and an empty text for the others."""
    messages = repeated("", len(table.places))
    for row, row_faults in faults.items():
        messages[row] = fault_message(f"{file} {table.places[row]}", row_faults)
    return messages


def _rows_of(table: Table, kind: str, label: str, options: ReadOptions) -> DatedRows:
    settings = options.settings
    faults = table.faults()
    count = len(table.places)
    table = _with_needed_columns(table, kind, settings)
    removal_days = np.zeros(count, int)
    if kind == "stock":
        take_off_reserved(table, "quantity", settings, faults)
        removal_days = read_removal_days(table, options, faults)
        settle_stock_dates(table, settings)
    days, lengths, last_days = read_date_columns(table, options, faults)
    keys = _item_keys(table, kind, days, settings)
    quantities, is_skipped = _quantities(table, kind, faults)
    units, factors = units_and_factors(table, settings, faults)
    quantities *= factors
    is_skipped |= void_lines(table, kind, quantities, settings)
    own = open_to_reading({header: table.extras[header] for header in table.idle}, settings)
    if kind == "sales":
        own = marks_in(table, keys, days, settings)
    if kind == "open orders":
        is_skipped |= closed_lines(table, settings)
    if kind in _ORDER_LINES:
        adopt_our_columns(table)
    if kind in ("demand", "sales"):
        ask_about_splits(table, keys, days, settings)
    if kind == "sales" and (groups := group_column(undecided_columns(table, settings))):
        table.adopted[groups[0]], own[GROUP] = GROUP, groups[1]
    _mark_wrong_dates(table, kind, (days, lengths, last_days), faults)
    _mark(faults, keys.names == "", "name", "is missing")
    if table.idle:
        note(f"in the {kind} table, not used: {', '.join(table.idle)}")
    is_skipped |= _are_totals(table, kind, keys, faults)
    file = f"{label}, {table.place_word}"
    rows = DatedRows(
        *(keys, days, lengths, quantities, last_days),
        deviations=table.values.get("demand_sd", np.full(count, np.nan)) * factors,
        units=units,
        removal_days=removal_days,
        problems=_messages(table, file, faults),
        files=repeated(file, count),
        lines=table.places,
        unused=unused_texts(table, settings),
        own=own,
        location_header=table.header_of("location"),
        dates_end_periods=says(table.headers.get("date", ""), r"\bend(ing|ed)?\b"),
    )
    return rows.take(np.flatnonzero(~is_skipped)) if is_skipped.any() else rows


def joined(tables: list[DatedRows]) -> DatedRows:
    """The rows of several `tables`, one after the other."""

    def column(parts: list[Array | None]) -> Array:
        pairs = zip(parts, tables, strict=True)
        return np.concatenate(
            [repeated("", len(table.days)) if part is None else part for part, table in pairs]
        )

    keys = [table.keys for table in tables]
    headers = dict.fromkeys(header for part in keys for header in part.codes)
    by_row: dict[str, Any] = {
        name: column([getattr(table, name) for table in tables]) for name in _BY_ROW
    }
    return DatedRows(
        ItemKeys(
            column([part.names for part in keys]),
            {header: column([part.codes.get(header) for part in keys]) for header in headers},
            column([part.locations for part in keys]),
        ),
        **by_row,
        unused={header: texts for table in tables for header, texts in table.unused.items()},
        own={
            header: column([table.own.get(header) for table in tables])
            for header in dict.fromkeys(header for table in tables for header in table.own)
        },
        location_header=max(table.location_header for table in tables),
        dates_end_periods=any(table.dates_end_periods for table in tables),
    )


def note_overlap(rows: DatedRows, kind: str) -> None:
    """Says if the `rows` of some `kind` have the same item and day in two files."""
    keys = rows.keys
    columns = {"name": keys.names, "code": keys.code, "location": keys.locations, "day": rows.days}
    lines = pd.DataFrame(columns | {"file": rows.files}).drop_duplicates()
    if len(again := lines.index[lines.duplicated(list(columns))]):
        note(
            f"the {kind} files overlap: {len(again):,} times, an item has the same day in two of "
            f"them, and both count; the first is {rows.place(again[0])}"
        )


def each_once(sources: Sources, kind: str) -> list[Source]:
    """One or several `sources` of a `kind` of table as a list, without a file that is repeated."""
    listed = list(sources) if isinstance(sources, list | tuple) else [sources]
    if not listed:
        raise TableError(f"the list of {kind} tables is empty")
    distinct = {
        os.path.realpath(source) if isinstance(source, str | os.PathLike) else id(source): source
        for source in listed
    }
    if len(distinct) < len(listed):
        note(f"a {kind} table is given twice, and is read once")
    return list(distinct.values())


def _reshaped(kind: str, sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    if kind in _ORDER_LINES:
        sheet = with_delivery_as_date(sheet, vocabulary)
    return one_row_for_each_quantity(kind, sheet, vocabulary)


def read_dated(
    sources: Sources, options: ReadOptions, kind: str, is_named: bool = False
) -> DatedRows:
    """All rows of the `sources`, read with the `options`. `kind` is a key of `DATED_WORDS`.

    Messages name the file if there are several, or if it `is_named`.
    """
    listed = each_once(sources, kind)
    later = _LATER | _IF_VALID.get(kind, {})
    tables = []
    for number, source in enumerate(listed, 1):
        table = read_table(
            source,
            kind,
            named(_COLUMNS[kind] | later),
            options,
            DATED_WORDS[kind],
            lacking=lambda _: Settings(),
            later=tuple(later),
            reshape=partial(_reshaped, kind),
            may_be_empty=True,
        )
        label = f"{kind} table" + (
            f" {name_of(source) or number}" if is_named or len(listed) > 1 else ""
        )
        with errors_named_after(source):
            tables.append(_rows_of(table, kind, label, options))
    count = sum(len(table.days) for table in tables)
    if kind in _ORDER_LINES and count > MOST_ORDER_LINES:
        raise TableError(
            f"the {kind} have {count:,} lines that count, and the limit is {MOST_ORDER_LINES:,}; "
            "leave out those of other shops or suppliers"
        )
    if len(tables) == 1:
        return tables[0]
    rows = joined(tables)
    if kind != "stock":
        note_overlap(rows, kind)
    return rows
