"""Every value that an expression takes in a box lies within both forms of its enclosure."""

import operator
from decimal import Decimal, localcontext

import numpy as np
import pyomo.environ as pyo
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from perishlot import when
from perishlot.solvers.proofs.enclosures import CENTRE, ERROR, FIRST_SLOPE, HIGH, LOW
from perishlot.solvers.proofs.relaxation import relaxed
from perishlot.solvers.proofs.translation import interval_program

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

NAMES = ("exp", "log", "log10", "sqrt", "sin", "cos", "tan", "tanh", "sinh", "cosh")
# Each operation in Pyomo, and in NumPy.
UNARY = [(getattr(pyo, name), getattr(np, name)) for name in NAMES]
UNARY += [(pyo.atan, np.arctan), (abs, abs), (operator.neg,) * 2]
UNARY += [(lambda x, power=power: x**power,) * 2 for power in (2, 3, -2, 0.3, -1.5)]
UNARY += [(lambda x: 0.1 * x + 3,) * 2, (lambda x: x / 3,) * 2]
BINARY = [(each,) * 2 for each in (operator.add, operator.sub, operator.mul, operator.truediv)]
BINARY += [
    (operator.pow, operator.pow),
    (lambda x, y: MaxExpression((x, y)), np.maximum),
    (lambda x, y: MinExpression((x, y)), np.minimum),
    (lambda x, y: when(x <= y, 2 * x, y - 1), lambda x, y: np.where(x <= y, 2 * x, y - 1)),
    (lambda x, y: when(x < y, x, 5), lambda x, y: np.where(x < y, x, 5)),
]
TREES = st.recursive(
    st.sampled_from([0, 1]),
    lambda tree: (
        st.tuples(st.sampled_from(UNARY), tree) | st.tuples(st.sampled_from(BINARY), tree, tree)
    ),
    max_leaves=6,
)


def built(tree, leaves, library):
    if isinstance(tree, int):
        return leaves[tree]
    parts = [built(branch, leaves, library) for branch in tree[1:]]
    value = tree[0][library](*parts)
    # What follows an undefined or overflowed step is no value of the expression.
    return np.where(np.isfinite(sum(parts)), value, np.nan) if library else value


def enclosed(expression_of, lows, highs):
    block = pyo.ConcreteModel()
    block.x, block.y = pyo.Var(), pyo.Var()
    program = interval_program(block, [expression_of(block.x, block.y)])
    axes = np.tile(["xy".index(name) for name in program.inputs], (len(lows), 1)).astype(int)
    ends = (np.take_along_axis(each, axes, axis=1) for each in (lows, highs))
    return program(*ends, axes, 2)[:, 0]


def random_boxes(rng, count=60):
    """Of all sizes. Some are points, and some end exactly at 0."""
    lows = rng.normal(size=(count, 2)) * 10.0 ** rng.integers(-3, 4, (count, 1))
    lows *= rng.random((count, 2)) > 0.15
    widths = 10.0 ** rng.uniform(-7, 2, (count, 2)) * (rng.random((count, 2)) > 0.1)
    return lows, lows + widths


@settings(max_examples=200)
@given(TREES, st.integers(0, 1000))
def test_sampled_values_lie_within_their_enclosures(tree, seed):
    rng = np.random.default_rng(seed)
    lows, highs = random_boxes(rng)
    forms = enclosed(lambda *leaves: built(tree, leaves, 0), lows, highs)
    # By sample, box and variable. The corners are among them.
    shares = rng.uniform(-0.3, 1.3, (30, *lows.shape)).clip(0, 1)
    points = (lows + shares * (highs - lows)).clip(lows, highs)
    values = built(tree, np.moveaxis(points, -1, 0), 1)
    is_defined = np.isfinite(values)
    assert not np.isnan(forms).any()
    assert ((forms[:, LOW] <= values) & (values <= forms[:, HIGH]))[is_defined].all()
    centres = (lows + highs) / 2
    radii = np.maximum(highs - centres, centres - lows)
    places = np.nan_to_num((points - centres) / radii, posinf=0, neginf=0)
    affine = forms[:, CENTRE] + (forms[:, FIRST_SLOPE:] * places).sum(axis=-1)
    # This test's own sum rounds too.
    rounding = 1e-14 * abs(forms[:, FIRST_SLOPE:]).sum(axis=1) + 4e-16 * abs(forms[:, CENTRE])
    assert (abs(values - affine) <= forms[:, ERROR] + rounding)[is_defined].all()


def test_rounding_is_outward():
    points = np.random.default_rng(0).uniform(0.1, 30, (300, 2))
    forms = enclosed(lambda x, y: pyo.log(x * y + 0.1 * x) / y - pyo.exp(x - y), points, points)
    with localcontext(prec=60):
        for (x, y), form in zip(([*map(Decimal, pair)] for pair in points), forms, strict=True):
            exact = (x * y + Decimal.from_float(0.1) * x).ln() / y - (x - y).exp()
            assert Decimal(form[LOW]) < exact < Decimal(form[HIGH])
    assert (forms[:, ERROR] < 1e-11 * (1 + abs(forms[:, CENTRE]))).all()


def test_the_error_shrinks_with_the_square_of_the_box():
    lows = np.full((2, 2), 1.0)
    wide, narrow = enclosed(
        lambda x, y: pyo.exp(x * y) / x, lows, lows + np.array([[1e-2], [1e-3]])
    )
    assert wide[ERROR] / narrow[ERROR] == pytest.approx(100, rel=0.1)


@given(st.integers(0, 1000))
def test_a_relaxation_keeps_every_point_that_beats_the_target(seed):
    rng = np.random.default_rng(seed)
    # By box, row and part: an objective and three constraints, in three variables.
    forms = rng.normal(size=(40, 4, FIRST_SLOPE + 3))
    forms[..., ERROR], forms[..., LOW], forms[..., HIGH] = 0, -20, 20
    limits = np.sort(3 * rng.normal(size=(40, 4, 2)))
    bounds, _, kept = relaxed(forms, limits)
    points = rng.uniform(-1.2, 1.2, (2000, 40, 3)).clip(-1, 1)
    values = forms[..., CENTRE] + np.einsum("brv,sbv->sbr", forms[..., FIRST_SLOPE:], points)
    is_allowed = ((limits[..., 0] <= values) & (values <= limits[..., 1]))[..., 1:].all(axis=-1)
    assert (values[..., 0] >= bounds)[is_allowed].all()
    is_kept = ((kept[..., 0] <= points) & (points <= kept[..., 1])).all(axis=-1)
    assert is_kept[is_allowed & (values[..., 0] < 0)].all()
