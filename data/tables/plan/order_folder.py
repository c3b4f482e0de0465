"""The folder that `--send` writes: the names of its files, and whether a table is one of them."""

import hashlib
import os
import re
import unicodedata
from pathlib import Path
from typing import NamedTuple

from perishlot.data.files.sources import Source
from perishlot.data.sheet import TableError
from perishlot.data.tables.names import name_key
from perishlot.data.values.dates import iso

KIND = "open orders"
_LONGEST_NAME = 40


class OrderFolder(NamedTuple):
    """A folder at `path`. Days are ordinals."""

    path: Path

    @property
    def book(self) -> Path:
        return self.path / "order_book.sqlite"

    @property
    def open_orders(self) -> Path:
        return self.path / "open_orders.csv"

    def arriving(self, day: int) -> Path:
        """The file of the earlier orders that come on a `day`."""
        return self.path / "arriving" / f"{iso(day)}.csv"

    def check_writable(self) -> None:
        """Refuses a folder that cannot be written, before any work is done."""
        existing = next(path for path in (self.path, *self.path.parents) if path.exists())
        if not existing.is_dir():
            raise TableError(f"{existing}: is a file, but orders are sent to a folder")
        if not os.access(existing, os.W_OK):
            raise TableError(f"{existing}: cannot be written")


def order_number(day: int, supplier: str, *marks: str) -> str:
    """The number of the order of a `day` from a `supplier`, which also names its files.

    Only plain letters and digits of the name are kept, so a checksum tells similar ones apart. The
    `marks` tell apart several orders of one day.
    """
    plain = unicodedata.normalize("NFKD", supplier).encode("ascii", "ignore").decode()
    words = re.findall("[a-z0-9]+", plain.lower()[:_LONGEST_NAME])
    checksum = hashlib.sha256(name_key(supplier).encode(errors="replace")).hexdigest()[:6]
    return "-".join(["order", iso(day), *words, *marks, checksum])


def is_our_number(number: str, day: int) -> bool:
    """Whether an order's `number` is one that we give on this `day`."""
    return day > 0 and bool(re.fullmatch(rf"order-{iso(day)}-([a-z0-9]+-)*[0-9a-f]{{6}}", number))


def folder_of(source: Source, sending: OrderFolder | None) -> OrderFolder | None:
    """Any folder of ours whose open orders are this `source`. It may be the one for `sending`."""
    if not isinstance(source, str | os.PathLike):
        return None
    if sending and os.path.realpath(source) == os.path.realpath(sending.open_orders):
        return sending
    folder = OrderFolder(Path(source).parent)
    # A folder from before the order book is known by its arrivals.
    is_ours = folder.book.exists() or (folder.path / "arriving").is_dir()
    return folder if is_ours and Path(source) == folder.open_orders else None
