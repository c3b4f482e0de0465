"""What would make the figures of a user's curves meaningless. The curves are sampled to find it."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.cycle.ageing import decay_delay
from perishlot.formulations.definitions.expressions import CONDITIONALS, nodes_of
from perishlot.formulations.definitions.intervals import Enclosures
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.stages.own_parts import OwnParts, own_parts
from perishlot.solvers.core.answers import Reason, Verdict
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES, followed, room_for

_FEWEST_SAMPLES, _SAMPLES_PER_WAVE, _SAMPLES_AT_ONCE = 201, 32, 50_000
# At its very end a hazard may be infinite, and at 0 a power may be undefined.
_FIRST_SHARE, _LAST_SHARE = 1e-80, 1 - 1e-9
_ZOOMS = 5
# A curve may be out of its range by rounding.
_ROUNDING = 1e-9

# Takes times by row and sample, and gives the curve's values there.
Curve = Callable[[Array], Array]


def _shares(count: int) -> Array:
    return np.linspace(0, 1, count).clip(_FIRST_SHARE, _LAST_SHARE)


def _sampled(parts: OwnParts, rows: Rows, curve: Expr, times: Array) -> Array:
    points = {id(symbol): rows.columns[name][:, None] for name, symbol in parts.inputs.items()}
    points[id(parts.time)] = times
    enclosures = Enclosures({key: (point, point) for key, point in points.items()}, (1, 1))
    return np.broadcast_to(enclosures(curve)[0], times.shape)


def _jumps(curve: Curve, last: Array) -> Array:
    """For each row, where its `curve` jumps before the `last` time, or NaN.

    A jump is a bend that stays as large however closely one looks.
    """
    each, low, high, sizes = np.arange(len(last)), 0 * last, last, []
    for _ in range(_ZOOMS):
        times = low[:, None] + np.outer(high - low, _shares(_FEWEST_SAMPLES))
        bends = np.nan_to_num(np.abs(np.diff(curve(times), 2)))
        # A power is sharpest at 0, where it would hide a jump elsewhere.
        bends[low == 0, :3] = 0
        sharpest = bends.argmax(axis=1)
        low, high = times[each, sharpest], times[each, sharpest + 2]
        sizes.append(bends[each, sharpest])
    return np.where(sizes[-1] > np.maximum(0.9 * sizes[-2], _ROUNDING), high, np.nan)


def _faults(
    parts: OwnParts, rows: Rows, cycles: Array, waits: Array, cure: str | None, samples: int
) -> Iterator[tuple[int, str]]:
    curves = {name: partial(_sampled, parts, rows, curve) for name, curve in parts.curves.items()}
    p = rows.p
    if hazard := curves.get("cumulative_hazard"):
        if any(
            isinstance(node, CONDITIONALS) for node in nodes_of(parts.curves["cumulative_hazard"])
        ):
            oldest = np.where(p.ageing == "cycle", cycles, np.minimum(cycles, p.shelf_life))
            ages = _jumps(hazard, np.maximum(oldest - decay_delay(p), 0))
            for row in np.flatnonzero(ages > 0).tolist():
                yield (
                    row,
                    f"cumulative_hazard jumps at the age {ages[row]:.4g}, but must be continuous",
                )
        at_first = hazard(np.full((len(rows), 1), _FIRST_SHARE))
        for row in np.flatnonzero(np.abs(at_first) > 1e-12).tolist():
            yield row, "cumulative_hazard must be 0 at age 0"
    if staying := curves.get("backlog_curve"):
        shares = staying(np.outer(waits, _shares(samples)) + _FIRST_SHARE)
        for row in np.flatnonzero((np.abs(shares - 0.5) > 0.5 + _ROUNDING).any(axis=1)).tolist():
            yield row, "backlog_curve must be a share, from 0 to 1"
    if cure and (demand := curves.get("demand_curve")):
        times = np.outer(cycles, _shares(samples))
        sales = demand(times) * p.price_factor[:, None]
        is_negative = sales < -_ROUNDING * np.nanmax(sales, axis=1, initial=0, keepdims=True)
        for row in np.flatnonzero(is_negative.any(axis=1)).tolist():
            time = times[row, is_negative[row].argmax()]
            yield row, f"demand_curve is negative at t = {time:.4g}; {cure} before that"
        for row in np.flatnonzero((sales > p.production_rate[:, None]).any(axis=1)).tolist():
            yield row, "demand_curve exceeds production_rate within the cycle"


@np.errstate(all="ignore")
def curve_faults(rows: Rows, cycles: Array, waits: Array, cure: str | None) -> dict[int, Verdict]:
    """By position, the verdict on each of the `rows` that has a faulty curve.

    `cycles` are the lengths over which the curves must hold, or NaN for none, and `waits` the
    longest wait in each. `cure` says how to stop before demand turns negative. It is None for an
    engine that keeps demand within its limits by constraints.
    """
    faults = {}
    waves = cycles / followed(rows, np.nan_to_num(cycles), FOLLOWED_WAVES[-1])[0].wavelength
    samples = _FEWEST_SAMPLES + _SAMPLES_PER_WAVE * int(room_for(waves).max())
    at_once = max(_SAMPLES_AT_ONCE // samples, 1)
    for words, alike in rows.word_groups(np.flatnonzero(np.isfinite(cycles))):
        parts = own_parts(rows.model, words)
        for first in range(0, len(alike) if parts.curves else 0, at_once):
            index = alike[first : first + at_once]
            for row, fault in _faults(
                parts, rows.take(index), cycles[index], waits[index], cure, samples
            ):
                message = str(rows.model.own.error(fault))
                faults[int(index[row])] = Verdict(Reason.FAULTY_INPUT, message)
    return faults
