"""Synthetic models, and not only synthetic rows: random laws in random units of time and money.

A recipe is plain data, which `oracles.models` solves by itself. `items_of` states it for perishlot,
as `equations` and, unless its sales are a power of the stock, as curves.
"""

import math
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
import pyomo.environ as pyo

from perishlot import Input, define_model, minimum, when

# With the chance of each.
LAWS = {
    "demand": {"constant": 0.2, "waves": 0.4, "ramp": 0.2, "exponential": 0.2},
    "display": {"none": 0.55, "linear": 0.1, "power": 0.25, "base and power": 0.1},
    "decay": {"none": 0.1, "constant": 0.3, "weibull": 0.3, "linear": 0.15, "expiry": 0.15},
    "shortage": {
        "none": 0.4,
        "backlog": 0.2,
        "exponential": 0.15,
        "hyperbolic": 0.15,
        "start": 0.1,
    },
    "goal": {"cost": 0.5, "profit": 0.5},
    "extra": {"none": 0.6, "dearer with age": 0.2, "credit": 0.2},
}
OWN_INPUTS = (
    *("swing", "frequency", "phase", "growth", "ramp_end", "shown", "power"),
    *("speeding", "lifetime", "impatience", "dearer"),
)


class Laws(NamedTuple):
    demand: str
    display: str
    decay: str
    shortage: str
    goal: str
    extra: str


class Recipe(NamedTuple):
    """`time` is about as long as a good cycle."""

    laws: Laws
    inputs: dict
    time: float


def random_recipe(seed):
    rng = np.random.default_rng(seed)
    laws = Laws(*(str(rng.choice(list(kinds), p=list(kinds.values()))) for kinds in LAWS.values()))

    def spread(low, high):
        return float(np.exp(rng.uniform(math.log(low), math.log(high))))

    time, order, cost = spread(1e-2, 1e7), spread(10, 1e5), spread(1e-3, 1e4)
    holding = cost * spread(0.02, 0.5) / time
    inputs = {
        "demand_rate": order / time,
        "ordering_cost": holding * order * time * spread(0.2, 1),
        "holding_cost": holding,
        "unit_cost": cost,
    }
    longest = time * spread(1.5, 10)
    # Without a limit, these could improve until the figures overflow, which no grid can judge.
    needs_limit = laws.demand == "exponential" or laws.display == "linear" or laws.decay == "expiry"
    needs_limit |= laws.demand == "waves" and (
        laws.shortage in ("exponential", "hyperbolic") or laws.display != "none"
    )
    is_limited = needs_limit or rng.random() < 0.6
    if is_limited:
        inputs["max_cycle_length"] = longest

    if laws.demand == "waves":
        most = 12 if laws.shortage == "start" else 52
        frequency = spread(2, most) / (longest if is_limited else 12 * time)
        inputs |= {"swing": rng.uniform(0.2, 0.95), "frequency": frequency}
        inputs["phase"] = rng.uniform(0, 2 * math.pi)
    elif laws.demand == "ramp":
        inputs |= {"growth": spread(0.2, 5) / time, "ramp_end": time * spread(0.2, 2)}
    elif laws.demand == "exponential":
        inputs["growth"] = rng.uniform(-5, 3) / longest

    if laws.display == "linear":
        inputs["shown"] = spread(0.1, 3) / longest
    elif laws.display != "none":
        inputs["power"] = 0.0 if rng.random() < 0.05 else rng.uniform(0.02, 0.9)
        share = 1 if laws.display == "power" else spread(0.1, 3)
        inputs["shown"] = share * order ** -inputs["power"]

    hazard = spread(0.01, 0.5)
    if laws.decay in ("constant", "linear"):
        inputs["deterioration_rate"] = hazard / time
        if laws.decay == "linear":
            inputs["speeding"] = spread(0.01, 0.3) / time**2
    elif laws.decay == "weibull":
        shape = spread(0.4, 3)
        inputs |= {"deterioration_rate": hazard / time**shape, "deterioration_shape": shape}
    elif laws.decay == "expiry":
        inputs["lifetime"] = longest * spread(1.05, 4)

    if laws.shortage != "none":
        inputs["backorder_cost"] = holding * spread(0.5, 10)
    if laws.shortage in ("exponential", "hyperbolic"):
        inputs |= {"impatience": spread(0.1, 5) / time, "lost_sale_cost": cost * spread(0.1, 2)}
    if laws.goal == "profit":
        inputs["price"] = cost * spread(1.1, 2.5)
    if laws.extra == "dearer with age":
        inputs["dearer"] = holding * spread(0.1, 3) / time
    elif laws.extra == "credit":
        inputs["credit_period"] = time * spread(0.2, 2)
        inputs["interest_charged_rate"] = holding / cost * spread(0.3, 3)
    return Recipe(laws, inputs, time)


