"""A morning in the order book: which lines are still to come, and what the past days showed."""

from collections import defaultdict
from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from perishlot.analysis.shop.given_lines import replace_open_lines
from perishlot.analysis.shop.stock_record import Due, StockRecord, daily_sales
from perishlot.data.book.lines import NOT_DELIVERED, Item, Line, State, as_keys
from perishlot.data.book.order_book import Count, OrderBook
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.dated.sales_history import Sales
from perishlot.data.tables.joins import join
from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.tables.plan.order_folder import OrderFolder
from perishlot.data.tables.plan.suppliers import SupplierTerms
from perishlot.data.values.dates import iso
from perishlot.formulations.aliases import Array

# An item that no morning has planned for this long no longer has a plan to look after its lines.
_DAYS_UNTIL_ABANDONED = 14


@dataclass(frozen=True)
class Morning:
    """What one run knows on a `day` of the items with these `keys`, before it opens the book.

    By item: its supplier's `terms`, its `life` in days, and its `on_hand` and `other_deliveries` as
    in `Count`. Some of their rows may be `relisted` today. Only a run that `is_sending` plans its
    day again; any other counts today's lines as ordered. Any lines that are `given` take the place
    of the book's.
    """

    day: int
    keys: ItemKeys
    terms: Sequence[SupplierTerms]
    life: Array
    on_hand: Array
    other_deliveries: Array
    sales: Sales | None
    relisted: Sequence[int]
    is_sending: bool
    given: Sequence[Line] | None = None

    def rows_of(self, items: Sequence[Item]) -> dict[Item, list[int]]:
        """For each of some `items`, its rows in this morning's items table, if any."""
        distinct = list(dict.fromkeys(items))
        rows: dict[Item, list[int]] = {item: [] for item in distinct}
        joined, owners, _ = join(self.keys, as_keys(distinct))
        for position, row in zip(joined.tolist(), owners.tolist(), strict=True):
            rows[distinct[position]].append(row)
        return rows


class Outlook(NamedTuple):
    """The book's lines that are `coming`, and today's that are `held` as the user has left them.

    `rows` has each item's rows in the morning's plan, and the items that are `looked_after` have
    been in some recent plan.
    """

    coming: list[Line]
    held: list[Line]
    rows: dict[Item, list[int]]
    looked_after: Collection[Item]

    def summary(self) -> list[Any]:
        """All that a plan takes from it."""
        return [
            sorted((self.rows[line.item], *line.coming) for line in lines if self.rows[line.item])
            for lines in (
                self.coming,
                self.held,
                [each for each in self.held if each.is_called_off],
            )
        ]


def check_day(book: OrderBook, folder: OrderFolder, day: int) -> None:
    """Refuses a `day` before the last morning in the `book` of a `folder`."""
    if book.last_morning > day:
        raise TableError(
            f"{folder.path}: has the orders of {iso(book.last_morning)}, which is after the plan's "
            f"first day, {iso(day)}; take that morning back with `perishlot orders {folder.path} "
            "--undo`, or send to another folder"
        )


def _sole_rows(book: OrderBook, rows: dict[Item, list[int]]) -> Array:
    """By an item's id in the book, its row in the plan, or −1 unless it has just one."""
    by_id = np.full(len(book.items) + 1, -1)
    for item_id, item in book.items.items():
        if len(rows[item]) == 1:
            by_id[item_id] = rows[item][0]
    return by_id


