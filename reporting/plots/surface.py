"""Contours of the objective over two decisions, with the borders of the cases."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import distance_transform_edt

from perishlot.analysis.explanation import Explanation
from perishlot.analysis.surface import Surface
from perishlot.data.display import readable
from perishlot.reporting.plots.cycle import INK, RED, label_axes, per_time, time_unit

_LEVELS = 9
# The contours cover this share of the grid, as a steep wall would take them all otherwise.
_SHOWN = 0.9
# A case with less of the grid than this has no room for its name.
_ROOM = 0.03


def _levels(surface: Surface, best: float, sign: int) -> list[float]:
    """Round values, whose distance from the `best` grows as a parabola's does."""
    reach = np.nanquantile(np.abs(surface.objective - best), _SHOWN) or 1.0
    losses = reach * np.linspace(0, 1, _LEVELS + 1)[1:] ** 2
    digits = 1 - np.floor(np.log10(losses)).astype(int)
    return sorted(
        {round(best + sign * loss, digit) for loss, digit in zip(losses, digits, strict=True)}
    )


def _draw_cases(surface: Surface, ax: Axes) -> None:
    x, y = surface.axes.values()
    cases = [case for case in dict.fromkeys(surface.cases.flat) if case]
    if len(cases) < 2:
        return
    for case in cases:
        inside = surface.cases == case
        ax.contour(
            x, y, np.ma.masked_where(surface.cases == "", inside), [0.5], colors=RED, linewidths=1.3
        )
        if inside.mean() > _ROOM:
            depth = distance_transform_edt(np.pad(inside, 1))[1:-1, 1:-1]
            row, column = np.unravel_index(depth.argmax(), depth.shape)
            box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.8, "pad": 1.5}
            ax.text(
                float(x[column]),
                float(y[row]),
                case.replace(", ", ",\n"),
                color=RED,
                fontsize="x-small",
                ha="center",
                bbox=box,
                parse_math=False,
            )
    ax.plot([], [], color=RED, linewidth=1.3, label="border between cases")


def draw_surface(item: Explanation, surface: Surface, ax: Axes) -> Axes:
    """The `surface` of an `item`, on `ax`."""
    goal, best = item.p.goal, item.best.objective
    if np.isnan(surface.objective).all():
        raise ValueError("no policy on this grid is possible, as a limit ties these two decisions")
    (x_name, x), (y_name, y) = surface.axes.items()
    levels = _levels(surface, best, -1 if goal == "profit" else 1)
    shades = "Blues" if goal == "profit" else "Blues_r"
    ax.contourf(x, y, surface.objective, levels, cmap=shades, extend="both", alpha=0.55)
    lines = ax.contour(x, y, surface.objective, levels, colors=INK, linewidths=0.5, linestyles="-")
    ax.clabel(lines, fmt=readable, fontsize="x-small")
    _draw_cases(surface, ax)
    ax.plot(
        *surface.optimum,
        "*",
        color=INK,
        markersize=13,
        label=f"best: {readable(best)}",
        clip_on=False,
        zorder=5,
    )
    labels = [
        {"T": "cycle length T"}.get(name, name) + time_unit(item) * (name in ("T", "t1"))
        for name in (x_name, y_name)
    ]
    label_axes(ax, item.name, f"{goal} {per_time(item)}", *labels)
    for axis, values in ((ax.xaxis, x), (ax.yaxis, y)):
        axis.set_major_locator(MaxNLocator(5, integer=not (values % 1).any()))
    return ax
