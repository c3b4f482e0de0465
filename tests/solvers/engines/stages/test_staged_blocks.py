"""Blocks of models that are solved as stages, in a user's Pyomo model."""

import math

import pyomo.environ as pyo
import pytest
from support import EOQ, STAGED, Condition, cost_of, model_of, slow, solved, staged_example

from perishlot import Choose, General, Input, define_model, solve, when


@pytest.mark.parametrize("name", STAGED)
@pytest.mark.slow
def test_a_block_agrees_with_the_table_solver(name):
    item = staged_example(name)
    best, model = solve(item), model_of(item)
    block = model.item[0]
    assert block.cost.value == pytest.approx(cost_of(best), rel=1e-7)
    assert solved(model) == Condition.optimal
    assert (block.cost.value, block.max_stock.value) == pytest.approx(
        (cost_of(best), best.max_stock), rel=1e-5
    )
    assert block.case[best.case].indicator_var.value

    block.ordering_cost = 2 * item.ordering_cost
    block.T.fix(0.4 * best.T)
    assert solved(model) == Condition.optimal
    moved = solve(item.replace(ordering_cost=2 * item.ordering_cost, cycle_length=0.4 * best.T))
    assert block.cost.value == pytest.approx(cost_of(moved), rel=1e-6)
    for decision, value in moved.chosen.items():
        assert block.component(f"chosen_{decision}").value == pytest.approx(
            value, rel=1e-3, abs=1e-6
        )


def freight(cycle, p):
    return when(cycle.Q >= 250, 0, 30)


@pytest.mark.parametrize(("space", "orders"), [(400, [250, 150]), slow(270, None)])
def test_a_condition_is_a_disjunction_under_a_shared_limit(space, orders):
    model = model_of(General(**EOQ, extra_cost=freight), General(**EOQ))
    assert set(model.item[0].case) == {"250 <= Q", "250 > Q"}
    model.space = pyo.Constraint(expr=sum(block.Q for block in model.item.values()) <= space)
    assert solved(model) == Condition.optimal
    # Without the free freight, the space is shared as the roots of the ordering costs.
    roots = [math.sqrt(80), math.sqrt(50)]
    expected = orders or [space * root / sum(roots) for root in roots]
    assert [block.Q.value for block in model.item.values()] == pytest.approx(expected, rel=1e-6)


@pytest.mark.slow
def test_whole_packs_and_a_users_own_variable():
    model = pyo.ConcreteModel()
    model.fee = pyo.Var(bounds=(5, 30), initialize=20)
    item = General(
        **EOQ, pack_size=70, extra_cost=lambda cycle, p: when(cycle.Q >= 250, 0, model.fee)
    )
    model.item = item.block()
    model.total = pyo.Objective(expr=model.item.cost + 0.1 * (30 - model.fee) ** 2 * 1e-3)
    assert solved(model) == Condition.optimal
    assert (model.item.Q.value, model.item.packs.value) == pytest.approx((210, 3))
    assert model.fee.value == pytest.approx(5)


@pytest.mark.slow
def test_an_input_may_be_a_variable_that_changes_the_case():
    item = staged_example("two_level_credit").replace(credit_min_order=0)
    model = pyo.ConcreteModel()
    model.delay = pyo.Var(bounds=(0, 0.4), initialize=0.05)
    model.item = item.replace(customer_credit_period=model.delay).block()
    model.total = pyo.Objective(expr=model.item.cost - 4000 * model.delay)
    assert solved(model) == Condition.optimal
    expected = solve(item.replace(customer_credit_period=0.4)).objective
    assert (model.delay.value, model.item.cost.value) == pytest.approx((0.4, expected), rel=1e-6)


@pytest.mark.slow
def test_a_param_that_opens_a_new_case_asks_for_a_new_block():
    model = model_of(staged_example("two_level_credit"))
    model.item[0].customer_credit_period = 0.3
    with pytest.raises(ValueError, match="allow a case that it lacks; rebuild the block"):
        solved(model)


@pytest.mark.slow
def test_too_few_nodes_are_noticed():
    model = pyo.ConcreteModel()
    model.item = staged_example("full_shelf").block(nodes=2)
    model.total = pyo.Objective(expr=model.item.cost)
    results = pyo.SolverFactory("perishlot").solve(model).solver
    assert results.termination_condition == Condition.other
    assert "rebuild it with more nodes" in results.message


def test_a_chosen_integer_is_an_integer_variable():
    Split = define_model(
        "split",
        inputs={"drops": Input("deliveries for each order", domain="positive")},
        extra_cost=lambda cycle, p: 1.3 * p.drops + 9 * cycle.held / p.drops,
    )
    item = Split(**EOQ, drops=Choose(1, 30, integer=True))
    model = model_of(item)
    assert solved(model) == Condition.optimal
    assert model.item[0].drops.value == solve(item).chosen_drops == 11


@pytest.mark.slow
def test_pyomos_own_tools_take_a_block(tmp_path):
    item = staged_example("two_level_credit")
    model = model_of(item)
    relaxed = pyo.TransformationFactory("gdp.bigm").create_using(model)
    relaxed.write(str(tmp_path / "model.nl"))
    pyo.SolverFactory("gdpopt.enumerate").solve(model, nlp_solver="perishlot.ipopt")
    assert model.total() == pytest.approx(solve(item).objective, rel=1e-6)
