"""The search over outcomes, against the engines and against a dense grid.

Reference rows that are given a tiny spread must agree with their certain answers. With
a wide spread, no policy of a dense grid may be better.
"""

import sys
import time
import warnings
from collections import Counter

import numpy as np
import pandas as pd
from support import REFERENCE

import perishlot

FILES = dict.fromkeys(("five_models", "general", "production", "two_optima", "papers"), 30)
FILES |= {"arrival_age": 20, "market": 12, "stages": 18, "two_echelons": 3, "mixed_features": 100}
MOVED = ("demand_rate", "deterioration_rate", "holding_cost", "credit_period", "backorder_cost")


def compared(name, count):
    rows = pd.read_csv(REFERENCE / f"{name}.csv")
    rows = rows[pd.to_numeric(rows["ordering_cost"], errors="coerce") > 0]
    rows = rows.iloc[:: len(rows) // count + 1]
    costs = pd.to_numeric(rows["ordering_cost"])
    cells = [f"{cost * (1 - 1e-6)!r}~{cost!r}~{cost * (1 + 1e-6)!r}" for cost in costs]
    started = time.perf_counter()
    fuzzy = perishlot.solve_table(rows.assign(ordering_cost=cells), workers=1)
    seconds = time.perf_counter() - started
    certain = perishlot.solve_table(rows, workers=1)
    tally = Counter()
    for ours, theirs in zip(fuzzy.itertuples(), certain.itertuples(), strict=True):
        is_close = not abs(ours.objective - theirs.objective) > 1e-6 * abs(theirs.objective)
        if "cannot be combined with uncertain" in ours.message:
            tally["refused"] += 1
        elif ours.status == theirs.status and is_close:
            tally["agree"] += 1
        else:
            tally["failed" if ours.status == "failed" else "WRONG"] += 1
            print(f"  {ours.name}: {ours.status} {ours.objective} at T = {ours.T} {ours.message}")
            print(f"    alone: {theirs.status} {theirs.objective} at T = {theirs.T}")
    print(f"{name}: {dict(tally)} in {seconds:.0f} s", flush=True)
    return tally["WRONG"]


def against_a_grid(name, count):
    rng, tally = np.random.default_rng(0), Counter()
    rows = pd.read_csv(REFERENCE / f"{name}.csv")
    for row in rows.iloc[:: len(rows) // count + 1].to_dict("records"):
        inputs = {key: value for key, value in row.items() if pd.notna(value) and key != "model"}
        moved = [key for key in MOVED if isinstance(inputs.get(key), int | float)]
        table = pd.DataFrame({key: inputs[key] * rng.uniform(0.3, 2.5, 3) for key in moved})
        criterion = ("mean", "worst")[rng.integers(2)]
        try:
            item = perishlot.General(**inputs)
            best = perishlot.solve(item, outcomes=table, criterion=criterion)
        except ValueError:
            tally["refused"] += 1
            continue
        if best.status != "optimal" or best.chosen:
            tally[best.status] += 1
            continue
        cycles = best.T * np.geomspace(0.01, 100, 150)[:, None]
        t1 = None if item.shortages == "none" else cycles * np.linspace(0, 1, 30)
        sign, costs = -1 if item.goal == "profit" else 1, []
        for outcome in table.to_dict("records"):
            certain = item.replace(**outcome)
            within = cycles[:, 0] * certain.demand_slope > -certain.demand_rate
            grid = perishlot.evaluate(certain, cycles[within], t1 if t1 is None else t1[within])
            own = np.full((len(cycles), len(grid) // within.sum()), np.nan)
            own[within] = sign * grid["objective"].where(grid["message"] == "").to_numpy().reshape(
                -1, own.shape[1]
            )
            costs.append(own)
        least = np.nanmin(np.mean(costs, axis=0) if criterion == "mean" else np.max(costs, axis=0))
        is_beaten = least < sign * best.objective - 1e-6 * abs(best.objective)
        tally["WRONG" if is_beaten else "agree"] += 1
        if is_beaten:
            print(
                f"  {item.name}: {best.objective} at T = {best.T}, but the grid has {sign * least}"
            )
    print(f"{name}, widely spread: {dict(tally)}", flush=True)
    return tally["WRONG"]


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    wrong = sum(against_a_grid(name, 40) for name in ("general", "two_optima", "production"))
    wrong += sum(compared(name, count) for name, count in FILES.items())
    sys.exit(wrong > 0)
