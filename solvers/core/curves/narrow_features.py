"""Finds the features of a curve that could hide between the nodes of a mesh, such as a peak.

A curve is built from a few functions, and each can only bend sharply where its argument moves far.
So the argument of every one is bounded over a panel by interval arithmetic. If none moves far, the
samples show all that the curve does there, however large a factor multiplies it. Otherwise the
panel is split. Only what is narrow beside its own time is reported, as the mesh sees the rest.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np
from pyomo.core import expr as pyomo

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.definitions.expressions import (
    CONDITIONALS,
    as_when,
    degree_in,
    depends_on,
    is_leaf,
    nodes_of,
)
from perishlot.formulations.definitions.intervals import Enclosures, Interval
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.stages.own_parts import OwnParts

# A panel is narrow if its end is at most this many times its start.
_NARROW = 1.6
_EARLIEST, _LATEST, _THINNEST = 1e-9, 1e10, 1e-12
# How far an exponent may move over a panel, and by what factor a divisor or the base of a root.
_MOST_MOVE, _MOST_FACTOR = 4.0, 4.0
# The fast search copes with a divisor that changes by this factor, as t^8 does.
_MOST_FACTOR_UNCUT = 45.0
# An exponent beyond this size, or a divisor this many times its least, leaves nothing to see.
_SATURATED, _FADED = 25.0, 1e7
_NEAR_A_POLE = 0.05
# The search follows this many panels of a row at once, the earliest first.
_MOST_PANELS = 256


class _Bend(NamedTuple):
    """A place where a curve may bend: the `kind` of function, and its `argument`."""

    kind: str
    argument: Expr


def _is_curved(expression: Expr, time: Expr) -> bool:
    """Whether any branch is not linear in the time. A line's roots are time points already."""
    if isinstance(expression, CONDITIONALS):
        return any(_is_curved(branch, time) for branch in as_when(expression).args[1:])
    if isinstance(expression, pyomo.SumExpression | pyomo.NegationExpression):
        return any(_is_curved(part, time) for part in expression.args)
    return degree_in(expression, time) > 1


def _may_hide_a_feature(bend: _Bend, time: Expr) -> bool:
    """Whether a `bend` could make a curve change abruptly between two nodes.

    A ratio of two lines is monotone up to its pole, as in the hazard of an expiry date.
    """
    is_ratio = bend.kind == "factor" and isinstance(bend.argument, pyomo.DivisionExpression)
    parts = bend.argument.args if is_ratio else [bend.argument]
    return bend.kind == "exponent" or any(_is_curved(part, time) for part in parts)


def bends_in(curves: Sequence[Expr], time: Expr) -> list[_Bend]:
    """All the places where the `curves` could have a narrow feature in the `time`."""

    def bends_at(node: Expr) -> Iterator[_Bend]:
        first, last = node.args[0], node.args[-1]
        name = node.getname() if isinstance(node, pyomo.UnaryFunctionExpression) else ""
        is_power = isinstance(node, pyomo.PowExpression)
        if isinstance(node, pyomo.InequalityExpression | pyomo.RangedExpression):
            for low, high in zip(node.args, node.args[1:], strict=False):
                yield _Bend("sign", high - low)
        elif name == "abs":
            yield _Bend("sign", first)
        elif name in ("exp", "tanh", "sinh", "cosh"):
            yield _Bend("exponent", first)
        elif is_power and depends_on(last, [time]):
            yield _Bend("exponent", last * pyomo.log(first))
        elif name in ("atan", "asinh"):
            yield _Bend("factor", 1 + first**2)
        elif isinstance(node, pyomo.DivisionExpression):
            yield _Bend("factor", last)
        elif name in ("log", "log10", "sqrt") or (is_power and not _is_polynomial(last)):
            yield _Bend("factor", first)

    moving = (node for node in nodes_of(*curves) if not is_leaf(node) and depends_on(node, [time]))
    return [
        bend
        for node in moving
        for bend in bends_at(node)
        if depends_on(bend.argument, [time]) and _may_hide_a_feature(bend, time)
    ]


def _is_polynomial(exponent: Expr) -> bool:
    return isinstance(exponent, int | float) and exponent in range(20)


class _Panels(NamedTuple):
    row: Array
    opens: Array
    closes: Array

    def take(self, index: Array) -> "_Panels":
        return _Panels(*(column[index] for column in self))


