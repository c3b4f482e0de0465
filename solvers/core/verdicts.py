"""Which of several optima wins, and the verdicts that more than one engine gives."""

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.core.answers import Reason, Verdict, add_note, judge
from perishlot.solvers.core.grouping import group_minimum, least_of_each
from perishlot.solvers.core.tolerances import LEVEL, TIE, UNCONFIRMED_LEAD

TOO_MANY_BRANCHES = Verdict(
    Reason.UNFINISHED_SEARCH, "the search for whole numbers did not end; narrow their ranges"
)
LOSER_OVERFLOWS = Verdict(Reason.RULED_OUT, "ruled out, as its stock overflows")
_LOSES = "the item loses money at every price in its range"


def winners(
    group: Array, cost: Array, magnitude: Array, runs_off: Array, is_confirmed: Array, order: Array
) -> Array:
    """The position of the best optimum of each `group`, given each `cost` and its `magnitude`.

    On a tie, one that `runs_off` to an end of the range wins, since the cost is then level all the
    way there. Next comes one that `is_confirmed`, and then the first in `order`.
    """
    ranking = cost + magnitude * np.where(runs_off, -LEVEL, UNCONFIRMED_LEAD * ~is_confirmed)
    least = group_minimum(group, ranking, group.max(initial=-1) + 1)
    is_beaten = ranking > least[group] + TIE * magnitude
    return least_of_each(group, is_beaten, ~runs_off, ~is_confirmed, order)


def unbounded(goal: str, how: str, cure: str) -> Verdict:
    """The verdict for a `goal` that improves without end: `how` it does, and the `cure`."""
    trend = "profit keeps rising" if goal == "profit" else "cost keeps falling"
    return Verdict(Reason.IMPROVES_WITHOUT_END, f"{trend} {how}; {cure} would give an optimum")


def unconfirmed(cycle: float, doubt: Verdict) -> Verdict:
    """The verdict `failed`, because of a `doubt` about the best `cycle` length."""
    message = f"the best policy found, at T = {cycle:.4g}, is not confirmed: {doubt.message}"
    return doubt._replace(message=message)


def judge_choices(
    best: Columns, rows: Rows, values: Columns, places: Array, is_idle: Array, open_ends: Columns
) -> None:
    """Adds to the `best` answers of some `rows` what the `values` of their chosen inputs show.

    By row and input, `places` has where a value lies in its valid range, from 0 to 1, and `is_idle`
    whether it makes no difference. `open_ends` are as in `choices.Narrowed`.
    """
    messages = best["message"]
    for (name, stated), place, idle in zip(rows.choices.items(), places.T, is_idle.T, strict=True):
        is_optimal = best["status"] == "optimal"
        loses = (name == "price") & (rows.p.goal == "profit") & (best["cost"] > 0)
        add_note(messages, is_optimal & idle, f"{name} makes no difference")
        add_note(messages, is_optimal & loses, _LOSES)
        is_infeasible = best["status"] == "infeasible"
        add_note(messages, is_infeasible, f"no {name} in its range helps to meet these limits")
        for side, word in enumerate(("low", "high")):
            at_end = is_optimal & (place == side) & ~idle
            is_stated = values[name] == stated[:, side]
            for what, applies in (("range", is_stated), ("valid values", ~is_stated)):
                add_note(messages, at_end & applies, f"the {word} end of its {what} decides {name}")
            for row in np.flatnonzero(at_end & open_ends[name][:, side]):
                # Rounded on the scale of the range, which drops the clearance from the end.
                scale = np.abs(stated[row]).max()
                limit = round(values[name][row] / scale, 7) * scale
                message = (
                    f"the objective keeps improving as {name} nears {limit:.5g}, where the item "
                    "ceases to be valid; a narrower range would give an optimum"
                )
                if loses[row]:
                    message = f"{_LOSES}, and loses least as sales vanish at {limit:.5g}"
                judge(best, row, Verdict(Reason.IMPROVES_WITHOUT_END, message))
