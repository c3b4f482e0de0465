"""Tables with a column for each period, or for each item, as one row for each quantity."""

import datetime
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from perishlot.data.cells import as_text
from perishlot.data.dates import is_date, month_number
from perishlot.data.matching import is_unnamed
from perishlot.data.numerals import NUMERAL
from perishlot.data.sheet import Sheet, note
from perishlot.data.vocabulary import Basis, Vocabulary
from perishlot.formulations.aliases import Array

_ROWS_SAMPLED = 50
_NUMBERED = re.compile(r"(w|wk|week|m|month)[ _-]*(\d{1,3})", re.IGNORECASE)
_MONTH = re.compile(r"([a-z]{3,9})(?:[ '_-]+(\d\d))?", re.IGNORECASE)


def _stacked(
    sheet: Sheet, key: int, spread: list[int], labels: list[str], header: list[str]
) -> Sheet:
    """The column `key`, the label of each of the `spread` columns, and their cells."""
    if idle := [
        of for k, of in enumerate(sheet.header) if k not in (key, *spread) and not is_unnamed(of)
    ]:
        note(f"not used: {', '.join(idle)}")
    count, width = len(sheet.places), len(spread)
    cells = np.column_stack([sheet.shown_cells(k).astype(object) for k in spread]).ravel()
    cells[[not as_text(cell) for cell in cells.tolist()]] = "0"
    return replace(
        sheet,
        header=header,
        columns=[sheet.columns[key].repeat(width), np.tile(np.array(labels, object), count), cells],
        places=sheet.places.repeat(width),
        broken={row * width + k: of for row, of in sheet.broken.items() for k in range(width)},
        formatted={},
    )


def _holds_numbers(column: Array) -> bool:
    texts = [text for text in map(as_text, column[:_ROWS_SAMPLED].tolist()) if text]
    return sum(bool(NUMERAL.fullmatch(text)) for text in texts) > len(texts) / 2 or not texts


def _undated_periods(header: list[str]) -> dict[int, str]:
    """By column, dates for a run of headers such as `Week 1`, `Jan` or `Jan-27`."""
    today = datetime.date.today()
    numbered = {k: _NUMBERED.fullmatch(text) for k, text in enumerate(header)}
    named = {k: _MONTH.fullmatch(text) for k, text in enumerate(header)}
    weeks = {k: int(of[2]) for k, of in numbered.items() if of and of[1][0] in "wW"}
    months = {k: int(of[2]) for k, of in numbered.items() if of and of[1][0] in "mM"}
    months |= {k: month_number(of[1].casefold()) for k, of in named.items() if of}
    months = {k: number for k, number in months.items() if number}
    if len(weeks) > 1 and all(b in (a + 1, 1) for a, b in pairwise(weeks.values())):
        back = (today - datetime.timedelta(weeks=n) for n in range(len(weeks), 0, -1))
        found = {k: f"{date:%G-W%V}" for k, date in zip(weeks, back, strict=True)}
    elif len(months) > 1 and all((b - a) % 12 == 1 for a, b in pairwise(months.values())):
        last = max(months)
        year = (named[last] or [""] * 3)[2]
        end = 12 * (
            2000 + int(year) if year else today.year - ((months[last] - 1) % 12 >= today.month - 1)
        )
        end += (months[last] - 1) % 12
        places = zip(months, range(end - len(months) + 1, end + 1), strict=True)
        found = {k: f"{month // 12}-{month % 12 + 1:02}" for k, month in places}
    else:
        return {}
    first, *_, last = found
    note(f"{header[first]!r} to {header[last]!r} are taken as {found[first]} to {found[last]}")
    return found


def lengthened(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """Any other sheet stays as it is."""
    found: dict[str, int] = {}
    meanings = [
        (k, of) for k, of in enumerate(map(vocabulary.meaning, sheet.header)) if of and of.names
    ]
    for k, meaning in sorted(meanings, key=lambda pair: (pair[1].basis.value, pair[1].rank)):
        if meaning.basis is not Basis.DOUBTFUL or meaning.names[0] == "quantity":
            found.setdefault(meaning.names[0], k)
    periods = {k: header for k, header in enumerate(sheet.header) if is_date(header)}
    periods = periods or ({} if "date" in found else _undated_periods(sheet.header))
    if "date" not in found and periods and (key := found.get("name", 0)) not in periods:
        name = sheet.header[key] if "name" in found else "name"
        return _stacked(sheet, key, [*periods], [*periods.values()], [name, "date", "quantity"])
    if found.keys() == {"date"}:
        items = [
            k for k, of in enumerate(sheet.header) if k != found["date"] and not is_unnamed(of)
        ]
        counted = [k for k in items if _holds_numbers(sheet.columns[k])]
        dates = sheet.columns[found["date"]].tolist()
        if counted and len(set(dates)) == len(dates) and len(items) - len(counted) < 2:
            labels = [sheet.header[k] for k in counted]
            header = [sheet.header[found["date"]], "name", "quantity"]
            return _stacked(sheet, found["date"], counted, labels, header)
    return sheet
