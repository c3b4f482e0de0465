"""The time points of a user's curves: where a condition changes, and around a narrow feature.

Both are found by interval arithmetic, so none can hide between samples.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise

import numpy as np
from pyomo.core import expr as pyomo

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.definitions.expressions import (
    CONDITIONALS,
    as_when,
    depends_on,
    nodes_of,
)
from perishlot.formulations.definitions.intervals import Enclosures
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.stages.own_parts import own_parts
from perishlot.solvers.core.curves.narrow_features import (
    NarrowFeatures,
    bends_in,
    rows_with_features,
)

# Each round cuts a panel into 16, so 13 rounds reach the last bit of a time.
_PARTS, _ROUNDS = 16, 13
_MOST_PANELS = 1024
# Points closer than this share of the horizon are one.
_SAME = 1e-11


def _differences(curves: Sequence[Expr], time: Expr) -> Iterator[Expr]:
    """What changes sign when one of the curves' conditions changes."""
    for conditional in (node for node in nodes_of(*curves) if isinstance(node, CONDITIONALS)):
        for test in nodes_of(as_when(conditional).args[0]):
            if isinstance(test, pyomo.InequalityExpression | pyomo.RangedExpression):
                differences = (high - low for low, high in pairwise(test.args))
                yield from (each for each in differences if depends_on(each, [time]))


def _roots(difference: Expr, time: Expr, values: Mapping[int, Array], horizon: float) -> Array:
    opens, width = np.zeros(1), horizon
    for _ in range(_ROUNDS):
        width /= _PARTS
        opens = np.add.outer(opens[:_MOST_PANELS], width * np.arange(_PARTS)).ravel()
        known = {key: (value + 0 * opens,) * 2 for key, value in values.items()}
        # The panels overlap, so that rounding leaves no gap between them.
        known[id(time)] = opens, opens + width + 1e-15 * horizon
        low, high = Enclosures(known, opens.shape)(difference)
        opens = opens[(low < 0) & (high >= 0)]
    return np.array([float(f"{root:.13g}") for root in opens])


def own_points(row: Rows) -> list[Array]:
    """The dates, the ages and the waits at which to cut the integrals of one `row`."""
    words, _ = next(row.word_groups(np.arange(1)))
    parts = own_parts(row.model, words)
    horizon = row.p.horizon
    values = {id(symbol): row.columns[name] for name, symbol in parts.inputs.items()}

    def points_of(name: str, *others: Expr) -> Array:
        curves = [parts.curves.get(name, 0), *others]
        roots = [
            _roots(difference, parts.time, values, horizon[0])
            for difference in _differences(curves, parts.time)
        ]
        bends = [bend for bend in bends_in(curves, parts.time) if bend.kind != "sign"]
        cuts = NarrowFeatures(bends, parts.time, values, horizon).cuts() if bends else np.empty(0)
        points = np.sort(np.hstack([*roots, cuts]))
        points = points[points < (1 - _SAME) * horizon]
        return np.asarray(points[np.diff(points, prepend=0) > _SAME * horizon])

    return [
        points_of("demand_curve", *parts.weights),
        points_of("cumulative_hazard"),
        points_of("backlog_curve"),
    ]


@np.errstate(all="ignore")
def has_own_points(row: Rows) -> bool:
    """Whether the integrals of one `row` must be cut at any times of its own curves."""
    parts = own_parts(row.model, next(row.word_groups(np.arange(1)))[0])
    conditions = _differences(parts.over_time, parts.time)
    return next(conditions, None) is not None or bool(rows_with_features(parts, row)[0])
