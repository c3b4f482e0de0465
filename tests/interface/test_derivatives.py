"""`Solution.gradient` and `Solution.hessian`, against closed forms and finite differences."""

import pickle
from itertools import product

import numpy as np
import pandas as pd
import pytest
from support import CREDIT, EOQ, MODELS, REFERENCE, STAGED

import perishlot
from perishlot import Choose, Fuzzy, General

CLASSES = {name: getattr(perishlot, title) for name, title in MODELS.items()} | STAGED


def reference_items(name, step):
    for row in pd.read_csv(REFERENCE / f"{name}.csv").iloc[::step].to_dict("records"):
        inputs = {key: value for key, value in row.items() if pd.notna(value)}
        model = CLASSES[inputs.pop("model", "general")]
        known = ("name", *model._definition.inputs)
        yield model(**{key: value for key, value in inputs.items() if key in known})


def finite_differences(item, best, names, share=2e-4):
    """The Hessian by central differences, or None if the points span several cases."""
    optimum = np.array([best.chosen.get(name) or getattr(best, name) for name in names])
    steps = share * optimum
    signs = list(product((1, -1), repeat=2))
    pairs = list(product(np.diag(steps), repeat=2))
    points = np.array(
        [optimum + i * first + j * second for first, second in pairs for i, j in signs]
    )
    table = perishlot.evaluate(item, **dict(zip(names, points.T, strict=True)))
    if table["case"].nunique() > 1 or set(table["status"]) != {"evaluated"}:
        return None
    sums = table["objective"].to_numpy().reshape(len(optimum), len(optimum), 4) @ np.prod(
        signs, axis=1
    )
    return sums / (4 * np.outer(steps, steps))


def test_the_eoq_has_the_textbook_derivatives():
    item = General(**EOQ, shortages="end", backorder_cost=6)
    policy = perishlot.evaluate(item, T=0.4, t1=0.3)
    holding, waiting = 3 * 1200, 6 * 1200
    by_t1 = (holding * 0.3 - waiting * 0.1) / 0.4
    by_cycle = (waiting * 0.1 - policy.objective) / 0.4
    assert policy.gradient.to_dict() == pytest.approx({"T": by_cycle, "t1": by_t1})
    cross = -(waiting + by_t1) / 0.4
    expected = [[(waiting - 2 * by_cycle) / 0.4, cross], [cross, (holding + waiting) / 0.4]]
    assert policy.hessian.loc[["T", "t1"], ["T", "t1"]].to_numpy() == pytest.approx(
        np.array(expected)
    )


@pytest.mark.parametrize(
    ("name", "step"),
    [
        ("papers", 30),
        ("stages", 50),
        *(
            pytest.param(name, step, marks=pytest.mark.more_seeds)
            for name, step in (
                ("papers", 5),
                ("general", 12),
                ("market", 10),
                ("production", 8),
                ("stages", 11),
            )
        ),
    ],
)
def test_the_hessian_agrees_with_finite_differences_inside_a_case(name, step):
    compared = 0
    for item in reference_items(name, step):
        best = perishlot.solve(item)
        if best.status != "optimal" or best.binding or "stock(0)" in best.gradient:
            continue
        names = list(best.gradient.index)
        if (expected := finite_differences(item, best, names)) is not None:
            scale = np.sqrt(np.abs(np.outer(np.diag(expected), np.diag(expected))))
            assert (np.abs(best.hessian.to_numpy() - expected) <= 1e-3 * scale).all(), item.name
            optimum = np.array([best.chosen.get(each) or getattr(best, each) for each in names])
            assert (np.abs(best.gradient) <= 1e-4 * np.abs(np.diag(expected)) * optimum).all(), (
                item.name
            )
            compared += 1
    assert compared


def test_a_chosen_input_is_a_decision_too():
    item = General(
        **EOQ,
        goal="profit",
        unit_cost=5,
        price=Choose(5, 20),
        reference_price=9,
        price_elasticity=1.2,
    )
    best = perishlot.solve(item)
    assert list(best.hessian) == ["T", "price"]
    expected = finite_differences(item, best, ["T", "price"])
    assert best.hessian.to_numpy() == pytest.approx(expected, rel=1e-4)


def test_a_first_level_under_a_power_is_differentiated_as_that_level():
    item = perishlot.FullShelf(**perishlot.FullShelf._definition.example)
    policy = perishlot.evaluate(item, T=1, Q=200)
    other = perishlot.evaluate(item, T=1, Q=200.02)
    slope = (other.objective - policy.objective) / (other.max_stock - policy.max_stock)
    assert policy.gradient["stock(0)"] == pytest.approx(slope, rel=1e-3)


def test_a_limit_that_binds_is_named():
    best = perishlot.solve(General(**EOQ, max_order=100))
    assert (best.binding, best.borders) == (["max_order"], [])
    assert best.gradient["T"] == pytest.approx(-50 * 12**2 + 1800)


def test_on_the_border_of_a_case_the_derivatives_are_said_to_be_one_sided():
    best = perishlot.solve(General(**EOQ, unit_cost=10, price_breaks="400:9"))
    with pytest.warns(UserWarning, match="one-sided"):
        assert best.gradient["T"] == pytest.approx(-50 * 3**2 + 1800)
    assert best.borders == best.binding != []


def test_the_derivatives_of_uncertain_inputs_are_weighted_like_the_objective():
    fuzzy = perishlot.solve(General(**EOQ | {"holding_cost": Fuzzy(1, 3, 9)}, defuzzify="worst"))
    assert fuzzy.hessian.iloc[0, 0] == pytest.approx(2 * 50 / fuzzy.T**3)


def test_a_saved_solution_keeps_what_was_worked_out():
    best = perishlot.solve(General(**CREDIT))
    with pytest.raises(ValueError, match="solve it again"):
        _ = pickle.loads(pickle.dumps(best)).hessian
    assert best.hessian.equals(pickle.loads(pickle.dumps(best)).hessian)
