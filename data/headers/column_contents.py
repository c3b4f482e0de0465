"""What a column holds, to judge by its header's words and by its cells."""

import re
from typing import Any

import numpy as np

from perishlot.data.settings import Settings, SettingsError
from perishlot.data.values.cells import NO_VALUE, as_text
from perishlot.data.values.dates import is_date
from perishlot.data.values.numerals import NUMERAL
from perishlot.data.values.units import tokens
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.validation import shown

_CELLS_SAMPLED = 200
_AMOUNT = re.compile(r"(choose .*|[A-Z]{3} |[A-Z]{1,2}\$)?\W*\d", re.IGNORECASE)
EXPIRY_WORDS = (
    r"\bexp( ?date| ?dt)?\b|\bexpir|\b(bb|bbd|bbe|ubd|sled|mhd|dlc|dluo|tht)\b|\bbest ?(before|by)"
    r"|\b(use|sell|good|valid|display|keep) ?(by|before|until|till|to|thru|through)\b"
    r"|ablauf|verfall|haltbar|p[eé]remption|caducidad|scadenza"
)


def words_of(header: str) -> str:
    """The words of a `header` in lower case, with one space between them."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header)
    return " ".join(re.findall(r"[^\W\d_]+", spaced.casefold()))


def says(header: str, pattern: str) -> bool:
    """Whether the words of a `header` contain the regular expression `pattern`."""
    return bool(re.search(pattern, words_of(header)))


def open_to_reading(own: Columns, settings: Settings) -> Columns:
    """A user's `own` columns, without those that the `settings` keep as their own."""
    stated = [tokens(str(header)) or str(header).strip() for header in settings.columns]
    return {header: own[header] for header in own if (tokens(header) or header) not in stated}


def sampled(cells: Array) -> list[Any]:
    """Some of the filled `cells`, from all along the column."""
    step = len(cells) // (10 * _CELLS_SAMPLED) + 1
    # An odd step, since rows often come in pairs or in weeks.
    some = cells[:: step + (step % 2 == 0)].tolist()
    filled = [cell for cell in some if as_text(cell).casefold() not in NO_VALUE]
    return filled[:: len(filled) // _CELLS_SAMPLED + 1]


def holds_numbers(cells: Array) -> bool:
    """Whether at least half of the filled `cells` are numbers."""
    texts = list(map(as_text, sampled(cells)))
    return sum(bool(NUMERAL.fullmatch(text)) for text in texts) >= len(texts) / 2 > 0


def holds_amounts(cells: Array) -> bool:
    """Whether at least half of the filled `cells` are numbers, with or without a unit."""
    texts = list(map(as_text, sampled(cells)))
    are_amounts = (_AMOUNT.match(text) and not holds_dates(np.array([text])) for text in texts)
    return 2 * sum(map(bool, are_amounts)) >= len(texts)


def holds_dates(cells: Array, or_numbers: bool = False) -> bool:
    """Whether most filled `cells` are dates. `or_numbers` allows those like 20270301 or 46447."""
    some = sampled(cells)
    is_number = [bool(NUMERAL.fullmatch(as_text(cell))) for cell in some]
    dates = sum(
        is_date(cell, or_never=True) and (or_numbers or not number)
        for cell, number in zip(some, is_number, strict=True)
    )
    return dates > len(some) / 2


def distinct_texts(cells: Array) -> tuple[Array, Array]:
    """The distinct texts among the `cells`, and the position there of each cell."""
    import pandas as pd

    positions, distinct = pd.factorize(cells, use_na_sentinel=False)
    numbers, texts = pd.factorize(np.array([as_text(cell) for cell in distinct], object))
    return np.asarray(texts), numbers[positions]


def question(header: str, cause: str, *inputs: str) -> SettingsError:
    """Asks which of the `inputs` the column with this `header` is. `cause` says why it matters."""
    options = [Settings({header: name}).as_options() for name in inputs]
    cure = f"pass {' or '.join(options)}, or " if options else ""
    keeping = Settings({header: ""}).as_options()
    return SettingsError(
        f"the column {shown(header)} {cause}; {cure}keep it as your own with {keeping}",
        Settings({header: next(iter(inputs), "")}),
    )
