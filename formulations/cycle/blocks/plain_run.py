"""A production run by plain Gauss-Legendre quadrature, for proofs and for most users' blocks.

`Production` moves its nodes with the decay. Interval arithmetic cannot follow that closely, and
gdpopt, which spells out each shared part again, would meet millions of terms. Here the nodes stay
in place, so this is accurate only under gentle decay. Within a panel that opens at a,

    I(t) = exp(H(a) − H(t))·(I(a) + ∫ₐᵗ (P − D(x))·exp(H(x) − H(a)) dx).
"""

from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from perishlot.formulations.algebra import dot, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.clock import Clock, Piece
from perishlot.formulations.cycle.curves import damped
from perishlot.formulations.cycle.production import Production
from perishlot.formulations.cycle.quadrature import graded
from perishlot.formulations.cycle.stock import Counts, Stock, Weight
from perishlot.formulations.cycle.totals import Cycle


class PlainRun(Production):
    """The stock phase of a `clock` whose run takes a given `run_time`."""

    def __init__(self, clock: Clock, run_time: Expr) -> None:
        self._clock, self.run_time = clock, run_time
        self._rate = clock.p.production_rate
        self.supplied = self._rate * run_time
        self._descent, whole = Stock(clock, run_time), Stock(clock)
        self.max_stock = self._descent.max_stock
        self.demand_totals, self.demand_integral = whole.demand_totals, whole.demand_integral
        self._level: Expr = 0
        self._run = [self._follow(piece.until(run_time)) for piece in clock.stock_pieces()]

    def integral(self, weight: Weight | None, counts: Counts, surplus: Expr = 0) -> Expr:
        """As in `Production`, with a `weight`, the pieces that `counts` marks, and no `surplus`."""
        total, anywhere = super().integral(weight, counts), self._clock.rule.anywhere
        if anywhere is None:
            return total
        # The stock is never below 0, nor above what was made.
        least: Expr = 0
        most: Expr = 0
        for piece in self._clock.stock_pieces():
            factor = weight(piece.opens + piece.length * anywhere) if weight else 1
            whole = times(counts(piece.regime), piece.length * self.supplied * factor)
            least, most = least + MinExpression((whole, 0)), most + MaxExpression((whole, 0))
        return MinExpression((MaxExpression((total, least)), most))

    def _possible(self, level: Expr) -> Expr:
        """A Riemann sum under steep decay would not know that no more is there than was made."""
        if self._clock.rule.anywhere is None:
            return level
        return MinExpression((MaxExpression((level, 0)), self.supplied))

    def _follow(self, piece: Piece) -> tuple[Piece, list[Expr], list[Expr]]:
        """Moves the level to a piece's end. Gives its nodes' times, and I times each weight."""
        clock = self._clock
        weights, running = clock.rule.weights()
        panels = graded(clock.rule, clock.p.grading)
        moments, weighted, opens = [], [], 0.0
        for positions, slopes in panels:
            closes = opens + slopes[0] if len(panels) > 1 else 1
            first, last = (clock.hazard(piece, end) for end in (opens, closes))
            rises = [clock.hazard(piece, position) - first for position in positions]
            inflows = [
                damped(self._net(piece, position) * slope, -rise)
                for position, slope, rise in zip(positions, slopes, rises, strict=True)
            ]
            for weight, slope, rise, row in zip(weights, slopes, rises, running, strict=True):
                level = damped(self._level + piece.length * dot(row, inflows), rise)
                weighted.append(times(piece.length * weight * slope, self._possible(level)))
            moments += [piece.opens + piece.length * position for position in positions]
            level = damped(self._level + piece.length * dot(weights, inflows), last - first)
            self._level, opens = self._possible(level), closes
        return piece, moments, weighted

    def overrun(self) -> Expr:
        """By how much the stock at the end of the run exceeds what the rest of the phase needs."""
        return self._level - self.max_stock


class PlainCycle(Cycle):
    """A cycle whose production run, if it has one, is a `PlainRun`."""

    production_kind = PlainRun
