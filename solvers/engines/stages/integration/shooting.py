"""Integrates a policy from the start of its cycle to the end, as a CasADi function.

The collocation equations of each panel are solved by a few Newton steps that are written out, or by
one where the rates are linear in the levels. What is left has only a handful of unknowns, so that
hundreds of policies can be tried at once. A result that is needed before it has been integrated,
such as Q in a rate, is one more unknown, with the equation that it must come true.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import casadi
import numpy as np
from pyomo.core import expr as pyomo
from pyomo.core import value

from perishlot.formulations.aliases import Expr
from perishlot.formulations.definitions.expressions import depends_on, nodes_of, text_of
from perishlot.formulations.stages.mesh import Mesh, MeshPanel, collocation_rule, node_times
from perishlot.formulations.stages.system import System, SystemStage
from perishlot.solvers.bridge.reading.translation import Translator

# The kinds of constraint. One that is INSIDE a stage is only known at the nodes of a mesh.
EQUATION, INEQUALITY, INSIDE = range(3)
# A stage of no length at time 0 takes its slopes this share of T later, where they are finite.
_CLEAR_OF_ZERO = 0.01
# No lot is large enough to outlast a rate of decay that is this many times 1 / its age.
_ROTTED_AWAY = 1e6
# A level is drawn on if the other levels leave this share of its demand unmet.
_UNMET = 0.9


class Constraint(NamedTuple):
    """A constraint's `kind` and `text`, and the number of its `switch` or -1.

    A `floor` is named by the number of its stage and its own. One that `is_level` counts in the
    units of the levels, and `level` is the number of the one that it keeps from going below 0.
    """

    kind: int
    text: str
    switch: int = -1
    floor: tuple[int, int] | None = None
    is_level: bool = False
    level: int = -1


class _BranchlessTranslator(Translator):
    """Writes the steps from 0 to 1 by their sign, which the vectorised evaluators know."""

    def combined(self, node: Expr, values: list[Any]) -> Any:
        if isinstance(node, pyomo.InequalityExpression):
            sign = casadi.sign(values[1] - values[0])
            return sign * (sign + 1) / 2 if node.strict else 1 - sign * (sign - 1) / 2
        if isinstance(node, pyomo.Expr_ifExpression):
            holds, then, otherwise = values
            return holds * then + (1 - holds) * otherwise
        return super().combined(node, values)


def function_of(groups: Sequence[Sequence[Expr]], *outputs: Sequence[Expr]) -> Any:
    """A CasADi function from a vector for each of the `groups` of symbols, to the `outputs`."""
    vectors = [casadi.SX.sym("x", len(group)) for group in groups]
    entries = {
        id(symbol): vector[k]
        for group, vector in zip(groups, vectors, strict=True)
        for k, symbol in enumerate(group)
    }
    translate = _BranchlessTranslator(
        lambda leaf: entries[id(leaf)] if id(leaf) in entries else value(leaf)
    )
    columns = [_column(map(translate, output)) for output in outputs]
    return casadi.Function("part", vectors, list(map(casadi.densify, columns)))


def _column(entries: Any) -> Any:
    return casadi.vertcat(casadi.DM(0, 1), *entries)


def _least(first: Any, second: Any) -> Any:
    is_first = (1 + casadi.sign(second - first)) / 2
    return is_first * first + (1 - is_first) * second


def _is_positive(number: Any) -> Any:
    sign = casadi.sign(number)
    return sign * (sign + 1) / 2


def _empty_shelves(rates: Any, levels: Any, age: Any) -> Any:
    """How many `levels` are drawn on, although they have rotted away by this `age`.

    Their `rates` must be linear in them. Such a level goes below 0 only by its demand over its rate
    of decay, since the decay of what is owed feeds the sales. No tolerance can tell that from 0.
    """
    slopes = casadi.jacobian(rates, levels)
    decay = -casadi.diag(slopes)
    draw = -casadi.substitute(rates, levels, casadi.SX.zeros(levels.shape))
    from_other_levels = casadi.mtimes(slopes + casadi.diag(decay), levels * _is_positive(levels))
    is_drawn_on = _is_positive(draw - from_other_levels - _UNMET * casadi.fabs(draw))
    return casadi.sum1(is_drawn_on * _is_positive(decay * age - _ROTTED_AWAY))


class Shooting:
    """Integrates a `system`, in which the inputs named `chosen` are unknown too.

    The unknowns are the stages' lengths, then the `free` symbols, and then the `guessed` results.
    The parameters are the other inputs, the mesh's power, and the cuts.
    """

    def __init__(self, system: System, chosen: tuple[str, ...]) -> None:
        self.system, self.chosen = system, chosen
        self.known = [name for name in system.inputs if name not in chosen]
        self.free = [*system.free_levels, *(decision.symbol for decision in system.decisions)]
        self.free += [system.inputs[name] for name in chosen]
        self.guessed = self._needed_early()
        self.size = len(system.stages) + len(self.free) + len(self.guessed)
        self._symbols = [
            *(stage.closes for stage in system.stages),
            *self.free,
            *(system.inputs[name] for name in self.known),
            *system.case_symbols,
            system.conditions.is_exact,
            *system.results,
        ]

    def _needed_early(self) -> list[Expr]:
        system = self.system
        pending = {id(result): result for result in system.results}
        early: dict[int, Expr] = {}

        def use(*expressions: Expr) -> None:
            early.update({id(node): node for node in nodes_of(*expressions) if id(node) in pending})

        for number, first in system.first_values.items():
            use(first)
            del pending[id(system.levels[number].at(0))]
        for stage in system.stages:
            use(*stage.start.values(), *stage.curves, *(point.time for point in stage.points))
            for last in stage.last:
                del pending[id(last)]
        return list(early.values())

    @cached_property
    def constraints(self) -> list[Constraint]:
        """The system's rows, the guesses' equations, and then the floors of each piece."""
        lasts = {id(last) for stage in self.system.stages for last in stage.last}

        def is_level(body: Expr) -> bool:
            terms = body.args if isinstance(body, pyomo.SumExpression) else [body]
            return any(id(term) in lasts for term in terms)

        listed = [
            Constraint(
                EQUATION if row.is_equation else INEQUALITY,
                row.text,
                row.switch,
                None,
                is_level(row.body),
            )
            for row in self.system.rows
        ]
        listed += [
            Constraint(EQUATION, f"the equation of {text_of(each)}") for each in self.guessed
        ]
        for number, stage in enumerate(self.system.stages):
            levels = [*stage.rates, *[-1] * len(stage.floors)]
            floors = [
                (text, -1, (number, k), levels[k] >= 0, levels[k])
                for k, text in enumerate(stage.floor_texts)
            ]
            at_start = [Constraint(INEQUALITY, *floor) for floor in floors[len(stage.rates) :]]
            at_end = [Constraint(INEQUALITY, *floor) for floor in floors]
            inside = [Constraint(INSIDE, *floor) for floor in floors]
            listed += (at_start + at_end + inside) * len(stage.cut.pieces)
        return listed

    def linear_rows(self) -> list[int]:
        """The numbers of the system's rows that are linear in the unknowns, without integrating."""
        system = self.system
        unknown = len(system.stages) + len(self.free)
        function = function_of([self._symbols], [row.body for row in system.rows])
        symbols = casadi.SX.sym("x", len(self._symbols))
        is_curved = casadi.which_depends(function(symbols), symbols[:unknown], 2, True)
        return [
            number
            for number, row in enumerate(system.rows)
            if not (is_curved[number] or depends_on(row.body, system.results))
        ]

    def _curves(self, stage: SystemStage) -> Any:
        """From the moment, levels, what has passed and the policy, to rates, integrands, floors."""
        system, conditions = self.system, self.system.conditions
        moment = [system.time, conditions.anchor, conditions.elapsed]
        groups = [moment, system.levels, [point.passed for point in stage.points], self._symbols]
        return function_of(
            groups, [*stage.rates.values()], [*stage.integrands.values()], stage.floors
        )

    def _panel(self, stage: SystemStage, curves: Any, nodes: int) -> Any:
        """A function that integrates over one panel of a `stage`.

        Its state has the levels, the integrals, the defect, and each floor's least. It also gives
        the floors at its end, and a column for each node: the time and the levels.
        """
        moving = list(stage.rates)
        counts = [len(self.system.levels), len(stage.integrands), 1, len(stage.floors)]
        state = casadi.SX.sym("state", sum(counts))
        levels, sums, defect, least = casadi.vertsplit(state, np.cumsum([0, *counts]).tolist())
        panel = casadi.SX.sym("panel", len(MeshPanel._fields))
        anchor, power = casadi.SX.sym("anchor"), casadi.SX.sym("power")
        passed = casadi.SX.sym("passed", len(stage.points))
        policy = casadi.SX.sym("policy", len(self._symbols))
        fields = MeshPanel(*casadi.vertsplit(panel))
        avoids_end = fields.is_final if self.system.has_powers_of_levels else 0
        positions, matrix = collocation_rule(nodes, avoids_end)
        elapsed, slopes = zip(*node_times(fields, positions, power), strict=True)
        # By node and node: the weight of the rate at the first in the level at the second.
        weights = casadi.mtimes(casadi.diag(_column(slopes)), casadi.blockcat(matrix).T)

        # By moving level and node.
        unknown = casadi.SX.sym("level", len(moving), nodes)
        at_nodes = casadi.repmat(levels, 1, nodes)
        at_nodes[moving, :] = unknown
        moments = casadi.hcat([_column([anchor + each, anchor, each]) for each in elapsed])
        rates, integrands, floors = (
            casadi.hcat(columns)
            for columns in zip(
                *(curves(moments[:, k], at_nodes[:, k], passed, policy) for k in range(nodes)),
                strict=True,
            )
        )
        solved = casadi.repmat(levels[moving, :], 1, nodes)
        if moving:
            residual = casadi.vec(unknown - solved - casadi.mtimes(rates, weights))
            jacobian = casadi.jacobian(residual, casadi.vec(unknown))
            step = casadi.reshape(casadi.solve(jacobian, residual), unknown.shape)
            is_curved = casadi.depends_on(jacobian, casadi.vec(unknown))
            if is_curved:
                size = casadi.sum1(casadi.fabs(casadi.vec(solved))) + casadi.norm_1(unknown)
                defect = defect + casadi.sum1(casadi.fabs(residual)) / (size + 1e-300)
            else:
                defect = defect + _empty_shelves(rates[:, -1], unknown[:, -1], elapsed[-1])
            if is_curved and self.system.has_powers_of_levels:
                # From a level of 0 the slope is infinite, so the first step is Euler's.
                solved = casadi.substitute(solved + casadi.mtimes(rates, weights), unknown, solved)
            for _ in range(nodes + 2 if is_curved else 1):
                solved = casadi.substitute(unknown - step, unknown, solved)
        for k in range(nodes):
            # Within a panel, a level that hugs 0 may dip below it by the error of the mesh alone.
            least = _least(least, _column([floors[: len(moving), -1], floors[len(moving) :, k]]))
        sums = sums + casadi.mtimes(integrands, weights[:, -1])
        outputs = [
            _column([at_nodes[:, -1], sums, defect, least]),
            floors[:, -1],
            casadi.vertcat(moments[0, :], at_nodes),
        ]
        outputs = casadi.substitute(outputs, [unknown], [solved])
        arguments = [state, panel, anchor, power, passed, policy]
        return casadi.Function("panel", arguments, list(map(casadi.densify, outputs)))

    def traced(self, mesh: Mesh, is_check: bool = False) -> "Trace":
        """The cycle on a `mesh`. One that `is_check` takes every function just as written."""
        return Trace(self, mesh, is_check)


