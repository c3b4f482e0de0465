"""The costs of many given policies at once, where a policy leaves nothing to optimise.

In each alternative, Newton's method finds the unknowns that follow from the policy: first on the
coarse mesh, and then on a finer one with the slopes of the coarse. The cheapest alternative that
keeps its constraints counts.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.linalg import null_space

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.costs import TERMS
from perishlot.formulations.inputs.rows import NO_LIMITS, Rows
from perishlot.formulations.inputs.variants import input_values, variants
from perishlot.formulations.stages.labels import label_of
from perishlot.formulations.stages.mesh import Mesh
from perishlot.formulations.stages.tracing import system_of
from perishlot.solvers.core.answers import Reason, Verdict, judge, no_answers
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES
from perishlot.solvers.core.grouping import least_of_each, taken
from perishlot.solvers.core.policies import KEPT, PENALTY, Costs, Freedom
from perishlot.solvers.core.tolerances import COST_AGREEMENT, VALUE_AGREEMENT
from perishlot.solvers.engines.stages.freedom import alternatives_of, coordinates
from perishlot.solvers.engines.stages.integration.kernels import (
    SEARCH_MESHES,
    SOLVE_MESHES,
    kernels_of,
)
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.integration.shooting import EQUATION, INSIDE
from perishlot.solvers.engines.stages.integration.tables import InputTable

_MESHES = (SEARCH_MESHES[0], *SOLVE_MESHES)
_MOST_STEPS = 16
# Newton's steps end at this share of the unknowns: before a finer mesh, and on the last.
_ROUGHLY, _SETTLED = 1e-6, 1e-12
# An alternative that misses by more than this on the coarse mesh is not tried on a finer one.
_HOPELESS = 0.02
# A smaller miss is a rounding error.
_NO_MISS = 1e-9


class _Solved(NamedTuple):
    """Some `policies` with all their unknowns, their `costs`, and the constraint most `broken`."""

    policies: Policies
    costs: Costs
    broken: Array


@dataclass(frozen=True)
class _Followers:
    """What Newton's method may move: the `directions` that leave a given policy as it is."""

    problem: Problem
    table: InputTable
    directions: Array

    def step(self, unknowns: Array, residuals: Array, slopes: Array, moves: Array) -> Array:
        """The least one that ends the `residuals` of the equations, along some `moves`."""
        jacobian = np.nan_to_num(slopes @ moves, posinf=0, neginf=0)
        # Rows and columns are scaled in turn, since lengths and amounts have other units.
        columns = np.abs(unknowns) @ np.abs(moves) + 1e-9
        rows = np.abs(jacobian * columns[:, None]).max(axis=2, initial=1e-300)
        jacobian = jacobian / rows[:, :, None]
        columns = np.abs(jacobian).max(axis=1, initial=0)
        columns[columns == 0] = np.inf
        jacobian = jacobian / columns[:, None]
        normal = jacobian.swapaxes(1, 2) @ jacobian + 1e-14 * np.eye(moves.shape[1])
        pull = np.einsum("pem,pe->pm", jacobian, np.nan_to_num(residuals / rows).clip(-1e99, 1e99))
        return np.asarray(-(np.linalg.solve(normal, pull[..., None])[..., 0] / columns) @ moves.T)

    def moved(self, row: Array, unknowns: Array, step: Array) -> tuple[Array, Array]:
        """The `unknowns` after a `step` within the bounds of their `row`, and how far that is."""
        stages = self.problem.stages
        lengths, change = unknowns[:, :stages], step[:, :stages]
        cycle = lengths.sum(axis=1, keepdims=True)
        # The lengths move together, so that the given ends stay where they are.
        share = np.where(change < -1e-15 * cycle, lengths / -change, 1).min(axis=1).clip(max=1)
        after = unknowns + np.hstack([change * share[:, None], step[:, stages:]])
        is_free = np.abs(self.directions).any(axis=1)
        within = after.clip(self.table.lower[row], self.table.upper[row])
        after = np.where(is_free, within, unknowns)
        sizes = np.where(np.arange(step.shape[1]) < stages, cycle, np.abs(after) + 1e-300)
        amounts = np.abs(after[:, self.problem.is_amount]).max(axis=1, initial=0, keepdims=True)
        sizes = np.where(self.problem.is_amount, amounts + 1e-300, sizes)
        return after, (np.abs(after - unknowns) / sizes).max(axis=1)

    def settle(
        self,
        row: Array,
        policies: Policies,
        outputs: Array,
        mesh: Mesh,
        tolerance: float,
        has_slopes: bool,
    ) -> None:
        """Moves the `policies` of each `row` onto their equations on a `mesh`, to a `tolerance`.

        `outputs` gets those of `Kernels.slopes` there. If it `has_slopes` already, they stay.
        """
        kernels, (unknowns, cases) = self.problem.kernels, policies
        mesh, count = self.problem.fitted(mesh), len(kernels.kinds)
        parameters, switches = self.table.parameters(self.problem, mesh), kernels.switch_rows
        equations = np.flatnonzero(kernels.kinds == EQUATION)
        only_amounts = self.directions[:, ~self.directions[~self.problem.is_amount].any(axis=0)]
        moving = np.arange(len(row))
        for turn in range(_MOST_STEPS):
            points = np.hstack([unknowns[moving], cases[moving]])
            kernel = kernels.values if has_slopes else kernels.slopes
            values = kernel(mesh, points, parameters, row[moving])
            outputs[moving, : values.shape[1]] = values
            bodies, weights = values[:, 2 : 2 + count], values[:, 2 + count : 2 + 2 * count]
            slopes = outputs[moving, 4 + 2 * count :].reshape(len(moving), count + 1, -1)
            is_imposed = np.abs(weights[:, equations]) > 0.5
            # The amounts begin far from right, and would mislead the times.
            is_first = not (turn or has_slopes) and only_amounts.shape[1] < self.directions.shape[1]
            step = self.step(
                unknowns[moving],
                np.where(is_imposed, bodies[:, equations], 0),
                np.where(is_imposed[..., None], slopes[:, 1 + equations], 0),
                only_amounts if is_first else self.directions,
            )
            after, distance = self.moved(row[moving], unknowns[moving], step)
            # A policy on a border is on its closed side, whatever the rounding.
            sizes = np.einsum("psu,pu->ps", np.abs(slopes[:, 1 + switches]), np.abs(after))
            sides = np.where(
                np.abs(weights[:, switches]) > 0.5,
                bodies[:, switches] >= -_NO_MISS * sizes,
                cases[moving, : len(switches)],
            )
            goes_on = (distance > tolerance) | (sides != cases[moving, : len(switches)]).any(axis=1)
            goes_on = (goes_on | is_first) & (turn + 1 < _MOST_STEPS)
            moving = moving[goes_on]
            unknowns[moving], cases[moving, : len(switches)] = after[goes_on], sides[goes_on]
            if not len(moving):
                return


