"""A plan and its order book: what the plan takes from the book, and what it then enters there."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from perishlot.analysis.shop.morning import Morning, Outlook, begin, check_day, record_in
from perishlot.analysis.shop.stock_record import (
    StockRecord,
    with_items_relisted,
    with_sold_out_days,
)
from perishlot.data.book.keeping import changing, looking_at
from perishlot.data.book.lines import Line, as_rows, items_of, lines_in
from perishlot.data.display import first_few
from perishlot.data.files.sources import ReadOptions
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.dated.quantities import joined, note_overlap
from perishlot.data.tables.dated.sales_history import Sales
from perishlot.data.tables.names import name_key
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.data.tables.plan.demand_and_stock import last_day_on_sale
from perishlot.data.tables.plan.items import PlanItems
from perishlot.data.tables.plan.order_folder import KIND, OrderFolder
from perishlot.data.tables.plan.order_lines import Stock, add_open_orders, add_pins, next_delivery
from perishlot.data.tables.plan.sources import PlanSources, PlanTables
from perishlot.data.tables.plan.suppliers import SupplierTerms
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.conversion import StockRow
from perishlot.formulations.dated.lots import Origin
from perishlot.reporting.plan.sending import enter_plan
from perishlot.reporting.plan.tables import Plan


@dataclass(frozen=True)
class Consulted:
    """The book of a `folder`, read with some `options`, as it stood on a `morning`.

    `relistings` are as `record_in` gives them, and `earlier_notes` are those of the last morning.
    """

    folder: OrderFolder
    options: ReadOptions
    morning: Morning
    outlook: Outlook
    record: StockRecord | None
    relistings: list[tuple[int, int]]
    earlier_notes: list[str]

    @property
    def past_forecasts(self) -> tuple[Array, Array] | None:
        """The forecasts of earlier mornings, in the form that `PlanInputs` has."""
        if not self.record:
            return None
        return self.record.forecast[:, :-1], self.record.forecast_sd[:, :-1]


class Sent(NamedTuple):
    """What sending did: a `summary`, and a remark on each order that has `changed`."""

    changed: list[str]
    summary: str


def _on_hand(tables: PlanTables, stock: Stock) -> Array:
    """By item, what was counted and can be sold. NaN if the call gives no count of it."""
    is_counted = ("stock" in tables.dated) | ~np.isnan(tables.items.values["on_hand"])
    units = np.zeros(len(is_counted))
    life = tables.items.life()
    for row, lots in stock.items():
        for lot in lots:
            last_day = (lot.arrival or 0) + life[row] - 1 if lot.last_day is None else lot.last_day
            units[row] += lot.quantity * (lot.origin is Origin.STOCK and last_day >= 0)
    return np.where(is_counted, units, np.nan)


def _coming_today(stock: Stock, terms: Sequence[SupplierTerms], day: int) -> Array:
    """By item, the deliveries in the `stock` that are expected on this `day`."""
    units = np.zeros(len(terms))
    for row, lots in stock.items():
        for lot in lots:
            is_late = lot.arrival is None or lot.arrival < 0
            if lot.origin is not Origin.STOCK and (
                not next_delivery(terms[row], day) if is_late else lot.arrival == 0
            ):
                units[row] += lot.quantity
    return units


def _open_lines_of(folder: OrderFolder, options: ReadOptions, day: int) -> list[Line]:
    """The open lines of a folder that the plan does not send to. No book has them yet."""
    with looking_at(folder, options) as book:
        return [
            line.unentered() for _, line in sorted(book.lines.items()) if line.is_coming_on(day)
        ]


def _hold(stock: Stock, items: PlanItems, outlook: Outlook, day: int, days: int) -> None:
    """Pins today's lines that the user has changed, in place of any other pins for their days."""
    held_lots: dict[tuple[int, int], list[tuple[float, float | None]]] = defaultdict(list)
    days_off_sale = items.days_off_sale()
    for line in outlook.held:
        date, quantity = line.coming
        for row in outlook.rows[line.item]:
            held_lots[row, line.planned_for - day] += []
            if not line.is_called_off and date >= day:
                last_day = last_day_on_sale(line.expiry_date, days_off_sale[row], day)
                held_lots[row, date - day].append((quantity, last_day))
    for (row, arrival), lots in held_lots.items():
        if arrival < days:
            others = [
                lot for lot in stock[row] if (lot.origin, lot.arrival) != (Origin.PINNED, arrival)
            ]
            pins = [
                StockRow(units, arrival, last, Origin.PINNED) for units, last in lots or [(0, None)]
            ]
            stock[row] = others + pins
    if names := [items.scenarios.names[row] for row in dict.fromkeys(row for row, _ in held_lots)]:
        note(f"{first_few(names)}: today's line stays as you have changed it")


