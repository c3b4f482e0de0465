"""The shorter forms of a kernel, which a large table uses for cases of few pieces."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from support import REFERENCE, slow_but

from perishlot.data.files.sources import ReadOptions
from perishlot.data.tables.scenario_files import load_scenarios
from perishlot.solvers.core.levels import LEVELS
from perishlot.solvers.engines.cycle.expansion import build_problems, with_settled_layouts
from perishlot.solvers.engines.cycle.starts.grid import first_lines, points_on

TABLE = pd.read_csv(REFERENCE / "mixed_features.csv")
QUERIES = {"delivered": "production_rate.isna()", "produced": "production_rate.notna()"}


def problems_of(table):
    rows = load_scenarios(table, ReadOptions()).rows(np.arange(len(table)))
    return build_problems(with_settled_layouts(rows))


@pytest.mark.parametrize("kind", slow_but(QUERIES, "delivered"))
@np.errstate(all="ignore")
def test_shorter_forms_cost_a_point_as_the_whole_layout_does(kind):
    problems = problems_of(TABLE.query(QUERIES[kind]).query("shortages != 'none'"))
    assert any(group.is_large for group in problems.groups)
    index = np.flatnonzero(problems.possible)
    assert set(problems.pieces[index]) >= {1, 2, 3, 4}
    lines = first_lines(problems, index, 1)
    line, x = points_on(problems, index, lines)
    owner = index[lines.owner[line]]
    whole = replace(problems, groups=[replace(each, is_large=False) for each in problems.groups])

    shorter, expected = (
        each.evaluate("value", LEVELS[0].scan, owner, x) for each in (problems, whole)
    )
    # On a steep wall, rounding alone is magnified.
    is_tame = x[:, 0] < problems.scales.stock[problems.row[owner]]
    is_tame &= np.isfinite(expected).all(axis=1)
    assert is_tame.mean() > 0.3
    cost_error = np.abs(shorter[:, 0] - expected[:, 0]) / expected[:, 1]
    assert cost_error[is_tame].max() < 1e-9


@np.errstate(all="ignore")
def test_a_small_table_compiles_no_shorter_forms():
    assert not any(group.is_large for group in problems_of(TABLE.head(3)).groups)


@pytest.mark.parametrize(
    ("counts", "expected"),
    [
        ([40, 40, 0, 1], [(1, 40), (2, 40), (5, 1)]),
        ([3, 40, 2, 0], [(2, 43), (3, 2)]),
        ([3, 4, 0, 0], [(2, 7)]),
    ],
)
@np.errstate(all="ignore")
def test_each_point_gets_one_form_and_a_few_join_the_next(counts, expected):
    group = problems_of(TABLE.head(1)).groups[0]
    group = replace(group, layout=group.layout._replace(stock_pieces=5))
    forms = list(group.forms_for(np.repeat([1, 2, 3, 4], counts)))
    assert [(form.stock_pieces, points.sum()) for form, points in forms] == expected
    assert (sum(points.astype(int) for _, points in forms) == 1).all()
