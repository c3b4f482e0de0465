"""Columns of a dated table that no known header explains, but that could change the orders.

Each is read if its header's words and its cells agree on what it is. Otherwise the user is asked.
"""

import numpy as np
import pandas as pd

from perishlot.data.headers.column_contents import (
    distinct_texts,
    holds_dates,
    holds_numbers,
    question,
    sampled,
    says,
)
from perishlot.data.headers.spelling import squashed
from perishlot.data.headers.synonyms import DATED_WORDS
from perishlot.data.settings import Settings, SettingsError
from perishlot.data.sheet import note
from perishlot.data.tables.found_columns import Column, adopt, undecided_columns
from perishlot.data.tables.key_columns import LOCATION_WORDS, ItemKeys, is_location_header
from perishlot.data.tables.reader import Table
from perishlot.data.values.cells import as_text
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.formulations.inputs.validation import shown

NUMBERING_WORDS = r"\b(id|no|nr|num|number|ref|code|sku|ean|lot|batch)\b"
TILL_WORDS = (
    r"receipt|transaction|ticket|invoice|order|price|cost|total|tax|revenue|discount|value|hour"
    r"|time|year|month|week|day|till|register|table|customer|cashier|money|paid|card|cash"
)
_NOT_A_COUNT = r"\b(size|factor|per|rate|percent|opening|in|out|reserved|min|max|weight|days)\b"
_OF_PEOPLE = (
    r"customer|client|cashier|user|staff|employee|server|supplier|vendor"
    r"|card|pay|categ|group"
)
_OF_THE_DAY = r"day|week|month|holiday|promo|event|weather|note|comment|\bunits?\b|\buom\b"
# The name of the item in a table that has only one, and no column for it.
SOLE_ITEM = "the item"
_A_QUANTITY = r"sold|qty|quant|units|pieces|menge|anzahl"
# Sales may be split in these ways, and simply add up.
_ADDS_UP = (
    rf"{TILL_WORDS}|pay|tender|channel|shift|period|employee|server|staff|type|status|source"
    r"|dining|promo|amount|sales|note|comment|batch|lot\b|method|client"
)
_A_VARIANT = rf"{NUMBERING_WORDS}|variant|variation|size"
_OTHER_LOCATION = rf"\b({'|'.join(LOCATION_WORDS)})( (name|id|code|number|no|nr))?$"
_INSIDE = r"\b(bin|shelf|aisle|rack|storage)\b"
_MOST_LOCATIONS = 2000
# The share of a column's values that come on several days, if it names items or places.
_RECURRING_SHARE = 0.2
# The share of the items' days that have several lines, if some column splits them.
_SPLIT_SHARE = 0.25


def _likely_quantities(unused: Columns) -> list[str]:
    likely = []
    for header, cells in unused.items():
        is_other = says(header, f"{NUMBERING_WORDS}|{TILL_WORDS}") and not says(header, _A_QUANTITY)
        if holds_numbers(cells) and not (is_other or says(header, _NOT_A_COUNT)):
            numbers = pd.to_numeric(pd.Series(sampled(cells)), errors="coerce")
            is_running_number = numbers.is_monotonic_increasing and numbers.nunique() > 2
            if not is_running_number:
                likely.append(header)
    return likely


def _likely_names(unused: Columns) -> list[str]:
    """The columns of words that could name items, with the likeliest first."""
    worded = [
        header
        for header, cells in unused.items()
        if not (holds_dates(cells) or holds_numbers(cells) or is_location_header(header))
        and not says(header, f"{_OF_PEOPLE}|{_OF_THE_DAY}")
    ]
    return sorted(
        worded,
        key=lambda header: (
            not says(header, r"\bname\b"),
            says(header, _ADDS_UP),
            -len(set(sampled(unused[header]))),
        ),
    )


def names_without_header(table: Table, kind: str, settings: Settings) -> Array | None:
    """The items of a `table` of some `kind` with no known header for them, if they are plain.

    A header such as `drink_name` is, unless the `settings` keep it. Sales may also be of one item.
    """
    unused = undecided_columns(table, settings)
    named = [header for header in _likely_names(unused) if says(header, r"\w name$")]
    if len(named) == 1 and not says(named[0], _ADDS_UP):
        adopt(table, Column("name", named[0], unused[named[0]]))
        texts, positions = distinct_texts(unused[named[0]])
        return np.asarray(texts[positions])
    may_name_items = any(
        says(header, NUMBERING_WORDS) or not (holds_numbers(cells) or says(header, _OF_THE_DAY))
        for header, cells in unused.items()
        if not is_location_header(header)
    )
    has_both = "date" in table.texts and "quantity" in table.values
    if kind not in ("sales", "demand") or not has_both or may_name_items or "code" in table.texts:
        return None
    # A column of numbers may be what tells the lines of one day apart.
    has_repeats = len(distinct_texts(table.texts["date"])[0]) < len(table.places)
    if has_repeats and any(map(holds_numbers, unused.values())):
        return None
    return repeated(SOLE_ITEM, len(table.places))


