"""Lines that a till or an ERP keeps in its export, although they were voided or cancelled."""

import re

import numpy as np

from perishlot.data.headers.column_contents import (
    distinct_texts,
    holds_dates,
    holds_numbers,
    open_to_reading,
    question,
    says,
)
from perishlot.data.settings import Settings
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.reader import Table
from perishlot.data.values.cells import NO_VALUE
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.validation import shown

_VOID = r"void(ed)?|cancell?ed|cancel|deleted|storno|storniert|annulée?"
_VOID_HEADER = rf"\b(is)?({_VOID}|cancell?ation)\b"
# Such a line may or may not count, and only the user knows.
_DOUBTFUL = r"refund(ed)?|return(ed)?|blocked|quarantined?|damaged|on hold|rejected|recalled"
YES = ("true", "yes", "y", "1", "1.0", "-1", "x", "t", "ja", "oui", "si", "sí", "wahr")
NO = (*NO_VALUE, "false", "no", "n", "0", "0.0", "f", "nein", "non", "falsch")
# A status has few values. With more, a word such as `cancelled` is part of someone's remarks.
_MOST_STATUSES = 30


def _are(texts: list[str], pattern: str) -> Array:
    return np.array([bool(re.fullmatch(pattern, text)) for text in texts], bool)


def _flags(header: str, cells: Array, is_stated: bool) -> Array | None:
    """By row, whether a column that stands for voids marks it, or None if that cannot be told."""
    distinct, positions = distinct_texts(cells)
    texts = [text.casefold() for text in distinct]
    is_marked = np.isin(texts, YES) | _are(texts, f"{_VOID}|{_DOUBTFUL}")
    is_clear = np.isin(texts, NO)
    if (is_marked | is_clear).all() or _are(texts, f"{_VOID}|{_DOUBTFUL}").any():
        return np.asarray(is_marked[positions])
    # A date or a reason is filled in on the void lines alone.
    is_plain = holds_dates(cells) or (says(header, "reason|by") and not holds_numbers(cells))
    return np.asarray(~is_clear[positions]) if is_clear.any() and (is_stated or is_plain) else None


def _void_statuses(header: str, cells: Array, is_positive: Array) -> Array | None:
    """By row, whether a column of any other name gives it a void status, if it has such values."""
    if cells.dtype != object:
        return None
    distinct, positions = distinct_texts(cells)
    if len(distinct) > _MOST_STATUSES:
        return None
    texts = [text.casefold() for text in distinct]
    # A refund with a negative quantity already offsets its sale.
    if (is_doubtful := _are(texts, _DOUBTFUL)[positions] & is_positive).any():
        status = distinct[positions[is_doubtful.argmax()]]
        raise question(header, f"marks lines as {shown(status)}, which may not count", "void")
    is_void = _are(texts, _VOID)
    return np.asarray(is_void[positions]) if is_void.any() else None


def yes_or_no(cells: Array) -> Array | None:
    """By row, whether the `cells` say yes, or None unless each says yes, no or nothing."""
    distinct, positions = distinct_texts(cells)
    texts = [text.casefold() for text in distinct]
    return np.asarray(np.isin(texts, YES)[positions]) if set(texts) <= {*YES, *NO} else None


def _is_flag_on(cells: Array, rows: Array) -> bool:
    """Whether a column holds only yes and no, with a yes in some of the rows."""
    flags = yes_or_no(cells)
    return flags is not None and bool(flags[rows].any())


def void_lines(table: Table, kind: str, quantities: Array, settings: Settings) -> Array:
    """By row of a `table` of some `kind`, whether it is void. It adopts the columns used.

    The rows have these `quantities`, and were read with these `settings`.
    """
    marks = {}
    if header := table.header_of("void"):
        del table.adopted[header]  # it only bears the input's name, so it is judged below
    elif "void" in table.texts:
        if (flags := _flags("", table.texts["void"], is_stated=True)) is None:
            raise TableError(
                "the column given as void must hold yes and no, or be empty if not void"
            )
        marks["void"] = flags
    idle = {header: table.extras[header] for header in table.idle}
    undecided = []
    for header, cells in open_to_reading(idle, settings).items():
        if says(header, _VOID_HEADER) and not says(header, r"\b(not|non|un)\b"):
            flags = _flags(header, cells, is_stated=False)
            if flags is None:
                undecided.append(header)
        elif says(header, rf"\b(is)?({_DOUBTFUL})\b") and _is_flag_on(cells, quantities > 0):
            raise question(header, "marks lines that may not count", "void")
        else:
            flags = _void_statuses(header, cells, quantities > 0)
        if flags is not None:
            marks[header], table.adopted[header] = flags, "void"
    if undecided and not marks:
        raise question(undecided[0], "may mark lines that do not count", "void")
    is_void = np.zeros(len(quantities), bool)
    for header, flags in marks.items():
        if count := np.count_nonzero(flags & ~is_void):
            note(
                f"in the {kind} table, {shown(header)} marks {count:,} lines as void"
                ", so they do not count"
            )
        is_void |= flags
    return is_void
