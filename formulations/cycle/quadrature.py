"""Gauss-Legendre rules on [0, 1], whose nodes stretch with the ends of a piece.

A fixed number of nodes makes each integral a smooth function of the piece's ends, which IPOPT needs
and an adaptive rule would not give. Where an integrand is steep or has an infinite slope, a change
of variable moves the nodes there.

A run on cached kernels needs the rules but not Pyomo, so Pyomo is imported only where it is used.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from perishlot.formulations.algebra import times
from perishlot.formulations.aliases import Expr

GRADING_POWERS = (1, 2, 4)
UNGRADED, STEEPLY_GRADED = (1, 0, 0), (0, 0, 1)
# With so many nodes in each wave, a rule of n nodes integrates a sine to about 0.28^n.
_NODES_PER_WAVE = 4
# The panels of a Riemann sum are narrow at both ends, where demand or patience may fall fast.
_NEAR_AN_END = 2.0 ** np.array([-13, -11, -9, -7, -6, -5])
_RIEMANN_ENDS = np.unique([*np.arange(17) / 16, *_NEAR_AN_END, *(1 - _NEAR_AN_END)]).tolist()


class Rule(NamedTuple):
    """A quadrature rule, with so many `nodes` in each of so many `panels`.

    `stretched` crowds the nodes toward both ends, for cycles that dwarf 1/r or 1/δ. A `steepness`
    does so in every piece, for stock that changes e-fold in 1/steepness of it. A shortage has no
    inner integral, so `shortage_nodes` may give it more nodes cheaply. A rule of one node is a
    Riemann sum, in which that node lies `anywhere` from 0 to 1 in each panel. A piece is cut into
    as many parts as it takes to follow so many `waves`. A `steep_start` grades the nodes as for a
    Weibull shape below 1, whatever the inputs say.
    """

    nodes: int
    panels: int = 1
    stretched: bool = False
    steepness: int = 0
    shortage_nodes: int = 0
    anywhere: Expr = None
    waves: int = 0
    steep_start: bool = False

    def weights(self) -> tuple[list[float], list[list[Expr]]]:
        """The weights of a panel's nodes, and those that integrate from its start to each."""
        return gauss(self.nodes)[1:] if self.anywhere is None else ([1.0], [[self.anywhere]])

    def tail_weights(self) -> list[list[Expr]]:
        """The weights that integrate from each node of a panel to its end."""
        return _tail_weights(self.nodes) if self.anywhere is None else [[1 - self.anywhere]]


class Panel(NamedTuple):
    """Where the nodes lie in [0, 1], and the derivative there of the map that put them."""

    positions: list[Expr]
    slopes: list[Expr]


@cache
def gauss(nodes: int) -> tuple[list[float], list[float], list[list[float]]]:
    """For a rule with so many `nodes`: their positions, their weights, and a matrix.

    Row i of the matrix has the weights that integrate from 0 to node i.
    """
    roots, weights = legendre.leggauss(nodes)
    values = legendre.legvander(roots, nodes - 1)
    integrals = legendre.legval(roots, legendre.legint(np.eye(nodes), lbnd=-1)).T
    matrix = np.linalg.solve(values.T, integrals.T).T / 2
    return ((roots + 1) / 2).tolist(), (weights / 2).tolist(), matrix.tolist()


@cache
def _tail_weights(nodes: int) -> list[list[float]]:
    """The weights that integrate from each of so many `nodes` to the end of its panel.

    The nodes are symmetric, so this is the matrix of `gauss` read backwards.
    """
    return [row[::-1] for row in gauss(nodes)[2][::-1]]


def grading_for(shape: Expr) -> tuple[Expr, Expr, Expr]:
    """Which of GRADING_POWERS smooths age^shape at age 0, as one 1 and two 0s."""
    steep = shape < 1
    smooth = (shape >= 3) | (shape == 1) | (shape == 2)
    return smooth * 1, 1 - smooth * 1 - steep * 1, steep * 1


