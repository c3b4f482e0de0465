"""Sends each row to the engine that can solve it.

The fast `cycle` engine needs two phases whose curves and costs are smooth. All else goes to
`stages`: models written as equations, and users' functions with conditions or narrow features. So
does a user's row that `cycle` could not settle. A row with a horizon goes to `horizon`. Each answer
records its `route`.
"""

from functools import partial
from typing import Literal, Protocol

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.definitions.declarations import DEMAND_SHAPE, INPUTS
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.solvers.core.answers import Answers, Reason, no_answers
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES, followed
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.core.policies import Freedom, PolicyCosts
from perishlot.solvers.engines import cycle
from perishlot.solvers.engines.whole_choices import solve_in_whole_numbers

EngineName = Literal["cycle", "stages", "horizon"]


class Engine(Protocol):
    """What each engine offers."""

    def solve_rows(self, rows: Rows, every_case: bool = False, density: int = 1) -> Answers:
        """The optimum of each of the `rows`, with its verdict.

        With `every_case`, the losing cases are solved to full accuracy too. `density` multiplies
        the points of the first scan, for checks of the search.
        """

    def evaluate_rows(self, rows: Rows, policies: Columns) -> Columns:
        """The figures of the `rows` under their `policies`, whatever their limits say.

        A policy is a `T`, a `t1` and a `Q`, or over a horizon the `times` of its cycles. Q counts
        only where a surplus may be discarded, and may be NaN. So is a figure that is not accurate.
        """

    def level_curves(self, row: Rows, answer: Columns) -> tuple[Array, Columns]:
        """For one `row` and its `answer`: times, and each level at those. A backlog is below 0."""


def _engine(name: EngineName) -> Engine:
    # Two are imported late, since Pyomo and SciPy take longer to load than most tables to solve.
    if name == "stages":
        from perishlot.solvers.engines import stages

        return stages
    if name == "horizon":
        from perishlot.solvers.engines import horizon

        return horizon
    return cycle


@np.errstate(all="ignore")
def needs_stages(rows: Rows) -> Array:
    """For each of the `rows`, whether the `cycle` engine cannot be trusted with it."""
    model = rows.model
    is_needed = np.full(len(rows), bool(model.own.equations))
    if model.own.equations or not model.is_users:
        return is_needed
    from perishlot.formulations.stages.own_parts import derived_from, own_parts
    from perishlot.solvers.core.curves.narrow_features import rows_with_features

    for words, index in rows.word_groups(np.arange(len(rows))):
        parts = own_parts(model, words)
        is_needed[index] = bool(parts.tested - parts.inputs.keys())
        if not is_needed[index].all():
            is_needed[index] = rows_with_features(parts, rows.take(index))
        for name in parts.tested & rows.choices.keys():
            is_needed[index] |= ~np.isnan(rows.choices[name][index, 0])
    # The cycle engine branches on Q between limits that stand still.
    for name, ranges in rows.choices.items():
        if derived_from(model, [name]) & {"min_order", "max_order", "pack_size"}:
            is_needed |= ~np.isnan(ranges[:, 0])
    # The nodes of its production run cannot follow waves.
    if len(index := np.flatnonzero(rows.p.production_rate < np.inf)):
        producing = rows.take(index)
        measured = followed(producing, cycle_limits(producing.p)[1], FOLLOWED_WAVES[0])[0]
        is_needed[index] |= measured.wavelength < np.inf
    # The cycle engine would take these for the shape of the built-in demand.
    for name in DEMAND_SHAPE if model.own.demand_curve else ():
        is_needed |= getattr(rows.p, name) != INPUTS[name].default
    return is_needed


def _is_unsettled(rows: Rows, best: Columns) -> Array:
    """For each of the `rows`, whether to try the stages after the `cycle` engine's answer.

    That is so where a user's model failed, or where a chosen input may have led the engine to a
    demand below 0.
    """
    is_unsettled = (best["status"] == "failed") & rows.model.is_users
    is_unsettled &= best["reason"] != Reason.TOO_LONG_TO_FOLLOW
    for ranges in rows.choices.values() if rows.model.own.demand_curve else ():
        is_unsettled |= ~np.isnan(ranges[:, 0]) & np.isin(best["status"], ("invalid", "unbounded"))
    return np.asarray(is_unsettled)


