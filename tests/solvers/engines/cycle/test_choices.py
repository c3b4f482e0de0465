"""Inputs that are decisions."""

import io
import math
import pickle

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from oracles import cycle as oracle
from scipy.optimize import minimize, minimize_scalar
from support import CREDIT, EOQ, INPUTS, REFERENCE, Condition, cost_of, model_of, solved

import perishlot
from perishlot import Choose, General, Input, define_model
from perishlot.solvers.engines.cycle.chosen_inputs import joint_nlp

COSTS = {"goal": "profit", "ordering_cost": 80, "unit_cost": 4, "holding_cost": 1.5}


Shop = define_model(
    "shop",
    inputs={"niche": Input("size of the dear market", default=1), "effort": Input("advertising")},
    demand_curve=lambda t, p: (
        (3000 / (1 + pyo.exp(2 * (p.price - 8))) + 400 * p.niche / (1 + pyo.exp(p.price - 22)))
        * (1 + p.effort) ** 0.3
    ),
    extra_cost=lambda cycle, p: 900 * p.effort * cycle.T,
)


def demand(price, niche=1, effort=0):
    markets = 3000 / (1 + np.exp(2 * (price - 8))) + 400 * niche / (1 + np.exp(price - 22))
    return markets * (1 + effort) ** 0.3


def profit(price, niche=1, effort=0):
    """By the EOQ formula."""
    sales = demand(price, niche, effort)
    return (price - 4) * sales - np.sqrt(2 * 80 * 1.5 * sales) - 900 * effort


def best_price(function, low=5, high=30):
    prices = np.linspace(low, high, 5001)
    near = prices[function(prices).argmax()]
    optimum = minimize_scalar(
        lambda price: -function(price), bounds=(near - 0.01, near + 0.01), options={"xatol": 1e-10}
    )
    return optimum.x, -optimum.fun


def test_the_better_of_two_markets_on_both_sides_of_their_tie():
    niches = np.linspace(1.3, 1.8, 21)
    table = pd.DataFrame(COSTS | {"model": "shop", "niche": niches, "price": "choose 5 to 30"})
    results = perishlot.solve_table(table, models=Shop)
    expected = np.array(
        [best_price(lambda price, niche=niche: profit(price, niche)) for niche in niches]
    )
    assert expected[0, 0] < 10 < expected[-1, 0]
    assert results["chosen_price"].to_numpy() == pytest.approx(expected[:, 0], abs=1e-5)
    assert results["objective"].to_numpy() == pytest.approx(expected[:, 1], rel=1e-9)


def test_two_choices_are_converged_together_by_ipopt(monkeypatch):
    sizes, run = [], joint_nlp.run_ipopt
    monkeypatch.setattr(joint_nlp, "run_ipopt", lambda *of: sizes.append(len(of[1])) or run(*of))
    best = perishlot.solve(Shop(**COSTS, price=Choose(5, 30), effort=Choose(0, 20)))
    expected = minimize(
        lambda x: -profit(x[0], 1, x[1]),
        [7, 3],
        method="Nelder-Mead",
        options={"xatol": 1e-8, "fatol": 1e-10},
    )
    assert (best.chosen_price, best.chosen_effort) == pytest.approx(expected.x, abs=1e-4)
    assert (best.objective, sizes[0] % 4) == (pytest.approx(-expected.fun, rel=1e-9), 0)


@pytest.mark.parametrize("cycle", [None, 0.25])
def test_whole_packs_each_with_its_own_price(cycle):
    """With T fixed as well, only a few prices sell a whole number of packs."""
    prices = np.linspace(5, 30, 2_000_001)
    best = perishlot.solve(Shop(**COSTS, price=Choose(5, 30), pack_size=230, cycle_length=cycle))
    profits = []
    for quantity in 230 * np.arange(1, 4):
        clearing_price = np.interp(-quantity / cycle, -demand(prices), prices) if cycle else prices
        profits.append(
            np.max((clearing_price - 4 - 80 / quantity) * demand(clearing_price) - 0.75 * quantity)
        )
    assert (best.status, best.Q) == ("optimal", 230 * (1 + np.argmax(profits)))
    assert best.objective == pytest.approx(max(profits), rel=1e-7)


def test_whole_packs_may_favour_the_market_that_loses_with_any_quantity():
    niches, size = np.linspace(1.6, 1.8, 41), 520
    table = pd.DataFrame(COSTS | {"model": "shop", "niche": niches, "price": "choose 5 to 30"})
    relaxed = perishlot.solve_table(table, models=Shop)
    packed = perishlot.solve_table(table.assign(pack_size=size), models=Shop)
    assert ((relaxed["chosen_price"] > 12) != (packed["chosen_price"] > 12)).any()

    def best_with(niche, quantity):
        return best_price(lambda p: (p - 4 - 80 / quantity) * demand(p, niche) - 0.75 * quantity)[1]

    expected = [max(best_with(niche, size * packs) for packs in (1, 2, 3)) for niche in niches]
    assert packed["objective"].to_numpy() == pytest.approx(expected, rel=1e-7)