def _mapped(rule: Rule, place: Callable[[float], tuple[Expr, Expr]]) -> list[Panel]:
    """The rule's panels under a change of variable. `place` gives its value and its slope."""
    panels = []
    for panel in range(rule.panels):
        placed = [place((panel + u) / rule.panels) for u in gauss(rule.nodes)[0]]
        positions = [position for position, _ in placed]
        slopes = [slope / rule.panels for _, slope in placed]
        panels.append(Panel(positions, slopes))
    return panels


def _over_waves(rule: Rule, first: list[Panel], last: list[Panel] | None = None) -> list[Panel]:
    """Panels that are short enough for the waves of a `rule`.

    The `first` panels, and any `last`, go at the ends. Their nodes are uneven, so those parts are
    shorter than the plain ones between them.
    """
    if not rule.waves:
        return first
    count = math.ceil(rule.waves * _NODES_PER_WAVE / rule.nodes)
    short = 1 / (max(GRADING_POWERS) * count)
    ends = [0, *np.linspace(short, 1 - short if last else 1, count + 1).tolist(), 1]
    parts = [first, *[_mapped(rule, lambda u: (u, 1))] * count, last or []]
    return [
        Panel(
            [opens + (closes - opens) * position for position in panel.positions],
            [(closes - opens) * slope for slope in panel.slopes],
        )
        for (opens, closes), panels in zip(pairwise(ends), parts, strict=True)
        for panel in panels
    ]


def graded(rule: Rule, grading: Sequence[Expr] = UNGRADED) -> list[Panel]:
    """The panels of a `rule` under u → u^power, with the power that `grading` picks."""
    if rule.anywhere is not None:
        return [
            Panel([opens + (closes - opens) * rule.anywhere], [closes - opens])
            for opens, closes in pairwise(_RIEMANN_ENDS)
        ]

    def place(u: float) -> tuple[Expr, Expr]:
        powers = list(
            zip(STEEPLY_GRADED if rule.steep_start else grading, GRADING_POWERS, strict=True)
        )
        return (
            sum(times(share, u**power) for share, power in powers),
            sum(times(share, power * u ** (power - 1)) for share, power in powers),
        )

    return _over_waves(rule, _mapped(rule, place))


def stretched(rule: Rule, stiffness: Expr, first_power: int = 1) -> list[Panel]:
    """Two halves whose nodes are spaced logarithmically, down to 1/stiffness from their ends."""
    from pyomo.core import exp, log

    span = log(2 + stiffness)
    half = 0.5 / (1 + stiffness)

    def first(u: float) -> tuple[Expr, Expr]:
        grown = exp(span * u**first_power)
        return half * (grown - 1), half * span * grown * (first_power * u ** (first_power - 1))

    def second(u: float) -> tuple[Expr, Expr]:
        grown = exp(span * (1 - u))
        return 1 - half * (grown - 1), half * span * grown

    halves = _mapped(rule, first) + _mapped(rule, second)
    return _over_waves(rule, halves, halves)


def crowded(panel: Panel, factor: Expr) -> Panel:
    """By a Möbius map, `factor` times as dense at 1 and as sparse at 0."""
    positions, slopes = [], []
    for position, slope in zip(*panel, strict=True):
        shrink = 1 / (1 + (factor - 1) * position)
        ratio = factor * shrink
        positions.append(ratio * position)
        slopes.append(ratio * shrink * slope)
    return Panel(positions, slopes)


def spread_out(panel: Panel, span: Expr) -> Panel:
    """Spaced by equal ratios, so that they are exp(`span`) times as far apart at 1 as at 0."""
    from pyomo.core import exp

    total_growth = exp(span) - 1
    grown = [exp(span * position) for position in panel.positions]
    slopes = [
        span / total_growth * growth * slope
        for growth, slope in zip(grown, panel.slopes, strict=True)
    ]
    return Panel([(growth - 1) / total_growth for growth in grown], slopes)
