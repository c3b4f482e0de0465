"""A region's public holidays, each under a name that is the same in every year.

The package `holidays` words a day by its year: "Eid al-Fitr (estimated)", "Christmas Day
(observed)", or two names joined by "; ". It also renames holidays, and may list every Sunday.
"""

import datetime
import re
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import TypeAlias

from perishlot.data.sheet import TableError

# A day off for a holiday that falls on a weekend is not that holiday. It may be its eve.
DAY_OFF, DAY_OFF_ON_THE_EVE = "day off for a holiday", "day off on a holiday's eve"
_REMARK = re.compile(r"\s*[(（][^()（）]*[)）]|\*")
# What comes on more days of a year than this is a weekday, and no holiday.
_MOST_DAYS = 40
# Renamed holidays are traced back to this year.
_FIRST_YEAR = 2000
_ONE_DAY = datetime.timedelta(days=1)

_Names: TypeAlias = dict[datetime.date, list[str]]


def _plain_names(listed: Mapping[datetime.date, str]) -> _Names:
    """The names in a year's `listed` holidays, one by one and without remarks."""
    names = {date: _REMARK.sub("", text).split("; ") for date, text in listed.items()}
    counts = Counter(name for on_day in names.values() for name in on_day)
    return {
        date: [name for name in on_day if counts[name] <= _MOST_DAYS]
        for date, on_day in names.items()
    }


def _with_days_off(kept: _Names, on_their_dates: _Names) -> _Names:
    """The holidays as they are `kept`, where each that is not `on_their_dates` is a day off.

    A holiday that has moved, so that its own date is none, keeps its name.
    """
    moved = {name for date, names in on_their_dates.items() for name in names if date not in kept}

    def name_of(date: datetime.date, name: str) -> str:
        if name in moved or name in on_their_dates.get(date, ()):
            return name
        tomorrow = date + _ONE_DAY
        is_eve = name in on_their_dates.get(tomorrow, ()) or tomorrow.year > date.year
        return DAY_OFF_ON_THE_EVE if is_eve else DAY_OFF

    return {date: [name_of(date, name) for name in names] for date, names in kept.items()}


def _is_same_day(one: datetime.date, other: datetime.date) -> bool:
    """Whether two days of different years share their date, or are such as the second Monday."""
    is_same_weekday = one.weekday() == other.weekday() and abs(one.day - other.day) < 7
    return one.month == other.month and (one.day == other.day or is_same_weekday)


def _renamings(last_year: _Names, this_year: _Names) -> dict[str, str]:
    """For each name that is new `this_year`, any of `last_year` that is gone from the same day."""
    old, new = (
        {name: date for date, names in year.items() for name in names}
        for year in (last_year, this_year)
    )
    return {
        name: former
        for name in sorted(new.keys() - old.keys() - {DAY_OFF, DAY_OFF_ON_THE_EVE})
        for former in sorted(old.keys() - new.keys() - {DAY_OFF, DAY_OFF_ON_THE_EVE})
        if _is_same_day(new[name], old[former])
    }


class PublicHolidays:
    """The public holidays of a `region` such as FR or DE-BY."""

    def __init__(self, region: str) -> None:
        import holidays

        known = holidays.list_supported_countries()
        country, _, part = str(region).strip().upper().replace("_", "-").partition("-")
        if country not in known:
            raise TableError(
                f"holidays: {region!r} is not a country's code, such as FR, US or DE-BY"
            )
        parts = {name.upper(): name for name in known[country]}
        if part and part not in parts:
            listed = ", ".join(parts) or "none"
            raise TableError(
                f"holidays: {country} has no region {part!r}; its regions are {listed}"
            )
        self._listed = partial(
            holidays.country_holidays, country, subdiv=parts.get(part), language="en_US"
        )
        self._years: dict[int, _Names] = {}
        self._first_names: dict[str, str] = {}

    def _read_years_up_to(self, year: int) -> None:
        for each in range(min(max(self._years, default=_FIRST_YEAR), year), year + 1):
            if each not in self._years:
                self._years[each] = _with_days_off(
                    _plain_names(self._listed(years=each)),
                    _plain_names(self._listed(years=each, observed=False)),
                )
                renamed = _renamings(self._years.get(each - 1, {}), self._years[each])
                for name, former in renamed.items():
                    self._first_names.setdefault(name, self._first_names.get(former, former))

    def names_on(self, day: int) -> list[str]:
        """The holidays of a `day`, which is an ordinal."""
        date = datetime.date.fromordinal(day)
        if date.year not in self._years:
            self._read_years_up_to(date.year)
        return [self._first_names.get(name, name) for name in self._years[date.year].get(date, ())]
