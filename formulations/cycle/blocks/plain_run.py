"""A production run by plain Gauss-Legendre quadrature, for proofs and for most users' blocks.

`Production` moves its nodes with the decay. Interval arithmetic cannot follow that closely, and
gdpopt, which spells out each shared part again, would meet millions of terms. Here the nodes stay
in place, so this is accurate only under gentle decay. Within a panel that opens at a,

    I(t) = exp(H(a) − H(t))·(I(a) + ∫ₐᵗ (P − D(x))·exp(H(x) − H(a)) dx).
"""

from dataclasses import dataclass
from functools import cached_property

from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from perishlot.formulations.algebra import dot, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.clock import Clock
from perishlot.formulations.cycle.curves import damped
from perishlot.formulations.cycle.production import Production
from perishlot.formulations.cycle.quadrature import graded
from perishlot.formulations.cycle.stock import Counts, Curve, Levels, Weight
from perishlot.formulations.cycle.totals import Cycle


@dataclass(frozen=True)
class _BoundedLevels(Levels):
    """Stock levels whose integrals are kept within what a stock from 0 to `most` allows.

    The enclosure of a Riemann sum would not know those bounds.
    """

    clock: Clock
    most: Expr

    def integral(self, weight: Weight | None, counts: Counts) -> Expr:
        """The integral of the stock with a `weight`, over the pieces that `counts` marks."""
        least: Expr = 0
        most: Expr = 0
        for piece in self.clock.stock_pieces():
            factor = weight(piece.opens + piece.length * self.clock.rule.anywhere) if weight else 1
            whole = times(counts(piece.regime), piece.length * self.most * factor)
            least, most = least + MinExpression((whole, 0)), most + MaxExpression((whole, 0))
        return MinExpression((MaxExpression((super().integral(weight, counts), least)), most))


class PlainRun(Production):
    """A `Production` whose run time is given."""

    sliver = 0

    def levels(self, surplus: Expr = 0) -> Levels:
        """The stock levels of the run. Production has no `surplus`."""
        levels = super().levels()
        if self._clock.rule.anywhere is None:
            return levels
        return _BoundedLevels(levels.curves, levels.areas, self._clock, self.supplied)

    def _possible(self, level: Expr) -> Expr:
        """A `level` kept between 0 and all that was made.

        The enclosure of a Riemann sum under steep decay would not know those bounds.
        """
        if self._clock.rule.anywhere is None:
            return level
        return MinExpression((MaxExpression((level, 0)), self.supplied))

    @cached_property
    def _followed(self) -> tuple[list[Curve], Expr]:
        """The stock at the nodes of each piece of the run, and at its end."""
        clock = self._clock
        weights, running = clock.rule.weights()
        panels = graded(clock.rule, clock.p.grading)
        curves = []
        level: Expr = 0
        for piece in self._run:
            curve, opens = Curve(piece, [], [], []), 0.0
            for number, (positions, slopes) in enumerate(panels):
                closes = opens + slopes[0] if len(panels) > 1 else 1
                first, last = (clock.hazard(piece, end) for end in (opens, closes))
                rises = [clock.hazard(piece, position) - first for position in positions]
                nodes = range(len(curve.values), len(curve.values) + len(positions))
                inflows = []
                for node, position, slope, rise in zip(
                    nodes, positions, slopes, rises, strict=True
                ):
                    inflow = piece.length * damped(self._net(piece, position), -rise)
                    inflows.append(slope * clock.named("run_inflow", inflow, piece.label, node))
                for node, rise, row in zip(nodes, rises, running, strict=True):
                    stock = self._possible(damped(level + dot(row, inflows), rise))
                    curve.values.append(clock.named("run_stock", stock, piece.label, node))
                curve.positions.extend(positions)
                curve.weights.extend(map(times, weights, slopes))
                level = damped(level + dot(weights, inflows), last - first)
                level = clock.named("run_stock_after", self._possible(level), piece.label, number)
                opens = closes
            curves.append(curve)
        return curves, level

    @cached_property
    def _rising(self) -> list[Curve]:
        return self._followed[0]

    def overrun(self) -> Expr:
        """By how much the stock at the end of the run exceeds what the rest of the phase needs."""
        return self._followed[1] - self.max_stock


class PlainCycle(Cycle):
    """A cycle whose production run, if it has one, is a `PlainRun`."""

    production_kind = PlainRun
