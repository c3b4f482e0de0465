"""What an ERP's list of order lines says about how much of each is still to come."""

import re
from dataclasses import replace

import numpy as np

from perishlot.data.column_record import NOT_USED
from perishlot.data.headers.column_contents import distinct_texts, holds_dates, says, words_of
from perishlot.data.headers.meanings import Vocabulary
from perishlot.data.settings import Settings
from perishlot.data.sheet import Sheet, note
from perishlot.data.tables.dated.voids import yes_or_no
from perishlot.data.tables.found_columns import undecided_columns
from perishlot.data.tables.reader import Table
from perishlot.data.values.dates import is_date
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.validation import shown

_STATUS = r"\b(status|state)\b"
_RECEIVED = r"(fully )?(received|delivered|arrived|closed|completed?|done)"
_NOT_ORDERED = r"draft|rfq( sent)?|planned|proposed|suggested"
_ON_ORDER = r"not (yet )?(received|delivered|arrived)|on order|ordered|in transit|overdue"
# The other columns that `plan` writes, which need no note.
_OUR_COLUMNS = r"^(supplier|order (date|number)|packs|value|reason|more follows|status|book line)$"


def _match(cells: Array, pattern: str) -> Array:
    texts, positions = distinct_texts(cells)
    matches = [bool(re.fullmatch(pattern, text.replace("_", " "), re.I)) for text in texts]
    return np.asarray(np.array(matches, bool)[positions])


def with_delivery_as_date(sheet: Sheet, vocabulary: Vocabulary) -> Sheet:
    """A `sheet` of order lines whose `date` is that of delivery, by the `vocabulary`'s meanings.

    Beside a delivery date, a column that is only headed Date has that of the order.
    """
    dated = [
        header
        for header in sheet.header
        if (meaning := vocabulary.meaning(header)) and meaning.names == ("date",)
    ]
    if any(map(vocabulary.stated_as, dated)):
        return sheet
    plain = [header for header in dated if words_of(header) == "date"]
    renamed = dict.fromkeys(plain, "order_date") if len(dated) > len(plain) else {}
    renamed["delivery_date"] = "date"
    headers = [renamed.get(header, header) for header in sheet.header]
    return replace(sheet, header=headers, spread=renamed)


def are_on_order(own: Columns, count: int) -> Array:
    """For `count` rows of stock, whether a status among their `own` columns says so."""
    is_on_order = np.zeros(count, bool)
    for header, cells in own.items():
        if says(header, _STATUS):
            is_on_order |= _match(cells, _ON_ORDER)
    return is_on_order


def take_open_quantities(table: Table) -> None:
    """Makes the `quantity` of a `table` of order lines what is still to come, where it says so."""
    values = table.values
    if "open_quantity" in values:
        ordered = values.get("quantity", np.nan)
        is_given = ~np.isnan(values["open_quantity"])
        values["quantity"] = np.where(is_given, values["open_quantity"], ordered)
    elif "received_quantity" in values and "quantity" in values:
        rest = np.maximum(values["quantity"] - np.nan_to_num(values["received_quantity"]), 0)
        values["quantity"] = np.where(values["quantity"] < 0, values["quantity"], rest)
        note("in the open orders table, what is received is taken off each line's quantity")


def closed_lines(table: Table, settings: Settings) -> Array:
    """By row of a `table` of order lines, whether it has come already or was never ordered.

    It adopts the columns used, of those that the `settings` leave.
    """
    is_closed = np.zeros(len(table.places), bool)
    for header, cells in undecided_columns(table, settings).items():
        marks = None
        if says(header, _STATUS):
            marks = _match(cells, f"{_RECEIVED}|{_NOT_ORDERED}")
        elif says(header, r"^(is |date )?(received|delivered|arrived)( on| date)?$"):
            has_dates = holds_dates(cells)
            marks = np.array([is_date(cell) for cell in cells]) if has_dates else yes_or_no(cells)
        if marks is None:
            continue
        table.adopted[header] = "status"
        if count := np.count_nonzero(marks & ~is_closed):
            note(
                f"in the open orders table, {shown(header)} marks {count:,} lines as received or "
                "not ordered, so they do not count"
            )
        is_closed |= marks
    return is_closed


def adopt_our_columns(table: Table) -> None:
    """Keeps out of the notes those columns of a `table` of order lines that `plan` writes."""
    table.adopted.update({header: NOT_USED for header in table.idle if says(header, _OUR_COLUMNS)})
