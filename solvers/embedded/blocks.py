"""What the batch driver knows about blocks: their starts, possible cases and accuracy."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
from pyomo.core import Block, Constraint, Var, value
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.gdp import Disjunct

from perishlot.formulations.aliases import Array, Columns, Expr
from perishlot.formulations.cycle.blocks.item_block import (
    DEFINED,
    IDLE,
    OWN_CONSTRAINTS,
    Record,
    build_block,
)
from perishlot.formulations.cycle.costs import term_names
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.cycle.scales import cycle_limits, time_scales
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.inputs.choices import Choose, narrowed
from perishlot.formulations.inputs.rows import CHOSEN, Rows
from perishlot.formulations.inputs.scenarios import Scenarios, scenarios_from
from perishlot.formulations.inputs.validation import fault_message, find_faults
from perishlot.solvers.bridge.reading.symbolic_model import (
    SymbolicModel,
    middle_value,
    starting_value,
)
from perishlot.solvers.grouping import taken
from perishlot.solvers.search.driver import local_optima, solve_rows
from perishlot.solvers.search.given_policies import evaluate_rows
from perishlot.solvers.search.newton.convergence import LEVELS

# A block is not refined as it is solved, so it gets more nodes than a table starts with.
_BLOCK_RULE = Rule(16)


def nominal_value(expression: Expr) -> float:
    """Its value at the variables' current values, or within their bounds where they have none."""
    unset = {id(v): starting_value(v) for v in identify_variables(expression) if v.value is None}
    return float(value(replace_expressions(expression, unset) if unset else expression))


def nominal_inputs(linked: Mapping[str, Expr]) -> Iterator[dict[str, float]]:
    """Values to build a block at, in order of preference, as the first may leave it no demand.

    Whole numbers start in the middle of their ranges, where no input is switched off.
    """
    variables = [of for expression in linked.values() for of in identify_variables(expression)]
    middles = {id(of): middle_value(of) for of in variables}
    is_open = {id(of): of.value is None or (of.is_integer() and not of.fixed) for of in variables}
    tops = {id(of): middles[id(of)] if of.ub is None else of.ub for of in variables}
    for values in ({key: of for key, of in middles.items() if is_open[key]}, middles, tops):
        yield {name: float(value(replace_expressions(of, values))) for name, of in linked.items()}


def _start(rows: Rows, best: Columns) -> Columns:
    """The item's own optimum or, if it has none, a policy on the scale of its inputs."""
    if best["status"][0] == "optimal":
        return best
    cycle = np.minimum(time_scales(rows.p).stock, cycle_limits(rows.p)[1])
    return evaluate_rows(rows, cycle, cycle / np.where(rows.p.shortages == "none", 1, 2))


def item_block(
    model: Model,
    given: Mapping[str, Any],
    linked: Mapping[str, Expr],
    nodes: int | None,
) -> Any:
    rows = scenarios_from(model, [given]).rows(np.array([0]))
    best = solve_rows(rows).best
    if best["status"][0] == "invalid":
        raise ValueError(best["message"][0])
    if rows.choices:
        ranges = narrowed(rows).rows.choices
        linked = {**linked, **{name: Choose(*of[0].tolist()) for name, of in ranges.items()}}
        given = {**given, **{name: float(best[CHOSEN + name][0]) for name in ranges}}
    found = _start(rows.as_chosen(best), best)
    start = {name: float(found[name][0]) for name in ("T", "t1", "Q", "max_stock", "cost")}
    stocked = start["Q"] - float(found["backlog"][0])
    start["run_time"] = stocked / float(rows.as_chosen(best).p.production_rate[0])
    start["surplus"] = float(found["discarded"][0])
    start["magnitude"] = sum(abs(float(found[name][0])) for name in term_names(found)) or 1.0
    if not np.isfinite(list(start.values())).all():
        raise ValueError(f"no block can be built: {best['message'][0]}")
    level = int(best["level"][0])
    rule: Rule = LEVELS[level].solve if level else _BLOCK_RULE
    block = build_block(model, given, linked, start, rule._replace(nodes=nodes or rule.nodes))
    holding = next((case for case in block.case.values() if holds_now(case)), None)
    for case in block.case.values():
        case.indicator_var.set_value(case is holding)
    return block


