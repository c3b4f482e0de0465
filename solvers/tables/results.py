"""Scenarios in, result tables out."""

from __future__ import annotations

import logging
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from numbers import Real
from typing import TYPE_CHECKING, Any

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.blocks.layouts import FEATURE_FIGURES
from perishlot.formulations.cycle.costs import TOTALS, term_names
from perishlot.formulations.cycle.features import features_of
from perishlot.formulations.cycle.safety import SAFETY_FIGURES
from perishlot.formulations.definitions.choose import CHOSEN, NAMED
from perishlot.formulations.inputs.horizon_rules import ORDER_COUNT, SCHEDULE
from perishlot.formulations.inputs.scenarios import Faults, Inactive, Scenarios, repeated
from perishlot.formulations.inputs.validation import fault_message, find_faults
from perishlot.solvers.core.answers import CENTRAL_COST, NUMBERS, OUTCOMES, in_row_order, numbers_of
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.core.tolerances import GAP_TOLERANCE, check_gap
from perishlot.solvers.tables.leftover_hints import offer_leftovers
from perishlot.solvers.tables.limits.allocation import LIMITS, allocate
from perishlot.solvers.tables.order_tables import order_columns
from perishlot.solvers.tables.proving import add_proofs, check_proof_time
from perishlot.solvers.tables.reordering import reordering
from perishlot.solvers.tables.uncertain_rows import add_uncertain_figures, uncertain_answers
from perishlot.solvers.tables.workers import Batch, Workers

if TYPE_CHECKING:
    import pandas as pd

_logger = logging.getLogger(__name__)

# The statuses that come with a policy. Any other has no numbers.
ANSWERED = ("optimal", "feasible", "evaluated")
# The statuses of rows that never reach a solver.
UNSOLVED = ("invalid", "inactive")
POLICY = ("T", "t1", "Q", "max_stock")
OTHER_FIGURES = (*TOTALS, "banked", "unit_cost_paid")


@dataclass(frozen=True)
class Results:
    """`best` has an entry for each scenario, and `cases` for each case. Both have a `row`.

    `limits` sums up any shared limits. `warning_texts` has, for each kind of warning, its text by
    row.
    """

    scenarios: Scenarios
    faults: Faults
    best: Columns
    cases: Columns
    limits: dict[str, Any] = field(default_factory=dict)
    warning_texts: dict[str, dict[int, str]] = field(default_factory=dict)

    def columns(self) -> Columns:
        """The result table as plain columns, with the user's own last."""
        columns = {"name": self.scenarios.names, "model": self.scenarios.models}
        return _with_own(columns | result_columns(self.best), self.scenarios.extras)

    def order_columns(self) -> Columns:
        """A row for each order of each item, with the user's own columns last."""
        items, status = self.scenarios, self.best["status"]
        orders = order_columns(self.best, np.isin(status, ANSWERED), items.column("lead_time"))
        item = orders.pop("row")
        columns = taken({"name": items.names, "model": items.models, "status": status}, item)
        return _with_own(columns | orders, taken(items.extras, item))

    def table(self) -> pd.DataFrame:
        """The result table, with the summary of any shared limits in its `attrs`."""
        import pandas as pd

        table = pd.DataFrame(self.columns(), copy=False)
        table.attrs.update(self.limits)
        return table

    def case_columns(self, with_names: bool = False) -> Columns:
        """Each case's own optimum. An invalid item has no cases, and one row that says so."""
        is_invalid = np.isin(self.best["status"], UNSOLVED)
        invalid = taken(self.best, is_invalid)
        solved = taken(self.cases, ~is_invalid[self.cases["row"]]) if self.cases else {}
        cases = {
            name: np.concatenate([solved.get(name, invalid[name][:0]), invalid[name]])
            for name in ("row", "case", "status", "message", *NUMBERS)
            if name in invalid
        }
        cases = taken(cases, np.argsort(cases["row"], kind="stable"))
        winner = taken(self.best, cases["row"])
        columns = result_columns(cases | {"goal": winner["goal"]})
        columns["best"] = (cases["case"] == winner["case"]) & np.isin(winner["status"], ANSWERED)
        names = {"name": self.scenarios.names, "model": self.scenarios.models} if with_names else {}
        shown = ("case", "status", *POLICY, "goal", "objective", "best", "message")
        return taken(names, cases["row"]) | {name: columns[name] for name in shown}


def _with_own(columns: Columns, own: Columns) -> Columns:
    for name, column in own.items():
        while name in columns:
            name = f"input_{name}"
        columns[name] = column
    return columns


def own_columns(headers: Iterable[str]) -> list[str]:
    """The user's own columns in a result table, which follow `message`."""
    names = list(headers)
    return names[names.index("message") + 1 :]


