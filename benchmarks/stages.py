"""Whole `perishlot solve` processes on the six models that are written as equations."""

import os
import tempfile

import pandas as pd
from generators.staged_items import STAGED_MODELS, random_staged_item
from oracles.stages import brute_force
from speed import run_command, timed

ROWS_EACH, SAMPLE_EACH = 100, 3


def main():
    with tempfile.TemporaryDirectory() as folder:
        print(f"{ROWS_EACH} rows of   s a row   brute force, times   one row, empty cache")
        tables = []
        for model in STAGED_MODELS:
            drawn = [random_staged_item(model, seed) for seed in range(ROWS_EACH)]
            tables.append(pd.DataFrame([item for item, _ in drawn]))
            os.environ["PERISHLOT_CACHE"] = os.path.join(folder, model)
            cold = run_command(tables[-1].head(1), folder)[0]
            seconds = run_command(tables[-1], folder)[0] / ROWS_EACH
            oracle = timed(lambda pair: brute_force(*pair), drawn[:SAMPLE_EACH])[0]
            print(f"  {model:<18} {seconds:.3f} {oracle / seconds:8.1f} {cold:18.1f} s")
        seconds, peak, _, results = run_command(pd.concat(tables), folder)
        statuses = results["status"].value_counts().to_dict()
        print(f"all in one table: {seconds / len(results):.3f} s a row, {peak:.0f} MB, {statuses}")


if __name__ == "__main__":
    main()
