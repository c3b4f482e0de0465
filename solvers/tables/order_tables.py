"""The schedules in some results, as one table with a row for each order."""

from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.horizon_rules import ORDER_COUNT, SCHEDULE
from perishlot.solvers.core.grouping import concatenated

_FIGURES = ("Q", "max_stock", "backlog", "sold", "deteriorated", "lost")
_REPEATS = "has no horizon, so this order repeats"


def schedule_in(answers: Columns, row: int) -> Any:
    """The `Schedule` of one `row` of some `answers`, or None."""
    has_one = SCHEDULE in answers and np.isfinite(answers[ORDER_COUNT][row] + answers["cost"][row])
    return answers[SCHEDULE][row] if has_one else None


def _repeating_order(best: Columns, row: int, is_answered: bool) -> Columns:
    """The one line of a `row` that has no schedule, so that no row goes missing."""
    figures = {name: best[name][[row]] for name in (*_FIGURES, "T", "cost")}
    figures |= {"start": np.zeros(1), "end": figures["T"], "cost": figures["cost"] * figures["T"]}
    return {name: np.where(is_answered, value, np.nan) for name, value in figures.items()}


def order_columns(best: Columns, is_answered: Array, lead_times: Array) -> Columns:
    """The orders of the rows of `best`, with the `row` of each. Only those `is_answered` have any.

    There is an `order_time` only if a row has one of the `lead_times`.
    """
    names = ("row", "order", "start", "delivery", "end", *_FIGURES, "cost")
    parts: list[Columns] = [{name: np.empty(0, int) for name in names}]
    messages = best["message"].copy()
    for row in range(len(is_answered)):
        if is_answered[row] and (schedule := schedule_in(best, row)):
            orders = schedule.orders()
        else:
            orders = _repeating_order(best, row, is_answered[row])
            if is_answered[row]:
                messages[row] = "; ".join(filter(None, (_REPEATS, messages[row])))
        parts.append(orders | {"row": np.full(len(orders["Q"]), row)})
    joined = concatenated(parts)
    columns = {name: joined[name] for name in names}
    item = columns["row"]
    sign = np.where(best["goal"][item] == "profit", -1, 1)
    columns |= {"goal": best["goal"][item], "cycle_objective": sign * columns.pop("cost")}
    if not np.isnan(lead_times).all():
        columns["order_time"] = columns["delivery"] - lead_times[item]
    return columns | {"message": messages[item]}
