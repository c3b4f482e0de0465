"""Where a table's header is, among title rows, and whether it takes two rows."""

from collections.abc import Iterator, Sequence
from itertools import chain, islice, zip_longest
from typing import Any

from perishlot.data.headers.meanings import Vocabulary
from perishlot.data.sheet import HEADER_WITHIN, NumberedRow, TableError
from perishlot.data.values.numerals import NUMERAL

# A title may use one or two of our words.
_CONVINCING = 3


def _texts(cells: Sequence[Any]) -> list[str]:
    """The filled `cells` of a row, if all of them are words. Otherwise the list is empty."""
    filled = [cell for cell in cells if not isinstance(cell, str) or cell.strip()]
    worded = all(isinstance(cell, str) and not NUMERAL.fullmatch(cell.strip()) for cell in filled)
    return filled if worded else []


def _header_position(top: Sequence[NumberedRow], vocabulary: Vocabulary) -> int:
    scores = [vocabulary.score(cells, exact=True) for _, cells in top]
    if max(scores) < _CONVINCING:
        scores = [vocabulary.score(cells) for _, cells in top]
    if max(scores) < 2 and max(widths := [len(_texts(cells)) for _, cells in top]) > 1:
        return widths.index(max(widths))
    if not max(scores):
        raise TableError(
            f"found no header in the first {HEADER_WITHIN} rows; "
            f"one row must name the columns, such as {', '.join(vocabulary.original[:6])}"
        )
    # A second table further down is not the header.
    return next(k for k, score in enumerate(scores) if score >= min(_CONVINCING, max(scores)))


def _joined(upper: Sequence[Any], lower: Sequence[Any], vocabulary: Vocabulary) -> list[str]:
    header = []
    for cells in zip_longest(upper, lower, fillvalue=""):
        above, below = (str(cell).strip() for cell in cells)
        if not above or not below or above == below:
            header.append(below or above)
        else:
            forms = (f"{above} {below}", f"{below} {above}", below)
            header.append(next(filter(vocabulary.meaning, forms), forms[0]))
    return header


def split_header(
    rows: Iterator[NumberedRow], vocabulary: Vocabulary
) -> tuple[NumberedRow, Iterator[NumberedRow]]:
    """The header, and the rows under it."""
    top = list(islice(rows, HEADER_WITHIN))
    if not top:
        raise TableError("the table is empty")
    position = _header_position(top, vocabulary)
    place, header = top[position]
    if position and top[position - 1][0] == place - 1:
        upper = top[position - 1][1]
        pairs = zip_longest(upper, header, fillvalue="")
        left_above = [above for above, below in pairs if not str(below).strip()]
        if len(_texts(upper)) > 1 and vocabulary.score(left_above):
            header = _joined(upper, header, vocabulary)
    if position + 1 < len(top) and _texts(lower := top[position + 1][1]):
        joined = _joined(header, lower, vocabulary)
        repeats = vocabulary.score([a for a, b in zip(header, lower, strict=False) if a == b])
        if repeats or vocabulary.score(joined) > vocabulary.score(header):
            header = joined
            position = position + 1
    return (place, header), chain(top[position + 1 :], rows)
