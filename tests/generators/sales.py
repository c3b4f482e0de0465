"""Synthetic sales histories, and Hendrix and others' benchmark."""

import numpy as np
import pandas as pd

import perishlot

FIRST_DAY = pd.Timestamp("2024-01-01")  # a Monday
# By days of life, the most profit a day that any rule can expect.
PROVEN_OPTIMA = {2: 2.2151, 3: 2.3985, 4: 2.4666}


def sales_of(**quantities):
    """One row for each item and day."""
    days = pd.date_range(FIRST_DAY, periods=len(next(iter(quantities.values()))), name="date")
    wide = pd.DataFrame(quantities, index=days)
    return wide.melt(var_name="name", value_name="quantity", ignore_index=False).reset_index()


def hendrix_shares(days, copies, levels, **options):
    """By life and level, the profit as a share of the optimum. Demand is Poisson, 5 a day."""
    rng = np.random.default_rng(0)
    lives = {f"{life}-{k}": life for life in PROVEN_OPTIMA for k in range(copies)}
    sales = sales_of(**{name: rng.poisson(5, days) for name in lives})
    items = pd.DataFrame({"name": list(lives), "shelf_life": list(lives.values())})
    same = {"time_unit": "day", "unit_cost": 0.5, "price": 1, "lead_time": 1, "pack_size": 1}
    table = perishlot.backtest(items, sales, levels=levels, defaults=same, **options)
    totals = table.groupby([table["name"].map(lives), "service_level"]).sum(numeric_only=True)
    # Against the demand that came, which takes out most of the luck.
    return (5 * totals["profit"] / totals["demand"]).unstack().div(pd.Series(PROVEN_OPTIMA), axis=0)
