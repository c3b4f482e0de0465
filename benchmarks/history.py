"""The speed of the forecast and the backtest, its service, and its share of the optimum."""

import subprocess
import sys
import tempfile
import time
import warnings

import numpy as np
import pandas as pd
from generators.plans import WEEK, random_plan
from generators.sales import FIRST_DAY, sales_of, shares_of_the_optimum

import perishlot


def seconds(*arguments, check=True):
    started = time.perf_counter()
    subprocess.run(
        [sys.executable, "-m", "perishlot", *arguments], capture_output=True, check=check
    )
    return time.perf_counter() - started


def till_lines(folder, rng, lines=1_000_000):
    times = FIRST_DAY + pd.to_timedelta(np.sort(rng.integers(0, 365 * 86400, lines)), unit="s")
    names = np.char.add("item ", rng.integers(0, 500, lines).astype(str))
    path = f"{folder}/till.csv"
    pd.DataFrame({"date": times, "receipt": np.arange(lines) // 3, "item": names}).to_csv(
        path, index=False
    )
    started = time.perf_counter()
    pd.read_csv(path, parse_dates=["date"])
    plain, ours = time.perf_counter() - started, seconds("demand", path)
    print(f"{lines:,} till lines: {ours:.1f} s, {ours / plain:.0f} times pandas' bare reading")


def two_years_of_a_thousand(folder, rng):
    shape = np.resize(WEEK, 730) * (1 + 0.3 * np.sin(np.arange(730) * 2 * np.pi / 365))
    sold = {f"item {k}": rng.poisson(10 ** rng.uniform(-1, 2) * shape) for k in range(1000)}
    path = f"{folder}/two_years.csv"
    sales_of(**sold).to_csv(path, index=False)
    plain = seconds("demand", path, "--start", "2024-02-01", "--days", "1", check=False)
    ours = seconds("demand", path, "--days", "28", "--quantile", "0.9", "--holidays", "DE-BY")
    print(f"1,000 items over two years: {ours:.1f} s, {ours / plain:.1f} times their first month")


def year_of_twenty(folder, rng):
    tables = random_plan(0, items=20)
    usual = tables["demand"].groupby("name")["quantity"].mean()
    sales = {name: rng.poisson(mean * np.resize(WEEK, 393)) for name, mean in usual.items()}
    sales_of(**sales).to_csv(f"{folder}/sales.csv", index=False)
    tables["items"].assign(service_level=0.95).to_csv(f"{folder}/items.csv", index=False)
    command = ["backtest", f"{folder}/items.csv", "--sales", f"{folder}/sales.csv"]
    print(f"a year of 20 items: {seconds(*command):.0f} s")
    best = tables["items"].assign(service_level="best", price=2 * tables["items"]["unit_cost"])
    best.to_csv(f"{folder}/best.csv", index=False)
    print(f"  at the best level: {seconds('backtest', f'{folder}/best.csv', *command[2:]):.0f} s")
    for days in ("Mon Wed Fri", "Mon-Sat"):
        terms = tables["suppliers"].assign(delivery_days=days, min_order_value=2000)
        terms.to_csv(f"{folder}/terms.csv", index=False)
        tied = seconds(*command, "--suppliers", f"{folder}/terms.csv")
        print(f"  with one supplier's fee and minimum value, {days}: {tied:.0f} s")


def service(rng):
    """Each case has four items of two years."""
    cases = [(mean, lead, life) for mean in (8, 50) for lead in (0, 1, 3) for life in (2, 4, 30)]
    items = pd.DataFrame(cases * 4, columns=["mean", "lead_time", "shelf_life"])
    items["name"] = [f"item {k}" for k in items.index]
    sales = sales_of(
        **{of.name: rng.poisson(of.mean * np.resize(WEEK, 758)) for of in items.itertuples()}
    )
    same = {"time_unit": "day", "unit_cost": 1, "holding_cost": 0.01}
    table = perishlot.backtest(items, sales, levels=[0.9, 0.95], defaults=same).merge(items)
    print(
        table.pivot_table("service", ["mean", "lead_time"], ["service_level", "shelf_life"]).round(
            3
        )
    )


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    rng = np.random.default_rng(0)
    with tempfile.TemporaryDirectory() as folder:
        till_lines(folder, rng)
        two_years_of_a_thousand(folder, rng)
        year_of_twenty(folder, rng)
    service(rng)
    print(shares_of_the_optimum(10_000)[["name", "service_level", "share"]].round(4))
