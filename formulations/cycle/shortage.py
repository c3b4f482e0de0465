"""The integrals over the shortage phase, by Gauss-Legendre quadrature on each smooth piece.

With constant patience and linear demand the integrands are polynomials, and two nodes are exact.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from perishlot.formulations.algebra import clipped, dot, is_zero, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.clock import Clock
from perishlot.formulations.cycle.curves import damped, staying_share
from perishlot.formulations.cycle.quadrature import Rule, gauss, graded, stretched
from perishlot.formulations.cycle.timeline import Regime


class _Node(NamedTuple):
    """A quadrature node of the shortage.

    Of the customers who arrive at `time`, the `share` accepts the `wait`. `arriving` and `staying`
    are rates, times the node's slope and the length of its piece.
    """

    time: Expr
    wait: Expr
    arriving: Expr
    share: Expr
    staying: Expr


class _Nodes(NamedTuple):
    """The `nodes` of the piece with this `label`, and their `weights`."""

    label: str
    weights: list[float]
    nodes: list[_Node]

    def integral(self, value: Callable[[_Node], Expr]) -> Expr:
        return dot(self.weights, map(value, self.nodes))


class Shortage:
    """The totals of one shortage: its `backlog`, the `lost` sales and the `waiting`."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        pieces = list(self._pieces(is_weighted=False))

        def total(name: str, value: Callable[[_Node], Expr]) -> Expr:
            return sum(clock.named(name, piece.integral(value), piece.label) for piece in pieces)

        self.backlog = total("backlog_in", lambda node: node.staying)
        self.lost = total("lost_in", lambda node: times(node.arriving, 1 - node.share))
        self.waiting = total("waiting_in", lambda node: node.staying * node.wait)

    def _rule(self, regime: Regime, is_weighted: bool) -> Rule:
        clock = self._clock
        is_curved = not (is_zero(clock.p.backlog_decay) and is_zero(regime.fading))
        if is_curved or is_weighted or clock.own.demand_curve or clock.own.backlog_curve:
            return clock.rule._replace(nodes=max(clock.rule.nodes, clock.rule.shortage_nodes))
        return Rule(2)  # exact, as the integrands are quadratic at most

    def _pieces(self, is_weighted: bool, until: Expr = None) -> Iterator[_Nodes]:
        clock = self._clock
        for piece in clock.shortage_pieces():
            opens, whole, last_wait, regime, label = piece
            length = whole if until is None else clipped(until - opens, whole)
            wait_at_end = last_wait if until is None else last_wait + whole - length
            rule = self._rule(regime, is_weighted)
            panels = stretched(rule, clock.stiffness) if rule.stretched else graded(rule)
            places = (place for panel in panels for place in zip(*panel, strict=True))
            nodes = []
            for number, (position, slope) in enumerate(places):
                time = clock.origin + opens + length * position
                wait = wait_at_end + length * (1 - position)
                arriving = length * damped(*clock.demand(piece._replace(length=length), position))
                share = staying_share(clock.p, wait, clock.own)
                if until is None and not is_weighted:
                    arriving = clock.named("unmet_demand", arriving, label, number)
                    share = clock.named("waiting_share", share, label, number)
                arriving = arriving * slope
                nodes.append(_Node(time, wait, arriving, share, arriving * share))
            yield _Nodes(label, gauss(rule.nodes)[1] * len(panels), nodes)

    def integral(self, weight: Callable[[Expr], Expr]) -> Expr:
        """∫ w(t)·D(t)·B over the phase, with w the `weight`."""
        return sum(
            piece.integral(lambda node: times(weight(node.time), node.staying))
            for piece in self._pieces(is_weighted=True)
        )

    @property
    def end(self) -> Expr:
        """The time at which the backlog is filled."""
        last = self._clock.shortage_pieces()[-1]
        return last.opens + last.length

    def backlog_at(self, t: Expr) -> Expr:
        """The backlog that has built up by the time `t`."""
        pieces = self._pieces(is_weighted=False, until=t)
        return sum(piece.integral(lambda node: node.staying) for piece in pieces)
