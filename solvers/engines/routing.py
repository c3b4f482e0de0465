"""Sends each row to the search that can solve it.

The fast `search` needs a cycle of two phases whose curves and costs are smooth. All else goes to
`stages`: models written as equations, and users' functions with conditions or narrow features. So
does a user's row that the fast search could not settle. A row with a horizon goes to `horizon`.
"""

from collections.abc import Callable
from functools import partial
from importlib import import_module
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.declarations import DEMAND_SHAPE, INPUTS
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.core.answers import (
    Answers,
    no_answers,
    numbers_of,
)
from perishlot.solvers.engines.cycle import driver, given_policies
from perishlot.solvers.engines.whole_choices import solve_in_whole_numbers


def _stages(module: str) -> Any:
    """Imported late, since Pyomo and SciPy take longer to load than most tables take to solve."""
    return import_module(f"perishlot.solvers.engines.stages.{module}")


@np.errstate(all="ignore")
def needs_stages(rows: Rows) -> Array:
    """For each of the `rows`, whether the fast search cannot be trusted with it."""
    model = rows.model
    is_needed = np.full(len(rows), bool(model.own.equations))
    if model.own.equations or not model.is_users:
        return is_needed
    from perishlot.formulations.stages.own_parts import own_parts
    from perishlot.solvers.core.curves.narrow_features import rows_with_features

    for words, index in rows.word_groups(np.arange(len(rows))):
        parts = own_parts(model, words)
        is_needed[index] = bool(parts.tested - parts.inputs.keys())
        if not is_needed[index].all():
            is_needed[index] = rows_with_features(parts, rows.take(index))
        for name in parts.tested & rows.choices.keys():
            is_needed[index] |= ~np.isnan(rows.choices[name][index, 0])
    # The fast search would take these for the shape of the built-in demand.
    for name in DEMAND_SHAPE if model.own.demand_curve else ():
        is_needed |= getattr(rows.p, name) != INPUTS[name].default
    return is_needed


def _is_unsettled(rows: Rows, best: Columns) -> Array:
    """A chosen input may also lead the fast search to where a user's demand is below 0."""
    is_unsettled = (best["status"] == "failed") & rows.model.is_users
    for ranges in rows.choices.values() if rows.model.own.demand_curve else ():
        is_unsettled |= ~np.isnan(ranges[:, 0]) & np.isin(best["status"], ("invalid", "unbounded"))
    return np.asarray(is_unsettled)


def _solve_relaxed(rows: Rows, every_case: bool, density: int) -> Answers:
    is_staged = needs_stages(rows)
    if not rows.model.is_users and not is_staged.any():
        return driver.solve_rows(rows, every_case, density)
    parts = []
    if len(fast := np.flatnonzero(~is_staged)):
        parts.append(driver.solve_rows(rows.take(fast), every_case, density).renumbered(fast))
        is_staged[fast] = _is_unsettled(rows.take(fast), parts[0].best)
        parts = [parts[0].without(is_staged)]
    if len(staged := np.flatnonzero(is_staged)):
        answers = _stages("driver").solve_rows(rows.take(staged), every_case, density)
        parts.append(answers.renumbered(staged))
    best, cases = Answers.joined(parts)
    return Answers({name: np.full(len(rows), np.nan) for name in numbers_of(rows)} | best, cases)


def solve_rows(rows: Rows, every_case: bool = False, density: int = 1) -> Answers:
    """The optimum of each of the `rows`, with its status.

    With `every_case`, the losing cases are solved to full accuracy too. `density` multiplies the
    points of the first scan, for checks of the search.
    """
    if rows.has_horizon.any():
        from perishlot.solvers.engines.horizon.driver import solve_rows as solve_seasons

        solvers = {solve_seasons: rows.has_horizon, solve_rows: ~rows.has_horizon}
        indexes = {solver: np.flatnonzero(is_its) for solver, is_its in solvers.items()}
        return Answers.joined(
            [
                solver(rows.take(index), every_case, density).renumbered(index)
                for solver, index in indexes.items()
                if len(index)
            ]
        )
    solve: Callable[[Rows, bool], Answers] = partial(_solve_relaxed, density=density)
    if any(rows.is_integer(name).any() for name in rows.choices):
        return solve_in_whole_numbers(solve, rows, every_case, needs_stages(rows))
    return solve(rows, every_case)


def evaluate_rows(rows: Rows, cycle: Array, t1: Array, order: Array | None = None) -> Columns:
    """The figures of each of the `rows` at its `cycle` length and `t1`, whatever its limits say.

    They are NaN where none can be trusted. An `order` counts only in rows that may discard a
    surplus.
    """
    order = np.full(len(rows), np.nan) if order is None else order
    answers = no_answers(rows, len(rows))

    def fill(index: Array, search: Any) -> None:
        figures = search.evaluate_rows(rows.take(index), cycle[index], t1[index], order[index])
        for name, column in answers.items():
            column[index] = figures[name]

    if len(fast := np.flatnonzero(~needs_stages(rows))):
        fill(fast, given_policies)
    if len(staged := np.flatnonzero(np.isnan(answers["cost"]) & rows.model.is_users)):
        fill(staged, _stages("given_policies"))
    return answers


def stock_level(rows: Rows, cycle: Array, t1: Array, order: Array, t: Array) -> Array:
    """For each of the `rows`, its stock less backlog at the time `t`.

    `cycle`, `t1` and `order` are its policy. At the time of a delivery, the level is just after it.
    """
    levels = np.full(len(rows), np.nan)
    policy = np.array([cycle, t1, order, t])
    if len(fast := np.flatnonzero(~needs_stages(rows))):
        levels[fast] = given_policies.stock_level(rows.take(fast), *policy[:, fast])
    is_possible = rows.model.is_users and not rows.model.own.equations
    if len(staged := np.flatnonzero(np.isnan(levels) & is_possible)):
        levels[staged] = _stages("given_policies").stock_level(
            rows.take(staged), *policy[:, staged]
        )
    return levels
