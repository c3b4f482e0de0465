"""Linear constraints: what they imply, their whole-number points, and HiGHS's best of those."""

import time
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.highs.programs import LinearProgram
from perishlot.solvers.bridge.nlp_types import Bounds

_TOLERANCE = 1e-7
_MOST_PASSES = 8
# Partial points may outnumber whole ones by this much before the listing is given up.
_SLACK = 20
_HIGHS_OPTIONS: dict[str, Any] = {"mip_rel_gap": 1e-7, "mip_abs_gap": 1e-6}


class LinearConstraints(NamedTuple):
    """lower <= matrix·x <= upper."""

    matrix: Array
    lower: Array
    upper: Array

    def _slack(self) -> tuple[Array, Array]:
        sizes = (1 + np.abs(np.nan_to_num(side, posinf=0, neginf=0)) for side in self[1:])
        return self.lower - _TOLERANCE * next(sizes), self.upper + _TOLERANCE * next(sizes)

    def holds(self, x: Array) -> bool:
        (lower, upper), bodies = self._slack(), self.matrix @ x
        return bool(((lower <= bodies) & (bodies <= upper)).all())

    def term_ranges(self, bounds: Bounds) -> tuple[Array, Array]:
        """The least and the most of each entry times its variable."""
        ends = [np.where(self.matrix == 0, 0, self.matrix * side) for side in bounds]
        return np.minimum(*ends), np.maximum(*ends)

    def tightened(self, bounds: Bounds, is_integer: Array | np.bool_) -> Bounds | None:
        """The bounds that each row implies from the others, or None if they contradict."""
        for _ in range(_MOST_PASSES):
            lower, upper = bounds
            for terms, limit, sign in zip(
                self.term_ranges(bounds), self._slack()[::-1], (1, -1), strict=True
            ):
                endless = np.isinf(terms)
                finite = np.where(endless, 0, terms)
                others = np.where(
                    endless.sum(axis=1, keepdims=True) > endless,
                    -sign * np.inf,
                    finite.sum(axis=1, keepdims=True) - finite,
                )
                if (sign * (limit - terms.sum(axis=1)) < 0).any():
                    return None
                implied = (limit[:, None] - others) / self.matrix
                upper = np.fmin(
                    upper,
                    np.where(sign * self.matrix > 0, implied, np.inf).min(axis=0, initial=np.inf),
                )
                lower = np.fmax(
                    lower,
                    np.where(sign * self.matrix < 0, implied, -np.inf).max(axis=0, initial=-np.inf),
                )
            lower, upper = (
                np.where(is_integer, np.ceil(lower), lower),
                np.where(is_integer, np.floor(upper), upper),
            )
            if (lower > upper).any():
                return None
            if np.array_equal([lower, upper], bounds):
                break
            bounds = Bounds(lower, upper)
        return bounds

    def integer_points(self, bounds: Bounds, is_integer: list[int], most: int) -> Array | None:
        """All values of the variables `is_integer` that no row rules out, or None if there are more."""
        (lower, upper), terms = self._slack(), self.term_ranges(bounds)
        points, bodies = np.zeros((1, 0)), np.zeros((1, len(lower)))
        left = np.ones(self.matrix.shape[1], bool)
        for at in is_integer:
            if not (bounds.upper[at] - bounds.lower[at] + 1) * len(points) <= _SLACK * most:
                return None
            values, left[at] = np.arange(bounds.lower[at], bounds.upper[at] + 1), False
            points = np.column_stack(
                [points.repeat(len(values), axis=0), np.tile(values, len(points))]
            )
            bodies = bodies.repeat(len(values), axis=0) + np.outer(
                points[:, -1], self.matrix[:, at]
            )
            least, greatest = (of[:, left].sum(axis=1) for of in terms)
            fits = ((bodies + least <= upper) & (bodies + greatest >= lower)).all(axis=1)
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
        """New variables from 0 to `upper`; gives their positions."""
        ones = np.ones(len(costs))
        self._columns.append((0 * ones, upper * ones, is_integer * ones, costs))
        self.size += len(costs)
        return np.arange(self.size - len(costs), self.size)

    def charge(self, costs: Array) -> None:
        """Costs on the first variables."""
        self._columns[0][3][:] = costs

    def require(self, at: Any, factors: Any, lower: float, upper: float) -> None:
        self._rows.append((np.asarray(at, int), np.zeros(len(at)) + factors, lower, upper))

    def solve(self, seconds: float) -> tuple[Array | None, float, bool]:
        """The best point found, its cost, and whether there is provably none."""
        from scipy.sparse import csr_array

        lower, upper, is_integer, costs = map(np.concatenate, zip(*self._columns, strict=True))
        at, factors, least, most = zip(
            (np.zeros(0, int), np.zeros(0), 0, 0), *self._rows, strict=True
        )
        entries = (np.concatenate(factors), np.concatenate(at), np.cumsum([0, *map(len, at)]))
        matrix = csr_array(entries, (len(at), self.size))
        program = LinearProgram(
            matrix, np.array(least, float), np.array(most, float), lower, upper, is_integer > 0
        )
        x, bound, *_ = program.minimise(costs, time.time() + max(seconds, 0.01), **_HIGHS_OPTIONS)
        return (None, np.inf, bound == np.inf) if x is None else (x, float(costs @ x), False)
