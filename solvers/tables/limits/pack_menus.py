"""Items in packs and without shortages have few possible orders, so each is costed only once."""

import numpy as np

from perishlot.formulations.aliases import Columns
from perishlot.formulations.cycle.buying import last_break
from perishlot.solvers.core.grouping import spread, taken
from perishlot.solvers.tables.workers import Batch, Workers

_LONGEST_MENU = 100


def pack_menus(parts: list[Batch], free: Columns, workers: Workers) -> Columns:
    """An answer for each whole number of packs that could be best under a shared limit.

    `row` is the item's position, and `free` holds the answers without limits.
    """
    batches = []
    owners = [np.zeros(0, int)]
    for positions, rows in parts:
        p = rows.p
        own = taken(free, np.searchsorted(free["row"], positions))
        # A larger order takes more room and costs more, unless it reaches a price break.
        most = np.maximum(np.round(own["Q"] / p.pack_size), np.ceil(last_break(p) / p.pack_size))
        listed = (most <= _LONGEST_MENU) & (p.shortages == "none") & (own["status"] == "optimal")
        # A user's own cost may reward a large order, and a chosen input may move with the prices.
        listed &= not (rows.model.is_users or rows.choices)
        item, number = spread(np.where(listed, most, 0).astype(int))
        if len(item):
            quantity = (number + 1) * p.pack_size[item]
            orders = rows.take(item).with_values(
                min_order=np.maximum(quantity, p.min_order[item]),
                max_order=np.minimum(quantity, p.max_order[item]),
            )
            batches.append((sum(map(len, owners)) + np.arange(len(item)), orders))
            owners.append(positions[item])
    if not batches:
        return taken(free, owners[0])
    menus = workers.solve(batches).best | {"row": np.concatenate(owners)}
    own = taken(free, np.searchsorted(free["row"], menus["row"]))
    menus["message"] = np.where(menus["Q"] == own["Q"], own["message"], "")
    has_holes = np.isin(menus["row"], menus["row"][menus["status"] == "failed"])
    return taken(
        {name: menus.get(name, np.nan * menus["Q"]) for name in free},
        (menus["status"] == "optimal") & ~has_holes,
    )
