"""The figures, the status and the message of an optimum, in the fields that any answer has."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from perishlot.formulations.cycle.costs import TERMS
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.definitions.expressions import text_of
from perishlot.formulations.stages.labels import label_of
from perishlot.solvers.core.answers import Answer, Reason, Verdict
from perishlot.solvers.core.verdicts import unbounded, unconfirmed
from perishlot.solvers.engines.stages.edges import runaway
from perishlot.solvers.engines.stages.integration.problem import Problem
from perishlot.solvers.engines.stages.local.convergence import Converged
from perishlot.solvers.engines.stages.local.settling import Settled
from perishlot.solvers.engines.stages.search import Outcome

# A figure that is exactly on a limit is only so up to rounding.
_DIGITS = 12
_OVERFLOW = Verdict(
    Reason.OVERFLOWS,
    "the figures overflow or are undefined for every policy that was tried; check for a division "
    "by 0, for a rate that is infinite at the end of a stage, and the units of the rates",
)


def _rounded(number: float) -> float:
    return float(f"{number:.{_DIGITS}g}")


def figures_of(problem: Problem, optimum: Settled) -> dict[str, Any]:
    """The figures of an `optimum` of a `problem`, but for totals that its model does not set."""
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


def _why_unbounded(problem: Problem, position: int, direction: int, goal: str) -> Verdict:
    shooting = problem.kernels.shooting
    if direction < 0:
        return unbounded(goal, "as T shrinks to 0", "a cost for each order")
    if position < problem.stages:
        stage = shooting.system.stages[position].name.lstrip("_")
        where = f", in the stage that ends at {stage}" if problem.stages > 1 else ""
        return unbounded(goal, f"as T grows{where}", "a max_cycle_length")
    name = text_of([*shooting.free, *shooting.guessed][position - problem.stages]).lstrip("_")
    return unbounded(goal, f"as {name} grows", "a limit on it")


def answer_at(problem: Problem, converged: Converged, goal: str) -> Answer:
    """The answer that a `converged` optimum gives to a `problem` with this `goal`."""
    optimum, doubt = converged
    figures = figures_of(problem, optimum)
    figures["case"] = label_of(problem.kernels.system, optimum.policy.cases[0])
    if edge := runaway(problem, optimum.policy):
        return Answer(_why_unbounded(problem, *edge, goal), figures)
    if figures["T"] > problem.resolved_until:
        doubt = Verdict(
            Reason.TOO_LONG_TO_FOLLOW,
            "its curves have more narrow features than can be followed after "
            f"t = {problem.resolved_until:.4g}; set a max_cycle_length before that",
        )
    if doubt:
        return Answer(unconfirmed(figures["T"], doubt), figures)
    notes = dict.fromkeys(filter(None, _notes(problem, optimum)))
    return Answer(Verdict(Reason.CHECKED_OPTIMUM, "; ".join(notes)), figures)


def verdict_without_policy(problem: Problem, outcome: Outcome) -> Verdict:
    """The verdict on a `problem` whose `outcome` has no feasible policy."""
    if outcome.doubt:
        return _OVERFLOW if outcome.doubt.reason is Reason.OVERFLOWS else outcome.doubt
    if outcome.most_broken is None:
        return _OVERFLOW
    constraints = problem.kernels.shooting.constraints
    texts = [*dict.fromkeys(filter(None, (constraints[k].text for k in outcome.most_broken)))][:3]
    what = " together with ".join(texts) or "all its constraints"
    return Verdict(Reason.NO_POLICY_FOUND, f"no policy was found that meets {what}")


def answers_without_policy(problem: Problem, outcome: Outcome) -> Iterator[Answer]:
    """An answer for each case of a `problem` in which its `outcome` has no policy.

    Of those that are ruled out, only the named alternatives are listed.
    """
    system = problem.kernels.system
    labels, messages = list(outcome.cases), {}
    for nearest, stage in outcome.unreached:
        label = label_of(system, nearest.cases[0])
        if stage is not None:
            name = system.stages[stage].name.lstrip("_")
            messages[f"{label}, with the stage that ends at {name}"] = "in which that stage lasts"
        elif label not in labels:
            messages[label] = "in this case"
    for label, where in messages.items():
        yield Answer(
            Verdict(Reason.NO_POLICY_FOUND, f"no policy was found {where}"), {"case": label}
        )
    parts = [set(label.split(", ")) for label in (*labels, *messages)]
    for name in (name for group in system.disjunctions for name in group):
        if not any(set(name.split(", ")) <= each for each in parts):
            yield Answer(
                Verdict(Reason.NO_POLICY_FOUND, "no policy was found in this case"), {"case": name}
            )
