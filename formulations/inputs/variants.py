"""Rows that are solved as stages: which system each has, and the values of its inputs."""

from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.cycle.ageing import arrival_age
from perishlot.formulations.cycle.costs import OWN_TERM
from perishlot.formulations.definitions.choose import CHOSEN, GIVEN, IS_GIVEN
from perishlot.formulations.definitions.declarations import TIME_LIMITS
from perishlot.formulations.inputs.rows import Rows, structure_of
from perishlot.formulations.stages.roots import Emptying, roots_in
from perishlot.formulations.stages.tracing import Variant, system_of
from perishlot.formulations.stages.two_phases import CycleShape, break_names

_ORDER_LIMITS = ("shelf_life", "min_order", "max_order", "pack_size")
# What an infinite input becomes, since 0 times infinity would be NaN.
_HUGE = 1e30


def _shape_of(rows: Rows, row: int) -> CycleShape:
    p = rows.p
    structure, features = structure_of(int(rows.structure_codes[row]))
    limits = tuple(
        name
        for name in _ORDER_LIMITS
        if 0 < getattr(p, name)[row] < np.inf or (name in rows.model.derived and rows.choices)
    )
    is_elastic, breaks = bool(p.is_elastic[row]), len(p.price_breaks[row])
    return CycleShape(
        structure.points, features, is_elastic, breaks, limits, structure.arrives_aged
    )


def _emptying(variant: Variant, rows: Rows, row: int) -> tuple[Emptying, ...]:
    system = system_of(variant)
    if not system.power_terms:
        return ()
    inputs = {}
    for name in system.inputs.keys() & rows.columns.keys():
        is_chosen = name in rows.choices and not np.isnan(rows.choices[name][row, 0])
        low, high = rows.choices[name][row] if is_chosen else [rows.columns[name][row]] * 2
        inputs[id(system.inputs[name])] = np.array([low]), np.array([high])
    return roots_in(system.power_terms, inputs)


def variants(rows: Rows) -> Iterator[tuple[Variant, Array]]:
    """Each variant among the `rows`, and the positions of its rows."""
    model = rows.model
    worded = [name for name, declared in model.inputs.items() if declared.words]
    if model.own.equations:
        worded = [name for name in worded if model.may_read(name)]
    elif not model.may_read("time_unit"):
        worded.remove("time_unit")
    counts = [name for name, declared in model.inputs.items() if declared.is_count]
    groups = defaultdict(list)
    for row in range(len(rows)):
        words = tuple((name, rows.columns[name][row]) for name in worded)
        words += tuple((name, int(rows.columns[name][row])) for name in counts)
        if model.own.equations:
            variant = Variant(model, words, emptying=_emptying(Variant(model, words), rows, row))
        else:
            variant = Variant(model, words, _shape_of(rows, row))
        groups[variant].append(row)
    return ((variant, np.array(positions)) for variant, positions in groups.items())


def own_figures(rows: Rows) -> tuple[str, ...]:
    """The terms and the decisions that only the equations of these `rows` have."""
    versions = [rows]
    for name in (name for name in rows.choices if rows.model.inputs[name].is_count):
        low, high = rows.choices[name].T
        numbers = range(1, int(np.nanmax(high, initial=1)) + 1)
        # Clipped to the range of each row, and left as they are in rows that do not choose.
        versions = [
            version.with_chosen({name: np.clip(number, np.ceil(low), np.floor(high))})
            for version in versions
            for number in numbers
        ]
    systems = (system_of(variant) for version in versions for variant, _ in variants(version))
    names = dict.fromkeys(name for system in systems for name in system.figures)
    return tuple(name for name in names if name.startswith((OWN_TERM, CHOSEN)))


def input_values(variant: Variant, rows: Rows) -> Columns:
    """For some `rows` of a `variant`, the value of each input of its system, by name.

    A column such as `given:t1` fixes that figure wherever it is not NaN.
    """
    columns = dict(rows.columns)
    system = system_of(variant)
    columns |= {GIVEN + name: getattr(rows.p, name) for name in TIME_LIMITS}
    for name in (name.removeprefix(GIVEN) for name in system.inputs if name.startswith(GIVEN)):
        given = columns.get(GIVEN + name, np.full(len(rows), np.nan))
        columns[IS_GIVEN + name] = np.isfinite(given)
        columns[GIVEN + name] = np.where(np.isfinite(given), given, 0)
    for name in _ORDER_LIMITS:
        columns[f"limit_{name}"] = getattr(rows.p, name)
        columns[name] = columns[f"stated:{name}"]
    if not rows.model.own.equations:
        columns["limit_shelf_life"] = rows.p.shelf_life + arrival_age(rows.p)
    for name in TIME_LIMITS:
        columns[name] = columns[f"stated:{name}"]
    for number in range(variant.shape.breaks):
        pairs = np.array([breaks[number] for breaks in columns["price_breaks"]])
        columns |= dict(zip(break_names(number), pairs.T, strict=True))
    return {
        name: np.nan_to_num(columns[name].astype(float), posinf=_HUGE, neginf=-_HUGE)
        for name in system.inputs
    }
