"""Which sites to open for three products: by SolverFactory("perishlot"), and as a MILP.

The network is synthetic. The true cost of an answer has each site's items solved exactly.
"""

import resource
import time

import numpy as np
import pyomo.environ as pyo

import perishlot

PRODUCTS = [
    {"ordering_cost": 300, "holding_cost": 2, "unit_cost": 10, "deterioration_rate": 0.2},
    {"ordering_cost": 200, "holding_cost": 3, "unit_cost": 6, "deterioration_rate": 0.6},
    {"ordering_cost": 400, "holding_cost": 1, "unit_cost": 15, "deterioration_rate": 0.1},
]


def network(site_count, customer_count, block_for):
    """`block_for` makes a block from a product's inputs and its demand."""
    draw = np.random.default_rng(5)
    site_places = draw.uniform(0, 100, (site_count, 2))
    customer_places = draw.uniform(0, 100, (customer_count, 2))
    demand, rent = draw.uniform(20, 200, (customer_count, 3)), draw.uniform(1500, 3000, site_count)
    distance = np.linalg.norm(customer_places[:, None] - site_places, axis=2)
    freight = 0.02 * distance * demand.sum(1)[:, None]
    sites, customers, products = range(site_count), range(customer_count), range(len(PRODUCTS))

    model = pyo.ConcreteModel()
    model.serves = pyo.Var(customers, sites, within=pyo.Binary)
    model.is_open = pyo.Var(sites, within=pyo.Binary)

    def served(site, product):
        return sum(demand[each, product] * model.serves[each, site] for each in customers)

    model.once = pyo.Constraint(customers, rule=lambda m, each: sum(m.serves[each, :]) == 1)
    model.from_open = pyo.Constraint(
        customers, sites, rule=lambda m, each, site: m.serves[each, site] <= m.is_open[site]
    )
    model.capacity = pyo.Constraint(
        sites,
        rule=lambda m, site: (
            sum(served(site, product) for product in products)
            <= 0.3 * demand.sum() * m.is_open[site]
        ),
    )
    model.stock = pyo.Block(
        sites, products, rule=lambda _, site, k: block_for(PRODUCTS[k], served(site, k))
    )
    model.fixed_costs = pyo.Expression(
        expr=sum(freight[key] * model.serves[key] for key in model.serves)
        + sum(rent[site] * model.is_open[site] for site in sites)
    )
    model.total = pyo.Objective(expr=model.fixed_costs + sum(model.stock[:, :].cost))
    return model


def true_cost(model):
    demands = {key: block.demand_rate() for key, block in model.stock.items()}
    return model.fixed_costs() + sum(
        perishlot.solve(perishlot.General(**PRODUCTS[product], demand_rate=demand)).objective
        for (_, product), demand in demands.items()
        if demand > 1e-3
    )


def megabytes():
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024


def with_blocks():
    started = time.perf_counter()
    model = network(
        10, 100, lambda inputs, demand: perishlot.General(**inputs, demand_rate=demand).block()
    )
    results = pyo.SolverFactory("perishlot").solve(model, timelimit=115)
    print(
        f"10 sites and 100 customers: {results.solver.termination_condition}, {model.total():.0f} "
        f"in {time.perf_counter() - started:.0f} s and {megabytes():.0f} MB",
        flush=True,
    )


def with_linear_blocks(seconds=120):
    def block_for(inputs, demand):
        return perishlot.General(**inputs, demand_rate=1).linear_block(demand_rate=demand)

    started = time.perf_counter()
    model = network(20, 200, block_for)
    built = time.perf_counter() - started
    results = pyo.SolverFactory("appsi_highs").solve(model, timelimit=seconds)
    print(
        f"20 sites and 200 customers as a MILP: built in {built:.1f} s; after {seconds} s HiGHS "
        f"has {model.total():.0f}, with a bound of {results.problem.lower_bound:.0f}; the true "
        f"cost differs by {true_cost(model) / model.total() - 1:.3%}"
    )


if __name__ == "__main__":
    with_blocks()
    with_linear_blocks()
