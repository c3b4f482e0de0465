"""Tables as .xlsx: every figure for programs, and sheets that people can print."""

from __future__ import annotations

import datetime
import re
import textwrap
from collections.abc import Mapping, Sequence
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from rich.cells import cell_len

from perishlot.data.files.writing import Tabular, records
from perishlot.data.sheet import TableError

if TYPE_CHECKING:
    import pandas as pd

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MOST_SHEET_ROWS = 1_048_575
_NARROWEST, _WIDEST, _MARGIN = 12, 60, 4
# In a table of more columns, text wraps sooner, since the page would shrink it in print.
_FEW_COLUMNS, _WIDEST_OF_MANY = 7, 30
_FONT, _LINE_HEIGHT = "Calibri", 15
# More lines would be too small to read on one page.
_MOST_ON_A_PAGE = 100


class Printed(NamedTuple):
    """A `table` for people, with the number `formats` of its columns.

    With a `heading` of a title and some lines, it is a document of one page, which may end in some
    `closing` lines. Without one it is a list with filters, and with a `page_header` in print.
    """

    table: pd.DataFrame
    formats: Mapping[str, str] = {}
    heading: Sequence[str] = ()
    closing: Sequence[str] = ()
    page_header: str = ""
    if_empty: str = ""


def _cell(sheet: Any, value: Any, **style: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    is_text = isinstance(value, str)
    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value) if is_text else value)
    if is_text:  # even if it starts like a formula
        cell.data_type = "s"
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell


def _one_page_wide(sheet: Any, is_landscape: bool = True, pages_high: int = 0) -> None:
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation = "landscape" if is_landscape else "portrait"
    sheet.page_setup.fitToWidth, sheet.page_setup.fitToHeight = 1, pages_high


def _shown_width(cell: Any, number_format: str) -> int:
    if isinstance(cell, datetime.date):
        return len(number_format)
    is_formatted = isinstance(cell, float) and number_format != "General"
    return len(f"{cell:,.2f}") if is_formatted else cell_len(str(cell))


def _write_printed(sheet: Any, printed: Printed) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    table = printed.table
    styles: list[dict[str, Any]] = []
    # By row, the lines of text in its fullest cell.
    heights = [1] * len(table)
    widest = _WIDEST if len(table.columns) <= _FEW_COLUMNS else _WIDEST_OF_MANY
    for k, (title, column) in enumerate(table.items(), 1):
        number_format = printed.formats.get(title, "General")
        widths = [_shown_width(cell, number_format) for cell in column.tolist()]
        longest = max([len(title), *widths])
        sheet.column_dimensions[get_column_letter(k)].width = min(longest, widest) + _MARGIN
        heights = [
            max(pair[0], -(-pair[1] // widest)) for pair in zip(heights, widths, strict=True)
        ]
        side = "right" if column.dtype.kind in "fi" else "left"
        alignment = Alignment(side, "top", wrap_text=longest > widest, indent=1)
        styles.append({"alignment": alignment, "number_format": number_format})
    header_row = len(printed.heading) + bool(printed.heading) + 1
    for row, height in enumerate(heights, header_row + 1):
        if height > 1:
            sheet.row_dimensions[row].height = _LINE_HEIGHT * height + _MARGIN
    sheet.print_title_rows = f"{header_row}:{header_row}"
    if printed.heading:
        _one_page_wide(sheet, is_landscape=False, pages_high=int(len(table) <= _MOST_ON_A_PAGE))
        sheet.row_dimensions[1].height = 2 * _LINE_HEIGHT
        title, *facts = printed.heading
        sheet.append([_cell(sheet, title, font=Font(_FONT, 16, bold=True))])
        for text in (*facts, None):
            sheet.append([_cell(sheet, text)])
    else:
        _one_page_wide(sheet)
        sheet.oddHeader.left.text = printed.page_header or sheet.title
        sheet.freeze_panes = "B2"
        sheet.auto_filter.ref = f"A1:{get_column_letter(len(styles))}{len(table) + 1}"
    bold = {"font": Font(_FONT, 11, bold=True), "fill": PatternFill("solid", fgColor="EAF4FA")}
    for record, emphasis in ((table.columns, bold), *((each, {}) for each in records(table))):
        cells = zip(record, styles, strict=True)
        sheet.append([_cell(sheet, value, **style, **emphasis) for value, style in cells])
    closing = printed.closing if len(table) else [printed.if_empty]
    for text in [None, *closing] if any(closing) else ():
        sheet.append([_cell(sheet, text)])


def _write_figures(sheet: Any, table: Tabular) -> None:
    from openpyxl.utils import get_column_letter

    sheet.freeze_panes = "B2"
    for k, name in enumerate(table, 1):
        # A date that is too wide for its column shows as ####.
        width = max(len(str(name)), _NARROWEST) + 2
        sheet.column_dimensions[get_column_letter(k)].width = min(width, _WIDEST)
    sheet.append([_cell(sheet, name) for name in table])
    for record in records(table):
        sheet.append([_cell(sheet, value) if isinstance(value, str) else value for value in record])


def _write_notes(sheet: Any, table: Tabular) -> None:
    from openpyxl.styles import Alignment

    sheet.column_dimensions["A"].width = _WIDEST + 3 * _MARGIN
    for row, text in enumerate(["note", *table["note"]], 1):
        sheet.row_dimensions[row].height = (
            _LINE_HEIGHT * len(textwrap.wrap(text, _WIDEST)) + _MARGIN
        )
        sheet.append([_cell(sheet, text, alignment=Alignment(wrap_text=True, vertical="top"))])


def write_xlsx(
    tables: Mapping[str, Tabular], file: IO[bytes], printed: Mapping[str, Printed] | None = None
) -> None:
    """Writes to a `file` a sheet for each of the `tables`, and then the `printed` sheets.

    The tables come first, where programs look for them, but the workbook opens on the first printed
    sheet.
    """
    import openpyxl

    if any(
        len(column) > _MOST_SHEET_ROWS for table in tables.values() for _, column in table.items()
    ):
        raise TableError(f"a sheet holds {_MOST_SHEET_ROWS:,} rows at most; write .csv instead")
    book = openpyxl.Workbook(write_only=True)
    book.active = len(tables) if printed else 0
    for position, (title, content) in enumerate([*tables.items(), *(printed or {}).items()]):
        sheet = book.create_sheet(title)
        sheet.sheet_view.tabSelected = position == (len(tables) if printed else 0)
        if isinstance(content, Printed):
            _write_printed(sheet, content)
        else:
            _one_page_wide(sheet)
            (_write_notes if list(content) == ["note"] else _write_figures)(sheet, content)
    book.save(file)
