"""Solve every case of every row, compare, and refine the quadrature until the winner holds.

Each row begins with the coarsest quadrature that may do. Its cases are scanned, the local minima
are converged, and the best is checked under a finer rule. Only a row that fails the check goes on
to the next level, so easy rows do not pay for hard ones.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.choices import narrowed
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.core.answers import Answers, Reason, Verdict, judge, magnitudes, numbers_of
from perishlot.solvers.core.curves.following import (
    FOLLOWED_WAVES,
    MOST_WAVES_IN_RANGE,
    TOO_WIDE_A_RANGE,
    followed,
    too_long_to_follow,
)
from perishlot.solvers.core.grouping import by_row, least_of_each, taken
from perishlot.solvers.core.levels import LEVELS, Level, first_levels
from perishlot.solvers.core.tolerances import LEVEL, VALUE_AGREEMENT
from perishlot.solvers.core.verdicts import judge_choices, winners
from perishlot.solvers.engines.cycle import verdicts
from perishlot.solvers.engines.cycle.beyond_waves import may_be_longer
from perishlot.solvers.engines.cycle.chosen_inputs.scales import choices_on_every_scale
from perishlot.solvers.engines.cycle.expansion import build_problems, with_settled_layouts
from perishlot.solvers.engines.cycle.newton.convergence import finish
from perishlot.solvers.engines.cycle.newton.descent import Points, descend
from perishlot.solvers.engines.cycle.packs import in_whole_packs
from perishlot.solvers.engines.cycle.problems import Problems
from perishlot.solvers.engines.cycle.starts.approach import (
    HANDOVER,
    approach,
    direction_of,
    is_undercut,
)
from perishlot.solvers.engines.cycle.starts.scan import is_rough

# Costs closer than this share of their magnitude are too close to rank before the check.
_CLOSE = 2e-6
# A user's curve that needs finer rules has features on scales that the inputs do not show.
_OWN_DENSITY = 4
# Times this close in ratio are the same place, and a phase this small a share of T is none.
_SAME_PLACE, _SLIVER = 0.05, 1e-6
# Past this much stock for each unit served, only overflow has stopped the search.
_RUNAWAY_STOCK = 1e30
_UNSETTLED_CHOICE = Verdict(
    Reason.UNFINISHED_SEARCH,
    "the search of the chosen inputs did not settle on one best value; narrow their ranges",
)


def _distinct(points: Points, ranking: Array) -> Array:
    """Of several points of one problem that are at the same place, the one that ranks best."""
    # A phase that is a sliver of its cycle counts as empty.
    log_times = np.log(points.x.T + _SLIVER * by_row(np.add, points.x))
    places = np.vstack([np.round(log_times / _SAME_PLACE), points.index])
    order = np.lexsort([ranking, *places])
    chosen = np.ones(len(ranking), bool)
    chosen[order[1:]] = np.diff(places[:, order]).any(axis=0)
    return chosen


def _candidates(problems: Problems, points: Points, level: Level, every_case: bool) -> Columns:
    """The points that may be the best of their row, or of their case, solved and checked."""
    row = problems.row[points.index]
    direction = direction_of(problems, points)
    order = problems.order[points.index]
    ranking = points.cost - LEVEL * points.magnitude * (direction != 0)
    leaders = least_of_each(row, ranking)
    ceiling = np.zeros(len(problems.rows))
    ceiling[row[leaders]] = (points.cost + _CLOSE * points.magnitude)[leaders]
    contends = points.cost <= ceiling[row]

    chosen = _distinct(points, ranking) & contends
    if every_case:
        chosen[least_of_each(problems.rival_groups(every_case)[points.index], ranking)] = True

    points = points.take(chosen)
    direction = direction[chosen]
    figures = finish(problems, level, points.index, points.x, wanted=direction == 0)
    uncapped = cycle_limits(problems.rows.p)[1][row[chosen]] == np.inf
    shown = problems.rows.p.stock_effect[row[chosen]] > 0
    runaway = uncapped & ~shown & ~(figures["max_stock"] <= _RUNAWAY_STOCK * figures["served"])
    direction = np.where(runaway & ~figures["verified"], 1, direction)
    # A display's gain is a small difference, which a coarse rule may only imagine.
    direction[shown & (figures["cost"] < 0) & ~figures["roughly_right"]] = 0
    cost = np.where(np.isfinite(figures["charged_cost"]), figures["charged_cost"], points.cost)
    return figures | {
        "row": row[chosen],
        "order": order[chosen],
        "rival_group": problems.rival_groups(every_case)[points.index],
        "case": problems.take(points.index).labels(),
        "tier_from": problems.tier_from[points.index],
        "direction": direction,
        "undercut": is_undercut(problems, row[chosen], cost, points.magnitude),
        "ranked_cost": cost,
        "magnitude": points.magnitude,
    }


def _best_of_each(group: Array, candidates: Columns) -> Columns:
    cost, magnitude = candidates["ranked_cost"], candidates["magnitude"]
    runs_off, is_confirmed = candidates["direction"] != 0, candidates["verified"]
    chosen = winners(group, cost, magnitude, runs_off, is_confirmed, candidates["order"])
    return taken(candidates, chosen)


def _descend_from(level: Level, starts: Array, problems: Problems, index: Array) -> Points:
    points = descend(problems, level.solve, index, starts[problems.row[index]], HANDOVER)
    return points.take(np.isfinite(points.cost))


def _refuse_faulty_curves(rows: Rows, best: Columns) -> None:
    """Refuses each row whose own curves are not valid, by changing its `best` answer.

    A demand curve must hold wherever the search may go, and the others where it ends.
    """
    from perishlot.solvers.core.curves.faults import curve_faults

    longest = cycle_limits(rows.p)[1]
    ended = np.where(best["status"] == "unbounded", np.nan, best["T"])
    cycles = np.where(bool(rows.model.own.demand_curve) & (longest < np.inf), longest, ended)
    waits = ended - best["stock_time"]
    for row, fault in curve_faults(rows, cycles, waits, "set a max_cycle_length").items():
        judge(best, row, fault)
        best["needs_finer_rule"][row] = False


def _solve_at(
    rows: Rows, level: Level, every_case: bool, density: int, starts: Array | None = None
) -> Answers:
    problems = build_problems(rows)
    is_first = level is LEVELS[0]
    search = partial(approach, level, density, not every_case)
    if starts is not None:
        search = partial(_descend_from, level, starts)
    relaxed = search(problems, np.flatnonzero(problems.possible))
    extended, points = in_whole_packs(problems, relaxed, search, every_case)
    candidates = _candidates(extended, points, level, every_case)
    leaders = _best_of_each(candidates["row"], candidates)
    leaders["direction"][leaders["undercut"]] = 1
    best = verdicts.row_verdicts(problems, level.solve, leaders)
    best["needs_finer_rule"] = np.isin(np.arange(len(rows)), leaders["row"]) & (
        best["status"] == "failed"
    )
    if rows.model.is_users:
        best["needs_finer_rule"] |= is_first and is_rough(problems, level)
        _refuse_faulty_curves(rows, best)
    if not every_case:
        return Answers(best, {})
    optima = _best_of_each(candidates["rival_group"], candidates)
    if is_first:  # the levels past the next compile for too long to spend on a loser
        best["needs_finer_rule"][
            optima["row"][~optima["verified"] & (optima["direction"] == 0)]
        ] = True
    return Answers(best, verdicts.case_verdicts(problems, optima))


def _solve_choosing(rows: Rows, level: Level, every_case: bool, density: int) -> Answers:
    """Solves `rows` with chosen inputs: those first, and then the row at their best values."""
    within, _, open_ends = narrowed(rows)
    choices, values = choices_on_every_scale(within, level, density)
    best, cases = _solve_at(rows.with_chosen(values), level, every_case, density)
    magnitude = magnitudes(best)
    falls_short = ~(best["charged_cost"] <= choices.cost + VALUE_AGREEMENT * magnitude)
    is_judged = np.isfinite(choices.cost) & np.isin(best["status"], ("optimal", "infeasible"))
    is_doubtful = is_judged & (falls_short | ~choices.settled)
    judge(best, is_doubtful, _UNSETTLED_CHOICE)
    best["needs_finer_rule"] |= is_doubtful
    judge_choices(best, rows, values, choices.places, choices.idle, open_ends)
    for name, chosen in values.items():
        best[CHOSEN + name] = chosen
    return Answers(best, cases)


def _solve_by_levels(rows: Rows, every_case: bool, density: int) -> Iterator[Answers]:
    """The answers for some `rows`, as each level of quadrature makes them final."""
    levels = first_levels(rows)
    solve = _solve_choosing if rows.choices else _solve_at
    for number, level in enumerate(LEVELS):
        index = np.flatnonzero(levels == number)
        if len(index):
            denser = _OWN_DENSITY if rows.model.is_users and number else 1
            answers = solve(rows.take(index), level, every_case, density * denser)
            again = answers.best.pop("needs_finer_rule") & (level is not LEVELS[-1])
            answers.best["level"] = levels[index]
            levels[index[again]] += 1
            yield answers.without(again).renumbered(index)


def _within_waves(rows: Rows, most_waves: float) -> tuple[Rows, Array]:
    """The `rows` with T limited to `most_waves`, and for each that limit if it is a new one."""
    longest = cycle_limits(rows.p)[1]
    rows, reach = followed(rows, longest, most_waves)
    reach = np.where(reach < longest, reach, np.inf)
    if (reach < np.inf).any():
        rows = rows.with_values(max_cycle_length=np.minimum(rows.p.max_cycle_length, reach))
    return rows, reach


def _refuse_wavy_choices(rows: Rows, best: Columns) -> None:
    from perishlot.solvers.core.curves.waves import waves_of

    for index, waves in waves_of(rows):
        is_too_wide = waves.across_ranges(best["T"][index]) > MOST_WAVES_IN_RANGE
        judge(best, index[is_too_wide & (best["status"][index] == "optimal")], TOO_WIDE_A_RANGE)


def _solve_following(rows: Rows, every_case: bool, density: int) -> Iterator[Answers]:
    """The answers for some `rows` that choose the same inputs, following ever more waves."""
    positions = np.arange(len(rows))
    for most_waves in FOLLOWED_WAVES:
        limited, reach = _within_waves(rows, most_waves)
        answers = Answers.joined(list(_solve_by_levels(limited, every_case, density)))
        best = answers.best
        if rows.choices and rows.model.is_users:
            _refuse_wavy_choices(rows, best)
        cut = np.flatnonzero((reach < np.inf) & np.isin(best["status"], ("optimal", "infeasible")))
        if len(cut):
            to_beat = np.nan_to_num(best["charged_cost"][cut], nan=np.inf)
            chosen = rows.take(cut).as_chosen(taken(best, cut))
            cut = cut[may_be_longer(chosen, reach[cut], most_waves, to_beat)]
        if not len(cut) or most_waves == FOLLOWED_WAVES[-1]:
            for row in cut:
                judge(best, row, too_long_to_follow(reach[row]))
            yield answers.renumbered(positions)
            return
        yield answers.without(np.isin(np.arange(len(rows)), cut)).renumbered(positions)
        rows, positions = rows.take(cut), positions[cut]


def solve_rows(rows: Rows, every_case: bool = False, density: int = 1) -> Answers:
    """`routing.Engine.solve_rows` for these `rows`, with `every_case` and `density` as there."""
    done = []
    with SOLVER_LOCK, np.errstate(all="ignore"):
        if rows.choices:
            rows = with_settled_layouts(rows)
        for positions, alike in rows.by_choices():
            for answers in _solve_following(alike, every_case, density):
                done.append(answers.renumbered(positions))
    best, cases = Answers.joined(done)
    return Answers({name: np.full(len(rows), np.nan) for name in numbers_of(rows)} | best, cases)


def solve_rows_from(rows: Rows, starts: Array) -> Answers:
    """The best optimum that `rows` without chosen inputs reach from their `starts`, with no scan.

    A start is a stock time and a shortage time.
    """
    with SOLVER_LOCK, np.errstate(all="ignore"):
        rows = followed(rows, cycle_limits(rows.p)[1], FOLLOWED_WAVES[-1])[0]
        for level in LEVELS[first_levels(rows).max() :]:
            answers = _solve_at(rows, level, False, 1, starts)
            if not answers.best.pop("needs_finer_rule").any():
                break
    return answers


def local_optima(rows: Rows) -> Columns:
    """Roughly, every local optimum of every case: its `row`, the `case`'s position, T and t1."""
    with SOLVER_LOCK, np.errstate(all="ignore"):
        rows = _within_waves(rows, FOLLOWED_WAVES[0])[0]
        problems = build_problems(rows)
        level = LEVELS[first_levels(rows).max()]
        points = approach(level, 1, False, problems, np.flatnonzero(problems.possible))
        points = points.take(_distinct(points, points.cost) & (direction_of(problems, points) == 0))
    row = problems.row[points.index]
    (stock, shortage) = points.x.T
    t1 = np.where(rows.p.shortages[row] == "start", shortage, stock)
    return {"row": row, "case": problems.order[points.index] - 1, "T": stock + shortage, "t1": t1}
