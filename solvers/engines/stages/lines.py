"""Further starts, from lines through the optima that are already known.

A random policy is wrong in every unknown at once, which can hide a valley. Along a line through an
optimum, only one unknown is wrong. So any other dip on it shows, such as one at the longest T.
Where the curves have waves, further lines move each stage's end through all of them.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.curves.following import POINTS_PER_WAVE
from perishlot.solvers.engines.stages.integration.problem import NEARLY_FEASIBLE, Policies, Problem
from perishlot.solvers.engines.stages.local.projection import projected
from perishlot.solvers.engines.stages.starts import coordinates

# A line stretches a length by up to this factor either way. Its points are about 8% apart near the
# optimum, where a second dip is likeliest, and ever further apart away from it.
_WIDEST_FACTOR, _NEAREST_STEP, _POINTS_EACH_WAY = 1000, 0.078, 20
_STEPS = np.arange(-_POINTS_EACH_WAY, _POINTS_EACH_WAY + 1)
_WIDENING = np.log(_WIDEST_FACTOR) / _POINTS_EACH_WAY - _NEAREST_STEP
_FACTORS = np.exp(_STEPS * (_NEAREST_STEP + _WIDENING * (_STEPS / _POINTS_EACH_WAY) ** 2))
_PLACES = np.array([0, *np.geomspace(1e-8, 0.03, 15), *np.linspace(0.04, 1, 25)])
# A dip this near to a known optimum is that optimum.
_KNOWN = 0.25
# A dip that is this share of the cost's magnitude above the best of its line is not followed.
_HOPELESS = 0.4
# A dip's least cost is taken to be at most this share of the magnitude below its best point.
_MOST_DEPTH = 0.02
_MOST_STARTS = 6


def _lines_through(problem: Problem, unknowns: Array) -> Iterator[Array]:
    """Lines through a policy, each as an array by point and unknown.

    All stages stretch on the first line, and then each unknown moves in turn.
    """
    position = np.arange(len(unknowns))
    cycle = float(problem.cycle_lengths(unknowns))
    cycles = (cycle * _FACTORS).clip(problem.shortest, problem.longest)[:, None]
    yield unknowns * np.where((position < problem.stages) | problem.is_amount, cycles / cycle, 1)
    for moving in range(problem.stages == 1, len(unknowns)):
        if moving < problem.stages:
            room = problem.longest - cycle + unknowns[moving]
            values = np.minimum(cycle * _FACTORS, np.inf if problem.is_cycle_given else room)
        elif problem.is_amount[moving]:
            continue
        else:
            values = np.interp(_PLACES, (0, 1), (problem.lower[moving], problem.upper[moving]))
        yield np.where(position == moving, values[:, None], unknowns)


def _lines_over_waves(problem: Problem, unknowns: Array) -> Iterator[Array]:
    """Lines through a policy whose points are close enough to follow its waves.

    Each stage grows and shrinks, and the later ones move along or the next one gives way.
    """
    # These lines have no slopes to show a dip, so they need twice the points.
    spacing = problem.wavelength / (2 * POINTS_PER_WAVE)
    axes = np.eye(problem.stages, len(unknowns))
    spare = problem.longest - float(problem.cycle_lengths(unknowns))
    for stage, axis in enumerate(axes):
        moves = [] if problem.is_cycle_given else [(axis, spare)]
        moves += [(axis - axes[later], unknowns[later]) for later in range(stage + 1, len(axes))]
        for direction, most in moves:
            count = int((unknowns[stage] + most) / spacing) + 2
            yield unknowns + np.outer(np.linspace(-unknowns[stage], most, count), direction)


def _floors_of_dips(costs: Array, magnitudes: Array) -> Array:
    """For each point of a line that is a dip, the least of its parabola, and else infinity."""
    noise = 1e-7 * magnitudes
    before, after = np.append(np.inf, costs[:-1]), np.append(costs[1:], np.inf)
    # Points that the constraints have moved to one place count as one.
    is_dip = (costs < before - noise) & (costs <= after + noise)
    is_dip &= costs <= costs.min() + _HOPELESS * magnitudes[costs.argmin()]
    depth = np.nan_to_num((before - after) ** 2 / (8 * (before + after - 2 * costs)), posinf=0)
    # Beside a wall the cost is no parabola.
    depth = depth.clip(0, _MOST_DEPTH * magnitudes)
    return np.where(is_dip, costs - depth, np.inf)


def starts_on_lines(problem: Problem, through: Policies, known: Policies) -> Policies:
    """The best dips of a `problem` on lines `through` some optima, but for the `known` ones."""
    kinds = [_lines_through, _lines_over_waves] if problem.wavelength < np.inf else [_lines_through]
    lines = [
        Policies(line, np.tile(case, (len(line), 1)))
        for unknowns, case in zip(*through, strict=True)
        for kind in kinds
        for line in kind(problem, unknowns)
    ]
    points = Policies.joined(*lines)
    is_held = np.ones((len(points.cases), len(problem.kernels.switch_rows)), bool)
    local = projected(problem, points, is_held)
    costs = np.where(local.violation <= NEARLY_FEASIBLE, local.cost, np.inf)
    ends = np.cumsum([0, *(len(line.cases) for line in lines)])
    floors = np.concatenate(
        [
            _floors_of_dips(costs[slice(*pair)], local.magnitude[slice(*pair)])
            for pair in pairwise(ends)
        ]
    )
    dips = local.policies.take(np.argsort(floors, kind="stable")[: np.sum(floors < np.inf)])

    both = Policies.joined(known, dips)
    places = coordinates(problem, both.unknowns)
    kept = list(range(len(known.cases)))
    for dip in range(len(kept), len(places)):
        is_alike = (both.cases[kept] == both.cases[dip]).all(axis=1)
        if not (is_alike & (np.abs(places[kept] - places[dip]).max(axis=1) < _KNOWN)).any():
            kept.append(dip)
    return both.take(kept[len(known.cases) :][:_MOST_STARTS])
