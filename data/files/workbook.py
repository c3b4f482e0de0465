"""Sheets of an .xlsx workbook."""

import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

import numpy as np
import openpyxl
from openpyxl.reader.excel import ExcelReader
from openpyxl.utils.datetime import CALENDAR_MAC_1904, from_excel

from perishlot.data.display import first_few
from perishlot.data.files.shaping import sheet_from_rows
from perishlot.data.files.workbook_layout import SheetLayout, awaits_calculation
from perishlot.data.headers.column_contents import EXPIRY_WORDS, says
from perishlot.data.headers.meanings import Vocabulary
from perishlot.data.sheet import (
    HEADER_WITHIN,
    MOST_COLUMNS,
    MOST_ROWS,
    MOST_UNPACKED_BYTES,
    NumberedRow,
    Sheet,
    TableError,
    Unreadable,
    note,
)
from perishlot.data.values.number_formats import Formatted, formatted

# Real sheets shrink about tenfold; only padding shrinks much more.
_MOST_COMPRESSION, _ALWAYS_SAFE_BYTES = 100, 20_000_000
_NO_VALUE = "is a formula with no stored value; open the workbook in a spreadsheet and save it"
_DATE_WORDS = rf"date|arriv|deliver|receiv|remov|closed|end of life|\beta\b|{EXPIRY_WORDS}"
# The days of 1986 to 2099, as a workbook that counts from 1904 numbers them.
_FIRST_SERIAL, _LAST_SERIAL = 30_000, 71_588


def _check_size(raw: bytes) -> None:
    with zipfile.ZipFile(io.BytesIO(raw)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
    limit = min(MOST_UNPACKED_BYTES, max(_ALWAYS_SAFE_BYTES, _MOST_COMPRESSION * len(raw)))
    if unpacked > limit:
        raise TableError(f"unpacks to {unpacked:,} bytes; the limit for its size is {limit:,}")


def _rows_of(sheet: Any) -> Iterator[Any]:
    sheet.reset_dimensions()  # some programs store wrong ones
    yield from sheet.iter_rows()


def _value(cell: Any) -> Any:
    if cell.value is None:
        return ""
    # An article number such as 007 is stored as 7, with its zeros in the format.
    if type(cell.value) is int and re.fullmatch("00+", cell.number_format or ""):
        return str(cell.value).zfill(len(cell.number_format))
    if type(cell.value) in (int, float) and cell.number_format not in (None, "General"):
        return formatted(cell.value, cell.number_format)
    return cell.value


def _numbered_rows(raw: bytes, sheet: Any) -> Iterator[NumberedRow]:
    stored: Iterator[tuple[int, Any]] | None = None
    # A program that cannot calculate may store 0 for every formula, as XlsxWriter does.
    no_results = (None, 0) if awaits_calculation(raw) else (None,)
    for number, cells in enumerate(_rows_of(sheet), 1):
        if number > MOST_ROWS or any(cell.value is not None for cell in cells[MOST_COLUMNS:]):
            raise TableError(
                f"row {number} is past the limit of {MOST_COLUMNS} columns or {MOST_ROWS:,} rows"
            )
        values = [_value(cell) for cell in cells[:MOST_COLUMNS]]
        formulas = [k for k in range(len(values)) if cells[k].data_type == "f"]
        if formulas:
            # openpyxl gives formulas or their results, so the results need a second reading.
            if stored is None:
                book = openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=True)
                stored = enumerate(_rows_of(book[sheet.title]), 1)
            results = next(row for row_number, row in stored if row_number == number)
            for k in formulas:
                result = results[k]
                if result.value not in no_results or result.data_type in ("str", "b"):
                    values[k] = _value(result)
                else:
                    formula = getattr(values[k], "text", values[k])
                    values[k] = Unreadable(formula).because(_NO_VALUE)
        yield number, values


