"""A supplier makes each order as one batch. Together, the two do better than the retailer alone."""

import pyomo.environ as pyo

import perishlot

SETUP_COST, HANDLING_COST = 400, 0.5
retailer = perishlot.General(
    demand_rate=1000, ordering_cost=50, holding_cost=2, unit_cost=10, deterioration_rate=0.2
)


def supplier_cost(order):
    return (SETUP_COST + HANDLING_COST * order.Q) / order.T


model = pyo.ConcreteModel()
model.retailer = retailer.block()
model.total = pyo.Objective(expr=model.retailer.cost + supplier_cost(model.retailer))
pyo.assert_optimal_termination(pyo.SolverFactory("perishlot").solve(model))

alone = perishlot.solve(retailer)
print(f"alone:    Q = {alone.Q:.0f}, joint cost {alone.objective + supplier_cost(alone):.0f}")
print(f"together: Q = {model.retailer.Q.value:.0f}, joint cost {pyo.value(model.total):.0f}")
