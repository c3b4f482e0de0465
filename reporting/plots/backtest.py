"""Waste against service, over the levels of a backtest."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter

from perishlot.reporting.plots.cycle import BLUE, ORANGE, label_axes

_RULES = (
    ("", "plan", BLUE, "o-", (6, -11)),
    ("eoq_", "EOQ with a reorder point", ORANGE, "s--", (-6, 6)),
)


def draw_waste_against_service(table: pd.DataFrame, ax: Axes) -> Axes:
    """Draws on `ax` the waste against the service of all items in a backtest's `table`.

    Each point is labelled with the level that was asked for.
    """
    # A level that was chosen as the best has a message, and differs from item to item.
    is_shown = (table["status"] == "replayed") & (table["message"].fillna("") == "")
    table = table[is_shown].dropna(subset="service_level")
    if table.empty:
        raise ValueError("there is nothing to draw: no item was replayed at a service level")
    totals = table.groupby("service_level").sum(numeric_only=True)
    for prefix, label, colour, style, offset in _RULES:
        service = totals[f"{prefix}days_in_stock"] / totals["days"]
        waste = (totals[f"{prefix}wasted"] / totals[f"{prefix}ordered"]).fillna(0)
        ax.plot(service, waste, style, color=colour, label=label)
        for level, *point in zip(totals.index, service, waste, strict=True):
            side = "right" if offset[0] < 0 else "left"
            ax.annotate(
                f"{100 * level:.3g}%",
                (point[0], point[1]),
                offset,
                textcoords="offset points",
                color=colour,
                fontsize="small",
                ha=side,
            )
    names = table["name"].unique()
    ax.margins(0.12)
    ax.set_ylim(bottom=0)
    title = "waste against service, by the level asked for"
    label_axes(
        ax,
        names[0] if len(names) == 1 else f"{len(names)} items",
        title,
        "days with all demand met",
        "wasted, of all units ordered",
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_formatter(FuncFormatter(lambda share, _: f"{100 * share:.4g}%"))
    return ax
