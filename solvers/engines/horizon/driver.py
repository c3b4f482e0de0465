"""Solves the rows that have a horizon, one at a time, and gives each its status.

`search` finds the best schedules under a quadrature rule, and `schedules` checks the winner under a
finer one. A row that fails that check is searched again at the next level. Each number of orders is
one of the row's cases.
"""

import numpy as np

from perishlot.formulations.horizon.cases import DELIVERY, START
from perishlot.formulations.inputs.horizon_rules import ORDER_COUNT, TOO_MANY
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.core.answers import Answer, Answers, Reason, Verdict, as_columns
from perishlot.solvers.core.levels import Level
from perishlot.solvers.core.verdicts import LOSER_OVERFLOWS, unbounded
from perishlot.solvers.engines.horizon.convergence import Converged
from perishlot.solvers.engines.horizon.deliveries import Pricing
from perishlot.solvers.engines.horizon.halving import (
    NoFiguresError,
    TooManyOrdersError,
    rough_schedule,
)
from perishlot.solvers.engines.horizon.schedules import Schedule, count_label, levels_for
from perishlot.solvers.engines.horizon.search import Searched, search
from perishlot.solvers.engines.horizon.season import MOST_PIECES, Season

# How many counts on either side of the best are shown as cases.
_SHOWN_COUNTS = 3
# The quadrature must hold for cycles this many times the longest of the rough schedule.
_LONGEST_RIVAL = 3
_CLEARLY_INFEASIBLE = 0.01
# The grid's size grows with the waves in the horizon times those in a cycle. It may be this large.
_MOST_WAVE_PAIRS = 3000
_NO_FIGURES = Verdict(
    Reason.OVERFLOWS,
    "the figures overflow or are undefined in some part of the horizon, however short its cycles; "
    "check the units of the rates against those of the times, and any curve of your own",
)
_INACCURATE = Verdict(
    Reason.INACCURATE,
    "its cost or an order still changes under the finest quadrature, as when decay, demand or "
    "impatience is extremely steep within one cycle; a max_cycle_length may help",
)
_UNCONVERGED = Verdict(
    Reason.UNCONVERGED,
    "the cost still slopes there, and is too flat or too uneven for IPOPT to converge",
)


class _TooManyWavesError(Exception):
    """The grid cannot follow the waves in cycles as long as the rough schedule's."""


def _too_many_waves(season: Season) -> Verdict:
    return Verdict(
        Reason.TOO_LONG_TO_FOLLOW,
        f"its curves have {season.horizon / season.wavelength:.0f} waves, more than can be "
        "followed with cycles this long; set a shorter horizon or max_cycle_length",
    )


def _unconfirmed(count: int, doubt: Verdict) -> Verdict:
    message = f"the best schedule found of {count_label(count)} is not confirmed: {doubt.message}"
    return doubt._replace(message=message)


def _infeasible(season: Season, what: str) -> Verdict:
    limits = {
        name: getattr(season.p, name)
        for name in ("min_order", "max_order", "max_cycle_length", "shelf_life")
    }
    stated = " and ".join(f"{name} {end:g}" for name, end in limits.items() if 0 < end < np.inf)
    equal = " of equal cycles" if season.p.equal_cycles == "yes" else ""
    message = f"no {what}{equal} covers the horizon {season.horizon:g} within {stated}"
    return Verdict(Reason.NO_POLICY_FOUND, message)


def _too_many(season: Season) -> Verdict:
    p, own = season.p, season.row.model.own
    is_unlimited = min(p.max_order, p.max_cycle_length, p.shelf_life) == np.inf
    if p.ordering_cost == p.min_order == 0 and is_unlimited and not (own.terms or own.extra_cost):
        return unbounded(p.goal, "with more orders", "an ordering_cost above 0")
    return Verdict(Reason.FAULTY_INPUT, f"horizon = {season.horizon:.12g} {TOO_MANY}")


