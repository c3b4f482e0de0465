"""Items inside a user's Pyomo model."""

import math
import pickle

import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct, Disjunction
from support import (
    CREDIT,
    EOQ,
    MODELS,
    Condition,
    cost_of,
    example_of,
    item_from,
    model_of,
    reference,
    slow_but,
    solved,
)

import perishlot
from perishlot import General


def enumerated(model, **settings):
    results = pyo.SolverFactory("gdpopt.enumerate").solve(
        model, nlp_solver="perishlot.ipopt", **settings
    )
    assert results.solver.termination_condition == Condition.optimal
    return model.total()


def holding_case(block):
    (name,) = (name for name, case in block.case.items() if case.indicator_var.value)
    return name


def assert_matches(block, item):
    best = perishlot.solve(item)
    assert block.cost.value == pytest.approx(cost_of(best), rel=1e-6)
    assert (block.T.value, block.Q.value) == pytest.approx((best.T, best.Q), rel=1e-4)


@pytest.mark.parametrize("name", slow_but(MODELS, "credit_profit", "backlog_profit"))
def test_block_survives_copying_and_finds_the_items_optimum(name):
    item = item_from(example_of(name))
    model = pickle.loads(pickle.dumps(model_of(item).clone()))
    block = model.item[0]
    assert not list(block.component_objects(pyo.Objective))
    assert isinstance(block.cases, Disjunction)
    assert all(
        None not in variable.bounds
        for variable in (block.T, block.t1, block.Q, block.max_stock, block.cost)
    )
    assert_matches(block, item)
    block.T.value *= 3
    assert solved(model) == Condition.optimal
    assert_matches(block, item)
    assert holding_case(block) == perishlot.solve(item).case


@pytest.mark.slow
@pytest.mark.parametrize("name", [name for name in MODELS if name != "general"])
def test_pyomos_own_tools(name, tmp_path):
    item = item_from(example_of(name))
    model, best = model_of(item), perishlot.solve(item)
    assert enumerated(model.clone()) == pytest.approx(cost_of(best), rel=1e-6)
    flags = [case.binary_indicator_var for case in model.item[0].case.values()]
    pyo.TransformationFactory("gdp.bigm").apply_to(model)
    model.write(str(tmp_path / "model.nl"))
    assert (tmp_path / "model.nl").read_text().startswith("g3")
    for flag in flags:
        flag.fix()
    model.item[0].t1.value *= 0.9
    pyo.assert_optimal_termination(pyo.SolverFactory("perishlot.ipopt").solve(model))
    assert_matches(model.item[0], item)


@pytest.mark.slow
@pytest.mark.parametrize("position", [24, 48, 58])
def test_gdpopts_bound_tightening_keeps_cases_with_zero_inputs(position):
    row, expected = (table.iloc[position] for table in reference("general"))
    # In the first row T is fixed, so gdpopt's presolve leaves nothing that is not linear.
    best = enumerated(model_of(item_from(row)), mip_solver="highs")
    assert abs(best) == pytest.approx(abs(expected["objective"]))


@pytest.mark.slow
def test_a_start_in_overflowing_stock_is_not_taken_for_a_solution():
    row, expected = (table.iloc[32] for table in reference("general"))
    model = model_of(item_from(row))
    assert solved(model) == Condition.optimal
    assert model.total() == pytest.approx(expected["objective"])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["five_models", "general", "buying_terms"])
def test_blocks_meet_the_reference(name):
    rows, expected = (table.iloc[3::16] for table in reference(name))
    for row, objective in zip(rows.to_dict("records"), expected["objective"], strict=True):
        model = model_of(item_from(row))
        assert solved(model) == Condition.optimal, row["name"]
        assert abs(model.total()) == pytest.approx(abs(objective), rel=1e-6), row["name"]


@pytest.mark.parametrize(
    "changes",
    [
        {"credit_period": 0.5},
        {"credit_period": 0},
        {"demand_rate": 9e4},
        {"deterioration_rate": 0.5, "deterioration_shape": 0.4},
        {"demand_slope": -9000},
    ],
)
def test_a_changed_param_is_solved_anew(changes):
    item = General(**CREDIT)
    model = model_of(item)
    for name, value in changes.items():
        model.item[0].component(name).set_value(value)
    assert solved(model) == Condition.optimal
    assert_matches(model.item[0], item.replace(**changes))


def test_changes_that_need_a_rebuild_say_so():
    model = model_of(General(**EOQ))
    for name in ("fresh_period", "shelf_life", "credit_period"):
        with pytest.raises(ValueError, match="rebuild"):
            setattr(model.item[0], name, 0.05)
    model.item[0].holding_cost = 1e-9
    with pytest.raises(ValueError, match="rebuild"):
        solved(model)
    model.item[0].holding_cost = -1
    with pytest.raises(ValueError, match="holding_cost = -1"):
        solved(model)


def test_an_unbounded_block_is_not_called_optimal():
    results = pyo.SolverFactory("perishlot").solve(model_of(General(**EOQ | {"holding_cost": 0})))
    assert not pyo.check_optimal_termination(results)
    assert "unbounded" in results.solver.message


