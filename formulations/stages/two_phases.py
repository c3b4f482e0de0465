"""The usual cycle of a stock phase and a shortage, stated as stages.

It serves the users' curves and costs that the fast search cannot take: those with conditions, and
those with features too narrow for its quadrature. The curves, the costs and the price tiers are the
same functions that the fast search uses. Only the stock equation is stated here as such.
"""

import math
from types import SimpleNamespace
from typing import Any, NamedTuple

from pyomo import core

from perishlot.formulations.algebra import is_zero, times
from perishlot.formulations.aliases import Expr, Params, Terms
from perishlot.formulations.cycle import curves
from perishlot.formulations.cycle.ageing import arrival_age
from perishlot.formulations.cycle.buying import tiers, unit_cost_paid
from perishlot.formulations.cycle.cases import POINTS
from perishlot.formulations.cycle.costs import GAINS, TOTALS, cost_terms
from perishlot.formulations.cycle.features import Features, price_factor, switches
from perishlot.formulations.cycle.stock import Weight
from perishlot.formulations.cycle.timeline import Regime
from perishlot.formulations.definitions.conditions import when
from perishlot.formulations.definitions.expressions import derivative
from perishlot.formulations.definitions.own_functions import OwnFunctions
from perishlot.formulations.stages.statement import StagedCycle


class CycleShape(NamedTuple):
    """What shapes a row's equations: its time `points`, `features`, price `breaks` and `limits`."""

    points: tuple[str, ...] = ()
    features: Features = Features()
    is_elastic: bool = False
    breaks: int = 0
    limits: tuple[str, ...] = ()
    arrives_aged: bool = False


def break_names(number: int) -> tuple[str, str]:
    """The inputs that hold the quantity and the price of the break with this `number`."""
    return f"break_quantity_{number + 1}", f"break_cost_{number + 1}"


class _TwoPhases:
    """The usual cycle as stages, with the totals and methods of `cycle.totals.Cycle`.

    A user's costs therefore work with either.
    """

    def __init__(self, cycle: StagedCycle, p: Params, own: OwnFunctions, shape: CycleShape) -> None:
        self._cycle, self._p, self._own, self._shape = cycle, p, own, shape
        self._stock = cycle.level("stock", start=0 if p.shortages == "start" else None)
        self.T = cycle.T
        self._delivery = cycle.end("t1") if p.shortages == "start" else 0
        self.start_time, self.delivery_time = 0, self._delivery
        self._stock_out = cycle.end("t1") if p.shortages == "end" else cycle.T
        self.stock_time = self._stock_out - self._delivery
        self.shortage_time = 0 if p.shortages == "none" else cycle.T - self.stock_time
        self._last_stage = "t1" if p.shortages == "end" else "T"
        self._stages = ["_run_end", self._last_stage] if p.produces else [self._last_stage]
        self._demand = self._demand_at(cycle.time)
        self._sales = self._demand + times(p.stock_effect, self._stock)
        self.backlog = self.waiting = self.lost = 0
        self._shortage_stage = "t1" if p.shortages == "start" else "T"

        if p.shortages == "start":
            self._state_shortage()
        self._state_stock()
        if p.shortages == "end":
            self._state_shortage()
        if own.demand_curve or not is_zero(p.demand_slope):
            every_stage = [stage.name for stage in cycle.stages]
            demand = cycle.named("demand", self._demand)
            cycle.require(demand >= 0, during=every_stage)
            if p.produces:
                cycle.require(demand <= p.production_rate, during=every_stage)
        self._add_totals()

    def _has_passed(self, point: str, time: Expr, since: Expr = 0) -> Expr:
        moment = since + getattr(self._p, POINTS[point])
        return when(time >= moment, 1, 0) if point in self._shape.points else 0

    def _demand_at(self, time: Expr) -> Expr:
        regime = Regime(1 - self._has_passed("mu1", time), self._has_passed("mu2", time), 1, 1)
        return curves.damped(*curves.demand(self._p, time, regime, self._own))

    def _decay_rate(self) -> Expr:
        p, time = self._p, self._cycle.time
        first_moment = 0 if p.ageing == "cycle" else self._delivery
        if self._shape.arrives_aged:
            first_moment = first_moment - arrival_age(p)
        if "gamma" not in self._shape.points:
            return derivative(curves.cumulative_hazard(p, time - first_moment, self._own), time)
        decay_start = first_moment + p.fresh_period
        hazard = curves.cumulative_hazard(p, time - decay_start, self._own)
        return when(time >= decay_start, derivative(hazard, time), 0)

    def _state_stock(self) -> None:
        cycle, p, stock = self._cycle, self._p, self._stock
        falling = -self._sales - self._decay_rate() * stock
        end = {} if self._shape.features.discards else {stock: 0}
        if p.produces:
            run_end = cycle.stage(
                "_run_end", {stock: p.production_rate + falling}, start={stock: 0}
            )
            cycle.stage(self._last_stage, {stock: falling}, end=end)
            self.supplied = p.production_rate * (run_end - self._delivery)
            self.max_stock = stock.at("_run_end")
        else:
            is_late = p.shortages == "start"
            self.supplied = self.max_stock = cycle.decision("_stocked") if is_late else stock.at(0)
            start = {stock: self.supplied} if is_late else {}
            cycle.stage(self._last_stage, {stock: falling}, start=start, end=end)
        self.discarded = stock.at(self._last_stage) if self._shape.features.discards else 0

    def _state_shortage(self) -> None:
        cycle, name = self._cycle, self._shortage_stage
        backlog = cycle.level("backlog", start=0, is_stock=False)
        wait = cycle.end(name) - cycle.time
        share = curves.staying_share(self._p, wait, self._own, is_wait_known_positive=True)
        self._staying = self._demand * share
        cycle.stage(name, {backlog: self._staying}, start={self._stock: 0} if name == "T" else {})
        self.backlog = backlog.at(name)
        self.waiting = cycle.integral(self._staying * wait, name)
        self.lost = cycle.integral(self._demand - self._staying, name)

    def _add_totals(self) -> None:
        cycle, p, time = self._cycle, self._p, self._cycle.time
        payment = self._delivery + p.credit_period
        is_financed = (
            self._has_passed("M", time, self._delivery) if "M" in self._shape.points else 1
        )
        cycle.Q = self.supplied + self.backlog
        self.Q = cycle.Q
        self.needed = self.Q - self.discarded
        self.served = self.sales_integral(lambda _: 1)
        self.sold = self.served + self.backlog
        self.deteriorated = self.supplied - self.served
        self.held = self.stock_integral(lambda _: 1)
        self.financed = self.stock_integral(lambda _: is_financed)
        accrued = self.sales_integral(lambda t: times(1 - is_financed, payment - t))
        self.banked = accrued + times(self.backlog, p.credit_period)
        self.weighted = self.sales_integral(lambda t: times(1 - is_financed, t))
        self.credit_left = when(
            p.credit_period <= self.stock_time, 0, p.credit_period - self.stock_time
        )
        self.final_demand = self._demand_at(self._stock_out)
        self.production_time = self.Q / p.production_rate if p.produces else 0
        if p.produces and p.shortages != "none":
            self.waiting = self.waiting - self.backlog**2 / (2 * p.production_rate)
        for name in (*TOTALS, "banked", "max_stock", "production_time", "discarded"):
            setattr(cycle, name, getattr(self, name))
            setattr(self, name, getattr(cycle, name))

    @property
    def unit_cost_paid(self) -> Expr:
        return unit_cost_paid(self._p, self.Q)

    def _over_stock(self, integrand: Expr) -> Expr:
        return 0 if is_zero(integrand) else self._cycle.integral(integrand, self._stages)

    def stock_integral(self, weight: Weight) -> Expr:
        return self._over_stock(times(weight(self._cycle.time), self._stock))

    def sales_integral(self, weight: Weight) -> Expr:
        return self._over_stock(times(weight(self._cycle.time), self._sales))

    def backlog_integral(self, weight: Weight) -> Expr:
        if self._p.shortages == "none":
            return 0
        return self._cycle.integral(weight(self._cycle.time) * self._staying, self._shortage_stage)


