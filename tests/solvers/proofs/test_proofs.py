"""Proofs against the reference optima, against wrong answers, and in tables and commands."""

import io
import runpy

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    CREDIT,
    EOQ,
    REFERENCE,
    ROOT,
    cost_of,
    item_from,
    more_seeds,
    reference,
    slow,
    staged_example,
)

from perishlot import Choose, General, Solution, evaluate, minimum, solve, solve_table, when
from perishlot.formulations.cycle.long_cycles import LongCycles
from perishlot.formulations.inputs.rows import inputs_of
from perishlot.items import scenario_of
from perishlot.solvers.engines.cycle.driver import local_optima, solve_rows_from
from perishlot.solvers.engines.routing import solve_rows
from perishlot.solvers.proofs.driver import prove_row
from perishlot.solvers.proofs.enclosures import HIGH, LOW
from perishlot.solvers.proofs.regions import RIEMANN, Regions

AMPLE_TIME = 600
DECAYING = CREDIT | {"deterioration_rate": 0.5, "deterioration_shape": 3.5}
SHORT = {"shortages": "end", "backorder_cost": 8}
SETS = ("papers", "five_models", "general", "two_optima", "buying_terms", "leftovers")


def row_of(item):
    return scenario_of(item).rows(np.arange(1))


@pytest.mark.parametrize(
    ("name", "part"),
    [
        ("papers", slice(None)),
        *((name, slice(0, 6)) for name in ("general", "two_optima", "buying_terms")),
        *(slow(name, slice(6, 30)) for name in SETS[1:]),
        *(more_seeds(name, slice(None)) for name in SETS[1:]),
        *(slow(name, slice(0, 5)) for name in ("market", "production")),
        *(more_seeds(name, slice(5, None)) for name in ("market", "production")),
    ],
    ids=str,
)
def test_the_reference_is_proved_and_no_bound_is_past_it(name, part):
    table, expected = (frame[part] for frame in reference(name))
    results = solve_table(table, prove=True, time_limit=AMPLE_TIME, workers=1)
    assert results["proved"].all()
    assert results["proved_to"].isna().all()
    lead = (expected["objective"] - results["bound"]) * np.where(results["goal"] == "cost", 1, -1)
    assert (lead / expected["objective"].abs()).between(0, 1e-6).all()


@pytest.mark.parametrize("part", [slice(0, 8), slow(slice(8, None))], ids=str)
def test_from_the_second_optimum_the_proof_finds_the_first(part):
    table, expected = (frame[part] for frame in reference("two_optima"))
    for (_, inputs), best in zip(table.iterrows(), expected.itertuples(), strict=True):
        row = row_of(item_from(inputs))
        optima = local_optima(row)
        stock = np.where(row.p.shortages == "start", optima["T"] - optima["t1"], optima["t1"])
        far = np.hypot(np.log(optima["T"] / best.T), (optima["t1"] - best.t1) / best.T).argmax()
        cycle = optima["T"][far]
        wrong = evaluate(item_from(inputs), cycle, optima["t1"][far])
        answer = solve_rows_from(row, np.array([[stock[far], cycle - stock[far]]])).best
        answer |= {
            name: np.array([value])
            for name, value in (("T", cycle), ("cost", cost_of(wrong)), ("stock_time", stock[far]))
        }
        proof = prove_row(row, answer, AMPLE_TIME)
        assert proof.is_proved
        assert "the search missed" in proof.note
        assert abs(proof.best["cost"][0]) == pytest.approx(abs(best.objective), rel=1e-6)
        assert proof.best["T"][0] == pytest.approx(best.T, rel=1e-4)


def example(name):
    names = runpy.run_path(ROOT / "examples" / f"{name}.py")
    model = next(value for value in names.values() if hasattr(value, "_definition"))
    return model(**names["EXAMPLE"])


PRICED = DECAYING | {"goal": "profit", "reference_price": 15, "price_elasticity": 1.5}
ITEMS = {
    "packs": lambda: General(**DECAYING, **SHORT, pack_size=70, price_breaks="300:9.9"),
    "chosen price": lambda: General(**PRICED | {"price": Choose(11, 40)}),
    "present value": lambda: example("present_value"),
    "production": lambda: General(**DECAYING, production_rate=3000),
    "display": lambda: General(**DECAYING, **SHORT, goal="profit", stock_effect=0.9),
    "leftovers": lambda: General(**DECAYING, shelf_life=0.1, pack_size=70, leftovers="discard"),
    "expiry date": lambda: example("expiry_date"),
    "whole number": lambda: example("preservation").replace(spend=Choose(0, 500, integer=True)),
    "chosen credit": lambda: General(
        **DECAYING | {"credit_period": Choose(0, 0.5)},
        extra_cost=lambda cycle, p: 4000 * p.credit_period**2 * cycle.T,
    ),
    "free freight": lambda: General(
        **DECAYING, extra_cost=lambda cycle, p: when(cycle.Q >= 300, 10, 30)
    ),
    "season": lambda: General(
        **EOQ, max_cycle_length=2, demand_curve=lambda t, p: p.demand_rate + 800 * pyo.sin(25 * t)
    ),
}


