"""The stock phase when goods are made at a finite rate P: a run from s to τ, and then a descent.

During the run I(t) = ∫ₛᵗ (P − D(x))·exp(H(x) − H(t)) dx. No exponent there is above 0, so even a
run that dwarfs the goods' life stays finite. The time τ cuts one of the pieces. The totals have
continuous slopes as it passes on, so it makes no cases of its own.

The run ends where what it has made, less decay, just covers the rest of the phase. A block has τ as
a variable with that equation. A kernel solves it by Newton's method, written out as an expression,
and takes the derivatives of τ from the equation. Steep decay leaves only the last moments of a run
in stock, so the Gauss-Legendre nodes are crowded there.
"""

from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise

from pyomo.core import exp, log

from perishlot.formulations.algebra import dot, positive_part, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.clock import Clock, Piece
from perishlot.formulations.cycle.curves import damped
from perishlot.formulations.cycle.quadrature import (
    UNGRADED,
    Panel,
    Rule,
    crowded,
    gauss,
    graded,
    spread_out,
)
from perishlot.formulations.cycle.stock import Counts, Stock, Weight

# A stock phase of no length would leave the share of it spent producing undefined.
_SLIVER = 1e-14
# Nodes begin to crowd once the hazard rises by about this much along their stretch.
_GENTLE = 6
# Keeps (1 − exp(−x))/x clear of its cancellation at 0.
_OFFSET = 0.01
# The first steps toward τ need few nodes.
_ROUGH_NODES = 4

Inflow = Callable[[Piece, Expr], Expr]


