"""Scenario files: one row for each item."""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import replace
from functools import partial
from importlib import resources
from io import BytesIO
from typing import TYPE_CHECKING, Any

import numpy as np

from perishlot.data.files.sources import KEPT, ReadOptions, Source, remember_places
from perishlot.data.headers.matching import pass_over
from perishlot.data.headers.spelling import input_named
from perishlot.data.headers.synonyms import SCENARIO_WORDS
from perishlot.data.settings import Settings
from perishlot.data.sheet import note
from perishlot.data.tables.reader import READ_ERROR, Table, read_table
from perishlot.formulations.aliases import Array
from perishlot.formulations.definitions.declarations import Input, named, word
from perishlot.formulations.inputs.catalogue import BUILT_IN, Catalogue
from perishlot.formulations.inputs.scenarios import (
    Scenarios,
    blank,
    is_set,
    repeated,
    uncertainties,
)
from perishlot.formulations.models import DEFAULT_MODEL
from perishlot.formulations.uncertain.measures import DEFUZZIFY

if TYPE_CHECKING:
    import pandas as pd

TOTAL = re.compile(r"(grand |sub)?(totals?|sum):?", re.IGNORECASE)
NEEDS_A_UNIT = "needs the time_unit of the rates and times: day, week, month or year"
LIKE_TOTALS = "looks like a row of totals, but counts as an item"
# Like a holding cost, each of these keeps an order from growing without end.
_OTHER_BRAKES = (
    *("deterioration_rate", "interest_charged_rate", "cycle_length", "max_cycle_length"),
    *("shelf_life", "max_order", "horizon"),
)


def scenario_columns(catalogue: Catalogue) -> dict[str, Input]:
    """The inputs of a `catalogue`, with the most usual first, as messages quote the first few."""
    model = word("the model of the row", *catalogue.models, default=DEFAULT_MODEL.name)
    columns = named({"model": model}) | dict(catalogue.inputs)
    usual = ("model", "demand_rate", "ordering_cost", "holding_cost")
    return {name: columns[name] for name in (*usual, *catalogue.inputs)}


def shipped(name: str) -> BytesIO:
    """One of the CSV files that come with the package."""
    return BytesIO(resources.files("perishlot.data.samples").joinpath(f"{name}.csv").read_bytes())


def scenarios_in(table: Table, catalogue: Catalogue) -> Scenarios:
    """The items of a `table`, which may name the models of the `catalogue`."""
    count, given = len(table.places), dict(table.values)
    models = given.pop("model", repeated("", count))
    rules = repeated("", count)
    if "defuzzify" not in catalogue.inputs:
        rules = given.pop("defuzzify", rules)
    names = repeated("", count) if table.names is None else table.names.copy()
    unnamed = names == ""
    names[unnamed] = [f"{table.place_word} {place}" for place in table.places[unnamed]]
    meant = {typed: catalogue.name_of(typed or DEFAULT_MODEL.name) for typed in set(models)}
    models = np.array([meant[typed] for typed in models], object)
    added = [name for name, model in catalogue.models.items() if model.is_users]
    if added and count and not set(added) & set(meant.values()):
        note(f"no row names {' or '.join(added)} in a `model` column, so no row uses it")
    items = Scenarios(
        catalogue,
        names,
        models,
        given,
        table.places,
        table.place_word,
        table.faults(),
        table.extras,
        dict(table.choices),
        table.adopted,
        table.advice,
        integers=table.integers,
        uncertain=uncertainties(table.uncertain, rules),
    )
    return _within_models(items, table)


def _within_models(items: Scenarios, table: Table) -> Scenarios:
    """A default or an adopted column reaches only the rows whose model has its input."""
    known = items.catalogue.models
    adopted = dict(items.adopted)
    headers = {name: header for header, name in adopted.items()}
    for name in [name for name in items.given if name in (*headers, *table.defaulted)]:
        without = [
            model for model in set(items.models) & set(known) if name not in known[model].inputs
        ]
        if name == "model" or not without:
            continue
        is_stray = np.isin(items.models, without) & is_set(items.given[name])
        is_given = is_stray & ~table.defaulted.get(name, np.False_)
        if name not in headers:
            is_stray &= ~is_given
        elif is_given.any():
            cause = f"{min(items.models[is_given])} has no such input"
            if (is_set(items.given[name]) & ~is_stray).any():
                cause = f"in some rows, as {cause}"
            else:
                del adopted[headers[name]]
            pass_over(headers[name], name, cause)
        items.given[name] = np.where(
            is_stray, blank(items.catalogue.inputs[name], len(items)), items.given[name]
        )
        for row in (row for row in items.uncertain if is_stray[row]):
            items.uncertain[row] = items.uncertain[row].without(name)
        if name in items.choices:
            items.choices[name] = np.where(is_stray[:, None], np.nan, items.choices[name])
        if name in headers and headers[name] not in adopted:
            del items.given[name]
            items.choices.pop(name, None)
    return replace(items, adopted=adopted)