@pytest.mark.parametrize("name", ITEMS)
@pytest.mark.slow
def test_an_answer_that_is_slightly_too_dear_is_not_proved_but_mended(name):
    row = row_of(ITEMS[name]())
    best = solve_rows(row).best
    cost = best["cost"][0]
    proof = prove_row(row, best | {"cost": best["cost"] + 2e-5 * abs(cost)}, AMPLE_TIME)
    assert proof.is_proved
    assert cost - 1e-6 * abs(cost) <= proof.bound <= cost
    assert proof.covered >= 100 * proof.best["T"][0]


@pytest.mark.slow
@given(st.integers(0, 149), st.floats(0, 0.5))
def test_no_cycle_beyond_the_arguments_limits_beats_its_target(number, slack):
    table, expected = reference("general")
    item = item_from(table.iloc[number]).replace(cycle_length=None, max_cycle_length=None)
    row, cycle = row_of(item), expected["T"][number]
    p = inputs_of(row, 0)
    cost = expected["objective"][number] * (-1 if p.goal == "profit" else 1)
    target = cost + slack * abs(cost)
    argument = LongCycles(row.model.own, [p], cycle, target)
    longest = argument.longest_cycle()
    if longest < 1e4 * cycle:
        longer = row.take(np.zeros(3, int)).with_values(cycle_length=longest * np.array([1, 2, 9]))
        assert not (solve_rows(longer).best["cost"] < target).any()
    if p.shortages == "none" and (stock_time := argument.longest_stock_time(5 * cycle)) < 5 * cycle:
        assert not solve_rows(row.with_values(cycle_length=stock_time)).best["cost"][0] < target


@pytest.mark.parametrize(
    "extra", [{}, {"stock_effect": 0.9}, slow({"production_rate": 2000})], ids=str
)
def test_riemann_sums_enclose_the_true_cost_under_steep_decay(extra):
    item = General(**DECAYING | {"credit_period": 0}, **SHORT, **extra)
    regions = Regions(row_of(item), {})
    for stock_time in (0.3, 1.5, 2.4):
        true = evaluate(item, stock_time + 0.2, stock_time)
        share = (true.Q - true.totals["backlog"]) / 2000 / stock_time
        point = np.array([[stock_time, 0.2, share][: len(regions.variables)]])
        cost, quantity, overrun = regions.enclosures(RIEMANN, np.zeros(1, int), point, point)[0, :3]
        assert cost[LOW] <= true.objective * true.T <= cost[HIGH]
        assert quantity[LOW] * (1 - 1e-9) <= true.Q <= quantity[HIGH] * (1 + 1e-9)
        assert overrun[LOW] <= 0 <= overrun[HIGH]


def test_a_proof_that_runs_out_of_time_keeps_the_status_and_a_true_bound():
    best = solve(General(**DECAYING, **SHORT), prove=True, time_limit=1e-9)
    assert (best.status, best.proved, best.message) == (
        "optimal",
        False,
        "the proof ran out of time",
    )
    assert not best.bound > best.objective


@pytest.mark.parametrize(
    ("item", "kind"),
    [
        (lambda: staged_example("full_shelf"), "a model that is written as equations"),
        (lambda: General(**EOQ, horizon=1), "a finite horizon"),
        (
            lambda: General(**EOQ, demand_curve=lambda t, p: p.demand_rate * minimum(9 * t, 1)),
            "a curve with a condition on the time",
        ),
    ],
)
def test_where_no_proof_is_offered(item, kind):
    best = solve(item(), prove=True)
    assert (best.status, best.proved) == ("optimal", False)
    assert np.isnan(best.bound)
    assert f"no proof is offered for {kind}" in best.message


def test_the_command_adds_three_columns_and_changes_no_other(cli, saved):
    path = saved(
        "name,demand_rate,ordering_cost,holding_cost,bound\ntea,300,200,3,a\njam,-1,2,3,b\n"
    )
    plain, proved = (
        pd.read_csv(io.StringIO(cli("solve", path, "--format", "csv", *more)[1]))
        for more in ([], ["--prove"])
    )
    assert proved["proved"].tolist() == [True, False]
    assert 600 * (1 - 1e-6) <= proved["bound"][0] <= 600
    others = proved.drop(columns=["bound", "proved", "proved_to"])
    pd.testing.assert_frame_equal(others.rename(columns={"input_bound": "bound"}), plain)
    assert np.isnan(Solution.from_row(plain.iloc[0].to_dict(), [], pd.DataFrame()).bound)
    assert "True" in cli("solve", path, "--prove")[1]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--time-limit", 5], "needs --prove"),
        (["--prove", "--time-limit", 0], "seconds above 0"),
        (["--prove", "--space", 5], "under a shared limit, see the gap"),
        (["--prove", "--cases"], "leave out --cases"),
    ],
)
def test_a_call_that_makes_no_sense_is_refused(cli, options, message):
    status, _, errors = cli("solve", REFERENCE / "papers.csv", *options)
    assert status == 2
    assert message in errors


@pytest.mark.slow
def test_workers_prove_as_one_process_does():
    table = reference("five_models")[0]
    alone, shared = (solve_table(table, prove=True, workers=count) for count in (1, 2))
    assert shared["bound"].tolist() == pytest.approx(alone["bound"].tolist(), rel=1e-9)
