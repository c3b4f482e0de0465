"""A policy that the proof has come across, converged and checked like any other."""

from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.engines.cycle import solve_rows_from
from perishlot.solvers.engines.routing import solve_rows

# A chosen input is searched again within this share of its value and of its range.
_NEARBY, _NEARBY_IN_RANGE = 0.2, 1e-3


def _chosen_nearby(row: Rows, values: Columns) -> Columns:
    """The optimum near the chosen `values`, unless it is only the end of that neighbourhood."""
    near = {}
    for name, stated in row.choices.items():
        reach = _NEARBY * abs(values[name]) + _NEARBY_IN_RANGE * np.ptp(stated) * (
            values[name] == 0
        )
        reach = reach + row.is_integer(name)
        near[name] = (values[name] + reach * [-1, 1]).clip(*stated[0])[None]
    best = solve_rows(replace(row, choices=near)).best
    for name, stated in row.choices.items():
        if best[CHOSEN + name][0] in np.setdiff1d(near[name], stated):
            best["status"][0] = "failed"
    return best


def improved(row: Rows, times: Array, chosen: Columns, target: float) -> Columns | None:
    """An optimum of one `row` that costs less than the `target`, if there is one near a point.

    The point has the stock and shortage `times`, and the `chosen` values.
    """
    answers = [_chosen_nearby(row, chosen)] if chosen else []
    fixed = row.with_chosen(chosen)
    for best, _ in (solve_rows_from(fixed, times[None]), solve_rows(fixed)):
        answers.append(best | {CHOSEN + name: value for name, value in chosen.items()})
    better = [
        best for best in answers if best["status"][0] == "optimal" and best["cost"][0] < target
    ]
    return min(better, key=lambda best: best["cost"][0], default=None)
