"""Users' curves and costs with conditions or narrow features, against SciPy and closed forms."""

import math
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from scipy.integrate import quad
from scipy.optimize import minimize_scalar
from support import (
    CREDIT,
    EOQ,
    assert_within_tolerance,
    item_from,
    more_seeds,
    reference,
    slow,
    slow_but,
)

import perishlot
from perishlot import Choose, General, Input, define_model, evaluate, maximum, solve, when
from perishlot.items import scenario_of
from perishlot.solvers.engines.routing import needs_stages
from perishlot.solvers.engines.stages.driver import solve_rows

pytestmark = pytest.mark.filterwarnings("ignore::perishlot.SlipWarning")
SETS_OF_FEATURES = ("general", "buying_terms", "leftovers", "market", "production")
FRESH = {"demand_rate": 1000, "ordering_cost": 100, "holding_cost": 2, "unit_cost": 10}
BASE = FRESH | {"deterioration_rate": 0.1}
SPEND = {"spend": Input("spent per unit time", time_power=-1)}


def positive(x):
    return (x + abs(x)) / 2


# Each of these was once refused, failed, or got a wrong answer that was called optimal.
ONCE_WRONG = {
    "wide_range": (
        {
            "inputs": SPEND,
            "demand_curve": lambda t, p: p.demand_rate * (1 + p.spend**4 / (500**4 + p.spend**4)),
            "extra_cost": lambda cycle, p: p.spend * cycle.T,
        },
        BASE | {"goal": "profit", "price": 15, "spend": Choose(0, 1e6)},
        7623.56,
    ),
    "one_day_promotion": (
        {"demand_curve": lambda t, p: p.demand_rate + pyo.Expr_if(abs(t - 78) <= 0.5, 30, 0)},
        BASE
        | {
            "demand_rate": 3,
            "holding_cost": 0.005,
            "deterioration_rate": 0.0003,
            "max_cycle_length": 365,
        },
        # The cycle ends as the promotion begins, so its cost has the closed form for plain decay.
        (100 + (10 + 0.005 / 0.0003) * (1e4 * math.expm1(0.0003 * 77.5) - 3 * 77.5)) / 77.5,
    ),
    "narrow_peak": (
        {"demand_curve": lambda t, p: p.demand_rate + 20000 * pyo.exp(-(((t - 0.1) / 0.01) ** 2))},
        BASE | {"max_cycle_length": 1},
        1121.0117,
    ),
    "ramp": (
        {"demand_curve": lambda t, p: p.demand_rate * (t + 0.12 - abs(t - 0.12)) / 0.24},
        BASE,
        749.18951,
    ),
    "customer_credit": (
        {
            "extra_cost": lambda cycle, p: cycle.sales_integral(
                lambda t: 1.2 * positive(t - 0.1) - 1.5 * positive(0.1 - t)
            )
        },
        BASE | {"credit_period": 0.15},
        791.96113,
    ),
    "credit_from_300_units": (
        {
            "extra_cost": lambda cycle, p: (
                1.5 * pyo.Expr_if(cycle.Q >= 300, cycle.financed - cycle.banked, cycle.held)
            )
        },
        BASE | {"credit_period": 0.1},
        858.41877,
    ),
    "dearer_long_cycles": (
        {"extra_cost": lambda cycle, p: pyo.Expr_if(cycle.T <= 0.2, 0, 1.0) * cycle.held},
        BASE | {"credit_period": 0.1},
        802.01004,
    ),
    "power_pattern": (
        {"demand_curve": lambda t, p: p.demand_rate * t**-0.75 / 4},
        BASE | {"cycle_length": 1, "shortages": "end", "backorder_cost": 8},
        597.9568,
    ),
    "price_past_zero_demand": (
        {"demand_curve": lambda t, p: p.demand_rate - 20 * p.price},
        BASE | {"goal": "profit", "price": Choose(10, 60)},
        7508.6696,
    ),
    "stock_that_grows": ({"cumulative_hazard": lambda age, p: -0.05 * age}, FRESH, 546.05334),
    "exp_in_derived": (
        {
            "inputs": SPEND,
            "extra_cost": lambda cycle, p: p.spend * cycle.T,
            "derived": {"deterioration_rate": lambda p: 0.8 * pyo.exp(-0.01 * p.spend)},
        },
        FRESH | {"spend": Choose(0, 500)},
        980.75423,
    ),
    "quadratic_demand": (
        {"demand_curve": lambda t, p: p.demand_rate + p.demand_slope * t + 150 * t**2},
        BASE | {"demand_rate": 100, "demand_slope": -200},
        164.50445,
    ),
}


