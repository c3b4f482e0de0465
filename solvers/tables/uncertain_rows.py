"""The rows of a table that have uncertain inputs, each solved by itself."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import Scenarios, repeated
from perishlot.solvers.core.answers import CENTRAL_COST, OUTCOMES, in_row_order
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.tables.reordering import reordering
from perishlot.solvers.tables.workers import Workers

if TYPE_CHECKING:
    from perishlot.solvers.uncertain.objective import Weighed

# A worker takes about as long to start as this many rows take to solve.
_ROWS_PER_WORKER = 4


def uncertain_answers(scenarios: Scenarios, index: Array, workers: Workers) -> Columns:
    """The answers for the `scenarios` at the positions `index`, from the `workers`."""
    from perishlot.solvers.uncertain.driver import solve_uncertain

    tasks = [(scenarios.rows(np.array([row])), scenarios.uncertain[row]) for row in index]
    answers = workers.map(
        solve_uncertain, tasks, workers.processes(len(tasks), len(tasks) // _ROWS_PER_WORKER)
    )
    return in_row_order(
        [answer | {"row": np.array([row])} for answer, row in zip(answers, index, strict=True)]
    )


def add_uncertain_figures(scenarios: Scenarios, best: Columns, is_answered: Array) -> None:
    """Completes the `best` answers of those uncertain `scenarios` that `is_answered` marks."""
    varies = scenarios.varies()
    for row in np.flatnonzero(is_answered).tolist():
        if varies[row]:
            rows = scenarios.rows(np.array([row]))
            for name, mean in mean_reordering(rows, best[OUTCOMES][row]).items():
                best.setdefault(name, repeated(np.nan, len(scenarios)))[row] = mean
        elif row in scenarios.uncertain:
            best[CENTRAL_COST][row] = best["cost"][row]


def mean_reordering(row: Rows, weighed: "Weighed") -> dict[str, float]:
    """The reorder point and any safety stock of one `row`, over the outcomes that are `weighed`."""
    counting = np.flatnonzero(weighed.weights)
    figures = taken(weighed.figures, counting)
    rows = row.take(0 * counting).with_chosen(taken(weighed.outcomes.values, counting))
    rows = rows.with_chosen(
        {name: figures[CHOSEN + name] for name in row.choices if CHOSEN + name in figures}
    )
    weights = weighed.weights[counting]
    return {name: float(weights @ column) for name, column in reordering(rows, figures).items()}


def evaluated_in_outcomes(scenario: Scenarios, policy: Mapping[str, float]) -> Columns:
    """The answer for one uncertain `scenario` under a `policy` that is given."""
    from perishlot.solvers.uncertain.driver import evaluate_uncertain

    row = scenario.rows(np.zeros(1, int))
    answer = evaluate_uncertain(row, scenario.uncertain[0], policy)
    means = mean_reordering(row, answer[OUTCOMES][0])
    return answer | {"goal": row.p.goal} | {name: np.array([mean]) for name, mean in means.items()}
