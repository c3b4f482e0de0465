"""Synthetic suppliers for dated plans, as the keywords of `plan_orders`. All times are in days."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2027-03-01")
PATTERNS = ("Tue Fri", "Mon Thu", "Mon Wed Fri", "Mon Tue Wed Thu Fri Sat")
WEEK = np.array([0.8, 0.9, 0.9, 1, 1.3, 1.5, 0.6])


def _item(rng, usual, awkward):
    def sometimes(chance, value):
        return value if rng.random() < chance else None

    cost, shape = round(rng.uniform(0.4, 6), 2), rng.choice([1, 2, 3.5])
    loses_sales = rng.random() < 0.28
    item = {
        "time_unit": "day",
        "unit_cost": cost,
        "ordering_cost": round(rng.uniform(0.3, 12), 1),
        "holding_cost": round(cost * rng.uniform(0.002, 0.02), 4),
        "deterioration_rate": np.log(2) / rng.uniform(6, 22) ** shape,
        "deterioration_shape": shape,
        "deterioration_cost": sometimes(0.25, round(0.2 * cost, 2)),
        "fresh_period": sometimes(0.1, 2),
        "lead_time": rng.integers(3),
        "shelf_life": sometimes(0.7, rng.integers(6, 21)),
        "pack_size": sometimes(0.62, max(1, round(usual * rng.uniform(0.3, 2.5)))),
        "min_order": sometimes(0.27, round(usual * rng.uniform(1, 3))),
        "price_breaks": sometimes(0.35, f"{round(5 * usual)}:{0.93 * cost:.2f}"),
        "safety_stock": None if loses_sales else sometimes(0.25, round(usual / 2)),
    }
    if loses_sales:
        item |= {"goal": "profit", "shortages": "end", "lost_sale_cost": round(cost / 10, 2)}
        item["price"] = round(cost * rng.uniform(1.2, 1.9), 2)
    if awkward:
        item |= {
            "shelf_life": sometimes(0.7, rng.choice([1, 2, 2.5, 3, 5])),
            "lead_time": rng.choice([0, 0.5, 1, 3]),
            "holding_rate": sometimes(0.3, 0.004),
            "discount": sometimes(0.4, "incremental"),
            "safety_stock": sometimes(0.4, round(usual * rng.uniform(0.2, 2))),
            "max_order": sometimes(0.3, round(usual * rng.uniform(5.5, 7))),
            "storage_limit": sometimes(0.4, round(usual * rng.uniform(5.5, 8))),
        }
    return item


def random_plan(seed, suppliers=1, items=3, days=28, awkward=False):
    """Like the reference suppliers. `awkward` ones have every input, and cannot meet all demand."""
    rng = np.random.default_rng(seed)
    tables = {name: [] for name in ("items", "demand", "stock", "suppliers")}
    dates = pd.date_range(START, periods=days)
    for number in range(suppliers):
        supplier, turnover = f"s{number}", 0
        for k in range(items):
            name, usual = f"{supplier}-{k}", np.exp(rng.uniform(np.log(4), np.log(70)))
            item = _item(rng, usual, awkward)
            tables["items"].append({"name": name, "supplier": supplier} | item)
            spread = rng.uniform(*((0, 2.5) if awkward else (0.8, 1.2)), days)
            demand = np.round(usual * WEEK[np.arange(days) % 7] * spread)
            tables["demand"] += [(name, *pair) for pair in zip(dates, demand, strict=True)]
            lots = [(-1, rng.uniform(*((0, 5) if awkward else (5, 7))))]
            lots += [(day, 1) for day in (-3, 2) if rng.random() < 0.4]
            tables["stock"] += [
                (name, START + pd.Timedelta(days=day), round(usual * size)) for day, size in lots
            ]
            turnover += usual * item["unit_cost"]
        least = round(turnover * rng.uniform(1, 3)) if rng.random() < 0.5 else None
        free = round(turnover * rng.uniform(2, 5)) if awkward and rng.random() < 0.5 else None
        tables["suppliers"].append(
            (supplier, PATTERNS[rng.integers(4)], rng.integers(1, 40), least, free)
        )
    terms = ["supplier", "delivery_days", "ordering_cost", "min_order_value", "free_delivery_over"]
    return {
        "items": pd.DataFrame(tables["items"]),
        "demand": pd.DataFrame(tables["demand"], columns=["name", "date", "quantity"]),
        "stock": pd.DataFrame(tables["stock"], columns=["name", "date", "quantity"]),
        "suppliers": pd.DataFrame(tables["suppliers"], columns=terms),
        "start": START,
        "days": days,
    }


def small_plan(seed, picking):
    """An awkward supplier whose smallest orders sell within the plan, so none earns a credit."""
    tables = random_plan(seed, items=1 + seed % 3, days=6 + seed % 4, awkward=True)
    items = tables["items"].assign(picking=picking)
    wanted = items["name"].map(tables["demand"].groupby("name")["quantity"].sum())
    smallest = items[["min_order", "pack_size"]].astype(float).sum(axis=1)
    items.loc[smallest > wanted, "shortages"] = None
    return tables | {"items": items}
