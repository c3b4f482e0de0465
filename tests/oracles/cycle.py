"""An independent statement of the mathematics, and a brute-force search over it.

Nothing here uses perishlot, Pyomo or IPOPT. Outer integrals are tanh-sinh sums, and the inner one
is an incomplete gamma function. An item is a dict of inputs.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy import ndimage, special

FIXED_CHOICES = {
    "trapezoidal_demand": {"shortages": "start", "ageing": "cycle"},
    "credit_profit": {"goal": "profit"},
    "backlog_profit": {"goal": "profit", "shortages": "end"},
    "markdown_profit": {"goal": "profit", "shortages": "end"},
}


def filled(item):
    unset = ("plateau_start", "plateau_end", "max_cycle_length", "shelf_life", "max_order")
    p = defaultdict(float, dict.fromkeys(unset, np.inf))
    p |= {"model": "general", "goal": "cost", "shortages": "none"}
    p |= {"deterioration_shape": 1.0, "salvage_fraction": 0.1}
    p |= FIXED_CHOICES.get(item.get("model"), {})
    p |= {name: value for name, value in item.items() if value == value and value is not None}
    if p["model"] == "declining_market":
        p["demand_slope"] = -p["demand_rate"] * p["demand_decline"]
    p["factor"] = 1.0
    if eta := p["price_elasticity"]:
        x = p["price"] / p["reference_price"]
        factors = {"exponential": np.exp(-eta * (x - 1)), "isoelastic": x**-eta}
        p["factor"] = factors.get(p["price_response"], 1 - eta * (x - 1))
    return p


def demand(p, t, log_factor=0.0):
    level = p["factor"] * (p["demand_rate"] + p["demand_slope"] * np.minimum(t, p["plateau_start"]))
    return level * np.exp(log_factor - p["tail_decay"] * np.maximum(t - p["plateau_end"], 0))


def staying(p, wait):
    rate = p["backlog_decay"]
    return 1 / (1 + rate * wait) if p["backlog_form"] == "hyperbolic" else np.exp(-rate * wait)


def _nodes(length, cuts, step):
    """Offsets from either end of [0, length] and weights, split at the cuts."""
    k = np.arange(-int(3.3 / step), int(3.3 / step) + 1) * step
    u = special.expit(np.pi * np.sinh(k))
    weights = step * np.pi * np.cosh(k) * u * u[::-1]
    inner = [np.clip(cut, 0, length) for cut in cuts]
    inner = [cut for cut in inner if ((cut > 0) & (cut < length)).any()]
    knots = np.sort([0 * length, *inner, length], axis=0)
    parts = [
        (lo + (hi - lo) * u, length - hi + (hi - lo) * u[::-1], (hi - lo) * weights)
        for lo, hi in pairwise(knots)
    ]
    return [np.concatenate(part, axis=1) for part in zip(*parts, strict=True)]


def _surviving_time(p, first_age, last_age):
    """The integral of exp(G(first_age) - G) between two ages, counted from the start of decay."""
    alpha, beta = p["deterioration_rate"], p["deterioration_shape"]
    if alpha == 0:
        return last_age - first_age
    fresh = np.minimum(last_age, 0) - np.minimum(first_age, 0)
    first, last = (alpha * np.maximum(age, 0) ** beta for age in (first_age, last_age))
    share = special.gammainc(1 / beta, last) - special.gammainc(1 / beta, first)
    old = (first > 5)[:, 0]
    share[old] = special.gammaincc(1 / beta, first[old]) - special.gammaincc(1 / beta, last[old])
    exact = special.gamma(1 + 1 / beta) * alpha ** (-1 / beta) * share * np.exp(first)
    span = np.maximum(last_age, 0) - np.maximum(first_age, 0)
    return fresh + np.where(last - first < 1e-9, span, exact)


@np.errstate(all="ignore")
def totals(p, cycle, t1, step=1 / 8):
    cycle, t1 = (np.asarray(a, float).reshape(-1, 1) for a in np.broadcast_arrays(cycle, t1))
    opens_short = p["shortages"] == "start"
    s, u = (t1, 0 * t1) if opens_short else (0 * t1, t1)
    stock_time, shortage_time = (cycle - t1, t1) if opens_short else (t1, cycle - t1)
    credit, bends = p["credit_period"], (p["plateau_start"], p["plateau_end"])
    first_age = (s if p["ageing"] == "cycle" else 0 * s) - p["fresh_period"]

    def hazard(age):
        return p["deterioration_rate"] * np.maximum(age, 0) ** p["deterioration_shape"]

    x, _, w = _nodes(stock_time, [credit + 0 * s, -first_age, *(mu - s for mu in bends)], step)
    sales = w * demand(p, s + x)
    needs = w * demand(p, s + x, hazard(first_age + x) - hazard(first_age))
    kept = np.where(w > 0, _surviving_time(p, first_age, first_age + x), 0)
    due = first_age + credit
    after_due = _surviving_time(p, due, np.maximum(first_age + x, due))
    after_due = np.where(
        (x > credit) & (w > 0), after_due * np.exp(hazard(first_age) - hazard(due)), 0
    )
    parts = {
        "max_stock": needs,
        "served": sales,
        "held": needs * kept,
        "financed": needs * after_due,
        "banked": sales * np.maximum(credit - x, 0),
        "weighted": sales * x * (x < credit),
    }
    x, wait, w = _nodes(shortage_time, [mu - u for mu in bends], step)
    arriving, share = w * demand(p, u + x), staying(p, wait)
    parts |= {
        "backlog": arriving * share,
        "waiting": arriving * share * wait,
        "lost": arriving * (1 - share),
    }
    found = {name: part.sum(axis=1) for name, part in parts.items()}
    found["banked"] += found["backlog"] * credit
    return found | {"T": cycle[:, 0], "t1": t1[:, 0], "Q": found["max_stock"] + found["backlog"]}


def price_breaks(p):
    text = p["price_breaks"]
    return [tuple(map(float, step.split(":"))) for step in text.split("|")] if text else []


def _paid(p, quantity):
    paid = below = p["unit_cost"]
    for start, price in price_breaks(p):
        if p["discount"] == "incremental":
            paid = paid - (below - price) * np.maximum(quantity - start, 0) / quantity
        else:
            paid = np.where(quantity >= start * (1 - 1e-9), price, paid)
        below = price
    return paid


def cost_of(p, c):
    """Cost, or minus profit, per unit time, from the totals `c` of a cycle."""
    paid, spoiled = _paid(p, c["Q"]), c.get("supplied", c["max_stock"]) - c["served"]
    sold, banked = c["served"] + c["backlog"], c["banked"]
    if p["model"] != "general":
        rate = demand(p, c["T"]) * c["T"] if p["model"] == "declining_market" else c["served"]
        banked = c["weighted"] + rate * np.maximum(p["credit_period"] - c["t1"], 0)
    cost = (
        p["ordering_cost"]
        + (p["holding_cost"] + p["holding_rate"] * paid) * c["held"]
        + p["deterioration_cost"] * spoiled
        + p["backorder_cost"] * c["waiting"]
        + p["lost_sale_cost"] * c["lost"]
        + paid * p["interest_charged_rate"] * c["financed"]
        - p["price"] * p["interest_earned_rate"] * banked
    )
    if p["model"] == "markdown_profit":
        cost += (1 - p["salvage_fraction"]) * p["price"] * p["deterioration_rate"] * c["max_stock"]
    if p["goal"] == "profit":
        return (cost + paid * c["Q"] - p["price"] * sold) / c["T"]
    return (cost + paid * (spoiled + (sold + c["lost"]) * bool(p["price_breaks"]))) / c["T"]


@np.errstate(all="ignore")
def cost(p, cycle, t1, step=1 / 8):
    value = cost_of(p, totals(p, cycle, t1, step))
    return np.where(np.isfinite(value), value, np.inf)


def longest_cycle(p):
    longest = p["max_cycle_length"]
    if p["demand_slope"] < 0 and p["demand_rate"] / -p["demand_slope"] < p["plateau_start"]:
        longest = min(longest, p["demand_rate"] / -p["demand_slope"])
    if p["production_rate"] and p["demand_slope"] > 0:
        full = (p["production_rate"] / p["factor"] - p["demand_rate"]) / p["demand_slope"]
        longest = min(longest, full) if full < p["plateau_start"] else longest
    return min(longest, p["shelf_life"]) if p["shortages"] == "none" else longest


def zoom(function, first_axis, second_axis, starts=6, finest=1e-5):
    """The least of a function on a grid, with its best local minima refined by finer grids."""
    axes = first_axis, second_axis
    values = function(*np.meshgrid(*axes, indexing="ij")).reshape(len(first_axis), -1)
    lowest = (values == ndimage.minimum_filter(values, 3, mode="nearest")) & np.isfinite(values)
    found = [(np.inf, first_axis[0], second_axis[0])]
    for cell in sorted(zip(*np.nonzero(lowest), strict=True), key=values.__getitem__)[:starts]:
        at, width = np.array(cell, float), 1.0
        for _ in range(60):
            places = [
                np.unique(np.clip(centre + width * np.linspace(-1, 1, 5), 0, len(axis) - 1))
                for centre, axis in zip(at, axes, strict=True)
            ]
            mesh = [grid.ravel() for grid in np.meshgrid(*places)]
            points = [np.interp(m, np.arange(len(a)), a) for m, a in zip(mesh, axes, strict=True)]
            tried = function(*points)
            best = tried.argmin()
            moved_to = np.array([mesh[0][best], mesh[1][best]])
            width *= 0.9 if np.abs(moved_to - at).max() > 0.99 * width else 0.4
            at = moved_to
            if width < finest:
                break
        found.append((tried[best], points[0][best], points[1][best]))
    return found


def _shares(p):
    if p["shortages"] == "none":
        return np.array([1.0])
    ends = np.geomspace(1e-12, 0.02, 9)
    return np.concatenate([[0], ends, np.linspace(0.05, 0.95, 16), 1 - ends[::-1], [1]])


def policy_of(p, cycle, share):
    stock_time = np.minimum(cycle, p["shelf_life"]) * share
    return cycle, cycle - stock_time if p["shortages"] == "start" else stock_time


def brute_force(p, typical_time):
    """(cost, T, t1) of the best policy between 1e-9 and 1e12 times the typical time, or None."""
    longest = longest_cycle(p)
    if p["cycle_length"] > longest:
        return None
    exponents = np.r_[-9:-3:0.5, -3:3:0.05, 3:12.1:0.3]
    cycles = typical_time * 10.0**exponents
    if longest < cycles[-1]:
        near_end = longest * np.linspace(0.5, 1, 11)
        cycles = np.r_[cycles[cycles < near_end[0]], near_end]
    if p["cycle_length"]:
        cycles = np.array([p["cycle_length"]])

    def objective(cycle, share):
        return cost(p, *policy_of(p, cycle, share))

    found = [policy_of(p, *at) for _, *at in zoom(objective, cycles, _shares(p))]
    return min((cost(p, *policy, step=1 / 64)[0], *policy) for policy in found)


@np.errstate(all="ignore")
def brute_force_orders(p, most_quantity):
    """The least cost under buying terms, searched over Q and the split. T needs an upper limit."""
    least, most = max(p["min_order"], 1e-3 * most_quantity), min(p["max_order"], most_quantity)

    if p["shortages"] == "none":  # so that the grid ends exactly on the longest cycle
        most = np.fmin(most, totals(p, longest_cycle(p), longest_cycle(p), step=1 / 5)["Q"][0])

    def objective(quantity, share):
        quantity, share = quantity.ravel(), share.ravel()
        low, high = np.full(len(share), 1e-6), np.ones(len(share))
        for _ in range(36):
            middle = (low + high) / 2
            at = totals(p, *policy_of(p, middle * longest_cycle(p), share), step=1 / 5)
            low, high = np.where(at["Q"] < quantity, (middle, high), (low, middle))
        value = cost_of(p, at | {"Q": quantity})
        return np.where(
            np.isclose(at["Q"], quantity, rtol=1e-7) & np.isfinite(value), value, np.inf
        )

    if p["pack_size"]:
        packs = np.arange(np.ceil(least / p["pack_size"]), most // p["pack_size"] + 1)
        axes = [np.array([count * p["pack_size"]]) for count in packs]
    else:
        ends = [least, *(q for q, _ in price_breaks(p) if least < q <= most), most]
        axes = [np.linspace(*pair, 12) for pair in pairwise(ends) if pair[0] <= pair[1]]
    shares = np.array([1.0]) if p["shortages"] == "none" else np.linspace(0, 1, 21)
    return min((min(zoom(objective, axis, shares, 2))[0] for axis in axes), default=np.inf)
