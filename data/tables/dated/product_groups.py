"""The column that says which product group an item is in. A group's items share their season."""

import numpy as np
import pandas as pd

from perishlot.data.headers.column_contents import distinct_texts, sampled
from perishlot.data.headers.spelling import squashed
from perishlot.data.sheet import note
from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.tables.names import name_key
from perishlot.data.values.cells import NO_VALUE
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.validation import shown

GROUP = "group"
# The first wins.
_WORDS = (
    *("product group", "item group", "article group", "merchandise group", "group"),
    *("product category", "item category", "category", "product family", "family", "department"),
    *("warengruppe", "kategorie", "famille", "categoria"),
)
_HEADERS = [squashed(word + end) for word in _WORDS for end in ("", " name", " id", " code")]


def group_column(own: Columns) -> tuple[str, Array] | None:
    """The header and the texts of that among a user's `own` columns, if there is one."""
    headers = [header for header in own if squashed(header) in _HEADERS and sampled(own[header])]
    if not headers:
        return None
    header = min(headers, key=lambda header: _HEADERS.index(squashed(header)))
    note(f"read {shown(header)} as the product group, whose items share a season", is_routine=True)
    texts, positions = distinct_texts(own[header])
    keys = ["" if text.casefold() in NO_VALUE else name_key(text) for text in texts]
    return header, np.array(keys, object)[positions]


def numbered_groups(items: ItemKeys, groups: Array) -> Array:
    """A number for each of the `groups` of some `items`, from 0.

    An item without a group is in one with the same product at the other locations.
    """
    products = ["product: " + name_key(name) for name in items.names]
    return np.asarray(pd.factorize(np.where(groups != "", groups, products))[0])
