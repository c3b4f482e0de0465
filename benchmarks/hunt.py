"""Items whose best two optima nearly tie, against a far denser search and against brute force.

Usage: hunt.py [ROWS [SEED]]. The exit status is 1 if any answer is beaten.
"""

import sys
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from generators import rival_optima
from stress import judge, judge_order

import perishlot
from perishlot.data.files.sources import ReadOptions
from perishlot.data.tables.scenario_files import load_scenarios
from perishlot.solvers.engines.cycle import solve_rows

ROWS_FOR_EACH_ORACLE_ROW = 50
# Each family's share of the rows, and the factor on both the lines and the splits of its dense
# search. Families with fewer cases or only one dimension are far quicker to search densely.
FAMILIES = {
    "changing_demand": (0.08, 5),
    "falling_demand": (0.25, 5),
    "buying_terms": (0.06, 5),
    "impatient_customers": (0.15, 5),
    "declining_market": (0.3, 25),
    "fixed_cycle": (0.16, 25),
}


def dense_costs(table, density):
    scenarios = load_scenarios(table, ReadOptions())
    best = solve_rows(scenarios.rows(np.arange(len(table))), density=density).best
    return np.where(best["status"] == "optimal", best["cost"], np.nan)


def hunt(name, count, seed):
    items, times = rival_optima.rival_rows(
        getattr(rival_optima, name), count, np.random.default_rng(seed)
    )
    table = pd.DataFrame(items)
    results = perishlot.solve_table(table, workers=1)
    cost = (results["objective"] * np.where(results["goal"] == "profit", -1, 1)).to_numpy()
    dense = np.concatenate(
        [dense_costs(table[k : k + 2500], FAMILIES[name][1]) for k in range(0, count, 2500)]
    )
    beaten = np.flatnonzero(cost > dense + 1e-6 * np.abs(dense))
    lines = [f"  BEATEN: {cost[k]} against {dense[k]}\n    {items[k]}" for k in beaten]

    verdicts, rows = Counter(), results.to_dict("records")
    for k in range(0, count, ROWS_FOR_EACH_ORACLE_ROW):
        if "max_order" in items[k]:
            verdict = judge_order(items[k], items[k]["max_order"], rows[k])
        else:
            verdict = judge(items[k], times[k], rows[k])
        verdicts[verdict] += 1
        lines += [f"  {verdict}\n    {items[k]}"] * verdict.startswith("WRONG")
    print(
        f"{count:,} rows of {name}, seed {seed}: {results['status'].value_counts().to_dict()}, "
        f"{len(beaten)} beaten by the dense search; by the oracle {dict(verdicts)}",
        *lines,
        sep="\n",
        flush=True,
    )
    return bool(lines)


def main(rows=100_000, seed=11):
    counts = [round(share * rows) for share, _ in FAMILIES.values()]
    with ProcessPoolExecutor() as pool:
        return max(pool.map(hunt, FAMILIES, counts, [seed] * len(counts)))


if __name__ == "__main__":
    warnings.simplefilter("ignore", perishlot.SlipWarning)  # they would bury the results
    sys.exit(main(*map(int, sys.argv[1:])))
