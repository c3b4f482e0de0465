"""Rows that mix all features, each against itself with T or its chosen price held on a grid.

Usage: stress_mixed.py [ROWS [SEED]]. No restriction may improve a row. The exit status is 1 if one
does, or if more than 0.5% of the rows fail.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from support import REFERENCE

import perishlot

# Times the best T, and shares of the way through the range of the price.
CYCLE_FACTORS = (0.1, 0.3, 0.6, 0.9, 0.99, 1.01, 1.1, 1.6, 3, 10)
PRICE_SHARES = np.linspace(0, 1, 21)
MOVED = ("demand_rate", "ordering_cost", "holding_cost", "deterioration_rate", "backorder_cost")


def drawn(count, rng):
    """Rows of `mixed_features.csv`, with some of their numbers moved by up to a third."""
    table = pd.read_csv(REFERENCE / "mixed_features.csv").sample(
        count, replace=True, random_state=rng
    )
    for name in MOVED:
        table[name] *= rng.uniform(0.67, 1 if name == "demand_rate" else 1.33, count)
    return table.reset_index(drop=True).assign(name=range(count))


def restricted(item, result):
    """The item at its best price with each other T, and with each other price."""
    words = str(item["price"]).split()
    fixed = item | ({"price": result["chosen_price"]} if words[0] == "choose" else {})
    for factor in CYCLE_FACTORS:
        if factor * result["T"] <= item["max_cycle_length"]:
            yield fixed | {"cycle_length": factor * result["T"]}
    if words[0] == "choose":
        for price in np.interp(PRICE_SHARES, [0, 1], [float(words[1]), float(words[3])]):
            yield item | {"price": price}


def costs(results):
    return np.where(results["goal"] == "profit", -1, 1) * results["objective"]


def main(count=1000, seed=0):
    table = drawn(count, np.random.default_rng(seed))
    results = perishlot.solve_table(table)
    print(f"{count:,} rows that mix features: {results['status'].value_counts().to_dict()}")
    pairs = zip(table.to_dict("records"), results.to_dict("records"), strict=True)
    rivals = [
        each for pair in pairs if pair[1]["status"] == "optimal" for each in restricted(*pair)
    ]
    others = perishlot.solve_table(pd.DataFrame(rivals))
    least = costs(others).groupby(others["name"].astype(int)).min().reindex(table.index)
    improved = np.flatnonzero(least < costs(results) - 1e-6 * results["objective"].abs())
    print(f"{len(rivals):,} restrictions improve {len(improved)} of them")
    failed = np.flatnonzero(results["status"] == "failed")
    for row in (*improved, *failed):
        verdict = (
            results["message"][row]
            if row in failed
            else f"{least[row]} beats {costs(results)[row]}"
        )
        print(f"  {verdict}\n    {table.loc[row].dropna().to_dict()}")
    return int(len(improved) > 0 or len(failed) > 0.005 * count)


if __name__ == "__main__":
    warnings.simplefilter("ignore", perishlot.SlipWarning)  # they would bury the results
    sys.exit(main(*map(int, sys.argv[1:])))
