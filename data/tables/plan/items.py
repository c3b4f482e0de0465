"""The items table of a plan: a scenario file with a few more columns."""

from collections import Counter, defaultdict
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np

from perishlot.data.display import first_few
from perishlot.data.files.sources import ReadOptions, Source, errors_named_after
from perishlot.data.headers.synonyms import PLAN_WORDS
from perishlot.data.settings import Settings, SettingsError
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.dated.date_columns import read_date_columns
from perishlot.data.tables.dated.item_units import CountedItems
from perishlot.data.tables.dated.locations import at_each_location, titles_of
from perishlot.data.tables.dated.stock_dates import adopt_expiry_date
from perishlot.data.tables.key_columns import ItemKeys, keys_of
from perishlot.data.tables.names import code_key
from perishlot.data.tables.plan.item_details import read_details
from perishlot.data.tables.reader import Table, default_for, read_table
from perishlot.data.tables.scenario_files import NEEDS_A_UNIT, scenario_columns, scenarios_in
from perishlot.data.values.cells import as_text
from perishlot.data.values.numerals import CellError
from perishlot.formulations.aliases import Array, Columns, Params
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.inputs import (
    ITEM_DETAILS,
    LATER_PLAN_INPUTS,
    LEAD_TIME,
    PLAN_INPUTS,
    SERVICE_LEVEL,
    USED_BY_PLANS,
)
from perishlot.formulations.dated.picking import NOT_A_PICKING, picking_named
from perishlot.formulations.dated.random_demand import LevelDoubt
from perishlot.formulations.definitions.declarations import (
    HORIZON_INPUTS,
    INPUTS,
    WORKING_DAY,
    YIELDING_INPUTS,
)
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.inputs.catalogue import Catalogue
from perishlot.formulations.inputs.scenarios import Fault, Faults, Scenarios, is_set, repeated
from perishlot.formulations.inputs.validation import (
    fault_message,
    find_faults,
    out_of_domain,
    shown,
)

_PLAN_NUMBERS = [name for name, declared in PLAN_INPUTS.items() if declared.is_number]


