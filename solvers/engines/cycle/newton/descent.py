"""Trust-region Newton steps that carry many starts close to their optima, each at its own pace.

A problem has only two variables, so each step is solved exactly within its case, and all problems
step together as arrays. That is far faster than a call of IPOPT for each start, and most starts
drop out after a few steps.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.core.grouping import by_row, group_minimum
from perishlot.solvers.core.kernels import COST, GRADIENT, LOG_Q, MAGNITUDE, Q_GRADIENT
from perishlot.solvers.engines.cycle.newton.quadratic_model import (
    LONG_STEP,
    Q_TOLERANCE,
    QuadraticModel,
    Region,
    size_of,
)
from perishlot.solvers.engines.cycle.problems import Problems

_MOST_STEPS = 60
# A start lies next to its optimum, and a long first step could jump the ridge to another.
_FIRST_RADIUS, _WIDEST_RADIUS = 0.25, 4.0
# Below this radius no step changes a time.
_SPENT_RADIUS = 1e-12
# A step this share of the radius is Newton's own, not cut short by the trust region.
_INSIDE = 0.9
# The radius grows if a step achieves this share of what it promised.
_KEPT_PROMISE = 0.1
# A start drops out within this step of its optimum, if so many times its promise is not enough.
_NEAR, _DOUBT = 0.4, 10
# Q is moved until its logarithm is this near its limits, while a step mends this share of the miss.
_Q_MET = 1e-11
_LEAST_MENDING = 1e-7
_SPENT_Q_RADIUS = 1e-9
# If a step passes a peak of Q but promised under this share of the miss, the limit is out of reach.
_FAR_SHORT = 0.1


@dataclass(frozen=True)
class Points:
    """One point in each of the problems `index`, which may repeat."""

    index: Array
    x: Array
    cost: Array
    magnitude: Array
    log_q: Array

    def take(self, chosen: Array | slice) -> Points:
        """The points that are `chosen`."""
        return Points(*(array[chosen] for array in vars(self).values()))

    def joined(self, *others: Points) -> Points:
        """These points, and then the `others`."""
        fields = zip(*(vars(part).values() for part in (self, *others)), strict=True)
        return Points(*map(np.concatenate, fields))


def _extrapolated(taylor: Array, move: Array) -> Array:
    """A kernel's output after a tiny `move`, with the cost and log Q taken along their tangents."""
    taylor = taylor.copy()
    taylor[:, COST] += by_row(np.add, taylor[:, GRADIENT] * move)
    taylor[:, LOG_Q] += by_row(np.add, taylor[:, Q_GRADIENT] * move)
    return taylor


def meet_order_limits(
    problems: Problems, rule: Rule, index: Array, x: Array, kind: str, last_step: float
) -> tuple[Array, Array]:
    """The points moved until Q is within its limits, and this `kind` of kernel output there.

    The cost is infinite where the limits cannot be met, or the arithmetic overflows. After a step
    below `last_step` it is extrapolated, which leaves an error near the square of that step.
    """
    x = x.copy()
    taylor = problems.evaluate(kind, rule, index, x)
    least, most = problems.log_q_bounds.take(index, axis=0).T

    def miss(moving: Array, log_q: Array) -> Array:
        return np.asarray(np.abs(log_q.clip(least[moving], most[moving]) - log_q))

    limited = active = np.flatnonzero(problems.q_limited[index])
    radius = np.full(len(index), 1.0)
    for _ in range(_MOST_STEPS):
        missed = miss(active, taylor[active, LOG_Q])
        going = (missed > _Q_MET) & (radius[active] > _SPENT_Q_RADIUS)
        active, missed = active[going], missed[going]
        if not len(active):
            break
        quadratic = QuadraticModel(problems, index[active], x[active], taylor[active])
        step, share = quadratic.step_toward_q(radius[active])
        trial, size = quadratic.moved(step), size_of(step)
        is_last = (share == 1) & (np.maximum(size, missed) < last_step)
        if len(last := active[is_last]):
            taylor[last] = _extrapolated(taylor[last], trial[is_last] - x[last])
            x[last] = trial[is_last]
        going = (share > _LEAST_MENDING) & ~is_last
        active, trial, share = active[going], trial[going], share[going]
        if not len(active):
            break
        trial_taylor = problems.evaluate(kind, rule, index[active], trial)
        closer = miss(active, trial_taylor[:, LOG_Q]) < missed[going]
        x[active[closer]] = trial[closer]
        taylor[active[closer]] = trial_taylor[closer]
        wider = np.minimum(2 * radius[active], _WIDEST_RADIUS)
        radius[active] = np.where(closer, wider, size[going] / 4)
        # Q may peak short of its limit, as when demand fades during a long shortage.
        is_short = np.maximum(trial_taylor[:, LOG_Q], taylor[active, LOG_Q]) < least[active]
        active = active[~(is_short & ~closer & (share < _FAR_SHORT))]
    taylor[limited[~(miss(limited, taylor[limited, LOG_Q]) <= Q_TOLERANCE)], COST] = np.inf
    taylor[~np.isfinite(taylor[:, COST]), COST] = np.inf
    return x, taylor


