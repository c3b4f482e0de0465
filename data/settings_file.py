"""Settings files, in TOML: reading them, and saving them without losing the user's comments."""

import os
import re
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from perishlot.data.column_record import Layouts
from perishlot.data.saved_call import read_call
from perishlot.data.settings import Settings
from perishlot.data.sheet import TableError

_TABLES = ("plan", "columns", "defaults", "seen")
_PLAN = re.compile(r"^\[plan\].*?(?=^\[|\Z)", re.MULTILINE | re.DOTALL)
_IN_DOUBLE_QUOTES = re.compile(r'"[^"\n]*"')
_ESCAPE = re.compile(r"\\\\|\\u[0-9a-fA-F]{4}")
_ABOUT_SEEN = "The columns of each table. If they change, perishlot asks before it goes on."


def _with_forward_slashes(text: str) -> str:
    """The `text` of a settings file, with / in place of the backslashes in its paths.

    In TOML's double quotes a backslash is an escape, which a pasted Windows path never means.
    """

    def mended(string: re.Match[str]) -> str:
        is_path = "\\" in _ESCAPE.sub("", string[0])
        return string[0].replace("\\", "/") if is_path else string[0]

    return _PLAN.sub(lambda table: _IN_DOUBLE_QUOTES.sub(mended, table[0]), text)


def _text_of(path: str | os.PathLike[str]) -> str:
    return _with_forward_slashes(Path(path).read_text("utf-8-sig"))


def _layouts(table: Any) -> Layouts:
    """The saved headers of each kind of table, from the `[seen]` table of a settings file.

    One layout is written as a list of headers, and several as a list of such lists.
    """
    if not isinstance(table, Mapping):
        raise TableError(f"seen must be a table, headed [seen], not {table!r}")
    layouts = {}
    for kind, listed in table.items():
        is_flat = isinstance(listed, list) and all(isinstance(each, str) for each in listed)
        layouts[kind] = [listed] if is_flat or not isinstance(listed, list) else listed
        for layout in layouts[kind]:
            if not (isinstance(layout, list) and all(isinstance(each, str) for each in layout)):
                raise TableError(f"in [seen], {kind} must be a list of headers, not {listed!r}")
    return layouts


def read_settings(path: str | os.PathLike[str]) -> tuple[Settings, dict[str, Any]]:
    """The settings in the file at `path`, and the call of `plan` that it holds."""
    try:
        tables = tomllib.loads(_text_of(path))
        for name in tables.keys() - set(_TABLES):
            raise TableError(
                f"has {name!r}, but may have only [columns], [defaults], [plan] and [seen]"
            )
        call = read_call(tables.pop("plan", {}), Path(path).parent)
        return Settings(seen=_layouts(tables.pop("seen", {})), **tables), call
    except OSError as error:
        raise TableError(f"{path}: cannot be read: {error.strerror}") from None
    except (tomllib.TOMLDecodeError, UnicodeDecodeError) as error:
        raise TableError(f"{path}: is not a TOML file in UTF-8: {error}") from None
    except TableError as error:
        raise TableError(f"{path}: {error}") from None


def settings_from(
    path: str | os.PathLike[str] | None,
    columns: Mapping[str, str | None] | None,
    defaults: Mapping[str, Any] | None,
) -> Settings:
    """The settings of the file at any `path`, overruled by these `columns` and `defaults`."""
    saved = read_settings(path)[0] if path else Settings()
    return saved | Settings(columns or {}, defaults or {})


def settings_text(settings: Settings, call: Mapping[str, Any], earlier: Path | None) -> str:
    """Some `settings` and any `call` of `plan` as TOML, with the comments of an `earlier` file."""
    import tomlkit

    try:
        document = tomlkit.parse(_text_of(earlier) if earlier else "")
    except (OSError, ValueError):
        document = tomlkit.document()
    seen = {kind: each[0] if len(each) == 1 else each for kind, each in settings.seen.items()}
    tables = dict(zip(_TABLES, (call, settings.columns, settings.defaults, seen), strict=True))
    for name in document.keys() - {name for name in tables if call or name != "plan"}:
        del document[name]
    for name, pairs in tables.items():
        if not (call or name != "plan"):
            continue
        if not isinstance(document.get(name), Mapping):
            document[name] = tomlkit.table()
            if name == "seen":
                document[name].add(tomlkit.comment(_ABOUT_SEEN))
        table = document[name]
        for key in table.keys() - pairs.keys():
            del table[key]
        for key, value in pairs.items():
            if table.get(key) != value:
                table[key] = value
    return tomlkit.dumps(document)
