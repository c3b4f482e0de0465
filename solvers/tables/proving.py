"""Proofs for the optimal rows of a table, shared among the workers."""

from functools import partial
from importlib.util import find_spec
from numbers import Real

import numpy as np

from perishlot.formulations.aliases import Columns
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.core.grouping import concatenated, taken
from perishlot.solvers.tables.workers import Batch, Workers

_CHUNK = 8
# A worker takes about as long to start as this many rows take to prove.
_ROWS_PER_WORKER = 60


def check_proof_time(time_limit: float) -> None:
    """Refuses a `time_limit` that is no time, and a system on which no proof can run."""
    if not (isinstance(time_limit, Real) and float(time_limit) > 0):
        raise ValueError(f"the time limit must be a number of seconds above 0, not {time_limit!r}")
    if not find_spec("numba"):
        raise ValueError("a proof needs the package numba, which is not installed")


def _prove_rows(time_limit: float, task: tuple[Rows, Columns]) -> Columns:
    """The answers again, with their proofs. `improved` marks those that a proof has replaced."""
    from perishlot.solvers.proofs.driver import prove_row

    rows, answers = task
    proved = []
    for position in np.arange(len(rows))[:, None]:
        _, row = next(rows.take(position).by_choices())
        best = taken(answers, position)
        proof = prove_row(row, best, time_limit)
        figures = {
            "least_cost": proof.bound if np.isfinite(proof.bound) else np.nan,
            "proved": proof.is_proved,
            "proved_to": proof.covered if np.isfinite(proof.covered) else np.nan,
            "improved": proof.best is not best,
        }
        message = "; ".join(filter(None, (proof.best["message"][0], proof.note)))
        proved.append(
            best
            | {name: proof.best[name] for name in best.keys() & proof.best.keys() - {"row"}}
            | {name: np.array([value]) for name, value in figures.items()}
            | {"message": np.array([message], object)}
        )
    return concatenated(proved)


def add_proofs(
    parts: list[Batch], best: Columns, cases: Columns, workers: Workers, time_limit: float
) -> None:
    """Adds to `best` the proofs of the optimal rows in `parts`, each within the `time_limit`.

    The `workers` do the work. A better policy replaces its row's answer, also among the `cases`.
    """
    tasks = []
    for positions, rows in parts:
        optimal = np.flatnonzero(best["status"][positions] == "optimal")
        chunks = (optimal[first : first + _CHUNK] for first in range(0, len(optimal), _CHUNK))
        tasks += [(rows.take(chunk), taken(best, positions[chunk])) for chunk in chunks]
    count = sum(len(rows) for rows, _ in tasks)
    processes = workers.processes(len(tasks), count // _ROWS_PER_WORKER)
    done = workers.map(
        partial(_prove_rows, time_limit), tasks, processes, lambda task: len(task[0])
    )
    size = len(best["row"])
    best |= {name: np.full(size, np.nan) for name in ("least_cost", "proved_to")}
    best["proved"] = np.zeros(size, bool)
    for proofs in done:
        for name, column in best.items():
            column[proofs["row"]] = proofs[name]
        for row in proofs["row"][proofs["improved"]] if cases else ():
            is_its_case = (cases["row"] == row) & (cases["case"] == best["case"][row])
            for name in cases.keys() & best.keys():
                cases[name][is_its_case] = best[name][row]
