"""Columns that serve as inputs under another name, and still pass through as the user's own.

In a table that version 1 solved, such a column takes effect only if all its values are valid.
Otherwise a warning says why it does not.
"""

from collections.abc import Callable, Mapping

import numpy as np

from perishlot.data.headers.matching import Matching, pass_over
from perishlot.data.headers.meanings import Basis, Vocabulary
from perishlot.data.headers.spelling import squashed
from perishlot.data.sheet import Sheet, TableError, note
from perishlot.data.values.cells import as_text
from perishlot.data.values.columns import NEEDS_TIME_UNIT, ColumnValues
from perishlot.data.values.units import Unit
from perishlot.formulations.definitions.declarations import DAYS_IN, NEW_INPUTS, Input, spelling
from perishlot.formulations.inputs.validation import out_of_domain, shown


def _first_fault(sheet: Sheet, k: int, values: ColumnValues, declared: Input) -> str:
    name = declared.name
    causes = {row: cell.cause for row, cell in values.misread.get(name, {}).items()}
    if squashed(sheet.header[k]).startswith(spelling(name)):
        # `shelf_life_weeks` is plain and valid. What lacks is the time unit of its rows.
        causes = {row: cause for row, cause in causes.items() if cause != NEEDS_TIME_UNIT}
    is_range = ~np.isnan(values.choices[name][:, 0]) if name in values.choices else np.False_
    for rows, cause in out_of_domain(declared, values.columns[name]):
        causes |= dict.fromkeys(np.flatnonzero(rows & ~is_range).tolist(), cause)
    for row in sorted(causes.keys() - sheet.broken.keys()):
        place = f"{sheet.place_word} {sheet.places[row]}"
        return f"in {place}, {shown(as_text(sheet.shown_cells(k)[row]))} {causes[row]}"
    return ""


def read_adopting(
    sheet: Sheet,
    matching: Matching,
    vocabulary: Vocabulary,
    read: Callable[[Mapping[str, int]], ColumnValues],
) -> ColumnValues:
    """The values that `read` finds in the columns. Those passed over leave `matching.adopted`."""
    adopted = matching.adopted
    while on_trial := [
        name
        for name in adopted
        if name != "name"
        and vocabulary.declared[name].domain != "text"
        and (matching.is_native or name in vocabulary.later)
    ]:
        every = matching.inputs | adopted
        try:
            values = read(every)
            faults = {
                name: _first_fault(sheet, adopted[name], values, vocabulary.declared[name])
                for name in on_trial
            }
        except TableError as error:
            # The fault may not be theirs.
            read({name: k for name, k in every.items() if name not in on_trial})
            faults = dict.fromkeys(on_trial, str(error))
        if not any(faults.values()):
            return values
        for name in filter(faults.__getitem__, on_trial):
            pass_over(sheet.header[adopted.pop(name)], name, faults[name])
    return read(matching.inputs | adopted)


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
