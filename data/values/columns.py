"""Raw columns to the values of declared inputs, in each row's own time unit."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from perishlot.data.sheet import Sheet, TableError, Unreadable, note, sheet_of_keywords
from perishlot.data.values.cells import (
    Misread,
    Numbers,
    as_text,
    is_integer_choice,
    plain_numbers,
    read_numbers,
    words,
)
from perishlot.data.values.decimal_marks import decimal_mark
from perishlot.data.values.price_lists import read_breaks, take_list_prices
from perishlot.data.values.units import Unit
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.declarations import DAYS_IN, INPUTS, WORKING_DAY, Input
from perishlot.formulations.inputs.scenarios import is_set, repeated, representative_value
from perishlot.formulations.inputs.validation import out_of_domain, shown

NEEDS_TIME_UNIT = (
    f"carries a unit, so it needs a time_unit ({', '.join(DAYS_IN)}) to be converted to; "
    "give the unit in which demand is stated"
)


@dataclass
class ColumnValues:
    """The values that were read from a table's columns, by input.

    `choices` has the two ends of each cell that is a range, and NaN for the others. `integers`
    marks the ranges of whole numbers, and `defaulted` the cells that a default filled.
    `percentages` says of each column headed as a percentage whether its bare numbers were divided
    by 100. `unconverted` has the days in each assumed unit that met no time_unit. `in_working_days`
    marks the lead times that are given so. `uncertain` has the fuzzy and random cells by name and
    row, and `columns` their central values.
    """

    columns: Columns = field(default_factory=dict)
    choices: Columns = field(default_factory=dict)
    integers: Columns = field(default_factory=dict)
    misread: Misread = field(default_factory=dict)
    defaulted: Columns = field(default_factory=dict)
    percentages: dict[str, bool] = field(default_factory=dict)
    unconverted: dict[str, float] = field(default_factory=dict)
    in_working_days: Array | np.bool_ = np.False_
    uncertain: dict[str, dict[int, Any]] = field(default_factory=dict)

    def warn_of_unconverted(self) -> None:
        """Notes the columns whose unit could not be converted for want of a time_unit."""
        for days in set(self.unconverted.values()):
            unit = Unit(days).time_text(INPUTS["demand_rate"])
            note(
                f"with no time_unit, {' and '.join(self.unconverted)} stay unconverted, which is "
                f"right only if all rates are {unit}; say so with --set time_unit=UNIT"
            )


def _default(declared: Input, value: Any, decimal: str | None) -> Any:
    """The `value` that the user gave as the default of a `declared` input, read and checked.

    It is read apart from the table, whose decimal mark and units need not be its own.
    """
    sheet = sheet_of_keywords({declared.name: value})
    column = sheet.columns[0]
    misread = dict[int, Unreadable]()
    mark = "." if declared.words else decimal_mark(sheet, {declared.name: column}, decimal)
    default: Any
    if declared.is_number:
        default = read_numbers(column, declared, mark, misread)
        checked = default.ends[:, 0] if np.isnan(default.ends[0, 1]) else np.array([np.nan])
    else:
        default = checked = (
            _words(declared, column) if declared.words else read_breaks(column, mark, misread)
        )
    causes = [cell.cause for cell in misread.values()] + (
        ["is empty"] if not as_text(value) else []
    )
    causes += [cause for rows, cause in out_of_domain(declared, checked) if rows.any()]
    if causes:
        raise TableError(f"the default {declared.name} = {shown(as_text(value))} {causes[0]}")
    return default


def _words(declared: Input, column: Array) -> Array:
    texts = words(column)
    if declared.name == "time_unit":
        return np.array([unit.removesuffix("s") for unit in texts], object)
    return texts


def _apply_unit(numbers: Numbers, unit: Unit, declared: Input, values: ColumnValues) -> None:
    """Gives the column's unit to the cells that have none of their own."""
    if unit.zero_is_blank and declared.domain == "positive":
        numbers.ends[(numbers.ends[:, 0] == 0) & np.isnan(numbers.ends[:, 1])] = np.nan
    filled = ~np.isnan(numbers.ends)
    if unit.percent and (bare := filled & ~numbers.is_percent).any():
        # Under "Holding %", people write both 20 and 0.2 for a fifth.
        yearly = numbers.ends[bare].max() * (DAYS_IN["year"] / unit.days if unit.days else 1)
        values.percentages[declared.name] = bool(yearly >= 1)
        numbers.ends[bare] /= 100 if yearly >= 1 else 1
    if unit.days:
        bare = filled & (numbers.days == 0)
        numbers.days[bare] = unit.days
        numbers.is_assumed[bare] = unit.is_assumed


def _take_time_unit(demand: Numbers, values: ColumnValues) -> None:
    units = values.columns.get("time_unit", repeated("", len(demand.days)))
    for name, days in DAYS_IN.items():
        if (rows := (demand.days[:, 0] == days) & (units == "")).any():
            units[rows] = name
            values.columns["time_unit"] = units


def _is_weibull_rate(declared: Input) -> bool:
    """Whether it is an α, whose unit is time to the power of −β."""
    return declared.name in (
        "deterioration_rate",
        "rented_deterioration_rate",
        "depot_deterioration_rate",
    ) and declared.symbol.startswith("alpha")


