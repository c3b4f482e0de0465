"""Names that one table uses for the rows of another."""

import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from difflib import get_close_matches

from perishlot.data.display import first_few
from perishlot.data.sheet import note
from perishlot.formulations.inputs.validation import shown

_MOST_SUGGESTED = 5
# Our own CSV files put an apostrophe before these signs, so that no spreadsheet runs the cell.
_ESCAPED_FORMULAS = ("'=", "'+", "'-", "'@")


def name_key(name: str) -> str:
    """A `name` as it is compared: without its case, spacing, coding of accents or full stop."""
    key = " ".join(unicodedata.normalize("NFKC", name).split()).casefold()
    if key.startswith(_ESCAPED_FORMULAS):
        key = key[1:]
    return key.removesuffix(".") or key


def code_key(code: str) -> str:
    """An item's or location's `code` as it is compared. Spreadsheets drop its leading zeros."""
    return code.lstrip("0") or code if code.isdecimal() else name_key(code)


def note_unknown(what: str, unknown: Mapping[str, str], known: Sequence[str]) -> None:
    """A note that begins with `what`, on the `unknown` names and the nearest `known` ones.

    Each unknown name is given under the words in which to show it.
    """
    spelled = {name_key(name): name for name in known}
    listed = list(unknown)
    for k, name in enumerate(list(unknown.values())[:_MOST_SUGGESTED]):
        for near in get_close_matches(name_key(name), spelled, n=1, cutoff=0.4):
            listed[k] += f" (nearest: {shown(spelled[near])})" if near != name_key(name) else ""
    note(f"{what}: {first_few(listed)}")


def note_missing(what: str, names: Iterable[str], known: Sequence[str]) -> None:
    """A note that begins with `what`, if some of the `names` are not among the `known` ones."""
    keys = {"", *map(name_key, known)}
    if unknown := {shown(name): name for name in names if name_key(name) not in keys}:
        note_unknown(what, unknown, known)
