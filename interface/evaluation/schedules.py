"""A user's own schedule over a horizon: read, checked and costed."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from perishlot.formulations.aliases import Array, Columns, Params
from perishlot.formulations.horizon.cases import may_open_short
from perishlot.formulations.inputs.rows import Rows, inputs_of
from perishlot.solvers.core.answers import (
    Reason,
)
from perishlot.solvers.engines import horizon
from perishlot.solvers.tables.results import drop_unused_figures

# Times that were printed and read back may be out by this share of the horizon.
_ROUNDING = 1e-9


def _times_in(values: Any, what: str) -> Array:
    try:
        times = np.asarray(values, float)
    except (TypeError, ValueError):
        times = np.empty(0)
    if times.ndim != 1 or not len(times) or not np.isfinite(times).all():
        raise ValueError(f"{what} must be a list of finite times, one for each order")
    return times


def _schedule_times(p: Params, orders: Any) -> Array:
    """By order: the start of its cycle, its delivery and its end."""
    is_table = isinstance(orders, pd.DataFrame | Mapping)
    if is_table and "delivery" not in orders:
        raise ValueError("orders needs a column `delivery`, and may have a column `end`")
    deliveries = _times_in(orders["delivery"] if is_table else orders, "the deliveries")
    ends = np.append(deliveries[1:], p.horizon)
    if is_table and "end" in orders:
        ends = _times_in(orders["end"], "the ends")
    if len(ends) != len(deliveries):
        raise ValueError(f"orders has {len(deliveries)} deliveries, but {len(ends)} ends")
    slack = _ROUNDING * p.horizon
    if abs(ends[-1] - p.horizon) > slack:
        raise ValueError(f"the last order ends at {ends[-1]:g}, not at the horizon {p.horizon:g}")
    ends = np.append(ends[:-1], p.horizon)
    starts = np.append(0, ends[:-1])
    may_be_late = may_open_short(p, starts)
    for k, (start, delivery, end) in enumerate(zip(starts, deliveries, ends, strict=True)):
        arrives = f"order {k + 1} arrives at {delivery:g}"
        if not (start < end and start - slack <= delivery <= end + slack):
            raise ValueError(
                f"{arrives}, in a cycle from {start:g} to {end:g}; the times must rise from 0 to "
                f"the horizon {p.horizon:g}"
            )
        if delivery > start + slack and not may_be_late[k]:
            raise ValueError(f"{arrives}, but shortages = {p.shortages} needs it at {start:g}")
    return np.column_stack(
        [starts, np.where(may_be_late, deliveries.clip(starts, ends), starts), ends]
    )


def schedule_figures(row: Rows, orders: Any) -> Columns:
    """The answer for one `row` under some `orders`, as `perishlot.evaluate` takes them."""
    answers = horizon.evaluate_rows(
        row, {"times": _schedule_times(inputs_of(row, 0), orders)[None]}
    )
    if answers["reason"][0] is Reason.FAULTY_INPUT:
        raise ValueError(answers["message"][0])
    answers |= {"goal": row.p.goal, "reorder_point": np.full(1, np.nan)}
    drop_unused_figures(answers, [(np.arange(1), row)])
    return answers