@np.errstate(all="ignore")
def _in_row_units(declared: Input, numbers: Numbers, values: ColumnValues) -> tuple[Array, Columns]:
    """The ends in each row's time unit, and by cause, the rows that cannot be converted."""
    (ends, days, _, is_assumed), name = numbers, declared.name
    units = values.columns.get("time_unit", [""] * len(ends))
    target = np.array([DAYS_IN.get(unit, np.nan) for unit in units])
    has_unit = days[:, 0] > 0
    if (lenient := has_unit & np.isnan(target) & is_assumed[:, 0]).any():
        # All such cells of a table must at least agree.
        common = next(iter(values.unconverted.values()), days[lenient, 0][0])
        values.unconverted[name] = common
        target[lenient & (days[:, 0] == common)] = common
    refused = {NEEDS_TIME_UNIT: has_unit & np.isnan(target)}
    powers = np.full(len(ends), declared.time_power, float)
    if _is_weibull_rate(declared) and "deterioration_shape" in values.columns:
        powers = -np.nan_to_num(values.columns["deterioration_shape"], nan=1.0)
        is_chosen = is_set(values.choices.get("deterioration_shape", np.nan * ends)[:, 0])
        refused["cannot carry a unit while deterioration_shape is chosen"] = has_unit & is_chosen
    ends = np.where(days > 0, ends * (days / target[:, None]) ** powers[:, None], ends)
    return ends, refused | {"must go from low to high": ends[:, 0] >= ends[:, 1]}


def _store_numbers(declared: Input, numbers: Numbers, column: Array, values: ColumnValues) -> None:
    name = declared.name
    if name == "demand_rate":
        _take_time_unit(numbers, values)
    if declared.takes_working_days:
        values.in_working_days = numbers.days[:, 0] == WORKING_DAY
    ends, refused = _in_row_units(declared, numbers, values)
    is_integer = is_set(ends[:, 1])
    is_integer[is_integer] = [is_integer_choice(cell) for cell in column[is_integer]]
    if is_integer.any():
        values.integers[name] = is_integer
        is_converted = ~np.isclose(ends, numbers.ends).all(axis=1) | numbers.is_percent.any(axis=1)
        refused["can be a whole number only in the row's own unit"] = is_integer & is_converted
        has_none = np.ceil(ends[:, 0]) > ends[:, 1]
        refused["has no whole number in its range"] = is_integer & has_none & ~is_converted
    for cause, rows in refused.items():
        ends[rows] = np.nan
        for row in np.flatnonzero(rows).tolist():
            values.misread[name][row] = Unreadable(as_text(column[row])).because(cause)
    is_range = is_set(ends[:, 1])
    values.columns[name] = np.where(is_range, representative_value(ends), ends[:, 0])
    if is_range.any():
        values.choices[name] = np.where(is_range[:, None], ends, np.nan)


def _reading_order(declared: Input) -> int:
    """A sort key for the order in which the inputs are read.

    Demand may give the time unit, and the unit of deterioration_rate depends on the shape.
    """
    if declared.words:
        return 0
    return 1 if declared.name == "demand_rate" else 3 if _is_weibull_rate(declared) else 2


def read_values(
    sheet: Sheet,
    raw: Columns,
    declared: Mapping[str, Input],
    decimal: str | None = None,
    units: Mapping[str, Unit] | None = None,
    defaults: Mapping[str, Any] | None = None,
) -> ColumnValues:
    """The `raw` columns of a `sheet`, as values of the `declared` inputs.

    `decimal` is the mark that the user stated, if any. `units` are those of whole columns.
    `defaults` fill missing columns and empty cells.
    """
    units = units or {}
    defaults = defaults or {}
    values = ColumnValues()
    mark = decimal_mark(
        sheet, {n: cells for n, cells in raw.items() if not declared[n].words}, decimal
    )
    raw = raw | {name: repeated("", len(sheet.places)) for name in defaults if name not in raw}
    for declaration in sorted((declared[name] for name in raw), key=_reading_order):
        name = declaration.name
        column = raw[declaration.name]
        unit = units.get(declaration.name, Unit())
        misread = values.misread[name] = {}
        plain = plain_numbers(column, mark) if declaration.is_number else None
        if plain is not None and unit == Unit() and name not in defaults:
            values.columns[name] = plain
            continue
        if declaration.is_number:
            numbers = read_numbers(column if plain is None else plain, declaration, mark, misread)
            _apply_unit(numbers, unit, declaration, values)
            parts = tuple(numbers)
            is_empty = np.isnan(numbers.ends[:, 0])
        else:
            cells = (
                _words(declaration, column)
                if declaration.words
                else read_breaks(column, mark, misread)
            )
            values.columns[name] = cells
            parts = (cells,)
            is_empty = ~is_set(cells)
        if name in defaults:
            is_empty[list(misread)] = False
            default = _default(declaration, defaults[name], decimal)
            values.defaulted[name] = is_empty
            for part, value in zip(
                parts, default if declaration.is_number else (default,), strict=True
            ):
                part[is_empty] = value
            column = np.where(is_empty, as_text(defaults[name]), column.astype(object))
        if declaration.is_number:
            _store_numbers(declaration, numbers, column, values)
    if "price_breaks" in raw:
        take_list_prices(values.columns, values.misread, values.defaulted)
    values.columns = {name: values.columns[name] for name in raw} | values.columns
    return values
