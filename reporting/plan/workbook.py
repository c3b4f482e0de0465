"""A plan's sheets for people: today's order, what needs attention, and all the orders."""

import numpy as np
import pandas as pd

from perishlot.data.files.order_sheets import BESIDE_TODAY, order_lines
from perishlot.data.files.workbook_writing import Printed
from perishlot.data.values.dates import iso
from perishlot.reporting.plan.attention import attention_lines
from perishlot.reporting.plan.tables import Plan


def todays_lines(plan: Plan) -> pd.DataFrame:
    """Today's lines of a `plan`, with the figures for people.

    A supplier's last line has its total.
    """
    titled = (plan.titled or plan).today
    totals = titled.groupby("supplier")["value"].transform("sum")
    is_last = ~titled["supplier"].duplicated(keep="last")
    return plan.today.assign(
        **dict(plan.beside_today.items()), supplier_total=totals.where(is_last & (totals > 0))
    )


def sheets_for_people(plan: Plan, notes: list[str]) -> dict[str, Printed]:
    """The sheets of a `plan`, by title. The `notes` on its inputs need attention too."""
    lines = [("", note, np.nan) for note in notes]
    lines += attention_lines((plan.titled or plan).attention)
    attention = pd.DataFrame(lines, columns=["Item", "What needs attention", "At stake"])
    today = order_lines(todays_lines(plan), left_out=("order_date",))
    return {
        "Order today": today._replace(
            page_header=f"Order today, {iso(plan.start)}", if_empty="Nothing to order today."
        ),
        "Needs attention": Printed(
            attention, {"At stake": "#,##0"}, if_empty="Nothing needs attention."
        ),
        "All orders": order_lines(plan.orders, BESIDE_TODAY)._replace(if_empty="Nothing to order."),
    }
