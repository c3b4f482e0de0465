"""The public plots. Each draws on the Axes given, or on a new one, and returns it."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from perishlot.analysis.explanation import Explanation, explain
from perishlot.api import sensitivity
from perishlot.data.display import first_few
from perishlot.items import Item, scenario_of
from perishlot.reporting.plan_tables import Plan
from perishlot.reporting.plots import cycle as plots
from perishlot.reporting.plots.backtest import draw_waste_against_service
from perishlot.reporting.plots.plan import draw_days


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(7, 4.4), layout="constrained")[1]


def _explained(item: Item) -> Explanation:
    explanation = next(explain(scenario_of(item)))
    best: Any = explanation.best
    if best.status != "optimal":
        raise ValueError(
            f"{item.name} is {best.status}, so there is nothing to draw: {best.message}"
        )
    return explanation


def plot_stock(item: Item, ax: Axes | None = None) -> Axes:
    """Stock and backlog over the best cycle, with the payment date and demand regimes."""
    return plots.draw_stock(_explained(item), _axes(ax))


def plot_objective(item: Item, ax: Axes | None = None, *, against: str | None = None) -> Axes:
    """The objective against "T", "t1" or a chosen input, with each case's stretch and optimum."""
    return plots.draw_objective(_explained(item), _axes(ax), against)


def plot_breakdown(item: Item, ax: Axes | None = None) -> Axes:
    """Each revenue and cost term per unit time, at the optimum."""
    return plots.draw_breakdown(_explained(item), _axes(ax))


def plot_tornado(
    item: Item | pd.DataFrame, ax: Axes | None = None, *, figure: str = "objective"
) -> Axes:
    """How far each input moves the "objective", "T" or "Q". Also takes a `sensitivity` table."""
    table = item if isinstance(item, pd.DataFrame) else sensitivity(item)
    return plots.draw_tornado(table, _axes(ax), figure)


def plot_plan(plan: Plan, name: str, ax: Axes | None = None) -> Axes:
    """An item of a `plan` on `ax`: its stock by day and age, deliveries, waste and unmet demand.

    Where a `name` alone fits several, add the code or the location: "Milk (MK1) at Quay".
    """
    if name not in plan.ledgers:
        titles = [repr(title) for title in plan.ledgers if title.startswith(f"{name} ")]
        hint = f"; it has {first_few(titles)}" * bool(titles)
        raise ValueError(f"{name!r} is not an item of this plan{hint}")
    return draw_days(*plan.ledgers[name], plan.start, _axes(ax))


def plot_backtest(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Waste against service for both rules, from `backtest` at several `levels`."""
    return draw_waste_against_service(table, _axes(ax))
