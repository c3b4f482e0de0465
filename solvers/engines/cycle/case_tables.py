"""The cases of many structures as arrays, so that all rows are expanded without a loop over cases.

Every date in a case is a sum or difference of the four time points. It is held as its four
coefficients, which are found by laying the case out with unit vectors for the points.
"""

from collections.abc import Sequence
from functools import cache
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.blocks.layouts import Layout, case_values
from perishlot.formulations.cycle.cases import POINTS, Case, Structure, cases_of
from perishlot.formulations.cycle.timeline import conditions, timeline
from perishlot.formulations.definitions.model import ARRIVAL_AGE

_UNIT_POINTS = SimpleNamespace(
    **dict(zip(POINTS.values(), np.eye(len(POINTS)), strict=True)), **{ARRIVAL_AGE: 0}
)
# One for each point, and one for each of the two phases.
_MOST_CONDITIONS = len(POINTS) + 2


class CaseTable(NamedTuple):
    """Arrays with one entry for each case. `number` counts the cases of one structure.

    Along their second axis, `offsets`, `factors` and `is_strict` list a case's conditions. Each
    says that offsets · points + factors · (stock_time, shortage_time) is not below 0.
    """

    case: Array
    number: Array
    label: Array
    stock_pieces: Array
    shortage_pieces: Array
    fades: Array
    offsets: Array
    factors: Array
    is_strict: Array


@cache
def _table_of(structure: Structure) -> CaseTable:
    cases = cases_of(structure)
    offsets = np.zeros((len(cases), _MOST_CONDITIONS, len(POINTS)))
    factors = np.zeros((len(cases), _MOST_CONDITIONS, 2), int)
    is_strict = np.zeros((len(cases), _MOST_CONDITIONS), bool)
    shapes = []
    for number, case in enumerate(cases):
        for k, (moment, strict) in enumerate(conditions(case, _UNIT_POINTS)):
            offsets[number, k] = moment.offset
            factors[number, k] = moment.stock, moment.shortage
            is_strict[number, k] = strict
        laid_out = timeline(case, _UNIT_POINTS)
        stock, shortage = laid_out.stock.regimes, laid_out.shortage.regimes
        shapes.append((len(stock), len(shortage), any(each.fading for each in stock + shortage)))
    labels = np.array([case.label for case in cases], object)
    stock_pieces, shortage_pieces, fades = np.array(shapes).T
    return CaseTable(
        *(np.array(cases, object), np.arange(len(cases)), labels),
        *(stock_pieces, shortage_pieces, fades, offsets, factors, is_strict),
    )


def case_table(structures: Sequence[Structure]) -> CaseTable:
    """The cases of all these `structures`, end to end."""
    return CaseTable(*map(np.concatenate, zip(*map(_table_of, structures), strict=True)))


@cache
def _values_of(case: Case, stock_pieces: int, shortage_pieces: int) -> tuple[list[str], Array]:
    """The names of a case's Params, and for each its coefficients and then a constant."""
    values = case_values(timeline(case, _UNIT_POINTS), stock_pieces, shortage_pieces)
    terms = np.zeros((len(values), len(POINTS) + 1))
    for row, value in zip(terms, values.values(), strict=True):
        row[slice(-1) if np.ndim(value) else -1] = value
    return list(values), terms


def case_columns(table: CaseTable, entry: Array, points: Array, layout: Layout) -> Columns:
    """The Params by which a `layout` stands for the cases at each `entry` of a `table`.

    `points` has the four time points that go with each entry.
    """
    distinct, position = np.unique(entry, return_inverse=True)
    pieces = layout.stock_pieces, layout.shortage_pieces
    names, terms = zip(*(_values_of(case, *pieces) for case in table.case[distinct]), strict=True)
    # By Param, point or constant, and distinct case.
    coefficients = np.stack(terms, axis=2)
    columns = coefficients[:, -1].take(position, axis=1)
    for param, point in zip(*np.nonzero(coefficients[:, :-1].any(axis=2)), strict=True):
        columns[param] += coefficients[param, point].take(position) * points[:, point]
    return dict(zip(names[0], columns, strict=True))
