"""Items that share a space or a budget: Lagrangian relaxation, with branching to close its gap."""

import heapq
from dataclasses import dataclass
from functools import partial
from itertools import count

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.solvers.grouping import concatenated, taken
from perishlot.solvers.pricing import OVERRUN, CannotFitError, Plan, clear_limits
from perishlot.solvers.workers import Part, Workers

LIMITS = ("space", "budget")
# A plan this close to its bound, relative to its cost, is optimal.
GAP_TOLERANCE = 1e-6
# Branching stops after about this many rows solved, where each round counts 30 more.
_EFFORT, _ROUND_EFFORT = 15_000, 30

# For each item in a branch, by position: its least and most Q.
Branch = dict[int, tuple[float, float]]


@dataclass(frozen=True)
class Allocation:
    """`uses` has a row for each item and a column for each of LIMITS."""

    best: Columns
    uses: Array
    prices: Array
    gap: float
    least: Array | None = None


class _Market:
    """Solves all items at given prices, and remembers the cheapest plan that fits."""

    def __init__(self, parts: list[Part], limits: Array, workers: Workers, free: Columns) -> None:
        self._parts, self.limits, self._workers = parts, limits, workers
        order = np.argsort(np.concatenate([positions for positions, _ in parts]))
        self._volumes = np.concatenate([rows.p.unit_volume for _, rows in parts])[order]
        self.free = self._plan(np.zeros(2), free)
        self.seen: list[Plan] = []
        self.incumbent: Plan | None = None
        self.effort = 0

    def _plan(self, prices: Array, best: Columns) -> Plan:
        uses = np.column_stack([self._volumes, best["unit_cost_paid"]]) * best["max_stock"][:, None]
        return Plan(prices, best, np.nan_to_num(best["cost"]), np.nan_to_num(uses, posinf=1e200))

    def respond(self, prices: Array, branch: Branch) -> Plan:
        plan = self.free
        if prices.any() or branch:
            parts = []
            for positions, rows in self._parts:
                least, most = rows.p.min_order.copy(), rows.p.max_order.copy()
                for position, (low, high) in branch.items():
                    at = positions == position
                    least[at], most[at] = np.maximum(least[at], low), np.minimum(most[at], high)
                changes = {"space_price": prices[0], "budget_price": prices[1]}
                parts.append(
                    (positions, rows.with_values(min_order=least, max_order=most, **changes))
                )
            best = self._workers.solve(parts).best
            best = {name: best[name] for name in self.free.best}
            # These limits are ours, and no note should blame them on the user.
            best["message"][np.isin(best["row"], list(branch)) & (best["status"] == "optimal")] = ""
            plan = self._plan(prices, best)
            self.effort += len(plan.costs) + _ROUND_EFFORT
            if branch and (best["status"] == "infeasible").any():
                raise CannotFitError(plan)
        self.seen.append(plan)
        self.consider(plan)
        return plan

    def consider(self, plan: Plan) -> None:
        if plan.fits(self.limits).all() and (not self.incumbent or plan.cost < self.incumbent.cost):
            self.incumbent = plan

    def fill(self, base: Plan, prices: Array) -> None:
        """Hands the room that a plan leaves to the items that gain most by an answer seen."""
        plans = [base, *self.seen]
        gains = base.costs - np.array([plan.costs for plan in plans])
        needs = np.array([plan.uses for plan in plans]) - base.uses
        room, choice = self.limits * (1 + OVERRUN / 2) - base.use, np.zeros(len(base.costs), int)
        plan_of, item_of = np.nonzero((gains > 0) & (needs <= room).all(axis=2))
        worth = gains[plan_of, item_of] / np.maximum(needs[plan_of, item_of] @ prices, 1e-300)
        for k in np.argsort(-worth):
            plan, item = plan_of[k], item_of[k]
            extra = needs[plan, item] - needs[choice[item], item]
            if gains[plan, item] > gains[choice[item], item] and (extra <= room).all():
                room, choice[item] = room - extra, plan
        used = np.unique(choice)
        best = concatenated([taken(plans[plan].best, choice == plan) for plan in used])
        self.consider(self._plan(prices, taken(best, np.argsort(best["row"]))))