@dataclass(frozen=True)
class PlanItems:
    """The items of a plan, by row.

    `values` has the inputs of a plan, and `demand_rate` as it was given. The names of the
    `scenarios` are titles that tell the rows apart, and `keys` has the plain ones. The other tables
    fill in the rest, by row: the `problems` for which it is left out, whether it `is_listed` in any
    of them, whether it is `not_carried` at its location or `sold_whole` or `sold_by_measure` or
    `forecast_from_sales`, the last sale if it is inactive, and its forecast's standard `deviations`
    and `level_doubts`. For a row that is `discontinued`, it has what says so.
    """

    scenarios: Scenarios
    values: Columns
    suppliers: Array
    problems: defaultdict[int, list[str]]
    keys: ItemKeys
    is_listed: Array
    not_carried: set[int] = field(default_factory=set)
    sold_whole: set[int] = field(default_factory=set)
    inactive_since: dict[int, int] = field(default_factory=dict)
    deviations: dict[int, Array] = field(default_factory=dict)
    level_doubts: dict[int, LevelDoubt] = field(default_factory=dict)
    sold_by_measure: set[int] = field(default_factory=set)
    forecast_from_sales: set[int] = field(default_factory=set)
    discontinued: dict[int, str] = field(default_factory=dict)

    @cached_property
    def has_locations(self) -> bool:
        return len(set(self.keys.locations)) > 1

    @property
    def counted(self) -> CountedItems:
        return CountedItems(self.keys, self.values["unit"], self.scenarios.column("pack_size"))

    def discontinue(self, day: int) -> None:
        """Marks the rows that are no longer ordered on this `day`."""
        for row in np.flatnonzero(self.values["stop_day"] <= day).tolist():
            self.discontinued[row] = self.values["stop_reason"][row]

    def days_off_sale(self) -> Array:
        """By row, how many days before its expiry date a lot is last on sale."""
        return np.nan_to_num(self.days_in(self.values["removal_time"]))

    def days_in(self, lengths: Array) -> Array:
        """Some `lengths` of time, each in its row's unit, as days that are rounded up."""
        return np.asarray(np.ceil(lengths * self.scenarios.unit_days() * (1 - ROUNDING)))

    def lead_days(self) -> Array:
        """By row, the lead time in whole days, which are working days where it is given so."""
        each = np.where(self.values["in_working_days"], WORKING_DAY, 1)
        return np.nan_to_num(self.days_in(self.values["lead_time"] / each))

    def life(self) -> Array:
        """By row, the days on which a delivery can be sold. Infinite if it is not known."""
        scenarios = self.scenarios
        life = scenarios.column("shelf_life")
        if "arrival_age" in scenarios.given:
            models = scenarios.catalogue.models
            own = [name for name, model in models.items() if model.is_own_input("arrival_age")]
            age = np.nan_to_num(scenarios.column("arrival_age"))
            life = life - np.where(np.isin(scenarios.models, own), 0, age)
        days = self.days_in(life)
        return np.where(days >= 1, days, np.inf)

    def at_locations(self, locations: list[str]) -> "PlanItems":
        """The items, with a row at each of the `locations` for those that name none."""
        rows, keys = at_each_location(self.keys, locations)
        problems = {
            k: list(self.problems[row]) for k, row in enumerate(rows) if row in self.problems
        }
        values = {name: column[rows] for name, column in self.values.items()}
        return PlanItems(
            replace(self.scenarios.take(rows), names=titles_of(keys)),
            values | {"is_copy": self.keys.locations[rows] != keys.locations},
            self.suppliers[rows],
            defaultdict(list, problems),
            keys,
            np.zeros(len(rows), bool),
        )

    def drop_where_not_carried(self) -> None:
        """An item for all locations is not planned where it has no demand, sales or stock."""
        products = list(zip(self.keys.names, self.keys.code, strict=True))
        listed = {products[row] for row in np.flatnonzero(self.is_listed)}
        is_idle = self.values["is_copy"] & ~self.is_listed & ~is_set(self.values["demand_rate"])
        rows = [row for row in np.flatnonzero(is_idle).tolist() if products[row] in listed]
        if rows:
            names = first_few(list(self.scenarios.names[rows]))
            note(f"{names}: not planned, as only other locations have rows for the item")
        self.not_carried.update(rows)

    def usable(self) -> Iterator[tuple[int, Model, Params]]:
        """Each row that has no problem, with its model and its inputs."""
        is_usable = ~np.isin(np.arange(len(self.scenarios)), [*self.problems, *self.not_carried])
        for index in self.scenarios.by_model(is_usable):
            rows = self.scenarios.rows(index)
            own = {name: column[index] for name, column in self.values.items()}
            for name in _PLAN_NUMBERS:
                own[name] = np.where(is_set(own[name]), own[name], PLAN_INPUTS[name].default)
            columns = {name: column.tolist() for name, column in (rows.columns | own).items()}
            for position, row in enumerate(index.tolist()):
                values = {name: column[position] for name, column in columns.items()}
                yield row, rows.model, rows.model.params(values)

    def leave_out(self, row: int, fault: Fault) -> None:
        """Keeps a `row` out of the plan, for this `fault`."""
        place = f"{self.scenarios.place_word} {self.scenarios.places[row]}"
        self.problems[row].append(fault_message(place, [fault]))


def _lacking(needs_demand: bool, present: Collection[str]) -> Settings:
    return Settings(
        {"HEADER": "demand_rate"} if needs_demand and "demand_rate" not in present else {}
    )