def _lacking(needs_demand: bool, present: Collection[str]) -> Settings:
    """What `general` needs for an order. Other models name what they lack row by row."""

    def has(*names: str) -> bool:
        return any(name in present for name in ("model", *names))

    defaults = {} if has("ordering_cost", "cycle_length") else {"ordering_cost": "AMOUNT"}
    if not has("holding_cost", "holding_rate", *_OTHER_BRAKES):
        defaults["holding_rate"] = "PERCENT%/year"
    if "holding_rate" in (*present, *defaults) and not has("unit_cost", "price_breaks"):
        defaults["unit_cost"] = "AMOUNT"
    no_demand = needs_demand and not has(*SCENARIO_WORDS.anchors)
    return Settings({"HEADER": "demand_rate"} if no_demand else {}, defaults)


def _read(
    source: Source,
    options: ReadOptions,
    catalogue: Catalogue,
    must_be_complete: bool,
    needs_demand: bool = True,
) -> Table:
    weighing = {name: each for name, each in DEFUZZIFY.items() if name not in catalogue.inputs}
    columns = scenario_columns(catalogue) | weighing
    return read_table(
        source,
        "items",
        columns,
        options,
        SCENARIO_WORDS,
        partial(_lacking, needs_demand),
        [*catalogue.later_inputs, *weighing],
        must_be_complete,
        unwanted=catalogue.inputs_unless_named,
        may_be_uncertain=True,
    )


def load_scenarios(
    source: Source, options: ReadOptions, catalogue: Catalogue = BUILT_IN, needs_demand: bool = True
) -> Scenarios:
    """The items of a `source`, read with the `options`. They may name the `catalogue`'s models.

    If the table `needs_demand`, no other table gives any.
    """
    return scenarios_in(_read(source, options, catalogue, True, needs_demand), catalogue)


def _breaks_text(column: Array) -> Array:
    texts = ["|".join(f"{quantity!r}:{price!r}" for quantity, price in breaks) for breaks in column]
    return np.array([text.replace(".0:", ":") for text in texts], object)


def scenario_frame(
    source: Source, options: ReadOptions, catalogue: Catalogue = BUILT_IN
) -> pd.DataFrame:
    """Clean names and numbers. A cell that gave no value keeps its text, to be named later."""
    import pandas as pd

    table = _read(source, options, catalogue, must_be_complete=False)
    scenarios = scenarios_in(table, catalogue)
    if len(scenarios) > 1 and TOTAL.fullmatch(scenarios.names[-1]):
        place = f"{table.place_word} {table.places[-1]}"
        note(f"{place} {LIKE_TOTALS}")
    columns = {"name": scenarios.names, "model": scenarios.models}
    for name, column in scenarios.given.items():
        column = _breaks_text(column) if name == "price_breaks" else column
        if column.dtype == object:
            column = np.array([text or None for text in column], object)
        chosen = np.flatnonzero(is_set(table.choices[name][:, 0])) if name in table.choices else ()
        texts: dict[int, Any] = {int(row): str(scenarios.cell(name, int(row))) for row in chosen}
        for row, value in table.uncertain.get(name, {}).items():
            texts[row] = value
        texts |= table.misread.get(name, {})
        if texts:
            column = column.astype(object)
            for row, cell in texts.items():
                column[row] = cell
            column = pd.Series(column, dtype=object)
        columns[name] = column
    if "defuzzify" in table.defaulted and "defuzzify" not in table.extras:
        columns["defuzzify"] = table.values["defuzzify"]
    if table.broken:
        columns[READ_ERROR] = np.array([table.broken.get(row) for row in range(len(scenarios))])
    # A later input keeps its own header. Under any other name, its column stays as it was typed.
    adopted = {
        header: columns.pop(name)
        for header, name in scenarios.adopted.items()
        if input_named(header, catalogue.later_inputs)
    }
    own = {
        f"input_{header}" if header in columns else header: cells
        for header, cells in table.extras.items()
    }
    frame = pd.DataFrame(columns | own | adopted)
    if options.settings.columns:
        frame.attrs[KEPT] = "\n".join(header for header in own if header not in adopted)
    if not isinstance(source, pd.DataFrame):
        remember_places(frame, table.place_word, table.places)
    return frame
