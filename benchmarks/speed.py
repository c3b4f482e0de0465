"""Whole `perishlot solve` processes against a SciPy script and against Pyomo row by row."""

import os
import platform
import resource
import runpy
import shutil
import subprocess
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pyomo.environ as pyo
import scipy_script
from catalogues import drawn_like
from oracles import cycle as oracle
from support import REFERENCE, ROOT, item_from

import perishlot

ROWS, SAMPLE, PYOMO_SAMPLE = 20_000, 100, 20
TURNS = 5
SIMPLE = {"demand_rate": 1000, "ordering_cost": 100, "holding_cost": 2, "unit_cost": 10}


def run_command(table, folder, *options):
    """Seconds, the peak memory of the largest process so far in MB, and the results."""
    source, target = Path(folder, "items.csv"), Path(folder, "orders.csv")
    table.to_csv(source, index=False, float_format="%.6g")
    started = time.perf_counter()
    command = [sys.executable, "-m", "perishlot", "solve", source, "-o", target, *options]
    subprocess.run(command, stderr=subprocess.DEVNULL)
    seconds, peak = (
        time.perf_counter() - started,
        resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss,
    )
    return seconds, peak / 1024, pd.read_csv(source), pd.read_csv(target)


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
    shutil.rmtree(os.environ["PERISHLOT_CACHE"], ignore_errors=True)
    cold, _, table, results = run_command(drawn_like(name, ROWS), folder)
    solved = results[results["status"] == "optimal"].head(SAMPLE)
    items = table.loc[solved.index].to_dict("records")
    # In turns, so that a slow spell of the machine falls on both.
    turns = [
        (run_command(table, folder)[0], *timed(scipy_script.solve, items)) for _ in range(TURNS)
    ]
    ours_each, script_each, (script_costs, *_) = zip(*turns, strict=True)
    seconds, script_seconds = np.median(ours_each), np.median(script_each)
    ratios = ROWS * np.divide(script_each, ours_each)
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
    print(f"  perishlot solve    {1e3 * per_row:8.3f} ms a row, {seconds:.2f} s in all")
    print(
        f"  with an empty cache {cold:7.1f} s, {script_seconds * ROWS / cold:.0f} times the script"
    )
    print(
        f"  SciPy script       {1e3 * script_seconds:8.1f} ms a row, "
        f"{script_seconds / per_row:.0f} times, from {ratios.min():.0f} to {ratios.max():.0f}"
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


def mixed_features(folder):
    """The reference rows that mix all features, in turns with the `general` rows."""
    shutil.rmtree(os.environ["PERISHLOT_CACHE"], ignore_errors=True)
    table, general = pd.read_csv(REFERENCE / "mixed_features.csv"), drawn_like("general", ROWS)
    cold, peak, _, results = run_command(table, folder)
    run_command(general, folder)  # fills the cache for these rows too
    turns = [[run_command(each, folder)[0] for each in (table, general)] for _ in range(TURNS)]
    warm, plain = np.median(turns, axis=0)
    ratios = np.divide(*np.transpose(turns))
    print(f"\n{len(table):,} rows that mix features: {results['status'].value_counts().to_dict()}")
    print(
        f"  perishlot solve     {warm:5.1f} s, {warm / plain:.1f} times the general rows' "
        f"{plain:.1f} s, from {ratios.min():.1f} to {ratios.max():.1f}"
    )
    print(f"  with an empty cache {cold:5.1f} s, {cold / plain:.1f} times; {peak:.0f} MB")


def own_models(folder):
    """Each example against `general` with like costs, and a chosen input against a fixed one."""
    rows = drawn_like("general", ROWS)
    plain = run_command(rows, folder)[0]
    keeping = rows["holding_cost"]
    scale = np.sqrt(2 * rows["ordering_cost"] / (keeping * rows["demand_rate"])).clip(upper=1e3)
    dearer = rows.assign(model="dearer_with_age", holding_growth=0.2 * keeping / scale)
    seconds, _, _, results = run_command(
        dearer, folder, "--models", ROOT / "examples/dearer_with_age.py"
    )
    print(f"\n{ROWS:,} rows like general.csv take {plain:.1f} s. As long again, times:")
    print(
        f"  dearer_with_age    {seconds / plain:5.1f}  {results['status'].value_counts().to_dict()}"
    )

    like = pd.DataFrame(
        {name: value * np.geomspace(0.5, 2, ROWS) for name, value in SIMPLE.items()}
    )
    plain = run_command(like.assign(deterioration_rate=0.7, shelf_life=0.5), folder)[0]
    expiring = like.assign(model="expiry_date", shelf_life=0.5)
    seconds = run_command(expiring, folder, "--models", ROOT / "examples/expiry_date.py")[0]
    print(f"  expiry_date        {seconds / plain:5.1f}  against as simple rows, {plain:.1f} s")

    preserving = runpy.run_path(ROOT / "examples/preservation.py")["EXAMPLE"] | {
        "max_cycle_length": 3
    }
    rows = pd.DataFrame(
        preserving | {"demand_rate": like["demand_rate"], "spend": "choose 0 to 500"}
    )
    plain = run_command(rows.drop(columns="spend").assign(deterioration_rate=0.05), folder)[0]
    seconds, _, _, results = run_command(
        rows.assign(model="preservation"), folder, "--models", ROOT / "examples/preservation.py"
    )
    statuses = results["status"].value_counts().to_dict()
    print(
        f"  preservation       {seconds / plain:5.1f}  choosing, against {plain:.1f} s: {statuses}"
    )


def small_jobs(folder):
    """The second of two runs, when the kernels are in the cache."""
    one, hundred = (
        [run_command(drawn_like("general", n), folder)[0] for _ in "12"][1] for n in (1, 100)
    )
    run_command(drawn_like("general", 12), folder)
    command = [
        sys.executable,
        "-m",
        "perishlot",
        "report",
        f"{folder}/items.csv",
        "-o",
        f"{folder}/r.html",
    ]
    report = [timed(partial(subprocess.run, capture_output=True), [command])[0] for _ in "12"][1]
    print(f"\n1 row: {one:.2f} s; 100 rows: {hundred / one:.1f} times that")
    print(f"a report of 12 items: {report:.1f} s")


def main():
    warnings.simplefilter("ignore", perishlot.SlipWarning)
    print(f"{os.cpu_count()} cores, {platform.machine()}, Python {platform.python_version()}")
    with tempfile.TemporaryDirectory() as folder:
        os.environ["PERISHLOT_CACHE"] = f"{folder}/cache"
        seconds = compare("five_models", folder)
        compare("general", folder)
        mixed_features(folder)
        small_jobs(folder)
        own_models(folder)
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
