"""Numbers and tables as text for people to read."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from rich.cells import cell_len, set_cell_size

_CONTROLS = re.compile(r"[\x00-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069]")
_NARROWEST_TEXT, _MOST_PLACES = 14, 5


def harmless(text: str) -> str:
    """Control characters spelled out, so that they do nothing in a terminal or a label."""
    return _CONTROLS.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def first_few(places: Sequence[str]) -> str:
    """The first few of some `places`, and how many more there are."""
    rest = len(places) - _MOST_PLACES
    return ", ".join(places[:_MOST_PLACES]) + (f" and {rest:,} more" if rest > 0 else "")


def readable(value: Any, digits: int = 6) -> str:
    """A `value` as text, with so many `digits` if it is a number. NaN and None give none."""
    if not isinstance(value, float):
        return "" if value is None else harmless(str(value))
    if not math.isfinite(value):
        return ""
    return f"{value:.0f}" if 10**digits - 1 <= abs(value) < 1e15 else f"{value + 0.0:.{digits}g}"


def text_table(
    columns: Mapping[str, Sequence[Any]], width: int = 100, optional: Sequence[str] = ()
) -> str:
    """Some `columns` as aligned text.

    To fit the `width`, the `optional` columns are dropped in order, and then text is shortened.
    """
    is_number = {
        name: all(isinstance(v, float | int) for v in values) for name, values in columns.items()
    }
    cells = {
        name: [
            harmless(name),
            *(readable(value, 4 if name in ("T", "t1") else 6) for value in values),
        ]
        for name, values in columns.items()
    }
    widths = {name: max(map(cell_len, texts)) for name, texts in cells.items()}

    def excess() -> int:
        return sum(widths.values()) + 2 * (len(widths) - 1) - width

    for name in optional:
        if excess() > 0:
            widths.pop(name, None)
    texts = [name for name in widths if not is_number[name]]
    while texts and excess() > 0:
        widest = max(texts, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST_TEXT:
            break
        widths[widest] -= 1

    def fitted(name: str, text: str) -> str:
        if is_number[name]:
            return text.rjust(widths[name])
        if cell_len(text) > widths[name]:
            return set_cell_size(text, widths[name] - 1) + "…"
        return set_cell_size(text, widths[name])

    lines = [
        "  ".join(fitted(name, text) for name, text in zip(widths, row, strict=True)).rstrip()
        for row in zip(*(cells[name] for name in widths), strict=True)
    ]
    lines.insert(1, "  ".join("-" * size for size in widths.values()))
    return "\n".join(lines)
