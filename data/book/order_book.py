"""The order book's lines, orders and mornings.

Changes are made in memory, and reach the file with `save`. So a run can see what a morning would
do to the book before it has decided to send anything.
"""

import json
import sqlite3
from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from typing import Any, NamedTuple

import numpy as np

from perishlot.data.book.lines import NOT_DELIVERED, Item, Line, State
from perishlot.formulations.aliases import Array

_FIELDS = [each.name for each in fields(Line)]
_AS_JSON = ("own", "details")
_AS_NUMBERS = ("more_follows", "is_edited")
_LAST_DAY = "max(planned_on, delivered_on, closed_on)"


class Order(NamedTuple):
    """One supplier's order of a `day`, for one `location`.

    It `is_placed` once the user's own open orders have it, and its files are then left alone. It
    `is_written` while its files show its lines.
    """

    number: str
    day: int
    supplier: str
    location: str
    is_placed: bool = False
    is_written: bool = False


class Count(NamedTuple):
    """An item on one morning. `on_hand` is NaN if no stock was given.

    `other_deliveries` come that day, but are no lines of the book. The `forecast` is for that day.
    """

    on_hand: float
    other_deliveries: float
    forecast: float
    forecast_sd: float
    is_relisted: bool


class Change(NamedTuple):
    """A change to the fields of a `line`, `before` and `after`. A new line has no `before`.

    Undoing the `morning` takes it back. That is 0 for what the user did.
    """

    line: int
    morning: int
    cause: str
    before: dict[str, Any] | None
    after: dict[str, Any]


