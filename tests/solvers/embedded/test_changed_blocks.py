"""Blocks whose terms a user replaces, or whose totals a user constrains."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from scipy.optimize import brentq, minimize_scalar
from support import CREDIT, EOQ, Condition, model_of, slow, solved, staged_example

import perishlot
from perishlot import General, define_model

DECAYING = EOQ | {"deterioration_rate": 0.8, "unit_cost": 2}


def wasted(cycle, demand=1200):
    return demand * (math.expm1(0.8 * cycle) / 0.8 - cycle)


def least(function, low=0.001, high=30):
    grid = np.geomspace(low, high, 3000)
    near = min(grid, key=function)
    bounds = max(near / 1.01, low), min(near * 1.01, high)
    return minimize_scalar(function, bounds=bounds, options={"xatol": 1e-12}).fun


def by_constraint(model, block):
    model.cap = pyo.Constraint(expr=block.deteriorated <= 3)


def by_bound(model, block):
    block.deteriorated.setub(3)


def by_fixing(model, block):
    block.deteriorated.fix(3)


def by_inner_variables(model, block):
    model.cap = pyo.Constraint(expr=0.8 * sum(block.held_in.values()) <= 3)


@pytest.mark.parametrize("cap", [by_constraint, by_bound, by_fixing, by_inner_variables])
def test_a_cap_on_waste(cap):
    model = model_of(General(**DECAYING, credit_period=0.1))
    block = model.item[0]
    cap(model, block)
    assert solved(model) == Condition.optimal
    assert block.T.value == pytest.approx(brentq(lambda T: wasted(T) - 3, 0.01, 1), rel=1e-7)
    assert (block.held.value, block.case["M > T"].indicator_var.value) == (
        pytest.approx(3 / 0.8),
        True,
    )


def test_a_cap_on_lost_sales_has_its_dual_price():
    item = General(**EOQ, shortages="end", backlog_decay=3, backorder_cost=1, lost_sale_cost=1)

    def capped(most):
        model = model_of(item)
        model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
        model.cap = pyo.Constraint(expr=model.item[0].lost <= most)
        assert solved(model) == Condition.optimal
        return model

    model = capped(2)
    policy = perishlot.evaluate(item, model.item[0].T.value, model.item[0].t1.value)
    assert (policy.totals["lost"], policy.objective) == pytest.approx((2, model.total()))
    slope = (capped(2.001).total() - capped(1.999).total()) / 0.002
    assert model.dual[model.cap] == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("own_cost", [3, 0])
def test_a_replaced_term(own_cost):
    model = model_of(General(**EOQ | {"holding_cost": own_cost}))
    block = model.item[0]
    block.term["holding"].set_value(0.02 * block.max_stock**2)
    assert solved(model) == Condition.optimal
    assert model.total() == pytest.approx(least(lambda T: 50 / T + 0.02 * (1200 * T) ** 2))
    assert sum(term() for term in block.term.values()) == pytest.approx(block.cost.value)


def test_a_replaced_term_may_put_the_optimum_far_away():
    def rebate(quantity, exp):
        return 3000 * exp(-(((quantity - 2000) / 500) ** 2))

    model = model_of(General(**EOQ))
    model.item[0].term["extra"].set_value(-rebate(model.item[0].Q, pyo.exp))
    assert solved(model) == Condition.optimal
    expected = least(lambda T: 50 / T + 1800 * T - rebate(1200 * T, math.exp))
    assert model.total() == pytest.approx(expected)


@pytest.mark.parametrize("most", [128, slow(0)])
@pytest.mark.parametrize("change", ["term", "cap", "equation"])
def test_a_choice_between_blocks_sees_what_was_changed(change, most):
    """As they were built, the first supplier is the cheaper."""
    model = pyo.ConcreteModel()
    model.uses = pyo.Var([0, 1], within=pyo.Binary)
    model.supplier = pyo.Block(
        [0, 1],
        rule=lambda _, k: General(
            **DECAYING | {"demand_rate": 1200 * model.uses[k], "ordering_cost": 50 + 20 * k}
        ).block(),
    )
    model.one = pyo.Constraint(expr=sum(model.uses.values()) == 1)
    model.total = pyo.Objective(expr=sum(model.supplier[:].cost))
    first = model.supplier[0]
    if change == "term":
        first.term["holding"].set_value(9 * first.held / first.T)
    elif change == "cap":
        model.cap = pyo.Constraint(expr=first.deteriorated <= 0.5)
    else:
        first.totals["held"].set_value(first.held == 3 * sum(first.held_in.values()))
    assert solved(model, max_decisions=most) in (Condition.optimal, Condition.locallyOptimal)
    expected = least(lambda T: (70 + (3 / 0.8 + 2) * wasted(T)) / T)
    assert (model.uses[1].value, model.total()) == pytest.approx((1, expected), rel=1e-6)
    assert first.held.value == pytest.approx(0, abs=1e-9)


def test_a_sweep_of_the_price_sees_a_replaced_revenue():
    """The high price is the better, unless a tax takes most of it."""

    def demand(price, exp):
        return 1500 / (1 + exp(2 * (price - 8))) + 500 / (1 + exp(2 * (price - 22)))

    def kept(price, exp):
        return price - 14 / (1 + exp(15 - price))

    model = pyo.ConcreteModel()
    model.price = pyo.Var(bounds=(5, 24), initialize=20)
    sales = demand(model.price, pyo.exp)
    model.item = General(**EOQ | {"demand_rate": sales}, goal="profit", price=model.price).block()
    model.item.term["revenue"].set_value(
        -kept(model.price, pyo.exp) * model.item.sold / model.item.T
    )
    model.total = pyo.Objective(expr=model.item.cost)
    assert solved(model) == Condition.optimal

    def cost(price):
        rate = demand(price, math.exp)
        return math.sqrt(300 * rate) - kept(price, math.exp) * rate

    assert model.total() == pytest.approx(least(cost, 5, 24))


def test_a_block_in_a_disjunct_that_does_not_hold_has_no_totals():
    model = pyo.ConcreteModel()
    model.way = Disjunct([0, 1])
    for k, way in model.way.items():
        way.item = General(**DECAYING | {"ordering_cost": 50 + 20 * k}).block()
    model.either = Disjunction(expr=list(model.way.values()))
    model.total = pyo.Objective(expr=sum(way.item.cost for way in model.way.values()))
    assert solved(model) == Condition.optimal
    used, unused = (way.item for way in model.way.values())
    assert used.deteriorated.value == pytest.approx(wasted(used.T.value))
    assert (unused.deteriorated.value, unused.held.value, unused.cost.value) == (0, 0, 0)


def test_a_block_that_has_left_a_case_may_return_to_it():
    """All the blocks on a border move at once, and the limit's price then sends some back."""
    rng = np.random.default_rng(3)
    rows = [
        CREDIT | {"ordering_cost": rng.uniform(30, 300), "credit_period": rng.uniform(0.05, 0.2)}
        for _ in range(30)
    ]
    space = 0.55 * perishlot.solve_table(pd.DataFrame(rows))["max_stock"].sum()
    model = model_of(*(General(**row) for row in rows))
    model.space = pyo.Constraint(expr=sum(model.item[:].max_stock) <= space)
    assert solved(model) == Condition.locallyOptimal
    expected = perishlot.solve_table(pd.DataFrame(rows), space=space)["objective"].sum()
    assert model.total() == pytest.approx(expected, rel=1e-8)


