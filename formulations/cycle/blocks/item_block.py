"""One item as a Pyomo Block, with a Disjunct for each case.

The block has the variables T, t1, Q, max_stock and cost. Each Disjunct has the inequalities of its
case and price tier, and equations that give Q, max_stock and cost from T and t1. Those equations
hold the Gauss-Legendre sums of `totals.py`, which are smooth within a case.
"""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

from pyomo import core
from pyomo.core import (
    Block,
    Constraint,
    NonNegativeIntegers,
    Suffix,
    Var,
    value,
)
from pyomo.gdp import Disjunct, Disjunction

from perishlot.formulations.algebra import is_zero
from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.blocks.block_inputs import (
    can_idle,
    define_inputs,
    define_tiers,
    demand_inputs,
)
from perishlot.formulations.cycle.blocks.plain_run import PlainCycle, PlainRun
from perishlot.formulations.cycle.blocks.shared_parts import name_shared_parts
from perishlot.formulations.cycle.buying import Tier, tier_label
from perishlot.formulations.cycle.cases import POINTS, Case, Structure, cases_of, joined_label
from perishlot.formulations.cycle.clock import CaseClock
from perishlot.formulations.cycle.costs import cost_terms
from perishlot.formulations.cycle.curves import linear_demand
from perishlot.formulations.cycle.features import features_of, price_factor, switches
from perishlot.formulations.cycle.production import Production
from perishlot.formulations.cycle.quadrature import Rule, grading_for
from perishlot.formulations.cycle.timeline import Regime, conditions, timeline
from perishlot.formulations.cycle.totals import Cycle
from perishlot.formulations.definitions.declarations import (
    CREDIT,
    LIMITS,
)
from perishlot.formulations.definitions.model import Model

# The variables that a case defines, in the order of its constraints `totals`.
DEFINED = ("Q", "max_stock", "cost")
# The case of a block whose demand has fallen to 0.
IDLE = "no demand"
# The names of the constraints that a block, and each of its cases, is built with.
OWN_CONSTRAINTS = (
    "phases",
    "limits",
    "demand_remains",
    "region",
    "tier",
    "demand_lasts",
    "totals",
    "run_ends",
    "capacity",
    "order_limits",
    "dynamics",
    "requirements",
    "ends",
)
# The variables are bounded this many times beyond their starting values.
_TIME_RANGE, _AMOUNT_RANGE = 1e3, 1e5


@dataclass(frozen=True)
class Record:
    """What a solver needs to know of a block, beyond its components.

    `numbers` names the inputs that are components in use, and `linked` those that are chosen or
    the user's expressions. `bounds` are ours: a solution that touches one is no optimum.
    """

    model: Model
    words: dict[str, Any]
    numbers: tuple[str, ...]
    linked: tuple[str, ...]
    bounds: dict[str, tuple[float, float]]
    magnitude: float

    def integers(self, block: Any) -> list[Any]:
        """The whole numbers of the policy of this record's `block`."""
        return [] if block.component("packs") is None else [block.packs]


def define_variables(
    block: Any, start: Mapping[str, float], may_idle: bool
) -> dict[str, tuple[float, float]]:
    """Gives a `block` its variables at their `start`, and gives their bounds.

    One that `may_idle` can order nothing.
    """
    longest = start["T"] * _TIME_RANGE
    most = start["Q"] * _AMOUNT_RANGE
    costliest = start["magnitude"] * _AMOUNT_RANGE
    bounds = {
        "T": (start["T"] / _TIME_RANGE, longest),
        "t1": (0.0, longest),
        "Q": (0.0 if may_idle else 1e-12 * start["Q"], most),
        "max_stock": (0.0, most),
        "cost": (-costliest, costliest),
    }
    for name, pair in bounds.items():
        block.add_component(name, Var(bounds=pair, initialize=start[name]))
    return bounds


