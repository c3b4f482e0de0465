"""Demand in waves, as curves and as equations, with its cost by SciPy's quadrature."""

import math

import numpy as np
import pyomo.environ as pyo
from scipy.integrate import cumulative_simpson

from perishlot import Input, define_model

INPUTS = {name: Input(name) for name in ("swing", "waves", "phase")}
NAMES = (
    *("demand_rate", "deterioration_rate", "ordering_cost", "holding_cost", "unit_cost"),
    *("swing", "waves", "phase", "max_cycle_length"),
)


def demand(t, p):
    return p.demand_rate * (1 + p.swing * pyo.sin(2 * math.pi * p.waves * t + p.phase))


def equations(cycle, p):
    stock = cycle.level("stock")
    cycle.stage("T", {stock: -demand(cycle.time, p) - p.deterioration_rate * stock}, end={stock: 0})
    cycle.Q = stock.at(0)
    holding = p.holding_cost * cycle.integral(stock)
    return {"ordering": p.ordering_cost, "holding": holding, "purchases": p.unit_cost * cycle.Q}


Plain = define_model("plain", inputs=INPUTS, demand_curve=demand)
# These two also pay for what is sold.
Bought = define_model(
    "bought",
    inputs=INPUTS,
    demand_curve=demand,
    extra_cost=lambda cycle, p: p.unit_cost * cycle.sold,
)
Staged = define_model("staged", inputs=INPUTS, equations=equations)


def wavy(model, *values, **more):
    return model(**dict(zip(NAMES, values, strict=False)), **more)


def dense_costs(item, longest):
    """For an item of `Bought` or `Staged`: many cycle lengths, and the cost and Q of each."""
    rate, decay, ordering, holding, cost, swing, waves, phase = map(item.inputs.get, NAMES[:-1])
    t = np.linspace(0, longest, 1_000_001)
    sales = rate * (1 + swing * np.sin(2 * np.pi * waves * t + phase))
    order, held = cumulative_simpson(
        [sales * np.exp(decay * t), sales * np.expm1(decay * t) / decay], x=t
    )
    return t[1:], (ordering + holding * held + cost * order) / t[1:], order
