"""Tables of outcomes: values of some inputs with a weight, or a fit of Weibull decay."""

from dataclasses import replace

import numpy as np

from perishlot.data.files.sources import ReadOptions, Source, errors_named_after, is_frame
from perishlot.data.headers.synonyms import SCENARIO_WORDS
from perishlot.data.settings import Settings
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.names import name_key, note_missing
from perishlot.data.tables.reader import Table, read_table
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.declarations import Input, named
from perishlot.formulations.inputs.scenarios import Scenarios, is_set, repeated
from perishlot.formulations.inputs.validation import fault_message, one_of, shown
from perishlot.formulations.uncertain.fitted_decay import FIT_COLUMNS, outcomes_of_fit
from perishlot.formulations.uncertain.measures import CRITERIA, MOST_OUTCOMES, Outcomes, Uncertainty

_WEIGHT = "weight"
_WORDS = SCENARIO_WORDS._replace(
    plain={"name": SCENARIO_WORDS.plain["name"], _WEIGHT: "probability, chance, weights"},
    doubtful={},
    anchors=(),
)
_USUAL_CONFIDENCE = 0.95


def _read(source: Source, items: Scenarios, options: ReadOptions) -> Table:
    numbers = {name: each for name, each in items.catalogue.inputs.items() if each.is_number}
    own = named({name: Input(name) for name in (_WEIGHT, *FIT_COLUMNS) if name not in numbers})
    units = set(items.column("time_unit"))
    defaults = {"time_unit": units.pop()} if len(units) == 1 and "" not in units else {}
    declared = numbers | own | {"time_unit": items.catalogue.inputs["time_unit"]}
    options = replace(options, sheet=None, settings=Settings(defaults=defaults), used=None)
    return read_table(source, "outcomes", declared, options, _WORDS, lambda _: Settings())


def _rows_of(table: Table, items: Scenarios, item: int) -> Array:
    """The rows of a `table` of outcomes that belong to one `item`.

    If its names are labels of outcomes, and not those of the `items`, that is all rows.
    """
    names = [] if table.names is None else list(map(name_key, table.names))
    own = [row for row, name in enumerate(names) if name in (name_key(items.names[item]), "")]
    is_of_items = not set(names).isdisjoint(map(name_key, items.names))
    return np.array(own if is_of_items else range(len(table.places)), int)


def _listed(values: Columns, weights: Array | None, criterion: str) -> Outcomes:
    count = len(next(iter(values.values())))
    if count > MOST_OUTCOMES:
        raise TableError(f"has {count:,} outcomes for one item, and the limit is {MOST_OUTCOMES:,}")
    weights = np.ones(count) if weights is None else weights
    if not ((weights >= 0).all() and 0 < weights.sum() < np.inf):
        raise TableError("each weight must be a finite number of at least 0, and some above 0")
    values = {name: column[weights > 0] for name, column in values.items()}
    return Outcomes(values, weights[weights > 0] / weights.sum() if criterion == "mean" else None)


def _tables(table: Table, rows: Array, criterion: str, confidence: float) -> tuple[Outcomes, ...]:
    values = {name: column[rows] for name, column in table.values.items() if name != "time_unit"}
    if set(FIT_COLUMNS) <= values.keys():
        if len(rows) != 1:
            raise TableError("has the fits of several names; give only that of the item")
        if criterion != "mean":
            raise TableError("a fit is a distribution, so it has a mean but no worst outcome")
        fit = {name: float(values[name][0]) for name in FIT_COLUMNS}
        if not np.isfinite(list(fit.values())).all():
            raise TableError(
                f"{table.place_word} {table.places[rows[0]]} has no fit with intervals"
            )
        return outcomes_of_fit(fit, confidence)
    if table.idle:
        note(f"in the outcomes, not used: {', '.join(table.idle)}")
    values = {name: column for name, column in values.items() if is_set(column).any()}
    for name, column in values.items():
        for row in rows[~is_set(column)][:1]:
            raise TableError(f"{table.place_word} {table.places[row]}: {name} is missing")

    weights = values.pop(_WEIGHT, None)
    if not values:
        raise TableError("no column of the outcomes is an input of the model")
    return (_listed(values, weights, criterion),)


def with_outcomes(
    items: Scenarios, source: "Source | None", criterion: str, options: ReadOptions
) -> Scenarios:
    """The `items` with the outcomes in any `source`, which is read with the `options`.

    The `criterion` weighs them. A row with a `name` is for that item alone.
    """
    if criterion not in CRITERIA:
        raise ValueError(f"criterion = {shown(criterion)} {one_of(str(criterion), CRITERIA)}")
    if source is None:
        if criterion != "mean":
            raise ValueError("criterion weighs outcomes, so give those; or else set defuzzify")
        return items
    table = _read(source, items, options)
    confidence = _USUAL_CONFIDENCE
    confidence = source.attrs.get("confidence", confidence) if is_frame(source) else confidence
    uncertain = dict(items.uncertain)
    given = dict(items.given)
    with errors_named_after(source):
        for row, faults in sorted(table.faults().items())[:1]:
            raise TableError(fault_message(f"{table.place_word} {table.places[row]}", faults))
        for name in table.choices:
            raise TableError(f"{name} must have one number in each outcome")
        for item in range(len(items)):
            if len(rows := _rows_of(table, items, item)):
                units = {*table.values.get("time_unit", repeated("", len(table.places)))[rows]}
                if units - {"", items.column("time_unit")[item]}:
                    raise TableError(f"its time_unit is not that of {items.names[item]}")
                tables = _tables(table, rows, criterion, confidence)
                uncertain[item] = replace(uncertain.get(item, Uncertainty()), tables=tables)
                for name, value in uncertain[item].central.items():
                    given[name] = given.get(name, items.column(name)).copy()
                    given[name][item] = value
    if table.names is not None and sum(bool(each.tables) for each in uncertain.values()) < len(
        items
    ):
        note_missing("items with no outcomes", items.names, list(table.names))
    return replace(items, given=given, uncertain=uncertain)
