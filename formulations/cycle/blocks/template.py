"""One Pyomo block for all the cases that have the same number of pieces.

A user's block spells each case out. Here the ordering itself is held in Params, so that a table
with hundreds of distinct cases compiles a few blocks and not hundreds.
"""

from collections.abc import Callable
from typing import Any

from pyomo import core
from pyomo.core import ConcreteModel, Expression, Param, Reals, Var

from perishlot.formulations.algebra import is_zero
from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.ageing import decay_delay
from perishlot.formulations.cycle.blocks.layouts import FEATURE_FIGURES, FIGURES, Layout
from perishlot.formulations.cycle.clock import CaseClock
from perishlot.formulations.cycle.costs import TOTALS, cost_terms
from perishlot.formulations.cycle.features import SWITCHED_BY, price_factor, switches
from perishlot.formulations.cycle.quadrature import Rule, grading_for
from perishlot.formulations.cycle.timeline import Moment, Phase, Regime, Timeline, phase_ends
from perishlot.formulations.cycle.totals import Cycle
from perishlot.formulations.definitions.declarations import CREDIT


def _open_timeline(
    layout: Layout, p: Params, param: Callable[[str], Expr], origin: Expr
) -> Timeline:
    """A timeline whose cuts and regimes are Params, so that it can stand for any case."""
    model = layout.model
    inputs = {*model.inputs, *model.derived, *(set(model.fixed) - {"shortages"})}

    def if_input(needed: str, name: str, otherwise: int) -> Expr:
        return param(name) if needed in inputs else otherwise

    def knot_in_horizon(name: str, _: Moment) -> Moment:
        """A cut in a cycle of a horizon, which is either a date or a time from the delivery."""
        is_date = param(f"{name}_is_date")
        return Moment(param(f"{name}_offset") - is_date * origin, 0, 1 - is_date)

    def knot_in_cycle(name: str, start: Moment) -> Moment:
        """A cut in a repeating cycle, which moves with a phase's length only if `start` does."""
        factors = (
            0 if is_zero(factor) else param(f"{name}_{part}")
            for part, factor in (("stock", start.stock), ("shortage", start.shortage))
        )
        return Moment(param(f"{name}_offset"), next(factors), next(factors))

    def phase(name: str, start: Moment, end: Moment, pieces: int) -> Phase:
        knot = knot_in_horizon if layout.has_origin else knot_in_cycle
        cuts = [knot(f"{name}{k}", start) for k in range(pieces - 1)]
        regimes = [
            Regime(
                rising=if_input("plateau_start", f"{name}{k}_rising", 1),
                fading=param(f"{name}{k}_fading") if layout.fades else 0,
                decaying=if_input("fresh_period", f"{name}{k}_decaying", 1),
                financed=param(f"{name}{k}_financed") if inputs & set(CREDIT) else 1,
            )
            for k in range(pieces)
        ]
        return Phase([start, *cuts, end] if pieces else [], regimes)

    if layout.has_origin:
        s, e, u, v = phase_ends(opens_short=1)
        decay_shifted = 1
    else:
        s, e, u, v = phase_ends(p.opens_short if layout.shortage_pieces else 0)
        decay_shifted = 0 if is_zero(s.shortage) else param("decay_shifted")
    return Timeline(
        phase("stock", s, e, layout.stock_pieces),
        phase("shortage", u, v, layout.shortage_pieces),
        Moment(decay_delay(p), 0, decay_shifted),
    )


