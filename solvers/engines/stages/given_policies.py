"""The figures of a policy that is given, and the levels over its cycle.

What is given becomes constraints, and the usual search then finds whatever is left: the amounts
that follow from the times, and the case that the policy is in.
"""

from collections.abc import Iterator

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import GIVEN
from perishlot.formulations.inputs.rows import NO_LIMITS, Rows
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.core.answers import Reason, Verdict, judge, no_answers
from perishlot.solvers.core.policies import Freedom
from perishlot.solvers.engines.stages.driver import problems_of, solve_rows
from perishlot.solvers.engines.stages.freedom import coordinates, freedoms_of
from perishlot.solvers.engines.stages.integration.kernels import Integrated
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.search import searched


def with_policy(rows: Rows, policies: Columns) -> Rows:
    """The `rows` held to their `policies`. With a surplus and no Q, the buying terms decide it."""
    cycle, t1, order = policies["T"], policies["t1"], policies["Q"]
    discards = rows.p.leftovers == "discard"
    limits: dict[str, Array | float] = dict(NO_LIMITS)
    for name in ("min_order", "pack_size"):
        limits[name] = np.where(discards & np.isnan(order), getattr(rows.p, name), limits[name])
    given = {GIVEN + "t1": t1, GIVEN + "Q": np.where(discards, order, np.nan)}
    return rows.with_values(cycle_length=cycle, **limits, **given)


def evaluate_rows(rows: Rows, policies: Columns) -> Columns:
    """The figures of some `rows` under their `policies`, as `routing.Engine` describes."""
    best = solve_rows(with_policy(rows, policies)).best
    answers, is_solved = no_answers(rows, len(rows)), best["status"] == "optimal"
    for name, column in answers.items():
        column[is_solved] = best[name][is_solved]
    judge(answers, is_solved, Verdict(Reason.GIVEN_POLICY))
    return answers


def _optima(rows: Rows) -> Iterator[tuple[int, Problem, Policies]]:
    for row, problem in problems_of(rows):
        if best := searched(problem, every_case=False).best:
            yield row, problem, best.optimum.policy


def freedoms(row: Rows, cycle: float) -> list[Freedom]:
    """What the policies of one `row` consist of, judged at a `cycle` of a usual length."""
    with SOLVER_LOCK, np.errstate(all="ignore"):
        _, problem = next(problems_of(row.with_values(cycle_length=np.nan)))
        return freedoms_of(problem, cycle)


def best_policy(row: Rows) -> dict[str, float]:
    """By name, all that the best policy of one `row` could set, or nothing if there is none."""
    with SOLVER_LOCK, np.errstate(all="ignore"):
        for _, problem, policy in _optima(row):
            factors = coordinates(problem.kernels.shooting)
            unknowns = policy.unknowns[0] ** problem.powers
            return {name: float(each @ unknowns) for name, each in factors.items()}
    return {}


def _curves(problem: Problem, policy: Policies, integrated: Integrated) -> Array:
    """A row for each moment, with its time and the levels. A jump has two rows at one time."""
    opens = np.cumsum([0, *policy.unknowns[0, : problem.stages]])
    stages = zip(opens, integrated.first_levels, integrated.paths, strict=False)
    moments = np.vstack([rows for time, first, path in stages for rows in ([time, *first], path)])
    # A piece of no length has no values of its own.
    is_new = np.diff(moments[:, 0], prepend=-1) > 0
    is_first = np.cumsum([0, *(1 + len(path) for path in integrated.paths[:-1])])
    is_new[is_first] = True
    is_inside = moments[:, 0] <= np.repeat(
        opens[1:], [1 + len(path) for path in integrated.paths]
    ) * (1 + 1e-12)
    return np.asarray(moments[is_new & is_inside & np.isfinite(moments).all(axis=1)])


def _net_stock(rows: Rows, row: int, moments: Array, t1: float, cycle: float) -> Array:
    """Stock less backlog in the usual cycle. A production run clears the backlog over time."""
    times, stock, backlog = moments[:, 0], moments[:, 1], moments[:, 2:].sum(axis=1)
    opens_short = rows.p.shortages[row] == "start"
    wait = (t1 if opens_short else cycle) - times
    made = np.maximum(
        backlog.max() - np.nan_to_num(rows.p.production_rate[row] * wait, nan=np.inf), 0
    )
    return np.asarray(np.where((stock > 0) | (wait < 0), stock, made - backlog))


def stock_level(rows: Rows, policies: Columns, t: Array) -> Array:
    """The stock of some `rows` under their `policies`, at the times `t`."""
    levels = np.full(len(rows), np.nan)
    with SOLVER_LOCK, np.errstate(all="ignore"):
        for row, problem, policy in _optima(with_policy(rows, policies)):
            problem.use_cuts(np.union1d(problem.cuts, t[row]))
            moments = _curves(problem, policy, problem.integrated(policy))
            net = _net_stock(rows, row, moments, policies["t1"][row], policies["T"][row])
            distances = np.abs(moments[:, 0] - t[row])
            levels[row] = net[distances <= distances.min()].max()
    return levels


def level_curves(row: Rows, answer: Columns) -> tuple[Array, Columns]:
    """The levels of one `row` over its best cycle, as `routing.Engine` describes.

    An `answer` lacks the unknowns that have no column, so the cycle is searched for again.
    """
    with SOLVER_LOCK, np.errstate(all="ignore"):
        _, problem, policy = next(_optima(row))
        integrated = problem.integrated(policy)
        moments, system = _curves(problem, policy, integrated), problem.kernels.system
        if not row.model.own.equations:
            t1 = integrated.figures[list(system.figures).index("t1")]
            return moments[:, 0], {"stock": _net_stock(row, 0, moments, t1, moments[-1, 0])}
    return moments[:, 0], {
        level.local_name: column if level.is_stock else -column
        for level, column in zip(system.levels, moments[:, 1:].T, strict=True)
        if not any(level is each.root for each in system.roots)
    }
