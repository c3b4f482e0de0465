"""`open_orders.csv` as it is written from the book, and the editions of it that users may hold.

Each row ends in a key such as L17-a3f9c2: its line, and the edition of the file. So an edited file
is compared with what that very file showed, even if the book has moved on since it was opened.
"""

import hashlib
import io
import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from perishlot.data.book.lines import LINE_KEY, Item, Line, State
from perishlot.data.book.order_book import OrderBook
from perishlot.data.files.writing import write_csv
from perishlot.data.values.dates import iso

_COLUMNS = ("order_number", "supplier", "order_date", "delivery_date", "name", "quantity")
_KEY = re.compile(r"L(\d{1,15})(?:-([0-9a-f]{6}))?", re.IGNORECASE)
# The fields of a line that its row shows, beside its item.
SHOWN = (
    *("quantity", "delivery_date", "expiry_date", "order_date"),
    *("order_number", "supplier", "more_follows", "own"),
)
_KEPT_EDITIONS = 30


def as_csv(rows: pd.DataFrame) -> bytes:
    """Some `rows` of order lines. An ERP's import may refuse 40.0 as a count, so that is 40."""
    counts = {
        name: pd.Series(
            [int(count) if count % 1 == 0 else count for count in rows[name].astype(float)],
            rows.index,
            object,
        )
        for name in ("quantity", "packs")
        if name in rows
    }
    text = io.StringIO()
    write_csv(rows.assign(**counts), text)
    return text.getvalue().encode(errors="replace")


def _date(day: int) -> str:
    return iso(day) if day else ""


def _row(line: Line, has_locations: bool) -> dict[str, Any]:
    return {
        "order_number": line.order_number,
        "supplier": line.supplier,
        "order_date": _date(line.order_date),
        "delivery_date": _date(line.delivery_date),
        "name": line.item.name,
        "quantity": line.quantity,
        "code": line.item.code,
        "location": line.item.location if has_locations or not line.details else "",
        "expiry_date": _date(line.expiry_date),
        "more_follows": "yes" * line.more_follows,
        **line.own,
    }


def lines_table(book: OrderBook, lines: Sequence[Line]) -> pd.DataFrame:
    """Some `lines` of a `book`, without the optional columns that none of them uses."""
    has_locations = len({item.location for item in book.items.values()}) > 1
    table = pd.DataFrame([_row(line, has_locations) for line in lines]).fillna("")
    used = [name for name in table if (table[name] != "").any()]
    return table.reindex(columns=list(dict.fromkeys([*_COLUMNS, *used])))


def _as_json(lines: Sequence[Line]) -> str:
    return json.dumps(
        [[line.id, line.item, *(getattr(line, name) for name in SHOWN)] for line in lines]
    )


def edition_name(lines: Sequence[Line]) -> str:
    """A name for the edition that shows these `lines`. Equal lines get the same name."""
    return hashlib.sha256(_as_json(lines).encode()).hexdigest()[:6]


def open_orders_table(book: OrderBook) -> pd.DataFrame:
    """The open lines of a `book`, each with its key."""
    lines = book.lines_that_are(State.OPEN)
    edition = edition_name(lines)
    return lines_table(book, lines).assign(
        **{LINE_KEY: [f"L{line.id}-{edition}" for line in lines]}
    )


def key_in(cell: str) -> tuple[int, str]:
    """The line and the edition that a `cell` names, or 0 and none."""
    match = _KEY.fullmatch(cell)
    return (int(match[1]), (match[2] or "").lower()) if match else (0, "")


class Editions:
    """The editions of the open orders in a `book`, from the oldest on.

    `in_folder` names the one last read or written.
    """

    def __init__(self, book: OrderBook) -> None:
        self._connection = book.connection
        self.names = [name for (name,) in self._query("SELECT name FROM editions ORDER BY id")]
        self.in_folder: str = self._query("SELECT edition FROM files")[0][0]

    def _query(self, query: str, *values: Any) -> list[Any]:
        return self._connection.execute(query, values).fetchall()

    def lines_in(self, name: str) -> Mapping[int, Line]:
        """By id, the lines as the edition with this `name` showed them."""
        texts = self._query("SELECT lines FROM editions WHERE name = ?", name)
        return {
            line_id: Line(Item(*item), id=line_id, **dict(zip(SHOWN, cells, strict=True)))
            for line_id, item, *cells in (json.loads(texts[0][0]) if texts else ())
        }

    def keep(self, name: str, lines: Sequence[Line]) -> None:
        """Stores the `lines` of the edition with this `name`, and forgets the oldest editions."""
        self._query("REPLACE INTO editions (name, lines) VALUES (?, ?)", name, _as_json(lines))
        newest = "SELECT id FROM editions ORDER BY id DESC LIMIT ?"
        self._query(f"DELETE FROM editions WHERE id NOT IN ({newest})", _KEPT_EDITIONS)

    def set_in_folder(self, name: str) -> None:
        """Records that the folder now holds the edition with this `name`."""
        self._query("UPDATE files SET edition = ?", name)
