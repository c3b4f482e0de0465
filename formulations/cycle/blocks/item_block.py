"""One item as a Pyomo Block: the NLP that a modeller would write by hand.

The block has the variables T, t1 and Q, and the length of each of the cycle's `pieces`. The
formulas of `totals.py` give the stock at the nodes and the totals, each as a variable with its
equation. The terms are Expressions of the totals, and add up to `cost`. The cases are a linear
`disjunction`.
"""

from collections.abc import Callable, Mapping
from typing import Any

from pyomo import core
from pyomo.core import Block, Constraint, NonNegativeIntegers, Var, value
from pyomo.core.expr.numvalue import is_potentially_variable

from perishlot.formulations.algebra import is_zero
from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.ageing import arrival_age
from perishlot.formulations.cycle.blocks.block_inputs import (
    can_idle,
    define_inputs,
    define_tiers,
    demand_inputs,
)
from perishlot.formulations.cycle.blocks.builder import (
    AMOUNT_RANGE,
    Builder,
    Range,
    default_bounds,
    narrowed_bounds,
)
from perishlot.formulations.cycle.blocks.disjunction import Cases, Idling
from perishlot.formulations.cycle.blocks.pieces import RISING, BlockClock, total_length
from perishlot.formulations.cycle.blocks.plain_run import PlainCycle, PlainRun
from perishlot.formulations.cycle.blocks.record import Equation, Record
from perishlot.formulations.cycle.cases import POINTS, Structure
from perishlot.formulations.cycle.costs import cost_terms
from perishlot.formulations.cycle.curves import linear_demand
from perishlot.formulations.cycle.features import features_of, price_factor, switches
from perishlot.formulations.cycle.production import Production
from perishlot.formulations.cycle.quadrature import Rule, grading_for
from perishlot.formulations.cycle.totals import Cycle
from perishlot.formulations.definitions.choose import Choose
from perishlot.formulations.definitions.declarations import CREDIT, LIMITS
from perishlot.formulations.definitions.model import Model


def _params(block: Any, model: Model, given: Mapping[str, Any], used: list[str]) -> Params:
    """The inputs as the formulas read them: the block's components, or numbers if it has none."""
    words = {name: word for name, word in given.items() if not model.inputs[name].is_number}
    p = model.params(words | {name: block.component(name) for name in used})
    p.__dict__.update(switches(p), tiered=int(bool(p.price_breaks)))
    _, p.produces, p.discards = features_of(model.params(given))
    has_response = {"price_elasticity", "reference_price"} <= {*used, *model.fixed, *model.derived}
    p.price_factor = price_factor(p, 1, core) if has_response else 1
    # Some grading even for a whole β, since its Param may change.
    is_steep = {**model.fixed, **given}.get("deterioration_shape", 1) < 1
    p.grading = grading_for(0.5 if is_steep else 1.5)
    return p


def _structure(model: Model, p: Params, present: set[str]) -> Structure:
    """The structure of a cycle in which the inputs that are `present` have values."""
    if present & set(CREDIT) - set(model.inputs):
        present = present | {"credit_period"}
    points = tuple(point for point, name in POINTS.items() if name in present)
    return Structure(
        p.shortages,
        p.shortages == "start" and p.ageing == "cycle",
        points,
        not is_zero(arrival_age(p)),
    )


def _define_limits(
    block: Any, p: Params, stock_time: Expr, present: set[str], may_idle: bool
) -> list[Expr]:
    """Adds the limits on time and on the order, whose inputs are `present`.

    A block without demand orders nothing, so it cannot keep to a least order. Those limits are
    returned, for each of the block's other cases to hold.
    """
    block.phases = Constraint(
        expr=block.t1 == block.T if p.shortages == "none" else block.t1 <= block.T
    )
    if "pack_size" in present:
        packs = max(round(block.Q.value / value(p.pack_size)), 1)
        block.packs = Var(
            within=NonNegativeIntegers,
            bounds=(int(not may_idle), packs * AMOUNT_RANGE),
            initialize=packs,
        )
    relations = {
        "cycle_length": lambda: p.cycle_length == block.T,
        "max_cycle_length": lambda: p.max_cycle_length >= block.T,
        "shelf_life": lambda: arrival_age(p) + stock_time <= p.shelf_life,
        "min_order": lambda: p.min_order <= block.Q,
        "max_order": lambda: p.max_order >= block.Q,
        "pack_size": lambda: p.pack_size * block.packs == block.Q,
    }
    names = [name for name in LIMITS if name in present and not (may_idle and name == "min_order")]
    if names:
        block.limits = Constraint(names, rule={name: relations[name]() for name in names})
    floors: dict[str, Callable[[], Expr]] = {
        "min_order": relations["min_order"],
        "pack_size": lambda: block.packs >= 1,
    }
    return [floor() for name, floor in floors.items() if may_idle and name in present]


