"""All the cycles of a schedule as one NLP for IPOPT, each in a fixed case.

The variables are the times, which neighbouring cycles share, so the Hessian is banded and a step
takes time in proportion to the number of orders. The limits on a cycle are elastic: it may pass
them, at a price far above anything that it could gain. A number of orders that cannot keep the
limits then still converges quickly, and shows by how much it misses them.
"""

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.horizon.cases import (
    DELIVERY,
    END,
    SHORTAGE_TIME,
    START,
    STOCK_TIME,
    may_open_short,
)
from perishlot.solvers.bridge.ipopt.run import run_ipopt
from perishlot.solvers.bridge.nlp_types import Bounds, IpoptSettings
from perishlot.solvers.engines.horizon.season import Season

# The price of passing a limit by 100%, in units of the scale of the cost.
EXCESS_PRICE = 1e4
# The shortest that a cycle may become, as a share of its length at the start.
_SHORTEST = 1e-6
_ROAMING_STEPS = 30
_OPTIONS = {
    "tol": 1e-9,
    "acceptable_tol": 1e-6,
    "acceptable_iter": 5,
    "max_iter": 200,
    "nlp_scaling_method": "none",
    "mu_init": 1e-4,
    "s_max": 100 * EXCESS_PRICE,
    "mumps_pivot_order": 0,
    "mumps_permuting_scaling": 0,
    "mumps_scaling": 0,
    "min_refinement_steps": 0,
} | dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-4)

# The columns of a `chain` kernel, for the cost and then for Q: by start, delivery and end.
_VALUE, _GRADIENT, _HESSIAN, _WIDTH = 0, slice(1, 4), slice(4, 10), 10
_LOWER_TRIANGLE = np.tril_indices(3)
# The slopes of three lengths by the start, the delivery and the end.
_SHORTAGE, _STOCK, _CYCLE = np.array([[-1, 1, 0], [0, -1, 1], [-1, 0, 1]])
# A cycle's seven constraints: three lengths, then shelf_life, max_cycle_length and two on Q.
_ELASTIC, _ON_Q = slice(3, 7), slice(5, 7)


class _Pattern:
    """A sparse matrix that has the sum of its entries at these `rows` and `columns`."""

    def __init__(self, rows: Array, columns: Array) -> None:
        width = columns.max(initial=0) + 1
        keys, self._place = np.unique(rows * width + columns, return_inverse=True)
        self.structure = np.divmod(keys, width)

    def summed(self, entries: Array) -> Array:
        return np.bincount(self._place, entries, len(self.structure[0])).astype(float)


class Chain:
    """The cycles of a `season` that start at these `times`, under a quadrature `rule`.

    `variable_of` numbers the variable of each time. A delivery that cannot be late is its cycle's
    start. `is_free` marks the times that may move, and `unit` is the length that scales each.
    """

    def __init__(self, season: Season, rule: Rule, times: Array) -> None:
        self.season, self.rule = season, rule
        self.may_be_short = may_open_short(season.p, times[:, START])
        ends = np.cumsum(1 + self.may_be_short)
        self.variable_of = np.column_stack([np.append(0, ends[:-1]), ends - 1, ends])
        self.lengths = times[:, END] - times[:, START]
        self.unit = np.full(ends[-1] + 1, np.inf)
        np.minimum.at(self.unit, self.variable_of, self.lengths[:, None])
        self.is_free = np.ones(len(self.unit), bool)
        self.is_free[[0, -1]] = False
        if season.p.equal_cycles == "yes":
            self.is_free[ends] = False
        self.cost_scale = self._cost_scale(times)

    def _cost_scale(self, times: Array) -> float:
        """By how much the cost changes when one time moves by a cycle."""
        taylor = self.season.cycles_at(times).evaluate("chain", self.rule, times, 2 * _WIDTH)
        slopes = np.bincount(self.variable_of.ravel(), taylor[:, _GRADIENT].ravel()) * self.unit
        # An end may lie next to a point where the curvature is infinite, so a typical one counts.
        curvature = np.median(np.abs(taylor[:, _HESSIAN]).max(axis=1) * self.lengths**2)
        largest = np.abs(taylor[:, _VALUE]).max()
        steepest = np.abs(slopes[self.is_free]).max(initial=0)
        return float(max(steepest, min(curvature, largest), 1e-6 * largest)) or 1.0

    def solved(self, cases: Array | None, times: Array) -> tuple[Array, bool]:
        """The best times within these `cases` from these `times`, and whether IPOPT converged.

        Given no cases, each cycle is in whichever holds at the moment. The cost may then have
        kinks, so that is only a few steps toward the optimum.
        """
        if not self.is_free.any():
            return times, True
        nlp = _Nlp(self, cases, times)
        options = _OPTIONS | ({"max_iter": _ROAMING_STEPS} if cases is None else {})
        outcome = run_ipopt(
            nlp, nlp.start, nlp.variable_bounds, nlp.constraint_bounds, IpoptSettings(options)
        )
        return nlp.times_at(outcome.x), outcome.solved


