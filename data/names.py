"""Names that one table uses for the rows of another."""

import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np
import pandas as pd

from perishlot.data.display import first_few
from perishlot.data.sheet import note
from perishlot.formulations.aliases import Array
from perishlot.formulations.validation import shown

_MOST_SUGGESTED = 5


def name_key(name: str) -> str:
    """Letter case, spacing and the coding of accents do not tell names apart."""
    return " ".join(unicodedata.normalize("NFKC", name).split()).casefold()


def positions_in(known: Sequence[str], names: Array, unknown: str = "") -> Array:
    """-1 for a name that is not known. Those are reported in a note that begins with `unknown`."""
    exact = {name: k for k, name in reversed(list(enumerate(known)))}
    loose = {name_key(name): k for name, k in exact.items()}
    codes, distinct = pd.factorize(names)
    found = np.array([exact.get(name, loose.get(name_key(name), -1)) for name in distinct], int)
    missing = [name for name in distinct[found < 0] if name]
    if missing and unknown:
        listed = list(map(shown, missing))
        for k, name in enumerate(missing[:_MOST_SUGGESTED]):
            for near in get_close_matches(name_key(name), loose, n=1, cutoff=0.4):
                listed[k] += f" (nearest: {shown(known[loose[near]])})"
        note(f"{unknown}: {first_few(listed)}")
    return np.asarray(found[codes])
