"""The curves and comparisons that explain one item's answer."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd

from perishlot.data.display import readable
from perishlot.formulations.aliases import Array, Columns, Params
from perishlot.formulations.cycle.buying import order_limits
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.definitions.choose import CHOSEN, GIVEN
from perishlot.formulations.inputs.choices import narrowed
from perishlot.formulations.inputs.rows import Rows, inputs_of
from perishlot.formulations.inputs.scenarios import Scenarios, is_set
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.core.policies import Range
from perishlot.solvers.engines.routing import (
    evaluate_rows,
    freedoms,
    level_curves,
    needs_stages,
    solve_rows,
)
from perishlot.solvers.tables.order_tables import schedule_in
from perishlot.solvers.tables.results import Results, result_columns, solve_scenarios
from perishlot.solvers.tables.workers import working

# A decision is drawn between these multiples of its optimum.
SPAN = (0.4, 1.8)
_CURVE_POINTS = 160
# Each point of a model that is solved as stages takes a search of its own.
_CURVE_POINTS_OF_STAGES = 24


def values_around(best: float, ends: Range, count: int) -> Array:
    """Up to so many (`count`) values of a decision between its `ends`, around the `best` one."""
    low, high = sorted(best * factor for factor in SPAN)
    if ends.is_integer:
        low, high = min(low, best - 2), max(high, best + 2)
    elif not best:
        low, high = ends[:2] if np.isfinite(ends.high - ends.low) else (-1, 1)
    values = np.linspace(max(low, ends.low), min(high, ends.high), count)
    return np.unique(values.round()) if ends.is_integer else values


@dataclass(frozen=True)
class Explanation:
    """One solved item, with the curves and comparisons that explain its answer.

    `answer` is the solver's, `best` has the fields of its result row, and `p` the inputs. `rows`
    has the chosen inputs at their best values, and `choosing` leaves them open. Only an item with a
    horizon has a `schedule`.
    """

    name: str
    rows: Rows
    choosing: Rows
    p: Params
    answer: Columns
    best: Any
    cases: pd.DataFrame
    schedule: Any = None

    def copies(self, count: int) -> Rows:
        """The item as `count` equal rows."""
        return self.rows.take(np.zeros(count, int))

    def objective(self, answers: Columns) -> Array:
        """The cost or the profit in some `answers`, as the item's goal says."""
        return -answers["cost"] if self.p.goal == "profit" else answers["cost"]

    @property
    def has_conditions(self) -> bool:
        """Whether it is solved as stages, so that its cost may jump from case to case."""
        return bool(needs_stages(self.choosing)[0])

    @property
    def best_decisions(self) -> dict[str, float]:
        """By name, the chosen inputs, and the decisions and the stages' ends of any equations."""
        figures = vars(self.best).items()
        return {
            name.removeprefix(CHOSEN): value
            for name, value in figures
            if name.startswith(CHOSEN) and np.isfinite(value)
        }

    @property
    def _points(self) -> int:
        return _CURVE_POINTS_OF_STAGES if self.has_conditions else _CURVE_POINTS

    def level_curves(self) -> tuple[Array, dict[str, Array]]:
        """Times, and by name each level at those times. A backlog is below 0."""
        return level_curves(self.rows, self.answer)

    def objective_curve(self, against: str) -> tuple[Array, Array, Array]:
        """Values of the decision that it is `against`, and the objective and case at each.

        Against T, t1 is optimised again at each point. Against t1, T stays at its optimum.
        """
        if against in self.choosing.choices:
            return self._choice_curve(against)
        if against not in ("T", "t1"):
            return self._decision_curve(against)
        best = self.best
        own = self.cases[against].dropna().to_numpy()
        if against == "t1":
            x = np.union1d(np.linspace(0, best.T, self._points), own[own <= best.T])
            if self.rows.model.own.equations:
                return self._optima(
                    x, self.copies(len(x)).with_values(**{GIVEN + "t1": x}, cycle_length=best.T)
                )
            answers = evaluate_rows(self.copies(len(x)), {"T": np.full(len(x), best.T), "t1": x})
            return x, self.objective(answers), answers["case"]
        own = own[(own > best.T / 10) & (own < 4 * best.T)]
        longest = min(max(2.2 * best.T, 1.1 * own.max()), self.p.max_cycle_length)
        if not (self.rows.model.own.equations or self.rows.model.own.demand_curve):
            longest = min(longest, cycle_limits(self.rows.with_values(cycle_length=np.nan).p)[1][0])
        x = np.union1d(np.linspace(min(0.3 * best.T, 0.9 * own.min()), longest, self._points), own)
        # The curve runs on past the limits on Q, to show what they cost.
        free = {"min_order": 0.0, "max_order": np.inf, "pack_size": np.nan}
        return self._optima(x, self.copies(len(x)).with_values(cycle_length=x, **free))

    def _optima(self, x: Array, rows: Rows) -> tuple[Array, Array, Array]:
        answers = solve_rows(rows).best
        objective = np.where(answers["status"] == "optimal", self.objective(answers), np.nan)
        return x, objective, answers["case"]

    def _choice_curve(self, name: str) -> tuple[Array, Array, Array]:
        """The objective against a chosen input, with all else optimised at each value."""
        within = narrowed(self.choosing).rows
        low, high = within.choices[name][0]
        x = np.union1d(np.linspace(low, high, self._points // 2), getattr(self.p, name))
        if within.is_integer(name)[0]:
            x = np.unique(x.round().clip(np.ceil(low), np.floor(high)))
        return self._optima(x, within.take(np.zeros(len(x), int)).with_chosen({name: x}))

    def _decision_curve(self, name: str) -> tuple[Array, Array, Array]:
        """The objective against a decision, with the other decisions optimised at each value.

        Any chosen inputs keep their best values.
        """
        ranges = (each.others.get(CHOSEN + name) for each in freedoms(self.rows, self.best.T))
        ends = next(filter(None, ranges), Range(0, np.inf))
        best = self.best_decisions[name]
        x = np.union1d(
            values_around(
                best,
                ends if best or ends.high < np.inf else Range(ends.low, self.best.T),
                self._points,
            ),
            best,
        )
        return self._optima(x, self.copies(len(x)).with_values(**{GIVEN + CHOSEN + name: x}))

    def _versus_equal_cycles(self) -> str:
        if self.p.equal_cycles == "yes":
            return "All cycles are equally long, as equal_cycles asks."
        equal = solve_rows(self.rows.with_values(equal_cycles="yes")).best
        if equal["status"][0] != "optimal":
            return "No schedule of equal cycles was found to compare this one with."
        objective = float(self.objective(equal)[0])
        saving = abs(objective - self.best.objective)
        if saving <= 1e-9 * abs(objective):
            return "Equal cycles are the best for this item."
        return (
            f"The best schedule of equal cycles has {equal['case'][0]} and a {self.p.goal} of "
            f"{readable(objective)}, so unequal cycles save {readable(saving, 4)} per "
            f"{self.p.time_unit or 'unit time'}."
        )

    def versus_eoq(self) -> SimpleNamespace | str:
        """The classic EOQ, costed in this model: its Q, T, objective and what the optimum saves.

        A sentence if there is none to compare.
        """
        p, best = self.p, self.best
        if self.rows.model.own.equations:
            return "The classic EOQ has no stages, so it cannot be costed in this model."
        if self.schedule:
            return self._versus_equal_cycles()
        keeping = p.holding_cost + p.holding_rate * p.unit_cost
        demand = (best.sold + best.lost) / best.T
        if not (keeping > 0 and p.ordering_cost > 0):
            return (
                "The classic EOQ needs an ordering cost and a holding cost, so there is none here."
            )
        classic = float(np.sqrt(2 * p.ordering_cost * demand / keeping))
        least, most = order_limits(p, 0, np.inf)
        packed = np.round(classic / p.pack_size) * p.pack_size if p.pack_size > 0 else classic
        quantity = float(np.clip(packed, least, most))
        plain = self.rows.with_values(shortages="none")
        answers = solve_rows(plain.with_values(min_order=quantity, max_order=quantity)).best
        if answers["status"][0] != "optimal":
            # The limits on time do not allow that order; take the cycle that comes nearest.
            longest = min(cycle_limits(plain.p)[1][0], p.shelf_life)
            answers = solve_rows(
                plain.with_values(cycle_length=np.fmax(p.cycle_length, longest))
            ).best
        if answers["status"][0] != "optimal":
            return f"The classic EOQ of {classic:.6g} units does not fit this item's limits."
        objective = float(self.objective(answers)[0])
        saving = (objective - best.objective) * (-1 if p.goal == "profit" else 1)
        policy = {name: float(answers[name][0]) for name in ("Q", "T")}
        return SimpleNamespace(
            classic=classic, objective=objective, saving=max(saving, 0.0), **policy
        )


def explanations(results: Results, rows: Array) -> Iterator[Explanation]:
    """An explanation for each valid row. It is solved again only if the results lack its cases."""
    if len(rows) and not results.cases:
        yield from explain(results.scenarios.take(rows))
        return
    for row in rows.tolist():
        only_row = np.array([row])
        item = results.scenarios.take(only_row)
        answer = taken(results.best, only_row) | {"row": 0 * only_row}
        item = replace(
            item, choices={n: ranges for n, ranges in item.choices.items() if is_set(ranges).all()}
        )
        cases = taken(results.cases, results.cases["row"] == row)
        own = Results(item, {}, answer, cases | {"row": 0 * cases["row"]})
        best = {name: column.tolist()[0] for name, column in result_columns(answer).items()}
        choosing = item.rows(0 * only_row)
        settled = choosing.as_chosen(answer)
        table = pd.DataFrame(own.case_columns())
        yield Explanation(
            item.names[0],
            settled,
            choosing,
            inputs_of(settled, 0),
            answer,
            SimpleNamespace(**best),
            table,
            schedule_in(answer, 0),
        )


def explain(items: Scenarios) -> Iterator[Explanation]:
    """Solves the `items` with all their cases, and explains each."""
    with working(1) as workers:
        results = solve_scenarios(items, workers, every_case=True)
    return explanations(results, np.arange(len(items)))
