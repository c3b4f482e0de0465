"""Sharma and Chaudhary: D(t) = a + b·t, Weibull decay, full backlogging at the cycle's end.

Maximises (s·sold − A − C2·deteriorated − h·held − C1·waiting) / T over T and t1.

>>> from perishlot import BacklogProfit, solve
>>> best = solve(BacklogProfit(demand_rate=100, ordering_cost=50, price=9, holding_cost=2,
...                            backorder_cost=2))
>>> round(best.T, 6), round(best.t1, 6)
(1.0, 0.5)
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.define import define_model


def terms(cycle: Any, p: Params) -> Terms:
    """The paper's revenue and costs of one `cycle`, with the inputs `p`."""
    return {
        "revenue": p.price * cycle.sold,
        "ordering": p.ordering_cost,
        "deterioration": p.deterioration_cost * cycle.deteriorated,
        "holding": p.holding_cost * cycle.held,
        "backorders": p.backorder_cost * cycle.waiting,
    }


MODEL = define_model(
    "backlog_profit",
    description=__doc__,
    summary="Linear demand, Weibull decay and full backlogging; maximises profit",
    source=(
        'Sharma and Chaudhary (2013), "An inventory Model for deteriorating items with '
        'Weibull Deterioration with Time Dependent Demand and Shortages"'
    ),
    terms=terms,
    takes=(
        "demand_rate",
        "demand_slope",
        "deterioration_rate",
        "deterioration_shape",
        "ordering_cost",
        "price",
        "holding_cost",
        "deterioration_cost",
        "backorder_cost",
        "max_cycle_length",
    ),
    required=("ordering_cost", "price", "backorder_cost"),
    example={
        "demand_rate": 0,
        "demand_slope": 200,
        "deterioration_rate": 0.1,
        "deterioration_shape": 0.3,
        "ordering_cost": 300,
        "price": 2,
        "holding_cost": 1.3,
        "deterioration_cost": 1,
        "backorder_cost": 1.1,
    },
    fixed={"goal": "profit", "shortages": "end"},
)
