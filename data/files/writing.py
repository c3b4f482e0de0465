"""Tables as CSV and JSON, and files that appear whole or not at all."""

from __future__ import annotations

import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import groupby
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, TypeAlias

import numpy as np
import orjson

from perishlot.data.sheet import TableError
from perishlot.formulations.aliases import Array, Columns

if TYPE_CHECKING:
    import pandas as pd

# `perishlot solve` writes plain columns, and so starts without pandas.
Tabular: TypeAlias = "pd.DataFrame | Columns"

_FORMULA = re.compile(r"[=+\-@\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+][\d.,]*%?")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')
_ROWS_AT_ONCE = 10_000


def _plain(column: pd.Series | Array) -> Array:
    """A `column` as floats, or else as Python values with None for whatever is missing."""
    if isinstance(column, np.ndarray):
        return (
            np.where(column != column, np.array(None), column) if column.dtype == object else column
        )
    if column.dtype.kind == "f":
        return np.asarray(column.to_numpy(float, na_value=np.nan))
    return np.where(column.isna(), np.array(None), column.to_numpy(object))


def _blocks(table: Tabular) -> Iterator[list[Array]]:
    columns = [column for _, column in table.items()]
    for first in range(0, len(columns[0]) if columns else 0, _ROWS_AT_ONCE):
        yield [_plain(column[first : first + _ROWS_AT_ONCE]) for column in columns]


def _cells(column: Array) -> list[Any]:
    if column.dtype.kind == "f":
        column = np.where(np.isfinite(column), column, np.array(None))
    cells: list[Any] = column.tolist()
    return cells


def records(table: Tabular) -> Iterator[tuple[Any, ...]]:
    """The rows of a `table` as Python values, with None for whatever is missing."""
    for block in _blocks(table):
        yield from zip(*map(_cells, block), strict=True)


def _csv_text(cell: Any) -> str:
    text = "" if cell is None else str(cell)
    # CSV cannot mark text as text, so an apostrophe keeps a spreadsheet from running it.
    if isinstance(cell, str) and _FORMULA.match(text) and not _SIGNED_NUMBER.fullmatch(text):
        text = f"'{text}"
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _csv_texts(column: Array) -> list[str]:
    cells = column.tolist()
    spelled = {cell: _csv_text(cell) for cell in {value for value in cells if type(value) is str}}
    return [spelled[cell] if type(cell) is str else _csv_text(cell) for cell in cells]


def _csv_numbers(columns: list[Array]) -> list[str]:
    """The numeric `columns` as CSV text, with one string for each row.

    orjson gives the shortest exact digits, as repr does, at ten times its speed.
    """
    rows = orjson.dumps(np.column_stack(columns) + 0.0, option=orjson.OPT_SERIALIZE_NUMPY)
    return rows.translate(None, b"[null").decode()[:-2].split("],")


def write_csv(table: Tabular, file: IO[str]) -> None:
    """Writes a `table` to a `file`.

    The cells are joined by hand, which on full-precision numbers is far faster than the csv module.
    """
    file.write(",".join(map(_csv_text, table)) + "\n")
    for block in _blocks(table):
        parts: list[list[str]] = []
        for are_numbers, alike in groupby(block, lambda column: column.dtype.kind == "f"):
            columns = list(alike)
            parts += [_csv_numbers(columns)] if are_numbers else map(_csv_texts, columns)
        file.write("\n".join(map(",".join, zip(*parts, strict=True))) + "\n")


def write_json(table: Tabular, file: IO[str]) -> None:
    """Writes a `table` to a `file`, as a list with one object on each line."""
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=str).encode
    names = list(table)
    file.write("[")
    for number, record in enumerate(records(table)):
        file.write((",\n" if number else "\n") + encode(dict(zip(names, record, strict=True))))
    file.write("\n]\n")


def check_destination(path: Path, source: str | None = None) -> None:
    """Refuses a `path` that cannot be written, or that is the `source`, before any work is done."""
    if path.is_dir():
        raise TableError(f"{path}: is a folder, not a file")
    if not path.parent.is_dir():
        raise TableError(f"{path}: the folder {path.parent} does not exist")
    if path.exists() and not path.is_file():
        raise TableError(
            f"{path}: is not an ordinary file; leave out -o to write to standard output"
        )
    if source and path.exists() and (source == "-" or os.path.exists(source)):
        read = os.fstat(0) if source == "-" else os.stat(source)
        if os.path.samestat(read, path.stat()):
            raise TableError(f"{path}: is the input file; choose another name for the output")


@contextmanager
def replacing(path: Path, binary: bool = False, prefix: str = ".perishlot") -> Iterator[IO[Any]]:
    """A text or `binary` file that takes the place of `path` only once it is complete.

    Until then its name begins with the `prefix`.
    """
    target = Path(os.path.realpath(path))
    draft = target.with_name(f"{prefix}-{secrets.token_hex(6)}.part")
    try:
        with (
            open(draft, "xb") if binary else open(draft, "x", encoding="utf-8", newline="") as file
        ):
            yield file
            file.flush()
            os.fsync(file.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        raise TableError(f"{path}: cannot be written: {error.strerror}") from None
    finally:
        draft.unlink(missing_ok=True)
