"""Dates as people save them. Whether the day or the month comes first is never guessed."""

import calendar
import datetime
import re
from collections.abc import Callable
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishlot.data.sheet import TableError
from perishlot.data.values.numerals import CellError
from perishlot.formulations.aliases import Array

ORDERS = ("day-first", "month-first", "year-first")
# The last day of sale of goods that never expire.
NEVER = datetime.date.max.toordinal()
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
_OPTION = "say which with --dates day-first or --dates month-first (dates= in Python)"
UTC_OFFSET = r"(?P<sign>[-+−])(?P<hours>\d\d?)(?::?(?P<minutes>\d\d))?"
# Go, Java and JavaScript write the zone's name after its offset, which alone decides.
_ZONE_NAME = r"(?: ?\[[^\]]+\]| \([^)]+\)| [a-z]{3,5}| [-+]\d{2,4})?"
CLOCK = re.compile(
    r"(?:,? +|T)(?P<hour>\d\d?):(?P<minute>\d\d)(?::\d\d(?:[.,]\d+)?)? ?(?P<half>[ap]m)? ?"
    rf"(?P<zone>(?:(?:UTC|GMT)? ?{UTC_OFFSET}|Z|UTC|GMT){_ZONE_NAME})?$",
    re.IGNORECASE,
)
_PART = re.compile(r"[^\W\d_]+|\d+")
_SERIAL = re.compile(r"\d{5}([.,]\d+)?")
_EXCEL_ZERO = datetime.date(1899, 12, 30).toordinal()
_UNIX_ZERO = datetime.date(1970, 1, 1).toordinal()
# Outside these years, a date is a typing mistake or some other number.
_FIRST_YEAR, _LAST_YEAR = 1970, 2099
# Systems write a year like 9999, or the first or last day of some far year.
_NO_EXPIRY = re.compile(
    r"never|no expiry|2958465|9999\d{4}|(.*\D)?(2[1-9]|[3-9]\d)99(\D.*)?"
    r"|(2[1-9]|[3-9]\d)\d\d-(01-01|12-31)",
    re.IGNORECASE,
)
_NOT_A_DATE = "is not a date such as 2027-03-01 or 1 Mar 2027"


class Period(NamedTuple):
    """A day, a week or a month. `first` is an ordinal, as in `datetime.date.toordinal`."""

    first: int
    days: int = 1


def month_number(word: str) -> int:
    """The month that a `word` in lower case begins the name of, or 0."""
    return next(
        (k for k, name in enumerate(_MONTHS, 1) if len(word) > 2 and name.startswith(word)), 0
    )


def _day(year: str | int, month: str | int, day: str | int) -> Period:
    year = int(year) + 2000 * (len(str(year)) == 2)
    try:
        date = datetime.date(year, int(month), int(day))
    except (ValueError, OverflowError):
        raise CellError("is not a day of the calendar") from None
    if not _FIRST_YEAR <= year <= _LAST_YEAR:
        raise CellError(f"is not between {_FIRST_YEAR} and {_LAST_YEAR}")
    return Period(date.toordinal())


def whole_month(year: int, month: int) -> Period:
    """The period of one `month` of a `year`."""
    return Period(_day(year, month, 1).first, calendar.monthrange(year, month)[1])


def _parts(text: str) -> list[str]:
    """Numbers and words, without a weekday or the `st` of `1st`."""
    parts = _PART.findall(text.casefold())
    is_weekday = (
        parts and len(parts[0]) > 2 and any(weekday.startswith(parts[0]) for weekday in WEEKDAYS)
    )
    return [
        part for part in parts[bool(is_weekday) :] if part not in ("st", "nd", "rd", "th", "of")
    ]


def _is_in_doubt(parts: list[str]) -> bool:
    return len(parts) == 3 and all(map(str.isdecimal, parts)) and len(parts[0]) < 3


def _may_start_with_year(parts: list[str]) -> bool:
    return _is_in_doubt(parts) and all(len(part) == 2 for part in parts)


def _period(text: str, order: str) -> Period:
    if _SERIAL.fullmatch(text):
        return _day(*datetime.date.fromordinal(_EXCEL_ZERO + int(text[:5])).timetuple()[:3])
    parts = _parts(text)
    numbers = [part for part in parts if part.isdecimal() and len(part) < 9]
    months = [month_number(part) for part in parts if not part.isdecimal()]
    match ["n" if part in numbers else "w" if part == "w" else "m" for part in parts]:
        case ["n"] if len(text) == 8:
            return _day(text[:4], text[4:6], text[6:])
        case ["n", "n", "n"] if order == "year-first" and _is_in_doubt(parts):
            if len(parts[2]) > 2:
                raise CellError("does not have the year first")
            return _day(*parts)
        case ["n", "n", "n"] if _is_in_doubt(parts):
            return _day(parts[2], *(parts[1::-1] if order == ORDERS[0] else parts[:2]))
        case ["n", "n", "n"]:
            return _day(*parts)
        case ["n", "m", "n"] | ["m", "n", "n"] if months[0]:
            day, year = numbers[::-1] if len(numbers[0]) == 4 else numbers
            return _day(year, months[0], day)
        case ["m", "n"] if months[0] and len(numbers[0]) == 4:
            return whole_month(int(numbers[0]), months[0])
        case ["n", "n"] if sorted(map(len, numbers))[1] == 4 and 0 < min(map(int, numbers)) <= 12:
            return whole_month(*sorted(map(int, numbers), reverse=True))
        case ["n", "w", "n"] if len(parts[0]) == 4 and 0 < int(parts[2]) <= 53:
            fourth = _day(parts[0], 1, 4).first  # ISO's first week holds the 4th of January
            return Period(fourth - (fourth - 1) % 7 + 7 * (int(parts[2]) - 1), 7)
    raise CellError(_NOT_A_DATE)


