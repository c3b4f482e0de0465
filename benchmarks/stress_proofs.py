"""Proves the rows in which `hunt.py` looks for a missed optimum.

Usage: stress_proofs.py [ROWS [SEED]]. The exit status is 1 if the search missed an optimum, or if
fewer than 99% of the rows are proved.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from generators import rival_optima
from hunt import FAMILIES

import perishlot


def main(rows=10_000, seed=11):
    proved = missed = 0
    for name, (share, _) in FAMILIES.items():
        family, rng = getattr(rival_optima, name), np.random.default_rng(seed)
        items, _ = rival_optima.rival_rows(family, round(share * rows), rng)
        results = perishlot.solve_table(pd.DataFrame(items), prove=True)
        was_missed = results["message"].str.contains("the search missed")
        every_cycle = results["proved"] & results["proved_to"].isna()
        print(
            f"{len(items):,} rows of {name}: {results['proved'].sum():,} proved, "
            f"{every_cycle.sum():,} for every T, {was_missed.sum()} missed by the search",
            flush=True,
        )
        for row in np.flatnonzero(was_missed | ~results["proved"]):
            print(f"  {results['message'][row]}\n    {items[row]}")
        proved, missed = proved + results["proved"].sum(), missed + was_missed.sum()
    return int(missed > 0 or proved < 0.99 * rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", perishlot.SlipWarning)  # they would bury the results
    sys.exit(main(*map(int, sys.argv[1:])))
