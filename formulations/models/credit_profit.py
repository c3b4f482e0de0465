"""Chaudhary and Sharma: D(t) = a + b·t, Weibull decay, credit N, no shortage.

Maximises (k·sold − C·Q − A0 − C2·deteriorated − h·held − C·Ip·financed + k·Ie·banked) / T.

>>> from perishlot import CreditProfit, solve
>>> round(solve(CreditProfit(demand_rate=400, ordering_cost=50, unit_cost=12, price=25,
...                          holding_cost=1)).objective)
5000
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.define import define_model


def terms(cycle: Any, p: Params) -> Terms:
    """The paper's revenue and costs of one `cycle`, with the inputs `p`."""
    banked = cycle.weighted + cycle.served * cycle.credit_left
    return {
        "revenue": p.price * cycle.sold,
        "purchases": p.unit_cost * cycle.Q,
        "ordering": p.ordering_cost,
        "deterioration": p.deterioration_cost * cycle.deteriorated,
        "holding": p.holding_cost * cycle.held,
        "interest_charged": p.unit_cost * p.interest_charged_rate * cycle.financed,
        "interest_earned": p.price * p.interest_earned_rate * banked,
    }


MODEL = define_model(
    "credit_profit",
    description=__doc__,
    summary="Linear demand, Weibull decay and supplier credit; maximises profit",
    source=(
        "Chaudhary and Sharma (2013), \"Retailer's profit maximization Model for Weibull "
        'deteriorating items with Permissible Delay on Payments and Shortages"'
    ),
    terms=terms,
    takes=(
        "demand_rate",
        "demand_slope",
        "deterioration_rate",
        "deterioration_shape",
        "ordering_cost",
        "unit_cost",
        "price",
        "holding_cost",
        "deterioration_cost",
        "credit_period",
        "interest_earned_rate",
        "interest_charged_rate",
        "max_cycle_length",
    ),
    required=("demand_rate", "ordering_cost", "unit_cost", "price"),
    example={
        "demand_rate": 24000,
        "deterioration_rate": 0.02,
        "ordering_cost": 50,
        "unit_cost": 12,
        "price": 25,
        "holding_cost": 2.5,
        "deterioration_cost": 0.03,
        "credit_period": 0.015,
        "interest_earned_rate": 0.05,
        "interest_charged_rate": 0.07,
    },
    fixed={"goal": "profit"},
)