def _solve_cycles(rows: Rows, every_case: bool, density: int) -> Answers:
    """Rows without a horizon, as if no chosen input had to be whole."""
    is_staged = needs_stages(rows)
    route = np.where(is_staged, "stages", "cycle").astype(object)
    if not rows.model.is_users and not is_staged.any():
        best, cases = cycle.solve_rows(rows, every_case, density)
        return Answers(best | {"route": route}, cases)
    parts = []
    if len(fast := np.flatnonzero(~is_staged)):
        answers = cycle.solve_rows(rows.take(fast), every_case, density).renumbered(fast)
        is_staged[fast] = _is_unsettled(rows.take(fast), answers.best)
        route[fast[is_staged[fast]]] = "cycle, then stages"
        parts.append(answers.without(is_staged))
    if len(staged := np.flatnonzero(is_staged)):
        answers = _engine("stages").solve_rows(rows.take(staged), every_case, density)
        parts.append(answers.renumbered(staged))
    best, cases = Answers.joined(parts)
    return Answers(no_answers(rows, len(rows)) | best | {"route": route}, cases)


def solve_rows(rows: Rows, every_case: bool = False, density: int = 1) -> Answers:
    """`Engine.solve_rows` for any `rows`, with `every_case` and `density` as there."""
    if len(seasons := np.flatnonzero(rows.has_horizon)):
        answers = _engine("horizon").solve_rows(rows.take(seasons), every_case, density)
        answers.best["route"] = repeated("horizon", len(seasons))
        parts = [answers.renumbered(seasons)]
        if len(others := np.flatnonzero(~rows.has_horizon)):
            parts.append(solve_rows(rows.take(others), every_case, density).renumbered(others))
        return Answers.joined(parts)
    solve = partial(_solve_cycles, density=density)
    if any(rows.is_integer(name).any() for name in rows.choices):
        return solve_in_whole_numbers(solve, rows, every_case, needs_stages(rows))
    return solve(rows, every_case)


def evaluate_rows(rows: Rows, policies: Columns) -> Columns:
    """`Engine.evaluate_rows` for `rows` without a horizon, whose `policies` may leave out Q."""
    policies = {"Q": np.full(len(rows), np.nan)} | policies
    answers = no_answers(rows, len(rows))

    def fill(name: EngineName, index: Array) -> None:
        if len(index):
            figures = _engine(name).evaluate_rows(rows.take(index), taken(policies, index))
            for figure, column in answers.items():
                column[index] = figures[figure]

    fill("cycle", np.flatnonzero(~needs_stages(rows)))
    fill("stages", np.flatnonzero(np.isnan(answers["cost"]) & rows.model.is_users))
    return answers


def freedoms(row: Rows, cycle: float) -> list[Freedom]:
    """What the policies of one `row` consist of, judged at a `cycle` of a usual length."""
    if not row.model.own.equations:
        return [Freedom(() if row.p.shortages[0] == "none" else ("t1",))]
    from perishlot.solvers.engines import stages

    return stages.freedoms(row, cycle)


def policy_costs(rows: Rows, freedom: Freedom, is_staged: bool) -> PolicyCosts:
    """What costs policies of this `freedom` for some `rows`: the stages if it `is_staged`."""
    if not is_staged:
        return cycle.CycleCosts(rows)
    from perishlot.solvers.engines import stages

    return stages.StagedCosts(rows, freedom)


def level_curves(row: Rows, answer: Columns) -> tuple[Array, Columns]:
    """`Engine.level_curves` for any one `row` and its `answer`."""
    if row.has_horizon[0]:
        return _engine("horizon").level_curves(row, answer)
    if not needs_stages(row)[0]:
        times, levels = cycle.level_curves(row, answer)
        if np.isfinite(levels["stock"]).all() or not row.model.is_users:
            return times, levels
    return _engine("stages").level_curves(row, answer)


def stock_level(rows: Rows, policies: Columns, t: Array) -> Array:
    """For each of the `rows` of the usual cycle, its stock less backlog at the time `t`.

    `policies` are as in `Engine.evaluate_rows`. At a delivery, the level is that just after it.
    """
    levels = np.full(len(rows), np.nan)
    if len(fast := np.flatnonzero(~needs_stages(rows))):
        levels[fast] = cycle.stock_level(rows.take(fast), taken(policies, fast), t[fast])
    if len(staged := np.flatnonzero(np.isnan(levels) & rows.model.is_users)):
        from perishlot.solvers.engines import stages

        levels[staged] = stages.stock_level(rows.take(staged), taken(policies, staged), t[staged])
    return levels
