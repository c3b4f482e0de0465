"""One row as a small NLP in the unknowns of `shooting`, for any of its cases.

Each constraint is judged against its own size: how much it would change if every unknown doubled.
So the same tolerances serve in any units.
"""

from __future__ import annotations

import copy
import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.definitions.choose import GIVEN, IS_GIVEN
from perishlot.formulations.definitions.intervals import Enclosures
from perishlot.formulations.stages.mesh import Mesh
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES, room_for
from perishlot.solvers.core.curves.narrow_features import NarrowFeatures
from perishlot.solvers.core.curves.waves import Waves
from perishlot.solvers.engines.stages.integration.kernels import (
    CHECK_MESH,
    CUT_COUNTS,
    Integrated,
    Kernels,
    with_cuts,
)
from perishlot.solvers.engines.stages.integration.shooting import EQUATION

# The search covers these cycle lengths and this size of any other unknown.
SHORTEST, LONGEST, LARGEST = 1e-10, 1e10, 1e24
# A strict inequality is kept by this share of its size.
STRICTNESS = 1e-8
# A stage this small a share of T has no length.
_NO_LENGTH = 1e-11
_MOST_DEFECT, _MOST_ELASTIC = 1e-4, 10.0
# The mesh of the search may be this wrong, so a policy this near may yet be feasible.
NEARLY_FEASIBLE = 2e-3
# A level has vanished if no unknown can move it by this share of its size.
_VANISHED = 0.02
# An unknown at 0 is given the scale that changes something by this share.
_LEAST_SCALE = 0.03


def crowding(exponents: Sequence[Array | float], mesh: Mesh) -> Array:
    """The k for which t = u^k makes the roughest of the `exponents` of t whole, for a `mesh`."""
    orders = [np.where((each > -1) & (each % 1 > 0), 1 + each, np.inf) for each in exponents]
    roughest = reduce(np.minimum, orders, np.array(np.inf))
    with np.errstate(invalid="ignore"):
        power = np.ceil(min(mesh.nodes / 2, 3) * roughest) / roughest
    return np.where(roughest < np.inf, power, 1.0)


class Policies(NamedTuple):
    """By policy: its `unknowns`, and the 0/1 values of the system's case symbols."""

    unknowns: Array
    cases: Array

    def take(self, index: Array | list[int]) -> Policies:
        """The policies at `index`."""
        return Policies(self.unknowns[index], self.cases[index])

    @staticmethod
    def joined(*parts: Policies) -> Policies:
        """Several `parts` end to end."""
        return Policies(*map(np.concatenate, zip(*parts, strict=True)))


class Vanished(NamedTuple):
    """By policy, the `constraints` on levels that have rotted away, and the `stages` left empty.

    What a mesh leaves of such a level is its own error, whose slopes and roots mean nothing. So the
    solvers ignore these constraints, and keep empty the stage that would use the level up. The
    check of an answer still tests them. `stages` marks lengths among all the unknowns.
    """

    constraints: Array
    stages: Array


