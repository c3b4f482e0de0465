"""One price until a time of our choosing, and a second after it, as the goods lose their appeal.

Sales are a + b·t − `demand_per_price`·price, decay is Weibull, and there is no shortage. Maximises
revenue less the costs of buying, ordering and holding, per unit time.

>>> from perishlot import TwoPrices, solve
>>> best = solve(TwoPrices(demand_rate=200, demand_slope=-60, demand_per_price=4, unit_cost=10,
...                        ordering_cost=50, holding_cost=1))
>>> best.chosen_first_price > best.chosen_second_price
True
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.define import define_model


def equations(cycle: Any, p: Params) -> Terms:
    """States the stages of a `cycle` with the inputs `p`, and gives its revenue and costs."""
    stock = cycle.level("stock")
    demand = p.demand_rate + p.demand_slope * cycle.time
    decay = p.deterioration_rate * p.deterioration_shape * cycle.time ** (p.deterioration_shape - 1)
    cycle.require(p.demand_slope <= 0)
    revenue = sold = 0
    for stage, name in (("price_change", "first_price"), ("T", "second_price")):
        price = cycle.decision(name, 0, p.demand_rate / p.demand_per_price)
        sales = cycle.named("sales", demand - p.demand_per_price * price)
        cycle.stage(stage, {stock: -sales - decay * stock})
        cycle.require(sales >= 0, during=stage)
        units = cycle.integral(sales, stage)
        revenue, sold = revenue + price * units, sold + units
    cycle.require(stock.at("T") == 0)
    cycle.Q = cycle.max_stock = stock.at(0)
    cycle.sold, cycle.held, cycle.deteriorated = sold, cycle.integral(stock), cycle.Q - sold
    cycle.unit_cost_paid = p.unit_cost
    return {
        "revenue": revenue,
        "purchases": p.unit_cost * cycle.Q,
        "ordering": p.ordering_cost,
        "holding": p.holding_cost * cycle.held,
    }


MODEL = define_model(
    "two_prices",
    description=__doc__,
    summary="Two prices, and the time to change from one to the other; maximises profit",
    equations=equations,
    inputs={
        "demand_per_price": Input(
            "demand lost for each unit added to the price", domain="positive", time_power=-1
        )
    },
    takes=(
        *("demand_rate", "demand_slope", "deterioration_rate", "deterioration_shape"),
        *("ordering_cost", "unit_cost", "holding_cost"),
    ),
    required=("demand_rate", "ordering_cost", "unit_cost", "demand_per_price"),
    example={"demand_rate": 200, "demand_slope": -60, "deterioration_rate": 0.1}
    | {"ordering_cost": 50, "unit_cost": 10, "holding_cost": 1, "demand_per_price": 4},
    fixed={"goal": "profit"},
)