def _define_limits(
    block: Any, p: Params, stock_time: Expr, used: list[str], may_idle: bool
) -> Callable[[], list[Expr]]:
    """Adds the limits on time and on the order.

    A block without demand orders nothing, so it cannot keep to a least order. The function that is
    returned makes those constraints, for each of the block's other cases to hold.
    """
    block.phases = Constraint(
        expr=block.t1 == block.T if p.shortages == "none" else block.t1 <= block.T
    )
    if "pack_size" in used:
        size = value(p.pack_size)
        packs = max(round(block.Q.value / size), 1)
        block.packs = Var(
            within=NonNegativeIntegers,
            bounds=(int(not may_idle), packs * _AMOUNT_RANGE),
            initialize=packs,
        )
    relations = {
        "cycle_length": lambda: p.cycle_length == block.T,
        "max_cycle_length": lambda: p.max_cycle_length >= block.T,
        "shelf_life": lambda: stock_time <= p.shelf_life,
        "min_order": lambda: p.min_order <= block.Q,
        "max_order": lambda: p.max_order >= block.Q,
        "pack_size": lambda: p.pack_size * block.packs == block.Q,
    }
    names = [name for name in LIMITS if name in used and not (may_idle and name == "min_order")]
    block.limits = Constraint(names)
    for name in names:
        block.limits[name] = relations[name]()
    floors: dict[str, Callable[[], Expr]] = {
        "min_order": relations["min_order"],
        "pack_size": lambda: block.packs >= 1,
    }
    return lambda: [floor() for name, floor in floors.items() if may_idle and name in used]


def _region(
    case: Case, p: Params, cycle_length: Expr, stock_time: Expr, shortage_time: Expr
) -> Iterator[Expr]:
    """The inequalities under which a case holds."""
    for difference, _ in conditions(case, p):
        # With no offset it only says that a phase has no negative length.
        if not is_zero(difference.offset):
            # Pyomo's bound tightening fails on a constraint with no variable, hence the 0.
            yield difference.value(stock_time, shortage_time) + 0 * cycle_length >= 0


def opaque(time: Expr, quantity: Expr) -> Expr:
    """The same `time`, plus a 0 from a `quantity` that interval arithmetic cannot bound.

    gdpopt tightens bounds through every constraint. Inside our quadrature sums its rounding
    errors grow until it declares a feasible case infeasible, and returns a wrong optimum.
    """
    return time + 0 / (1e-40 * quantity + 1e-100)


def numbered(disjunct: Any, name: str, relations: list[Expr]) -> None:
    """Gives a `disjunct` a constraint of this `name`, with a row for each of the `relations`."""
    disjunct.add_component(name, Constraint(range(len(relations))))
    for number, relation in enumerate(relations):
        disjunct.component(name)[number] = relation


def _define_idle(block: Any, model: Model) -> None:
    idle = block.case[IDLE]
    numbered(idle, "region", [demand + 0 * block.T <= 0 for demand in demand_inputs(block, model)])
    numbered(idle, "tier", [])
    idle.totals = Constraint(DEFINED)
    for name in DEFINED:
        # As a linear case, gdpopt would send it to a MIP solver that the user may not have.
        idle.totals[name] = opaque(block.component(name), block.Q) == 0
        block.BigM[idle.totals[name]] = (-block.component(name).ub, block.component(name).ub)


def _define_run(disjunct: Any, production: Production, p: Params, last: Regime) -> None:
    """The equation that ends a production run, and the limit that it sets on demand."""
    block = disjunct.parent_block()
    overrun = production.overrun()
    if isinstance(production, PlainRun):  # it counts units, and the constraint counts time
        overrun = overrun / p.production_rate
    disjunct.run_ends = Constraint(expr=overrun == 0)
    block.BigM[disjunct.run_ends] = (-2 * block.run_time.ub, 2 * block.run_time.ub)
    if not block.perishlot.model.own.demand_curve:
        # Demand peaks at one end of its line.
        peaks = (p.demand_rate, linear_demand(p, block.T, last))
        within = [peak * p.price_factor + 0 * block.T <= p.production_rate for peak in peaks]
        numbered(disjunct, "capacity", within)


