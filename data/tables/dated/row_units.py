"""The unit of each row's quantity, and any factor that the row itself gives for it."""

import numpy as np

from perishlot.data.headers.column_contents import (
    distinct_texts,
    holds_numbers,
    open_to_reading,
    sampled,
    says,
    words_of,
)
from perishlot.data.settings import Settings
from perishlot.data.tables.found_columns import Column, adopt, columns_for, numbers_in
from perishlot.data.tables.reader import Table
from perishlot.data.values.cells import NO_VALUE, as_text
from perishlot.data.values.measures import measure_named
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.inputs.scenarios import Fault, Faults, repeated
from perishlot.formulations.inputs.validation import shown

UNIT_INPUTS = {
    name: Input(meaning, domain="text", default="")
    for name, meaning in (
        ("unit", "the unit of the row's quantity"),
        ("conversion_factor", "the item's own units in one of the row's"),
        ("pack_size", "units in a pack, for the rows that count packs"),
    )
}
_UNIT = r"(uo ?m|u o m|u m|units? of measure(ment)?|unit|einheit|unité)( (name|code|id))?$"
_OWN_UNIT = rf"^(stock|stocking|base|inventory|item|default) {_UNIT}"
_ROW_UNIT = rf"^((product|order|purchase|sales|qty|quantity|line) )?{_UNIT}|^units$"
_IN_OWN_UNITS = r"^((stock|base) (qty|quantity)|(qty|quantity) (in |as per )?(stock|base)( uom)?)$"
_FACTOR = r"^((uom|unit) )?(conversion( (factor|rate))?|conv factor|factor)$|^(qty|quantity) per u"
_PACK = "(pack|case|box|carton|crate|tray)"
_PACK_SIZE = rf"^({_PACK} (size|pack)|(units|pieces|pcs|items|qty|quantity) per {_PACK})$"
# These tell the files that `plan` writes, which are in the items' own units whatever else they say.
_OUR_FILES = ({"packs", "value"}, {"more_follows"}, {"book_line"})


def _holds_units(header: str, cells: Array) -> bool:
    """Whether a column holds units of measure. One that is headed Unit may hold business units."""
    texts = list(map(as_text, sampled(cells)))
    if not texts or holds_numbers(cells):
        return False
    known = sum(measure_named(text).is_known for text in texts)
    return says(header, "uo ?m|measure") or 2 * known >= len(texts)


def _unit_texts(cells: Array) -> Array:
    texts, positions = distinct_texts(cells)
    texts = np.array(["" if text.casefold() in NO_VALUE else text for text in texts], object)
    return np.asarray(texts[positions])


def _unit_columns(own: Columns, *patterns: str) -> list[Column]:
    """The columns of units among some `own` ones, in the order of the `patterns` that match."""
    return [
        Column("unit", header, _unit_texts(cells))
        for pattern in patterns
        for header, cells in own.items()
        if says(header, pattern) and _holds_units(header, cells)
    ]


def item_unit_column(own: Columns, settings: Settings) -> Column | None:
    """The column among the items' `own` that has their unit, unless the `settings` keep it.

    A unit of purchase or of sale need not be that in which they are counted.
    """
    columns = _unit_columns(open_to_reading(own, settings), _OWN_UNIT, f"^{_UNIT}|^units$")
    return next(iter(columns), None)


def _unit_in_header(header: str) -> str:
    """The unit that a `header` names, as in `Quantity (kg)`, or else an empty text."""
    words = [word for word in words_of(header).split() if word not in ("no", "units", "item")]
    units = [word for word in words if measure_named(word).is_known and word not in ("st", "u")]
    return units[0] if len(units) == 1 else ""


def _factors(table: Table, are_packs: Array, settings: Settings, faults: Faults) -> Array:
    """By row, the factor that turns its quantity into the item's own units, or NaN."""
    factors = np.full(len(table.places), np.nan)
    everywhere = np.ones(len(factors), bool)
    for name, words, applies in (
        ("conversion_factor", _FACTOR, everywhere),
        ("stock_quantity", _IN_OWN_UNITS, everywhere),
        ("pack_size", _PACK_SIZE, are_packs),
    ):
        is_wanted = applies & np.isnan(factors)
        columns = columns_for(table, name, words, settings, holds_numbers)
        if not (columns and is_wanted.any()):
            continue
        adopt(table, columns[0])
        numbers, misread = numbers_in(table, columns[0])
        if name == "stock_quantity":
            with np.errstate(all="ignore"):
                numbers = numbers / _as_ordered(table)
        for row in np.flatnonzero(is_wanted & (numbers < 0)).tolist():
            faults.setdefault(row, []).append(Fault(name, shown(numbers[row]), "is negative"))
        for row, cell in misread.items():
            if is_wanted[row] and cell.casefold() not in NO_VALUE:
                faults.setdefault(row, []).append(Fault(name, shown(cell), cell.cause))
        # An ERP writes 0 for a factor that is not set.
        factors = np.where(is_wanted & (numbers > 0) & (numbers < np.inf), numbers, factors)
    return factors


def _as_ordered(table: Table) -> Array:
    """The quantities as they stand in the table, before anything is taken off."""
    if (header := table.headers.get("quantity")) is None:
        return np.full(len(table.places), np.nan)
    cells = table.sheet.columns[table.sheet.header.index(header)]
    return numbers_in(table, Column("quantity", header, cells))[0]


def units_and_factors(table: Table, settings: Settings, faults: Faults) -> tuple[Array, Array]:
    """By row of a `table`: a factor for its quantity, after the unit that it is then in.

    An empty unit is the item's own. It adopts the columns used, of those that the `settings` leave.
    A bad factor joins the `faults`.
    """
    count = len(table.places)
    units = repeated("", count)
    if any(headers <= table.extras.keys() for headers in _OUR_FILES):
        return units, np.ones(count)
    idle = open_to_reading({header: table.extras[header] for header in table.idle}, settings)
    of_rows, of_items = (_unit_columns(idle, words)[:1] for words in (_ROW_UNIT, _OWN_UNIT))
    if "unit" in table.headers:
        of_rows = [Column("unit", table.headers["unit"], _unit_texts(table.texts["unit"]), True)]
    quantity_header = table.headers.get("quantity", "")
    has_two_units = of_items or any(says(header, _FACTOR) for header in idle)
    is_converted = has_two_units and says(quantity_header, _IN_OWN_UNITS)
    if is_converted:
        of_rows = []
    for column in (*of_items, *of_rows):
        adopt(table, column)
        units = np.where(column.cells != "", column.cells, units)
    converted_to = of_items[0].cells if of_items else repeated("", count)
    if in_header := _unit_in_header(quantity_header):
        # Beside a number of packs, a column of units says what they hold.
        converted_to = units if measure_named(in_header).is_pack else converted_to
        units = repeated(in_header, count)
    if is_converted:
        return converted_to, np.ones(count)
    texts, positions = distinct_texts(units)
    measures = list(map(measure_named, texts))
    are_packs = np.array([each.is_pack and not each.base for each in measures], bool)[positions]
    factors = _factors(table, are_packs, settings, faults)
    # A factor of 1 converts nothing, so the unit still has to agree with the item's.
    has_factor = ~np.isnan(factors) & ((factors != 1) | are_packs | (converted_to != ""))
    return np.where(has_factor, converted_to, units), np.nan_to_num(factors, nan=1.0)
