"""A system as a Pyomo NLP, by Radau collocation.

Each level that moves in a stage has a variable at each node, and an equation: its value there is
its value at the panel's start plus the integral of its rate, taken through the nodes. The
integrals use the same nodes. So IPOPT sees only smooth algebra, with exact derivatives.
"""

from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

from pyomo.core import ConstraintList, VarList, quicksum

from perishlot.formulations.aliases import Expr
from perishlot.formulations.definitions.expressions import Substitution
from perishlot.formulations.stages.mesh import (
    Mesh,
    MeshPanel,
    collocation_rule,
    node_times,
    panels_of,
)
from perishlot.formulations.stages.system import System, SystemStage


class Floor(NamedTuple):
    """A lower limit at one node: `body` may not be below 0 where `weight` is 1.

    It is floor `number` of that `stage`.
    """

    body: Expr
    weight: Expr
    stage: int
    number: int


class Collocation:
    """Gives a `block` the variables `nodes` and `results`, and the equations `dynamics`.

    `values` has, by id, what takes the place of each of the `system`'s other symbols. `power` and
    `cuts` are as in `mesh`, for this `mesh`. `sizes` gives, for a variable's position among
    the results and then the nodes, the unit that it counts in.

    Afterwards, `at_policy` gives any of the system's expressions in the block's terms. `floors` are
    at the start of each piece and the end of each panel.
    """

    def __init__(
        self,
        block: Any,
        system: System,
        values: Mapping[int, Expr],
        mesh: Mesh,
        power: Expr,
        cuts: Sequence[Expr],
        sizes: Callable[[int], float] = lambda _: 1,
    ) -> None:
        self._block, self._system, self._mesh = block, system, mesh
        self._power, self._cuts, self._sizes = power, cuts, sizes
        block.results, block.nodes, block.dynamics = VarList(), VarList(), ConstraintList()
        self._values = dict(values)
        for position, result in enumerate(system.results):
            self._values[id(result)] = sizes(position) * block.results.add()
        self.at_policy = Substitution(self._values)
        self.floors: list[Floor] = []

        for number, first in system.first_values.items():
            self._define(system.levels[number].at(0), self.at_policy(first))
        self._levels = [self.at_policy(level.at(0)) for level in system.levels]
        self._sums: list[list[Expr]] = [[] for _ in system.integrals]
        for number, stage in enumerate(system.stages):
            self._add_stage(number, stage)
        for integral, terms in zip(system.integrals, self._sums, strict=True):
            self._define(integral, quicksum(terms))

    def _define(self, result: Expr, value: Expr) -> None:
        self._block.dynamics.add(self.at_policy(result) - value == 0)

    def _at(self, elapsed: Expr, piece: Mapping[int, Expr]) -> Substitution:
        """A substitution that evaluates expressions at the time `elapsed` into a `piece`."""
        system, conditions = self._system, self._system.conditions
        moment = dict(zip(map(id, system.levels), self._levels, strict=True))
        moment[id(conditions.elapsed)] = elapsed
        moment[id(system.time)] = piece[id(conditions.anchor)] + elapsed
        return Substitution({**self._values, **piece, **moment})

    def _add_stage(self, number: int, stage: SystemStage) -> None:
        for level, first in stage.start.items():
            self._levels[level] = self.at_policy(first)
        for piece in stage.cut.pieces:
            is_real = self.at_policy(piece.is_real)
            if isinstance(is_real, Real) and not is_real:
                continue
            pairs = zip(stage.points, piece.passed, strict=True)
            passed = {id(point.passed): self.at_policy(truth) for point, truth in pairs}
            opens, closes = self.at_policy(piece.opens), self.at_policy(piece.closes)
            # Pyomo's .nl writer fails on a condition that has no variable, hence the 0.
            passed[id(self._system.conditions.anchor)] = opens + 0 * self.at_policy(self._system.T)
            moments = [self._at(0, passed)]
            for panel in panels_of(opens, closes, self._mesh, self._power, self._cuts):
                moments.append(self._add_panel(stage, panel, passed))
            for position, moment in enumerate(moments):
                for k, floor in enumerate(stage.floors):
                    # A level's value at a piece's start is the last one of the piece before.
                    if position or k >= len(stage.rates):
                        self.floors.append(Floor(moment(floor), is_real, number, k))
        for last, value in zip(stage.last, self._levels, strict=True):
            self._define(last, value)
        self._levels = list(map(self.at_policy, stage.last))

    def _new_node(self) -> Expr:
        position = len(self._block.results) + len(self._block.nodes)
        return self._sizes(position) * self._block.nodes.add()

    def _add_panel(
        self, stage: SystemStage, panel: MeshPanel, passed: Mapping[int, Expr]
    ) -> Substitution:
        """Gives the stage's expressions at the panel's end."""
        avoids_end = panel.is_final * self._system.has_powers_of_levels
        positions, matrix = collocation_rule(self._mesh.nodes, avoids_end)
        first_levels = self._levels
        moments, slopes, levels_by_node = [], [], []
        for elapsed, slope in node_times(panel, positions, self._power):
            self._levels = list(first_levels)
            for level in stage.rates:
                self._levels[level] = self._new_node()
            moments.append(self._at(elapsed, passed))
            slopes.append(slope)
            levels_by_node.append(self._levels)

        def weighted(curve: Expr) -> list[Expr]:
            return [slope * moment(curve) for slope, moment in zip(slopes, moments, strict=True)]

        for level, rate in stage.rates.items():
            rates = weighted(rate)
            for levels, row in zip(levels_by_node, matrix, strict=True):
                change = quicksum(
                    weight * each for weight, each in zip(row, rates, strict=True) if weight
                )
                self._block.dynamics.add(levels[level] - first_levels[level] - change == 0)
        for integral, integrand in stage.integrands.items():
            pairs = zip(matrix[-1], weighted(integrand), strict=True)
            self._sums[integral] += [weight * each for weight, each in pairs if weight]
        return moments[-1]
