"""Raw cells to the values of declared inputs, with a fault for each cell that gives none."""

import datetime
import re
from collections.abc import Mapping
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from perishlot.data.convention import decimal_mark
from perishlot.data.numerals import IS_A_DATE, CellError, Quantity, parse_quantity
from perishlot.data.sheet import Sheet, Unreadable
from perishlot.formulations.aliases import Array, Columns, PriceBreaks
from perishlot.formulations.inputs import DAYS_IN, INPUTS, Input
from perishlot.formulations.scenarios import repeated

# For each column, the cells that gave no value, by row.
Misread = dict[str, dict[int, Unreadable]]

_NOT_PLAIN = re.compile(r"[^0-9.eE+\-]")


def as_text(cell: Any) -> str:
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return str(cell).strip()


def words(column: Array) -> Array:
    """`All Units` and `all-units` are both `all_units`."""
    texts = [cell if type(cell) is str else as_text(cell) for cell in column.tolist()]
    spelled = {text: re.sub(r"[\s_-]+", "_", text.strip().casefold()) for text in set(texts)}
    return np.array([spelled[text] for text in texts], object)


def _quantity(cell: Any, declared: Input, decimal: str) -> Quantity:
    if isinstance(cell, Unreadable):
        raise CellError(cell.cause)
    if isinstance(cell, str):
        return parse_quantity(cell.strip(), declared, decimal) if cell.strip() else Quantity(np.nan)
    if isinstance(cell, datetime.date | datetime.time):
        raise CellError(IS_A_DATE)
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        with suppress(OverflowError):
            return Quantity(float(cell))
    raise CellError("is not a number")


def _price_breaks(cell: Any, decimal: str) -> PriceBreaks:
    if isinstance(cell, Unreadable):
        raise CellError(cell.cause)
    if as_text(cell) in ("", "0"):
        return ()
    if isinstance(cell, str):
        cell = [step.split(":") for step in re.split("[|;]", cell) if step.strip()]
    try:
        breaks = tuple(
            (
                _quantity(quantity, INPUTS["min_order"], decimal).value,
                _quantity(price, INPUTS["unit_cost"], decimal).value,
            )
            for quantity, price in (cell.items() if isinstance(cell, Mapping) else cell)
        )
    except (TypeError, ValueError):
        raise CellError("is not a list of quantity:cost pairs, such as 400:0.72|800:0.68") from None
    return breaks


def _plain_numbers(column: Array, decimal: str) -> Array | None:
    """The whole column at once, if it holds nothing but bare numbers."""
    if column.dtype != object:
        return column.astype(float)
    cells = column.tolist()
    with suppress(TypeError, ValueError):
        if decimal == "." and not _NOT_PLAIN.search("".join(cells)):
            return np.array([float(cell) if cell else np.nan for cell in cells])
    return None


def _convert_units(
    values: Columns, days: Columns, declared: Mapping[str, Input], raw: Columns, misread: Misread
) -> None:
    for name, own in days.items():
        units = values.get("time_unit", repeated("", len(own)))
        target = np.array([DAYS_IN.get(unit, np.nan) for unit in units])
        power: Array | int = declared[name].time_power
        if name == "deterioration_rate" and "deterioration_shape" in values:
            power = -np.nan_to_num(values["deterioration_shape"], nan=1.0)
        with np.errstate(all="ignore"):
            values[name] = np.where(own > 0, values[name] * (own / target) ** power, values[name])
        for row in np.flatnonzero((own > 0) & np.isnan(target)).tolist():
            cause = f"carries a unit, so it needs a time_unit ({', '.join(DAYS_IN)})"
            misread[name][row] = Unreadable(raw[name][row]).because(cause)


def read_values(
    sheet: Sheet, raw: Columns, declared: Mapping[str, Input], decimal: str | None
) -> tuple[Columns, Misread]:
    """The values of the columns `raw`, in each row's own time unit."""
    numeric = {name: column for name, column in raw.items() if not declared[name].words}
    mark = decimal_mark(sheet, numeric, decimal)
    values = {name: words(column) for name, column in raw.items() if name not in numeric}
    if "time_unit" in values:
        values["time_unit"] = np.array(
            [unit.removesuffix("s") for unit in values["time_unit"]], object
        )
    days: Columns = {}
    misread: Misread = {name: {} for name in numeric}
    for name, column in numeric.items():
        is_number = declared[name].is_number
        if is_number and (plain := _plain_numbers(column, mark)) is not None:
            values[name] = plain
            continue
        values[name] = repeated(np.nan if is_number else (), len(column))
        own_days = np.zeros(len(column))
        for row, cell in enumerate(column.tolist()):
            try:
                if is_number:
                    values[name][row], own_days[row] = _quantity(cell, declared[name], mark)
                else:
                    values[name][row] = _price_breaks(cell, mark)
            except CellError as error:
                misread[name][row] = Unreadable(as_text(cell)).because(str(error))
        if own_days.any():
            days[name] = own_days
    _convert_units(values, days, declared, raw, misread)
    return {name: values[name] for name in raw}, misread
