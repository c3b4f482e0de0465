"""The suppliers table: on which days each one delivers, and on what terms."""

from collections.abc import Collection
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from perishlot.data.files.sources import ReadOptions, Source, errors_named_after
from perishlot.data.headers.column_contents import holds_dates, says
from perishlot.data.headers.matching import pass_over
from perishlot.data.headers.synonyms import SUPPLIER_WORDS
from perishlot.data.settings import Settings
from perishlot.data.sheet import note
from perishlot.data.tables.dated.locations import at_location
from perishlot.data.tables.dated.quantities import Sources, each_once
from perishlot.data.tables.key_columns import keys_of
from perishlot.data.tables.names import code_key, name_key
from perishlot.data.tables.reader import Table, read_table
from perishlot.data.values.calendars import EVERY_DAY, Closures, closures_named
from perishlot.data.values.numerals import CellError
from perishlot.data.values.schedules import Schedule, one_date, schedule_named
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.inputs import LATER_SUPPLIER_INPUTS, SUPPLIER_INPUTS
from perishlot.formulations.definitions.declarations import DAYS_IN
from perishlot.formulations.inputs.scenarios import Fault, Faults, is_set, repeated
from perishlot.formulations.inputs.validation import fault_message, out_of_domain, shown

_DAILY, _NEVER_CLOSED = Schedule(), Closures()
_MONDAY_TO_FRIDAY = Schedule(EVERY_DAY[:5])


class SupplierTerms(NamedTuple):
    """One supplier's terms. If its row cannot be used, `problem` says why.

    `lead_time` is in calendar days, which are an average if it is given `in_working_days`.
    """

    name: str
    delivery_days: Schedule = _DAILY
    ordering_cost: float = 0.0
    min_order_value: float = 0.0
    free_delivery_over: float = np.inf
    lead_time: float | None = None
    location: str = ""
    problem: str = ""
    order_days: Schedule = _DAILY
    closed: Closures = _NEVER_CLOSED
    in_working_days: bool = False

    @property
    def title(self) -> str:
        return at_location(self.name, self.location)

    def delivers_on(self, days: Array) -> Array:
        """Whether it delivers on each of some `days`, which are ordinals."""
        return np.asarray(self.delivery_days.include(days) & ~self.closed.include(days))

    def takes_orders_on(self, days: Array) -> Array:
        """Whether it takes orders on each of some `days`, which are ordinals."""
        return np.asarray(self.order_days.include(days) & ~self.closed.include(days))

    def works_on(self, days: Array) -> Array:
        """Whether each of some `days`, which are ordinals, counts as a working day."""
        return np.asarray(_MONDAY_TO_FRIDAY.include(days) & ~self.closed.include(days))


def _lacking(present: Collection[str]) -> Settings:
    return Settings({} if {"supplier", "name"} & set(present) else {"SUPPLIER_HEADER": "supplier"})


def _locations(table: Table, names: Array, options: ReadOptions, known: list[str]) -> Array:
    """The shop's location in each row of a suppliers `table`.

    They are all empty if the column seems to hold the suppliers' own towns.
    """
    locations = keys_of(table, names, options.settings).locations
    is_shared = not set(map(code_key, locations)).isdisjoint(map(code_key, known))
    if not known:
        is_shared = len(set(map(name_key, names))) < len(names)
    if (header := table.header_of("location")) and not is_shared:
        pass_over(header, "location", "no other table has these locations")
        del table.adopted[header]
        return repeated("", len(names))
    return locations


def _note_unused(table: Table) -> None:
    if table.idle:
        note(f"in the suppliers table, not used: {', '.join(table.idle)}")
    for header in table.idle:
        if holds_dates(table.extras[header]) and says(header, "clos|holiday|shut|no deliver"):
            cure = Settings({header: "closed"}).as_options()
            note(f"deliveries are planned on the dates in {shown(header)} too; or pass {cure}")


def _order_days(text: str, order: str | None) -> Schedule:
    if (schedule := schedule_named(text, order)).lacks_first_date:
        raise CellError("needs a first date, as in every other Wed from 2027-03-03")
    return schedule


def _calendars(table: Table, options: ReadOptions, faults: Faults) -> list[dict[str, Any]]:
    """By row, its days of delivery, of ordering and of closure. Bad cells join the `faults`."""
    calendars: list[dict[str, Any]] = [{} for _ in table.places]
    for name, read in (("order_days", _order_days), ("closed", closures_named)):
        for row, days in table.parsed(name, partial(read, order=options.dates), faults).items():
            calendars[row][name] = days
    first_dates = table.parsed("first_delivery", partial(one_date, order=options.dates), faults)
    for row, text in enumerate(table.texts_of("delivery_days")):
        try:
            schedule = schedule_named(text, options.dates)
            if schedule.lacks_first_date and row in first_dates:
                schedule = schedule.starting(first_dates[row])
            calendars[row]["delivery_days"] = schedule
        except CellError as error:
            faults.setdefault(row, []).append(Fault("delivery_days", shown(text), str(error)))
    return calendars


def _terms_in(source: Source, options: ReadOptions, locations: list[str]) -> list[SupplierTerms]:
    options = replace(options, settings=options.settings | Settings(defaults={"time_unit": "day"}))
    table = read_table(
        source,
        "suppliers",
        SUPPLIER_INPUTS,
        options,
        SUPPLIER_WORDS,
        _lacking,
        LATER_SUPPLIER_INPUTS,
        may_be_empty=True,
    )
    with errors_named_after(source):
        if table.advice:
            raise table.advice
    names = table.names if "supplier" not in table.texts else table.texts_of("supplier")
    assert names is not None
    places = _locations(table, names, options, locations)
    _note_unused(table)
    unit_days = np.array([DAYS_IN[unit] for unit in table.values.pop("time_unit")])
    if "lead_time" in table.values:
        table.values["lead_time"] = table.values["lead_time"] * unit_days
    faults = table.faults()
    calendars = _calendars(table, options, faults)
    in_working_days = np.broadcast_to(table.in_working_days, len(names))
    all_terms = []
    for name, values in table.values.items():
        breaches = list(out_of_domain(SUPPLIER_INPUTS[name], values))
        if name in table.choices:
            breaches.append((is_set(table.choices[name][:, 0]), "must be one number"))
        for rows, cause in breaches:
            for row in np.flatnonzero(rows).tolist():
                faults.setdefault(row, []).append(Fault(name, shown(values[row]), cause))
    for row, name in enumerate(names):
        amounts: dict[str, Any] = {
            key: float(column[row]) for key, column in table.values.items() if is_set(column)[row]
        }
        terms = SupplierTerms(name, location=places[row])._replace(**amounts | calendars[row])
        terms = terms._replace(in_working_days=bool(in_working_days[row]))
        if not name:
            faults.setdefault(row, []).append(Fault("supplier", "", "is missing"))
        place = f"suppliers table, {table.place_word} {table.places[row]}"
        all_terms.append(
            terms._replace(problem=fault_message(place, faults[row]) if row in faults else "")
        )
    return all_terms


def read_terms(sources: Sources, options: ReadOptions, locations: list[str]) -> list[SupplierTerms]:
    """The rows of all `sources`, read with the `options`. Other tables have these `locations`."""
    listed = each_once(sources, "suppliers")
    return [terms for source in listed for terms in _terms_in(source, options, locations)]
