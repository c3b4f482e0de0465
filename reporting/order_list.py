"""The orders in plain words, for the workbook and the report."""

import math

import numpy as np
import pandas as pd

from perishlot.formulations.aliases import Array
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.definitions.declarations import DAYS_IN
from perishlot.formulations.inputs.scenarios import is_set
from perishlot.solvers.tables.order_tables import schedule_in
from perishlot.solvers.tables.results import ANSWERED, Results, own_columns, result_columns

VALUE, NOTE = "Order value", "Note"
# From here on, rounding to whole units changes an order's cost by about a thousandth at most.
_WHOLE_FROM = 10


def _digits(value: float) -> str:
    if value >= 100:
        return f"{value:,.0f}"
    return f"{value:.3g}" if value < 1 else f"{round(value, 1):g}"


def duration(length: float, time_unit: str) -> str:
    """A duration in days, as a planner counts, unless hours or years read better."""
    if not math.isfinite(length):
        return ""
    amount, unit = length, "time unit"
    if time_unit in DAYS_IN:
        days = length * DAYS_IN[time_unit]
        unit = "hour" if days < 0.95 else "day" if days < 2 * DAYS_IN["year"] else "year"
        amount = days / DAYS_IN.get(unit, 1 / 24)
    return f"{_digits(amount)} {unit}{'' if _digits(amount) == '1' else 's'}"


def _rounded(units: Array) -> Array:
    small = [float(f"{value:.3g}") for value in units[np.abs(units) < _WHOLE_FROM]]
    rounded = np.round(units)
    rounded[np.abs(units) < _WHOLE_FROM] = small
    return rounded


def order_list(results: Results) -> pd.DataFrame:
    """One row for each item. A column that no item needs is left out.

    `attrs["formats"]` has the spreadsheet format of each column of figures.
    """
    table = results.table()
    items = results.scenarios
    exact, cycle, t1 = (table[name].to_numpy() for name in ("Q", "T", "t1"))
    packs = np.round(exact / items.column("pack_size"))
    units = np.where(is_set(packs), np.round(packs * items.column("pack_size"), 9), _rounded(exact))
    # Rounding must not carry an order past what keeps, or past the supplier's limit.
    is_capped = is_set(items.column("shelf_life")) | is_set(items.column("max_order"))
    is_over = is_capped & (units > exact * (1 + 1e-6)) & (exact > _WHOLE_FROM)
    units = np.where(is_over, np.fmax(np.floor(exact), items.column("min_order")), units)
    paid = table["unit_cost_paid"].to_numpy()
    time_units = items.column("time_unit")
    short = np.where(t1 < cycle * (1 - 1e-6), cycle - t1, np.nan)
    for index in items.by_model(is_set(cycle)):
        opens_short = items.rows(index).p.shortages == "start"
        waits = np.where(t1[index] > 1e-6 * cycle[index], t1[index], np.nan)
        short[index] = np.where(opens_short, waits, short[index])

    def durations(lengths: Array, prefix: str = "") -> Array:
        texts = map(duration, lengths.tolist(), time_units)
        return np.array([text and prefix + text for text in texts], object)

    safety = result_columns(results.best).get("safety_stock", np.nan * cycle)
    needed = {"Item": items.names, "Order (units)": units}
    optional = {
        "Packs": packs,
        VALUE: np.where(paid > 0, np.round(units * paid, 2), np.nan),
        "How often": durations(cycle, "every "),
        "Reorder at (units)": _rounded(table["reorder_point"].to_numpy() + np.nan_to_num(safety)),
        "Of which safety stock": _rounded(safety),
        "Out of stock each cycle": durations(short),
    }
    for row in (row for row in range(len(table)) if schedule_in(results.best, row)):
        season = duration(schedule_in(results.best, row).times[-1, -1], time_units[row])
        optional["How often"][row] = f"first of {results.best['case'][row]} in {season}"
        optional["Out of stock each cycle"][row] = ""
    for name in (key.removeprefix(CHOSEN) for key in results.best if key.startswith(CHOSEN)):
        chosen = [float(f"{value:.5g}") for value in table[CHOSEN + name]]
        optional[f"Best {name.replace('_', ' ')}"] = np.array(chosen)
    columns = needed | {title: column for title, column in optional.items() if is_set(column).any()}
    figures = {title: column for title, column in columns.items() if column.dtype != object}
    for title, header in zip(own_columns(table), items.extras, strict=True):
        is_input = items.adopted.get(header, "name") != "name"
        if not is_input and table[title].astype(str).tolist() != items.names.tolist():
            columns[f"{header} (yours)" if header in (*columns, NOTE) else header] = table[title]
    notes = np.where(
        table["status"].isin(ANSWERED),
        table["message"],
        "no order (" + table["status"] + "): " + table["message"],
    )
    orders = pd.DataFrame(columns | ({NOTE: notes} if any(notes) else {}))
    whole = [title for title, column in figures.items() if not np.nansum(column % 1)]
    orders.attrs["formats"] = dict.fromkeys(figures, "General") | dict.fromkeys(whole, "#,##0")
    orders.attrs["formats"][VALUE] = "#,##0.00"
    return orders
