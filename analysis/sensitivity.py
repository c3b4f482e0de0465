"""Every item solved again with one input moved at a time, or two together, all in one batch."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from perishlot.analysis.input_warnings import issue_warnings, with_warnings
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.definitions.declarations import COSTLESS
from perishlot.formulations.inputs.horizon_rules import ORDER_COUNT
from perishlot.formulations.inputs.scenarios import Faults, Scenarios, is_set, repeated
from perishlot.formulations.inputs.validation import find_faults, one_of
from perishlot.solvers.core.grouping import concatenated, taken
from perishlot.solvers.tables.results import Results, result_columns, solve_scenarios
from perishlot.solvers.tables.workers import Workers

DEFAULT_CHANGES = (-40.0, -20.0, 20.0, 40.0)
_MOVE, _SECOND = ("parameter", "change_percent", "value"), "second_"

ParameterValues = Mapping[str, Sequence[float]] | Sequence[float] | None


def _finite(numbers: Any, what: str) -> Array:
    try:
        array = np.atleast_1d(np.asarray(numbers, float))
    except (TypeError, ValueError):
        array = np.array([])
    if array.ndim != 1 or not len(array) or not np.isfinite(array).all():
        raise ValueError(f"{what} must be a list of finite numbers, not {numbers!r}")
    return array


def _targets(
    scenarios: Scenarios, parameters: Iterable[str] | None, values: ParameterValues
) -> dict[str, Array | None]:
    """For each input to move, its given values, or None if it moves by percentages."""
    if isinstance(parameters, Mapping):
        parameters, values = None, parameters
    names = [parameters] if isinstance(parameters, str) else list(parameters or ())
    if values is not None and not isinstance(values, Mapping):
        if not names:
            raise ValueError("values need the parameters that they are for")
        values = dict.fromkeys(names, values)
    targets: dict[str, Array | None] = dict.fromkeys(names)
    targets |= {
        name: _finite(numbers, f"the values of {name}") for name, numbers in (values or {}).items()
    }
    numeric = [name for name, declared in scenarios.catalogue.inputs.items() if declared.is_number]
    for name in targets:
        if name not in numeric:
            raise ValueError(f"the parameter {name!r} {one_of(str(name), numeric)}")
    return targets or {
        name: None for name in scenarios.given if name in numeric and name not in COSTLESS
    }


def _moves(
    scenarios: Scenarios, name: str, values: Array | None, changes: Array, named: bool
) -> dict[str, Array]:
    base = scenarios.column(name)
    takes_it = np.zeros(len(scenarios), bool)
    for model in (
        candidate for candidate in scenarios.catalogue.models.values() if name in candidate.inputs
    ):
        its_rows = scenarios.models == model.name
        takes_it |= its_rows
        if named:
            base = np.where(its_rows & np.isnan(base), model.inputs[name].default, base)
    if name in scenarios.choices:
        base = np.where(np.isnan(scenarios.choices[name][:, 0]), base, np.nan)
    movable = takes_it & (values is not None or (np.isfinite(base) & (base != 0)))
    if named and not movable.any() and len(find_faults(scenarios)) < len(scenarios):
        state = "chosen" if name in scenarios.choices else "0 or not set"
        cause = (
            f"is {state}, so no percentage moves it; give values"
            if takes_it.any()
            else "is not an input of these models"
        )
        raise ValueError(f"the parameter {name} {cause}")
    steps = changes if values is None else values
    row = np.repeat(np.flatnonzero(movable), len(steps))
    step = np.tile(steps, movable.sum())
    return {
        "row": row,
        "parameter": repeated(name, len(row)),
        "change_percent": step if values is None else _percent(step, base[row]),
        "value": base[row] * (1 + step / 100) if values is None else step,
    }


@np.errstate(all="ignore")
def _percent(moved: Array, base: Array) -> Array:
    change = 100 * (moved - base) / np.abs(base)
    return np.where(np.isfinite(change), change, np.nan)


def _pairs(first: Columns, second: Columns) -> Columns:
    """Each of the `first` moves with each of the `second` that is of the same row."""
    positions = (pd.DataFrame({"row": moves["row"]}).reset_index() for moves in (first, second))
    pairs = pd.merge(*positions, on="row").sort_values(["index_x", "index_y"])
    others = taken(second, pairs["index_y"].to_numpy())
    return taken(first, pairs["index_x"].to_numpy()) | {_SECOND + key: others[key] for key in _MOVE}


def _apply(batch: Scenarios, parameters: Array, values: Array, names: Iterable[str]) -> None:
    """Gives each row of a `batch` one of the `values` for its entry of the `parameters`."""
    # A supplier's whole list moves with its first price.
    breaks, cost = batch.column("price_breaks"), batch.column("unit_cost")
    for row in np.flatnonzero((parameters == "unit_cost") & is_set(breaks) & (cost > 0)):
        factor = float(values[row] / cost[row])
        breaks[row] = tuple((quantity, price * factor) for quantity, price in breaks[row])
    for position, uncertainty in batch.uncertain.items():
        batch.uncertain[position] = uncertainty.moved(parameters[position], values[position])
    for name in names:
        batch.given[name] = np.where(parameters == name, values, batch.column(name))
        if name in batch.choices:
            batch.choices[name][parameters == name] = np.nan


class Sensitivity(NamedTuple):
    """A sensitivity `table`, with the item of each row in `items`, and the items' `faults`."""

    table: pd.DataFrame
    items: Array
    faults: Faults