def holds_now(disjunct: Any, tolerance: float = 1e-9) -> bool:
    """Whether the variables' current values lie in a case."""
    block = disjunct.parent_block()
    for group, size in ((disjunct.region, block.T.value), (disjunct.tier, block.Q.value)):
        for row in group.values():
            sides = [nominal_value(side) for side in row.expr.args]
            if sides[0] > sides[1] + tolerance * size:
                return False
    return True


def is_item(block: Any) -> bool:
    return isinstance(getattr(block, "perishlot", None), Record)


def variable_sizes(model: SymbolicModel, items: list[Any], x: Array) -> Array:
    """The typical size of each variable; those of items differ by many orders of magnitude."""
    sizes = np.maximum(np.abs(x), 1)
    at = {id(variable): k for k, variable in enumerate(model.variables[: len(x)])}
    for item in items:
        now = {
            name: abs(x[at[id(variable)]] if id(variable) in at else starting_value(variable))
            for name, variable in (("T", item.T), ("Q", item.Q), ("cost", item.cost))
        }
        cost = max(now["cost"], item.perishlot.magnitude)
        quantity = max(now["Q"], 1e-8 * item.perishlot.bounds["Q"][1])
        typical = (item.T, now["T"]), (item.t1, now["T"]), (item.cost, cost)
        extra = (item.component("run_time"), now["T"]), (item.component("surplus"), quantity)
        for variable, size in (*typical, *extra, (item.Q, quantity), (item.max_stock, quantity)):
            if id(variable) in at:
                sizes[at[id(variable)]] = size
    return np.asarray(sizes)


def _current_inputs(item: Any) -> dict[str, Any]:
    record = item.perishlot
    inputs = record.words | {name: nominal_value(item.component(name)) for name in record.numbers}
    if "price_breaks" in inputs:
        pairs = zip(item.break_quantity.values(), item.break_cost.values(), strict=True)
        inputs["price_breaks"] = tuple((value(quantity), value(cost)) for quantity, cost in pairs)
    return dict(inputs)


def _as_it_stands(model: Model) -> Model:
    """An item's own functions may use a Param that has changed, so they compile anew."""
    return model.as_users() if model.reads is None else model


def current_rows(items: list[Any]) -> Iterator[tuple[list[Any], Rows]]:
    """The blocks with their Params as they stand, model by model."""
    groups = defaultdict(list)
    for item in items:
        groups[item.perishlot.model].append(item)
    for model, group in groups.items():
        scenarios = scenarios_from(_as_it_stands(model), [_current_inputs(item) for item in group])
        faults = find_faults(scenarios)
        for row, found in faults.items():
            if not group[row].perishlot.linked:
                raise ValueError(fault_message(group[row].name, found))
        valid = [row for row in range(len(group)) if row not in faults]
        if valid:
            yield [group[row] for row in valid], scenarios.rows(np.array(valid))


def _scenarios_at(items: list[Any], lines: list[Array]) -> Scenarios:
    """Blocks of one model, each under its own lines of linked inputs and then T."""
    each = scenarios_from(
        _as_it_stands(items[0].perishlot.model), [_current_inputs(of) for of in items]
    )
    owner = np.repeat(np.arange(len(items)), [len(of) for of in lines])
    scenarios = each.take(owner)
    for k, (item, its) in enumerate(zip(items, lines, strict=True)):
        for name, values in zip(item.perishlot.linked, its.T, strict=False):
            scenarios.given[name][owner == k] = values
    return scenarios


def _answers(items: list[Any], lines: list[Array]) -> Columns:
    scenarios, cycle = _scenarios_at(items, lines), np.concatenate([of[:, -1] for of in lines])
    found = {
        name: np.full(len(cycle), np.nan) for name in ("T", "t1", *DEFINED, "packs", "run_time")
    }
    may_idle = np.repeat([IDLE in item.case for item in items], [len(of) for of in lines])
    demands = (scenarios.column(name) for name in ("demand_rate", "demand_slope"))
    is_idle = may_idle & ~(np.fmax(*demands) > 0)
    is_sound = np.concatenate([np.isfinite(of[:, :-1]).all(axis=1) for of in lines]) & ~is_idle
    found["status"] = np.where(is_idle, "idle", "invalid").astype(object)
    valid = np.setdiff1d(np.flatnonzero(is_sound), list(find_faults(scenarios))).astype(int)
    if len(valid):
        rows = scenarios.rows(valid)
        own = rows.p.cycle_length
        clashes = (cycle[valid] <= 0) | (np.abs(cycle[valid] / own - 1) > 1e-9)
        rows = rows.with_values(
            cycle_length=np.where(np.isnan(cycle[valid]) | clashes, own, cycle[valid])
        )
        best = solve_rows(rows).best
        best["status"][clashes] = "infeasible"
        best["packs"] = best["Q"] / rows.p.pack_size
        best["run_time"] = (best["Q"] - best["backlog"]) / rows.p.production_rate
        for name in found:
            found[name][valid] = best[name]
    return found


