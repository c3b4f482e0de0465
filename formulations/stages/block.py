"""An item that is solved as stages, as a Pyomo Block with a Disjunct for each case.

The block has the policy, the totals and the terms of any other, and a variable for each decision,
stage end and name. Its cases differ in their rates, and not only in where their pieces end. So each
Disjunct has its own copy of the collocation, in variables that count in units of their starting
sizes. Every case then starts from its own optimum, and is well scaled whatever the item's units.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Block, Constraint, Integers, Reals, Suffix, Var, VarList
from pyomo.core.expr.numvalue import is_potentially_variable
from pyomo.gdp import Disjunct, Disjunction
from pyomo.repn import generate_standard_repn

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.cycle.blocks.block_inputs import define_inputs, define_tiers
from perishlot.formulations.cycle.blocks.builder import (
    Builder,
    Range,
    default_bounds,
    narrowed_bounds,
    numbered,
)
from perishlot.formulations.cycle.blocks.record import CaseParts, Equation, Record
from perishlot.formulations.cycle.costs import OWN_TERM
from perishlot.formulations.definitions.choose import CHOSEN, GIVEN, IS_GIVEN
from perishlot.formulations.definitions.expressions import Substitution, nodes_of
from perishlot.formulations.stages.collocation import Collocation
from perishlot.formulations.stages.mesh import Mesh
from perishlot.formulations.stages.statement import FIGURES
from perishlot.formulations.stages.system import System, SystemStage
from perishlot.formulations.stages.tracing import Variant, system_of
from perishlot.formulations.stages.two_phases import break_names

# A case's own variables are bounded at this many times their starting sizes.
_RANGE = 1e5
# IPOPT needs room where a level is held at 0. A strict inequality is kept by the second share.
_SLACK, _STRICTNESS = 1e-10, 1e-8


class BlockCase(NamedTuple):
    """A case's 0/1 `values`, and the `sizes` of its lengths, free levels, results and nodes.

    `row_sizes` go by the system's rows, and `floor_sizes` by stage and floor. `peak` is where the
    stock is highest: the number of a stage, and 0 for its start or 1 for its end.
    """

    values: tuple[int, ...]
    sizes: Array
    row_sizes: Array
    floor_sizes: Mapping[tuple[int, int], float]
    peak: tuple[int, int]


class Discretisation(NamedTuple):
    """A `mesh`, that mesh `fitted` with room for the `cuts`, and its `power`."""

    mesh: Mesh
    fitted: Mesh
    power: float
    cuts: list[float]


@dataclass(frozen=True)
class StagedRecord(Record):
    """`cases` go by label. `decisions` names the block's variable for each of the system's."""

    variant: Variant
    discretisation: Discretisation
    cases: dict[str, BlockCase]
    decisions: tuple[str, ...]

    def integers(self, block: Any) -> list[Any]:
        """The whole numbers of the policy of this record's `block`."""
        return [each for each in map(block.component, self.decisions) if each.is_integer()]


def _define_decisions(
    block: Any, system: System, start: Mapping[str, float]
) -> dict[str, tuple[float, float]]:
    """Gives their bounds by name. Each is a little wider than the range that the model states."""
    bounds = {}
    for decision in system.decisions:
        name = decision.symbol.name
        reach = _RANGE * max(abs(start[name]), 1)
        low, high = (
            float(end) if isinstance(end, Real) else sign * np.inf
            for sign, end in ((-1, decision.low), (1, decision.high))
        )
        pair = max(low - 0.01 * abs(low), -reach), min(high + 0.01 * abs(high), reach)
        domain = Integers if decision.is_integer else Reals
        first = round(start[name]) if decision.is_integer else start[name]
        own = "packs" if name == "_packs" else CHOSEN + name.lstrip("_")
        block.add_component(own, Var(within=domain, bounds=pair, initialize=first))
        bounds[own] = pair
    return bounds


