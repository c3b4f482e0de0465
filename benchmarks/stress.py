"""Random extreme items against an independent brute-force search.

Usage: stress.py [ITEMS [SEED]]. The exit status is 1 if any answer is wrong.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from generators.items import random_feature_item, random_item, random_order_item, unbalanced_item
from oracles import cycle as oracle
from oracles import features as feature_oracle
from oracles.stock_equation import integrated

import perishlot


def judge_optimal(p, row, best):
    cost = -row["objective"] if row["goal"] == "profit" else row["objective"]
    exact = oracle.cost(p, row["T"], row["t1"], step=1 / 64)[0]
    # The floor is for objectives that are 0 but for rounding.
    tolerance = 1e-6 * abs(exact) + 1e-13 * (p["unit_cost"] + p["price"]) * row["Q"] / row["T"]
    if not abs(cost - exact) <= tolerance:
        return "WRONG: the objective is not that of the policy"
    return "optimal" if np.isfinite(best) and cost <= best + tolerance else "WRONG: not the optimum"


def judge(item, time, row):
    p = oracle.filled(item)
    if not (p["unit_cost"] or p["holding_cost"] or p["deterioration_cost"]):
        # Decay then changes no cost, and would only make the oracle overflow.
        p["deterioration_rate"] = 0
    best = oracle.brute_force(p, time)
    if row["status"] == "optimal":
        return judge_optimal(p, row, best[0] if best else np.inf)
    if row["status"] == "infeasible":
        return "WRONG: feasible" if best else "infeasible"
    if row["status"] == "unbounded":
        # Fading demand has a finite total. If stock can cover nearly all of it, ever longer
        # cycles beat any cost above 0, though perhaps only beyond floating point.
        fades = p["tail_decay"] and oracle.longest_cycle(p) == p["shelf_life"] == np.inf
        if fades and (p["shortages"] == "end" or p["deterioration_shape"] < 1) and best[0] > 0:
            return "unbounded"
        # No policy may beat the best of those that are extremely short or long.
        ends = [1e-9 * time] + [1e12 * time, 1e18 * time] * (oracle.longest_cycle(p) == np.inf)
        far = min(oracle.brute_force(p | {"cycle_length": end}, time)[0] for end in ends)
        at_end = not 1e-5 < best[1] / time < 1e5
        rounding = 1e-9 * abs(best[0]) + 1e-13 * p["unit_cost"] * p["demand_rate"]
        return "unbounded" if at_end or far <= best[0] + rounding else "WRONG: has an optimum"
    return row["status"]


def judge_order(item, most, row):
    p = oracle.filled(item)
    best = oracle.brute_force_orders(p, most)
    if row["status"] == "optimal":
        return judge_optimal(p, row, best)
    return "WRONG: feasible" if row["status"] == "infeasible" and best < np.inf else row["status"]


def judge_features(item, time, row):
    p = oracle.filled(item)
    best, cycle = feature_oracle.brute_force(p, time)
    if row["status"] == "optimal":
        cost = -row["objective"] if row["goal"] == "profit" else row["objective"]
        found = integrated(p, row["T"], row["t1"], row["Q"])
        exact = oracle.cost_of(p, found)
        tolerance = 1e-6 * abs(exact) + 1e-9 * (p["unit_cost"] + p["price"]) * row["Q"] / row["T"]
        if not (abs(cost - exact) <= tolerance and abs(found["Q"] / row["Q"] - 1) < 1e-6):
            return "WRONG: the objective is not that of the policy"
        if not feature_oracle.is_allowed(p, row["Q"]):
            return "WRONG: the order is not allowed"
        beaten = cost > min(best, feature_oracle.endless_cost(p)) + tolerance
        return "WRONG: not the optimum" if beaten else "optimal"
    if row["status"] == "infeasible":
        return "WRONG: feasible" if best < np.inf else "infeasible"
    if row["status"] == "unbounded":
        if best < -1e15 * p["price"] * p["demand_rate"]:  # a display that pays
            return "unbounded"
        is_open = oracle.longest_cycle(p) == np.inf
        undercut = feature_oracle.endless_cost(p) <= best + 1e-6 * abs(best)
        return (
            "unbounded" if is_open and (cycle > 300 * time or undercut) else "WRONG: has an optimum"
        )
    return row["status"]


def run(title, draw, judging, count, seed):
    rng = np.random.default_rng(seed)
    items, scales = zip(*(draw(rng) for _ in range(count)), strict=True)
    rows = perishlot.solve_table(pd.DataFrame(items)).to_dict("records")
    with ProcessPoolExecutor() as pool:
        verdicts = list(pool.map(judging, items, scales, rows, chunksize=10))
    print(f"{count:,} {title}, seed {seed}: {dict(Counter(verdicts))}")
    for item, row, verdict in zip(items, rows, verdicts, strict=True):
        if verdict.startswith(("WRONG", "failed")):
            print(f"  {verdict}: {row['name']}, {row['message']}\n    {item}")
    return any(verdict.startswith("WRONG") for verdict in verdicts)


def main(count=2000, seed=11):
    families = (
        ("items", random_item, judge, count),
        ("unbalanced items", unbalanced_item, judge, count),
        ("items with buying terms", random_order_item, judge_order, count // 10),
        (
            "items with price, display, production or leftovers",
            random_feature_item,
            judge_features,
            count,
        ),
    )
    return max(run(*family, seed) for family in families)


if __name__ == "__main__":
    warnings.simplefilter("ignore", perishlot.SlipWarning)  # they would bury the results
    sys.exit(main(*map(int, sys.argv[1:])))
