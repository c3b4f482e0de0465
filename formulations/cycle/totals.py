"""The totals of one cycle, as Pyomo expressions."""

from collections.abc import Callable
from functools import cached_property
from itertools import count
from operator import attrgetter

from perishlot.formulations.algebra import is_zero, positive_part, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.buying import unit_cost_paid
from perishlot.formulations.cycle.clock import Clock, Piece
from perishlot.formulations.cycle.curves import damped
from perishlot.formulations.cycle.production import Production
from perishlot.formulations.cycle.shortage import Shortage
from perishlot.formulations.cycle.stock import Stock, Weight


class Cycle:
    """One cycle with a stock phase of length `stock_time` and a shortage of `shortage_time`.

    `weighted` is ∫ sales·t up to the payment date, the papers' interest base. `credit_left` is the
    time from the stock-out to that date, or 0, and `final_demand` is D at the stock-out. `needed`
    is Q less the surplus, which `surplus_for` gives from it. `run_time` is as in `Production`.
    """

    production_kind: type[Production] = Production

    def __init__(
        self, clock: Clock, surplus_for: Callable[[Expr], Expr] | None = None, run_time: Expr = None
    ) -> None:
        p = self._p = clock.p
        self._clock, named = clock, clock.named
        self._own_integrals = count(1)
        shortage = Shortage(clock)
        self.production = self.production_kind(clock, run_time) if p.produces else None
        stock = self.production or Stock(clock)
        self._stock, self._shortage = stock, shortage
        self.stock_time = clock.stock_time
        self.shortage_time = clock.shortage_time
        self.T = clock.stock_time + clock.shortage_time
        self.start_time = clock.origin
        self.delivery_time = clock.origin + clock.delivery
        self.backlog = named("backlog", shortage.backlog)
        self.lost = named("lost", shortage.lost)
        waiting = shortage.waiting
        if p.produces:
            waiting = waiting - times(self.backlog, self.backlog / (2 * p.production_rate))
        self.waiting = named("waiting", waiting)

        self.needed = stock.supplied + self.backlog
        surplus = self._surplus = surplus_for(self.needed) if surplus_for else 0
        self.max_stock = named("max_stock", stock.max_stock + surplus)
        self.supplied = stock.supplied if p.produces else self.max_stock
        self.Q = named("Q", self.supplied + self.backlog)
        self._levels = stock.levels(surplus)
        self.held = named("held", self._levels.integral(None, lambda _: 1))
        self.financed = named("financed", self._levels.integral(None, attrgetter("financed")))
        served, banked, self._weighted = stock.demand_totals()
        banked = banked + times(self.backlog, p.credit_period)
        if not is_zero(effect := p.stock_effect):
            # A display sells k·I(t) beyond the demand, and those sales earn interest too.
            on_credit, delivery = self.held - self.financed, clock.delivery
            moment = self._levels.integral(lambda t: t - delivery, lambda each: 1 - each.financed)
            served = served + effect * self.held
            banked = banked + effect * (times(p.credit_period, on_credit) - moment)
            self._weighted = self._weighted + effect * (times(delivery, on_credit) + moment)
        self.served, self.banked = named("served", served), named("banked", banked)
        self.deteriorated = named("deteriorated", self.supplied - self.served)
        self.sold = named("sold", self.served + self.backlog)
        self.production_time = self.Q / p.production_rate if p.produces else 0
        self.credit_left, self.final_demand = clock.credit_left, clock.final_demand

    # A block gets the next three only if its costs use them.
    @cached_property
    def weighted(self) -> Expr:
        return self._clock.named("weighted", self._weighted)

    @cached_property
    def discarded(self) -> Expr:
        return self._clock.named("discarded", self._surplus_left(self._clock.stock_pieces()))

    @cached_property
    def unit_cost_paid(self) -> Expr:
        """The average paid for a unit, which under price breaks depends on Q."""
        paid = unit_cost_paid(self._p, self.Q)
        return paid if is_zero(self._p.tiered) else self._clock.named("unit_cost_paid", paid)

    def _surplus_left(self, pieces: list[Piece]) -> Expr:
        """What decay has left of the surplus after some `pieces`."""
        if is_zero(self._surplus):
            return 0
        return damped(self._surplus, sum(map(self._clock.hazard_rise, pieces)))

    def _own_integral(self, value: Expr) -> Expr:
        return self._clock.named(f"own_integral_{next(self._own_integrals)}", value)

    def stock_integral(self, weight: Weight) -> Expr:
        """∫ w(t)·I(t) over the stock phase, where t is the time in the cycle or horizon."""
        return self._own_integral(
            self._levels.integral(lambda t: weight(self.start_time + t), lambda _: 1)
        )

    def sales_integral(self, weight: Weight) -> Expr:
        """∫ w(t)·(D(t) + k·I(t)) over the stock phase."""
        effect = self._p.stock_effect
        extra = 0 if is_zero(effect) else effect * self.stock_integral(weight)
        demand = self._stock.demand_integral(lambda t: weight(self.start_time + t))
        return self._own_integral(demand) + extra

    def backlog_integral(self, weight: Weight) -> Expr:
        """∫ w(t)·D(t)·B over the shortage phase."""
        return self._own_integral(self._shortage.integral(weight))

    def levels_at(self, t: Expr) -> tuple[Expr, Expr]:
        """At the time `t`: the stock if it is in the stock phase, and else the backlog."""
        elapsed = t - self._clock.delivery
        backlog = self._shortage.backlog_at(t)
        if self._p.produces and not is_zero(self.backlog):
            wait = self._shortage.end - t
            backlog = backlog - positive_part(self.backlog - self._p.production_rate * wait)
        passed = [piece.until(elapsed) for piece in self._clock.stock_pieces()]
        return self._stock.level_after(elapsed) + self._surplus_left(passed), backlog
