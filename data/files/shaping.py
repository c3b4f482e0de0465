"""Rows of a file, cut to the width of their header."""

from collections.abc import Iterable, Sequence
from itertools import chain, islice
from typing import Any

import numpy as np

from perishlot.data.files.header_rows import split_header
from perishlot.data.headers.meanings import Vocabulary
from perishlot.data.sheet import (
    HEADER_WITHIN,
    MOST_CELLS,
    MOST_COLUMNS,
    MOST_ROWS,
    NumberedRow,
    Sheet,
    TableError,
)


def is_empty(cell: Any) -> bool:
    """Whether a `cell` is text with nothing in it."""
    return isinstance(cell, str) and not cell.strip()


def _is_filled(cells: Sequence[Any]) -> bool:
    # The first cell nearly always settles it, at a third of the cost.
    return bool(cells) and not (is_empty(cells[0]) and all(map(is_empty, cells)))


def _used_width(cells: Sequence[Any]) -> int:
    return next((k for k in range(len(cells), 0, -1) if not is_empty(cells[k - 1])), 0)


def sheet_from_rows(
    rows: Iterable[NumberedRow], vocabulary: Vocabulary, word: str, assumes_point: bool = False
) -> Sheet:
    """The `rows` under their header, which the `vocabulary` recognises.

    `word` is "row", or "line" for text, where each row must have a cell for each column.
    `assumes_point` is as in `Sheet`.
    """
    filled = (row for row in rows if _is_filled(row[1]))
    (header_place, header), body = split_header(filled, vocabulary)
    named = _used_width(header)
    if named > MOST_COLUMNS:
        raise TableError(f"{word} {header_place} has more than {MOST_COLUMNS} columns, the limit")
    most_rows = min(MOST_ROWS, MOST_CELLS // named)
    blocks = [np.empty((0, named), object)]
    broken = {}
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
        blocks.append(np.fromiter(chain.from_iterable(shaped), object).reshape(-1, named))
    return Sheet(
        [str(cell).strip() for cell in header[:named]],
        list(np.concatenate(blocks).T),
        np.array(places, int),
        word,
        f"{word} {header_place}",
        assumes_point,
        broken,
    )
