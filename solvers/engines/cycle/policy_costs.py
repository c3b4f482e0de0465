"""The costs of many given policies for a few rows, whose problems are built only once."""

from functools import cached_property

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.inputs.rows import NO_LIMITS, Rows
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES, followed
from perishlot.solvers.core.kernels import COST, MAGNITUDE
from perishlot.solvers.core.levels import LEVELS, first_levels
from perishlot.solvers.core.policies import Costs
from perishlot.solvers.engines.cycle.expansion import build_problems
from perishlot.solvers.engines.cycle.given_policies import evaluate_rows
from perishlot.solvers.engines.cycle.problems import Problems

_ROUNDING = 1e-12


class CycleCosts:
    """`policies.PolicyCosts` for some `rows`. Only its `figures` know of price breaks."""

    def __init__(self, rows: Rows) -> None:
        self._rows = rows

    @cached_property
    def _problems(self) -> Problems:
        rows = followed(self._rows, cycle_limits(self._rows.p)[1], FOLLOWED_WAVES[-1])[0]
        return build_problems(rows.with_values(cycle_length=np.nan, **NO_LIMITS))

    @cached_property
    def _first_level(self) -> int:
        return int(first_levels(self._rows).max())

    @cached_property
    def _cases(self) -> Array:
        """By row, the positions of its possible problems. Rows with fewer repeat their last."""
        problems = self._problems
        possible = np.flatnonzero(problems.possible)
        possible = possible[np.lexsort([problems.order[possible], problems.row[possible]])]
        counts = np.bincount(problems.row[possible], minlength=len(self._rows))
        turns = np.minimum(np.arange(counts.max()), counts[:, None] - 1)
        return np.asarray(possible[(np.cumsum(counts) - counts)[:, None] + turns])

    def costs(self, row: Array, policies: Columns, accuracy: int) -> Costs:
        """The unchecked costs of these `policies` by `row`, at this `accuracy`."""
        problems, cycle = self._problems, policies["T"]
        t1 = policies.get("t1", cycle)
        stock_time = np.where((self._rows.p.shortages == "start")[row], cycle - t1, t1)
        sides = np.column_stack([stock_time, cycle - stock_time, cycle])
        slack = _ROUNDING * cycle[:, None]
        index = np.full(len(row), -1)
        for case in self._cases.T:
            left = np.flatnonzero(index < 0)
            lower, upper = problems.bounds(case[row[left]])
            is_outside = (sides[left] < lower - slack[left]) | (sides[left] > upper + slack[left])
            inside = left[~is_outside.any(axis=1)]
            index[inside] = case[row[inside]]
        level = LEVELS[min(self._first_level + accuracy, len(LEVELS) - 1)]
        costs, placed = Costs.unknown(len(row)), np.flatnonzero(index >= 0)
        rule = level.check if accuracy else level.solve
        values = problems.evaluate("value", rule, index[placed], sides[placed, :2])
        costs.cost[placed], costs.magnitude[placed] = values[:, COST], values[:, MAGNITUDE]
        costs.miss[placed] = 0
        return costs

    def figures(self, row: Array, policies: Columns) -> Columns:
        """The checked figures of these `policies` by `row`."""
        whole = {"t1": policies["T"], "Q": np.full(len(row), np.nan)} | policies
        return evaluate_rows(self._rows.take(row), whole) | {"miss": np.zeros(len(row))}