class Production:
    """`run_time` is τ − s. If none is given, it is solved for by Newton's method, written out."""

    def __init__(self, clock: Clock, run_time: Expr = None) -> None:
        clock = replace(clock, stock_time=clock.stock_time + times(_SLIVER, clock.shortage_time))
        self._clock = clock
        self._pieces = clock.stock_pieces()
        self._rate = clock.p.production_rate
        self._nodes = clock.rule.nodes * (clock.rule.panels + 1) // 2
        # A Weibull hazard ends up to β times as steep as its average.
        self._steepening = (
            clock.p.grading[-1] + (1 - clock.p.grading[-1]) * clock.p.deterioration_shape
        )
        self._demanded = self._left_of(self._demand, self._pieces)
        self.run_time = self.solved_run_time() if run_time is None else run_time
        self.supplied = self._rate * self.run_time
        self._descent = Stock(clock, self.run_time)
        whole = Stock(clock)
        self.max_stock = self._descent.max_stock
        self.demand_totals = whole.demand_totals
        self.demand_integral = whole.demand_integral
        self._run = self._levels()

    def _demand(self, piece: Piece, position: Expr) -> Expr:
        return damped(*self._clock.demand(piece, position))

    def _net(self, piece: Piece, position: Expr) -> Expr:
        return self._rate - self._demand(piece, position)

    def _gained(
        self, inflow: Inflow, piece: Piece, panel: Panel, hazards: tuple[Expr, Expr]
    ) -> Expr:
        """What is left at a piece's end of an inflow during it. `hazards` are H at its two ends."""
        weights = gauss(len(panel.positions))[1]
        rise = abs(hazards[1] - hazards[0]) + _OFFSET
        left, ideal = [], []
        for position, slope in zip(
            *crowded(panel, 1 + self._steepening * rise / _GENTLE), strict=True
        ):
            survival = damped(slope, hazards[1] - self._clock.hazard(piece, position))
            left.append(inflow(piece, position) * survival)
            ideal.append(damped(slope, rise * (1 - position)))
        # Divided by its own error under constant decay, the rule is exact for that at any length.
        correction = (1 - exp(-rise)) / rise / dot(weights, ideal)
        return piece.length * dot(weights, left) * correction

    def _left_of(self, inflow: Inflow, pieces: list[Piece], nodes: int = 0) -> Expr:
        """What is left of an inflow at the end of the pieces."""
        left: Expr = 0
        (panel,) = graded(Rule(nodes or self._nodes), self._clock.p.grading)
        for piece in pieces:
            hazards = self._clock.hazard(piece, 0), self._clock.hazard(piece, 1)
            left = times(left, damped(1, hazards[1] - hazards[0])) + self._gained(
                inflow, piece, panel, hazards
            )
        return left

    def _balance(self, run_time: Expr, nodes: int = 0) -> tuple[Expr, Expr]:
        """∫ exp(H(x) − H(τ)) over the run, and H(e) − H(τ)."""
        made = self._left_of(lambda *_: 1, [piece.until(run_time) for piece in self._pieces], nodes)
        return made, sum(self._clock.hazard_rise(piece.after(run_time)) for piece in self._pieces)

    def _log_excess(self, run_time: Expr, nodes: int = 0) -> tuple[Expr, Expr]:
        """`log_excess` at any `run_time`, and the reciprocal of its slope at the root."""
        made, rise = self._balance(run_time, nodes)
        # If production only just keeps up, a coarse rule may put the root a little beyond e.
        made = made + positive_part(run_time - self._clock.stock_time)
        return log(self._rate * made / self._demanded) - rise, made

    def log_excess(self) -> Expr:
        """The logarithm of what the run makes over what the phase demands.

        Both are decayed to the same moment, so it is 0 at the right `run_time`.
        """
        return self._log_excess(self.run_time)[0]

    def solved_run_time(self) -> Expr:
        """The run time at which `log_excess` is 0. That is convex, so steps from τ = e fall to it.

        A finer rule takes more steps, so the check of the quadrature checks their convergence too.
        """
        run_time = self._clock.stock_time
        for nodes in [_ROUGH_NODES] * (min(self._nodes, 36) // 4) + [self._nodes] * 2:
            excess, made = self._log_excess(run_time, nodes)
            run_time = run_time * exp(-excess * made / run_time)
        return run_time

    def overrun(self) -> Expr:
        """By about how much `run_time` exceeds the one that leaves no stock at e."""
        made, rise = self._balance(self.run_time)
        return made - self._demanded * exp(rise) / self._rate

    def _levels(self) -> list[tuple[Piece, list[Expr], list[Expr]]]:
        """For each piece of the run: the times of its nodes, and I at each times its weight."""
        clock = self._clock
        pieces = []
        (inner,) = graded(Rule(self._nodes // 3 + 1), UNGRADED)
        (outer,) = graded(Rule(self._nodes), clock.p.grading)
        level: Expr = 0
        for piece in (whole_piece.until(self.run_time) for whole_piece in self._pieces):
            # Stock levels off after about one life of the goods.
            lives = log(1 + abs(clock.hazard_rise(piece)) / _GENTLE) / self._steepening
            positions, slopes = spread_out(outer, lives + _OFFSET)
            stops = [(position, clock.hazard(piece, position)) for position in (0, *positions, 1)]
            levels = []
            for (begin, before), (end, after) in pairwise(stops):
                step = piece.part(times(begin, piece.length), (end - begin) * piece.length)
                kept = times(level, damped(1, after - before))
                level = kept + self._gained(self._net, step, inner, (before, after))
                levels.append(level)
            weights = zip(gauss(self._nodes)[1], slopes, levels, strict=False)
            weighted = [
                piece.length * (weight * slope * node_level)
                for weight, slope, node_level in weights
            ]
            pieces.append(
                (piece, [piece.opens + piece.length * position for position in positions], weighted)
            )
        return pieces

    def integral(self, weight: Weight | None, counts: Counts, surplus: Expr = 0) -> Expr:
        """∫ w·I over the pieces that `counts` marks, with w the `weight`, or 1 if there is none.

        `surplus` is unused, as a production run leaves none.
        """
        total = self._descent.integral(weight, counts)
        for piece, times_at_nodes, levels in self._run:
            within = sum(levels) if weight is None else dot(map(weight, times_at_nodes), levels)
            total = total + times(counts(piece.regime), within)
        return total

    def level_after(self, elapsed: Expr) -> Expr:
        """The stock at a time `elapsed` since the run began.

        The rising and the falling formula are added up. Each stays at I(τ) where the other applies.
        """
        apart = abs(elapsed - self.run_time)
        earlier, later = ((elapsed + self.run_time + sign * apart) / 2 for sign in (-1, 1))
        rising = self._left_of(self._net, [piece.until(earlier) for piece in self._pieces])
        return rising + Stock(self._clock, later).max_stock - self.max_stock
