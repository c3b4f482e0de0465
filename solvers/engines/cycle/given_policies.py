"""The figures of a policy that is given, and the stock level at any time of its cycle."""

from collections.abc import Iterator
from dataclasses import replace
from types import SimpleNamespace

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.buying import order_limits
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.inputs.rows import NO_LIMITS, Rows
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.core.answers import Reason, Verdict, judge, no_answers
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES, followed
from perishlot.solvers.core.grouping import least_of_each, taken
from perishlot.solvers.core.kernels import COST, LOG_Q
from perishlot.solvers.core.levels import LEVELS, first_levels
from perishlot.solvers.engines.cycle.expansion import build_problems
from perishlot.solvers.engines.cycle.newton.convergence import policy_figures, values_agree
from perishlot.solvers.engines.cycle.newton.quadratic_model import Q_TOLERANCE
from perishlot.solvers.engines.cycle.problems import CYCLE, Problems

_POINTS_IN_PHASE = 80


def _with_orders(problems: Problems, index: Array, needed: Array, given: Array) -> Problems:
    """Where a surplus may be discarded, the order is the one given, or the least allowed."""
    p = problems.rows.p
    row = problems.row[index]
    stated = SimpleNamespace(**{name: getattr(p, f"stated:{name}")[row] for name in NO_LIMITS})
    least = order_limits(
        stated, np.maximum(needed * (1 - Q_TOLERANCE), problems.tier_from[index]), np.inf
    )[0]
    order = np.where(np.isnan(given[row]), least, given[row])
    surplus_to = np.zeros(len(problems))
    surplus_to[index] = np.where((p.leftovers[row] == "discard") & (order > needed), order, 0)
    return replace(problems, surplus_to=surplus_to)


def _settled(rows: Rows, policies: Columns) -> Iterator[tuple[Problems, Rule, Array, Array]]:
    """Level by level: the problems that hold the policies, with a rule that is accurate there."""
    cycle, t1, given = policies["T"], policies["t1"], policies["Q"]
    rows = followed(rows.with_values(cycle_length=cycle, **NO_LIMITS), cycle, FOLLOWED_WAVES[-1])[0]
    stock_time = np.where(rows.p.shortages == "start", cycle - t1, t1)
    shortage_time = np.where(rows.p.shortages == "start", t1, cycle - t1)
    problems = build_problems(rows)
    sides = np.column_stack([stock_time, shortage_time, cycle])[problems.row]
    slack = 1e-13 * sides[:, [CYCLE]]
    inside = ((sides >= problems.lower - slack) & (sides <= problems.upper + slack)).all(axis=1)
    inside &= problems.surplus_to == 0
    levels = first_levels(rows)
    for number, level in enumerate(LEVELS):
        index = np.flatnonzero(problems.possible & inside & (levels[problems.row] == number))
        if not len(index):
            continue
        if (rows.p.leftovers == "discard").any():
            needed = np.exp(
                problems.evaluate("value", level.check, index, sides[index, :2])[:, LOG_Q]
            )
            problems = _with_orders(problems, index, needed, given)
        coarse, fine = (
            problems.evaluate("value", rule, index, sides[index, :2]) for rule in level[1:]
        )
        # Of a row's tiers, the last that Q reaches; of its cases, the first that holds.
        quantity = problems.quantity(index, fine[:, LOG_Q])
        row = problems.row[index]
        reached = quantity >= problems.tier_from[index] * (1 - Q_TOLERANCE)
        # A surplus may reach several tiers, and then the cheapest that is allowed counts.
        is_open = (rows.p.leftovers[row] == "discard") & np.isnan(given[row])
        reached &= ~is_open | (quantity < problems.tier_to[index])
        too_much = is_open & (quantity > getattr(rows.p, "stated:max_order")[row])
        cost = np.where(is_open, fine[:, COST], 0)
        chosen = least_of_each(
            row, ~reached, too_much, cost, -problems.tier_from[index], problems.order[index]
        )
        agrees = values_agree(coarse[chosen], fine[chosen])
        levels[row[chosen[~agrees]]] += 1
        index = index[chosen[agrees]]
        yield problems, level.check, index, sides[index]


def evaluate_rows(rows: Rows, policies: Columns) -> Columns:
    """The figures of some `rows` under their `policies`, as `routing.Engine` describes."""
    answers = no_answers(rows, len(rows))
    with SOLVER_LOCK, np.errstate(all="ignore"):
        for problems, rule, index, sides in _settled(rows, policies):
            figures = policy_figures(problems, rule, index, sides)
            for name, values in (figures | {"case": problems.take(index).labels()}).items():
                answers[name][problems.row[index]] = values
            judge(answers, problems.row[index], Verdict(Reason.GIVEN_POLICY))
    return answers


def stock_level(rows: Rows, policies: Columns, t: Array) -> Array:
    """The stock of some `rows` under their `policies`, at the times `t`."""
    t1 = policies["t1"]
    levels = np.full((len(rows), 2), np.nan)
    with SOLVER_LOCK, np.errstate(all="ignore"):
        for problems, rule, index, sides in _settled(rows.with_values(at_time=t), policies):
            levels[problems.row[index]] = problems.evaluate("profile", rule, index, sides[:, :2])
    stocked = np.where(rows.p.shortages == "start", t >= t1, t <= t1)
    return np.where(stocked, levels[:, 0], -levels[:, 1])


def level_curves(row: Rows, answer: Columns) -> tuple[Array, Columns]:
    """The stock of one `row` over the cycle of its `answer`, as `routing.Engine` describes."""
    cycle, t1, rate = answer["T"][0], answer["t1"][0], row.p.production_rate[0]
    opens_short = row.p.shortages[0] == "start"
    # Closer together where a phase opens, as early decay may be steep.
    share = np.linspace(0, 1, _POINTS_IN_PHASE) ** 1.5
    first = t1 * share * (1 - 1e-9 * opens_short)
    t = np.union1d(first, np.minimum(t1 + (cycle - t1) * share, cycle))
    if rate < np.inf:  # the corners at which a run stops and starts
        early = answer["backlog"][0] / rate
        stop = t1 * opens_short + answer["production_time"][0] - early
        t = np.union1d(t, [stop, (t1 if opens_short else cycle) - early]).clip(0, cycle)
    copies = np.zeros(len(t), int)
    return t, {"stock": stock_level(row.take(copies), taken(answer, copies), t)}