class OrderBook:
    """The book behind a `connection`.

    `lines` has, by id, the open ones and those that the last morning planned or saw come. `orders`
    has, by number, those of the last morning and those whose files are still to be written.
    """

    def __init__(self, connection: sqlite3.Connection) -> None:
        self.connection = connection
        listed = connection.execute("SELECT id, name, code, location FROM items")
        self.items: dict[int, Item] = {number: Item(*item) for number, *item in listed}
        self._item_ids = {item: number for number, item in self.items.items()}
        self._saved_items = len(self.items)
        self.last_morning: int = self._one("SELECT max(day) FROM mornings") or 0
        self._last_id: int = self._one("SELECT max(id) FROM lines") or 0
        self.is_new = not (self.last_morning or self._last_id)
        self._changes: list[Change] = []
        self.lines: dict[int, Line] = {}
        self.orders: dict[str, Order] = {}
        self._load("state = 'open'")
        self.load_since(self.last_morning)

    def _one(self, query: str, *values: Any) -> Any:
        row = self.connection.execute(query, values).fetchone()
        return row and row[0]

    def _load(self, condition: str, *values: Any) -> None:
        query = f"SELECT {', '.join(_FIELDS)} FROM lines WHERE {condition}"
        for row in self.connection.execute(query, values):
            cells = dict(zip(_FIELDS, row, strict=True))
            cells |= {name: json.loads(cells[name]) for name in _AS_JSON}
            cells |= {name: bool(cells[name]) for name in _AS_NUMBERS}
            cells |= {"item": self.items[cells["item"]], "state": State(cells["state"])}
            self.lines.setdefault(cells["id"], Line(**cells))

    def load_since(self, day: int) -> None:
        """Also brings in what was planned or came from this `day` on."""
        listed = self.connection.execute(
            "SELECT * FROM orders WHERE day >= ? OR NOT is_written", (day,)
        )
        self.orders = {row[0]: Order(*row) for row in listed} | self.orders
        self._load(f"{_LAST_DAY} >= ?", min([day, *(each.day for each in self.orders.values())]))

    def line(self, line_id: int) -> Line:
        """The line with this `line_id`, however old it is."""
        if line_id not in self.lines:
            self._load("id = ?", line_id)
        return self.lines[line_id]

    def lines_that_are(self, *states: State) -> list[Line]:
        """The lines in any of these `states`, in the order in which they were entered."""
        return [line for _, line in sorted(self.lines.items()) if line.state in states]

    def lines_by_order(self) -> dict[str, list[Line]]:
        """By number, the lines that each of the `orders` asks for."""
        lines: dict[str, list[Line]] = {number: [] for number in self.orders}
        for _, line in sorted(self.lines.items()):
            if (
                line.planned_on
                and line.sent_in in lines
                and line.quantity
                and not line.is_called_off
            ):
                lines[line.sent_in].append(line)
        return lines

    def item_id(self, item: Item) -> int:
        """The id of an `item`, which joins the book if it is new."""
        if item not in self._item_ids:
            self._item_ids[item] = len(self.items) + 1
            self.items[len(self.items) + 1] = item
        return self._item_ids[item]

    def add(self, line: Line, cause: str, morning: int = 0) -> Line:
        """Enters a new `line` for some `cause`, on any `morning`, and gives it with its id."""
        self._last_id += 1
        self.item_id(line.item)
        line = self.lines[self._last_id] = replace(line, id=self._last_id)
        first = {"quantity": line.quantity, "delivery_date": line.delivery_date}
        self._changes.append(Change(line.id, morning, cause, None, first))
        return line

    def change(self, line: Line, cause: str, morning: int = 0, /, **values: Any) -> Line:
        """Gives a `line` new `values` for some `cause`, on any `morning`, and gives it back."""
        line = self.lines[line.id]
        if after := {name: new for name, new in values.items() if new != getattr(line, name)}:
            before = {name: getattr(line, name) for name in after}
            self._changes.append(Change(line.id, morning, cause, before, after))
            self.lines[line.id] = replace(line, **after)
        return self.lines[line.id]

    def save(self) -> None:
        """Writes what has changed to the open transaction."""
        write = self.connection.executemany
        new_items = [(number, *item) for number, item in self.items.items()][self._saved_items :]
        write("INSERT INTO items VALUES (?, ?, ?, ?)", new_items)
        rows = []
        for line_id in dict.fromkeys(change.line for change in self._changes):
            cells = vars(self.lines[line_id]).copy()
            cells |= {name: json.dumps(cells[name]) for name in _AS_JSON}
            rows.append(cells | {"item": self._item_ids[cells["item"]]})
        places = ", ".join(f":{name}" for name in _FIELDS)
        write(f"REPLACE INTO lines ({', '.join(_FIELDS)}) VALUES ({places})", rows)
        write(
            "INSERT INTO changes (line, morning, cause, before, after) VALUES (?, ?, ?, ?, ?)",
            [
                (*change[:3], change.before and json.dumps(change.before), json.dumps(change.after))
                for change in self._changes
            ],
        )
        write("REPLACE INTO orders VALUES (?, ?, ?, ?, ?, ?)", self.orders.values())
        self._changes, self._saved_items = [], len(self.items)

    def record_morning(
        self, day: int, counts: Iterable[tuple[Item, Count]], notes: Sequence[str]
    ) -> None:
        """Writes to the open transaction the `counts` of a `day`, and the `notes` it showed."""
        shown = list(dict.fromkeys([*self._notes_on(day), *notes]))
        self.connection.execute("REPLACE INTO mornings VALUES (?, ?)", (day, json.dumps(shown)))
        self.connection.executemany(
            "INSERT INTO counts VALUES (?, ?, ?, ?, ?, ?, ?) ON CONFLICT (day, item) DO UPDATE "
            "SET on_hand = excluded.on_hand, other_deliveries = excluded.other_deliveries, "
            "forecast = excluded.forecast, forecast_sd = excluded.forecast_sd, "
            "is_relisted = is_relisted OR excluded.is_relisted",
            [(day, self.item_id(item), *count) for item, count in counts],
        )
        self.last_morning = day

    def _notes_on(self, day: int) -> list[str]:
        notes: list[str] = json.loads(
            self._one("SELECT notes FROM mornings WHERE day = ?", day) or "[]"
        )
        return notes

    def notes_before(self, day: int) -> list[str]:
        """The notes of the last morning before a `day`."""
        return self._notes_on(self._one("SELECT max(day) FROM mornings WHERE day < ?", day) or 0)

    def counted_since(self, day: int) -> list[Item]:
        """The items that a morning has planned from this `day` on."""
        query = "SELECT DISTINCT item FROM counts WHERE day >= ?"
        return [self.items[number] for (number,) in self.connection.execute(query, (day,))]

    def counts_before(self, day: int) -> Array:
        """A row for each count before a `day`: its day, its item's id, and the `Count`."""
        rows = self.connection.execute("SELECT * FROM counts WHERE day < ?", (day,)).fetchall()
        return np.array(rows, float).reshape(-1, 2 + len(Count._fields))

    def deliveries(self) -> Array:
        """A row for each line that has come: its day, its item's id, and its quantity."""
        query = "SELECT delivered_on, item, coalesce(received, quantity), id FROM lines"
        saved = self.connection.execute(f"{query} WHERE delivered_on").fetchall()
        table = np.array(saved, float).reshape(-1, 4)
        in_memory = [
            (line.delivered_on, self._item_ids[line.item], line.coming[1])
            for line in self.lines.values()
            if line.delivered_on
        ]
        older = table[~np.isin(table[:, 3], list(self.lines)), :3]
        return np.vstack([older, np.reshape(in_memory, (-1, 3))])

    @property
    def undone_day(self) -> int:
        """A morning that was taken back, but whose files are still there, or else 0."""
        return int(self._one("SELECT undone_day FROM files"))

    def mark_files_written(self) -> None:
        """Records in the open transaction that the folder's files now show the book."""
        self.connection.execute("DELETE FROM orders WHERE day > ?", (self.last_morning,))
        self.connection.execute("UPDATE orders SET is_written = 1 WHERE NOT is_written")
        self.connection.execute("UPDATE files SET undone_day = 0")

    def undo_last_morning(self) -> None:
        """Takes back all that it did, in the open transaction. What the user did stays."""
        self.save()
        day = self.last_morning
        query = "SELECT line, before, after FROM changes WHERE morning = ? ORDER BY id DESC"
        for line_id, before, after in self.connection.execute(query, (day,)).fetchall():
            line = self.line(line_id)
            if before is None:
                self.change(line, "undone", planned_on=0)
                if line.state is not State.RECEIVED:
                    self.change(line, "undone", state=State.WITHDRAWN, **NOT_DELIVERED)
            elif json.loads(after).items() <= vars(line).items():
                earlier = json.loads(before)
                earlier["state"] = State(earlier.get("state", line.state))
                self.change(line, "undone", **earlier)
        for number, order in self.orders.items():
            if order.day == day:
                self.orders[number] = order._replace(is_placed=False, is_written=False)
        # The changes stay as history, but are not to be taken back a second time.
        self.connection.execute("UPDATE changes SET morning = 0 WHERE morning = ?", (day,))
        self.connection.execute("UPDATE files SET undone_day = ?", (day,))
        self.connection.execute("DELETE FROM counts WHERE day = ?", (day,))
        self.connection.execute("DELETE FROM mornings WHERE day = ?", (day,))
        self.last_morning = self._one("SELECT max(day) FROM mornings") or 0
        self.load_since(self.last_morning)
