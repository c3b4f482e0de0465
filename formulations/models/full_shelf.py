"""Sales grow with the stock on display, as a·I^η, so it may pay never to let the shelf empty.

Decay is constant, and stock that is left at T stays for the next cycle. Maximises revenue less
the costs of buying, ordering and holding, per unit time.

>>> from perishlot import FullShelf, solve
>>> solve(FullShelf(demand_rate=20, display_elasticity=0.4, shelf_space=500, price=25,
...                 unit_cost=15, ordering_cost=100, holding_cost=1)).message
'stock(0) <= shelf_space decides the optimum'
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.define import define_model


def equations(cycle: Any, p: Params) -> Terms:
    """States the stages of a `cycle` with the inputs `p`, and gives its revenue and costs."""
    stock = cycle.level("stock")
    sales = p.demand_rate * stock**p.display_elasticity
    cycle.stage("T", {stock: -sales - p.deterioration_rate * stock})
    cycle.require(stock.at(0) <= p.shelf_space)
    cycle.Q = stock.at(0) - stock.at("T")
    cycle.sold, cycle.held = cycle.integral(sales), cycle.integral(stock)
    cycle.deteriorated = p.deterioration_rate * cycle.held
    cycle.unit_cost_paid = p.unit_cost
    return {
        "revenue": p.price * cycle.sold,
        "purchases": p.unit_cost * cycle.Q,
        "ordering": p.ordering_cost,
        "holding": p.holding_cost * cycle.held,
    }


MODEL = define_model(
    "full_shelf",
    description=__doc__,
    summary="Sales that grow with the stock on display, which need not run out; maximises profit",
    equations=equations,
    inputs={
        "display_elasticity": Input("sales are demand_rate * stock^this", domain="share"),
        "shelf_space": Input("most units on display", domain="positive"),
    },
    takes=(
        "demand_rate",
        "deterioration_rate",
        "ordering_cost",
        "unit_cost",
        "price",
        "holding_cost",
    ),
    required=("demand_rate", "ordering_cost", "unit_cost", "price", "shelf_space"),
    example={"demand_rate": 20, "deterioration_rate": 0.1, "ordering_cost": 100, "unit_cost": 15}
    | {"price": 25, "holding_cost": 1, "display_elasticity": 0.4, "shelf_space": 1000},
    fixed={"goal": "profit"},
)
