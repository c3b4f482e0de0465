"""The integrals over the shortage phase."""

from collections.abc import Callable, Iterator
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


def _integral(spans: list[_ShortagePanel], value: Callable[[_Node], Expr]) -> Expr:
    return sum(times(span.length, dot(span.weights, map(value, span.nodes))) for span in spans)


class Shortage:
    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        spans = list(self._spans(is_weighted=False))
        self.backlog = _integral(spans, lambda node: node.staying)
        self.lost = _integral(spans, lambda node: times(node.arriving, 1 - node.share))
        self.waiting = _integral(spans, lambda node: node.staying * node.wait)

    def _rule(self, regime: Regime, is_weighted: bool) -> Rule:
        clock = self._clock
        is_curved = not (is_zero(clock.p.backlog_decay) and is_zero(regime.fading))
        if is_curved or is_weighted or clock.own.demand_curve:
            return clock.rule._replace(nodes=max(clock.rule.nodes, clock.rule.shortage_nodes))
        return Rule(2)  # exact, as the integrands are quadratic at most

    def _spans(self, is_weighted: bool, until: Expr = None) -> Iterator[_ShortagePanel]:
        clock, phase = self._clock, self._clock.timeline.shortage
        for start, end, regime in phase.pieces():
            opens, length = clock.time(start), clock.time(end.since(start))
            last_wait = clock.time(phase.knots[-1].since(end))
            if until is not None:
                whole, length = length, clipped(until - opens, length)
                last_wait = last_wait + whole - length
            rule = self._rule(regime, is_weighted)
            for panel in stretched(rule, clock.stiffness) if rule.stretched else graded(rule):
                nodes = []
                for position, slope in zip(*panel, strict=True):
                    time, wait = opens + length * position, last_wait + length * (1 - position)
                    arriving = damped(*demand(clock.p, time, regime, clock.own)) * slope
                    share = staying_share(clock.p, wait)
                    nodes.append(_Node(time, wait, arriving, share, arriving * share))
                yield _ShortagePanel(length, gauss(rule.nodes)[1], nodes)

    def integral(self, weight: Callable[[Expr], Expr]) -> Expr:
        spans = list(self._spans(is_weighted=True))
        return _integral(spans, lambda node: times(weight(node.time), node.staying))

    def backlog_at(self, t: Expr) -> Expr:
        return _integral(list(self._spans(False, until=t)), lambda node: node.staying)
