"""An argument that no long cycle costs less per unit time than a given `target`.

A built-in model's cost is the ordering cost plus, for each unit demanded, a cost that depends only
on its age when sold or on its wait. So the cycle's cost less target·T is at least

    (the least cost of an old unit)·(all demand) − (what young units may gain) − target·T.

At most one span of ages and one of waits is young, however long the cycle is. The first term grows
with T, so beyond some T the sum is above 0. All bounds here are one-sided, and loose by far more
than rounding.
"""

from collections.abc import Sequence
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Params
from perishlot.formulations.cycle.costs import TOTALS, cost_terms
from perishlot.formulations.cycle.scales import demand_end, hazard_after
from perishlot.formulations.definitions.own_functions import OwnFunctions

# Ages and waits, as multiples of a typical cycle.
_SPANS = np.append(0, np.geomspace(1e-4, 1e6, 2500))
_MARGIN = 1.001
_HUGE = 1e100
_FIGURES = (*TOTALS, "Q", "max_stock", "banked", "weighted", "credit_left", "final_demand", "T")


class _UnitCosts(NamedTuple):
    """The least cost of a unit in each span of time: by its age when sold, and by its wait."""

    by_age: Array
    from_wait: Array


def _unit_costs(own: OwnFunctions, p: Params, spans: Array) -> _UnitCosts:
    """The least cost of selling a unit in each of some `spans` of age and of waiting.

    The terms are linear in the totals, so a cycle of one unit shows each one's cost.
    """
    cheapest = min([p.unit_cost, *(price for _, price in p.price_breaks)])
    inputs = SimpleNamespace(**vars(p) | {"tiered": int(bool(p.price_breaks)), "ordering_cost": 0})

    def cost_of(**totals: float) -> float:
        cycle = SimpleNamespace(**dict.fromkeys(_FIGURES, 0.0) | totals, unit_cost_paid=cheapest)
        return float(sum(cost_terms(own, inputs, cycle).values()))

    credit, shown = p.credit_period, p.stock_effect
    # A unit is bought and would spoil, unless it is sold. It earns interest for at most M.
    delivered = cost_of(Q=1, max_stock=1, deteriorated=1)
    interest = {"banked": credit, "weighted": credit, "credit_left": credit}
    sale = cost_of(sold=1, served=1, deteriorated=-1)
    early_sale = cost_of(sold=1, served=1, deteriorated=-1, **interest)
    opens, closes = spans[:-1], spans[1:]
    keeping = cost_of(held=1) + cost_of(financed=1) * (opens >= credit)
    keeping = keeping + shown * np.where(opens < credit, early_sale, sale)
    # Goods that age with the cycle may decay faster or slower, so only their survival is known.
    hazard = hazard_after(p, spans) * (not (p.ageing == "cycle" and p.shortages == "start"))
    growth = np.exp(np.minimum(hazard, np.log(_HUGE)))
    survival = np.exp(-np.where(keeping > 0, hazard[1:], hazard[:-1]))
    kept = delivered + np.append(0, np.cumsum(keeping * survival * np.diff(spans)))
    least_kept = np.minimum(kept[:-1], kept[1:])
    by_age = least_kept * np.where(least_kept > 0, growth[:-1], growth[1:])
    by_age += np.where(opens < credit, early_sale, sale)
    if shown and hazard[-1] < np.log(_HUGE):  # the display may still pay at greater ages
        by_age[-1] = -_HUGE
    by_age[opens >= p.shelf_life] = _HUGE

    patient = cost_of(Q=1, sold=1, backlog=1, banked=credit) + cost_of(waiting=1) * opens
    lost, pace = cost_of(lost=1), p.backlog_decay
    staying = 1 / (1 + pace * opens) if p.hyperbolic else np.exp(-pace * opens)
    endless = lost + p.hyperbolic * cost_of(waiting=1) / pace if pace else _HUGE
    from_wait = np.minimum(staying * patient + (1 - staying) * lost, endless)
    return _UnitCosts(by_age, from_wait if p.shortages != "none" else 0 * closes + _HUGE)