@pytest.mark.parametrize(
    "name", slow_but(ONCE_WRONG, "one_day_promotion", "ramp", "credit_from_300_units")
)
def test_models_that_were_once_wrong(name):
    parts, inputs, objective = ONCE_WRONG[name]
    best = solve(define_model(name, **parts)(**inputs))
    assert (best.status, best.objective) == ("optimal", pytest.approx(objective, rel=1e-6))


def least_cost(demand, breaks, longest, ordering_cost=100):
    """With h = 2 and no decay, holding costs 2·∫t·D. The demand is smooth between the `breaks`."""
    grid = np.union1d(np.linspace(0, longest, 300), breaks)
    held = np.cumsum([0, *(quad(lambda t: t * demand(t), *ends)[0] for ends in pairwise(grid))])
    costs = (ordering_cost + 2 * held[1:]) / grid[1:]

    def within(k):
        def cost(cycle):
            return (
                ordering_cost + 2 * (held[k] + quad(lambda t: t * demand(t), grid[k], cycle)[0])
            ) / cycle

        return minimize_scalar(cost, bounds=grid[k : k + 2], options={"xatol": 1e-12}).fun

    near = range(max(costs.argmin(), 1), min(costs.argmin() + 2, len(grid) - 1))
    return min(costs.min(), *map(within, near))


@pytest.mark.parametrize(
    ("demand", "breaks"),
    [
        (
            lambda t, f: 1000 + 3e6 * f.exp(-(((t - 0.25) / 2e-4) ** 2)),
            np.linspace(0.248, 0.252, 41),
        ),
        (lambda t, f: 1000 + 9e3 / (1 + ((t - 0.13) / 1e-3) ** 2), np.linspace(0.12, 0.14, 21)),
        (lambda t, f: 1000 + 400 * f.tanh((t - 0.1) * 3000), np.linspace(0.097, 0.103, 13)),
        (lambda t, f: maximum(600, 2000 - 3e4 * t**2), [(1400 / 3e4) ** 0.5]),
        more_seeds(
            lambda t, f: when(f.sin(40 * t) >= 0.5, 1300, 800),
            [(k / 6 + 2 * n) * math.pi / 40 for k in (1, 5) for n in range(6)],
        ),
        (lambda t, f: when(t < 0.1, 900, 1000) * (1 + 0.9 * f.sin(150 * t)), [0.1]),
    ],
    ids=["peak", "long tails", "step", "curved kink", "weekends", "ripples"],
)
@pytest.mark.slow
def test_no_feature_of_a_curve_is_missed(demand, breaks):
    costs = FRESH | {"demand_rate": None}
    best = solve(General(**costs, max_cycle_length=1, demand_curve=lambda t, p: demand(t, pyo)))
    expected = least_cost(lambda t: demand(t, math), breaks, 1)
    assert (best.status, best.objective) == ("optimal", pytest.approx(expected, rel=1e-6))


@pytest.mark.slow
def test_a_late_peak_that_is_worth_waiting_for():
    def demand(t, p):
        return 3 + 5e4 * pyo.exp(-(((t - 600) / 0.05) ** 2))

    best = solve(
        General(goal="profit", price=4, ordering_cost=100, holding_cost=0.005, demand_curve=demand)
    )
    peak = 2500 * math.sqrt(math.pi)
    profit = 12 + (peak * (4 - 0.005 * 600) - 100) / best.T - 0.0075 * best.T
    assert (best.T, best.objective) == pytest.approx((600.15, profit), rel=1e-4)


