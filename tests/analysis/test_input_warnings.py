"""Warnings for what is legal but probably a slip."""

import io
import warnings

import numpy as np
import pandas as pd
import pytest
from support import CREDIT, EOQ, INPUTS, ROOT

import perishlot
from perishlot import General, SlipWarning, fit_deterioration, solve_table


@pytest.mark.parametrize(
    ("file", "words", "rows"),
    [
        ("blank_unit_cost", "makes the goods free", [0]),
        ("rates", "% a year is probably a slip", [0, 2]),
        ("days_in_year_row", "another unit", [0]),
        ("lead_time_days_demand_years", "lead_time is 3,702 cycles", [0]),
        ("loss", "loses money", [0, 1, 2]),
        ("totals_unlabelled", "row of totals", [2]),
        ("daily_sales", "sales history", [0, 1, 2]),
        ("rising_demand", "demand restarts", [1]),
    ],
)
def test_a_slip_is_warned_of_in_its_rows_alone(file, words, rows):
    with pytest.warns(SlipWarning, match=words):
        results = solve_table(INPUTS / f"{file}.csv")
    assert set(results["status"]) == {"optimal"}
    for text in (words, "warning: "):
        assert np.flatnonzero(results["message"].str.contains(text)).tolist() == rows


@pytest.mark.filterwarnings("default")
def test_every_command_sums_up_its_warnings_and_exits_0(cli, saved, tmp_path):
    items = saved(
        pd.concat([pd.read_csv(INPUTS / "loss.csv")[:1]] * 40).drop(columns="name").to_csv()
    )
    page = tmp_path / "report.html"
    for command, *options in (
        ["solve"],
        ["sensitivity", "--parameters", "ordering_cost", "--changes", "10"],
        ["report", "-o", page, "--pictures", "0"],
    ):
        status, _, errors = cli(command, items, *options)
        assert (status, errors.count("\n")) == (0, 1)
        assert "and 35 more: the price is below" in errors
    attention = page.read_text().partition("need attention")[2].partition("Order list")[0]
    assert attention.count("the price is below") == 40


def test_no_wolf_is_cried():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SlipWarning)
        solve_table(ROOT / "data/samples/synthetic_groceries.csv")
        fit_deterioration(ROOT / "data/samples/synthetic_waste.csv")
        perishlot.solve(General(**CREDIT, goal="profit", lead_time=0.5))
        solve_table(pd.DataFrame([EOQ | {"demand_rate": demand} for demand in (100, 200, 300)]))
        solve_table(ROOT / "data/samples/papers.csv")
    # That paper does take interest of 500% and 700%.
    assert {str(of.message).partition("_")[0] for of in caught} == {"chaudhary-1: interest"}


def test_a_quantity_column_counts_units_and_others_are_listed():
    records = pd.read_csv(INPUTS / "fit_qty.csv").assign(store="north")
    with pytest.warns(UserWarning, match="'Qty' as count|not used in the fit: store") as caught:
        fit = fit_deterioration(records).iloc[0]
    assert len(caught) == 2
    assert (fit.deterioration_rate, fit.deterioration_shape) == pytest.approx((0.0125, 2.46), 2e-3)


def test_records_without_sound_units_are_warned_of():
    with pytest.warns(SlipWarning, match="strawberries, salmon: no sound units"):
        assert set(fit_deterioration(INPUTS / "fit_only_spoiled.csv")["status"]) == {"fitted"}


@pytest.mark.parametrize("file", ["inspection_counts", "spoiled_on_arrival"])
def test_inspection_counts_are_noticed_and_fit_exactly_once_declared(file):
    with pytest.warns(SlipWarning, match="0.9% spoiled by age 7, where 21% were"):
        fit_deterioration(INPUTS / f"{file}.csv")
    fit = fit_deterioration(INPUTS / f"{file}.csv", defaults={"last_sound_age": 0}).iloc[0]
    early, late = -np.log([206 / 261, 72 / 261])
    shape = np.log2(late / early)
    assert (fit.deterioration_rate, fit.deterioration_shape) == pytest.approx(
        (early / 7**shape, shape)
    )
    assert "warning" not in fit.message
    assert fit.get("lost_on_arrival") == (8 / 265 if "arrival" in file else None)


def test_ages_in_whole_days_are_not_taken_for_inspection_counts():
    rng = np.random.default_rng(1)
    life, sale = 6 * rng.weibull(2.5, 3000), rng.uniform(0, 8, 3000)
    records = pd.DataFrame({"age": np.ceil(np.minimum(life, sale)), "spoiled": life < sale})
    assert fit_deterioration(io.StringIO(records.to_csv()))["message"][0] == ""
