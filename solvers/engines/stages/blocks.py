"""Blocks that are solved as stages: building one, starting its cases, and checking its solution."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
from pyomo.contrib.fbbt.fbbt import compute_bounds_on_expr

from perishlot.formulations.aliases import Array, Columns, Expr
from perishlot.formulations.cycle.blocks.builder import Range, settle
from perishlot.formulations.definitions.choose import Choose
from perishlot.formulations.definitions.expressions import Substitution
from perishlot.formulations.inputs.choices import narrowed
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import representative_value
from perishlot.formulations.inputs.variants import input_values, variants
from perishlot.formulations.stages.block import BlockCase, Discretisation, build_staged_block
from perishlot.formulations.stages.labels import label_of
from perishlot.formulations.stages.mesh import Mesh
from perishlot.formulations.stages.tracing import Variant, system_of
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES
from perishlot.solvers.engines.stages.edges import runaway
from perishlot.solvers.engines.stages.integration.kernels import SEARCH_MESHES, kernels_of
from perishlot.solvers.engines.stages.integration.problem import Policies, Problem
from perishlot.solvers.engines.stages.local.collocation_nlp import node_values
from perishlot.solvers.engines.stages.local.descent import descended
from perishlot.solvers.engines.stages.local.projection import projected
from perishlot.solvers.engines.stages.local.settling import Settled, settled
from perishlot.solvers.engines.stages.search import local_optima
from perishlot.solvers.engines.stages.starts import scanned
from perishlot.solvers.engines.stages.verdicts import figures_of

# A block is not refined as it is solved, so it gets more nodes than a table starts with.
_BLOCK_NODES, _PANEL_NODES = 42, 7
# Its mesh follows the waves of a cycle this many times as long as its own best.
_LIKELY_GROWTH = 3
# A linked input without bounds is scanned this many times either way.
_REACH = 30.0
_LACKS_A_CASE = "the inputs of {} now allow a case that it lacks; rebuild the block"


def _problem(variant: Variant, rows: Rows) -> Problem:
    values = {name: float(column[0]) for name, column in input_values(variant, rows).items()}
    ranges = {name: (ends[0, 0], ends[0, 1]) for name, ends in rows.choices.items()}
    return Problem(kernels_of(system_of(variant), tuple(ranges)), values, ranges, SEARCH_MESHES[0])


def with_ranges(rows: Rows, linked: Mapping[str, Expr]) -> Rows:
    """The one row in `rows`, with each of its `linked` inputs chosen over all its range."""
    ranges = {}
    for name, link in linked.items():
        now = rows.columns[name][0]
        low, high = (
            (link.low, link.high)
            if isinstance(link, Choose)
            else compute_bounds_on_expr(link, ignore_fixed=True)
        )
        low = min(now / _REACH, now * _REACH) if low is None else low
        high = max(now / _REACH, now * _REACH, float(low) + 1) if high is None else high
        ranges[name] = np.array([[low, high]], float)
    ranges = {name: ends for name, ends in ranges.items() if ends[0, 0] < ends[0, 1]}
    ranging = replace(rows, choices=ranges)
    values = {name: representative_value(ends) for name, ends in ranges.items()}
    return narrowed(ranging).rows.with_values(**values) if ranges else ranging


def _start_of(problem: Problem, policy: Policies, mesh: Mesh) -> tuple[Array, Array]:
    """The values of a case's own variables, and their sizes."""
    system = problem.kernels.system
    in_case = Substitution(
        dict(zip(map(id, system.case_symbols), map(int, policy.cases[0]), strict=True))
    )
    integrated = problem.integrated(policy, mesh)
    paths = [
        path[
            np.repeat(
                [bool(in_case(piece.is_real)) for piece in stage.cut.pieces],
                len(path) // len(stage.cut.pieces),
            )
        ]
        for stage, path in zip(system.stages, integrated.paths, strict=True)
    ]
    nodes, node_sizes = node_values(problem.kernels, integrated._replace(paths=paths))
    count = problem.stages + len(system.free_levels)
    # An integral that is 0 at the start need not stay so.
    node_sizes = np.where(node_sizes > 0, node_sizes, node_sizes.max(initial=1))
    sizes = np.append(problem.linearised(policy).scales[0, :count], node_sizes)
    return np.append(policy.unknowns[0, :count], nodes), sizes


def _block_case(problem: Problem, policy: Policies, mesh: Mesh) -> BlockCase:
    system, local = problem.kernels.system, problem.linearised(policy)
    integrated = problem.integrated(policy, mesh)
    is_stock = [level.is_stock for level in system.levels]
    ends = zip(integrated.first_levels, integrated.paths, strict=True)
    stocks = np.array(
        [[first[is_stock].sum(), path[-1, 1:][is_stock].sum()] for first, path in ends]
    )
    # Of equal peaks the last is safest, as an empty stage before it may open.
    stage, side = np.argwhere(stocks >= stocks.max() * (1 - 1e-9))[-1].tolist()
    return BlockCase(
        values=tuple(map(int, policy.cases[0])),
        sizes=_start_of(problem, policy, mesh)[1],
        row_sizes=local.sizes[0, : len(system.rows)],
        floor_sizes=local.floor_sizes(),
        peak=(stage, side),
    )