def test_a_price_on_the_edge_of_what_a_minimum_order_allows():
    best = perishlot.solve(Shop(**COSTS, price=Choose(5, 30), min_order=310, shelf_life=0.1))
    assert (best.status, demand(best.chosen_price)) == ("optimal", pytest.approx(3100))


@pytest.mark.parametrize(
    ("name", "high", "end"),
    [("credit_period", 0.5, "high"), ("deterioration_shape", 3, "high"), ("unit_cost", 12, "low")],
)
def test_an_end_that_decides_is_named(name, high, end):
    inputs, low = CREDIT | {"deterioration_rate": 0.4}, 0 if name == "credit_period" else 0.5
    best = perishlot.solve(General(**inputs | {name: Choose(low, high)}))
    value = high if end == "high" else low
    expected = oracle.brute_force(oracle.filled(inputs | {name: value}), 0.1)[0]
    assert (best.chosen, best.objective) == ({name: value}, pytest.approx(expected, rel=1e-6))
    assert best.message == f"the {end} end of its range decides {name}"


def test_a_published_model_can_choose():
    item = perishlot.MarkdownProfit(
        **EOQ,
        unit_cost=2,
        price=5,
        backorder_cost=4,
        deterioration_rate=0.1,
        salvage_fraction=Choose(-1, 2),
    )
    best = perishlot.solve(item)
    assert (best.chosen_salvage_fraction, "valid values" in best.message) == (1, True)


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"holding_cost": Choose(0, 3)}, "unbounded", "holding_cost"),
        ({"demand_rate": Choose(0, 900)}, "unbounded", "demand_rate nears 0"),
        ({"price": Choose(1, 9)}, "optimal", "price makes no difference"),
        (
            {"unit_cost": Choose(1, 9), "price_breaks": "5000:3.9"},
            "optimal",
            "low end of its valid values",
        ),
        (
            {"price": Choose(1, 9), "min_order": 500, "shelf_life": 0.1},
            "infeasible",
            "no price in its range",
        ),
    ],
)
def test_statuses(changes, status, words):
    best = perishlot.solve(General(**EOQ | changes))
    assert (best.status, words in best.message) == (status, True), best.message


def test_cells_units_and_the_way_back():
    text = (
        "name;demand_rate;ordering_cost;holding_cost;credit_period;interest_charged_rate;time_unit\n"
        "a;1200;Choose 12,5 to 50 €;3;;;year\n"
        "b;1200;50;3;choose 73 to 146 days;choose 5 to 9%;year\n"
        "c;1200;50;3;;;year\n"
    )
    frame = perishlot.read_scenarios(io.StringIO(text))
    assert frame.loc[1, ["credit_period", "interest_charged_rate"]].tolist() == [
        "choose 0.2 to 0.4",
        "choose 0.05 to 0.09",
    ]
    for results in map(perishlot.solve_table, (frame, io.StringIO(text))):
        assert results["Q"].tolist() == pytest.approx([100, 200, 200])
        assert results["chosen_ordering_cost"].tolist() == pytest.approx(
            [12.5, np.nan, np.nan], nan_ok=True
        )


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"price": "choose 9 to 5"}, "low to high"),
        ({"price": "choose 5-9"}, "like choose 5 to 40"),
        ({"price": "choose 5 to lots"}, "not a number"),
        ({"price": "choose -9 to -5"}, "no values to choose"),
        ({"pack_size": "choose 5 to 9"}, "pack_size = 'choose 5 to 9' cannot be chosen"),
        ({"demand_decline": "choose 0 to 1"}, "not an input of general"),
        ({"plateau_start": "choose 5 to 9", "plateau_end": 4}, "must not come after"),
        (dict.fromkeys(("price", "unit_cost", "holding_cost"), "choose 5 to 9"), "at most 2"),
    ],
)
def test_bad_choices(changes, words):
    results = perishlot.solve_table(pd.DataFrame([EOQ | changes, EOQ]))
    assert (results["status"].tolist(), words in results["message"][0]) == (
        ["invalid", "optimal"],
        True,
    )
    with pytest.raises(ValueError, match=words):
        General(**EOQ | changes)


@pytest.mark.parametrize("ends", [(5, 5), (1, math.inf), (None, 3)])
def test_choose_needs_a_range(ends):
    with pytest.raises(ValueError, match="Choose"):
        Choose(*ends)


