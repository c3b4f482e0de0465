"""Tables as .xlsx: every figure for programs, and an order list for people."""

from __future__ import annotations

import re
import textwrap
from collections.abc import Mapping
from typing import IO, TYPE_CHECKING, Any

from perishlot.data.files.writing import Tabular, records
from perishlot.data.sheet import TableError

if TYPE_CHECKING:
    import pandas as pd

_NOT_IN_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_MOST_SHEET_ROWS = 1_048_575
_NARROWEST, _WIDEST, _MARGIN = 12, 60, 4
_LINE_HEIGHT = 15


def _cell(sheet: Any, value: Any, **style: Any) -> Any:
    from openpyxl.cell import WriteOnlyCell

    is_text = isinstance(value, str)
    cell = WriteOnlyCell(sheet, _NOT_IN_XML.sub("\ufffd", value) if is_text else value)
    if is_text:  # even if it starts like a formula
        cell.data_type = "s"
    for name, setting in style.items():
        setattr(cell, name, setting)
    return cell


def _write_order_list(sheet: Any, orders: pd.DataFrame) -> None:
    from openpyxl.styles import Alignment, Font, PatternFill
    from openpyxl.utils import get_column_letter

    styles: list[dict[str, Any]] = []
    for k, (title, column) in enumerate(orders.items(), 1):
        longest = max([len(title), *(len(str(cell)) for cell in column.dropna())])
        sheet.column_dimensions[get_column_letter(k)].width = min(longest, _WIDEST) + _MARGIN
        styles.append({"alignment": Alignment(wrap_text=True)} if longest > _WIDEST else {})
        if number_format := orders.attrs["formats"].get(title):
            styles[-1]["number_format"] = number_format
    sheet.freeze_panes = "B2"
    sheet.auto_filter.ref = f"A1:{get_column_letter(len(styles))}{len(orders) + 1}"
    sheet.sheet_properties.pageSetUpPr.fitToPage = True
    sheet.page_setup.orientation = "landscape"
    sheet.page_setup.fitToHeight = 0
    heading = {"font": Font(bold=True), "fill": PatternFill("solid", fgColor="EAF4FA")}
    sheet.append([_cell(sheet, title, **heading) for title in orders.columns])
    for record in records(orders):
        sheet.append(
            [_cell(sheet, value, **style) for value, style in zip(record, styles, strict=True)]
        )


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
    tables: Mapping[str, Tabular], file: IO[bytes], orders: pd.DataFrame | None = None
) -> None:
    """A sheet for each table. The workbook opens on the order list, if there is one."""
    import openpyxl

    if any(
        len(column) > _MOST_SHEET_ROWS for table in tables.values() for _, column in table.items()
    ):
        raise TableError(f"a sheet holds {_MOST_SHEET_ROWS:,} rows at most; write .csv instead")
    book = openpyxl.Workbook(write_only=True)
    for title, frame in tables.items():
        sheet = book.create_sheet(title)
        (_write_notes if list(frame) == ["note"] else _write_figures)(sheet, frame)
    if orders is not None:
        sheet.sheet_view.tabSelected = False
        listed = book.create_sheet("Order list")
        listed.sheet_view.tabSelected, book.active = True, 1
        _write_order_list(listed, orders)
    book.save(file)
