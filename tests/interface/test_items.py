"""One item from Python: its inputs, statuses and printed form."""

import inspect
import math
import pickle

import pandas as pd
import pytest
from support import EOQ, example_of, item_from, slow

import perishlot
from perishlot import General

# Its local optimum is beaten only by cycles of an astronomical length.
FADING_SLOWLY = {"shortages": "end", "backorder_cost": 3, "plateau_start": 1, "plateau_end": 2}
FADING_SLOWLY |= {"tail_decay": 0.2, "deterioration_rate": 1, "deterioration_shape": 4}
WALKING = {"shortages": "end", "backlog_decay": 5, "backorder_cost": 1, "lost_sale_cost": 0.01}


@pytest.mark.parametrize(
    ("changes", "status", "words"),
    [
        ({"holding_cost": 0}, "unbounded", "holding_cost"),
        ({"holding_cost": 0, "deterioration_rate": 0.5}, "unbounded", "holding_cost"),
        ({"holding_cost": 0, "goal": "profit", "price": 1e6}, "unbounded", "profit keeps rising"),
        ({"ordering_cost": 0}, "unbounded", "ordering_cost"),
        ({"shortages": "start"}, "unbounded", "backorder_cost"),
        (WALKING, "unbounded", "lost_sale_cost"),
        ({"plateau_start": 1, "plateau_end": 2, "tail_decay": 1}, "unbounded", "max_cycle_length"),
        slow(FADING_SLOWLY, "unbounded", "demand fades"),
        ({"cycle_length": 2, "max_cycle_length": 1}, "infeasible", "max_cycle_length 1"),
        ({"cycle_length": 2, "shelf_life": 1}, "infeasible", "shelf_life 1"),
        ({"cycle_length": 2, "demand_slope": -1200}, "infeasible", "demand reaches 0"),
        ({"min_order": 9, "max_order": 8}, "infeasible", "min_order 9 exceeds max_order 8"),
        (
            {"min_order": 13, "max_order": 23, "pack_size": 12},
            "infeasible",
            "no multiple of pack_size",
        ),
        ({"min_order": 500, "shelf_life": 0.1}, "infeasible", "shelf_life 0.1"),
        ({"cycle_length": 50, "deterioration_rate": 100}, "failed", "overflow"),
        ({"cycle_length": 50, "deterioration_rate": 100, "min_order": 5}, "failed", "overflow"),
        ({"demand_rate": 1e308, "holding_cost": 1e308}, "failed", "overflow"),
    ],
)
def test_no_numbers_without_an_optimum(changes, status, words):
    best = perishlot.solve(General(**EOQ | changes))
    assert best.status == status
    assert words in best.message
    assert all(map(math.isnan, (best.T, best.Q, best.objective, *best.totals.values())))
    assert "nan" not in repr(best)


@pytest.mark.parametrize(
    ("changes", "cycle", "words"),
    [
        ({"max_cycle_length": 0.1}, 0.1, "max_cycle_length decides"),
        ({"holding_cost": 0, "max_cycle_length": 1e7}, 1e7, "max_cycle_length decides"),
        ({"shelf_life": 0.1}, 0.1, "shelf_life decides"),
        ({"demand_slope": -12000}, 0.1, "demand runs out"),
        ({"ordering_cost": 0, "min_order": 120}, 0.1, "min_order decides"),
        ({"max_order": 120}, 0.1, "max_order decides"),
        (WALKING | {"max_cycle_length": 30}, 30, "max_cycle_length decides"),
        ({"shortages": "end", "cycle_length": 1}, 1, "no stock is held"),
    ],
)
def test_a_deciding_bound_is_named(changes, cycle, words):
    best = perishlot.solve(General(**EOQ | changes))
    assert (best.status, best.T) == ("optimal", pytest.approx(cycle, rel=1e-9))
    assert words in best.message