def rows_to_relist(items: PlanItems, names: str | Sequence[str]) -> list[int]:
    """The rows of the `items` with these `names`, which may also be codes or titles."""
    rows = []
    for name in [names] if isinstance(names, str) else names:
        spellings = zip(items.keys.names, items.keys.code, items.scenarios.names, strict=True)
        named = [
            row for row, texts in enumerate(spellings) if name_key(name) in map(name_key, texts)
        ]
        if not (named and name):
            raise ValueError(f"relist names {name!r}, which is not an item of the plan")
        rows += named
    return rows


def _consult(folder: OrderFolder, options: ReadOptions, morning: Morning) -> Consulted:
    with looking_at(folder, options, items_of(morning.keys)) as book:
        if morning.is_sending:
            check_day(book, folder, morning.day)
        outlook = begin(book, morning)
        record, relistings = record_in(book, morning, outlook.rows) if morning.sales else (None, [])
        earlier_notes = book.notes_before(morning.day)
    return Consulted(folder, options, morning, outlook, record, relistings, earlier_notes)


def add_order_lines(
    stock: Stock,
    sources: PlanSources,
    tables: PlanTables,
    options: ReadOptions,
    span: range,
    terms: Sequence[SupplierTerms],
    sales: Sales | None,
    strays: list[str],
) -> Consulted | None:
    """Adds the open orders and the pins to the `stock`, for a `span` of days.

    They are in the `tables` of these `sources`, and in any order book that those name, whose files
    are read with the `options`. The items have these `terms` and `sales`. Bad rows of no item join
    the `strays`.
    """
    items, day = tables.items, span.start
    folder = sources.folder or next(iter(tables.folders), None)
    own_rows = tables.dated.get(KIND)
    others = (other for other in tables.folders if other != folder)
    elsewhere = [line for other in others for line in _open_lines_of(other, options, day)]
    other_deliveries = _coming_today(stock, terms, day)
    for rows in filter(None, [own_rows, as_rows(elsewhere)]):
        add_open_orders(stock, items, rows, day, len(span), strays)
    consulted, given = None, None
    if folder in tables.folders:
        # A table that is given beside the book's lines stays out of it, and comes again tomorrow.
        other_deliveries = _coming_today(stock, terms, day)
    elif folder:
        given = [*(lines_in(own_rows, options.dates) if own_rows else ()), *elsewhere]
    if folder:
        morning = Morning(
            *(day, items.keys, terms, items.life()),
            on_hand=_on_hand(tables, stock),
            other_deliveries=other_deliveries,
            sales=sales,
            relisted=rows_to_relist(items, sources.relist),
            is_sending=sources.folder is not None,
            given=given,
        )
        consulted = _consult(folder, options, morning)
        booked = as_rows(consulted.outlook.coming)
        add_open_orders(stock, items, booked, day, len(span), strays)
        if own_rows and given is None:
            note_overlap(joined([booked, own_rows]), KIND)
    if "pins" in tables.dated:
        add_pins(stock, items, tables.dated["pins"], day, len(span), strays)
    if consulted:
        _hold(stock, items, consulted.outlook, day, len(span))
    return consulted


def as_learned(
    sales: Sales, consulted: Consulted | None, relisted: Sequence[int], day: int
) -> Sales:
    """The `sales` with the days on which an item had no more to sell.

    Any book that was `consulted` shows those, and so do the rows that are `relisted` on this `day`.
    """
    relistings = [(row, day) for row in relisted]
    if consulted and consulted.record:
        sales = with_sold_out_days(sales, consulted.record)
        relistings += consulted.relistings
    return with_items_relisted(sales, relistings)


def send_orders(
    plan: Plan, plan_inputs: PlanInputs, consulted: Consulted, notes: Sequence[str]
) -> Sent:
    """Enters a `plan` for some `plan_inputs` in the book that it `consulted`, and writes the files.

    The book also keeps the `notes` that the run has shown.
    """
    folder, morning = consulted.folder, consulted.morning
    with changing(folder, consulted.options, items_of(morning.keys)) as book:
        check_day(book, folder, morning.day)
        outlook = begin(book, morning)
        if outlook.summary() != consulted.outlook.summary():
            raise TableError(
                f"{folder.path}: the open orders changed while the plan was being made, so nothing "
                "is sent; run the same command again"
            )
        changed, count = enter_plan(book, plan, plan_inputs, morning, outlook, notes)
    return Sent(
        changed,
        f"{folder.path}: wrote {count:,} {'order' if count == 1 else 'orders'} to send, and the "
        "open orders for tomorrow",
    )
