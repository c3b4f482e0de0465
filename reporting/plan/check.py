"""What a planner can confirm before a plan: how each column was read, and what follows from it."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from perishlot.data.column_record import ColumnReading, FileRecord
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.formulations.dated.lots import Origin

ITEMS_SHOWN = 10
_FIGURES = ("name", "on_hand", "on_order", "sales_a_day", "lead_time", "unit", "remark")


def columns_table(records: Sequence[FileRecord]) -> pd.DataFrame:
    """A row for each column of the files with these `records`."""
    rows = [reading for record in records for reading in record.readings()]
    table = pd.DataFrame(rows, columns=ColumnReading._fields)
    return table.rename(columns={"kind": "table", "header": "column"})


def items_table(plan_inputs: PlanInputs, chosen: Sequence[str] | None = None) -> pd.DataFrame:
    """What the `plan_inputs` have for the items with the `chosen` names, or else for a few.

    Those few begin with items that have both stock and open orders, as they show the most.
    """
    items = plan_inputs.items
    row_of = {title: row for row, title in enumerate(items.scenarios.names)}
    rows = []
    for goods in (goods for supplier in plan_inputs.suppliers for goods in supplier.goods):
        row = row_of[goods.name]
        if chosen and not {goods.name, items.keys.names[row]} & {*chosen}:
            continue
        on_hand = sum(lot.quantity for lot in goods.lots if lot.origin is Origin.STOCK)
        coming = (lot for lot in goods.lots if lot.origin not in (Origin.STOCK, Origin.PINNED))
        days = goods.working_lead or goods.lead
        lead = f"{days} {'working ' * bool(goods.working_lead)}day{'s' * (days != 1)}"
        demand = goods.demand if goods.expected_demand is None else goods.expected_demand
        figures = (on_hand, sum(lot.quantity for lot in coming), demand.mean())
        remark = items.discontinued.get(row, "inactive" * goods.is_inactive)
        rows.append((goods.name, *np.round(figures, 2), lead, items.values["unit"][row], remark))
    if not chosen:
        rows = sorted(rows, key=lambda row: -np.count_nonzero(row[1:3]))[:ITEMS_SHOWN]
    table = pd.DataFrame(rows, columns=_FIGURES)
    return table.drop(columns=[name for name in ("unit", "remark") if not table[name].any()])