def _input_values(
    block: Any, variant: Variant, used: list[str], numbers: Mapping[str, float]
) -> dict[int, Expr]:
    """By id of each of the system's inputs: the block's component, or else its number."""
    system = system_of(variant)
    values: dict[str, Expr] = dict(numbers)
    for name in used:
        values |= dict.fromkeys((name, f"limit_{name}", GIVEN + name), block.component(name))
    for number in range(variant.shape.breaks):
        pair = block.break_quantity[number], block.break_cost[number]
        values |= dict(zip(break_names(number), pair, strict=True))
    values |= {name: int(number) for name, number in numbers.items() if name.startswith(IS_GIVEN)}
    return {id(symbol): values[name] for name, symbol in system.inputs.items()}


def _has_no_length(system: System, stage: SystemStage, in_case: Substitution) -> bool:
    """Whether an equation of the case makes a `stage` empty. Its slopes may be infinite there."""
    ends = {id(end) for end in (stage.opens, stage.closes) if not isinstance(end, Real)}
    for row in (row for row in system.rows if row.is_equation and in_case(row.weight) == 1):
        symbols = {id(node) for node in nodes_of(row.body) if getattr(node, "value", 0) is None}
        if symbols == ends:
            line = generate_standard_repn(row.body, quadratic=False)
            if (
                line.is_linear()
                and not line.constant
                and (len(ends) == 1 or not sum(line.linear_coefs))
            ):
                return True
    return False


def _peak_stock(system: System, peak: tuple[int, int]) -> Expr:
    number, is_at_end = peak
    stage = system.stages[number]
    before = system.stages[number - 1].last if number else [level.at(0) for level in system.levels]
    levels = (
        stage.last if is_at_end else [stage.start.get(k, each) for k, each in enumerate(before)]
    )
    at_peak = Substitution(dict(zip(map(id, system.levels), levels, strict=True)))
    pairs = zip(system.whole_levels, system.levels, strict=True)
    return sum(at_peak(whole) for whole, level in pairs if level.is_stock)


def _requirements(
    block: Any, system: System, case: BlockCase, collocation: Collocation
) -> list[Expr]:
    def with_variable(body: Expr) -> Expr:
        """A `body` that mentions a variable, since Pyomo's bound tightening fails without one."""
        return body if is_potentially_variable(body) else body + 0 * block.T

    relations = []
    for row, size in zip(system.rows, case.row_sizes, strict=True):
        weight, body = collocation.at_policy(row.weight), collocation.at_policy(row.body)
        if weight and not isinstance(body, Real):
            body = with_variable(body if weight > 0 else -body)
            least = size * (_STRICTNESS if weight < 0 else -_SLACK)
            relations.append(body == 0 if row.is_equation else body >= least)
    return relations + [
        with_variable(floor.body) >= -_SLACK * case.floor_sizes[floor.stage, floor.number]
        for floor in collocation.floors
    ]


def _collocated(
    disjunct: Any,
    system: System,
    case: BlockCase,
    shared: Mapping[int, Expr],
    discretisation: Discretisation,
) -> Collocation:
    """Gives a `disjunct` the unknowns of its `case`, their dynamics and their requirements."""
    values = dict(shared) | dict(zip(map(id, system.case_symbols), case.values, strict=True))
    in_case = Substitution(values)
    disjunct.unknowns = VarList()
    time: Expr = 0
    for stage, size in zip(system.stages, case.sizes.tolist(), strict=False):
        length = disjunct.unknowns.add()
        length.bounds = (0, _RANGE)
        time = time if _has_no_length(system, stage, in_case) else time + size * length
        values[id(stage.closes)] = time
    for level in system.free_levels:
        size = float(case.sizes[len(disjunct.unknowns)])
        amount = disjunct.unknowns.add()
        amount.bounds = (-_SLACK, _RANGE)
        values[id(level)] = size * amount
    sizes = case.sizes[len(disjunct.unknowns) :].tolist()
    collocation = Collocation(disjunct, system, values, *discretisation[1:], sizes.__getitem__)
    for variable in (*disjunct.results.values(), *disjunct.nodes.values()):
        variable.bounds = (-_RANGE, _RANGE)
    requirements = _requirements(disjunct.parent_block(), system, case, collocation)
    numbered(disjunct, "requirements", requirements)
    return collocation