def _chosen_sheet(book: Any, wanted: str | int | None, vocabulary: Vocabulary) -> Any:
    sheets = book.worksheets
    titles = [sheet.title for sheet in sheets]
    if wanted is not None:
        by_name = {str(number): sheet for number, sheet in enumerate(sheets, 1)}
        by_name |= {sheet.title.casefold(): sheet for sheet in sheets}
        if str(wanted).casefold() not in by_name:
            raise TableError(f"has no sheet {wanted!r}; its sheets are {', '.join(titles)}")
        return by_name[str(wanted).casefold()]

    def with_header(exact: bool) -> list[Any]:
        return [
            sheet
            for sheet in sheets
            if sheet.sheet_state == "visible"
            and any(
                vocabulary.score([cell.value for cell in row], exact) > 1
                for row in islice(_rows_of(sheet), HEADER_WITHIN)
            )
        ]

    tables = with_header(exact=True) or with_header(exact=False)
    if len(tables) > 1:
        others = ", ".join(repr(sheet.title) for sheet in tables[1:])
        note(f"read sheet {tables[0].title!r} and not {others}; choose with --sheet")
    return (tables or sheets)[0]


def _with_formats_apart(sheet: Sheet) -> Sheet:
    """The `sheet` with its stored numbers in the columns, and their formats kept beside them.

    The user's own columns then pass through as they are stored.
    """
    for k, column in enumerate(sheet.columns):
        if Formatted in set(map(type, column)):
            stored = [cell.stored if type(cell) is Formatted else cell for cell in column]
            sheet.formatted[k] = column
            sheet.columns[k] = np.array(stored, object)
    return sheet


def _date_from_1904(cell: Any) -> Any:
    is_serial = type(cell) in (int, float) and _FIRST_SERIAL <= cell <= _LAST_SERIAL
    return from_excel(cell, CALENDAR_MAC_1904) if is_serial else cell


def _with_dates_from_1904(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """The `sheet` with the bare numbers in its columns of dates counted from 1904.

    A date that has lost its format is a bare number, which would be counted from 1900.
    """
    for k, header in enumerate(sheet.header):
        meaning = vocabulary.meaning(header)
        name = meaning.names[0] if meaning and meaning.names else ""
        if header.isdecimal():
            sheet.header[k] = str(_date_from_1904(int(header))).removesuffix(" 00:00:00")
        elif says(name or header, _DATE_WORDS) and not (
            name and vocabulary.declared[name].is_number
        ):
            sheet.columns[k] = np.array([*map(_date_from_1904, sheet.columns[k].tolist())], object)
    return sheet


def read_workbook(
    raw: bytes, vocabulary: Vocabulary, sheet: str | int | None, likely: str = ""
) -> Sheet:
    """The table on one `sheet` of the `raw` workbook, which is given by name or number.

    Without one, it is the sheet with the `likely` name, or else the first with a header that the
    `vocabulary` knows.
    """
    try:
        _check_size(raw)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")
            reader = ExcelReader(io.BytesIO(raw), read_only=True)
            reader.read()
            book = reader.wb
            if sheet is None and likely in map(str.casefold, book.sheetnames):
                sheet = likely
            chosen = _chosen_sheet(book, sheet, vocabulary)
            layout = SheetLayout(reader, chosen.title)
            rows = layout.with_merged_cells(_numbered_rows(raw, chosen))
            table = _with_formats_apart(sheet_from_rows(rows, vocabulary, "row"))
            if book.epoch == CALENDAR_MAC_1904:
                table = _with_dates_from_1904(table, vocabulary)
    except TableError:
        raise
    except Exception as error:  # openpyxl has no exception of its own for a damaged file
        raise TableError(f"is damaged, or is not an .xlsx workbook ({error})") from None
    if hidden := [str(row) for row in table.places.tolist() if row in layout.hidden_rows]:
        note(
            f"{len(hidden):,} rows of sheet {chosen.title!r} are hidden, as by a filter, and still "
            f"count: {first_few(hidden)}; delete them if they should not"
        )
    return replace(table, merged_copies=layout.copies)
