"""A table as it was found: a header, raw cells, and the place of each row in its source."""

import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.public_names import public

MOST_BYTES = 500_000_000
MOST_UNPACKED_BYTES = 2_000_000_000
MOST_ROWS = 2_000_000
MOST_COLUMNS = 500
MOST_CELLS = 100_000_000
LONGEST_CELL = 32_767
HEADER_WITHIN = 100

NumberedRow = tuple[int, Sequence[Any]]


class TableError(ValueError):
    """A file or table that cannot be used at all."""


class TableWarning(UserWarning):
    """A guess made in reading a table, which the user should see."""


class RoutineNote(TableWarning):
    """A note that clean files get too, so that it may give way to more urgent lines."""


@public
class SlipWarning(TableWarning):
    """The category of warnings about input that is legal, but probably a mistake.

    Examples
    --------
    >>> import warnings, perishlot
    >>> tea = perishlot.General(demand_rate=300, ordering_cost=200, holding_cost=3,
    ...                         unit_cost=9, price=2)
    >>> with warnings.catch_warnings(action="error", category=perishlot.SlipWarning):
    ...     try:
    ...         perishlot.solve(tea)
    ...     except perishlot.SlipWarning as warning:
    ...         print(warning)
    general: the price is below the unit cost, so each sale loses money
    """


_NOTES: ContextVar[list[str]] = ContextVar("notes")


@contextmanager
def notes_kept() -> Iterator[list[str]]:
    """Gives a list that gathers each note, whatever the user's filters do with its warning."""
    token = _NOTES.set([])
    try:
        yield _NOTES.get()
    finally:
        _NOTES.reset(token)


@contextmanager
def notes_dropped() -> Iterator[None]:
    """Keeps the notes from the user, for a trial or for a step that has been noted before."""
    with notes_kept(), warnings.catch_warnings(action="ignore", category=TableWarning):
        yield


def note(text: str, is_routine: bool = False) -> None:
    """Tells the user of a guess that was made in reading, as a TableWarning with this `text`.

    A note `is_routine` if clean files get it too.
    """
    if text not in (kept := _NOTES.get([])):
        kept.append(text)
        warnings.warn(text, RoutineNote if is_routine else TableWarning, stacklevel=3)


class Unreadable(str):
    """A cell's text with the reason that it gave no value. It stays so in a DataFrame."""

    cause = ""

    def because(self, cause: str) -> "Unreadable":
        """The same text, with the `cause` for which it gave no value."""
        self.cause = cause
        return self


@dataclass(frozen=True)
class Sheet:
    """A table as it stands in its file: a header, and columns of raw cells.

    An empty cell is "" or NaN. `broken` gives the cause for each row that is out of shape.
    `assumes_point` says that 1.300 is 1.3 unless another number shows otherwise. `formatted` has,
    by position, the columns of a workbook with their number formats. The headers in `kept` are
    known to be the user's own. `merged_copies` has, by position, the places whose cell is that of a
    merged cell above. If it was given another shape, `spread` has what each column that went held,
    which is nothing for a wide table's column of a date.
    """

    header: list[str]
    columns: list[Array]
    places: Array
    place_word: str
    header_place: str = "header"
    assumes_point: bool = False
    broken: dict[int, str] = field(default_factory=dict)
    formatted: dict[int, Array] = field(default_factory=dict)
    kept: Collection[str] = ()
    merged_copies: Mapping[int, Sequence[int]] = field(default_factory=dict)
    spread: Mapping[str, str] = field(default_factory=dict)

    def shown_cells(self, position: int) -> Array:
        """The column at a `position`, with any number formats that a workbook gave it."""
        return self.formatted.get(position, self.columns[position])

    def without_first_row(self) -> "Sheet":
        """The sheet without the row under its header."""
        return replace(
            self,
            columns=[column[1:] for column in self.columns],
            places=self.places[1:],
            broken={row - 1: cause for row, cause in self.broken.items() if row},
            formatted={k: column[1:] for k, column in self.formatted.items()},
        )


def sheet_of_keywords(keywords: Mapping[str, Any]) -> Sheet:
    """Python `keywords` as a sheet with one row."""
    columns = [np.empty(1, object) for _ in keywords]
    for column, value in zip(columns, keywords.values(), strict=True):
        # In a table NaN is an empty cell; passed by name it is a mistake.
        column[0] = "NaN" if isinstance(value, float | np.floating) and np.isnan(value) else value
    return Sheet(list(keywords), columns, np.array([1]), "row", assumes_point=True)
