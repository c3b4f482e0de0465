"""The integrals over the shortage phase, by Gauss-Legendre quadrature on each smooth piece.

With constant patience and linear demand the integrands are polynomials, and two nodes are exact.
"""

from collections.abc import Callable, Iterator
from itertools import count
from typing import NamedTuple

from perishlot.formulations.algebra import clipped, dot, is_zero, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.clock import Clock
from perishlot.formulations.cycle.curves import damped, demand, staying_share
from perishlot.formulations.cycle.quadrature import Rule, gauss, graded, stretched
from perishlot.formulations.cycle.timeline import Regime


class _Node(NamedTuple):
    """Of the customers who arrive at `time`, the `share` accepts the `wait`."""

    time: Expr
    wait: Expr
    arriving: Expr
    share: Expr
    staying: Expr


class _ShortagePanel(NamedTuple):
    length: Expr
    weights: list[float]
    nodes: list[_Node]


def _integral(panels: list[_ShortagePanel], value: Callable[[_Node], Expr]) -> Expr:
    sums = (times(panel.length, dot(panel.weights, map(value, panel.nodes))) for panel in panels)
    return sum(sums)


class Shortage:
    """The totals of one shortage: its `backlog`, the `lost` sales and the `waiting`."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        panels = list(self._panels(is_weighted=False))
        self.backlog = _integral(panels, lambda node: node.staying)
        self.lost = _integral(panels, lambda node: times(node.arriving, 1 - node.share))
        self.waiting = _integral(panels, lambda node: node.staying * node.wait)

    def _rule(self, regime: Regime, is_weighted: bool) -> Rule:
        clock = self._clock
        is_curved = not (is_zero(clock.p.backlog_decay) and is_zero(regime.fading))
        if is_curved or is_weighted or clock.own.demand_curve or clock.own.backlog_curve:
            return clock.rule._replace(nodes=max(clock.rule.nodes, clock.rule.shortage_nodes))
        return Rule(2)  # exact, as the integrands are quadratic at most

    def _panels(self, is_weighted: bool, until: Expr = None) -> Iterator[_ShortagePanel]:
        clock = self._clock
        for opens, whole, last_wait, regime, label in clock.shortage_pieces():
            length = whole if until is None else clipped(until - opens, whole)
            wait_at_end = last_wait if until is None else last_wait + whole - length
            rule = self._rule(regime, is_weighted)
            panels = stretched(rule, clock.stiffness) if rule.stretched else graded(rule)
            numbers = count()
            for panel in panels:
                nodes = []
                for position, slope, number in zip(*panel, numbers, strict=False):
                    time = clock.origin + opens + length * position
                    wait = wait_at_end + length * (1 - position)
                    arriving = damped(*demand(clock.p, time, regime, clock.own))
                    share = staying_share(clock.p, wait, clock.own)
                    if until is None and not is_weighted:
                        arriving = clock.named("unmet_demand", arriving, label, number)
                        share = clock.named("waiting_share", share, label, number)
                    arriving = arriving * slope
                    nodes.append(_Node(time, wait, arriving, share, arriving * share))
                yield _ShortagePanel(length, gauss(rule.nodes)[1], nodes)

    def integral(self, weight: Callable[[Expr], Expr]) -> Expr:
        """∫ w(t)·D(t)·B over the phase, with w the `weight`."""
        panels = list(self._panels(is_weighted=True))
        return _integral(panels, lambda node: times(weight(node.time), node.staying))

    @property
    def end(self) -> Expr:
        """The time at which the backlog is filled."""
        last = self._clock.shortage_pieces()[-1]
        return last.opens + last.length

    def backlog_at(self, t: Expr) -> Expr:
        """The backlog that has built up by the time `t`."""
        return _integral(list(self._panels(False, until=t)), lambda node: node.staying)
