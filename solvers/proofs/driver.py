"""Proves one row's optimum, or finds a better one and proves that.

The target is a cost just below the optimum's. `regions` lists the row's cases and tiers, `boxes`
bounds the cost over a box of policies by the arithmetic in `enclosures`, and `branching` shows that
no box reaches the target. A better policy starts the proof again, with a lower target.
"""

import time
from functools import cache
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.long_cycles import LongCycles
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.bridge.reading.translation import UnsupportedModelError
from perishlot.solvers.core.tolerances import COST_AGREEMENT
from perishlot.solvers.proofs.boxes import Boxes, Space
from perishlot.solvers.proofs.branching import Branching, Outcome, TrustedRule
from perishlot.solvers.proofs.enclosures import CENTRE, COPY, HIGH
from perishlot.solvers.proofs.improvement import improved
from perishlot.solvers.proofs.programs import IntervalProgram
from perishlot.solvers.proofs.regions import NoProofError, Regions
from perishlot.solvers.proofs.relaxation import relaxed

# A bound within the first share of the objective proves it. The proof aims a little closer.
TOLERANCE, _AIM = 1e-6, 8e-7
# Without a limit or an argument, cycles are covered up to this many times the optimum.
_REACH = 100 * (1 + 1e-9)
# An argument that needs longer cycles than this many times the optimum is not used.
_FURTHEST = 1e5
# A proof that stops short of this many times the optimum says too little to count.
_LEAST_REACH = 2
_GENTLE = (6.0, 12.0)
_RULES = (
    TrustedRule(Rule(12), _GENTLE),
    TrustedRule(Rule(24), _GENTLE),
    TrustedRule(Rule(24, 1, True), (40.0, np.inf)),
)
# The nodes of a production run are never stretched.
_RULES_OF_PRODUCTION = (*_RULES[:2], TrustedRule(Rule(32), (20.0, 40.0)))
# The cost is linear in these, as it is in all amounts of money.
_RATES = ("interest_earned_rate", "interest_charged_rate", "holding_rate", "salvage_fraction")


class Proof(NamedTuple):
    """No policy with a T up to `covered` costs less than the `bound`. `best` is the answer."""

    best: Columns
    bound: float = np.nan
    covered: float = np.nan
    note: str = ""

    @property
    def is_proved(self) -> bool:
        cost = self.best["cost"][0]
        is_wide = self.covered >= _LEAST_REACH * self.best["T"][0]
        return bool(is_wide and cost - self.bound <= TOLERANCE * abs(cost))


def _check_that_it_is_offered(row: Rows) -> None:
    if row.model.own.equations:
        raise NoProofError("a model that is written as equations")
    if row.has_horizon[0]:
        raise NoProofError("a finite horizon")
    if row.model.is_users:
        from perishlot.solvers.core.curves.time_points import has_own_points

        if has_own_points(row):
            raise NoProofError("a curve with a condition on the time or a narrow feature")


@cache
def _compile() -> None:
    """Numba compiles at the first call, which must not use up a row's time."""
    program = IntervalProgram(
        (), np.ones(1), np.array([[COPY, 1, 0, 0]], np.int32), np.ones((1, 2)), 1
    )
    nothing = np.empty((1, 0))
    relaxed(program(nothing, nothing, nothing.astype(int), 1), np.zeros((1, 1, 2)))


def _space(regions: Regions, cycle: float, target: float) -> tuple[Space, float]:
    """The policies to search, and the longest T that is then covered."""
    model, p = regions.model, regions.p
    longest, argument = regions.longest_allowed, None
    is_linear = all(model.inputs[name].is_money or name in _RATES for name in regions.ranges)
    ages_unevenly = p.stock_effect > 0 and p.ageing == "cycle" and p.shortages == "start"
    if is_linear and not (model.is_users or regions.features.produces or ages_unevenly):
        argument = LongCycles(model.own, regions.corners, cycle, target)
        # A paper's interest may take another form in a cycle that ends before the payment.
        longest = min(longest, max(argument.longest_cycle(), cycle, p.credit_period))
    covered = np.inf
    if longest > _FURTHEST * cycle:
        longest = covered = _REACH * cycle
    longest_stock = argument.longest_stock_time(longest) if argument else np.inf
    return Space(regions, target, longest, max(longest_stock, p.credit_period)), covered


