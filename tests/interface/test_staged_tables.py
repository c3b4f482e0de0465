"""Models written as equations in tables, commands and pictures, and what they must not disturb."""

import io

import numpy as np
import pandas as pd
import pytest
from matplotlib import pyplot
from support import EOQ, STAGED, slow_but, staged_example

import perishlot
from perishlot import Input, define_model, solve_table


def frame(text):
    return pd.read_csv(io.StringIO(text))


@pytest.mark.parametrize("model", slow_but(STAGED, "full_shelf", "two_level_credit"))
def test_a_template_solves(model, cli, saved):
    status, out, _ = cli("solve", saved(cli("template", model)[1]), "--format", "csv")
    assert (status, frame(out)["status"].tolist()) == (0, ["optimal"])


@pytest.mark.slow
def test_a_table_mixes_them_with_others_and_converts_their_units(cli, saved):
    path = saved(
        "model,time_unit,demand_rate,ordering_cost,holding_cost,backorder_cost,own_capacity,"
        "rented_holding_cost,rented_deterioration_rate,deterioration_shape,unit_cost\n"
        "two_warehouses,year,3650,200,1,9,100,2,0.5,2,10\n"
        "Two-Warehouses,day,10,200,1/year,9/year,100,2/year,0.5/year,2,10\n"
        "general,year,1200,50,3,,,,,,\n"
    )
    status, out, _ = cli("solve", path, "--format", "csv")
    yearly, daily, plain = frame(out).itertuples()
    assert status == 0
    assert pytest.approx((yearly.T, yearly.Q), rel=1e-5) == (daily.T / 365, daily.Q)
    assert (plain.Q, plain.rent, np.isnan(plain.chosen_tw)) == (pytest.approx(200), 0, True)

    cases = frame(cli("solve", path, "--cases", "--format", "csv")[1])
    assert cases["case"].tolist() == [*["own store only", "both stores"] * 2, "single case"]


def test_a_users_column_with_the_name_of_a_new_input_still_passes_through(recwarn):
    table = pd.DataFrame([EOQ | {"shelf_space": "aisle 4", "Salvage price": 3, "slow_rate": 7}])
    results = solve_table(table)
    assert results.iloc[0, -4:].tolist() == ["", "aisle 4", 3, 7]
    assert not recwarn


def test_a_users_model_keeps_a_name_or_an_input_that_the_collection_now_has():
    Shelf = define_model("full_shelf", extra_cost=lambda cycle, p: 150)
    Rated = define_model(
        "rated", inputs={"Slow_Rate": Input("a fee")}, extra_cost=lambda cycle, p: p.Slow_Rate
    )
    table = pd.DataFrame(
        [EOQ | {"model": "full_shelf"}, EOQ | {"model": "rated", "Slow_Rate": 150}]
    )
    assert solve_table(table, models=[Shelf, Rated])["Q"].tolist() == pytest.approx([400, 400])


def test_shared_limits_and_plans_refuse_them_by_name():
    table = pd.DataFrame([{"model": "full_shelf", **staged_example("full_shelf").inputs}])
    with pytest.raises(ValueError, match="full_shelf is written as equations, so it cannot share"):
        solve_table(table, space=100)
    with pytest.warns(UserWarning, match="does not use|is written as equations") as notes:
        plan = perishlot.plan_orders(table.assign(time_unit="day"), start="2027-03-01", days=3)
    refusal = "'full_shelf' is written as equations, which a dated plan"
    assert any(refusal in str(note.message) for note in notes)
    assert plan.orders.empty


@pytest.mark.slow
def test_sensitivity_moves_their_own_inputs():
    item = staged_example("two_warehouses")
    table = perishlot.sensitivity(item, "own_capacity", changes=[40])
    moved = perishlot.solve(item.replace(own_capacity=140))
    assert (table["objective"][0], table["chosen_tw"][0]) == pytest.approx(
        (moved.objective, moved.chosen_tw)
    )


def test_the_plot_stacks_every_level():
    item = staged_example("two_warehouses")
    best, ax = perishlot.solve(item), perishlot.plot_stock(item)
    assert ax.get_legend_handles_labels()[1] == ["own", "rented", "backlog"]
    t, net = ax.lines[0].get_data()
    assert (t[-1], net[0], net[-1]) == pytest.approx(
        (best.T, best.max_stock, -best.totals["backlog"])
    )
    assert np.interp(best.t1, t, net) == pytest.approx(0, abs=1e-6)
    pyplot.close("all")


@pytest.mark.slow
def test_the_report_explains_them(cli, saved, tmp_path):
    status, *_ = cli(
        "report", saved(cli("template", "two_level_credit")[1]), "-o", tmp_path / "report.html"
    )
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert (status, page.count("<svg"), "nan" in page.split()) == (0, 4, False)
