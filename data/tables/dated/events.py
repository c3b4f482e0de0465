"""Holidays, promotions, closures and other events, past and future, by day and item."""

import re
from collections import defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishlot.data.files.sources import ReadOptions, Source, errors_named_after
from perishlot.data.headers.column_contents import words_of
from perishlot.data.headers.synonyms import EVENT_WORDS
from perishlot.data.settings import Settings
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.dated.public_holidays import PublicHolidays
from perishlot.data.tables.dated.quantities import Sources, each_once
from perishlot.data.tables.dated.uplifts import uplifts_in
from perishlot.data.tables.joins import join
from perishlot.data.tables.key_columns import ItemKeys, keys_of
from perishlot.data.tables.names import code_key, name_key, note_missing
from perishlot.data.tables.reader import read_table
from perishlot.data.values.dates import read_periods
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.inputs import KEY_INPUTS
from perishlot.formulations.definitions.declarations import Input, named
from perishlot.formulations.inputs.scenarios import Fault, repeated
from perishlot.formulations.inputs.validation import fault_message, shown

HOLIDAY, PROMOTION, CLOSURE, OPENING = "holiday", "promotion", "closure", "open"
_FAMILIES = {
    CLOSURE: r"\b(closed|closure|shut)\b",
    "school holiday": r"school (holiday|vacation)",
    HOLIDAY: "holiday",
    PROMOTION: r"promo|\boffer\b",
}
_COLUMNS = named(
    {
        name: Input(meaning, domain="text", default="")
        for name, meaning in (
            ("date", "its day, or its first"),
            ("end_date", "its last day"),
            ("event", "what happens, such as promotion or closed"),
        )
    }
    | KEY_INPUTS
)
_MOST_DAYS = 3660
# Of one table. Each day of each line counts.
MOST_EVENT_DAYS = 1_000_000


class Event(NamedTuple):
    """A holiday, a promotion or the like. Events of one `family` share what is learned.

    An event without a `name` has no effect of its own beyond its family's.
    """

    family: str
    name: str = ""


def event_named(text: str) -> Event:
    """The event in a `text` such as "is_holiday", "holiday: Easter" or "street fair"."""
    words = words_of(text)
    for family, pattern in _FAMILIES.items():
        if re.search(pattern, words):
            is_plain = re.fullmatch(rf"((is|on|public|bank) )*({pattern})\w*", words)
            return Event(family, "" if is_plain else name_key(text))
    return Event(name_key(text))


class Calendar:
    """The events of some items. It also has the `public` holidays, if there are any.

    `uplifts` has, by day, event and item, the factor that the user expects, or NaN.
    """

    def __init__(self, count: int, public: PublicHolidays | None = None) -> None:
        self._count = count
        self._public = public
        self.by_day: dict[int, dict[Event, Array]] = defaultdict(dict)
        self.uplifts: dict[int, dict[Event, Array]] = defaultdict(dict)

    def add(self, event: Event, day: int, items: Array, uplift: float = np.nan) -> None:
        """Notes an `event` on a `day`, for the `items` at these positions, with any `uplift`."""
        self.by_day[day].setdefault(event, np.zeros(self._count, bool))[items] = True
        if uplift > 0:
            self.uplifts[day].setdefault(event, np.full(self._count, np.nan))[items] = uplift

    def add_lines(self, texts: Array, days: Array, items: Array, locations: Array) -> None:
        """Notes the events in the `texts` of some lines of sales, with their `days` and `items`.

        `locations` are by item. A holiday or a closure is for all the items of its location.
        """
        marked = np.flatnonzero(texts != "")
        groups = pd.Series(marked).groupby([texts[marked], days[marked]]).indices
        events = {text: event_named(text) for text in set(texts[marked])}
        for (text, day), positions in groups.items():
            its_items = items[marked[positions]]
            if events[text].family == CLOSURE or HOLIDAY in events[text].family:
                its_items = np.isin(locations, locations[its_items])
            self.add(events[text], int(day), its_items)

    def on(self, day: int) -> dict[Event, Array]:
        """Each event of a `day`, and by item whether it has that event."""
        events = self.by_day.get(day, {})
        if self._public is None or not (names := self._public.names_on(day)):
            return events
        others = {event: items for event, items in events.items() if event.family != HOLIDAY}
        return {Event(HOLIDAY, name): np.ones(self._count, bool) for name in names} | others

    def has(self, family: str, day: int) -> Array:
        """By item, whether it has an event of some `family` on a `day`."""
        has_one = np.zeros(self._count, bool)
        for event, items in self.on(day).items():
            if event.family == family:
                has_one |= items
        return has_one


