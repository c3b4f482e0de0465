"""Seeded synthetic supply-chain models with integers, and their optima by plain enumeration.

Each builder gives a Pyomo model and a function that finds its least cost with the oracle alone.
"""

from functools import cache
from itertools import product

import numpy as np
import pyomo.environ as pyo
from oracles import cycle as oracle
from pyomo.gdp import Disjunct, Disjunction

from perishlot import General

CYCLES = np.geomspace(0.005, 3, 150)


def perishable(rng, **changes):
    """With Weibull decay and supplier credit."""
    unit_cost = rng.uniform(2, 12)
    return {
        "demand_rate": 10 ** rng.uniform(2, 3.5),
        "ordering_cost": 10 ** rng.uniform(0.7, 2),
        "holding_cost": rng.uniform(0.3, 2),
        "unit_cost": unit_cost,
        "price": 1.6 * unit_cost,
        "deterioration_rate": rng.uniform(0.05, 0.5),
        "deterioration_shape": rng.uniform(1, 2.5),
        "credit_period": rng.uniform(0.05, 0.3),
        "interest_earned_rate": rng.uniform(0.02, 0.08),
        "interest_charged_rate": rng.uniform(0.1, 0.2),
    } | changes


def cost_at(inputs, cycles):
    return oracle.cost(oracle.filled(inputs), cycles, cycles)


def least(function, grid=CYCLES):
    """Of a function of one variable, on a grid that closes in on its best point."""
    for _ in range(5):
        values = function(grid)
        best = values.argmin()
        grid = np.linspace(grid[max(best - 1, 0)], grid[min(best + 1, len(grid) - 1)], 17)
    return values[best]


def joint_replenishment(rng, count=3, most=3):
    items, shared = [perishable(rng) for _ in range(count)], rng.uniform(5, 20) * count
    model = pyo.ConcreteModel()
    model.base = pyo.Var(bounds=(0.005, 3), initialize=0.1)
    model.multiple = pyo.Var(range(count), within=pyo.PositiveIntegers, bounds=(1, most))
    model.item = pyo.Block(range(count), rule=lambda _, i: General(**items[i]).block())
    model.in_step = pyo.Constraint(
        range(count), rule=lambda m, i: m.multiple[i] * m.base == m.item[i].T
    )
    model.total = pyo.Objective(expr=shared / model.base + sum(model.item[:].cost))

    def given(multiples, grid=CYCLES):
        pairs = list(zip(items, multiples, strict=True))
        return least(
            lambda base: shared / base + sum(cost_at(of, k * base) for of, k in pairs), grid
        )

    def enumerated():
        if most**count <= 100:
            return min(map(given, product(range(1, most + 1), repeat=count)))
        # For one base cycle, each item's best multiple is independent of the others.
        bases = np.geomspace(0.01, 1, 1500)
        costs = np.array([[cost_at(of, k * bases) for k in range(1, most + 1)] for of in items])
        best = np.argsort(shared / bases + costs.min(axis=1).sum(axis=0))[:60]
        near = {tuple(costs[:, :, at].argmin(axis=1) + 1): bases[at] for at in best}
        return min(
            given(multiples, base * np.linspace(0.8, 1.25, 17)) for multiples, base in near.items()
        )

    return model, enumerated


def sites(rng, count=2, customers=4):
    demand = rng.integers(50, 600, customers)
    places, homes = rng.random((count, 1, 2)), rng.random((customers, 2))
    freight = 2.5 * np.linalg.norm(places - homes, axis=2) * demand
    kinds = [
        perishable(rng, ordering_cost=rng.uniform(100, 400), demand_rate=1) for _ in range(count)
    ]
    rents = rng.uniform(20, 200, count)
    model = pyo.ConcreteModel()
    model.serves = pyo.Var(range(count), range(customers), within=pyo.Binary, initialize=0)
    model.is_open = pyo.Var(range(count), within=pyo.Binary)
    model.once = pyo.Constraint(range(customers), rule=lambda m, i: sum(m.serves[:, i]) == 1)
    model.if_open = pyo.Constraint(
        model.serves.index_set(), rule=lambda m, j, i: m.serves[j, i] <= m.is_open[j]
    )

    def site(_, j):
        sold = sum(int(of) * model.serves[j, i] for i, of in enumerate(demand))
        return General(**kinds[j] | {"demand_rate": sold}).block()

    model.site = pyo.Block(range(count), rule=site)
    moving = sum(freight[j, i] * model.serves[j, i] for j, i in model.serves)
    renting = sum(rents[j] * model.is_open[j] for j in range(count))
    model.total = pyo.Objective(expr=moving + renting + sum(model.site[:].cost))

    # All but the ordering cost is proportional to the demand.
    fine = np.geomspace(0.01, 3, 3000)
    per_unit = [cost_at(kind | {"ordering_cost": 0}, fine) for kind in kinds]

    @cache
    def running(j, sold, exactly):
        if not sold:
            return 0
        if exactly:
            return rents[j] + least(lambda cycle: cost_at(kinds[j] | {"demand_rate": sold}, cycle))
        return rents[j] + (kinds[j]["ordering_cost"] / fine + sold * per_unit[j]).min()

    def total(plan, exactly=False):
        sold = np.bincount(plan, demand, count)
        return freight[plan, range(customers)].sum() + sum(
            running(j, sold[j], exactly) for j in range(count)
        )

    def improved(plan):
        while True:
            moves = [
                np.where(np.arange(customers) == i, j, plan)
                for i in range(customers)
                for j in range(count)
            ]
            if total(better := min(moves, key=total)) >= total(plan):
                return plan
            plan = better

    def enumerated():
        if count**customers <= 1000:
            return min(
                total(np.array(plan), True) for plan in product(range(count), repeat=customers)
            )
        # For each set of sites, customers start at their nearest and move one at a time.
        sets = (np.flatnonzero(of) for of in product((0, 1), repeat=count) if any(of))
        plans = [improved(of[freight[of].argmin(axis=0)]) for of in sets]
        plans += [improved(rng.integers(count, size=customers)) for _ in range(20)]
        return total(min(plans, key=total), True)

    return model, enumerated


