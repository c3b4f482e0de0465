"""Whether a table's decimal mark is the point or the comma, settled from all its numbers."""

from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

from perishlot.data.sheet import Sheet, TableError
from perishlot.data.values.numerals import NUMERAL, decimal_marks
from perishlot.formulations.aliases import Columns

_FLAG = "say which with --decimal point or --decimal comma (decimal= in Python)"
_MARKS = {".": ".", "point": ".", ",": ",", "comma": ","}


def _texts(columns: Columns) -> Iterator[tuple[str, int, str]]:
    for name, column in columns.items():
        if column.dtype == object:
            yield from ((name, row, cell) for row, cell in enumerate(column) if type(cell) is str)


def _has_comma(column: list[Any]) -> bool:
    with suppress(TypeError):  # unless all the cells are text
        return "," in "".join(column)
    return "," in "".join([cell for cell in column if type(cell) is str])


def decimal_mark(sheet: Sheet, columns: Columns, stated: str | None) -> str:
    """The decimal mark of a `sheet`, unless the user has `stated` one.

    `columns` should hold numbers.
    """
    if stated is not None:
        if stated not in _MARKS:
            raise TableError(f"decimal must be 'point' or 'comma', not {stated!r}")
        return _MARKS[stated]
    commas = any(
        _has_comma(column.tolist()) for column in columns.values() if column.dtype == object
    )
    if not commas and sheet.assumes_point:
        return "."

    votes: Counter[str] = Counter()
    examples: dict[str, str] = {}
    for name, row, cell in _texts(columns):
        if ("." in cell or "," in cell) and row not in sheet.broken:
            for numeral in NUMERAL.findall(cell):
                marks = decimal_marks(numeral) if "." in numeral or "," in numeral else ""
                if marks == "." and not commas:
                    return "."
                votes[marks] += 1
                if marks not in examples:
                    examples[marks] = (
                        f"{sheet.place_word} {sheet.places[row]}, {name} = {cell[:40]!r}"
                    )

    fewer, more = sorted(".,", key=lambda mark: (votes[mark], mark == "."))
    # A few mistakes are faults of their own rows. Many leave numbers such as 1,300 in doubt.
    if votes[fewer] and votes[more] <= votes[fewer] * (10 if votes[".,"] else 1):
        raise TableError(
            f"mixes a decimal point ({examples['.']}) with a decimal comma "
            f"({examples[',']}); {_FLAG}"
        )
    if votes[".,"] and not votes[more]:
        raise TableError(
            f"{examples['.,']} is ambiguous: its separator may mark decimals or thousands, "
            f"and no other number settles it; {_FLAG}"
        )
    return more
