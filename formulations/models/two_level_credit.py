"""The supplier grants credit M from an order size on, and each customer gets credit N.

Demand is linear, decay is Weibull, and there is no shortage. Minimises the costs of ordering,
holding and decay, plus the interest charged less the interest earned, per unit time.

>>> from perishlot import TwoLevelCredit, solve
>>> round(solve(TwoLevelCredit(demand_rate=300, ordering_cost=200, holding_cost=3, unit_cost=10,
...                            credit_period=0.3, credit_min_order=220,
...                            interest_charged_rate=0.15)).Q)
220
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.conditions import maximum, when
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.define import define_model


def equations(cycle: Any, p: Params) -> Terms:
    """States the stages of a `cycle` with the inputs `p`, and gives its costs."""
    stock = cycle.level("stock")
    demand = p.demand_rate + p.demand_slope * cycle.time
    decay = p.deterioration_rate * p.deterioration_shape * cycle.time ** (p.deterioration_shape - 1)
    cycle.stage("T", {stock: -demand - decay * stock}, end={stock: 0})
    cycle.require(demand >= 0, during="T")
    cycle.Q = cycle.max_stock = stock.at(0)
    cycle.sold, cycle.held = cycle.integral(demand), cycle.integral(stock)
    cycle.deteriorated = cycle.Q - cycle.sold
    credit = when(p.credit_min_order <= cycle.Q, p.credit_period, 0)
    # By how long a customer pays after the supplier has been paid.
    lateness = cycle.time + p.customer_credit_period - credit
    cycle.financed = cycle.integral(demand * maximum(lateness, 0))
    cycle.banked = cycle.integral(demand * maximum(-lateness, 0))
    cycle.unit_cost_paid = p.unit_cost
    return {
        "ordering": p.ordering_cost,
        "holding": p.holding_cost * cycle.held,
        "deterioration": p.unit_cost * cycle.deteriorated,
        "interest_charged": p.unit_cost * p.interest_charged_rate * cycle.financed,
        "interest_earned": p.price * p.interest_earned_rate * cycle.banked,
    }


MODEL = define_model(
    "two_level_credit",
    description=__doc__,
    summary="Supplier credit from an order size on, and customer credit; minimises cost",
    equations=equations,
    inputs={
        "customer_credit_period": Input(
            "time from a sale to its payment", symbol="N", time_power=1
        ),
        "credit_min_order": Input("least Q for which the supplier grants credit_period"),
    },
    takes=(
        *("demand_rate", "demand_slope", "deterioration_rate", "deterioration_shape"),
        *("ordering_cost", "unit_cost", "price", "holding_cost", "credit_period"),
        *("interest_earned_rate", "interest_charged_rate"),
    ),
    required=("demand_rate", "ordering_cost"),
    example={"demand_rate": 1000, "deterioration_rate": 0.1, "ordering_cost": 100}
    | {"unit_cost": 10, "price": 15, "holding_cost": 2, "credit_period": 0.15}
    | {"interest_earned_rate": 0.1, "interest_charged_rate": 0.15}
    | {"customer_credit_period": 0.05, "credit_min_order": 250},
)
