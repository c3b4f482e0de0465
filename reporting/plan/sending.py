"""A plan's morning, entered in the order book: today's orders, its arrivals and its counts."""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace
from itertools import count
from typing import Any

import numpy as np
import pandas as pd

from perishlot.analysis.shop.morning import Morning, Outlook
from perishlot.data.book.lines import NOT_DELIVERED, Line, State, items_of
from perishlot.data.book.order_book import Count, Order, OrderBook
from perishlot.data.files.writing import records
from perishlot.data.tables.dated.locations import at_location
from perishlot.data.tables.names import code_key, name_key
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.data.tables.plan.order_folder import order_number
from perishlot.data.tables.plan.order_lines import next_delivery
from perishlot.data.values.dates import as_dates, as_ordinals
from perishlot.formulations.dated.costs import ROUNDING, without_noise
from perishlot.reporting.plan.tables import Plan

_FIELDS_OF_A_LINE = ["supplier", "order_date", "delivery_date", "name", "quantity", "reason"]
_PLANNED = "planned"


def _details(plan: Plan, plan_inputs: PlanInputs, rows: list[int]) -> list[dict[str, Any]]:
    """For each of today's lines, the further cells of its row in the supplier's order."""
    cells = plan.today.drop(columns=_FIELDS_OF_A_LINE)
    cells = cells.rename(columns={"order_number": "input_order_number"})
    cells["value"] = cells["value"].map(without_noise)
    if ((codes := plan_inputs.items.keys.code) != "").any():
        cells["code"] = codes[rows]
    dates = {name: cells[name].dt.date for name in cells if cells[name].dtype.kind == "M"}

    def plain(cell: Any) -> Any:
        return cell if cell is None or type(cell) in (str, int, float, bool) else str(cell)

    return [
        dict(zip(cells, map(plain, record), strict=True))
        for record in records(cells.assign(**dates))
    ]


def _more_follows(plan: Plan, minimum_values: Sequence[float]) -> list[bool]:
    """By line of today, whether its delivery needs lines of a later order to reach its minimum."""
    orders, today = plan.orders, plan.today
    later = orders[orders["order_date"] > as_dates(plan.start)]
    delivery = ["supplier", "delivery_date"]
    has_later = pd.MultiIndex.from_frame(today[delivery]).isin(
        pd.MultiIndex.from_frame(later[delivery])
    )
    ordered = today.groupby(delivery)["value"].transform("sum").to_numpy()
    return list(map(bool, has_later & (ordered < np.array(minimum_values) * (1 - ROUNDING))))


def _todays_lines(plan: Plan, plan_inputs: PlanInputs, morning: Morning) -> list[tuple[int, Line]]:
    """Today's lines for the book, each paired with its item's row, and without order numbers."""
    titled = plan.titled or plan
    if plan.today.empty:
        return []
    row_of = {title: row for row, title in enumerate(plan_inputs.items.scenarios.names)}
    rows = [row_of[title] for title in titled.today["name"]]
    items = items_of(morning.keys)
    days = as_ordinals(plan.today["delivery_date"].to_numpy()).tolist()
    promises = _more_follows(titled, [morning.terms[row].min_order_value for row in rows])
    details = _details(plan, plan_inputs, rows)
    return [
        (
            row,
            Line(
                items[row],
                float(plan.today["quantity"][number]),
                days[number],
                supplier=morning.terms[row].name,
                order_date=morning.day,
                more_follows=promises[number],
                details=details[number],
                planned_on=morning.day,
                planned_for=days[number],
            ),
        )
        for number, row in enumerate(rows)
    ]


def _addressee(supplier: str, location: str) -> tuple[str, str]:
    return name_key(supplier), code_key(location)


def _new_order(book: OrderBook, line: Line, title: str, is_extra: bool) -> Order:
    """A new order, with a number that no other store or catalogue is using on that day."""
    day, location = line.order_date, line.item.location
    in_use = {line.sent_in for line in book.lines.values() if line.planned_on == day}
    in_use |= {number for number, order in book.orders.items() if order.is_placed}
    marks = ["extra"] * is_extra

    def numbers() -> Iterator[str]:
        yield order_number(day, title, *marks)
        for further in count(1):
            yield order_number(
                day, at_location(line.supplier, location), *marks, *[str(further)] * (further > 1)
            )

    number = next(number for number in numbers() if number not in in_use)
    return Order(number, day, line.supplier, location)


class _Orders:
    """Today's orders in a `book` that a plan may add to: those with its `earlier` lines."""

    def __init__(
        self, book: OrderBook, morning: Morning, outlook: Outlook, earlier: Sequence[Line]
    ) -> None:
        self._book = book
        self.numbers = {line.sent_in for line in earlier}
        self._by_addressee = {
            _addressee(order.supplier, order.location): order
            for order in (book.orders[line.sent_in] for line in reversed(earlier))
        }
        self._ordered_elsewhere = {
            morning.terms[row].title
            for line in book.lines.values()
            if line.order_date == morning.day and not (line.planned_on or line.is_called_off)
            for row in outlook.rows[line.item]
        }

    def number_for(self, line: Line, title: str) -> str:
        """The order number for a new `line`, whose supplier has this `title` in the plan."""
        addressee = _addressee(line.supplier, line.item.location)
        order = (
            self._by_addressee.get(addressee)
            or self._by_addressee.pop(_addressee(line.supplier, ""), None)
            or _new_order(self._book, line, title, is_extra=title in self._ordered_elsewhere)
        )
        self._by_addressee[addressee] = self._book.orders[order.number] = order
        self.numbers.add(order.number)
        return order.number


