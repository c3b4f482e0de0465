"""Seeded synthetic items whose best two optima are nearly as good as each other.

A family draws an item that tends to have several local optima, and names a cost. That cost is swept
to find where the best policy jumps, and the rows are placed closely on both sides of that value.
"""

import numpy as np
import pandas as pd

import perishlot
from generators.items import random_item

SWEEP = np.geomspace(1 / 30, 30, 7)
BISECTIONS = 13
# A policy has jumped if log T and the share t1/T still move by this much after the bisections.
JUMP = 0.02


def spread(rng, low, high):
    return float(np.exp(rng.uniform(np.log(low), np.log(high))))


def general_item(rng, *without):
    item, time = random_item(rng, zeros=0)
    for name in ("cycle_length", "max_cycle_length", "shelf_life", *without):
        item.pop(name, None)
    return item, time


def falling_demand(rng):
    """An interior optimum against the cycle that lasts until demand runs out."""
    item, time = general_item(rng, "plateau_start", "plateau_end", "tail_decay")
    item["demand_slope"] = -item["demand_rate"] / time / spread(rng, 1, 12)
    if rng.random() < 0.3:
        item["max_cycle_length"] = rng.uniform(0.6, 1) * item["demand_rate"] / -item["demand_slope"]
    return item, time, "ordering_cost"


def declining_market(rng):
    item, time = general_item(rng)
    inputs = perishlot.DecliningMarket.__signature__.parameters
    item = {name: value for name, value in item.items() if name in inputs}
    item |= {"model": "declining_market", "demand_decline": 1 / time / spread(rng, 1, 12)}
    return item, time, "ordering_cost"


def changing_demand(rng):
    """Demand that rises or falls, levels off and fades, in a cycle of limited length."""
    item, time = general_item(rng)
    start = time * spread(rng, 0.3, 4)
    item |= {
        "demand_slope": item["demand_rate"] / start * rng.uniform(-0.9, 3),
        "plateau_start": start,
        "plateau_end": start + time * spread(rng, 0.1, 3),
        "tail_decay": spread(rng, 0.2, 2) / time,
        "max_cycle_length": time * spread(rng, 3, 12),
    }
    return item, time, str(rng.choice(["ordering_cost", "holding_cost"]))


def impatient_customers(rng):
    """Serving most of the demand, against letting most of it walk away."""
    item, time = general_item(rng, "plateau_end", "tail_decay")
    item |= {
        "shortages": str(rng.choice(["end", "start"])),
        "backlog_decay": spread(rng, 0.5, 3) / time,
        "backlog_form": str(rng.choice(["exponential", "hyperbolic"])),
        "backorder_cost": item["holding_cost"] * spread(rng, 1, 100),
        "lost_sale_cost": item["holding_cost"] * time * spread(rng, 0.2, 5),
        "max_cycle_length": time * spread(rng, 3, 12),
    }
    return item, time, str(rng.choice(["ordering_cost", "lost_sale_cost", "backorder_cost"]))


def fixed_cycle(rng):
    """Two optima of the split alone: a late delivery loses few sales once demand has fallen."""
    item, time, _ = impatient_customers(rng)
    cycle = item.pop("max_cycle_length") / 2
    item.pop("plateau_start", None)
    item |= {
        "cycle_length": cycle,
        "demand_slope": -item["demand_rate"] / cycle * rng.uniform(0.3, 1),
        "backlog_decay": spread(rng, 3, 30) / cycle,
        "ageing": str(rng.choice(["delivery", "cycle"])),
    }
    return item, time, str(rng.choice(["holding_cost", "lost_sale_cost", "backorder_cost"]))


def buying_terms(rng):
    """The same rivals among packs, price tiers and limits on the order."""
    item, time, swept = (falling_demand if rng.random() < 0.6 else impatient_customers)(rng)
    usual, unit_cost = item["demand_rate"] * time, item["unit_cost"]
    item["max_order"] = usual * spread(rng, 1.5, 8)
    terms = rng.choice(["packs", "tiers", "both", "minimum"])
    if terms in ("packs", "both"):
        item["pack_size"] = item["max_order"] * rng.uniform(0.07, 0.3)
    if terms in ("tiers", "both"):
        cheaper = unit_cost * (1 - spread(rng, 0.001, 0.05))
        item["price_breaks"] = f"{usual * spread(rng, 0.5, 3)}:{cheaper}"
        item["discount"] = str(rng.choice(["all_units", "incremental"]))
    if terms == "minimum":
        item["min_order"] = usual * spread(rng, 0.3, 1.5)
    return item, time, swept


FAMILIES = (
    declining_market,
    falling_demand,
    changing_demand,
    impatient_customers,
    fixed_cycle,
    buying_terms,
)


def scaled(drawn, factors):
    """Each item once for each of its factors, with its swept cost multiplied by that."""
    return [
        item | {swept: item[swept] * float(factor)}
        for (item, _, swept), its in zip(drawn, factors, strict=True)
        for factor in its
    ]


def policies(drawn, factors):
    results = perishlot.solve_table(pd.DataFrame(scaled(drawn, factors)))
    found = np.column_stack([np.log(results["T"]), results["t1"] / results["T"]])
    return found.reshape(*np.shape(factors), 2)


def distance(first, second):
    return np.nan_to_num(np.abs(first - second).sum(axis=-1))


def switches(drawn):
    """For each item, the factor on its cost at which its best policy jumps, or NaN."""
    swept, each = policies(drawn, np.tile(SWEEP, (len(drawn), 1))), np.arange(len(drawn))
    widest = distance(swept[:, 1:], swept[:, :-1]).argmax(axis=1)
    factors = np.stack([SWEEP[widest], SWEEP[widest + 1]])
    ends = np.stack([swept[each, widest], swept[each, widest + 1]])
    for _ in range(BISECTIONS):
        each = np.flatnonzero(distance(*ends) > JUMP)
        if len(each):
            middle = np.sqrt(factors[:, each].prod(axis=0))
            found = policies([drawn[k] for k in each], middle[:, None])[:, 0]
            nearer = distance(ends[:, each], found).argmin(axis=0)
            factors[nearer, each], ends[nearer, each] = middle, found
    return np.where(distance(*ends) > JUMP, factors[0], np.nan)


def rival_rows(family, count, rng, per_item=40):
    """`count` items, and for each a time near which its optima lie."""
    items, times = [], []
    while len(items) < count:
        drawn = [family(rng) for _ in range(max(3 * (count - len(items)) // per_item, 20))]
        found = switches(drawn)
        drawn = [of for of, factor in zip(drawn, found, strict=True) if factor > 0]
        shape = (len(drawn), per_item)
        offsets = rng.choice([-1, 1], shape) * 10 ** rng.uniform(-4, -0.7, shape)
        items += scaled(drawn, found[found > 0, None] * (1 + offsets))
        times += [time for _, time, _ in drawn for _ in range(per_item)]
    return items[:count], times[:count]
