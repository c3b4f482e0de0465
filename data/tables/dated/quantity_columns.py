"""Columns beside the quantity that could be it too, or that reserve a part of it."""

import numpy as np

from perishlot.data.headers.column_contents import holds_numbers, question, says
from perishlot.data.settings import Settings, SettingsError
from perishlot.data.tables.found_columns import Column, columns_for, numbers_in, release
from perishlot.data.tables.reader import Table
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.scenarios import Fault, Faults
from perishlot.formulations.inputs.validation import shown

_OF_UNITS = "(qty|quantity|units|stock|packs|inventory)"
_RESERVED = rf"^({_OF_UNITS} )?(reserved|allocated|committed)( {_OF_UNITS})?$"
_AVAILABLE = rf"^({_OF_UNITS} )?(available|free|unreserved)( (to use|{_OF_UNITS}))?$"
_RIVALS = {
    "stock": "on hand|balance|closing|counted|physical|actual|current|remaining|in stock",
    "sales": "sold|net|delivered|shipped|invoiced",
    "open orders": "confirmed|revised|accepted",
}


def _differs(table: Table, column: Column, quantities: Array | float) -> bool:
    numbers = numbers_in(table, column)[0]
    return bool((~np.isnan(numbers + quantities) & (numbers != quantities)).any())


def ask_about_rivals(table: Table, kind: str, settings: Settings) -> None:
    """Asks if a `table` of some `kind` has another column with other numbers for its quantity.

    Our own header `quantity` leaves no doubt, and nor does one that the `settings` state.
    """
    header = table.headers.get("quantity", "quantity")
    if kind not in _RIVALS or header == "quantity" or "quantity" in settings.columns.values():
        return
    words = rf"^({_OF_UNITS} )?({_RIVALS[kind]})( {_OF_UNITS})?$"
    for rival in columns_for(table, "rival", words, settings, holds_numbers):
        is_of_units = kind == "stock" or says(rival.header, f"{_OF_UNITS}|sold")
        if is_of_units and _differs(table, rival, table.values["quantity"]):
            choices = (Settings({each: "quantity"}).as_options() for each in (header, rival.header))
            raise SettingsError(
                f"{shown(header)} and {shown(rival.header)} could both be the quantity, and they "
                f"differ; pass {' or '.join(choices)}",
                Settings({"QUANTITY_HEADER": "quantity"}),
            )


def take_off_reserved(table: Table, name: str, settings: Settings, faults: Faults) -> None:
    """Takes what is reserved off the stock in a `table`, which is the input with this `name`.

    Reserved units may or may not serve the plan's demand, so it asks unless the `settings` say.
    A bad cell joins the `faults`.
    """
    release(table, ["reserved_quantity"])
    if name not in table.values:
        return
    stock = table.values[name]
    reserved = columns_for(table, "reserved_quantity", _RESERVED, settings, holds_numbers)
    if reserved and reserved[0].is_stated:
        numbers, misread = numbers_in(table, reserved[0])
        for row, cell in misread.items():
            faults.setdefault(row, []).append(Fault("reserved_quantity", shown(cell), cell.cause))
        table.values[name] = np.maximum(
            stock - np.abs(np.nan_to_num(numbers)), np.minimum(stock, 0)
        )
        return
    is_answered = name in settings.columns.values() or any(
        says(header, f"{_RESERVED}|{_AVAILABLE}")
        for header in settings.columns
        if header in table.extras
    )
    own_header = table.headers.get(name, "")
    if is_answered or says(own_header, "^available|free|unreserved"):
        return
    cause = "shows that some stock is reserved, which may not be free for the plan's demand"
    for column in columns_for(table, "available", _AVAILABLE, settings, holds_numbers):
        is_in_same_unit = says(column.header, "packs") == says(own_header, "packs")
        if is_in_same_unit and _differs(table, column, stock):
            raise question(column.header, cause, name)
    for column in reserved:
        if _differs(table, column, 0):
            raise question(column.header, cause, "reserved_quantity")
