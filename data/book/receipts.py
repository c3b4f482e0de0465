"""What really came, entered against the lines of the book."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from perishlot.data.book.lines import LINE_KEY, Item, Line, State, as_keys
from perishlot.data.book.open_orders import key_in
from perishlot.data.book.order_book import OrderBook
from perishlot.data.display import first_few
from perishlot.data.sheet import TableError
from perishlot.data.tables.dated.locations import at_location
from perishlot.data.tables.dated.quantities import DatedRows
from perishlot.data.tables.joins import described, join
from perishlot.data.tables.names import code_key, name_key
from perishlot.data.values.cells import as_text
from perishlot.data.values.dates import iso

# A delivery this many days from its date is no longer taken for that line, unless it is overdue.
_MOST_DAYS_OFF = 7
_CAUSE = "received"


def _items_by_row(book: OrderBook, rows: DatedRows) -> list[tuple[Item, ...]]:
    """For each of the `rows` of receipts, the items in the `book` that it is about.

    The book may know one item under several spellings, or with and without its code.
    """
    items = list(book.items.values())
    joined, owners, _ = join(as_keys(items), rows.keys)
    by_row = defaultdict(list)
    for row, owner in zip(joined.tolist(), owners.tolist(), strict=True):
        by_row[row].append(items[owner])
    problems = [*filter(None, rows.problems)]
    spellings = defaultdict(list)
    for item in items:
        spellings[name_key(item.name), code_key(item.location)].append(item)
    result = []
    for row in range(len(rows.days)):
        name = name_key(rows.keys.names[row])
        place = code_key(rows.keys.locations[row])
        uncoded = spellings[name, place] if not rows.keys.code[row] else []
        candidates = list(dict.fromkeys([*by_row[row], *uncoded]))
        if not candidates:
            problems.append(f"{rows.place(row)}: the book has no {described(rows.keys, row)}")
        elif len({code_key(item.location) for item in candidates} - {""}) > 1:
            problems.append(f"{rows.place(row)}: fits several locations; give it its location")
        elif len({code_key(item.code) for item in candidates} - {""}) > 1:
            problems.append(f"{rows.place(row)}: fits more than one item; give it the item's code")
        result.append(tuple(candidates))
    if problems:
        raise TableError(f"nothing is recorded: {first_few(list(dict.fromkeys(problems)))}")
    return result


def _lines_for(lines: list[Line], day: int) -> list[Line]:
    """Those of an item's `lines` that a receipt on this `day` is for.

    They are the lines of that day, or else those of the nearest delivery.
    """
    if of_the_day := [line for line in lines if (line.delivered_on or line.delivery_date) == day]:
        return of_the_day
    waiting = [line for line in lines if line.received is None and line.order_date <= day]
    overdue = [line for line in waiting if line.state is State.OPEN and line.delivery_date < day]
    near = [line for line in waiting if abs(line.delivery_date - day) <= _MOST_DAYS_OFF]
    dates = (line.delivery_date for line in overdue or near)
    nearest = min(dates, key=lambda date: (abs(date - day), date), default=None)
    return [line for line in overdue or near if line.delivery_date == nearest]


def _enter(book: OrderBook, lines: list[Line], day: int, quantity: float) -> Iterator[str]:
    """Shares a received `quantity` among the `lines`, and yields a remark on each difference.

    The last line takes what the others leave.
    """
    for line in lines:
        share = quantity if line is lines[-1] else min(quantity, line.quantity)
        quantity -= share
        came = {"received": share, "delivered_on": day, "closed_on": 0, "is_edited": True}
        book.change(line, _CAUSE, state=State.RECEIVED, **came)
        if share != line.quantity or day != line.delivery_date:
            rest = "; the rest is not expected" if share < line.quantity else ""
            yield f"of {line}, {share:,.6g} came on {iso(day)}{rest}"


def record_receipts(book: OrderBook, rows: DatedRows) -> list[str]:
    """Enters the `rows` in a `book`, and gives a remark on each that differs from its order.

    A row says all that came of an item on its day, so entering a file twice changes nothing.
    """
    if not (rows.days.all() or book.last_morning):
        raise TableError(
            "nothing is recorded: the book has no morning yet, so give each row's date"
        )
    days = np.where(rows.days > 0, rows.days, book.last_morning).tolist()
    book.load_since(min(days, default=book.last_morning) - _MOST_DAYS_OFF)
    keys, numbers = (
        list(map(as_text, rows.own.get(header, [""] * len(days))))
        for header in (LINE_KEY, "order_number")
    )
    lines_of = defaultdict(list)
    for line in book.lines_that_are(State.OPEN, State.DELIVERED, State.RECEIVED):
        lines_of[line.item].append(line.id)
    totals: dict[tuple[tuple[Item, ...], int, tuple[int, ...]], float] = defaultdict(float)
    for row, items in enumerate(_items_by_row(book, rows)):
        ids = [line_id for item in items for line_id in lines_of[item]]
        keyed = [line_id for line_id in ids if line_id == key_in(keys[row])[0]]
        numbered = [k for k in ids if numbers[row] and book.lines[k].order_number == numbers[row]]
        totals[items, days[row], tuple(keyed or numbered or ids)] += float(rows.quantities[row])
    remarks: list[str] = []
    # The rows that name their own lines go first, so that no other row is taken for those.
    for (items, day, candidates), quantity in sorted(
        totals.items(), key=lambda pair: (len(pair[0][2]), pair[0][1])
    ):
        if lines := _lines_for([book.lines[line_id] for line_id in candidates], day):
            remarks += _enter(book, lines, day, quantity)
        elif quantity:
            unordered = Line(items[-1], quantity, day, state=State.RECEIVED, delivered_on=day)
            book.change(book.add(unordered, _CAUSE), _CAUSE, received=quantity)
            title = at_location(items[-1].name, items[-1].location)
            remarks.append(f"{quantity:,.6g} {title} came on {iso(day)}, with no order in the book")
    return remarks
