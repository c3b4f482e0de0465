"""Further starts, from lines through the optima that are already known.

A random policy is wrong in every unknown at once, which can hide a valley. Along a line through an
optimum, only one unknown is wrong. So any other dip on it shows, such as one at the longest T.
"""

from collections.abc import Iterator

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.local.projection import NEARLY_FEASIBLE, projected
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
_MOST_STARTS = 6


def _lines_through(problem: Problem, unknowns: Array) -> Iterator[Array]:
    """By point and unknown. All stages stretch on the first line, and then each unknown moves."""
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


def starts_on_lines(problem: Problem, through: Policies, known: Policies) -> Policies:
    """The best dips of a `problem` on lines `through` some optima, but for the `known` ones."""
    lines = np.array([list(_lines_through(problem, unknowns)) for unknowns in through.unknowns])
    cases = through.cases.repeat(lines.shape[1] * lines.shape[2], axis=0)
    is_held = np.ones((len(cases), len(problem.kernels.switch_rows)), bool)
    local = projected(problem, Policies(lines.reshape(len(cases), -1), cases), is_held)
    # By line and point. Points that the constraints have moved to one place count as one.
    costs = np.where(local.violation <= NEARLY_FEASIBLE, local.cost, np.inf).reshape(
        -1, len(_FACTORS)
    )
    magnitudes = local.magnitude.reshape(costs.shape)
    noise = 1e-7 * magnitudes
    padded = np.pad(costs, ((0, 0), (1, 1)), constant_values=np.inf)
    is_dip = (costs < padded[:, :-2] - noise) & (costs <= padded[:, 2:] + noise)
    lowest = costs.argmin(axis=1)[:, None]
    least, size = (np.take_along_axis(each, lowest, axis=1) for each in (costs, magnitudes))
    index = np.flatnonzero(is_dip & (costs <= least + _HOPELESS * size))
    dips = local.policies.take(index[np.argsort(local.cost[index], kind="stable")])

    both = Policies.joined(known, dips)
    places = coordinates(problem, both.unknowns)
    kept = list(range(len(known.cases)))
    for dip in range(len(kept), len(places)):
        is_alike = (both.cases[kept] == both.cases[dip]).all(axis=1)
        if not (is_alike & (np.abs(places[kept] - places[dip]).max(axis=1) < _KNOWN)).any():
            kept.append(dip)
    return both.take(kept[len(known.cases) :][:_MOST_STARTS])
