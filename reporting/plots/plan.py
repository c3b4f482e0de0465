"""An item's stock in a dated plan, by day and age."""

import math

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.ticker import FixedFormatter, FixedLocator

from perishlot.data.values.dates import as_dates
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger, delivered
from perishlot.reporting.plots.cycle import GREEN, INK, ORANGE, RED, label_axes

_AGE_BANDS, _MOST_TICKS = 4, 5


def label_dates(ax: Axes, start: int, first: int, end: int) -> None:
    """Marks dates on `ax`, whose days count from a `start` and run from `first` to before `end`."""
    # A longer span has its ticks whole weeks apart.
    tick_unit = 7 if end - first > 10 else 1
    every = tick_unit * math.ceil((end - first) / (tick_unit * _MOST_TICKS))
    days = np.arange(math.ceil(first / every) * every, end, every)
    dates = as_dates(start + days).tolist()
    ax.xaxis.set_major_locator(FixedLocator(days.tolist()))
    ax.xaxis.set_major_formatter(
        FixedFormatter([f"{date:%a} {date.day} {date:%b}" for date in dates])
    )


def draw_days(goods: Goods, ledger: Ledger, start: int, ax: Axes) -> Axes:
    """Each morning's stock above the axis, and below it what is wasted or not met."""
    days = np.arange(goods.days)
    morning = ledger.closing + ledger.sold
    ages = days - np.array([lot.arrival for lot in ledger.lots], int)[:, None]
    step = int(ages[morning > 1e-3 * morning.max(initial=0)].max(initial=0)) // _AGE_BANDS + 1
    bands = np.minimum(ages // step, _AGE_BANDS - 1)
    top = np.zeros(goods.days)
    for band in reversed(range(_AGE_BANDS)):
        if (stock := (morning * (bands == band)).sum(axis=0)).any():
            span = f"{band * step}" + (f" to {(band + 1) * step - 1}" if step > 1 else "")
            colour = colormaps["Blues"](0.3 + 0.2 * band)
            label = "1 day old" if span == "1" else f"{span} days old"
            ax.bar(days, stock, bottom=top, color=colour, label=label)
            top += stock
    wasted = ledger.total_wasted
    if wasted.any():
        ax.bar(days, -wasted, color=ORANGE, label=f"wasted: {wasted.sum():,.1f}")
    if ledger.unmet.any():
        label = f"unmet: {ledger.unmet.sum():,.1f}"
        ax.bar(
            days,
            -ledger.unmet,
            bottom=-wasted,
            color=RED,
            hatch="////",
            edgecolor="white",
            linewidth=0,
            label=label,
        )
    ax.step(days, goods.demand, where="mid", color=INK, linewidth=1, label="demand")
    if goods.safety.any():
        ax.step(days, goods.safety, ":", where="mid", color=INK, label="safety stock")
    above = top + 0.04 * max(top.max(), goods.demand.max())
    for arrives, label, fill in (
        (ledger.orders + goods.pinned > 0, "new delivery", GREEN),
        (delivered(goods, -goods.pinned) > 0, "on order", "white"),
    ):
        if arrives.any():
            ax.plot(days[arrives], above[arrives], "v", color=GREEN, mfc=fill, label=label)
    ax.axhline(0, color=INK, linewidth=0.8)
    ax.use_sticky_edges = False
    label_axes(ax, goods.name, "stock each morning", "", "units")
    label_dates(ax, start, 0, goods.days)
    return ax
