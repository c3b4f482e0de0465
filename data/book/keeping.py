"""A folder's book and its files, kept in step.

A run first takes the user's edits and its own changes into the book, in one transaction. It then
writes the files from the book. Wherever it is stopped, the book is whole, and the next run knows
which files are still to be written.
"""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path

from perishlot.data.book import database
from perishlot.data.book.edits import Seen, take_edits
from perishlot.data.book.lines import LINE_KEY, Item, State
from perishlot.data.book.migration import migrate
from perishlot.data.book.open_orders import Editions, as_csv, edition_name, open_orders_table
from perishlot.data.book.order_book import OrderBook
from perishlot.data.book.order_files import files_to_write
from perishlot.data.files.sources import ReadOptions
from perishlot.data.files.writing import replacing
from perishlot.data.sheet import TableError, notes_dropped
from perishlot.data.tables.plan.order_folder import OrderFolder

# Only the run that holds the book's lock writes such a draft, so any other is a killed run's.
_DRAFT = ".order-book"


def _content(path: Path) -> bytes | None:
    try:
        return path.read_bytes()
    except FileNotFoundError:
        return None
    except OSError as error:
        raise TableError(f"{path}: cannot be read: {error.strerror}") from None


def _catch_up(
    book: OrderBook, folder: OrderFolder, options: ReadOptions, items: Collection[Item]
) -> tuple[Seen | None, list[int]]:
    """Brings the files' news into the book. Gives what the file has, and any migrated mornings."""
    if book.is_new:
        return migrate(book, folder, options)
    content = _content(folder.open_orders)
    if content is None:
        return None, []
    if content == as_csv(open_orders_table(book)):
        lines = book.lines_that_are(State.OPEN)
        return Seen(edition_name(lines), lines), []
    return take_edits(book, folder.open_orders, options, items), []


@contextmanager
def looking_at(
    folder: OrderFolder, options: ReadOptions, items: Collection[Item] = ()
) -> Iterator[OrderBook]:
    """The book of a `folder` with the user's edits, and nothing is saved.

    The edits are read with the `options`, and may name these `items` beside the book's own.
    """
    with database.reading(folder.book) as connection:
        book = OrderBook(connection)
        is_emptied = book.is_new and folder.book.exists() and not folder.book.stat().st_size
        if is_emptied and LINE_KEY.encode() in (_content(folder.open_orders) or b""):
            raise database.refusal(folder.book)
        _catch_up(book, folder, options, items)
        yield book


@contextmanager
def _changing(
    folder: OrderFolder, options: ReadOptions, items: Collection[Item]
) -> Iterator[OrderBook]:
    with database.transaction(folder.book) as connection, notes_dropped():
        book = OrderBook(connection)
        editions = Editions(book)
        seen, mornings = _catch_up(book, folder, options, items)
        for day in mornings:
            book.record_morning(day, (), ())
        if seen:
            editions.keep(*seen)
            editions.set_in_folder(seen.edition)
        yield book
        book.save()
        lines = book.lines_that_are(State.OPEN)
        editions.keep(edition_name(lines), lines)


def _write(path: Path, content: bytes | None) -> None:
    try:
        if content is None:
            path.unlink(missing_ok=True)
        elif content != _content(path):
            path.parent.mkdir(exist_ok=True)
            with replacing(path, binary=True, prefix=_DRAFT) as file:
                file.write(content)
    except OSError as error:
        raise TableError(f"{path}: cannot be written: {error.strerror}") from None


def _write_files(folder: OrderFolder, as_read: bytes | None) -> bool:
    """Writes the `folder`'s files from its book, and says whether it could.

    It cannot if `open_orders.csv` is no longer `as_read`, since the book may lack its changes.
    """
    with database.transaction(folder.book) as connection:
        book = OrderBook(connection)
        for draft in (*folder.path.glob(f"{_DRAFT}-*"), *folder.path.glob(f"arriving/{_DRAFT}-*")):
            _write(draft, None)
        for path, content in files_to_write(book, folder):
            _write(path, content)
        if _content(folder.open_orders) != as_read:
            return False
        _write(folder.open_orders, as_csv(open_orders_table(book)))
        Editions(book).set_in_folder(edition_name(book.lines_that_are(State.OPEN)))
        book.mark_files_written()
    return True


@contextmanager
def changing(
    folder: OrderFolder, options: ReadOptions, items: Collection[Item] = ()
) -> Iterator[OrderBook]:
    """The book of a `folder`, to change in one transaction. Its files are written afterwards.

    The `options` and `items` are as in `looking_at`. Call that first: it checks the book for
    damage, and gives the notes on the user's edits.
    """
    as_read = _content(folder.open_orders)
    with _changing(folder, options, items) as book:
        yield book
    try:
        while not _write_files(folder, as_read):
            as_read = _content(folder.open_orders)
            with _changing(folder, options, items):
                pass
    except TableError as error:
        raise TableError(
            f"{error}\nthe order book has it all, but the folder's files are not complete; close "
            "any that is open, and run the same command again"
        ) from None
