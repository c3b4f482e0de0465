"""Whole `perishlot solve` processes on items with a horizon."""

import os
import tempfile

import pandas as pd
from oracles.horizon import Item, brute_force
from speed import drawn_like, run_command, timed

ROWS, SAMPLE = 200, 5
LONG = {"horizon": 365, "demand_rate": 60, "demand_slope": 0.5, "ordering_cost": 22}
LONG |= {"plateau_start": 150, "plateau_end": 280, "tail_decay": 0.01, "unit_cost": 3, "price": 5}
LONG |= {"holding_cost": 0.05, "deterioration_rate": 0.02, "deterioration_shape": 1.5}
LONG |= {"shortages": "start", "backorder_cost": 1, "backlog_decay": 0.3, "lost_sale_cost": 2}
LONG |= {"credit_period": 1, "interest_charged_rate": 0.001}


def main():
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PERISHLOT_CACHE"] = folder
        table = drawn_like("horizon", ROWS)
        print(f"one row, empty cache: {run_command(table.head(1), folder)[0]:.1f} s")
        run_command(table.head(30), folder)
        oracle = timed(lambda row: brute_force(Item(row)), table.head(SAMPLE).to_dict("records"))[0]
        for workers in ("1", "2"):
            seconds, _, _, results = run_command(table, folder, "--workers", workers)
            print(
                f"{ROWS} rows like horizon.csv, {workers} workers: {seconds / ROWS:.3f} s a row, "
                f"{oracle * ROWS / seconds:.0f} times brute force, "
                f"{results['status'].value_counts().to_dict()}"
            )
        for changes in (
            {},
            {"equal_cycles": "yes"},
            {"max_order": 180},
            {"ordering_cost": 3.5},
            {"ordering_cost": 2},
            {"ordering_cost": 0.01},
        ):
            seconds, _, _, results = run_command(pd.DataFrame([LONG | changes]), folder)
            status, count = results.loc[0, ["status", "order_count"]]
            print(f"a year in days, {changes}: {status}, {count:.0f} orders, {seconds:.1f} s")


if __name__ == "__main__":
    main()
