"""Any smooth Pyomo NLP, compiled for IPOPT with exact sparse first and second derivatives.

CasADi differentiates the translated model. Items in one model may differ in size by many orders of
magnitude, so each variable is divided by its typical size, and each constraint by its steepest
slope. If those sizes have changed much by the end, the solve is repeated with the new ones.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import casadi
import numpy as np
from scipy.sparse import coo_array

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.highs.constraints import LinearConstraints
from perishlot.solvers.bridge.ipopt.run import run_ipopt
from perishlot.solvers.bridge.nlp_types import (
    FAILED,
    INFEASIBLE,
    SOLVED,
    Bounds,
    IpoptOutcome,
    IpoptSettings,
)
from perishlot.solvers.bridge.reading.symbolic_model import SymbolicModel, bounds_of

_MOST_RESCALINGS = 4
# Scales this many times too large may have hidden a violation.
_TOO_COARSE = 100
_NARROW = 1e-10
# A constraint with more variables than this is long.
_LONG_ROW = 60


class _SparseFunction:
    """A CasADi function that returns the nonzeros of its result."""

    def __init__(self, inputs: list[Any], output: Any) -> None:
        self._function = casadi.Function("part", inputs, [output])
        self._buffer, self._run = self._function.buffer()
        self.rows, self.columns = (
            np.array(positions, int) for positions in output.sparsity().get_triplet()
        )

    def __call__(self, *arguments: Array) -> Array:
        held = [np.ascontiguousarray(argument, float) for argument in arguments]
        out = np.empty(len(self.rows))
        for number, argument in enumerate(held):
            if argument.size:
                self._buffer.set_arg(number, argument.data)
        if out.size:
            self._buffer.set_res(0, out.data)
            self._run()
        return out


def _jacobian(bodies: Any, variables: Any) -> Any:
    """The Jacobian of the `bodies`, with long rows such as integrals differentiated apart.

    Beside a variable that occurs in every row, they would take CasADi a pass for each variable.
    """
    rows = casadi.jacobian_sparsity(bodies, variables).get_triplet()[0]
    is_long = np.bincount(rows, minlength=bodies.numel()) > _LONG_ROW
    if is_long.all() or not is_long.any():
        return casadi.jacobian(bodies, variables)
    parts = [np.flatnonzero(is_long), np.flatnonzero(~is_long)]
    stacked = casadi.vcat([casadi.jacobian(bodies[part.tolist()], variables) for part in parts])
    return stacked[np.argsort(np.concatenate(parts)).tolist(), :]


class Nlp:
    """The objective and some of the constraints of a model, over the variables that they use.

    The variables at the positions `always_fixed` are parameters, and get no derivatives. Those
    that are `constants`, by position, are put into the constraints as numbers.
    """

    def __init__(
        self,
        model: SymbolicModel,
        constraints: list[Any],
        always_fixed: range = range(0),
        constants: Mapping[int, float] | None = None,
    ) -> None:
        self.constraints = constraints
        self.row_bounds = bounds_of(constraints)
        self._g = casadi.densify(casadi.SX(casadi.vcat([model.body(row) for row in constraints])))
        self._g = casadi.reshape(self._g, len(constraints), 1)
        if constants:
            symbols = casadi.vcat([model.symbols[position] for position in constants])
            self._g = casadi.substitute(self._g, symbols, casadi.SX(list(constants.values())))
        self._f = casadi.densify(model.cost)
        self._x = casadi.reshape(casadi.SX(casadi.vcat(model.symbols)), len(model.symbols), 1)
        self._linear_rows: dict[tuple[int, ...], Array] = {}
        self.size = len(model.symbols)
        self.objective, self.bodies = (
            _SparseFunction([self._x], expression) for expression in (self._f, self._g)
        )
        # Symbols that nothing depends on keep the places of the parameters.
        self._varying = casadi.SX(self._x)
        for position in always_fixed:
            self._varying[position] = casadi.SX.sym("fixed")
        self.gradient = _SparseFunction([self._x], casadi.jacobian(self._f, self._varying))
        self.jacobian = _SparseFunction([self._x], _jacobian(self._g, self._varying))

    @cached_property
    def hessian(self) -> _SparseFunction:
        weight = casadi.SX.sym("weight")
        multipliers = casadi.SX.sym("multiplier", self._g.numel())
        lagrangian = weight * self._f + casadi.dot(multipliers, self._g)
        lower_triangle = casadi.tril(casadi.hessian(lagrangian, self._varying)[0])
        return _SparseFunction([self._x, multipliers, weight], lower_triangle)

    def row_sizes(self, x: Array, sizes: Array) -> Array:
        """The most that each constraint changes at `x` if one variable moves by its `sizes`."""
        steepest = np.zeros(len(self.constraints))
        entries = np.abs(self.jacobian(x)) * sizes[self.jacobian.columns]
        np.fmax.at(steepest, self.jacobian.rows, entries)
        return np.where((steepest > 0) & (steepest < np.inf), steepest, 1)

    def is_plainly_infeasible(self, x: Array, bounds: Bounds, row_bounds: Bounds) -> bool:
        """Whether the constraints that are linear in the free variables contradict each other.

        The variables stand at `x`, within their `bounds`, and the constraints have `row_bounds`.
        """
        free = tuple(np.flatnonzero(bounds.lower < bounds.upper).tolist())
        if free not in self._linear_rows:
            bends = casadi.which_depends(self._g, self._x[list(free)], 2, True) if free else []
            self._linear_rows[free] = ~np.array(bends or [False] * len(self.constraints), bool)
        x = np.clip(x, *bounds)
        rows, columns, slopes = self.jacobian.rows, self.jacobian.columns, self.jacobian(x)
        slopes = np.where((bounds.lower < bounds.upper)[columns], slopes, 0)
        offsets = self.bodies(x) - np.bincount(rows, slopes * x[columns], len(self.constraints))
        is_linear = self._linear_rows[free] & np.isfinite(offsets)
        slopes = np.where(is_linear[rows], slopes, 0)
        linear = LinearConstraints(
            coo_array((slopes, (rows, columns)), (len(self.constraints), self.size)),
            np.where(is_linear, row_bounds.lower - offsets, -np.inf),
            np.where(is_linear, row_bounds.upper - offsets, np.inf),
        )
        own_bounds = Bounds(*(side[: self.size] for side in bounds))
        return linear.tightened(own_bounds, is_integer=np.False_) is None

    def solve(
        self,
        start: Array,
        bounds: Bounds,
        settings: IpoptSettings,
        sizes: Callable[[Array], Array] | None = None,
        row_bounds: Bounds | None = None,
        cost_size: float | None = None,
    ) -> IpoptOutcome:
        """A local optimum from a `start`, within the `bounds`, by IPOPT with these `settings`.

        `sizes` gives each variable's typical size near a point. `row_bounds` replace the
        constraints' own, and `cost_size` the objective's scale that its slopes suggest. Scales from
        a distant start can hide a violated constraint, so they must still hold at the end.
        """
        rows = row_bounds or self.row_bounds
        start = np.clip(start, *bounds)
        scaled = _Scaled(self, start, bounds, sizes(start) if sizes else None, cost_size)
        for _ in range(_MOST_RESCALINGS):
            outcome = self._solve_scaled(scaled, rows, settings)
            if not (sizes and outcome.solved):
                return outcome
            earlier = scaled
            scaled = _Scaled(self, outcome.x, bounds, sizes(outcome.x), cost_size)
            if not earlier.is_coarser_than(scaled):
                return outcome
        return replace(outcome, status=FAILED, message="The model's scales did not settle.")

    def _solve_scaled(
        self, scaled: "_Scaled", rows: Bounds, settings: IpoptSettings
    ) -> IpoptOutcome:
        start, bounds = scaled.start, scaled.bounds
        bodies = self.bodies(start)
        miss = np.maximum(rows.lower - bodies, bodies - rows.upper)
        violated = ~scaled.live_rows & ~(miss <= 1e-8 * np.maximum(np.abs(bodies), 1e-4))
        zeros = np.zeros(len(start))
        outcome = IpoptOutcome(
            SOLVED,
            "No variable is free.",
            start,
            self.objective(start)[0],
            np.zeros(len(miss)),
            zeros,
            zeros,
        )
        if (bounds.lower > bounds.upper).any():
            return replace(
                outcome, status=INFEASIBLE, message="A variable's bounds contradict each other."
            )
        if violated.any():
            name = self.constraints[np.argmax(violated)].name
            return replace(
                outcome, status=INFEASIBLE, message=f"{name} fails and has no free variable."
            )
        return scaled.solve(rows, settings) if scaled.free.any() else outcome


@dataclass
class _Scaled:
    """What IPOPT sees: the free variables and the constraints that have one, all scaled."""

    nlp: Nlp
    start: Array
    bounds: Bounds
    scale: Array | None
    cost_size: float | None = None

    def __post_init__(self) -> None:
        nlp, jacobian = self.nlp, self.nlp.jacobian
        self.free = np.zeros(nlp.size, bool)
        self.free[jacobian.columns] = self.free[nlp.gradient.columns] = True
        self.free &= self.bounds.lower < self.bounds.upper
        self._in_jacobian = self.free[jacobian.columns]
        self.live_rows = np.zeros(len(nlp.constraints), bool)
        self.live_rows[jacobian.rows[self._in_jacobian]] = True
        self._size = np.ones(nlp.size)
        self._row_size = np.ones(len(self.live_rows))
        self._cost_size = 1.0
        if self.scale is not None:
            self._size = self.scale[: nlp.size]
            self._fit_sizes()

    def _fit_sizes(self) -> None:
        gradient = self.nlp.gradient
        self._row_size = self.nlp.row_sizes(self.start, self._size)
        slopes = np.abs(gradient(self.start)) * self._size[gradient.columns]
        slopes = slopes[(slopes > 0) & (slopes < np.inf)]
        if self.cost_size:
            self._cost_size = self.cost_size
        elif len(slopes):
            # Between the largest and the smallest item, so that both converge.
            self._cost_size = max(np.sqrt(slopes.min() * slopes.max()), 1e-5 * slopes.max())

    def is_coarser_than(self, other: "_Scaled") -> bool:
        ratios = np.append(self._row_size / other._row_size, self._cost_size / other._cost_size)
        return bool(ratios.max() > _TOO_COARSE)

    def _point(self, x: Array) -> Array:
        point = self.start.copy()
        point[self.free] = x * self._size[self.free]
        return point

    def _spread(self, values: Array, where: Array) -> Array:
        full = np.zeros(len(where))
        full[where] = values
        return full

    def objective(self, x: Array) -> float:
        return float(self.nlp.objective(self._point(x))[0] / self._cost_size)

    def gradient(self, x: Array) -> Array:
        gradient = np.zeros(self.nlp.size)
        gradient[self.nlp.gradient.columns] = self.nlp.gradient(self._point(x))
        return np.asarray((gradient * self._size / self._cost_size)[self.free])

    def constraints(self, x: Array) -> Array:
        return np.asarray((self.nlp.bodies(self._point(x)) / self._row_size)[self.live_rows])

    def jacobian(self, x: Array) -> Array:
        jacobian = self.nlp.jacobian
        entries = (
            jacobian(self._point(x)) * self._size[jacobian.columns] / self._row_size[jacobian.rows]
        )
        return np.asarray(entries[self._in_jacobian])

    def jacobianstructure(self) -> tuple[Array, Array]:
        jacobian, kept = self.nlp.jacobian, self._in_jacobian
        row_numbers = np.cumsum(self.live_rows) - 1
        variable_numbers = np.cumsum(self.free) - 1
        return row_numbers[jacobian.rows[kept]], variable_numbers[jacobian.columns[kept]]

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        hessian = self.nlp.hessian
        row_multipliers = self._spread(multipliers, self.live_rows) / self._row_size
        entries = hessian(self._point(x), row_multipliers, np.array([weight / self._cost_size]))
        entries *= self._size[hessian.rows] * self._size[hessian.columns]
        return np.asarray(entries[self.free[hessian.rows] & self.free[hessian.columns]])

    def hessianstructure(self) -> tuple[Array, Array]:
        hessian = self.nlp.hessian
        numbers = np.cumsum(self.free) - 1
        kept = self.free[hessian.rows] & self.free[hessian.columns]
        return numbers[hessian.rows[kept]], numbers[hessian.columns[kept]]

    def solve(self, rows: Bounds, settings: IpoptSettings) -> IpoptOutcome:
        lower, upper = ((side / self._row_size)[self.live_rows] for side in rows)
        # IPOPT refuses more equations than variables, but can tell if such narrow ranges conflict.
        if np.sum(is_equation := lower == upper) > self.free.sum():
            lower, upper = lower - _NARROW * is_equation, upper + _NARROW * is_equation
        outcome = run_ipopt(
            self,
            (self.start / self._size)[self.free],
            Bounds(*((side / self._size)[self.free] for side in self.bounds)),
            Bounds(lower, upper),
            settings,
        )
        per_variable = self._cost_size / self._size
        return replace(
            outcome,
            x=np.clip(self._point(outcome.x), *self.bounds),
            objective=outcome.objective * self._cost_size,
            multipliers=self._spread(outcome.multipliers, self.live_rows)
            * self._cost_size
            / self._row_size,
            lower_multipliers=self._spread(outcome.lower_multipliers, self.free) * per_variable,
            upper_multipliers=self._spread(outcome.upper_multipliers, self.free) * per_variable,
        )
