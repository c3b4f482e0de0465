"""Demand falls with the price, and the model chooses both the price and the order."""

import pyomo.environ as pyo

import perishlot

model = pyo.ConcreteModel()
model.price = pyo.Var(bounds=(5, 19), initialize=10)
model.cheese = perishlot.General(
    goal="profit",
    price=model.price,
    demand_rate=2000 - 100 * model.price,
    ordering_cost=80,
    unit_cost=4,
    holding_cost=1.5,
    deterioration_rate=0.4,
).block()
model.profit = pyo.Objective(expr=-model.cheese.cost, sense=pyo.maximize)

pyo.assert_optimal_termination(pyo.SolverFactory("perishlot").solve(model))
print(f"price {model.price.value:.2f}, Q = {model.cheese.Q.value:.0f}, profit {model.profit():.0f}")
