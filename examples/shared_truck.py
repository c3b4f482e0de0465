"""Three items come on one truck, so they share its cycle and its cost."""

import pyomo.environ as pyo

import perishlot

TRUCK_COST = 120
items = {
    "milk": perishlot.General(
        demand_rate=90,
        ordering_cost=8,
        holding_cost=0.02,
        unit_cost=0.7,
        deterioration_rate=0.01,
        deterioration_shape=2,
    ),
    "cream": perishlot.General(
        demand_rate=25,
        ordering_cost=8,
        holding_cost=0.03,
        unit_cost=1.5,
        deterioration_rate=0.02,
        credit_period=5,
        interest_charged_rate=0.0004,
    ),
    "butter": perishlot.General(demand_rate=30, ordering_cost=5, holding_cost=0.01, unit_cost=2),
}

model = pyo.ConcreteModel()
model.item = pyo.Block(list(items), rule=lambda _, name: items[name].block())
model.cycle = pyo.Var(bounds=(0.5, 30), initialize=5)
model.same_truck = pyo.Constraint(list(items), rule=lambda m, name: m.cycle == m.item[name].T)
model.total = pyo.Objective(
    expr=TRUCK_COST / model.cycle + sum(item.cost for item in model.item.values())
)

results = pyo.SolverFactory("perishlot").solve(model)
pyo.assert_optimal_termination(results)
print(f"a truck every {model.cycle.value:.2f} days")
for name, item in model.item.items():
    print(f"  {name}: {item.Q.value:.0f} units")
