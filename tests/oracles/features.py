"""A brute-force search for items with a display, production or leftovers.

Like `oracle`, it shares nothing with the product. It searches on Richardson-extrapolated sums over
small cells, and costs the policies that it ends on by the differential equation.
"""

from itertools import pairwise

import numpy as np

from oracles import cycle as oracle
from oracles.stock_equation import integrated

CELLS = 24
# Beyond this cumulative hazard, rounding swamps the differences of it.
MOST_HAZARD = 1e9


def _edges(length, cuts, cells):
    """Cell edges over [0, length], split at the cuts and crowded toward both ends of each part."""
    u = np.linspace(0, 1, cells + 1)[1:]
    u = u**3 / (u**3 + (1 - u) ** 2)
    inner = [
        cut
        for cut in (np.clip(cut, 0, length) for cut in cuts)
        if ((cut > 0) & (cut < length)).any()
    ]
    knots = np.sort([0 * length, *inner, length], axis=0)
    return np.concatenate([0 * length, *(lo + (hi - lo) * u for lo, hi in pairwise(knots))], axis=1)


def _log_areas(exponent, width):
    """For each cell, the log of the integral of exp(exponent), taken as linear between edges."""
    rise = np.abs(np.diff(exponent)) + 1e-200
    top = np.maximum(exponent[:, 1:], exponent[:, :-1])
    return top + np.log(-np.expm1(-rise) / rise * width)


def _stock_sums(p, s, length, cells):
    first_age = (s if p["ageing"] == "cycle" else 0 * s) - p["fresh_period"]
    credit, rate = p["credit_period"], p["production_rate"]
    cuts = [credit + 0 * s, -first_age, p["plateau_start"] - s, p["plateau_end"] - s]

    def cells_for(cuts):
        x = _edges(length, cuts, cells)
        decay = p["deterioration_rate"] * np.maximum(first_age + x, 0) ** p["deterioration_shape"]
        hazard = decay - decay[:, :1] + p["stock_effect"] * x
        width, middle = np.diff(x), (x[:, 1:] + x[:, :-1]) / 2
        log_growth = _log_areas(hazard, width)
        # Fading goes in the exponent: it would underflow, or be all but gone by a cell's middle.
        faded = p["tail_decay"] * np.maximum(s + x - p["plateau_end"], 0)
        unfaded = np.maximum(oracle.demand(p | {"tail_decay": 0}, s + middle), 0)
        sales = unfaded * np.exp(_log_areas(-faded, 1))
        log_needs = np.log(unfaded) + _log_areas(hazard - faded, width)
        needs = np.logaddexp.accumulate(log_needs[:, ::-1], axis=1)[:, ::-1]
        return (
            x,
            hazard,
            width,
            middle,
            sales,
            log_growth,
            np.hstack([needs, -np.inf + 0 * s]),
            decay[:, -1],
        )

    x, hazard, width, middle, sales, log_growth, needs, oldest = cells_for(cuts)
    level = np.exp(needs - hazard)
    supplied = level[:, 0]
    for _ in range(2 if rate else 0):
        made = np.hstack([-np.inf + 0 * s, np.logaddexp.accumulate(log_growth, axis=1)]) + np.log(
            rate
        )
        each, cell = np.arange(len(s)), (made < needs[:, :1]).sum(axis=1).clip(1, width.shape[1])
        slope = (hazard[each, cell] - hazard[each, cell - 1]) / width[each, cell - 1] + 1e-200
        short = needs[:, 0] + np.log(-np.expm1(made[each, cell - 1] - needs[:, 0]))
        growth = np.logaddexp(0, np.log(slope / rate) + short - hazard[each, cell - 1])
        stop = np.nan_to_num(x[each, cell - 1] + growth / slope)
        x, hazard, width, middle, sales, log_growth, needs, _ = cells_for([*cuts, stop[:, None]])
        net = np.logaddexp.accumulate(np.log(np.maximum(rate - sales, 0)) + log_growth, axis=1)
        rising = np.exp(np.hstack([-np.inf + 0 * s, net]) - hazard)
        level, supplied = np.minimum(rising, np.exp(needs - hazard)), rate * stop

    def over_time(values):
        area = width * (values[:, 1:] + values[:, :-1]) / 2
        return area, area.sum(axis=1), (area * (middle > credit)).sum(axis=1)

    area, held, financed = over_time(level)
    sold = width * sales + p["stock_effect"] * area
    banked = (sold * np.maximum(credit - middle, 0)).sum(axis=1)
    found = [supplied, sold.sum(axis=1), held, financed, banked, *over_time(np.exp(-hazard))[1:]]
    return np.where((oldest < MOST_HAZARD) | (length[:, 0] == 0), found, np.nan)


