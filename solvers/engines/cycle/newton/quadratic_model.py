"""Each problem seen from one point: its scaled quadratic model, and the steps that it allows.

A step is measured as a share of each time, so one trust region fits cycles of any length. A limit
on Q is linearised in log Q, and its curvature enters through the Hessian of the Lagrangian, as in
sequential quadratic programming.
"""

from functools import cached_property

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.core import kernels
from perishlot.solvers.core.grouping import by_row
from perishlot.solvers.engines.cycle.newton.polygon_steps import best_step, farthest_step
from perishlot.solvers.engines.cycle.problems import CYCLE, SHORTAGE, STOCK, Problems, sides_of

# A relative miss of an order limit that counts as none.
Q_TOLERANCE = 1e-8
# The rounding error of a cost, as a share of the sum of its terms' sizes.
NOISE = 2e-15
# The share of a time by which points keep clear of the sides of their case.
MARGIN = 1e-10
# A step this long that gains nothing shows a level direction.
LONG_STEP = 0.05
# An order limit binds within this distance in log Q.
Q_BINDS = 1e-5
# A phase that is nearly empty still moves in steps of this share of the item's shortest time.
_LEAST_SCALE = 0.05
# A step that widens the distance from a side by this share is still escaping from it.
_ESCAPE = 0.3
# Moving along a side will do if it mends this share of a miss in Q.
_ENOUGH_CORRECTION = 0.3


class Region:
    """The polygons of the problems `index`, less a thin margin all round.

    With β < 1 the curvature is infinite where decay starts, which would pin Newton's method there.
    """

    def __init__(self, problems: Problems, index: Array, x: Array) -> None:
        lower, upper = problems.bounds(index)
        self.shortest = np.minimum(problems.scales.shortest[problems.row[index]], x[:, 0] + x[:, 1])
        widest = (upper - lower) / 4
        self.lower_margin = np.minimum(MARGIN * np.maximum(lower, self.shortest[:, None]), widest)
        self.upper_margin = np.minimum(MARGIN * upper, widest)
        # Where even the margin's sliver of stock could overflow, "no stock" must be exact.
        exact = problems.ages_before_delivery[problems.row[index]] & (lower[:, STOCK] == 0)
        self.lower_margin[exact, STOCK] = 0
        self.upper_margin[exact & (upper[:, SHORTAGE] >= upper[:, CYCLE]), SHORTAGE] = 0
        self.lower = lower + self.lower_margin
        self.upper = upper - self.upper_margin

    def clip(self, x: Array) -> Array:
        """Each point `x`, moved into its polygon."""
        lower, upper = self.lower.T, self.upper.T
        shortage = np.clip(x[:, SHORTAGE], lower[SHORTAGE], upper[SHORTAGE])
        stock = np.clip(x[:, STOCK], lower[CYCLE] - shortage, upper[CYCLE] - shortage)
        stock = np.clip(stock, lower[STOCK], upper[STOCK])
        shortage = np.clip(shortage, lower[CYCLE] - stock, upper[CYCLE] - stock)
        return np.column_stack([stock, np.clip(shortage, lower[SHORTAGE], upper[SHORTAGE])])


def size_of(step: Array) -> Array:
    """The larger of the two parts of each `step`."""
    return by_row(np.maximum, np.abs(step))


def scaled_hessian(hessian: Array, scale: Array) -> Array:
    """The three entries of each `hessian`, for variables that count in units of `scale`."""
    return np.asarray(hessian * scale[:, [0, 0, 1]] * scale[:, [0, 1, 1]])


