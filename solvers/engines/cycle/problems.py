"""The problems of the search: one for each row, case and price tier.

A problem's variables are x = (stock_time, shortage_time). Its case confines x to a polygon, given
by bounds on the three SIDES: either time and their sum T. Order limits and tiers bound Q.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.blocks.layouts import FIGURES, Layout, row_values
from perishlot.formulations.cycle.buying import tier_label
from perishlot.formulations.cycle.cases import joined_label
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.cycle.scales import Scales
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.core.curves.following import rules_for
from perishlot.solvers.core.kernels import Q_GRADIENT, Q_HESSIAN, WIDTHS, kernel_for
from perishlot.solvers.engines.cycle.kernel_groups import KernelGroup

STOCK, SHORTAGE, CYCLE = range(3)
SIDES = np.array([[1.0, 0.0], [0.0, 1.0], [1.0, 1.0]])

# Differences of a cumulative hazard this large keep about four digits.
_MOST_HAZARD = 1e12
_WITH_Q_COLUMNS = ("slope", "taylor")


def sides_of(x: Array) -> Array:
    """For each point `x`: its stock time, its shortage time and T."""
    return np.column_stack([x, x[:, 0] + x[:, 1]])


@dataclass(frozen=True)
class Problems:
    """Arrays with one entry for each problem.

    `order` ranks the cases of one row. `lower` and `upper` bound the SIDES, and a problem is
    `possible` if they leave any point. Its Params are in the `slot` of its kernel `group`, and
    neither phase has more than its number of `pieces`. A problem with a `surplus_to` above 0 orders
    just that much, and needs at most `most_q` of it.
    """

    rows: Rows
    scales: Scales
    groups: list[KernelGroup]
    row: Array
    order: Array
    case_label: Array
    possible: Array
    lower: Array
    upper: Array
    least_q: Array
    most_q: Array
    surplus_to: Array
    tier_from: Array
    tier_to: Array
    group: Array
    slot: Array
    pieces: Array

    def __len__(self) -> int:
        return len(self.row)

    def _arrays(self) -> dict[str, Any]:
        values = {name: getattr(self, name) for name in self.__dataclass_fields__}
        return {name: value for name, value in values.items() if isinstance(value, np.ndarray)}

    def take(self, index: Array) -> Problems:
        """The problems at `index`."""
        return replace(self, **{name: array[index] for name, array in self._arrays().items()})

    def joined(self, other: Problems) -> Problems:
        """These problems and then the `other` ones, which must come from the same rows."""
        pairs = {name: (array, getattr(other, name)) for name, array in self._arrays().items()}
        arrays: dict[str, Any] = {name: np.concatenate(pair) for name, pair in pairs.items()}
        return replace(self, **arrays)

    def bounds(self, index: Array) -> tuple[Array, Array]:
        """The lower and upper bounds on the SIDES of the problems at `index`."""
        # `take` is several times faster than indexing, on rows this short.
        return self.lower.take(index, axis=0), self.upper.take(index, axis=0)

    @cached_property
    def q_limited(self) -> Array:
        return np.asarray((self.least_q > 0) | (self.most_q < np.inf))

    @cached_property
    def log_q_bounds(self) -> Array:
        with np.errstate(divide="ignore"):
            return np.asarray(np.log(np.column_stack([self.least_q, self.most_q])))

    @cached_property
    def ages_before_delivery(self) -> Array:
        """For each row: whether a late delivery meets a decay rate that grows without bound."""
        p = self.rows.p
        return np.asarray(
            (p.shortages == "start") & (p.ageing == "cycle") & (p.deterioration_shape > 1)
        )

    @cached_property
    def _row_values(self) -> Columns:
        return row_values(self.rows.p)

    def rival_groups(self, every_case: bool) -> Array:
        """Numbers that are equal for problems of which only the best matters.

        Those are the problems of one row, or with `every_case` those of one case of a row.
        """
        return self.row * (self.order.max(initial=0) + 1) + self.order if every_case else self.row

    def labels(self) -> Array:
        """The name of each problem's case and tier."""
        labels = self.case_label.copy()
        for k in np.flatnonzero((self.tier_from > 0) | (self.tier_to < np.inf)):
            labels[k] = joined_label(labels[k], tier_label(self.tier_from[k], self.tier_to[k]))
        return labels

    def _param_rows(
        self, group: KernelGroup, form: Layout, names: tuple[str, ...], index: Array
    ) -> tuple[Array, Array]:
        """A table of Params, and the row in it of each of the problems `index`."""
        table = group.matrix(form, names, self._row_values)
        rows = self.slot[index]
        if "order" not in names or not self.surplus_to[index].any():
            return table, rows
        # Problems that share a slot may differ in their surplus.
        own = table.take(rows, axis=0)
        own[:, names.index("order")] = self.surplus_to[index]
        own[:, names.index("has_surplus")] = self.surplus_to[index] > 0
        return own, np.arange(len(index))

    def _params(self, group: KernelGroup, names: tuple[str, ...], index: Array) -> Array:
        table, rows = self._param_rows(group, group.layout, names, index)
        return table.take(rows, axis=0)

    def with_surplus(self, chosen: Array) -> Problems:
        """For those `chosen` that may discard: the problem of ordering their least Q regardless.

        A surplus only costs, so no other order is worth one.
        """
        discards = (self.rows.p.leftovers == "discard")[self.row]
        own = self.take(np.flatnonzero(chosen & discards & (self.least_q > 0)))
        return replace(own, surplus_to=own.least_q, least_q=0 * own.least_q, most_q=own.least_q)

    def quantity(self, index: Array, log_q: Array) -> Array:
        """What the problems `index` order, given what their cycles need."""
        return np.maximum(np.exp(log_q), self.surplus_to[index])

    def _calls(
        self, kind: str, rule: Rule, index: Array
    ) -> Iterator[tuple[KernelGroup, Layout, bool, Array]]:
        """The kernel calls that evaluate the problems at `index`.

        Each has a group, a form of its layout, whether it needs the derivatives of Q, and the
        positions in `index` that it is for.
        """
        # A group has one kernel with the derivatives of Q, and one without. Tiers limit Q, so the
        # first is compiled for them in any case.
        keys = 2 * self.group[index]
        if kind in _WITH_Q_COLUMNS:
            keys += self.q_limited[index] | self._is_tiered[self.group[index]]
        for key in np.flatnonzero(np.bincount(keys)).tolist():
            chosen = np.flatnonzero(keys == key)
            group, with_q = self.groups[key // 2], bool(key % 2)
            # Figures are needed once for each row, and stretched rules seldom.
            if group.is_large and kind in WIDTHS and not rule.stretched:
                for form, points in group.forms_for(self.pieces[index[chosen]]):
                    yield group, form, with_q, chosen[points]
            else:
                yield group, group.layout, with_q, chosen

    def evaluate(self, kind: str, rule: Rule, index: Array, x: Array) -> Array:
        """One `kind` of kernel output under a `rule`, for each problem of `index` at its `x`.

        Each cycle gets as many more nodes as its waves need.
        """
        if not (self.rows.has_waves and len(index)):
            return self._evaluate(kind, rule, index, x)
        forms = list(rules_for(rule, self.waves_in(index, x.sum(axis=1))))
        outputs = [self._evaluate(kind, form, index[chosen], x[chosen]) for form, chosen in forms]
        return np.concatenate(outputs)[np.argsort(np.concatenate([chosen for _, chosen in forms]))]

    def waves_in(self, index: Array, lengths: Array) -> Array:
        """How many waves of the problems at `index` fit in these `lengths` of time."""
        return np.asarray(lengths / self.rows.wavelength[self.row[index]])

    def _evaluate(self, kind: str, rule: Rule, index: Array, x: Array) -> Array:
        widths = {**WIDTHS, "figures": len(FIGURES) + len(self.rows.model.own_terms)}
        outputs = [np.empty((0, widths.get(kind, 2)))]
        position_in_outputs = np.empty(len(index), int)
        done = 0
        for group, form, with_q, chosen in self._calls(kind, rule, index):
            kernel = kernel_for(kind, form, rule)
            params = self._param_rows(group, form, kernel.param_names, index[chosen])
            function = kernel.function(kind, with_q)
            outputs.append(function(x.take(chosen, axis=0), *params))
            position_in_outputs[chosen] = np.arange(done, done + len(chosen))
            done += len(chosen)
        if len(outputs) == 2:  # one kernel did them all, in order
            result = outputs[1]
        else:
            result = np.concatenate(outputs).take(position_in_outputs, axis=0)
        if kind in _WITH_Q_COLUMNS and self._is_tiered.any():
            # Where nothing is ordered they may overflow, which must not spoil the point.
            for columns in (Q_GRADIENT, Q_HESSIAN):
                result[~self.q_limited[index], columns] = 0
        if kind in WIDTHS and self.produces.any():
            result[self._is_swamped(self.row[index], x)] = np.nan
        return result

    @cached_property
    def _is_tiered(self) -> Array:
        return np.array([group.layout.tiered for group in self.groups], bool)

    @cached_property
    def produces(self) -> Array:
        """For each row: whether its goods are made at a finite rate."""
        return np.asarray(self.rows.p.production_rate < np.inf)

    def _is_swamped(self, row: Array, x: Array) -> Array:
        """Marks the points at which rounding errors swamp a production run.

        Its stock never overflows, so nothing else would show that its figures are wrong.
        """
        p = self.rows.p
        age = x[:, STOCK] + x[:, SHORTAGE] * self.ages_before_delivery[row] - p.fresh_period[row]
        hazard = p.deterioration_rate[row] * np.maximum(age, 0) ** p.deterioration_shape[row]
        # With no stock the error can only add cost, unless a display turns it into sales.
        matters = (x[:, STOCK] > 0) | (p.stock_effect[row] > 0)
        return np.asarray(self.produces[row] & matters & (hazard > _MOST_HAZARD))

    def joint_evaluator(
        self, rule: Rule, index: Array, twins: Array, nudges: Array
    ) -> Callable[[Array], Array]:
        """`Kernel.joint` under a `rule`, as a function of the points of the problems at `index`.

        Their Params change at the rates that `nudges` and their `twins` show.
        """
        calls = []
        for number in np.unique(self.group[index]):
            chosen = np.flatnonzero(self.group[index] == number)
            group = self.groups[number]
            kernel = kernel_for("taylor", group.layout, rule)
            params = self._params(group, kernel.param_names, index[chosen])
            nudged = np.stack(
                [self._params(group, kernel.param_names, twin) for twin in twins[chosen].T], 1
            )
            rates = (nudged - params[:, None]) / nudges[chosen, :, None]
            # The grading of the nodes jumps with the shape of decay, and is no part of the model.
            is_smooth = [not name.startswith("grading") for name in kernel.param_names]
            moving = np.flatnonzero(rates.any(axis=(0, 1)) & is_smooth)
            function = kernel.joint(tuple(moving.tolist()), twins.shape[1])
            calls.append(
                (chosen, function, np.hstack([params, *rates[..., moving].swapaxes(0, 1)]))
            )
        back = np.argsort(np.concatenate([chosen for chosen, _, _ in calls]))
        return lambda z: np.concatenate(
            [function(z[chosen_points], params) for chosen_points, function, params in calls]
        )[back]
