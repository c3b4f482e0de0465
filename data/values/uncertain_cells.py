"""Cells that are fuzzy, such as 200~300~450, or that hold a distribution."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from perishlot.data.sheet import Sheet, Unreadable
from perishlot.data.values.cells import as_text
from perishlot.data.values.columns import ColumnValues, read_values
from perishlot.data.values.decimal_marks import decimal_mark
from perishlot.data.values.numerals import NUMERAL
from perishlot.data.values.units import Unit
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.formulations.uncertain.fuzzy import Fuzzy, central_value, is_uncertain

_CORNERS = 4
# By the number of parts in a cell, the part that each corner takes.
_PARTS = {2: (0, 0, 1, 1), 3: (0, 1, 1, 2), 4: (0, 1, 2, 3)}
_MALFORMED = "must be two, three or four numbers from low to high, like 200~300~450"


def _is_uncertain(cell: Any) -> bool:
    """Whether a `cell` is meant to be fuzzy or random."""
    return "~" in cell[1:] if isinstance(cell, str) else is_uncertain(cell)


def _uncertain_rows(cells: Array) -> list[int]:
    """The positions of those `cells` that are meant to be fuzzy or random."""
    if cells.dtype != object:
        return []
    try:
        if "~" not in "".join(cells.tolist()):
            return []
    except TypeError:  # some are not text
        pass
    return [row for row, cell in enumerate(cells.tolist()) if _is_uncertain(cell)]


def _corners(cell: Any) -> list[Any]:
    if isinstance(cell, Fuzzy):
        return [cell.a, cell.b, cell.c, cell.d]
    if not isinstance(cell, str):
        is_single = np.ndim(cell.mean()) == 0 and np.isfinite(cell.mean())
        refusal = Unreadable(cell.dist.name).because("must be one distribution with a finite mean")
        return [central_value(cell) if is_single else refusal] * _CORNERS
    parts = [part.strip() for part in cell.split("~")]
    if len(parts) not in _PARTS or not all(parts) or "choose" in cell.casefold():
        return [Unreadable(cell).because(_MALFORMED)] * _CORNERS
    # A unit after the last number is that of them all.
    unit = parts[-1][number.end() :] if (number := NUMERAL.search(parts[-1])) else ""
    parts[:-1] = [part + unit if part[-1].isdigit() else part for part in parts[:-1]]
    return [parts[k] for k in _PARTS[len(parts)]]


def _corner_columns(raw: Columns, uncertain: dict[str, list[int]]) -> list[Columns]:
    """The `raw` columns four times, with one corner in each of the `uncertain` rows, by name."""
    versions = [raw | {name: raw[name].copy() for name in uncertain} for _ in range(_CORNERS)]
    for name, rows in uncertain.items():
        for row in rows:
            for version, corner in zip(versions, _corners(raw[name][row]), strict=True):
                version[name][row] = corner
    return versions


def _value_of(cell: Any, corners: list[ColumnValues], name: str, row: int) -> Any:
    """What the `cell` in one `row` holds, as its `corners` were read, or else Unreadable."""
    for corner in corners:
        if unread := corner.misread[name].get(row):
            return Unreadable(cell if isinstance(cell, str) else unread).because(unread.cause)
    if not isinstance(cell, str | Fuzzy):
        return cell
    numbers = np.array([corner.columns[name][row] for corner in corners])
    if np.isfinite(numbers).all() and (np.diff(numbers) >= 0).all():
        return Fuzzy(*numbers.tolist())
    return Unreadable(as_text(cell)).because(_MALFORMED)


def read_uncertain_values(
    sheet: Sheet,
    raw: Columns,
    declared: Mapping[str, Input],
    decimal: str | None = None,
    units: Mapping[str, Unit] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> ColumnValues:
    """The values of a column whose cells may be fuzzy or random.

    The `sheet`, `raw`, `declared`, `decimal`, `units` and `defaults` are as for `read_values`. Here
    a number may also be fuzzy or random. Each of its corners is read like any other cell.
    """
    raw, defaults, defaulted = dict(raw), dict(defaults or {}), {}
    for name in [name for name, value in defaults.items() if _is_uncertain(value)]:
        cells = raw.get(name, repeated("", len(sheet.places))).astype(object)
        defaulted[name] = np.array([not as_text(cell) for cell in cells.tolist()], bool)
        cells[defaulted[name]] = repeated(defaults.pop(name), defaulted[name].sum())
        raw[name] = cells
    numeric = (name for name in raw if declared[name].is_number)
    uncertain = {name: rows for name in numeric if (rows := _uncertain_rows(raw[name]))}
    if not uncertain:
        return read_values(sheet, raw, declared, decimal, units, defaults)
    mark = decimal_mark(
        sheet, {n: cells for n, cells in raw.items() if not declared[n].words}, decimal
    )
    decimal = "point" if mark == "." else "comma"
    corners = [
        read_values(sheet, version, declared, decimal, units, defaults)
        for version in _corner_columns(raw, uncertain)
    ]
    values = corners[0]
    values.defaulted |= defaulted
    for name, rows in uncertain.items():
        for row in rows:
            value = _value_of(raw[name][row], corners, name, row)
            if isinstance(value, Unreadable):
                values.misread[name][row], values.columns[name][row] = value, np.nan
            else:
                values.uncertain.setdefault(name, {})[row] = value
                values.columns[name][row] = central_value(value)
    return values
