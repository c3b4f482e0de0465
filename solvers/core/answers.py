"""What every engine gives back: for each row its figures, and a verdict with a typed reason.

Tables have thousands of rows, so their answers are held as columns. Code tests the `reason` or the
`status` that follows from it. A `message` is only for people.
"""

from collections.abc import Mapping
from enum import Enum, auto
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.blocks.layouts import FIGURES
from perishlot.formulations.cycle.costs import term_names
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.horizon_rules import ORDER_COUNT, SCHEDULE
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.solvers.core.grouping import concatenated, taken

NUMBERS = ("T", "t1", "stock_time", "charged_cost", *FIGURES)
# An answer for uncertain inputs also has these: its outcomes, and what the best policy for the
# central values costs in them.
OUTCOMES, CENTRAL_COST = "outcomes", "central_cost"


class Reason(Enum):
    """Why a row has its status."""

    CHECKED_OPTIMUM = auto()
    GIVEN_POLICY = auto()
    IMPROVES_WITHOUT_END = auto()
    RULED_OUT = auto()
    NO_POLICY_FOUND = auto()
    FAULTY_INPUT = auto()
    # The rest are the ways to fail.
    OVERFLOWS = auto()
    INACCURATE = auto()
    MISSES_A_LIMIT = auto()
    UNCONVERGED = auto()
    UNFINISHED_SEARCH = auto()
    TOO_LONG_TO_FOLLOW = auto()

    @property
    def status(self) -> str:
        return _STATUSES.get(self, "failed")


_STATUSES = {
    Reason.CHECKED_OPTIMUM: "optimal",
    Reason.GIVEN_POLICY: "evaluated",
    Reason.IMPROVES_WITHOUT_END: "unbounded",
    Reason.RULED_OUT: "infeasible",
    Reason.NO_POLICY_FOUND: "infeasible",
    Reason.FAULTY_INPUT: "invalid",
}


class Verdict(NamedTuple):
    """A `reason`, and the `message` that explains it."""

    reason: Reason
    message: str = ""


class Answer(NamedTuple):
    """The `verdict` on one row or case, and such `figures` as it has, by name."""

    verdict: Verdict
    figures: Mapping[str, Any] = {}


def numbers_of(rows: Rows) -> tuple[str, ...]:
    """The names of all the figures that an answer for these `rows` has."""
    own = rows.model.own_terms
    if rows.model.own.equations:
        from perishlot.formulations.inputs.variants import own_figures

        own = own_figures(rows)
    return (*NUMBERS, *own, *(CHOSEN + name for name in rows.choices))


def magnitudes(answers: Columns) -> Array:
    """For each of some `answers`, the sum of its terms' sizes."""
    return np.asarray(np.abs([answers[name] for name in term_names(answers)]).sum(axis=0))


def no_answers(rows: Rows, count: int) -> Columns:
    """The columns of `count` answers for these `rows`, before any policy has been found."""
    columns = {name: np.full(count, np.nan) for name in numbers_of(rows)}
    columns |= {name: repeated("", count) for name in ("case", "reason", "status", "message")}
    if rows.has_horizon.any():
        columns |= {ORDER_COUNT: np.full(count, np.nan), SCHEDULE: repeated("", count)}
    judge(columns, slice(None), Verdict(Reason.NO_POLICY_FOUND))
    return columns


def judge(answers: Columns, where: Any, verdict: Verdict) -> None:
    """Gives a `verdict` to those of the `answers` that the index `where` picks."""
    answers["reason"][where] = verdict.reason
    answers["status"][where] = verdict.reason.status
    answers["message"][where] = verdict.message


def add_note(notes: Array, applies: Array, text: str) -> None:
    """Adds a `text` to those of the `notes` to which it `applies`."""
    notes[applies] = [f"{note}; {text}" if note else text for note in notes[applies]]


def as_columns(rows: Rows, by_row: list[list[Answer]]) -> Columns:
    """The answers of some `rows`, which are listed `by_row`, as one table."""
    listed = [(row, answer) for row, answers in enumerate(by_row) for answer in answers]
    columns = no_answers(rows, len(listed))
    for position, (_, answer) in enumerate(listed):
        judge(columns, position, answer.verdict)
        for name in answer.figures.keys() & columns.keys():
            columns[name][position] = answer.figures[name]
    return columns | {"row": np.array([row for row, _ in listed], int)}


def in_row_order(parts: list[Columns]) -> Columns:
    """The columns of several `parts` as one table, sorted by `row`."""
    joined = concatenated(parts)
    return taken(joined, np.argsort(joined["row"], kind="stable")) if joined else {}


class Answers(NamedTuple):
    """The answers for some rows: the `best` of each in order, and any for their `cases`."""

    best: Columns
    cases: Columns

    def without(self, is_dropped: Array) -> "Answers":
        """Only the answers of the rows that `is_dropped` does not mark."""
        return Answers(*(each and taken(each, ~is_dropped[each["row"]]) for each in self))

    def renumbered(self, positions: Array) -> "Answers":
        """The answers with each row's number replaced by its entry in `positions`."""
        return Answers(*(each and each | {"row": positions[each["row"]]} for each in self))

    @staticmethod
    def joined(parts: list["Answers"]) -> "Answers":
        """The answers of several `parts`, in the order of their rows."""
        return Answers(*(in_row_order([part[k] for part in parts]) for k in range(2)))
