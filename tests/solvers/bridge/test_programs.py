"""The interpreter and the NumPy replay, against CasADi's own evaluator and the C library."""

import math

import casadi
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from support import run_python

from perishlot.solvers.bridge.disk_cache import VARIABLE
from perishlot.solvers.bridge.evaluators import vectorised
from perishlot.solvers.bridge.evaluators.numpy_runner import NumpyRunner
from perishlot.solvers.bridge.evaluators.steps import packed, program_of, unpacked

interpreter = pytest.importorskip("perishlot.solvers.bridge.evaluators.interpreter")
RUNNERS = [interpreter.Interpreted, NumpyRunner]
X, P = casadi.SX.sym("x", 2), casadi.SX.sym("p", 3)
EDGES = [0.0, 1.0, -1.0, 2.0, -3.0, 0.5, -0.5, 5e-324, 1e-310, 1e300, math.inf, math.nan]


def function_of(*outputs):
    return casadi.Function("f", [X, P], [casadi.densify(casadi.vcat(outputs))])


def interpreted(output, first, second=0.0):
    x = np.column_stack(np.broadcast_arrays(first, second))
    run = interpreter.Interpreted(program_of(function_of(output)))
    return run(x, np.zeros((1, 3)), np.zeros(len(x), int))[:, 0]


@pytest.mark.parametrize("name", ["exp", "log", "sqrt", "sign"])
def test_functions_are_right_to_the_last_bits_over_all_floats(name):
    rng = np.random.default_rng(0)
    any_float = rng.integers(0, 2**63 - 2**52, 20_000).view(float)
    near_one = 1 + rng.normal(size=20_000) * 10 ** rng.uniform(-16, 0, 20_000)
    x = np.concatenate([any_float, near_one, rng.uniform(0, 760, 20_000), EDGES])
    x = np.concatenate([x, -x])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    found = interpreted(getattr(casadi, name)(X[0]), x)
    np.testing.assert_allclose(found, expected, rtol=1e-15, atol=1e-323)


def test_powers_follow_the_c_library_at_zero_and_for_negative_bases():
    exponents = [0.0, 1.0, 2.0, 3.0, -1.0, -2.0, 0.5, -0.5, 1.7, math.nan]
    base, exponent = (of.ravel() for of in np.meshgrid([*EDGES, 0.3, 17.0], exponents))
    with np.errstate(all="ignore"):
        expected = base**exponent
    # The error of log(base) is multiplied by up to the largest exponent of a float.
    np.testing.assert_allclose(interpreted(X[0] ** X[1], base, exponent), expected, 3e-13, 1e-323)


STEPS = [
    *[lambda a, b: a + b, lambda a, b: a - b, lambda a, b: a * b] * 3,
    lambda a, b: a / (1 + b**2),
    lambda a, b: 0.3 * a - 2,
    lambda a, b: 1 / (1.5 + casadi.fabs(-a)),
    lambda a, b: casadi.exp(-(a**2)) * casadi.log(2 + b**2),
    lambda a, b: (1 + casadi.fabs(a)) ** 0.7 + 2 * b,
]


@pytest.mark.parametrize("runner", RUNNERS)
@settings(max_examples=60)
@given(seed=st.integers(0, 10**6), points=st.sampled_from([1, 31, 32, 33, 64, 65, 200]))
def test_random_programs_agree_with_casadi(runner, seed, points):
    rng, values = np.random.default_rng(seed), [*casadi.vertsplit(X), *casadi.vertsplit(P)]
    for kind in rng.integers(len(STEPS), size=25):
        values.append(STEPS[kind](*(values[k] for k in rng.integers(len(values), size=2))))
    function = function_of(*values[-4:], values[-1], values[12], X[1], casadi.SX(7))
    x, params = rng.uniform(-1, 1, (points, 2)), rng.uniform(-1, 1, (9, 3))
    rows = rng.integers(9, size=points)
    expected = function.map(points)(x.T, params[rows].T).full().T
    found = runner(unpacked(packed(program_of(function))))(x, params, rows)
    np.testing.assert_allclose(found, expected, rtol=1e-9, atol=1e-11)


@pytest.mark.parametrize(("width", "row"), [(3, 1), (3, -1), (2, 0)])
def test_machine_code_is_given_no_index_outside_its_arrays(width, row):
    run = interpreter.Interpreted(program_of(function_of(X[0] * P[2])))
    with pytest.raises(IndexError):
        run(np.ones((1, 2)), np.ones((1, width)), np.array([row]))


@pytest.mark.parametrize("name", ["exp", "sin", "arcsinh"])
def test_an_operation_that_one_evaluator_lacks_goes_to_the_next(name):
    x = np.random.default_rng(0).normal(size=(2000, 2))
    function = vectorised.Vectorised.from_expressions([X, P], [getattr(casadi, name)(X[0]) * P[1]])
    found = function(x, np.full((2000, 3), 2.0))
    np.testing.assert_allclose(found[:, 0], 2 * getattr(np, name)(x[:, 0]), rtol=1e-14)


def test_machine_code_is_kept_and_rebuilt_when_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv(VARIABLE, str(tmp_path))
    written, source = [], interpreter.loop.source
    monkeypatch.setattr(interpreter.loop, "source", lambda of: written.append(of) or source(of))

    def compilations():
        interpreter.compiled.cache_clear()
        assert interpreted(casadi.exp(X[0]), [1.0]) == pytest.approx([math.e])
        return len(written)

    assert [compilations(), compilations()] == [1, 1]
    (path,) = tmp_path.glob("*/*")
    path.write_bytes(path.read_bytes()[:-99] + bytes(99))
    assert [compilations(), compilations()] == [2, 2]


@pytest.mark.slow
def test_without_llvm_a_row_is_solved_all_the_same():
    script = (
        "import sys; sys.modules['llvmlite'] = None; import perishlot; print(perishlot.solve("
        "perishlot.General(demand_rate=300, ordering_cost=200, holding_cost=3)).Q)"
    )
    assert float(run_python("-c", script, check=True).stdout) == pytest.approx(200)
