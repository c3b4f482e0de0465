"""Random items of the six models that are written as equations, against an independent oracle.

Usage: stress_stages.py [ITEMS [SEED]]. The exit status is 1 if any answer is wrong, or if more than
0.5% fail.
"""

import sys
import time
import warnings
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from itertools import cycle

import pandas as pd
from generators.staged_items import STAGED_MODELS, random_staged_item
from oracles.stages import judged

import perishlot


def main(count=1000, seed=0):
    warnings.simplefilter("ignore", perishlot.SlipWarning)
    seeds = range(seed, seed + count)
    items, times = zip(*map(random_staged_item, cycle(STAGED_MODELS), seeds), strict=True)
    started = time.perf_counter()
    rows = perishlot.solve_table(pd.DataFrame(items)).to_dict("records")
    print(f"{count:,} items solved in {time.perf_counter() - started:.0f} s")
    with ProcessPoolExecutor() as pool:
        verdicts = list(pool.map(judged, items, times, rows, chunksize=5))
    for number, row, verdict in zip(seeds, rows, verdicts, strict=True):
        if verdict not in ("optimal", "unbounded"):
            print(f"{row['model']}, seed {number}: {verdict}; {row['message']}")
    print(dict(Counter(verdicts)))
    is_wrong = any(verdict.startswith("WRONG") for verdict in verdicts)
    return int(is_wrong or verdicts.count("failed") > 0.005 * count)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
