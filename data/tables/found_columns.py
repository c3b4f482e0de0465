"""Inputs whose columns are found by their headers' words and their cells, and not by synonyms.

Such a column stays the user's own until the code that looked for it finds a use for it.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

from perishlot.data.headers.column_contents import open_to_reading, sampled, says
from perishlot.data.settings import Settings
from perishlot.data.sheet import Unreadable, note
from perishlot.data.tables.reader import Table
from perishlot.data.values.columns import read_values
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.inputs.validation import shown

_QUANTITY = Input("a number of units", domain="any", name="quantity")


class Column(NamedTuple):
    """A column for the input with this `name`. If it `is_stated`, the user has said so."""

    name: str
    header: str
    cells: Array
    is_stated: bool = False


def undecided_columns(table: Table, settings: Settings) -> Columns:
    """The columns of a `table` that hold anything, and on which the `settings` do not decide."""
    idle = open_to_reading({header: table.extras[header] for header in table.idle}, settings)
    return {header: cells for header, cells in idle.items() if sampled(cells)}


def release(table: Table, names: Iterable[str]) -> None:
    """A column of a `table` that only bears one of these `names` is judged like any other."""
    for name in names:
        if name in table.texts and (header := table.header_of(name)):
            del table.adopted[header], table.texts[name], table.headers[name]


def columns_for(
    table: Table, name: str, words: str, settings: Settings, fits: Callable[[Array], bool]
) -> list[Column]:
    """The columns of a `table` that may be the input with this `name`.

    That is the one that the `settings` state. Otherwise it is each whose header has the `words`,
    a regular expression, and whose cells `fits` accepts.
    """
    if name in table.headers and name in table.texts:
        return [Column(name, table.headers[name], table.texts[name], is_stated=True)]
    return [
        Column(name, header, cells)
        for header, cells in undecided_columns(table, settings).items()
        if says(header, words) and fits(cells)
    ]


def adopt(table: Table, column: Column) -> None:
    """Records that a `table` uses this `column`, and tells the user."""
    if not column.is_stated:
        table.adopted[column.header] = column.name
        note(f"read {shown(column.header)} as {column.name}", column.header == column.name)


def numbers_in(table: Table, column: Column) -> tuple[Array, dict[int, Unreadable]]:
    """The numbers in a `column` of a `table`, and by row the cells that give none."""
    values = read_values(
        table.sheet, {"quantity": column.cells}, {"quantity": _QUANTITY}, table.decimal
    )
    return values.columns["quantity"], values.misread["quantity"]
