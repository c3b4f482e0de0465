"""Columns that serve as inputs under another name, and still pass through as the user's own.

Such a column takes effect if at least half of its filled cells are valid, so that a typing error
stays in its own row. In a table that version 1 solved, a mere synonym needs all of them. Otherwise
a note says why it does not.
"""

from collections.abc import Callable, Mapping, Sequence

import numpy as np

from perishlot.data.headers.matching import Matching, pass_over
from perishlot.data.headers.meanings import Basis, Vocabulary
from perishlot.data.headers.spelling import squashed
from perishlot.data.settings import Settings
from perishlot.data.sheet import Sheet, TableError, note
from perishlot.data.values.cells import as_text
from perishlot.data.values.columns import NEEDS_TIME_UNIT, ColumnValues
from perishlot.data.values.units import Unit
from perishlot.formulations.definitions.declarations import DAYS_IN, NEW_INPUTS, Input, spelling
from perishlot.formulations.inputs.validation import out_of_domain, shown


def is_meant(header: str, name: str, filled: int, faults: Sequence[str]) -> bool:
    """Whether the column with this `header` is the input with this `name`. A note says why.

    Of its `filled` cells, some have `faults`, each as in "line 3, 'x' is not a number".
    """
    if 2 * len(faults) > filled:
        pass_over(header, name, f"in {faults[0]}")
        return False
    if faults:
        note(
            f"the column {shown(header)} is read as {name}, since at least half of its cells are "
            f"valid; if it is your own, pass {Settings({header: ''}).as_options()}"
        )
    return True


def _spells(header: str, name: str) -> bool:
    """Whether a `header` is an input's `name`, with or without a unit."""
    return squashed(header).startswith(spelling(name))


def _faults(sheet: Sheet, k: int, values: ColumnValues, declared: Input) -> list[str]:
    name = declared.name
    causes = {row: cell.cause for row, cell in values.misread.get(name, {}).items()}
    if _spells(sheet.header[k], name):
        # `shelf_life_weeks` is plain and valid. What lacks is the time unit of its rows.
        causes = {row: cause for row, cause in causes.items() if cause != NEEDS_TIME_UNIT}
    is_range = ~np.isnan(values.choices[name][:, 0]) if name in values.choices else np.False_
    for rows, cause in out_of_domain(declared, values.columns[name]):
        causes |= dict.fromkeys(np.flatnonzero(rows & ~is_range).tolist(), cause)
    cells = sheet.shown_cells(k)
    return [
        f"{sheet.place_word} {sheet.places[row]}, {shown(as_text(cells[row]))} {causes[row]}"
        for row in sorted(causes.keys() - sheet.broken.keys())
    ]


def _stays(sheet: Sheet, matching: Matching, name: str, faults: list[str]) -> bool:
    header, cells = sheet.header[matching.adopted[name]], sheet.columns[matching.adopted[name]]
    if faults and matching.is_native and not _spells(header, name):
        pass_over(header, name, f"in {faults[0]}")
        return False
    return not faults or is_meant(header, name, sum(bool(as_text(cell)) for cell in cells), faults)


def read_adopting(
    sheet: Sheet,
    matching: Matching,
    vocabulary: Vocabulary,
    read: Callable[[Mapping[str, int]], ColumnValues],
) -> ColumnValues:
    """The values that `read` finds in the columns. Those passed over leave `matching.adopted`."""
    adopted = matching.adopted
    on_trial = [
        name
        for name in adopted
        if name != "name"
        and vocabulary.declared[name].domain != "text"
        and (matching.is_native or name in vocabulary.later)
    ]
    try:
        values = read(matching.inputs | adopted)
    except TableError as error:
        # If the fault is not theirs, this raises it again.
        headers = {name: sheet.header[adopted.pop(name)] for name in on_trial}
        values = read(matching.inputs | adopted)
        for name, header in headers.items():
            pass_over(header, name, str(error))
        return values
    faults = {
        name: _faults(sheet, adopted[name], values, vocabulary.declared[name]) for name in on_trial
    }
    passed_over = [name for name in on_trial if not _stays(sheet, matching, name, faults[name])]
    for name in passed_over:
        del adopted[name]
    return read(matching.inputs | adopted) if passed_over else values


def note_readings(
    sheet: Sheet,
    matching: Matching,
    declared: Mapping[str, Input],
    units: Mapping[str, Unit],
    values: ColumnValues,
) -> None:
    """One note on every column that was not read under an input's own name, as it stands."""
    readings = []
    for name, k in sorted((matching.inputs | matching.adopted).items(), key=lambda pair: pair[1]):
        words = [name, units.get(name, Unit()).time_text(declared[name])]
        if name in values.percentages:
            words.append("(20 is 20%)" if values.percentages[name] else "(0.2 is 20%)")
        if name in NEW_INPUTS and name in matching.adopted:
            words.append("(a new input, which earlier releases only passed through)")
        meaning = matching.meanings[k]
        if any(words[1:]) or (meaning and meaning.basis is not Basis.EXACT):
            readings.append(f"{shown(sheet.header[k])} as {' '.join(filter(None, words))}")
    if readings:
        text = f"read {', '.join(readings)}"
        has_own_unit = "time_unit" in (*matching.inputs, *values.defaulted)
        if units.get("demand_rate", Unit()).days in DAYS_IN.values() and not has_own_unit:
            text += "; times and rates with no unit have that of demand"
        note(text)
    values.warn_of_unconverted()
