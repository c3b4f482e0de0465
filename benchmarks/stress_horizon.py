"""Random seasons against the differential equation and a brute-force search."""

import sys
import time
import warnings
from concurrent.futures import ProcessPoolExecutor

import pandas as pd
from generators.seasons import random_season
from oracles.horizon import Item, brute_force, shortfall

import perishlot

TOLERANCE = 1e-6


def fault(task):
    seed, status, objective, times = task
    item = Item(random_season(seed))
    if status == "optimal":
        share = shortfall(item, objective, times)
        return f"wrong by {share:.2g}" if not share <= TOLERANCE else ""
    if status == "infeasible":
        return "" if brute_force(item) is None else "wrongly infeasible"
    return status


def main(first=0, last=500):
    table = pd.DataFrame([random_season(seed) | {"name": seed} for seed in range(first, last)])
    started = time.perf_counter()
    orders = perishlot.solve_table(table, orders=True)
    print(f"{len(table)} seasons in {time.perf_counter() - started:.0f} s")
    tasks = [
        (
            int(seed),
            rows["status"].iloc[0],
            rows["cycle_objective"].sum() / rows["end"].iloc[-1],
            rows[["start", "delivery", "end"]].to_numpy(),
        )
        for seed, rows in orders.groupby("name", sort=False)
    ]
    with ProcessPoolExecutor() as pool:
        faults = list(pool.map(fault, tasks))
    print(pd.Series([task[1] for task in tasks]).value_counts().to_dict())
    for (seed, *_), text in zip(tasks, faults, strict=True):
        if text:
            print(f"seed {seed}: {text}")
    sys.exit(any(text.startswith("wrong") for text in faults))


if __name__ == "__main__":
    warnings.simplefilter("ignore", perishlot.SlipWarning)  # they would bury the results
    main(*map(int, sys.argv[1:]))
