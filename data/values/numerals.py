"""Numbers as people type them: separators, currency signs, percentages, fractions and units."""

import re
from typing import NamedTuple

from perishlot.data.values.trade_terms import likely_meaning
from perishlot.data.values.units import (
    COUNTS,
    CURRENCY_CODES,
    CURRENCY_SIGNS,
    TIME_WORDS,
    WORKING_DAYS,
    Unit,
)
from perishlot.formulations.definitions.declarations import DAYS_IN, WORKING_DAY, Input

NUMERAL = re.compile(r"(?:\d(?:[\d.,]|[\s'’](?=\d{3}(?!\d)))*|[.,]\d+)(?:[eE][-+−]?\d+)?")
_GAP = re.compile(r"[\s'’]")
_SPACED = re.compile(r"\d{1,3}([\s'’]\d{3})+([.,]\d*)?")
_GROUPED = r"(?:[1-9]\d{0,2}(?:G\d{3})+|[1-9]\d?(?:G\d\d)+G\d{3})"
_FORM = rf"{_GROUPED}(?:D\d*)?|(?:\d+(?:D\d*)?|D\d+)(?:[eE][-+−]?\d+)?"
_FORMS = {
    ".": re.compile(_FORM.replace("G", ",").replace("D", r"\.")),
    ",": re.compile(_FORM.replace("G", r"\.").replace("D", ",")),
}
_CURRENCY = rf"(?:(?:[A-Z]{{0,2}}\$|[{CURRENCY_SIGNS}]|(?:{'|'.join(CURRENCY_CODES)})\.?)\s*)?"
_CELL = re.compile(
    rf"(?P<sign>[-+−–]?)\s*(?P<currency>{_CURRENCY})(?P<late_sign>[-−–]?)"
    rf"(?P<top>{NUMERAL.pattern})\s*(?P<late_currency>{_CURRENCY})"
    rf"(?P<percent>%?)\s*(?:/\s*(?P<bottom>{NUMERAL.pattern}))?\s*(?P<unit>.*)",
    re.IGNORECASE | re.DOTALL,
)
_PER = r"\s*(?:/|per\b|an?\b)\s*"
_RATE = re.compile(rf"(?:(?:{_PER})?units?)?{_PER}([a-z]+)(\^2|²|{_PER}\1)?")
_MONTH = "(jan|feb|mar|mär|apr|ma[yi]|jun|jul|aug|sep|o[ck]t|nov|de[cz])[a-z]*"
_DATE = re.compile(
    rf"\d{{1,4}}([-/.])\d{{1,2}}\1\d{{1,4}}([ T].*)?"
    rf"|\d+[-/. ]+{_MONTH}([-/. ]+\d+)?|{_MONTH}[-/. ]+\d+",
    re.IGNORECASE,
)
IS_A_DATE = (
    "is a date, perhaps made by a spreadsheet from a number; format the cell as a number and "
    "retype it"
)


class CellError(ValueError):
    """The cause for which one cell gives no value."""


class Quantity(NamedTuple):
    """The number in a cell, with its unit.

    `days` is the length of the cell's time unit, or 0. The other fields are as in `Unit`.
    """

    value: float
    days: float = 0.0
    is_percent: bool = False
    is_assumed: bool = False


def decimal_marks(numeral: str) -> str:
    """The decimal marks under which a numeral makes sense: none, one or both of "." and ","."""
    if _GAP.search(numeral) and not _SPACED.fullmatch(numeral):
        return ""
    bare = _GAP.sub("", numeral)
    return "".join(mark for mark, form in _FORMS.items() if form.fullmatch(bare))


def _number(numeral: str, decimal: str) -> float:
    marks = decimal_marks(numeral)
    if decimal not in marks:
        convention = "point" if decimal == "." else "comma"
        raise CellError(
            f"does not use this table's decimal {convention}" if marks else "is not a number"
        )
    bare = _GAP.sub("", numeral).replace("," if decimal == "." else ".", "")
    return float(bare.replace(",", ".").replace("−", "-"))


def _time_unit(text: str) -> Unit:
    text = text.casefold().rstrip(".")
    if text in ("", "unit", "units", "/unit", "per unit", "each", "/order", "per order"):
        return Unit()
    if WORKING_DAYS.fullmatch(text):
        return Unit(WORKING_DAY, 1)
    rate = _RATE.fullmatch("/year" if text in ("p.a", "pa") else text)
    word, power = (rate[1], -2 if rate[2] else -1) if rate else (text, 1)
    if word not in TIME_WORDS:
        raise CellError("is not a number")
    return Unit(DAYS_IN[TIME_WORDS[word]], power)


def checked_quantity(value: float, unit: Unit, declared: Input) -> Quantity:
    """A value, already a share if it is a percentage, in a unit that its input can have."""
    if unit.percent and declared.is_money:
        hint = (
            "; for a share of the unit cost, use holding_rate"
            if declared.name == "holding_cost"
            else ""
        )
        raise CellError(f"is a percentage, but this input is an amount of money{hint}")
    if unit.currency and declared.name in COUNTS:
        raise CellError(
            "is an amount of money, but this input counts units; divide the value by that of a unit"
        )
    if not unit.fits_in_time(declared):
        forms: dict[float, str] = {
            -0.5: "is written like 500/week",
            0: "takes no time unit",
            1: "is a duration, written like 30 days",
            -1: "is a rate, written like 12/year",
            -2: "is a change of a rate, written like 5/week^2",
        }
        form = forms.get(declared.time_power, "takes a plain number in the row's time unit")
        raise CellError(f"has the wrong kind of unit: this input {form}")
    return Quantity(value, unit.days, unit.percent, unit.is_assumed)


def parse_quantity(text: str, declared: Input, decimal: str) -> Quantity:
    """The number and the unit in a `text` for a `declared` input, with this `decimal` mark."""
    if text.startswith("#"):
        raise CellError("is a spreadsheet error, not a number")
    if "~" in text[1:]:
        raise CellError(
            "is fuzzy, and only the inputs of `solve` can be; a dated plan needs a number"
        )
    if text.startswith("="):
        raise CellError("is a formula, not a number")
    if text.startswith("(") and text.endswith(")"):  # an accountant's minus
        text = "-" + text[1:-1]
    if _DATE.fullmatch(text) and not decimal_marks(text):
        raise CellError(IS_A_DATE)
    if cause := likely_meaning(text, declared.name):
        raise CellError(cause)
    cell = _CELL.fullmatch(text.removeprefix("'"))
    if not cell or (cell["sign"] and cell["late_sign"]):
        raise CellError("is not a number")
    value = _number(cell["top"], decimal)
    if cell["bottom"]:
        bottom = _number(cell["bottom"], decimal)
        if not bottom:
            raise CellError("divides by zero")
        value /= bottom
    if cell["percent"]:
        value /= 100
    negative = cell["late_sign"] or cell["sign"] not in ("", "+")
    unit = _time_unit(cell["unit"])
    if cell["percent"] or cell["currency"] or cell["late_currency"]:
        currency = cell["currency"] + cell["late_currency"]
        unit = unit._replace(percent=bool(cell["percent"]), currency=currency)
    return checked_quantity(-value if negative else value, unit, declared)
