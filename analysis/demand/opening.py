"""The days on which each item's location is expected to be open."""

from collections import defaultdict

import numpy as np

from perishlot.analysis.demand.weekdays import OpenWeekdays
from perishlot.data.tables.dated.events import CLOSURE, HOLIDAY, OPENING, Calendar, Event
from perishlot.formulations.aliases import Array

# A shop closes on a holiday if it did so the last two times, or on each of its last six holidays,
# unless it was open on this one the last time.
_SAME_HOLIDAY, _ANY_HOLIDAY = 2, 6


class Opening:
    """When the shop is open, for items at these `locations` and the events of a `calendar`."""

    def __init__(self, locations: Array, calendar: Calendar) -> None:
        self._locations = locations
        self._calendar = calendar
        self._weeks = [OpenWeekdays() for _ in range(locations.max(initial=0) + 1)]
        self._has_opened = np.zeros(len(locations), bool)
        # By a holiday's name and by item: how many times running it was closed then.
        self._closures: dict[str | None, Array] = defaultdict(lambda: np.zeros(len(locations)))
        # By event and item: whether it was open the last time, and the last on a closed weekday.
        self._was_open: dict[Event, Array] = defaultdict(lambda: np.zeros(len(locations), bool))
        self._opened_for: dict[Event, Array] = defaultdict(lambda: np.zeros(len(locations), bool))

    def weekdays(self) -> Array:
        """By item and weekday, whether it is usually open."""
        return np.asarray(np.array([week.is_open for week in self._weeks])[self._locations])

    def observe(self, day: int, length: int, is_open: Array, sells: Array) -> None:
        """Takes in some `length` of days from a `day`.

        It is by item whether its location `is_open` then, and whether it `sells`.
        """
        is_for_an_event = np.zeros(len(is_open), bool)
        if length == 1 and (events := self._calendar.on(day)):
            is_usual = self.weekdays()[:, (day - 1) % 7]
            for event, items in events.items():
                is_extra = items & ~is_usual
                self._opened_for[event][is_extra] = is_open[is_extra]
                is_for_an_event |= is_extra
                if event.family == HOLIDAY:
                    tells = items & self._has_opened & (is_open | is_usual)
                    self._was_open[event][tells] = is_open[tells]
                    self._count_closure(event.name, tells, is_open)
            tells = self._calendar.has(HOLIDAY, day) & self._has_opened & (is_open | is_usual)
            self._count_closure(None, tells, is_open)
        # Opening for an event does not make its weekday an open one.
        only_for_events = {*self._locations[is_for_an_event].tolist()}
        only_for_events -= {*self._locations[sells & ~is_for_an_event].tolist()}
        for location in {*self._locations[is_open].tolist()} - only_for_events:
            self._weeks[location].observe(day, length)
        self._has_opened |= is_open

    def _count_closure(self, name: str | None, tells: Array, is_open: Array) -> None:
        self._closures[name][tells] = ((self._closures[name] + 1) * ~is_open)[tells]

    def _shuts_for(self, event: Event) -> Array | bool:
        """By item, whether it closes for an `event`."""
        if event.family != HOLIDAY:
            return event.family == CLOSURE
        always = self._closures[None] >= _ANY_HOLIDAY
        if not event.name:
            return always
        return (always & ~self._was_open[event]) | (self._closures[event.name] >= _SAME_HOLIDAY)

    def on(self, days: Array) -> Array:
        """By item and for each of some `days`, whether it will be open."""
        is_open = self.weekdays()[:, (days - 1) % 7]
        for position, day in enumerate(days.tolist()):
            events = self._calendar.on(day)
            for event, items in events.items():
                is_open[:, position] |= items & self._opened_for[event]
            for event, items in events.items():
                is_open[:, position] &= ~(items & self._shuts_for(event))
            if events:
                is_open[:, position] |= self._calendar.has(OPENING, day)
        return np.asarray(is_open)