class QuadraticModel:
    """A quadratic model of each problem around `x`, from the kernel's output `taylor` there.

    Steps are measured in units of `scale`.
    """

    def __init__(self, problems: Problems, index: Array, x: Array, taylor: Array) -> None:
        self.x, self.taylor = x, taylor
        self.region = Region(problems, index, x)
        self.sides = sides_of(x)
        self.scale = np.maximum(x, _LEAST_SCALE * self.region.shortest[:, None])
        self.scale[self.region.upper[:, SHORTAGE] == 0, SHORTAGE] = 0
        self.gradient = taylor[:, kernels.GRADIENT] * self.scale
        self.q_gradient = taylor[:, kernels.Q_GRADIENT] * self.scale
        self.q_limited = problems.q_limited[index]
        # How far log Q may fall and rise.
        self.q_room = problems.log_q_bounds.take(index, axis=0) - taylor[:, [kernels.LOG_Q]]
        self.noise = NOISE * taylor[:, kernels.MAGNITUDE]

    @property
    def q_miss(self) -> Array:
        """The change in log Q that would meet the limits."""
        return np.asarray(np.maximum(self.q_room[:, 0], 0) + np.minimum(self.q_room[:, 1], 0))

    @cached_property
    def hessian(self) -> Array:
        """The Hessian of the Lagrangian, so that steps follow a curved order limit."""
        hessian = self.taylor[:, kernels.HESSIAN]
        if self.q_limited.any():
            q_gradient = self.q_gradient
            push = -(self.gradient * q_gradient).sum(axis=1) / (q_gradient**2).sum(axis=1)
            binds = np.where(push > 0, self.q_room[:, 1] < Q_BINDS, self.q_room[:, 0] > -Q_BINDS)
            multiplier = np.where(binds & np.isfinite(push), push, 0)
            hessian = hessian + multiplier[:, None] * self.taylor[:, kernels.Q_HESSIAN]
        hessian = scaled_hessian(hessian, self.scale)
        # On a side that the slope presses against, curvature may be infinite and yet lead nowhere.
        region, x = self.region, self.x
        on_lower = x <= (region.lower + region.lower_margin)[:, :2]
        on_upper = x >= (region.upper - region.upper_margin)[:, :2]
        pressed = (on_lower & (self.gradient > 0)) | (on_upper & (self.gradient < 0))
        hessian[:, ::2] = np.where(pressed, np.maximum(hessian[:, ::2], 0), hessian[:, ::2])
        return hessian

    def _polygon(self, radius: Array) -> tuple[Array, Array, Array]:
        lengths = np.column_stack([self.scale, np.hypot(*self.scale.T)])
        lengths[lengths == 0] = 1
        normals = np.zeros((len(self.x), 3, 2))
        normals[:, STOCK, 0] = normals[:, SHORTAGE, 1] = 1
        normals[:, CYCLE] = self.scale / lengths[:, [CYCLE]]
        reach = radius[:, None]
        lower = np.clip((self.region.lower - self.sides) / lengths, -reach, 0)
        upper = np.clip((self.region.upper - self.sides) / lengths, 0, reach)
        lower[:, CYCLE] = np.maximum(lower[:, CYCLE], -radius / (1 + radius))
        return normals, lower, upper

    def newton_step(self, radius: Array) -> tuple[Array, Array]:
        """The best step within the radius, and the decrease in cost that it promises."""
        normals, lower, upper = self._polygon(radius)
        if self.q_limited.any():
            length = np.hypot(*self.q_gradient.T)[:, None]
            used = self.q_limited[:, None] & (length > 0)
            normal = np.where(used, self.q_gradient / length, [1.0, 0.0])
            # A miss too small to matter may be one that no step can mend.
            miss = np.where(np.abs(self.q_miss) < MARGIN, self.q_miss, 0)[:, None]
            room = np.where(used, (self.q_room - miss) / length, [-np.inf, np.inf])
            normals = np.concatenate([normals, normal[:, None]], axis=1)
            lower = np.column_stack([lower, room[:, 0]])
            upper = np.column_stack([upper, room[:, 1]])
        return best_step(self.gradient, self.hessian, normals, lower, upper)

    def step_toward_q(self, radius: Array) -> tuple[Array, Array]:
        """A step toward the order limits, and the share of the miss that it should mend."""
        miss = self.q_miss
        wanted = np.sign(miss)[:, None] * self.q_gradient
        normals, lower, upper = self._polygon(radius)
        diagonal = normals[:, CYCLE]
        step, gain = farthest_step(wanted, diagonal, lower, upper)
        # A point stays on its side if it can, as the end of a curve may be the curve's best.
        on_side = ((lower > -3 * MARGIN) | (upper < 3 * MARGIN)) & (lower < upper)
        if on_side.any():
            held = (np.where(on_side, 0, bound) for bound in (lower, upper))
            along, along_gain = farthest_step(wanted, diagonal, *held)
            will_do = along_gain > _ENOUGH_CORRECTION * np.abs(miss)
            step[will_do], gain[will_do] = along[will_do], along_gain[will_do]
        share = gain / np.abs(miss)
        return step / np.maximum(share, 1)[:, None], np.minimum(share, 1)

    def moved(self, step: Array) -> Array:
        """The points after each has taken its `step`."""
        return self.region.clip(self.x + step * self.scale)

    def is_settled(self, step: Array, decrease: Array, tolerance: float) -> Array:
        """Whether so small a Newton step shows that the point meets the optimality conditions."""
        # Beside a side of infinite curvature steps are tiny, yet multiply the distance from it.
        region = self.region
        change = sides_of(step * self.scale)
        escaping = (change > _ESCAPE * (self.sides - region.lower + region.lower_margin)) | (
            -change > _ESCAPE * (region.upper - self.sides + region.upper_margin)
        )
        escaping &= region.lower_margin > 0
        escaping = by_row(np.logical_or, escaping) & (decrease > 10 * self.noise)
        size = size_of(step)
        # On a steep wall, too, a tiny step gains much. Mending Q may cost or gain a little.
        q_correction = self.q_limited * Q_BINDS * size_of(self.gradient)
        escaping |= decrease > 100 * tolerance**2 * self.taylor[:, kernels.MAGNITUDE] + q_correction
        flat = (np.abs(decrease) <= self.noise) & (size > LONG_STEP)
        sound = np.isfinite(self.taylor).all(axis=1)
        return np.asarray(sound & (((size <= tolerance) & ~escaping) | flat))
