"""Which item each row of another table is about: by code, or else by name, within its location."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.tables.names import code_key, name_key, note_unknown
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.validation import shown


class Join(NamedTuple):
    """Each of the `rows` belongs to the item beside it in `items`. A row may have none, or several.

    `ambiguous` has, by item, a row that may be its own or another item's.
    """

    rows: Array
    items: Array
    ambiguous: dict[int, int]


class _Index:
    """The items with a text: those that spell it exactly so, or else those that do loosely."""

    def __init__(self, texts: Iterable[str], loosely: Callable[[str], str]) -> None:
        self._exact = defaultdict(list)
        self._loose = defaultdict(list)
        self._loosely = loosely
        for item, text in enumerate(texts):
            if text:
                self._exact[text].append(item)
                self._loose[loosely(text)].append(item)

    def __getitem__(self, text: str) -> list[int]:
        return self._exact.get(text) or self._loose.get(self._loosely(text), [])


def distinct_keys(keys: ItemKeys) -> tuple[ItemKeys, Array]:
    """The distinct ones among the `keys`, in order of appearance, and each row's position there."""
    positions = pd.factorize(keys.names)[0]
    for column in (*keys.codes.values(), keys.locations):
        numbers, distinct = pd.factorize(column)
        positions = pd.factorize(positions * len(distinct) + numbers)[0]
    return keys.take(np.unique(positions, return_index=True)[1]), positions


class _Finder:
    def __init__(self, items: ItemKeys, rows: ItemKeys) -> None:
        self._items, self._rows = items, rows
        self._by_name = _Index(items.names, name_key)
        self._by_code = {header: _Index(codes, code_key) for header, codes in items.codes.items()}
        self._item_locations = [code_key(location) for location in items.locations]
        pairs = [(theirs, ours) for theirs in rows.codes for ours in items.codes]
        pairs.sort(key=lambda pair: pair[0] != pair[1])
        self._comparable = [pair for pair in pairs if self._are_same_codes(*pair)]

    def _are_same_codes(self, theirs: str, ours: str) -> bool:
        """Whether codes under different headers overlap, and agree with the names."""
        if theirs == ours != "code":
            return True
        both = zip(self._rows.codes[theirs], self._rows.names, strict=True)
        matches = [(self._by_code[ours][code], self._by_name[name]) for code, name in both if code]
        agree = [not named or bool({*coded} & {*named}) for coded, named in matches if coded]
        return bool(agree) and (all(agree) or "stated" in (theirs, ours))

    def _anywhere(self, row: int) -> list[int]:
        name = self._rows.names[row]
        named = self._by_name[self._rows.names[row]]
        for theirs, ours in self._comparable:
            if code := self._rows.codes[theirs][row]:
                if coded := self._by_code[ours][code]:
                    return self._narrowed(coded, set(named).__contains__)
                named = [item for item in named if not self._items.codes[ours][item]]
        if self._by_name[name]:
            return self._narrowed(named, lambda item: not self._items.code[item])
        # One table may have as its name what the other has as its code.
        guesses = [index[name] for index in self._by_code.values()]
        guesses += [self._by_name[codes[row]] for codes in self._rows.codes.values()]
        return next(filter(None, guesses), [])

    def _narrowed(self, items: list[int], is_preferred: Callable[[int], bool]) -> list[int]:
        """Only the preferred items, in each location that has any."""
        narrow = {self._item_locations[item] for item in items if is_preferred(item)}
        return [k for k in items if is_preferred(k) or self._item_locations[k] not in narrow]

    def items_of(self, row: int) -> tuple[list[int], list[int]]:
        """The items that a row belongs to, and those between which it cannot be told."""
        location = code_key(self._rows.locations[row])
        by_location = defaultdict(list)
        for item in self._anywhere(row):
            if not location or self._item_locations[item] in (location, ""):
                by_location[self._item_locations[item]].append(item)
        certain, ambiguous = list[int](), list[int]()
        for items in by_location.values():
            kinds = {(name_key(self._items.names[item]), self._items.code[item]) for item in items}
            (certain if len(kinds) == 1 else ambiguous).extend(items)
        return certain, ambiguous


def described(keys: ItemKeys, row: int) -> str:
    """The item of a `row` of the `keys`, for a message."""
    name = keys.names[row]
    code = keys.code[row]
    location = keys.locations[row]
    return (
        shown(name)
        + (f" ({code})" if code not in ("", name) else "")
        + (f" at {location}" if location else "")
    )


def join(items: ItemKeys, rows: ItemKeys, kind: str = "") -> Join:
    """The `rows` of a table with the `items`. With its `kind`, a note lists rows that have none."""
    distinct, positions = distinct_keys(rows)
    finder = _Finder(items, distinct)
    owners = [finder.items_of(key) for key in range(len(distinct.names))]
    first_rows = np.unique(positions, return_index=True)[1]
    ambiguous = {k: int(first_rows[key]) for key, (_, rivals) in enumerate(owners) for k in rivals}
    unknown = [key for key, both in enumerate(owners) if not any(both) and distinct.names[key]]
    if kind and unknown:
        names = {described(distinct, key): distinct.names[key] for key in unknown}
        note_unknown(f"names in the {kind} table that no item has", names, list(items.names))
    # Each row is repeated once for each item of its key.
    counts = np.array([len(certain) for certain, _ in owners], int)
    listed = np.array([item for certain, _ in owners for item in certain], int)
    repeats = counts[positions]
    joined_rows = np.repeat(np.arange(len(positions)), repeats)
    turns = np.arange(len(joined_rows)) - np.repeat(np.cumsum(repeats) - repeats, repeats)
    firsts = np.cumsum(counts) - counts
    return Join(joined_rows, listed[firsts[positions[joined_rows]] + turns], ambiguous)


def cannot_tell(place: str) -> str:
    """The problem of the items that the row at some `place` may belong to."""
    return f"{place}: fits more than one item; give it the item's code"
