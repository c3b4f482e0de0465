"""Many independent problems handed to IPOPT as one separable NLP.

A call of IPOPT costs far more than its arithmetic on two variables. One call for thousands of rows
shares that cost, and their Hessian is block diagonal, so the linear algebra stays cheap.
"""

from functools import partial

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.bridge.ipopt.run import run_ipopt
from perishlot.solvers.bridge.nlp_types import Bounds, IpoptSettings
from perishlot.solvers.core import kernels
from perishlot.solvers.engines.cycle.newton.quadratic_model import (
    Q_BINDS,
    QuadraticModel,
    scaled_hessian,
    size_of,
)
from perishlot.solvers.engines.cycle.problems import CYCLE, Problems

# A scaled distance to a bound that counts as none.
_NO_ROOM = 1e-12
# A scaled move that the Taylor terms follow to within rounding.
_TWITCH = 1e-8
# A start is already close, so a longer step shows that its binding limits were guessed wrong.
_LONGEST_POLISH = 0.01
# As a share of the magnitude; a level cost must not get an infinite weight.
_LEAST_CURVATURE = 1e-6

_WARM = {"tol": 1e-8, "nlp_scaling_method": "none", "mu_init": 1e-9}
# A shared line search would let one row hold back the rest, and each row is checked afterwards.
_TOGETHER = _WARM | {
    "max_iter": 4,
    "accept_every_trial_step": "yes",
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "min_refinement_steps": 0,
}
_ALONE = (
    _WARM
    | {"max_iter": 100}
    | dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-8)
)


def _carried(taylor: Array, move: Array) -> Array:
    """The values and gradients after a move so small that its square is lost in rounding."""
    carried = taylor.copy()
    moving = np.flatnonzero(move.any(axis=1))
    for value, gradient, hessian in (
        (kernels.COST, kernels.GRADIENT, kernels.HESSIAN),
        (kernels.LOG_Q, kernels.Q_GRADIENT, kernels.Q_HESSIAN),
    ):
        moved = move[moving]
        curvature = taylor[moving, hessian]
        carried[moving, value] += (taylor[moving, gradient] * moved).sum(axis=1)
        carried[moving, gradient] += (
            curvature[:, :2] * moved[:, :1] + curvature[:, 1:] * moved[:, 1:]
        )
    return carried


class _Stack:
    """The callbacks of the stacked NLP.

    Each problem has two variables, its scaled step, and two constraints, on T and on log Q. `free`
    and `imposed` say which of them IPOPT sees.
    """

    def __init__(
        self,
        problems: Problems,
        rule: Rule,
        index: Array,
        quadratic: QuadraticModel,
        free: Array,
        imposed: Array,
    ) -> None:
        self._evaluate = partial(problems.evaluate, "taylor", rule)
        self._index = index
        self._quadratic = quadratic
        self._free = free
        self._imposed = imposed
        self._seen = np.zeros(free.sum())
        self._taylor = quadratic.taylor
        self._exact_at = np.zeros(free.shape)
        self._exact = quadratic.taylor.copy()
        # Divided by its curvature, each row's gradient measures its distance from the optimum.
        curvature = (np.abs(quadratic.hessian[:, ::2]) * free).max(axis=1)
        self._weight = 1 / np.maximum(
            curvature, _LEAST_CURVATURE * quadratic.taylor[:, kernels.MAGNITUDE] + 1e-300
        )
        self._cycle_normal = quadratic.scale / quadratic.sides[:, [CYCLE]]
        self._in_jacobian = imposed[:, :, None] & free[:, None, :]
        self._in_hessian = free[:, [0, 1, 1]] & free[:, [0, 0, 1]]
        self._variable = np.cumsum(free).reshape(free.shape) - 1

    def steps(self, y: Array) -> Array:
        steps = np.zeros(self._free.shape)
        steps[self._free] = y
        return steps

    def taylor_at(self, y: Array) -> Array:
        if not np.array_equal(y, self._seen):
            self._seen, steps, quadratic = y.copy(), self.steps(y), self._quadratic
            # Rows that have converged still twitch while the others go on.
            changed = np.flatnonzero(~(size_of(steps - self._exact_at) <= _TWITCH))
            self._exact_at[changed] = steps[changed]
            self._exact[changed] = self._evaluate(
                self._index[changed], (quadratic.x + steps * quadratic.scale)[changed]
            )
            self._taylor = _carried(self._exact, (steps - self._exact_at) * quadratic.scale)
        return self._taylor

    def objective(self, x: Array) -> float:
        change = self.taylor_at(x)[:, kernels.COST] - self._quadratic.taylor[:, kernels.COST]
        return float((change * self._weight).sum())

    def gradient(self, x: Array) -> Array:
        gradient = (
            self.taylor_at(x)[:, kernels.GRADIENT] * self._quadratic.scale * self._weight[:, None]
        )
        return np.asarray(gradient[self._free])

    def constraints(self, x: Array) -> Array:
        cycle = (self.steps(x) * self._cycle_normal).sum(axis=1)
        log_q = self.taylor_at(x)[:, kernels.LOG_Q] - self._quadratic.taylor[:, kernels.LOG_Q]
        return np.asarray(np.column_stack([cycle, log_q])[self._imposed])

    def jacobian(self, x: Array) -> Array:
        q_gradient = self.taylor_at(x)[:, kernels.Q_GRADIENT] * self._quadratic.scale
        return np.asarray(np.stack([self._cycle_normal, q_gradient], axis=1)[self._in_jacobian])

    def jacobianstructure(self) -> tuple[Array, Array]:
        problem, constraint, variable = np.nonzero(self._in_jacobian)
        numbers = np.cumsum(self._imposed).reshape(self._imposed.shape) - 1
        return numbers[problem, constraint], self._variable[problem, variable]

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        taylor = self.taylor_at(x)
        each = np.zeros(self._imposed.shape)
        each[self._imposed] = multipliers
        hessian = taylor[:, kernels.HESSIAN] * (weight * self._weight)[:, None]
        hessian += each[:, 1:] * taylor[:, kernels.Q_HESSIAN]
        return np.asarray(scaled_hessian(hessian, self._quadratic.scale)[self._in_hessian])

    def hessianstructure(self) -> tuple[Array, Array]:
        rows = self._variable[:, [0, 1, 1]]
        columns = self._variable[:, [0, 0, 1]]
        return rows[self._in_hessian], columns[self._in_hessian]


