"""Lines of sales whose quantity cannot be one, such as a barcode that was typed in its place."""

import numpy as np
import pandas as pd

from perishlot.data.display import first_few
from perishlot.data.sheet import note
from perishlot.data.tables.dated.quantities import DatedRows
from perishlot.formulations.aliases import Array

# A stray quantity has at least four digits, and is this many times the item's best other day.
_SHORTEST_CODE, _STRAY_RATIO = 1000, 100
# The other lines must be on at least this many times as many days as there are stray ones.
_OTHER_DAYS_EACH = 5


def _strays_among(quantities: Array, days: Array) -> Array:
    """The positions of the stray ones among an item's `quantities` above 0, which have `days`."""
    order = np.argsort(-quantities)
    falling = quantities[order]
    for count in np.flatnonzero(falling[:-1] >= _STRAY_RATIO * falling[1:])[::-1] + 1:
        others = pd.Series(falling[count:]).groupby(days[order[count:]]).sum()
        least = max(_STRAY_RATIO * others.max(), _SHORTEST_CODE)
        if len(others) >= _OTHER_DAYS_EACH * count and falling[count - 1] >= least:
            return order[:count]
    return order[:0]


def without_stray_quantities(rows: DatedRows) -> DatedRows:
    """The `rows` without those whose quantity is probably a code. A note names their lines."""
    sales = np.flatnonzero((rows.quantities > 0) & (rows.problems == ""))
    if not (rows.quantities[sales] >= _SHORTEST_CODE).any():
        return rows
    is_stray = np.zeros(len(rows.days), bool)
    alike = pd.Series(sales).groupby([rows.keys.names[sales], rows.units[sales]])
    for positions in alike.indices.values():
        lines = sales[positions]
        is_stray[lines[_strays_among(rows.quantities[lines], rows.days[lines])]] = True
    if not is_stray.any():
        return rows
    strays = np.flatnonzero(is_stray).tolist()
    places = [f"{rows.place(row)} ({rows.quantities[row]:.0f})" for row in strays]
    note(
        f"{first_few(places)}: left out, as the quantity is over {_STRAY_RATIO} times the item's "
        "sales on any other day; it is probably a code or mistyped"
    )
    return rows.take(np.flatnonzero(~is_stray))