@pytest.mark.slow
def test_no_cycle_passes_the_pole_of_an_expiry_date():
    item = General(**EOQ, unit_cost=10, cumulative_hazard=lambda age, p: pyo.log(1.3 / (1.3 - age)))
    assert solve(item.replace(extra_cost=idle)).objective == pytest.approx(solve(item).objective)


def test_a_case_that_is_too_thin_to_hit_by_chance_is_found():
    full_truck = General(**EOQ, extra_cost=lambda cycle, p: when(abs(cycle.Q - 333) <= 0.01, 0, 40))
    assert solve(full_truck).Q == 332.99


def test_an_open_side_is_approached_but_not_touched():
    best = solve(General(**EOQ, extra_cost=lambda cycle, p: when(cycle.Q < 150, 0, 40)))
    assert 150 * (1 - 1e-7) < best.Q < 150
    assert best.case == "150 > Q"


def test_a_smooth_model_keeps_to_the_fast_search():
    def is_staged(**functions):
        return needs_stages(scenario_of(General(**CREDIT, **functions)).rows(np.arange(1)))[0]

    assert not is_staged(cumulative_hazard=lambda age, p: pyo.log(181 / (181 - age)))
    assert not is_staged(
        demand_curve=lambda t, p: p.demand_rate * pyo.exp(-3 * t) * (2 + pyo.sin(6 * t))
    )
    assert not is_staged(cumulative_hazard=lambda age, p: -pyo.log(1 - age / 2))
    assert not is_staged(extra_cost=lambda cycle, p: when(p.price > 12, 3, 4))
    assert is_staged(extra_cost=lambda cycle, p: abs(cycle.Q - 5))


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("papers", slice(6)),
        ("two_optima", slice(26, 32)),
        *((name, slice(3)) for name in SETS_OF_FEATURES),
        *(more_seeds(name, slice(3, 32)) for name in SETS_OF_FEATURES),
    ],
    ids=str,
)
@pytest.mark.slow
def test_the_usual_cycle_as_stages_meets_the_reference(name, part):
    rows, expected = (table[part] for table in reference(name))
    answers = [
        solve_rows(scenario_of(item_from(row)).rows(np.arange(1))).best
        for row in rows.to_dict("records")
    ]
    results = pd.concat(map(pd.DataFrame, answers)).assign(name=rows["name"].to_numpy())
    results["objective"] = np.copysign(results["cost"], expected["objective"].to_numpy())
    assert_within_tolerance(results, expected)


def idle(cycle, p):
    """A condition that changes nothing."""
    return when(cycle.Q >= 1e9, 1, 0)


@pytest.mark.parametrize(
    "inputs",
    [
        {"shortages": "end", "lead_time": 0.1},
        pytest.param(
            {"shortages": "start", "lead_time": 0.3, "backlog_decay": 2}, marks=pytest.mark.slow
        ),
        pytest.param(
            {
                "shortages": "end",
                "lead_time": 0.004,
                "production_rate": 3000,
                "max_cycle_length": 2,
            },
            marks=pytest.mark.slow,
        ),
    ],
)
def test_a_model_with_a_condition_has_every_figure_of_one_without(inputs):
    item = General(**CREDIT, **inputs, deterioration_rate=0.3, backorder_cost=9, lost_sale_cost=8)
    for answer in (solve, lambda each: evaluate(each, T=0.3, t1=0.2)):
        plain, staged = answer(item), answer(item.replace(extra_cost=idle))
        for name in ("objective", "Q", "max_stock", "reorder_point", "totals", "breakdown"):
            assert getattr(staged, name) == pytest.approx(getattr(plain, name), rel=2e-5)


@pytest.mark.slow
def test_a_model_with_a_condition_shares_a_limit():
    Freight = define_model("freight", extra_cost=lambda cycle, p: when(cycle.Q >= 250, 0, 30))
    table = pd.DataFrame([EOQ | {"model": "freight"}, EOQ | {"model": "general"}])
    results = perishlot.solve_table(table, models=Freight, space=400)
    assert results["Q"].tolist() == pytest.approx([250, 150], rel=1e-5)