class EventRows(NamedTuple):
    """The rows of a table of events.

    `firsts` and `lasts` are ordinals. An entry of `uplifts` may be NaN.
    """

    keys: ItemKeys
    texts: Array
    firsts: Array
    lasts: Array
    uplifts: Array


class Happenings(NamedTuple):
    """What the user says of the calendar: the `public` holidays, and some `tables` of events."""

    public: PublicHolidays | None = None
    tables: tuple[EventRows, ...] = ()

    def calendar_for(self, items: ItemKeys) -> Calendar:
        """The calendar of these `items`. An event without a name or a location is for all."""
        calendar = Calendar(len(items.names), self.public)
        places = np.array([code_key(location) for location in items.locations], object)
        for rows in self.tables:
            joined, owners, _ = join(items, rows.keys, "events")
            if any(places):
                unknown = "locations in the events table that no item has"
                note_missing(unknown, rows.keys.locations, list(items.locations))
            bounds = np.searchsorted(joined, np.arange(len(rows.texts) + 1))
            events = {text: event_named(text) for text in set(rows.texts)}
            for row, text in enumerate(rows.texts):
                place = code_key(rows.keys.locations[row])
                its_items = owners[bounds[row] : bounds[row + 1]]
                if not rows.keys.names[row]:
                    its_items = (places == place) | (places == "") | (not place)
                for day in range(rows.firsts[row], rows.lasts[row] + 1):
                    calendar.add(events[text], day, its_items, rows.uplifts[row])
        return calendar


def _rows_in(source: Source, options: ReadOptions) -> EventRows:
    table = read_table(
        source,
        "events",
        _COLUMNS,
        options,
        EVENT_WORDS,
        lambda _: Settings(),
        (*KEY_INPUTS,),
        may_be_empty=True,
    )
    count = len(table.places)
    with errors_named_after(source):
        for name in ("date", "event"):
            if name not in table.texts:
                raise TableError(f"the events table has no column {name}")
        names = repeated("", count) if table.names is None else table.names
        keys = keys_of(table, names, options.settings)
        cells = np.append(
            table.texts["date"].astype(object), table.texts.get("end_date", names[:0])
        )

        def place(cell: int) -> str:
            return f"{table.place_word} {table.places[cell % count]}"

        days, lengths, causes = read_periods(cells, options.dates, place)
        firsts, ends = days[:count], (days + lengths - 1).reshape(-1, count or 1)
        lasts = np.where(ends[-1] > 0, ends[-1], ends[0]) if count else firsts
        texts, faults = table.texts_of("event"), table.faults()
        for cell, cause in causes.items():
            fault = Fault("date" if cell < count else "end_date", shown(cells[cell]), cause)
            faults.setdefault(cell % count, []).append(fault)
        for is_bad, name, cause in (
            (firsts == 0, "date", "is missing"),
            (texts == "", "event", "is missing"),
            (lasts < firsts, "end_date", "is before the date"),
            (lasts - firsts > _MOST_DAYS, "end_date", "is more than ten years after the date"),
        ):
            for row in np.flatnonzero(is_bad).tolist():
                faults.setdefault(row, [Fault(name, "", cause)])
        if faults:
            raise TableError(fault_message(place(min(faults)), faults[min(faults)]))
        if (total := int((lasts - firsts + 1).sum())) > MOST_EVENT_DAYS:
            raise TableError(
                f"its events have {total:,} days in all, and the limit is {MOST_EVENT_DAYS:,}; "
                "leave out the oldest, or write an event for all items as one line with no name"
            )
    uplifts = uplifts_in(table, options.settings)
    if table.idle:
        note(f"in the events table, not used: {', '.join(table.idle)}")
    keys = replace(keys, names=np.where(names == "", keys.code, names))
    return EventRows(keys, texts, firsts, lasts, uplifts)


def read_happenings(
    holidays: str | None, events: "Sources | None", options: ReadOptions
) -> Happenings:
    """The `holidays` of a region, and the tables of `events`, read with the `options`."""
    tables = [] if events is None else each_once(events, "events")
    return Happenings(
        None if holidays is None else PublicHolidays(holidays),
        tuple(_rows_in(source, options.beside("events")) for source in tables),
    )
