"""The figures, the status and the message of an optimum, in the fields that any answer has."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from perishlot.formulations.cycle.costs import TERMS
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.definitions.expressions import text_of
from perishlot.solvers.engines.cycle.verdicts import unconfirmed
from perishlot.solvers.engines.stages.edges import runaway
from perishlot.solvers.engines.stages.integration.problem import Problem
from perishlot.solvers.engines.stages.labels import label_of
from perishlot.solvers.engines.stages.local.convergence import Converged
from perishlot.solvers.engines.stages.local.settling import Settled
from perishlot.solvers.engines.stages.search import Outcome

Verdict = dict[str, Any]

# A figure that is exactly on a limit is only so up to rounding.
_DIGITS = 12
_OVERFLOW = (
    "the figures overflow or are undefined for every policy that was tried; check for a division "
    "by 0, for a rate that is infinite at the end of a stage, and the units of the rates"
)


def _rounded(number: float) -> float:
    return float(f"{number:.{_DIGITS}g}")


def figures_of(problem: Problem, optimum: Settled) -> Verdict:
    """Those of an `optimum` of a `problem`. A total that its model does not set is left out."""
    system, shooting = problem.kernels.system, problem.kernels.shooting
    integrated, unknowns = optimum.integrated, optimum.policy.unknowns[0]
    cycle = float(problem.cycle_lengths(unknowns))
    figures = dict(zip(system.figures, integrated.figures.tolist(), strict=True))
    terms = dict.fromkeys(TERMS, 0.0) | {name: figures[name] / cycle for name in system.terms}
    levels = np.vstack([*integrated.first_levels, *(path[:, 1:] for path in integrated.paths)])
    stocks = levels[:, [level.is_stock for level in system.levels]].sum(axis=1)
    figures = {"T": cycle, "max_stock": float(np.nanmax(stocks))} | figures
    first = shooting.size - len(shooting.guessed) - len(shooting.chosen)
    figures |= {CHOSEN + name: unknowns[first + k] for k, name in enumerate(shooting.chosen)}
    figures = {name: _rounded(number) for name, number in figures.items()}
    return figures | terms | {"cost": sum(terms.values()), "charged_cost": optimum.cost}


def _notes(problem: Problem, optimum: Settled) -> Iterator[str]:
    """Which limits decide an optimum. That a level is never negative goes without saying."""
    system = problem.kernels.system
    plain = {f"0 <= {level.name}" for level in system.levels}
    for position in np.flatnonzero(optimum.binds).tolist():
        _, text, switch, *_ = problem.kernels.shooting.constraints[position]
        if switch >= 0:
            text = system.conditions.switches[switch].texts[int(optimum.policy.cases[0, switch])]
        if text == "max_cycle_length":
            yield "" if problem.is_cycle_given else "max_cycle_length decides T"
        elif text and text not in plain and optimum.is_movable[position]:
            yield f"{text} decides the optimum"
    first = problem.stages + len(system.free_levels)
    for position, decision in enumerate(system.decisions, first):
        name, number = decision.symbol.name, optimum.policy.unknowns[0, position]
        low, high = problem.lower[position], problem.upper[position]
        if name[0] != "_" and low < high and number in (low, high):
            yield f"the {'low' if number == low else 'high'} end of its range decides {name}"


def _why_unbounded(problem: Problem, position: int, direction: int, goal: str) -> str:
    trend = "profit keeps rising" if goal == "profit" else "cost keeps falling"
    shooting = problem.kernels.shooting
    if direction < 0:
        return f"{trend} as T shrinks to 0; a cost for each order would give an optimum"
    if position < problem.stages:
        stage = shooting.system.stages[position].name.lstrip("_")
        where = f", in the stage that ends at {stage}" if problem.stages > 1 else ""
        return f"{trend} as T grows{where}; a max_cycle_length would give an optimum"
    name = text_of([*shooting.free, *shooting.guessed][position - problem.stages]).lstrip("_")
    return f"{trend} as {name} grows; a limit on it would give an optimum"


def verdict_on(problem: Problem, converged: Converged, goal: str) -> Verdict:
    """That on a `converged` optimum of a `problem` with this `goal`."""
    optimum, doubt = converged
    verdict = figures_of(problem, optimum)
    verdict["case"] = label_of(problem.kernels.system, optimum.policy.cases[0])
    if edge := runaway(problem, optimum.policy):
        return verdict | {"status": "unbounded", "message": _why_unbounded(problem, *edge, goal)}
    if verdict["T"] > problem.resolved_until:
        doubt = (
            "its curves have more narrow features than can be followed after "
            f"t = {problem.resolved_until:.4g}; set a max_cycle_length before that"
        )
    if doubt:
        return verdict | {"status": "failed", "message": unconfirmed(verdict["T"], doubt)}
    notes = dict.fromkeys(filter(None, _notes(problem, optimum)))
    return verdict | {"status": "optimal", "message": "; ".join(notes)}


def verdict_without_policy(problem: Problem, outcome: Outcome) -> Verdict:
    """For a `problem` whose `outcome` has no feasible policy."""
    if outcome.doubt or outcome.broken is None:
        return {"status": "failed", "message": outcome.doubt or _OVERFLOW}
    constraints = problem.kernels.shooting.constraints
    texts = [*dict.fromkeys(filter(None, (constraints[k].text for k in outcome.broken)))][:3]
    what = " together with ".join(texts) or "all its constraints"
    return {"status": "infeasible", "message": f"no policy was found that meets {what}"}
