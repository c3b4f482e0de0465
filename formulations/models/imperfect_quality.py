"""A share of each lot is defective, and is sold off once the whole lot has been screened.

Demand is linear, decay is Weibull, and there is no shortage. Maximises revenue and salvage less
the costs of buying, screening, ordering and holding, per unit time.

>>> from perishlot import ImperfectQuality, solve
>>> round(solve(ImperfectQuality(demand_rate=300, ordering_cost=200, holding_cost=3, price=20,
...                              unit_cost=10, defective_share=0, screening_rate=5000)).Q)
200
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.define import define_model


def equations(cycle: Any, p: Params) -> Terms:
    """States the stages of a `cycle` with the inputs `p`, and gives its revenue and costs."""
    cycle.Q = cycle.max_stock = cycle.decision("_lot")
    good = cycle.level("good", start=(1 - p.defective_share) * cycle.Q)
    defective = cycle.level("defective", start=p.defective_share * cycle.Q)
    demand = p.demand_rate + p.demand_slope * cycle.time
    decay = p.deterioration_rate * p.deterioration_shape * cycle.time ** (p.deterioration_shape - 1)
    selling = {good: -demand - decay * good}
    screened = cycle.stage("screened", selling | {defective: -decay * defective})
    cycle.stage("T", selling, start={defective: 0}, end={good: 0})
    cycle.require(screened * p.screening_rate == cycle.Q)
    cycle.require(demand >= 0, during="T")
    cycle.sold, cycle.held = cycle.integral(demand), cycle.integral(good + defective)
    cycle.deteriorated = cycle.Q - cycle.sold - defective.at("screened")
    cycle.unit_cost_paid = p.unit_cost
    return {
        "revenue": p.price * cycle.sold + p.salvage_price * defective.at("screened"),
        "purchases": p.unit_cost * cycle.Q,
        "screening": p.screening_cost * cycle.Q,
        "ordering": p.ordering_cost,
        "holding": p.holding_cost * cycle.held,
    }


MODEL = define_model(
    "imperfect_quality",
    description=__doc__,
    summary="A lot with defective units, which are screened and salvaged; maximises profit",
    equations=equations,
    inputs={
        "defective_share": Input("share of a lot that is defective", domain="share"),
        "screening_rate": Input("units screened per unit time", domain="positive", time_power=-1),
        "screening_cost": Input("cost per unit screened", is_money=True),
        "salvage_price": Input("price of a defective unit", is_money=True),
    },
    takes=(
        *("demand_rate", "demand_slope", "deterioration_rate", "deterioration_shape"),
        *("ordering_cost", "unit_cost", "price", "holding_cost"),
    ),
    required=("demand_rate", "ordering_cost", "unit_cost", "price", "screening_rate"),
    example={"demand_rate": 1000, "deterioration_rate": 0.1, "ordering_cost": 100, "unit_cost": 10}
    | {"price": 18, "holding_cost": 2, "defective_share": 0.1, "screening_rate": 4000}
    | {"screening_cost": 0.3, "salvage_price": 6},
    fixed={"goal": "profit"},
)
