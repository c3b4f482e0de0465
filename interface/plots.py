"""The public plots. Each draws on the Axes given, or on a new one, and returns it."""

from typing import Any

import pandas as pd
from matplotlib.axes import Axes

from perishlot.analysis.explanation import Explanation, explain
from perishlot.analysis.surface import surface_of
from perishlot.api import sensitivity
from perishlot.data.display import first_few
from perishlot.items import Item, scenario_of
from perishlot.reporting.plan.tables import Plan
from perishlot.reporting.plots import cycle as plots
from perishlot.reporting.plots.backtest import draw_waste_against_service
from perishlot.reporting.plots.plan import draw_days
from perishlot.reporting.plots.surface import draw_surface


def _axes(ax: Axes | None) -> Axes:
    if ax is not None:
        return ax
    from matplotlib import pyplot

    return pyplot.subplots(figsize=(7, 4.4), layout="constrained")[1]


def _explained(item: Item) -> Explanation:
    explanation = next(explain(scenario_of(item, "this plot")))
    best: Any = explanation.best
    if best.status != "optimal":
        raise ValueError(
            f"{item.name} is {best.status}, so there is nothing to draw: {best.message}"
        )
    return explanation


def plot_stock(item: Item, ax: Axes | None = None) -> Axes:
    """Draws the stock and the backlog over an item's best cycle, or its whole horizon.

    Lines mark the payment date, the start of decay and the changes in demand.

    Parameters
    ----------
    item : Item
        An item of any model.
    ax : Axes, optional
        The Matplotlib Axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those that were drawn on.

    Raises
    ------
    ValueError
        If the item has no optimum.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(name="tea", demand_rate=300, ordering_cost=200,
    ...                         holding_cost=3)
    >>> perishlot.plot_stock(tea).get_title("left")
    'tea: order 200 every 0.667'
    """
    return plots.draw_stock(_explained(item), _axes(ax))


def plot_objective(item: Item, ax: Axes | None = None, *, against: str | None = None) -> Axes:
    """Draws an item's cost or profit against one decision, with each case's optimum.

    Parameters
    ----------
    item : Item
        An item of any model.
    ax : Axes, optional
        The Matplotlib Axes to draw on. By default, those of a new figure.
    against : str, optional
        "T", "t1", a chosen input, or a decision of a model written as equations. By
        default T, or t1 if the cycle length is fixed.
        An item with a `horizon` is drawn against its "order_count".

    Returns
    -------
    Axes
        Those that were drawn on.

    Raises
    ------
    ValueError
        If the item has no optimum, or `against` is not one of its decisions.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(name="tea", demand_rate=300, ordering_cost=200,
    ...                         holding_cost=3)
    >>> perishlot.plot_objective(tea).get_xlabel()
    'cycle length T'
    """
    return plots.draw_objective(_explained(item), _axes(ax), against)


def plot_surface(
    item: Item, x: str | None = None, y: str | None = None, ax: Axes | None = None
) -> Axes:
    """Draws contours of an item's cost or profit over two decisions.

    It marks the optimum and the borders between the cases. Any other decision stays at its optimum,
    and the end of any other stage at its share of T. Policies that are not possible stay white.

    Parameters
    ----------
    item : Item
        An item of any model that has at least two decisions.
    x : str, optional
        "T", "t1", a chosen input, or a decision of a model written as equations. By
        default, the first of those.
    y : str, optional
        Another of them. By default, the next.
    ax : Axes, optional
        The Matplotlib Axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those that were drawn on.

    Raises
    ------
    ValueError
        If the item has no optimum, or `x` and `y` are not two of its decisions.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(name="tea", demand_rate=300, ordering_cost=200,
    ...                         holding_cost=3, shortages="end", backorder_cost=9)
    >>> perishlot.plot_surface(tea).get_ylabel()
    't1'
    """
    explanation = _explained(item)
    surface = surface_of(explanation, x, y)
    return draw_surface(explanation, surface, _axes(ax))


