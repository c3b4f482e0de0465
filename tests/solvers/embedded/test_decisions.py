"""The user's own integers, disjunctions and logic."""

import math
import time
from itertools import product

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from generators import supply_chains
from pyomo.gdp import Disjunct, Disjunction
from support import CREDIT, EOQ, Condition, model_of, slow, solved

import perishlot
from perishlot import General
from perishlot.solvers.bridge.ipopt import nlp
from perishlot.solvers.embedded.discrete import slope_scaling, surrogate

SMALL = [
    slow(supply_chains.joint_replenishment, (2, 3)),
    slow(supply_chains.sites, (2, 4)),
    slow(supply_chains.vendor, (6,)),
    (supply_chains.suppliers, (2,)),
]
SITE = {"ordering_cost": 300, "holding_cost": 2, "unit_cost": 10, "deterioration_rate": 0.2}


@pytest.mark.parametrize(("kind", "sizes"), SMALL)
@pytest.mark.parametrize("most", [128, 0])
def test_small_models_agree_with_enumeration(kind, sizes, most):
    model, enumerated = kind(np.random.default_rng(most), *sizes)
    assert solved(model, max_decisions=most) == (
        Condition.optimal if most else Condition.locallyOptimal
    )
    assert model.total() == pytest.approx(enumerated(), rel=1e-6)


@pytest.mark.slow
def test_more_sites_than_can_be_listed():
    model, search = supply_chains.sites(np.random.default_rng(3), 3, 14)
    assert solved(model) == Condition.locallyOptimal
    assert model.total() <= search() * (1 + 1e-7)
    assert {variable.value for variable in model.serves.values()} == {0, 1}


@pytest.mark.slow
def test_multiples_as_binaries_under_a_shelf_life():
    ordering, demand = [1.87, 5.27, 7.94, 8.19], [1736, 656, 558, 170]
    model = model_of(
        *(
            General(demand_rate=d, ordering_cost=a, holding_cost=0.2, shelf_life=0.6)
            for a, d in zip(ordering, demand, strict=True)
        )
    )
    model.base, model.every = (
        pyo.Var(bounds=(0.01, 2)),
        pyo.Var(range(4), range(1, 6), within=pyo.Binary),
    )
    model.rules = pyo.ConstraintList()
    for i, item in model.item.items():
        model.rules.add(sum(model.every[i, :]) == 1)
        model.rules.add(model.base * sum(k * model.every[i, k] for k in range(1, 6)) == item.T)
    model.total.expr += 10 / model.base

    def cost(multiples):
        fixed, holding = (
            10 + np.sum(np.divide(ordering, multiples)),
            0.1 * np.dot(demand, multiples),
        )
        base = min(math.sqrt(fixed / holding), 0.6 / max(multiples))
        return fixed / base + holding * base

    assert solved(model) == Condition.locallyOptimal
    assert model.total() == pytest.approx(min(map(cost, product(range(1, 6), repeat=4))), rel=1e-7)


def test_an_integer_without_an_upper_bound():
    model = model_of(General(**EOQ))
    model.n = pyo.Var(within=pyo.PositiveIntegers)
    model.total.expr += 9000 / (model.n * model.item[0].T) + 0.05 * (model.n - 1) * model.item[0].Q
    expected = min(
        2 * math.sqrt((50 + 9000 / n) * 1200 * (1.5 + 0.05 * (n - 1))) for n in range(1, 500)
    )
    assert (solved(model), model.total()) == (
        Condition.locallyOptimal,
        pytest.approx(expected, rel=1e-9),
    )


def site_of(demand, **changes):
    model = pyo.ConcreteModel()
    model.serves = pyo.Var(within=pyo.Binary, initialize=demand)
    model.site = General(**SITE, **changes, demand_rate=600 * model.serves).block()
    model.total = pyo.Objective(expr=model.site.cost)
    return model


@pytest.mark.parametrize("start", [0, None])
@pytest.mark.parametrize(
    "terms", [{}, {"pack_size": 50, "min_order": 120, "price_breaks": "300:9"}]
)
def test_a_block_without_demand_orders_nothing(start, terms):
    model = site_of(start, **terms)
    assert solved(model) == Condition.optimal
    assert (model.serves.value, model.site.Q.value, model.total()) == pytest.approx(
        (0, 0, 0), abs=1e-6
    )
    assert model.site.case["no demand"].indicator_var.value
    for serves, cost in (
        (1, perishlot.solve(General(**SITE, **terms, demand_rate=600)).objective),
        (0, 0),
    ):
        model.serves.fix(serves)
        assert (solved(model), model.total()) == (Condition.optimal, pytest.approx(cost, abs=1e-5))


