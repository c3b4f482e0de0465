"""The template of a cycle, in the form that interval arithmetic encloses well.

The cycle is the same. But the cost is that of a whole cycle, since dividing revenue by T would
blur it. The end of a production run is a variable with its own equation, and so is a surplus.
"""

from dataclasses import replace
from typing import Any

from pyomo.core import ConcreteModel, Param, Reals, Var
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from perishlot.formulations.algebra import is_zero, times
from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.blocks.layouts import Layout
from perishlot.formulations.cycle.blocks.plain_run import PlainCycle
from perishlot.formulations.cycle.blocks.template import open_clock
from perishlot.formulations.cycle.clock import CaseClock, Piece
from perishlot.formulations.cycle.costs import cost_terms
from perishlot.formulations.cycle.curves import demand
from perishlot.formulations.cycle.quadrature import UNGRADED, Rule
from perishlot.formulations.cycle.timeline import Regime
from perishlot.formulations.cycle.totals import Cycle


class _ExactPiece(Piece):
    """A piece whose empty parts have a length of exactly 0, and not 0 but for rounding."""

    def clipped(self, elapsed: Expr) -> Expr:
        return MinExpression((MaxExpression((elapsed - self.elapsed, 0)), abs(self.length)))


class _EnclosingClock(CaseClock):
    def stock_pieces(self) -> list[Piece]:
        pieces: list[Piece] = [_ExactPiece(*piece) for piece in super().stock_pieces()]
        if self.rule.anywhere is None:
            return pieces
        # An empty piece's length may be rounded to below 0. Times a stock that overflows, that
        # would leave a Riemann sum with no lower bound.
        return [piece._replace(length=abs(piece.length)) for piece in pieces]

    def hazard(self, piece: Piece, position: Expr) -> Expr:
        """The hazard at a `position` in a `piece`, from an age that cannot be negative.

        An enclosure of the age itself may reach below 0, where a power has no value.
        """
        age = abs(piece.first_age + times(piece.age_span, position))
        return super().hazard(piece._replace(first_age=age, age_span=0), position)


def _weibull(age: Expr, p: Params) -> Expr:
    """The cumulative hazard α·age^β, written directly.

    The usual form has a factor age^(β − 1), which has no bound near 0.
    """
    return p.deterioration_rate * age**p.deterioration_shape


def _demand_limits(clock: CaseClock, cycle: Cycle) -> list[Expr]:
    """At the two ends of the cycle: the least demand, and the least that production exceeds it."""
    p = clock.p
    regimes = clock.timeline.stock.regimes, clock.timeline.shortage.regimes
    # Demand rises to the end only if it does so in the last piece of both phases.
    rising: Expr = 1
    for phase in filter(None, regimes):
        rising = rising * phase[-1].rising
    ends = [(0, Regime(1, 0, 1, 1)), (cycle.T, Regime(rising, 0, 1, 1))]
    levels = tuple(demand(p, time, regime, clock.own)[0] for time, regime in ends)
    return [MinExpression(levels), p.production_rate - MaxExpression(levels) if p.produces else 1]


def build_proof_template(layout: Layout, rule: Rule) -> tuple[Any, list[Expr]]:
    """A block with this `layout` and `rule`, and the expressions that `proofs.regions` names.

    Under a rule of one node, that node may lie anywhere in its panel, as the Param `_anywhere`
    says. Enclosing the sum then encloses the true integral, however steep its integrand is.
    """
    block = ConcreteModel()
    if rule.nodes == 1:
        block._anywhere = Param(mutable=True, within=Reals)
        rule = rule._replace(anywhere=block._anywhere)
    usual, _ = open_clock(block, layout, rule)
    p, own = usual.p, usual.own
    p.grading = UNGRADED if rule.nodes == 1 else p.grading
    curves = replace(own, cumulative_hazard=own.cumulative_hazard or _weibull)
    timeline = usual.timeline
    if not is_zero(timeline.decay_start.offset):
        # As a difference of inputs it would be rounded outwards, and so would the age of 0 at which
        # decay starts. A power below 1 magnifies that far beyond a proof's tolerance.
        block._decay_delay = Param(mutable=True, within=Reals)
        timeline = replace(
            timeline, decay_start=timeline.decay_start._replace(offset=block._decay_delay)
        )
    clock = _EnclosingClock(
        p, usual.stock_time, usual.shortage_time, rule, curves, usual.origin, timeline
    )
    block._run_share, block._surplus = Var(), Var()
    cycle = PlainCycle(
        clock,
        (lambda _: block._surplus) if layout.features.discards else None,
        block._run_share * block.stock_time,
    )
    pieces = clock.stock_pieces()
    fading = times(p.tail_decay, MaxExpression((cycle.T - p.plateau_end, 0))) if layout.fades else 0
    return block, [
        sum(cost_terms(own, p, cycle).values()),
        cycle.Q,
        cycle.production.overrun() if cycle.production else 0,
        *_demand_limits(clock, cycle),
        clock.hazard(pieces[-1], 1) - clock.hazard(pieces[0], 0),
        times(p.backlog_decay, clock.shortage_time) + fading,
    ]
