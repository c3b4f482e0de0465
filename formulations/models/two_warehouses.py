"""An own store of limited size and a rented one, Weibull decay, and partial backlogging.

A delivery fills the own store, and the rest goes to the rented one, which is emptied first.
Minimises the costs of ordering, holding, decay, waiting, lost sales and rent, per unit time.

>>> from perishlot import TwoWarehouses, solve
>>> solve(TwoWarehouses(demand_rate=300, ordering_cost=200, holding_cost=1, own_capacity=100,
...                     rented_holding_cost=2, backorder_cost=9, max_cycle_length=5)).case
'both stores'
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.define import define_model


def equations(cycle: Any, p: Params) -> Terms:
    """States the stages of a `cycle` with the inputs `p`, and gives its costs."""
    from pyomo.core import exp

    own, rented = cycle.level("own"), cycle.level("rented")
    backlog = cycle.level("backlog", start=0, is_stock=False)
    demand = p.demand_rate + p.demand_slope * cycle.time
    ageing = p.deterioration_shape * cycle.time ** (p.deterioration_shape - 1)
    own_decay = p.deterioration_rate * ageing * own
    rented_decay = p.rented_deterioration_rate * ageing * rented
    staying = demand * exp(-p.backlog_decay * (cycle.T - cycle.time))
    tw = cycle.stage("tw", {rented: -demand - rented_decay, own: -own_decay}, end={rented: 0})
    cycle.stage("t1", {own: -demand - own_decay}, end={own: 0})
    cycle.stage("T", {backlog: staying})
    cycle.require(demand >= 0, during="T")
    own_only = cycle.case(tw == 0, own.at(0) <= p.own_capacity, rent=0)
    both = cycle.case(own.at(0) == p.own_capacity, rent=p.rent_per_cycle)
    stores = cycle.cases({"own store only": own_only, "both stores": both})
    cycle.max_stock, cycle.backlog = own.at(0) + rented.at(0), backlog.at("T")
    cycle.Q = cycle.max_stock + cycle.backlog
    cycle.deteriorated = cycle.max_stock - cycle.integral(demand, ["tw", "t1"])
    cycle.waiting, cycle.lost = cycle.integral(backlog, "T"), cycle.integral(demand - staying, "T")
    cycle.unit_cost_paid = p.unit_cost
    return {
        "ordering": p.ordering_cost,
        "holding": cycle.integral(p.holding_cost * own + p.rented_holding_cost * rented),
        "deterioration": p.unit_cost * cycle.deteriorated,
        "backorders": p.backorder_cost * cycle.waiting,
        "lost_sales": p.lost_sale_cost * cycle.lost,
        "rent": stores.rent,
    }


MODEL = define_model(
    "two_warehouses",
    description=__doc__,
    summary="An own store and a rented one, with partial backlogging; minimises cost",
    equations=equations,
    inputs={
        "own_capacity": Input("units that the own store holds"),
        "rented_holding_cost": Input(
            "holding_cost in the rented store", time_power=-1, is_money=True
        ),
        "rented_deterioration_rate": Input(
            "deterioration_rate in the rented store", symbol="alpha_r", time_power=-1
        ),
        "rent_per_cycle": Input("paid for each cycle that uses the rented store", is_money=True),
    },
    takes=(
        *("demand_rate", "demand_slope", "deterioration_rate", "deterioration_shape"),
        *("backlog_decay", "ordering_cost", "unit_cost", "holding_cost", "backorder_cost"),
        "lost_sale_cost",
    ),
    required=("demand_rate", "ordering_cost", "own_capacity", "rented_holding_cost"),
    example={"demand_rate": 300, "deterioration_rate": 0.1, "backlog_decay": 0.5}
    | {"ordering_cost": 200, "unit_cost": 10, "holding_cost": 1, "backorder_cost": 9}
    | {"lost_sale_cost": 12, "own_capacity": 100, "rented_holding_cost": 2}
    | {"rented_deterioration_rate": 0.05, "rent_per_cycle": 15, "max_cycle_length": 3},
)