def open_clock(block: Any, layout: Layout, rule: Rule) -> tuple[CaseClock, Callable[[str], Expr]]:
    """Gives a `block` the variables and Params of a `layout`, and their clock under a `rule`.

    The function that comes with it adds a further Param.
    """
    model = layout.model
    block.stock_time, block.shortage_time = Var(), Var()

    def param(name: str) -> Expr:
        # With no value, a user's function cannot take the Param for a number by mistake.
        block.add_component(name, Param(mutable=True, within=Reals))
        return block.component(name)

    numbers = {name: param(name) for name, declared in model.inputs.items() if declared.is_number}
    p = model.params(numbers | dict(layout.words))
    for name, fixed in switches(p).items():
        setattr(p, name, param(name) if SWITCHED_BY[name] in model.inputs else fixed)
    p.produces, p.price_factor = layout.features.produces, 1
    if layout.features.market:
        p.price_factor = price_factor(p, param("is_elastic"), core)
    else:
        p.stock_effect = 0
    if isinstance(p.deterioration_shape, int | float):
        p.grading = grading_for(p.deterioration_shape)
    else:
        p.grading = [param(f"grading{k}") for k in range(3)]
    p.tiered = 0
    if layout.tiered:
        # A built-in one also stands for rows without breaks, whose cost leaves out their purchases.
        p.tiered = 1 if model.is_users else param("tiered")
        p.tier_price = param("tier_price")
        p.tier_offset = param("tier_offset")
    p.space_price, p.budget_price, p.at_time = map(
        param, ("space_price", "budget_price", "at_time")
    )
    shortage_time = block.shortage_time if layout.shortage_pieces else 0
    origin: Expr = 0
    if layout.has_origin:
        # No input may start with an underscore, so this name is free.
        origin = block._origin = Var()
    timeline = _open_timeline(layout, p, param, origin)
    return CaseClock(p, block.stock_time, shortage_time, rule, model.own, origin, timeline), param


def _open_cycle(
    block: Any, layout: Layout, rule: Rule, run_time: Expr = None
) -> tuple[Params, Cycle]:
    clock, param = open_clock(block, layout, rule)
    p = clock.p
    if not layout.features.discards:
        return p, Cycle(clock, run_time=run_time)
    # Either the order is what the cycle needs, or it is given, and the rest is surplus.
    has_surplus, order = param("has_surplus"), param("order")
    return p, Cycle(clock, lambda needed: has_surplus * (order - needed), run_time)


def build_template(layout: Layout, rule: Rule) -> Any:
    """Variables `stock_time` and `shortage_time`, and every figure as an expression of them.

    `charged_cost` adds the dual prices of shared limits on stock. `magnitude` is the sum of the
    terms' sizes, which says how much of the cost is rounding noise. With production, `_run_time` is
    a further variable. `_run_equation` is 0 at its right value, which is `_solved_run_time`.
    """
    block = ConcreteModel()
    if layout.features.produces:
        block._run_time = Var()
    p, cycle = _open_cycle(block, layout, rule, block.component("_run_time"))
    if cycle.production:
        block._run_equation = Expression(expr=cycle.production.log_excess())
        block._solved_run_time = Expression(expr=cycle.production.solved_run_time())
    amounts = cost_terms(layout.model.own, p, cycle)
    rates = {name: amount / cycle.T for name, amount in amounts.items()}
    paid = cycle.unit_cost_paid
    figures = dict.fromkeys((*FIGURES, *layout.model.own_terms), 0)
    figures |= {
        name: getattr(cycle, name)
        for name in ("Q", "max_stock", *TOTALS, "banked", *FEATURE_FIGURES)
    }
    figures |= {"cost": sum(rates.values()), "unit_cost_paid": paid, **rates}
    if layout.model.is_users and (strange := figures.keys() - {*FIGURES, *layout.model.own_terms}):
        raise layout.model.own.error(
            f"terms must always give the same names, but gave {min(strange)} only in some cases"
        )
    block.figures = Expression(list(figures), initialize=figures)
    limit_charge = (p.space_price * p.unit_volume + p.budget_price * paid) * cycle.max_stock
    block.charged_cost = Expression(expr=figures["cost"] + limit_charge)
    block.needed = Expression(expr=cycle.needed)
    # What spoils is a difference of two stocks, and carries their rounding.
    spoilage = 0.1 * (paid + p.deterioration_cost) * cycle.supplied / cycle.T
    block.magnitude = Expression(
        expr=sum(abs(rate) for rate in rates.values()) + limit_charge + spoilage
    )
    return block


def build_profile(layout: Layout, rule: Rule) -> Any:
    """A block's variables, and as `figures` what the cycle holds at the time `at_time`."""
    block = ConcreteModel()
    p, cycle = _open_cycle(block, layout, rule)
    block.figures = Expression(range(2), initialize=dict(enumerate(cycle.levels_at(p.at_time))))
    return block
