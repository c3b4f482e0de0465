"""A depot that supplies a store in equal intervals, with Weibull decay in both places.

The depot receives Q every T, and sends it on in `shipments` lots. Each lot lasts exactly until the
next. Minimises the costs of ordering, shipping, holding and decay, per unit time.

>>> from perishlot import TwoEchelons, solve
>>> best = solve(TwoEchelons(demand_rate=300, ordering_cost=200, shipments=2, shipment_cost=50,
...                          holding_cost=3, depot_holding_cost=1, max_cycle_length=5))
>>> round(best.T, 4), round(best.objective, 2)
(1.0, 600.0)
"""

from typing import Any

from perishlot.formulations.aliases import Params, Terms
from perishlot.formulations.definitions.declarations import Input
from perishlot.formulations.definitions.define import define_model


def equations(cycle: Any, p: Params) -> Terms:
    """States a stage of a `cycle` for each shipment, with the inputs `p`, and gives its costs."""
    count = p.shipments
    store, depot = cycle.level("store"), cycle.level("depot", start=0 if count == 1 else None)
    ageing = p.deterioration_shape * cycle.time ** (p.deterioration_shape - 1)
    in_store = {store: -p.demand_rate - p.deterioration_rate * ageing * store}
    in_both = in_store | {depot: -p.depot_deterioration_rate * ageing * depot}
    start: dict[Any, Any] = {}
    for number in range(1, count):
        name = f"_lot_{number}_ends"
        end = cycle.stage(name, in_both, start=start, end={store: 0})
        cycle.require(count * end == number * cycle.T)
        # The last lot empties the depot.
        lot = depot.at(name) if number == count - 1 else cycle.decision(f"_lot_{number + 1}")
        start = {store: lot, depot: 0 if number == count - 1 else depot.at(name) - lot}
    cycle.stage("T", in_store, start=start, end={store: 0})
    cycle.Q = cycle.max_stock = store.at(0) + depot.at(0)
    held_in_store, held_in_depot = cycle.integral(store), cycle.integral(depot)
    cycle.held = held_in_store + held_in_depot
    cycle.sold = cycle.served = p.demand_rate * cycle.T
    cycle.deteriorated = cycle.Q - cycle.sold
    cycle.unit_cost_paid = p.unit_cost
    return {
        "ordering": p.ordering_cost,
        "shipping": count * p.shipment_cost,
        "holding": p.holding_cost * held_in_store + p.depot_holding_cost * held_in_depot,
        "deterioration": p.unit_cost * cycle.deteriorated,
    }


MODEL = define_model(
    "two_echelons",
    description=__doc__,
    summary="A depot that supplies a store in several lots; minimises cost",
    equations=equations,
    inputs={
        "shipments": Input("lots that the depot sends in a cycle", symbol="n", domain="count"),
        "shipment_cost": Input("cost of sending one lot", is_money=True),
        "depot_holding_cost": Input("holding_cost in the depot", time_power=-1, is_money=True),
        "depot_deterioration_rate": Input(
            "deterioration_rate in the depot", symbol="alpha_d", time_power=-1
        ),
    },
    takes=(
        *("demand_rate", "deterioration_rate", "deterioration_shape"),
        *("ordering_cost", "unit_cost", "holding_cost"),
    ),
    required=("demand_rate", "ordering_cost", "shipments"),
    example={"demand_rate": 1200, "deterioration_rate": 0.8, "deterioration_shape": 1.5}
    | {"ordering_cost": 600, "unit_cost": 12, "holding_cost": 3, "max_cycle_length": 3}
    | {"shipments": 3, "shipment_cost": 60, "depot_holding_cost": 0.5}
    | {"depot_deterioration_rate": 0.05},
)
