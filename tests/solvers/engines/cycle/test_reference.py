"""The reference answers, and the differential equation itself."""

import numpy as np
import pandas as pd
import pytest
from oracles import cycle as oracle
from oracles.stock_equation import integrated
from support import (
    MODELS,
    REFERENCE,
    assert_within_tolerance,
    cost_of,
    example_of,
    item_from,
    reference,
    slow,
    slow_but,
)

import perishlot
from perishlot.solvers.bridge.evaluators import vectorised
from perishlot.solvers.core import kernels
from perishlot.solvers.engines.cycle.newton import stacked_nlp
from perishlot.solvers.tables import workers

SETS = ["papers", "five_models", "general", "buying_terms", "two_optima", "leftovers"]


@pytest.mark.parametrize(
    "name",
    [*SETS, *(slow(name) for name in ("market", "production"))],
)
def test_table_meets_the_reference(name):
    assert_within_tolerance(perishlot.solve_table(REFERENCE / f"{name}.csv"), reference(name)[1])


@pytest.mark.parametrize("name", slow_but(SETS, "papers", "two_optima"))
def test_single_items_meet_the_reference(name):
    rows, expected = (table.iloc[::4] for table in reference(name))
    solutions = [perishlot.solve(item_from(row)) for row in rows.to_dict("records")]
    assert_within_tolerance(pd.DataFrame([vars(solution) for solution in solutions]), expected)
    for solution in solutions:
        assert solution.cases.loc[solution.cases["best"], "case"].tolist() == [solution.case]
        assert sum(solution.breakdown.values()) == pytest.approx(solution.objective, rel=1e-9)


def test_answers_do_not_depend_on_order_chunks_or_evaluator(monkeypatch):
    monkeypatch.setattr(workers, "CHUNK_ROWS", 7)
    monkeypatch.setattr(vectorised, "_FEWEST_FOR_NUMPY", 1)
    monkeypatch.setattr(vectorised, "machine_code", lambda: (None, set()))
    monkeypatch.setattr(kernels, "_kernel", kernels.lru_cache(kernels.Kernel))
    rows, expected = reference("five_models")
    shuffled = rows.sample(frac=1, random_state=1)
    assert_within_tolerance(perishlot.solve_table(shuffled), expected.loc[shuffled.index])


def test_ipopt_converges_the_stacked_rows(monkeypatch):
    outcomes, run = [], stacked_nlp.run_ipopt
    monkeypatch.setattr(
        stacked_nlp, "run_ipopt", lambda *of: outcomes.append(run(*of)) or outcomes[-1]
    )
    perishlot.solve_table(REFERENCE / "papers.csv")
    assert len(outcomes) == 5
    assert all(outcome.solved for outcome in outcomes)
    assert all(np.abs(outcome.x).max() < 1e-4 for outcome in outcomes)


def test_stragglers_are_solved_alone(monkeypatch):
    def spoiled(problems, rule, index, x):
        return x * 0.999, problems.evaluate("taylor", rule, index, x * 0.999)

    monkeypatch.setattr(
        "perishlot.solvers.engines.cycle.newton.convergence.solve_together", spoiled
    )
    rows, expected = (table.head(20) for table in reference("five_models"))
    assert_within_tolerance(perishlot.solve_table(rows), expected)


@pytest.mark.parametrize(
    "row",
    [*map(example_of, MODELS), *reference("general")[0].iloc[::15].to_dict("records")],
    ids=lambda row: row["name"],
)
def test_differential_equation_agrees_at_the_returned_policy(row):
    best, p = perishlot.solve(item_from(row)), oracle.filled(row)
    totals = integrated(p, best.T, best.t1)
    ours = best.totals | {"max_stock": best.max_stock, "Q": best.Q}
    for name in ours.keys() & totals.keys():
        assert ours[name] == pytest.approx(totals[name], rel=1e-6, abs=1e-9 * best.Q), name
    assert cost_of(best) == pytest.approx(oracle.cost_of(p, totals), rel=1e-6)
