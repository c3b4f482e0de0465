"""Tables with a column for each period or item, or merged cells, as one row for each quantity."""

import datetime
import re
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd

from perishlot.data.display import first_few
from perishlot.data.headers.column_contents import distinct_texts, holds_numbers, sampled, says
from perishlot.data.headers.matching import is_unnamed
from perishlot.data.headers.meanings import Basis, Vocabulary
from perishlot.data.sheet import Sheet, note
from perishlot.data.tables.dated.row_units import UNIT_INPUTS
from perishlot.data.tables.dated.sales_marks import MARK_WORDS, MARKS
from perishlot.data.tables.dated.unused_columns import NUMBERING_WORDS, TILL_WORDS
from perishlot.data.tables.dated.voids import yes_or_no
from perishlot.data.tables.key_columns import is_location_header
from perishlot.data.values.cells import as_text
from perishlot.data.values.dates import is_date, month_number
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.validation import shown

_BY_PERIOD = ("demand", "sales")
_ROWS_SAMPLED = 50
_CLOCK = re.compile(r"\d:\d\d")
# A header of only these words describes the day, and names no item.
_ABOUT_THE_DAY = (
    r"^((is|of|the|iso|fiscal|calendar|public|school|bank|no|nr|num|number|name|max|min|avg|mean|c"
    r"|year|yr|quarter|qtr|month|week|wk|day|weekday|weekend|dow|hour|time|season|holiday|closed"
    r"|open|promo|promotion|event|weather|temp|temperature|rain|notes?|comments?|remarks?"
    r"|total|average|sun|dur|duration|hours|h|mm|cm|f|deg|wind|speed|snow|cloud|cover|air|rel"
    r"|pressure|press|sea|level|uv|index|footfall|visitors|customers|covers)( |$))+$"
    r"|\b(humid|precip|temperature|rainfall|snowfall|windspeed|dew ?point)"
)
# A column of marks for one item, such as PROMO_rolls, and its quantities beside it.
_ITEM_PROMOTION = re.compile(
    r"(?:promo|promotion|offer)[ _:-]+(.+)|(.+?)[ _:-]+promo(?:tion)?", re.I
)
_QUANTITY_WORD = re.compile(
    r"^(qty|quantity|sales|sold|units)[ _:-]+|[ _-]+(qty|sales|sold)$", re.I
)
_NUMBERED = re.compile(r"(w|wk|week|m|month)[ _-]*(\d{1,3})", re.IGNORECASE)
_MONTH = re.compile(r"([a-z]{3,9})(?:[ '_-]+(\d\d))?", re.IGNORECASE)


def _stacked(sheet: Sheet, kept: dict[int, str], spread: dict[int, str], label: str) -> Sheet:
    """A row for each cell of the `spread` columns, with that column's own text under `label`.

    The `kept` columns are repeated, under their new headers.
    """
    others = [header for k, header in enumerate(sheet.header) if k not in (*kept, *spread)]
    if idle := [header for header in others if not is_unnamed(header)]:
        note(f"not used: {', '.join(idle)}")
    sheet, count, width = _counted_once(sheet, list(spread)), len(sheet.places), len(spread)
    cells = np.column_stack([sheet.shown_cells(k).astype(object) for k in spread]).ravel()
    cells[[not as_text(cell) for cell in cells.tolist()]] = "0"
    labels = np.tile(np.array(list(spread.values()), object), count)
    return replace(
        sheet,
        header=[*kept.values(), label, "quantity"],
        columns=[*(sheet.columns[k].repeat(width) for k in kept), labels, cells],
        places=sheet.places.repeat(width),
        broken={
            row * width + k: cause for row, cause in sheet.broken.items() for k in range(width)
        },
        formatted={},
        spread={sheet.header[k]: text for k, text in kept.items() if text != sheet.header[k]}
        | {
            sheet.header[k]: "" if label == "date" else f"the quantity of {text}"
            for k, text in spread.items()
        },
    )


