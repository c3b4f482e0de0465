"""Our blocks as they stand in a user's model: their inputs, their sizes and their accuracy."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import Block, Constraint, Var, value
from pyomo.core.expr import identify_variables, replace_expressions
from pyomo.gdp import Disjunct

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.cycle.blocks.item_block import OWN_CONSTRAINTS, Record
from perishlot.formulations.cycle.costs import term_names
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import scenarios_from
from perishlot.formulations.inputs.validation import fault_message, find_faults
from perishlot.formulations.stages.block import StagedRecord
from perishlot.solvers.bridge.reading.symbolic_model import SymbolicModel, starting_value
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES, followed
from perishlot.solvers.engines.routing import evaluate_rows
from perishlot.solvers.engines.stages import problem_of, staged_doubts


def nominal_value(expression: Expr) -> float:
    """Its value at the variables' current values, or within their bounds where they have none."""
    unset = {id(v): starting_value(v) for v in identify_variables(expression) if v.value is None}
    return float(value(replace_expressions(expression, unset) if unset else expression))


def is_item(block: Any) -> bool:
    """Whether a Pyomo `block` is one that `item.block()` built."""
    return isinstance(getattr(block, "perishlot", None), Record)


def is_staged(item: Any) -> bool:
    """Whether the block `item` holds a collocation of stages, and not the usual cycle's sums."""
    return isinstance(item.perishlot, StagedRecord)


def variable_sizes(model: SymbolicModel, items: list[Any], x: Array) -> Array:
    """The typical size of each variable of a `model` near `x`.

    Those of the `items` differ by many orders of magnitude, so each follows its own block.
    """
    sizes = np.maximum(np.abs(x), 1)
    positions = {id(variable): k for k, variable in enumerate(model.variables[: len(x)])}

    def size_now(variable: Any) -> float:
        position = positions.get(id(variable))
        return abs(starting_value(variable) if position is None else float(x[position]))

    for item in items:
        time = size_now(item.T)
        quantity = max(size_now(item.Q), 1e-8 * item.perishlot.bounds["Q"][1])
        typical = {
            **dict.fromkeys(("T", "t1", "run_time"), time),
            **dict.fromkeys(("Q", "max_stock", "surplus"), quantity),
            "cost": max(size_now(item.cost), item.perishlot.magnitude),
        }
        for name, size in typical.items():
            if (position := positions.get(id(item.component(name)))) is not None:
                sizes[position] = size
    return np.asarray(sizes)


def current_inputs(item: Any) -> dict[str, Any]:
    """The inputs of the block `item`, with its Params and variables as they stand."""
    record = item.perishlot
    inputs = record.words | {name: nominal_value(item.component(name)) for name in record.numbers}
    if "price_breaks" in inputs:
        pairs = zip(item.break_quantity.values(), item.break_cost.values(), strict=True)
        inputs["price_breaks"] = tuple((value(quantity), value(cost)) for quantity, cost in pairs)
    return dict(inputs)


def as_it_stands(model: Model) -> Model:
    """A block's `model`, made new if its own functions may use a Param that has changed."""
    return model.as_users() if model.reads is None else model


def current_rows(items: list[Any]) -> Iterator[tuple[list[Any], Rows]]:
    """The blocks with their Params as they stand, model by model."""
    groups = defaultdict(list)
    for item in items:
        groups[item.perishlot.model].append(item)
    for model, group in groups.items():
        scenarios = scenarios_from(as_it_stands(model), [current_inputs(item) for item in group])
        faults = find_faults(scenarios)
        for row, row_faults in faults.items():
            if not group[row].perishlot.linked:
                raise ValueError(fault_message(group[row].name, row_faults))
        valid = [row for row in range(len(group)) if row not in faults]
        if valid:
            yield [group[row] for row in valid], scenarios.rows(np.array(valid))


def has_all_constraints(item: Any) -> bool:
    """Whether the user has deactivated none of the constraints of the block `item`."""
    return all(row.active for row in item.component_data_objects(Constraint, descend_into=Disjunct))


def is_pristine(item: Any) -> bool:
    """Whether a block allows just what its item does: nothing is added to it, fixed or narrowed."""
    rows = item.component_data_objects(Constraint, descend_into=(Block, Disjunct))
    variables = list(item.component_data_objects(Var, descend_into=(Block, Disjunct)))
    bounds = item.perishlot.bounds
    return (
        all(row.active and row.parent_component().local_name in OWN_CONSTRAINTS for row in rows)
        and not any(variable.fixed for variable in variables)
        and all(item.component(name).bounds == pair for name, pair in bounds.items())
    )


def with_many_waves(items: list[Any]) -> Iterator[Any]:
    """The blocks among these `items` that may have a local optimum in each of several waves."""
    for group, rows in current_rows([item for item in items if item.perishlot.model.is_users]):
        for row, item in enumerate(group):
            own = rows.take(np.array([row]))
            if is_staged(item):
                wavelength = problem_of(item, own).wavelength
            else:
                wavelength = followed(own, cycle_limits(own.p)[1], FOLLOWED_WAVES[0])[0].wavelength[
                    0
                ]
            if wavelength < np.inf:
                yield item


def doubts(items: list[Any]) -> Iterator[str]:
    """Why the solution that the blocks hold may not be trusted."""
    for item in items:
        for name, pair in item.perishlot.bounds.items():
            variable = item.component(name)
            for ours, current in zip(pair, variable.bounds, strict=True):
                touched = ours == current and abs(variable.value - ours) < 1e-3 * abs(ours)
                if touched and not variable.fixed:
                    yield (
                        f"{variable.name} is at a bound that was set when the block was built, so "
                        "the model is unbounded, or the block must be rebuilt for its new inputs"
                    )
    for item in filter(is_staged, items):
        for _, rows in current_rows([item]):
            yield from staged_doubts(item, problem_of(item, rows))
    for group, rows in current_rows([item for item in items if not is_staged(item)]):
        held = {
            n: np.array([item.component(n).value for item in group], float)
            for n in ("T", "t1", "Q", "cost")
        }
        t1 = np.where(rows.p.shortages == "none", held["T"], np.clip(held["t1"], 0, held["T"]))
        exact = evaluate_rows(rows, held | {"t1": t1})
        size = sum(np.abs(exact[name]) for name in term_names(exact))
        agrees = np.abs(exact["cost"] - held["cost"]) <= 1e-6 * np.abs(exact["cost"]) + 1e-8 * size
        agrees &= np.abs(exact["Q"] - held["Q"]) <= 1e-5 * exact["Q"]
        for row in np.flatnonzero(~agrees):
            yield (
                f"a finer quadrature changes the figures of {group[row].name}; rebuild it "
                "with more nodes"
            )
