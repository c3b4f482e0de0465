"""Blocks in models that have several local optima, or that are hard to settle."""

import time

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import (
    CREDIT,
    Condition,
    cost_of,
    item_from,
    model_of,
    reference,
    slow_but,
    solved,
)

import perishlot
from perishlot import General
from perishlot.solvers.bridge.ipopt import nlp

PRICED = {
    "goal": "profit",
    "ordering_cost": 80,
    "unit_cost": 4,
    "holding_cost": 1.5,
    "deterioration_rate": 0.4,
}


def one_market(price, exp):
    return 1000 / (1 + exp(price - 10))


def two_markets(price, exp):
    return 3000 / (1 + exp(2 * (price - 8))) + 400 / (1 + exp(price - 22))


@pytest.mark.parametrize("tied", [False, True])
@pytest.mark.parametrize(("demand", "start"), [(one_market, 18), (two_markets, None)])
@pytest.mark.slow
def test_starts_spread_over_a_price(demand, start, tied):
    model = pyo.ConcreteModel()
    model.price = pyo.Var(bounds=(5, 30), initialize=start)
    sales = demand(model.price, pyo.exp)
    if tied:
        model.sales = pyo.Var(bounds=(1e-7, 4000), initialize=demand(start or 17, np.exp))
        model.market = pyo.Constraint(expr=model.sales == sales)
        sales = model.sales
    model.item = General(**PRICED, price=model.price, demand_rate=sales).block()
    model.profit = pyo.Objective(expr=-model.item.cost, sense=pyo.maximize)
    assert solved(model) == Condition.optimal
    prices = np.arange(5, 30, 0.02)
    table = pd.DataFrame(PRICED | {"price": prices, "demand_rate": demand(prices, np.exp)})
    assert model.profit() == pytest.approx(
        perishlot.solve_table(table)["objective"].max(), rel=1e-4
    )


@pytest.mark.parametrize("position", slow_but(range(0, 32, 5), 0, 10, 20))
@pytest.mark.parametrize("inside", [1, 3])
def test_two_optima_in_a_block(position, inside):
    """With a wrong ordering cost inside it, the block's own optimum is not the model's."""
    row, expected = (table.iloc[position] for table in reference("two_optima"))
    ordering = row["ordering_cost"]
    model = model_of(item_from(dict(row) | {"ordering_cost": inside * ordering}))
    model.total.expr -= (inside - 1) * ordering / model.item[0].T
    assert solved(model) == Condition.optimal
    assert abs(model.total()) == pytest.approx(abs(expected["objective"]), rel=1e-6)


def test_each_block_finds_its_own_one_of_two_optima():
    row = dict(reference("two_optima")[0].iloc[2])
    items = [
        item_from(row | {"ordering_cost": factor * row["ordering_cost"]}) for factor in (0.9, 1.2)
    ]
    model = model_of(*reversed(items))
    shift = items[1].ordering_cost - items[0].ordering_cost
    model.total.expr += shift / model.item[1].T - shift / model.item[0].T
    assert solved(model) == Condition.optimal
    alone = [perishlot.solve(item) for item in items]
    assert alone[1].T > 2 * alone[0].T
    assert model.total() == pytest.approx(sum(map(cost_of, alone)), rel=1e-6)


@pytest.mark.parametrize("seed", slow_but(range(4), 0))
def test_infeasible_combinations_are_settled_whatever_the_last_bits(seed):
    rng = np.random.default_rng(seed)
    rows = [
        CREDIT | {"credit_period": credit, "ordering_cost": ordering}
        for credit, ordering in ((0.1, 10), (0.09, 300), (0.2, 400))
    ]
    rows = [
        {name: value * (1 + 1e-15 * rng.normal()) for name, value in row.items()} for row in rows
    ]
    model = model_of(*map(item_from, rows))
    model.space = pyo.Constraint(expr=sum(block.max_stock for block in model.item.values()) <= 200)
    assert solved(model) == Condition.optimal
    expected = perishlot.solve_table(pd.DataFrame(rows), space=200)["objective"].sum()
    assert model.total() == pytest.approx(expected, rel=1e-6)


def test_the_time_limit_is_for_the_whole_solve(monkeypatch):
    model = model_of(*(General(**CREDIT | {"ordering_cost": 50 + 60 * k}) for k in range(6)))
    model.space = pyo.Constraint(expr=sum(block.max_stock for block in model.item.values()) <= 1500)
    # A clock that moves a minute with each run of IPOPT, and not otherwise.
    runs, run = [], nlp.run_ipopt
    monkeypatch.setattr(time, "monotonic", lambda: 60.0 * len(runs))
    monkeypatch.setattr(nlp, "run_ipopt", lambda *of: runs.append(run(*of)) or runs[-1])
    results = pyo.SolverFactory("perishlot").solve(model, timelimit=600)
    # A solve that is under way may be rescaled and run once more.
    assert (results.solver.termination_condition, len(runs) <= 11) == (Condition.maxTimeLimit, True)
    assert model.space.uslack() > -1e-5
    assert results.problem.upper_bound == pytest.approx(model.total())


def test_a_start_where_derivatives_overflow_does_not_crash_ipopt():
    inputs = {"shortages": "end", "backlog_decay": 0.003832, "backlog_form": "hyperbolic"}
    inputs |= {"demand_rate": 4.82e8, "demand_slope": -81368, "ordering_cost": 3.2e12}
    inputs |= {"deterioration_rate": 6.47e-25, "deterioration_shape": 8, "unit_cost": 54}
    item = General(**inputs, holding_cost=0.012, backorder_cost=0.09, lost_sale_cost=6)
    model = model_of(item)
    assert solved(model) == Condition.optimal
    assert model.total() == pytest.approx(perishlot.solve(item).objective, rel=1e-6)