def _define_cases(
    block: Any,
    model: Model,
    p: Params,
    phases: tuple[Expr, Expr],
    rule: Rule,
    least_order_limits: Callable[[], list[Expr]],
    may_idle: bool,
    is_gentle: bool,
) -> None:
    record = block.perishlot
    input_names = {*record.numbers, *model.fixed, *model.derived}
    input_names |= {"credit_period"} if input_names & set(CREDIT) - set(model.inputs) else set()
    points = tuple(point for point, name in POINTS.items() if name in input_names)
    opens_short = p.shortages == "start"
    cases = cases_of(Structure(p.shortages, opens_short and p.ageing == "cycle", points))
    price_tiers = define_tiers(block, p)

    def label(case: Case, tier: Tier) -> str:
        text = tier_label(value(tier.lowest), value(tier.highest))
        return joined_label(case.label, text) if p.tiered else case.label

    block.case = Disjunct(
        [label(case, tier) for case in cases for tier in price_tiers[::-1]]
        + ([IDLE] if may_idle else [])
    )
    # Interval arithmetic on these integrals overflows, so gdp.bigm gets its constants from us.
    block.BigM = Suffix(direction=Suffix.LOCAL)
    stock_time, shortage_time = (
        0 if is_zero(length) else opaque(length, block.Q) for length in phases
    )
    surplus = block.component("surplus")
    run_time = block.component("run_time")
    run_time = None if run_time is None else opaque(run_time, block.Q)
    for case in cases:
        laid_out = timeline(case, p)
        clock = CaseClock(p, stock_time, shortage_time, rule, model.own, 0, laid_out)
        kind = PlainCycle if is_gentle else Cycle
        cycle = kind(clock, None if surplus is None else lambda _: surplus, run_time)
        last = (laid_out.shortage if p.shortages == "end" else laid_out.stock).regimes[-1]
        for tier in price_tiers:
            disjunct = block.case[label(case, tier)]
            numbered(disjunct, "region", list(_region(case, p, block.T, *phases)))
            in_tier = [] if tier is price_tiers[0] else [tier.lowest <= block.Q]
            in_tier += [] if tier is price_tiers[-1] else [tier.highest >= block.Q]
            numbered(disjunct, "tier", in_tier)
            numbered(disjunct, "order_limits", least_order_limits())
            if not model.own.demand_curve:
                disjunct.demand_lasts = Constraint(
                    expr=linear_demand(p, block.T, last) + 0 * block.T >= 0
                )
            if cycle.production:
                _define_run(disjunct, cycle.production, p, last)
            p.tier_price, p.tier_offset = tier.price, tier.offset
            cost = sum(cost_terms(model.own, p, cycle).values()) / block.T
            disjunct.totals = Constraint(DEFINED)
            for name, total in zip(DEFINED, (cycle.Q, cycle.max_stock, cost), strict=True):
                disjunct.totals[name] = block.component(name) - total == 0
                width = 2 * record.bounds[name][1]
                block.BigM[disjunct.totals[name]] = (-width, width)
    if p.produces:
        producing = [disjunct for name, disjunct in block.case.items() if name != IDLE]
        integrals = [row for each in producing for row in (each.run_ends, *each.totals.values())]
        name_shared_parts(block, integrals)
    if may_idle:
        _define_idle(block, model)
    block.cases = Disjunction(expr=list(block.case.values()))


def build_block(
    model: Model,
    given: Mapping[str, Any],
    linked: Mapping[str, Expr],
    start: Mapping[str, float],
    rule: Rule,
    is_gentle: bool,
) -> Any:
    """The block of one item of a `model`, integrated by the quadrature `rule`.

    `given` has a value for each input that is set, and `linked` a Pyomo expression or a range for
    some of them. `start` has the variables' starting values, which also set their bounds. If
    its decay `is_gentle`, a production run gets the plain rule, whose expressions are far shorter.
    """
    block = Block(concrete=True)
    used = define_inputs(block, model, given, linked)
    words = {name: word for name, word in given.items() if not model.inputs[name].is_number}
    p = model.params(words | {name: block.component(name) for name in used})
    p.__dict__.update(switches(p), tiered=int(bool(p.price_breaks)))
    _, p.produces, discards = features_of(model.params(given))
    has_response = {"price_elasticity", "reference_price"} <= {*used, *model.fixed, *model.derived}
    p.price_factor = price_factor(p, 1, core) if has_response else 1
    # Some grading even for a whole β, since its Param may change.
    p.grading = grading_for(
        0.5 if {**model.fixed, **given}.get("deterioration_shape", 1) < 1 else 1.5
    )

    may_idle = can_idle(block, model, linked)
    bounds = define_variables(block, start, may_idle)
    if p.produces:
        bounds["run_time"] = bounds["t1"]
        block.run_time = Var(bounds=bounds["t1"], initialize=start["run_time"])
    if discards:
        bounds["surplus"] = bounds["max_stock"]
        block.surplus = Var(bounds=bounds["max_stock"], initialize=start["surplus"])
    block.perishlot = Record(model, words, tuple(used), tuple(linked), bounds, start["magnitude"])
    phases = {
        "none": (block.T, 0),
        "end": (block.t1, block.T - block.t1),
        "start": (block.T - block.t1, block.t1),
    }[p.shortages]
    response_inputs = {"price", "price_elasticity", "reference_price"}
    if has_response and p.responds_linearly and response_inputs & set(linked):
        block.demand_remains = Constraint(expr=p.price_factor + 0 * block.T >= 0)
    floors = _define_limits(block, p, phases[0], [*used, *model.fixed, *model.derived], may_idle)
    _define_cases(block, model, p, phases, rule, floors, may_idle, is_gentle)
    return block
