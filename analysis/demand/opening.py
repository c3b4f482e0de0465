"""The days on which each item's location is expected to be open."""

from collections import defaultdict

import numpy as np

from perishlot.analysis.demand.weekdays import OpenWeekdays
from perishlot.data.tables.dated.events import CLOSURE, HOLIDAY, Calendar
from perishlot.formulations.aliases import Array

# A shop closes on a holiday if it did so the last two times, or on each of its last six holidays.
_SAME_HOLIDAY, _ANY_HOLIDAY = 2, 6


class Opening:
    """For items at these numbered `locations`, with the events of a `calendar`."""

    def __init__(self, locations: Array, calendar: Calendar) -> None:
        self._locations = locations
        self._calendar = calendar
        self._weeks = [OpenWeekdays() for _ in range(locations.max(initial=0) + 1)]
        self._has_opened = np.zeros(len(locations), bool)
        # By a holiday's name and by item: how many times running it was closed then.
        self._closures: dict[str | None, Array] = defaultdict(lambda: np.zeros(len(locations)))

    def weekdays(self) -> Array:
        """By item and weekday, whether it is usually open."""
        return np.asarray(np.array([week.is_open for week in self._weeks])[self._locations])

    def observe(self, day: int, length: int, is_open: Array) -> None:
        """Takes in whether each item's location `is_open` in some `length` of days from a `day`."""
        for event, items in self._calendar.on(day).items():
            if event.family == HOLIDAY and length == 1:
                tells = items & self._has_opened & (is_open | self.weekdays()[:, (day - 1) % 7])
                for name in (event.name, None):
                    counted = (self._closures[name] + 1) * ~is_open
                    self._closures[name] = np.where(tells, counted, self._closures[name])
        for location in set(self._locations[is_open].tolist()):
            self._weeks[location].observe(day, length)
        self._has_opened |= is_open

    def on(self, days: Array) -> Array:
        """By item and for each of some `days`, whether it will be open."""
        is_open = self.weekdays()[:, (days - 1) % 7]
        for position, day in enumerate(days.tolist()):
            for event, items in self._calendar.on(day).items():
                if event.family == HOLIDAY:
                    shuts = self._closures[None] >= _ANY_HOLIDAY
                    if event.name:
                        shuts |= self._closures[event.name] >= _SAME_HOLIDAY
                    is_open[:, position] &= ~(items & shuts)
                elif event.family == CLOSURE:
                    is_open[:, position] &= ~items
        return np.asarray(is_open)
