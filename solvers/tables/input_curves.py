"""One item solved at many values of one input, for `cost_curve` and `linear_block`."""

from dataclasses import replace
from functools import partial

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.scenarios import Scenarios
from perishlot.formulations.inputs.validation import find_faults
from perishlot.solvers.core.cost_curves import traced
from perishlot.solvers.engines.routing import solve_rows

# The status of a point at which an item has no demand, and so orders nothing and costs nothing.
NO_DEMAND = "no demand"
_DEMAND_INPUTS = ("demand_rate", "demand_slope")
_FIGURES = ("cost", "T", "Q")


def _answers(item: Scenarios, name: str, _: Array, values: Array) -> Columns:
    copies = item.take(np.zeros(len(values), int))
    choices = {key: ranges for key, ranges in copies.choices.items() if key != name}
    copies = replace(copies, given=copies.given | {name: values}, choices=choices)
    answers = {figure: np.full(len(values), np.nan) for figure in _FIGURES}
    answers |= {text: np.full(len(values), "", object) for text in ("status", "message")}
    faults = find_faults(copies)
    for row, row_faults in faults.items():
        answers["status"][row], answers["message"][row] = "invalid", str(row_faults[0])

    has_no_demand = (values == 0) & (name in _DEMAND_INPUTS)
    has_no_demand &= ~(np.fmax(*map(copies.column, _DEMAND_INPUTS)) > 0)
    if item.catalogue.models[item.models[0]].own.demand_curve:
        # Such a curve may have demand of its own, which only solving the row can show.
        to_solve = np.setdiff1d(np.arange(len(values)), list(faults)).astype(int)
    else:
        to_solve = np.setdiff1d(np.flatnonzero(~has_no_demand), list(faults)).astype(int)
    if len(to_solve):
        best = solve_rows(copies.rows(to_solve)).best
        for column in ("status", "message"):
            answers[column][to_solve] = best[column]
        for figure in _FIGURES:
            answers[figure][to_solve] = np.where(best["status"] == "optimal", best[figure], np.nan)
    has_no_demand &= ~(answers["Q"] > 0)
    for column, filling in zip(answers, (0, np.nan, 0, NO_DEMAND, ""), strict=True):
        answers[column][has_no_demand] = filling
    return answers


def input_curve(item: Scenarios, name: str, low: float, high: float, tolerance: float) -> Columns:
    """The least cost of the one `item`, as its input with this `name` goes from `low` to `high`.

    The columns are `value`, `status`, `message`, `cost`, `T` and `Q`. The `tolerance` is as in
    `traced`.
    """
    with np.errstate(all="ignore"):
        return traced(partial(_answers, item, name), np.array([[low, high]]), tolerance)[0]
