"""What the user says about an export: which column is which input, and what it leaves out."""

import os
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from perishlot.data.column_record import Layouts
from perishlot.data.sheet import TableError


def _quoted(word: str) -> str:
    """A `word` quoted for the shell.

    Double quotes serve in every shell, unless the word has a sign that one of them expands.
    """
    if re.fullmatch(r"[\w@%+=:./-]+", word):
        return word
    if not re.search(r'["$`!\\]', word):
        return f'"{word}"'
    return subprocess.list2cmdline([word]) if os.name == "nt" else shlex.quote(word)


def command_line(words: Sequence[str]) -> str:
    """Some `words` as they are typed in a shell."""
    return " ".join(map(_quoted, words))


@dataclass(frozen=True)
class Settings:
    """The user's word on how their tables are to be read.

    `columns` gives an input for each header, or "" to keep it as the user's own. `seen` has the
    columns that the tables had when the settings were saved.
    """

    columns: Mapping[str, str | None] = field(default_factory=dict)
    defaults: Mapping[str, Any] = field(default_factory=dict)
    seen: Layouts = field(default_factory=dict)

    def __post_init__(self) -> None:
        for what, pairs in (("columns", self.columns), ("defaults", self.defaults)):
            if not isinstance(pairs, Mapping):
                raise TableError(f"{what} must map names to values, not be {pairs!r}")
        for header, name in self.columns.items():
            if not isinstance(name, str | None):
                raise TableError(f"the column {header!r} must be given an input, not {name!r}")

    def __or__(self, later: "Settings") -> "Settings":
        return Settings(
            {**self.columns, **later.columns},
            {**self.defaults, **later.defaults},
            {**self.seen, **later.seen},
        )

    def as_options(self) -> str:
        """The settings as they are typed on the command line."""
        options = [("--column", f"{header}={name}") for header, name in self.columns.items()]
        options += [("--set", f"{name}={value}") for name, value in self.defaults.items()]
        return " ".join(map(command_line, options))

    def as_keywords(self) -> str:
        """The settings as they are typed in Python."""
        return ", ".join(f"{what}={pairs!r}" for what, pairs in vars(self).items() if pairs)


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


class ChangedColumnsError(SettingsError):
    """A table whose columns are not those that the settings have seen."""

    def __str__(self) -> str:
        stating = f", or pass {self.suggested.as_keywords()}" * bool(self.suggested.columns)
        return f"{self.cause}\nsave the settings again, or change their table [seen]{stating}"


def for_command_line(error: Exception, arguments: Sequence[str], saved: str | None = None) -> str:
    """The text of an `error`. Suggested settings are added to the `arguments` that were typed.

    Any settings of those were read from the file `saved`.
    """
    if isinstance(error, ChangedColumnsError) and saved:
        check = ["--check"] * (arguments[0] == "plan")
        command = command_line([*arguments, *check, "--save-settings", saved])
        cures = [f"to accept the columns as they are read now, run: perishlot {command}"]
        if error.suggested.columns:
            cures.insert(0, f"to say what is new for this run, pass {error.suggested.as_options()}")
        return "\n".join([error.cause, *cures])
    if not isinstance(error, SettingsError):
        return str(error)
    command = f"perishlot {command_line(arguments)} {error.suggested.as_options()}"
    return f"{error.cause}\nif that is what you mean, fill in any capitals and run: {command}"
