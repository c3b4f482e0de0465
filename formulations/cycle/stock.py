"""The integrals over the stock phase, after a delivery that arrives all at once.

The stock equation is linear, so an integrating factor solves it. What is left are integrals of
known curves, which Gauss-Legendre quadrature takes on each smooth piece. No differential equation
has to be discretised, so the only variables are the lengths of the two phases.
"""

from collections.abc import Callable, Iterator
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


class _StockPanel(NamedTuple):
    """One panel of a piece. At its nodes: D, D/S and S, each times the slope of the node's map."""

    piece: Piece
    positions: list[Expr]
    sales: list[Expr]
    needs: list[Expr]
    survival: list[Expr]

    def weighted(self, values: list[Expr], weight: Weight | None) -> list[Expr]:
        if weight is None:
            return values
        piece = self.piece
        factors = (weight(piece.opens + piece.length * position) for position in self.positions)
        return [times(factor, value) for factor, value in zip(factors, values, strict=True)]


def _panels(clock: Clock, regime: Regime) -> list[Panel]:
    rule = clock.rule
    is_stiff = not (is_zero(regime.fading) and is_zero(clock.p.stock_effect))
    if rule.steepness or (rule.stretched and is_stiff):
        return stretched(rule, clock.stiffness, first_power=2)
    return graded(rule, clock.p.grading)


class Stock:
    """With S(t) = exp(H(s) − H(t)) the share of a delivery that is still there at t,

        max_stock = ∫ D(x)/S(x) dx        ∫ w·I = ∫ D(x)/S(x) · (∫ₛˣ w(t)·S(t) dt) dx

    The second has its order of integration swapped, so that the inner integral stays accurate
    under steep decay. Given a time `after`, the stock is what it takes from that long after s.
    """

    def __init__(self, clock: Clock, after: Expr = None) -> None:
        self._clock = clock
        pieces = clock.stock_pieces()
        bases = [clock.hazard(pieces[0], 0)] * len(pieces)
        if after is not None:
            pieces = [piece.after(after) for piece in pieces]
            # Summed piece by piece, the hazard is 0 in those that are over, and cannot overflow.
            risen = accumulate(map(clock.hazard_rise, pieces[:-1]), initial=0)
            bases = [
                clock.hazard(piece, 0) - so_far for piece, so_far in zip(pieces, risen, strict=True)
            ]
        self._weights, self._running = clock.rule.weights()
        self._spans = [
            span for pair in zip(pieces, bases, strict=True) for span in self._spans_of(*pair)
        ]
        self._needed = [self._sum(span, span.needs) for span in self._spans]
        self.max_stock = self.supplied = sum(self._needed)

    def _spans_of(self, piece: Piece, base_hazard: Expr) -> Iterator[_StockPanel]:
        for panel in _panels(self._clock, piece.regime):
            span = _StockPanel(piece, panel.positions, [], [], [])
            for position, slope in zip(*panel, strict=True):
                level, fading = self._clock.demand(piece, position)
                hazard = self._clock.hazard(piece, position) - base_hazard
                flow = level * slope
                span.sales.append(damped(flow, fading))
                span.needs.append(damped(flow, fading - hazard))
                span.survival.append(damped(slope, hazard))
            yield span

    def _sum(self, span: _StockPanel, values: list[Expr]) -> Expr:
        return span.piece.length * dot(self._weights, values)

    def demand_totals(self) -> tuple[Expr, Expr, Expr]:
        """∫ D; and up to the payment date ∫ D·(s + M − t), and the papers' ∫ D·t."""
        total: Expr = 0
        accrued: Expr = 0
        weighted: Expr = 0
        for span in self._spans:
            piece = span.piece
            served = self._sum(span, span.sales)
            offsets = [
                sale * position for sale, position in zip(span.sales, span.positions, strict=True)
            ]
            moment = piece.length * self._sum(span, offsets)
            on_credit = 1 - piece.regime.financed
            credit_left = self._clock.p.credit_period - piece.elapsed
            total = total + served
            accrued = accrued + times(on_credit, credit_left * served - moment)
            weighted = weighted + times(on_credit, times(piece.opens, served) + moment)
        return total, accrued, weighted

    def demand_integral(self, weight: Weight) -> Expr:
        """∫ w·D over the phase, with w the `weight`."""
        return sum(self._sum(span, span.weighted(span.sales, weight)) for span in self._spans)

    def _within(self, weight: Weight | None) -> list[tuple[Expr, Expr]]:
        """For each span: ∫ w·I for its own demand, and ∫ w·S, which carries all later demand."""
        integrals = []
        for span in self._spans:
            survival = span.weighted(span.survival, weight)
            rows = zip(span.needs, self._running, strict=True)
            inner = [need * dot(row, survival) for need, row in rows]
            integrals.append(
                (span.piece.length * self._sum(span, inner), self._sum(span, survival))
            )
        return integrals

    @cached_property
    def _unweighted(self) -> list[tuple[Expr, Expr]]:
        return self._within(None)

    def integral(self, weight: Weight | None, counts: Counts, surplus: Expr = 0) -> Expr:
        """∫ w·I, where a `surplus` arrives with the rest and is never sold."""
        total: Expr = 0
        kept: Expr = 0
        within = self._unweighted if weight is None else self._within(weight)
        for span, needed, (own, carrying) in zip(self._spans, self._needed, within, strict=True):
            share = counts(span.piece.regime)
            total = total + times(share, own) + times(kept, needed)
            kept = kept + times(share, carrying)
        return total + times(surplus, kept)

    def level_after(self, elapsed: Expr) -> Expr:
        """The stock at a time `elapsed` since the delivery."""
        return Stock(self._clock, elapsed).max_stock