def _room(quadratic: QuadraticModel) -> tuple[Array, Array]:
    """How far the two variables, T and log Q may fall and rise, in the stack's units."""
    units = np.column_stack(
        [np.where(quadratic.scale > 0, quadratic.scale, 1), quadratic.sides[:, CYCLE]]
    )
    return (
        np.column_stack(
            [(quadratic.region.lower - quadratic.sides) / units, quadratic.q_room[:, 0]]
        ),
        np.column_stack(
            [(quadratic.region.upper - quadratic.sides) / units, quadratic.q_room[:, 1]]
        ),
    )


def solve_together(problems: Problems, rule: Rule, index: Array, x: Array) -> tuple[Array, Array]:
    """The optima next to starts that are already close, and the Taylor terms there.

    The limits that bind at a start are held as equalities and the others left out, so that IPOPT
    needs no barrier iterations. The caller checks that this guess was right.
    """
    x, taylor = x.copy(), problems.evaluate("taylor", rule, index, x)
    quadratic = QuadraticModel(problems, index, x, taylor)
    fall, rise = _room(quadratic)
    near = np.array([_NO_ROOM, _NO_ROOM, _NO_ROOM, Q_BINDS])
    binds = (fall >= -near) | (rise <= near)
    h00, h01, h11 = quadratic.hessian.T
    convex = np.select(
        [binds[:, 1], binds[:, 0], binds[:, 2:].any(axis=1)],
        [h00 > 0, h11 > 0, True],
        (h00 > 0) & (h00 * h11 > h01**2),
    )
    # A corner has nothing left to decide, and a flat or broken row would slow the others.
    together = np.flatnonzero((binds.sum(axis=1) < 2) & convex & np.isfinite(taylor).all(axis=1))
    if len(together):
        quadratic = QuadraticModel(problems, index[together], x[together], taylor[together])
        free = ~binds[together, :2]
        imposed = binds[together, 2:]
        stack = _Stack(problems, rule, index[together], quadratic, free, imposed)
        target = np.where(-fall < rise, fall, rise)[together, 2:][imposed]
        unbounded = np.full(free.sum(), np.inf)
        start = np.zeros(free.sum())
        variables = Bounds(-unbounded, unbounded)
        outcome = run_ipopt(
            stack, start, variables, Bounds(target, target), IpoptSettings(_TOGETHER)
        )
        steps = stack.steps(outcome.x)
        kept = size_of(steps) < _LONGEST_POLISH
        x[together[kept]] = quadratic.moved(steps)[kept]
        taylor[together[kept]] = stack.taylor_at(outcome.x)[kept]
    return x, taylor


def solve_alone(problems: Problems, rule: Rule, problem: int, start: Array) -> Array:
    """One problem with all its inequalities."""
    index = np.array([problem])
    x = start[None]
    quadratic = QuadraticModel(problems, index, x, problems.evaluate("taylor", rule, index, x))
    fall, rise = _room(quadratic)
    free = (rise - fall)[:, :2] > _NO_ROOM
    if not free.any() or not np.isfinite(quadratic.taylor).all():
        return start
    imposed = np.array([[free.all(), quadratic.q_limited[0]]])
    stack = _Stack(problems, rule, index, quadratic, free, imposed)
    outcome = run_ipopt(
        stack,
        np.zeros(free.sum()),
        Bounds(fall[:, :2][free], rise[:, :2][free]),
        Bounds(fall[:, 2:][imposed], rise[:, 2:][imposed]),
        IpoptSettings(_ALONE),
    )
    improved = outcome.solved and outcome.objective <= 0
    return np.asarray(quadratic.moved(stack.steps(outcome.x))[0]) if improved else start
