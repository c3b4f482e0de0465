"""Where a command's table goes, and how it looks in a terminal."""

from __future__ import annotations

import io
import shutil
import sys
import textwrap
from argparse import Namespace
from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any

from perishlot.data.display import first_few, harmless, text_table
from perishlot.data.files.workbook_writing import Printed, write_xlsx
from perishlot.data.files.writing import (
    Tabular,
    check_destination,
    replacing,
    write_csv,
    write_json,
)
from perishlot.data.saved_call import TABLES

if TYPE_CHECKING:
    import pandas as pd

_SUFFIXES = {".csv": "csv", ".json": "json", ".xlsx": "xlsx", ".txt": "table", ".tex": "latex"}
_MOST_NOTES = 30
_DATE_COLUMNS = ("date", "order_date", "delivery_date", "first_date")


def width() -> int:
    """The width of the terminal, or 100 for a pipe or a file."""
    return shutil.get_terminal_size((100, 24)).columns if sys.stdout.isatty() else 100


def wrapped(text: str, indent: str = "    ") -> str:
    """A `text` cut to the width, with this `indent` after its first line."""
    return textwrap.fill(harmless(text), width(), subsequent_indent=indent, break_on_hyphens=False)


def as_table(
    frame: Tabular, names: Iterable[str] | None = None, optional: Sequence[str] = ()
) -> str:
    """The columns of a `frame` with these `names`, as text. The `optional` ones go if too wide."""
    return text_table({name: frame[name].tolist() for name in names or frame}, width(), optional)


def with_location_first(names: Iterable[str]) -> list[str]:
    """The `names` of some columns in the order for people. In a file, a new column comes last."""
    return sorted(names, key=lambda name: name != "location")


def summarised(groups: Iterable[tuple[str, str]]) -> list[str]:
    """One line for each distinct note, after the first few of the places that share it."""
    places = defaultdict(list)
    for place, note in groups:
        places[note].append(place)
    lines = [f"{first_few(sharing)}: {note}" for note, sharing in places.items()]
    return first_lines(lines, "the message column of --format csv")


def first_lines(lines: list[str], elsewhere: str) -> list[str]:
    """The first of some `lines`, and a last one that points `elsewhere` for the rest."""
    rest = len(lines) - _MOST_NOTES
    return lines if rest <= 0 else [*lines[:_MOST_NOTES], f"and {rest:,} more; see {elsewhere}"]


def warn(lines: Iterable[str]) -> None:
    """Prints some `lines` on standard error, after whatever is on standard output."""
    sys.stdout.flush()
    for line in lines:
        print(harmless(line), file=sys.stderr)


def _with_plain_dates(frame: Tabular) -> Tabular:
    """The `frame`, without a time of day in our own columns of dates."""
    if isinstance(frame, dict):
        return frame
    dates = [name for name in _DATE_COLUMNS if name in frame and frame[name].dtype.kind == "M"]
    return frame.assign(**{name: frame[name].dt.date for name in dates}) if dates else frame


def check_output(arguments: Namespace) -> None:
    """Refuses an output in the `arguments` that cannot be written, or is one of the inputs."""
    for table in ("file", "outcomes", *TABLES):
        paths = getattr(arguments, table, None)
        for path in paths if isinstance(paths, list) else [paths]:
            check_destination(arguments.output, path)


class Output:
    """Where a command's table goes. The destination is checked before any work is done.

    For LaTeX, a command may set the `symbols` of the inputs, and further columns that are `wanted`.
    """

    symbols: Mapping[str, str] = {}
    wanted: Collection[str] = ()

    def __init__(self, arguments: Namespace, default: str = "table") -> None:
        self._path = arguments.output
        self.format = arguments.format or default
        if self._path:
            check_output(arguments)
            by_suffix = _SUFFIXES.get(self._path.suffix.lower())
            if not by_suffix and not arguments.format:
                raise ValueError(
                    f"{self._path}: end the name in .csv, .json or .xlsx, or give --format"
                )
            if arguments.format and by_suffix not in (None, "table", "latex", arguments.format):
                raise ValueError(
                    f"{self._path}: the name does not match --format {arguments.format}"
                )
            self.format = arguments.format or by_suffix

    def write(
        self,
        frame: Tabular,
        for_people: Callable[[Any], str] = as_table,
        printed: Callable[[], Mapping[str, Printed]] = dict,
        sheets: Mapping[str, pd.DataFrame] | None = None,
    ) -> None:
        """A workbook gets the `sheets`, if there are any, in place of the frame.

        It also gets those for people, which `printed` makes only then.
        """
        frame = _with_plain_dates(frame)
        tables = {
            title: _with_plain_dates(sheet)
            for title, sheet in (sheets or {"results": frame}).items()
        }

        def write_text(file: IO[str]) -> None:
            if self.format == "table":
                print(for_people(frame), file=file)
            elif self.format == "latex":
                from perishlot.reporting.latex import for_a_paper, tabular

                columns = {name: frame[name].tolist() for name in frame}
                file.write(tabular(for_a_paper(columns, self.wanted), self.symbols))
            else:
                (write_csv if self.format == "csv" else write_json)(frame, file)

        if self._path:
            with replacing(self._path, binary=self.format == "xlsx") as file:
                if self.format == "xlsx":
                    write_xlsx(tables, file, printed())
                else:
                    write_text(file)
            return
        if isinstance(sys.stdout, io.TextIOWrapper):
            # Data is UTF-8 everywhere; a terminal gets what it can show.
            sys.stdout.reconfigure(
                encoding=None if self.format == "table" else "utf-8", errors="replace"
            )
        write_text(sys.stdout)
