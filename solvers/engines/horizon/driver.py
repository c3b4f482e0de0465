"""Solves the rows that have a horizon, one at a time, and gives each its status.

`search` finds the best schedules under a quadrature rule, and `schedules` checks the winner under a
finer one. A row that fails that check is searched again at the next level. Each number of orders is
one of the row's cases.
"""

from typing import Any

import numpy as np

from perishlot.formulations.aliases import Columns
from perishlot.formulations.horizon.cases import DELIVERY, START
from perishlot.formulations.inputs.horizon_rules import ORDER_COUNT, SCHEDULE, TOO_MANY
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.core.levels import Level
from perishlot.solvers.engines.cycle.driver import Answers
from perishlot.solvers.engines.cycle.expansion import build_problems
from perishlot.solvers.engines.cycle.own_curves import curve_faults
from perishlot.solvers.engines.cycle.verdicts import numbers_of
from perishlot.solvers.engines.horizon.convergence import Converged
from perishlot.solvers.engines.horizon.deliveries import Pricing
from perishlot.solvers.engines.horizon.halving import (
    NoFiguresError,
    TooManyOrdersError,
    rough_schedule,
)
from perishlot.solvers.engines.horizon.schedules import (
    Schedule,
    count_label,
    levels_for,
)
from perishlot.solvers.engines.horizon.search import Searched, search
from perishlot.solvers.engines.horizon.season import MOST_PIECES, Season

Answer = dict[str, Any]

# How many counts on either side of the best are shown as cases.
_SHOWN_COUNTS = 3
# The quadrature must hold for cycles this many times the longest of the rough schedule.
_LONGEST_RIVAL = 3
_CLEARLY_INFEASIBLE = 0.01
_NO_FIGURES = (
    "the figures overflow or are undefined in some part of the horizon, however short its cycles; "
    "check the units of the rates against those of the times, and any curve of your own"
)
_INACCURATE = (
    "its cost or an order still changes under the finest quadrature, as when decay, demand or "
    "impatience is extremely steep within one cycle; a max_cycle_length may help"
)
_UNCONVERGED = "the cost still slopes there, and is too flat or too uneven for IPOPT to converge"


def _verdict(status: str, message: str) -> Answer:
    return {"status": status, "message": message}


def _unconfirmed(count: int, doubt: str) -> Answer:
    message = f"the best schedule found of {count_label(count)} is not confirmed: {doubt}"
    return _verdict("failed", message)


def _infeasible(season: Season, what: str) -> Answer:
    limits = {
        name: getattr(season.p, name)
        for name in ("min_order", "max_order", "max_cycle_length", "shelf_life")
    }
    stated = " and ".join(f"{name} {end:g}" for name, end in limits.items() if 0 < end < np.inf)
    equal = " of equal cycles" if season.p.equal_cycles == "yes" else ""
    message = f"no {what}{equal} covers the horizon {season.horizon:g} within {stated}"
    return _verdict("infeasible", message)


def _too_many(season: Season) -> Answer:
    p, own = season.p, season.row.model.own
    is_unlimited = min(p.max_order, p.max_cycle_length, p.shelf_life) == np.inf
    if p.ordering_cost == p.min_order == 0 and is_unlimited and not (own.terms or own.extra_cost):
        trend = "profit keeps rising" if p.goal == "profit" else "cost keeps falling"
        message = f"{trend} with more orders; an ordering_cost above 0 would give an optimum"
        return _verdict("unbounded", message)
    return _verdict("invalid", f"horizon = {season.horizon:.12g} {TOO_MANY}")


def _judged(season: Season, level: Level, converged: Converged) -> Answer:
    """The answer for one number of orders."""
    count = len(converged.times)
    if converged.cost == np.inf:
        answer = _verdict("infeasible", "ruled out, as its stock overflows")
    elif not converged.is_feasible:
        answer = _infeasible(season, "such schedule")
    elif not (schedule := Schedule.checked(season, level, converged.times)):
        answer = _unconfirmed(count, _INACCURATE)
    elif not converged.is_optimum:
        answer = _unconfirmed(count, _UNCONVERGED)
    else:
        notes = [f"{name} binds" for name in schedule.limits(season, are_broken=False)]
        answer = schedule.summary(season) | _verdict("optimal", "; ".join(notes))
    return answer | {"case": count_label(count), ORDER_COUNT: count}