def plot_breakdown(item: Item, ax: Axes | None = None) -> Axes:
    """Draws a bar for each revenue and cost per unit time, at an item's optimum.

    Parameters
    ----------
    item : Item
        An item of any model.
    ax : Axes, optional
        The Matplotlib Axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those that were drawn on.

    Raises
    ------
    ValueError
        If the item has no optimum.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(name="tea", demand_rate=300, ordering_cost=200,
    ...                         holding_cost=3)
    >>> [round(bar.get_width()) for bar in perishlot.plot_breakdown(tea).patches]
    [300, 300]
    """
    return plots.draw_breakdown(_explained(item), _axes(ax))


def plot_tornado(
    item: Item | pd.DataFrame, ax: Axes | None = None, *, figure: str = "objective"
) -> Axes:
    """Draws how far each input moves the result, for the twelve that move it most.

    Parameters
    ----------
    item : Item or DataFrame
        An item, or its table from `sensitivity`.
    ax : Axes, optional
        The Matplotlib Axes to draw on. By default, those of a new figure.
    figure : {"objective", "T", "Q"}, default "objective"
        The result whose change is drawn.

    Returns
    -------
    Axes
        Those that were drawn on.

    Raises
    ------
    ValueError
        If `figure` is none of those, or the table has several items.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(name="tea", demand_rate=300, ordering_cost=200,
    ...                         holding_cost=3)
    >>> perishlot.plot_tornado(tea, figure="Q").get_xlabel()
    'change in Q (%)'
    """
    table = item if isinstance(item, pd.DataFrame) else sensitivity(item)
    return plots.draw_tornado(table, _axes(ax), figure)


def plot_plan(plan: Plan, name: str, ax: Axes | None = None) -> Axes:
    """Draws one item's stock in a plan by day and age, with its deliveries and its waste.

    Parameters
    ----------
    plan : Plan
        What `plan_orders` returned.
    name : str
        The item. Where several have that name, add the code or the location, as in
        "Milk (MK1) at Quay".
    ax : Axes, optional
        The Matplotlib Axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those that were drawn on.

    Raises
    ------
    ValueError
        If the plan has no such item.

    Examples
    --------
    >>> import pandas as pd, perishlot
    >>> milk = dict(name="milk", time_unit="day", demand_rate=10, ordering_cost=9,
    ...             holding_cost=0.2)
    >>> plan = perishlot.plan_orders(pd.DataFrame([milk]), days=6)
    >>> perishlot.plot_plan(plan, "milk").get_title("left")
    'milk: stock each morning'
    """
    if name not in plan.ledgers:
        titles = [repr(title) for title in plan.ledgers if title.startswith(f"{name} ")]
        hint = f"; it has {first_few(titles)}" if titles else ""
        raise ValueError(f"{name!r} is not an item of this plan{hint}")
    return draw_days(*plan.ledgers[name], plan.start, _axes(ax))


def plot_backtest(table: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draws waste against service, for the plan and for the EOQ with a reorder point.

    Parameters
    ----------
    table : DataFrame
        What `backtest` returned, best at several `levels`. Its items are added up.
    ax : Axes, optional
        The Matplotlib Axes to draw on. By default, those of a new figure.

    Returns
    -------
    Axes
        Those that were drawn on.

    Raises
    ------
    ValueError
        If no item was replayed at a service level.

    Examples
    --------
    >>> import pandas as pd, perishlot
    >>> days = pd.date_range("2027-01-01", periods=40)
    >>> sales = pd.DataFrame({"name": "tea", "date": days, "quantity": [6, 10] * 20})
    >>> tea = dict(name="tea", time_unit="day", ordering_cost=9, holding_cost=0.2)
    >>> table = perishlot.backtest(pd.DataFrame([tea]), sales, levels=[0.8, 0.95])
    >>> [line.get_label() for line in perishlot.plot_backtest(table).lines]
    ['plan', 'EOQ with a reorder point']
    """
    return draw_waste_against_service(table, _axes(ax))