@pytest.mark.slow
def test_gdpopt_may_close_a_site_too():
    model = site_of(1)
    settings = {"force_subproblem_nlp": True, "subproblem_presolve": False}
    pyo.SolverFactory("gdpopt.enumerate").solve(model, nlp_solver="perishlot.ipopt", **settings)
    assert model.total() == pytest.approx(0, abs=1e-6)


@pytest.mark.slow
def test_flows_that_may_be_split_between_sites_of_limited_size():
    model = pyo.ConcreteModel()
    model.flow, model.is_open = (
        pyo.Var(range(3), bounds=(0, 700), initialize=0),
        pyo.Var(range(3), within=pyo.Binary),
    )
    model.size = pyo.Constraint(range(3), rule=lambda m, j: m.flow[j] <= 700 * m.is_open[j])
    model.served = pyo.Constraint(expr=sum(model.flow.values()) == 1000)
    model.site = pyo.Block(
        range(3), rule=lambda _, j: General(**EOQ | {"demand_rate": model.flow[j]}).block()
    )
    freight = sum(
        rate * model.flow[j] + 20 * model.is_open[j] for j, rate in enumerate((0.5, 0.3, 0.4))
    )
    model.total = pyo.Objective(expr=freight + sum(model.site[:].cost))
    assert solved(model, max_decisions=0, max_combinations=1) == Condition.locallyOptimal
    assert model.total() == pytest.approx(40 + 210 + 120 + math.sqrt(300 * 700) + 300, rel=1e-7)


@pytest.mark.parametrize("most", [128, slow(0)])
def test_a_shared_space_decides_which_items_are_stocked(most):
    rows = [EOQ | {"goal": "profit", "price": price, "min_order": 90} for price in (0.9, 0.7, 0.8)]
    model = pyo.ConcreteModel()
    model.stocked = Disjunct(range(3))
    for k, row in enumerate(rows):
        model.stocked[k].item = General(**row).block()
    model.space = pyo.Constraint(expr=sum(model.stocked[:].item.max_stock) <= 250)
    model.total = pyo.Objective(expr=sum(model.stocked[:].item.cost))
    assert solved(model, max_decisions=most) in (Condition.optimal, Condition.locallyOptimal)
    assert [of.indicator_var.value for of in model.stocked.values()] == [True, False, True]
    expected = perishlot.solve_table(pd.DataFrame(rows[::2]), space=250)["objective"].sum()
    assert (-model.total(), model.stocked[1].item.Q.value) == (pytest.approx(expected, rel=1e-6), 0)


LOGIC = {
    "implies": (lambda a, b, c: a.implies(b & ~c), lambda a, b, c: not a or (b and not c)),
    "xor": (lambda a, b, c: a.xor(b | c), lambda a, b, c: a != (b or c)),
    "exactly": (lambda *of: ~pyo.exactly(2, *of) & ~pyo.atleast(3, *of), lambda *of: sum(of) < 2),
    "atmost": (
        lambda a, b, c: pyo.atmost(1, a, b.equivalent_to(c)),
        lambda a, b, c: a + (b == c) <= 1,
    ),
}


@pytest.mark.parametrize("name", LOGIC)
def test_logical_constraints_against_their_truth_tables(name):
    model = pyo.ConcreteModel()
    model.gain, model.x = Disjunct(range(3)), pyo.Var(range(3), bounds=(0, 9))
    model.rest = Disjunct(range(3))
    for k in range(3):
        model.rest[k].nothing = pyo.Constraint(expr=model.x[k] == 0)
    model.either = Disjunction(range(3), rule=lambda m, k: [m.gain[k], m.rest[k]])
    model.free = pyo.BooleanVar()
    flags = [of.indicator_var for of in model.gain.values()]
    model.rule = pyo.LogicalConstraint(expr=LOGIC[name][0](*flags))
    model.copy = pyo.LogicalConstraint(expr=model.free.equivalent_to(flags[0]))
    model.total = pyo.Objective(
        expr=sum(2**k * model.x[2 - k] for k in range(3)), sense=pyo.maximize
    )
    results = pyo.SolverFactory("perishlot").solve(model, load_solutions=False)
    model.solutions.load_from(results)
    best = max(of for of in product((False, True), repeat=3) if LOGIC[name][1](*of))
    assert results.solver.termination_condition == Condition.optimal
    assert (*(flag.value for flag in flags), model.free.value) == (*best, best[0])