def _enter_lines(
    book: OrderBook,
    morning: Morning,
    outlook: Outlook,
    lines: list[tuple[int, Line]],
    planned_rows: Collection[int],
) -> set[str]:
    """Puts the `lines` in place of an earlier run's of today, and gives their orders' numbers."""
    day, rows = morning.day, outlook.rows
    todays = [line for line in book.lines_that_are(*State) if line.planned_on == day]
    earlier = [line for line in todays if any(row in planned_rows for row in rows[line.item])]
    orders = _Orders(book, morning, outlook, earlier)
    held = {(row, line.coming[0]) for line in outlook.held for row in rows[line.item]}
    replaceable = {
        (line.item, line.supplier, line.planned_for): line for line in earlier if not line.is_edited
    }
    for row, line in lines:
        if (row, line.delivery_date) in held:
            continue
        old = replaceable.pop((line.item, line.supplier, line.planned_for), None)
        number = old.sent_in if old else orders.number_for(line, morning.terms[row].title)
        details = {"order_number": number, **line.details}
        if old:
            state = State.OPEN if old.is_called_off else old.state
            news = {"quantity": line.quantity, "more_follows": line.more_follows}
            book.change(old, _PLANNED, day, details=details, state=state, **news)
        else:
            book.add(replace(line, order_number=number, details=details), _PLANNED, day)
    for line in replaceable.values():
        book.change(line, _PLANNED, day, state=State.WITHDRAWN, **NOT_DELIVERED)
    return orders.numbers


def _close_arrivals(book: OrderBook, morning: Morning, outlook: Outlook) -> None:
    """What comes today is in tomorrow's count. Another plan's lines are left to that plan."""
    day = morning.day
    rows = morning.rows_of([line.item for line in book.lines_that_are(State.OPEN)])
    for line in book.lines_that_are(State.OPEN):
        if line.delivery_date > day:
            continue
        if own_rows := rows[line.item]:
            comes = line.delivery_date == day or not next_delivery(morning.terms[own_rows[0]], day)
        else:
            comes = line.item not in outlook.looked_after
        if comes:
            book.change(line, "due", day, state=State.DELIVERED, delivered_on=day, closed_on=day)


def _counts(plan: Plan, plan_inputs: PlanInputs, morning: Morning) -> Iterator[tuple[int, Count]]:
    for row, title in enumerate(plan_inputs.items.scenarios.names):
        if title in plan.ledgers:
            goods = plan.ledgers[title][0]
            stock = (float(morning.on_hand[row]), float(morning.other_deliveries[row]))
            forecast = (float(goods.demand[0]), float(goods.random.sd[0]))
            yield row, Count(*stock, *forecast, row in morning.relisted)


def enter_plan(
    book: OrderBook,
    plan: Plan,
    plan_inputs: PlanInputs,
    morning: Morning,
    outlook: Outlook,
    notes: Sequence[str],
) -> tuple[list[str], int]:
    """Enters in a `book` a `plan` for some `plan_inputs`, on a `morning` with this `outlook`.

    The run has shown these `notes`. The results are a remark on each order that an earlier run had
    written otherwise, and the number of the plan's orders.
    """
    counts = dict(_counts(plan, plan_inputs, morning))
    before = book.lines_by_order()
    written = {number for number, order in book.orders.items() if order.is_written}
    numbers = _enter_lines(
        book, morning, outlook, _todays_lines(plan, plan_inputs, morning), counts
    )
    after = book.lines_by_order()
    _close_arrivals(book, morning, outlook)
    remarks = [
        f"the files of {number} had not been written, and are now; if that order was never sent, "
        "delete its lines from open_orders.csv"
        for number, order in book.orders.items()
        if order.day < morning.day and not order.is_written and after[number]
    ]
    for number in sorted(numbers):
        book.orders[number] = book.orders[number]._replace(is_written=False)
        if number in written and before[number] and not after[number]:
            remarks.append(f"{number} of today's earlier run is no longer needed, and is removed")
        elif number in written and _asked_for(before[number]) != _asked_for(after[number]):
            remarks.append(f"{number} has changed since today's earlier run, and replaces it")
    items = items_of(morning.keys)
    book.record_morning(morning.day, [(items[row], each) for row, each in counts.items()], notes)
    return remarks, sum(bool(after[number]) for number in numbers)


def _asked_for(lines: Sequence[Line]) -> list[Any]:
    return [(line.item, line.delivery_date, line.quantity) for line in lines]
