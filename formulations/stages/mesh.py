"""Where the collocation nodes of a piece lie.

They are Radau's: the last node of each panel is its end, and none is at its start, where a Weibull
rate may be infinite. Unlike Gauss's, they damp steep decay instead of letting it oscillate. Panels
shrink toward both ends of a piece. Where a rate has a fractional power of the time, they lie
evenly not in t but in u, where t = u^k for a power k that makes the rate smooth in u.
"""

from collections.abc import Iterator, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from perishlot.formulations.algebra import clipped
from perishlot.formulations.aliases import Expr


class Mesh(NamedTuple):
    """So many `panels` of so many `nodes`. `grading` is the power by which the end ones shrink.

    With `cuts`, a piece is first cut at so many fixed times, and each part gets the panels.
    """

    panels: int
    nodes: int
    grading: float = 2.0
    cuts: int = 0

    @property
    def shares(self) -> list[float]:
        """Where the panels begin and end, from 0 to 1."""
        rising = np.linspace(0, 1, self.panels + 1) ** self.grading
        return list(map(float, rising / (rising + rising[::-1])))


class MeshPanel(NamedTuple):
    """It covers u from `first` to `last`. The time into its piece is `offset` + `span`·u^k."""

    offset: Expr
    span: Expr
    first: Expr
    last: Expr


@cache
def radau(nodes: int) -> tuple[list[float], list[list[float]]]:
    """So many `nodes` in (0, 1], and the matrix whose row i integrates from 0 to node i."""
    roots = np.sort(legendre.legroots([0] * (nodes - 1) + [-1, 1]).real)
    roots[-1] = 1
    values = legendre.legvander(roots, nodes - 1)
    integrals = legendre.legval(roots, legendre.legint(np.eye(nodes), lbnd=-1)).T
    matrix = np.linalg.solve(values.T, integrals.T).T / 2
    return ((roots + 1) / 2).tolist(), matrix.tolist()


def node_times(panel: MeshPanel, nodes: int, power: Expr) -> list[tuple[Expr, Expr]]:
    """For each of so many `nodes` of a `panel`: the time into the piece, and its slope.

    The slope is by the share of the panel. `power` is k.
    """
    offset, span, first, last = panel
    places = [first + (last - first) * share for share in radau(nodes)[0]]
    return [
        (offset + span * u**power, span * ((last - first) * power * u ** (power - 1)))
        for u in places
    ]


def panels_of(opens: Expr, closes: Expr, mesh: Mesh, cuts: Sequence[Expr]) -> Iterator[MeshPanel]:
    """Those of the piece from `opens` to `closes` under a `mesh`.

    `cuts` are times in rising order. Those outside the piece leave panels of no length.
    """
    length = closes - opens
    offsets = [0, *(clipped(cut - opens, abs(length)) for cut in cuts), length]
    for earlier, later in pairwise(offsets):
        for first, last in pairwise(mesh.shares):
            yield MeshPanel(earlier, later - earlier, first, last)