@np.errstate(all="ignore")
def totals(p, cycle, t1):
    plain = oracle.totals(p | {"deterioration_rate": 0}, cycle, t1, step=1 / 5)
    cycle, t1, backlog = plain["T"][:, None], plain["t1"][:, None], plain["backlog"]
    s, length = (t1, cycle - t1) if p["shortages"] == "start" else (0 * t1, t1)
    coarse, fine = (_stock_sums(p, s, length, cells) for cells in (CELLS, 2 * CELLS))
    names = ("supplied", "served", "held", "financed", "banked", "kept", "kept_financed")
    found = plain | dict(
        zip(
            names,
            np.where(np.abs(fine / coarse - 1) < 0.2, (4 * fine - coarse) / 3, fine),
            strict=True,
        )
    )
    found["banked"] = found["banked"] + backlog * p["credit_period"]
    if p["production_rate"]:
        found["waiting"] = found["waiting"] - backlog**2 / (2 * p["production_rate"])
    return found | {"Q": found["supplied"] + backlog}


@np.errstate(all="ignore")
def cost(p, found, order=None):
    if order is not None:
        surplus = order - found["Q"]
        found = found | {
            "Q": order + 0 * surplus,
            "supplied": found["supplied"] + surplus,
            "held": found["held"] + surplus * found["kept"],
            "financed": found["financed"] + surplus * found["kept_financed"],
        }
    value = oracle.cost_of(p, found)
    return np.where(np.isfinite(value), value, np.inf)


def is_allowed(p, order):
    packs = order / (p["pack_size"] or order)
    return (
        (order >= p["min_order"])
        & (order <= p["max_order"])
        & (np.abs(packs - np.round(packs)) < 1e-9)
    )


def endless_cost(p):
    """The limit for ever longer cycles, where the search cannot get near it."""
    if min(oracle.longest_cycle(p), p["shelf_life"]) < np.inf or p["cycle_length"]:
        return np.inf
    alpha, beta = p["deterioration_rate"], p["deterioration_shape"]
    if p["tail_decay"]:
        keeps = beta <= 1 and alpha * (beta == 1) + p["stock_effect"] < p["tail_decay"]
        if keeps or p["shortages"] == "end":
            return 0
    if not (p["production_rate"] and beta > 1):
        return np.inf
    # Nothing keeps, so all that is made beyond the demand spoils at once.
    sold, made = oracle.demand(p, 1e100), p["production_rate"]
    spoilage = (p["unit_cost"] + p["deterioration_cost"]) * (made - sold)
    return spoilage - (p["goal"] == "profit") * (p["price"] - p["unit_cost"]) * sold