def test_a_nested_disjunction_holds_only_with_its_parent():
    model = model_of(General(**EOQ))
    quantity = model.item[0].Q
    model.way = Disjunct(["van", "truck"])
    model.way["van"].size = Disjunction(expr=[[quantity <= 60], [quantity == 150]])
    model.way["truck"].full = pyo.Constraint(expr=quantity >= 400)
    model.one = Disjunction(expr=list(model.way.values()))
    assert (solved(model), quantity.value) == (Condition.optimal, pytest.approx(150))
    model.way["truck"].full.set_value(quantity >= 210)
    assert (solved(model), quantity.value) == (Condition.optimal, pytest.approx(210))
    assert not any(of.indicator_var.value for of in model.way["van"].size.disjuncts)


def test_a_cases_indicator_in_the_users_objective():
    model = model_of(General(**CREDIT))
    late = model.item[0].case["M <= T"]
    model.total.expr += 500 * late.binary_indicator_var
    assert (solved(model), model.item[0].T.value) == (Condition.optimal, pytest.approx(0.1))
    assert late.indicator_var.value is False


@pytest.mark.parametrize("most", [128, 0])
@pytest.mark.slow
def test_decisions_that_cannot_hold(most):
    model = model_of(General(**EOQ, max_order=100))
    model.n = pyo.Var(within=pyo.Integers, bounds=(2, 5))
    model.large = pyo.Constraint(expr=70 * model.n == model.item[0].Q)
    assert solved(model, max_decisions=most) == (
        Condition.infeasible if most else Condition.noSolution
    )
    model.odd = pyo.Constraint(expr=2 * model.n == 7)
    assert solved(model, max_decisions=most) == Condition.infeasible


def test_a_relation_inside_logic_is_refused_by_name():
    model = model_of(General(**EOQ))
    model.flag = pyo.BooleanVar()
    model.rule = pyo.LogicalConstraint(expr=model.flag.implies(model.item[0].Q <= 5))
    with pytest.raises(ValueError, match=r"in rule: .*put a relation in a Disjunct"):
        solved(model)


@pytest.mark.parametrize("most", [128, 0])
def test_the_time_limit_gives_the_best_so_far(most, monkeypatch):
    model, _ = supply_chains.vendor(np.random.default_rng(0), 20)
    runs, run = [], nlp.run_ipopt
    monkeypatch.setattr(time, "monotonic", lambda: 60.0 * len(runs))
    monkeypatch.setattr(nlp, "run_ipopt", lambda *of: runs.append(run(*of)) or runs[-1])
    results = pyo.SolverFactory("perishlot").solve(
        model, timelimit=180, options={"max_decisions": most}
    )
    # A solve that is under way may be rescaled and run once more.
    assert (results.solver.termination_condition, len(runs) <= 4) == (Condition.maxTimeLimit, True)
    assert results.problem.upper_bound == pytest.approx(model.total())


def test_a_network_whose_milp_is_too_hard_is_solved_from_the_proposals_of_lines(monkeypatch):
    by_lines, estimates = surrogate.Surrogate._by_lines, []

    def noted(*arguments):
        proposals = list(by_lines(*arguments))
        estimates.extend(proposal.estimate for proposal in proposals)
        return proposals

    # No gap is then narrow enough for a MILP to count as finished.
    monkeypatch.setattr(surrogate, "_GAP", -1)
    monkeypatch.setattr(surrogate.Surrogate, "_by_lines", noted)
    model, search = supply_chains.sites(np.random.default_rng(1), 4, 12)
    assert solved(model) == Condition.locallyOptimal
    assert model.total() == pytest.approx(search(), rel=1e-6)
    # A proposal is only a start, and is valued on the curves, so it promises too much only by
    # their error.
    assert min(estimates) >= 0.99 * search()


def test_the_lines_of_a_square_root_are_its_average_and_its_tangent():
    knots = np.linspace(0, 20, 401) ** 2
    # The second is not in use, but for rounding. The third has no policy from 25 to 36.
    curves = [(knots, np.sqrt(knots))] * 2
    curves.append((knots, np.where((knots > 25) & (knots < 36), np.nan, np.sqrt(knots))))
    inputs = [100, 1e-13, 100]

    def slopes(lines):
        return [(costs[-1] - costs[0]) / 400 for _, costs in lines]

    averages, shrunk, *_ = slope_scaling.average_lines(curves, inputs, np.arange(3))
    assert slopes(averages) == pytest.approx([1 / 10] * 3)
    assert slopes(shrunk) == pytest.approx([1 / 5, 1 / 10, 1 / 10])
    tangents = slope_scaling.tangent_lines(curves, inputs, averages)
    assert slopes(tangents) == pytest.approx([1 / 20, 1 / 10, 1 / 20], rel=0.03)
    assert tangents[2][0][np.isfinite(tangents[2][1])] == pytest.approx([0, 25, 36, 400])