def _last_root(square: Array, line: Array, constant: Array) -> Array:
    """The T from which square·T² + line·T + constant is at least 0, or infinity."""
    root = np.sqrt(np.maximum(line**2 - 4 * square * constant, 0))
    last = np.where(line > 0, -2 * constant / (line + root), (root - line) / (2 * square))
    return np.where((square > 0) | (square == 0) & (line > 0), last, np.inf)


class LongCycles:
    """Bounds on the cost of long cycles, for an item with the costs `own`.

    Its chosen inputs take their ends in these `corners`. Its cost must be linear in each chosen
    input, apart from the price's effect on demand.
    """

    @np.errstate(all="ignore")
    def __init__(
        self, own: OwnFunctions, corners: Sequence[Params], typical_cycle: float, target: float
    ) -> None:
        self._p, self._target = corners[0], target
        self._spans = _SPANS * typical_cycle
        self._factors = [float(p.price_factor) for p in corners]
        self._costs = _UnitCosts(*np.min([_unit_costs(own, p, self._spans) for p in corners], 0))
        self._gain = -min(0.0, *(costs.min() for costs in self._costs))

    def _demand(self, t: Array | float) -> Array:
        p = self._p
        level = p.demand_rate + p.demand_slope * np.minimum(t, p.plateau_start)
        return np.asarray(level * np.exp(-p.tail_decay * np.maximum(t - p.plateau_end, 0)))

    @np.errstate(all="ignore")
    def longest_cycle(self) -> float:
        """The T beyond which no cycle beats the target, or infinity if the argument fails."""
        p = self._p
        if demand_end(p) < np.inf:
            return np.inf
        old_stock = np.minimum.accumulate(self._costs.by_age[::-1])[::-1]
        # By the age or wait from which a unit counts as old.
        old = np.minimum(old_stock, self._costs.from_wait)
        young = (old + self._gain) * self._spans[:-1] * (1 + (p.shortages != "none"))
        # All demand up to T is at least, and the peak rate at most, a polynomial in T.
        rate, slope = p.demand_rate, p.demand_slope
        if p.plateau_start == np.inf:
            total, peak = (slope / 2, rate, 0.0), (slope, rate)
        else:
            plateau = rate + slope * p.plateau_start
            lasting = plateau * (p.tail_decay == 0)
            total, peak = (0.0, lasting, -lasting * p.plateau_start), (0.0, max(rate, plateau))
        square, line = old * total[0], old * total[1] - young * peak[0]
        constant = old * total[2] - young * peak[1]
        roots = [
            _last_root(factor * square, factor * line - self._target, factor * constant)
            for factor in self._factors
        ]
        longest = np.where(old >= 0, np.max(roots, axis=0), np.inf).min()
        if p.max_order < np.inf and (p.shortages == "none" or p.backlog_decay == 0):
            least = min(self._factors) * np.array(total)
            longest = min(longest, _last_root(least[0], least[1], least[2] - p.max_order))
        return float(longest) * _MARGIN

    @np.errstate(all="ignore")
    def longest_stock_time(self, longest_cycle: float) -> float:
        """The stock time past which no cycle up to `longest_cycle` beats the target, or inf."""
        p, spans = self._p, self._spans
        # Demand rises and then falls, so over any stretch it is least at an end.
        latest = longest_cycle if p.shortages == "start" else np.minimum(spans[1:], longest_cycle)
        least_demand = np.minimum(self._demand(spans[:-1]), self._demand(latest)).clip(0)
        paid = np.cumsum(least_demand * self._costs.by_age.clip(0) * np.diff(spans))
        peak = max(p.demand_rate, self._demand(min(longest_cycle, p.plateau_start)))
        gained = self._gain * peak * longest_cycle
        allowed = max(self._target, 0) * longest_cycle / min(self._factors)
        is_enough = paid > (gained + allowed) * _MARGIN
        return float(spans[1:][is_enough.argmax()]) if is_enough.any() else np.inf
