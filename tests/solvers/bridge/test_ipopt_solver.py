"""SolverFactory("perishlot.ipopt") on models that have nothing to do with inventory."""

import math

import pyomo.environ as pyo
import pytest
from pyomo.gdp import Disjunction
from support import run_python

import perishlot  # noqa: F401  (registers the solvers)

Condition = pyo.TerminationCondition
FREE = (None, None)
# Hock and Schittkowski, "Test Examples for Nonlinear Programming Codes":
# start, bounds, objective, constraints and the published optimum.
PROBLEMS = {
    1: (
        [-2, 1],
        [FREE, (-1.5, None)],
        lambda a, b: 100 * (b - a**2) ** 2 + (1 - a) ** 2,
        lambda a, b: [],
        0,
    ),
    5: (
        [0, 0],
        [(-1.5, 4), (-3, 3)],
        lambda a, b: pyo.sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1,
        lambda a, b: [],
        -math.sqrt(3) / 2 - math.pi / 3,
    ),
    7: (
        [2, 2],
        [FREE] * 2,
        lambda a, b: pyo.log(1 + a**2) - b,
        lambda a, b: [(1 + a**2) ** 2 + b**2 == 4],
        -math.sqrt(3),
    ),
    34: (
        [0, 1.05, 2.9],
        [(0, 100), (0, 100), (0, 10)],
        lambda a, b, c: -a,
        lambda a, b, c: [b >= pyo.exp(a), c >= pyo.exp(b)],
        -math.log(math.log(10)),
    ),
    35: (
        [0.5] * 3,
        [(0, None)] * 3,
        lambda a, b, c: (
            9 - 8 * a - 6 * b - 4 * c + 2 * a**2 + 2 * b**2 + c**2 + 2 * a * b + 2 * a * c
        ),
        lambda a, b, c: [a + b + 2 * c <= 3],
        1 / 9,
    ),
    71: (
        [1, 5, 5, 1],
        [(1, 5)] * 4,
        lambda a, b, c, d: a * d * (a + b + c) + c,
        lambda a, b, c, d: [a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40],
        17.0140173,
    ),
}


def build(start, bounds, objective, constraints, sense=pyo.minimize):
    model = pyo.ConcreteModel()
    model.x = pyo.Var(
        range(len(start)), initialize=dict(enumerate(start)), bounds=dict(enumerate(bounds))
    )
    model.objective = pyo.Objective(expr=objective(*model.x.values()), sense=sense)
    model.rows = pyo.ConstraintList()
    for relation in constraints(*model.x.values()):
        model.rows.add(relation)
    return model


def solve(model, **settings):
    return pyo.SolverFactory("perishlot.ipopt").solve(model, **settings)


@pytest.mark.parametrize("number", PROBLEMS)
def test_hock_schittkowski(number):
    model = build(*PROBLEMS[number][:4])
    pyo.assert_optimal_termination(solve(model))
    assert model.objective() == pytest.approx(PROBLEMS[number][4], abs=1e-7)


@pytest.mark.parametrize("sign", [1, -1])
def test_duals_are_the_objectives_slopes(sign):
    model = build(
        [3, 3], [FREE, (1, None)], lambda a, b: sign * (a**2 + 3 * b), lambda a, b: [a >= 2], sign
    )
    model.dual, model.ipopt_zL_out = (pyo.Suffix(direction=pyo.Suffix.IMPORT) for _ in range(2))
    solve(model)
    assert (model.dual[model.rows[1]], model.ipopt_zL_out[model.x[1]]) == pytest.approx(
        (4 * sign, 3 * sign)
    )


def test_a_linear_model_with_fixed_and_unset_variables():
    model = build(
        [None, 2],
        [(0, None), FREE],
        lambda a, b: a + b,
        lambda a, b: [(1, a + b, 9), b <= 5, 2 * a >= b],
    )
    model.x[1].fix()
    assert solve(model).solver.termination_condition == Condition.optimal
    assert model.x[0].value == pytest.approx(1)
    model.x[1].fix(6)
    assert solve(model).solver.termination_condition == Condition.infeasible