def record_in(
    book: OrderBook, morning: Morning, rows: dict[Item, list[int]]
) -> tuple[StockRecord, list[tuple[int, int]]]:
    """The `book`'s record of the items of a `morning`, whose `rows` are as in `Outlook`.

    The second result has the row and the day of each item that was listed again.
    """
    by_id = _sole_rows(book, rows)
    counts, deliveries = book.counts_before(morning.day), book.deliveries()
    counts = counts[by_id[counts[:, 1].astype(int)] >= 0]
    days, items = counts[:, 0].astype(int), by_id[counts[:, 1].astype(int)]
    columns = dict(zip(Count._fields, counts[:, 2:].T, strict=True))
    span = range(days.min(initial=morning.day), morning.day + 1)
    shape = (len(morning.life), len(span))

    def by_item_and_day(name: str) -> Array:
        table = np.full(shape, np.nan)
        table[items, days - span.start] = columns[name]
        return table

    on_hand = by_item_and_day("on_hand")
    on_hand[:, -1] = morning.on_hand
    arrivals = np.nan_to_num(by_item_and_day("other_deliveries"))
    came_on, came_for = deliveries[:, 0].astype(int), by_id[deliveries[:, 1].astype(int)]
    within = (came_for >= 0) & (came_on >= span.start) & (came_on < morning.day)
    np.add.at(arrivals, (came_for[within], came_on[within] - span.start), deliveries[within, 2])
    known_from = np.full(shape[0], len(span) - 1)
    np.minimum.at(known_from, items, days - span.start)
    record = StockRecord(
        span.start,
        on_hand,
        arrivals,
        daily_sales(morning.sales, shape[0], span),
        by_item_and_day("forecast"),
        by_item_and_day("forecast_sd"),
        morning.life,
        known_from,
    )
    is_relisted = columns["is_relisted"] > 0
    return record, list(zip(items[is_relisted].tolist(), days[is_relisted].tolist(), strict=True))


def _settle_missed(book: OrderBook, morning: Morning, outlook: Outlook, given: set[int]) -> None:
    """Marks lines as delivered that were due on a day with no run, if the record agrees.

    Where an item's own record cannot tell, the other lines of its delivery decide. A line that the
    user has just deleted may well have come too, which matters for the sold-out days.
    """
    day, rows = morning.day, outlook.rows
    missed = [
        line
        for line in book.lines_that_are(State.OPEN, State.CANCELLED)
        if 0 < line.delivery_date < day and len(rows[line.item]) == 1 and line.id not in given
    ]
    if not missed:
        return
    due = [Due(rows[line.item][0], line.delivery_date, line.quantity) for line in missed]
    evidence = record_in(book, morning, rows)[0].evidence_for(due).tolist()
    votes: dict[tuple[str, int], float] = defaultdict(float)
    for each, sign in zip(due, evidence, strict=True):
        votes[morning.terms[each.item].title, each.day] += sign
    came = 0
    for line, each, sign in zip(missed, due, evidence, strict=True):
        if (sign or votes[morning.terms[each.item].title, each.day]) > 0:
            # A rerun looks at the evidence again, but must not reopen what the user has deleted.
            closed_on = day if line.state is State.OPEN else 0
            delivery = {"state": State.DELIVERED, "delivered_on": each.day, "closed_on": closed_on}
            book.change(line, "borne out by the count and the sales", closed_on, **delivery)
            came += line.state is State.OPEN
    if came:
        note(
            f"{came:,} of the lines that were due since the last morning count as delivered, as "
            "the count and the sales bear that out"
        )


def _with_supplier(line: Line, morning: Morning, rows: list[int]) -> Line:
    return (
        line if line.supplier or not rows else replace(line, supplier=morning.terms[rows[0]].name)
    )


def begin(book: OrderBook, morning: Morning) -> Outlook:
    """Brings a `book` to the count of this `morning`, and says what is still to come then."""
    day = morning.day
    given_items = [line.item for line in morning.given or ()]
    rows = morning.rows_of([*book.items.values(), *given_items])
    outlook = Outlook([], [], rows, set(book.counted_since(day - _DAYS_UNTIL_ABANDONED)))
    for line in book.lines_that_are(State.DELIVERED):
        if line.closed_on == day and line.delivered_on < day and rows[line.item]:
            book.change(line, "looked at again", day, state=State.OPEN, **NOT_DELIVERED)
    given = set[int]()
    if morning.given is not None:
        lines = [_with_supplier(line, morning, rows[line.item]) for line in morning.given]
        given = replace_open_lines(book, day, lines, rows, outlook.looked_after)
    _settle_missed(book, morning, outlook, given)
    for line in book.lines_that_are(*State):
        is_planned_again = morning.is_sending and line.planned_on == day and rows[line.item]
        if is_planned_again and line.is_edited:
            outlook.held.append(line)
        elif not is_planned_again and line.is_coming_on(day) and line.id not in given:
            outlook.coming.append(line)
    return outlook