def _demand(laws, t, p):
    if laws.demand == "waves":
        return p.demand_rate * (1 + p.swing * pyo.sin(2 * math.pi * p.frequency * t + p.phase))
    if laws.demand == "ramp":
        return p.demand_rate * (1 + p.growth * minimum(t, p.ramp_end))
    return p.demand_rate * (pyo.exp(p.growth * t) if laws.demand == "exponential" else 1)


def _sales(laws, demand, stock, p):
    if laws.display == "power":
        return demand * p.shown * stock**p.power
    if laws.display == "base and power":
        return demand * (1 + p.shown * stock**p.power)
    return demand + p.shown * stock if laws.display == "linear" else demand


def _hazard(laws, age, p):
    if laws.decay == "weibull":
        return p.deterioration_rate * age**p.deterioration_shape
    if laws.decay == "linear":
        return p.deterioration_rate * age + p.speeding * age**2 / 2
    if laws.decay == "expiry":
        return pyo.log(p.lifetime / (p.lifetime - age))
    return p.deterioration_rate * age if laws.decay == "constant" else 0


def _decay_rate(laws, age, p):
    if laws.decay == "weibull":
        return p.deterioration_rate * p.deterioration_shape * age ** (p.deterioration_shape - 1)
    if laws.decay == "linear":
        return p.deterioration_rate + p.speeding * age
    if laws.decay == "expiry":
        return 1 / (p.lifetime - age)
    return p.deterioration_rate if laws.decay == "constant" else 0


def _staying(laws, wait, p):
    if laws.shortage == "hyperbolic":
        return 1 / (1 + p.impatience * wait)
    return pyo.exp(-p.impatience * wait) if laws.shortage == "exponential" else 1


def _equations(laws, cycle, p):
    t, opens_short = cycle.time, laws.shortage == "start"
    delivery = cycle.end("t1") if opens_short else 0
    stock = cycle.level("stock", start=0 if opens_short else None)
    demand = _demand(laws, t, p)
    sales = _sales(laws, demand, stock, p)
    rates = {stock: -sales - _decay_rate(laws, t - delivery, p) * stock}
    short, stocked = ("t1", "T") if opens_short else ("T", "T" if laws.shortage == "none" else "t1")
    terms, backlog = {"ordering": p.ordering_cost}, 0
    if opens_short:
        cycle.stage(short)
        delivered = cycle.decision("delivered")
        cycle.stage(stocked, rates, start={stock: delivered}, end={stock: 0})
    else:
        delivered = stock.at(0)
        cycle.stage(stocked, rates, end={stock: 0})
    if laws.shortage != "none":
        if not opens_short:
            cycle.stage(short)
        wait = cycle.end(short) - t
        staying = demand * _staying(laws, wait, p)
        backlog = cycle.integral(staying, short)
        terms["backorders"] = p.backorder_cost * cycle.integral(staying * wait, short)
        terms["lost_sales"] = p.lost_sale_cost * (cycle.integral(demand, short) - backlog)
    cycle.Q, served = delivered + backlog, cycle.integral(sales, stocked)
    holding = p.holding_cost
    if laws.extra == "dearer with age":
        holding = holding + p.dearer * (t - delivery)
    elif laws.extra == "credit":
        interest = p.unit_cost * p.interest_charged_rate
        holding = holding + when(t >= delivery + p.credit_period, interest, 0)
    terms["holding"] = cycle.integral(holding * stock, stocked)
    if laws.goal == "profit":
        return terms | {"revenue": p.price * (served + backlog), "purchases": p.unit_cost * cycle.Q}
    return terms | {"deterioration": p.unit_cost * (delivered - served)}


def _dearer_with_age(cycle, p):
    return cycle.stock_integral(lambda t: p.dearer * (t - cycle.delivery_time))


@lru_cache(maxsize=16)
def _models(laws):
    inputs = {name: Input(name, domain="any") for name in OWN_INPUTS}
    fixed = {"goal": laws.goal}
    equations = partial(_equations, laws)
    models = {"equations": define_model("staged", inputs=inputs, fixed=fixed, equations=equations)}
    if laws.display in ("none", "linear"):
        is_impatient = laws.shortage in ("exponential", "hyperbolic")
        models["curves"] = define_model(
            "curved",
            inputs=inputs,
            fixed=fixed
            | {"shortages": laws.shortage if laws.shortage in ("none", "start") else "end"},
            derived={"stock_effect": lambda p: p.shown} if laws.display == "linear" else None,
            demand_curve=partial(_demand, laws),
            cumulative_hazard=partial(_hazard, laws) if laws.decay != "none" else None,
            backlog_curve=partial(_staying, laws) if is_impatient else None,
            extra_cost=_dearer_with_age if laws.extra == "dearer with age" else None,
        )
    return models


def items_of(recipe):
    """The recipe's item in each form that can state it: `equations`, and perhaps `curves`."""
    return {form: model(**recipe.inputs) for form, model in _models(recipe.laws).items()}
