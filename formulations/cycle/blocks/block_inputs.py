"""The inputs of an item as components of its block: Params, or the user's own expressions."""

import math
from collections.abc import Mapping
from functools import partial
from typing import Any

from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr
from pyomo.core import Expression, Integers, Param, Reals, Var

from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.buying import Tier, tiers
from perishlot.formulations.cycle.cases import POINTS
from perishlot.formulations.definitions.choose import Choose
from perishlot.formulations.definitions.declarations import (
    CREDIT,
    HORIZON_INPUTS,
    INPUTS,
    LIMITS,
    Input,
)
from perishlot.formulations.definitions.model import Model

_FEATURE_INPUTS = ("price_elasticity", "reference_price", "stock_effect", "production_rate")
# These have no value unless it is given, and no part in the block.
_UNSET = ("lead_time", "demand_sd", "service_level")


def _stays_unset(name: str, block: Any, new: float) -> bool:
    """Pyomo's validator for the Param of an input that the block was built without."""
    if new != _placeholder(INPUTS[name]):
        raise ValueError(
            f"this block was built without {name}, which shapes its cases and constraints; "
            f"rebuild it from an item that has {name}"
        )
    return True


def _stays_at(name: str, count: float, block: Any, new: float) -> bool:
    """Pyomo's validator for the Param of a count."""
    if new != count:
        raise ValueError(f"{name} shapes this block's equations; rebuild it for another number")
    return True


def _placeholder(declared: Input) -> float:
    default = declared.default
    return default if isinstance(default, int | float) and not math.isnan(default) else math.inf


def define_inputs(
    block: Any, model: Model, given: Mapping[str, Any], linked: Mapping[str, Expr]
) -> list[str]:
    """Gives a `block` a component for each numeric input of a `model`, and names those in use.

    `given` and `linked` are as in `build_block`.
    """
    unused = (*_UNSET, *(name for name in HORIZON_INPUTS if not model.is_own_input(name)))
    unset = {name for name in (*POINTS.values(), *LIMITS, *unused) if name not in given}
    unset |= {name for name in _FEATURE_INPUTS if name not in given}
    if "arrival_age" not in given and not model.is_own_input("arrival_age"):
        unset.add("arrival_age")
    if "reference_price" not in given:
        unset.add("price_elasticity")
    if any(name in given for name in CREDIT):
        unset.discard("credit_period")
    for name, declared in model.inputs.items():
        if isinstance(choice := linked.get(name), Choose):
            domain, bounds = Integers if choice.integer else Reals, (choice.low, choice.high)
            block.add_component(name, Var(within=domain, bounds=bounds, initialize=given[name]))
        elif name in linked:
            block.add_component(name, Expression(expr=linked[name]))
        elif declared.is_number and (name not in unused or name in (model.reads or ())):
            start = given.get(name, _placeholder(declared))
            guard = partial(_stays_unset, name) if name in unset else None
            guard = partial(_stays_at, name, start) if declared.is_count else guard
            block.add_component(
                name, Param(mutable=True, within=Reals, initialize=start, validate=guard)
            )
    return [
        name for name in model.inputs if block.component(name) is not None and name not in unset
    ]


def define_tiers(block: Any, p: Params) -> list[Tier]:
    """Gives a `block` the Params of any price breaks in the inputs `p`, and gives their tiers."""
    numbers = range(len(p.price_breaks))
    if numbers:
        quantities, prices = (dict(enumerate(part)) for part in zip(*p.price_breaks, strict=True))
        block.break_quantity = Param(numbers, mutable=True, within=Reals, initialize=quantities)
        block.break_cost = Param(numbers, mutable=True, within=Reals, initialize=prices)
    breaks = [(block.break_quantity[k], block.break_cost[k]) for k in numbers]
    return tiers(p.unit_cost, breaks, int(p.discount == "incremental"))


def demand_inputs(block: Any, model: Model) -> list[Expr]:
    """The components of a `block` that make up the demand of its `model`."""
    return [
        block.component(name) for name in ("demand_rate", "demand_slope") if name in model.inputs
    ]


def can_idle(block: Any, model: Model, linked: Mapping[str, Expr]) -> bool:
    """Whether the `linked` inputs can take away all the demand of a `block` of this `model`.

    Variables that are now fixed count too.
    """
    expressions = {name for name, link in linked.items() if not isinstance(link, Choose)}
    if not expressions & {"demand_rate", "demand_slope"}:
        return False
    lower_bounds = (
        compute_bounds_on_expr(demand, ignore_fixed=True)[0]
        for demand in demand_inputs(block, model)
    )
    return all(bound is None or bound <= 0 for bound in lower_bounds)