def descend(
    problems: Problems,
    rule: Rule,
    index: Array,
    x: Array,
    tolerance: float,
    rival_group: Array | None = None,
) -> Points:
    """Moves each start `x` of the `problems` at `index` toward its optimum, under a `rule`.

    A start stops at a step below the `tolerance`, which leaves an error near its square. It also
    stops once it is near its optimum, and far behind another start of its `rival_group`.
    """
    within_limits = partial(
        meet_order_limits, problems, rule, kind="taylor", last_step=tolerance**2
    )
    x, taylor = within_limits(index, Region(problems, index, x).clip(x))
    radius = np.full(len(index), _FIRST_RADIUS)
    active = np.flatnonzero(np.isfinite(taylor).all(axis=1))
    for _ in range(_MOST_STEPS):
        if not len(active):
            break
        quadratic = QuadraticModel(problems, index[active], x[active], taylor[active])
        step, decrease = quadratic.newton_step(radius[active])
        size = size_of(step)
        trial = quadratic.moved(step)
        settled = quadratic.is_settled(step, decrease, tolerance) & (
            size < _INSIDE * radius[active]
        )
        settled |= (decrease <= quadratic.noise) & (size > LONG_STEP)
        last = settled & (size <= tolerance)
        x[active[last]] = trial[last]
        taylor[active[last], COST] -= decrease[last]
        taylor[active[last], LOG_Q] += (quadratic.q_gradient * step).sum(axis=1)[last]

        if rival_group is not None:
            leading = group_minimum(rival_group, taylor[:, COST], rival_group.max() + 1)[
                rival_group[active]
            ]
            behind = taylor[active, COST] - _DOUBT * decrease > leading
            near = quadratic.is_settled(step, decrease, _NEAR) & (size < _INSIDE * radius[active])
            settled |= behind & near
        going = ~settled & (radius[active] > _SPENT_RADIUS)
        active = active[going]
        size = size[going]
        decrease = decrease[going]
        if not len(active):
            break
        trial, trial_taylor = within_limits(index[active], trial[going])
        achieved = taylor[active, COST] - trial_taylor[:, COST] + 4 * quadratic.noise[going]
        better = (achieved > 0) & np.isfinite(trial_taylor).all(axis=1)
        x[active[better]] = trial[better]
        taylor[active[better]] = trial_taylor[better]
        wider = np.minimum(np.maximum(radius[active], 3 * size), _WIDEST_RADIUS)
        radius[active] = np.where(better & (achieved > _KEPT_PROMISE * decrease), wider, size / 4)
    return Points(index, x, taylor[:, COST], taylor[:, MAGNITUDE], taylor[:, LOG_Q])
