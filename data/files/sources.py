"""Every kind of source, opened as a Sheet."""

from __future__ import annotations

import json
import os
import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import IO, TYPE_CHECKING, Any, TypeAlias, TypeGuard

import numpy as np

from perishlot.data.column_record import FileRecord
from perishlot.data.files.delimited import read_delimited
from perishlot.data.headers.meanings import Vocabulary
from perishlot.data.headers.spelling import input_named
from perishlot.data.settings import Settings
from perishlot.data.sheet import MOST_BYTES, Sheet, TableError
from perishlot.formulations.aliases import Array

if TYPE_CHECKING:
    import pandas as pd

Source: TypeAlias = "str | os.PathLike[str] | IO[Any] | pd.DataFrame"

_PLACES = "perishlot_places"
# In a DataFrame's attrs: the headers that the user has declared their own, one on each line.
KEPT = "perishlot_kept"


@dataclass(frozen=True)
class ReadOptions:
    """How to read a table: the command line's options of the same names, and a few more.

    Where several tables share the settings, `used` gathers the headers that some table has. A
    workbook's `likely_sheet` is read if it has one of that name. `records` gathers how each
    table was read. A run that `accepts_changes` does not ask about columns that are new or gone.
    """

    sheet: str | int | None = None
    decimal: str | None = None
    encoding: str | None = None
    settings: Settings = field(default_factory=Settings)
    dates: str | None = None
    time_zone: str | None = None
    used: set[str] | None = None
    likely_sheet: str = ""
    records: list[FileRecord] = field(default_factory=list)
    accepts_changes: bool = False

    def __post_init__(self) -> None:
        if self.time_zone is not None:
            from perishlot.data.values.time_zones import zone_named

            zone_named(self.time_zone)

    def shared(self) -> ReadOptions:
        """The options for the items table of a call whose settings also apply to other tables."""
        return replace(self, used=set(), likely_sheet="items")

    def beside(self, kind: str) -> ReadOptions:
        """The options for a table beside the items, without their sheet and defaults."""
        settings = replace(self.settings, defaults={})
        return replace(self, sheet=None, settings=settings, likely_sheet=kind)

    def for_own_files(self) -> ReadOptions:
        """The options for perishlot's own files, whose columns nobody needs to confirm."""
        return replace(self, settings=replace(self.settings, seen={}), records=[])

    def may_lack(self, header: str) -> bool:
        """Whether a setting for this `header` may find no column, as that is known to be gone."""
        layouts = (layout for each in self.settings.seen.values() for layout in each)
        return self.accepts_changes and any(header.strip() in layout for layout in layouts)

    def check_all_used(self) -> None:
        """Refuses a setting for a column that none of the tables had."""
        for header, name in self.settings.columns.items():
            if str(header).strip() not in (self.used or ()) and not self.may_lack(str(header)):
                raise TableError(f"no table has a column {header!r} that can be read as {name!r}")


def name_of(source: Source) -> str:
    """What to call a `source` in a message, if it has a name."""
    if not isinstance(source, str | os.PathLike):
        return ""
    return "standard input" if source == "-" else os.fspath(source)


@contextmanager
def errors_named_after(source: Source) -> Iterator[None]:
    """Puts the name of a `source` before any TableError that is raised within."""
    try:
        yield
    except TableError as error:
        if name := name_of(source):
            error.args = (f"{name}: {error.args[0]}", *error.args[1:])
        raise


def _content(source: Source) -> bytes | str:
    too_large = TableError(f"is larger than {MOST_BYTES // 10**6} MB, the limit; split it")
    try:
        if not isinstance(source, str | os.PathLike):
            content: bytes | str = source.read(MOST_BYTES + 1)
        elif source == "-":
            content = sys.stdin.buffer.read(MOST_BYTES + 1)
        elif os.path.getsize(source) > MOST_BYTES:
            raise too_large
        else:
            with open(source, "rb") as file:
                content = file.read(MOST_BYTES + 1)
    except FileNotFoundError:
        raise TableError("no such file") from None
    except OSError as error:
        raise TableError(f"cannot be read: {error.strerror}") from None
    if len(content) > MOST_BYTES:
        raise too_large
    return content