def _winner(season: Season, level: Level, searched: Searched) -> Answer:
    best = searched.best
    count = len(best.times)
    if best.cost == np.inf:
        return _verdict("failed", _NO_FIGURES)
    if not searched.is_scan_accurate:
        return _unconfirmed(count, _INACCURATE)
    for beside in (searched.by_count.get(count + step) for step in (-1, 0, 1)):
        # IPOPT seldom settles on a count that cannot keep the limits, and need not.
        if beside and not beside.is_optimum and beside.excess < _CLEARLY_INFEASIBLE:
            return _unconfirmed(len(beside.times), _UNCONVERGED)
    return _judged(season, level, best) if best.is_feasible else _infeasible(season, "schedule")


def curve_fault(season: Season, longest_wait: float) -> str:
    """What is wrong with a user's curves in a `season`, up to the `longest_wait`, or nothing."""
    own = season.row.model.own
    if not season.row.model.is_users:
        return ""
    points = season.points
    if len(points.dates) + max(len(points.ages), len(points.waits)) >= MOST_PIECES:
        fault = f"its curves change at more than {MOST_PIECES - 1} times within the horizon"
    else:
        length, wait = np.array([[season.horizon], [longest_wait]])
        fault = curve_faults(build_problems(season.row), length, wait, cure="end the horizon")[0]
    return fault and str(own.error(fault))


def _search_by_levels(season: Season, reach: int, density: int) -> tuple[Level, Searched, Answer]:
    """The first level whose rules are accurate, or else the last, with what it finds."""
    rough = rough_schedule(Pricing(season, levels_for(season, 0)[0].scan))
    levels = levels_for(season, _LONGEST_RIVAL * np.diff(rough.bounds).max())
    for level in levels:
        for scan in (level.scan, level.solve):
            if scan != rough.rule:
                rough = rough_schedule(Pricing(season, scan))
            searched = search(season, rough, level.solve, reach, density)
            if searched.is_scan_accurate:
                break
        answer = _winner(season, level, searched)
        if not answer["message"].endswith(_INACCURATE):
            break
    return level, searched, answer


def _solve_season(season: Season, every_case: bool, density: int) -> tuple[Answer, list[Answer]]:
    if fault := curve_fault(season, 0):
        return _verdict("invalid", fault), []
    reach = _SHOWN_COUNTS if every_case else 1
    try:
        level, searched, answer = _search_by_levels(season, reach, density)
    except TooManyOrdersError:
        return _too_many(season), []
    except NoFiguresError:
        return _verdict("failed", _NO_FIGURES), []
    times = searched.best.times
    if fault := curve_fault(season, (times[:, DELIVERY] - times[:, START]).max()):
        return _verdict("invalid", fault), []
    shown = [count for count in sorted(searched.by_count) if abs(count - len(times)) <= reach]
    return answer, [_judged(season, level, searched.by_count[k]) for k in shown if every_case]


def as_columns(rows: Rows, answers: list[Answer]) -> Columns:
    """Some `answers` for the `rows` as columns. A figure that one lacks is NaN."""
    numbers = (*numbers_of(rows), ORDER_COUNT)
    columns = {
        name: np.array([answer.get(name, np.nan) for answer in answers], float) for name in numbers
    }
    for name in ("status", "case", "message", SCHEDULE):
        columns[name] = repeated("", len(answers))
        columns[name][:] = [answer.get(name, "") for answer in answers]
    return columns | {"row": np.array([answer.get("row", 0) for answer in answers], int)}


def solve_rows(rows: Rows, every_case: bool = False, density: int = 1) -> Answers:
    """The best schedule of each of the `rows`, with its status.

    With `every_case`, the numbers of orders near the best are given too. `density` multiplies the
    nodes of the first grid, for checks of the search.
    """
    best, cases = [], []
    with SOLVER_LOCK, np.errstate(all="ignore"):
        for row in range(len(rows)):
            season = Season(rows.take(np.array([row])))
            answer, by_count = _solve_season(season, every_case, density)
            best.append(answer | {"row": row})
            cases += [case | {"row": row} for case in by_count or [answer]]
    return Answers(as_columns(rows, best), as_columns(rows, cases) if every_case else {})
