"""The exact derivatives of a cost by what a policy sets, and what a model has named there.

CasADi differentiates the integration itself. The unknowns that follow from the policy move with it
so that the equations still hold, as in the implicit function theorem.
"""

from collections.abc import Iterator, Mapping, Sequence
from functools import lru_cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.definitions.choose import CHOSEN, GIVEN, NAMED
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.stages.mesh import Mesh
from perishlot.solvers.bridge.ipopt.run import SOLVER_LOCK
from perishlot.solvers.core.tolerances import VALUE_AGREEMENT
from perishlot.solvers.engines.stages.driver import problems_of
from perishlot.solvers.engines.stages.freedom import coordinates, end_names, free_names
from perishlot.solvers.engines.stages.given_policies import freedoms, with_policy
from perishlot.solvers.engines.stages.integration.kernels import SOLVE_MESHES, Kernels
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.integration.shooting import EQUATION, function_of
from perishlot.solvers.engines.stages.nearest import given_rows
from perishlot.solvers.engines.stages.search import searched

# A constraint binds within this share of its size.
_BINDS = 1e-5
# Rounding may put a policy on the wrong side of a jump, so its times are also tried this much off.
_STRETCHES = (1, 1 + 1e-6, 1 - 1e-6)


class Derivatives(NamedTuple):
    """The `gradient` and the `hessian` of a cost by the decisions with these `names`.

    `binding` has the constraints that bind, and `borders` those of them that end a case.
    """

    names: list[str]
    gradient: Array
    hessian: Array
    binding: list[str]
    borders: list[str]


def _with_figures(row: Rows, figures: Mapping[str, float], stretch: float) -> Rows:
    cycle, t1 = stretch * figures["T"], stretch * figures["t1"]
    if not row.model.own.equations:
        policy = {
            "T": cycle,
            "t1": t1,
            "Q": figures["Q"] if figures.get("discarded", 0) > 0 else np.nan,
        }
        plain = row if np.isfinite(policy["Q"]) else row.with_values(leftovers="none")
        return with_policy(plain, {name: np.array([value]) for name, value in policy.items()})
    names = {name for freedom in freedoms(row, cycle) for name in freedom.names} - {"T"}
    # Q takes the place of what is free but has no figure.
    given = {
        name: figures[name]
        for name in (names & figures.keys()) | ({"Q"} if names - figures.keys() else set())
    }
    given |= {"t1": t1} if "t1" in given else {}
    values = {GIVEN + name: value for name, value in given.items()}
    return row.with_values(cycle_length=cycle, max_cycle_length=np.inf, **values)


def _located(row: Rows, figures: Mapping[str, float], with_names: bool) -> tuple[Problem, Policies]:
    """The unknowns and the case behind the `figures` of one `row`."""
    for stretch in _STRETCHES:
        _, problem = next(problems_of(_with_figures(row, figures, stretch), with_names))
        best = searched(problem, every_case=False).best
        if (
            best
            and abs(best.optimum.cost - figures["cost"])
            <= 10 * VALUE_AGREEMENT * best.optimum.magnitude
        ):
            return problem.up_to(figures["T"]), best.optimum.policy
    raise ValueError("this policy cannot be integrated accurately enough for that")


def named_values(row: Rows, figures: Mapping[str, float]) -> dict[str, float]:
    """What the equations of one `row` have named, under the policy with these `figures`."""
    with SOLVER_LOCK, np.errstate(all="ignore"):
        problem, policy = _located(row, figures, with_names=True)
        mesh = problem.fitted(SOLVE_MESHES[-1])
        values = problem.kernels.figures(
            mesh, np.hstack(policy), problem.parameters(mesh)[None], np.zeros(1, int)
        )
    return {
        name.removeprefix(NAMED): float(column[0])
        for name, column in values.items()
        if name.startswith(NAMED)
    }


@lru_cache(maxsize=16)
def _functions(kernels: Kernels, mesh: Mesh, inputs: tuple[str, ...]) -> tuple[Any, Any]:
    """The slopes of the cost and the equations, and the Hessian of a weighted sum of those.

    Both are by the unknowns and then these `inputs`.
    """
    trace, size = kernels.shooting.traced(mesh), kernels.shooting.size
    rows = [0, *(2 + np.flatnonzero(kernels.kinds == EQUATION)).tolist()]
    traced = casadi.Function("values", [trace.point, trace.parameters], [trace.values[rows]])
    point, parameters = (casadi.MX.sym("at", traced.numel_in(k)) for k in range(2))
    move, weights = casadi.MX.sym("move", size + len(inputs)), casadi.MX.sym("weight", len(rows))
    moved_point, moved_parameters = casadi.MX(point), casadi.MX(parameters)
    known = kernels.shooting.known
    for k, name in enumerate(inputs, size):
        moved_parameters[known.index(name)] += move[k]
    moved_point[:size] += move[:size]
    system = kernels.system
    for k, unknown in enumerate(kernels.shooting.free, len(system.stages)):
        for root in (root for root in system.roots if root.first is unknown):
            # The move is that of the level, and the unknown is its root.
            power_of = function_of([[system.inputs[name] for name in known]], [root.power])
            before, after = (
                power_of(each[: len(known)]) for each in (parameters, moved_parameters)
            )
            moved_point[k] = (point[k] ** before + move[k]) ** (1 / after)
    values = traced(moved_point, moved_parameters)
    # Forward mode, in which a piece of no length cannot spoil the others with its infinite slopes.
    forward = {"allow_reverse": False}
    slopes = casadi.jacobian(values, move, forward)
    curvature = casadi.jacobian(slopes.T @ weights, move, forward)
    return (
        casadi.Function("slopes", [move, point, parameters], [slopes]),
        casadi.Function("curvature", [move, point, parameters, weights], [curvature]),
    )


