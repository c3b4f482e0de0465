"""The four pictures of a cycle, drawn on Matplotlib Axes."""

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator
from matplotlib.transforms import offset_copy

from perishlot.analysis.explanation import Explanation
from perishlot.data.display import harmless, readable
from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.ageing import decay_delay
from perishlot.formulations.cycle.costs import term_names
from perishlot.solvers.core.answers import numbers_of

# Okabe and Ito's palette, which stays distinct under colour blindness.
BLUE, ORANGE, GREEN, PURPLE, SKY, RED = (
    "#0072B2",
    "#E69F00",
    "#009E73",
    "#CC79A7",
    "#56B4E9",
    "#D55E00",
)
INK, _DASHES = "#333333", ("-", "--", "-.", ":")
_LONGEST_NAME = 32


def _number(value: float, _: Any = None) -> str:
    return (
        f"{value:,.0f}"
        if 1e4 <= abs(value) < 1e12 and value == round(value)
        else f"{value + 0.0:.8g}"
    )


def label_axes(ax: Axes, name: str, title: str, x_label: str, y_label: str = "") -> Axes:
    """Gives `ax` a `title` after the item's `name`, its `x_label` and `y_label`, and a legend."""
    name = harmless(name if len(name) <= _LONGEST_NAME else name[: _LONGEST_NAME - 1] + "…")
    # A name is not mathtext, whatever dollar signs it has.
    ax.set_title(f"{name}: {title}", loc="left", y=1, fontsize="medium", parse_math=False)
    ax.set(xlabel=x_label, ylabel=y_label)
    ax.spines[["top", "right"]].set_visible(False)
    ax.xaxis.set_major_locator(MaxNLocator(5))
    for axis in (ax.xaxis, ax.yaxis) if y_label else (ax.xaxis,):
        axis.set_major_formatter(FuncFormatter(_number))
    handles, labels = ax.get_legend_handles_labels()
    if handles:
        # Below the plot, where it can cover nothing.
        columns = max(1, min(3, 62 // (max(map(len, labels)) + 6)))
        ax.legend(
            loc="upper center",
            bbox_to_anchor=(0.5, 0),
            bbox_transform=offset_copy(
                ax.transAxes, ax.get_figure(root=True), y=-32, units="points"
            ),
            ncols=columns,
            frameon=False,
            fontsize="small",
        )
    return ax


def time_unit(item: Explanation) -> str:
    """The time unit of an `item`, for the end of an axis's label."""
    return f" ({item.p.time_unit}s)" if item.p.time_unit else ""


def per_time(item: Explanation) -> str:
    """The words for a rate in an `item`'s time unit."""
    return f"per {item.p.time_unit or 'unit time'}"


def _draw_levels(t: Array, levels: dict[str, Array], ax: Axes) -> None:
    """Draws the `levels` on `ax`, with stocks stacked above 0 and backlogs below it."""
    colours = {1: cycle((BLUE, GREEN, PURPLE, SKY)), -1: cycle((ORANGE, RED))}
    stacked = {1: 0 * t, -1: 0 * t}
    largest = max(np.nanmax(np.abs(level)) for level in levels.values())
    for name, level in levels.items():
        has_both = np.nanmin(level) < 0 < np.nanmax(level)
        for side in (1, -1):
            part = np.maximum(side * level, 0) * side
            if np.nanmax(np.abs(part)) > 1e-7 * largest:
                label = "backlog" if side < 0 and (has_both or name == "stock") else name
                style: dict[str, Any] = {
                    "color": next(colours[side]),
                    "alpha": 0.3 if side > 0 else 0.5,
                }
                ax.fill_between(
                    t, stacked[side], stacked[side] + part, linewidth=0, label=label, **style
                )
                stacked[side] = stacked[side] + part
    ax.plot(t, stacked[1] + stacked[-1], color=INK, linewidth=1.5)
    ax.axhline(0, color=INK, linewidth=0.6)


def _mark_horizon(item: Explanation, ax: Axes) -> Axes:
    p = item.p
    for time, label, colour, dashes in (
        (p.plateau_start, "demand levels off", PURPLE, ":"),
        (p.plateau_end, "demand fades", INK, "-."),
    ):
        if 0 < time < p.horizon:
            ax.axvline(time, color=colour, linestyle=dashes, linewidth=1.4, label=label)
    title = f"{item.best.case} over a horizon of {readable(p.horizon, 4)}"
    return label_axes(ax, item.name, title, f"time{time_unit(item)}", "units")


def _draw_counts(item: Explanation, ax: Axes, against: str | None) -> Axes:
    """Draws the best schedule for each number of orders, which are the cases of a horizon."""
    if against not in (None, "order_count"):
        raise ValueError(f"against must be 'order_count' over a horizon, not {against!r}")
    counts = item.cases["case"].str.split().str[0].astype(int)
    label = "best schedule of so many orders"
    ax.plot(counts, item.cases["objective"], "o-", color=BLUE, linewidth=2, label=label)
    best = item.best
    ax.plot(best.order_count, best.objective, "*", color=INK, markersize=13, label="best")
    goal = item.p.goal
    label_axes(ax, item.name, f"{goal} against orders", "orders", f"{goal} {per_time(item)}")
    ax.set_xticks(counts)
    return ax


def draw_stock(item: Explanation, ax: Axes) -> Axes:
    """Each level of an `item` over its best cycle or its horizon, such as the stock, on `ax`."""
    p, best = item.p, item.best
    _draw_levels(*item.level_curves(), ax)
    if item.schedule:
        return _mark_horizon(item, ax)
    delivery = best.t1 if p.shortages == "start" else 0
    decay_start = decay_delay(p) + (0 if p.ageing == "cycle" else delivery)
    for given, time, label, colour, dashes in (
        (p.credit_period, delivery + p.credit_period, "payment due", RED, "--"),
        (decay_delay(p), decay_start, "decay starts", GREEN, (0, (6, 2, 1, 2, 1, 2))),
        (p.plateau_start, p.plateau_start, "demand levels off", PURPLE, ":"),
        (p.plateau_end, p.plateau_end, "demand fades", INK, "-."),
    ):
        if given > 0 and time <= 1.3 * best.T:
            ax.axvline(time, color=colour, linestyle=dashes, linewidth=1.4, label=label)
        elif given > 0 and label == "payment due":
            ax.plot([], [], " ", label=f"{label} at {time:.3g}")
    if left := getattr(best, "discarded", 0):
        stock_out = best.t1 if p.shortages == "end" else best.T
        ax.vlines(
            stock_out, 0, left, color=RED, linewidth=4, label=f"{readable(left, 3)} discarded"
        )
    verb = "make" if p.production_rate < np.inf else "order"
    title = f"{verb} {readable(best.Q, 5)} every {readable(best.T, 3)}"
    return label_axes(ax, item.name, title, f"time{time_unit(item)}", "units")


def draw_objective(item: Explanation, ax: Axes, against: str | None = None) -> Axes:
    """The objective of an `item` `against` T, t1, a chosen input or a decision, on `ax`."""
    p, best = item.p, item.best
    if item.schedule:
        return _draw_counts(item, ax, against)
    has_shortage = p.shortages != "none" or best.t1 < best.T
    against = against or ("t1" if p.cycle_length > 0 and has_shortage else "T")
    allowed = ["T", *(["t1"] if has_shortage else []), *item.best_decisions]
    if against not in allowed:
        raise ValueError(
            "against must be 'T', 't1' for an item with shortages, an input that it chooses, or a "
            f"decision of its equations; here that is {', '.join(allowed)}, and not {against!r}"
        )
    is_time = against in ("T", "t1")
    star = getattr(best, against) if is_time else item.best_decisions[against]
    x, objective, cases = item.objective_curve(against)
    # A steep wall would flatten the part that matters.
    loss = np.abs(objective - best.objective)
    own = item.cases.set_index("case") if is_time else pd.DataFrame({against: [star]})
    reach = max(3 * np.nanquantile(loss, 0.7), 1.3 * np.nanmax(loss[np.isin(x, own[against])]))
    shown = loss <= reach + 1e-9 * abs(best.objective)
    styles = zip(cycle((BLUE, ORANGE, GREEN, PURPLE, SKY, RED)), cycle(_DASHES))
    for case, (colour, dashes) in zip(dict.fromkeys(cases[shown]), styles, strict=False):
        stretch = cases == case
        # Only price breaks and conditions make the cost jump. Elsewhere, stretches meet.
        if not (p.price_breaks or item.has_conditions):
            stretch[:-1] |= stretch[1:]
        ax.plot(
            x,
            np.where(stretch & shown, objective, np.nan),
            dashes,
            color=colour,
            linewidth=2,
            label=case,
        )
        if case in own.index and x[shown].min() <= own.loc[case, against] <= x[shown].max():
            point = own.loc[case, against], own.loc[case, "objective"]
            if abs(point[1] - best.objective) <= loss[shown].max():
                ax.plot(*point, "o", color=colour, markeredgecolor=INK, zorder=3)
    if is_time:
        ax.plot([], [], "o", color="white", markeredgecolor=INK, label="a case's own optimum")
    ax.plot(
        star,
        best.objective,
        "*",
        color=INK,
        markersize=13,
        label="best",
        zorder=4,
    )
    x_label = ("cycle length T" if against == "T" else against) + time_unit(item) * is_time
    return label_axes(
        ax, item.name, f"{p.goal} against {against}", x_label, f"{p.goal} {per_time(item)}"
    )


def draw_breakdown(item: Explanation, ax: Axes) -> Axes:
    """A bar for each revenue and cost of an `item`, on `ax`."""
    sign = -1 if item.p.goal == "profit" else 1
    terms = term_names(numbers_of(item.rows)).values()
    costs = {name: sign * getattr(item.best, name) for name in terms if getattr(item.best, name)}
    names = sorted(costs, key=lambda name: abs(costs[name]))
    ax.set_yticks(range(len(names)), [name.replace("_", " ") for name in names])
    for is_gain, colour, label in ((False, ORANGE, "paid"), (True, BLUE, "received")):
        positions = [k for k, name in enumerate(names) if (costs[name] < 0) == is_gain]
        if positions:
            sizes = [abs(costs[names[k]]) for k in positions]
            bars = ax.barh(positions, sizes, 0.65, color=colour, label=label)
            ax.bar_label(bars, [readable(size, 4) for size in sizes], padding=3, fontsize="small")
    ax.margins(x=0.2)
    title = f"{item.p.goal} {readable(item.best.objective)}"
    return label_axes(ax, item.name, title, f"amount {per_time(item)}")


def draw_tornado(table: pd.DataFrame, ax: Axes, figure: str = "objective") -> Axes:
    """Draws on `ax` how far each input in a sensitivity `table` moves one `figure`.

    Each bar reaches the change at the largest move down, or up, that still has an optimum.
    """
    column = f"{figure}_change_percent"
    if column not in table:
        raise ValueError(f"figure must be 'objective', 'T' or 'Q', not {figure!r}")
    if table["name"].nunique() != 1:
        raise ValueError("a tornado chart shows one item; choose the rows of one name")
    solved = table.dropna(subset=["change_percent", column])
    reach = solved[column].abs().groupby(solved["parameter"]).max().sort_values().tail(12)
    ax.set_yticks(range(len(reach)), list(reach.index), fontsize="small")
    for side, colour, word in ((-1, BLUE, "lower"), (1, ORANGE, "higher")):
        moves = solved[
            (side * solved["change_percent"] > 0) & solved["parameter"].isin(reach.index)
        ]
        widest = moves.loc[moves["change_percent"].abs().groupby(moves["parameter"]).idxmax()]
        if len(widest):
            sizes = widest["change_percent"].abs()
            label = f"input {'up to ' * (sizes.nunique() > 1)}{sizes.max():.3g}% {word}"
            positions = reach.index.get_indexer(widest["parameter"]) - 0.19 * side
            ax.barh(positions, widest[column], 0.38, color=colour, label=label)
    ax.axvline(0, color=INK, linewidth=0.8)
    return label_axes(
        ax, str(table["name"].iloc[0]), "what matters most", f"change in {figure} (%)"
    )