class Trace:
    """CasADi expressions of the `point`, which is the unknowns and the case, and the `parameters`.

    `values` has the cost, its magnitude, each constraint's body, each one's weight, the sum of the
    levels' sizes, and the defect: the share of the levels by which the Newton steps have failed, or
    at least 1 if an empty shelf sells. `figures`, `named` and `results` are the system's. `paths`
    has for each stage a column for each node, with its time and the levels.
    """

    def __init__(self, shooting: Shooting, mesh: Mesh, is_check: bool) -> None:
        self._shooting, self._mesh, self._is_check = shooting, mesh, is_check
        system = shooting.system
        self.point = casadi.MX.sym("point", shooting.size + len(system.case_symbols))
        self.parameters = casadi.MX.sym("parameters", len(shooting.known) + 1 + mesh.cuts)
        point = casadi.vertsplit(self.point)
        stages, first_guess = len(system.stages), shooting.size - len(shooting.guessed)
        ends = casadi.vertsplit(casadi.cumsum(self.point[:stages]))
        known = casadi.vertsplit(self.parameters)[: len(shooting.known)]
        given = [*ends, *point[stages:first_guess], *known, *point[shooting.size :], int(is_check)]
        self._policy = dict.fromkeys(map(id, shooting._symbols), casadi.MX(0))
        self._policy |= dict(zip(map(id, shooting._symbols), given, strict=False))
        guesses = point[first_guess : shooting.size]
        self._policy |= dict(zip(map(id, shooting.guessed), guesses, strict=True))

        for number, first in system.first_values.items():
            self._policy[id(system.levels[number].at(0))] = self._value([first])
        self._levels = self._value([level.at(0) for level in system.levels])
        self._sums = [casadi.MX(0)] * len(system.integrals)
        self._defect, self._amount = casadi.MX(0), casadi.norm_1(self._levels)
        self._floors: list[Any] = []
        self._floor_weights: list[Any] = []
        self.first_levels: list[Any] = []
        self.paths = [self._integrate(stage) for stage in system.stages]
        self._policy |= dict(zip(map(id, system.integrals), self._sums, strict=True))

        magnitude = sum(abs(system.figures[name]) for name in system.terms) / system.T
        self.values = _column(
            [
                self._value([system.charged_cost, magnitude, *(row.body for row in system.rows)]),
                self._value(shooting.guessed) - _column(guesses),
                *self._floors,
                self._value([row.weight for row in system.rows]),
                casadi.DM.ones(len(guesses)),
                *self._floor_weights,
                self._amount,
                self._defect,
            ]
        )
        self.figures = self._value(list(system.figures.values()))
        self.named = self._value(list(system.names.values()))
        self.results = self._value(system.results)

    def _value(self, expressions: Sequence[Expr]) -> Any:
        function = function_of([self._shooting._symbols], expressions)
        return function(_column(self._policy.values()))

    def _whole(self, levels: Any) -> Any:
        """Columns of `levels`, in which each level includes any root of it."""
        system = self._shooting.system
        if not system.roots:
            return levels
        whole = function_of([system.levels, self._shooting._symbols], system.whole_levels)
        return whole(levels, _column(self._policy.values()))

    def _panels(self, opens: Any, closes: Any, shares: list[Any]) -> Any:
        """A column for each panel of a piece, as `mesh.panels_of` gives them."""
        length, first_cut = closes - opens, len(self._shooting.known) + 1
        cuts = -_least(0, -_least(self.parameters[first_cut:, :] - opens, casadi.fabs(length)))
        offsets = _column([0, cuts, length])
        parts = casadi.horzcat(offsets[:-1], offsets[1:] - offsets[:-1]).T
        is_final = [0] * (len(shares) - 2) + [1]
        in_part = casadi.blockcat([shares[:-1], shares[1:], is_final])
        return casadi.vertcat(
            casadi.kron(parts, casadi.DM.ones(1, len(shares) - 1)),
            casadi.repmat(in_part, 1, self._mesh.cuts + 1),
        )

    def _integrate(self, stage: SystemStage) -> Any:
        shooting, count = self._shooting, self._levels.numel()
        levels = casadi.vertsplit(self._levels)
        for number, first in stage.start.items():
            levels[number] = self._value([first])
        self._levels = _column(levels)
        self.first_levels.append(self._whole(self._levels))
        curves = shooting._curves(stage)
        step = shooting._panel(stage, curves, self._mesh.nodes)
        power = self.parameters[len(shooting.known)]
        shares = self._mesh.shares(power)
        steps = step.mapaccum((len(shares) - 1) * (self._mesh.cuts + 1))
        policy, paths = _column(self._policy.values()), []
        for piece in stage.cut.pieces:
            ends = self._value([piece.opens, piece.closes, piece.is_real, shooting.system.T])
            opens, closes, is_real, cycle = casadi.vertsplit(ends)
            passed = self._value(piece.passed)
            anchor = opens + _CLEAR_OF_ZERO * cycle * (1 - casadi.sign(casadi.fabs(closes)))
            at_start = curves(_column([opens, opens, 0]), self._levels, passed, policy)[2]
            state = _column(
                [self._levels, casadi.DM.zeros(len(stage.integrands)), self._defect, at_start]
            )
            panels = self._panels(opens, closes, shares)
            states, floors, path = steps(state, panels, anchor, power, passed, policy)
            last, at_end = states[:, -1], floors[:, -1]
            if self._is_check:  # a function need not be defined in a piece of no length
                last = casadi.if_else(opens == closes, state, last)
                at_end = casadi.if_else(opens == closes, at_start, at_end)
            self._amount += casadi.norm_1(self._levels) + casadi.norm_1(last[:count, :])
            self._levels = last[:count, :]
            for k, integral in enumerate(stage.integrands):
                self._sums[integral] = self._sums[integral] + last[count + k]
            self._defect = last[count + len(stage.integrands)]
            least = last[count + len(stage.integrands) + 1 :, :]
            self._floors.append(_column([at_start[len(stage.rates) :, :], at_end, least]))
            self._floor_weights.append(casadi.repmat(is_real, self._floors[-1].numel()))
            paths.append(casadi.vertcat(path[0, :], self._whole(path[1:, :])))
        self._policy |= dict(zip(map(id, stage.last), casadi.vertsplit(self._levels), strict=True))
        return casadi.hcat(paths)
