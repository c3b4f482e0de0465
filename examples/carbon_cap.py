"""A cap on emissions, and a green investment that lowers them.

Ordering, holding and disposal all emit. Spending G per unit time cuts the emissions by the share
`most_cut`·(1 − exp(−G/`green_scale`)). What is left may not exceed the cap.
"""

import pyomo.environ as pyo

import perishlot
from perishlot import Input


def equations(cycle, p):
    stock = cycle.level("stock")
    cycle.stage("T", {stock: -p.demand_rate - p.deterioration_rate * stock}, end={stock: 0})
    green = cycle.decision("green_spend", 0, 20 * p.green_scale)
    cycle.Q, cycle.held = stock.at(0), cycle.integral(stock)
    cycle.deteriorated = p.deterioration_rate * cycle.held
    emitted = p.order_carbon + p.holding_carbon * cycle.held + p.waste_carbon * cycle.deteriorated
    left = 1 - p.most_cut * (1 - pyo.exp(-green / p.green_scale))
    cycle.require(cycle.named("emissions", left * emitted / cycle.T) <= p.carbon_cap)
    return {
        "ordering": p.ordering_cost,
        "holding": p.holding_cost * cycle.held,
        "deterioration": p.unit_cost * cycle.deteriorated,
        "investment": green * cycle.T,
    }


CarbonCap = perishlot.define_model(
    "carbon_cap",
    equations=equations,
    inputs={
        "order_carbon": Input("emitted by each order"),
        "holding_carbon": Input("emitted per unit held and unit time", time_power=-1),
        "waste_carbon": Input("emitted per unit spoiled"),
        "carbon_cap": Input("most emitted per unit time", domain="positive", time_power=-1),
        "most_cut": Input("largest share of the emissions that can be cut", domain="share"),
        "green_scale": Input("spend that achieves 63% of that", domain="positive", time_power=-1),
    },
)
yoghurt = CarbonCap(
    name="yoghurt",
    demand_rate=1000,
    deterioration_rate=0.2,
    ordering_cost=100,
    unit_cost=10,
    holding_cost=2,
    order_carbon=60,
    holding_carbon=0.3,
    waste_carbon=2,
    carbon_cap=250,
    most_cut=0.5,
    green_scale=80,
)

if __name__ == "__main__":
    print(perishlot.solve(yoghurt))
    moves = perishlot.sensitivity(yoghurt, {"carbon_cap": [175, 200, 300, 400]})
    print(moves[["value", "T", "chosen_green_spend", "objective"]].to_string(index=False))
