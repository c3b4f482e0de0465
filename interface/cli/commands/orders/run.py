"""`perishlot orders`: the open lines of an order book, what really came, and undo."""

from argparse import Namespace

from perishlot.cli.output import Output, as_table, warn
from perishlot.data.book.keeping import changing, looking_at
from perishlot.data.book.lines import LINE_KEY
from perishlot.data.book.open_orders import open_orders_table
from perishlot.data.book.order_book import OrderBook
from perishlot.data.book.receipts import record_receipts
from perishlot.data.files.sources import ReadOptions
from perishlot.data.files.writing import Tabular, check_destination
from perishlot.data.settings import Settings
from perishlot.data.sheet import TableError
from perishlot.data.tables.dated.item_units import in_item_units, uniform_items
from perishlot.data.tables.dated.quantities import read_dated
from perishlot.data.tables.joins import distinct_keys
from perishlot.data.tables.plan.order_folder import OrderFolder
from perishlot.data.values.dates import iso


def _for_people(table: Tabular) -> str:
    if not len(table[LINE_KEY]):
        return "No order is open."
    return as_table(table, optional=[LINE_KEY, "order_number"])


def _check_undoable(book: OrderBook, folder: OrderFolder) -> None:
    if not (book.last_morning or book.undone_day):
        raise TableError(f"{folder.path}: has no morning to take back")


def _undo(book: OrderBook) -> list[str]:
    """Takes back the last morning in a `book`, and gives the lines to print.

    An undo that was cut short is only finished, or repeating it would take back two mornings.
    """
    if not book.undone_day:
        book.undo_last_morning()
    day = book.undone_day
    orders = [order for order in book.orders.values() if order.day == day]
    return [
        *(
            f"{order.number} is withdrawn; if you have sent it, tell the supplier"
            for order in orders
        ),
        f"took back the morning of {iso(day)}",
    ]


def run(arguments: Namespace) -> int:
    """Runs the command with its parsed `arguments`, and gives the exit status."""
    folder = OrderFolder(arguments.folder)
    if not (folder.book.exists() or folder.open_orders.exists()):
        raise TableError(f"{folder.path}: has no order book; `perishlot plan --send` makes one")
    output = Output(arguments)
    if arguments.output:
        for path in (folder.book, folder.open_orders, *(arguments.received or ())):
            check_destination(arguments.output, str(path))
    forms = (arguments.sheet, arguments.decimal, arguments.encoding)
    options = ReadOptions(
        *forms, Settings(dict(arguments.column)), arguments.dates, arguments.time_zone
    )
    receipts = arguments.received and read_dated(arguments.received, options, "receipts")
    if receipts:
        items = uniform_items(distinct_keys(receipts.keys)[0], options.settings)
        receipts = in_item_units({"receipts": receipts}, items)["receipts"]
    with looking_at(folder, options) as book:
        table = open_orders_table(book)
        if arguments.undo:
            _check_undoable(book, folder)
    remarks = []
    if arguments.undo or receipts:
        folder.check_writable()
        with changing(folder, options) as book:
            if receipts:
                remarks = record_receipts(book, receipts)
                count = len(receipts.days)
                remarks.append(f"recorded {count:,} {'row' if count == 1 else 'rows'} as received")
            else:
                _check_undoable(book, folder)
                remarks = _undo(book)
            table = open_orders_table(book)
    output.write(table, _for_people)
    warn(remarks)
    return 0
