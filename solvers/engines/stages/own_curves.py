"""What would make the figures of a user's curves meaningless, when they are solved as stages."""

from collections.abc import Callable
from functools import partial

import numpy as np

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.definitions.intervals import Enclosures
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.stages.own_parts import OwnParts, own_parts
from perishlot.solvers.engines.cycle.own_curves import NO_SHARE, NOT_FROM_ZERO

_SAMPLES, _ZOOMS = 1001, 4


def _sampled(parts: OwnParts, rows: Rows, curve: Expr, times: Array) -> Array:
    known = {id(symbol): (rows.columns[name],) * 2 for name, symbol in parts.inputs.items()}
    return Enclosures(known | {id(parts.time): (times, times)}, times.shape)(curve)[0]


def _jump_in(curve: Callable[[Array], Array], last: float) -> float | None:
    """Where a `curve` jumps before the `last` time: a bend that stays however near one looks."""
    low, high, steps = 0.0, last, [0.0]
    for _ in range(_ZOOMS):
        times = np.linspace(low, high, _SAMPLES)
        bends = np.nan_to_num(np.abs(np.diff(curve(times), 2)))
        # A power is sharpest at 0, where it would hide a jump elsewhere.
        bends[: 3 if low == 0 else 0] = 0
        sharpest = int(bends.argmax())
        low, high = times[sharpest], times[sharpest + 2]
        steps.append(bends[sharpest])
    return high if steps[-1] > max(0.9 * steps[-2], 1e-9) else None


def curve_fault(rows: Rows, cycle: float, stock_time: float) -> str:
    """That of the only one of the `rows` over a `cycle` with this `stock_time`, or nothing."""
    own = rows.model.own
    if not (own.cumulative_hazard or own.backlog_curve):
        return ""
    parts = own_parts(rows.model, next(rows.word_groups(np.arange(1)))[0])
    curves = {name: partial(_sampled, parts, rows, curve) for name, curve in parts.curves.items()}
    if own.backlog_curve:
        shares = curves["backlog_curve"](np.linspace(1e-80, cycle - stock_time, _SAMPLES))
        if (np.abs(shares - 0.5) > 0.5 + 1e-9).any():
            return NO_SHARE
    if not own.cumulative_hazard:
        return ""
    hazard = curves["cumulative_hazard"]
    if abs(hazard(np.array([1e-80]))[0]) > 1e-12:
        return NOT_FROM_ZERO
    oldest = (cycle if rows.p.ageing[0] == "cycle" else stock_time) - rows.p.fresh_period[0]
    age = _jump_in(hazard, max(oldest, 0))
    return f"cumulative_hazard jumps at the age {age:.4g}, but must be continuous" if age else ""
