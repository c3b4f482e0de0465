"""What the batch driver knows of blocks: each one's optimum when it is solved alone."""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.blocks.item_block import (
    DEFINED,
    IDLE,
)
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.inputs.scenarios import Scenarios, scenarios_from
from perishlot.formulations.inputs.validation import find_faults
from perishlot.solvers.embedded.blocks import as_it_stands, current_inputs, current_rows
from perishlot.solvers.grouping import taken
from perishlot.solvers.search.driver import local_optima, solve_rows


def _scenarios_at(items: list[Any], lines: list[Array]) -> Scenarios:
    """Blocks of one model, each under its own lines of linked inputs and then T."""
    each = scenarios_from(
        as_it_stands(items[0].perishlot.model), [current_inputs(of) for of in items]
    )
    owner = np.repeat(np.arange(len(items)), [len(of) for of in lines])
    scenarios = each.take(owner)
    for k, (item, its) in enumerate(zip(items, lines, strict=True)):
        for name, values in zip(item.perishlot.linked, its.T, strict=False):
            scenarios.given[name][owner == k] = values
    return scenarios


def _answers(items: list[Any], lines: list[Array]) -> Columns:
    scenarios, cycle = _scenarios_at(items, lines), np.concatenate([of[:, -1] for of in lines])
    found = {
        name: np.full(len(cycle), np.nan) for name in ("T", "t1", *DEFINED, "packs", "run_time")
    }
    may_idle = np.repeat([IDLE in item.case for item in items], [len(of) for of in lines])
    demands = (scenarios.column(name) for name in ("demand_rate", "demand_slope"))
    is_idle = may_idle & ~(np.fmax(*demands) > 0)
    is_sound = np.concatenate([np.isfinite(of[:, :-1]).all(axis=1) for of in lines]) & ~is_idle
    found["status"] = np.where(is_idle, "idle", "invalid").astype(object)
    valid = np.setdiff1d(np.flatnonzero(is_sound), list(find_faults(scenarios))).astype(int)
    if len(valid):
        rows = scenarios.rows(valid)
        own = rows.p.cycle_length
        clashes = (cycle[valid] <= 0) | (np.abs(cycle[valid] / own - 1) > 1e-9)
        rows = rows.with_values(
            cycle_length=np.where(np.isnan(cycle[valid]) | clashes, own, cycle[valid])
        )
        best = solve_rows(rows).best
        best["status"][clashes] = "infeasible"
        best["packs"] = best["Q"] / rows.p.pack_size
        best["run_time"] = (best["Q"] - best["backlog"]) / rows.p.production_rate
        for name in found:
            found[name][valid] = best[name]
    return found


def responses(questions: list[tuple[Any, Array]]) -> list[Columns]:
    """Each block's own optimum under lines of values: its linked inputs, and then T or NaN.

    The status is `idle` where no demand is left.
    """
    groups, found = defaultdict(list), {}
    for number, (item, _) in enumerate(questions):
        groups[item.perishlot.model].append(number)
    for numbers in groups.values():
        # NaN never equals itself, so it would keep equal lines apart.
        distinct = [
            np.unique(
                np.nan_to_num(questions[k][1], nan=-np.inf, neginf=-np.inf),
                axis=0,
                return_inverse=True,
            )
            for k in numbers
        ]
        lines = [np.where(of == -np.inf, np.nan, of) for of, _ in distinct]
        answers, first = _answers([questions[k][0] for k in numbers], lines), 0
        for number, (its, which) in zip(numbers, distinct, strict=True):
            found[number], first = taken(answers, first + which.ravel()), first + len(its)
    return [found[number] for number in range(len(questions))]


class Alone(NamedTuple):
    """A block by itself: its answer, that of each case, all local optima, and its longest T."""

    best: Columns
    cases: Columns
    optima: Columns
    longest: float


def own_optima(items: list[Any]) -> dict[int, Alone]:
    """By id of block, for those whose inputs are valid as they stand."""
    found = {}
    for group, rows in current_rows(items):
        (best, cases), optima = solve_rows(rows, every_case=True), local_optima(rows)
        longest = np.where(rows.p.shortages == "none", rows.p.shelf_life, np.inf)
        longest = np.minimum(longest, cycle_limits(rows.p)[1])
        for row, item in enumerate(group):
            own = (taken(of, of["row"] == row) for of in (cases, optima))
            found[id(item)] = Alone(taken(best, row), next(own), next(own), longest[row])
    return found
