"""Quantities by name and date: demand, stock and sales."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import partial

import numpy as np

from perishlot.data.cells import as_text
from perishlot.data.dates import read_periods
from perishlot.data.header_words import DATED_WORDS
from perishlot.data.scenario_files import TOTAL
from perishlot.data.settings import Settings
from perishlot.data.sheet import note
from perishlot.data.sources import ReadOptions, Source, errors_named_after
from perishlot.data.tables import read_table
from perishlot.data.wide_tables import lengthened
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs import Input, named
from perishlot.formulations.scenarios import Fault, is_set
from perishlot.formulations.validation import fault_message, out_of_domain, shown

_DATE = Input("the day", domain="text", default="")
_COLUMNS = {
    "demand": named({"date": _DATE, "quantity": Input("units wanted")}),
    "stock": named({"date": _DATE, "quantity": Input("units left"), "expiry_date": _DATE}),
    # A return is a negative sale.
    "sales": named({"date": _DATE, "quantity": Input("units sold", domain="any")}),
}
_NEEDED = {"demand": ("date", "quantity"), "stock": ("quantity",), "sales": ("date",)}


@dataclass(frozen=True)
class DatedRows:
    """Days are ordinals, and 0 where there is none. A row's period has `lengths` days.

    `problems` holds a message for each row that cannot be used.
    """

    names: Array
    days: Array
    lengths: Array
    quantities: Array
    last_days: Array
    problems: dict[int, str]


def _lacking(kind: str, present: Collection[str]) -> Settings:
    needed = [name for name in ("name", *_NEEDED[kind]) if name not in present]
    return Settings({f"{name.upper()}_HEADER": name for name in needed})


def read_dated(source: Source, options: ReadOptions, kind: str) -> DatedRows:
    """`kind` is "demand", "stock" or "sales"."""
    declared, reshape = _COLUMNS[kind], None if kind == "stock" else lengthened
    table = read_table(
        source, declared, options, DATED_WORDS[kind], partial(_lacking, kind), reshape=reshape
    )
    count, faults = len(table.places), table.faults()

    def place(row: int) -> str:
        return f"{table.place_word} {table.places[row]}"

    def note_problems(rows: Array, name: str, cells: Array, cause: str) -> None:
        for row in np.flatnonzero(rows).tolist():
            if not any(fault.column in ("", name) for fault in faults.get(row, ())):
                faults.setdefault(row, []).append(Fault(name, shown(cells[row]), cause))

    periods = dict.fromkeys(("date", "expiry_date"), (np.zeros(count, int), np.zeros(count, int)))
    with errors_named_after(source):
        if table.advice:
            raise table.advice
        for name, cells in table.texts.items():
            first, lengths, causes = read_periods(cells, options.dates, place)
            periods[name] = first, lengths
            for row, cause in causes.items():
                faults.setdefault(row, []).append(Fault(name, shown(as_text(cells[row])), cause))
            note_problems((lengths > 1) & (kind == "stock"), name, cells, "is not one day")
    assert table.names is not None
    quantities = table.values.get("quantity", np.ones(count))
    (days, lengths), (last_days, _) = periods.values()
    blank = np.full(count, "")
    note_problems(table.names == "", "name", blank, "is missing")
    note_problems((days == 0) & ("date" in _NEEDED[kind]), "date", blank, "is missing")
    note_problems(np.isnan(quantities), "quantity", blank, "is missing")
    note_problems((last_days > 0) & (last_days < days), "expiry_date", blank, "is before the date")
    for rows, cause in out_of_domain(declared["quantity"], quantities):
        note_problems(rows, "quantity", quantities, cause)
    for ranges in table.choices.values():
        note_problems(is_set(ranges[:, 0]), "quantity", blank, "must be one number")

    notes = []
    if "quantity" not in table.values:
        notes.append("there is no quantity column, so each row counts as one unit")
    if idle := table.idle:
        notes.append(f"not used: {', '.join(idle)}")
    totals = [name for name in set(table.names) if TOTAL.fullmatch(name)]
    notes += [f"the rows named {name!r} are passed over" for name in sorted(totals)]
    if notes:
        note(f"in the {kind} table, {'; '.join(notes)}")
    is_total = np.isin(table.names, totals) if totals else np.zeros(count, bool)
    for row in faults if "date" in table.texts else ():
        is_total[row] |= bool(TOTAL.fullmatch(as_text(table.texts["date"][row])))
    kept = np.flatnonzero(~is_total)
    problems = {
        at: fault_message(f"{kind} table, {place(kept[at])}", faults[kept[at]])
        for at in np.flatnonzero(np.isin(kept, list(faults))).tolist()
    }
    return DatedRows(
        table.names[kept], days[kept], lengths[kept], quantities[kept], last_days[kept], problems
    )
