"""What a user has changed in `open_orders.csv`, apart from what a spreadsheet did in saving it."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import Any, NamedTuple

from perishlot.data.book.lines import LINE_KEY, NOT_DELIVERED, Item, Line, State, lines_in
from perishlot.data.book.open_orders import SHOWN, Editions, key_in
from perishlot.data.book.order_book import OrderBook
from perishlot.data.files.sources import ReadOptions
from perishlot.data.sheet import TableError, note, notes_dropped
from perishlot.data.tables.dated.quantities import read_dated
from perishlot.data.tables.names import code_key, name_key
from perishlot.data.tables.plan.order_folder import KIND
from perishlot.data.values.cells import as_text
from perishlot.data.values.dates import ORDERS
from perishlot.formulations.inputs.validation import shown

_SHORTENED_NUMBER = re.compile(r"\d([.,]\d+)?E\+\d\d", re.IGNORECASE)
# A spreadsheet saves a number with the digits that it shows.
_SAME_QUANTITY = 1e-6
# A change to one of these is a decision on the line, which no rerun may undo.
_DECISIONS = {"quantity", "delivery_date", "expiry_date", "order_number"}
_CAUSE = "edited in open_orders.csv"


class _Row(NamedTuple):
    """One row of the user's file, at some `place`, read as a `line`.

    Its key names the `edition` that it came from, and the line as it was `written` there.
    """

    place: str
    line: Line
    edition: str
    written: Line | None


class Seen(NamedTuple):
    """The `lines` that the folder's file has now, which began as this `edition`."""

    edition: str
    lines: list[Line]


def _loosely(item: Item) -> tuple[str, str]:
    return name_key(item.name), code_key(item.location)


def with_whole_keys(line: Line, place: str) -> Line:
    """A `line` from some `place`, without a code of which a spreadsheet has lost digits."""
    if _SHORTENED_NUMBER.fullmatch(line.item.name):
        raise TableError(
            f"nothing is sent, as an open order would be lost: {place}: a spreadsheet has "
            f"shortened the name to {shown(line.item.name)}; type it in full, as text"
        )
    is_lost = _SHORTENED_NUMBER.fullmatch(line.item.code)
    return replace(line, item=line.item._replace(code="")) if is_lost else line


def _rows(path: Path, options: ReadOptions, editions: Editions) -> list[_Row]:
    table = read_dated(path, options.for_own_files(), KIND, is_named=True)
    lines = lines_in(table, options.dates)
    keys = [key_in(as_text(cell)) for cell in table.own.get(LINE_KEY, [""] * len(lines))]
    names = {edition or editions.in_folder for line_id, edition in keys if line_id}
    if names - {*editions.names}:
        raise TableError(
            f"{path}: is an old copy, or belongs to another order book, so its changes cannot be "
            "told; move it away, and it is written again from the book"
        )
    written = {name: editions.lines_in(name) for name in names}
    rows = []
    for row, (line, (line_id, edition)) in enumerate(zip(lines, keys, strict=True)):
        edition = (edition or editions.in_folder) if line_id else ""
        rows.append(_Row(table.place(row), line, edition, written.get(edition, {}).get(line_id)))
    return rows


def _changes(written: Line, read: Line) -> dict[str, Any]:
    """The fields in which a line as it was `read` really differs from the one `written`."""

    def is_same(old: Any, new: Any) -> bool:
        if isinstance(new, str):
            return code_key(old) == code_key(new) or bool(_SHORTENED_NUMBER.fullmatch(new))
        return math.isclose(old, new, rel_tol=_SAME_QUANTITY * isinstance(new, float))

    own = {
        header: old if is_same(old := written.own.get(header, new), new) else new
        for header, new in read.own.items()
    }
    return {
        name: getattr(read, name)
        for name in SHOWN
        if name != "own" and not is_same(getattr(written, name), getattr(read, name))
    } | ({"own": own} if own != written.own else {})


def _likeliest_rows(path: Path, options: ReadOptions, editions: Editions) -> list[_Row]:
    """The rows under the decimal mark and order of dates that leave the most cells unchanged.

    The user's `options` are those of their own exports, so here they only settle a tie.
    """
    plain = ReadOptions(dates=options.dates)
    forms = product(("point", "comma"), (None, *ORDERS))
    trials = [plain, ReadOptions(None, options.decimal, options.encoding, dates=options.dates)]
    trials += [ReadOptions(decimal=mark, dates=order) for mark, order in forms]
    readings, errors = {}, []
    for number, trial in enumerate(trials):
        try:
            with notes_dropped():
                rows = _rows(path, trial, editions)
        except TableError as error:
            errors.append(error)
            continue
        changed = sum(len(_changes(row.written, row.line)) for row in rows if row.written)
        readings[number] = changed, [row.line.coming for row in rows]
        if not changed and trial is plain:
            break
    fewest = min((changed for changed, _ in readings.values()), default=0)
    best = [number for number, (changed, _) in readings.items() if changed == fewest]
    is_guess = bool(best) and best[0] > 1
    if not best or (is_guess and any(readings[k] != readings[best[0]] for k in best)):
        raise (errors or [TableError(f"{path}: say how it is saved, with --dates or --decimal")])[0]
    return _rows(path, trials[best[0]], editions)


