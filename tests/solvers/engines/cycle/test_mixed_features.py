"""Rows that mix features share kernels and chunks, which must not change their answers."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, more_seeds

import perishlot
from perishlot.data.files.sources import ReadOptions
from perishlot.data.tables.scenario_files import load_scenarios
from perishlot.solvers.core.grouping import group_minimum
from perishlot.solvers.core.levels import LEVELS
from perishlot.solvers.engines.cycle.expansion import build_problems
from perishlot.solvers.engines.cycle.starts.approach import approach, approach_the_best
from perishlot.solvers.engines.cycle.starts.grid import first_lines
from perishlot.solvers.engines.cycle.starts.refinement import THOROUGH
from perishlot.solvers.engines.cycle.starts.scan import _Scan

pytestmark = pytest.mark.filterwarnings("ignore::perishlot.SlipWarning")
TABLE = pd.read_csv(REFERENCE / "mixed_features.csv")
CHOOSES = TABLE["price"].str.startswith("choose")


def assert_as_if_alone(table, together):
    alone = pd.concat([perishlot.solve_table(table.loc[[row]]) for row in table.index])
    assert together["status"].tolist() == alone["status"].tolist()
    assert together["objective"].to_numpy() == pytest.approx(
        alone["objective"].to_numpy(), rel=1e-6, nan_ok=True
    )


def test_rows_with_and_without_breaks_or_leftovers_share_a_kernel():
    table = TABLE[~CHOOSES].query("shortages == 'none' and goal == 'cost'")
    table = table[table["production_rate"].isna() & table["stock_effect"].isna()]
    table = table.groupby([table["price_breaks"].isna(), table["leftovers"].isna()]).head(1)
    assert len(table) == 4
    assert_as_if_alone(table, perishlot.solve_table(table))


@pytest.mark.parametrize("name", ["two_optima", more_seeds("mixed_features")])
@np.errstate(all="ignore")
def test_leaving_out_hopeless_starts_loses_no_optimum(name):
    table = pd.read_csv(REFERENCE / f"{name}.csv")
    table = table[~table["price"].astype(str).str.startswith("choose")]
    for _, alike in table.groupby("model"):
        rows = load_scenarios(alike, ReadOptions()).rows(np.arange(len(alike)))
        problems = build_problems(rows)
        index = np.flatnonzero(problems.possible)
        every = approach(LEVELS[0], 1, False, problems, index)
        least = group_minimum(problems.row[every.index], every.cost, len(rows))
        best = approach_the_best(LEVELS[0], 1, problems, index)
        assert len(best.cost) == np.isfinite(least).sum() > 0
        assert np.all(best.cost <= least[problems.row[best.index]] + 1e-7 * best.magnitude)


@pytest.mark.slow
@np.errstate(all="ignore")
def test_the_scan_has_true_slopes_where_a_producing_case_ends():
    table = TABLE[~CHOOSES].query("production_rate.notna() and deterioration_shape >= 1")
    rows = load_scenarios(table, ReadOptions()).rows(np.arange(len(table)))
    problems = build_problems(rows)
    index = np.flatnonzero(problems.possible)
    lines = first_lines(problems, index, 1)
    grid = _Scan(problems, index, problems.row[index], LEVELS[0].scan, THOROUGH).grid(lines)

    # From the first point of each line, a small step toward the second.
    first = np.flatnonzero(np.diff(grid.curve, prepend=-1))[:-1]
    first = first[grid.curve[first + 1] == grid.curve[first]]
    owner = index[lines.owner[grid.curve[first]]]
    x = grid.coordinates[first]
    step = 1e-6 * (grid.coordinates[first + 1] - x)
    before, after = (problems.evaluate("value", LEVELS[0].scan, owner, p) for p in (x, x + step))
    error = (grid.gradient[first] * step).sum(axis=1) - (after - before)[:, 0]
    is_tame = (x[:, 0] > 0) & (x.sum(axis=1) < problems.scales.stock[problems.row[owner]])
    assert is_tame.sum() > 50
    assert np.abs(error / before[:, 1])[is_tame].max() < 1e-9


@pytest.mark.slow
@pytest.mark.parametrize("count", [1, more_seeds(3)])
def test_rows_that_choose_a_price_beside_rows_that_do_not(count):
    table = TABLE.groupby([CHOOSES, TABLE["production_rate"].isna()]).head(count)
    with ThreadPoolExecutor(2) as executor:
        assert_as_if_alone(table, perishlot.solve_table(table, executor=executor))


@pytest.mark.slow
@pytest.mark.parametrize("first", [0, *map(more_seeds, range(1, 8))])
def test_no_row_fails_and_no_other_cycle_length_improves_one(first):
    best = perishlot.solve_table(TABLE.iloc[first::8])
    assert set(best["status"]) <= {"optimal", "unbounded", "infeasible"}
    best = best[best["status"] == "optimal"]
    priced = TABLE.loc[best.index].assign(
        price=best["chosen_price"].astype(object).fillna(TABLE["price"])
    )
    sign = np.where(best["goal"] == "profit", -1, 1)
    for factor in (0.5, 0.97):
        other = perishlot.solve_table(priced.assign(cycle_length=factor * best["T"]))
        gain = sign * (best["objective"] - other["objective"]) / best["objective"].abs()
        assert gain.count() > len(best) / 2
        assert gain.max() <= 1e-6
