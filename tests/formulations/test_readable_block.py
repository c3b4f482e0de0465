"""The block as a modeller meets it: its names, its size, and Pyomo's own tools."""

import doctest
import io
import pickle

import casadi
import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunct
from scipy.integrate import solve_ivp
from support import (
    CREDIT,
    EOQ,
    MODELS,
    REFERENCE,
    ROOT,
    Condition,
    cost_of,
    example_of,
    item_from,
    model_of,
    more_seeds,
    reference,
    slow,
    slow_but,
    solved,
)

import perishlot
from perishlot import General, Input, define_model
from perishlot.formulations.cycle.quadrature import Rule, graded, grading_for

PAPERS = [name for name in MODELS if name != "general"]
TOTALS = [
    "served",
    "sold",
    "deteriorated",
    "held",
    "financed",
    "banked",
    "backlog",
    "waiting",
    "lost",
]
CYCLE_SETS = [
    "papers",
    "five_models",
    "general",
    "buying_terms",
    "market",
    "production",
    "leftovers",
    "two_optima",
]
MADE = EOQ | {"production_rate": 6000}
PRODUCED = {
    "gentle": General(**MADE, deterioration_rate=0.4),
    "steep": General(**MADE, deterioration_rate=5, deterioration_shape=3, max_cycle_length=3),
}


def printed(item):
    text = io.StringIO()
    model_of(item).pprint(ostream=text)
    return text.getvalue()


@pytest.mark.parametrize("name", PAPERS)
def test_a_papers_block_is_short_enough_to_read(name):
    assert len(printed(item_from(example_of(name)))) < 300_000


def test_a_plain_eoq_is_shorter_still():
    assert len(printed(General(**EOQ))) < 30_000


@pytest.mark.parametrize("decay", PRODUCED)
def test_a_production_run_names_its_parts(decay):
    # Spelled out, these have five million characters, and five hundred million.
    assert len(printed(PRODUCED[decay])) < 1e6


def assert_figures_match(block, solution):
    """By Pyomo's own arithmetic, the block's equations hold and give the solution's figures."""
    size = max(solution.Q, solution.Q * solution.T)
    money = sum(map(abs, solution.breakdown.values()))
    for row in block.component_data_objects(pyo.Constraint):
        allowed = 1e-6 * (money if row is block.cost_equation else size)
        assert min(row.lslack(), row.uslack()) > -allowed, row.name
    for name in TOTALS:
        expected = pytest.approx(solution.totals[name], rel=1e-6, abs=1e-7 * size)
        assert block.component(name).value == expected, name
    sign = -1 if solution.goal == "profit" else 1
    for name, term in block.term.items():
        expected = sign * solution.breakdown.get(name, 0)
        assert term() == pytest.approx(expected, rel=1e-6, abs=1e-7 * money), name
    assert solution.breakdown.keys() <= set(block.term)


def shares_of_reference_sets():
    """CI takes every tenth row of a set, and every hundredth of the long one."""
    for name, parts in {**dict.fromkeys(CYCLE_SETS, 10), "mixed_features": 100}.items():
        yield (slow if name != "papers" else pytest.param)(name, 1, parts)
        yield from (more_seeds(name, first, parts) for first in (0, *range(2, 10)))


@pytest.mark.parametrize(("name", "first", "step"), list(shares_of_reference_sets()))
def test_totals_and_terms_agree_with_evaluate(name, first, step):
    for row in pd.read_csv(REFERENCE / f"{name}.csv").to_dict("records")[first::step]:
        item = item_from(row)
        if (best := perishlot.solve(item)).status == "optimal":
            policy = {"T": best.T, "t1": best.t1} | best.chosen
            policy |= {"Q": best.Q} if row.get("leftovers") == "discard" else {}
            assert_figures_match(model_of(item).item[0], perishlot.evaluate(item, **policy))


@pytest.mark.parametrize("name", slow_but(MODELS, "declining_market"))
@pytest.mark.parametrize("share", [0.1, 0.55])
def test_they_agree_in_other_cases_too(name, share):
    item = item_from(example_of(name))
    best, model = perishlot.solve(item), model_of(item)
    block = model.item[0]
    cycle = item.inputs.get("cycle_length", share * best.T)
    block.T.fix(cycle)
    block.t1.fix(cycle if best.t1 == best.T else 0.9 * share * best.T)
    assert solved(model) == Condition.optimal
    assert_figures_match(block, perishlot.evaluate(item, cycle, block.t1.value))


