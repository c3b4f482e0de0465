"""Dated plans for synthetic suppliers of 20 items over 28 days, beside a plain MILP."""

import io
import resource
import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from generators.plans import random_plan
from oracles.plans import plain_milps

import perishlot

PLAIN_SUPPLIERS, PLAIN_SECONDS = 3, 30


def run(suppliers, *options, copies=1):
    """The whole process: its suppliers view and its seconds."""
    tables = random_plan(0, suppliers, items=20)
    with tempfile.TemporaryDirectory() as folder:
        files = []
        for name in ("items", "demand", "stock", "suppliers"):
            keys = [key for key in ("name", "supplier") if key in tables[name]]
            twins = (
                tables[name].assign(**dict(tables[name][keys] + f"/{k}")) for k in range(copies)
            )
            pd.concat(twins).to_csv(f"{folder}/{name}.csv", index=False)
            files += [f"--{name}"] * (name != "items") + [f"{folder}/{name}.csv"]
        command = [sys.executable, "-m", "perishlot", "plan", *files, "--start", "2027-03-01"]
        started = time.perf_counter()
        done = subprocess.run(
            [*command, "--view", "suppliers", "--format", "csv", *options],
            capture_output=True,
            text=True,
        )
    seconds, found = time.perf_counter() - started, pd.read_csv(io.StringIO(done.stdout))
    gap = np.average(found["gap"], weights=found["cost"])
    peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / 1024
    print(
        f"{suppliers * copies} suppliers, {' '.join(options)}: {seconds:.0f} s, gap {gap:.2%}, "
        f"worst {found['gap'].max():.2%}, largest process so far {peak:.0f} MB",
        flush=True,
    )
    return found, seconds


def at_a_size_limit(items, days, days_of_turnover):
    """One supplier with six delivery days, a fee and a minimum value, in 30 seconds."""
    tables = random_plan(1, items=items, days=days)
    usual = tables["demand"].groupby("name")["quantity"].mean()
    turnover = (usual * tables["items"].set_index("name")["unit_cost"]).sum()
    terms = {"delivery_days": "Mon-Sat", "ordering_cost": 150}
    terms["min_order_value"] = round(days_of_turnover * turnover)
    tables["suppliers"] = tables["suppliers"].assign(**terms)
    started = time.perf_counter()
    gap = perishlot.plan_orders(**tables, time_limit=30).suppliers["gap"][0]
    print(
        f"{items} items over {days} days, with a minimum of {days_of_turnover} days' turnover: "
        f"{(time.perf_counter() - started) / 30:.2f} of the time limit, gap {gap:.1%}",
        flush=True,
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    run(50, "--time-limit", "30")
    run(50, "--time-limit", "58")
    run(50, "--time-limit", "295")
    for items, days in ((300, 28), (70, 120)):
        for days_of_turnover in (2.5, 6):
            at_a_size_limit(items, days, days_of_turnover)
    _, few = run(6, "--gap", "0.015")
    _, many = run(6, "--gap", "0.015", copies=10)
    print(f"the same suppliers ten times over take {many / few:.1f} times as long")
    ours, _ = run(PLAIN_SUPPLIERS, "--time-limit", str(PLAIN_SECONDS * PLAIN_SUPPLIERS // 2))
    for plain, row in zip(
        plain_milps(random_plan(0, PLAIN_SUPPLIERS, 20)), ours.itertuples(), strict=True
    ):
        (*_, cost), bound = plain.solve(weighted=True, time_limit=PLAIN_SECONDS)
        print(
            f"{row.supplier}: gap {row.gap:.2%}; the plain MILP's is {1 - bound / cost:.2%} after "
            f"{PLAIN_SECONDS} s, and it costs {cost / row.cost - 1:+.2%}"
        )
