"""The six models that are written as equations, against the reference and the oracle."""

import pandas as pd
import pytest
from generators.staged_items import random_staged_item
from oracles.stages import brute_force, figures_at, judged
from support import STAGED, more_seeds, reference, slow_but, staged_example

import perishlot
from perishlot import Choose, evaluate, solve

pytestmark = pytest.mark.filterwarnings("ignore::perishlot.SlipWarning")


@pytest.mark.parametrize("model", slow_but(STAGED, "two_level_credit"))
def test_reference(model):
    rows, expected = reference("stages")
    own = (rows["model"] == model).to_numpy()
    results = perishlot.solve_table(rows[own], workers=1)
    assert results["status"].tolist() == ["optimal"] * 15
    assert results["objective"].tolist() == pytest.approx(
        expected["objective"][own].tolist(), rel=1e-6
    )
    for name in ("T", "t1", "Q"):
        assert results[name].tolist() == pytest.approx(expected[name][own].tolist(), rel=1e-3)


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, *map(more_seeds, (1, 2, 3))])
def test_the_oracle_meets_the_reference(first):
    rows, expected = (table[first::4] for table in reference("stages"))
    for row, answer in zip(rows.to_dict("records"), expected.to_dict("records"), strict=True):
        item = {name: value for name, value in row.items() if value == value}
        best = brute_force(item, 0.7 * answer["T"])
        assert abs(best["cost"]) == pytest.approx(abs(answer["objective"]), rel=1e-7)


@pytest.mark.parametrize(
    ("model", "seed"),
    [
        ("two_prices", 161),  # the second price gains less than the coarse mesh can tell
        ("two_prices", 563),  # the time of the change has two optima
        ("two_warehouses", 492),  # the rented store stays empty
        ("two_warehouses", 1248),  # the longest cycle wins, beyond a hump
        ("staged_production", 652),  # a stage has no length, and nothing decays
        ("full_shelf", 1358),  # the shelf all but empties
        *((model, seed) for model in STAGED for seed in range(5)),
    ],
)
@pytest.mark.slow
def test_synthetic_items_against_the_oracle(model, seed):
    item, time = random_staged_item(model, seed)
    row = perishlot.solve_table(pd.DataFrame([item])).iloc[0].to_dict()
    assert judged(item, time, row) == "optimal"


@pytest.mark.parametrize("seed", [429, *map(more_seeds, (65, 261))])
@pytest.mark.slow
def test_a_huge_lot_that_has_rotted_away_sells_nothing(seed):
    # Demand rises, so a cycle that went on selling from an empty shelf would gain without end.
    item, time = random_staged_item("imperfect_quality", seed)
    decay = item["deterioration_rate"] * time ** item["deterioration_shape"]
    for shape in (3, 5, 8):
        item |= {"deterioration_rate": decay / time**shape, "deterioration_shape": shape}
        rows = [item | {"max_cycle_length": limit} for limit in (None, 1e5, 1e9, 1e12)]
        results = perishlot.solve_table(pd.DataFrame(rows), workers=1)
        assert judged(item, time, results.iloc[0].to_dict()) == "optimal"
        assert results["objective"].tolist() == pytest.approx([results["objective"][0]] * 4)


@pytest.mark.parametrize("model", STAGED)
@pytest.mark.slow
def test_evaluating_the_optimum_gives_it_back_and_other_cycles_are_worse(model):
    item = staged_example(model)
    best = solve(item)
    again = evaluate(item, T=best.T, t1=best.t1, **best.chosen)
    assert (again.status, again.case) == ("evaluated", best.case)
    assert (again.objective, again.Q) == pytest.approx((best.objective, best.Q), rel=1e-7)
    assert sum(best.breakdown.values()) == pytest.approx(best.objective)

    longer = evaluate(item, T=1.3 * best.T)
    assert (longer.objective < best.objective) == (best.goal == "profit")
    row = vars(longer) | {f"chosen_{name}": value for name, value in longer.chosen.items()}
    exact = figures_at({"model": model, **item.inputs}, row)
    assert abs(exact["cost"]) == pytest.approx(longer.objective, rel=1e-7)


def test_a_policy_that_the_equations_forbid_is_refused():
    shelf = staged_example("full_shelf")
    with pytest.raises(ValueError, match=r"this policy is not possible.*shelf_space"):
        evaluate(shelf, T=20, Q=5000)
    with pytest.raises(ValueError, match="discount is not chosen in this item"):
        evaluate(shelf, T=1, discount=2)
    assert (
        evaluate(shelf.replace(max_cycle_length=1), T=2).message
        == "this policy breaks max_cycle_length 1"
    )


def test_each_case_has_its_own_optimum():
    cases = solve(staged_example("two_warehouses")).cases.set_index("case")
    assert cases["best"].to_dict() == {"own store only": False, "both stores": True}
    assert cases.loc["own store only", "max_stock"] == 100
    assert cases.loc["own store only", "message"] == "own(0) <= own_capacity decides the optimum"

    cases = solve(staged_example("two_warehouses").replace(own_capacity=1e5)).cases
    assert cases["status"].tolist() == ["optimal", "infeasible"]


def test_an_order_on_the_threshold_is_exactly_on_it():
    best = solve(staged_example("two_level_credit"))
    assert (best.Q, best.message) == (250, "credit_min_order <= Q decides the optimum")
    assert best.case == "credit_min_order <= Q, credit_period - customer_credit_period <= T"


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        (
            "two_warehouses",
            {"max_cycle_length": None, "lost_sale_cost": 0.1},
            "in the stage that ends at T",
        ),
        ("two_level_credit", {"ordering_cost": 0, "credit_min_order": 0}, "as T shrinks to 0"),
        more_seeds(
            "staged_production", {"ordering_cost": 1e6}, "in the stage that ends at slow_end"
        ),
        ("staged_production", {"backlog_share": 0, "lost_sale_cost": 3}, "ends at restart"),
        (
            "imperfect_quality",
            {"holding_cost": 0, "deterioration_rate": 0},
            "profit keeps rising as T grows",
        ),
    ],
)
@pytest.mark.slow
def test_unbounded(model, changes, message):
    best = solve(staged_example(model).replace(**changes))
    assert best.status == "unbounded"
    assert message in best.message


@pytest.mark.parametrize(
    ("model", "changes", "message"),
    [
        ("two_prices", {"demand_slope": 5}, "demand_slope <= 0"),
        ("imperfect_quality", {"screening_rate": 900}, "screening_rate"),
        ("two_level_credit", {"cycle_length": 2, "demand_slope": -900}, "demand"),
    ],
)
def test_infeasible(model, changes, message):
    best = solve(staged_example(model).replace(**changes))
    assert best.status == "infeasible"
    assert message in best.message


@pytest.mark.slow
def test_a_chosen_input_beats_every_fixed_value():
    item = staged_example("two_level_credit").replace(credit_min_order=0, interest_earned_rate=0.3)
    best = solve(item.replace(customer_credit_period=Choose(0.02, 0.3)))
    fixed = solve(item.replace(customer_credit_period=0.02))
    assert (best.objective, best.chosen_customer_credit_period) == pytest.approx(
        (fixed.objective, 0.02)
    )
    assert best.message == "the low end of its range decides customer_credit_period"

    item = staged_example("two_warehouses").replace(
        rent_per_cycle=0, holding_cost=3, rented_holding_cost=2
    )
    best = solve(item.replace(own_capacity=Choose(0, 1e6)))
    assert (
        best.objective
        <= min(solve(item.replace(own_capacity=units)).objective for units in (0, 20, 300)) + 1e-6
    )
