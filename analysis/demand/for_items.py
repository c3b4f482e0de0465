"""Demand from sales, filled into the items of `solve` or of a plan."""

from dataclasses import replace

import numpy as np

from perishlot.analysis.demand.estimates import Demand, demand_from
from perishlot.data.display import first_few
from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.headers.column_contents import open_to_reading
from perishlot.data.settings import Settings, SettingsError
from perishlot.data.sheet import note
from perishlot.data.tables.dated.events import Happenings
from perishlot.data.tables.dated.item_units import in_item_units, uniform_items
from perishlot.data.tables.dated.locations import locations_in
from perishlot.data.tables.dated.quantities import Sources
from perishlot.data.tables.dated.row_units import item_unit_column
from perishlot.data.tables.dated.sales_history import Sales, read_sales, sales_of
from perishlot.data.tables.key_columns import keys_among
from perishlot.data.tables.plan.items import PlanItems
from perishlot.data.tables.scenario_files import NEEDS_A_UNIT, load_scenarios
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.catalogue import Catalogue
from perishlot.formulations.inputs.scenarios import Fault, Inactive, Scenarios, is_set


def _without_demand(names: Array, has_rate: Array, demand: Demand) -> dict[int, str]:
    """By row, why an item has neither a forecast nor a rate of its own."""
    has_forecast = is_set(demand.sd)
    is_invalid = demand.statuses == "invalid"
    for rows, what in (
        (~has_forecast & ~is_invalid, "too few sales, so the item's own demand_rate is used"),
        (has_forecast, "the forecast from the sales replaces the item's own demand_rate"),
    ):
        if (rows & has_rate).any():
            text = f"{first_few(list(names[rows & has_rate]))}: {what}"
            note(text, is_routine=rows is has_forecast)
    return {
        row: demand.reasons[row]
        if is_invalid[row]
        else f"has no demand_rate, and {demand.reasons[row]}"
        for row in np.flatnonzero(is_invalid | ~(has_forecast | has_rate)).tolist()
    }


def _with_demand(items: Scenarios, demand: Demand) -> Scenarios:
    """The `items` with the rates of a fitted `demand` filled in.

    A cycle runs through closed days too, so its demand is that of a calendar day.
    """
    days = items.unit_days()
    has_forecast = is_set(demand.sd)
    if len(items) and not is_set(items.column("time_unit")).any():
        raise SettingsError(
            f"demand from sales {NEEDS_A_UNIT}", Settings(defaults={"time_unit": "UNIT"})
        )
    reasons = _without_demand(items.names, is_set(items.column("demand_rate")), demand)
    faults = {row: [Fault("", "", reason)] for row, reason in reasons.items()}
    for row in np.flatnonzero(has_forecast & (items.column("time_unit") == "")).tolist():
        faults[row] = [Fault("", "", f"demand from sales {NEEDS_A_UNIT}")]
    for row in np.flatnonzero(demand.statuses == "inactive").tolist():
        faults[row] = [Inactive("", "", demand.reasons[row])]
    forecasts = {
        "demand_rate": demand.week.mean(axis=1) * days,
        "demand_sd": demand.sd * np.sqrt(days * demand.open_weekdays.mean(axis=1)),
    }
    given = dict(items.given)
    extras = dict(items.extras)
    adopted = dict(items.adopted)
    for name, values in forecasts.items():
        takers = [key for key, model in items.catalogue.models.items() if name in model.inputs]
        is_filled = has_forecast & np.isin(items.models, takers)
        for row in np.flatnonzero(is_filled & items.varies()).tolist():
            if name in items.uncertain[row].inputs:
                faults[row] = [Fault(name, "", "cannot be uncertain, as the sales give it")]
        given[name] = np.where(is_filled, values, items.column(name))
        extras[f"sales_{name}"] = np.where(is_filled, values, np.nan)
        adopted[f"sales_{name}"] = name
    return replace(
        items, given=given, extras=extras, adopted=adopted, misread=faults | items.misread
    )


def load_with_sales(
    source: Source, sales: "Sources | None", options: ReadOptions, catalogue: Catalogue
) -> Scenarios:
    """The items of a `source`, with demand from any `sales`, read with the `options`.

    Items may name the models of the `catalogue`.
    """
    if sales is None:
        return load_scenarios(source, options, catalogue)
    options = options.shared()
    items = load_scenarios(source, options, catalogue, needs_demand=False)
    rows = read_sales(sales, options.beside("sales"))
    options.check_all_used()
    keys, used = keys_among(items.names, items.extras, options.settings)
    places = locations_in([rows.keys.locations])
    if len(places) > 1 and (keys.locations == "").any():
        note(
            f"an item with no location gets the sales of {first_few(places)} together; to order "
            "for each on its own, give it a row for each location, or use `perishlot plan`"
        )
    counted = uniform_items(keys, Settings())._replace(pack_sizes=items.column("pack_size"))
    if (rows.units != "").any() and (units := item_unit_column(items.extras, options.settings)):
        counted, used[units.header] = counted._replace(units=units.cells), "unit"
    rows = in_item_units({"sales": rows}, counted)["sales"]
    items = replace(items, joined_on=tuple(used))
    history = sales_of(keys, rows, Happenings(), open_to_reading(items.extras, options.settings))
    return _with_demand(items, demand_from(history, keys))


def plan_demand(items: PlanItems, sales: Sales, start: int, days: int) -> dict[int, Array]:
    """From their `sales`, the demand of the `items` on some `days` from a `start`.

    It also gives the items their deviations, and leaves out those with no demand.
    """
    scenarios = items.scenarios
    demand = demand_from(sales, items.keys, start)
    items.is_listed[sales.is_listed] = True
    items.drop_where_not_carried()
    has_rate = is_set(items.values["demand_rate"])
    has_forecast = is_set(demand.sd)
    for row, reason in _without_demand(scenarios.names, has_rate, demand).items():
        if row not in items.discontinued:
            items.leave_out(row, Fault("", "", reason))
    for row in np.flatnonzero(demand.statuses == "inactive").tolist():
        items.inactive_since[row] = int(demand.last_sale[row])
    items.sold_whole.update(np.flatnonzero(has_forecast & sales.in_whole_units).tolist())
    items.sold_by_measure.update(np.flatnonzero(~sales.in_whole_units).tolist())
    daily = demand.on(start, days)
    rows = np.flatnonzero(has_forecast).tolist()
    items.forecast_from_sales.update(rows)
    items.deviations.update({row: daily.sd[row] for row in rows})
    items.level_doubts.update({row: daily.doubt_of(row) for row in rows})
    return {row: daily.mean[row] for row in rows}