def _fingerprint(frame: pd.DataFrame) -> int:
    return zlib.crc32("\n".join(map(str, frame["name"].tolist())).encode(errors="replace"))


def remember_places(frame: pd.DataFrame, word: str, places: Array) -> None:
    """Lets later messages give the file's own lines, for as long as the rows stay as they are."""
    # A string, because pandas copies attrs deeply at every step.
    jumps = np.flatnonzero(np.diff(places, prepend=0) != 1)
    steps = np.diff(places, prepend=0)[jumps]
    frame.attrs[_PLACES] = json.dumps([word, _fingerprint(frame), jumps.tolist(), steps.tolist()])


def is_read_already(source: Source) -> bool:
    """Whether a `source` is what `read_scenarios` has made of a file."""
    return is_frame(source) and _PLACES in source.attrs


def _places(frame: pd.DataFrame) -> tuple[str, Array]:
    import pandas as pd

    if _PLACES in frame.attrs and "name" in frame and frame.index.equals(pd.RangeIndex(len(frame))):
        word, fingerprint, jumps, steps = json.loads(frame.attrs[_PLACES])
        if fingerprint == _fingerprint(frame):
            increments = np.ones(len(frame), int)
            increments[jumps] = steps
            return word, np.cumsum(increments)
    return "row", frame.index.to_numpy()


def _frame_sheet(frame: pd.DataFrame, vocabulary: Vocabulary) -> Sheet:
    word, places = _places(frame)
    levels = [name for name in frame.index.names if input_named(str(name), vocabulary.original)]
    levels += [name for name in frame.index.names if name and vocabulary.stated_as(str(name))]
    frame = frame.reset_index([name for name in levels if name not in frame])
    columns = []
    for _, column in frame.items():
        if isinstance(column.dtype, np.dtype) and column.dtype.kind in "iuf":
            columns.append(column.to_numpy())
        else:
            columns.append(np.where(column.isna(), "", column.to_numpy(object)))
    header = [str(name).strip() for name in frame.columns]
    kept = frame.attrs.get(KEPT, "")
    return Sheet(header, columns, places, word, assumes_point=True, kept=kept.splitlines())


def is_frame(source: Source) -> TypeGuard[pd.DataFrame]:
    """Whether a `source` is a DataFrame.

    It does not import pandas, which would take as long as reading 20,000 rows.
    """
    return "pandas" in sys.modules and isinstance(source, sys.modules["pandas"].DataFrame)


def open_sheet(source: Source, vocabulary: Vocabulary, options: ReadOptions) -> Sheet:
    """The raw table of a `source`, read with the `options`. The `vocabulary` finds its header."""
    if is_frame(source):
        return _frame_sheet(source, vocabulary)
    if not isinstance(source, str | os.PathLike) and not hasattr(source, "read"):
        raise TableError(
            f"expected a path, an open file or a DataFrame, not a {type(source).__name__}"
        )
    raw = _content(source)
    encoding = options.encoding
    if isinstance(raw, str):
        raw = raw.encode(errors="replace")
        encoding = "utf-8"
    if raw.startswith(b"PK\x03\x04"):
        from perishlot.data.files.workbook import read_workbook

        return read_workbook(raw, vocabulary, options.sheet, options.likely_sheet)
    if raw.startswith(b"\xd0\xcf\x11\xe0"):
        raise TableError("is an old .xls or a password-protected workbook; save it as plain .xlsx")
    if options.sheet is not None:
        raise TableError("is not a workbook, so it has no sheets to choose from")
    return read_delimited(raw, vocabulary, encoding)
