"""Starts that spread over the decision variables that feed a block's inputs, such as a price.

The objective may have several optima in such variables. So they are swept over their ranges, with
every block at its own optimum, and IPOPT starts from the dips. Only two can be swept together. More
are swept one by one, which is no search, so the answer is then only a local optimum. A Latin
hypercube adds starts for when the constraints rule the dips out.
"""

from collections.abc import Iterator
from itertools import product
from typing import Any

import casadi
import numpy as np
from pyomo.core.expr import identify_variables
from scipy.linalg import qr
from scipy.ndimage import minimum_filter

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.reading.symbolic_model import SymbolicModel
from perishlot.solvers.embedded.blocks import is_item
from perishlot.solvers.embedded.own_optima import responses, take_response

# Each variable is swept over this many values, with every block at its own optimum.
_SWEEP = 49
# So many can be swept together, each over this many values.
MOST_SWEPT_TOGETHER, _SWEEP_TOGETHER = 2, 13
# Steps that make the variables which equations tie to a swept one follow it.
_NEWTON_STEPS = 3
# In the choice of those, one that an equation bends with counts this much less.
_BENT_WEIGHT = 1e-3
# Constraints may rule out the sweep's minima, so this many starts spread out regardless.
_SPREAD = 6
_MOST_MINIMA = 4
# A variable without bounds is swept this many times beyond its starting size.
_REACH = 30


def _is_policy(variable: Any) -> bool:
    block = variable.parent_block()
    return is_item(block) and variable.local_name not in block.perishlot.linked


def _linked_variables(items: list[Any], shared: list[Any]) -> tuple[list[Any], list[Any]]:
    """The free variables in the blocks' inputs with those tied to them, and the tying equations."""

    def own_variables(expression: Any) -> dict[int, Any]:
        occurring = identify_variables(expression, include_fixed=False)
        return {
            id(variable): variable
            for variable in occurring
            if variable.is_continuous() and not _is_policy(variable)
        }

    variables: dict[int, Any] = {}
    for item in items:
        for name in item.perishlot.linked:
            variables |= own_variables(item.component(name))
    ties = [own_variables(row.body) for row in shared if row.equality] if variables else []
    while tied := [tie for tie in ties if 0 < len(tie.keys() & variables.keys()) < len(tie)]:
        for tie in tied:
            variables |= tie
    equations = [
        row
        for row in (shared if variables else ())
        if row.equality
        and own_variables(row.body)
        and own_variables(row.body).keys() <= variables.keys()
        and not any(map(_is_policy, identify_variables(row.body, include_fixed=False)))
    ]
    return list(variables.values()), equations


def _value_at(share: Array, now: float, lower: float, upper: float) -> Array:
    """The value at a place from 0 to 1 in a variable's range.

    A range that spans decades is divided by equal ratios.
    """
    reach = _REACH * max(abs(now), 1)
    low = max(lower, now - _REACH * reach)
    high = min(upper, now + _REACH * reach)
    if high - low <= 2 * reach:
        return np.asarray(low + share * (high - low))
    unit = abs(now) / _REACH or 1 / _REACH
    first = np.arcsinh(low / unit)
    last = np.arcsinh(high / unit)
    return np.asarray(unit * np.sinh(first + share * (last - first)))