def _has_steep_start(regions: Regions) -> bool:
    """Whether a user's curves have a fractional power of the time."""
    if not regions.model.is_users:
        return False
    from perishlot.formulations.definitions.expressions import fractional_exponents
    from perishlot.formulations.stages.own_parts import own_parts

    parts = own_parts(regions.model, regions.words)
    return bool(fractional_exponents(parts.over_time, [parts.time]))


def _rules(space: Space, best: Columns) -> list[TrustedRule]:
    """The coarsest rule that gives the cost of the `best` policy, and the finest."""
    regions = space.regions
    stock_time, cycle = best["stock_time"][0], best["T"][0]
    values = {"stock_time": stock_time, "shortage_time": cycle - stock_time}
    if regions.features.produces:
        run_time = (best["Q"][0] - best["backlog"][0]) / regions.p.production_rate
        values["_run_share"] = run_time / stock_time if stock_time else 1.0
    values |= {name: best[CHOSEN + name][0] for name in regions.ranges}
    count = len(regions.inequalities)
    point = np.tile([values.get(name, 0.0) for name in regions.variables], (count, 1))
    slack = 1e-9 * cycle * (np.arange(point.shape[1]) < 2)
    around = Boxes(np.arange(count), point - slack, point + slack, *np.zeros((2, count), int))
    region = space.within_regions(around).region
    rules: tuple[TrustedRule, ...] = _RULES_OF_PRODUCTION if regions.features.produces else _RULES
    if _has_steep_start(regions):
        rules = tuple(each._replace(rule=each.rule._replace(steep_start=True)) for each in rules)
    for trusted in rules:
        coarse, fine = (
            regions.enclosures(rule, region, point[region], point[region])
            for rule in (trusted.rule, trusted.finer)
        )
        difference = abs(coarse[:, 0, CENTRE] - fine[:, 0, CENTRE]).max(initial=0)
        is_steep = (coarse[:, -2:, HIGH] > trusted.steepest).any()
        if is_steep or difference <= COST_AGREEMENT * abs(best["cost"][0]) * cycle:
            return list(dict.fromkeys([trusted, rules[-1]]))
    raise NoProofError("curves that none of the proof's rules integrates accurately enough")


def _attempt(row: Rows, best: Columns, deadline: float) -> Outcome:
    cost, cycle = float(best["cost"][0]), float(best["T"][0])
    target = cost - _AIM * abs(cost)
    regions = Regions(row, {name: best[CHOSEN + name] for name in row.choices})
    space, covered = _space(regions, cycle, target)

    def improve(point: Array) -> Columns | None:
        chosen = {name: point[[regions.variables.index(name)]] for name in row.choices}
        return improved(row, point[:2], chosen, cost - COST_AGREEMENT * abs(cost))

    outcome = Branching(space, _rules(space, best), cycle, improve).run(deadline)
    return outcome._replace(covered=min(outcome.covered, covered))


def prove_row(row: Rows, best: Columns, time_limit: float) -> Proof:
    """The proof for one `row` whose `best` known answer is given, within a `time_limit`."""
    notes = []
    try:
        _check_that_it_is_offered(row)
        _compile()
        deadline = time.monotonic() + time_limit
        with SOLVER_LOCK, np.errstate(all="ignore"):
            while (outcome := _attempt(row, best, deadline)).better:
                best, notes = (
                    outcome.better,
                    ["the proof found this policy, which the search missed"],
                )
    except NoProofError as error:
        return Proof(best, note=f"no proof is offered for {error}")
    except UnsupportedModelError as error:
        return Proof(best, note=f"no proof is offered, as {error}")
    if outcome.covered < best["T"][0]:
        return Proof(best, note="no proof is offered, as cycles near T are too steep to bound")
    proof = Proof(best, outcome.bound, outcome.covered)
    if outcome.is_out_of_time and not proof.is_proved:
        notes.append("the proof ran out of time")
    elif outcome.covered < _REACH / (1 + 1e-9) * best["T"][0]:
        notes.append(
            f"the proof stops at T = {outcome.covered:.4g}, as longer cycles are too steep"
        )
    elif not proof.is_proved:
        notes.append("the proof could not close its gap")
    return proof._replace(note="; ".join(notes))
