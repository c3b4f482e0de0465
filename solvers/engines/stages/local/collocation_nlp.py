"""The Pyomo NLP of a system on a mesh, compiled for IPOPT.

It is built once for each system and mesh. The inputs and the case are variables in it that each
solve holds fixed, so that it serves every row and case.
"""

from itertools import compress
from typing import NamedTuple

import numpy as np
from pyomo.core import ConcreteModel, Constraint, Expression, Objective, Var, value

from perishlot.formulations.aliases import Array
from perishlot.formulations.stages.collocation import Collocation
from perishlot.formulations.stages.mesh import Mesh
from perishlot.solvers.bridge.ipopt.nlp import Nlp
from perishlot.solvers.bridge.nlp_types import INFEASIBLE, Bounds, IpoptSettings
from perishlot.solvers.bridge.reading.symbolic_model import SymbolicModel
from perishlot.solvers.engines.stages.integration.kernels import Integrated, Kernels
from perishlot.solvers.engines.stages.integration.problem import (
    STRICTNESS,
    Linearised,
    Policies,
    Problem,
)
from perishlot.solvers.engines.stages.integration.shooting import EQUATION
from perishlot.solvers.engines.stages.local.descent import independent_equations
from perishlot.solvers.engines.stages.local.settling import BINDING

# The start is all but optimal, so IPOPT must not push it away from its bounds.
_SETTINGS = IpoptSettings(
    {"tol": 1e-9, "acceptable_tol": 1e-7, "acceptable_iter": 4, "max_iter": 80, "mu_init": 1e-8}
    | dict.fromkeys(("bound_push", "bound_frac", "slack_bound_push", "slack_bound_frac"), 1e-9)
    | {"bound_mult_init_method": "mu-based", "nlp_scaling_method": "none"}
)
# A start that breaks its constraints, and may well have no feasible policy near it.
_FROM_AFAR = IpoptSettings(
    {"tol": 1e-6, "max_iter": 40, "expect_infeasible_problem": "yes", "nlp_scaling_method": "none"}
)
# From there, a time or an amount may grow by this factor.
_FAR_REACH = 100
# The constraints are met if none is missed by this share of its size, or of the largest level.
_NEARLY_MET = 1e-6
# Inequalities are this much looser for IPOPT, which needs room in them. The check takes it back.
_SLACK = 1e-9
# The part of the cost that the policy decides may be this small a share of its magnitude.
_COST_SIZE = 0.03
# One solve moves an unknown by at most this many times its scale.
_REACH = 10
# A power of a level that is 0 comes out below this.
_NO_AMOUNT = 1e-50
# No node counts in a smaller unit than this share of its level's largest value.
_LEAST_NODE = 1e-6
STILL_MOVING = "the policy was still improving far from its start"


class Attempt(NamedTuple):
    """The `policy` at which IPOPT ended, with its `cost` in the NLP, and whether it `is_feasible`.

    If not, it `is_refuted` where IPOPT has found no feasible policy nearby, and has not given up.
    """

    policy: Policies
    cost: float
    is_feasible: bool
    is_refuted: bool


def node_values(kernels: Kernels, integrated: Integrated) -> tuple[Array, Array]:
    """The values of a collocation's results and nodes, and a typical size for each.

    They come from a policy of some `kernels` that is `integrated` on the same mesh.
    """
    system = kernels.system
    level_sizes = np.abs(
        np.vstack([*integrated.first_levels, *(path[:, 1:] for path in integrated.paths)])
    ).max(axis=0)
    level_sizes = np.maximum(level_sizes, 1e-3 * level_sizes.max(initial=0))
    values = [integrated.results]
    sizes = [level_sizes[list(system.first_values)], *[level_sizes] * len(system.stages)]
    sizes.append(np.abs(integrated.results[len(system.results) - len(system.integrals) :]))
    for stage, path in zip(system.stages, integrated.paths, strict=True):
        values.append(path[:, 1:][:, list(stage.rates)].ravel())
        sizes.append(np.tile(level_sizes[list(stage.rates)], len(path)))
        if system.has_powers_of_levels:  # these bend on the scale of each node's own value
            sizes[-1] = np.maximum(np.abs(values[-1]), _LEAST_NODE * sizes[-1])
    return np.concatenate(values), np.concatenate(sizes)