def ask_for_missing(table: Table, needed: tuple[str, ...], settings: Settings) -> None:
    """Suggests, for each `needed` input that a `table` lacks, a column that `settings` leave.

    Lines without a quantity count one unit each, but not beside a column that may be it.
    """
    present = {*table.texts, *table.values, *(["name"] if table.names is not None else [])}
    unused = undecided_columns(table, settings)
    dated = [header for header, cells in unused.items() if holds_dates(cells)]
    likely = {
        "name": _likely_names(unused),
        "date": dated,
        "quantity": _likely_quantities(unused),
    }
    wanted = (*needed, "quantity") if likely["quantity"] else needed
    if not (missing := [name for name in likely if name in wanted and name not in present]):
        return
    rivals = likely["quantity"] if "quantity" in missing and likely["quantity"][1:] else []
    sure = {name: headers for name, headers in likely.items() if headers is not rivals}
    suggested = {next(iter(sure.get(name, ())), f"{name.upper()}_HEADER"): name for name in missing}
    cause = f"no column gives {', '.join(missing)}"
    cause += f"; the other headers are {', '.join(map(shown, table.idle))}" if table.idle else ""
    cause += f"; the quantity could be {' or '.join(map(shown, rivals))}" if rivals else ""
    if missing == ["quantity"] and "quantity" not in needed:
        keeping = Settings(dict.fromkeys(likely["quantity"], "")).as_options()
        cause += f"; if each line is one unit, pass {keeping}"
    raise SettingsError(cause, Settings(suggested))


def _recurs(cells: Array, days: Array) -> bool:
    """Whether enough of a column's values come on several days, as items do and receipts don't."""
    _, values = distinct_texts(cells)
    return bool(pd.Series(days).groupby(values).nunique().gt(1).mean() >= _RECURRING_SHARE)


def item_names(table: Table, days: Array, settings: Settings) -> Array:
    """The names in a sales `table` with these `days`, read with these `settings`.

    A shop system's `Name` may be that of the order or the customer, with the item beside it.
    """
    assert table.names is not None
    phrases = [squashed(phrase) for phrase in DATED_WORDS["sales"].plain["name"].split(", ")]
    unused = undecided_columns(table, settings)
    rivals = [header for header in unused if squashed(header) in phrases]
    rivals.sort(key=lambda header: phrases.index(squashed(header)))
    if "name" in settings.columns.values() or table.header_of("name") or len(set(days)) < 2:
        return table.names
    if not _recurs(table.names, days):
        worded = (header for header in unused if not holds_numbers(unused[header]))
        for header in rivals:
            if _recurs(unused[header], days):
                note(f"the names hardly recur, so they are not items; read {shown(header)} as name")
                table.adopted[header] = "name"
                texts, positions = distinct_texts(unused[header])
                return np.asarray(texts[positions])
        # A short table, or one with few names, is too little to go by.
        is_telling = len(set(table.names)) > len(set(days)) / 2 > 3
        if is_telling:
            for header in worded:
                if _recurs(unused[header], days) and not says(header, _ADDS_UP):
                    raise question(
                        header, "may hold the items, since the names hardly recur", "name"
                    )
    for header in rivals[:1]:
        kinds = pd.Series(distinct_texts(unused[header])[1]).groupby(table.names).nunique()
        if kinds.gt(1).mean() > 0.5 and not says(header, "sku|code|id|number|no"):
            raise question(header, "may hold the items, since each name has several", "name")
    return table.names


def _splits_each_day(cells: Array, groups: Array, days: Array) -> bool:
    """Whether the lines that repeat an item and a day are told apart by this column alone."""
    texts, values = distinct_texts(cells)
    if not 1 < len(texts) <= _MOST_LOCATIONS or any(":" in text or "." in text for text in texts):
        return False
    return not pd.Index(groups * len(texts) + values).has_duplicates and _recurs(cells, days)


def _tells_variants_apart(cells: Array, names: Array, days: Array) -> bool:
    """Whether each of a column's recurring values has one name, and some name has several."""
    texts, values = distinct_texts(cells)
    pairs = pd.DataFrame({"name": names, "value": values})[texts[values] != ""].drop_duplicates()
    is_finer = pairs["value"].is_unique and not pairs["name"].is_unique
    return bool(is_finer and _recurs(cells, days))


def ask_about_splits(table: Table, keys: ItemKeys, days: Array, settings: Settings) -> None:
    """Asks about a column that may hold locations or codes, unless the `settings` keep it.

    The `table` of sales or demand has these `keys` and `days`.
    """
    unused = undecided_columns(table, settings)
    has_location = bool(table.header_of("location"))
    has_location |= "location" in table.texts
    for header, cells in unused.items():
        is_place = says(header, _OTHER_LOCATION) and not says(header, _INSIDE)
        is_open = is_place and not has_location and not is_location_header(header)
        if is_open and len(set(map(as_text, sampled(cells)))) > 1:
            raise question(header, "may hold locations, each with its own orders", "location")
    others = [
        header for header in unused if not (says(header, _ADDS_UP) or is_location_header(header))
    ]
    if not others:
        return
    columns = {"name": keys.names, "code": keys.code, "location": keys.locations, "day": days}
    groups = pd.DataFrame(columns).groupby(list(columns), sort=False).ngroup().to_numpy()
    if np.mean(np.bincount(groups) > 1) >= _SPLIT_SHARE:
        for header in others:
            if _splits_each_day(unused[header], groups, days):
                cause = "tells apart the lines of one item and day, which would be added up"
                meanings = (
                    ["code", "location"] if says(header, _A_VARIANT) else ["location", "code"]
                )
                raise question(header, cause, *meanings)
    if not keys.codes:
        for header in others:
            if says(header, _A_VARIANT) and _tells_variants_apart(unused[header], keys.names, days):
                raise question(header, "may tell apart several items of one name", "code")


def unused_texts(table: Table, settings: Settings) -> dict[str, set[str]]:
    """Some values of each column of a `table` that is unused, and not kept by the `settings`."""
    unused = undecided_columns(table, settings)
    return {header: set(map(as_text, sampled(cells))) for header, cells in unused.items()}
