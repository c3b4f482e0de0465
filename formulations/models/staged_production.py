"""Production at a slow rate and then a fast one, a pause, a shortage, and a run that clears it.

Demand and decay are constant. Minimises the costs of setting up, making, holding, waiting and
lost sales, per unit time.

>>> from perishlot import StagedProduction, solve
>>> round(solve(StagedProduction(demand_rate=100, slow_rate=200, fast_rate=200, ordering_cost=50,
...                              holding_cost=4, backorder_cost=4)).T, 4)
1.0
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.define import define_model


def equations(cycle: Any, p: Params) -> Terms:
    """States the stages of a `cycle` with the inputs `p`, and gives its costs."""
    stock = cycle.level("stock", start=0)
    backlog = cycle.level("backlog", start=0, is_stock=False)
    falling = -p.demand_rate - p.deterioration_rate * stock
    slow_end = cycle.stage("slow_end", {stock: p.slow_rate + falling})
    fast_end = cycle.stage("fast_end", {stock: p.fast_rate + falling})
    t1 = cycle.stage("t1", {stock: falling}, end={stock: 0})
    restart = cycle.stage("restart", {backlog: p.backlog_share * p.demand_rate})
    cycle.stage("T", {backlog: p.demand_rate - p.fast_rate}, end={backlog: 0})
    made_slowly = p.slow_rate * slow_end
    made_fast = p.fast_rate * (fast_end - slow_end + cycle.T - restart)
    cycle.Q, cycle.backlog = made_slowly + made_fast, backlog.at("restart")
    cycle.held, cycle.waiting = cycle.integral(stock), cycle.integral(backlog)
    cycle.deteriorated = p.deterioration_rate * cycle.held
    cycle.lost = (1 - p.backlog_share) * p.demand_rate * (restart - t1)
    return {
        "ordering": p.ordering_cost,
        "purchases": p.slow_unit_cost * made_slowly + p.fast_unit_cost * made_fast,
        "holding": p.holding_cost * cycle.held,
        "backorders": p.backorder_cost * cycle.waiting,
        "lost_sales": p.lost_sale_cost * cycle.lost,
    }


MODEL = define_model(
    "staged_production",
    description=__doc__,
    summary="Production at two rates, with partial backlogging; minimises cost",
    equations=equations,
    inputs={
        "slow_rate": Input("units made per unit time at first", domain="positive", time_power=-1),
        "fast_rate": Input("units made per unit time later", domain="positive", time_power=-1),
        "slow_unit_cost": Input("cost of a unit made at slow_rate", is_money=True),
        "fast_unit_cost": Input("cost of a unit made at fast_rate", is_money=True),
        "backlog_share": Input("share of customers who wait", domain="share", default=1.0),
    },
    takes=(
        *("demand_rate", "deterioration_rate", "ordering_cost", "holding_cost", "backorder_cost"),
        "lost_sale_cost",
    ),
    required=("demand_rate", "ordering_cost", "slow_rate", "fast_rate", "backorder_cost"),
    example={"demand_rate": 1000, "deterioration_rate": 0.1, "ordering_cost": 300}
    | {"holding_cost": 2, "backorder_cost": 5, "lost_sale_cost": 12, "slow_rate": 1400}
    | {"fast_rate": 3000, "slow_unit_cost": 10.1, "fast_unit_cost": 10, "backlog_share": 0.8},
)