def test_the_stock_at_the_nodes_solves_the_stock_equation():
    inputs = CREDIT | {"demand_slope": 900, "deterioration_rate": 2, "deterioration_shape": 1.5}
    model = model_of(General(**inputs | {"credit_period": 0.04}))
    block = model.item[0]
    model.small = pyo.Constraint(expr=block.Q <= 80)
    assert solved(model) == Condition.optimal
    path = solve_ivp(
        lambda t, stock: -1200 - 900 * t - 3 * t**0.5 * stock,
        (block.T.value, 0),
        [0],
        dense_output=True,
        rtol=1e-11,
        atol=1e-11,
    ).sol
    positions = np.array(graded(Rule(16), grading_for(1.5))[0].positions)
    for piece, opens in (("on_credit", 0), ("financed", 0.04)):
        times = opens + block.stock_length[piece].value * positions
        levels = [block.stock[piece, node].value for node in range(16)]
        assert levels == pytest.approx(path(times)[0], abs=1e-6)


EVERY_KIND_OF_CASE = CREDIT | {
    **{"shortages": "start", "backorder_cost": 20, "ageing": "cycle", "fresh_period": 0.05},
    **{"deterioration_rate": 0.5, "price_breaks": "150:9.5", "discount": "incremental"},
}


def test_the_disjuncts_are_linear_and_their_constants_follow_the_bounds():
    model = pyo.ConcreteModel()
    model.item = General(**EVERY_KIND_OF_CASE).block(bounds={"T": (0.01, 2), "Q": (None, 900)})
    rows = [
        row
        for case in model.component_data_objects(Disjunct)
        for row in case.component_data_objects(pyo.Constraint)
    ]
    assert {row.body.polynomial_degree() for row in rows} == {1}
    big_m = pyo.TransformationFactory("gdp.bigm")
    big_m.apply_to(model)
    for row in rows:
        is_of_order = row.parent_component().local_name == "tier" or "bought" in row.name
        constants = [abs(each) for each in big_m.get_M_value(row) if each is not None]
        assert max(constants) <= (900 if is_of_order else 2 * 2 + 0.1)


def read_and_solved(path):
    """By CasADi's own reader of .nl files and its own IPOPT, with that solver's defaults."""
    read = casadi.NlpBuilder()
    read.import_nl(str(path))
    nlp = {"x": casadi.vcat(read.x), "f": read.f, "g": casadi.vcat(read.g)}
    ipopt = casadi.nlpsol("read", "ipopt", nlp, {"ipopt.print_level": 0, "print_time": False})
    best = ipopt(x0=read.x_init, lbx=read.x_lb, ubx=read.x_ub, lbg=read.g_lb, ubg=read.g_ub)
    return float(best["f"])


@pytest.mark.parametrize("name", [*PAPERS, *PRODUCED])
def test_a_stock_ipopt_solves_the_nl_file_of_a_case(name, tmp_path):
    item = PRODUCED.get(name) or item_from(example_of(name))
    model = model_of(item)
    pyo.TransformationFactory("gdp.fix_disjuncts").apply_to(model)
    model.item[0].T.value *= 1.2
    model.write(str(tmp_path / "item.nl"))
    expected = cost_of(perishlot.solve(item))
    assert read_and_solved(tmp_path / "item.nl") == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize("name", slow_but(PAPERS, "declining_market"))
def test_the_hull_of_a_block_has_its_optimum(name):
    item = item_from(example_of(name))
    model = model_of(item)
    flags = [case.binary_indicator_var for case in model.item[0].case.values()]
    pyo.TransformationFactory("gdp.hull").apply_to(model)
    for flag in flags:
        flag.fix()
    pyo.assert_optimal_termination(pyo.SolverFactory("perishlot.ipopt").solve(model))
    assert model.total() == pytest.approx(cost_of(perishlot.solve(item)), rel=1e-6)


