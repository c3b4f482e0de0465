"""Tells a row when throwing out part of its order would give it a plan, or a better one."""

from dataclasses import replace

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.value_rules import breaks_a_rule
from perishlot.solvers.core.answers import add_note
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.tables.workers import Batch, Workers

# A smaller gain, as a share of the objective, is not worth a message.
_WORTHWHILE = 1e-3


def _may_gain(rows: Rows, answers: Columns) -> Array:
    """For each of the `rows`, whether discarding a part of its order might help.

    That is so where a limit on time keeps the cycle from growing to use up a pack or a minimum.
    """
    p = rows.p
    is_held = (answers["T"] >= cycle_limits(p)[1]) | (answers["stock_time"] >= p.shelf_life)
    is_forced = (answers["status"] == "optimal") & (answers["backlog"] > 0) & is_held
    has_floor = ((p.pack_size > 0) | (p.min_order > 0)) & ~rows.has_horizon
    return np.asarray(
        has_floor & (p.leftovers == "none") & (is_forced | (answers["status"] == "infeasible"))
    )


def offer_leftovers(parts: list[Batch], best: Columns, workers: Workers) -> None:
    """Adds the hint to the messages in `best`, for those rows of `parts` that would gain.

    The `workers` solve each candidate again with `leftovers = discard`.
    """
    needed = {name: best[name] for name in ("status", "T", "stock_time", "backlog")}
    trials = []
    for positions, rows in (part for part in parts if "leftovers" in part[1].model.inputs):
        index = np.flatnonzero(_may_gain(rows, taken(needed, positions)))
        trial = rows.take(index).with_values(leftovers="discard")
        # A hint is not worth a second search of the inputs that a row has already chosen.
        chosen = {name: best[CHOSEN + name][positions[index]] for name in rows.choices}
        still_open = {
            name: np.where(np.isnan(chosen[name])[:, None], ranges, np.nan)
            for name, ranges in trial.choices.items()
        }
        trial = replace(trial.with_chosen(chosen), choices=still_open)
        allowed = np.flatnonzero(~breaks_a_rule(trial))
        if len(allowed):
            trials.append((positions[index[allowed]], trial.take(allowed)))
    if trials:
        with_leftovers = workers.solve(trials).best
        row = with_leftovers["row"]
        solved = with_leftovers["status"] == "optimal"
        gains = with_leftovers["cost"] < best["cost"][row] - _WORTHWHILE * np.abs(best["cost"][row])
        for helped, text in (
            (best["status"][row] == "infeasible", "leftovers = discard would allow an order"),
            (
                gains,
                "using up the order forces a shortage, and leftovers = discard would do better",
            ),
        ):
            add_note(best["message"], row[solved & helped], text)
