"""From points near an optimum to checked policies: IPOPT, then each row's own test.

IPOPT converges many rows as one NLP, so its status says little of any one row. Each is therefore
tested alone: under a finer quadrature rule, a Newton step from it must be tiny, and its cost and Q
must not change. A row that fails is solved again at the next of the LEVELS.
"""

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.blocks.layouts import FIGURES
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.core import kernels
from perishlot.solvers.core.answers import Reason, Verdict
from perishlot.solvers.core.levels import Level
from perishlot.solvers.core.tolerances import VALUE_AGREEMENT
from perishlot.solvers.engines.cycle.newton.descent import descend
from perishlot.solvers.engines.cycle.newton.quadratic_model import (
    MARGIN,
    Q_TOLERANCE,
    QuadraticModel,
    size_of,
)
from perishlot.solvers.engines.cycle.newton.stacked_nlp import solve_alone, solve_together
from perishlot.solvers.engines.cycle.problems import CYCLE, SHORTAGE, STOCK, Problems, sides_of

# The most that the finer rule may move the policy.
POLICY_AGREEMENT = 2e-5
# The radius of the Newton step that tests an optimum, and the step at which a straggler stops.
_TEST_RADIUS, _TIGHT = 1e-3, 1e-8
# Two rules that agree on a cost to this share at least agree on its sign and size.
_SAME_SIZE = 0.3


DOUBTS = (
    Verdict(
        Reason.OVERFLOWS,
        "its figures overflow; check the units of the rates against those of the times",
    ),
    Verdict(
        Reason.INACCURATE,
        "its cost or Q still changes under the finest quadrature, as when decay, demand or "
        "impatience is extremely steep within one cycle; a max_cycle_length or a shelf_life may "
        "help",
    ),
    Verdict(
        Reason.MISSES_A_LIMIT,
        "its Q misses an order limit, a price break or a whole pack by more than rounding",
    ),
    Verdict(
        Reason.UNCONVERGED,
        "the cost still slopes there, and is too flat or too uneven for the solver to converge",
    ),
)


def values_agree(coarse: Array, fine: Array) -> Array:
    """Whether two rules give the same cost and Q."""
    difference = np.abs(fine[:, :3] - coarse[:, :3])
    size = np.maximum(np.abs(fine[:, kernels.COST]), 1e-6 * fine[:, kernels.MAGNITUDE])
    same_cost = difference[:, kernels.COST] <= VALUE_AGREEMENT * size
    return np.asarray(same_cost & (difference[:, kernels.LOG_Q] <= VALUE_AGREEMENT))


def _newton_test(problems: Problems, index: Array, x: Array, taylor: Array) -> tuple[Array, Array]:
    """Whether each point is optimal, and the point after its last small correction."""
    quadratic = QuadraticModel(problems, index, x, taylor)
    step, decrease = quadratic.newton_step(np.full(len(index), _TEST_RADIUS))
    small = size_of(step) <= POLICY_AGREEMENT
    # In a flat direction the step is long but gains nothing.
    flat = np.abs(decrease) <= 1e-3 * quadratic.noise
    sound = np.isfinite(taylor).all(axis=1)
    passed = quadratic.is_settled(step, decrease, POLICY_AGREEMENT) | (flat & sound)
    return passed, np.where((small & sound)[:, None], quadratic.moved(step), x)


def _snapped(problems: Problems, index: Array, x: Array) -> Array:
    """Stock time, shortage time and T, each put exactly on a bound that it all but touches."""
    sides = sides_of(x)
    own_scale = np.minimum(problems.scales.shortest[problems.row[index]], sides[:, CYCLE])
    touches = np.zeros(sides.shape, bool)
    for bound in (problems.upper[index], problems.lower[index]):
        near = np.abs(sides - bound) <= 3 * MARGIN * np.maximum(bound, own_scale[:, None])
        sides = np.where(near, bound, sides)
        touches = touches | near
    stock, shortage, cycle = sides.T
    cycle = np.where(touches[:, CYCLE], cycle, stock + shortage)
    stock = np.where(touches[:, CYCLE] & touches[:, SHORTAGE], cycle - shortage, stock)
    shortage = np.where(touches[:, CYCLE] & touches[:, STOCK], cycle - stock, shortage)
    return np.column_stack([stock, np.maximum(shortage, 0), cycle])


def policy_figures(problems: Problems, rule: Rule, index: Array, sides: Array) -> Columns:
    """Every figure of the `problems` at `index`, under a `rule`.

    `sides` has each one's stock time, shortage time and T.
    """
    figures = dict(
        zip(
            (*FIGURES, *problems.rows.model.own_terms),
            problems.evaluate("figures", rule, index, sides[:, :2]).T,
            strict=True,
        )
    )
    p = problems.rows.p
    row = problems.row[index]
    stock, shortage, cycle = sides.T
    t1 = np.where(p.shortages[row] == "start", shortage, stock)
    limit_charge = (
        p.space_price[row] * p.unit_volume[row] + p.budget_price[row] * figures["unit_cost_paid"]
    )
    return figures | {
        "T": cycle,
        "t1": np.minimum(t1, cycle),
        "stock_time": stock,
        "charged_cost": figures["cost"] + limit_charge * figures["max_stock"],
    }


def finish(problems: Problems, level: Level, index: Array, start: Array, wanted: Array) -> Columns:
    """The figures of the optimum beside each `start`, and whether it is `verified`.

    The starts belong to the `problems` at `index`, and `level` has the rules. One that is `wanted`
    gets a second try alone if it does not converge with the others.
    """
    x, taylor = solve_together(problems, level.solve, index, start)
    late = np.flatnonzero(wanted & ~_newton_test(problems, index, x, taylor)[0])
    if len(late):
        closer = descend(problems, level.solve, index[late], start[late], _TIGHT).x
        x[late] = [
            solve_alone(problems, level.solve, problem, point)
            for problem, point in zip(index[late], closer, strict=True)
        ]
        x[late] = descend(problems, level.solve, index[late], x[late], _TIGHT).x
        taylor[late] = problems.evaluate("taylor", level.solve, index[late], x[late])

    fine = taylor.copy()
    fine[:, : kernels.WIDTHS["slope"]] = problems.evaluate("slope", level.check, index, x)
    optimal, x = _newton_test(problems, index, x, fine)
    figures = policy_figures(problems, level.check, index, _snapped(problems, index, x))

    # Rounding can leave an order that is just used up with a surplus below 0.
    figures["discarded"] = np.maximum(figures["discarded"], 0)
    quantity = figures["Q"]
    within = np.clip(quantity, problems.least_q[index], problems.most_q[index])
    meets_limits = np.abs(quantity - within) <= 2 * Q_TOLERANCE * within
    for limit in (problems.least_q[index], problems.most_q[index]):
        # A Q that overflows is near no limit.
        quantity = np.where(np.abs(limit / quantity - 1) <= 2 * Q_TOLERANCE, limit, quantity)
    all_at_once = (figures["backlog"] == 0) & (figures["production_time"] == 0)
    figures["max_stock"] = np.where(all_at_once, quantity, figures["max_stock"])
    figures["Q"] = quantity
    finite = np.isfinite(np.column_stack(list(figures.values()))).all(axis=1)
    change = np.abs(taylor[:, kernels.COST] / fine[:, kernels.COST] - 1)
    # By point, and test in the order of the DOUBTS.
    passed = np.column_stack([finite, values_agree(taylor, fine), meets_limits, optimal])
    verdict = {"verified": passed.all(axis=1), "doubt": passed.argmin(axis=1)}
    return figures | verdict | {"roughly_right": change < _SAME_SIZE}