def decaying_stock(cycle, p):
    stock = cycle.level("stock")
    decay = cycle.named("decay", p.deterioration_rate * stock)
    cycle.stage("T", rates={stock: -p.demand_rate - decay}, end={stock: 0})
    cycle.Q = stock.at(0)
    cycle.held = cycle.integral(stock)
    # No cost uses this one.
    cycle.named("waste", cycle.integral(decay))
    return {"ordering": p.ordering_cost, "storage": p.holding_cost * cycle.held}


@pytest.fixture(scope="module")
def stated_item():
    stated = define_model("stated", equations=decaying_stock)
    return stated(**EOQ, deterioration_rate=0.8)


def test_equations_give_their_totals_and_names(stated_item):
    model = model_of(stated_item)
    block = model.item[0]
    assert block.waste.value == pytest.approx(wasted(block.T.value))
    assert (block.component("decay"), block.component("lost")) == (None, None)
    model.cap = pyo.Constraint(expr=block.waste <= 3)
    assert solved(model) == Condition.optimal
    cycle = brentq(lambda T: wasted(T) - 3, 0.01, 1)
    assert (block.T.value, block.held.value) == pytest.approx((cycle, 3 / 0.8), rel=1e-6)
    assert block.term["storage"]() == pytest.approx(3 * 3 / 0.8 / cycle, rel=1e-6)


def test_a_term_of_equations_may_be_replaced(stated_item):
    model = model_of(stated_item)
    block = model.item[0]
    block.term["storage"].set_value(20 * block.waste / block.T)
    assert solved(model) == Condition.optimal
    assert model.total() == pytest.approx(least(lambda T: (50 + 20 * wasted(T)) / T), rel=1e-6)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["two_level_credit", "two_warehouses"])
def test_the_collections_equations_give_their_figures(name):
    item = staged_example(name)
    best, block = perishlot.solve(item), model_of(item).item[0]
    totals = {name: total for name, total in best.totals.items() if not math.isnan(total)}
    assert {name: block.component(name).value for name in totals} == pytest.approx(totals, rel=1e-5)
    terms = {name: block.term[name]() for name in best.breakdown}
    assert terms == pytest.approx(dict(best.breakdown), rel=1e-5)


def test_equations_take_bounds_too(stated_item):
    model = pyo.ConcreteModel()
    model.item = stated_item.block(bounds={"T": (0.01, 0.1)})
    model.total = pyo.Objective(expr=model.item.cost)
    assert solved(model) == Condition.optimal
    assert model.total() == pytest.approx((50 + 3 * wasted(0.1) / 0.8) / 0.1, rel=1e-6)
