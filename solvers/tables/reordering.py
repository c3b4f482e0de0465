"""When to order: the reorder point of a policy, and any safety stock."""

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.safety import cycle_safety
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import is_set
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.engines.routing import stock_level


def reorder_points(rows: Rows, best: Columns) -> Array:
    """The stock position one lead time before a delivery, or before the start of a run.

    That is on hand − backlog + on order.
    """
    points = np.full(len(rows), np.nan)
    index = np.flatnonzero(
        np.isfinite(rows.p.lead_time + best["T"])
        & (not rows.model.own.equations)
        & ~rows.has_horizon
    )
    if len(index):
        rows = rows.take(index)
        p = rows.p
        cycle, t1, order, backlog = (best[name][index] for name in ("T", "t1", "Q", "backlog"))
        on_order = np.floor(p.lead_time / cycle * (1 + 1e-12))
        ahead = np.maximum(p.lead_time - on_order * cycle, 0)
        # A run starts early enough to clear the backlog, and is on order until it is made.
        early = backlog / p.production_rate
        unmade = np.maximum(order - p.production_rate * (cycle - ahead), 0)
        t = np.where(p.shortages == "start", t1, cycle) - early - ahead
        level = stock_level(rows, taken(best, index), np.where(t < 0, t + cycle, t))
        level = np.where(ahead + early > 1e-12 * cycle, level, -backlog)
        points[index] = level + unmade + on_order * order
    return points


def reordering(rows: Rows, policy: Columns) -> Columns:
    """The reorder point, and the safety stock if a row asks for one."""
    figures = {"reorder_point": reorder_points(rows, policy)}
    if is_set(rows.p.demand_sd + rows.p.service_level).any():
        figures |= cycle_safety(rows.p, policy["T"], figures["reorder_point"])
    return figures
