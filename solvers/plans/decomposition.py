"""Better points and bounds for a MILP in blocks, one block at a time.

The rows that tie the blocks get prices, at first their duals in the linear relaxation. The blocks'
own optima at any prices add up to a Lagrangian bound, which whole packs lift far above the
relaxation's. Column generation then moves the prices and mixes the blocks' points. HiGHS takes on
the whole program only for the gap that is left.
"""

import time
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.highs import Outcome
from perishlot.solvers.plans.blocks import Blocks, KnownPoints

# With a good start, branching on pack counts is several times faster than HiGHS's cuts and
# heuristics, and its presolve would remove those counts.
BRANCHING: dict[str, Any] = {
    "presolve": "off",
    "mip_allow_restart": False,
    "mip_detect_symmetry": False,
    "mip_find_analytic_centre": False,
    "mip_allow_cut_separation_at_nodes": False,
    "mip_pool_soft_limit": 1,
    "mip_pool_age_limit": 0,
    "mip_lp_age_limit": 0,
    "mip_pscost_minreliable": 2,
    "mip_heuristic_effort": 0.0,
} | {
    f"mip_heuristic_run_{name}": False
    for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
}
# Devex pricing without scaling halves the time of the relaxation.
_RELAXING: dict[str, Any] = {"simplex_scale_strategy": 0, "simplex_dual_edge_weight_strategy": 1}
# A block may take this many times its even share of the time, since most need far less.
_GREED = 3.0
# Tied blocks are solved to half the gap wanted, and no finer than the prices are right.
_BLOCK_GAP, _FINEST_TIED_GAP = 0.5, 1e-3
# With no more blocks than this, the whole program is faster than further prices.
_FEW_BLOCKS = 5
# Prices start to move by this share of a block's cost, and by less after a step that fails.
_FIRST_REACH, _SHRINK = 0.02, 0.7
# Prices have settled when a step could close no more than this share of the gap.
_SETTLED = 0.03
_TIME_FOR_MIXING = 0.1
_TINY = 1e-9


class Descent:
    """The best point `x` so far, and a `bound` on the least cost. No cost is below 0."""

    def __init__(
        self, blocks: Blocks, costs: Array, start: Array, bound: float, gap: float
    ) -> None:
        self.blocks, self.program, self.costs, self.gap = blocks, blocks.program, costs, gap
        self.x, self.bound = start, bound

    @property
    def cost(self) -> float:
        return float(self.costs @ self.x)

    @property
    def is_done(self) -> bool:
        return self.cost - self.bound <= self.gap * self.cost

    def _offer(self, x: Array | None, deadline: float) -> None:
        x = self.program.completed(x, self.costs, deadline)
        # An equal cost keeps the start, which has its orders as late as they can be.
        if x is not None and self.costs @ x < self.cost * (1 - 10 * _TINY):
            self.x = x

    def _note(self, bound: float) -> None:
        # A bound above a known point would be HiGHS's numerical trouble, not a proof.
        if bound <= self.cost * (1 + 1e-6) + _TINY:
            self.bound = max(self.bound, bound)

    def _at_prices(
        self, known: KnownPoints, prices: Array, relaxed: Array | None, deadline: float
    ) -> float:
        """Raises the bound, and gives the best points' Lagrangian. No block beats `relaxed`."""
        blocks = self.blocks
        factors, constant = blocks.priced(self.costs, prices)
        points, bounds = known.best(factors), np.full(blocks.count, -np.inf)
        values = blocks.totals(factors, points)
        bounds = bounds if relaxed is None else blocks.totals(factors, relaxed)
        share = max(_BLOCK_GAP * self.gap, _FINEST_TIED_GAP) if blocks.ties.any() else self.gap
        allowed = share * blocks.totals(self.costs, self.x) + _TINY
        waiting = [k for k in np.argsort(bounds - values) if values[k] - bounds[k] > allowed[k]]
        while waiting and not self.is_done and (now := time.time()) < deadline:
            until = now + (deadline - now) * min(1, _GREED / len(waiting))
            block = waiting.pop(0)
            at = blocks.columns[block]
            x, bound, *_ = blocks.part(block).minimise(
                factors[at], until, points[at], **BRANCHING, mip_abs_gap=allowed[block]
            )
            # One that ran out of time tries again, if the others leave it more.
            if time.time() >= until and len(waiting) >= _GREED:
                waiting.append(block)
            if x is not None:
                if factors[at] @ x < values[block] - _TINY:
                    points[at], values[block] = x, factors[at] @ x
                    known.add(block, x)
                bounds[block] = max(bounds[block], min(bound, values[block]))
                self._note(constant + bounds.sum())
        return float(constant + values.sum())

    def _relaxation(self, deadline: float) -> Outcome:
        """If minimum values make it too slow, then without the ties, which leaves them unpriced."""
        program, halfway = self.program.relaxed(), (time.time() + deadline) / 2
        found = program.minimise(self.costs, halfway, **_RELAXING)
        if found.prices is not None:
            return found
        loose = program.part(np.flatnonzero(~self.blocks.ties), np.arange(len(self.costs)))
        found = loose.minimise(self.costs, deadline, **_RELAXING)
        return found if found.prices is None else found._replace(prices=0.0 * self.blocks.ties)

    def _by_blocks(self, deadline: float) -> None:
        relaxed, bound, prices, _ = self._relaxation(deadline)
        self._note(bound)
        known, centre, highest = KnownPoints(self.blocks, self.x), prices, -np.inf
        reach = _FIRST_REACH * self.cost / self.blocks.count
        until = deadline - _TIME_FOR_MIXING * (deadline - time.time())
        while prices is not None and not self.is_done and time.time() < until:
            value = self._at_prices(known, prices, relaxed, until)
            self._offer(known.best_mix(self.costs, deadline), deadline)
            if self.blocks.count <= _FEW_BLOCKS + 1 or not self.blocks.ties.any():
                return
            if value > highest or centre is None:
                centre, highest = prices, value
            else:
                reach *= _SHRINK
            _, hope, prices, _ = known.next_prices(self.costs, centre, reach, deadline)
            relaxed = None
            if hope - highest < _SETTLED * (self.cost - self.bound):
                return

    def run(self, deadline: float) -> None:
        self._offer(self.x, deadline)
        if not self.is_done:
            self._by_blocks(deadline)
        if not self.is_done:
            until = deadline - _TIME_FOR_MIXING / 4 * (deadline - time.time())
            limits = {"mip_rel_gap": self.gap, "objective_target": self.bound / (1 - self.gap)}
            x, bound, *_ = self.program.minimise(self.costs, until, self.x, **BRANCHING, **limits)
            self._offer(x, deadline)
            self._note(bound)
