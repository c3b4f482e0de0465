"""Lists of weekdays, dates and ranges of dates, as people write them in one cell."""

import re
from typing import NamedTuple

import numpy as np

from perishlot.data.sheet import TableError
from perishlot.data.values.dates import WEEKDAYS, read_periods, weekdays
from perishlot.data.values.numerals import CellError
from perishlot.formulations.aliases import Array

EVERY_DAY = tuple(range(7))
_SETS = dict.fromkeys(("daily", "any", "all", "every", "everyday"), EVERY_DAY)
_SETS |= {"weekdays": EVERY_DAY[:5], "weekends": EVERY_DAY[5:], "and": (), "day": (), "days": ()}
_SPAN = re.compile(r"([^\W_]+)\.?(?:\s*(?:[-–]|\bto\b)\s*([^\W_]+))?")
_DAY, _MONTH, _YEAR = r"\d\d?(?:st|nd|rd|th|\.)?", r"[a-z]{3,9}\.?", r"\d{4}"
_DATE = re.compile(
    rf"({_YEAR}[-/.]\d\d?[-/.]\d\d?(?:[ T]00:00:00)?|\d\d?[-/.]\d\d?[-/.](?:{_YEAR}|\d\d)"
    rf"|{_DAY}[ -]{_MONTH}[ -]{_YEAR}|{_MONTH} {_DAY},? {_YEAR}|\b\d{{5}}\b)",
    re.IGNORECASE,
)
_UP_TO = re.compile(r"\s*([-–—/]+|\.\.+|to|until|till|through|thru|bis)\s*", re.IGNORECASE)
_DAY_OF_DATE = re.compile(rf"\b({'|'.join(day[:3] for day in WEEKDAYS)})[a-z]* $", re.IGNORECASE)
_NOT_CLOSURES = "must hold dates and ranges, such as 2027-03-08, 2027-12-24 to 2027-12-26"


class Closures(NamedTuple):
    """When a supplier is closed: some `weekdays`, and `ranges` from one ordinal to another."""

    ranges: tuple[tuple[int, int], ...] = ()
    weekdays: tuple[int, ...] = ()

    def include(self, days: Array) -> Array:
        """For each of some `days`, which are ordinals, whether it is closed."""
        is_closed = np.isin(weekdays(days), self.weekdays)
        for first, last in self.ranges:
            is_closed |= (first <= days) & (days <= last)
        return is_closed


def _weekday(word: str) -> int:
    for number, name in enumerate(WEEKDAYS):
        if (len(word) > 1 and f"{name}s".startswith(word)) or (word, number) == ("weds", 2):
            return number
    raise CellError("must name weekdays, such as Mon Wed Fri or Mon-Fri")


def weekdays_named(text: str) -> tuple[int, ...]:
    """The weekdays in a `text` such as Mon-Fri, with Monday as 0. An empty text means every day."""
    days: set[int] = set()
    if text.count("-") > 1 and not re.search(r"[\s,;/]", text):  # Mon-Wed-Fri is a list
        text = text.replace("-", " ")
    for first, last in _SPAN.findall(text.casefold()):
        if first in _SETS and not last:
            days.update(_SETS[first])
        else:
            start = _weekday(first)
            end = _weekday(last or first)
            days.update((start + step) % 7 for step in range((end - start) % 7 + 1))
    if text and not days:
        _weekday(text)
    return tuple(sorted(days)) or EVERY_DAY


def has_date(text: str) -> bool:
    """Whether a `text` holds a date, among any other words."""
    return bool(_DATE.search(text))


def closures_named(text: str, order: str | None) -> Closures:
    """The closed dates in a `text`, which may also name weekdays.

    `order` is that of a date's parts.
    """
    parts = _DATE.split(text)
    dates, between = parts[1::2], parts[::2]
    try:
        days, _, causes = read_periods(np.array(dates, object), order, lambda _: "its date")
    except TableError as error:
        raise CellError(f"is in doubt, as {error}") from None
    for position, cause in causes.items():
        raise CellError(f"has {dates[position]!r}, which {cause}")
    ranges = list[tuple[int, int]]()
    words = between[-1:]
    for day, before in zip(days.tolist(), between, strict=False):
        if not (ranges and _UP_TO.fullmatch(before)):
            ranges.append((day, day))
            words.append(before)
        elif day < ranges[-1][1]:
            raise CellError("has a range that ends before it begins")
        else:
            ranges[-1] = (ranges[-1][0], day)
    # A weekday just before a date only describes that date.
    words[1:] = [_DAY_OF_DATE.sub("", before) for before in words[1:]]
    rest = re.sub(r"\band\b|[,;|&+]", " ", " ".join(words)).strip()
    try:
        return Closures(tuple(ranges), weekdays_named(rest) if rest else ())
    except CellError:
        raise CellError(_NOT_CLOSURES) from None
