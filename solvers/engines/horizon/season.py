"""One item over its horizon: the figures of any of its cycles, from compiled templates.

Throughout this folder, `times` is an array by cycle, with its start, its delivery and its end.
"""

from functools import cached_property

import numpy as np

from perishlot.formulations.aliases import Array, Columns, Terms
from perishlot.formulations.cycle.blocks.layouts import FIGURES, Layout, row_values
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.horizon.cases import (
    DELIVERY,
    END,
    SHORTAGE_TIME,
    START,
    STOCK_TIME,
    TimePoints,
    quantities_of,
)
from perishlot.formulations.inputs.rows import Rows, inputs_of, structure_of
from perishlot.solvers.core.curves.following import followed, rules_for
from perishlot.solvers.core.kernels import COST, LOG_Q, MAGNITUDE, kernel_for

# The pieces of the stock phase and of the shortage. Each size compiles anew, so there are few.
_SIZES = ((2, 1), (5, 3), (12, 9), (30, 27), (68, 65))
MOST_PIECES = _SIZES[-1][1]


class Season:
    """One `row` that has a horizon. `p` has its inputs as plain values."""

    def __init__(self, row: Rows) -> None:
        self.row = followed(row, row.p.horizon, np.inf)[0]
        self.wavelength = float(self.row.wavelength[0])
        self.p = inputs_of(row, 0)
        self.horizon = float(self.p.horizon)
        self._values: Terms = row_values(self.p) | {"at_time": 0}
        self._words = next(row.word_groups(np.arange(1)))[0]

    @cached_property
    def points(self) -> TimePoints:
        own = [np.empty(0)] * 3
        if self.row.model.is_users:
            from perishlot.solvers.core.curves.time_points import own_points

            own = own_points(self.row)
        return TimePoints.within_horizon(self.p, *own)

    def _layout(self, size: tuple[int, int]) -> Layout:
        features = structure_of(int(self.row.structure_codes[0]))[1]
        fades = size != _SIZES[0]
        return Layout(self.row.model, *size, fades, False, features, self._words, has_origin=True)

    def _size_numbers(self, cases: Array) -> Array:
        """For each case, the first of the _SIZES that holds it, or their number if none does."""
        stock, shortage = (knots.pieces for knots in self.points.knots(cases))
        stock_sizes, shortage_sizes = zip(*_SIZES, strict=True)
        numbers = np.maximum(
            np.searchsorted(stock_sizes, stock), np.searchsorted(shortage_sizes, shortage)
        )
        # An item that needs the second size at all gets by with that one alone.
        has_points = len(self.points.dates) or len(self.points.ages) > 1 or len(self.points.waits)
        return np.asarray(np.maximum(numbers, has_points > 0 or self.p.plateau_end < np.inf))

    def cycles(self, cases: Array) -> "Cycles":
        """Cycles that are in these `cases`, ready to be evaluated at any times."""
        codes = np.ravel_multi_index(tuple(cases.T), [len(ends) for ends in self.points.borders])
        _, first, distinct_of = np.unique(codes, return_index=True, return_inverse=True)
        distinct = cases[first]
        size_numbers = self._size_numbers(distinct)
        groups = []
        for number, size in enumerate(_SIZES):
            if (is_this_size := size_numbers == number).any():
                values = self._values | self.points.case_values(distinct[is_this_size], *size)
                members = np.flatnonzero(is_this_size[distinct_of])
                slots = (np.cumsum(is_this_size) - 1)[distinct_of[members]]
                groups.append(_Group(self._layout(size), values, members, slots))
        is_q_limited = bool(self.p.min_order > 0 or self.p.max_order < np.inf)
        return Cycles(groups, is_q_limited, self.wavelength)

    def cycles_at(self, times: Array) -> "Cycles":
        """Cycles in the cases that hold at these `times`."""
        return self.cycles(self.points.cases_at(times))

    def costs(self, rule: Rule, times: Array) -> tuple[Array, Array, Array]:
        """Under a `rule`, for cycles with these `times`: the cost, its magnitude and Q."""
        values = self.cycles_at(times).evaluate("value", rule, times, 3)
        lengths = times[:, END] - times[:, START]
        return values[:, COST] * lengths, values[:, MAGNITUDE] * lengths, np.exp(values[:, LOG_Q])

    def figures(self, rule: Rule, times: Array) -> Columns:
        """Under a `rule`, every figure of cycles with these `times`. Costs are per unit time."""
        names = (*FIGURES, *self.row.model.own_terms)
        table = self.cycles_at(times).evaluate("figures", rule, times, len(names))
        return dict(zip(names, table.T, strict=True))

    def levels(self, rule: Rule, times: Array, moments: Array) -> Array:
        """Under a `rule`, the stock less the backlog of each cycle of `times` at its `moments`."""
        cycles = self.cycles_at(times)
        stock, backlog = cycles.evaluate("profile", rule, times, 2, moments - times[:, START]).T
        return np.asarray(np.where(moments >= times[:, DELIVERY], stock, -backlog))

    def excess(self, times: Array, quantities: Array) -> Columns:
        """By limit, the share by which cycles with these `times` and `quantities` pass it."""
        p = self.p
        start, delivery, end = times.T
        return {
            "max_cycle_length": (end - start) / p.max_cycle_length - 1,
            "shelf_life": (end - delivery) / p.shelf_life - 1,
            "max_order": quantities / p.max_order - 1,
            "min_order": 1 - quantities / p.min_order if p.min_order else 0 * start - 1,
        }


class _Group:
    """The `members` among some cycles that share a `layout`. Their `slots` index the `values`."""

    def __init__(self, layout: Layout, values: Columns, members: Array, slots: Array) -> None:
        self.layout, self.members, self.slots = layout, members, slots
        self._values = values
        self._tables: dict[tuple[str, ...], Array] = {}

    def table(self, names: tuple[str, ...]) -> Array:
        """By slot, the values of the Params with these `names`."""
        if names not in self._tables:
            table = np.empty((self.slots.max() + 1, len(names)))
            for k, name in enumerate(names):
                table[:, k] = self._values[name]
            # An input that is not set is switched off by a factor 0, which infinity would survive.
            self._tables[names] = np.nan_to_num(table, posinf=0.0)
        return self._tables[names]


class Cycles:
    """Some cycles whose cases are fixed, so that their figures are smooth in their times."""

    def __init__(self, groups: list[_Group], is_q_limited: bool, wavelength: float) -> None:
        self._groups, self._is_q_limited, self._wavelength = groups, is_q_limited, wavelength

    def evaluate(
        self, kind: str, rule: Rule, times: Array, width: int, elapsed: Array | None = None
    ) -> Array:
        """One `kind` of kernel output, of that `width`, under a `rule` and at these `times`.

        A profile needs the time `elapsed` in each cycle. A cycle with too many pieces gets NaN.
        """
        x = quantities_of(times)[:, [STOCK_TIME, SHORTAGE_TIME, START]]
        outputs = np.full((len(times), width), np.nan)
        waves = (times[:, END] - times[:, START]) / self._wavelength
        for group in self._groups:
            for form, chosen in rules_for(rule, waves[group.members]):
                kernel = kernel_for(kind, group.layout, form)
                members = group.members[chosen]
                table, slots = group.table(kernel.param_names), group.slots[chosen]
                if elapsed is not None:
                    table, slots = table[slots], np.arange(len(slots))
                    table[:, kernel.param_names.index("at_time")] = elapsed[members]
                function = kernel.function(kind, with_q=self._is_q_limited and kind == "chain")
                outputs[members] = function(x[members], table, slots)
        return outputs
