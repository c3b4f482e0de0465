"""`cost_curve`, and the linear block that follows it."""

import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from support import CREDIT, EOQ, MODELS, cost_of, example_of, item_from, slow_but, staged_example

import perishlot
from perishlot import Choose, General, cost_curve

# Below a demand of 500 the least order outlasts the goods, and from 2000 on a break can be reached.
LUMPY = EOQ | {"shelf_life": 0.2, "min_order": 100, "unit_cost": 4, "price_breaks": "400:3"}


def missed_by(curve, item, name, values):
    """The most that the chords miss the optimum by at some values, as a share of the largest."""
    table = pd.DataFrame([dict(item.inputs, model=item.model) | {name: each} for each in values])
    exact = perishlot.solve_table(table)["objective"].to_numpy()
    chords = np.interp(values, curve[name], curve["objective"])
    assert (np.isnan(exact) == np.isnan(chords)).all()
    return np.nanmax(np.abs(chords - exact)) / curve["objective"].abs().max()


@pytest.mark.parametrize("tolerance", [0.05, 0.001, 1e-5])
def test_the_eoq_curve_is_a_square_root_in_few_points(tolerance):
    curve = cost_curve(General(**EOQ), "demand_rate", 0, 5000, tolerance)
    demands = 5000 * np.linspace(0, 1, 5001) ** 2
    chords = np.interp(demands, curve["demand_rate"], curve["objective"])
    assert np.abs(chords - np.sqrt(300 * demands)).max() <= tolerance * math.sqrt(300 * 5000)
    # The fewest points that could do are about 0.7/√tolerance.
    assert len(curve) <= 3 + 1.2 / math.sqrt(tolerance)
    assert curve.iloc[0].tolist() == pytest.approx([0, 0, math.nan, 0, "no demand"], nan_ok=True)
    rest = curve.iloc[1:]
    assert rest["Q"].to_numpy() == pytest.approx(np.sqrt(100 / 3 * rest["demand_rate"]))


@pytest.mark.parametrize("name", slow_but(MODELS, "credit_profit"))
def test_each_cycle_model_has_a_curve(name):
    item = item_from(example_of(name))
    high = 3 * item.ordering_cost
    curve = cost_curve(item, "ordering_cost", high / 9, high)
    values = np.random.default_rng(0).uniform(high / 9, high, 60)
    assert missed_by(curve, item, "ordering_cost", values) <= 0.001


@pytest.mark.slow
@pytest.mark.parametrize(
    "item",
    [
        staged_example("two_level_credit"),
        General(**EOQ, horizon=0.5),
        General(**CREDIT | {"credit_period": Choose(0, 0.2)}, pack_size=50),
    ],
)
def test_so_have_equations_seasons_and_chosen_inputs(item):
    curve = cost_curve(item, "demand_rate", 600, 900, tolerance=0.01)
    for demand in (600, 710, 900):
        exact = perishlot.solve(item.replace(demand_rate=demand)).objective
        chord = np.interp(demand, curve["demand_rate"], curve["objective"])
        assert chord == pytest.approx(exact, abs=0.01 * curve["objective"].abs().max())


def test_jumps_and_infeasible_stretches_are_kept():
    item = General(**LUMPY)
    curve = cost_curve(item, "demand_rate", 0, 3000)
    infeasible = curve["demand_rate"][curve["status"] == "infeasible"]
    assert infeasible.tolist() == pytest.approx([0, 500], abs=1e-3)
    assert curve["demand_rate"][curve["objective"].diff().idxmin()] == pytest.approx(2000, abs=1e-3)
    values = np.random.default_rng(0).uniform(0, 3000, 400)
    assert missed_by(curve, item, "demand_rate", values) <= 0.001


def served(item, demand, bounds=(0, 3000)):
    """The least cost that HiGHS finds for this demand, or None if it finds it infeasible."""
    model = pyo.ConcreteModel()
    model.demand = pyo.Var(bounds=bounds)
    model.item = item.linear_block(demand_rate=model.demand)
    rows = model.component_data_objects(pyo.Constraint)
    assert {row.body.polynomial_degree() for row in rows} == {1}
    model.served = pyo.Constraint(expr=model.demand == demand)
    model.total = pyo.Objective(expr=model.item.cost)
    results = pyo.SolverFactory("appsi_highs").solve(model, load_solutions=False)
    return results.problem.upper_bound if pyo.check_optimal_termination(results) else None


def test_a_linear_block_has_the_items_cost_or_none():
    item = General(**LUMPY)
    assert (served(item, 0), served(item, 0, (0, 0)), served(item, 300)) == (0, 0, None)
    for demand in (500.01, 1999, 2001):
        exact = perishlot.solve(item.replace(demand_rate=demand)).objective
        assert served(item, demand) == pytest.approx(exact, abs=0.001 * 10_500)
    assert served(item, 800, (800, 800)) == pytest.approx(
        perishlot.solve(item.replace(demand_rate=800)).objective
    )


def test_a_profit_is_a_cost_below_0_and_may_follow_a_linked_input():
    model = pyo.ConcreteModel()
    model.price = pyo.Var(bounds=(11, 20))
    market = CREDIT | {"goal": "profit", "price_elasticity": 2.5, "reference_price": 15}
    model.item = General(**market | {"price": model.price}).linear_block(tolerance=1e-4)
    model.loss = pyo.Objective(expr=model.item.cost)
    pyo.SolverFactory("appsi_highs").solve(model)
    best = perishlot.solve(General(**market | {"price": Choose(11, 20)}))
    assert model.loss() == pytest.approx(cost_of(best), rel=1e-4)


def test_what_a_linear_block_cannot_follow_is_named():
    model, item = pyo.ConcreteModel(), General(**EOQ)
    model.share, model.flow = pyo.Var(bounds=(0, 1)), pyo.Var(within=pyo.NonNegativeReals)
    for inputs, message in (
        ({"demand_rate": 9 * model.share + model.flow}, "demand_rate has no bounds, as flow lacks"),
        ({"demand_rate": model.share**2}, "demand_rate must be a linear expression"),
        ({"demand_rate": model.share, "price": model.share}, "given demand_rate and price"),
        ({}, "given none"),
        ({"demand_rat": model.share}, "did you mean demand_rate"),
        ({"demand_rate": "high"}, "must be a Pyomo expression"),
        ({"demand_rate": model.share, "tolerance": 0}, "tolerance must be from"),
        ({"demand_rate": model.share - 5}, "invalid at demand_rate = -5"),
        ({"demand_slope": 100 * model.share}, "unbounded at demand_slope"),
    ):
        rising = item.replace(holding_cost=0) if "demand_slope" in inputs else item
        with pytest.raises(ValueError, match=message):
            rising.linear_block(**inputs)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("demand_rate", 0, math.inf), "finite"),
        (("demand_rate", 5, 2), "5 to 2"),
        (("demand_rate", None, 2), "None to 2"),
        (("goal", 0, 1), "unlike goal"),
        (("rent", 0, 1), "rent is not an input of general"),
    ],
)
def test_a_bad_range_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        cost_curve(General(**EOQ), *arguments)