def sensitivity_of(
    scenarios: Scenarios,
    workers: Workers,
    parameters: Iterable[str] | None = None,
    changes: Sequence[float] = DEFAULT_CHANGES,
    values: ParameterValues = None,
    announce: Callable[[int], None] | None = None,
    *,
    warns: bool = False,
    together: bool = False,
) -> Sensitivity:
    """The `scenarios` solved again by the `workers`, with each of the `parameters` moved.

    `changes`, `values` and `together` are as in `perishlot.sensitivity`. An invalid item gets one
    row, which says so. `announce` is told the number of solves. If it `warns`, it does so of the
    unmoved items.
    """
    count = len(scenarios)
    percents = _finite(changes, "changes")
    named = bool(parameters) or values is not None
    targets = _targets(scenarios, parameters, values)
    unmoved = {"row": np.arange(count), "parameter": repeated("", count)}
    unmoved |= dict.fromkeys(("change_percent", "value"), np.full(count, np.nan))
    singles = [_moves(scenarios, name, own, percents, named) for name, own in targets.items()]
    prefixes = ("", _SECOND) if together else ("",)
    if together:
        if not named or len(singles) != 2:
            raise ValueError("to move inputs together, name just two parameters")
        unmoved |= {_SECOND + key: unmoved[key] for key in _MOVE}
        singles = [_pairs(*singles)]
    moves = concatenated([unmoved, *singles])
    if announce:
        announce(len(moves["row"]))
    batch = replace(scenarios, extras={}).take(moves["row"])
    for prefix in prefixes:
        _apply(batch, moves[prefix + "parameter"], moves[prefix + "value"], targets)
    # The unmoved items lead the batch, so its one validation is theirs too.
    results = solve_scenarios(batch, workers)
    best = results.best
    faults = {row: row_faults for row, row_faults in results.faults.items() if row < count}
    if warns:
        issue_warnings(with_warnings(Results(scenarios, {}, taken(best, np.arange(count)), {})))
    figures = result_columns(best)

    columns = {"name": batch.names}
    columns |= {prefix + key: moves[prefix + key] for prefix in prefixes for key in _MOVE}
    columns |= {key: figures[key] for key in ("status", "case", "T", "t1", "Q", "objective")}
    for key in ("T", "Q", "objective"):
        columns[f"{key}_change_percent"] = _percent(figures[key], figures[key][moves["row"]])
    decided = [name for name in figures if name.startswith(CHOSEN)]
    decided += [ORDER_COUNT] if ORDER_COUNT in best else []
    columns |= {key: figures[key] for key in ("max_stock", *decided, "message")}
    is_valid = best["status"][moves["row"]] != "invalid"
    shown = np.flatnonzero((moves["parameter"] != "") == is_valid)
    shown = shown[np.argsort(moves["row"][shown], kind="stable")]
    return Sensitivity(pd.DataFrame(taken(columns, shown)), moves["row"][shown], faults)
