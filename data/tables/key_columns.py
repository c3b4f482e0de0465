"""The columns that say which item a row is about, beside its name: its code and its location."""

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perishlot.data.headers.column_contents import (
    distinct_texts,
    open_to_reading,
    sampled,
    words_of,
)
from perishlot.data.headers.matching import pass_over
from perishlot.data.headers.spelling import squashed
from perishlot.data.headers.synonyms import CODES
from perishlot.data.settings import Settings
from perishlot.data.sheet import note
from perishlot.data.tables.reader import Table
from perishlot.data.values.cells import NO_VALUE, as_text
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.formulations.inputs.validation import shown

# The first wins, since beside a store, a `location` is usually a place inside it.
LOCATION_WORDS = (
    *("store", "shop", "branch", "outlet", "restaurant", "site", "warehouse", "depot", "plant"),
    *("facility", "filiale", "standort", "magasin", "tienda", "location"),
)
_SUFFIXES = ("", " name", " location", " id", " code", " number", " no", " nr")
_LOCATION_HEADERS = [word + suffix for word in LOCATION_WORDS for suffix in _SUFFIXES]
_CODE_HEADERS = [squashed(phrase) for phrase in CODES.split(", ")]
_INSIDE_A_SHOP = re.compile(
    r"\b(aisle|shelf|shelves|bin|rack|bay|fridge|freezer|chiller|cooler|cellar|pantry|counter|"
    r"display|floor|walk.?in|(back|cold|stock|store) ?room|(cold|dry) ?(store|storage))\b"
    r"|^[a-z]{1,2}-?\d+[-./]\w+",
    re.IGNORECASE,
)
_NO_PLACE = re.compile(r"yes|no|y|n|true|false|-?\d*[.,]\d+", re.IGNORECASE)


@dataclass(frozen=True)
class ItemKeys:
    """What says which item each row is about: its name, its codes and its location.

    `codes` has each column of codes, by its squashed header, with the best first. A row with an
    empty location applies to all.
    """

    names: Array
    codes: Columns
    locations: Array

    @cached_property
    def code(self) -> Array:
        return next(iter(self.codes.values()), repeated("", len(self.names)))

    def take(self, rows: Array) -> "ItemKeys":
        """The keys of some `rows`."""
        codes = {header: codes[rows] for header, codes in self.codes.items()}
        return ItemKeys(self.names[rows], codes, self.locations[rows])


def is_location_header(header: str) -> bool:
    """Whether a `header` plainly names a location."""
    return words_of(header) in _LOCATION_HEADERS


def _texts(cells: Array, empty: tuple[str, ...] = NO_VALUE) -> Array:
    texts, positions = distinct_texts(cells)
    return np.array(["" if text.casefold() in empty else text for text in texts], object)[positions]


def _location_header(own: Columns) -> str:
    headers = filter(is_location_header, own)
    for header in sorted(headers, key=lambda header: _LOCATION_HEADERS.index(words_of(header))):
        texts = list(map(as_text, sampled(own[header])))
        if not texts:
            continue
        # N alone may be North.
        if all(map(_NO_PLACE.fullmatch, texts)) and set(texts) != {"N"}:
            pass_over(header, "location", f"{shown(texts[0])} is not a place")
            continue
        if words_of(header) == "location" and all(map(_INSIDE_A_SHOP.search, texts)):
            cure = Settings({header: "location"}).as_options()
            pass_over(header, "location", f"it holds places inside a shop; to use it, pass {cure}")
            continue
        return header
    return ""


def keys_among(names: Array, own: Columns, settings: Settings) -> tuple[ItemKeys, dict[str, str]]:
    """The keys of rows with these `names`, from their `own` columns, and the input of each header.

    A column that the `settings` keep as the user's own is no key.
    """
    own = open_to_reading(own, settings)
    ranks = {header: squashed(header) for header in own if squashed(header) in _CODE_HEADERS}
    headers = sorted(ranks, key=lambda header: _CODE_HEADERS.index(ranks[header]))
    codes = {header: _texts(own[header], (*NO_VALUE, "0")) for header in headers}
    codes = {header: texts for header, texts in codes.items() if (texts != "").any()}
    used = dict.fromkeys(codes, "code")
    locations = repeated("", len(names))
    if header := _location_header(own):
        used[header] = "location"
        locations = _texts(own[header], ("",))
    return ItemKeys(names, {ranks[header]: codes[header] for header in codes}, locations), used


def keys_of(table: Table, names: Array, settings: Settings) -> ItemKeys:
    """The keys of a `table` with these `names`, read with these `settings`.

    The columns that are used for them are adopted.
    """
    # A column that only bears the input's name is judged below, like any of the user's own.
    stated = {name for name in ("code", "location") if name in table.texts}
    for name in list(stated):
        if header := table.header_of(name):
            del table.adopted[header]
            stated.remove(name)
    own = table.extras
    if "location" in stated:
        own = {header: own[header] for header in own if not is_location_header(header)}
    keys, used = keys_among(names, own, settings)
    used = {header: name for header, name in used.items() if header not in table.adopted}
    table.adopted.update(used)
    if readings := [
        f"{shown(header)} as {name}" for header, name in used.items() if header != name
    ]:
        note(f"read {', '.join(readings)}")
    codes = ({"stated": _texts(table.texts["code"])} if "code" in stated else {}) | keys.codes
    locations = _texts(table.texts["location"], ("",)) if "location" in stated else keys.locations
    return ItemKeys(names, codes, locations)