def _not_inputs(catalogue: Catalogue, typed_models: Iterable[str]) -> set[str]:
    """The names of the columns that a plan does not read as inputs.

    A plan has its own days, so a column such as `horizon` stays the user's own.
    """
    required = {name for model in catalogue.models.values() for name in model.required}
    of_horizons = set(HORIZON_INPUTS).intersection(catalogue.later_inputs) - required
    return catalogue.inputs_unless_named(typed_models) | of_horizons


def _without_unused(items: Scenarios) -> Scenarios:
    """Names what a plan does not use, once."""
    named = set(items.models)
    models = [model for name, model in items.catalogue.models.items() if name in named]
    used = {*USED_BY_PLANS}
    for model in models:
        if model.own.cumulative_hazard or model.derived:
            used.update(filter(model.is_own_input, model.inputs))
    unused = [
        name
        for name, column in items.given.items()
        if name not in used
        and (is_set(column) & (column != items.catalogue.inputs[name].default)).any()
    ]
    for model in models:
        parts = ("terms", "extra_cost", "demand_curve")
        unused += [f"the {part} of {model.name}" for part in parts if getattr(model.own, part)]
    if unused:
        note(f"a plan does not use {', '.join(unused)}")
    used.update(name for model in models for name in model.required)
    given = {name: column for name, column in items.given.items() if name in used}
    choices = {name: ranges for name, ranges in items.choices.items() if name in used}
    return replace(items, given=given, choices=choices)


def _is_repeated(keys: ItemKeys) -> Array:
    """By row, whether another row is about the same item.

    Rows may share a name only at different locations, or if each has a code of its own.
    """
    places = list(zip(keys.names, map(code_key, keys.locations), strict=True))
    names = Counter(places)
    codes = Counter(zip(places, keys.code, strict=True))
    return np.array(
        [
            names[place] > 1 and (codes[place, code] > 1 or codes[place, ""] > 0)
            for place, code in zip(places, keys.code, strict=True)
        ],
        bool,
    )


def _faults(items: Scenarios, keys: ItemKeys, own: Columns, choices: Columns) -> Faults:
    faults = find_faults(items)
    breaches = [
        (items.column("time_unit") == "", "time_unit", "is missing, and a plan needs it"),
        (_is_repeated(keys), "name", "is also the name of another row"),
    ]
    for name, ranges in (choices | items.choices).items():
        breaches.append((is_set(ranges[:, 0]), name, "cannot be chosen in a plan"))
    for name in _PLAN_NUMBERS:
        breaches += [
            (rows, name, cause) for rows, cause in out_of_domain(PLAN_INPUTS[name], own[name])
        ]
    for rows, name, cause in breaches:
        for row in np.flatnonzero(rows).tolist():
            value = own[name][row] if name in own else items.names[row] if name == "name" else ""
            faults.setdefault(row, []).append(Fault(name, shown(value), cause))
    for index in items.by_model(np.ones(len(items), bool)):
        if (model := items.catalogue.models[items.models[index[0]]]).own.equations:
            cause = "is written as equations, which a dated plan cannot use"
            faults |= {row: [Fault("model", shown(model.name), cause)] for row in index.tolist()}
    return faults


def _checked_picking(text: str) -> str:
    if not picking_named(text):
        raise CellError(NOT_A_PICKING)
    return text


def _pickings(table: Table, options: ReadOptions, faults: Faults) -> Array:
    """Each row's rule, as it is written. A cell that names none joins the `faults`."""
    default = as_text(default_for("picking", options.settings))
    if default and not picking_named(default):
        raise TableError(f"the default picking = {shown(default)} {NOT_A_PICKING}")
    rules = table.parsed("picking", _checked_picking, faults)
    return np.array([rules.get(row, default) for row in range(len(table.places))], object)


def _expiry_dates(table: Table, on_hand: Array, options: ReadOptions, faults: Faults) -> Array:
    """The last day of each item's `on_hand`, or 0."""
    if not (on_hand > 0).any():
        table.adopted.pop(table.header_of("expiry_date"), None)
        return np.zeros(len(on_hand), int)
    adopt_expiry_date(table, options.settings, may_ask=False)
    cells = table.texts.get("expiry_date", repeated("", len(on_hand)))
    only_stock = replace(
        table, texts={"expiry_date": np.where(on_hand > 0, cells.astype(object), "")}
    )
    return read_date_columns(only_stock, options, faults)[2]