def _counted_once(sheet: Sheet, positions: list[int], name: int | None = None) -> Sheet:
    """The `sheet`, with each quantity that is merged over several rows only in the first."""
    columns = list(sheet.columns)
    formatted = dict(sheet.formatted)
    broken = dict(sheet.broken)
    for k in positions:
        is_copy = np.isin(sheet.places, sheet.merged_copies.get(k, ()))
        if not is_copy.any():
            continue
        columns[k] = np.where(is_copy, 0, columns[k])
        formatted[k] = np.where(is_copy, 0, sheet.shown_cells(k))
        places = first_few([str(place) for place in sheet.places[is_copy]])
        note(
            f"a merged cell of {shown(sheet.header[k])} counts once, and not again in row {places}"
        )
        if name is not None:
            names = sheet.columns[name]
            for row in np.flatnonzero(is_copy[1:] & (names[1:] != names[:-1])).tolist():
                broken[row] = broken[row + 1] = "shares a merged quantity with another item"
    return replace(sheet, columns=columns, formatted=formatted, broken=broken)


def _last_month(month: int, two_digit_year: str | None, today: datetime.date) -> int:
    """The last month, counted from the year 0.

    With no year, it is the latest such month that has ended.
    """
    month_of_year = (month - 1) % 12
    if two_digit_year:
        year = 2000 + int(two_digit_year)
    else:
        year = today.year - 1 if month_of_year >= today.month - 1 else today.year
    return 12 * year + month_of_year


def _undated_periods(header: list[str]) -> dict[int, str]:
    """By column, dates for a run of headers such as `Week 1`, `Jan` or `Jan-27`."""
    today = datetime.date.today()
    weeks = {}
    months = {}
    years = {}
    for k, text in enumerate(header):
        if numbered := _NUMBERED.fullmatch(text):
            if numbered[1][0] in "wW":
                weeks[k] = int(numbered[2])
            elif int(numbered[2]):
                months[k] = int(numbered[2])
    for k, text in enumerate(header):
        if named := _MONTH.fullmatch(text):
            months[k] = month_number(named[1].casefold())
            years[k] = named[2]
    months = {k: number for k, number in months.items() if number}
    if len(weeks) > 1 and all(b in (a + 1, 1) for a, b in pairwise(weeks.values())):
        back = (today - datetime.timedelta(weeks=n) for n in range(len(weeks), 0, -1))
        dates = {k: f"{date:%G-W%V}" for k, date in zip(weeks, back, strict=True)}
    elif len(months) > 1 and all((b - a) % 12 == 1 for a, b in pairwise(months.values())):
        end = _last_month(months[max(months)], years.get(max(months)), today)
        places = zip(months, range(end - len(months) + 1, end + 1), strict=True)
        dates = {k: f"{month // 12}-{month % 12 + 1:02}" for k, month in places}
    else:
        return {}
    first, *_, last = dates
    note(f"{header[first]!r} to {header[last]!r} are taken as {dates[first]} to {dates[last]}")
    return dates


def _repeats_the_date(cells: Array, dates: Array) -> bool:
    """Whether a column holds the year, the month, the day or the weekday of ISO dates."""
    times = pd.to_datetime(pd.Series(dates[:_ROWS_SAMPLED]), format="ISO8601", errors="coerce").dt
    numbers = pd.to_numeric(pd.Series(cells[:_ROWS_SAMPLED]), errors="coerce")
    parts = (times.year, times.month, times.day, times.day_of_week, times.day_of_week + 1)
    # A slow seller's 2 a day may well equal the number of the month.
    is_telling = numbers.nunique() > 2 or numbers.min() > 1900
    return is_telling and any((numbers == part).all() for part in parts)


def _promotions(sheet: Sheet, columns: dict[int, str]) -> dict[int, int]:
    """By the position of an item's column, that of the one which marks its promotions."""
    items = {_QUANTITY_WORD.sub("", header).casefold(): k for k, header in columns.items()}
    pairs = {}
    for k, header in enumerate(sheet.header):
        match = _ITEM_PROMOTION.fullmatch(header)
        name = (match[1] or match[2]).casefold() if match else None
        if name in items and yes_or_no(sheet.columns[k]) is not None:
            pairs[items[name]] = k
    return pairs


def _are_receipts(sheet: Sheet, items: dict[int, str]) -> bool:
    """Whether rows that share a time are receipts, each of which leaves some of the items out."""
    return len(items) > 1 and all(
        not says(header, f"{NUMBERING_WORDS}|{TILL_WORDS}")
        and {"", "0"} & set(distinct_texts(sheet.columns[k])[0])
        for k, header in items.items()
    )


