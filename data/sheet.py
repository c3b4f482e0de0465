"""A table as it was found: a header, raw cells, and the place of each row in its source."""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

import numpy as np

from perishlot.data.headers import is_known
from perishlot.formulations.aliases import Array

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


class Unreadable(str):
    """A cell's text with the reason that it gave no value. It stays so in a DataFrame."""

    cause = ""

    def because(self, cause: str) -> "Unreadable":
        self.cause = cause
        return self


@dataclass(frozen=True)
class Sheet:
    """An empty cell is "" or NaN. `broken` gives the cause for each row that is out of shape.

    `assumes_point` says that 1.300 is 1.3 unless another number shows otherwise.
    """

    header: list[str]
    columns: list[Array]
    places: Array
    place_word: str
    header_place: str = "header"
    assumes_point: bool = False
    broken: dict[int, str] = field(default_factory=dict)


def _is_empty(cell: Any) -> bool:
    return isinstance(cell, str) and not cell.strip()


def _used_width(cells: Sequence[Any]) -> int:
    return next((k for k in range(len(cells), 0, -1) if not _is_empty(cells[k - 1])), 0)


def header_score(cells: Sequence[Any], known: Collection[str]) -> int:
    return sum(isinstance(cell, str) and is_known(cell, known) for cell in cells[:MOST_COLUMNS])


def _split_header(
    rows: Iterator[NumberedRow], known: Collection[str]
) -> tuple[NumberedRow, Iterator[NumberedRow]]:
    top = list(islice(rows, HEADER_WITHIN))
    if not top:
        raise TableError("the table is empty")
    scores = [header_score(cells, known) for _, cells in top]
    if not max(scores):
        examples = ", ".join(list(known)[:6])
        raise TableError(
            f"found no header in the first {HEADER_WITHIN} rows; "
            f"one row must name the columns, such as {examples}"
        )
    # A title may use one of our words, but a second table further down is not the header.
    at = next(k for k, score in enumerate(scores) if score >= min(3, max(scores)))
    return top[at], chain(top[at + 1 :], rows)


def sheet_from_rows(
    rows: Iterable[NumberedRow], known: Collection[str], word: str, assumes_point: bool = False
) -> Sheet:
    """`word` is "line" for text, where each row must have a cell for each column."""
    filled = (row for row in rows if not all(map(_is_empty, row[1])))
    (header_place, header), body = _split_header(filled, known)
    named = _used_width(header)
    if named > MOST_COLUMNS:
        raise TableError(f"{word} {header_place} has more than {MOST_COLUMNS} columns, the limit")
    most_rows = min(MOST_ROWS, MOST_CELLS // named)
    blocks, broken = [np.empty((0, named), object)], {}
    places: list[int] = []
    # An unquoted 1,300 pushes the cells to its right along, even if the last of them is empty.
    # Rows may all end in a separator, but not only some of them.
    top = list(islice(body, HEADER_WITHIN))
    all_padded = len(top) > 1 and all(len(cells) == len(header) + 1 for _, cells in top)
    body = chain(top, body)

    def fits(cells: Sequence[Any]) -> bool:
        return named <= len(cells) <= len(header) + all_padded

    while batch := list(islice(body, 5000)):
        shaped = []
        for place, cells in batch:
            if len(cells) != named or len(header) != named:
                if _used_width(cells) > named or (word == "line" and not fits(cells)):
                    broken[len(places)] = f"has {len(cells)} cells, but the header has {named}"
                cells = [*cells[:named], *[""] * (named - len(cells))]
            shaped.append(cells)
            places.append(place)
        if len(places) > most_rows:
            raise TableError(f"has more than {most_rows:,} rows, the limit; split the file")
        blocks.append(np.array(shaped, object))
    return Sheet(
        [str(cell) for cell in header[:named]],
        list(np.concatenate(blocks).T),
        np.array(places, int),
        word,
        f"{word} {header_place}",
        assumes_point,
        broken,
    )