def _judged(season: Season, level: Level, converged: Converged) -> Answer:
    """The answer for one number of orders."""
    count = len(converged.times)
    figures = {"case": count_label(count), ORDER_COUNT: count}
    if converged.cost == np.inf:
        return Answer(LOSER_OVERFLOWS, figures)
    if not converged.is_feasible:
        return Answer(_infeasible(season, "such schedule"), figures)
    if not (schedule := Schedule.checked(season, level, converged.times)):
        return Answer(_unconfirmed(count, _INACCURATE), figures)
    if not converged.is_optimum:
        return Answer(_unconfirmed(count, _UNCONVERGED), figures)
    notes = [f"{name} binds" for name in schedule.limits(season, are_broken=False)]
    return Answer(Verdict(Reason.CHECKED_OPTIMUM, "; ".join(notes)), schedule.summary(season))


def _winner(season: Season, level: Level, searched: Searched) -> Answer:
    best = searched.best
    count = len(best.times)
    if best.cost == np.inf:
        return Answer(_NO_FIGURES)
    if not searched.is_scan_accurate:
        return Answer(_unconfirmed(count, _INACCURATE))
    for beside in (searched.by_count.get(count + step) for step in (-1, 0, 1)):
        # IPOPT seldom settles on a count that cannot keep the limits, and need not.
        if beside and not beside.is_optimum and beside.excess < _CLEARLY_INFEASIBLE:
            return Answer(_unconfirmed(len(beside.times), _UNCONVERGED))
    if not best.is_feasible:
        return Answer(_infeasible(season, "schedule"))
    return _judged(season, level, best)


def curve_fault(season: Season, longest_wait: float) -> Verdict | None:
    """What is wrong with a user's curves in a `season`, up to the `longest_wait`, if anything."""
    if not season.row.model.is_users:
        return None
    from perishlot.solvers.core.curves.faults import curve_faults

    points = season.points
    if len(points.dates) + max(len(points.ages), len(points.waits)) >= MOST_PIECES:
        fault = f"its curves change at more than {MOST_PIECES - 1} times within the horizon"
        return Verdict(Reason.FAULTY_INPUT, str(season.row.model.own.error(fault)))
    length, wait = np.array([[season.horizon], [longest_wait]])
    return curve_faults(season.row, length, wait, cure="end the horizon").get(0)


def _search_by_levels(season: Season, reach: int, density: int) -> tuple[Level, Searched, Answer]:
    """The first level whose rules are accurate, or else the last, with what it finds."""
    rough = rough_schedule(Pricing(season, levels_for(season, 0)[0].scan))
    longest = np.diff(rough.bounds).max()
    if longest * season.horizon > _MOST_WAVE_PAIRS * season.wavelength**2:
        raise _TooManyWavesError
    levels = levels_for(season, _LONGEST_RIVAL * longest)
    for level in levels:
        for scan in (level.scan, level.solve):
            if scan != rough.rule:
                rough = rough_schedule(Pricing(season, scan))
            searched = search(season, rough, level.solve, reach, density)
            if searched.is_scan_accurate:
                break
        answer = _winner(season, level, searched)
        if answer.verdict.reason is not Reason.INACCURATE:
            break
    return level, searched, answer


def _solve_season(season: Season, every_case: bool, density: int) -> tuple[Answer, list[Answer]]:
    if fault := curve_fault(season, 0):
        return Answer(fault), []
    reach = _SHOWN_COUNTS if every_case else 1
    try:
        level, searched, answer = _search_by_levels(season, reach, density)
    except TooManyOrdersError:
        return Answer(_too_many(season)), []
    except _TooManyWavesError:
        return Answer(_too_many_waves(season)), []
    except NoFiguresError:
        return Answer(_NO_FIGURES), []
    times = searched.best.times
    if fault := curve_fault(season, (times[:, DELIVERY] - times[:, START]).max()):
        return Answer(fault), []
    shown = [count for count in sorted(searched.by_count) if abs(count - len(times)) <= reach]
    return answer, [_judged(season, level, searched.by_count[k]) for k in shown if every_case]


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
            best.append([answer])
            cases.append(by_count or [answer])
    return Answers(as_columns(rows, best), as_columns(rows, cases) if every_case else {})
