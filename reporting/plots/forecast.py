"""An item's recent sales, and its forecast with a band."""

import numpy as np
from matplotlib.axes import Axes

from perishlot.data.tables.dated.sales_history import Sales
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.random_demand import Spans, quantile, variance_over
from perishlot.reporting.plots.cycle import BLUE, INK, RED, label_axes
from perishlot.reporting.plots.plan import label_dates

_RECENT_PERIODS, _MOST_DAYS_BACK = 42, 366
_BAND = np.array([[0.1], [0.9]])


def draw_forecast(goods: Goods, sales: Sales, item: int, start: int, ax: Axes) -> Axes:
    """Draws on `ax` the `goods`' forecast from a `start`, after the `sales` of that `item`."""
    history = next(each for each in sales.histories if item in each.items).before(start)
    row = np.searchsorted(history.items, item)
    is_recent = history.first >= history.first.max(initial=0) - _MOST_DAYS_BACK
    recent = np.flatnonzero(is_recent)[-_RECENT_PERIODS:]
    lengths = history.lengths[recent]
    past = history.first[recent] - start + (lengths - 1) / 2
    sold = history.sold[row, recent] / lengths
    ax.plot(past, sold, ".-", color=INK, linewidth=0.7, markersize=4, label="sales")
    if (is_sold_out := history.is_sold_out[row, recent]).any():
        ax.plot(past[is_sold_out], sold[is_sold_out], "x", color=RED, label="sold out")
    days = np.arange(goods.days)
    edges = np.column_stack([days - 0.5, days + 0.5]).ravel()
    variance = variance_over(Spans(0 * days, days, days), goods.random, goods.demand)
    band = quantile(_BAND, goods.demand, variance, goods.random.is_counted).repeat(2, axis=1)
    ax.plot(edges, goods.demand.repeat(2), color=BLUE, label="forecast")
    ax.fill_between(edges, *band, color=BLUE, alpha=0.2, linewidth=0, label="8 days in 10")
    ax.set_ylim(bottom=0)
    label_axes(ax, goods.name, "sales and forecast", "", "units a day")
    label_dates(ax, start, int(past.min(initial=0)), goods.days)
    return ax