def _split(over: Plan, under: Plan, limits: Array, branch: Branch) -> list[Branch]:
    """Two branches that part the answers between which one item jumps."""
    k = int(np.argmax(over.use / limits))
    jumps = over.uses[:, k] - under.uses[:, k]
    item = int(np.argmax(jumps))
    fits, exceeds = under.best["Q"][item], over.best["Q"][item]
    if over is under or not abs(exceeds - fits) > 1e-6 * fits:
        return []
    share = np.clip((limits[k] - under.use[k]) / jumps[item], 0.02, 0.98)
    middle, position = fits + share * (exceeds - fits), int(under.best["row"][item])
    low, high = branch.get(position, (0.0, np.inf))
    return [branch | {position: (low, middle)}, branch | {position: (middle, high)}]


def _guesses(market: _Market) -> Array:
    """The prices that would be right if every item followed the EOQ formula."""
    free = market.free
    bounded = free.best["status"] == "optimal"
    ordering = free.best["ordering"][bounded].sum() or np.abs(free.costs).sum() or 1.0
    use = np.maximum(free.uses[bounded].sum(axis=0), 1.1 * market.limits)
    return np.asarray(np.nan_to_num(ordering / use * ((use / market.limits) ** 2 - 1), nan=1.0))


def _search(market: _Market) -> tuple[Array, float]:
    """The shadow prices, and a bound on the cost of any plan that fits."""
    limits, guesses, prices = market.limits, _guesses(market), np.zeros(2)
    numbers = count()
    waiting: list[tuple[float, int, Branch]] = [(-np.inf, next(numbers), {})]
    closed = []

    def could_improve(bound: float) -> bool:
        best = market.incumbent
        return not best or best.cost - bound > 0.1 * GAP_TOLERANCE * abs(best.cost)

    while waiting and could_improve(waiting[0][0]) and market.effort < _EFFORT:
        bound, _, branch = heapq.heappop(waiting)
        market.seen.clear()
        try:
            over, under = clear_limits(partial(market.respond, branch=branch), limits, guesses)
        except CannotFitError:
            if not branch:
                raise
            continue
        tightest = max(market.seen, key=lambda plan: plan.bound(limits))
        bound = max(bound, tightest.bound(limits))
        if not branch:
            is_full = not could_improve(under.bound(limits)) and under is market.incumbent
            prices = (under if is_full else tightest).prices
            guesses = np.where(prices > 0, 1.2 * prices, guesses)
        if could_improve(bound):
            market.fill(under, under.prices)
        children = _split(over, under, limits, branch) if could_improve(bound) else []
        closed += [] if children else [bound]
        for child in children:
            heapq.heappush(waiting, (bound, next(numbers), child))
    return prices, min(closed + [bound for bound, _, _ in waiting], default=np.inf)


@np.errstate(all="ignore")
def allocate(parts: list[Part], limits: Array, workers: Workers, free: Columns) -> Allocation:
    """`free` holds the answers without limits; a limit that is not set is infinite."""
    market = _Market(parts, limits, workers, free)
    try:
        prices, bound = _search(market)
    except CannotFitError as error:
        unknown = np.full(2, np.nan)
        least = market.respond(np.where(limits < np.inf, 1e24 * _guesses(market), 0), {}).use
        return Allocation(
            free, market.free.uses * np.nan, unknown, np.nan, np.fmin(least, error.least.use)
        )
    plan = market.incumbent
    assert plan is not None  # clearing the limits ends on a plan that fits
    gap = max(plan.cost - bound, 0) / max(abs(plan.cost), 1e-6 * np.abs(plan.costs).sum(), 1e-300)
    return Allocation(plan.best, plan.uses, prices, gap)
