"""Price, display, production and leftovers."""

import io
import math

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from generators.items import random_feature_item
from oracles import cycle as oracle
from oracles import features as feature_oracle
from oracles.stock_equation import integrated
from scipy.optimize import minimize_scalar
from support import (
    CREDIT,
    EOQ,
    ROOT,
    Condition,
    cost_of,
    item_from,
    model_of,
    reference,
    slow,
    slow_but,
    solved,
)

import perishlot
from perishlot import Choose, General

EPQ = {"ordering_cost": 8, "holding_cost": 0.225, "demand_rate": 1300, "production_rate": 1700}
WEEKLY = {"ordering_cost": 5, "holding_cost": 0.01, "unit_cost": 1, "cycle_length": 7}
YOGHURT = WEEKLY | {"demand_rate": 12, "deterioration_rate": 0.01, "pack_size": 12}
PRICED = EOQ | {"goal": "profit", "unit_cost": 10, "reference_price": 30, "price_elasticity": 1.5}
DECAYING = CREDIT | {"deterioration_rate": 0.8, "deterioration_shape": 1.5, "demand_slope": 300}
SHORT = {"shortages": "end", "backorder_cost": 9}
MIXED = {
    "price": DECAYING
    | {"reference_price": 12, "price_elasticity": 2, "price_response": "isoelastic"},
    "display": DECAYING | SHORT | {"stock_effect": 0.6, "goal": "profit", "max_cycle_length": 1},
    "production": DECAYING | SHORT | {"production_rate": 2500},
    "late production": DECAYING
    | SHORT
    | {"production_rate": 2500, "stock_effect": 0.6, "shortages": "start"},
    "leftovers": DECAYING | {"leftovers": "discard", "shelf_life": 0.12, "min_order": 200},
}


def test_the_textbook_production_quantity():
    best = perishlot.solve(General(**EPQ))
    assert (best.Q, best.objective) == (
        pytest.approx(626.8085, abs=1e-4),
        pytest.approx(33.18398, abs=1e-5),
    )
    assert (best.production_time, best.max_stock) == pytest.approx((best.Q / 1700, best.Q * 4 / 17))


@pytest.mark.parametrize("shortages", ["end", "start"])
def test_the_textbook_production_quantity_with_backorders(shortages):
    best = perishlot.solve(General(**EPQ, shortages=shortages, backorder_cost=0.5))
    plain, stocked = math.sqrt(2 * 8 * 1300 / (0.225 * 4 / 17)), 0.5 / 0.725
    assert (best.Q, best.objective) == pytest.approx(
        (plain / stocked**0.5, 0.225 * 4 / 17 * plain * stocked**0.5)
    )


@pytest.mark.parametrize("kind", slow_but(MIXED, *MIXED.keys() - {"late production"}))
def test_the_differential_equation_agrees_at_the_returned_policy(kind):
    best, p = perishlot.solve(General(**MIXED[kind])), oracle.filled(MIXED[kind])
    totals = integrated(p, best.T, best.t1, best.Q)
    ours = best.totals | {"max_stock": best.max_stock, "Q": best.Q}
    for name in ours.keys() & totals.keys():
        assert ours[name] == pytest.approx(totals[name], rel=1e-6, abs=1e-9), name
    assert cost_of(best) == pytest.approx(oracle.cost_of(p, totals), rel=1e-6)


@pytest.mark.parametrize("kind", MIXED)
@pytest.mark.slow
def test_the_plot_and_the_block_agree_with_the_answer(kind):
    item = General(**MIXED[kind])
    best = perishlot.solve(item)
    t, level = perishlot.plot_stock(item).lines[0].get_data()
    assert level.max() == pytest.approx(best.max_stock, rel=1e-6)
    areas = [np.trapezoid(part, t) for part in (level.clip(min=0), -level.clip(max=0))]
    assert areas == pytest.approx([best.totals["held"], best.totals["waiting"]], rel=2e-3)
    model = model_of(item)
    model.item[0].T.value *= 1.5
    assert (solved(model), model.total()) == (
        Condition.optimal,
        pytest.approx(cost_of(best), rel=1e-6),
    )


@pytest.mark.slow
def test_a_shared_limit_on_all_kinds_agrees_with_their_blocks():
    rows = [EPQ, MIXED["price"], YOGHURT | {"leftovers": "discard"}]
    results = perishlot.solve_table(pd.DataFrame(rows), space=240)
    model = model_of(*map(item_from, rows))
    model.space = pyo.Constraint(expr=sum(of.max_stock for of in model.item.values()) <= 240)
    assert (solved(model), set(results["status"])) == (Condition.optimal, {"optimal"})
    assert results["objective"].sum() == pytest.approx(model.total(), rel=1e-6)
    assert results["space_used"].sum() == pytest.approx(240)


