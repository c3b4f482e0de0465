"""Open orders and pinned lines, as lots of the items of a plan."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from perishlot.data.display import first_few
from perishlot.data.headers.column_contents import says
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.dated.quantities import DatedRows
from perishlot.data.tables.dated.voids import yes_or_no
from perishlot.data.tables.plan.demand_and_stock import lots_in, rows_and_items
from perishlot.data.tables.plan.items import PlanItems
from perishlot.data.tables.plan.order_folder import KIND
from perishlot.data.tables.plan.suppliers import SupplierTerms
from perishlot.data.values.dates import iso, read_periods
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.conversion import StockRow
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.lots import Origin
from perishlot.formulations.inputs.scenarios import repeated

Stock = defaultdict[int, list[StockRow]]
_ORDERED = (Origin.ORDERED, Origin.PART_ORDERED)
_YEAR = 366


class Overdue(NamedTuple):
    """A line of an `item` that was `due` before the start. Both days count from the start."""

    item: int
    due: int
    expected: int
    quantity: float


def order_dates(rows: DatedRows, order: str | None = None) -> Array:
    """The order dates of some `rows`, whose parts may have a known `order`.

    It is 0 where a line does not say.
    """
    header = next((name for name in rows.own if says(name, "^(order date|ordered on)$")), None)
    try:
        return read_periods(rows.own[header], order, str)[0] if header else 0 * rows.days
    except TableError:
        return 0 * rows.days


def promises_more(rows: DatedRows) -> Array:
    """For some `rows` of open orders, whether more lines were promised for their delivery."""
    promises = yes_or_no(rows.own.get("more_follows", repeated("", len(rows.days))))
    return np.zeros(len(rows.days), bool) if promises is None else promises


def add_open_orders(
    stock: Stock, items: PlanItems, rows: DatedRows, start: int, days: int, strays: list[str]
) -> None:
    """Adds the `rows` of open orders to the `stock` of the `items`, for `days` from a `start`.

    Bad rows of no item join the `strays`.
    """
    if unplaced := [*map(rows.place, np.flatnonzero(order_dates(rows) > start).tolist())]:
        note(
            f"{first_few(unplaced)}: the order_date is after the "
            "plan's first day, but the line counts as ordered; delete any that was only planned"
        )
    origins = np.where(promises_more(rows), Origin.PART_ORDERED, Origin.ORDERED)
    twice = dict[str, None]()
    expected = {
        (item, lot.arrival, lot.quantity)
        for item, lots in stock.items()
        for lot in lots
        if lot.origin is Origin.EXPECTED
    }
    for item, lot in lots_in(items, rows, KIND, origins, start, days, strays):
        if (item, lot.arrival, lot.quantity) in expected:
            twice[items.scenarios.names[item]] = None
        stock[item].append(lot)
    if twice:
        note(f"{first_few(list(twice))}: the same delivery is in the stock too, and both count")


def next_delivery(terms: SupplierTerms, start: int) -> int:
    """The first under some `terms`, in days from the `start`, which counts too."""
    is_open = terms.delivers_on(start + np.arange(_YEAR))
    return int(is_open.argmax()) if is_open.any() else _YEAR


def reschedule_overdue(stock: Stock, terms: Sequence[SupplierTerms], start: int) -> list[Overdue]:
    """Moves each order in the `stock` that has no date from the `start` on to the next delivery.

    `terms` are by item. The result lists the lines that are overdue.
    """
    overdue = []
    delivery_of = cache(partial(next_delivery, start=start))
    for item, lots in stock.items():
        for position, lot in enumerate(lots):
            if lot.origin in _ORDERED and (lot.arrival is None or lot.arrival < 0):
                expected = delivery_of(terms[item])
                # It travels with that day's delivery, but was not ordered for it.
                lots[position] = lot._replace(arrival=expected, origin=Origin.LATE)
                if lot.arrival is not None and lot.quantity:
                    overdue.append(Overdue(item, lot.arrival, expected, lot.quantity))
    return overdue


def add_pins(
    stock: Stock, items: PlanItems, rows: DatedRows, start: int, days: int, strays: list[str]
) -> None:
    """Adds the pinned `rows` to the `stock` of the `items`, for some `days` from a `start`.

    A pin is the whole of its line, so what is already on order for that day is not ordered again.
    Bad rows of no item join the `strays`.
    """
    good, owners = rows_and_items(items, rows, "pins", strays)
    is_within = (start <= rows.days[good]) & (rows.days[good] < start + days)
    if outside := [rows.place(row) for row in np.unique(good[~is_within])]:
        note(f"{first_few(outside)}: the date is outside the plan, so the pin is not used")
    pinned: dict[tuple[int, int], float] = defaultdict(float)
    for row, item in zip(good[is_within].tolist(), owners[is_within].tolist(), strict=True):
        pinned[item, int(rows.days[row]) - start] += float(rows.quantities[row])
    for (item, day), quantity in pinned.items():
        due = (lot for lot in stock[item] if lot.arrival == day and lot.origin > Origin.LATE)
        ordered = sum(lot.quantity for lot in due)
        if ordered > quantity * (1 + ROUNDING):
            note(
                f"{items.scenarios.names[item]}: more than the pinned quantity is already on order "
                f"for {iso(start + day)}, and a pin cancels no order"
            )
        rest = quantity - ordered if quantity > ordered * (1 + ROUNDING) else 0.0
        stock[item].append(StockRow(rest, day, origin=Origin.PINNED))
