"""The column `uplift` of a table of events: the user's guess of what an event does to demand."""

import re

import numpy as np

from perishlot.data.display import first_few
from perishlot.data.headers.column_contents import says
from perishlot.data.headers.spelling import squashed
from perishlot.data.settings import Settings
from perishlot.data.sheet import note
from perishlot.data.tables.found_columns import undecided_columns
from perishlot.data.tables.reader import Table
from perishlot.data.values.cells import NO_VALUE, as_text
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.validation import shown

_HEADER = re.compile(r"(expected|sales|demand)?uplift(factor|percent|pct)?")
_NUMBER = r"(\d+(?:[.,]\d+)?|[.,]\d+)"
_FACTOR = re.compile(rf"[x×]?\s*{_NUMBER}\s*[x×]?", re.IGNORECASE)
_PERCENTAGE = re.compile(rf"([-+]?)\s*{_NUMBER}\s*%")
# A larger number is likelier a percentage without its sign.
_LARGEST = 10


def _factor(text: str, are_percentages: bool) -> float:
    """What a `text` multiplies demand by, or NaN, in a column whose numbers `are_percentages`."""
    if match := _PERCENTAGE.fullmatch(text + "%" * (are_percentages and "%" not in text)):
        factor = 1 + float(match[1] + match[2].replace(",", ".")) / 100
    elif match := _FACTOR.fullmatch(text):
        factor = float(match[1].replace(",", "."))
        factor = factor if factor < _LARGEST or "x" in text.lower().replace("×", "x") else np.nan
    else:
        return np.nan
    return factor if factor > 0 else np.nan


def uplifts_in(table: Table, settings: Settings) -> Array:
    """By row of a `table` of events, read with these `settings`: its factor, or NaN for none."""
    columns = undecided_columns(table, settings)
    headers = [header for header in columns if _HEADER.fullmatch(squashed(header).rstrip("%"))]
    if not headers:
        return np.full(len(table.places), np.nan)
    header = headers[0]
    table.adopted[header] = "uplift"
    texts = list(map(as_text, table.formatted.get(header, columns[header])))
    are_percentages = "%" in header or says(header, "percent|pct")
    factors = np.array([_factor(text, are_percentages) for text in texts])
    reading = "a rise in percent" if are_percentages else "a factor, so that 2 or +100% doubles it"
    note(f"read {shown(header)} as a first guess of an event's effect on demand: {reading}")

    def listed(rows: Array) -> str:
        cells = [f"{table.place_word} {table.places[row]} ({shown(texts[row])})" for row in rows]
        return f"in the events table, {first_few(cells)}"

    is_given = np.array([text.casefold() not in NO_VALUE for text in texts], bool)
    if len(unread := np.flatnonzero(is_given & np.isnan(factors))):
        note(
            f"{listed(unread)}: the uplift is not used; write a factor above 0 and below "
            f"{_LARGEST}, such as 1.3, or a percentage, such as 30%"
        )
    is_bare = np.array([bool(re.fullmatch(_NUMBER, text)) for text in texts], bool)
    if len(lowering := np.flatnonzero(is_bare & (factors < 1))):
        note(f"{listed(lowering)}: a factor below 1 lowers demand; a rise is written as 1.3 or 30%")
    return factors
