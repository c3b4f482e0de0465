"""A policy that breaks the equations: whether only its rounding does, or else what is broken.

Both are least-squares problems in the unknowns. In the first the constraints must hold and the
given figures may give way. In the second it is the other way round.
"""

from collections.abc import Iterator, Mapping
from operator import itemgetter
from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from perishlot.formulations.aliases import Array
from perishlot.formulations.definitions.choose import GIVEN, IS_GIVEN
from perishlot.formulations.inputs.rows import Rows
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.core.grouping import least_of_each
from perishlot.solvers.engines.stages.driver import problems_of
from perishlot.solvers.engines.stages.integration.kernels import SEARCH_MESHES
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.integration.shooting import EQUATION, INSIDE
from perishlot.solvers.engines.stages.local.settling import settled
from perishlot.solvers.engines.stages.starts import case_numbers, scanned
from perishlot.solvers.engines.stages.verdicts import figures_of

_MOST_STARTS = 8
# What must hold weighs so many times as much as what may give way.
_FIRM = 1e3
# The mesh of this search is right to about this share.
_MESH_ERROR = 1e-5


class Breach(NamedTuple):
    """The `text` of a constraint, and `by` how much it is missed, if that can be told."""

    text: str
    by: float | None


def given_rows(problem: Problem) -> dict[str, int]:
    """By the name of each figure that a `problem` is given, the position of its constraint."""
    system = problem.kernels.system
    flags = {id(system.inputs[name]): name for name in system.inputs if name.startswith(IS_GIVEN)}
    return {
        flag.removeprefix(IS_GIVEN).replace("cycle_length", "T"): position
        for position, row in enumerate(system.rows)
        if (flag := flags.get(id(row.weight))) and problem.values[flag] and row.is_equation
    }


def _fitted(problem: Problem, start: Policies, sizes: Array) -> tuple[Policies, Array]:
    """The policy near a `start` that least misses constraints of these `sizes`, and its misses."""
    is_equation = problem.kernels.kinds == EQUATION

    def misses(unknowns: Array) -> tuple[Array, Array]:
        local = problem.linearised(Policies(unknowns[None], start.cases))
        signed = local.signs[0] * local.bodies[0]
        factors = local.signs[0] * (is_equation | (signed < 0))
        return np.nan_to_num(factors * local.bodies[0]), np.nan_to_num(
            factors[:, None] * local.slopes[0, 1:]
        )

    scales = problem.linearised(start).scales[0]
    fit = least_squares(
        lambda unknowns: misses(unknowns)[0] / sizes,
        start.unknowns[0],
        lambda unknowns: misses(unknowns)[1] / sizes[:, None],
        bounds=(problem.lower, np.where(problem.is_amount, np.inf, problem.upper + 1e-12 * scales)),
        method="dogbox",
        x_scale=scales,
        max_nfev=200,
    )
    return Policies(fit.x[None], start.cases), misses(fit.x)[0]


def _starts(problem: Problem) -> Iterator[tuple[Policies, Array]]:
    """In each case, the scanned policy that is nearest to feasible, and its constraints' sizes."""
    scan = scanned(problem, density=1)
    policies = Policies.joined(scan.policies, scan.refused)
    violations = np.append(np.zeros(len(scan.costs)), scan.violations)
    nearest = least_of_each(case_numbers(policies.cases), violations)
    problem.mesh = SEARCH_MESHES[1]
    for k in nearest[np.argsort(violations[nearest])][:_MOST_STARTS].tolist():
        if (local := problem.linearised(policies.take([k]))).is_sound[0]:
            # A level that is below 0 inside a stage is mostly so at its end too.
            yield (
                policies.take([k]),
                local.sizes[0] * np.where(problem.kernels.kinds == INSIDE, 10, 1),
            )


def nearest_policy(row: Rows, roundings: Mapping[str, float]) -> dict[str, float] | Breach | None:
    """A possible policy for one `row`, whose figures are within the `roundings` of the given ones.

    Failing that it is the constraint that they break most, or None if even that cannot be told.
    """
    with SOLVER_LOCK, np.errstate(all="ignore"):
        _, problem = next(problems_of(row))
        given = given_rows(problem)
        positions, steps = list(given.values()), np.array([roundings[name] for name in given])
        lifted = {GIVEN + name: np.nan for name in given if name != "T"}
        _, free = next(problems_of(row.with_values(cycle_length=np.nan, **lifted)))
        wanted = np.array(
            [
                problem.values[GIVEN + name.replace("T", "cycle_length", name == "T")]
                for name in given
            ]
        )
        slack = steps + _MESH_ERROR * np.abs(wanted) + 1e-300
        possible, breaches = [], []
        for start, sizes in _starts(problem):
            firm = sizes * (slack / sizes[positions]).min() / _FIRM
            firm[positions] = slack
            optimum = settled(free, _fitted(problem, start, firm)[0])
            figures = figures_of(free, optimum)
            moved = np.array([figures[name] for name in given])
            # Least squares may move one figure further than sharing the move out evenly would.
            if (
                optimum.is_feasible
                and (np.abs(moved - wanted) <= np.sqrt(len(given)) * slack).all()
            ):
                possible.append((optimum.cost, moved.tolist()))
            # The given figures hold first, then the equations, and only then the limits.
            firm = sizes / np.where(problem.kernels.kinds == EQUATION, _FIRM, 1)
            firm[positions] /= _FIRM
            misses = _fitted(problem, start, firm)[1]
            shares = np.abs(misses) / sizes
            shares[positions] = 0
            if shares.max() > _MESH_ERROR:
                breach = _breach(problem, start, _to_blame(problem, shares), misses)
                breaches.append((shares.sum(), breach))
    if possible:
        return dict(zip(given, min(possible)[1], strict=True))
    return min(breaches, key=itemgetter(0))[1] if breaches else None


def _to_blame(problem: Problem, shares: Array) -> int:
    """The position of the most missed constraint. A stated one comes before a level's floor."""
    is_stated = np.array([each.floor is None for each in problem.kernels.shooting.constraints])
    stated = shares * is_stated
    return int((stated if stated.max() > _MESH_ERROR else shares).argmax())


def _breach(problem: Problem, policy: Policies, position: int, misses: Array) -> Breach:
    constraint, system = problem.kernels.shooting.constraints[position], problem.kernels.system
    text = constraint.text
    if constraint.switch >= 0:
        side = int(policy.cases[0, constraint.switch])
        text = system.conditions.switches[constraint.switch].texts[side]
    # The miss of a level's root is not in the units of that level.
    may_be_root = constraint.is_level and bool(system.roots)
    return Breach(text, None if may_be_root else abs(float(misses[position])))
