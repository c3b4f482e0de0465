"""Order lines as a sheet for people."""

import pandas as pd

from perishlot.data.files.workbook_writing import Printed

DAY, MONEY = "ddd d mmm yyyy", "#,##0.00"
# The quantity stands beside the item, whatever follows.
_TITLES = {
    "location": "Location",
    "supplier": "Supplier",
    "code": "Code",
    "name": "Item",
    "quantity": "Quantity",
    "packs": "Packs",
    "forecast": "Forecast",
    "last_week": "Sold last week",
    "value": "Value",
    "supplier_total": "Supplier total",
    "order_date": "Order date",
    "delivery_date": "Delivery date",
    "reason": "Reason",
}
# Only today's sheet has these, whereas in an order they would be the user's own columns.
BESIDE_TODAY = ("forecast", "last_week", "supplier_total")
_OPTIONAL = ("location", "supplier", "code", "packs", *BESIDE_TODAY)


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
    formats["Supplier total"] = MONEY
    formats |= dict.fromkeys(("Forecast", "Sold last week"), "#,##0" if is_whole else "#,##0.0")
    return Printed(pd.DataFrame(columns), formats | {"Order date": DAY, "Delivery date": DAY})
