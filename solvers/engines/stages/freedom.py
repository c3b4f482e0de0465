"""Which of a system's unknowns a policy sets, and which then follow from its equations.

The candidates are tried in order: whole numbers, T, t1, the decisions, the other stages' ends, and
the first levels. One is free if the equations and the earlier ones leave it undetermined.
"""

from collections import defaultdict
from itertools import product

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.stages.system import System
from perishlot.solvers.core.policies import Freedom, Range
from perishlot.solvers.engines.stages.integration.problem import LARGEST, Policies, Problem
from perishlot.solvers.engines.stages.integration.shooting import EQUATION, Shooting

_INDEPENDENT = 1e-8


def end_names(system: System) -> list[str]:
    """What a policy calls the end of each stage of a `system`."""
    *earlier, _ = system.stages
    t1 = system.figures["t1"]
    return ["t1" if each.closes is t1 else CHOSEN + each.name for each in earlier] + ["T"]


def coordinates(shooting: Shooting) -> dict[str, Array]:
    """By name, all that a policy could set, as factors on the unknowns of a `shooting`."""
    system, axes = shooting.system, np.eye(shooting.size)
    names = [level.name.strip("'") for level in system.free_levels]
    names += [CHOSEN + decision.symbol.name for decision in system.decisions]
    ends = dict(zip(end_names(system), np.cumsum(axes, axis=0), strict=False))
    return ends | dict(zip(names, axes[len(ends) :], strict=False))


def alternatives_of(system: System) -> Array:
    """A row for each combination of a `system`'s named alternatives, with a 1 for each of those."""
    groups = (np.eye(len(group)) for group in system.disjunctions)
    return np.array([np.concatenate([[], *chosen]) for chosen in product(*groups)])


def _ranges(problem: Problem) -> dict[str, Range]:
    others = list(coordinates(problem.kernels.shooting))[problem.stages :]
    low, high = (
        np.where(abs(ends) < LARGEST, ends, ends * np.inf)
        for ends in (problem.lower, problem.upper)
    )
    return {
        name: Range(float(low[k]), float(high[k]), bool(problem.is_integer[k]))
        for k, name in enumerate(others, problem.stages)
    }


def free_names(problem: Problem, policy: Policies, is_held: Array | None = None) -> list[str]:
    """The names that a `problem` leaves free near a `policy`, in their order of priority.

    By default, all its equations must hold. Otherwise it is the constraints that `is_held` marks.
    """
    ranges, factors = _ranges(problem), coordinates(problem.kernels.shooting)

    def priority(name: str) -> tuple[bool, ...]:
        is_whole = name in ranges and ranges[name].is_integer
        is_hidden = name.startswith(CHOSEN + "_") or not name.startswith(CHOSEN)
        return not is_whole, name != "T", name != "t1", is_hidden, name not in ranges

    local = problem.linearised(policy)
    is_held = (problem.kernels.kinds == EQUATION) if is_held is None else is_held
    slopes = np.nan_to_num(local.slopes[0, 1:][is_held & (local.signs[0] != 0)] * local.scales[0])

    def rank(rows: Array) -> int:
        sizes = np.abs(rows).max(axis=1, keepdims=True, initial=1e-300)
        return int(np.linalg.matrix_rank(rows / sizes, _INDEPENDENT)) if len(rows) else 0

    names = []
    for name in sorted(factors, key=priority):
        with_it = np.vstack([slopes, factors[name] * local.scales[0]])
        if rank(with_it) > rank(slopes):
            slopes = with_it
            names.append(name)
    return names


def freedoms_of(problem: Problem, cycle: float) -> list[Freedom]:
    """What is free in each of a `problem`'s alternatives, judged at a `cycle` of a usual length.

    An alternative whose equations decide T itself has none.
    """
    system, ranges = problem.kernels.system, _ranges(problem)
    # No two stages may be equally long by chance.
    lengths = np.sqrt(np.arange(2, 2 + problem.stages))
    is_bounded = problem.upper - problem.lower < LARGEST
    unknowns = np.where(is_bounded, 0.63 * problem.lower + 0.37 * problem.upper, 1.3)
    unknowns[: problem.stages] = cycle * lengths / lengths.sum()
    switches = np.ones(len(problem.kernels.switch_rows))
    alike = defaultdict(list)
    for number, alternative in enumerate(alternatives_of(system)):
        case = np.concatenate([switches, alternative])
        alike[frozenset(free_names(problem, Policies(unknowns[None], case[None])))].append(number)
    return [
        Freedom(
            tuple(name for name in end_names(system)[:-1] if name in names),
            {name: ends for name, ends in ranges.items() if name in names},
            tuple(numbers),
        )
        for names, numbers in alike.items()
        if "T" in names
    ]
