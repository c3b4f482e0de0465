"""What the user says about an export: which column is which input, and what it leaves out."""

import json
import os
import shlex
import tomllib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from perishlot.data.saved_call import read_call
from perishlot.data.sheet import TableError


@dataclass(frozen=True)
class Settings:
    """`columns` gives an input for each header, or "" to keep it as the user's own."""

    columns: Mapping[str, str | None] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for what, pairs in (("columns", self.columns), ("defaults", self.defaults)):
            if not isinstance(pairs, Mapping):
                raise TableError(f"{what} must map names to values, not be {pairs!r}")
        for header, name in self.columns.items():
            if not isinstance(name, str | None):
                raise TableError(f"the column {header!r} must be given an input, not {name!r}")

    def __or__(self, later: "Settings") -> "Settings":
        return Settings({**self.columns, **later.columns}, {**self.defaults, **later.defaults})

    def as_options(self) -> str:
        """As they are typed on the command line."""
        options = [("--column", f"{header}={name}") for header, name in self.columns.items()]
        options += [("--set", f"{name}={value}") for name, value in self.defaults.items()]
        return " ".join(map(shlex.join, options))

    def as_keywords(self) -> str:
        """As they are typed in Python."""
        return ", ".join(f"{what}={pairs!r}" for what, pairs in vars(self).items() if pairs)

    def as_toml(self, call: Mapping[str, Any]) -> str:
        """As the text of a settings file, with a `call` of `plan`, if that has anything."""
        lines = []
        for what, pairs in (({"plan": call} if call else {}) | vars(self)).items():
            lines.append(f"[{what}]")
            for key, value in pairs.items():
                # JSON's strings, numbers and lists are also TOML's.
                name, text = (json.dumps(part, ensure_ascii=False) for part in (key, value))
                lines.append(f"{key if what == 'plan' else name} = {text}")
            lines.append("")
        return "\n".join(lines)


class SettingsError(TableError):
    """A table that could be used with more settings, such as the `suggested` ones."""

    def __init__(self, cause: str, suggested: Settings) -> None:
        super().__init__(cause, suggested)
        self.suggested = suggested

    @property
    def cause(self) -> str:
        return str(self.args[0])

    def __str__(self) -> str:
        return f"{self.cause}\nin Python, pass {self.suggested.as_keywords()}"


def for_command_line(error: Exception, arguments: Sequence[str]) -> str:
    """The text of an `error`. Suggested settings are added to the `arguments` that were typed."""
    if not isinstance(error, SettingsError):
        return str(error)
    command = f"perishlot {shlex.join(arguments)} {error.suggested.as_options()}"
    return f"{error.cause}\nif that is what you mean, fill in any capitals and run: {command}"


def read_settings(path: str | os.PathLike[str]) -> tuple[Settings, dict[str, Any]]:
    """Those in the file at `path`, and the call of `plan` that it holds."""
    try:
        tables = tomllib.loads(Path(path).read_text("utf-8-sig"))
        call = read_call(tables.pop("plan", {}), Path(path).parent)
        for name in tables.keys() - {"columns", "defaults"}:
            raise TableError(f"has {name!r}, but may have only [columns], [defaults] and [plan]")
        return Settings(**tables), call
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
    """Those of a file, overruled by the others."""
    saved = read_settings(path)[0] if path else Settings()
    return saved | Settings(columns or {}, defaults or {})
