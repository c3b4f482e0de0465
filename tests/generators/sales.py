"""Synthetic sales histories, and their backtest against the greatest possible profit."""

import numpy as np
import pandas as pd
from scipy.stats import poisson
from support import REFERENCE

import perishlot

FIRST_DAY = pd.Timestamp("2024-01-01")  # a Monday


def sales_of(**quantities):
    """One row for each item and day."""
    days = pd.date_range(FIRST_DAY, periods=len(next(iter(quantities.values()))), name="date")
    wide = pd.DataFrame(quantities, index=days)
    return wide.melt(var_name="name", value_name="quantity", ignore_index=False).reset_index()


def day(number):
    return FIRST_DAY + pd.Timedelta(days=number)


def means(sales, days=1, name="tea", **options):
    """One item's forecast, by day."""
    forecast = perishlot.forecast_demand(sales, days=days, **options)
    return forecast[forecast["name"] == name]["quantity"].to_numpy()


def shares_of_the_optimum(days, levels=("best",), rows=slice(None), seed=0, **options):
    """The backtest of `random_demand.csv`, with each profit as a `share` of the optimum."""
    items = pd.read_csv(REFERENCE / "random_demand.csv")[rows].rename(columns={"demand": "mean"})
    items["name"] = [f"row {number + 1}" for number in items.index]
    rng = np.random.default_rng(seed)
    # Each 500 days have exactly the distribution, in a random order, which takes out most luck.
    chances = np.tile((np.arange(500) + 0.5) / 500, (days // 500, 1))
    sold = {
        item.name: np.append(
            rng.poisson(item.mean, 29), poisson.ppf(rng.permuted(chances, axis=1), item.mean)
        )
        for item in items.itertuples()
    }
    same = {"time_unit": "day", "lead_time": 1}
    table = perishlot.backtest(items, sales_of(**sold), levels=levels, defaults=same, **options)
    table = table.merge(items[["name", "best_profit"]])
    return table.assign(share=table["profit"] / table["days"] / table["best_profit"])
