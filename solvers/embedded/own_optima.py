"""What the batch driver knows of blocks: each one's optimum when it is solved alone."""

from collections import defaultdict
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.blocks.record import IDLE
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import Scenarios, scenarios_from
from perishlot.formulations.inputs.validation import find_faults
from perishlot.solvers.bridge.reading.symbolic_model import SymbolicModel
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.embedded.blocks import (
    AMOUNTS,
    as_it_stands,
    current_inputs,
    current_rows,
    is_staged,
)
from perishlot.solvers.embedded.changes import replaced_terms
from perishlot.solvers.engines.cycle import local_optima
from perishlot.solvers.engines.routing import solve_rows
from perishlot.solvers.engines.stages import cases_alone, problem_of

_ANSWERED = ("T", "t1", *AMOUNTS, "packs", "run_time")


def _scenarios_at(items: list[Any], lines: list[Array]) -> Scenarios:
    """Blocks of one model, each under its own lines of linked inputs and then T."""
    each = scenarios_from(
        as_it_stands(items[0].perishlot.model), [current_inputs(item) for item in items]
    )
    owner = np.repeat(np.arange(len(items)), [len(item_lines) for item_lines in lines])
    scenarios = each.take(owner)
    for k, (item, own_lines) in enumerate(zip(items, lines, strict=True)):
        for name, values in zip(item.perishlot.linked, own_lines.T, strict=False):
            scenarios.given[name][owner == k] = values
    return scenarios


def _answers(items: list[Any], lines: list[Array], charges: Mapping[int, float]) -> Columns:
    """The optimum of each block under each of its lines, end to end."""
    scenarios = _scenarios_at(items, lines)
    cycle = np.concatenate([item_lines[:, -1] for item_lines in lines])
    answers = {name: np.full(len(cycle), np.nan) for name in _ANSWERED}
    may_idle = np.repeat(
        [IDLE in item.case for item in items], [len(item_lines) for item_lines in lines]
    )
    demands = (scenarios.column(name) for name in ("demand_rate", "demand_slope"))
    is_idle = may_idle & ~(np.fmax(*demands) > 0)
    is_sound = (
        np.concatenate([np.isfinite(item_lines[:, :-1]).all(axis=1) for item_lines in lines])
        & ~is_idle
    )
    answers["status"] = np.where(is_idle, "idle", "invalid").astype(object)
    valid = np.setdiff1d(np.flatnonzero(is_sound), list(find_faults(scenarios))).astype(int)
    if len(valid):
        rows = scenarios.rows(valid)
        own = rows.p.cycle_length
        clashes = (cycle[valid] <= 0) | (np.abs(cycle[valid] / own - 1) > 1e-9)
        rows = rows.with_values(
            cycle_length=np.where(np.isnan(cycle[valid]) | clashes, own, cycle[valid])
        )
        if charges:
            sizes = [len(item_lines) for item_lines in lines]
            charged = np.repeat([charges.get(id(item), 0.0) for item in items], sizes)
            rows = rows.with_values(space_price=charged[valid], unit_volume=1.0)
        best = solve_rows(rows).best
        best["status"][clashes] = "infeasible"
        best["packs"] = best["Q"] / rows.p.pack_size
        best["run_time"] = (best["Q"] - best["backlog"]) / rows.p.production_rate
        for name in answers:
            answers[name][valid] = best[name]
    return answers


def _distinct_lines(lines: Array) -> tuple[Array, Array]:
    """The distinct ones among some lines, and the position there of each line."""
    # NaN never equals itself, so it would keep equal lines apart.
    comparable = np.nan_to_num(lines, nan=-np.inf, neginf=-np.inf)
    distinct, positions = np.unique(comparable, axis=0, return_inverse=True)
    return np.where(distinct == -np.inf, np.nan, distinct), positions.ravel()


def responses(
    questions: list[tuple[Any, Array]], charges: Mapping[int, float] | None = None
) -> list[Columns]:
    """Each block's own optimum under many values of its linked inputs.

    Each of the `questions` is a block and its lines. A line has a value for each linked input, and
    then T, or NaN if T is free. The status is `idle` where no demand is left. `charges` has, by
    the id of a block, a dual price on its `max_stock` that shapes its policy but not its `cost`.
    """
    numbers_by_model = defaultdict(list)
    for number, (item, _) in enumerate(questions):
        numbers_by_model[item.perishlot.model].append(number)
    replies = {}
    for numbers in numbers_by_model.values():
        distinct = [_distinct_lines(questions[number][1]) for number in numbers]
        items = [questions[number][0] for number in numbers]
        answers = _answers(items, [lines for lines, _ in distinct], charges or {})
        first = 0
        for number, (lines, positions) in zip(numbers, distinct, strict=True):
            replies[number] = taken(answers, first + positions)
            first += len(lines)
    return [replies[number] for number in range(len(questions))]


def take_response(
    model: SymbolicModel, item: Any, response: Columns, points: Array, asked: Array
) -> None:
    """Moves the block `item` to its `response`, in those `points` of a `model` that were `asked`.

    The policy is that of the item, but its cost is what the block's own terms make it.
    """
    is_solved = response["status"] == "optimal"
    solved = asked[is_solved]
    variables = item.perishlot.parts.figures | {"packs": item.component("packs")}
    for name in _ANSWERED:
        if model.has(variables.get(name)):
            points[solved, model.position(variables[name])] = response[name][is_solved]
    if (replaced := replaced_terms(item)) and model.has(item.cost):
        change = model.partial_function([sum(term - rate for term, rate in replaced)])
        points[solved, model.position(item.cost)] += change(points[solved])[:, 0]


class Alone(NamedTuple):
    """A block by itself: its answer, that of each case, all local optima, and its longest T."""

    best: Columns
    cases: Columns
    optima: Columns
    longest: float


def _staged_alone(item: Any, rows: Rows) -> Alone:
    problem = problem_of(item, rows)
    cases, optima = cases_alone(item, problem)
    best = taken(cases, int(np.nan_to_num(cases["cost"], nan=np.inf).argmin()))
    return Alone(best, cases, optima, problem.longest if problem.is_capped else np.inf)


def own_optima(items: list[Any]) -> dict[int, Alone]:
    """Each of the blocks `items` solved alone, by its id, if its inputs are valid as they stand."""
    optima_by_block = {}
    for item in filter(is_staged, items):
        for _, rows in current_rows([item]):
            optima_by_block[id(item)] = _staged_alone(item, rows)
    for group, rows in current_rows([item for item in items if not is_staged(item)]):
        (best, cases) = solve_rows(rows, every_case=True)
        optima = local_optima(rows)
        longest = np.where(rows.p.shortages == "none", rows.p.shelf_life, np.inf)
        longest = np.minimum(longest, cycle_limits(rows.p)[1])
        for row, item in enumerate(group):
            optima_by_block[id(item)] = Alone(
                best=taken(best, row),
                cases=taken(cases, cases["row"] == row),
                optima=taken(optima, optima["row"] == row),
                longest=longest[row],
            )
    return optima_by_block