def result_columns(answers: Columns) -> Columns:
    """The public columns of some `answers`. The terms are signed to add up to the objective."""
    answered = np.isin(answers["status"], ANSWERED)
    sign = np.where(answers["goal"] == "profit", -1.0, 1.0)

    def figure(values: Array) -> Array:
        return np.where(answered, values + 0.0, np.nan)

    columns = {"status": answers["status"], "case": answers["case"]}
    columns |= {name: figure(answers[name]) for name in POLICY}
    columns |= {"goal": answers["goal"], "objective": figure(sign * answers["cost"])}
    columns |= {
        name: figure(answers[name]) for name in (*OTHER_FIGURES, "reorder_point") if name in answers
    }
    # A model that lacks another's term pays nothing for it.
    terms = term_names(answers).items()
    columns |= {name: figure(sign * np.nan_to_num(answers[key])) for key, name in terms}
    columns |= {
        name: figure(answers[name])
        for name in (*FEATURE_FIGURES, *SAFETY_FIGURES, ORDER_COUNT)
        if name in answers
    }
    columns |= {
        name: figure(answers[name]) for name in answers if name.startswith((CHOSEN, *LIMITS, "gap"))
    }
    for key in (key for key in answers if key.startswith(NAMED)):
        name = key.removeprefix(NAMED)
        columns[f"named_{name}" if name in (*columns, "name", "model", "message") else name] = (
            figure(answers[key])
        )
    if CENTRAL_COST in answers:
        columns["central_objective"] = figure(sign * answers[CENTRAL_COST])
    if "proved" in answers:
        columns["bound"] = sign * answers["least_cost"]
        columns |= {name: answers[name] for name in ("proved", "proved_to")}
    return columns | {"message": answers["message"]}


def drop_unused_figures(answers: Columns, parts: list[Batch]) -> None:
    """Takes from the `answers` the figures of features that no row in `parts` uses."""
    for name, feature in FEATURE_FIGURES.items():
        is_used = any(getattr(features_of(rows.p), feature).any() for _, rows in parts)
        # Equations may set the figure themselves.
        if not (is_used or (np.nan_to_num(answers[name]) != 0).any()):
            del answers[name]


def _parts(scenarios: Scenarios, chosen: Array) -> Iterator[Batch]:
    return ((index, scenarios.rows(index)) for index in scenarios.by_model(chosen))


def _limit_values(space: float | None, budget: float | None) -> Array:
    for name, limit in zip(LIMITS, (space, budget), strict=True):
        if limit is not None and not (isinstance(limit, Real) and 0 < limit < np.inf):
            raise ValueError(f"{name} must be a finite number greater than 0, not {limit!r}")
    return np.array([limit or np.inf for limit in (space, budget)], float)


def _store(best: Columns, answers: Columns) -> None:
    for name in answers.keys() & best.keys():
        best[name][answers["row"]] = answers[name]


def _log_routes(scenarios: Scenarios, best: Columns) -> None:
    """Logs each row's engine and status. That is done here, as a worker's log would be lost."""
    if best and _logger.isEnabledFor(logging.DEBUG):
        fields = (best[name] for name in ("row", "route", "status", "reason", "message"))
        for row, route, status, reason, message in zip(*fields, strict=True):
            place = f"{scenarios.place_word} {scenarios.places[row]}"
            _logger.debug("%s: by %s: %s (%s) %s", place, route, status, reason.name, message)


def _share_limits(
    scenarios: Scenarios, best: Columns, limits: Array, workers: Workers, gap: float
) -> dict[str, Any]:
    """Changes `best` to fit the limits, and gives their summary."""
    sharing = np.isin(best["status"], ("optimal", "unbounded"))
    given = [(k, name) for k, name in enumerate(LIMITS) if limits[k] < np.inf]
    for _, name in given:
        best[f"{name}_used"] = np.full(len(scenarios), np.nan)
        best[f"{name}_shadow_price"] = np.full(len(scenarios), np.nan)
    best["gap"] = np.full(len(scenarios), np.nan)
    if not sharing.any():
        return {}
    parts = list(_parts(scenarios, sharing))
    numbers = [name for _, rows in parts for name in numbers_of(rows)]
    free = {name: best[name][sharing] for name in ("row", "status", "case", "message", *numbers)}
    allocation = allocate(parts, limits, workers, free, gap)
    _store(best, allocation.best)
    best["gap"][sharing] = allocation.gap
    answered = best["status"] == "optimal"
    summary: dict[str, Any] = {"gap": float(allocation.gap)}
    for k, name in given:
        best[f"{name}_used"][sharing] = allocation.uses[:, k]
        best[f"{name}_shadow_price"][sharing] = allocation.prices[k]
        used = best[f"{name}_used"][answered].sum()
        figures = {"limit": limits[k], "used": used, "shadow_price": allocation.prices[k]}
        if allocation.least is not None:
            figures["least"] = allocation.least[k]
        summary[name] = {key: float(value) for key, value in figures.items()}

    if allocation.least is not None:
        short = [(k, name) for k, name in given if allocation.least[k] > limits[k]] or given
        best["status"][sharing] = "infeasible"
        best["message"][sharing] = "; ".join(
            f"{name} {limits[k]:.10g} cannot be met: the least that would do is "
            f"{allocation.least[k]:.10g}"
            for k, name in short
        )
    elif allocation.gap > GAP_TOLERANCE:
        best["status"][answered] = "feasible"
    return summary


