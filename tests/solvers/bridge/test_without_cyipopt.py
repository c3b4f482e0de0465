"""CasADi's IPOPT, in place of cyipopt's."""

import pyomo.environ as pyo
import pytest
from support import ROOT, assert_within_tolerance, reference, run_python

import perishlot
from perishlot.solvers.bridge.ipopt import casadi_build as ipopt_casadi
from perishlot.solvers.bridge.ipopt import run as ipopt

ABSENT = (
    "import sys; sys.modules['cyipopt'] = None; from perishlot.cli import main; main(sys.argv[1:])"
)


@pytest.fixture(autouse=True)
def through_casadi(monkeypatch):
    monkeypatch.setattr(ipopt, "_build", lambda: ipopt_casadi)


def test_the_command_falls_back_and_says_so():
    assert "through CasADi" in run_python("-c", ABSENT, "--version").stdout
    done = run_python("-c", ABSENT, "solve", ROOT / "data/samples/synthetic_groceries.csv")
    assert done.stdout.count("optimal") == 6


@pytest.mark.parametrize(
    "source", ["raise ValueError('numpy.dtype size changed')", "raise OSError('no libipopt')", ""]
)
def test_a_broken_cyipopt_is_passed_over(source, tmp_path):
    (tmp_path / "cyipopt.py").write_text(source)
    script = ABSENT.replace(
        "sys.modules['cyipopt'] = None", f"sys.path.insert(0, {str(tmp_path)!r})"
    )
    done = run_python("-c", script, "solve", ROOT / "data/samples/synthetic_groceries.csv")
    assert done.stdout.count("optimal") == 6


@pytest.mark.parametrize("name", ["five_models", "general", "buying_terms"])
@pytest.mark.slow
def test_reference(name):
    table, expected = reference(name)
    assert_within_tolerance(perishlot.solve_table(table), expected)


def test_duals_statuses_and_options():
    m = pyo.ConcreteModel()
    m.x, m.y = pyo.Var(bounds=(0, 1)), pyo.Var()
    m.cost = pyo.Objective(expr=(m.x - 3) ** 2 + (m.y - 2) ** 2 + m.x * m.y)
    m.cap = pyo.Constraint(expr=m.y + 0.5 * m.x <= 1)
    m.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)
    solver = pyo.SolverFactory("perishlot.ipopt")
    assert pyo.check_optimal_termination(solver.solve(m))
    assert (m.x.value, m.y.value, m.dual[m.cap]) == pytest.approx((1, 0.5, -2), abs=1e-6)
    with pytest.raises(ValueError, match="does not accept the option no_such_option"):
        solver.solve(m, options={"no_such_option": 1})
    m.floor = pyo.Constraint(expr=m.x**2 + m.y**2 <= -1)
    assert solver.solve(m).solver.termination_condition == pyo.TerminationCondition.infeasible


@pytest.mark.parametrize(
    ("options", "ending"),
    [
        ({"max_iter": 2.0}, "maxIterations"),
        ({"max_iter": "1e3", "tol": 1, "max_cpu_time": "60"}, "optimal"),
        ({"nlp_scaling_method": "user-scaling", "warm_start_init_point": False}, "optimal"),
        *(({"max_iter": value}, None) for value in (2.5, 10**12, True, [1])),
    ],
    ids=str,
)
def test_options_are_read_alike_by_both_builds(options, ending, monkeypatch, capfd):
    builds = (ipopt_casadi, pytest.importorskip("perishlot.solvers.bridge.ipopt.cyipopt_build"))
    for build in builds:
        monkeypatch.setattr(ipopt, "_build", lambda build=build: build)
        m = pyo.ConcreteModel()
        m.x = pyo.Var(initialize=9)
        m.cost = pyo.Objective(expr=(m.x - 1) ** 4 + pyo.exp(m.x))
        solver = pyo.SolverFactory("perishlot.ipopt", options=options)
        if ending:
            assert str(solver.solve(m).solver.termination_condition) == ending
            assert capfd.readouterr().out == ""
        else:
            with pytest.raises(ValueError, match="does not accept the option max_iter"):
                solver.solve(m)