def test_in_a_block_it_is_a_bounded_variable():
    item = pickle.loads(pickle.dumps(Shop(**COSTS, price=Choose(5, 30))))
    model = model_of(item)
    assert model.item[0].price.bounds == (5, 30)
    model.dear = pyo.Constraint(expr=model.item[0].price >= 9)
    assert solved(model) == Condition.optimal
    assert (model.item[0].price.value, -model.total()) == pytest.approx(
        best_price(profit, 9), rel=1e-6
    )


def test_under_a_shared_limit():
    table = pd.DataFrame([COSTS | {"model": "shop", "price": Choose(5, 10)}] * 2)
    results = perishlot.solve_table(table, models=Shop, space=600)
    price, expected = best_price(lambda of: (of - 4 - 80 / 300) * demand(of) - 0.75 * 300, 5, 10)
    assert results["chosen_price"].tolist() == pytest.approx([price] * 2, rel=1e-5)
    assert results["objective"].tolist() == pytest.approx([expected] * 2, rel=1e-6)


def test_evaluate_sensitivity_and_the_plot():
    item = Shop(**COSTS, price=Choose(5, 30), lead_time=0.01)
    own = perishlot.evaluate(item, T=0.5, price=31)
    assert (own.Q, own.chosen_price) == (pytest.approx(demand(31) / 2), 31)
    assert own.message == "this policy breaks the range of price"
    with pytest.raises(ValueError, match="give its value"):
        perishlot.evaluate(item, T=0.5)
    best = perishlot.solve(item)
    assert best.reorder_point == pytest.approx(0.01 * demand(best.chosen_price))
    assert cost_of(best) == pytest.approx(cost_of(perishlot.evaluate(item, best.T, **best.chosen)))

    moved = perishlot.sensitivity(item, values={"niche": [3], "price": [9]})
    assert moved["objective"].tolist() == pytest.approx(
        [best_price(lambda of: profit(of, 3))[1], profit(9)]
    )
    assert "price" not in set(perishlot.sensitivity(item, changes=[5])["parameter"])
    x, y = perishlot.plot_objective(item, against="price").lines[0].get_data()
    assert y[np.isfinite(y)] == pytest.approx(profit(x[np.isfinite(y)]), rel=1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::perishlot.SlipWarning")
def test_a_chosen_price_is_settled_where_production_only_just_keeps_up():
    table = pd.read_csv(INPUTS / "production_with_chosen_price.csv")
    best = perishlot.solve_table(table)
    assert best["status"].tolist() == ["optimal", "optimal"]
    factors = np.tile([0.8, 0.99, 0.9999, 1.0001, 1.01, 1.2], 2)
    rows = table.index.repeat(6)
    prices = best["chosen_price"].to_numpy()[rows] * factors
    others = perishlot.solve_table(table.loc[rows].assign(price=prices).reset_index(drop=True))
    profits = others["objective"].to_numpy().reshape(2, 6)
    assert np.all(np.nanmax(profits, axis=1) <= best["objective"])
    assert np.nanmax(profits, axis=1) == pytest.approx(best["objective"].to_numpy(), rel=1e-3)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::perishlot.SlipWarning")
def test_a_chosen_price_fills_whole_packs_when_the_cycle_is_at_its_limit():
    table = pd.read_csv(REFERENCE / "mixed_features.csv").query("name in ('r351', 'r570')")
    best = perishlot.solve_table(table)
    assert best["status"].tolist() == ["optimal", "optimal"]
    assert best["T"].to_numpy() == pytest.approx(table["max_cycle_length"].to_numpy(), rel=1e-5)
    for factor in (0.99, 0.9999, 1.0001, 1.01):
        other = perishlot.solve_table(table.assign(price=best["chosen_price"] * factor))
        assert np.all(other["objective"] <= best["objective"] * (1 + 1e-6))


@pytest.mark.filterwarnings("ignore::perishlot.SlipWarning")
@pytest.mark.slow
def test_a_chosen_price_goes_on_past_a_case_border_where_limits_fix_both_times():
    # The shelf life fixes the stock time, and the minimum the shortage. The border is t1 = mu1.
    table = pd.read_csv(INPUTS / "price_across_a_border.csv")
    grid = table.loc[[0] * 131].assign(price=np.linspace(1.1, 1.23, 131))
    on_grid = perishlot.solve_table(grid.reset_index(drop=True))
    assert on_grid["case"].nunique() > 1
    (best,) = perishlot.solve_table(table)["objective"]
    assert best >= on_grid["objective"].max() * (1 - 1e-7)
