"""What the outcomes say by themselves: their own optima, and any verdict that holds for all."""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.uncertain.measures import Outcomes, Uncertainty
from perishlot.solvers.core.answers import Answers, Reason, Verdict, magnitudes
from perishlot.solvers.core.grouping import concatenated, taken
from perishlot.solvers.core.policies import KEPT
from perishlot.solvers.core.tolerances import VALUE_AGREEMENT
from perishlot.solvers.engines.routing import solve_rows
from perishlot.solvers.uncertain.objective import Objective, outcome_rows

# Beside the central values, so many outcomes are solved: in one batch, or one by one as stages.
_MOST_SOLVED, _MOST_SOLVED_AS_STAGES = 64, 6


def described(values: Columns, outcome: int) -> str:
    """One `outcome` among those with these `values`, for a message."""
    listed = ", ".join(f"{name} = {column[outcome]:.6g}" for name, column in values.items())
    return f"in the outcome with {listed}"


def _spread_out(values: Columns, count: int) -> Array:
    """The positions of up to `count` outcomes: the first, and then each far from those before."""
    places = np.column_stack([column / (np.ptp(column) or 1) for column in values.values()])
    picked, distances = [0], np.linalg.norm(places - places[0], axis=1)
    while len(picked) < count and distances.max() > 0:
        picked.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(places - places[picked[-1]], axis=1))
    return np.array(picked)


class Seeds(NamedTuple):
    """The `answers` for some outcomes by themselves, as `rows` with these `values`.

    The first has the central values.
    """

    values: Columns
    rows: Rows
    answers: Answers

    @classmethod
    def for_row(cls, row: Rows, uncertainty: Uncertainty, is_staged: bool) -> "Seeds":
        """The seeds of one `row` under its `uncertainty`. There are fewer if it `is_staged`."""
        outcomes = uncertainty.outcomes(0)
        assert outcomes
        central = {name: np.array([uncertainty.central[name]]) for name in outcomes.values}
        values = concatenated([central, outcomes.values])
        values = taken(
            values, _spread_out(values, 1 + (_MOST_SOLVED_AS_STAGES if is_staged else _MOST_SOLVED))
        )
        rows = outcome_rows(row, Outcomes(values, None))
        return cls(values, rows, solve_rows(rows, every_case=True))

    def verdict(self) -> Verdict | None:
        """The verdict on all the outcomes together, if their own verdicts decide it."""
        best = self.answers.best
        for status in ("invalid", "infeasible", "failed"):
            # The central values need not be an outcome.
            for outcome in (1 + np.flatnonzero(best["status"][1:] == status)).tolist():
                message = f"{described(self.values, outcome)}: {best['message'][outcome]}"
                return Verdict(best["reason"][outcome], message)
        if set(best["status"]) == {"unbounded"} and len(set(best["message"])) == 1:
            return Verdict(Reason.IMPROVES_WITHOUT_END, best["message"][0])
        return None

    def usual_cycle(self) -> float:
        """A T that is the best for some outcome, or else 1."""
        best = self.answers.best
        return float(next(iter(best["T"][best["status"] == "optimal"]), 1.0))

    def policies(self, names: tuple[str, ...], answers: Columns, status: str) -> Columns:
        """The coordinates with these `names` of those `answers` that have this `status`."""
        answers = taken(answers, np.flatnonzero(answers["status"] == status))
        if hidden := [name for name in names if name not in answers]:
            from perishlot.solvers.engines import stages

            # An answer has no column for these, so each case takes those of its outcome's best.
            own = {
                row: stages.best_policy(self.rows.take(np.array([row])))
                for row in set(answers["row"].tolist())
            }
            for name in hidden:
                answers[name] = np.array(
                    [own[row].get(name, np.nan) for row in answers["row"]], float
                )
        policies = {name: answers[name] for name in (*names, "row")}
        return taken(policies, np.isfinite(np.column_stack(list(policies.values()))).all(axis=1))

    def are_reproduced_by(self, objectives: list[Objective], names: list[tuple[str, ...]]) -> bool:
        """Whether some `objectives`, with policies of these `names`, cost each optimum rightly."""
        best = self.answers.best
        magnitude = magnitudes(best)
        is_reproduced = best["status"] != "optimal"
        for objective, own_names in zip(objectives, names, strict=True):
            policies = self.policies(own_names, best, "optimal")
            if len(row := policies.pop("row")):
                figures = objective.figures(taken(self.values, row), policies)
                agrees = (
                    np.abs(figures["cost"] - best["cost"][row]) <= VALUE_AGREEMENT * magnitude[row]
                )
                is_reproduced[row] |= agrees & (figures["miss"] <= KEPT)
        return bool(is_reproduced.all())
