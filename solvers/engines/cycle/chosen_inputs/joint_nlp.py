"""IPOPT on a policy and its chosen inputs together, for many rows as one separable NLP.

A row's variables are its scaled steps in the two times, and the move in the place of each choice.
"""

import math
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.inputs.choices import places_of, values_at
from perishlot.solvers.bridge.ipopt.run import run_ipopt
from perishlot.solvers.bridge.nlp_types import Bounds, IpoptSettings
from perishlot.solvers.core.curves.following import room_for
from perishlot.solvers.engines.cycle.chosen_inputs.profile import Profile
from perishlot.solvers.engines.cycle.problems import SHORTAGE, SIDES, sides_of

_OPTIONS = {
    **{"tol": 1e-11, "acceptable_tol": 1e-8, "acceptable_iter": 3, "max_iter": 60, "mu_init": 1e-6},
    **dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-5),
    "nlp_scaling_method": "none",
}
# Rows share a line search, so a stack that fails is halved until the culprit is alone.
_STACK = 250
# To stay in its valley, a time may change by this factor, and a place by this much.
_TIME_REACH, _PLACE_REACH = 3, 0.1
# A limit this many scaled steps away is out of reach.
_FAR = 50
_LEAST_CURVATURE = 1e-6


class Polished(NamedTuple):
    """The polished rows of a profile. One that stopped at the end of its reach has not `converged`.

    An `idle` choice changes neither the cost nor any limit.
    """

    places: Array
    cost: Array
    converged: Array
    idle: Array


class _LinearisedLimits(NamedTuple):
    """lower <= linear·z + on_log_q·(change in log Q) <= upper, for several limits of each row."""

    linear: Array
    on_log_q: Array
    lower: Array
    upper: Array


def _limits(profile: Profile, chosen: Array, scale: Array, log_q: Array) -> _LinearisedLimits:
    """The limits of the `chosen` rows, linearised in the policy and the chosen inputs.

    The sides of a case may move with a choice, so they are followed along their tangents.
    """
    problems = profile.problems
    index = profile.points.index[chosen]
    twins = profile.twins[chosen]
    nudges = profile.nudges[profile.solved[chosen]]
    x = profile.points.x[chosen]
    # By row and limit: the stock time, the shortage time, T and log Q.
    now = np.column_stack([sides_of(x), log_q])
    unit = np.column_stack([np.where(scale > 0, scale, 1), x.sum(axis=1), np.ones(len(chosen))])
    normals = np.vstack([SIDES, [0, 0]]) * scale[:, None, :]
    bounds = [
        np.column_stack([sides, log_q_bounds])
        for sides, log_q_bounds in zip(
            (problems.lower, problems.upper), problems.log_q_bounds.T, strict=True
        )
    ]
    parts, rooms = [], []
    for bound in bounds:
        # By row, chosen input and limit: how fast the limit moves with the input.
        drift = np.nan_to_num((bound[twins] - bound[index, None]) / nudges[..., None])
        parts.append(np.concatenate([normals, -drift.swapaxes(1, 2)], axis=2) / unit[..., None])
        room = (bound[index] - now) / unit
        room[(np.abs(room) > _FAR)] = np.nan
        room[scale[:, SHORTAGE] == 0, : SHORTAGE + 1] = np.nan  # then they only repeat T's
        rooms.append(room)
    is_equation = (rooms[0] == rooms[1]) & (parts[0] == parts[1]).all(axis=2)
    unlimited = np.full(now.shape, np.nan)
    lower = np.hstack([rooms[0], unlimited])
    upper = np.hstack(
        [np.where(is_equation, rooms[1], np.nan), np.where(is_equation, np.nan, rooms[1])]
    )
    on_log_q = np.tile([0.0, 0.0, 0.0, 1.0], (len(chosen), 2))
    return _LinearisedLimits(
        np.hstack(parts),
        on_log_q,
        np.where(np.isnan(lower), -np.inf, lower),
        np.where(np.isnan(upper), np.inf, upper),
    )