def _best_by_case(optima: list[Settled]) -> dict[tuple[int, ...], Settled]:
    best: dict[tuple[int, ...], Settled] = {}
    for optimum in sorted(optima, key=lambda optimum: optimum.cost):
        best.setdefault(tuple(map(int, optimum.policy.cases[0])), optimum)
    return best


def _case_starts(nominal: Problem, ranging: Problem) -> list[tuple[Problem, Policies]]:
    """A starting policy in each case, with the best first.

    A case with no optimum starts from any of its policies whose T is of a like size.
    """
    optima = [each for each in local_optima(nominal) if not runaway(nominal, each.policy)]
    starts = {case: (nominal, best.policy) for case, best in _best_by_case(optima).items()}
    cycle = nominal.cycle_lengths(next(iter(starts.values()))[1].unknowns)[0] if starts else 1
    for problem in (nominal, ranging):
        policies = scanned(problem.following(FOLLOWED_WAVES[0]), density=2).policies
        distances = np.abs(np.log(problem.cycle_lengths(policies.unknowns) / cycle))
        for k in np.argsort(distances).tolist():
            starts.setdefault(tuple(map(int, policies.cases[k])), (problem, policies.take([k])))
    return list(starts.values())


def _assign(disjunct: Any, values: Array, write: Callable[[Any, float], None]) -> None:
    case = disjunct.parent_block().perishlot.cases[disjunct.index()]
    variables = (*disjunct.unknowns.values(), *disjunct.results.values(), *disjunct.nodes.values())
    for variable, value in zip(variables, (values / case.sizes).tolist(), strict=True):
        write(variable, value)


@np.errstate(all="ignore")
def staged_block(
    rows: Rows,
    given: Mapping[str, Any],
    linked: Mapping[str, Expr],
    nodes: int | None,
    bounds: Mapping[str, Range],
) -> Any:
    """The block of the one row in `rows`.

    `given`, `linked`, `nodes` and `bounds` are as for any block.
    """
    ranging = with_ranges(rows, linked)
    variant = next(variants(ranging))[0]
    if rows.model.own.equations and system_of(variant).has_names:
        variant = variant._replace(with_names=True)
    nominal = _problem(variant, rows)
    if not (starts := _case_starts(nominal, _problem(variant, ranging))):
        raise ValueError("no block can be built: no policy was found that meets its constraints")
    nodes = nodes or _BLOCK_NODES
    mesh = Mesh(math.ceil(nodes / _PANEL_NODES), min(nodes, _PANEL_NODES), 2.5)
    cycle = float(nominal.cycle_lengths(starts[0][1].unknowns[0]))
    fitted = nominal.up_to(min(_LIKELY_GROWTH * cycle, nominal.longest)).fitted(mesh)
    power, *cuts = nominal.parameters(fitted)[-1 - fitted.cuts :].tolist()
    cases: dict[str, BlockCase] = {}
    for problem, policy in starts:
        problem.use_cuts(nominal.cuts)
        problem.waves = fitted.waves
        label = name = label_of(problem.kernels.system, policy.cases[0])
        while label in cases:
            label = f"{name} ({sum(each.startswith(name) for each in cases) + 1})"
        cases[label] = _block_case(problem, policy, mesh)

    problem, policy = starts[0]
    best = settled(problem, policy)
    system = problem.kernels.system
    start = figures_of(problem, best) | {"magnitude": best.magnitude}
    decisions = policy.unknowns[0, problem.stages + len(system.free_levels) :].tolist()
    start |= {
        each.symbol.name: value for each, value in zip(system.decisions, decisions, strict=False)
    }
    block = build_staged_block(
        variant,
        given,
        linked,
        nominal.values,
        start,
        bounds,
        Discretisation(mesh, fitted, power, cuts),
        cases,
    )
    for number, (disjunct, (problem, policy)) in enumerate(
        zip(block.case.values(), starts, strict=True)
    ):
        values = _start_of(problem, policy, mesh)[0]
        _assign(
            disjunct,
            values,
            lambda variable, value: variable.set_value(value, skip_validation=True),
        )
        disjunct.indicator_var.set_value(not number)
    totals = next(iter(block.perishlot.parts.cases.values())).equations
    settle([equation for equation in totals if equation.variable.value is None])
    return block


def problem_of(block: Any, rows: Rows) -> Problem:
    """The problem of a `block`, whose inputs now have the values of the one row in `rows`."""
    variant = block.perishlot.variant
    shape = next(variants(rows))[0].shape
    is_covered = set(shape.points) <= set(variant.shape.points)
    if not (is_covered and np.all(np.array(shape.features) <= variant.shape.features)):
        raise ValueError(f"the Params of {block.name} have changed its cases; rebuild the block")
    return _problem(variant._replace(model=rows.model), rows)


