"""A user's own open orders, which take the place of the book's open lines."""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Collection, Sequence
from typing import Any

from perishlot.data.book.lines import NOT_DELIVERED, Item, Line, State
from perishlot.data.book.order_book import OrderBook
from perishlot.data.sheet import note
from perishlot.data.tables.names import code_key, name_key

_MOST_LISTED = 20
_GIVEN = "given as open orders"


def _identity(line: Line, rows: dict[Item, list[int]]) -> tuple[Any, ...]:
    """A key by which a user's order line is matched with one in the book.

    An ERP may call an item by another of its names than the book does.
    """
    spelled = (name_key(line.item.name), code_key(line.item.code), code_key(line.item.location))
    return (*(rows[line.item] or spelled), line.delivery_date)


def _take_nearest(lines: list[Line], quantity: float) -> Line:
    """Removes the one that is nearest to a `quantity` from `lines` that are sorted by theirs."""
    above = bisect_left(lines, quantity, key=lambda line: line.quantity)
    neighbours = range(max(above - 1, 0), min(above + 1, len(lines)))
    return lines.pop(min(neighbours, key=lambda k: abs(lines[k].quantity - quantity)))


def _enter(
    book: OrderBook, day: int, given_lines: Sequence[Line], rows: dict[Item, list[int]]
) -> tuple[set[int], list[Line]]:
    """Gives the ids that the `given_lines` have in the book, and the lines that are new to it."""
    twins = defaultdict(list)
    for line in book.lines_that_are(State.OPEN, State.DELIVERED, State.RECEIVED):
        if line.planned_on != day:
            twins[_identity(line, rows)].append(line)
    for alike in twins.values():
        alike.sort(key=lambda line: line.quantity)
    ids, new = set(), []
    for given in given_lines:
        if alike := twins[_identity(given, rows)]:
            line = _take_nearest(alike, given.quantity)
            news = {"quantity": given.quantity, "own": given.own, "expiry_date": given.expiry_date}
            news["order_number"] = given.order_number or line.order_number
            book.change(line, _GIVEN, day, **news)
            if line.state is State.DELIVERED:
                book.change(line, _GIVEN, day, state=State.OPEN, **NOT_DELIVERED)
        else:
            line = book.add(given, _GIVEN, day)
            new.append(line)
        ids.add(line.id)
    return ids, new


def _mark_placed(book: OrderBook, day: int, new: list[Line], rows: dict[Item, list[int]]) -> None:
    """Marks today's orders as placed, if the user's own open orders already have them."""
    ordered_today = {
        _identity(line, rows)
        for line in new
        if line.order_date == day or line.order_number in book.orders
    }
    for number, lines in book.lines_by_order().items():
        is_theirs = any(_identity(line, rows) in ordered_today for line in lines)
        if is_theirs and book.orders[number].day == day:
            book.orders[number] = book.orders[number]._replace(is_placed=True, is_written=True)
            for line in lines:
                # It is now one of those that the given lines replace.
                book.change(line, _GIVEN, day, planned_on=0)


def replace_open_lines(
    book: OrderBook,
    day: int,
    given: Sequence[Line],
    rows: dict[Item, list[int]],
    looked_after: Collection[Item],
) -> set[int]:
    """Puts the `given` lines in place of a `book`'s on the morning of a `day`, and gives their ids.

    An item with no `rows` in today's plan keeps its lines if it is `looked_after` by another plan,
    unless the given lines name it.
    """
    ids, new = _enter(book, day, given, rows)
    _mark_placed(book, day, new, rows)
    named = {_identity(line, rows)[:-1] for line in given}
    kept = {_identity(book.lines[line_id], rows) for line_id in ids}
    dropped = []
    for line in book.lines_that_are(State.OPEN, State.DELIVERED):
        is_anothers = line.item in looked_after and not rows[line.item]
        is_covered = not is_anothers or _identity(line, rows)[:-1] in named
        if is_covered and line.is_coming_on(day) and line.planned_on != day and line.id not in ids:
            book.change(line, _GIVEN, day, state=State.CANCELLED, **NOT_DELIVERED)
            if line.order_date != day or _identity(line, rows) not in kept:
                dropped.append(str(line))
    if dropped:
        rest = f" and {len(dropped) - _MOST_LISTED:,} more" * (len(dropped) > _MOST_LISTED)
        note(
            "the open orders that you gave take the place of the order book's, so these no longer "
            f"count: {', '.join(dropped[:_MOST_LISTED])}{rest}"
        )
    return ids