def responses(questions: list[tuple[Any, Array]]) -> list[Columns]:
    """Each block's own optimum under lines of values: its linked inputs, and then T or NaN.

    The status is `idle` where no demand is left.
    """
    groups, found = defaultdict(list), {}
    for number, (item, _) in enumerate(questions):
        groups[item.perishlot.model].append(number)
    for numbers in groups.values():
        # NaN never equals itself, so it would keep equal lines apart.
        distinct = [
            np.unique(
                np.nan_to_num(questions[k][1], nan=-np.inf, neginf=-np.inf),
                axis=0,
                return_inverse=True,
            )
            for k in numbers
        ]
        lines = [np.where(of == -np.inf, np.nan, of) for of, _ in distinct]
        answers, first = _answers([questions[k][0] for k in numbers], lines), 0
        for number, (its, which) in zip(numbers, distinct, strict=True):
            found[number], first = taken(answers, first + which.ravel()), first + len(its)
    return [found[number] for number in range(len(questions))]


class Alone(NamedTuple):
    """A block by itself: its answer, that of each case, all local optima, and its longest T."""

    best: Columns
    cases: Columns
    optima: Columns
    longest: float


def own_optima(items: list[Any]) -> dict[int, Alone]:
    """By id of block, for those whose inputs are valid as they stand."""
    found = {}
    for group, rows in current_rows(items):
        (best, cases), optima = solve_rows(rows, every_case=True), local_optima(rows)
        longest = np.where(rows.p.shortages == "none", rows.p.shelf_life, np.inf)
        longest = np.minimum(longest, cycle_limits(rows.p)[1])
        for row, item in enumerate(group):
            own = (taken(of, of["row"] == row) for of in (cases, optima))
            found[id(item)] = Alone(taken(best, row), next(own), next(own), longest[row])
    return found


def is_whole(item: Any) -> bool:
    """Whether the user has deactivated none of its constraints."""
    return all(row.active for row in item.component_data_objects(Constraint, descend_into=Disjunct))


def is_pristine(item: Any) -> bool:
    """Whether a block allows just what its item does: nothing is added to it, fixed or narrowed."""
    rows = item.component_data_objects(Constraint, descend_into=(Block, Disjunct))
    variables = list(item.component_data_objects(Var, descend_into=(Block, Disjunct)))
    bounds = item.perishlot.bounds
    return (
        all(row.active and row.parent_component().local_name in OWN_CONSTRAINTS for row in rows)
        and not any(of.fixed for of in variables)
        and all(item.component(name).bounds == pair for name, pair in bounds.items())
    )


def doubts(items: list[Any]) -> Iterator[str]:
    """Why the solution that the blocks hold may not be trusted."""
    for item in items:
        for name, pair in item.perishlot.bounds.items():
            variable = item.component(name)
            for ours, current in zip(pair, variable.bounds, strict=True):
                touched = ours == current and abs(variable.value - ours) < 1e-3 * abs(ours)
                if touched and not variable.fixed:
                    yield (
                        f"{variable.name} is at a bound of the block's own, so the model is "
                        "unbounded, or the block must be rebuilt for its new inputs"
                    )
    for group, rows in current_rows(items):
        held = {
            n: np.array([item.component(n).value for item in group], float)
            for n in ("T", "t1", "Q", "cost")
        }
        t1 = np.where(rows.p.shortages == "none", held["T"], np.clip(held["t1"], 0, held["T"]))
        exact = evaluate_rows(rows, held["T"], t1, held["Q"])
        size = sum(np.abs(exact[name]) for name in term_names(exact))
        agrees = np.abs(exact["cost"] - held["cost"]) <= 1e-6 * np.abs(exact["cost"]) + 1e-8 * size
        agrees &= np.abs(exact["Q"] - held["Q"]) <= 1e-5 * exact["Q"]
        for row in np.flatnonzero(~agrees):
            yield (
                f"a finer quadrature changes the figures of {group[row].name}; rebuild it "
                "with more nodes"
            )