def test_steep_decay_is_refined_to_the_closed_form():
    best = perishlot.solve(General(**EOQ, deterioration_rate=60, cycle_length=1))
    assert best.max_stock == pytest.approx(1200 * math.expm1(60) / 60, rel=1e-8)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"holding_cost": -1}, "holding_cost = -1 must not be negative"),
        ({"holding_cost": math.nan}, "holding_cost = 'NaN' is not a number"),
        ({"holding_cost": math.inf}, "not a finite number"),
        ({"holding_cost": "lots"}, "'lots' is not a number"),
        ({"holding_cost": True}, "is not a number"),
        ({"holding_cost": [1, 2]}, "is not a number"),
        ({"holdng_cost": 1}, "did you mean holding_cost"),
        ({"demand_rate": None}, "demand_rate is missing"),
        ({"deterioration_shape": 0}, "greater than 0"),
        ({"plateau_start": 2, "plateau_end": 1}, "plateau_start = 2 must not come after"),
        ({"tail_decay": 1}, "needs a plateau_end"),
        ({"shortages": "ends"}, "did you mean end"),
        ({"goal": "profit"}, "price is missing"),
        ({"demand_decline": 0.1}, "not an input of general"),
        ({"unit_cost": 1, "price_breaks": "9:0.9|5:0.8"}, "rise"),
        ({"unit_cost": 1, "price_breaks": "9:2"}, "fall"),
        ({"unit_cost": 1, "price_breaks": "cheap"}, "quantity:cost"),
        ({"credit_period": "30 days"}, "time_unit"),
        ({"cumulative_hazard": lambda age, p: 1 + age}, "0 at age 0"),
        ({"extra_cost": 3}, "must be a function"),
        ({"demand_curve": lambda t: t}, "demand_curve"),
        ({"demand_curve": lambda t, p: math.sin(t)}, "demand_curve"),
        ({"demand_curve": lambda t, p: p.demand_rate * (1 - t), "max_cycle_length": 5}, "negative"),
    ],
)
def test_bad_input_is_a_value_error(changes, words):
    with pytest.raises(ValueError, match=words):
        perishlot.solve(General(**EOQ | changes))


def test_bad_rows_leave_the_others_solved():
    rows = [
        EOQ,
        EOQ | {"model": "genral"},
        {"model": "trapezoidal_demand"},
        EOQ | {"cycle_length": 9, "deterioration_rate": 999},
        EOQ,
    ]
    results = perishlot.solve_table(pd.DataFrame(rows, index=list("abcde")))
    assert results["status"].tolist() == ["optimal", "invalid", "invalid", "failed", "optimal"]
    assert results.loc["b", "message"].startswith("row b: model = 'genral'")
    assert "cycle_length is missing" in results.loc["c", "message"]
    assert results.loc["e", "Q"] == pytest.approx(200)
    assert (
        " ".join(results.columns[:10]) == "name model status case T t1 Q max_stock goal objective"
    )


def test_an_empty_dataframe_gives_an_empty_table():
    assert perishlot.solve_table(pd.DataFrame([EOQ]).head(0)).empty


def test_evaluate_costs_any_policy():
    item = General(**EOQ, max_order=500)
    own = perishlot.evaluate(item, T=0.5)
    assert (own.Q, own.objective) == pytest.approx((600, 50 / 0.5 + 3 * 300))
    assert (own.status, own.message) == ("evaluated", "this policy breaks max_order 500")
    short = perishlot.evaluate(item.replace(shortages="end", backorder_cost=6), T=0.4, t1=0.3)
    assert short.breakdown == pytest.approx({"ordering": 125, "holding": 405, "backorders": 90})


@pytest.mark.parametrize(
    ("changes", "policy"),
    [
        ({}, {}),
        ({}, {"T": -1}),
        ({}, {"T": 1, "t1": 0.5}),
        ({"shortages": "end"}, {"T": 1}),
        ({"demand_slope": -1200}, {"T": 2}),
    ],
)
def test_evaluate_refuses_what_is_no_policy(changes, policy):
    with pytest.raises(ValueError, match=r"\b(T|t1)\b"):
        perishlot.evaluate(General(**EOQ | changes), **policy)


def test_items_are_values():
    item = General(name="<milk>", **EOQ, time_unit="year", credit_period="73 days")
    assert item.credit_period == pytest.approx(0.2)
    assert pickle.loads(pickle.dumps(item)) == item == eval(repr(item))
    assert item.replace(holding_cost=4) != item
    assert "holding_cost" in inspect.signature(General).parameters
    with pytest.raises(AttributeError, match="replace"):
        item.holding_cost = 4
    best = perishlot.solve(item)
    assert "<milk>: optimal" in repr(best)
    assert "&lt;milk&gt;" in best._repr_html_()


def test_each_case_keeps_its_own_optimum():
    row = example_of("declining_market")
    cases = perishlot.solve(item_from(row)).cases.set_index("case")
    assert cases["best"].to_dict() == {"M <= T": True, "M > T": False}
    assert cases.loc["M > T", "T"] == row["credit_period"]
    without_credit = perishlot.solve(item_from(row | {"credit_period": 0})).cases.set_index("case")
    assert "cannot occur" in without_credit.loc["M > T", "message"]


def test_a_function_is_read_afresh_at_each_solve():
    surcharge = [0]
    item = General(**EOQ, extra_cost=lambda cycle, p: surcharge[0])
    assert perishlot.solve(item).max_stock == pytest.approx(200)
    surcharge[0] = 150
    assert perishlot.solve(item).max_stock == pytest.approx(400)
