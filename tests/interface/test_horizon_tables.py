"""A horizon in tables, commands and pictures, and what it must not disturb."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import EOQ

import perishlot
from perishlot import Choose, General, Input, define_model, evaluate, solve, solve_table, when

YEAR = General(**EOQ, horizon=1)
ITEMS = """name,demand_rate,ordering_cost,holding_cost,time_unit,horizon,lead_time,aisle
season,1200,50,3,year,6 months,0.01,A
staple,1200,50,3,year,,,B
broken,-1,50,3,year,1,,C
"""


def frame(text):
    return pd.read_csv(io.StringIO(text))


def test_only_a_table_with_a_horizon_gains_a_column():
    table = frame(ITEMS)
    plain = solve_table(table.assign(horizon=np.nan))
    results = solve_table(table)
    assert "order_count" not in plain
    assert results.drop(columns="order_count").columns.tolist() == plain.columns.tolist()
    assert results["order_count"].fillna(0).tolist() == [3, 0, 0]
    assert results.loc[1, "Q"] == plain.loc[1, "Q"]


def test_the_command_lists_each_order_and_loses_no_row(cli, saved):
    status, out, _ = cli("solve", saved(ITEMS), "--orders", "--format", "csv")
    orders = frame(out)
    assert status == 1
    assert orders["aisle"].tolist() == list("AAABC")
    assert orders["order_time"][:3].tolist() == pytest.approx(np.arange(3) / 6 - 0.01)
    assert orders["Q"][:4].tolist() == pytest.approx([200] * 4)
    assert orders["status"][4] == "invalid"
    assert "this order repeats" in cli("solve", saved(ITEMS), "--orders")[1]


@pytest.mark.slow
def test_the_report_and_the_plots_show_the_whole_horizon(cli, saved, tmp_path):
    cli("report", saved(ITEMS), "-o", tmp_path / "report.html", "--item", "season")
    page = (tmp_path / "report.html").read_text()
    assert "first of 3 orders in 182 days" in page
    assert "Lasts until" in page
    times, levels = perishlot.plot_stock(YEAR).lines[0].get_data()
    assert np.trapezoid(levels, times) == pytest.approx(100)
    assert (times[-1], levels.max()) == pytest.approx((1, 200))
    assert perishlot.plot_objective(YEAR).lines[0].get_xdata().tolist() == list(range(3, 10))
    pyplot.close("all")


def test_sensitivity_counts_the_orders():
    table = perishlot.sensitivity(YEAR, ["horizon"], changes=[-50, 100])
    assert table["order_count"].tolist() == [3, 12]
    assert table["objective_change_percent"].tolist() == pytest.approx([0, 0], abs=1e-7)


def test_a_schedule_of_ones_own():
    mine = evaluate(YEAR.replace(max_order=800), orders=[0, 0.25])
    assert mine.orders["Q"].tolist() == pytest.approx([300, 900])
    assert mine.objective == pytest.approx(100 + 3 * 600 * (0.25**2 + 0.75**2))
    assert mine.message == "this schedule breaks max_order 800"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"T": 0.2}, "give only orders"),
        ({"orders": []}, "a list of finite times"),
        ({"orders": [0.1, 0.5]}, "order 1 arrives at 0.1, but shortages = none needs it at 0"),
        ({"orders": [0, 0.6, 0.3]}, "order 2 arrives at 0.6, in a cycle from 0.6 to 0.3"),
        ({"orders": [0, 1.5]}, "must rise from 0 to the horizon 1"),
        ({"orders": {"delivery": [0], "end": [0.9]}}, "ends at 0.9, not at the horizon 1"),
        ({"orders": pd.DataFrame({"Q": [5]})}, "needs a column `delivery`"),
    ],
)
def test_an_impossible_schedule_is_refused(arguments, message):
    with pytest.raises(ValueError, match=message):
        evaluate(YEAR, **arguments)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        ({"pack_size": 12}, "pack_size = 12 cannot be combined with horizon; `perishlot plan`"),
        ({"unit_cost": 2, "price_breaks": "9:1"}, "price_breaks = 9:1 cannot .* `perishlot plan`"),
        ({"leftovers": "discard"}, "leftovers = 'discard' cannot be combined"),
        ({"production_rate": 5000}, "production_rate = 5000 cannot be combined"),
        ({"cycle_length": 0.1}, "use max_cycle_length or equal_cycles"),
        ({"shortages": "start", "ageing": "cycle"}, "age counts from each delivery"),
        ({"holding_cost": Choose(1, 2)}, "cannot be chosen over a horizon"),
        ({"demand_slope": -2400}, "horizon = 1 is past 0.5, when falling demand reaches 0"),
        ({"horizon": None, "equal_cycles": "yes"}, "equal_cycles = 'yes' needs a horizon"),
        ({"horizon": 0}, "horizon = 0 must be greater than 0"),
        ({"extra_cost": lambda cycle, p: when(cycle.Q > 9, 0, 1)}, "a condition on cycle.Q"),
        (
            {"demand_curve": lambda t, p: p.demand_rate * (1 - 2 * t)},
            "negative at t = 0.505; end the horizon",
        ),
    ],
)
def test_what_does_not_combine_is_refused_by_name(inputs, message):
    with pytest.raises(ValueError, match=message):
        solve(YEAR.replace(**inputs))


def test_blocks_and_shared_limits_refuse_a_horizon():
    with pytest.raises(ValueError, match="cannot be combined with horizon"):
        YEAR.block()
    with pytest.raises(ValueError, match="a horizon cannot be combined with a shared space"):
        solve_table(frame(ITEMS), space=100)


def test_the_warning_about_a_trend_suggests_a_horizon():
    trend = EOQ | {"demand_slope": 900, "goal": "profit", "price": 15, "unit_cost": 10}
    messages = solve_table(pd.DataFrame([trend, trend | {"horizon": 1}]))["message"]
    assert "set a horizon" in messages[0]
    assert messages[1] == ""


def test_a_column_of_the_users_own_called_horizon_passes_through():
    with pytest.warns(UserWarning, match="horizon"):
        results = solve_table(pd.DataFrame([EOQ | {"horizon": "long term"}]))
    assert (results["Q"][0], results["horizon"][0]) == (pytest.approx(200), "long term")
    shop = pd.DataFrame([EOQ | {"time_unit": "day", "horizon": "long term", "pack_size": 6}])
    assert len(perishlot.plan_orders(shop, start="2027-03-01", days=2).orders)


@pytest.mark.parametrize("name", ["horizon", "Horizon", "equal_cycles"])
def test_an_older_model_keeps_its_own_input_of_that_name(name):
    model = define_model(
        "older", inputs={name: Input("a fee")}, extra_cost=lambda cycle, p: getattr(p, name)
    )
    assert pytest.approx(400) == solve(model(**EOQ, **{name: 150})).Q
    table = pd.DataFrame([EOQ | {"model": "older", name: 150}, EOQ])
    results = solve_table(table, models=[model])
    assert results["Q"].tolist() == pytest.approx([400, 200])
    assert results.columns[-1] == "message"