def _text(cell: Any) -> str:
    if isinstance(cell, str):
        if cell[13:14] == ":" and cell[10] in " T" and cell[4] == "-":  # a till's usual timestamp
            return cell[:10]
        return CLOCK.sub("", cell.strip().removeprefix("'"))
    if isinstance(cell, datetime.date | np.datetime64):
        return str(cell)[:10]
    if isinstance(cell, Real):
        return "" if cell != cell else f"{float(cell):.15g}"
    return str(cell)


def means_never(text: str) -> bool:
    """Whether an expiry date's `text` stands for none at all, as 9999-12-31 does."""
    return bool(_NO_EXPIRY.fullmatch(_text(text)))


def is_date(cell: Any, or_never: bool = False) -> bool:
    """Whether a `cell` is a date, with its day or month first. `or_never` allows 9999-12-31."""
    if or_never and means_never(_text(cell)):
        return True
    for order in ORDERS[:2]:
        try:
            return bool(_period(_text(cell), order))
        except CellError:
            continue
    return False


def _distance_from_today(texts: list[str], order: str) -> float:
    """The mean days from today. A text that is no date in this order counts as a century."""
    distances = []
    for text in texts:
        try:
            distances.append(abs(_period(text, order).first - datetime.date.today().toordinal()))
        except CellError:
            distances.append(36_500)
    return float(np.mean(distances))


def _check_year_is_last(texts: list[str], place: Callable[[int], str]) -> None:
    """Refuses dates that seem to begin with a year of two digits.

    `27-03-01` could be in 2001, but is refused, since 2027 is nearer.
    """
    unsure = [k for k, text in enumerate(texts) if _is_in_doubt(_parts(text))]
    doubted = [texts[k] for k in unsure]
    if doubted and all(_may_start_with_year(_parts(text)) for text in doubted):
        *year_last, year_first = (_distance_from_today(doubted, order) for order in ORDERS)
        if year_first < min(year_last):
            raise TableError(
                f"{place(unsure[0])}: {doubted[0]!r} may have the year first; say which part "
                "comes first with --dates year-first, day-first or month-first (dates= in Python)"
            )


def _order(texts: list[str], place: Callable[[int], str]) -> str:
    _check_year_is_last(texts, place)
    examples: dict[str, str] = {}
    for position, parts in enumerate(map(_parts, texts)):
        if _is_in_doubt(parts) and (first := int(parts[0])) != (second := int(parts[1])):
            if max(first, second) <= 12:
                examples.setdefault("either", f"{place(position)}: {texts[position]!r}")
            elif is_date(texts[position]):
                examples.setdefault(ORDERS[second > 12], f"{place(position)}, {texts[position]!r}")
    settled = [order for order in ORDERS if order in examples]
    if len(settled) > 1:
        day, month = (examples[order] for order in settled)
        raise TableError(
            f"mixes dates with the day first ({day}) and the month ({month}); {_OPTION}"
        )
    if examples and not settled:
        raise TableError(
            f"{examples['either']} may have the day or the month first, and no other date "
            f"settles it; {_OPTION}"
        )
    return (settled or ORDERS)[0]


def read_periods(
    cells: Array, order: str | None, place: Callable[[int], str]
) -> tuple[Array, Array, dict[int, str]]:
    """The first day and the length of each of the `cells`, and by row why some give none.

    Both are 0 for a cell with no date. `order` says which part of a date comes first, if the user
    has. `place` gives a row's place for a message.
    """
    if order not in (None, *ORDERS):
        raise TableError(f"dates must be 'day-first', 'month-first' or 'year-first', not {order!r}")
    cell_codes, distinct = pd.factorize(cells, use_na_sentinel=False)
    text_codes, texts = pd.factorize(np.array([_text(cell) for cell in distinct], object))
    codes = text_codes[cell_codes]
    first_rows = np.unique(codes, return_index=True)[1]
    order = order or _order(list(texts), lambda text_number: place(first_rows[text_number]))
    periods = np.zeros((len(texts), 2), int)
    causes = {}
    for text_number, text in enumerate(texts):
        try:
            periods[text_number] = _period(text, order) if text else 0
        except CellError as error:
            causes[text_number] = str(error)
    unread = np.flatnonzero(np.isin(codes, list(causes))).tolist()
    return periods[codes, 0], periods[codes, 1], {row: causes[codes[row]] for row in unread}


def read_day(cell: Any, order: str | None, what: str) -> int:
    """One date that the user typed as `what`."""
    (first,), (days,), causes = read_periods(np.array([cell], object), order, lambda _: what)
    if days != 1:
        raise TableError(f"{what}: {str(cell)!r} {causes.get(0, _NOT_A_DATE)}")
    return int(first)


def as_dates(ordinals: Any) -> Array:
    """Some `ordinals` as NumPy's dates."""
    return np.asarray(np.asarray(ordinals, int) - _UNIX_ZERO, "datetime64[D]")


def as_ordinals(times: Array) -> Array:
    """The days on which NumPy's `times` fall."""
    return np.asarray(times.astype("datetime64[D]").astype(int) + _UNIX_ZERO)


def iso(ordinal: int) -> str:
    """An `ordinal` as text, such as 2027-03-01."""
    return datetime.date.fromordinal(ordinal).isoformat()


def weekdays(ordinals: Array) -> Array:
    """The day of the week of some `ordinals`. Monday is 0."""
    return np.asarray((ordinals - 1) % 7)
