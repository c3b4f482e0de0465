"""Our blocks as they stand in a user's model: their inputs, their sizes and their accuracy."""

from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from pyomo.core import value
from pyomo.core.expr import identify_variables, replace_expressions

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.cycle.blocks.builder import BLOCK_TOTALS
from perishlot.formulations.cycle.blocks.record import Record, Unit
from perishlot.formulations.cycle.costs import term_names
from perishlot.formulations.cycle.scales import cycle_limits
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.scenarios import scenarios_from
from perishlot.formulations.inputs.validation import fault_message, find_faults
from perishlot.formulations.stages.block import StagedRecord
from perishlot.solvers.bridge.reading.symbolic_model import SymbolicModel, starting_value
from perishlot.solvers.core.curves.following import FOLLOWED_WAVES, followed
from perishlot.solvers.embedded.changes import has_own_integrals
from perishlot.solvers.engines.routing import evaluate_rows
from perishlot.solvers.engines.stages import problem_of, staged_doubts

# What a table's answer says of a block, beside its times.
AMOUNTS = ("Q", "max_stock", "cost", *BLOCK_TOTALS, "discarded", "unit_cost_paid")
# Each unit of a variable, as powers of its block's T, Q and cost.
_POWERS: dict[Unit, tuple[int, int, int]] = {
    "time": (1, 0, 0),
    "amount": (0, 1, 0),
    "area": (1, 1, 0),
    "money": (1, 0, 1),
    "cost": (0, 0, 1),
}


def nominal_value(expression: Expr) -> float:
    """An expression's value at the variables' values, or within their bounds if they have none."""
    unset = {id(v): starting_value(v) for v in identify_variables(expression) if v.value is None}
    return float(value(replace_expressions(expression, unset) if unset else expression))


def is_item(block: Any) -> bool:
    """Whether a Pyomo `block` is one that `item.block()` built."""
    return isinstance(getattr(block, "perishlot", None), Record)


def is_staged(item: Any) -> bool:
    """Whether the block `item` holds a collocation of stages, and not the usual cycle's sums."""
    return isinstance(item.perishlot, StagedRecord)


def amounts_of(item: Any) -> list[Any]:
    """The variables of the block `item` that are 0 if it orders nothing."""
    figures = item.perishlot.parts.figures
    return [figures[name] for name in AMOUNTS if name in figures]


class VariableSizes:
    """The typical size of each variable of a `model`, near any point.

    Those of the `items` differ by many orders of magnitude, so each follows its own block.
    """

    def __init__(self, model: SymbolicModel, items: list[Any]) -> None:
        leaders = [item.component(name) for item in items for name in ("T", "Q", "cost")]
        self._leaders = np.array([model.position(v) if model.has(v) else -1 for v in leaders])
        self._fixed_values = np.array([starting_value(variable) for variable in leaders])
        self._least = np.array(
            [(0, 1e-8 * item.perishlot.bounds["Q"][1], item.perishlot.magnitude) for item in items]
        )
        placed = [
            (model.position(variable), number, *_POWERS[unit])
            for number, item in enumerate(items)
            for variable, unit in item.perishlot.parts.units
            if unit in _POWERS and model.has(variable)
        ]
        self._positions, self._owners, *powers = np.reshape(placed, (-1, 5)).astype(int).T
        self._powers = np.column_stack(powers)

    def __call__(self, x: Array) -> Array:
        """The sizes near the point `x`."""
        now = np.where(self._leaders >= 0, np.append(x, 0)[self._leaders], self._fixed_values)
        leaders = np.maximum(np.abs(now).reshape(-1, 3), self._least)
        typical = np.prod(leaders[self._owners] ** self._powers, axis=1)
        sizes = np.maximum(np.abs(x), 1)
        sizes[self._positions] = np.maximum(np.abs(x[self._positions]), typical)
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


def _at_our_bounds(item: Any) -> Iterator[Any]:
    """The variables of a block that touch a bound which we set, and the user did not."""

    def touches(variable: Any, bound: float) -> bool:
        return bool(abs(variable.value - bound) < 1e-3 * abs(bound) and not variable.fixed)

    record = item.perishlot
    for name, pair in record.bounds.items():
        variable = item.component(name)
        for ours, current in zip(pair, variable.bounds, strict=True):
            if ours == current and touches(variable, ours):
                yield variable
    # Lengths and shares of Q got the bound of T or Q, and keep it if the user raises that.
    as_built = {id(variable): high for variable, (_, high) in record.as_built.variables}
    for variable, unit in record.parts.units:
        whole, high = {"time": item.T, "amount": item.Q}.get(unit), as_built[id(variable)]
        if whole is not None and high == as_built[id(whole)] != whole.ub:
            is_raised = whole.ub is None or whole.ub > high
            if is_raised and variable.ub == high and touches(variable, high):
                yield variable


def _inaccurate(group: list[Any], rows: Rows) -> Array:
    """For each block in a `group`, whether a finer quadrature of its row gives other figures."""
    held = {
        name: np.array([item.perishlot.parts.figures[name].value for item in group], float)
        for name in ("T", "t1", "Q", *BLOCK_TOTALS)
    }
    t1 = np.where(rows.p.shortages == "none", held["T"], np.clip(held["t1"], 0, held["T"]))
    exact = evaluate_rows(rows, {"T": held["T"], "t1": t1, "Q": held["Q"]})
    cost = np.array([item.perishlot.as_built.cost() for item in group])
    size = sum(np.abs(exact[name]) for name in term_names(exact))
    agrees = np.abs(exact["cost"] - cost) <= 1e-6 * np.abs(exact["cost"]) + 1e-8 * size
    for name, unit in ({"Q": "amount"} | BLOCK_TOTALS).items():
        typical = exact["Q"] * (held["T"] if unit == "area" else 1)
        agrees &= np.abs(exact[name] - held[name]) <= 1e-5 * np.fmax(np.abs(exact[name]), typical)
    return np.asarray(~agrees)


def doubts(items: list[Any]) -> Iterator[str]:
    """Why the solution that the blocks hold may not be trusted."""
    for item in items:
        for variable in _at_our_bounds(item):
            yield (
                f"{variable.name} is at a bound that was set when the block was built, so "
                "the model is unbounded, or the block must be rebuilt for its new inputs"
            )
    # Equations that a user has rewritten have no finer form to be checked against.
    items = list(filter(has_own_integrals, items))
    for item in filter(is_staged, items):
        for _, rows in current_rows([item]):
            yield from staged_doubts(item, problem_of(item, rows))
    for group, rows in current_rows([item for item in items if not is_staged(item)]):
        for row in np.flatnonzero(_inaccurate(group, rows)):
            yield (
                f"a finer quadrature changes the figures of {group[row].name}; rebuild it "
                "with more nodes"
            )
