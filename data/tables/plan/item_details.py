"""What an ERP's list of items says beside their inputs: unit, status, reserves and removal."""

from collections.abc import Collection

import numpy as np

from perishlot.data.files.sources import ReadOptions
from perishlot.data.sheet import TableError
from perishlot.data.tables.dated.quantity_columns import take_off_reserved
from perishlot.data.tables.dated.row_units import item_unit_column
from perishlot.data.tables.found_columns import adopt, release
from perishlot.data.tables.plan.item_statuses import stop_days
from perishlot.data.tables.reader import Table, default_for
from perishlot.data.values.cells import as_text
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.scenarios import Fault, Faults, repeated
from perishlot.formulations.inputs.validation import shown


def _units(table: Table, options: ReadOptions) -> Array:
    release(table, ["unit"])
    if "unit" in table.headers and "unit" in table.texts:
        return table.texts_of("unit")
    units = repeated(as_text(default_for("unit", options.settings)), len(table.places))
    if column := item_unit_column(table.extras, options.settings):
        adopt(table, column)
        return np.where(column.cells != "", column.cells, units)
    return units


def _take_off_removal(table: Table, removal: Array, faults: Faults) -> None:
    """Leaves the `shelf_life` as the time for which a delivery is on sale."""
    life = table.values.get("shelf_life", np.full(len(removal), np.nan))
    is_bad = (removal < 0) | (removal >= life)
    for row in np.flatnonzero(is_bad).tolist():
        cause = "must be at least 0, and less than the shelf_life"
        faults.setdefault(row, []).append(Fault("removal_time", shown(removal[row]), cause))
    if "shelf_life" in table.values:
        table.values["shelf_life"] = life - np.where(is_bad, 0, np.nan_to_num(removal))


def read_details(
    table: Table, details: Collection[str], options: ReadOptions, faults: Faults
) -> Columns:
    """By row of the items `table`: `unit`, `removal_time`, `stop_day` and `stop_reason`.

    `details` names those inputs that no user's model has taken. The table is read with the
    `options`, and is left with its free stock and its life on sale. Bad cells join the `faults`.
    """
    removal = np.full(len(table.places), np.nan)
    if "removal_time" in details:
        removal = table.values.pop("removal_time", removal)
        if table.choices.pop("removal_time", None) is not None:
            raise TableError("removal_time cannot be chosen")
        _take_off_removal(table, removal, faults)
    take_off_reserved(table, "on_hand", options.settings, faults)
    days, reasons = stop_days(table, options, faults)
    units = _units(table, options)
    return {"unit": units, "removal_time": removal, "stop_day": days, "stop_reason": reasons}
