"""The cases of one block that may hold, and where in each to start looking."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.blocks.record import IDLE, CaseParts
from perishlot.solvers.bridge.reading.model_parts import InfeasibleModelError, ModelParts
from perishlot.solvers.embedded.changes import has_all_constraints, has_own_cost
from perishlot.solvers.embedded.own_optima import Alone

# A longest cycle that is this many times a case's own is no rival to it.
_FAR = 1e3
# One start has a cycle this much shorter, so that IPOPT climbs to the first optimum in T.
_SHORT = 0.1
# The table solver does not know the optima of a changed cost, so these multiples of T stand in.
_LADDER = (1 / 30, 1 / 3, 1, 3, 10, 30)


@dataclass(frozen=True)
class Option:
    """A case, with the block's `cost` and `policy` (T, t1) in that case when alone.

    `longest` is that policy stretched to the item's limit on T, and `optima` are all the case's
    local optima.
    """

    disjunct: Any
    parts: ModelParts
    cost: float
    policy: Array
    longest: Array | None
    optima: list[Array]

    @property
    def case(self) -> CaseParts:
        case: CaseParts = self.disjunct.parent_block().perishlot.parts.cases[self.disjunct.index()]
        return case

    @property
    def short(self) -> Array:
        return _SHORT * self.policy

    @property
    def rivals(self) -> list[Array]:
        """The policies near which a coupled model may have another optimum."""
        optima = self.optima if len(self.optima) > 1 else []
        return optima if self.longest is None else [*optima, self.short, self.longest]


def _check_bounds(item: Any, best: Any) -> None:
    if not all(
        low <= best[name] <= high
        for name, (low, high) in item.perishlot.bounds.items()
        if name in best and item.component(name).bounds == (low, high)
    ):
        raise ValueError(
            f"the Params of {item.name} have moved its optimum out of its bounds; rebuild the block"
        )


def options_of(
    item: Any, alone: Alone | None, allowed: dict[int, ModelParts], is_known: bool, has_demand: bool
) -> list[Option]:
    """The cases that the block `item` may be in, each with a policy to start from.

    `alone` is its optimum by itself. `allowed` has the parts of the cases that are open, by id.
    `is_known` says that no continuous variable feeds the block's inputs. A case that cannot occur
    alone then cannot occur at all, and a block that `has_demand` cannot be idle.
    """
    disjuncts = [case for label, case in item.case.items() if label != IDLE]
    self_contained = is_known and has_all_constraints(item)
    is_recosted = not has_own_cost(item)
    fallback = np.array([item.T.value, item.t1.value], float)
    longest = math.inf
    if alone and alone.best["status"] == "optimal":
        fallback = np.array([alone.best["T"], alone.best["t1"]])
        longest = alone.longest
        if is_known and not (item.perishlot.linked or is_recosted):
            _check_bounds(item, alone.best)
    options = []
    for k, disjunct in enumerate(disjuncts):
        cost = math.inf
        policy = fallback
        optima = []
        status = ""
        # A Param that changed to or from 0 changes which cases the driver lists.
        if alone and len(alone.cases["row"]) == len(disjuncts):
            status = alone.cases["status"][k]
            own = alone.optima["case"] == k
            optima = list(np.column_stack([alone.optima["T"], alone.optima["t1"]])[own])
            if status == "optimal":
                cost = alone.cases["cost"][k]
                policy = np.array([alone.cases["T"][k], alone.cases["t1"][k]])
        if id(disjunct) in allowed and not (status == "infeasible" and self_contained):
            if is_recosted:
                optima += [policy * factor for factor in _LADDER if factor * policy[0] < longest]
            stretched = policy * (longest / policy[0]) if longest < _FAR * policy[0] else None
            options.append(Option(disjunct, allowed[id(disjunct)], cost, policy, stretched, optima))
    if IDLE in item.case and id(item.case[IDLE]) in allowed and not (is_known and alone):
        idle = Option(
            disjunct=item.case[IDLE],
            parts=allowed[id(item.case[IDLE])],
            cost=math.inf if alone else 0,
            policy=fallback,
            longest=None,
            optima=[],
        )
        options = [idle] if is_known and not has_demand else [*options, idle]
    if not options:
        raise InfeasibleModelError(f"No case of {item.name} can hold.")
    return options
