"""The morning routine on synthetic sales: its profit in a closed loop, and its speed."""

import contextlib
import sqlite3
import subprocess
import sys
import tempfile
import time
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from generators.plans import WEEK
from generators.sales import FIRST_DAY, sales_of

import perishlot

COST, PRICE = 0.5, 1.25
HISTORY, MORNINGS, NO_DELIVERY, NO_MORNING = 112, 56, 6, 20
RULES = (1, 1.1, 1.2, 1.35, 1.5)
YEARS, TURNS = 3, 3
DAYS_IN_THE_BOOK = {
    "mornings": ["day"],
    "counts": ["day"],
    "orders": ["day"],
    "lines": ["delivery_date", "order_date", "planned_on", "planned_for"],
    "changes": ["morning"],
}


def day_fresh(names):
    terms = {"unit_cost": COST, "price": PRICE, "shelf_life": 1, "lead_time": 1}
    return pd.DataFrame({"name": names, "time_unit": "day", "supplier": "baker"} | terms)


def date_of(day):
    return (FIRST_DAY + pd.Timedelta(days=day)).date()


def profit_of(order_for_tomorrow, demand):
    """The shop sells what it has. One delivery fails, and on one morning nobody orders."""
    sold, profit = demand[:, :HISTORY], 0
    delivered = demand[:, HISTORY]
    for morning in range(MORNINGS):
        order = 0 if morning == NO_MORNING else order_for_tomorrow(sold)
        delivered = delivered * (morning != NO_DELIVERY)
        today = np.minimum(demand[:, HISTORY + morning], delivered)
        profit += np.sum(PRICE * today - COST * delivered)
        sold, delivered = np.column_stack([sold, today]), order
    return profit


def routine(names, folder):
    def order_for_tomorrow(sold):
        # The coffee shows that the shop was open on a day without bread.
        till = sales_of(coffee=np.full(sold.shape[1], 50), **dict(zip(names, sold, strict=True)))
        items = day_fresh(names).assign(on_hand=0)
        plan = perishlot.plan_orders(
            items, sales=till, start=date_of(sold.shape[1]), days=3, send=folder
        )
        return plan.today.set_index("name")["quantity"].reindex(names, fill_value=0).to_numpy()

    return order_for_tomorrow


def closed_loop(title, growth):
    rng, days = np.random.default_rng(0), HISTORY + MORNINGS
    rise = growth ** (np.arange(days) - HISTORY).clip(0)
    means = np.outer([4, 10, 25, 60, 150, 300], np.resize(WEEK, days) * rise)
    demand = rng.poisson(means * rng.gamma(40, 1 / 40, means.shape))
    names = [f"loaf {number}" for number in range(len(demand))]
    by_rule = {
        multiple: profit_of(lambda sold, k=multiple: np.round(k * sold[:, -27::7].mean(1)), demand)
        for multiple in RULES
    }
    with tempfile.TemporaryDirectory() as folder:
        with_book = profit_of(routine(names, folder), demand)
    without = profit_of(routine(names, None), demand)
    best = max(by_rule, key=by_rule.get)
    print(
        f"{title}: {with_book / by_rule[best]:.1%} of the best rule's profit ({best} times the "
        f"mean), and {without / by_rule[best]:.1%} without a book",
        flush=True,
    )


def repeat_last_morning(path, times):
    """Copies the book's one morning to earlier days, with its lines as delivered a day later."""
    with contextlib.closing(sqlite3.connect(path)) as book, book:
        tables = {
            name: pd.read_sql(f"SELECT * FROM {name}", book)
            for name in ("mornings", "counts", "orders", "lines", "changes")
        }
        orders, lines = tables["orders"], tables["lines"]
        for back in range(1, times + 1):
            copies = {name: rows.copy() for name, rows in tables.items()}
            for name, columns in DAYS_IN_THE_BOOK.items():
                copies[name][columns] -= back
            came = lines["delivery_date"] - back
            copies["orders"]["number"] = orders["number"] + f"-{back}"
            copies["lines"] = copies["lines"].assign(
                id=lines["id"] + back * len(lines),
                order_number=lines["order_number"] + f"-{back}",
                state="delivered",
                delivered_on=came,
                closed_on=came,
            )
            copies["changes"]["line"] += back * len(lines)
            # Each line is entered on one morning, and closed on the next.
            copies["changes"] = pd.concat([copies["changes"]] * 2).drop(columns="id")
            for name, rows in copies.items():
                rows.to_sql(name, book, if_exists="append", index=False)


def with_a_long_book(items):
    rng, days = np.random.default_rng(0), 365 * YEARS
    sold = {f"loaf {k}": rng.poisson(rng.uniform(5, 100), days + 2) for k in range(items)}
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        day_fresh(list(sold)).assign(on_hand=0).to_csv(folder / "items.csv", index=False)
        sales_of(**sold).to_csv(folder / "till.csv", index=False)

        def morning(day, orders):
            call = ["plan", "items.csv", "--sales", "till.csv", "--days", "7", "--send", orders]
            call = [sys.executable, "-m", "perishlot", *call, "--start", str(date_of(day))]
            started = time.perf_counter()
            subprocess.run(call, cwd=folder, capture_output=True, check=True)
            return time.perf_counter() - started

        morning(days, "long")
        repeat_last_morning(folder / "long/order_book.sqlite", days)
        turns = [[morning(days + 1, "long"), morning(days + 1, f"new {k}")] for k in range(TURNS)]
    long, new = np.median(turns, axis=0)
    print(f"{items} items, {YEARS} years of book: {long:.1f} s, {long / new:.2f} times a new one")


def within_a_time_limit(items=1000, seconds=10):
    rng = np.random.default_rng(0)
    table = day_fresh([f"item {k}" for k in range(items)]).assign(
        supplier=np.arange(items) % 50,
        demand_rate=rng.uniform(5, 100, items),
        demand_sd=5,
        shelf_life=rng.integers(1, 10, items),
        service_level="best",
    )
    started = time.perf_counter()
    perishlot.plan_orders(table, days=7, time_limit=seconds)
    share = (time.perf_counter() - started) / seconds
    print(f"{items:,} items at their best levels take {share:.2f} times a limit of {seconds} s")


def with_many_lines(fewer=2000, items=20):
    rng = np.random.default_rng(0)
    names = [f"item {k}" for k in range(items)]
    sales = sales_of(**{name: rng.poisson(10, 90) for name in names})
    call = {"sales": sales, "start": date_of(90), "days": 7, "workers": 1}

    def seconds(table, count):
        days = (
            90 + rng.integers(0, 7, count)
            if table == "open_orders"
            else rng.integers(97, size=count)
        )
        lines = pd.DataFrame({"name": rng.choice(names, count), "date": list(map(date_of, days))})
        lines = lines.assign(**{"quantity": 1} if table == "open_orders" else {"event": "fair"})
        started = time.perf_counter()
        perishlot.plan_orders(day_fresh(names), **call, **{table: lines})
        return time.perf_counter() - started

    for table in ("open_orders", "events"):
        seconds(table, 10)
        ratio = seconds(table, 10 * fewer) / seconds(table, fewer)
        print(f"{10 * fewer:,} lines of {table} take {ratio:.1f} times as long as {fewer:,}")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    closed_loop("steady demand", growth=1)
    closed_loop("demand that grows by 1% a day", growth=1.01)
    closed_loop("demand that falls by 1% a day", growth=0.99)
    for count in (20, 300):
        with_a_long_book(count)
    within_a_time_limit()
    with_many_lines()