def _state_tiers(cycle: StagedCycle, p: Params, breaks: int) -> None:
    pairs: list[Any] = [[getattr(p, name) for name in break_names(k)] for k in range(breaks)]
    cases = {}
    for number, tier in enumerate(tiers(p.unit_cost, pairs, int(p.discount == "incremental"))):
        limits = [tier.lowest <= cycle.Q] if number else []
        if number < breaks:
            limits.append(tier.highest >= cycle.Q)
        cases[f"price tier {number + 1}"] = cycle.case(
            *limits, price=tier.price, offset=tier.offset
        )
    # A break's own quantity belongs to the tier that it opens, and the first case wins a tie.
    chosen = cycle.cases(dict(reversed(cases.items())))
    p.tier_price, p.tier_offset = chosen.price, chosen.offset


def _state_limits(cycle: StagedCycle, p: Params, last_age: Expr, limits: tuple[str, ...]) -> None:
    """Requires a `cycle` to keep to its `limits` on the shelf life and the order.

    The search may narrow a limit, while a user's function reads it as it was stated. A derived
    limit has no input of its own, and moves with those that it is derived from.
    """
    narrowed = SimpleNamespace(
        **{name: getattr(p, f"limit_{name}", getattr(p, name)) for name in limits}
    )
    if "shelf_life" in limits:
        cycle.require(last_age <= cycle.named("shelf_life", narrowed.shelf_life))
    if "min_order" in limits:
        cycle.require(cycle.named("min_order", narrowed.min_order) <= cycle.Q)
    if "max_order" in limits:
        cycle.require(cycle.named("max_order", narrowed.max_order) >= cycle.Q)
    if "pack_size" in limits:
        packs = cycle.decision("_packs", 1, math.inf, integer=True)
        cycle.require(cycle.named("pack_size", narrowed.pack_size) * packs == cycle.Q)


def two_phase_equations(
    own: OwnFunctions, shape: CycleShape, cycle: StagedCycle, p: Params
) -> Terms:
    """States on a `cycle` the model with these `own` functions, for rows of one `shape`.

    `p` has the inputs. The result has the terms, unsigned.
    """
    p.__dict__.update(switches(p), produces=shape.features.produces, tiered=int(shape.breaks > 0))
    p.price_factor = price_factor(p, 1, core) if shape.is_elastic else 1
    if not shape.features.market:
        p.stock_effect = 0
    if shape.breaks:
        _state_tiers(cycle, p, shape.breaks)
    totals = _TwoPhases(cycle, p, own, shape)
    last_age = totals.stock_time + (arrival_age(p) if shape.arrives_aged else 0)
    _state_limits(cycle, p, last_age, shape.limits)
    cycle.unit_cost_paid = totals.unit_cost_paid
    costs = cost_terms(own, p, totals)
    return {name: -amount if name in GAINS else amount for name, amount in costs.items()}
