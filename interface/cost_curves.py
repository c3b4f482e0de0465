"""An item's best objective as a function of one of its inputs."""

import pandas as pd

from perishlot.items import Item, curve_of


def cost_curve(
    item: Item, name: str, low: float, high: float, tolerance: float = 0.001
) -> pd.DataFrame:
    """The best policy of an item, at enough values of one input to join them by straight lines.

    A jump shows as two rows with nearly the same value. A stretch without an optimum shows as a row
    at each of its ends, with no objective.

    Parameters
    ----------
    item : Item
        An item of any model. Its own value of the input does not matter.
    name : str
        The input that varies, such as "demand_rate".
    low : float
        Its least value.
    high : float
        Its greatest value.
    tolerance : float, default 0.001
        How far the line between two rows may be from the best objective, as a share of
        the curve's largest absolute value.

    Returns
    -------
    DataFrame
        The input in rising order, with `objective`, `T`, `Q` and `status`. Without demand
        the status is "no demand", and the objective and Q are 0.

    Raises
    ------
    ValueError
        If the input is unknown or no number, the range is not finite, or the tolerance is
        out of range.

    Examples
    --------
    >>> import perishlot
    >>> tea = perishlot.General(demand_rate=300, ordering_cost=200, holding_cost=3)
    >>> perishlot.cost_curve(tea, "demand_rate", 300, 1200, tolerance=0.1).round(2)
       demand_rate  objective     T      Q   status
    0        300.0      600.0  0.67  200.0  optimal
    1       1200.0     1200.0  0.33  400.0  optimal
    """
    curve = curve_of(item, name, low, high, tolerance)
    goal = item.inputs.get("goal", item._definition.fixed.get("goal"))
    objective = 0 - curve["cost"] if goal == "profit" else curve["cost"]
    columns = {column: curve[column] for column in ("T", "Q", "status")}
    return pd.DataFrame({name: curve["value"], "objective": objective, **columns})