def test_a_run_that_dwarfs_the_goods_life_has_its_closed_form():
    found = perishlot.evaluate(General(**EPQ, deterioration_rate=50), T=40)
    descent = math.log(1700 / 1300) / 50
    assert (found.max_stock, found.Q) == pytest.approx((400 / 50, 1700 * (40 - descent)), rel=1e-7)
    assert found.totals["held"] == pytest.approx(found.totals["deteriorated"] / 50, rel=1e-6)


@pytest.mark.parametrize("shortages", ["none", "end", "start"])
@pytest.mark.parametrize("lead_time", [0.05, 0.4, 1.3])
def test_the_reorder_point_counts_a_run_that_is_under_way(shortages, lead_time):
    best = perishlot.solve(
        General(**EPQ, shortages=shortages, backorder_cost=0.5, lead_time=lead_time)
    )
    deepest = best.totals["backlog"] * 4 / 17
    assert best.reorder_point == pytest.approx(1300 * lead_time - deepest)


def test_joint_pricing_and_ordering():
    """A paper's D = 200 − 4p, of which the prices from 50 on are left out."""
    best = perishlot.solve(General(**PRICED | {"demand_rate": 80, "price": Choose(5, 70)}))
    expected = minimize_scalar(
        lambda price: math.sqrt(300 * (200 - 4 * price)) - (price - 10) * (200 - 4 * price),
        bounds=(20, 40),
        options={"xatol": 1e-9},
    )
    assert (best.chosen_price, best.objective) == pytest.approx(
        (expected.x, -expected.fun), rel=1e-6
    )


@pytest.mark.parametrize(
    ("inputs", "status", "words"),
    [
        (
            EOQ | {"goal": "profit", "price": 30, "unit_cost": 5, "stock_effect": 0.5},
            "unbounded",
            "a lower stock_effect",
        ),
        slow(
            EPQ | {"deterioration_rate": 2, "ordering_cost": 900},
            "unbounded",
            "production should never stop",
        ),
        slow(
            EPQ | {"deterioration_rate": 2, "deterioration_shape": 3},
            "unbounded",
            "production should never stop",
        ),
        (EPQ | {"demand_slope": 4000}, "optimal", "demand reaches production_rate"),
        (
            EPQ | {"demand_slope": 4000, "cycle_length": 1},
            "infeasible",
            "demand reaches production_rate",
        ),
        (
            PRICED | {"unit_cost": 60, "price": Choose(5, 70)},
            "unbounded",
            "loses money at every price",
        ),
        (PRICED | {"price": Choose(5, 9)}, "optimal", "loses money at every price"),
        (YOGHURT, "infeasible", "leftovers = discard would allow an order"),
        (YOGHURT | {"shortages": "end", "backorder_cost": 5}, "optimal", "forces a shortage"),
    ],
)
def test_statuses_stay_honest(inputs, status, words):
    best = perishlot.solve(General(**inputs))
    assert (best.status, words in best.message) == (status, True), best.message


def test_leftovers_are_not_offered_where_they_would_not_help():
    assert "leftovers" not in perishlot.solve(General(**YOGHURT, max_order=84)).message


def test_a_display_that_pays_only_at_a_great_stock_is_found():
    inputs = {
        "goal": "profit",
        "demand_rate": 74.36,
        "ordering_cost": 142.3,
        "holding_cost": 0.0392,
    }
    inputs |= {
        "unit_cost": 11.85,
        "price": 17.6,
        "deterioration_cost": 3.97,
        "stock_effect": 0.02773,
    }
    item = General(**inputs, deterioration_rate=0.0001185, deterioration_shape=2)
    assert perishlot.solve_table(pd.DataFrame([item.inputs]))["status"][0] == "unbounded"
    assert perishlot.evaluate(item, T=500).objective > 1e12


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"production_rate": 1200}, "production_rate = 1200 must be greater than the demand"),
        (SHORT | {"production_rate": 2000, "backlog_decay": 1}, "production_rate.*backlog_decay"),
        ({"production_rate": 2000, "leftovers": "discard"}, "leftovers.*production_rate"),
        ({"stock_effect": 1, "leftovers": "discard"}, "leftovers.*stock_effect"),
        ({"price_elasticity": 1, "price": 4}, "reference_price is missing"),
        ({"price_elasticity": 1, "reference_price": 4}, "price is missing"),
        ({"price_elasticity": 1, "reference_price": 4, "price": 8}, "no demand is left"),
        ({"price_response": "cubic"}, "not one of linear"),
        ({"production_rate": 2000, "extra_cost": lambda cycle, p: 1}, "needs a max_cycle_length"),
    ],
)
def test_what_cannot_be_combined_is_refused_by_name(changes, words):
    with pytest.raises(ValueError, match=words):
        General(**EOQ | changes)