def test_termination_conditions_options_and_tee(capsys):
    impossible = build([1], [FREE], lambda a: a, lambda a: [a**2 <= -1])
    assert solve(impossible).solver.termination_condition == Condition.infeasible
    endless = build([1], [(0, None)], lambda a: -(a**2), lambda a: [])
    assert solve(endless).solver.termination_condition == Condition.unbounded
    assert capsys.readouterr().out == ""
    solver = pyo.SolverFactory("perishlot.ipopt")
    solver.options["max_iter"] = 1
    results = solver.solve(build(*PROBLEMS[71][:4]), tee=True, options={"max_wall_time": 60})
    assert results.solver.termination_condition == Condition.maxIterations
    assert "Number of Iterations" in capsys.readouterr().out
    with pytest.raises(ValueError, match="no_such_option"):
        solve(endless, options={"no_such_option": 1})


def test_a_solution_can_be_loaded_later():
    model = build(*PROBLEMS[71][:4])
    results = solve(model, load_solutions=False)
    assert model.x[1].value == 5
    model.solutions.load_from(results)
    assert model.objective() == pytest.approx(PROBLEMS[71][4])


def test_what_is_not_smooth_is_refused_by_name():
    model = build([1], [(0, 5)], lambda a: a, lambda a: [pyo.floor(a) >= 1])
    with pytest.raises(ValueError, match=r"rows\[1\]: 'floor' is not supported"):
        solve(model)
    model.rows.deactivate()
    model.either = Disjunction(expr=[[model.x[0] <= 1], [model.x[0] >= 2]])
    with pytest.raises(ValueError, match="disjunction either"):
        solve(model)
    model.either.deactivate()
    model.x[0].domain = pyo.Integers
    with pytest.raises(ValueError, match=r"x\[0\] is an integer"):
        solve(model)


@pytest.mark.slow
def test_the_solvers_are_registered_when_pyomo_is_imported_later():
    script = (
        "import perishlot, pyomo.environ as pyo; print(pyo.SolverFactory('perishlot').available())"
    )
    assert run_python("-c", script).stdout == "True\n"


def parabola(bounds=FREE, extra=lambda a: 0):
    return build([None], [bounds], lambda a: (a - 3) ** 2 + extra(a), lambda a: [])


def test_a_huge_bound_is_no_bound():
    model = parabola((0, 1e30))
    pyo.assert_optimal_termination(solve(model))
    assert model.x[0].value == pytest.approx(3)


def test_any_function_of_constants_and_any_condition():
    model = parabola()
    model.price = pyo.Param(mutable=True, initialize=4.5)
    model.objective.expr += pyo.ceil(model.price) * model.x[0]
    model.objective.expr += pyo.Expr_if(model.x[0] == 1, 0, model.x[0])
    model.objective.expr += pyo.Expr_if(pyo.inequality(4, model.price, 5), 2 * model.x[0], 0)
    pyo.assert_optimal_termination(solve(model))
    assert model.x[0].value == pytest.approx(3 - (5 + 1 + 2) / 2)


@pytest.mark.parametrize(
    "settings",
    [{"options_string": "max_iter=1 tol=1e-6"}, {"options": {"max_iter": "1", "tol": "1"}}],
)
def test_options_as_text(settings):
    results = solve(build(*PROBLEMS[71][:4]), **settings)
    assert results.solver.termination_condition == Condition.maxIterations


def test_pyomos_usual_keywords(tmp_path, capsys):
    log = tmp_path / "log.txt"
    settings = {"suffixes": ["dual"], "keepfiles": True, "warmstart": True, "report_timing": False}
    pyo.assert_optimal_termination(solve(parabola(), logfile=log, **settings))
    assert ("Optimal Solution Found" in log.read_text(), capsys.readouterr().out) == (True, "")
    with pytest.raises(TypeError, match="time_limt"):
        solve(parabola(), time_limt=5)


def test_a_square_system_is_solved():
    model = build([1, 1], [FREE] * 2, lambda a, b: a, lambda a, b: [a * b == 6, a - b == 1])
    pyo.assert_optimal_termination(solve(model))
    assert model.objective() == pytest.approx(3)


LOUD = """
import pyomo.environ as pyo, perishlot
model = pyo.ConcreteModel()
model.x = pyo.Var(range(2000), bounds=(0, 5))
model.total = pyo.Objective(expr=sum((x - 1) ** 2 for x in model.x.values()))
pyo.SolverFactory("perishlot.ipopt").solve(model, tee=True, options={"print_level": 8})
"""


@pytest.mark.slow
def test_a_burst_of_output_does_not_hang():
    out = run_python("-c", LOUD).stdout
    assert (len(out) > 1e6, out.count("Optimal Solution Found")) == (True, 1)
