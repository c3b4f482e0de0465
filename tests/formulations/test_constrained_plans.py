"""`plan_model` under a user's constraints, which may call for far more than can be sold."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from generators.plans import small_plan
from oracles.plans import plain_milps
from support import seeds

import perishlot

MILK = pd.DataFrame(
    [{"name": "milk", "time_unit": "day", "demand_rate": 30, "ordering_cost": 20, "unit_cost": 1}]
)


def aims_of(model):
    """Each of the three aims at its least, in turn, or None if the model is infeasible."""
    model.objective.deactivate()
    model.reached, least = pyo.ConstraintList(), []
    for aim in (model.required_unmet, model.shortfall, model.cost):
        model.aim = pyo.Objective(expr=aim)
        solver = pyo.SolverFactory("appsi_highs")
        results = solver.solve(model, options={"mip_rel_gap": 1e-8}, load_solutions=False)
        if results.solver.termination_condition == pyo.TerminationCondition.infeasible:
            return [math.inf] * 3
        model.solutions.load_from(results)
        # A binary that is off by HiGHS's tolerance brings in stock that the next aim cannot have.
        integers = [each for each in model.component_data_objects(pyo.Var) if each.is_integer()]
        integers = [each for each in integers if not (each.fixed or each.value is None)]
        for each in integers:
            each.fix(round(each.value))
        pyo.SolverFactory("appsi_highs").solve(model)
        for each in integers:
            each.unfix()
        least.append(pyo.value(aim))
        if not aim.is_fixed():
            model.reached.add(aim <= least[-1] + 1e-6)
        model.del_component(model.aim)
    return least


def in_full_trucks(model, size):
    orders = model.item["milk"].order
    model.trucks = pyo.Var(orders.index_set(), within=pyo.NonNegativeIntegers)
    model.full = pyo.Constraint(
        orders.index_set(), rule=lambda model, day: orders[day] == size * model.trucks[day]
    )
    return model


@pytest.mark.parametrize(("size", "cost"), [(100, 220), (5000, 5020)])
def test_full_trucks_leave_nothing_unmet(size, cost):
    model = in_full_trucks(perishlot.plan_model(MILK, days=4), size)
    pyo.assert_optimal_termination(pyo.SolverFactory("appsi_highs").solve(model))
    assert (model.required_unmet(), model.cost()) == pytest.approx((0, cost), abs=1e-6)


@pytest.mark.parametrize("most_unsold", [50_000, {"milk": 50_000}])
def test_a_keyword_makes_more_room(most_unsold):
    assert perishlot.plan_model(MILK, days=4).item["milk"].most_unsold.value == 100 * 120
    model = perishlot.plan_model(MILK, days=4, most_unsold=most_unsold)
    assert aims_of(in_full_trucks(model, 40_000)) == pytest.approx([0, 0, 40_020], abs=1e-5)


@pytest.mark.parametrize(
    ("most_unsold", "message"),
    [(-1, "at least 0"), (math.inf, "finite"), ("many", "'many'"), ({"mlik": 5}, "'mlik'")],
)
def test_a_bad_keyword_is_named(most_unsold, message):
    with pytest.raises(ValueError, match=f"most_unsold.*{message}"):
        perishlot.plan_model(MILK, days=4, most_unsold=most_unsold)


def test_terms_that_only_a_users_constraint_can_reach_still_apply():
    items = MILK.assign(price_breaks="3000:0.5", max_order=3500)
    model = perishlot.plan_model(items, days=4)
    model.take_or_pay = pyo.Constraint(expr=sum(model.item["milk"].order.values()) >= 7000)
    assert aims_of(model)[2] == pytest.approx(2 * 20 + 0.5 * 7000)


@pytest.mark.parametrize("seed", seeds(100, 3, 12))
def test_small_plans_agree_with_a_plain_milp(seed):
    kind = ("trucks", "batches", "take or pay")[seed % 3]
    tables = small_plan(seed // 3 + 200, ("oldest", "any", "freshest")[seed // 3 % 3])
    rng = np.random.default_rng(seed)
    wanted = tables["demand"].groupby("name")["quantity"].sum()
    packs = tables["items"].set_index("name")["pack_size"].astype(float).fillna(1)
    size = packs.iloc[0] * math.ceil(
        rng.uniform(0.3, 3) * wanted[packs.index[0]] / packs.iloc[0] + 1
    )
    (plain,) = plain_milps(tables, room=4 * size)
    model = perishlot.plan_model(**tables)

    lines = [line for line in plain.orders if kind == "batches" or line[0] == packs.index[0]]
    days = sorted({day for _, day in lines})
    groups = (
        [lines]
        if kind == "take or pay"
        else [[each for each in lines if each[1] == day] for day in days]
    )
    model.loads = pyo.Var(range(len(groups)), within=pyo.NonNegativeIntegers)
    model.added = pyo.ConstraintList()
    for number, group in enumerate(filter(None, groups)):
        ours = sum(model.item[name].order[day] for name, day in group)
        theirs = [term for line in group for term in plain.orders[line]]
        if kind == "take or pay":
            model.added.add(ours >= size)
            plain.require(theirs, size)
        else:
            model.added.add(ours == size * model.loads[number])
            plain.require([*theirs, (plain.variable(whole=True), -size)], 0, 0)
    assert aims_of(model) == pytest.approx(plain.solve()[0], rel=1e-4, abs=2e-3)
