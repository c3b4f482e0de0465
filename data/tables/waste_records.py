"""Waste records: at what age units spoiled, or were last seen sound."""

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from perishlot.data.files.sources import ReadOptions, Source, errors_named_after
from perishlot.data.headers.synonyms import WASTE_WORDS
from perishlot.data.settings import Settings
from perishlot.data.sheet import note
from perishlot.data.tables.reader import read_table
from perishlot.formulations.aliases import Array
from perishlot.formulations.definitions.declarations import DAYS_IN, INPUTS, Input, named, word
from perishlot.formulations.inputs.scenarios import Fault, is_set, repeated
from perishlot.formulations.inputs.validation import fault_message, one_of, shown

_YES = ("1", "1.0", "1,0", "yes", "y", "true")
_NO = ("0", "0.0", "0,0", "no", "n", "false")
_COLUMNS = named(
    {
        "age": Input("age when found spoiled, or last seen sound", time_power=1),
        "spoiled": word("1 if they spoiled, 0 if they were sound", *_YES, *_NO, default=""),
        "count": Input("number of units", default=1.0),
        "last_sound_age": Input("age at the inspection before they spoiled", time_power=1),
        "time_unit": INPUTS["time_unit"],
    }
)


@dataclass(frozen=True)
class WasteRecords:
    """The rows of a table of waste. `problems` has a message for each that cannot be used."""

    names: Array
    sound: Array
    spoiled_by: Array
    count: Array
    time_units: Array
    problems: dict[int, str]


def _lacking(present: Collection[str]) -> Settings:
    needed = [name for name in ("age", "spoiled") if name not in present]
    return Settings({f"{name.upper()}_HEADER": name for name in needed})


def read_waste_records(source: Source, options: ReadOptions) -> WasteRecords:
    """The records in a `source`, read with the `options`."""
    table = read_table(source, "waste", _COLUMNS, options, WASTE_WORDS, _lacking)
    rows = len(table.places)
    with errors_named_after(source):
        if table.advice and not {"age", "spoiled"} <= table.values.keys():
            raise table.advice
    if idle := table.idle:
        note(f"not used in the fit: {', '.join(idle)}")
    values = {
        name: repeated(np.nan if declared.is_number else "", rows)
        for name, declared in _COLUMNS.items()
    }
    values |= table.values | {"name": repeated("all", rows) if table.names is None else table.names}
    age = values["age"]
    earlier = values["last_sound_age"]
    count = values["count"]
    spoiled = np.isin(values["spoiled"], _YES)
    rules = [
        (values["name"] == "", "name", "is missing"),
        (np.isnan(age), "age", "is missing"),
        (~spoiled & ~np.isin(values["spoiled"], _NO), "spoiled", "must be 1 or 0"),
        (earlier > age, "last_sound_age", "must not exceed age"),
        (~np.isin(values["time_unit"], ["", *DAYS_IN]), "time_unit", one_of("", DAYS_IN)),
    ]
    for name in ("age", "count", "last_sound_age"):
        rules.append(
            (
                (values[name] < 0) | np.isinf(values[name]),
                name,
                "must be a finite number, 0 or more",
            )
        )
    rules += [
        (is_set(ranges[:, 0]), name, "must be one number") for name, ranges in table.choices.items()
    ]
    faults = table.faults()
    unread = set(faults)
    for broken, name, cause in rules:
        for row in set(np.flatnonzero(broken).tolist()) - unread:
            faults.setdefault(row, []).append(Fault(name, shown(values[name][row]), cause))
    return WasteRecords(
        values["name"],
        np.where(spoiled & ~np.isnan(earlier), earlier, age),
        np.where(spoiled, age, np.inf),
        np.where(np.isnan(count), 1.0, count),
        values["time_unit"],
        {
            row: fault_message(f"{table.place_word} {table.places[row]}", row_faults)
            for row, row_faults in faults.items()
        },
    )
