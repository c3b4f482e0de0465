"""The files of a folder, made from its book: each supplier's order, and the day's arrivals."""

import io
from collections.abc import Iterator, Sequence
from pathlib import Path

import pandas as pd

from perishlot.data.book.lines import Line, State
from perishlot.data.book.open_orders import as_csv, lines_table
from perishlot.data.book.order_book import Order, OrderBook
from perishlot.data.files.order_sheets import BESIDE_TODAY, order_lines
from perishlot.data.files.workbook_writing import write_xlsx
from perishlot.data.tables.plan.order_folder import OrderFolder
from perishlot.data.values.dates import iso


def _table(order: Order, lines: Sequence[Line]) -> pd.DataFrame:
    rows = [
        {
            "order_number": order.number,
            "supplier": order.supplier,
            "order_date": iso(order.day),
            "delivery_date": iso(line.delivery_date or line.planned_for),
            "name": line.item.name,
            "quantity": line.quantity,
            **line.details,
        }
        for line in lines
    ]
    table = pd.DataFrame(rows).astype({"packs": float, "value": float})
    return table.sort_values("delivery_date", kind="stable", ignore_index=True)


def _printed(order: Order, lines: Sequence[Line], table: pd.DataFrame) -> bytes:
    day = pd.Timestamp(iso(order.day))
    facts = {
        "Supplier": order.supplier,
        "Deliver to": order.location,
        "Order number": order.number,
        "Order date": f"{day:%A} {day:%Y-%m-%d}",
    }
    closing = [f"Total value: {table['value'].sum():,.2f}"] if table["value"].any() else []
    for date in sorted({line.planned_for for line in lines if line.more_follows}):
        closing.append(f"More lines will follow for the delivery on {iso(date)}.")
    dated = table.assign(delivery_date=pd.to_datetime(table["delivery_date"]))
    left_out = ("supplier", "location", "order_date", *BESIDE_TODAY)
    sheet = order_lines(dated, left_out)._replace(
        heading=["Purchase order", *(f"{what}: {fact}" for what, fact in facts.items() if fact)],
        closing=closing,
    )
    file = io.BytesIO()
    write_xlsx({}, file, {"Order": sheet})
    return file.getvalue()


def files_to_write(book: OrderBook, folder: OrderFolder) -> Iterator[tuple[Path, bytes | None]]:
    """Each file of a `folder` that may lag behind its `book`, with its content, or None to go."""
    for number, lines in book.lines_by_order().items():
        order = book.orders[number]
        if not (order.is_written or order.is_placed):
            table = _table(order, lines) if lines else None
            path = folder.path / f"{number}.csv"
            yield path, None if table is None else as_csv(table)
            yield (
                path.with_suffix(".xlsx"),
                None if table is None else _printed(order, lines, table),
            )
    if book.undone_day:
        yield folder.arriving(book.undone_day), None
    if day := book.last_morning:
        arrivals = book.lines_that_are(State.DELIVERED, State.RECEIVED)
        earlier = [line for line in arrivals if line.delivered_on == day != line.planned_on]
        yield folder.arriving(day), as_csv(lines_table(book, earlier))
