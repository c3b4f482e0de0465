"""How fast a model's curves and costs go up and down, which sets every scan's spacing and nodes.

Samples of a wave can be fooled by one that is faster than they are. So the angle of each sine is
sampled in its place, as that is smooth. A product or a power of waves has faster ones in it, which
count too. What is steep but does not repeat is left to `narrow_features`.
"""

from collections.abc import Iterator, Mapping, Sequence
from itertools import product

import numpy as np
from pyomo.core import expr as pyomo

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.definitions.expressions import depends_on, is_leaf, nodes_of
from perishlot.formulations.definitions.intervals import Enclosures, Interval
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.stages.own_parts import own_parts

_SHARES = np.linspace(1e-9, 1, 17)
# Any other function of a wave, such as its exponential, is followed up to this harmonic.
_HARMONICS = 3
_EARLIEST, _LATEST, _BISECTIONS = 1e-30, 1e30, 24


def _is_wave(node: Expr) -> bool:
    return isinstance(node, pyomo.UnaryFunctionExpression) and node.getname() in (
        "sin",
        "cos",
        "tan",
    )


def has_waves(expressions: Sequence[Expr]) -> bool:
    """Whether any of the `expressions` has a sine or the like."""
    return any(map(_is_wave, nodes_of(*expressions)))


def _count(node: Expr, turns: Mapping[int, Array]) -> Array | float:
    """The fastest waves in a `node`, given the `turns` of each angle by the id of its sine."""
    if is_leaf(node):
        return 0.0
    counts = np.array(np.broadcast_arrays(*(_count(part, turns) for part in node.args)))
    if _is_wave(node):
        return np.asarray(np.maximum(turns[id(node)], _HARMONICS * counts[0]))
    if isinstance(node, pyomo.ProductExpression):
        return np.asarray(counts.sum(axis=0))
    if isinstance(node, pyomo.DivisionExpression):
        return np.asarray(counts[0] + _HARMONICS * counts[1])
    if isinstance(node, pyomo.PowExpression) and isinstance(node.args[1], int) and node.args[1] > 0:
        return np.asarray(node.args[1] * counts[0])
    is_curved = isinstance(node, pyomo.PowExpression | pyomo.UnaryFunctionExpression)
    return np.asarray(counts.max(axis=0) * (_HARMONICS if is_curved else 1))


class Waves:
    """The waves that some `expressions` have in the `time` and in the `ends`, such as T.

    `ranges` has, by id, the least and the most of each other symbol in each row. An angle that
    depends on any further symbol counts as infinitely fast.
    """

    def __init__(
        self,
        expressions: Sequence[Expr],
        time: Expr,
        ends: Sequence[Expr],
        ranges: Mapping[int, Interval],
    ) -> None:
        self._expressions = [each for each in expressions if has_waves([each])]
        self._sines = list(filter(_is_wave, nodes_of(*self._expressions)))
        self._time, self._ends = time, ends
        read = set(map(id, nodes_of(*self._sines)))
        self._ranges = {key: interval for key, interval in ranges.items() if key in read}
        self._open = [key for key, (low, high) in self._ranges.items() if (low < high).any()]

    def _corners(self) -> Iterator[dict[int, Array]]:
        """Values of the symbols, with each open range at its ends and its middle."""
        for shares in product((0, 0.5, 1), repeat=len(self._open)):
            share_of = dict(zip(self._open, shares, strict=True))
            yield {
                key: (low + share_of[key] * (high - low) if key in share_of else low)[:, None]
                for key, (low, high) in self._ranges.items()
            }

    def _most(self, paths: Iterator[dict[int, Array]], rows: int) -> Array:
        """The most waves on any of some `paths`, which give the symbols by row and sample."""
        most = np.zeros(rows)
        for path in paths:
            enclosures = Enclosures({key: (each, each) for key, each in path.items()}, (1, 1))
            turns = {}
            for sine in self._sines:
                angles = np.broadcast_to(enclosures(sine.args[0])[0], (rows, len(_SHARES)))
                steepest = np.abs(np.diff(angles)).max(axis=1) * (len(_SHARES) - 1)
                turns[id(sine)] = np.where(np.isnan(steepest), np.inf, steepest / (2 * np.pi))
            for expression in self._expressions:
                most = np.maximum(most, _count(expression, turns))
        return most

    def _times(self, time: Array, end: Array) -> dict[int, Array]:
        return {id(self._time): time} | dict.fromkeys(map(id, self._ends), end)

    @np.errstate(all="ignore")
    def within(self, latest: Array) -> Array:
        """For each row, how many of its fastest waves fit between 0 and its `latest` time."""
        last = latest.clip(max=_LATEST)[:, None]
        growing = last * _SHARES
        # The time passes within the longest cycle, or the cycle grows and is seen at either end.
        moves = [(growing, last)]
        if any(depends_on(sine, self._ends) for sine in self._sines):
            moves += [(growing, growing), (0 * growing, growing)]
        paths = (corner | self._times(*move) for corner in self._corners() for move in moves)
        return self._most(paths, len(latest))

    def reach(self, count: float, latest: Array) -> Array:
        """For each row, the longest time up to its `latest` that has at most `count` waves."""
        fits = self.within(latest) <= count
        low, high = np.full(len(latest), _EARLIEST), latest.clip(max=_LATEST)
        for _ in range(0 if fits.all() else _BISECTIONS):
            middle = np.sqrt(low * high)
            low, high = np.where(self.within(middle) <= count, (middle, high), (low, middle))
        return np.where(fits, latest, low)

    @np.errstate(all="ignore")
    def across_ranges(self, cycle: Array) -> Array:
        """For each row, the most waves across one open range, at the end of a `cycle`."""
        times = self._times(cycle[:, None], cycle[:, None])
        paths = (
            corner | times | {key: low[:, None] + np.outer(high - low, _SHARES)}
            for corner in self._corners()
            for key, (low, high) in self._ranges.items()
            if key in self._open
        )
        return self._most(paths, len(cycle))


def waves_of(rows: Rows) -> Iterator[tuple[Array, Waves]]:
    """For `rows` of the usual cycle: the positions of some that have waves, and those waves."""
    for words, index in rows.word_groups(np.arange(len(rows))):
        parts = own_parts(rows.model, words)
        if has_waves(expressions := [*parts.over_time, *parts.costs]):
            ranges = {}
            for name, symbol in parts.inputs.items():
                column = rows.columns[name][index, None]
                ends = rows.choices[name][index] if name in rows.choices else column.repeat(2, 1)
                low, high = np.where(np.isnan(ends), column, ends).T
                ranges[id(symbol)] = low, high
            yield index, Waves(expressions, parts.time, parts.ends, ranges)
