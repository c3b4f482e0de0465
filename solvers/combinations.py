"""A user's model under one choice of case for each of its blocks."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from functools import lru_cache, partial
from typing import Any

import casadi
import numpy as np
from pyomo.core import Constraint

from perishlot.formulations.aliases import Array
from perishlot.formulations.block import DEFINED
from perishlot.solvers.blocks import is_item, is_self_contained, own_optima, variable_sizes
from perishlot.solvers.ipopt import Bounds, Outcome
from perishlot.solvers.nlp import Nlp
from perishlot.solvers.pyomo_model import (
    SymbolicModel,
    active_blocks,
    bounds_of,
    components,
    refuse_discrete_parts,
)

# For each block, the position of its case among its options.
Choice = tuple[int, ...]
# New bounds on some variables, by position.
Narrowing = Mapping[int, tuple[float, float]]

# A block starts near its optimum, and the terms that decide T may be a small part of its cost.
BLOCK_OPTIONS = {
    "tol": 1e-11,
    "acceptable_tol": 1e-8,
    "acceptable_iter": 5,
    "tiny_step_tol": 0.0,
    "max_iter": 300,
    "mu_init": 1e-4,
    "bound_push": 1e-5,
    "bound_frac": 1e-5,
    "slack_bound_push": 1e-5,
    "nlp_scaling_method": "none",
}


@dataclass(frozen=True)
class Option:
    """A case that may hold, with the block's optimum in that case when alone."""

    disjunct: Any
    T: float
    t1: float
    cost: float

    @property
    def tier(self) -> tuple[tuple[float, float], ...]:
        return tuple((row.lb, row.ub) for row in self.disjunct.tier.values())


@dataclass(frozen=True)
class Trial:
    choice: Choice
    outcome: Outcome
    constraints: list[Any]

    @property
    def cost(self) -> float:
        return self.outcome.objective if self.outcome.solved else math.inf


def _options(item: Any, alone: Any) -> list[Option]:
    disjuncts = list(item.case.values())
    unknown: Any = {"status": "", "row": []}
    best, cases = alone or (unknown, unknown)
    usable = best["status"] == "optimal"
    limits = item.perishlot.bounds
    if (
        usable
        and is_self_contained(item)
        and not all(low <= best[n] <= high for n, (low, high) in limits.items())
    ):
        raise ValueError(
            f"the Params of {item.name} have moved its optimum out of its bounds; rebuild the block"
        )
    start = (best["T"], best["t1"], math.inf) if usable else (item.T.value, item.t1.value, math.inf)
    options = []
    for k, disjunct in enumerate(disjuncts):
        # A Param that changed to or from 0 changes which cases the driver lists.
        status = cases["status"][k] if len(cases["row"]) == len(disjuncts) else ""
        if disjunct.indicator_var.fixed and disjunct.indicator_var.value:
            return [Option(disjunct, *start)]
        if not disjunct.indicator_var.fixed and not (
            status == "infeasible" and is_self_contained(item)
        ):
            own = (cases[name][k] for name in ("T", "t1", "cost")) if status == "optimal" else start
            options.append(Option(disjunct, *own))
    return options


