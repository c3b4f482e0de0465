"""The order book's SQLite file: its schema, and transactions that refuse a file we cannot trust."""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from pathlib import Path

from perishlot.data.sheet import TableError

SCHEMA_VERSION = 1
# The letters "PLot", by which a file is known as an order book.
_APPLICATION_ID = 0x504C6F74
# A run holds the lock only while it records a morning or writes its files.
_WAIT_SECONDS = 60.0
# Days are ordinals, as in `datetime.date.toordinal`, and 0 where there is none.
_SCHEMA = """
CREATE TABLE items (
    id INTEGER PRIMARY KEY, name TEXT NOT NULL, code TEXT NOT NULL, location TEXT NOT NULL,
    UNIQUE (name, code, location)
);
CREATE TABLE mornings (day INTEGER PRIMARY KEY, notes TEXT NOT NULL);
CREATE TABLE counts (
    day INTEGER NOT NULL, item INTEGER NOT NULL,
    on_hand REAL, other_deliveries REAL NOT NULL, forecast REAL, forecast_sd REAL,
    is_relisted INTEGER NOT NULL,
    PRIMARY KEY (day, item)
) WITHOUT ROWID;
CREATE TABLE orders (
    number TEXT PRIMARY KEY, day INTEGER NOT NULL, supplier TEXT NOT NULL, location TEXT NOT NULL,
    is_placed INTEGER NOT NULL, is_written INTEGER NOT NULL
);
CREATE TABLE lines (
    id INTEGER PRIMARY KEY, item INTEGER NOT NULL, quantity REAL NOT NULL,
    delivery_date INTEGER NOT NULL, supplier TEXT NOT NULL, order_number TEXT NOT NULL,
    order_date INTEGER NOT NULL, expiry_date INTEGER NOT NULL, more_follows INTEGER NOT NULL,
    own TEXT NOT NULL, details TEXT NOT NULL, planned_on INTEGER NOT NULL,
    planned_for INTEGER NOT NULL, is_edited INTEGER NOT NULL, state TEXT NOT NULL,
    delivered_on INTEGER NOT NULL, closed_on INTEGER NOT NULL, received REAL
);
CREATE INDEX open_lines ON lines (id) WHERE state = 'open';
CREATE INDEX lines_by_last_day ON lines (max(planned_on, delivered_on, closed_on));
CREATE TABLE changes (
    id INTEGER PRIMARY KEY, line INTEGER NOT NULL, morning INTEGER NOT NULL, cause TEXT NOT NULL,
    before TEXT, after TEXT NOT NULL
);
CREATE TABLE editions (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE, lines TEXT NOT NULL);
CREATE TABLE files (edition TEXT NOT NULL, undone_day INTEGER NOT NULL);
INSERT INTO files VALUES ('', 0)
"""


def refusal(path: Path, error: sqlite3.Error | None = None) -> TableError:
    """What to say of the book at `path` after an `error`, or without one, of its damage."""
    code = getattr(error, "sqlite_errorname", "")
    if code.startswith(("SQLITE_BUSY", "SQLITE_LOCKED")):
        return TableError(f"{path}: another program is using the order book; close it, or wait")
    if code.startswith(("SQLITE_FULL", "SQLITE_IOERR", "SQLITE_READONLY", "SQLITE_CANTOPEN")):
        return TableError(f"{path}: the order book cannot be read or written: {error}")
    return TableError(
        f"{path}: the order book is damaged, and is left as it is; restore it from a backup, or "
        "move it away to start a new one from open_orders.csv"
    )


def _prepare(connection: sqlite3.Connection, path: Path, is_checked: bool) -> bool:
    """Whether the file has a book. An empty one is what an interrupted first morning leaves."""
    application, version = (
        connection.execute(f"PRAGMA {name}").fetchone()[0]
        for name in ("application_id", "user_version")
    )
    if not (application or connection.execute("SELECT 1 FROM sqlite_master").fetchone()):
        return False
    if application != _APPLICATION_ID:
        raise TableError(f"{path}: is not an order book, and is left as it is")
    if version > SCHEMA_VERSION:
        raise TableError(
            f"{path}: the order book is from a newer perishlot, with schema version {version} "
            f"where this one reads {SCHEMA_VERSION}, and is left as it is; upgrade perishlot"
        )
    if is_checked and connection.execute("PRAGMA quick_check(1)").fetchone()[0] != "ok":
        raise refusal(path)
    return True


def _create(connection: sqlite3.Connection) -> None:
    # One at a time, since `executescript` would commit the transaction.
    for statement in _SCHEMA.split(";"):
        connection.execute(statement)
    connection.execute(f"PRAGMA application_id = {_APPLICATION_ID}")
    connection.execute(f"PRAGMA user_version = {SCHEMA_VERSION}")


@contextmanager
def _connected(path: Path, database: Path | str) -> Iterator[sqlite3.Connection]:
    try:
        connection = sqlite3.connect(database, timeout=_WAIT_SECONDS, isolation_level=None)
        with closing(connection):
            yield connection
    except sqlite3.Error as error:
        raise refusal(path, error) from None


@contextmanager
def reading(path: Path) -> Iterator[sqlite3.Connection]:
    """The book at `path`, checked for damage, or an empty one if there is none. No file changes."""
    if path.exists():
        with _connected(path, path) as connection:
            connection.execute("BEGIN")
            if _prepare(connection, path, is_checked=True):
                yield connection
                return
    with _connected(path, ":memory:") as connection:
        _create(connection)
        yield connection


@contextmanager
def transaction(path: Path) -> Iterator[sqlite3.Connection]:
    """The book at `path`, for this run alone. It gets all that is done within, or nothing.

    Only `reading` checks every page for damage, so call that first.
    """
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TableError(f"{path.parent}: cannot be made: {error.strerror}") from None
    with _connected(path, path) as connection:
        connection.execute("BEGIN IMMEDIATE")
        if not _prepare(connection, path, is_checked=False):
            _create(connection)
        yield connection
        connection.execute("COMMIT")