def _on_levels(p, orders):
    """For each order, the best (T, t1) that just uses it up."""
    fixed = p["cycle_length"]
    centre, width = np.full(len(orders), 0.5), 0.5
    for count in (41, 9, 9, 9, 9) if p["shortages"] != "none" and not fixed else (1,):
        shares = (
            np.clip(centre[:, None] + width * np.linspace(-1, 1, count), 0, 1).ravel()
            if count > 1
            else 1 + 0 * centre
        )
        wanted = np.repeat(orders, count)

        def policy(x, shares=shares):
            return (
                oracle.policy_of(p, fixed + 0 * x, x if p["shortages"] != "none" else 1 + 0 * x)
                if fixed
                else oracle.policy_of(p, x * oracle.longest_cycle(p), shares)
            )

        low, high = np.full(len(wanted), 1e-9), np.ones(len(wanted))
        for _ in range(30 if count == 1 or width < 1e-3 else 16):
            middle = (low + high) / 2
            low, high = np.where(
                totals(p, *policy(middle))["Q"] < wanted, (middle, high), (low, middle)
            )
        found = totals(p, *policy(low))
        values = np.where(
            np.isclose(found["Q"], wanted, rtol=2e-3), cost(p, found | {"Q": wanted}), np.inf
        )
        best = np.arange(len(orders)) * count + values.reshape(-1, count).argmin(axis=1)
        centre, width = shares[best], width * 2 / max(count - 1, 1)
    met = np.isclose(found["Q"], wanted, rtol=1e-7)
    return [(values[k], found["T"][k], found["t1"][k], wanted[k]) for k in best if met[k]]


def brute_force(p, time):
    """The least cost found, by the differential equation, and its T."""
    longest = oracle.longest_cycle(p)
    if p["cycle_length"] > longest or p["cycle_length"] > p["max_cycle_length"]:
        return np.inf, np.nan
    cycles = time * 10.0 ** np.r_[-2:2:0.08, 2:7:0.25]
    if longest < cycles[-1]:
        cycles = np.r_[cycles[cycles < longest / 2], longest * np.linspace(0.5, 1, 7)]
    cycles = np.array([p["cycle_length"]]) if p["cycle_length"] else cycles
    shares = (
        np.r_[0, 1e-5, 1e-3, 0.01, np.linspace(0.05, 0.95, 10), 0.99, 1]
        if p["shortages"] != "none"
        else np.ones(1)
    )
    orders = [p["min_order"], p["max_order"], *(start for start, _ in oracle.price_breaks(p))]
    if p["pack_size"]:
        orders = p["pack_size"] * np.arange(1, p["max_order"] // p["pack_size"] + 1)
    orders = np.array([order for order in orders if 0 < order < np.inf and is_allowed(p, order)])

    found = _on_levels(p, orders) if len(orders) else []
    for order in [None] * (not p["pack_size"]) + list(orders) * (p["leftovers"] == "discard"):

        def objective(cycle, share, order=order):
            at = totals(p, *oracle.policy_of(p, cycle, share))
            fits = (
                (at["Q"] >= p["min_order"]) & (at["Q"] <= p["max_order"])
                if order is None
                else at["Q"] <= order
            )
            return np.where(fits, cost(p, at, order), np.inf)

        value, *at = min(oracle.zoom(objective, cycles, shares, 3 if order is None else 1, 1e-3))
        found.append((value, *oracle.policy_of(p, *at), order))
    value, cycle, t1, order = min(found, key=lambda of: of[0], default=(np.inf, np.nan, 0, 0))
    is_far = cycle > 300 * time and longest == np.inf
    if not abs(value) < 1e15 * p["price"] * p["demand_rate"] or is_far:
        return value, cycle
    exact = integrated(p, cycle, t1, order or 0)
    if order and p["leftovers"] != "discard":
        # The sums leave the order a few parts in a million from what the cycle needs.
        def stretched(step):
            return cycle * (1 + step * (not p["cycle_length"])), t1 * (1 + step)

        needs = [integrated(p, *stretched(step), 0)["Q"] for step in (0, -1e-6)]
        if (
            needs[0] != needs[1]
            and abs(step := 1e-6 * (order - needs[0]) / (needs[0] - needs[1])) < 1e-3
        ):
            exact = integrated(p, *stretched(step), 0)
    return oracle.cost_of(p, exact | {"Q": order or exact["Q"]}), cycle
