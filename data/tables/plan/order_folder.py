"""The folder that `--send` writes, and what the next run reads back from it.

`open_orders.csv` has the lines that are still to come tomorrow. Those that come today move to
`arriving/DATE.csv`, so that a second run on the same day starts from the same lines as the first.
"""

import hashlib
import os
import re
import unicodedata
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.sheet import TableError
from perishlot.data.tables.dated.quantities import (
    DatedRows,
    Sources,
    each_once,
    joined,
    note_overlap,
    read_dated,
)
from perishlot.data.tables.names import name_key
from perishlot.data.values.dates import iso

KIND = "open orders"
_LONGEST_NAME = 40


class OrderFolder(NamedTuple):
    """A folder at `path`, on a `day` that is an ordinal."""

    path: Path
    day: int

    @property
    def open_orders(self) -> Path:
        return self.path / "open_orders.csv"

    @property
    def arriving(self) -> Path:
        return self.path / "arriving" / f"{iso(self.day)}.csv"

    def order_number(self, supplier: str, is_extra: bool) -> str:
        """That of the day's order from a `supplier`, which is also the name of its files.

        Only plain letters and digits of the name are kept, so a checksum tells similar ones apart.
        An order `is_extra` if another of the same day was placed in some other way.
        """
        plain = unicodedata.normalize("NFKD", supplier).encode("ascii", "ignore").decode()
        words = re.findall("[a-z0-9]+", plain.lower()[:_LONGEST_NAME])
        checksum = hashlib.sha256(name_key(supplier).encode(errors="replace")).hexdigest()[:6]
        return "-".join(["order", iso(self.day), *words, *["extra"] * is_extra, checksum])

    def is_todays(self, order_number: object) -> bool:
        """Whether an `order_number` is one that we give on this day."""
        pattern = rf"order-{iso(self.day)}-([a-z0-9]+-)*[0-9a-f]{{6}}"
        return bool(re.fullmatch(pattern, str(order_number)))

    def check(self) -> None:
        """Refuses a folder that cannot be written, before any work is done."""
        existing = next(path for path in (self.path, *self.path.parents) if path.exists())
        if not existing.is_dir():
            raise TableError(f"{existing}: is a file, but orders are sent to a folder")
        if not os.access(existing, os.W_OK):
            raise TableError(f"{existing}: cannot be written")
        days = (file.stem for file in self.arriving.parent.glob("????-??-??.csv"))
        if (latest := max(days, default="")) > iso(self.day):
            raise TableError(
                f"{self.path}: has the orders of {latest}, which is after the plan's first day, "
                f"{iso(self.day)}; send to another folder"
            )


class OpenOrders(NamedTuple):
    """`is_carried` marks the `rows` that tomorrow's open orders take over."""

    rows: DatedRows
    is_carried: Sequence[bool]


def _folder_of(source: Source, day: int, sending: OrderFolder | None) -> OrderFolder | None:
    """The folder whose open orders are this `source`, if we wrote them."""
    if not isinstance(source, str | os.PathLike):
        return None
    if sending and os.path.realpath(source) == os.path.realpath(sending.open_orders):
        return sending
    folder = OrderFolder(Path(source).parent, day)
    is_ours = Path(source) == folder.open_orders and folder.arriving.parent.is_dir()
    return folder if is_ours and folder.open_orders.exists() else None


def _read_ours(folder: OrderFolder, is_sending: bool, options: ReadOptions) -> list[DatedRows]:
    # The user's encoding and decimal mark are those of their own exports.
    plain = ReadOptions(dates=options.dates)
    files = [path for path in (folder.open_orders, folder.arriving) if path.exists()]
    tables = [read_dated(path, plain, KIND, is_named=True) for path in files]
    if not is_sending:
        return tables
    kept = []
    for rows in tables:
        numbers = rows.own.get("order_number", [""] * len(rows.days))
        # An earlier run's orders of today are planned again, and replaced.
        kept.append(rows.take(np.flatnonzero([not folder.is_todays(each) for each in numbers])))
    return kept


def read_open_orders(
    sources: "Sources | None", sending: OrderFolder | None, day: int, options: ReadOptions
) -> OpenOrders | None:
    """The lines of the `sources` on a `day`, or else those in the folder that we are `sending` to.

    A user's own files are read with the `options`.
    """
    if sources is None and sending:
        sources = sending.open_orders
    ours, theirs = [], []
    has_folder = False
    listed = [] if sources is None else each_once(sources, KIND)
    for source in listed:
        if folder := _folder_of(source, day, sending):
            ours += _read_ours(folder, folder is sending, options)
            has_folder = True
        else:
            theirs.append(read_dated(source, options, KIND, is_named=len(listed) > 1))
    if not (ours or theirs):
        return None
    rows = joined([*ours, *theirs])
    note_overlap(rows, KIND)
    # A file that is given beside ours will be given again tomorrow.
    carried = sum(len(table.days) for table in ours) if has_folder else len(rows.days)
    return OpenOrders(rows, (np.arange(len(rows.days)) < carried).tolist())