def _by_item(sheet: Sheet, vocabulary: Vocabulary, date: int) -> Sheet:
    """The rows of a sheet that has a column for each item, if it has that shape."""
    kept = {date: sheet.header[date]}
    items, marks = {}, {}
    texts = []
    dates = sheet.columns[date]
    for k, header in enumerate(sheet.header):
        meaning = vocabulary.meaning(header)
        cells = sheet.columns[k]
        is_count = holds_numbers(cells) or not sampled(cells)
        if k == date or is_unnamed(header) or (meaning and not meaning.names):
            continue
        if (meaning and meaning.names == ("location",)) or (
            is_location_header(header) and (not is_count or len(set(dates)) < len(dates))
        ):
            kept[k] = header
        elif says(header, _ABOUT_THE_DAY) and says(header, MARK_WORDS):
            marks[k] = header
        elif is_count and not says(header, _ABOUT_THE_DAY) and not _repeats_the_date(cells, dates):
            items[k] = header
        elif not is_count and not says(header, _ABOUT_THE_DAY):
            is_always_filled = all(map(as_text, cells[:_ROWS_SAMPLED]))
            if is_always_filled:
                texts.append(header)
    promotions = _promotions(sheet, items)
    items = {k: header for k, header in items.items() if k not in promotions.values()}
    rows = list(zip(*(sheet.columns[k].tolist() for k in kept), strict=True))
    # Till lines under unknown headers also have a date, some words and some numbers.
    clocks = {match[0] for cell in sampled(dates) if (match := _CLOCK.search(str(cell)))}
    may_be_lines = texts and (len(items) == 1 or len(clocks) > 1)
    has_repeats = len(set(rows)) < len(rows) and not _are_receipts(sheet, items)
    if not items or has_repeats or may_be_lines:
        return sheet
    if not promotions:
        return _stacked(sheet, kept | marks, items, "name")
    return _with_promotions(sheet, kept | marks, items, promotions)


def _with_promotions(
    sheet: Sheet, kept: dict[int, str], items: dict[int, str], promotions: dict[int, int]
) -> Sheet:
    """A wide table's rows, for `items` of which some have their own column of `promotions`."""
    header = ["" if k in promotions.values() else text for k, text in enumerate(sheet.header)]
    names = {k: _QUANTITY_WORD.sub("", text) for k, text in items.items()}
    stacked = _stacked(replace(sheet, header=header), kept, names, "name")
    never = np.zeros(len(sheet.places), object)
    flags = [
        sheet.columns[promotions[k]].astype(object) if k in promotions else never for k in items
    ]
    # As its code, the whole header still finds an item of that name.
    codes = np.tile(np.array(list(items.values()), object), len(sheet.places))
    read_as = {
        sheet.header[mark]: f"the promotions of {names[k]}" for k, mark in promotions.items()
    }
    note(f"read {first_few([f'{shown(header)} as {name}' for header, name in read_as.items()])}")
    return replace(
        stacked,
        header=[*stacked.header, "promotion", "code"],
        columns=[*stacked.columns, np.column_stack(flags).ravel(), codes],
        spread={**stacked.spread, **read_as},
    )


def one_row_for_each_quantity(kind: str, sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """A `sheet` of some `kind` in that shape, by its headers' meanings in the `vocabulary`."""
    positions: dict[str, int] = {}
    meanings = enumerate(map(vocabulary.meaning, sheet.header))
    known = {k: meaning for k, meaning in meanings if meaning and meaning.names}
    for k, meaning in sorted(known.items(), key=lambda pair: (pair[1].basis.value, pair[1].rank)):
        if meaning.basis is not Basis.DOUBTFUL or meaning.names[0] == "quantity":
            positions.setdefault(meaning.names[0], k)
    if kind in _BY_PERIOD and "date" not in positions:
        periods = {k: header for k, header in enumerate(sheet.header) if is_date(header)}
        periods = periods or _undated_periods(sheet.header)
        others = (k for k, header in enumerate(sheet.header) if not is_location_header(header))
        if periods and (name := positions.get("name", next(others, 0))) not in periods:
            kept = {name: sheet.header[name] if "name" in positions else "name"}
            for k, header in enumerate(sheet.header):
                is_figure = k in periods or (k in known and "quantity" in known[k].names)
                if not (is_figure or is_unnamed(header)):
                    kept.setdefault(k, header)
            return _stacked(sheet, kept, periods, "date")
    if kind in _BY_PERIOD and positions.keys() - {"location", *MARKS, *UNIT_INPUTS} == {"date"}:
        return _by_item(sheet, vocabulary, positions["date"])
    quantities = [positions["quantity"]] if "quantity" in positions else []
    return _counted_once(sheet, quantities, positions.get("name"))