@dataclass
class Linearised:
    """Some `policies` of a `problem` and their slopes. The first axis of every array is the policy.

    `bodies` and `weights` go by constraint. `slopes` go by the cost and each body, then unknown.
    A policy `is_sound` if its integration has neither overflowed nor failed, and no empty shelf
    sells. Its `amount` is the sum of its levels' sizes.
    """

    problem: Problem
    policies: Policies
    cost: Array
    magnitude: Array
    bodies: Array
    weights: Array
    slopes: Array
    is_sound: Array
    amount: Array

    @cached_property
    def _own_sizes(self) -> Array:
        sizes = np.einsum("pcu,pu->pc", np.abs(self.slopes), np.abs(self.policies.unknowns))
        sizes[:, 0] = self.magnitude
        return np.asarray(sizes)

    @cached_property
    def scales(self) -> Array:
        """A typical size for each unknown, even one that is 0."""
        problem, unknowns = self.problem, self.policies.unknowns
        # By policy, cost or constraint, and unknown: the size that the other unknowns give it.
        others = self._own_sizes[:, :, None] - np.abs(self.slopes * unknowns[:, None])
        noticeable = others * (others > 1e-9 * self._own_sizes[:, :, None]) / np.abs(self.slopes)
        noticeable[:, 0] = self.magnitude[:, None] / np.abs(self.slopes[:, 0])
        noticeable[:, 1:][self.weights == 0] = np.inf
        least = np.where(noticeable > 0, noticeable, np.inf).min(axis=1)
        least = np.minimum(least, problem.upper - problem.lower)
        least = np.where((least > 0) & (least < LARGEST), least, 1)
        least[:, : problem.stages] = problem.cycle_lengths(unknowns)[:, None]
        return np.maximum(np.abs(unknowns), _LEAST_SCALE * least)

    @cached_property
    def sizes(self) -> Array:
        """By policy and constraint, the size against which a miss is judged."""
        kernels = self.problem.kernels
        by_scale = np.einsum("pcu,pu->pc", np.abs(self.slopes[:, 1:]), self.scales)
        sizes = np.maximum(self._own_sizes[:, 1:], np.where(kernels.is_level, 1, 1e-4) * by_scale)
        # Where a stage ends just as a Weibull decay begins, the slopes are all but infinite.
        most = np.where(self.amount > 0, _MOST_ELASTIC * self.amount, np.inf)[:, None]
        sizes = np.where(kernels.is_level, np.minimum(sizes, most), sizes)
        for own, later in kernels.later_floors:  # a level may vanish before a stage draws on it
            sizes[:, own] = np.fmax(sizes[:, own], sizes[:, later].max(axis=1, keepdims=True))
        return np.asarray(np.maximum(sizes, 1e-300))

    @cached_property
    def vanished(self) -> Vanished:
        """The levels that have rotted away before their turn."""
        problem, kernels = self.problem, self.problem.kernels
        unknowns = self.policies.unknowns
        vanished = Vanished(np.zeros(self.bodies.shape, bool), np.zeros(unknowns.shape, bool))
        is_empty = (unknowns == 0) & (np.arange(unknowns.shape[1]) < problem.stages)
        if not len(index := np.flatnonzero(is_empty.any(axis=1))):
            return vanished
        sizes, slopes = self.sizes[index], np.abs(self.slopes[index, 1:])
        is_near = np.abs(self.bodies[index]) <= NEARLY_FEASIBLE * sizes
        is_near &= kernels.is_level & (self.signs[index] != 0)
        # By policy, constraint and unknown. An amount could always move as far as the level.
        moves = slopes * self.scales[index, None] > _VANISHED * sizes[..., None]
        moves |= (slopes > _VANISHED) & problem.is_amount
        # Only an empty stage moves the equation that would use the level up.
        is_used_up = is_near & (kernels.kinds == EQUATION) & (moves.sum(axis=2) == 1)
        stages = (moves & is_used_up[..., None]).any(axis=1) & is_empty[index]
        is_still = ~(moves & ~stages[:, None]).any(axis=2)
        vanished.stages[index] = stages
        vanished.constraints[index] = is_near & is_still & stages.any(axis=1, keepdims=True)
        return vanished

    @cached_property
    def signs(self) -> Array:
        """What each body is multiplied by to be at least 0, or 0 if its constraint is lifted."""
        return np.asarray(np.sign(self.weights))

    @property
    def is_imposed(self) -> Array:
        """By policy and constraint, whether a local solver must keep to it."""
        return np.asarray((self.signs != 0) & ~self.vanished.constraints)

    def floor_sizes(self) -> dict[tuple[int, int], float]:
        """For the first policy, the largest size of each floor, by stage and number."""
        sizes: dict[tuple[int, int], float] = {}
        for each, size in zip(
            self.problem.kernels.shooting.constraints, self.sizes[0], strict=True
        ):
            if each.floor:
                sizes[each.floor] = max(sizes.get(each.floor, 0), float(size))
        return sizes

    def slack(self, bodies: Array | None = None) -> Array:
        """By how much of its size each constraint is kept, here or with other `bodies`."""
        signed = self.signs * (self.bodies if bodies is None else bodies) / self.sizes
        return np.where(self.signs == 0, 0, signed - STRICTNESS * (self.signs < 0))

    def misses(self, bodies: Array | None = None) -> Array:
        """By how much of its size each constraint is broken, here or with other `bodies`."""
        return self.misses_from(self.slack(bodies))

    def misses_from(self, slack: Array) -> Array:
        """By how much of its size each constraint is broken, given its `slack`."""
        misses = np.where(self.problem.kernels.kinds == EQUATION, np.abs(slack), -slack)
        # Nothing can mend a constraint that depends on no unknown.
        is_hopeless = (misses > 0) & (self.sizes <= 1e-300)
        return np.where(np.isnan(misses) | is_hopeless, np.inf, np.maximum(misses, 0))

    @cached_property
    def violation(self) -> Array:
        """The largest miss, or infinity for a policy that is not sound."""
        return np.where(self.is_sound, self.misses().max(axis=1), np.inf)


