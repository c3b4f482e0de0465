"""The integrals over the stock phase, after a delivery that arrives all at once.

The stock equation is linear, so an integrating factor solves it. What is left are integrals of
known curves, which Gauss-Legendre quadrature takes on each smooth piece. No differential equation
has to be discretised, so the only unknowns are the lengths of the two phases.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from perishlot.formulations.algebra import dot, is_zero, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.clock import Clock, Piece
from perishlot.formulations.cycle.curves import damped
from perishlot.formulations.cycle.quadrature import Panel, graded, stretched
from perishlot.formulations.cycle.timeline import Regime

Weight = Callable[[Expr], Expr]
# 1 for the pieces that an integral covers, and 0 for the others.
Counts = Callable[[Regime], Expr]


class Curve(NamedTuple):
    """The `values` of a curve at the nodes of a `piece`, whose `weights` add up to 1."""

    piece: Piece
    positions: list[Expr]
    weights: list[Expr]
    values: list[Expr]

    def integral(self, weight: Weight | None = None) -> Expr:
        """∫ w·curve over the piece, with w the `weight` as a function of time, or 1."""
        piece, values = self.piece, self.values
        if weight is not None:
            factors = (weight(piece.opens + piece.length * position) for position in self.positions)
            values = list(map(times, factors, values))
        return piece.length * dot(self.weights, values)


@dataclass(frozen=True)
class Levels:
    """The stock at the nodes of each piece, as `curves`, and the `areas` under them."""

    curves: list[Curve]
    areas: list[Expr]

    def integral(self, weight: Weight | None, counts: Counts) -> Expr:
        """∫ w·I over the pieces that `counts` marks, with w the `weight`, or 1 if there is none."""
        areas = [curve.integral(weight) for curve in self.curves] if weight else self.areas
        return dot((counts(curve.piece.regime) for curve in self.curves), areas)


def named_areas(clock: Clock, curves: list[Curve], name: str) -> list[Expr]:
    """The area under each of the `curves`, which the `clock` of a block gives this `name`."""
    return [clock.named(name, curve.integral(), curve.piece.label) for curve in curves]


class _Node(NamedTuple):
    """A quadrature node of the stock phase, at a `position` in its piece.

    There, demand is `level`·exp(−`fading`), and S is exp(−`hazard`).
    """

    number: int
    position: Expr
    slope: Expr
    level: Expr
    fading: Expr
    hazard: Expr


class _StockPanel(NamedTuple):
    """One panel of quadrature nodes in the stock phase.

    `flows` are D/S at the `nodes`, times their slopes and the piece's length. `later` is ∫ D/S
    beyond the panel.
    """

    nodes: list[_Node]
    flows: list[Expr]
    later: Expr


def _panels(clock: Clock, regime: Regime) -> list[Panel]:
    rule = clock.rule
    is_stiff = not (is_zero(regime.fading) and is_zero(clock.p.stock_effect))
    if rule.steepness or (rule.stretched and is_stiff):
        return stretched(rule, clock.stiffness, first_power=2)
    return graded(rule, clock.p.grading)


class Stock:
    """With S(t) = exp(H(s) − H(t)) the share of a delivery that is still there at t,

        max_stock = ∫ₛᵉ D(x)/S(x) dx        I(t) = S(t)·∫ₜᵉ D(x)/S(x) dx

    Under steep decay I is rough at single nodes, but its integral is not: with Gauss's weights,
    that sum equals the one with the order of integration swapped, whose inner integral is of S.
    Given the `rest` of each piece after some time, the stock is what it takes from then on.
    """

    def __init__(self, clock: Clock, rest: list[Piece] | None = None) -> None:
        self._clock = clock
        self._weights = clock.rule.weights()[0]
        pieces = self._pieces = rest or clock.stock_pieces()
        bases = [clock.hazard(pieces[0], 0)] * len(pieces)
        if rest:
            # Summed piece by piece, the hazard is 0 in those that are over, and cannot overflow.
            risen = accumulate(map(clock.hazard_rise, pieces[:-1]), initial=0)
            bases = [
                clock.hazard(piece, 0) - so_far for piece, so_far in zip(pieces, risen, strict=True)
            ]
        # By piece and panel.
        self._nodes = list(map(self._nodes_of, pieces, bases))

    def _nodes_of(self, piece: Piece, base_hazard: Expr) -> list[list[_Node]]:
        clock = self._clock
        return [
            [
                _Node(
                    number,
                    position,
                    slope,
                    *clock.demand(piece, position),
                    clock.hazard(piece, position) - base_hazard,
                )
                for number, (position, slope) in enumerate(
                    zip(*panel, strict=True), start=count * len(self._weights)
                )
            ]
            for count, panel in enumerate(_panels(clock, piece.regime))
        ]

    def _curve(self, piece: Piece, panels: list[list[_Node]], values: list[Expr]) -> Curve:
        positions = [node.position for nodes in panels for node in nodes]
        weights = [
            weight * node.slope
            for nodes in panels
            for weight, node in zip(self._weights, nodes, strict=True)
        ]
        return Curve(piece, positions, weights, values)

    @cached_property
    def _needs(self) -> tuple[list[list[_StockPanel]], Expr]:
        """The panels of each piece, and ∫ D/S over them all. It is summed from the end."""
        named = self._clock.named
        later: Expr = 0
        by_piece: list[list[_StockPanel]] = []
        for piece, panels in zip(self._pieces[::-1], self._nodes[::-1], strict=True):
            by_piece.insert(0, [])
            for number, nodes in reversed(list(enumerate(panels))):
                needs = (
                    piece.length * damped(node.level, node.fading - node.hazard) for node in nodes
                )
                flows = [
                    node.slope * named("need", need, piece.label, node.number)
                    for node, need in zip(nodes, needs, strict=True)
                ]
                by_piece[0].insert(0, _StockPanel(nodes, flows, later))
                needed = later + dot(self._weights, flows)
                later = named("needed_from", needed, piece.label, number)
        return by_piece, later

    @property
    def max_stock(self) -> Expr:
        """What must be delivered to meet the demand of the phase."""
        return self._needs[1]

    def levels(self, surplus: Expr = 0) -> Levels:
        """The stock at each node, where a `surplus` arrives with the rest and is never sold."""
        tails = self._clock.rule.tail_weights()
        curves = []
        for piece, panels, nodes in zip(self._pieces, self._needs[0], self._nodes, strict=True):
            levels = []
            for panel in panels:
                later = panel.later + surplus
                for node, tail in zip(panel.nodes, tails, strict=True):
                    level = damped(later + dot(tail, panel.flows), node.hazard)
                    levels.append(self._clock.named("stock", level, piece.label, node.number))
            curves.append(self._curve(piece, nodes, levels))
        return Levels(curves, named_areas(self._clock, curves, "held_in"))

    @cached_property
    def _demand(self) -> list[Curve]:
        return [
            self._curve(
                piece, panels, [damped(node.level, node.fading) for each in panels for node in each]
            )
            for piece, panels in zip(self._pieces, self._nodes, strict=True)
        ]

    def demand_totals(self) -> tuple[Expr, Expr, Expr]:
        """∫ D; and up to the payment date ∫ D·(s + M − t), and the papers' ∫ D·t."""
        named = self._clock.named
        total: Expr = 0
        accrued: Expr = 0
        weighted: Expr = 0
        for demand in self._demand:
            piece = demand.piece
            served = named("served_in", demand.integral(), piece.label)
            total = total + served
            if is_zero(on_credit := 1 - piece.regime.financed):
                continue
            offsets = demand._replace(values=list(map(times, demand.positions, demand.values)))
            moment = named("sales_moment", piece.length * offsets.integral(), piece.label)
            credit_left = self._clock.p.credit_period - piece.elapsed
            accrued = accrued + on_credit * (credit_left * served - moment)
            weighted = weighted + on_credit * (times(piece.opens, served) + moment)
        return total, accrued, weighted

    def demand_integral(self, weight: Weight) -> Expr:
        """∫ w·D over the phase, with w the `weight`."""
        return sum(demand.integral(weight) for demand in self._demand)

    @property
    def supplied(self) -> Expr:
        """All that enters the stock."""
        return self.max_stock

    def level_after(self, elapsed: Expr) -> Expr:
        """The stock at a time `elapsed` since the delivery."""
        return Stock(self._clock, [piece.after(elapsed) for piece in self._pieces]).max_stock