def test_whole_cases_on_fixed_days():
    pens = WEEKLY | {"demand_rate": 3, "pack_size": 10}
    cream = {"goal": "profit", "demand_rate": 1.5, "ordering_cost": 2, "holding_cost": 0.01}
    cream |= {"unit_cost": 1, "price": 3, "pack_size": 12, "shelf_life": 7}
    rows = [
        pens,
        YOGHURT,
        YOGHURT | {"deterioration_rate": 0},
        YOGHURT | {"shortages": "end", "backorder_cost": 5},
        cream,
    ]
    results = perishlot.solve_table(pd.DataFrame(rows).assign(leftovers="discard"))
    assert (results["Q"].tolist(), results["T"].tolist()) == ([30, 96, 84, 96, 12], [7] * 5)
    assert results["discarded"][[0, 2, 4]].tolist() == pytest.approx([9, 0, 1.5], abs=1e-7)
    assert results["objective"][3] == pytest.approx(2.95, abs=0.01)


def test_the_catalogue_can_be_delivered_on_fixed_days():
    items = perishlot.read_scenarios(ROOT / "data/samples/synthetic_groceries.csv").assign(
        cycle_length=7
    )
    assert perishlot.solve_table(items)["message"].str.contains("leftovers = discard").all()
    results = perishlot.solve_table(items.assign(leftovers="discard"))
    assert set(results["status"]) == {"optimal"}
    assert (results["Q"] % items["pack_size"] == 0).all()


def test_a_surplus_to_reach_a_price_break():
    item = General(**WEEKLY, demand_rate=12, price_breaks="100:0.7", leftovers="discard")
    best = perishlot.solve(item)
    assert (best.Q, best.objective) == pytest.approx((100, (5 + 70 + 0.01 * 7 * (42 + 16)) / 7))
    assert perishlot.evaluate(item).objective == pytest.approx(best.objective)
    assert perishlot.evaluate(item, Q=90).discarded == pytest.approx(6)
    with pytest.raises(ValueError, match="less than the 84"):
        perishlot.evaluate(item, Q=80)


def test_sensitivity_moves_the_new_inputs():
    moved = perishlot.sensitivity(General(**EPQ), changes=[-40, 100]).set_index("parameter")
    assert moved.loc["production_rate", "status"].tolist() == ["invalid", "optimal"]
    assert moved.loc["production_rate", "Q"].iloc[1] == pytest.approx(
        math.sqrt(2 * 8 * 1300 / 0.225 / (1 - 13 / 34))
    )


def test_columns_appear_only_with_their_feature():
    plain = perishlot.solve_table(reference("papers")[0].head(1)).columns
    for inputs, added in (
        (EPQ, {"production_time"}),
        (YOGHURT | {"leftovers": "discard"}, {"discarded"}),
    ):
        assert (
            set(perishlot.solve_table(pd.DataFrame([inputs])).columns) - {*plain, *inputs} == added
        )


def test_units_and_typed_headers_of_the_new_inputs():
    text = "Demand rate;Ordering cost;Holding cost;Production Rate;Time unit\n"
    text += "1300;8;0,225;20.400/year;month\n"
    for source in (io.StringIO(text), perishlot.read_scenarios(io.StringIO(text))):
        assert perishlot.solve_table(source)["Q"][0] == pytest.approx(626.8085)


@pytest.mark.parametrize("number", [750, 1129])
@pytest.mark.slow
def test_rounding_in_an_endless_run_with_a_display_is_no_gain(number):
    rng = np.random.default_rng(11)
    item, time = [random_feature_item(rng) for _ in range(number + 1)][-1]
    best = perishlot.solve_table(pd.DataFrame([item])).iloc[0]
    least, _ = feature_oracle.brute_force(oracle.filled(item), time)
    assert cost_of(best) == pytest.approx(least, rel=1e-6)
