"""Trust-region Newton steps that carry many starts close to their optima, each at its own pace.

A problem has only two variables, so each step is solved exactly within its case, and all problems
step together as arrays. That is far faster than a call of IPOPT for each start, and most starts
drop out after a few steps.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.grouping import group_minimum
from perishlot.solvers.search.kernels import COST, LOG_Q, MAGNITUDE
from perishlot.solvers.search.newton.quadratic_model import (
    LONG_STEP,
    Q_TOLERANCE,
    QuadraticModel,
    Region,
    size_of,
)
from perishlot.solvers.search.problems import Problems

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


@dataclass(frozen=True)
class Points:
    """One point in each of the problems `index`, which may repeat."""

    index: Array
    x: Array
    cost: Array
    magnitude: Array
    log_q: Array

    def take(self, chosen: Array | slice) -> Points:
        """Those that are `chosen`."""
        return Points(*(array[chosen] for array in vars(self).values()))

    def joined(self, *others: Points) -> Points:
        """These, and then the `others`."""
        fields = zip(*(vars(part).values() for part in (self, *others)), strict=True)
        return Points(*map(np.concatenate, fields))


def meet_order_limits(
    problems: Problems, rule: Rule, index: Array, x: Array, kind: str = "taylor"
) -> tuple[Array, Array]:
    """The points moved until Q is within its limits, and the kernel's output there.

    The cost is infinite where the limits cannot be met, or the arithmetic overflows.
    """
    x = x.copy()
    taylor = problems.evaluate(kind, rule, index, x)

    def miss(moving: Array, log_q: Array) -> Array:
        least, most = problems.log_q_bounds[index[moving]].T
        return np.asarray(np.abs(np.clip(log_q, least, most) - log_q))

    limited = active = np.flatnonzero(problems.q_limited[index])
    radius = np.full(len(index), 1.0)
    for _ in range(_MOST_STEPS):
        active = active[
            (miss(active, taylor[active, LOG_Q]) > _Q_MET) & (radius[active] > _SPENT_Q_RADIUS)
        ]
        if not len(active):
            break
        quadratic = QuadraticModel(problems, index[active], x[active], taylor[active])
        step, share = quadratic.step_toward_q(radius[active])
        hopeful = share > _LEAST_MENDING
        active, step, trial = active[hopeful], step[hopeful], quadratic.moved(step)[hopeful]
        trial_taylor = problems.evaluate(kind, rule, index[active], trial)
        closer = miss(active, trial_taylor[:, LOG_Q]) < miss(active, taylor[active, LOG_Q])
        x[active[closer]] = trial[closer]
        taylor[active[closer]] = trial_taylor[closer]
        wider = np.minimum(2 * radius[active], _WIDEST_RADIUS)
        radius[active] = np.where(closer, wider, size_of(step) / 4)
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
    x, taylor = meet_order_limits(problems, rule, index, Region(problems, index, x).clip(x))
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
        trial, trial_taylor = meet_order_limits(problems, rule, index[active], trial[going])
        achieved = taylor[active, COST] - trial_taylor[:, COST] + 4 * quadratic.noise[going]
        better = (achieved > 0) & np.isfinite(trial_taylor).all(axis=1)
        x[active[better]] = trial[better]
        taylor[active[better]] = trial_taylor[better]
        wider = np.minimum(np.maximum(radius[active], 3 * size), _WIDEST_RADIUS)
        radius[active] = np.where(better & (achieved > _KEPT_PROMISE * decrease), wider, size / 4)
    return Points(index, x, taylor[:, COST], taylor[:, MAGNITUDE], taylor[:, LOG_Q])
