"""Seeded synthetic items for the general model, from the everyday to the extreme."""

import numpy as np


def random_item(rng, zeros=0.12):
    """An item, and a time near which its optimum tends to lie. `zeros` is each zero's chance."""

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def or_zero(value):
        return 0.0 if rng.random() < zeros else value

    time, rate, unit_cost = spread(1e-3, 1e3), spread(0.01, 1e9), spread(0.1, 500)
    keeping = unit_cost * spread(0.003, 0.5) / time
    shape = float(rng.choice([1, 2, spread(0.2, 8), spread(0.2, 8), spread(0.2, 8), 0.2, 8]))
    item = {
        "goal": str(rng.choice(["cost", "profit"])),
        "shortages": str(rng.choice(["none", "end", "start"])),
        "demand_rate": rate,
        "deterioration_shape": shape,
        "deterioration_rate": or_zero(spread(0.02, 1.5) / (time * spread(0.5, 3)) ** shape),
        "ordering_cost": or_zero(keeping * rate * time**2 * spread(0.1, 3)),
        "unit_cost": or_zero(unit_cost),
        "price": or_zero(unit_cost * rng.uniform(0.9, 3)),
        "holding_cost": or_zero(keeping),
        "deterioration_cost": or_zero(unit_cost * rng.uniform(0, 0.5)),
    }
    pattern = rng.choice(["constant", "linear", "ramp", "trapezoid"])
    if pattern != "constant":
        slope = rate / time * spread(0.01, 2)
        item["demand_slope"] = or_zero(slope if rng.random() < 0.6 else -slope / 2)
    if pattern in ("ramp", "trapezoid"):
        item["plateau_start"] = or_zero(time * spread(0.1, 3))
    if pattern == "trapezoid":
        item["plateau_end"] = item["plateau_start"] + or_zero(time * spread(0.1, 3))
        item["tail_decay"] = or_zero(spread(0.05, 3) / time)
    if item.get("demand_slope", 0) > 0 and item.get("plateau_start", 1) > 0:
        item["demand_rate"] = or_zero(rate)
    if rng.random() < 0.4:
        item["fresh_period"] = or_zero(time * spread(0.05, 3))
    if item["shortages"] != "none":
        item["ageing"] = str(rng.choice(["delivery", "cycle"]))
        item["backorder_cost"] = or_zero(keeping * spread(0.3, 100))
        if rng.random() < 0.6:
            item["backlog_decay"] = or_zero(spread(0.02, 3) / time)
            item["backlog_form"] = str(rng.choice(["exponential", "hyperbolic"]))
            item["lost_sale_cost"] = or_zero(unit_cost * spread(0.05, 3))
    if rng.random() < 0.55:
        item["credit_period"] = or_zero(time * spread(0.05, 4))
        item["interest_earned_rate"] = or_zero(keeping / unit_cost * spread(0.02, 1))
        item["interest_charged_rate"] = or_zero(keeping / unit_cost * spread(0.1, 2))
    limit = rng.random()
    if limit < 0.15:
        item["cycle_length"] = time * spread(0.2, 3)
    elif limit < 0.6:
        item["max_cycle_length"] = time * spread(0.5, 50)
    if rng.random() < 0.2:
        item["shelf_life"] = time * spread(0.3, 5)
    return item, time


def unbalanced_item(rng):
    """An item whose costs and times are pulled apart, by up to 1,000 times each."""
    item, time = random_item(rng)
    for name in item:
        if name.endswith(("_cost", "_period", "_decay", "_slope")) or name == "deterioration_rate":
            item[name] *= 10 ** rng.uniform(-3, 3 if name == "ordering_cost" else 1.5)
    if rng.random() < 0.3:
        item["ordering_cost"] *= 1e-5
    return item, time


def random_order_item(rng):
    """An item with buying terms, and a quantity that its order stays below."""
    item, time = random_item(rng, zeros=0)
    item.pop("cycle_length", None)
    item["max_cycle_length"] = 4 * time
    usual, unit_cost = item["demand_rate"] * time, item["unit_cost"]
    item["max_order"] = usual * rng.uniform(0.5, 4)
    if rng.random() < 0.4:
        item["min_order"] = item["max_order"] * rng.uniform(0.1, 0.8)
    if rng.random() < 0.5:
        item["pack_size"] = item["max_order"] * rng.uniform(0.15, 0.4)
    if rng.random() < 0.6:
        first, second = np.sort(usual * rng.uniform(0.3, 3, 2)).tolist()
        item["price_breaks"] = f"{first}:{0.97 * unit_cost}|{second}:{0.92 * unit_cost}"
        item["discount"] = str(rng.choice(["all_units", "incremental"]))
        item["holding_rate"] = 0.02 / time
    return item, item["max_order"]


def random_feature_item(rng):
    """An item with a price response, a display, production or leftovers, and often buying terms."""

    def spread(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    item, time = random_item(rng, zeros=0)
    rate, unit_cost = item["demand_rate"], item["unit_cost"]
    kind = rng.choice(["price", "display", "production", "both", "leftovers"])
    if kind == "price" or rng.random() < 0.3:
        item["reference_price"] = item["price"] * rng.uniform(0.8, 1.5)
        item["price_elasticity"] = rng.uniform(0.2, 3)
        item["price_response"] = str(rng.choice(["linear", "exponential", "isoelastic"]))
    if kind in ("display", "both"):
        item["stock_effect"] = spread(0.01, 0.6) / time
    if kind in ("production", "both"):
        item["production_rate"] = (
            rate * (3.5 if "price_elasticity" in item else 1) * (1 + spread(0.05, 10))
        )
        item.pop("backlog_decay", None)
    if kind == "leftovers":
        item["leftovers"] = "discard"
        item["shelf_life"] = time * spread(0.3, 2)
    if kind == "leftovers" or rng.random() < 0.25:
        item["max_cycle_length"] = item.get("cycle_length", 4 * time)
        item["max_order"] = rate * time * rng.uniform(1, 5)
        if rng.random() < 0.4:
            item["min_order"] = item["max_order"] * rng.uniform(0.1, 0.8)
        if rng.random() < 0.6:
            item["pack_size"] = item["max_order"] * rng.uniform(0.12, 0.4)
        if rng.random() < 0.5:
            item["price_breaks"] = (
                f"{item['max_order'] * rng.uniform(0.2, 1)}:{unit_cost * rng.uniform(0.7, 0.99)}"
            )
            item["discount"] = (
                "all_units" if "backlog_decay" in item or rng.random() < 0.5 else "incremental"
            )
    return item, time