def driver_of_the_manual():
    page = (ROOT / "docs/models/nlp-of-a-paper.md").read_text(encoding="utf-8")
    sources = (example.source for example in doctest.DocTestParser().get_examples(page))
    names = {"pyo": pyo}
    exec(next(source for source in sources if source.startswith("def solve_by_cases")), names)
    return names["solve_by_cases"]


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, *map(more_seeds, range(1, 5))])
def test_ipopt_case_by_case_meets_the_papers(first):
    solve_by_cases = driver_of_the_manual()
    rows, expected = (table.iloc[first::5] for table in reference("papers"))
    for row, objective in zip(rows.to_dict("records"), expected["objective"], strict=True):
        best, *_ = next(iter(solve_by_cases(item_from(row)).values()))
        assert abs(best) == pytest.approx(abs(objective), rel=1e-6), row["name"]


@pytest.mark.slow
@pytest.mark.parametrize(
    "copied", [lambda model: model.clone(), lambda model: pickle.loads(pickle.dumps(model))]
)
def test_a_copy_follows_its_own_params(copied):
    copy = copied(model_of(PRODUCED["steep"]))
    copy.item[0].production_rate = 4000
    assert solved(copy) == Condition.optimal
    expected = perishlot.solve(PRODUCED["steep"].replace(production_rate=4000)).objective
    assert copy.total() == pytest.approx(expected, rel=1e-6)


def test_an_input_keeps_a_name_that_the_block_would_use():
    Taxed = define_model(
        "taxed",
        inputs={"term": Input("fee for each order"), "stock": Input("tax on what is held")},
        extra_cost=lambda cycle, p: p.term + p.stock * cycle.held,
    )
    model = model_of(Taxed(**EOQ, term=30, stock=1))
    model.item[0].term = 100
    assert solved(model) == Condition.optimal
    assert model.total() == pytest.approx((2 * 150 * 1200 * 4) ** 0.5)
    assert model.item[0].term_["ordering"]() == pytest.approx(50 / model.item[0].T.value)


@pytest.mark.filterwarnings("ignore")
def test_a_user_may_take_a_name_for_a_component_of_their_own():
    model = model_of(General(**EOQ, deterioration_rate=0.5))
    block = model.item[0]
    block.del_component("deteriorated")
    block.deteriorated = pyo.Expression(expr=block.Q - 1200 * block.T)
    model.little = pyo.Constraint(expr=block.deteriorated <= 2)
    assert solved(model) == Condition.optimal
    assert block.deteriorated() == pytest.approx(2)


@pytest.mark.parametrize(
    ("bounds", "cycle"),
    [
        ({"T": (0, 2)}, 1 / 6),
        ({"T": (0.25, None)}, 0.25),
        ({"T": (None, 1e-5)}, 1e-5),
        ({"Q": (0, 120), "cost": (0, None)}, 0.1),
    ],
)
def test_bounds_of_the_users_own_may_bind(bounds, cycle):
    model = pyo.ConcreteModel()
    model.item = General(**EOQ).block(bounds=bounds)
    model.total = pyo.Objective(expr=model.item.cost)
    assert solved(model) == Condition.optimal
    assert model.item.T.value == pytest.approx(cycle, rel=1e-6)


def test_a_raised_bound_does_not_hide_that_of_the_lengths():
    model = pyo.ConcreteModel()
    model.item = General(**EOQ).block(bounds={"T": (0.01, 0.1)})
    model.total = pyo.Objective(expr=model.item.cost)
    model.item.T.setub(5)
    results = pyo.SolverFactory("perishlot").solve(model).solver
    assert (results.termination_condition, "rebuilt" in results.message) == (Condition.other, True)


@pytest.mark.parametrize(
    ("bounds", "message"),
    [
        ((0, 1), "must be a dict"),
        ({"held": (0, 1)}, "not on 'held'"),
        ({"T": 2}, "two numbers"),
        ({"T": ("a", 2)}, "two numbers"),
        ({"T": (3, 2)}, "from low to high"),
        ({"T": (float("nan"), 2)}, "from low to high"),
        ({"Q": (-2, 0)}, "above 0"),
    ],
)
def test_bad_bounds_are_refused(bounds, message):
    with pytest.raises(ValueError, match=message):
        General(**EOQ).block(bounds=bounds)
