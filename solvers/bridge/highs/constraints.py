"""Linear constraints: the bounds that they imply, their integer points, and the best of those.

Bounds are tightened by interval propagation, as in a solver's presolve. Integer points are listed
one variable at a time, and a partial point is dropped once some row can no longer hold. Both rule
out most of a user's combinations at far less cost than IPOPT would.
"""

import time
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.highs.programs import LinearProgram
from perishlot.solvers.bridge.nlp_types import Bounds

_TOLERANCE = 1e-7
_MOST_PASSES = 8
# Partial points may outnumber complete ones by this much before the listing is given up.
_SLACK = 20
# It is also given up where the points and their rows would hold more numbers than this.
_MOST_CELLS = 1e7
_HIGHS_OPTIONS: dict[str, Any] = {"mip_rel_gap": 1e-7, "mip_abs_gap": 1e-6}


def _other_terms(entries: Any, terms: Array, sign: int) -> Array:
    """For each of a matrix's `entries`, the sum of the other `terms` in its row.

    Each term is at its least if `sign` is 1, and at its most if that is -1.
    """
    is_infinite = np.isinf(terms)
    finite_terms = np.where(is_infinite, 0, terms)
    infinite_count, finite_sum = (
        np.bincount(entries.row, weights, entries.shape[0])[entries.row]
        for weights in (is_infinite, finite_terms)
    )
    return np.where(infinite_count > is_infinite, -sign * np.inf, finite_sum - finite_terms)


class LinearConstraints(NamedTuple):
    """lower <= matrix·x <= upper."""

    matrix: Array
    lower: Array
    upper: Array

    def _widened_limits(self) -> tuple[Array, Array]:
        """The rows' lower and upper limits, with room for rounding."""

        def tolerance(limits: Array) -> Array:
            return np.asarray(_TOLERANCE * (1 + np.abs(np.nan_to_num(limits, posinf=0, neginf=0))))

        return self.lower - tolerance(self.lower), self.upper + tolerance(self.upper)

    def holds(self, x: Array) -> bool:
        """Whether every row holds at the point `x`."""
        lower, upper = self._widened_limits()
        bodies = self.matrix @ x
        return bool(((lower <= bodies) & (bodies <= upper)).all())

    def term_ranges(self, bounds: Bounds) -> tuple[Array, Array]:
        """By row and variable: the least and the most of each term, within the `bounds`."""
        ends = [np.where(self.matrix == 0, 0, self.matrix * side) for side in bounds]
        return np.minimum(*ends), np.maximum(*ends)

    def tightened(self, bounds: Bounds, is_integer: Array | np.bool_) -> Bounds | None:
        """The `bounds` narrowed to what the rows imply, or None if they contradict each other.

        The bounds of a variable that `is_integer` are rounded inward. The matrix may be sparse.
        """
        entries = coo_array(self.matrix)
        entries.eliminate_zeros()
        row_lower, row_upper = self._widened_limits()
        for _ in range(_MOST_PASSES):
            lower, upper = (side.copy() for side in bounds)
            ends = [entries.data * side[entries.col] for side in bounds]
            for terms, limits, sign in (
                (np.minimum(*ends), row_upper, 1),
                (np.maximum(*ends), row_lower, -1),
            ):
                if (sign * (limits - np.bincount(entries.row, terms, len(limits))) < 0).any():
                    return None
                implied = (limits[entries.row] - _other_terms(entries, terms, sign)) / entries.data
                is_cap = sign * entries.data > 0
                np.fmin.at(upper, entries.col[is_cap], implied[is_cap])
                np.fmax.at(lower, entries.col[~is_cap], implied[~is_cap])
            lower = np.where(is_integer, np.ceil(lower), lower)
            upper = np.where(is_integer, np.floor(upper), upper)
            if (lower > upper).any():
                return None
            if np.array_equal([lower, upper], bounds):
                break
            bounds = Bounds(lower, upper)
        return bounds

    def integer_points(self, bounds: Bounds, integers: list[int], most: int) -> Array | None:
        """All values of the variables `integers`, within their `bounds`, that no row rules out.

        The result is by point and integer variable, or None if there are more than `most` points.
        """
        lower, upper = self._widened_limits()
        least_terms, most_terms = self.term_ranges(bounds)
        points = np.zeros((1, 0))
        # By point and row: the sum of the terms of the variables that have a value so far.
        bodies = np.zeros((1, len(lower)))
        is_open = np.ones(self.matrix.shape[1], bool)
        affordable = _MOST_CELLS / (len(lower) + len(integers))
        for variable in integers:
            low, high = bounds.lower[variable], bounds.upper[variable]
            if not (high - low + 1) * len(points) <= min(_SLACK * most, affordable):
                return None
            values = np.arange(low, high + 1)
            is_open[variable] = False
            new_values = np.tile(values, len(points))
            points = np.column_stack([points.repeat(len(values), axis=0), new_values])
            new_terms = np.outer(new_values, self.matrix[:, variable])
            bodies = bodies.repeat(len(values), axis=0) + new_terms
            least = bodies + least_terms[:, is_open].sum(axis=1)
            greatest = bodies + most_terms[:, is_open].sum(axis=1)
            fits = ((least <= upper) & (greatest >= lower)).all(axis=1)
            points, bodies = points[fits], bodies[fits]
        return points if len(points) <= most else None


class Milp:
    """A mixed-integer linear program that grows by variables and rows, for HiGHS."""

    def __init__(self, rows: LinearConstraints, bounds: Bounds, is_integer: Array) -> None:
        self._columns = [(bounds.lower, bounds.upper, is_integer, np.zeros(len(is_integer)))]
        self.size = len(is_integer)
        self._rows: list[tuple[Array, Array, float, float]] = []
        for line, lower, upper in zip(*rows, strict=True):
            self.require(np.flatnonzero(line), line[line != 0], lower, upper)

    def add(self, costs: Array, upper: float = 1.0, is_integer: bool = True) -> Array:
        """New variables from 0 to `upper` with these `costs`, and their positions.

        They are continuous unless `is_integer`.
        """
        ones = np.ones(len(costs))
        self._columns.append((0 * ones, upper * ones, is_integer * ones, costs))
        self.size += len(costs)
        return np.arange(self.size - len(costs), self.size)

    def charge(self, costs: Array) -> None:
        """Costs on the first variables."""
        self._columns[0][3][:] = costs

    def require(self, variables: Any, factors: Any, lower: float, upper: float) -> None:
        """Adds the row `lower` <= Σ `factors`·`variables` <= `upper`."""
        self._rows.append(
            (np.asarray(variables, int), np.zeros(len(variables)) + factors, lower, upper)
        )

    def solve(self, seconds: float) -> tuple[Array | None, float, float]:
        """The best point found, its cost, and a bound, which is infinite if there is none."""
        from scipy.sparse import csr_array

        lower, upper, is_integer, costs = map(np.concatenate, zip(*self._columns, strict=True))
        # An empty row keeps the arrays defined where there is no other.
        empty_row = (np.zeros(0, int), np.zeros(0), 0, 0)
        variables, factors, least, most = zip(empty_row, *self._rows, strict=True)
        row_starts = np.cumsum([0, *map(len, variables)])
        entries = (np.concatenate(factors), np.concatenate(variables), row_starts)
        matrix = csr_array(entries, (len(variables), self.size))
        program = LinearProgram(
            matrix, np.array(least, float), np.array(most, float), lower, upper, is_integer > 0
        )
        x, bound, *_ = program.minimise(costs, time.time() + max(seconds, 0.01), **_HIGHS_OPTIONS)
        return x, np.inf if x is None else float(costs @ x), bound
