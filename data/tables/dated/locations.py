"""The locations of a plan. Each is planned on its own, and a row without one applies to all."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import pandas as pd

from perishlot.data.display import first_few
from perishlot.data.headers.column_contents import question, words_of
from perishlot.data.sheet import note
from perishlot.data.tables.dated.quantities import DatedRows
from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.tables.names import code_key, name_key
from perishlot.formulations.aliases import Array, Columns

_LIKE_A_BIN = re.compile(r"[a-z]{1,2}[- ]?\d+", re.IGNORECASE)


def locations_in(columns: Iterable[Array | list[str]]) -> list[str]:
    """The distinct locations in some `columns`, each as it is first spelled."""
    spelled: dict[str, str] = {}
    for column in columns:
        for location in filter(None, pd.unique(np.asarray(column, object))):
            spelled.setdefault(code_key(location), location)
    return list(spelled.values())


def _product(keys: ItemKeys, row: int) -> tuple[str, str]:
    return name_key(keys.names[row]), keys.code[row]


def at_each_location(keys: ItemKeys, locations: list[str]) -> tuple[Array, ItemKeys]:
    """The rows of some `keys` and their own keys, with a copy for each of the `locations`.

    Only a row without a location is copied, and not to where its item has a row of its own.
    """
    spelled = {code_key(location): location for location in locations}
    own = [spelled.get(code_key(location), "") for location in keys.locations]
    taken = {(_product(keys, row), location) for row, location in enumerate(own) if location}
    pairs = [
        (row, location)
        for location in locations or [""]
        for row, its_own in enumerate(own)
        if its_own == location or not (its_own or (_product(keys, row), location) in taken)
    ]
    rows = np.array([row for row, _ in pairs], int)
    places = np.array([location for _, location in pairs], object)
    return rows, replace(keys.take(rows), locations=places)


def shown_keys(keys: ItemKeys) -> Columns:
    """The columns beside `name` that it takes to tell apart the items with these `keys`."""
    columns = {}
    if len(set(zip(keys.names, keys.code, strict=True))) > len(set(keys.names)):
        columns["code"] = keys.code
    if len(set(keys.locations)) > 1:
        columns["location"] = keys.locations
    return columns


def at_location(name: str, location: str) -> str:
    """An item's or a supplier's `name` with its `location`, if any."""
    return f"{name} at {location}".lstrip() if location else name


def titles_of(keys: ItemKeys) -> Array:
    """Titles that tell apart the items with these `keys`, such as "Milk (MK1) at Quay"."""
    codes = Counter(name for name, _ in set(zip(keys.names, keys.code, strict=True)))
    has_several = len(set(keys.locations)) > 1
    titles = []
    for name, code, location in zip(keys.names, keys.code, keys.locations, strict=True):
        title = f"{name} ({code})" if code and codes[name] > 1 else name
        titles.append(at_location(title, location) if has_several else title)
    return np.array(titles, object)


def _mostly(values: set[str], known: set[str]) -> bool:
    return len(values & known) > len(values) / 2


def ask_about_keys(items: ItemKeys, tables: Mapping[str, DatedRows], locations: list[str]) -> None:
    """Asks about an unused column of the `tables` with the `locations` or the `items`' codes."""
    places = set(map(code_key, locations)) if len(locations) > 1 else set()
    codes = {code_key(code) for column in items.codes.values() for code in column if code}
    names = Counter(name_key(name) for name, _ in set(zip(items.names, items.code, strict=True)))
    for kind, rows in tables.items():
        lacks_location = (rows.keys.locations == "").any()
        needs_code = not rows.keys.codes and any(
            names[name_key(name)] != 1 for name in pd.unique(rows.keys.names)
        )
        for header, values in rows.unused.items():
            if lacks_location and len(values) > 1 and _mostly(set(map(code_key, values)), places):
                raise question(header, f"of the {kind} table holds the locations", "location")
            if needs_code and _mostly(set(map(code_key, values)), codes):
                raise question(header, f"of the {kind} table holds the items' codes", "code")


def check_locations(items: ItemKeys, tables: Mapping[str, DatedRows], locations: list[str]) -> None:
    """Says where rows of the `items` or the `tables` count in full at each of the `locations`."""
    if len(locations) < 2:
        return
    everywhere = f"in full at each of {first_few(locations)}"
    for kind, rows in tables.items():
        if count := np.count_nonzero(rows.keys.locations == ""):
            note(f"{count:,} rows of the {kind} table have no location, so they count {everywhere}")
    has_places = [kind for kind, rows in tables.items() if (rows.keys.locations != "").any()]
    if has_places == ["stock"] and not (items.locations != "").any():
        header = tables["stock"].location_header
        if words_of(header) == "location" and all(map(_LIKE_A_BIN.fullmatch, locations)):
            cause = "of the stock table may hold separate shops, or only places inside one"
            raise question(header, cause, "location")
        note(f"only the stock has locations, so each item's demand counts {everywhere}")
