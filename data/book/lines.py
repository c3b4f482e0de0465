"""An order line, and lines as the rows of a table. Days are ordinals, and 0 where there is none."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any, NamedTuple

import numpy as np

from perishlot.data.display import first_few
from perishlot.data.sheet import TableError
from perishlot.data.tables.dated.locations import at_location
from perishlot.data.tables.dated.quantities import DatedRows
from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.tables.plan.order_lines import order_dates, promises_more
from perishlot.data.values.cells import as_text
from perishlot.data.values.dates import iso
from perishlot.formulations.dated.costs import without_noise
from perishlot.formulations.inputs.scenarios import repeated

# The header of the column in `open_orders.csv` that says which line of the book a row is.
LINE_KEY = "book_line"
# The columns of a table of open orders that are fields of a line, or that follow from them.
_NOT_OWN = ("order_number", "supplier", "more_follows", LINE_KEY)
NOT_DELIVERED: dict[str, Any] = {"delivered_on": 0, "closed_on": 0}


class Item(NamedTuple):
    """An item at a location. The `code` and the `location` may be empty."""

    name: str
    code: str
    location: str


class State(StrEnum):
    """What has become of a line."""

    OPEN = "open"
    # It was due, and is taken to have come in full.
    DELIVERED = "delivered"
    # The user has said what came.
    RECEIVED = "received"
    # The user has deleted it, or has given open orders without it.
    CANCELLED = "cancelled"
    # Its morning was run again without it, or was taken back.
    WITHDRAWN = "withdrawn"


@dataclass(frozen=True)
class Line:
    """Some `quantity` of an `item`. Its `id` is 0 until it is in the book.

    `own` has the further cells of its row in the open orders, and `details` those of its row in the
    supplier's order. A line of ours was `planned_on` a morning, as a delivery on the day that it
    was `planned_for`. It `is_edited` once the user has changed it.

    A line that has come was `delivered_on` a day. If a morning took that for granted, that is the
    morning on which it was `closed_on`. Otherwise the user may have said how much was `received`.
    """

    item: Item
    quantity: float
    delivery_date: int
    supplier: str = ""
    order_number: str = ""
    order_date: int = 0
    expiry_date: int = 0
    more_follows: bool = False
    own: Mapping[str, str] = field(default_factory=dict)
    details: Mapping[str, Any] = field(default_factory=dict)
    planned_on: int = 0
    planned_for: int = 0
    is_edited: bool = False
    state: State = State.OPEN
    delivered_on: int = 0
    closed_on: int = 0
    received: float | None = None
    id: int = 0

    @property
    def is_called_off(self) -> bool:
        return self.state in (State.CANCELLED, State.WITHDRAWN)

    @property
    def sent_in(self) -> str:
        """The number that we gave its order, even if the user has since given it another."""
        return str(self.details.get("order_number", ""))

    @property
    def coming(self) -> tuple[int, float]:
        """The day and the quantity of its delivery, as far as they are known."""
        if self.received is None:
            return self.delivery_date, self.quantity
        return self.delivered_on, self.received

    def with_quantity(self, quantity: float) -> "Line":
        """The line with another `quantity`, and with its packs and its value in proportion."""
        share = quantity / self.quantity if self.quantity else 1.0
        scaled = {
            name: without_noise(self.details[name] * share)
            for name in ("packs", "value")
            if self.details.get(name) is not None
        }
        return replace(self, quantity=quantity, details={**self.details, **scaled})

    def unentered(self) -> "Line":
        """What is still to come of it, for another book."""
        day, quantity = self.coming
        kept = ("supplier", "order_number", "order_date", "expiry_date", "more_follows", "own")
        return Line(self.item, quantity, day, **{name: getattr(self, name) for name in kept})

    def is_coming_on(self, morning: int) -> bool:
        """Whether it had yet to come at the count on a `morning`, which precedes the deliveries."""
        return self.state is State.OPEN or self.delivered_on >= morning > 0

    def __str__(self) -> str:
        when = f" for {iso(self.delivery_date)}" if self.delivery_date else ""
        return f"{self.quantity:,.6g} {at_location(self.item.name, self.item.location)}{when}"


def items_of(keys: ItemKeys) -> list[Item]:
    """The item in each row of some `keys`."""
    return list(map(Item, keys.names, keys.code, keys.locations))


def as_keys(items: Sequence[Item]) -> ItemKeys:
    """Some `items` as the keys of a table's rows."""
    names, codes, locations = np.array(items, object).reshape(-1, 3).T
    return ItemKeys(names, {"code": codes} if (codes != "").any() else {}, locations)


def lines_in(rows: DatedRows, dates: str | None = None) -> list[Line]:
    """The `rows` of open orders as new lines. `dates` is any known order of their dates' parts."""
    if problems := [*filter(None, rows.problems)]:
        raise TableError(f"nothing is sent, as an open order would be lost: {first_few(problems)}")
    texts = {header: list(map(as_text, cells)) for header, cells in rows.own.items()}
    blank = [""] * len(rows.days)
    ordered_on, promises = order_dates(rows, dates), promises_more(rows)
    return [
        Line(
            item,
            float(rows.quantities[row]),
            int(rows.days[row]),
            supplier=texts.get("supplier", blank)[row],
            order_number=texts.get("order_number", blank)[row],
            order_date=int(ordered_on[row]),
            expiry_date=int(rows.last_days[row]),
            more_follows=bool(promises[row]),
            own={
                header: cells[row]
                for header, cells in texts.items()
                if cells[row]
                and header not in _NOT_OWN
                and not (header == "order_date" and ordered_on[row])
            },
        )
        for row, item in enumerate(items_of(rows.keys))
    ]


def as_rows(lines: Sequence[Line]) -> DatedRows:
    """Some `lines` as a table of what is still to come."""
    count = len(lines)
    days, quantities = np.array([line.coming for line in lines], float).reshape(-1, 2).T
    return DatedRows(
        as_keys([line.item for line in lines]),
        days=days.astype(int),
        lengths=np.ones(count, int),
        quantities=quantities,
        last_days=np.array([line.expiry_date for line in lines], int),
        deviations=np.full(count, np.nan),
        units=repeated("", count),
        removal_days=np.zeros(count, int),
        problems=repeated("", count),
        files=repeated("order book, line", count),
        lines=np.array([f"L{line.id}" for line in lines], object),
        unused={},
        own={"more_follows": np.array(["yes" * line.more_follows for line in lines], object)},
    )
