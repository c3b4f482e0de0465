"""Where the collocation nodes of a piece lie.

They are Radau's: the last node of each panel is its end, and none is at its start, where a Weibull
rate may be infinite. Unlike Gauss's, they damp steep decay instead of letting it oscillate. Panels
shrink toward both ends of a piece. Where a rate has a fractional power of the time, they lie
evenly not in t but in u, where t = u^k for a power k that makes the rate smooth in u.

A power of a level has an infinite slope where that level ends at 0. So in a system with such a
power, the last panel has Gauss's nodes after all, and its end is a node whose rate has no weight.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from perishlot.formulations.algebra import choose, clipped, is_zero
from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.quadrature import gauss

_PANELS_PER_WAVE = 2
# Just below one half, whatever the rounding.
_HALF = 0.499


class Mesh(NamedTuple):
    """So many `panels` of so many `nodes`. `grading` is the power by which the end ones shrink.

    With `cuts`, a piece is first cut at so many fixed times, and each part gets the panels. With
    `waves`, its middle is cut evenly into enough further panels to follow so many.
    """

    panels: int
    nodes: int
    grading: float = 2.0
    cuts: int = 0
    waves: int = 0

    def shares(self, power: Expr) -> list[Expr]:
        """Where the panels begin and end in u, from 0 to 1, if k is this `power`."""
        rising = np.linspace(0, 1, self.panels + 1) ** self.grading
        graded = (rising / (rising + rising[::-1])).tolist()
        if not self.waves:
            return list(graded)
        count = _PANELS_PER_WAVE * self.waves + self.panels // 4
        even = [(k / count) ** (1 / power) for k in range(1, count)]
        # The halves of the graded panels take the places of the first even one and the last.
        first = [2 * share * even[0] for share in graded if share < _HALF]
        last = [1 - 2 * (1 - share) * (1 - even[-1]) for share in graded if 1 - share < _HALF]
        return [*first, *even, *last]


class MeshPanel(NamedTuple):
    """One panel of a mesh, which covers u from `first` to `last`.

    The time into its piece is `offset` + `span`·u^k. `is_final` is 1 for the last panel before a
    cut or the piece's end, and else 0.
    """

    offset: Expr
    span: Expr
    first: Expr
    last: Expr
    is_final: Expr


@cache
def radau(nodes: int) -> tuple[list[float], list[list[float]]]:
    """So many `nodes` in (0, 1], and the matrix whose row i integrates from 0 to node i."""
    roots = np.sort(legendre.legroots([0] * (nodes - 1) + [-1, 1]).real)
    roots[-1] = 1
    values = legendre.legvander(roots, nodes - 1)
    integrals = legendre.legval(roots, legendre.legint(np.eye(nodes), lbnd=-1)).T
    matrix = np.linalg.solve(values.T, integrals.T).T / 2
    return ((roots + 1) / 2).tolist(), matrix.tolist()


def collocation_rule(nodes: int, avoids_end: Expr) -> tuple[list[Expr], list[list[Expr]]]:
    """Radau's rule with so many `nodes`, or Gauss's where `avoids_end` is 1."""
    if is_zero(avoids_end):
        return radau(nodes)
    positions, weights, matrix = gauss(nodes - 1)
    avoiding = [[*positions, 1.0], *([*row, 0.0] for row in (*matrix, weights))]
    usual = [radau(nodes)[0], *radau(nodes)[1]]
    rows = [
        [choose(avoids_end, *pair) for pair in zip(*both, strict=True)]
        for both in zip(avoiding, usual, strict=True)
    ]
    return rows[0], rows[1:]


def node_times(panel: MeshPanel, positions: Sequence[Expr], power: Expr) -> list[tuple[Expr, Expr]]:
    """For the nodes at these `positions` in a `panel`: the time into the piece, and its slope.

    The slope is by the share of the panel. `power` is k.
    """
    offset, span, first, last, _ = panel
    places = [first + (last - first) * share for share in positions]
    return [
        (offset + span * u**power, span * ((last - first) * power * u ** (power - 1)))
        for u in places
    ]


def panels_of(
    opens: Expr, closes: Expr, mesh: Mesh, power: Expr, cuts: Sequence[Expr]
) -> Iterator[MeshPanel]:
    """The panels of the piece from `opens` to `closes`, under a `mesh` with this `power`.

    `cuts` are times in rising order. Those outside the piece leave panels of no length.
    """
    length = closes - opens
    offsets = [0, *(clipped(cut - opens, abs(length)) for cut in cuts), length]
    shares = mesh.shares(power)
    for earlier, later in pairwise(offsets):
        for first, last in pairwise(shares):
            yield MeshPanel(earlier, later - earlier, first, last, int(last is shares[-1]))
