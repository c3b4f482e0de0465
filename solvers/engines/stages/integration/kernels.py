"""All that is compiled for a system. It is built once, and then serves every row."""

from collections import defaultdict
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import casadi
import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import NAMED
from perishlot.formulations.definitions.expressions import fractional_exponents
from perishlot.formulations.stages.mesh import Mesh
from perishlot.formulations.stages.system import System
from perishlot.solvers.bridge.evaluators.vectorised import Vectorised
from perishlot.solvers.core.curves.narrow_features import bends_in
from perishlot.solvers.core.curves.waves import has_waves
from perishlot.solvers.engines.stages.integration.shooting import Constraint, Shooting, Trace

SEARCH_MESHES = (Mesh(3, 3), Mesh(8, 4, 3), Mesh(20, 4, 4))
SOLVE_MESHES = (Mesh(4, 6), Mesh(10, 7, 3), Mesh(32, 7, 4))
CHECK_MESH = Mesh(80, 8, 5.5)
# Cuts come in sets of these sizes, so that few meshes are compiled.
CUT_COUNTS = (0, 4, 8, 16, 32, 64)


def with_cuts(mesh: Mesh, count: int) -> Mesh:
    """The `mesh` with room for `count` cuts. Each part is then gentle, and needs fewer panels."""
    room = next(room for room in CUT_COUNTS if room >= count)
    return mesh._replace(cuts=room, panels=max(mesh.panels // (1 + room // 4), 2))


class Integrated(NamedTuple):
    """One policy on one mesh. The fields are those of `shooting.Trace`."""

    values: Array
    figures: Array
    results: Array
    first_levels: list[Array]
    paths: list[Array]


class _OnePoint:
    """A CasADi function of some `inputs`, called without the cost of converting its arguments."""

    def __init__(self, inputs: list[Any], outputs: list[Any]) -> None:
        self._function = casadi.Function("policy", inputs, list(map(casadi.densify, outputs)))
        self._buffer, self._run = self._function.buffer()
        # CasADi stores a matrix by column, so the results are transposed.
        self._shapes = [output.shape[::-1] for output in outputs]

    def __call__(self, *arguments: Array) -> list[Array]:
        held = [np.ascontiguousarray(argument, float) for argument in arguments]
        for number, argument in enumerate(held):
            self._buffer.set_arg(number, argument.data)
        results = [np.empty(shape) for shape in self._shapes]
        for number, result in enumerate(results):
            if result.size:
                self._buffer.set_res(number, result.reshape(-1).data)
        self._run()
        return results


def _expanded(trace: Trace, output: Any) -> tuple[list[Any], Any]:
    """Scalar symbols for the point and the parameters of a `trace`, and its `output` in those."""
    function = casadi.Function("output", [trace.point, trace.parameters], [output])
    inputs = [casadi.SX.sym("x", function.numel_in(k)) for k in range(2)]
    return inputs, function.expand()(*inputs)


def _later_floors(constraints: list[Constraint]) -> list[tuple[list[int], list[int]]]:
    """For each level that moves in several stages: its floors in one, and those in later ones."""
    floors: dict[tuple[int, int], list[int]] = defaultdict(list)
    for position, constraint in enumerate(constraints):
        if constraint.floor and constraint.level >= 0:
            floors[constraint.level, constraint.floor[0]].append(position)
    return [
        (own, later)
        for (level, stage), own in floors.items()
        for (other_level, other_stage), later in floors.items()
        if level == other_level and stage < other_stage
    ]


class Kernels:
    """The compiled functions of a `system` in which the inputs named `chosen` are unknown too."""

    def __init__(self, system: System, chosen: tuple[str, ...]) -> None:
        self.system = system
        self.shooting = Shooting(system, chosen)
        constraints = self.shooting.constraints
        self.kinds = np.array([constraint.kind for constraint in constraints])
        self.is_level = np.array([constraint.is_level for constraint in constraints])
        self.later_floors = _later_floors(constraints)
        # The positions of the switches' constraints, in the order of the switches.
        self.switch_rows = np.flatnonzero([constraint.switch >= 0 for constraint in constraints])
        self.linear_rows = self.shooting.linear_rows()
        self.bends = bends_in(system.stated_curves, system.time)
        expressions = [*system.stated_curves, system.cost, *(row.body for row in system.rows)]
        expressions += [floor for stage in system.stages for floor in stage.floors]
        self.expressions_with_waves = [each for each in expressions if has_waves([each])]
        self._slopes: dict[Mesh, tuple[_OnePoint, Vectorised]] = {}
        self._values: dict[Mesh, Vectorised] = {}
        self._figures: dict[Mesh, Vectorised] = {}
        self._policies: dict[tuple[Mesh, bool], _OnePoint] = {}
        self.nlps: dict[Mesh, Any] = {}

    @cached_property
    def time_exponents(self) -> list[Any]:
        """The powers to which the time is raised, which may make a rate infinite at its start."""
        return fractional_exponents(self.system.stated_curves, [self.system.time])

    def slopes(self, mesh: Mesh, points: Array, parameters: Array, row: Array) -> Array:
        """For each of some `points` on a `mesh`: its values and slopes.

        Each has its `row` of the `parameters`. The slopes are those of the cost and of each
        constraint, by each unknown.
        """
        if mesh not in self._slopes:
            trace = self.shooting.traced(mesh)
            inputs, values = _expanded(trace, trace.values)
            varying = values[[0, *range(2, 2 + len(self.kinds))]]
            slopes = casadi.jacobian(varying, inputs[0][: self.shooting.size])
            outputs = [casadi.cse(casadi.densify(casadi.vertcat(values, casadi.vec(slopes.T))))]
            self._slopes[mesh] = (
                _OnePoint(inputs, outputs),
                Vectorised.from_expressions(inputs, outputs),
            )
        for_one, for_many = self._slopes[mesh]
        if len(points) == 1:
            return for_one(points[0], parameters[row[0]])[0]
        return for_many(points, parameters, row)

    def values(self, mesh: Mesh, points: Array, parameters: Array, row: Array) -> Array:
        """The values at some `points`, without their slopes.

        The `mesh`, `parameters` and `row` are as for `slopes`.
        """
        if mesh not in self._values:
            trace = self.shooting.traced(mesh)
            inputs, values = _expanded(trace, trace.values)
            self._values[mesh] = Vectorised.from_expressions(inputs, [values])
        return self._values[mesh](points, parameters, row)

    def figures(self, mesh: Mesh, points: Array, parameters: Array, row: Array) -> Columns:
        """The system's figures at some `points`.

        The `mesh`, `parameters` and `row` are as for `slopes`. They include what it has named, and
        `max_stock`.
        """
        system = self.system
        if mesh not in self._figures:
            trace = self.shooting.traced(mesh)
            levels = casadi.hcat([*trace.first_levels, *(path[1:, :] for path in trace.paths)])
            stocks = levels.T @ casadi.DM([float(level.is_stock) for level in system.levels])
            parts = [trace.figures, trace.named, *[stocks] * ("max_stock" not in system.figures)]
            inputs, figures = _expanded(trace, casadi.vcat(parts))
            self._figures[mesh] = Vectorised.from_expressions(inputs, [figures])
        outputs = self._figures[mesh](points, parameters, row)
        names = [*system.figures, *(NAMED + name for name in system.names)]
        peaks = np.fmax.reduce(outputs[:, len(names) :], axis=1, initial=0)
        return {"max_stock": peaks} | dict(zip(names, outputs.T, strict=False))

    def integrated(self, mesh: Mesh, point: Array, parameters: Array, is_check: bool) -> Integrated:
        """A `point` with these `parameters` on a `mesh`, which `is_check` or not."""
        if (mesh, is_check) not in self._policies:
            trace = self.shooting.traced(mesh, is_check)
            outputs = [
                trace.values,
                trace.figures,
                trace.results,
                *trace.first_levels,
                *trace.paths,
            ]
            self._policies[mesh, is_check] = _OnePoint([trace.point, trace.parameters], outputs)
        arrays = self._policies[mesh, is_check](point, parameters)
        stages = len(self.system.stages)
        values, figures, results, *firsts = (array.ravel() for array in arrays[:-stages])
        return Integrated(values, figures, results, firsts, arrays[-stages:])


kernels_of = lru_cache(maxsize=32)(Kernels)
