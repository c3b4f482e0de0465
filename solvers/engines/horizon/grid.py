"""Dynamic programming on a grid of times, which finds where the global optimum lies.

A cycle is an arc between two nodes of the grid, and a schedule is a path from 0 to the horizon. The
shortest path is the best schedule on the grid, whatever its number of orders. A forward and a
backward pass also give the cost of the best path through each arc. The arcs for which that is least
are kept, the grid is halved, and they are priced again with their neighbours. So each round makes
the grid's error four times smaller, and takes no longer than the last.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.grouping import least_of_each, spread
from perishlot.solvers.engines.horizon.deliveries import Pricing, times_of

# The first grid has at least this many nodes in each rough cycle or wave, and in all.
_NODES_IN_CYCLE, _FEWEST_NODES = 6, 60
# In rough cycles: the longest arc between any nodes, and between the bounds of rough cycles.
_LONGEST_ARC, _LONGEST_JUMP = 5, 24
_ARCS_PER_ORDER, _FEWEST_ARCS = 50, 400
_ROUNDS = 4
# Nodes closer than this share of a rough cycle are one.
_SAME_NODE = 1e-7
# A schedule is a new one if a cycle ends this share of its length from all known ends.
_DISTINCT = 0.12


@dataclass(frozen=True)
class Grid:
    """The times of the `nodes`, and by arc: its `first` and `last` node, `share` and `cost`."""

    nodes: Array
    first: Array
    last: Array
    share: Array
    cost: Array

    @classmethod
    def priced(
        cls,
        pricing: Pricing,
        nodes: Array,
        first: Array,
        last: Array,
        near: Array | None = None,
        reach: float = 0,
    ) -> Grid:
        """The grid with the arcs from `first` to `last` of the `nodes` that `pricing` allows.

        `near` and `reach` are as in `Pricing.best`.
        """
        arcs = pricing.best(nodes[first], nodes[last], near, reach)
        kept = np.isfinite(arcs.cost)
        return cls(nodes, first[kept], last[kept], arcs.share[kept], arcs.cost[kept])

    @cached_property
    def _weights(self) -> Array:
        """The arcs' costs made positive, as Dijkstra's method needs.

        Adding a rate times each arc's length shifts all paths alike.
        """
        lengths = self.nodes[self.last] - self.nodes[self.first]
        lowest_rate = min((self.cost / lengths).min(), 0)
        weights = self.cost - lowest_rate * lengths
        # On a tie, fewer orders win.
        return np.asarray(weights + 1e-13 * np.abs(self.cost) + 1e-300)

    @cached_property
    def _passes(self) -> list[tuple[Array, Array]]:
        """Forward and backward: each node's distance, and its neighbour on the way there."""
        size = len(self.nodes)
        ends = self.first.astype(np.int32), self.last.astype(np.int32)
        graph = csr_array((self._weights, ends), shape=(size, size))
        return [
            dijkstra(directed, indices=origin, return_predecessors=True)
            for directed, origin in ((graph, 0), (graph.T, size - 1))
        ]

    @cached_property
    def regrets(self) -> Array:
        """For each arc, how much more the best path through it costs than the best of all."""
        (before, _), (after, _) = self._passes
        return np.asarray(before[self.first] + self._weights + after[self.last] - before[-1])

    def _times(self, arcs: Array) -> Array:
        starts, ends = self.nodes[self.first[arcs]], self.nodes[self.last[arcs]]
        return times_of(starts, ends, self.share[arcs])

    def _path_through(self, arc: int) -> Array:
        """The arcs of the best schedule that has this `arc`."""
        sides = []
        for node, (_, neighbours) in zip((self.first, self.last), self._passes, strict=True):
            side = [node[arc]]
            while neighbours[side[-1]] >= 0:
                side.append(neighbours[side[-1]])
            sides.append(side)
        path = np.array(sides[0][::-1] + sides[1], int)
        size = len(self.nodes)
        keys = self.first * size + self.last
        return np.asarray(np.searchsorted(keys, path[:-1] * size + path[1:]))

    @cached_property
    def _best_arcs(self) -> Array:
        return self._path_through(int(self.regrets.argmin()))

    def best_path(self) -> Array:
        """The times of the best schedule."""
        return self._times(self._best_arcs)

    def path_of_count(self, count: int) -> Array | None:
        """The times of the best schedule of `count` orders, or None if the grid has none."""
        least = np.full((count + 1, len(self.nodes)), np.inf)
        least[0, 0] = 0
        for orders in range(count):
            np.minimum.at(least[orders + 1], self.last, least[orders, self.first] + self.cost)
        if least[-1, -1] == np.inf:
            return None
        arcs, node = [], len(self.nodes) - 1
        for orders in reversed(range(count)):
            arriving = np.flatnonzero(self.last == node)
            costs = least[orders, self.first[arriving]] + self.cost[arriving]
            arcs.append(arriving[costs.argmin()])
            node = self.first[arcs[-1]]
        return self._times(np.array(arcs[::-1]))

    def rivals(self, known: list[Array], most_regret: float) -> Iterator[Array]:
        """Schedules within `most_regret` of the best, each unlike all those `known` by then."""
        arcs = np.flatnonzero(self.regrets <= most_regret)
        while True:
            known_ends = np.unique(np.hstack([0, *(times[:, -1] for times in known)]))
            starts, _, ends = self._times(arcs).T
            place = np.searchsorted(known_ends, ends).clip(1, len(known_ends) - 1)
            distance = np.minimum(ends - known_ends[place - 1], abs(known_ends[place] - ends))
            arcs = arcs[distance > _DISTINCT * (ends - starts)]
            if not len(arcs):
                return
            known.append(self._times(self._path_through(arcs[self.regrets[arcs].argmin()])))
            yield known[-1]

    def halved(self, pricing: Pricing, most_arcs: int, reach: float) -> Grid:
        """The grid with a node between each two, and the neighbours of its `most_arcs` best arcs.

        `pricing` tries the deliveries within `reach` of those of their parents.
        """
        # Among many ties, the best arcs alone might make no whole path.
        parents = np.union1d(np.argsort(self.regrets)[:most_arcs], self._best_arcs)
        parents = parents[np.isfinite(self.regrets[parents])]
        size = 2 * len(self.nodes) - 1
        nodes = np.interp(np.arange(size) / 2, np.arange(len(self.nodes)), self.nodes)
        first_step, last_step = np.mgrid[-1:2, -1:2].reshape(2, -1)
        # By parent and child.
        first = np.add.outer(2 * self.first[parents], first_step).clip(0, size - 1).ravel()
        last = np.add.outer(2 * self.last[parents], last_step).clip(0, size - 1).ravel()
        steps = np.tile(abs(first_step) + abs(last_step), len(parents))
        children = least_of_each(first * size + last, steps)
        children = children[first[children] < last[children]]
        near = self.share[parents].repeat(len(first_step))[children]
        return Grid.priced(pricing, nodes, first[children], last[children], near, reach)


