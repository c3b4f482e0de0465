"""The days on which a supplier delivers or takes orders: weekly, every few weeks, or as listed."""

import re
from typing import NamedTuple

import numpy as np

from perishlot.data.values.calendars import (
    EVERY_DAY,
    Closures,
    closures_named,
    has_date,
    weekdays_named,
)
from perishlot.data.values.dates import as_dates, weekdays
from perishlot.data.values.numerals import CellError
from perishlot.formulations.aliases import Array

_WEEK, _MOST_WEEKS = 7, 12
_LAST = -1
_ORDINALS = {"1st": 1, "2nd": 2, "3rd": 3, "4th": 4, "5th": 5, "last": _LAST}
_ORDINALS |= {"first": 1, "second": 2, "third": 3, "fourth": 4, "fifth": 5}
_NUMBERS = {"other": 2, "two": 2, "three": 3, "four": 4, "five": 5, "six": 6}
_ORDINAL = re.compile(rf"\b({'|'.join(_ORDINALS)})\b")
_FORTNIGHTLY = re.compile(r"\b(fortnight(ly)?|bi-?weekly|alternat(e|ing))\b")
_EVERY_FEW = re.compile(rf"\b(\d+|{'|'.join(_NUMBERS)})[ -]?(weeks?|weekly|wks?)\b|\b(other)\b")
_MONTHLY = re.compile(r"\bmonth(ly)?\b")
_FILLERS = re.compile(r"\b(every|each|on|of|in|the|a|weeks?|weekly)\b")
_FIRST_DATE = re.compile(r"\b(?:from|starting|beginning)(?: on)?\b(?=.*\d)", re.IGNORECASE)


class Schedule(NamedTuple):
    """Some `weekdays`, which come every so many `weeks`, counted from the week of a `first` date.

    `turns` picks among a month's days of one weekday: 2 is the second, and −1 the last. Dates that
    are `listed` count too. An ordinal of 0 means that there is no `first` date.
    """

    weekdays: tuple[int, ...] = EVERY_DAY
    weeks: int = 1
    first: int = 0
    turns: tuple[int, ...] = ()
    listed: Closures | None = None

    @property
    def lacks_first_date(self) -> bool:
        return self.weeks > 1 and not self.first

    @property
    def period(self) -> int:
        """About how many days pass before it repeats."""
        is_weekly = not self.turns and (self.listed is None or self.listed.weekdays)
        return _WEEK * (self.weeks if is_weekly else 4)

    def starting(self, first: int) -> "Schedule":
        """With this `first` date, which also gives the weekday if none is named."""
        weekday = int(weekdays(np.array(first)))
        days = (weekday,) if self.weeks > 1 and not self.weekdays else self.weekdays
        if self.weeks > 1 and weekday not in days:
            raise CellError("has a first date that is not on one of its weekdays")
        return self._replace(weekdays=days, first=first)

    def include(self, days: Array) -> Array:
        """For each of some `days`, which are ordinals, whether it is one of the schedule's."""
        # Ordinal 1 is a Monday.
        weeks_since_first = (days - 1) // _WEEK - (self.first - 1) // _WEEK
        is_due = np.isin(weekdays(days), self.weekdays) & (weeks_since_first % self.weeks == 0)
        if self.turns:
            dates = as_dates(days)
            months = dates.astype("datetime64[M]")
            turn = (dates - months).astype(int) // _WEEK + 1
            is_last = (dates + _WEEK).astype("datetime64[M]") > months
            is_due &= np.isin(turn, self.turns) | (is_last & (_LAST in self.turns))
        if self.listed:
            is_due |= self.listed.include(days)
        return np.asarray(is_due & (days >= self.first))


def one_date(text: str, order: str | None) -> int:
    """The ordinal of the one date in a `text`, whose parts are in this `order`."""
    ranges = closures_named(text, order).ranges if has_date(text) else ()
    if len(ranges) != 1 or ranges[0][0] != ranges[0][1]:
        raise CellError("must give one first date, such as 2027-03-05")
    return ranges[0][0]


def _weeks_between(text: str, turns: tuple[int, ...]) -> int:
    if few := _EVERY_FEW.search(text):
        number = few[1] or few[3]
        return _NUMBERS.get(number) or int(number)
    return 2 if _FORTNIGHTLY.search(text) else max((1, *turns))


def _repeating(text: str) -> Schedule:
    turns = tuple(_ORDINALS[word] for word in _ORDINAL.findall(text))
    # `2nd Fri` alone is taken as every second Friday, which then needs a first date.
    is_monthly = bool(_MONTHLY.search(text)) or len(turns) > 1 or min(turns, default=2) < 2
    weeks = 1 if is_monthly else _weeks_between(text, turns)
    if is_monthly and not turns:
        raise CellError("must say which day of the month, such as 2nd Fri of the month")
    if not 1 <= weeks <= _MOST_WEEKS:
        raise CellError(f"must repeat every 1 to {_MOST_WEEKS} weeks; or list the dates")
    if weeks == 1 and not turns:
        return Schedule(weekdays_named(_FILLERS.sub(" ", _EVERY_FEW.sub(" ", text)).strip()))
    for pattern in (_ORDINAL, _EVERY_FEW, _FORTNIGHTLY, _MONTHLY, _FILLERS):
        text = pattern.sub(" ", text)
    days = weekdays_named(text) if re.search(r"\w", text) else ()
    if days == EVERY_DAY or (is_monthly and len(days) != 1):
        raise CellError("must name its weekday, such as every other Fri; or list the dates")
    return Schedule(days, weeks, turns=turns if is_monthly else ())


def schedule_named(text: str, order: str | None) -> Schedule:
    """The schedule in a `text` such as Mon-Fri, every other Fri from 2027-03-05, or some dates.

    `order` is that of a date's parts.
    """
    rule, *first = _FIRST_DATE.split(text, maxsplit=1)
    if has_date(rule) or (first and not rule.strip()):
        return Schedule((), listed=closures_named(_FIRST_DATE.sub("", text), order))
    if rule.casefold().strip() in ("weekly", "every week"):
        raise CellError("must name its weekday, such as Fri")
    schedule = _repeating(rule.casefold())
    return schedule.starting(one_date(first[0], order)) if first else schedule
