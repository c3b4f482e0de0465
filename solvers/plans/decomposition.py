"""A cheaper plan and a higher bound on the cost, one item at a time.

The rows that couple the items get prices: at first their duals in the linear relaxation, or those
of the dual ascent if that would take too long. The items' own optima at any prices add up to a
Lagrangian bound, which whole packs lift far above the relaxation's. Column generation then moves
the prices and mixes the items' plans. HiGHS takes on the whole MILP only for the gap that is left.
The search can stop at any time, and go on later.
"""

import time

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.tolerances import GAP_TOLERANCE
from perishlot.solvers.plans.dual_ascent import QuickBound
from perishlot.solvers.plans.effort import seconds_to_relax
from perishlot.solvers.plans.item_program import COST, EARLINESS, UNMET
from perishlot.solvers.plans.master import KnownPlans, priced_cost
from perishlot.solvers.plans.milp_search import RELAXING, MilpSearch
from perishlot.solvers.plans.tolerances import is_at_most

# An item may take this many times its even share of the time, since most need far less.
_GREED = 3.0
# Coupled items are solved to half the gap wanted, then finer if need be, but no
# finer than the prices are right.
_ITEM_GAP, _FINEST_COUPLED_GAP = 0.5, 1e-3
# With no more items than this, the whole MILP is faster than further prices.
_FEW_ITEMS = 5
# Prices start to move by this share of an item's cost, and by less after a step that fails.
_FIRST_REACH, _SHRINK = 0.02, 0.7
# Prices have settled when a step could close no more than this share of the gap.
_SETTLED = 0.03
_TIME_FOR_RELAXING = 0.6
_TIME_FOR_MIXING, _MOST_MIXING_SECONDS = 0.05, 2.0
_MOST_TIE_NODES, _TIE_SECONDS = 100, 2.0


