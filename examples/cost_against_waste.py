"""The Pareto front of cost against waste: the least cost under each cap on what spoils."""

import numpy as np
import pyomo.environ as pyo
from matplotlib import pyplot

import perishlot

berries = perishlot.General(
    demand_rate=120,
    ordering_cost=90,
    holding_cost=0.03,
    unit_cost=1.8,
    deterioration_rate=0.012,
    deterioration_shape=2,
)

model = pyo.ConcreteModel()
model.berries = berries.block()
model.total = pyo.Objective(expr=model.berries.cost)
model.waste_share = pyo.Expression(expr=model.berries.deteriorated / model.berries.Q)
model.most_waste = pyo.Param(mutable=True, initialize=1)
model.cap = pyo.Constraint(expr=model.berries.deteriorated <= model.most_waste * model.berries.Q)

# The block starts at the item's own optimum, which is the cheap end of the front.
front = []
for share in np.linspace(1, 0.1, 19) * pyo.value(model.waste_share):
    model.most_waste = share
    pyo.assert_optimal_termination(pyo.SolverFactory("perishlot").solve(model))
    front.append((100 * pyo.value(model.waste_share), model.berries.cost.value))

figure, axes = pyplot.subplots(layout="constrained")
axes.plot(*zip(*front, strict=True), marker="o")
axes.set(xlabel="waste, in % of each order", ylabel="cost per day", title="Berries", xlim=(0, None))

if __name__ == "__main__":
    figure.savefig("cost_against_waste.png")
    print("The front is drawn in cost_against_waste.png.")