@np.errstate(all="ignore")
def cases_alone(block: Any, problem: Problem) -> tuple[Columns, Columns]:
    """For a `block` with this `problem`: each case's best by itself, and all the local optima."""
    optima = local_optima(problem)
    best = _best_by_case(optima)
    cases = [case.values for case in block.perishlot.cases.values()]
    if best.keys() - set(cases) and not block.perishlot.linked:
        raise ValueError(_LACKS_A_CASE.format(block.name))
    figures = [figures_of(problem, best[case]) if case in best else {} for case in cases]
    columns = {
        name: np.array([each.get(name, np.nan) for each in figures])
        for name in ("T", "t1", "Q", "max_stock", "cost")
    }
    columns["row"] = np.zeros(len(cases), int)
    columns["status"] = np.array(
        [
            "infeasible"
            if case not in best
            else "unbounded"
            if runaway(problem, best[case].policy)
            else "optimal"
            for case in cases
        ]
    )
    places = [
        (cases.index(case), *(figures_of(problem, each)[name] for name in ("T", "t1")))
        for each in optima
        if (case := tuple(map(int, each.policy.cases[0]))) in cases
        and not runaway(problem, each.policy)
    ]
    return columns, dict(zip(("case", "T", "t1"), np.reshape(places, (-1, 3)).T, strict=True))


def _policy_in(disjunct: Any, problem: Problem, read: Callable[[Any], float]) -> Policies:
    block = disjunct.parent_block()
    case, shooting = block.perishlot.cases[disjunct.index()], problem.kernels.shooting
    own = [read(variable) for variable in (*disjunct.unknowns.values(), *disjunct.results.values())]
    values = (case.sizes[: len(own)] * own).tolist()
    count = len(disjunct.unknowns)
    results = dict(zip(map(id, shooting.system.results), values[count:], strict=True))
    unknowns = values[:count] + [read(block.component(name)) for name in block.perishlot.decisions]
    unknowns += [results[id(each)] for each in shooting.guessed]
    return Policies(problem.tidied(np.array([unknowns])), np.array([case.values], float))


@np.errstate(all="ignore")
def restart(
    disjunct: Any,
    problem: Problem,
    read: Callable[[Any], float],
    write: Callable[[Any, float], None],
) -> None:
    """Makes a `disjunct`'s own variables fit its block's T and its `problem`'s inputs.

    The two functions `read` and `write` the value of a variable.
    """
    block = disjunct.parent_block()
    policy, cycle = _policy_in(disjunct, problem, read), read(block.T)
    factor = cycle / problem.cycle_lengths(policy.unknowns)[0]
    stretches = (np.arange(len(problem.lower)) < problem.stages) | problem.is_amount
    policy = policy._replace(unknowns=policy.unknowns * np.where(stretches, factor, 1))
    is_held = np.ones((1, len(problem.kernels.switch_rows)), bool)
    policy = projected(problem, policy, is_held).policies
    if abs(factor - 1) > 1e-3:
        at_cycle = problem.with_cycle(problem.cycle_lengths(policy.unknowns)[0])
        policy = best.policy if (best := descended(at_cycle, policy)) else policy
    problem.use_cuts(np.trim_zeros(np.array(block.perishlot.discretisation.cuts)))
    problem.waves = block.perishlot.discretisation.fitted.waves
    values = _start_of(problem, policy, block.perishlot.discretisation.mesh)[0]
    if np.isfinite(values).all():
        _assign(disjunct, values, write)
        decisions = policy.unknowns[0, len(disjunct.unknowns) :]
        for name, value in zip(block.perishlot.decisions, decisions, strict=False):
            write(block.component(name), value)
        write(block.T, problem.cycle_lengths(policy.unknowns)[0])


@np.errstate(all="ignore")
def staged_doubts(block: Any, problem: Problem) -> Iterator[str]:
    """Why the solution in a `block` with this `problem` may not be trusted."""
    known = {case.values for case in block.perishlot.cases.values()}
    if block.perishlot.linked and _best_by_case(local_optima(problem)).keys() - known:
        yield _LACKS_A_CASE.format(block.name)
    disjunct = next(case for case in block.case.values() if case.binary_indicator_var.value)
    optimum = settled(problem, _policy_in(disjunct, problem, lambda variable: variable.value))
    exact = figures_of(problem, optimum)
    error = abs(exact["cost"] - block.perishlot.as_built.cost())
    is_accurate = error <= 1e-6 * abs(exact["cost"]) + 1e-8 * optimum.magnitude
    if not (
        is_accurate
        and optimum.is_feasible
        and math.isclose(exact["Q"], block.Q.value, rel_tol=1e-5)
    ):
        yield f"a finer mesh changes the figures of {block.name}; rebuild it with more nodes"
    if not math.isclose(
        exact["max_stock"], block.max_stock.value, rel_tol=1e-5, abs_tol=1e-8 * exact["Q"]
    ):
        yield f"the peak of the stock of {block.name} has moved; set cycle.max_stock in its model"