class _Variant:
    """The rows of one variant. Its `problem` is that of the first, and the `table` has them all."""

    def __init__(self, rows: Rows) -> None:
        variant, _ = next(variants(rows.take(np.zeros(1, int))))
        kernels, values = kernels_of(system_of(variant), ()), input_values(variant, rows)
        first = {name: float(column[0]) for name, column in values.items()}
        self.problem = Problem(kernels, first, {}, SEARCH_MESHES[0])
        self.table = InputTable(kernels, values)

    def _starts(self, row: Array, policies: Columns, given: dict[str, Array]) -> Array:
        """Unknowns that have the `given` coordinates. Stages between those are equally long."""
        problem, lower, upper = self.problem, self.table.lower[row], self.table.upper[row]
        unknowns = np.where(problem.is_amount, np.maximum(lower, 1), (lower + upper) / 2)
        opens, first_stage = 0.0, 0
        for name, factors in given.items():
            if factors[0]:
                stages = slice(first_stage, int(factors.sum()))
                unknowns[:, stages] = ((policies[name] - opens) / (stages.stop - first_stage))[
                    :, None
                ]
                opens, first_stage = policies[name], stages.stop  # type: ignore[assignment]
            else:
                unknowns[:, factors.argmax()] = policies[name] ** (
                    1 / self.table.powers[row, factors.argmax()]
                )
        return np.asarray(unknowns)

    def _judged(
        self, problem: Problem, row: Array, policies: Policies, outputs: Array
    ) -> tuple[Costs, Array]:
        local = problem.from_outputs(policies, outputs.copy())
        misses = local.misses()
        # A level that hugs 0 may dip below it between the nodes by the error of the mesh.
        misses[(problem.kernels.kinds == INSIDE) & (misses < KEPT)] = 0
        outside = np.maximum(
            self.table.lower[row] - policies.unknowns, policies.unknowns - self.table.upper[row]
        )
        miss = np.maximum(misses.max(axis=1), (outside / local.scales).max(axis=1))
        miss = np.where(local.is_sound, np.maximum(miss - _NO_MISS, 0), np.inf)
        return Costs(local.cost, local.magnitude, miss), misses.argmax(axis=1)

    def solved(
        self, row: Array, policies: Columns, alternatives: tuple[int, ...] | None, accuracy: int
    ) -> _Solved:
        """The best of some `alternatives` for each of the `policies` by `row`, at an `accuracy`."""
        problem = self.within(policies["T"])
        kernels, stages = problem.kernels, problem.stages
        given = {
            name: each for name, each in coordinates(kernels.shooting).items() if name in policies
        }
        factors = np.array(list(given.values()))
        of_lengths = null_space(factors[:, :stages]).round(14)
        of_others = np.eye(len(problem.lower))[:, stages:][:, ~factors[:, stages:].any(axis=0)]
        padded = np.pad(of_lengths, ((0, len(problem.lower) - stages), (0, 0)))
        followers = _Followers(problem, self.table, np.hstack([padded, of_others]))

        combinations = alternatives_of(kernels.system)
        combinations = combinations if alternatives is None else combinations[list(alternatives)]
        owner = np.tile(np.arange(len(row)), len(combinations))
        switches = np.ones((len(owner), len(kernels.switch_rows)))
        cases = np.hstack([switches, combinations.repeat(len(row), axis=0)])
        trials, row = Policies(self._starts(row, policies, given)[owner], cases), row[owner]
        count = len(kernels.kinds)
        outputs = np.empty((len(owner), 4 + 2 * count + (count + 1) * len(problem.lower)))
        # A steep cycle that needs the finest meshes also needs better slopes.
        coarse = SEARCH_MESHES[accuracy == len(_MESHES) - 1]
        followers.settle(row, trials, outputs, coarse, _ROUGHLY if accuracy else _SETTLED, False)
        costs, broken = self._judged(problem, row, trials, outputs)
        if accuracy and len(near := np.flatnonzero(costs.miss < _HOPELESS)):
            finer, finer_outputs = trials.take(near), outputs[near]
            followers.settle(row[near], finer, finer_outputs, _MESHES[accuracy], _SETTLED, True)
            finer_costs, broken[near] = self._judged(problem, row[near], finer, finer_outputs)
            for whole, part in zip((*trials, *costs), (*finer, *finer_costs), strict=True):
                whole[near] = part
        ranking = np.nan_to_num(costs.cost + PENALTY * costs.magnitude * costs.miss, nan=np.inf)
        best = least_of_each(owner, ranking)
        # A switch that does not matter in a case is 0 in its name.
        matters = np.abs(outputs[:, 2 + count + kernels.switch_rows]) > 0.5
        trials.cases[:, : matters.shape[1]] *= matters
        return _Solved(trials.take(best), Costs(*(part[best] for part in costs)), broken[best])

    def within(self, cycles: Array) -> Problem:
        """The problem, on meshes that follow its waves over these `cycles`."""
        return (
            self.problem.following(FOLLOWED_WAVES[-1]).up_to(float(cycles.max()))
            if self.problem.waves
            else self.problem
        )

    def figures(self, row: Array, solved: _Solved, accuracy: int) -> Columns:
        """The figures of the policies by `row` that were `solved` at this `accuracy`."""
        cycle = self.problem.cycle_lengths(solved.policies.unknowns)
        problem = self.within(cycle)
        kernels, mesh = problem.kernels, problem.fitted(_MESHES[accuracy])
        parameters = self.table.parameters(problem, mesh)
        figures = kernels.figures(mesh, np.hstack(solved.policies), parameters, row)
        terms = dict.fromkeys(TERMS, 0 * cycle) | {
            name: figures[name] / cycle for name in kernels.system.terms
        }
        cases, number = np.unique(solved.policies.cases, axis=0, return_inverse=True)
        labels = np.array([label_of(kernels.system, case) for case in cases], object)
        texts = np.array([each.text for each in kernels.shooting.constraints], object)
        figures |= terms | {
            "T": cycle,
            "cost": np.sum([*terms.values()], axis=0),
            "case": labels[number.ravel()],
        }
        return figures | {
            "charged_cost": solved.costs.cost,
            "miss": solved.costs.miss,
            "broken": texts[solved.broken],
        }


