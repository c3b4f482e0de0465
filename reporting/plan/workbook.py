"""A plan's sheets for people: today's order, what needs attention, and all the orders."""

import pandas as pd

from perishlot.data.files.workbook_writing import Printed
from perishlot.data.values.dates import iso
from perishlot.reporting.plan.attention import attention_lines
from perishlot.reporting.plan.tables import Plan

DAY, MONEY = "ddd d mmm yyyy", "#,##0.00"
# The quantity stands beside the item, whatever follows.
_TITLES = {
    "location": "Location",
    "supplier": "Supplier",
    "code": "Code",
    "name": "Item",
    "quantity": "Quantity",
    "packs": "Packs",
    "value": "Value",
    "order_date": "Order date",
    "delivery_date": "Delivery date",
    "reason": "Reason",
}
_OPTIONAL = ("location", "supplier", "code", "packs")


def order_lines(lines: pd.DataFrame, left_out: tuple[str, ...] = ()) -> Printed:
    """Some order `lines` with readable headers, without the empty or `left_out` columns."""
    columns = {}
    for name, title in _TITLES.items():
        if name in lines and name not in left_out:
            column = lines[name].dt.date if name.endswith("date") else lines[name]
            if name not in _OPTIONAL or (column.notna() & (column != "")).any():
                columns[title] = column
    is_whole = not (lines["quantity"] % 1).any()
    formats = {"Quantity": "#,##0" if is_whole else "#,##0.0##", "Packs": "#,##0", "Value": MONEY}
    return Printed(pd.DataFrame(columns), formats | {"Order date": DAY, "Delivery date": DAY})


def sheets_for_people(plan: Plan, notes: list[str]) -> dict[str, Printed]:
    """Those of a `plan`, by title. The `notes` on its inputs need attention too."""
    lines = [("", note) for note in notes] + attention_lines((plan.titled or plan).attention)
    attention = pd.DataFrame(lines, columns=["Item", "What needs attention"])
    today = order_lines(plan.today, left_out=("order_date",))
    return {
        "Order today": today._replace(
            page_header=f"Order today, {iso(plan.start)}", if_empty="Nothing to order today."
        ),
        "Needs attention": Printed(attention, if_empty="Nothing needs attention."),
        "All orders": order_lines(plan.orders)._replace(if_empty="Nothing to order."),
    }