def read_plan_items(
    source: Source, options: ReadOptions, catalogue: Catalogue, needs_demand: bool
) -> PlanItems:
    """The items of a `source`, read with the `options`. They may name the `catalogue`'s models.

    If the table `needs_demand`, no other table gives any.
    """
    details = {name: each for name, each in ITEM_DETAILS.items() if name not in catalogue.inputs}
    declared = scenario_columns(catalogue) | PLAN_INPUTS | details
    if declared["service_level"] == INPUTS["service_level"]:
        declared["service_level"] = SERVICE_LEVEL
    if declared["lead_time"] == INPUTS["lead_time"]:
        declared["lead_time"] = LEAD_TIME
    lacking = partial(_lacking, needs_demand)
    table = read_table(
        source,
        "items",
        declared,
        options,
        PLAN_WORDS,
        lacking,
        (*LATER_PLAN_INPUTS, *details, *set(YIELDING_INPUTS).intersection(catalogue.later_inputs)),
        unwanted=partial(_not_inputs, catalogue),
    )
    count = len(table.places)
    with errors_named_after(source):
        if needs_demand and table.advice and "demand_rate" not in table.values:
            raise table.advice
        if count and not is_set(table.values.get("time_unit", repeated("", count))).any():
            cause = f"a plan {NEEDS_A_UNIT}"
            raise SettingsError(cause, Settings(defaults={"time_unit": "UNIT"}))
        detail_faults: Faults = {}
        own = read_details(table, details, options, detail_faults)
    numbers = ("demand_rate", *_PLAN_NUMBERS)
    own |= {name: table.values.get(name, np.full(count, np.nan)) for name in numbers}
    # Demand may come from another table, or be 0, which the cycle models would refuse.
    rate = np.where(np.nan_to_num(own["demand_rate"]) == 0, 1.0, own["demand_rate"])
    with_demand = table.values | {"demand_rate": rate}
    values = {name: column for name, column in with_demand.items() if name not in PLAN_INPUTS}
    choices = {name: ranges for name, ranges in table.choices.items() if name not in PLAN_INPUTS}
    items = _without_unused(scenarios_in(replace(table, values=values, choices=choices), catalogue))
    unused = values.keys() - items.given.keys() - {"model"}
    for record in options.records[-1:]:
        record.remarks |= dict.fromkeys(unused, "(which a plan does not use)")
    own_choices = {name: ranges for name, ranges in table.choices.items() if name in PLAN_INPUTS}
    is_defaulted = table.defaulted.get("lead_time", np.False_)
    own["has_own_lead_time"] = is_set(items.column("lead_time")) & ~is_defaulted
    own["in_working_days"] = np.broadcast_to(table.in_working_days, count)
    keys = keys_of(table, items.names, options.settings)
    problems = defaultdict(list)
    faults = _faults(items, keys, own, own_choices)
    with errors_named_after(source):
        own["expiry_date"] = _expiry_dates(table, own["on_hand"], options, faults)
    own["picking"] = _pickings(table, options, faults)
    for row, row_faults in detail_faults.items():
        faults.setdefault(row, []).extend(row_faults)
    for row, row_faults in faults.items():
        problems[row].append(fault_message(f"{items.place_word} {items.places[row]}", row_faults))
    still_own = (*LATER_PLAN_INPUTS, *details)
    adopted = {header: name for header, name in items.adopted.items() if name not in still_own}
    later = {header: name for header, name in table.adopted.items() if name in still_own}
    items = replace(items, adopted=adopted, joined_on=tuple(later))
    return PlanItems(items, own, table.texts_of("supplier"), problems, keys, np.zeros(count, bool))
