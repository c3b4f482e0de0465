"""Cells of price breaks."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np

from perishlot.data.sheet import Unreadable
from perishlot.data.values.cells import Misread, as_text, quantity_in
from perishlot.data.values.numerals import CellError
from perishlot.formulations.aliases import Array, Columns, PriceBreaks
from perishlot.formulations.definitions.declarations import INPUTS
from perishlot.formulations.inputs.scenarios import is_set, repeated


def _part(cell: Any, name: str, decimal: str) -> float:
    try:
        return quantity_in(cell, INPUTS[name], decimal).value
    except CellError as error:
        raise CellError(f"has {as_text(cell)!r}, which {error}") from None


def _price_breaks(cell: Any, decimal: str) -> PriceBreaks:
    if isinstance(cell, Unreadable):
        raise CellError(cell.cause)
    if as_text(cell) in ("", "0"):
        return ()
    if isinstance(cell, str):
        cell = [step.split(":") for step in re.split("[|;]", cell) if step.strip()]
    try:
        return tuple(
            (_part(quantity, "min_order", decimal), _part(price, "unit_cost", decimal))
            for quantity, price in (cell.items() if isinstance(cell, Mapping) else cell)
        )
    except (TypeError, ValueError) as error:
        detail = f": it {error}" if isinstance(error, CellError) else ""
        example = "400:0.72|800:0.68".replace(".", decimal)
        raise CellError(
            f"is not a list of quantity:cost pairs, such as {example}{detail}"
        ) from None


def read_breaks(column: Array, mark: str, misread: dict[int, Unreadable]) -> Array:
    """The price breaks in a `column`, with this decimal `mark`. Bad cells join the `misread`."""
    breaks = repeated((), len(column))
    for row, cell in enumerate(column.tolist()):
        try:
            breaks[row] = _price_breaks(cell, mark)
        except CellError as error:
            misread[row] = Unreadable(as_text(cell)).because(str(error))
    return breaks


def take_list_prices(values: Columns, misread: Misread, defaulted: Columns) -> None:
    """A first break at 0 or 1 is the unit cost, unless the row gives another."""
    breaks = values["price_breaks"]
    costs = values.get("unit_cost", np.full(len(breaks), np.nan)).copy()
    is_open = np.isnan(costs) | defaulted.get("unit_cost", False)
    for row in np.flatnonzero(is_set(breaks)).tolist():
        (quantity, price), *rest = breaks[row]
        is_list_price = quantity in (0, 1) and row not in misread.get("unit_cost", ())
        if is_list_price and (is_open[row] or (quantity, price) == (0, costs[row])):
            costs[row] = price
            breaks[row] = tuple(rest)
            values["unit_cost"] = costs
