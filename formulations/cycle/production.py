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
from functools import cached_property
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
from perishlot.formulations.cycle.stock import Curve, Levels, Stock, named_areas

# Nodes begin to crowd once the hazard rises by about this much along their stretch.
_GENTLE = 6
# Keeps (1 − exp(−x))/x clear of its cancellation at 0.
_OFFSET = 0.01
# The first steps toward τ need few nodes.
_ROUGH_NODES = 4

Inflow = Callable[[Piece, Expr], Expr]


class Production:
    """The stock of a production run and of the descent after it.

    `run_time` is τ − s. If none is given, it is solved for by Newton's method, written out.
    """

    # A stock phase of no length would leave the share of it spent producing undefined.
    sliver = 1e-14

    def __init__(self, clock: Clock, run_time: Expr = None) -> None:
        clock = replace(
            clock, stock_time=clock.stock_time + times(self.sliver, clock.shortage_time)
        )
        self._clock = clock
        self._pieces = clock.stock_pieces()
        self._rate = clock.p.production_rate
        self._nodes = clock.rule.nodes * (clock.rule.panels + 1) // 2
        # A Weibull hazard ends up to β times as steep as its average.
        self._steepening = (
            clock.p.grading[-1] + (1 - clock.p.grading[-1]) * clock.p.deterioration_shape
        )
        self.run_time = self.solved_run_time() if run_time is None else run_time
        self.supplied = self._rate * self.run_time
        self._run, self._rest = self._split(self.run_time)
        self._descent = Stock(clock, self._rest)
        self.max_stock = self._descent.max_stock
        whole = Stock(clock)
        self.demand_totals = whole.demand_totals
        self.demand_integral = whole.demand_integral

    def _split(self, run_time: Expr) -> tuple[list[Piece], list[Piece]]:
        """The part of each piece that lies in a run of this length, and the part after it."""
        run, rest = [], []
        for piece in self._pieces:
            passed = self._clock.named("run_length", piece.clipped(run_time), piece.label)
            run.append(piece.part(0, passed))
            rest.append(piece.part(passed, piece.length - passed))
        return run, rest

    @cached_property
    def _demanded(self) -> Expr:
        return self._left_of(self._demand, self._pieces, "demanded")

    def _demand(self, piece: Piece, position: Expr) -> Expr:
        return damped(*self._clock.demand(piece, position))

    def _net(self, piece: Piece, position: Expr) -> Expr:
        return self._rate - self._demand(piece, position)

    def _gained(
        self, inflow: Inflow, piece: Piece, panel: Panel, hazards: tuple[Expr, Expr], step: str
    ) -> Expr:
        """What is left at a piece's end of an inflow during it. `hazards` are H at its two ends.

        In a block, the `step` tells this piece's variables from those of other integrals.
        """
        weights = gauss(len(panel.positions))[1]
        rise = self._clock.named("run_decay", abs(hazards[1] - hazards[0]), piece.label, step)
        rise = rise + _OFFSET
        left, ideal = [], []
        for position, slope in zip(
            *crowded(panel, 1 + self._steepening * rise / _GENTLE), strict=True
        ):
            survival = damped(slope, hazards[1] - self._clock.hazard(piece, position))
            left.append(inflow(piece, position) * survival)
            ideal.append(damped(slope, rise * (1 - position)))
        # Divided by its own error under constant decay, the rule is exact for that at any length.
        correction = (1 - exp(-rise)) / rise / dot(weights, ideal)
        gain = piece.length * dot(weights, left) * correction
        return self._clock.named("run_gain", gain, piece.label, step)

    def _left_of(self, inflow: Inflow, pieces: list[Piece], step: str, nodes: int = 0) -> Expr:
        """What is left of an inflow at the end of the pieces."""
        left: Expr = 0
        (panel,) = graded(Rule(nodes or self._nodes), self._clock.p.grading)
        for piece in pieces:
            hazards = self._clock.hazard(piece, 0), self._clock.hazard(piece, 1)
            kept = times(left, damped(1, hazards[1] - hazards[0]))
            left = kept + self._gained(inflow, piece, panel, hazards, step)
        return left

    def _balance(self, run: list[Piece], rest: list[Piece], nodes: int = 0) -> tuple[Expr, Expr]:
        """∫ exp(H(x) − H(τ)) over the `run`, and H(e) − H(τ) over the `rest`."""
        made = self._left_of(lambda *_: 1, run, "made", nodes)
        return made, sum(map(self._clock.hazard_rise, rest))

    def _log_excess(self, run_time: Expr, nodes: int = 0) -> tuple[Expr, Expr]:
        """`log_excess` at any `run_time`, and the reciprocal of its slope at the root."""
        made, rise = self._balance(*self._split(run_time), nodes)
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
        made, rise = self._balance(self._run, self._rest)
        return made - self._demanded * exp(rise) / self._rate

    @cached_property
    def _rising(self) -> list[Curve]:
        """The stock at the nodes of each piece of the run."""
        clock = self._clock
        curves = []
        (inner,) = graded(Rule(self._nodes // 3 + 1), UNGRADED)
        (outer,) = graded(Rule(self._nodes), clock.p.grading)
        level: Expr = 0
        for piece in self._run:
            # Stock levels off after about one life of the goods.
            lives = log(1 + abs(clock.hazard_rise(piece)) / _GENTLE) / self._steepening
            lives = clock.named("run_lives", lives, piece.label)
            placed, slopes = spread_out(outer, lives + _OFFSET)
            positions = [
                clock.named("run_position", position, piece.label, node)
                for node, position in enumerate(placed)
            ]
            stops = [(position, clock.hazard(piece, position)) for position in (0, *positions, 1)]
            levels = []
            for node, ((begin, before), (end, after)) in enumerate(pairwise(stops)):
                step = piece.part(times(begin, piece.length), (end - begin) * piece.length)
                kept = times(level, damped(1, after - before))
                gain = self._gained(self._net, step, inner, (before, after), f"to node {node}")
                level = clock.named("run_stock", kept + gain, piece.label, node)
                levels.append(level)
            weights = list(map(times, gauss(self._nodes)[1], slopes))
            # The last level is that at the piece's end, which is no node.
            curves.append(Curve(piece, positions, weights, levels[:-1]))
        return curves

    def levels(self, surplus: Expr = 0) -> Levels:
        """The stock at each node. `surplus` is unused, as a production run leaves none."""
        falling, rising = self._descent.levels(), self._rising
        areas = named_areas(self._clock, rising, "held_in_run")
        return Levels(falling.curves + rising, falling.areas + areas)

    def level_after(self, elapsed: Expr) -> Expr:
        """The stock at a time `elapsed` since the run began.

        The rising and the falling formula are added up. Each stays at I(τ) where the other applies.
        """
        apart = abs(elapsed - self.run_time)
        earlier, later = ((elapsed + self.run_time + sign * apart) / 2 for sign in (-1, 1))
        rising = self._left_of(self._net, self._split(earlier)[0], "so far")
        return rising + Stock(self._clock, self._split(later)[1]).max_stock - self.max_stock