def _refuse_what_does_not_combine(
    scenarios: Scenarios, every_case: bool, is_shared: bool, is_proved: bool
) -> None:
    if is_shared and every_case:
        raise ValueError("cases are compared for items alone; leave out the space and the budget")
    if is_shared and is_proved:
        raise ValueError("a proof is for an item alone; under a shared limit, see the gap")
    for name in sorted(set(scenarios.models) & scenarios.catalogue.models.keys()):
        if is_shared and scenarios.catalogue.models[name].own.equations:
            raise ValueError(
                f"{name} is written as equations, so it cannot share a space or a budget; "
                "put its block in a Pyomo model with that limit"
            )
    if (is_shared or is_proved) and (varies := scenarios.varies()).any():
        what = "a proof" if is_proved else "a shared space or budget"
        name = scenarios.names[varies.argmax()]
        raise ValueError(f"{what} cannot be combined with uncertain inputs, which {name} has")


def solve_scenarios(
    scenarios: Scenarios,
    workers: Workers,
    every_case: bool = False,
    space: float | None = None,
    budget: float | None = None,
    gap: float = GAP_TOLERANCE,
    proof_time: float | None = None,
) -> Results:
    """Checks the `scenarios`, and has the `workers` solve those that are valid.

    With `every_case`, the losing cases are solved too. `space` and `budget` are limits that all
    items share, and the search under them stops within the `gap`. Given a `proof_time`, each
    optimum is proved within so many seconds.
    """
    check_gap(gap)
    limits = _limit_values(space, budget)
    is_shared = bool((limits < np.inf).any())
    if proof_time is not None:
        check_proof_time(proof_time)
    _refuse_what_does_not_combine(scenarios, every_case, is_shared, proof_time is not None)
    varies = scenarios.varies()
    count, faults = len(scenarios), find_faults(scenarios)
    best = {name: np.full(count, np.nan) for name in (*NUMBERS, "reorder_point")}
    best |= {name: repeated("", count) for name in ("case", "goal", "message")}
    best |= {"row": np.arange(count), "status": repeated("invalid", count)}
    valid = np.ones(count, bool)
    for row, row_faults in faults.items():
        valid[row] = False
        best["message"][row] = fault_message(
            f"{scenarios.place_word} {scenarios.places[row]}", row_faults
        )

    inactive = [row for row, its_faults in faults.items() if isinstance(its_faults[0], Inactive)]
    parts = list(_parts(scenarios, valid))
    best |= {name: np.full(count, np.nan) for _, rows in parts for name in numbers_of(rows)}
    best |= {CHOSEN + name: np.full(count, np.nan) for name in scenarios.choices}
    if any(rows.has_horizon.any() for _, rows in parts):
        if is_shared:
            raise ValueError(
                "a horizon cannot be combined with a shared space or budget; "
                "`perishlot plan` gives dated orders with a storage limit"
            )
        best |= {ORDER_COUNT: np.full(count, np.nan), SCHEDULE: repeated("", count)}
    certain = list(_parts(scenarios, valid & ~varies)) if varies.any() else parts
    answers = workers.solve(certain, every_case)
    _log_routes(scenarios, answers.best)
    _store(best, answers.best)
    if scenarios.uncertain:
        best |= {CENTRAL_COST: np.full(count, np.nan), OUTCOMES: repeated(None, count)}
    if len(uncertain := np.flatnonzero(valid & varies)):
        for_all = uncertain_answers(scenarios, uncertain, workers)
        _store(best, for_all)
        if every_case:  # the outcomes are in different cases, so no case has an optimum of its own
            one_case = {name: for_all[name] for name in for_all.keys() - {OUTCOMES}}
            answers = answers._replace(
                cases=in_row_order([*filter(None, [answers.cases]), one_case])
            )
    if proof_time is not None:
        add_proofs(parts, best, answers.cases, workers, proof_time)
    offer_leftovers(certain, best, workers)
    summary = _share_limits(scenarios, best, limits, workers, gap) if is_shared else {}
    answered = np.isin(best["status"], ANSWERED)
    drop_unused_figures(best, parts)
    for row in inactive:
        best["status"][row] = "inactive"
        best["message"][row] = str(faults.pop(row)[0])
    best["case"][~answered] = ""
    chosen = {name: values for name, values in best.items() if name.startswith(CHOSEN)}
    for index, rows in parts:
        best["goal"][index] = rows.p.goal
        policy = {name: best[name][index] for name in ("t1", "Q", "backlog")}
        policy["T"] = np.where((answered & ~varies)[index], best["T"][index], np.nan)
        for name, values in reordering(rows.as_chosen(taken(chosen, index)), policy).items():
            best.setdefault(name, np.full(count, np.nan))[index] = values
    if scenarios.uncertain:
        add_uncertain_figures(scenarios, best, answered)
    return Results(scenarios, faults, best, answers.cases, summary)
