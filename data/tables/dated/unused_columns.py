"""Columns of a dated table that no known header explains, but that could change the orders.

Each is read if its header's words and its cells agree on what it is. Otherwise the user is asked.
"""

import numpy as np
import pandas as pd

from perishlot.data.headers.column_contents import (
    distinct_texts,
    holds_dates,
    holds_numbers,
    open_to_reading,
    question,
    sampled,
    says,
)
from perishlot.data.headers.spelling import squashed
from perishlot.data.headers.synonyms import DATED_WORDS
from perishlot.data.settings import Settings, SettingsError
from perishlot.data.sheet import note
from perishlot.data.tables.key_columns import LOCATION_WORDS, ItemKeys, is_location_header
from perishlot.data.tables.reader import Table
from perishlot.data.values.cells import as_text
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.validation import shown

NUMBERING_WORDS = r"\b(id|no|nr|num|number|ref|code|sku|ean|lot|batch)\b"
_OF_THE_TILL = (
    r"receipt|transaction|ticket|invoice|order|price|cost|total|tax|revenue|discount|value|hour"
    r"|time|year|month|week|day|till|register|table|customer|cashier"
)
_A_QUANTITY = r"sold|qty|quant|units|pieces|menge|anzahl"
# Sales may be split in these ways, and simply add up.
_ADDS_UP = (
    rf"{_OF_THE_TILL}|pay|tender|channel|shift|period|employee|server|staff|type|status|source"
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


def undecided_columns(table: Table, settings: Settings) -> Columns:
    """Those that hold anything, and on which the user has not decided."""
    idle = open_to_reading({header: table.extras[header] for header in table.idle}, settings)
    return {header: cells for header, cells in idle.items() if sampled(cells)}


def _likely_quantities(unused: Columns) -> list[str]:
    likely = []
    for header, cells in unused.items():
        is_other = says(header, f"{NUMBERING_WORDS}|{_OF_THE_TILL}") and not says(
            header, _A_QUANTITY
        )
        if holds_numbers(cells) and not is_other:
            numbers = pd.to_numeric(pd.Series(sampled(cells)), errors="coerce")
            is_running_number = numbers.is_monotonic_increasing and numbers.nunique() > 2
            if not is_running_number:
                likely.append(header)
    return likely


def ask_for_missing(table: Table, needed: tuple[str, ...], settings: Settings) -> None:
    """Suggests, for each `needed` input that a `table` lacks, a column that `settings` leave.

    Lines without a quantity count one unit each, but not beside a column that may be it.
    """
    present = {*table.texts, *table.values, *(["name"] if table.names is not None else [])}
    unused = undecided_columns(table, settings)
    dated = [header for header, cells in unused.items() if holds_dates(cells)]
    worded = [
        header for header in unused if header not in dated and not holds_numbers(unused[header])
    ]
    likely = {
        "name": sorted(worded, key=lambda header: -len(set(sampled(unused[header])))),
        "date": dated,
        "quantity": _likely_quantities(unused),
    }
    wanted = (*needed, "quantity") if likely["quantity"] else needed
    if not (missing := [name for name in likely if name in wanted and name not in present]):
        return
    suggested = {next(iter(likely[name]), f"{name.upper()}_HEADER"): name for name in missing}
    cause = f"no column gives {', '.join(missing)}"
    cause += f"; the other headers are {', '.join(map(shown, table.idle))}" if table.idle else ""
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
