"""Raw cells to numbers and words, with a fault for each cell that gives none."""

import datetime
import re
from contextlib import suppress
from decimal import Decimal
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from perishlot.data.sheet import Unreadable
from perishlot.data.values.number_formats import Formatted
from perishlot.data.values.numerals import (
    IS_A_DATE,
    NUMERAL,
    CellError,
    Quantity,
    checked_quantity,
    parse_quantity,
)
from perishlot.formulations.aliases import Array
from perishlot.formulations.definitions.choose import Choose
from perishlot.formulations.definitions.declarations import Input

# For each column, the cells that gave no value, by row.
Misread = dict[str, dict[int, Unreadable]]
# What people write in a cell that has no value.
NO_VALUE = ("", "-", "–", "n/a", "na", "none", "null", "nan", "#n/a")

_INTEGER = r"(?:an?\s+)?(?:integers?|whole(?:\s+numbers?)?)\s+"
_CHOICE = re.compile(rf"choose\s+({_INTEGER})?(?:from\s+)?(\S.*?)\s+to\s+(\S.*)", re.IGNORECASE)
_PLAIN = b"0123456789.eE+-"


def as_text(cell: Any) -> str:
    """A `cell` as text without spaces around it. NaN is empty."""
    if isinstance(cell, float):
        return "" if np.isnan(cell) else f"{cell:.15g}"
    return str(cell).strip()


def words(column: Array) -> Array:
    """`All Units` and `all-units` are both `all_units`."""
    texts = [cell if type(cell) is str else as_text(cell) for cell in column.tolist()]
    spelled = {text: re.sub(r"[\s_-]+", "_", text.strip().casefold()) for text in set(texts)}
    return np.array([spelled[text] for text in texts], object)


def quantity_in(cell: Any, declared: Input, decimal: str) -> Quantity:
    """The number in a `cell` of a `declared` input, with this `decimal` mark, and its unit."""
    if isinstance(cell, Unreadable):
        raise CellError(cell.cause)
    if isinstance(cell, str):
        if (word := cell.strip().casefold()) in declared.named_values:
            return Quantity(declared.named_values[word])
        if (word, declared.name) == ("best", "service_level"):
            raise CellError("can be chosen only by `perishlot plan` and `backtest`")
        return parse_quantity(cell.strip(), declared, decimal) if cell.strip() else Quantity(np.nan)
    if isinstance(cell, Formatted):
        return checked_quantity(cell.value, cell.unit, declared)
    if isinstance(cell, datetime.date | datetime.time):
        raise CellError(IS_A_DATE)
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        with suppress(OverflowError):
            return Quantity(float(cell))
    raise CellError("is not a number")


def _range(cell: Any, declared: Input, decimal: str) -> tuple[Quantity, Quantity] | None:
    """The two ends of a cell such as `choose 5 to 40 days`, or None for any other cell."""
    if isinstance(cell, Choose):
        low, high = cell.low, cell.high
    elif type(cell) is str and cell.lstrip()[:6].casefold() == "choose":
        if not (match := _CHOICE.fullmatch(cell.strip())):
            raise CellError("must be written like choose 5 to 40")
        _, low, high = match.groups()
        if "%" in high and "%" not in low and NUMERAL.fullmatch(low):
            low += "%"
    else:
        return None
    first, last = (quantity_in(end, declared, decimal) for end in (low, high))
    if not np.isfinite([first.value, last.value]).all():
        raise CellError("needs two finite numbers, like choose 5 to 40")
    return first._replace(days=first.days or last.days), last._replace(days=last.days or first.days)


def is_integer_choice(cell: Any) -> bool:
    """Whether a `cell` is a range of whole numbers, such as `choose integer 1 to 12`."""
    match = _CHOICE.fullmatch(str(cell).strip())
    return bool(match and match[1])


def plain_numbers(column: Array, decimal: str) -> Array | None:
    """The whole column at once, if it holds nothing but bare numbers."""
    if column.dtype != object:
        return column.astype(float)
    cells = column.tolist()
    with suppress(TypeError, ValueError):
        if decimal == "." and not "".join(cells).encode().translate(None, _PLAIN):
            return np.array([float(cell) if cell else np.nan for cell in cells])
    return None


class Numbers(NamedTuple):
    """The fields of a Quantity for each row, in two columns: the second is a range's high end."""

    ends: Array
    days: Array
    is_percent: Array
    is_assumed: Array


def read_numbers(
    column: Array, declared: Input, mark: str, misread: dict[int, Unreadable]
) -> Numbers:
    """The cells in the `column` of a `declared` input, with this decimal `mark`.

    A cell that gives no number joins the `misread` ones.
    """
    # By row, end of the range, and field of a Quantity.
    fields = np.full((len(column), 2, len(Quantity._fields)), Quantity(np.nan), float)
    if column.dtype != object:
        fields[:, 0, 0] = column
    else:
        for row, cell in enumerate(column.tolist()):
            try:
                if ends := _range(cell, declared, mark):
                    fields[row] = ends
                else:
                    fields[row, 0] = quantity_in(cell, declared, mark)
            except CellError as error:
                misread[row] = Unreadable(as_text(cell)).because(str(error))
    values, days, is_percent, is_assumed = np.moveaxis(fields, -1, 0)
    return Numbers(values, days, is_percent > 0, is_assumed > 0)
