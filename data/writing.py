"""Tables as CSV, JSON and .xlsx, and files that appear whole or not at all."""

import csv
import json
import os
import re
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from perishlot.data.sheet import TableError

_FORMULA = re.compile(r"[=+\-@\t\r]")
_SIGNED_NUMBER = re.compile(r"[-+][\d.,]*%?")
_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MOST_SHEET_ROWS = 1_048_575
_ROWS_AT_ONCE = 10_000


def _cells(column: pd.Series) -> list[Any]:
    """Python values, with None for whatever is missing or not finite."""
    missing = ~np.isfinite(column) if column.dtype.kind == "f" else column.isna()
    cells = column.to_numpy(object, copy=True)
    cells[missing] = None
    return list(cells)


def _blocks(frame: pd.DataFrame) -> Iterator[pd.DataFrame]:
    return (frame.iloc[k : k + _ROWS_AT_ONCE] for k in range(0, len(frame), _ROWS_AT_ONCE))


def _records(frame: pd.DataFrame) -> Iterator[tuple[Any, ...]]:
    for block in _blocks(frame):
        yield from zip(*(_cells(column) for _, column in block.items()), strict=True)


def _inert(cell: Any) -> Any:
    """CSV cannot mark text as text, so an apostrophe keeps a spreadsheet from running it."""
    is_formula = (
        isinstance(cell, str) and _FORMULA.match(cell) and not _SIGNED_NUMBER.fullmatch(cell)
    )
    return f"'{cell}" if is_formula else cell


def write_csv(frame: pd.DataFrame, file: IO[str]) -> None:
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(map(_inert, frame.columns))
    for block in _blocks(frame):
        columns = [
            _cells(column) if column.dtype.kind == "f" else map(_inert, _cells(column))
            for _, column in block.items()
        ]
        writer.writerows(zip(*columns, strict=True))


def write_json(frame: pd.DataFrame, file: IO[str]) -> None:
    encode = json.JSONEncoder(ensure_ascii=False, allow_nan=False, default=str).encode
    names = list(frame.columns)
    file.write("[")
    for number, record in enumerate(_records(frame)):
        file.write((",\n" if number else "\n") + encode(dict(zip(names, record, strict=True))))
    file.write("\n]\n")


def write_xlsx(frame: pd.DataFrame, file: IO[bytes]) -> None:
    import openpyxl
    from openpyxl.cell import WriteOnlyCell

    if len(frame) > _MOST_SHEET_ROWS:
        raise TableError(f"a sheet holds {_MOST_SHEET_ROWS:,} rows at most; write .csv instead")
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("results")
    sheet.freeze_panes = "B2"

    def typed(value: Any) -> Any:
        if not isinstance(value, str):
            return value
        cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value))
        cell.data_type = "s"
        return cell

    sheet.append([typed(name) for name in frame.columns])
    for record in _records(frame):
        sheet.append([typed(value) for value in record])
    book.save(file)


def check_destination(path: Path, source: str | None = None) -> None:
    """Refuses before any work is done what would fail, or do harm, after it."""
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
def replacing(path: Path, binary: bool = False) -> Iterator[IO[Any]]:
    """A file that takes the place of `path` only once it is complete."""
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".perishlot-{secrets.token_hex(6)}.part")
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
