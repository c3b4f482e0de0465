"""The table [plan] of a settings file: the files and options of one call of `perishlot plan`."""

import datetime
import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from perishlot.data.sheet import TableError
from perishlot.formulations.inputs.validation import one_of

TABLES = ("demand", "stock", "suppliers", "sales", "open_orders", "pin", "events")
_PATHS = ("items", *TABLES, "output", "send")
_REPEATED = (*TABLES, "item")
CHOICES = {
    "view": ("orders", "today", "days", "suppliers", "attention"),
    "format": ("table", "csv", "json", "latex"),
    "decimal": ("point", "comma"),
    "dates": ("day-first", "month-first", "year-first"),
}
_TEXT, _WHOLE, _NUMBER = ((str,), "text"), ((int,), "a whole number"), ((int, float), "a number")
# By key: its types, and what to call them.
KEYS: dict[str, tuple[tuple[type, ...], str]] = {
    **dict.fromkeys((*_PATHS, *CHOICES, "encoding", "time_zone", "item", "holidays"), _TEXT),
    **dict.fromkeys(("days", "workers", "pictures"), _WHOLE),
    **dict.fromkeys(("gap", "time_limit"), _NUMBER),
    "sheet": ((str, int), "a name or a number"),
    "start": ((str, datetime.date), "a date"),
}
_OTHER_SPELLINGS = {"file": "items", "pins": "pin", "timezone": "time_zone"}


def _checked(key: str, value: Any, folder: Path) -> Any:
    types, expected = KEYS[key]
    if type(value) not in types or value == "":
        raise TableError(f"in [plan], {key} must be {expected}, not {value!r}")
    if key in CHOICES and value not in CHOICES[key]:
        raise TableError(f"in [plan], {key} = {value!r} {one_of(value, CHOICES[key])}")
    if key in _PATHS and "\0" in value:
        raise TableError(f"in [plan], {key} = {value!r} is not a path")
    return str(folder / os.path.expanduser(value)) if key in _PATHS else value


def read_call(table: Any, folder: Path) -> dict[str, Any]:
    """The `table` as TOML gave it, checked, and with its paths taken from a `folder`."""
    if not isinstance(table, Mapping):
        raise TableError(f"plan must be a table, headed [plan], not {table!r}")
    call = {}
    for typed, value in table.items():
        key = typed.replace("-", "_")
        key = _OTHER_SPELLINGS.get(key, key)
        if key == "models":
            raise TableError("a settings file never names code to run; pass --models yourself")
        if key not in KEYS:
            raise TableError(f"[plan] has {typed!r}, which {one_of(key, KEYS)}")
        if key not in _REPEATED:
            call[key] = _checked(key, value, folder)
        elif value != []:
            values = value if isinstance(value, list) else [value]
            call[key] = [_checked(key, each, folder) for each in values]
    return call


def _relative(path: Any, folder: Path) -> str:
    try:
        return Path(os.path.relpath(path, folder)).as_posix()
    except ValueError:  # on another drive
        return Path(path).absolute().as_posix()


def as_saved(call: Mapping[str, Any], folder: Path) -> dict[str, Any]:
    """A `call` as it is written to a file in a `folder`. Standard input is no file to keep."""
    saved = {}
    for key, value in call.items():
        values = value if isinstance(value, list) else [value]
        if key in _PATHS:
            values = [_relative(path, folder) for path in values if path != "-"]
        values = [str(each) if isinstance(each, datetime.date) else each for each in values]
        if values:
            saved[key] = values if len(values) > 1 else values[0]
    return saved