def _item_in(row: _Row, known: Mapping[tuple[str, str], list[Item]]) -> Item:
    """The item that a `row` is about.

    A row with a key keeps its item, unless its cells name another `known` one.
    """
    if not row.written:
        return with_whole_keys(row.line, row.place).item
    written, read = row.written.item, row.line.item
    read = read._replace(location=read.location or written.location)
    namesakes = known.get(_loosely(read), [])
    coded = [item for item in namesakes if code_key(item.code) == code_key(read.code)]
    if _loosely(read) == _loosely(written):
        return coded[0] if coded and read.code and written not in coded else written
    if namesakes:
        return (coded or namesakes)[0] if coded or len(namesakes) == 1 else read._replace(code="")
    if not any(map(_SHORTENED_NUMBER.fullmatch, read)):
        note(f"{row.place}: names no known item, so it is still taken for {row.written}")
    return written


def _paired(rows: Sequence[_Row], shown_lines: Mapping[int, Line]) -> Iterator[_Row]:
    """The `rows`, each with the line that it stands for, or with none if the user has added it.

    A row that was copied has its original's key. One without a key is known by its item and date.
    """
    taken = set()
    rest = []
    for row in sorted(rows, key=lambda row: len(_changes(row.written or row.line, row.line))):
        if row.written and row.written.id not in taken and row.written.item == row.line.item:
            taken.add(row.written.id)
            yield row
        else:
            rest.append(row)
    unclaimed = defaultdict(list)
    for line in shown_lines.values():
        if line.id not in taken:
            unclaimed[_loosely(line.item)[0], line.delivery_date].append(line)
    for row in rest:
        name, location = _loosely(row.line.item)
        alike = unclaimed[name, row.line.delivery_date]
        fitting = [
            line
            for line in alike
            if location in ("", code_key(line.item.location))
            and code_key(row.line.item.code) in ("", code_key(line.item.code))
        ]
        if fitting:
            alike.remove(fitting[0])
        yield row._replace(written=fitting[0] if fitting else None)


def _apply(book: OrderBook, line_id: int, values: Mapping[str, Any]) -> None:
    line = book.line(line_id)
    if not values.keys() & {*_DECISIONS, "state"}:
        book.change(line, _CAUSE, **values)
    elif line.is_coming_on(book.last_morning) and line.state is not State.RECEIVED:
        reopened = {"state": State.OPEN, "is_edited": True, **NOT_DELIVERED}
        details = line.with_quantity(values.get("quantity", line.quantity)).details
        book.change(line, _CAUSE, details=details, **reopened | dict(values))
    elif "state" not in values:
        note(f"in open_orders.csv, the change to {line} is not used, as that line is {line.state}")


def take_edits(
    book: OrderBook, path: Path, options: ReadOptions, planned_items: Collection[Item]
) -> Seen:
    """Changes a `book` as the user has changed its file at `path`, which is read with `options`.

    A row may name any item of the book, or one of the `planned_items`.
    """
    editions = Editions(book)
    known = defaultdict(list)
    for item in dict.fromkeys([*planned_items, *book.items.values()]):
        known[_loosely(item)].append(item)
    rows = [
        row._replace(line=replace(row.line, item=_item_in(row, known)))
        for row in _likeliest_rows(path, options, editions)
    ]
    named = {row.edition for row in rows if row.edition}
    edition = max(named, key=editions.names.index, default=editions.in_folder)
    shown_lines = editions.lines_in(edition)
    seen = {}
    for row in _paired(rows, shown_lines):
        if not row.written:
            line = book.add(row.line, "added in open_orders.csv")
        else:
            changes = _changes(row.written, row.line)
            _apply(book, row.written.id, changes)
            line = replace(row.written, **changes)
        seen[line.id] = line
    for line_id in sorted(shown_lines.keys() - seen.keys()):
        _apply(book, line_id, {"state": State.CANCELLED})
    return Seen(edition, list(seen.values()))