class _JointStack:
    def __init__(self, profile: Profile, rule: Rule, chosen: Array) -> None:
        problems = profile.problems
        points = profile.points.take(chosen)
        solved = profile.solved[chosen]
        self._size = 2 + profile.places.shape[1]
        waves = problems.waves_in(points.index, points.x.sum(axis=1))
        rule = rule._replace(waves=int(room_for(waves).max()))
        self._evaluate = problems.joint_evaluator(
            rule, points.index, profile.twins[chosen], profile.nudges[solved]
        )
        scale = np.maximum(points.x, 0.05 * points.x.sum(axis=1, keepdims=True))
        scale[problems.upper[points.index, SHORTAGE] == 0, SHORTAGE] = 0
        self._origin = np.column_stack([points.x, 0 * profile.places[solved]])
        self.scale = np.column_stack([scale, np.ones(profile.places[solved].shape)])
        self._pairs = np.tril_indices(self._size)
        self._seen = np.zeros(0)
        self.first = self.taylor_at(np.zeros(self._origin.size))
        diagonal = self.first.hessians[:, 0, np.equal(*self._pairs)]
        steepness = np.maximum(np.abs(diagonal), np.abs(self.first.gradients[:, 0]))
        # Infinite curvature where decay starts would drown the other directions.
        steepness = np.minimum(steepness.max(axis=1), points.magnitude)
        self._weight = 1 / np.maximum(steepness, _LEAST_CURVATURE * points.magnitude)
        self.limits = _limits(profile, chosen, scale, self.first.values[:, 1])
        self.imposed = np.isfinite(self.limits.lower) | np.isfinite(self.limits.upper)

    def taylor_at(self, z: Array) -> "_Taylor":
        if not np.array_equal(z, self._seen):
            outputs = self._evaluate(self._origin + z.reshape(self._origin.shape) * self.scale)
            values, gradients, hessians = np.split(
                outputs.reshape(len(outputs), 2, -1), [1, 1 + self._size], axis=2
            )
            pair_scale = self.scale[:, self._pairs[0]] * self.scale[:, self._pairs[1]]
            self._seen = z.copy()
            self._taylor = _Taylor(
                values[..., 0], gradients * self.scale[:, None], hessians * pair_scale[:, None]
            )
        return self._taylor

    def objective(self, x: Array) -> float:
        return float((self.taylor_at(x).values[:, 0] - self.first.values[:, 0]) @ self._weight)

    def gradient(self, x: Array) -> Array:
        return np.ravel(self.taylor_at(x).gradients[:, 0] * self._weight[:, None])

    def constraints(self, x: Array) -> Array:
        linear = np.einsum("rlv,rv->rl", self.limits.linear, x.reshape(self._origin.shape))
        log_q = self.taylor_at(x).values[:, 1:] - self.first.values[:, 1:]
        return np.asarray((linear + self.limits.on_log_q * log_q)[self.imposed])

    def jacobian(self, x: Array) -> Array:
        curved = self.limits.on_log_q[..., None] * self.taylor_at(x).gradients[:, 1:]
        return np.ravel((self.limits.linear + curved)[self.imposed])

    def jacobianstructure(self) -> tuple[Array, Array]:
        owner = np.nonzero(self.imposed)[0]
        columns = self._size * owner[:, None] + np.arange(self._size)
        return np.arange(len(owner)).repeat(self._size), columns.ravel()

    def hessian(self, x: Array, multipliers: Array, weight: float) -> Array:
        each = np.zeros(self.imposed.shape)
        each[self.imposed] = multipliers
        factors = np.column_stack(
            [weight * self._weight, (each * self.limits.on_log_q).sum(axis=1)]
        )
        return np.ravel(np.einsum("rf,rfp->rp", factors, self.taylor_at(x).hessians))

    def hessianstructure(self) -> tuple[Array, Array]:
        first = self._size * np.arange(len(self._origin))[:, None]
        return np.ravel(first + self._pairs[0]), np.ravel(first + self._pairs[1])


class _Taylor(NamedTuple):
    """The values and derivatives of the cost and of log Q, which share the second axis.

    A Hessian is given as its lower triangle.
    """

    values: Array
    gradients: Array
    hessians: Array


def polish(profile: Profile, rule: Rule, chosen: Array) -> Polished:
    """Moves the rows `chosen`, and leaves the others where they are."""
    rows = profile.rows
    converged = np.zeros(len(profile.rows), bool)
    start = values_at(rows, profile.places)
    cost = profile.cost
    nudged = values_at(rows, profile.places + profile.nudges)
    # A move of 1 changes a chosen input by its `pace`.
    now = np.column_stack([*start.values()])
    pace = np.column_stack([*nudged.values()])
    pace = (pace - now) / profile.nudges
    moves = np.zeros(now.shape)
    ends = np.stack([*rows.choices.values()], axis=1)
    room = np.nan_to_num((ends - now[..., None]) / pace[..., None])

    idle = np.zeros(now.shape, bool)
    wanted = np.flatnonzero(np.isin(profile.solved, chosen))
    waiting = np.array_split(wanted, math.ceil(len(wanted) / _STACK)) if len(wanted) else []
    while waiting:
        chosen_points = waiting.pop()
        stack = _JointStack(profile, rule, chosen_points)
        row = profile.solved[chosen_points]
        x = profile.points.x[chosen_points]
        limited = (stack.limits.linear * stack.imposed[..., None]).any(axis=1)
        idle[row] = ~np.asarray(stack.first.gradients.any(axis=1) | limited)[:, 2:]
        scale = stack.scale[:, : SHORTAGE + 1]
        # The sides of the case keep a time from falling below 0.
        shrink = np.where(x < scale, -_TIME_REACH, 1 / _TIME_REACH - 1) * (scale > 0)
        reach = Bounds(
            np.column_stack([shrink, np.full(room[row, :, 0].shape, -_PLACE_REACH)]),
            np.column_stack(
                [(_TIME_REACH - 1) * (scale > 0), np.full(room[row, :, 0].shape, _PLACE_REACH)]
            ),
        )
        lower, upper = reach.lower.copy(), reach.upper.copy()
        lower[:, 2:], upper[:, 2:] = room[row].clip(-_PLACE_REACH, _PLACE_REACH).transpose(2, 0, 1)
        limits = Bounds(stack.limits.lower[stack.imposed], stack.limits.upper[stack.imposed])
        outcome = run_ipopt(
            stack,
            np.zeros(lower.size),
            Bounds(lower.ravel(), upper.ravel()),
            limits,
            IpoptSettings(_OPTIONS),
        )
        if outcome.solved:
            z = outcome.x.reshape(lower.shape)
            moves[row] = z[:, 2:]
            cost[row] = stack.taylor_at(outcome.x).values[:, 0]
            converged[row] = ~((z < 0.999 * reach.lower) | (z > 0.999 * reach.upper)).any(axis=1)
        elif len(chosen_points) > 1:
            waiting += np.array_split(chosen_points, min(len(chosen_points), 4))
    values = dict(zip(rows.choices, (now + moves * pace).T, strict=True))
    places = np.where(moves == 0, profile.places, places_of(rows, values))
    return Polished(places, cost, converged, idle)
