"""Shah and Raykundaliya: D(t) = a·(1 − d·t), Weibull decay, credit M, no shortage.

Minimises (A + C·deteriorated + h·held + C·Ic·financed − P·Ie·banked) / T.

>>> from perishlot import DecliningMarket, solve
>>> solve(DecliningMarket(demand_rate=300, demand_decline=0.2, ordering_cost=200,
...                       holding_cost=1, unit_cost=20, deterioration_rate=0.3,
...                       deterioration_shape=3.5, credit_period=30 / 365)).case
'M <= T'
"""

from typing import Any

from perishlot.formulations.aliases import Expr, Params, Terms
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.define import define_model


def terms(cycle: Any, p: Params) -> Terms:
    """The paper's costs of one `cycle`, with the inputs `p`."""
    banked = cycle.weighted + cycle.final_demand * cycle.T * cycle.credit_left
    return {
        "ordering": p.ordering_cost,
        "deterioration": p.unit_cost * cycle.deteriorated,
        "holding": p.holding_cost * cycle.held,
        "interest_charged": p.unit_cost * p.interest_charged_rate * cycle.financed,
        "interest_earned": p.price * p.interest_earned_rate * banked,
    }


def demand_slope(p: Params) -> Expr:
    """The slope b of D(t) = a·(1 − d·t), from the inputs `p`."""
    return -p.demand_rate * p.demand_decline


MODEL = define_model(
    "declining_market",
    description=__doc__,
    summary="Falling demand, Weibull decay and supplier credit; minimises cost",
    source=(
        'Shah and Raykundaliya, "Optimal inventory policies for Weibull deterioration under '
        'trade credit in declining market"'
    ),
    terms=terms,
    inputs={
        "demand_decline": Input(
            "share of demand_rate lost per unit time", symbol="d", time_power=-1
        )
    },
    takes=(
        "demand_rate",
        "demand_decline",
        "deterioration_rate",
        "deterioration_shape",
        "ordering_cost",
        "unit_cost",
        "price",
        "holding_cost",
        "credit_period",
        "interest_earned_rate",
        "interest_charged_rate",
        "max_cycle_length",
    ),
    required=("demand_rate", "ordering_cost"),
    example={
        "demand_rate": 300,
        "demand_decline": 0.2,
        "deterioration_rate": 0.3,
        "deterioration_shape": 3.5,
        "ordering_cost": 200,
        "unit_cost": 20,
        "price": 40,
        "holding_cost": 1,
        "credit_period": 0.0822,
        "interest_earned_rate": 0.09,
        "interest_charged_rate": 0.12,
    },
    derived={"demand_slope": demand_slope},
)