class LinkedVariables:
    """The continuous variables in the inputs of some `items`, and those tied to them."""

    def __init__(self, model: SymbolicModel, items: list[Any], shared: list[Any]) -> None:
        self._model = model
        self._items = [item for item in items if item.perishlot.linked]
        variables, equations = _linked_variables(self._items, shared)
        self._positions = [model.position(variable) for variable in variables]
        misses = [model.body(row) - row.ub for row in equations]
        symbols = casadi.vcat([model.symbols[position] for position in self._positions])
        self._ties: Any = None
        if misses:
            slopes = casadi.jacobian(casadi.vcat(misses), symbols)
            self._ties = model.function(misses, [slopes])
            self._is_linear = [column.is_constant() for column in casadi.horzsplit(slopes)]
        self._inputs = [
            model.partial_function(map(item.component, item.perishlot.linked))
            for item in self._items
        ]
        self._objective = model.function([model.cost])

    def _ties_at(self, point: Array) -> tuple[Array, Array]:
        """By how much each equation is missed at a `point`, and its slopes by the variables."""
        misses, slopes = (np.nan_to_num(np.array(part)) for part in self._ties(point))
        return misses.ravel(), slopes.reshape(len(misses), -1)

    def _determined(self, point: Array) -> list[int]:
        """The positions of variables that the equations settle near a `point`, given the others.

        Those that they are linear in come first: sales follow from a price, but not the reverse.
        """
        if self._ties is None:
            return []
        slopes = self._ties_at(point)[1]
        lengths = np.linalg.norm(slopes, axis=0)
        weights = np.where(self._is_linear, 1, _BENT_WEIGHT) / np.where(lengths > 0, lengths, 1)
        triangle, order = qr(slopes * weights, mode="r", pivoting=True)
        pivots = np.abs(np.diag(triangle))
        return [self._positions[k] for k in order[: np.sum(pivots > 1e-9 * pivots.max())]]

    def independent(self, point: Array) -> list[int]:
        """The positions of the variables that can move by themselves near a `point`."""
        determined = self._determined(point)
        return [position for position in self._positions if position not in determined]

    def _swept(self, point: Array, positions: list[int], count: int) -> list[tuple[float, Array]]:
        """The dips on a grid over some variables, with `count` values of each, from a `point`."""
        shares = np.array(list(product(np.linspace(0, 1, count), repeat=len(positions))))
        points = self._moved(point, positions, shares)
        determined, bounds = self._determined(point), self._model.bounds()
        columns = [self._positions.index(position) for position in determined]
        for moved in points if determined else ():
            for _ in range(_NEWTON_STEPS):
                misses, slopes = self._ties_at(moved)
                moved[determined] -= np.linalg.lstsq(slopes[:, columns], misses)[0]
            moved[determined] = moved.clip(*bounds)[determined]
        costs = self._respond(points)
        least_nearby = minimum_filter(costs.reshape([count] * len(positions)), 3, mode="nearest")
        dips = np.flatnonzero((costs == least_nearby.ravel()) & (costs < np.inf))
        # A level stretch counts once.
        return [(costs[k], points[k]) for k in dips[np.unique(costs[dips], return_index=True)[1]]]

    def _respond(self, points: Array) -> Array:
        """Moves each block to its own optimum at each point, and gives the objective there."""
        usable = np.ones(len(points), bool)
        lines = (function(points) for function in self._inputs)
        questions = [
            (item, np.column_stack([inputs, np.nan * inputs[:, 0]]))
            for item, inputs in zip(self._items, lines, strict=True)
        ]
        for item, best in zip(self._items, responses(questions), strict=True):
            usable &= ~np.isin(best["status"], ("invalid", "idle"))
            take_response(self._model, item, best, points, np.arange(len(points)))
        cost = np.array(self._objective(points.T)).ravel()
        return np.where(usable & np.isfinite(cost), cost, np.inf)

    def _moved(self, point: Array, positions: list[int], shares: Array) -> Array:
        """Copies of a point, with a column of `shares` for each variable in `positions`."""
        points = np.tile(point, (len(shares), 1))
        bounds = self._model.bounds()
        for position, share in zip(positions, shares.T, strict=True):
            points[:, position] = _value_at(
                share, point[position], bounds.lower[position], bounds.upper[position]
            )
        return points

    def _spread(self, start: Array) -> Iterator[tuple[float, Array]]:
        """A Latin hypercube: each variable takes the middle of each equal part of its range."""
        middles = np.tile((np.arange(_SPREAD) + 0.5) / _SPREAD, (len(self._positions), 1))
        points = self._moved(
            start, self._positions, np.random.default_rng(0).permuted(middles.T, axis=0)
        )
        return zip(self._respond(points).tolist(), points, strict=True)

    def starts(self, start: Array) -> list[Array]:
        """Points near a `start`, with the most promising first.

        The variables are swept together if they are few, and then each from the best point so far.
        """
        if not self._positions:
            return []
        spread = [pair for pair in self._spread(start) if pair[0] < np.inf]
        now = start[None].copy()
        best = min([(self._respond(now)[0], now[0]), *spread], key=lambda pair: pair[0])
        independent = self.independent(start)
        sweeps = [([position], _SWEEP) for position in independent]
        if len(independent) == MOST_SWEPT_TOGETHER:
            sweeps.insert(0, (independent, _SWEEP_TOGETHER))
        minima = []
        for positions, count in sweeps:
            minima += self._swept(best[1], positions, count)
            best = min([best, *minima], key=lambda pair: pair[0])
        minima.sort(key=lambda pair: pair[0])
        return [point for _, point in minima[:_MOST_MINIMA] + spread]
