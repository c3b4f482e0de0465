"""The answer for one row with uncertain inputs, and the figures of a policy that is given."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Columns
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.choices import narrowed, places_of
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.formulations.uncertain.measures import Uncertainty
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.core.answers import (
    CENTRAL_COST,
    OUTCOMES,
    Answer,
    Reason,
    Verdict,
    add_note,
    as_columns,
    numbers_of,
)
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.core.policies import KEPT
from perishlot.solvers.core.tolerances import VALUE_AGREEMENT
from perishlot.solvers.core.verdicts import judge_choices
from perishlot.solvers.engines.routing import freedoms, needs_stages
from perishlot.solvers.uncertain.objective import Objective, Weighed, outcome_rows
from perishlot.solvers.uncertain.refinement import Conclusion, Refinement
from perishlot.solvers.uncertain.seeds import Seeds, described

_MOST_CASES_NAMED = 4
_NO_COMMON_CYCLE = Verdict(
    Reason.FAULTY_INPUT,
    "its equations decide T from the inputs, so no one policy serves all the outcomes",
)
_NOT_REPRODUCED = Verdict(
    Reason.UNFINISHED_SEARCH,
    "the optimum of some outcome cannot be found again from its policy alone, so the search over "
    "all the outcomes cannot be trusted",
)


def _with_each_count(row: Rows) -> Iterator[Rows]:
    """The `row` once for each value of its chosen counts, since a count changes its equations."""
    counts = [name for name in row.choices if row.model.inputs[name].is_count]
    ranges = (row.choices[name][0] for name in counts)
    for values in product(
        *(np.arange(max(np.ceil(low), 1), np.floor(high) + 1) for low, high in ranges)
    ):
        yield row.with_chosen(
            {name: np.array([value]) for name, value in zip(counts, values, strict=True)}
        )


def is_staged(row: Rows, uncertainty: Uncertainty) -> bool:
    """Whether the stages must cost one `row` in some outcome of its `uncertainty`."""
    outcomes = uncertainty.outcomes(0)
    assert outcomes
    return bool(needs_stages(outcome_rows(row, outcomes)).any())


def mean_figures(row: Rows, policy: Columns, weighed: Weighed) -> dict[str, Any]:
    """The mean figures of one `row` under a `policy` that is `weighed`."""
    figures: dict[str, Any] = {
        name: weighed.mean(name) for name in numbers_of(row) if name in weighed.figures
    }
    figures |= {name: float(column[0]) for name, column in policy.items()}
    cases = list(dict.fromkeys(weighed.figures["case"][weighed.weights > 0]))
    figures["case"] = (
        " or ".join(cases) if len(cases) <= _MOST_CASES_NAMED else f"{len(cases)} cases"
    )
    return figures


def _conclusions(row: Rows, uncertainty: Uncertainty) -> Iterator[tuple[Conclusion, float, float]]:
    """A conclusion for each alternative of the model, with two costs of the central optimum.

    The first is its cost at the central values, and the second over all outcomes.
    """
    staged = is_staged(row, uncertainty)
    seeds = Seeds.for_row(row, uncertainty, staged)
    staged |= any(route != "cycle" for route in seeds.answers.best["route"])
    objectives = [
        Objective(row, uncertainty, each, staged) for each in freedoms(row, seeds.usual_cycle())
    ]
    verdict = seeds.verdict() or (None if objectives else _NO_COMMON_CYCLE)
    refinements = [] if verdict else [Refinement(objective, seeds) for objective in objectives]
    if (
        staged
        and refinements
        and not seeds.are_reproduced_by(objectives, [each.names for each in refinements])
    ):
        verdict = _NOT_REPRODUCED
    if verdict:
        yield Conclusion(verdict), np.nan, np.nan
        return
    central = taken(seeds.answers.best, np.zeros(1, int))
    for objective, refinement in zip(objectives, refinements, strict=True):
        policy, cost = seeds.policies(refinement.names, central, "optimal"), np.nan
        if len(policy.pop("row")):
            weighed = objective.weighed(policy, objective.finest_near(0))
            cost = weighed.cost if weighed.miss <= KEPT and objective.allows(policy) else np.nan
        yield refinement.conclusion(), central["cost"][0], cost


def _rank(conclusion: Conclusion) -> tuple[bool, bool, float]:
    """A sort key that puts the `conclusion` to report first.

    One that is in doubt and has no policy comes before all others, as it leaves them in doubt too.
    """
    cost = conclusion.weighed.cost if conclusion.weighed else np.nan
    is_infeasible = conclusion.verdict.reason.status == "infeasible"
    return is_infeasible, bool(np.isfinite(cost)), float(np.nan_to_num(cost))


def solve_uncertain(task: tuple[Rows, Uncertainty]) -> Columns:
    """The answer for the one row of a `task` under its uncertainty."""
    (_, row), uncertainty = next(task[0].by_choices()), task[1]
    # With no limit on Q, nothing is ever left over.
    plain = row if row.model.own.equations else row.with_values(leftovers="none")
    with SOLVER_LOCK, np.errstate(all="ignore"):
        results = [
            (version, *each)
            for version in _with_each_count(plain)
            for each in _conclusions(version, uncertainty)
        ]
        version, (verdict, policy, weighed), *_ = min(results, key=lambda result: _rank(result[1]))
        figures = mean_figures(version, policy, weighed) if policy and weighed else {}
        figures |= {
            CHOSEN + name: version.columns[name][0]
            for name in row.choices
            if name not in version.choices
        }
        best = as_columns(row, [[Answer(verdict, figures)]])
        _judge_choices(best, row, uncertainty)
    # Of the counts and the alternatives, the central values would take their own best.
    central = min(
        (np.nan_to_num(own, nan=np.inf), np.nan_to_num(cost, nan=np.inf))
        for _, _, own, cost in results
    )[1]
    best[CENTRAL_COST] = np.array([central if central < np.inf else np.nan])
    is_unknown = (best["status"] == "optimal") & np.isnan(best[CENTRAL_COST])
    add_note(
        best["message"],
        is_unknown,
        "the central values have no best policy that is possible in every outcome",
    )
    return best | {OUTCOMES: repeated(weighed, 1)}


def _objective_for(row: Rows, uncertainty: Uncertainty, policy: Columns) -> Objective:
    options = freedoms(row, policy["T"][0])
    if not options:
        raise ValueError(_NO_COMMON_CYCLE.message)
    given = policy.keys() - {CHOSEN + name for name in row.choices}
    for freedom in options:
        times = [0, *(policy.get(name, [np.nan])[0] for name in (*freedom.ends, "T"))]
        if given == set(freedom.names) and (np.diff(times) >= 0).all():
            return Objective(row, uncertainty, freedom, is_staged(row, uncertainty))
    names = ", ".join(name.removeprefix(CHOSEN) for name in options[0].names)
    raise ValueError(f"with uncertain inputs a policy is just {names}, with its times in order")


def evaluate_uncertain(row: Rows, uncertainty: Uncertainty, given: Mapping[str, float]) -> Columns:
    """The answer for one `row` under its `uncertainty`, for a policy that is `given`."""
    policy = {"T": row.p.cycle_length} | {name: np.array([value]) for name, value in given.items()}
    if (
        row.p.shortages[0] == "none"
        and given.get("t1") == policy["T"][0]
        and not row.model.own.equations
    ):
        del policy["t1"]
    with SOLVER_LOCK, np.errstate(all="ignore"):
        fixed = row.as_chosen(policy)
        plain = fixed if row.model.own.equations else fixed.with_values(leftovers="none")
        own = {
            name: column
            for name, column in policy.items()
            if name.removeprefix(CHOSEN) not in row.choices
        }
        objective = _objective_for(plain, uncertainty, own)
        fineness, weighed = 0, objective.weighed(own, 0)
        is_accurate = True
        while (finer := objective.finest_near(fineness)) > fineness:
            rough, fineness, weighed = weighed, finer, objective.weighed(own, finer)
            is_accurate = (
                objective.is_adaptive(finer)
                or abs(weighed.cost - rough.cost) <= VALUE_AGREEMENT * weighed.magnitude
            )
            if is_accurate:
                break
    if weighed.miss > KEPT:
        worst = int(weighed.figures["miss"].argmax())
        where = described(weighed.outcomes.values, worst)
        raise ValueError(
            f"this policy is not possible {where}: it misses {weighed.figures['broken'][worst]} "
            f"by {weighed.miss:.2%} of its size"
        )
    verdict = Verdict(
        Reason.GIVEN_POLICY, "" if objective.allows(own) else "this policy breaks a limit on time"
    )
    if not (is_accurate and np.isfinite(weighed.cost)):
        verdict = Verdict(
            Reason.INACCURATE, "the figures of this policy overflow, or are not accurate"
        )
    answer = as_columns(row, [[Answer(verdict, mean_figures(plain, policy, weighed))]])
    return answer | {OUTCOMES: repeated(weighed, 1)}


def _judge_choices(best: Columns, row: Rows, uncertainty: Uncertainty) -> None:
    outcomes = uncertainty.outcomes(1) or uncertainty.outcomes(0)
    if row.choices and outcomes:
        within = narrowed(outcome_rows(row, outcomes))
        common = {
            name: np.array([[ends[:, 0].max(), ends[:, 1].min()]])
            for name, ends in within.rows.choices.items()
        }
        values = {name: best[CHOSEN + name] for name in row.choices}
        places = places_of(replace(row, choices=common), values).round(9)
        open_ends = {
            name: np.atleast_2d(ends.any(axis=0)) for name, ends in within.open_ends.items()
        }
        judge_choices(best, row, values, places, np.zeros(places.shape, bool), open_ends)
