"""A folder without an order book, as earlier releases wrote it, entered in a new book.

Its `open_orders.csv` has the open lines, and each `arriving/DATE.csv` those that came on a morning.
"""

import datetime
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd

from perishlot.data.book.edits import Seen, with_whole_keys
from perishlot.data.book.lines import Line, State, lines_in
from perishlot.data.book.open_orders import edition_name
from perishlot.data.book.order_book import Order, OrderBook
from perishlot.data.files.sources import ReadOptions
from perishlot.data.sheet import TableError, notes_dropped
from perishlot.data.tables.dated.quantities import read_dated
from perishlot.data.tables.names import code_key, name_key
from perishlot.data.tables.plan.order_folder import KIND, OrderFolder, is_our_number

# So many mornings can still be undone. The older ones have no counts to learn from.
_MORNINGS = 7
_CAUSE = "found in the folder"


def _mornings(folder: OrderFolder) -> Iterator[int]:
    for path in (folder.path / "arriving").glob("????-??-??.csv"):
        with suppress(ValueError):
            yield datetime.date.fromisoformat(path.stem).toordinal()


def _lines(path: Path, options: ReadOptions) -> list[Line]:
    """The order lines in the file at `path`.

    It is read as we wrote it, or failing that with the `options` of the user's own exports.
    """
    try:
        rows = read_dated(path, ReadOptions(dates=options.dates), KIND, is_named=True)
    except TableError:
        as_saved = ReadOptions(decimal=options.decimal, dates=options.dates)
        rows = read_dated(path, as_saved, KIND, is_named=True)
    lines = lines_in(rows, options.dates)
    return [with_whole_keys(line, rows.place(row)) for row, line in enumerate(lines)]


def _sent_lines(path: Path, day: int) -> Iterator[Line]:
    """The lines in the file of an order of this `day`, each with its row's further cells."""
    with notes_dropped():
        lines = _lines(path, ReadOptions())
    texts = pd.read_csv(path, dtype=str, keep_default_na=False)
    fields = ["supplier", "order_date", "delivery_date", "name", "quantity"]
    rows = texts.drop(columns=fields, errors="ignore").to_dict("records")
    for line, cells in zip(lines, rows, strict=True):
        figures = {name: float(cells[name]) if cells[name] else None for name in ("packs", "value")}
        details: dict[str, Any] = {str(name): cell for name, cell in (cells | figures).items()}
        yield replace(line, own={}, details=details, planned_on=day, planned_for=line.delivery_date)


def _identity(line: Line) -> tuple[Any, ...]:
    item = line.item
    return line.order_number, name_key(item.name), code_key(item.code), line.delivery_date


def _last_orders(book: OrderBook, folder: OrderFolder, day: int) -> dict[Any, Line]:
    """Enters the orders of the last `day`, which may be run again, and gives their lines."""
    sent: dict[Any, Line] = {}
    for path in sorted(folder.path.glob("order-*.csv")):
        if is_our_number(path.stem, day):
            # An order that the user has rewritten is theirs, and its files are left alone.
            with suppress(ValueError, KeyError):
                lines = list(_sent_lines(path, day))
                sent |= {_identity(line): line for line in lines}
                for line in lines[:1]:
                    book.orders[path.stem] = Order(
                        path.stem, day, line.supplier, line.item.location, is_written=True
                    )
    return sent


def migrate(book: OrderBook, folder: OrderFolder, options: ReadOptions) -> tuple[Seen, list[int]]:
    """Enters the files of a `folder`, which are read with the `options`, in an empty `book`.

    The results are what `open_orders.csv` has, and the mornings that the folder has had.
    """
    mornings = sorted(_mornings(folder))[-_MORNINGS:]
    last = book.last_morning = max(mornings, default=0)
    sent = _last_orders(book, folder, last)

    def entered(line: Line) -> Line:
        if original := sent.pop(_identity(line), None):
            line = replace(
                line,
                details=original.with_quantity(line.quantity).details,
                planned_on=last,
                planned_for=line.delivery_date,
                is_edited=original.quantity != line.quantity,
            )
        is_ours = is_our_number(line.order_number, line.order_date)
        return book.add(line, _CAUSE, line.order_date * is_ours)

    def arrive(line: Line, day: int) -> None:
        book.change(line, "due", day, state=State.DELIVERED, delivered_on=day, closed_on=day)

    is_there = folder.open_orders.exists()
    open_lines = list(map(entered, _lines(folder.open_orders, options) if is_there else ()))
    # A run that was killed between its two files left the day's arrivals in both.
    listed = {_identity(line) for line in open_lines if line.delivery_date <= last}
    for day in mornings:
        with notes_dropped():
            arrivals = _lines(folder.arriving(day), options)
        for line in arrivals:
            if _identity(line) not in listed:
                arrive(entered(line), day)
    for line in sent.values():
        # A line for its own day is in neither file. Any other, the user has deleted.
        if line.delivery_date == last:
            arrive(book.add(line, _CAUSE, last), last)
        else:
            book.add(replace(line, state=State.CANCELLED, is_edited=True), _CAUSE, last)
    return Seen(edition_name(open_lines), open_lines), mornings