def vendor(rng, most=8):
    buyer, set_up, holding = perishable(rng), rng.uniform(50, 500), rng.uniform(0.2, 1)
    model = pyo.ConcreteModel()
    model.buyer = General(**buyer).block()
    model.deliveries = pyo.Var(within=pyo.PositiveIntegers, bounds=(1, most))

    def vendors(deliveries, cycle, quantity):
        return set_up / (deliveries * cycle) + holding * (deliveries - 1) * quantity / 2

    model.total = pyo.Objective(
        expr=model.buyer.cost + vendors(model.deliveries, model.buyer.T, model.buyer.Q)
    )

    def joint(deliveries, cycle):
        quantity = oracle.totals(oracle.filled(buyer), cycle, cycle)["Q"]
        return cost_at(buyer, cycle) + vendors(deliveries, cycle, quantity)

    return model, lambda: min(least(lambda cycle, n=n: joint(n, cycle)) for n in range(1, most + 1))


def suppliers(rng, count=3):
    """Two items, each from one supplier, and the first supplier delivers both or neither."""
    demands = 10 ** rng.uniform(2, 3, 2)
    offers = {
        (i, j): perishable(rng, demand_rate=demands[i]) for i in range(2) for j in range(count)
    }
    fees = {key: 0.1 * of["unit_cost"] * of["demand_rate"] for key, of in offers.items()}
    model = pyo.ConcreteModel()
    model.paid = pyo.Var(range(2), bounds=(-1e5, 1e5))
    model.offer = Disjunct(list(offers))
    for (i, j), inputs in offers.items():
        offer = model.offer[i, j]
        offer.orders = General(**inputs).block()
        offer.bill = pyo.Constraint(expr=model.paid[i] == offer.orders.cost + fees[i, j])
    model.one = Disjunction(range(2), rule=lambda m, i: [m.offer[i, j] for j in range(count)])
    first = [model.offer[i, 0].indicator_var for i in range(2)]
    model.together = pyo.LogicalConstraint(expr=first[0].equivalent_to(first[1]))
    model.total = pyo.Objective(expr=sum(model.paid.values()))

    def enumerated():
        costs = {
            key: fees[key] + least(lambda cycle, of=of: cost_at(of, cycle))
            for key, of in offers.items()
        }
        pairs = (of for of in product(range(count), repeat=2) if (of[0] == 0) == (of[1] == 0))
        return min(costs[0, first] + costs[1, second] for first, second in pairs)

    return model, enumerated


KINDS = (joint_replenishment, sites, vendor, suppliers)


def assortment(rng, count=None):
    """Which items to list on one shelf. Each subset is costed with the shelf's own dual price."""
    count = count or rng.integers(8, 13)
    items = []
    for _ in range(count):
        unit_cost = float(rng.integers(5, 14))
        item = {"goal": "profit", "demand_rate": rng.uniform(500, 2600), "unit_cost": unit_cost}
        item |= {"ordering_cost": rng.uniform(20, 200), "holding_cost": rng.uniform(1, 3.6)}
        item |= {"price": unit_cost + rng.uniform(0.9, 2.3)}
        items.append(item | {"deterioration_rate": rng.uniform(0.1, 0.8)})
    shelf = rng.uniform(25, 90) * count
    model = pyo.ConcreteModel()
    model.listed = pyo.Var(range(count), within=pyo.Binary)

    def block(_, k):
        return General(
            **items[k] | {"demand_rate": items[k]["demand_rate"] * model.listed[k]}
        ).block()

    model.item = pyo.Block(range(count), rule=block)
    model.shelf = pyo.Constraint(expr=sum(model.item[:].max_stock) <= shelf)
    model.total = pyo.Objective(expr=sum(model.item[:].cost))

    def enumerated():
        cycles = np.geomspace(1e-3, 2, 3000)
        prices = np.append(0, np.geomspace(0.01, 1e3, 1500))
        charged = []
        for item in items:
            decay = item["deterioration_rate"]
            stock = item["demand_rate"] * np.expm1(decay * cycles) / decay
            charged.append((cost_at(item, cycles) + prices[:, None] * stock).min(axis=1))
        # Each item's cost is convex in its stock, so the best price gives a subset's least cost.
        subsets = np.array(list(product((0, 1), repeat=count)))
        return (subsets @ np.array(charged) - prices * shelf).max(axis=1).min()

    return model, enumerated
