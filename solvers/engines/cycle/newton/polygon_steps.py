"""The exact minimum of a quadratic over a polygon in the plane, for many polygons at once.

The minimum is Newton's point if that lies inside and the quadratic is convex. Otherwise it lies on
an edge, where it has a closed form, so every edge is tried. No iteration is needed.

A step is (u, v). The gradient is (g0, g1), and the Hessian's distinct entries are h00, h01 and h11.
"""

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.grouping import by_row

# Rounding in the ends of an edge, in the angle of parallel sides, and in their distance.
_SLACK = 1e-13
_PARALLEL = 1e-11
_TOUCHING = 1e-10


def _quadratic(gradient: Array, hessian: Array, u: Array, v: Array) -> Array:
    g0, g1, h00, h01, h11 = (part[:, None] for part in (*gradient.T, *hessian.T))
    return np.asarray(u * (g0 + h00 * u / 2 + h01 * v) + v * (g1 + h11 * v / 2))


def _best_on_edges(
    gradient: Array, hessian: Array, normals: Array, lower: Array, upper: Array
) -> Array:
    """Each edge is the line `base + t * along`, with t clipped by the other sides."""
    # By polygon and edge. Each side gives two edges: one at its lower limit and one at its upper.
    normal_u = np.tile(normals[..., 0], 2)
    normal_v = np.tile(normals[..., 1], 2)
    level = np.concatenate([lower, upper], axis=1)
    base_u = normal_u * level
    base_v = normal_v * level
    along_u = -normal_v
    along_v = normal_u
    first = np.full(level.shape, -np.inf)
    last = np.full(level.shape, np.inf)
    exists = np.isfinite(level)
    for k in range(normals.shape[1]):
        side_u, side_v = normals[:, k, :1], normals[:, k, 1:]
        rate = side_u * along_u + side_v * along_v
        base_level = side_u * base_u + side_v * base_v
        below = lower[:, k : k + 1] - base_level
        above = upper[:, k : k + 1] - base_level
        parallel = np.abs(rate) < _PARALLEL
        exists &= ~parallel | ((below <= _TOUCHING) & (above >= -_TOUCHING))
        ends = below / rate, above / rate
        first = np.where(parallel, first, np.maximum(first, np.minimum(*ends)))
        last = np.where(parallel, last, np.minimum(last, np.maximum(*ends)))
    exists &= first <= last + _SLACK

    g0, g1, h00, h01, h11 = (part[:, None] for part in (*gradient.T, *hessian.T))
    bend_u = h00 * along_u + h01 * along_v
    bend_v = h01 * along_u + h11 * along_v
    curvature = bend_u * along_u + bend_v * along_v
    slope = g0 * along_u + g1 * along_v + bend_u * base_u + bend_v * base_v
    downhill = np.where(slope + curvature * (first + last) / 2 < 0, last, first)
    t = np.where(curvature > 0, np.minimum(np.maximum(-slope / curvature, first), last), downhill)
    u, v = base_u + t * along_u, base_v + t * along_v
    value = _quadratic(gradient, hessian, u, v)
    value = np.where(exists & np.isfinite(value), value, np.inf)
    each = np.arange(len(value))
    best = value.argmin(axis=1)
    step = np.column_stack([u[each, best], v[each, best]])
    return np.where(np.isfinite(value[each, best])[:, None], step, 0.0)


def best_step(
    gradient: Array, hessian: Array, normals: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """Minimise g·d + d·H·d/2 subject to lower <= normals·d <= upper; also give the decrease.

    Normals have length 1, and the first two are the axes. H may be indefinite.
    """
    (g0, g1), (h00, h01, h11) = gradient.T, hessian.T
    determinant = h00 * h11 - h01 * h01
    step = np.column_stack([h01 * g1 - h11 * g0, h01 * g0 - h00 * g1]) / determinant[:, None]
    reach = normals[..., 0] * step[:, :1] + normals[..., 1] * step[:, 1:]
    is_inside = by_row(np.logical_and, (reach >= lower) & (reach <= upper))
    settled = (h00 > 0) & (determinant > 0) & is_inside

    # Without shortages the polygon is a segment of the first axis.
    on_axis = (lower[:, 1] == 0) & (upper[:, 1] == 0) & (h00 > 0) & (normals.shape[1] == 3)
    if on_axis.any():
        first = np.maximum(lower[:, 0], lower[:, 2])
        last = np.minimum(upper[:, 0], upper[:, 2])
        step[on_axis, 0] = np.clip(-g0 / h00, first, last)[on_axis]
        step[on_axis, 1] = 0
    rest = np.flatnonzero(~(settled | on_axis))
    if len(rest):
        step[rest] = _best_on_edges(*(a[rest] for a in (gradient, hessian, normals, lower, upper)))
    return step, -_quadratic(gradient, hessian, step[:, :1], step[:, 1:])[:, 0]


def farthest_step(
    direction: Array, diagonal: Array, lower: Array, upper: Array
) -> tuple[Array, Array]:
    """Maximise direction·d in a box that is cut by a strip; also give that maximum.

    `lower` and `upper` bound u, v and diagonal·d, and allow the step 0. `diagonal` has no negative
    entry. As in a knapsack, the step goes to the box's best corner, and then back into the strip
    along the axis on which that loses least.
    """
    step = np.where(direction > 0, upper[:, :2], np.where(direction < 0, lower[:, :2], 0))
    reach = by_row(np.add, diagonal * step)
    excess = reach - reach.clip(lower[:, 2], upper[:, 2])
    if len(cut := np.flatnonzero(excess)):
        excess = excess[cut]
        loss = np.sign(excess)[:, None] * direction[cut] / diagonal[cut]
        cheaper = ((loss[:, 1] < loss[:, 0]) & (diagonal[cut, 1] > 0)).astype(int)
        for axis in (cheaper, 1 - cheaper):
            before, weight = step[cut, axis], diagonal[cut, axis]
            wanted = np.where(weight > 0, before - excess / weight, before)
            step[cut, axis] = after = wanted.clip(lower[cut, axis], upper[cut, axis])
            excess = excess - weight * (before - after)
    return step, by_row(np.add, direction * step)