class _Nlp:
    """The NLP of a schedule.

    Its variables are the times' moves in their units, and then each cycle's excess.
    """

    def __init__(self, chain: Chain, cases: Array | None, times: Array) -> None:
        self._chain, self._times = chain, times
        self._cycles = None if cases is None else chain.season.cycles(cases)
        self._seen: Array = np.empty(0)
        self._taylor: Array = np.empty(0)
        self._unit = chain.unit[chain.variable_of]
        self._unit_pairs = self._unit[:, _LOWER_TRIANGLE[0]] * self._unit[:, _LOWER_TRIANGLE[1]]
        self._excess_of = len(chain.unit) + np.arange(len(times))
        anywhere = np.zeros((len(times), 5)), np.full((len(times), 5), chain.season.horizon)
        lowest, highest = anywhere if cases is None else chain.season.points.bounds(cases)
        self._state_constraints(lowest, highest)
        self._state_variables(lowest, highest)
        # By cycle, constraint, and the cycle's three times and its excess.
        columns = np.column_stack([chain.variable_of, self._excess_of])
        rows = np.arange(self._imposed.sum()).repeat(4)
        self._jacobian = _Pattern(rows, columns[np.nonzero(self._imposed)[0]].ravel())
        first, second = (chain.variable_of[:, side] for side in _LOWER_TRIANGLE)
        self._hessian = _Pattern(first.ravel(), second.ravel())
        # Two times that are one variable add their mixed derivative to the diagonal twice.
        self._unit_pairs *= 1 + ((first == second) & np.not_equal(*_LOWER_TRIANGLE))

    def _state_constraints(self, lowest: Array, highest: Array) -> None:
        chain, p = self._chain, self._chain.season.p
        count = len(lowest)
        # By cycle, constraint and time: the slopes of the linear ones.
        self._slopes = np.zeros((count, 7, 3))
        self._slopes[:, :3] = np.array([_SHORTAGE, _STOCK, _CYCLE]) / chain.lengths[:, None, None]
        self._slopes[:, 3:5] = _STOCK / p.shelf_life, _CYCLE / p.max_cycle_length
        self._by_q = np.array([1 / p.max_order, -1 / p.min_order if p.min_order else 0])
        lower, upper = np.full((count, 7), -np.inf), np.full((count, 7), np.inf)
        lengths = [SHORTAGE_TIME, STOCK_TIME]
        lower[:, :2] = lowest[:, lengths] / chain.lengths[:, None]
        is_last_interval = highest[:, lengths] == chain.season.horizon
        upper[:, :2] = np.where(
            is_last_interval, np.inf, highest[:, lengths] / chain.lengths[:, None]
        )
        lower[:, 2] = _SHORTEST
        upper[:, _ELASTIC] = 1, 1, 1, -1
        self._imposed: Array = np.asarray(self._slopes.any(axis=2))
        self._imposed[:, _ON_Q] = self._by_q != 0
        self._imposed[:, 0] &= chain.may_be_short
        self._imposed &= chain.is_free[chain.variable_of].any(axis=1, keepdims=True)
        self.constraint_bounds = Bounds(lower[self._imposed], upper[self._imposed])
        self._upper = upper

    def _state_variables(self, lowest: Array, highest: Array) -> None:
        chain = self._chain
        size = self._excess_of[-1] + 1
        lower, upper = np.zeros(size), np.zeros(size)
        is_free = chain.is_free[chain.variable_of]
        three_times = [START, DELIVERY, END]
        for bound, times in ((lower, lowest), (upper, highest)):
            moves = (times[:, three_times] - self._times) / self._unit
            bound[chain.variable_of[is_free]] = moves[is_free]
        is_limited = self._imposed[:, _ELASTIC].any(axis=1)
        upper[self._excess_of[is_limited]] = np.inf
        self.variable_bounds = Bounds(lower, upper)
        self.start = np.zeros(size)
        excess = np.where(self._imposed, self._bodies(self.start) - self._upper, 0)[:, _ELASTIC]
        self.start[self._excess_of] = np.nan_to_num(excess.max(axis=1).clip(0))

    def times_at(self, x: Array) -> Array:
        return np.asarray(self._times + x[self._chain.variable_of] * self._unit)

    def _taylor_at(self, x: Array) -> Array:
        """By cycle, the cost or Q, and the column of a `chain` kernel."""
        if not np.array_equal(x, self._seen):
            chain, self._seen = self._chain, x.copy()
            times = self.times_at(x)
            cycles = self._cycles or chain.season.cycles_at(times)
            table = cycles.evaluate("chain", chain.rule, times, 2 * _WIDTH)
            self._taylor = table.reshape(-1, 2, _WIDTH)
        return self._taylor

    def _bodies(self, x: Array) -> Array:
        bodies = (self._slopes * self.times_at(x)[:, None, :]).sum(axis=2)
        bodies[:, _ON_Q] = np.outer(self._taylor_at(x)[:, 1, _VALUE], self._by_q)
        bodies[:, _ELASTIC] -= x[self._excess_of, None]
        return np.asarray(bodies)

    def objective(self, x: Array) -> float:
        cost = self._taylor_at(x)[:, 0, _VALUE].sum() / self._chain.cost_scale
        return float(cost + EXCESS_PRICE * x[self._excess_of].sum())

    def gradient(self, x: Array) -> Array:
        slopes = self._taylor_at(x)[:, 0, _GRADIENT] * self._unit / self._chain.cost_scale
        by_time = np.bincount(self._chain.variable_of.ravel(), slopes.ravel())
        return np.append(by_time, np.full(len(self._times), EXCESS_PRICE))

    def constraints(self, x: Array) -> Array:
        return np.asarray(self._bodies(x)[self._imposed])

    def jacobian(self, x: Array) -> Array:
        slopes = np.zeros((len(self._times), 7, 4))
        slopes[:, :, :3] = self._slopes
        slopes[:, _ON_Q, :3] = self._taylor_at(x)[:, 1:, _GRADIENT] * self._by_q[:, None]
        slopes[:, :, :3] *= self._unit[:, None, :]
        slopes[:, _ELASTIC, 3] = -1
        return self._jacobian.summed(slopes[self._imposed].ravel())

    def jacobianstructure(self) -> tuple[Array, Array]:
        return self._jacobian.structure

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        each = np.zeros(self._imposed.shape)
        each[self._imposed] = multipliers
        of_cost, of_q = self._taylor_at(x)[:, :, _HESSIAN].swapaxes(0, 1)
        entries = of_cost * (weight / self._chain.cost_scale)
        entries += of_q * (each[:, _ON_Q] @ self._by_q)[:, None]
        return self._hessian.summed((entries * self._unit_pairs).ravel())

    def hessianstructure(self) -> tuple[Array, Array]:
        return self._hessian.structure