def _limit_demand(builder: Builder, clock: BlockClock) -> None:
    """Demand may not fall below 0, nor rise above production. It peaks at an end of its line.

    A limit on Params alone is checked as an input, and is no constraint.
    """
    p = clock.p
    last = linear_demand(p, total_length(clock.spans, lambda regime: regime.rising), RISING)
    margins = {"demand_lasts": last} if not clock.own.demand_curve else {}
    if p.produces and not clock.own.demand_curve:
        margins["capacity_at_first"] = p.production_rate - p.demand_rate * p.price_factor
        margins["capacity_at_last"] = p.production_rate - last * p.price_factor
    if p.responds_linearly:
        margins["demand_remains"] = p.price_factor
    for name, margin in margins.items():
        if is_potentially_variable(margin):
            builder.add(name, Constraint(expr=margin >= 0))


def _end_run(builder: Builder, production: Production, p: Params) -> None:
    overrun = production.overrun()
    if isinstance(production, PlainRun):  # it counts units, and the constraint counts time
        overrun = overrun / p.production_rate
    row = builder.add("run_ends", Constraint(expr=overrun == 0))
    builder.parts.run_end.append(Equation(production.run_time, row))


def _define_cycle(builder: Builder, clock: BlockClock, cases: Cases, is_gentle: bool) -> None:
    """Adds the integrals, the totals and the terms."""
    p, figures = clock.p, builder.parts.figures
    if p.tiered:
        p.tier_price, p.tier_offset = cases.unit_cost_paid, 0
    surplus_for = (lambda _: figures["surplus"]) if p.discards else None
    cycle = (PlainCycle if is_gentle else Cycle)(clock, surplus_for, figures.get("run_time"))
    if cycle.production:
        _end_run(builder, cycle.production, p)
    amounts = cost_terms(clock.own, p, cycle)
    builder.cost(
        {
            key: 0 if is_zero(amount) else cases.in_use * amount / builder.block.T
            for key, amount in amounts.items()
        }
    )


def build_block(
    model: Model,
    given: Mapping[str, Any],
    linked: Mapping[str, Expr],
    start: Mapping[str, float],
    asked_bounds: Mapping[str, Range],
    rule: Rule,
    is_gentle: bool,
) -> Any:
    """The block of one item of a `model`, integrated by the quadrature `rule`.

    `given` has a value for each input that is set, and `linked` a Pyomo expression or a range for
    some of them. `start` has the variables' starting values, which also set their bounds, but for
    the `asked_bounds`. If its decay `is_gentle`, a production run gets the plain rule, whose
    equations are far fewer. The totals and their parts get no values here.
    """
    block = Block(concrete=True)
    used = define_inputs(block, model, given, linked)
    may_idle = can_idle(block, model, linked)
    expressions = {name: link for name, link in linked.items() if not isinstance(link, Choose)}
    # The user's variables may have no values yet, so the start is taken at the given ones.
    for name in expressions:
        block.component(name).set_value(given[name])
    p = _params(block, model, given, used)
    tiers = define_tiers(block, p)

    builder = Builder(block)
    defaults = default_bounds(start, may_idle)
    bounds = narrowed_bounds(defaults, asked_bounds)
    for name, like, is_used in (("run_time", "T", p.produces), ("surplus", "Q", p.discards)):
        if is_used:
            defaults[name], bounds[name] = (0.0, defaults[like][1]), (0.0, bounds[like][1])
    builder.policy(start, bounds)
    phase_lengths = {
        "none": (block.T, 0),
        "end": (block.t1, block.T - block.t1),
        "start": (block.T - block.t1, block.t1),
    }[p.shortages]
    present = {*used, *model.fixed, *model.derived}
    order_limits = _define_limits(block, p, phase_lengths[0], present, may_idle)
    no_demand = [
        (demand if is_potentially_variable(demand) else demand * block.T) <= 0
        for demand in demand_inputs(block, model)
    ]
    idling = Idling(no_demand, order_limits) if may_idle else None
    cases = Cases(builder, _structure(model, p, present), p, phase_lengths, tiers, idling)
    cases.define()

    clock = BlockClock(
        p, *phase_lengths, rule, model.own, 0, cases.spans, cases.age_at_delivery, builder.named
    )
    _limit_demand(builder, clock)
    _define_cycle(builder, clock, cases, is_gentle)
    for name, link in expressions.items():
        block.component(name).set_value(link)

    words = {name: word for name, word in given.items() if not model.inputs[name].is_number}
    kinds = (words | {"price_breaks": len(tiers)}).items()
    block.perishlot = Record(
        model=model,
        words=words,
        numbers=tuple(used),
        linked=tuple(linked),
        bounds=defaults,
        magnitude=start["magnitude"],
        parts=builder.parts,
        as_built=builder.as_built(),
        form=(model, frozenset(kinds), (*used, *linked), may_idle, rule, p.grading, is_gentle),
    )
    return block
