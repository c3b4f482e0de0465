"""Solves rows one by one, each with the kernels that its variant of the model shares."""

from collections.abc import Iterator

import numpy as np

from perishlot.formulations.aliases import Columns
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.choices import narrowed, places_of
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.variants import input_values, variants
from perishlot.formulations.stages.tracing import system_of
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.core.answers import Answer, Answers, as_columns, judge
from perishlot.solvers.core.curves.faults import curve_faults
from perishlot.solvers.core.verdicts import TOO_MANY_BRANCHES, judge_choices
from perishlot.solvers.engines.stages.integration.kernels import SEARCH_MESHES, kernels_of
from perishlot.solvers.engines.stages.integration.problem import Problem
from perishlot.solvers.engines.stages.local.whole_numbers import TooManyBranchesError
from perishlot.solvers.engines.stages.search import searched
from perishlot.solvers.engines.stages.verdicts import (
    answer_at,
    answers_without_policy,
    verdict_without_policy,
)


def problems_of(rows: Rows, with_names: bool = False) -> Iterator[tuple[int, Problem]]:
    """The position and the problem of each of the `rows`, which all choose the same inputs.

    `with_names` is as in `System`.
    """
    for plain, positions in variants(rows):
        variant = plain._replace(with_names=with_names)
        kernels = kernels_of(system_of(variant), tuple(rows.choices))
        columns = input_values(variant, rows.take(positions))
        for k, row in enumerate(positions.tolist()):
            values = {name: float(column[k]) for name, column in columns.items()}
            ranges = {name: (ends[row, 0], ends[row, 1]) for name, ends in rows.choices.items()}
            yield row, Problem(kernels, values, ranges, SEARCH_MESHES[0])


def _answers(problem: Problem, goal: str, every_case: bool, density: int) -> list[Answer]:
    """The answer for the row, and then one for each of its cases."""
    try:
        outcome = searched(problem, every_case, density)
    except TooManyBranchesError:
        return [Answer(TOO_MANY_BRANCHES)] * 2
    if not outcome.best:
        return [Answer(verdict_without_policy(problem, outcome))] * 2
    answers = [answer_at(problem, each, goal) for each in (outcome.best, *outcome.cases.values())]
    return answers + list(answers_without_policy(problem, outcome))


def _columns(rows: Rows, by_row: list[list[Answer]]) -> Columns:
    columns = as_columns(rows, by_row)
    opens_short = rows.p.shortages[columns["row"]] == "start"
    columns["stock_time"] = np.where(opens_short, columns["T"] - columns["t1"], columns["t1"])
    return columns


def _refuse_faulty_curves(rows: Rows, best: Columns) -> None:
    cycles = np.where(np.isin(best["status"], ("optimal", "failed")), best["T"], np.nan)
    waits = cycles - best["stock_time"]
    for row, fault in curve_faults(rows.as_chosen(best), cycles, waits, cure=None).items():
        judge(best, row, fault)


def _solve_alike(rows: Rows, every_case: bool, density: int) -> Answers:
    within = narrowed(rows) if rows.choices else None
    by_row: list[list[Answer]] = [[]] * len(rows)
    for row, problem in problems_of(within.rows if within else rows):
        by_row[row] = _answers(problem, rows.p.goal[row], every_case, density)
    best = _columns(rows, [answers[:1] for answers in by_row])
    if not rows.model.own.equations:
        _refuse_faulty_curves(rows, best)
    if within:
        values = {name: best[CHOSEN + name] for name in rows.choices}
        places = places_of(within.rows, values).round(9)
        judge_choices(best, rows, values, places, np.zeros(places.shape, bool), within.open_ends)
    return Answers(best, _columns(rows, [answers[1:] for answers in by_row]) if every_case else {})


def solve_rows(rows: Rows, every_case: bool = False, density: int = 1) -> Answers:
    """`routing.Engine.solve_rows` for these `rows`, with `every_case` and `density` as there."""
    with SOLVER_LOCK, np.errstate(all="ignore"):
        return Answers.joined(
            [
                _solve_alike(alike, every_case, density).renumbered(positions)
                for positions, alike in rows.by_choices()
            ]
        )
