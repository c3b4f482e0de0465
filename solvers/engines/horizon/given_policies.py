"""The figures of a schedule that is given, and its stock over the horizon."""

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.horizon.cases import DELIVERY, END, START
from perishlot.formulations.inputs.horizon_rules import SCHEDULE
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.core.answers import Answer, Reason, Verdict, as_columns
from perishlot.solvers.engines.horizon.driver import curve_fault
from perishlot.solvers.engines.horizon.schedules import Schedule, levels_for
from perishlot.solvers.engines.horizon.season import Season

_INACCURATE = Verdict(
    Reason.INACCURATE, "the figures of this schedule overflow, or are not accurate"
)
# Cycles that were printed and read back may differ by this share of the horizon.
_ROUNDING = 1e-9


def _evaluated(season: Season, times: Array) -> Answer:
    if fault := curve_fault(season, (times[:, DELIVERY] - times[:, START]).max()):
        return Answer(fault)
    lengths = times[:, END] - times[:, START]
    checked = (
        Schedule.checked(season, level, times) for level in levels_for(season, lengths.max())
    )
    if not (schedule := next(filter(None, checked), None)):
        return Answer(_INACCURATE)
    limits = schedule.limits(season, are_broken=True)
    broken = [f"{name} {getattr(season.p, name):g}" for name in limits]
    if season.p.equal_cycles == "yes" and np.ptp(lengths) > _ROUNDING * season.horizon:
        broken.append("equal_cycles")
    message = f"this schedule breaks {', '.join(broken)}" if broken else ""
    return Answer(Verdict(Reason.GIVEN_POLICY, message), schedule.summary(season))


def evaluate_rows(rows: Rows, policies: Columns) -> Columns:
    """The figures of some `rows` under their `policies`, as `routing.Engine` describes."""
    seasons = (Season(rows.take(position)) for position in np.arange(len(rows))[:, None])
    with SOLVER_LOCK, np.errstate(all="ignore"):
        pairs = zip(seasons, policies["times"], strict=True)
        return as_columns(rows, [[_evaluated(season, times)] for season, times in pairs])


def level_curves(row: Rows, answer: Columns) -> tuple[Array, Columns]:
    """The stock of one `row` under the schedule of its `answer`, as `routing.Engine` describes."""
    times, stock = answer[SCHEDULE][0].stock_curve(Season(row))
    return times, {"stock": stock}