def _define_figures(builder: Builder, system: System) -> list[tuple[Any, Expr]]:
    """Adds the totals, the names and the terms. Gives each variable with its formula."""
    figures = builder.parts.figures
    totals = [name for name in FIGURES if name in system.figures and name not in figures]
    formulas = [(builder.variable(name), system.figures[name]) for name in totals]
    names = [key.removeprefix(OWN_TERM) for key in system.terms]
    per_cycle = builder.variable("per_cycle", names)
    formulas += zip(per_cycle.values(), map(system.figures.get, system.terms), strict=True)
    builder.cost({name: per_cycle[name] / builder.block.T for name in names})
    for name, formula in system.names.items():
        formulas.append((builder.add(name, Var()), formula))
    return formulas


def _define_totals(disjunct: Any, formulas: list[tuple[Any, Expr]]) -> list[Equation]:
    """Sets each variable to its formula, by a row of `totals` that has the variable's name."""
    disjunct.totals = Constraint([variable.getname() for variable, _ in formulas])
    for variable, formula in formulas:
        disjunct.totals[variable.getname()] = variable - formula == 0
    return [Equation(variable, disjunct.totals[variable.getname()]) for variable, _ in formulas]


def build_staged_block(
    variant: Variant,
    given: Mapping[str, Any],
    linked: Mapping[str, Expr],
    numbers: Mapping[str, float],
    start: Mapping[str, float],
    asked_bounds: Mapping[str, Range],
    discretisation: Discretisation,
    cases: dict[str, BlockCase],
) -> Any:
    """The block of one item of a `variant`, with these `cases` under a `discretisation`.

    `given`, `linked` and `asked_bounds` are as in `build_block`, and `numbers` has a value for each
    of the system's inputs. `start` has the starting figures and decisions, which set the bounds.
    """
    model, system = variant.model, system_of(variant)
    block = Block(concrete=True)
    used = define_inputs(block, model, given, linked)
    words = {name: word for name, word in given.items() if not model.inputs[name].is_number}
    define_tiers(block, model.params(words))
    builder = Builder(block)
    defaults = default_bounds(start, may_idle=False)
    bounds = narrowed_bounds(defaults, asked_bounds)
    decisions = _define_decisions(block, system, start)
    ends = {"T": system.T, "t1": system.figures["t1"]}
    for name, figure in system.figures.items():
        if name.startswith(CHOSEN) and name not in decisions:
            ends[name], defaults[name], bounds[name] = figure, defaults["t1"], (0, bounds["T"][1])
    builder.policy(start, bounds)

    shared = _input_values(block, variant, used, numbers) | {id(system.conditions.is_exact): 0}
    ranges = []
    for decision, variable in zip(system.decisions, map(block.component, decisions), strict=True):
        shared[id(decision.symbol)] = variable
        low, high = map(Substitution(shared), (decision.low, decision.high))
        ranges += [] if isinstance(low, Real) and low == -np.inf else [low <= variable]
        ranges += [] if isinstance(high, Real) and high == np.inf else [variable <= high]
    numbered(block, "limits", ranges)
    block.case = Disjunct(list(cases))
    block.cases = Disjunction(expr=list(block.case.values()))
    # Interval arithmetic on the collocation overflows, so gdp.bigm gets its constant from us.
    block.BigM = Suffix(direction=Suffix.LOCAL)
    block.BigM[None] = 2 * max(high for _, high in (bounds | decisions).values())
    figures = _define_figures(builder, system)
    for label, case in cases.items():
        disjunct = block.case[label]
        at_policy = _collocated(disjunct, system, case, shared, discretisation).at_policy
        relations = [block.component(name) == at_policy(end) for name, end in ends.items()]
        numbered(disjunct, "ends", relations)
        peak = system.figures.get("max_stock", _peak_stock(system, case.peak))
        formulas = [(block.Q, system.figures["Q"]), (block.max_stock, peak), *figures]
        totals = [(variable, at_policy(formula)) for variable, formula in formulas]
        builder.parts.cases[label] = CaseParts(_define_totals(disjunct, totals), [], [])
    block.perishlot = StagedRecord(
        model=model,
        words=words,
        numbers=tuple(used),
        linked=tuple(linked),
        bounds=defaults | decisions,
        magnitude=start["magnitude"],
        parts=builder.parts,
        as_built=builder.as_built(),
        form=(),
        variant=variant,
        discretisation=discretisation,
        cases=cases,
        decisions=tuple(decisions),
    )
    return block
