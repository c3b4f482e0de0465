"""Inputs that shape a model's equations, and `two_echelons`."""

import math

import pandas as pd
import pytest
from support import EOQ, Condition, model_of, more_seeds, reference, solved

import perishlot
from perishlot import Choose, Input, TwoEchelons, define_model, solve

DEPOT = EOQ | {"ordering_cost": 600, "shipment_cost": 40, "depot_holding_cost": 0.5}
DEPOT |= {"max_cycle_length": 9}


def without_decay(count):
    """The classic cost of a warehouse that feeds one retailer."""
    return math.sqrt(2 * 1200 * (600 + 40 * count) * (3 + 0.5 * (count - 1)) / count)


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, *map(more_seeds, range(1, 6))])
def test_the_reference_set(first):
    rows, expected = (table.iloc[first::6] for table in reference("two_echelons"))
    results = perishlot.solve_table(rows, workers=1)
    assert results["chosen_shipments"].tolist() == expected["chosen_shipments"].tolist()
    for name, tolerance in (("objective", 1e-6), ("T", 1e-4), ("Q", 1e-4)):
        assert results[name].tolist() == pytest.approx(expected[name].tolist(), rel=tolerance)


def test_rows_may_differ_in_their_counts():
    counts = [1, 2, 3, "choose 0 to 3.5", 2.5, 0, "choose 1.2 to 1.8", "choose integer 1 to 1000"]
    table = pd.DataFrame(DEPOT | {"model": "two_echelons", "shipments": counts})
    results = perishlot.solve_table(table)
    assert results["objective"][:4].tolist() == pytest.approx([*map(without_decay, (1, 2, 3, 3))])
    assert results["message"][4:].str.contains("must be a whole number from 1 to 50").all()


def test_evaluate_and_a_block_take_one_number():
    item = TwoEchelons(**DEPOT, shipments=Choose(1, 3, integer=True))
    assert perishlot.evaluate(item, T=1, shipments=2).objective == pytest.approx(680 + 1050)
    with pytest.raises(ValueError, match="a block needs one number for shipments"):
        item.block()
    model = model_of(item.replace(shipments=2))
    assert (solved(model), model.total()) == (Condition.optimal, pytest.approx(without_decay(2)))
    with pytest.raises(ValueError, match="shipments shapes this block's equations"):
        model.item[0].shipments = 3


def in_drops(cycle, p):
    assert type(p.drops) is int
    stock = cycle.level("stock")
    for number in range(p.drops):
        start = {stock: stock.at(0)} if number else {}
        cycle.stage(f"drop_{number}", {stock: -p.demand_rate}, start=start, end={stock: 0})
    cycle.Q = p.drops * stock.at(0)
    fees = {f"fee_{number}": 9 * number for number in range(p.drops)}
    return {"ordering": p.ordering_cost, "holding": p.holding_cost * cycle.integral(stock), **fees}


def test_a_count_may_decide_which_figures_there_are():
    InDrops = define_model(
        "in_drops", equations=in_drops, inputs={"drops": Input("", domain="count")}
    )
    best = solve(InDrops(**EOQ, drops=Choose(1, 4), max_cycle_length=5))
    assert (best.chosen_drops, best.objective) == (3, pytest.approx(math.sqrt(7200 * 77 / 3)))
    assert best.chosen_drop_1 == pytest.approx(2 * best.T / 3)


def test_a_count_needs_equations():
    with pytest.raises(ValueError, match="the count drops needs equations"):
        define_model("counted", inputs={"drops": Input("", domain="count")})


def test_its_inputs_stay_a_users_own_columns_beside_older_models():
    row = perishlot.TwoWarehouses._definition.example | {"model": "two_warehouses"}
    results = perishlot.solve_table(pd.DataFrame([row | {"shipments": 12}]))
    assert (results["status"][0], results["shipments"][0]) == ("optimal", 12)