@pytest.mark.parametrize("is_staged", [False, slow(True)])
def test_a_backlog_curve_of_ones_own(is_staged):
    inputs = BASE | {"shortages": "end", "backorder_cost": 3, "lost_sale_cost": 12}
    expected = solve(General(**inputs, backlog_decay=0.4, backlog_form="hyperbolic"))
    own = General(
        **inputs,
        backlog_curve=lambda wait, p: 1 / (1 + 0.4 * wait),
        extra_cost=idle if is_staged else None,
    )
    best = solve(own)
    assert (best.objective, best.t1) == pytest.approx((expected.objective, expected.t1), rel=1e-5)
    with pytest.raises(ValueError, match="backlog_curve must be a share, from 0 to 1"):
        solve(own.replace(backlog_curve=lambda wait, p: 1.2 + 0 * wait))


@pytest.mark.slow
def test_customers_who_wait_only_so_long():
    """Nobody is lost while the shortage is shorter than their patience, which then binds."""
    best = solve(
        General(
            **EOQ,
            shortages="end",
            backorder_cost=1,
            lost_sale_cost=50,
            backlog_curve=lambda wait, p: when(wait <= 0.05, 1, 0),
        )
    )
    expected = minimize_scalar(
        lambda t1: (50 + 1800 * t1**2 + 600 * 0.05**2) / (t1 + 0.05),
        bounds=(0, 1),
        options={"xatol": 1e-10},
    )
    assert (best.objective, best.T - best.t1) == pytest.approx((expected.fun, 0.05), rel=1e-6)


def test_an_input_that_a_curve_would_ignore_is_refused():
    with pytest.raises(
        ValueError, match="demand_slope = 5 cannot be combined with demand_curve, unless"
    ):
        General(**EOQ, demand_slope=5, demand_curve=lambda t, p: p.demand_rate)
    with pytest.raises(ValueError, match="backlog_decay = 2 cannot be combined with backlog_curve"):
        General(**EOQ, shortages="end", backlog_decay=2, backlog_curve=lambda wait, p: 0.5)


@pytest.mark.parametrize(
    ("curve", "function", "name", "value"),
    [
        ("demand_curve", lambda t, p: 900 + t, "demand_rate", 1200),
        ("cumulative_hazard", lambda age, p: 0.2 * age**2, "deterioration_rate", 0.1),
        ("cumulative_hazard", lambda age, p: 0.2 * age**2, "deterioration_shape", 2),
        ("backlog_curve", lambda wait, p: 0.5, "backlog_form", "hyperbolic"),
    ],
)
def test_an_input_that_a_curve_replaces_is_refused(curve, function, name, value):
    inputs = EOQ | {"shortages": "end", "backorder_cost": 9, name: value}
    for build in (define_model("own", **{curve: function}), partial(General, **{curve: function})):
        with pytest.raises(
            ValueError, match=f"{name} = .* cannot be combined with {curve}, unless"
        ):
            build(**inputs)


def test_such_an_input_is_accepted_if_any_function_reads_it():
    def staying(wait, p):
        return 1 / (1 + wait) if p.backlog_form == "hyperbolic" else pyo.exp(-wait)

    inputs = EOQ | {"shortages": "end", "backorder_cost": 9, "backlog_form": "hyperbolic"}
    own = General(
        **inputs,
        backlog_curve=staying,
        demand_curve=lambda t, p: 1200,
        extra_cost=lambda cycle, p: p.demand_rate / 100,
        lost_sale_cost=8,
    )
    expected = General(**inputs | {"ordering_cost": 62}, backlog_decay=1, lost_sale_cost=8)
    assert solve(own).objective == pytest.approx(solve(expected).objective)


@pytest.mark.parametrize("horizon", [None, 1])
def test_a_hazard_that_jumps_is_refused(horizon):
    with pytest.raises(ValueError, match=r"cumulative_hazard jumps at the age 0\.05,"):
        solve(
            General(
                **FRESH,
                horizon=horizon,
                cumulative_hazard=lambda age, p: age**0.5 + when(age >= 0.05, 0.1, 0),
            )
        )
