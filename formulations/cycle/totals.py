"""The totals of one cycle in one case, as Pyomo expressions."""

from collections.abc import Callable

from perishlot.formulations.algebra import choose, is_zero, positive_part, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.buying import unit_cost_paid
from perishlot.formulations.cycle.clock import Clock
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
        self._clock = clock
        shortage = Shortage(clock)
        self.production = self.production_kind(clock, run_time) if p.produces else None
        stock = self.production or Stock(clock)
        self._stock, self._shortage = stock, shortage
        self.stock_time = clock.stock_time
        self.shortage_time = clock.shortage_time
        self.T = clock.stock_time + clock.shortage_time
        self.start_time = clock.origin
        self.delivery_time = clock.origin + self._delivery
        self.backlog = shortage.backlog
        self.waiting = shortage.waiting
        self.lost = shortage.lost

        self.needed = stock.supplied + self.backlog
        surplus = self._surplus = surplus_for(self.needed) if surplus_for else 0
        self.Q = self.needed + surplus
        self.max_stock = stock.max_stock + surplus
        self.supplied = stock.supplied + surplus
        self.held = stock.integral(None, lambda _: 1, surplus)
        self.financed = stock.integral(None, lambda regime: regime.financed, surplus)
        self.served, accrued, self.weighted = stock.demand_totals()
        self.banked = accrued + times(self.backlog, p.credit_period)
        if not is_zero(p.stock_effect):
            self._add_display_sales()
        self.deteriorated = self.supplied - self.served
        self.sold = self.served + self.backlog
        self.discarded = self._surplus_left(self.stock_time)
        self.production_time = self.Q / p.production_rate if p.produces else 0
        if p.produces:
            self.waiting = self.waiting - times(
                self.backlog, self.backlog / (2 * p.production_rate)
            )

        last = clock.stock_pieces()[-1]
        self.credit_left = choose(last.regime.financed, 0, p.credit_period - self.stock_time)
        self.final_demand = damped(*clock.demand(last, 1))

    @property
    def _delivery(self) -> Expr:
        return self._clock.time(self._clock.timeline.stock.knots[0])

    def _add_display_sales(self) -> None:
        """A display sells k·I(t) beyond the demand, and those sales earn interest too."""
        effect = self._p.stock_effect
        on_credit = self.held - self.financed
        delivery = self._delivery
        moment = self._stock.integral(lambda t: t - delivery, lambda regime: 1 - regime.financed)
        self.served = self.served + effect * self.held
        self.banked = self.banked + effect * (times(self._p.credit_period, on_credit) - moment)
        self.weighted = self.weighted + effect * (times(delivery, on_credit) + moment)

    def _surplus_left(self, elapsed: Expr) -> Expr:
        """What decay has left of the surplus, this long after the delivery."""
        if is_zero(self._surplus):
            return 0
        pieces = (piece.until(elapsed) for piece in self._clock.stock_pieces())
        return damped(self._surplus, sum(map(self._clock.hazard_rise, pieces)))

    @property
    def unit_cost_paid(self) -> Expr:
        """The average paid for a unit, which under price breaks depends on Q."""
        return unit_cost_paid(self._p, self.Q)

    def stock_integral(self, weight: Weight) -> Expr:
        """∫ w(t)·I(t) over the stock phase, where t is the time in the cycle or horizon."""
        return self._stock.integral(
            lambda t: weight(self.start_time + t), lambda _: 1, self._surplus
        )

    def sales_integral(self, weight: Weight) -> Expr:
        """∫ w(t)·(D(t) + k·I(t)) over the stock phase."""
        effect = self._p.stock_effect
        extra = 0 if is_zero(effect) else effect * self.stock_integral(weight)
        return self._stock.demand_integral(lambda t: weight(self.start_time + t)) + extra

    def backlog_integral(self, weight: Weight) -> Expr:
        """∫ w(t)·D(t)·B over the shortage phase."""
        return self._shortage.integral(weight)

    def levels_at(self, t: Expr) -> tuple[Expr, Expr]:
        """At the time `t`: the stock if it is in the stock phase, and else the backlog."""
        elapsed = t - self._delivery
        backlog = self._shortage.backlog_at(t)
        if self._p.produces and not is_zero(self.backlog):
            wait = self._clock.time(self._clock.timeline.shortage.knots[-1]) - t
            backlog = backlog - positive_part(self.backlog - self._p.production_rate * wait)
        return self._stock.level_after(elapsed) + self._surplus_left(elapsed), backlog