class StagedCosts:
    """`policies.PolicyCosts` for some `rows`, whose policies have this `freedom`."""

    def __init__(self, rows: Rows, freedom: Freedom) -> None:
        self._rows, self._alternatives = rows, freedom.alternatives
        rows = rows.with_values(cycle_length=np.nan, **NO_LIMITS)
        # Rows share a variant if they share their structure, and the inputs' places around 0 and 1.
        varying = (
            each for each in rows.columns.values() if each.dtype == float and np.ptp(each) > 0
        )
        keys = [
            rows.structure_codes,
            *(np.sign(each) + np.sign(each - 1) for each in varying if rows.model.own.equations),
        ]
        keys += [rows.columns[name] for name, each in rows.model.inputs.items() if each.is_count]
        self._variant = np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()
        members = [np.flatnonzero(self._variant == k) for k in range(self._variant.max() + 1)]
        self._variants = [_Variant(rows.take(index)) for index in members]
        self._position = np.zeros(len(rows), int)
        for index in members:
            self._position[index] = np.arange(len(index))

    def _parts(self, row: Array) -> list[tuple[_Variant, Array]]:
        numbers = self._variant[row]
        return [(self._variants[k], np.flatnonzero(numbers == k)) for k in np.unique(numbers)]

    def costs(self, row: Array, policies: Columns, accuracy: int) -> Costs:
        """The unchecked costs of these `policies` by `row`, at this `accuracy`."""
        costs = Costs.unknown(len(row))
        for variant, index in self._parts(row):
            own = self._position[row[index]], taken(policies, index)
            for whole, part in zip(
                costs, variant.solved(*own, self._alternatives, accuracy).costs, strict=True
            ):
                whole[index] = part
        return costs

    def figures(self, row: Array, policies: Columns) -> Columns:
        """The checked figures of these `policies` by `row`, with what is most `broken`."""
        answers = no_answers(self._rows, len(row))
        answers |= {"miss": np.full(len(row), np.nan), "broken": answers["case"].copy()}
        for variant, index in self._parts(row):
            earlier = None
            for accuracy in range(1, len(_MESHES)):
                own = self._position[row[index]]
                solved = variant.solved(own, taken(policies, index), self._alternatives, accuracy)
                figures = variant.figures(own, solved, accuracy)
                agrees = _agree(earlier, figures, solved.costs.magnitude)
                for name, column in figures.items():
                    answers.setdefault(name, np.full(len(row), np.nan))[index[agrees]] = column[
                        agrees
                    ]
                earlier, index = taken(figures, ~agrees), index[~agrees]
                if not len(index):
                    break
        judge(answers, answers["miss"] <= KEPT, Verdict(Reason.GIVEN_POLICY))
        opens_short = self._rows.p.shortages[row] == "start"
        answers["stock_time"] = np.where(opens_short, answers["T"] - answers["t1"], answers["t1"])
        return answers


def _agree(coarse: Columns | None, fine: Columns, magnitude: Array) -> Array:
    if coarse is None:
        return np.zeros(len(magnitude), bool)
    is_close = np.abs(fine["cost"] - coarse["cost"]) <= COST_AGREEMENT * magnitude
    is_close &= np.abs(fine["Q"] - coarse["Q"]) <= VALUE_AGREEMENT * np.abs(fine["Q"])
    is_hopeless = (np.minimum(fine["miss"], coarse["miss"]) > _HOPELESS) & np.isfinite(fine["miss"])
    return np.asarray(is_close | is_hopeless)
