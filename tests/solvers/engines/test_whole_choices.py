"""Chosen inputs that are whole numbers, and wide ranges, against enumeration and closed forms."""

import math

import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import EOQ

import perishlot
from perishlot import Choose, General, Input, define_model, solve, when

INPUTS = {"drops": Input("deliveries for each order", domain="positive"), "fee": Input("per drop")}
Split = define_model(
    "split", inputs=INPUTS, extra_cost=lambda cycle, p: p.fee * p.drops + 9 * cycle.held / p.drops
)


def cost(drops, fee):
    return math.sqrt(2 * 1200 * (50 + fee * drops) * (3 + 9 / drops))


@given(st.floats(0.002, 300), st.sampled_from([5, 20, 400]))
@pytest.mark.slow
def test_the_best_whole_number(fee, most):
    best = solve(Split(**EOQ, fee=fee, drops=Choose(0, most, integer=True)))
    assert best.objective == pytest.approx(min(cost(n, fee) for n in range(1, most + 1)), rel=1e-7)
    assert best.objective == pytest.approx(cost(round(best.chosen_drops), fee), rel=1e-7)


@pytest.mark.slow
def test_a_table_mixes_whole_continuous_and_fixed_values():
    cells = ["choose integer 1 to 8", "choose 1 to 30", "Choose whole numbers from 0.5 to 90", 3]
    table = pd.DataFrame([EOQ | {"model": "split", "fee": 1.3, "drops": cell} for cell in cells])
    for source in (table, perishlot.read_scenarios(table, models=Split)):
        results = perishlot.solve_table(source, models=Split)
        expected = [8, math.sqrt(150 / 1.3), 11, math.nan]
        assert results["chosen_drops"].tolist() == pytest.approx(expected, rel=1e-5, nan_ok=True)
        assert results["message"].tolist() == [
            "the high end of its range decides drops",
            "",
            "",
            "",
        ]


@pytest.mark.slow
def test_a_whole_number_beside_a_continuous_choice_and_a_condition():
    best = solve(Split(**EOQ, fee=Choose(1.3, 5), drops=Choose(1, 60, integer=True)))
    assert best.chosen == {"fee": 1.3, "drops": 11}

    Capped = define_model(
        "capped",
        inputs=INPUTS,
        extra_cost=lambda cycle, p: (
            when(p.drops <= 6.5, 1.3, 5) * p.drops + 9 * cycle.held / p.drops
        ),
    )
    best = solve(Capped(**EOQ, drops=Choose(1, 60, integer=True)))
    assert (best.chosen_drops, best.objective) == (6, pytest.approx(cost(6, 1.3)))


@pytest.mark.parametrize(
    ("inputs", "cause"),
    [
        ({"credit_period": Choose(0.2, 0.8, integer=True)}, "has no whole number in its range"),
        (
            {"credit_period": "choose integer 5 to 30 days", "time_unit": "year"},
            "only in the row's own unit",
        ),
    ],
)
def test_ranges_that_cannot_be_whole_are_refused(inputs, cause):
    with pytest.raises(ValueError, match=cause):
        General(**EOQ, **inputs)


@pytest.mark.slow
@pytest.mark.parametrize("widest", [1e3, 1e6, 1e10])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_wide_range_from_zero_is_searched_on_every_scale(widest, sign):
    """The only gain is in a bump around 7, beyond which the cost is flat."""
    Bump = define_model(
        "bump",
        inputs={"size": Input("", domain="any")},
        extra_cost=lambda cycle, p: -30 * (p.size / 7) ** 2 * pyo.exp(1 - (p.size / 7) ** 2),
    )
    best = solve(Bump(**EOQ, size=Choose(*sorted([0, sign * widest]))))
    assert best.objective == pytest.approx(math.sqrt(2 * 1200 * 20 * 3), rel=1e-7)
    assert best.chosen_size == pytest.approx(7 * sign, rel=1e-3)