class Problem:
    """A row with these `kernels`, its inputs' `values`, and the `ranges` of those that it chooses.

    It is searched on the `mesh`. Its scans follow waves of its `wavelength`, and its meshes have
    room for so many `waves`. An unknown that is a root stands for itself to its entry in `powers`.
    """

    def __init__(
        self,
        kernels: Kernels,
        values: Mapping[str, float],
        ranges: Mapping[str, tuple[float, float]],
        mesh: Mesh,
    ) -> None:
        self.kernels, self.values, self.mesh = kernels, values, mesh
        self._ranges = ranges
        system, shooting = kernels.system, kernels.shooting
        self.stages = len(system.stages)
        self._known = {id(system.inputs[name]): np.array([values[name]]) for name in shooting.known}
        intervals = {key: (value, value) for key, value in self._known.items()}
        for name, (low, high) in ranges.items():
            intervals[id(system.inputs[name])] = np.array([low]), np.array([high])
        self._enclosures = Enclosures(intervals, (1,))

        self.is_cycle_given = bool(values[IS_GIVEN + "cycle_length"])
        limit = "cycle_length" if self.is_cycle_given else "max_cycle_length"
        self.is_capped = bool(values[IS_GIVEN + limit])
        self.longest = values[GIVEN + limit] if self.is_capped else LONGEST
        self.shortest = self.longest if self.is_cycle_given else min(SHORTEST, 1e-9 * self.longest)
        bounds = [(0.0, math.inf)] * (self.stages + len(system.free_levels))
        bounds += [(self._least(each.low), -self._least(-each.high)) for each in system.decisions]
        bounds += [ranges[name] for name in shooting.chosen]
        bounds += [(-math.inf, math.inf)] * len(shooting.guessed)
        self.lower, self.upper = np.array(bounds).clip(-LARGEST, LARGEST).T
        self.is_integer = np.zeros(shooting.size, bool)
        first = self.stages + len(system.free_levels)
        for position, decision in enumerate(system.decisions, first):
            self.is_integer[position] = decision.is_integer
        self.lower = np.where(self.is_integer, np.ceil(self.lower - 1e-9), self.lower)
        self.upper = np.where(self.is_integer, np.floor(self.upper + 1e-9), self.upper)
        # These are most often amounts of goods, which follow from the times.
        self.is_amount = (self.upper == LARGEST) & (np.arange(shooting.size) >= self.stages)
        powers = {id(root.first): self._least(root.power) for root in system.roots}
        symbols = [*(stage.closes for stage in system.stages), *shooting.free, *shooting.guessed]
        self.powers = np.array([powers.get(id(symbol), 1.0) for symbol in symbols])
        self.cuts = self._cuts(self._known, self.longest)
        self._parameters: dict[Mesh, Array] = {}
        for position, decision in enumerate(system.decisions, first):
            intervals[id(decision.symbol)] = self.lower[[position]], self.upper[[position]]
        ends = symbols[: self.stages]
        self.wave_counts = Waves(kernels.expressions_with_waves, system.time, ends, intervals)
        self.wavelength, self.waves = math.inf, 0
        self._follow(FOLLOWED_WAVES[0])

    def _follow(self, most_waves: float) -> float:
        """Sets the `wavelength` and the `waves`, and gives the longest T that is then followed."""
        if not self.kernels.expressions_with_waves:
            return self.longest
        reach = self.wave_counts.reach(most_waves, np.array([self.longest]))
        count = self.wave_counts.within(reach)
        self.waves = int(room_for(count)[0])
        self.wavelength = float(reach[0] / count[0]) if self.waves else math.inf
        return float(reach[0])

    def following(self, most_waves: float) -> Problem:
        """The same problem, but with no T that has more than `most_waves`, unless T is given."""
        near = copy.copy(self)
        if (reach := near._follow(most_waves)) < self.longest and not self.is_cycle_given:
            limit = {GIVEN + "max_cycle_length": reach, IS_GIVEN + "max_cycle_length": 1}
            near = Problem(self.kernels, {**self.values, **limit}, self._ranges, self.mesh)
            near._follow(most_waves)
        return near

    def beyond(self, reach: float) -> Problem:
        """The same problem with a T of at least `reach`, where its waves are not followed."""
        far = copy.copy(self)
        far.shortest, far.wavelength = reach, math.inf
        return far

    def up_to(self, cycle: float) -> Problem:
        """The same problem, on meshes that need follow its waves only over a `cycle` this long."""
        if not self.waves:
            return self
        near = copy.copy(self)
        near.waves = min(self.waves, int(room_for(self.wave_counts.within(np.array([cycle])))[0]))
        return near

    def amounts(self, unknowns: Array) -> Array:
        """The sizes of the `unknowns`, with each root raised to the level that it stands for."""
        return np.asarray(np.abs(unknowns) ** self.powers)

    def _least(self, expression: Expr) -> float:
        return float(self._enclosures(expression)[0][0])

    def _cuts(self, known: Mapping[int, Array], latest: float) -> Array:
        if not self.kernels.bends:
            return np.zeros(0)
        time = self.kernels.system.time
        return NarrowFeatures(self.kernels.bends, time, known, np.array([latest])).cuts()

    def cut_for(self, policy: Policies) -> bool:
        """Cuts the meshes at any narrow features of a `policy` that they missed, and says if so.

        Where a feature lies may depend on T or on a decision, and so not be known before.
        """
        system, shooting = self.kernels.system, self.kernels.shooting
        ends = np.cumsum(policy.unknowns[0, : self.stages])
        symbols = [*(stage.closes for stage in system.stages), *shooting.free, *shooting.guessed]
        numbers = np.concatenate([ends, policy.unknowns[0, self.stages :]])[:, None]
        known = self._known | dict(zip(map(id, symbols), numbers, strict=True))
        cuts = self._cuts(known, self.longest)
        if np.isin(cuts[cuts < ends[-1]], self.cuts).all():
            return False
        earlier_cuts, earlier = self.cuts, self.integrated(policy).values
        self.use_cuts(cuts)
        if abs(self.integrated(policy).values[0] - earlier[0]) > 1e-8 * earlier[1]:
            return True
        self.use_cuts(earlier_cuts)
        return False

    def use_cuts(self, cuts: Array) -> None:
        """Cuts the meshes at these times, the `cuts`, in place of its own."""
        self.cuts, self._parameters = cuts, {}

    def with_cycle(self, cycle: float) -> Problem:
        """The same problem, with T fixed at this `cycle` length."""
        fixed = {GIVEN + "cycle_length": cycle, IS_GIVEN + "cycle_length": 1}
        return Problem(self.kernels, {**self.values, **fixed}, self._ranges, self.mesh)

    @property
    def resolved_until(self) -> float:
        """The time up to which the meshes have room for every cut."""
        return self.cuts[CUT_COUNTS[-1] - 1] if len(self.cuts) > CUT_COUNTS[-1] else math.inf

    def fitted(self, mesh: Mesh) -> Mesh:
        """The `mesh` with room for this row's cuts and waves."""
        return with_cuts(mesh, min(len(self.cuts), CUT_COUNTS[-1]))._replace(waves=self.waves)

    def parameters(self, mesh: Mesh) -> Array:
        """The values of the parameters of `shooting`, for a `mesh` that is fitted."""
        if mesh not in self._parameters:
            cuts = self.cuts[: mesh.cuts]
            known = [self.values[name] for name in self.kernels.shooting.known]
            spare = np.zeros(mesh.cuts - len(cuts))
            power = crowding(list(map(self._least, self.kernels.time_exponents)), mesh)
            self._parameters[mesh] = np.array([*known, power, *spare, *cuts])
        return self._parameters[mesh]

    def cycle_lengths(self, unknowns: Array) -> Array:
        """T, for each row of `unknowns`."""
        return np.asarray(unknowns[..., : self.stages].sum(axis=-1))

    def tidied(self, unknowns: Array) -> Array:
        """The `unknowns` within their bounds, and with no stage that is only a rounding error."""
        unknowns = unknowns.clip(self.lower, self.upper)
        lengths = unknowns[..., : self.stages]
        lengths[lengths < _NO_LENGTH * lengths.sum(axis=-1, keepdims=True)] = 0
        return unknowns

    def linearised(self, policies: Policies) -> Linearised:
        """Some `policies` on the mesh of the search."""
        mesh, points = self.fitted(self.mesh), np.concatenate(policies, axis=1)
        parameters, row = self.parameters(mesh)[None], np.zeros(len(points), int)
        return self.from_outputs(policies, self.kernels.slopes(mesh, points, parameters, row))

    def from_outputs(self, policies: Policies, outputs: Array) -> Linearised:
        """Some `policies`, given the `outputs` of `Kernels.slopes` for them."""
        count = len(self.kernels.kinds)
        bodies, weights = outputs[:, 2 : 2 + count], outputs[:, 2 + count : 2 + 2 * count]
        slopes = outputs[:, 4 + 2 * count :].reshape(len(outputs), count + 1, len(self.lower))
        # A constraint that is lifted may be anything, even NaN.
        slopes[:, 1:][np.abs(weights) < 0.5] = 0
        cost, magnitude, amount, defect = outputs[:, [0, 1, 2 + 2 * count, 3 + 2 * count]].T
        is_sound = np.isfinite(cost + slopes[:, 0].sum(axis=1)) & (defect <= _MOST_DEFECT)
        return Linearised(
            self, policies, cost, magnitude, bodies, weights.round(), slopes, is_sound, amount
        )

    def integrated(self, policy: Policies, mesh: Mesh = CHECK_MESH) -> Integrated:
        """One `policy` on a `mesh`, by default that of the check."""
        fitted = self.fitted(mesh)
        point = np.concatenate(policy, axis=1)[0]
        return self.kernels.integrated(fitted, point, self.parameters(fitted), mesh is CHECK_MESH)
