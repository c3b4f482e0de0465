"""Synthetic items with a horizon, in any unit of time, and with any of its limits."""

import numpy as np


def random_season(seed):
    rng = np.random.default_rng([25, seed])

    def between(low, high):
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def chance(share):
        return rng.random() < share

    horizon, demand, unit_cost = between(0.05, 500), between(0.1, 1e5), between(0.3, 200)
    cycle = horizon / between(1, 12)
    holding = unit_cost * between(0.003, 0.3) / cycle
    item = {
        "horizon": horizon,
        "demand_rate": demand * (not chance(0.1)),
        "demand_slope": demand / horizon * between(0.1, 6),
        "ordering_cost": holding * demand * cycle**2 / 2,
        "holding_cost": holding,
        "unit_cost": unit_cost,
        "price": unit_cost * between(1.05, 2.5),
        "goal": str(rng.choice(["cost", "profit"])),
        "shortages": str(rng.choice(["none", "end", "start"])),
    }
    if item["demand_rate"] and chance(0.3):
        item["demand_slope"] = -demand / horizon * min(rng.uniform(0.1, 1.3), 1)
    if chance(0.5):
        item["plateau_start"] = horizon * rng.uniform(0.05, 0.7)
        if chance(0.6):
            item["plateau_end"] = item["plateau_start"] + horizon * rng.uniform(0, 0.3)
            item["tail_decay"] = between(0.5, 30) / horizon
    if chance(0.85):
        shape = float(rng.choice([0.3, 0.6, 1, 1.5, 2, 3.5]))
        item["deterioration_shape"] = shape
        item["deterioration_rate"] = between(0.003, 0.4) / cycle**shape
        item["fresh_period"] = cycle * between(0.1, 1.5) * chance(0.4)
    if chance(0.5):
        item["credit_period"] = cycle * between(0.1, 3)
        item["interest_earned_rate"] = holding / unit_cost * between(0.05, 1)
        item["interest_charged_rate"] = holding / unit_cost * between(0.05, 3)
    if item["shortages"] != "none":
        item["backorder_cost"] = holding * between(0.2, 80)
        if chance(0.6):
            item["backlog_decay"] = between(0.03, 10) / cycle
            item["backlog_form"] = str(rng.choice(["exponential", "hyperbolic"]))
            item["lost_sale_cost"] = holding * cycle * between(0.3, 30)
    limits = {
        "shelf_life": cycle * between(0.5, 1.5),
        "max_cycle_length": cycle * between(0.6, 1.5),
        "min_order": demand * cycle * between(0.3, 2),
        "max_order": demand * cycle * between(1, 3),
        "equal_cycles": "yes",
    }
    return item | {name: value for name, value in limits.items() if chance(0.15)}