class Combinations:
    def __init__(self, model: Any, ipopt_options: Mapping[str, Any]) -> None:
        blocks = list(active_blocks(model))
        self.items = [block for block in blocks if is_item(block) and block.cases.active]
        refuse_discrete_parts(blocks, [item.cases for item in self.items])
        cases = {id(case) for item in self.items for case in item.case.values()}
        self._shared = components([block for block in blocks if id(block) not in cases], Constraint)
        packs = [item.packs for item in self.items if item.component("packs") is not None]
        self.model = SymbolicModel(blocks, relaxed=packs)
        self._ipopt_options = (BLOCK_OPTIONS if self.items else {}) | dict(ipopt_options)

        alone = own_optima(self.items)
        self.options = [_options(item, alone.get(id(item))) for item in self.items]
        self._longest = [
            alone[id(item)][0]["longest"] if id(item) in alone else math.inf for item in self.items
        ]
        # Every variable gets its position now, so that all combinations share one vector.
        for row in self._shared:
            self.model.body(row)
        for item in self.items:
            for name in ("T", "t1", *DEFINED, *item.perishlot.linked):
                self.model.translate(item.component(name))
            if item.perishlot.custom:
                for row in components(item.case.values(), Constraint):
                    self.model.body(row)
        self.integers = [self.model.position(variable) for variable in packs if not variable.fixed]
        self.bounds = self.model.bounds()
        self._nlp = lru_cache(maxsize=8)(self._compile)
        self._borders = self._compile_borders()

    def _compile(self, choice: Choice) -> Nlp:
        return Nlp(self.model, self._shared + components(self.disjuncts(choice), Constraint))

    def _compile_borders(self) -> tuple[Any, Bounds, Array, Array]:
        rows, owners, sizes = [], [], []
        every = [
            (item, option)
            for item, of in zip(self.items, self.options, strict=True)
            for option in of
        ]
        for number, (item, option) in enumerate(every):
            for group, size in ((option.disjunct.region, item.T), (option.disjunct.tier, item.Q)):
                rows += group.values()
                owners += [number] * len(group)
                sizes += [self.model.translate(size)] * len(group)
        outputs = [
            casadi.SX(casadi.vcat(of)) for of in ([self.model.body(row) for row in rows], sizes)
        ]
        function = casadi.Function("borders", [casadi.SX(casadi.vcat(self.model.symbols))], outputs)
        return (
            function,
            bounds_of(rows),
            np.array(owners, int),
            np.cumsum([len(of) for of in self.options]),
        )

    def distances(self, x: Array) -> list[Array]:
        """For each block and option: how far x lies outside that case, relative to T or Q."""
        function, bounds, owners, ends = self._borders
        bodies, sizes = (np.array(of).ravel() for of in function(x))
        outside = np.zeros(ends[-1])
        np.fmax.at(
            outside, owners, np.maximum(bounds.lower - bodies, bodies - bounds.upper) / sizes
        )
        return np.split(outside, ends[:-1])

    def disjuncts(self, choice: Choice) -> list[Any]:
        return [options[k].disjunct for options, k in zip(self.options, choice, strict=True)]

    def starts(self, choice: Choice) -> list[Array]:
        """Each block at its own optimum; then at a short cycle, and at its longest if any."""
        starts = [self.model.current_values() for _ in range(3)]
        for item, options, k, longest in zip(
            self.items, self.options, choice, self._longest, strict=True
        ):
            own = options[k]
            stretches = (1, 0.1, longest / own.T if longest < 1e3 * own.T else 1)
            for start, stretch in zip(starts, stretches, strict=True):
                for variable, time in ((item.T, own.T), (item.t1, own.t1)):
                    if not variable.fixed:
                        start[self.model.position(variable)] = time * stretch
        is_new = not np.array_equal(starts[0], starts[2])
        return starts[: 2 + is_new]

    def _consistent(self, nlp: Nlp, choice: Choice, x: Array) -> Array:
        """Q, max_stock and cost as they follow from T and t1."""
        x = np.clip(x, *self.bounds)
        residuals = dict(zip(map(id, nlp.constraints), nlp.bodies(x), strict=True))
        for item, disjunct in zip(self.items, self.disjuncts(choice), strict=True):
            for name in DEFINED:
                residual = residuals.get(id(disjunct.totals[name]), math.nan)
                if math.isfinite(residual) and not item.component(name).fixed:
                    x[self.model.position(item.component(name))] -= residual
        return np.clip(x, *self.bounds)

    def solve(
        self, choice: Choice, start: Array, narrowing: Narrowing, confined: bool = True
    ) -> Trial:
        """If not `confined`, each block keeps its case's formulas but may leave its region."""
        nlp = self._nlp(choice)
        bounds = Bounds(*(side.copy() for side in self.bounds))
        for position, pair in narrowing.items():
            bounds.lower[position], bounds.upper[position] = pair
        rows = Bounds(*(side.copy() for side in nlp.row_bounds))
        if not confined:
            borders = {id(of) for case in self.disjuncts(choice) for of in (case.region, case.tier)}
            lifted = [id(row.parent_component()) in borders for row in nlp.constraints]
            rows.lower[lifted], rows.upper[lifted] = -np.inf, np.inf
        start = self._consistent(nlp, choice, start)
        sizes = partial(variable_sizes, self.model, self.items) if self.items else None
        return Trial(
            choice, nlp.solve(start, bounds, self._ipopt_options, sizes, rows), nlp.constraints
        )