def _binding(problem: Problem, policy: Policies) -> Iterator[tuple[str, bool]]:
    """Each constraint that binds, and whether it is the border of a case."""
    kernels, system = problem.kernels, problem.kernels.system
    local = problem.linearised(policy)
    slack = local.slack(problem.integrated(policy).values[None, 2 : 2 + len(kernels.kinds)])[0]
    binds = (slack < _BINDS) & (local.signs[0] != 0) & (kernels.kinds != EQUATION)
    binds &= (local.slopes[0, 1:] != 0).any(axis=1)
    plain = {f"0 <= {level.name}" for level in system.levels}
    for position in np.flatnonzero(binds).tolist():
        _, text, switch, *_ = kernels.shooting.constraints[position]
        if switch >= 0:
            yield system.conditions.switches[switch].texts[int(policy.cases[0, switch])], True
        elif text not in plain:
            is_of_a_case = position < len(system.rows) and not isinstance(
                system.rows[position].weight, int
            )
            yield text, is_of_a_case
    unknowns = policy.unknowns[0]
    ends = ["0", *(name.removeprefix(CHOSEN).lstrip("_") for name in end_names(system))]
    for stage in np.flatnonzero(
        unknowns[: problem.stages] <= 1e-9 * problem.cycle_lengths(unknowns)
    ):
        yield f"{ends[stage]} <= {ends[stage + 1]}", False
    for position, decision in enumerate(system.decisions, problem.stages + len(system.free_levels)):
        for word, end in (("low", problem.lower), ("high", problem.upper)):
            if unknowns[position] == end[position]:
                yield f"the {word} end of the range of {decision.symbol.name}", False


def derivatives_at(row: Rows, figures: Mapping[str, float], inputs: Sequence[str]) -> Derivatives:
    """The derivatives of one `row`'s cost at the policy with these `figures`.

    They are by the policy, and by some `inputs` too. Whole numbers stay as they are.
    """
    with SOLVER_LOCK, np.errstate(all="ignore"):
        problem, policy = _located(row, figures, with_names=False)
        kernels, local = problem.kernels, problem.linearised(policy)
        is_held = (kernels.kinds == EQUATION) & (local.signs[0] != 0)
        is_held[list(given_rows(problem).values())] = False
        names = free_names(problem, policy, is_held)
        binding, usual = dict(_binding(problem, policy)), local.scales[0] ** problem.powers
    factors, mesh = coordinates(kernels.shooting), problem.fitted(SOLVE_MESHES[-1])
    size = kernels.shooting.size + len(inputs)
    given = np.array([np.pad(factors[name], (0, len(inputs))) for name in names]).reshape(-1, size)
    given = np.vstack([given, np.eye(size)[size - len(inputs) :]])
    slopes_at, curvature_at = _functions(kernels, mesh, tuple(inputs))
    arguments = np.zeros(size), np.hstack(policy)[0], problem.parameters(mesh)
    slopes, equations = (
        slopes_at(*arguments).full(),
        np.flatnonzero(is_held[kernels.kinds == EQUATION]),
    )
    scales = np.append(usual, [abs(problem.values[name]) or 1 for name in inputs])
    conditions = np.vstack([slopes[1 + equations], given]) * scales
    sizes = np.abs(conditions).max(axis=1, initial=1e-300)
    # By unknown and condition: how the one moves when the other does.
    moves = scales[:, None] * np.linalg.pinv(np.nan_to_num(conditions / sizes[:, None])) / sizes
    prices, weights = slopes[0] @ moves, np.zeros(len(slopes))
    weights[0], weights[1 + equations] = 1, -prices[: len(equations)]
    is_smooth = ~(given[:, : kernels.shooting.size] @ problem.is_integer).astype(bool)
    moves = moves[:, len(equations) :][:, is_smooth]
    hessian = moves.T @ curvature_at(*arguments, weights).full() @ moves
    labels = np.array([*(name.removeprefix(CHOSEN) for name in names), *inputs], object)[is_smooth]
    borders = [text for text, is_border in binding.items() if is_border]
    return Derivatives(
        list(labels), slopes[0] @ moves, (hessian + hessian.T) / 2, list(binding), borders
    )