def _arcs_within(places: Array, longest: float) -> tuple[Array, Array]:
    """Every pair of positions whose rising `places` are at most `longest` apart."""
    reached = np.searchsorted(places, places + longest * (1 + 1e-9), "right")
    first, step = spread(reached - np.arange(len(places)) - 1)
    return first, first + step + 1


def _nodes_in_cycle(pricing: Pricing, rough_bounds: Array, density: int) -> int:
    waves = max(np.diff(rough_bounds).max() / pricing.season.wavelength, 1)
    fewest = max(math.ceil(_NODES_IN_CYCLE * waves), _FEWEST_NODES // (len(rough_bounds) - 1))
    return density * fewest


def first_grid(pricing: Pricing, rough_bounds: Array, density: int) -> Grid:
    """The grid that cuts up a rough schedule with these `rough_bounds`, priced by `pricing`.

    It also has a node on each date at which a curve changes. `density` multiplies its nodes.
    """
    numbers = np.arange(len(rough_bounds))
    in_cycle = _nodes_in_cycle(pricing, rough_bounds, density)
    # A place counts rough cycles from 0.
    even = np.arange(numbers[-1] * in_cycle + 1) / in_cycle
    dates = pricing.season.points.dates
    places = np.sort(np.hstack([even, np.interp(dates, rough_bounds, numbers)]))
    places = places[np.diff(places, prepend=-1) > _SAME_NODE]
    places[-1] = numbers[-1]
    nodes = np.interp(places, numbers, rough_bounds)
    bound_nodes = np.searchsorted(places, numbers - _SAME_NODE)
    first, last = _arcs_within(places, _LONGEST_ARC)
    jump_first, jump_last = (bound_nodes[end] for end in _arcs_within(numbers, _LONGEST_JUMP))
    keys = np.union1d(first * len(nodes) + last, jump_first * len(nodes) + jump_last)
    return Grid.priced(pricing, nodes, *np.divmod(keys, len(nodes)))


def finest_grid(pricing: Pricing, grid: Grid, rough_bounds: Array, density: int) -> Grid:
    """A first `grid` after all rounds of halving. The other arguments are those it was made of."""
    orders = len(grid.best_path())
    most_arcs = density * max(_FEWEST_ARCS, _ARCS_PER_ORDER * orders)
    reach = 1 / _nodes_in_cycle(pricing, rough_bounds, density)
    for _ in range(_ROUNDS):
        reach /= 2
        grid = grid.halved(pricing, most_arcs, reach)
    return grid
