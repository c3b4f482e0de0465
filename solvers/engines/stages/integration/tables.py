"""What a `Problem` has for one row, for many rows of one system at once."""

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.intervals import Enclosures
from perishlot.formulations.stages.mesh import Mesh
from perishlot.solvers.engines.stages.integration.kernels import Kernels
from perishlot.solvers.engines.stages.integration.problem import LARGEST, Problem, crowding


class InputTable:
    """Rows with these `kernels` and `values`, and by row what `Problem` has by unknown."""

    def __init__(self, kernels: Kernels, values: Columns) -> None:
        system, shooting = kernels.system, kernels.shooting
        self._known = np.column_stack([values[name] for name in shooting.known])
        count = len(self._known)
        intervals = {id(system.inputs[name]): (values[name],) * 2 for name in shooting.known}
        enclosure = Enclosures(intervals, (count,))
        self._exponents = [enclosure(each)[0] for each in kernels.time_exponents]
        self.lower, self.upper = (
            np.zeros((count, shooting.size)),
            np.full((count, shooting.size), LARGEST),
        )
        self.lower[:, shooting.size - len(shooting.guessed) :] = -LARGEST
        for k, decision in enumerate(
            system.decisions, len(system.stages) + len(system.free_levels)
        ):
            self.lower[:, k] = np.maximum(enclosure(decision.low)[0], -LARGEST)
            self.upper[:, k] = np.minimum(enclosure(decision.high)[1], LARGEST)
        self.powers = np.ones(self.lower.shape)
        for k, unknown in enumerate(shooting.free, len(system.stages)):
            for root in (root for root in system.roots if root.first is unknown):
                self.powers[:, k] = enclosure(root.power)[0]

    def parameters(self, problem: Problem, mesh: Mesh) -> Array:
        """By row, the parameters for a fitted `mesh`. They all have the cuts of this `problem`."""
        count, known = self._known.shape
        table = np.tile(problem.parameters(mesh), (count, 1))
        table[:, :known], table[:, known] = self._known, crowding(self._exponents, mesh)
        return table
