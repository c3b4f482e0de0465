"""The local minima along the curves on which Q is at a limit: a minimum, a tier's end, a pack.

Such a curve is not a line of the grid, and may hold several minima. Points are put on it where it
crosses the grid, and `refinement` then searches along it.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.core import kernels
from perishlot.solvers.core.grouping import least_of_each
from perishlot.solvers.engines.cycle.newton.descent import meet_order_limits
from perishlot.solvers.engines.cycle.newton.quadratic_model import Region
from perishlot.solvers.engines.cycle.problems import SHORTAGE, STOCK, Problems
from perishlot.solvers.engines.cycle.starts.grid import Lines
from perishlot.solvers.engines.cycle.starts.refinement import (
    Effort,
    Samples,
    local_minima,
    possible_gains,
    refined,
)

_STARTS_PER_CURVE = 4
# A curve that no edge of the grid crosses is sought from a point this near it, in log Q.
_NEAR = 3
# The coarse rule of the scan may misplace log Q by this much.
_GRAZING = 0.05
# The square of this step is far below the error of that rule.
_LAST_STEP = 1e-3


def _crossings(lines: Lines, grid: Samples, excess: Array) -> tuple[Array, Array]:
    """Where the `excess` of log Q over a limit changes sign, and the point nearest to that."""
    usable = np.flatnonzero(np.abs(excess) < _NEAR)
    nearest = usable[least_of_each(grid.curve[usable], np.abs(excess[usable]))]
    owner = [grid.curve[nearest]]
    x = [grid.coordinates[nearest]]
    for here, there in lines.neighbours():
        crossed = (excess[here] > 0) != (excess[there] > 0)
        here, there = here[crossed], there[crossed]
        share = np.nan_to_num(excess[here] / (excess[here] - excess[there]), nan=1.0)[:, None]
        before = grid.coordinates[here]
        after = grid.coordinates[there]
        # Q is near a power of the times, which may be orders of magnitude apart.
        between = before ** (1 - share) * after**share
        between = np.where(before * after > 0, between, before + share * (after - before))
        cycle = before.sum(axis=1, keepdims=True)
        on_one_line = np.isclose(after.sum(axis=1, keepdims=True), cycle, rtol=1e-12, atol=0)
        owner.append(grid.curve[here])
        x.append(
            np.where(on_one_line, between * cycle / between.sum(axis=1, keepdims=True), between)
        )
    return np.concatenate(owner), np.concatenate(x)


def _on_curve(problems: Problems, rule: Rule, owner: Array, near: Array) -> Samples:
    """Points moved onto their curves, with the part of the gradient that runs along them."""
    near = Region(problems, owner, near).clip(near)
    x, taylor = meet_order_limits(problems, rule, owner, near, "slope", _LAST_STEP)
    gradient = taylor[:, kernels.GRADIENT]
    normal = taylor[:, kernels.Q_GRADIENT]
    multiplier = (gradient * normal).sum(axis=1) / (normal * normal).sum(axis=1)
    along = gradient - multiplier[:, None] * normal
    kept = np.column_stack([x, taylor[:, kernels.LOG_Q]])
    return Samples(
        owner, x, taylor[:, kernels.COST], along, taylor[:, kernels.MAGNITUDE], kept, 0 * owner
    )


def _is_outdone(problems: Problems, rival_group: Array) -> Array:
    """Marks the `problems` at whose most Q a rival has the same policies, at no higher cost.

    That is the next price tier, or the same case without a surplus. A user's terms may reward a
    higher unit cost, so nothing is assumed about those.
    """
    is_shared = np.bincount(rival_group)[rival_group] > 1
    meets_rival = (problems.most_q == problems.tier_to) | (problems.surplus_to > 0)
    return np.asarray(is_shared & meets_rival & (not problems.rows.model.own.any))


def minima_on_order_limits(
    problems: Problems,
    index: Array,
    rival_group: Array,
    rule: Rule,
    effort: Effort,
    lines: Lines,
    grid: Samples,
) -> list[tuple[Samples, Array]]:
    """For the least and the most Q: some samples, and what a descent from each could gain.

    Here and in `grid`, a curve is a position in `index`.
    """
    own = problems.take(index)
    has_two_limits = (own.least_q < own.most_q) & ~_is_outdone(own, rival_group)
    limits = own.least_q, np.where(has_two_limits, own.most_q, np.inf)
    (at_least, near_least), (at_most, near_most) = (
        _crossings(lines, grid, grid.x[:, 2] - np.log(limit)[grid.curve]) for limit in limits
    )
    # The curves of the least Q come first, and then those of the most.
    curve = np.concatenate([at_least, len(own) + at_most])
    if not len(curve):
        return []
    limit = np.concatenate(limits)
    sampler = partial(_on_curve, replace(own.joined(own), least_q=limit, most_q=limit), rule)
    samples = sampler(curve, np.concatenate([near_least, near_most]))
    # A curve that only grazes its case may be out of reach under this coarse rule alone.
    missed = np.isin(curve, curve[np.isfinite(samples.cost)], invert=True)
    is_grazing = missed & (np.abs(samples.x[:, 2] - np.log(limit[curve])) < _GRAZING)
    grazing = samples.take(np.flatnonzero(is_grazing))
    grazing = grazing.take(least_of_each(grazing.curve, np.arange(len(grazing))))
    # Q rises with stock_time, so a curve has one point for each shortage_time.
    order = np.lexsort((-samples.x[:, STOCK], samples.x[:, SHORTAGE], curve))
    samples = samples.take(order[np.isfinite(samples.cost[order])])
    samples = refined(samples, sampler, np.tile(rival_group, 2), effort)
    minima = local_minima(samples, _STARTS_PER_CURVE)
    return [
        (replace(starts, curve=starts.curve % len(own)), gains)
        for starts, gains in (
            (grazing, np.full(len(grazing), np.inf)),
            (samples.take(minima), possible_gains(samples)[minima]),
        )
    ]