class CollocationNlp:
    """The Pyomo NLP of some `kernels` on a `mesh`, compiled for IPOPT.

    Its vector has the unknowns that are not guesses, the case, the parameters, and then the
    collocation's own variables.
    """

    def __init__(self, kernels: Kernels, mesh: Mesh) -> None:
        system, shooting = kernels.system, kernels.shooting
        stages = len(system.stages)
        symbols = [*shooting.free, *system.case_symbols, *map(system.inputs.get, shooting.known)]
        model = ConcreteModel()
        model.lengths, model.given = Var(range(stages)), Var(range(len(symbols) + 1 + mesh.cuts))
        lengths, given = list(model.lengths.values()), list(model.given.values())
        values = dict(zip(map(id, symbols), given, strict=False))
        values |= {id(stage.closes): sum(lengths[: k + 1]) for k, stage in enumerate(system.stages)}
        values |= {key: value(each) for key, each in system.conditions.foreign.items()}
        values[id(system.conditions.is_exact)] = 0
        power, *cuts = given[len(symbols) :]
        collocation = Collocation(model, system, values, mesh, power, cuts)
        model.cost = Objective(expr=collocation.at_policy(system.charged_cost))
        bodies = [collocation.at_policy(row.body) for row in system.rows]
        bodies += [floor.weight * floor.body for floor in collocation.floors]
        bodies += [collocation.at_policy(stage.closes) for stage in system.stages]
        model.bodies = Expression(range(len(bodies)), initialize=dict(enumerate(bodies)))
        model.rows = Constraint(range(len(bodies)), rule=lambda _, k: model.bodies[k] >= 0)
        self._floors = [(floor.stage, floor.number) for floor in collocation.floors]

        symbolic = SymbolicModel([])
        for variable in (*lengths, *given, *model.results.values(), *model.nodes.values()):
            symbolic.position(variable)
        symbolic.cost = symbolic.body(model.cost)
        parameters = range(stages + len(shooting.free), stages + len(given))
        self._nlp = Nlp(symbolic, [*model.rows.values(), *model.dynamics.values()], parameters)
        self._mesh, self._first_result = mesh, parameters.stop

    def _row_bounds(self, local: Linearised, is_free: Array, cell: Bounds) -> Bounds:
        kernels = local.problem.kernels
        count = len(kernels.system.rows)
        signs, sizes = local.signs[0, :count], local.sizes[0, :count]
        is_equation = kernels.kinds[:count] == EQUATION
        is_kept = np.isin(np.arange(count), independent_equations(local, is_free))
        is_movable = (local.slopes[0, 1 : 1 + count][:, is_free] != 0).any(axis=1)
        is_inequality = ~is_equation & is_movable & local.is_imposed[0, :count]
        lower = np.select([is_kept, is_inequality & (signs > 0)], [0, -_SLACK * sizes], -np.inf)
        upper = np.select([is_kept, is_inequality & (signs < 0)], [0, -STRICTNESS * sizes], np.inf)
        floor_sizes = local.floor_sizes()
        for constraint in compress(kernels.shooting.constraints, local.vanished.constraints[0]):
            if constraint.floor:
                floor_sizes[constraint.floor] = np.inf
        floors = np.array([floor_sizes[floor] for floor in self._floors])
        dynamics = np.zeros(len(self._nlp.constraints) - count - len(floors) - len(cell.lower))
        return Bounds(
            np.concatenate([lower, -_SLACK * floors, cell.lower, dynamics]),
            np.concatenate([upper, np.full(len(floors), np.inf), cell.upper, dynamics]),
        )

    def _unknowns_in(self, problem: Problem, x: Array) -> Array:
        shooting = problem.kernels.shooting
        results = dict(zip(map(id, shooting.system.results), x[self._first_result :], strict=False))
        guessed = [results[id(each)] for each in shooting.guessed]
        return np.append(x[: shooting.size - len(guessed)], guessed)

    def solved(
        self, problem: Problem, mesh: Mesh, policy: Policies, cell: Bounds
    ) -> tuple[Policies, float, str]:
        """The optimum of a `problem` from a `policy`, its cost, and IPOPT's complaint if any.

        The `mesh` is this NLP's own, before it was fitted to the problem. The stages' ends keep
        within the `cell`.
        """
        shooting, local = problem.kernels.shooting, problem.linearised(policy)
        count = shooting.size - len(shooting.guessed)
        unknowns, scales = policy.unknowns[0], local.scales[0]
        is_length = np.arange(shooting.size) < problem.stages
        is_empty = (is_length | (problem.powers != 1)) & (unknowns == 0)
        is_free = ~problem.is_integer & ~is_empty & (problem.lower < problem.upper)
        room = _SLACK * scales * (problem.is_amount & (problem.lower == 0))
        # An unknown that changes nothing would drift away from its one bound for ever.
        lower = np.where(
            is_free, np.maximum(problem.lower - room, unknowns - _REACH * scales), unknowns
        )
        upper = np.where(is_free, np.minimum(problem.upper, unknowns + _REACH * scales), unknowns)
        given = np.append(policy.cases, problem.parameters(self._mesh))
        nodes, node_sizes = node_values(problem.kernels, problem.integrated(policy, mesh))
        endless = np.full(len(nodes), np.inf)
        sizes = np.concatenate(
            [
                scales[:count] * is_free[:count],
                0 * given,
                np.where(node_sizes > _NO_AMOUNT, node_sizes, 1e-12),
            ]
        )
        outcome = self._nlp.solve(
            np.concatenate([unknowns[:count], given, nodes]),
            Bounds(
                np.concatenate([lower[:count], given, -endless]),
                np.concatenate([upper[:count], given, endless]),
            ),
            _SETTINGS,
            lambda _: np.where(sizes > 0, sizes, 1e-100),
            self._row_bounds(local, is_free, cell),
            _COST_SIZE * local.magnitude[0],
        )
        ended = self._unknowns_in(problem, outcome.x)
        for bound in (problem.lower, problem.upper):
            ended = np.where(np.abs(ended - bound) <= BINDING * scales, bound, ended)
        complaint = "" if outcome.solved else outcome.message
        if (np.abs(ended - unknowns) > 0.99 * _REACH * scales)[:count].any():
            complaint = complaint or STILL_MOVING
        return Policies(problem.tidied(ended[None]), policy.cases), outcome.objective, complaint

    def attempt(self, problem: Problem, mesh: Mesh, start: Policies, least: Array) -> Attempt:
        """IPOPT's attempt to reach a feasible policy of a `problem` from a `start`.

        The `mesh` is as in `solved`, and no unknown falls below its entry in `least`. Integrating
        the start only suggests values for the nodes, so this works where that integration fails.
        """
        kernels, shooting = problem.kernels, problem.kernels.shooting
        count, unknowns = shooting.size - len(shooting.guessed), start.unknowns[0]
        nodes, node_sizes = node_values(kernels, problem.integrated(start, mesh))
        amount = problem.amounts(unknowns)[problem.is_amount].max(initial=0) or 1.0
        is_sound = np.isfinite(nodes + node_sizes) & (node_sizes > _NO_AMOUNT)
        nodes, node_sizes = np.where(is_sound, [np.abs(nodes), node_sizes], amount)
        scales = np.maximum(np.abs(unknowns), np.where(problem.is_amount, amount, 0))
        scales[: problem.stages] = problem.cycle_lengths(unknowns)
        scales = np.where(scales > 0, scales, problem.upper - problem.lower)

        signs = problem.linearised(start).signs[0, : len(kernels.system.rows)]
        is_equation = (kernels.kinds[: len(signs)] == EQUATION) & (signs != 0)
        ends, floors = np.full(problem.stages, np.inf), np.zeros(len(self._floors))
        dynamics = np.zeros(len(self._nlp.constraints) - len(signs) - len(floors) - len(ends))
        rows = Bounds(
            np.hstack(
                [np.where(signs > 0, 0, -np.inf), floors, -ends[1:], problem.shortest, dynamics]
            ),
            np.hstack(
                [np.where(is_equation | (signs < 0), 0, np.inf), floors + np.inf, ends, dynamics]
            ),
        )
        given = np.append(start.cases, problem.parameters(self._mesh))
        most = np.minimum(problem.upper, unknowns + _FAR_REACH * scales)
        endless = np.full(len(nodes), np.inf)
        sizes = np.concatenate([scales[:count], 0 * given, node_sizes])
        outcome = self._nlp.solve(
            np.concatenate([unknowns[:count], given, nodes]),
            Bounds(
                np.concatenate([least[:count], given, -endless]),
                np.concatenate([most[:count], given, endless]),
            ),
            _FROM_AFAR,
            lambda _: np.where(sizes > 0, sizes, 1e-100),
            rows,
        )
        # One that has not converged shows just as well that there is a policy.
        bodies = self._nlp.bodies(outcome.x)
        misses = np.abs(bodies - bodies.clip(*rows))
        moves = np.maximum(np.abs(outcome.x), sizes) * (sizes > 0)
        level = min(np.abs(outcome.x[-len(nodes) :]).max(), _FAR_REACH * node_sizes.max())
        row_sizes = np.minimum(self._nlp.row_sizes(outcome.x, moves), level)
        is_refuted = outcome.status == INFEASIBLE
        is_met = not is_refuted and (misses <= _NEARLY_MET * row_sizes).all()
        policy = Policies(self._unknowns_in(problem, outcome.x)[None], start.cases)
        return Attempt(policy, outcome.objective, bool(outcome.solved or is_met), is_refuted)


def nlp_for(problem: Problem, mesh: Mesh) -> CollocationNlp:
    """The NLP of a `problem` on a `mesh`, which is compiled on first use."""
    kernels, fitted = problem.kernels, problem.fitted(mesh)
    if fitted not in kernels.nlps:
        kernels.nlps[fitted] = CollocationNlp(kernels, fitted)
    nlp: CollocationNlp = kernels.nlps[fitted]
    return nlp
