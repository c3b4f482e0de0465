"""Whole `perishlot solve` processes against a SciPy script and against Pyomo row by row."""

import os
import platform
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import oracle
import pandas as pd
import psutil
import pyomo.environ as pyo
import scipy_script
from catalogues import drawn_like
from support import item_from

import perishlot

ROWS, SAMPLE, PYOMO_SAMPLE = 20_000, 200, 20


def run_command(table, folder):
    """Seconds, the peak memory of the largest process in MB, and the results."""
    source, target = Path(folder, "items.csv"), Path(folder, "orders.csv")
    table.to_csv(source, index=False, float_format="%.6g")
    started, peak = time.perf_counter(), 0
    command = [sys.executable, "-m", "perishlot", "solve", source, "-o", target]
    process = psutil.Popen(command, stderr=subprocess.DEVNULL)
    while process.poll() is None:
        with suppress(psutil.Error):
            peak = max(peak, *(of.memory_info().rss for of in [process, *process.children()]))
        time.sleep(0.05)
    return time.perf_counter() - started, peak / 1e6, pd.read_csv(source), pd.read_csv(target)


def timed(function, items):
    started = time.perf_counter()
    found = [function(item) for item in items]
    return (time.perf_counter() - started) / len(items), found


def through_pyomo(item):
    """One Pyomo build, and one IPOPT call for each case."""
    model = pyo.ConcreteModel()
    model.item = item_from(item).block()
    model.objective = pyo.Objective(expr=model.item.cost)
    for case in model.item.case.values():
        case.indicator_var.fix(True)
        pyo.SolverFactory("perishlot.ipopt").solve(model)
        case.indicator_var.unfix()


def compare(name, folder):
    seconds, _, table, results = run_command(drawn_like(name, ROWS), folder)
    solved = results[results["status"] == "optimal"].head(SAMPLE)
    items = table.loc[solved.index].to_dict("records")
    script_seconds, script_costs = timed(scipy_script.solve, items)
    pyomo_seconds, _ = timed(through_pyomo, items[:PYOMO_SAMPLE])
    objects = [item_from(item) for item in items]
    timed(perishlot.solve, objects)
    warm_seconds, _ = timed(perishlot.solve, objects)

    ours = np.where(solved["goal"] == "profit", -1, 1) * solved["objective"].to_numpy()
    filled = [oracle.filled(item) for item in items]
    brute = [oracle.brute_force(p, scipy_script.eoq_guess(p))[0] for p in filled]
    best = np.min([brute, ours, script_costs], axis=0)

    def share_global(costs):
        return np.mean(costs <= best + 1e-6 * np.abs(best))

    per_row = seconds / ROWS
    print(f"\n{ROWS:,} rows like {name}.csv: {results['status'].value_counts().to_dict()}")
    print(f"  perishlot solve    {1e3 * per_row:8.3f} ms a row, {seconds:.1f} s in all")
    print(
        f"  SciPy script       {1e3 * script_seconds:8.1f} ms a row, "
        f"{script_seconds / per_row:.0f} times"
    )
    print(
        f"  Pyomo row by row   {1e3 * pyomo_seconds:8.1f} ms a row, "
        f"{pyomo_seconds / per_row:.0f} times"
    )
    print(
        f"  one warm solve     {1e3 * warm_seconds:8.1f} ms, "
        f"{warm_seconds / script_seconds:.2f} of the script"
    )
    print(
        f"  global optimum     perishlot {share_global(ours):.1%}, script "
        f"{share_global(script_costs):.1%} of {SAMPLE} rows"
    )
    return seconds


def main():
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        seconds = compare("five_models", folder)
        compare("general", folder)
        longer, peak, *_ = run_command(drawn_like("five_models", 10 * ROWS), folder)
    print(
        f"\n{10 * ROWS:,} rows: {longer / seconds:.1f} times as long, largest process {peak:.0f} MB"
    )
    command = [sys.executable, "-X", "importtime", "-m", "perishlot", "--help"]
    imported = subprocess.run(command, capture_output=True, text=True, check=True).stderr
    stack = [name for name in ("pyomo", "casadi", "cyipopt", "numpy", "pandas") if name in imported]
    print(f"perishlot --help imports of the solver stack: {', '.join(stack) or 'none'}")


if __name__ == "__main__":
    main()