class Decomposition:
    """Lowers the cost of a search whose higher objectives are held, and raises a `bound` on it."""

    def __init__(self, search: MilpSearch, quick: QuickBound, gap: float) -> None:
        self.search = search
        self.gap = gap
        bounds = quick.by_item(search.most[:, UNMET])
        self.bound = max(float(bounds.sum()), quick.in_all(search.objectives.unmet))
        self._known = KnownPlans(search.coupling, search.ledgers)
        self._items = range(len(search.ledgers))
        # The prices being tried, each item's bound at them, and the items still to be solved there.
        self._prices: Array | None = search.coupling.prices_for(quick.fee_shares, quick.rebate)
        self._bounds = bounds
        self._waiting = list(self._items)
        self._unrelaxed = list(self._items)
        self._centre, self._highest = self._prices, -np.inf
        self._item_gap = max(_ITEM_GAP * gap, _FINEST_COUPLED_GAP) if search.coupling.count else gap
        self._reach = _FIRST_REACH * search.objectives.cost / len(self._items)
        # The time that the relaxation may need, which is infinite once it is no longer wanted.
        self._relaxing_seconds = seconds_to_relax(
            search.supplier, [part.rest for part in search.settled]
        )

    @property
    def is_done(self) -> bool:
        cost = self.search.objectives.cost
        return cost - self.bound <= self.gap * cost

    @property
    def is_exact(self) -> bool:
        cost = self.search.objectives.cost
        return cost - self.bound <= GAP_TOLERANCE / 2 * cost

    def _raise_bound(self, bound: float) -> None:
        if is_at_most(bound, self.search.objectives.cost, self.search.scale_of(COST)):
            self.bound = max(self.bound, bound)
        else:
            self.search.failure = "Bound above a known plan"

    def _start_round(self, prices: Array | None) -> None:
        """Makes all items wait to be solved at new prices."""
        self._prices, self._waiting, self._unrelaxed = prices, list(self._items), []
        self._bounds[:] = -np.inf

    def _relax(self, deadline: float) -> None:
        """Takes the linear relaxation's bound and prices, if it can be solved by the deadline."""
        search = self.search
        seconds = search.seconds_to_build(self._items) + self._relaxing_seconds
        if self.is_exact or time.time() + seconds > deadline:
            return
        if not (joined := search.joined(deadline)):
            return
        scale = search.scale_of(COST)
        costs = joined.objectives[COST]
        self._relaxing_seconds = 2 * (deadline - time.time())
        x, bound, prices, _ = search.minimise(
            joined.program.relaxed(), costs / scale, deadline, None, **RELAXING
        )
        if x is None or prices is None:
            return
        self._raise_bound(bound * scale)
        self._relaxing_seconds = np.inf
        self._centre = scale * prices[: search.coupling.count]
        self._start_round(self._centre)
        # The relaxation's point is each item's best at these prices, if no other rows couple them.
        if np.isinf(search.most_in_all).all():
            coupling_rows = joined.program.matrix[: search.coupling.count]
            self._bounds[:] = [
                terms.sum() for terms in joined.split((costs - self._centre @ coupling_rows) * x)
            ]

    def _relax_items(self, prices: Array, deadline: float) -> None:
        """Raises the bound by each item's own linear relaxation, at these `prices`.

        Apart, the relaxations take a fraction of the time of the whole one.
        """
        charges, constant = self.search.coupling.lagrangian(prices)
        for item in list(self._unrelaxed):
            if self.is_done or time.time() >= deadline:
                return
            if (bound := self.search.relax_item(item, charges[item], deadline)) > -np.inf:
                self._unrelaxed.remove(item)
                self._bounds[item] = max(self._bounds[item], bound)
                self._raise_bound(constant + self._bounds.sum())

    def _solve_items(self, prices: Array, deadline: float) -> float:
        """Raises the bound, and gives the Lagrangian of the best plans known."""
        search, bounds = self.search, self._bounds
        charges, constant = search.coupling.lagrangian(prices)
        values = np.array(
            [priced_cost(self._known.best(k, charges[k]), charges[k]) for k in self._items]
        )
        allowed = self._item_gap * np.array([ledger.objectives.cost for ledger in search.ledgers])
        waiting = [item for item in self._waiting if values[item] - bounds[item] > allowed[item]]
        waiting.sort(key=lambda item: bounds[item] - values[item])
        too_large = []
        while waiting and not self.is_done and (now := time.time()) < deadline:
            item = waiting.pop(0)
            if now + (building := 2 * search.seconds_to_build([item])) > deadline:
                too_large.append(item)
                continue
            share = min(1, _GREED / (len(waiting) + 1))
            until = now + building + share * (deadline - now - building)
            start = self._known.best(item, charges[item])
            best, bound = search.solve_item(item, COST, charges[item], start, allowed[item], until)
            self._known.add(item, best)
            values[item] = priced_cost(best, charges[item])
            bounds[item] = max(bounds[item], bound)
            self._raise_bound(constant + bounds.sum())
            # One that ran out of time tries again, if the others leave it more.
            if time.time() >= until and (len(waiting) >= _GREED or time.time() >= deadline):
                waiting.append(item)
            if not search.coupling.count:
                search.offer([*search.ledgers[:item], best, *search.ledgers[item + 1 :]])
        self._waiting = waiting + too_large
        return float(constant + values.sum())

    def _move_prices(self, prices: Array, value: float, deadline: float) -> None:
        """Moves the dual prices on from those whose Lagrangian has this value.

        They become None once settled.
        """
        search = self.search
        self._prices = None
        self._relaxing_seconds = np.inf
        if len(self._items) <= _FEW_ITEMS or not search.coupling.count:
            return
        if value > self._highest:
            self._centre, self._highest = prices, value
        else:
            self._reach *= _SHRINK
        step = self._known.next_prices(self._centre, self._reach, search.scale_of(COST), deadline)
        if step.prices is None and not step.failure:
            self._prices = prices  # out of time
        elif step.bound - self._highest >= _SETTLED * (search.objectives.cost - self.bound):
            self._start_round(step.prices)
        elif self._item_gap > _FINEST_COUPLED_GAP:
            self._item_gap = max(_ITEM_GAP * self._item_gap, _FINEST_COUPLED_GAP)
            self._highest = -np.inf
            self._start_round(self._centre)

    def run(self, deadline: float) -> None:
        """Until the gap is reached, or the `deadline`."""
        search = self.search
        self._relax(deadline - (1 - _TIME_FOR_RELAXING) * (deadline - time.time()))
        until = deadline - min(_TIME_FOR_MIXING * (deadline - time.time()), _MOST_MIXING_SECONDS)
        while (prices := self._prices) is not None and not self.is_done and time.time() < until:
            self._relax_items(prices, until)
            value = self._solve_items(prices, until)
            if search.coupling.count:
                search.offer(self._known.best_mix(search.scale_of(COST), deadline))
            if self._waiting or self.is_done:
                break
            self._move_prices(prices, value, deadline)
        if self._prices is not None:
            search.lacked_time |= not self.is_done
        elif not self.is_done:
            self._raise_bound(search.solve_all(COST, self.bound, self.gap, deadline))

    def prefer_later_orders(self, deadline: float) -> None:
        """Of the plans that cost no more, takes the latest that is found before the `deadline`."""
        search = self.search
        until = min(deadline, time.time() + _TIE_SECONDS)
        if time.time() + search.seconds_to_build(self._items) > until:
            return
        if not (joined := search.joined(until)):
            return
        start = search.point()
        (costs, earliness) = joined.objectives[[COST, EARLINESS]]
        scale = search.scale_of(COST)
        program = joined.program.with_rows(costs[None] / scale, np.array([costs @ start / scale]))
        options = {"mip_max_nodes": _MOST_TIE_NODES, "mip_rel_gap": 1e-6}
        outcome = program.minimise(earliness, until, start, **options)
        later = program.completed(outcome.x, earliness, deadline)
        if later is not None and not is_at_most(earliness @ start, earliness @ later, 1):
            search.offer(search.ledgers_at(joined, later), accepts_equal=True)