def with_common_cycle(model):
    model.same = pyo.Constraint(
        range(1, len(model.item)), rule=lambda m, k: m.item[k].T == m.item[0].T
    )
    return model


def test_a_common_cycle_has_its_closed_form():
    rows = [EOQ, {"demand_rate": 300, "ordering_cost": 90, "holding_cost": 1}]
    model = with_common_cycle(model_of(*map(item_from, rows)))
    assert solved(model) == Condition.optimal
    assert model.item[1].T.value == pytest.approx(math.sqrt(2 * 140 / (3600 + 300)), rel=1e-7)


@pytest.mark.parametrize("coupling", ["cycle", "space"])
@pytest.mark.slow
def test_moving_between_cases_agrees_with_enumeration(coupling):
    items = [
        General(**CREDIT | {"credit_period": credit, "ordering_cost": ordering})
        for credit, ordering in ((0.1, 10), (0.09, 300), (0.2, 400))
    ]
    model = model_of(*items)
    if coupling == "cycle":
        with_common_cycle(model)
    else:
        model.space = pyo.Constraint(
            expr=sum(block.max_stock for block in model.item.values()) <= 200
        )
    before = [holding_case(block) for block in model.item.values()]
    expected = enumerated(model.clone(), subproblem_presolve=False)
    every, moving = model.clone(), model.clone()
    assert solved(every) == Condition.optimal
    assert solved(moving, max_combinations=1) == Condition.locallyOptimal
    assert (every.total(), moving.total()) == pytest.approx((expected, expected), rel=1e-7)
    assert [holding_case(block) for block in moving.item.values()] != before


def test_the_model_is_left_untouched_and_duals_are_loaded():
    model = model_of(General(**CREDIT), General(**EOQ))
    model.space = pyo.Constraint(expr=model.item[0].max_stock + model.item[1].max_stock <= 200)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def state():
        parts = model.component_data_objects(descend_into=(pyo.Block, Disjunct))
        return [
            (part.name, part.active, getattr(part, "fixed", None), getattr(part, "bounds", None))
            for part in parts
            if hasattr(part, "name")
        ]

    before = state()
    assert solved(model) == Condition.optimal
    assert state() == before
    table = perishlot.solve_table(pd.DataFrame([CREDIT, EOQ]), space=200)
    assert -model.dual[model.space] == pytest.approx(table.attrs["space"]["shadow_price"], rel=1e-5)


def test_a_fixed_indicator_is_respected():
    model = model_of(General(**CREDIT))
    model.item[0].case["M > T"].indicator_var.fix(True)
    assert solved(model) == Condition.optimal
    assert model.item[0].T.value == pytest.approx(0.1)


def test_contradictory_constraints_are_infeasible():
    model = model_of(General(**CREDIT, max_order=150))
    model.large = pyo.Constraint(expr=model.item[0].Q >= 300)
    assert solved(model) == Condition.infeasible


@pytest.mark.parametrize("most", [64, 1])
def test_packs_and_breaks_in_coupled_blocks(most):
    rows = [
        CREDIT | {"pack_size": 35},
        EOQ | {"pack_size": 60, "unit_cost": 2, "price_breaks": "240:1.9"},
    ]
    model = model_of(*map(item_from, rows))
    model.space = pyo.Constraint(expr=model.item[0].max_stock + model.item[1].max_stock <= 330)
    assert solved(model, max_combinations=most) in (Condition.optimal, Condition.locallyOptimal)
    table = perishlot.solve_table(pd.DataFrame(rows), space=330)
    assert [block.Q.value for block in model.item.values()] == pytest.approx(table["Q"].tolist())
    assert model.total() == pytest.approx(table["objective"].sum(), rel=1e-7)


def test_a_linked_item_is_not_solved_alone():
    model = pyo.ConcreteModel()
    model.cost = pyo.Var(bounds=(1, 9))
    item = General(**EOQ, unit_cost=model.cost, holding_rate=0.5)
    with pytest.raises(ValueError, match="unit_cost belongs to a Pyomo model"):
        perishlot.solve(item)
    model.item = item.block()
    model.total = pyo.Objective(expr=model.item.cost)
    assert solved(model) == Condition.optimal
    assert model.total() == pytest.approx(math.sqrt(2 * 50 * 1200 * 3.5), rel=1e-7)


@pytest.mark.parametrize("inputs", [EOQ, CREDIT])
def test_a_solution_can_be_loaded_later(inputs):
    item = General(**inputs)
    model = model_of(item)
    model.small = pyo.Constraint(expr=model.item[0].Q <= 100)
    model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    results = pyo.SolverFactory("perishlot").solve(model, load_solutions=False)
    assert_matches(model.item[0], item)
    model.solutions.load_from(results)
    assert_matches(model.item[0], item.replace(max_order=100))
    assert holding_case(model.item[0]) == perishlot.solve(item.replace(max_order=100)).case
    assert model.dual[model.small] < 0