class NarrowFeatures:
    """The `bends` of some curves in the `time`, up to the `latest` time of each row.

    `values` has, by id, a column for each symbol that is known.
    """

    def __init__(
        self, bends: list[_Bend], time: Expr, values: Mapping[int, Array], latest: Array
    ) -> None:
        self._bends, self._time, self._values = bends, time, values
        last = np.minimum(latest, _LATEST)
        self._whole = _Panels(np.arange(len(last)), np.minimum(_EARLIEST, 1e-6 * last), last)
        # The least size of each argument, where a divisor is largest in its effect.
        self._least = [
            np.maximum(np.maximum(low, -high), 0) for low, high in self._bounds(self._whole)
        ]

    def _bounds(self, panels: _Panels) -> list[Interval]:
        known = {key: (column[panels.row],) * 2 for key, column in self._values.items()}
        known[id(self._time)] = panels.opens, panels.closes
        enclosures = Enclosures(known, panels.row.shape)
        return [enclosures(bend.argument) for bend in self._bends]

    def _is_sharp(self, panels: _Panels, most_factor: float = _MOST_FACTOR) -> Array:
        is_sharp = np.zeros(len(panels.row), bool)
        for bend, least, (low, high) in zip(
            self._bends, self._least, self._bounds(panels), strict=True
        ):
            near, far = np.maximum(np.maximum(low, -high), 0), np.maximum(-low, high)
            if bend.kind == "sign":
                is_sharp |= (low < 0) & (high >= 0)
            elif bend.kind == "exponent":
                is_sharp |= (high - low > _MOST_MOVE + near) & (near < _SATURATED)
            else:
                has_faded = (near > _FADED * least[panels.row]) & (least[panels.row] > 0)
                is_sharp |= (far / most_factor > near) & ~has_faded
        return is_sharp

    def _halves(self, panels: _Panels) -> _Panels:
        middle = np.sqrt(panels.opens * panels.closes)
        ends = np.column_stack([panels.opens, middle, panels.closes])
        halves = _Panels(panels.row.repeat(2), ends[:, :2].ravel(), ends[:, 1:].ravel())
        rank_in_row = np.arange(len(halves.row)) - np.searchsorted(halves.row, halves.row)
        return halves.take(rank_in_row < _MOST_PANELS)

    def present(self) -> Array:
        """For each row, whether it has any."""
        has_feature = np.zeros(len(self._whole.row), bool)
        panels = self._whole
        while len(panels.row):
            panels = panels.take(self._is_sharp(panels, _MOST_FACTOR_UNCUT))
            is_narrow = panels.closes <= _NARROW * panels.opens
            has_feature[panels.row[is_narrow]] = True
            panels = self._halves(panels.take(~has_feature[panels.row]))
        return has_feature

    def cuts(self) -> Array:
        """For a single row: the times at which to cut its mesh, so that nothing is hidden."""
        panels, ends = self._whole, []
        poles: list[float] = []
        while len(panels.row):
            is_thin = panels.closes <= (1 + _THINNEST) * panels.opens
            is_sharp = self._is_sharp(panels)
            is_pole = (
                is_thin & is_sharp & ~self._is_sharp(panels, np.inf) if is_thin.any() else is_thin
            )
            poles += panels.opens[is_pole].tolist()
            panels = panels.take(is_sharp & ~is_thin)
            is_narrow = panels.closes <= _NARROW * panels.opens
            ends += [np.concatenate(self._halves(panels.take(is_narrow))[1:])]
            panels = self._halves(panels)
        cuts = np.unique(np.concatenate(ends))
        # No cycle passes a pole, and the mesh is fine already toward the end of a stage.
        is_at_pole = (np.abs(cuts[:, None] / poles - 1) < _NEAR_A_POLE).any(axis=1)
        return self._thinned(cuts[~is_at_pole])

    def _thinned(self, cuts: Array) -> Array:
        """The cuts, without those that only led the way to a feature."""
        passes_without_change, first = 0, 1
        while passes_without_change < 2:
            inner = np.arange(first, len(cuts) - 1, 2)
            merged = _Panels(0 * inner, cuts[inner - 1], cuts[inner + 1])
            needless = inner[~self._is_sharp(merged)]
            cuts = np.delete(cuts, needless)
            passes_without_change = 0 if len(needless) else passes_without_change + 1
            first = 3 - first
        return cuts


def rows_with_features(parts: OwnParts, rows: Rows) -> Array:
    """For each of the `rows`, whether the `parts` of its model have a narrow feature.

    A chosen input is tried at the ends and the middle of its range.
    """
    has_feature = np.zeros(len(rows), bool)
    bends = bends_in(parts.over_time, parts.time)
    arguments = [bend.argument for bend in bends]
    read = [
        name
        for name, symbol in parts.inputs.items()
        if any(depends_on(each, [symbol]) for each in arguments)
    ]
    for share in ((0, 0.5, 1) if rows.choices.keys() & read else (0,)) if bends else ():
        at_share = rows.with_chosen(
            {name: ends @ [1 - share, share] for name, ends in rows.choices.items()}
        )
        latest = np.fmin(rows.p.cycle_length, rows.p.max_cycle_length)
        table = np.column_stack([latest, *(at_share.columns[name] for name in read)])
        distinct, kind = np.unique(table, axis=0, return_inverse=True)
        values = {id(parts.inputs[name]): distinct[:, k] for k, name in enumerate(read, 1)}
        has_feature |= NarrowFeatures(bends, parts.time, values, distinct[:, 0]).present()[
            kind.ravel()
        ]
    return has_feature
