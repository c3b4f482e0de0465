"""A finite horizon of the general model, written again with NumPy and SciPy alone.

`integrated` follows the differential equation over a given schedule. `brute_force` finds a schedule
by dynamic programming over every start, delivery and end on an even grid, and polishes it.
"""

from collections import defaultdict
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import minimize

UNSET = ("plateau_start", "plateau_end", "shelf_life", "max_order", "max_cycle_length")
DEFAULTS = dict.fromkeys(UNSET, np.inf) | {"deterioration_shape": 1, "shortages": "none"}
_ROOTS, _WEIGHTS = np.polynomial.legendre.leggauss(20)
# Crowded toward 0, where a Weibull hazard may be steep.
SHARES = ((_ROOTS + 1) / 2) ** 3
WEIGHTS = _WEIGHTS / 2 * 3 * ((_ROOTS + 1) / 2) ** 2


class Item:
    def __init__(self, inputs, demand=None, dates=()):
        self.p = defaultdict(float, DEFAULTS | {k: v for k, v in inputs.items() if v == v})
        self.demand = demand or self.usual_demand
        plateau = (self.p["plateau_start"], self.p["plateau_end"])
        self.dates = [date for date in (*dates, *plateau) if date < np.inf]

    def usual_demand(self, t):
        p = self.p
        level = p["demand_rate"] + p["demand_slope"] * np.minimum(t, p["plateau_start"])
        return level * np.exp(-p["tail_decay"] * np.maximum(t - p["plateau_end"], 0))

    def hazard(self, age):
        p = self.p
        decaying = np.maximum(age - p["fresh_period"], 0)
        return p["deterioration_rate"] * decaying ** p["deterioration_shape"]

    def staying(self, wait):
        pace = self.p["backlog_decay"] * wait
        return 1 / (1 + pace) if self.p["backlog_form"] == "hyperbolic" else np.exp(-pace)

    def may_be_short(self, start):
        return (self.p["shortages"] == "start") | (self.p["shortages"] == "end") & (start > 0)

    def cost(self, **totals):
        """Of any totals, less the ordering cost."""
        p, total = self.p, defaultdict(float, totals)
        spoiled = total["stocked"] - total["served"]
        banked = total["accrued"] + total["backlog"] * p["credit_period"]
        cost = (
            p["holding_cost"] * total["held"]
            + p["deterioration_cost"] * spoiled
            + p["backorder_cost"] * total["waiting"]
            + p["lost_sale_cost"] * total["lost"]
            + p["unit_cost"] * p["interest_charged_rate"] * total["financed"]
            - p["price"] * p["interest_earned_rate"] * banked
        )
        if p["goal"] != "profit":
            return cost + p["unit_cost"] * spoiled
        bought, sold = (total[name] + total["backlog"] for name in ("stocked", "served"))
        return cost + p["unit_cost"] * bought - p["price"] * sold

    def objective(self, total_cost):
        return total_cost / self.p["horizon"] * (-1 if self.p["goal"] == "profit" else 1)


def _inside(t, middle):
    """At the end of a piece, a curve that jumps there must take the piece's own side."""
    return t + 1e-12 * (middle - t)


def _follow(rates, cuts, state):
    for opens, closes in pairwise(cuts):
        if opens != closes:
            middle = (opens + closes) / 2
            path = solve_ivp(
                rates, (opens, closes), state, "DOP853", args=(middle,), rtol=1e-11, atol=1e-30,
                first_step=abs(closes - opens) / 1000,
            )  # fmt: skip
            assert path.success, path.message
            state = path.y[:, -1]
    return state


def _integrated_cycle(item, start, delivery, end):
    p = item.p
    payment = delivery + p["credit_period"]

    def stock_rates(t, state, middle):
        # The state is I·exp(G), which stays smooth where the decay rate is infinite.
        growth, demand = np.exp(item.hazard(t - delivery)), item.demand(_inside(t, middle))
        stock = state[0] / growth
        sales = demand + p["stock_effect"] * stock
        is_paid = middle > payment
        accruing = sales * (payment - t) * (not is_paid)
        return -np.array([sales * growth, sales, stock, stock * is_paid, accruing])

    def shortage_rates(t, _, middle):
        t = _inside(t, middle)
        demand, share = item.demand(t), item.staying(delivery - t)
        return demand * np.array([share, share * (delivery - t), 1 - share])

    points = [*item.dates, payment, delivery + p["fresh_period"]]
    size = 1e-14 * item.demand(np.linspace(start, end, 9)).max() * (end - start) + 1e-300
    cuts = np.unique(np.clip([*points, delivery, end], delivery, end))[::-1]
    stock = _follow(stock_rates, cuts, np.full(5, size)) - size
    cuts = np.unique(np.clip([*points, start, delivery], start, delivery))
    shortage = _follow(shortage_rates, cuts, np.full(3, size)) - size
    names = ("stocked", "served", "held", "financed", "accrued", "backlog", "waiting", "lost")
    totals = dict(zip(names, [*stock, *shortage], strict=True))
    return p["ordering_cost"] + item.cost(**totals), totals["stocked"] + totals["backlog"]


def integrated(item, times):
    """The objective of a schedule, and each order. `times` has each start, delivery and end."""
    costs, orders = np.transpose([_integrated_cycle(item, *cycle) for cycle in np.asarray(times)])
    return item.objective(costs.sum()), orders


def _nodes(opens, closes, cuts):
    """By interval and node, the times and weights of a rule that is cut at the `cuts`."""
    ends = np.sort(np.clip(np.broadcast_arrays(opens, closes, *cuts), opens, closes), axis=0).T
    lengths = np.diff(ends)[:, :, None]
    nodes, weights = ends[:, :-1, None] + lengths * SHARES, lengths * WEIGHTS
    return nodes.reshape(len(ends), -1), weights.reshape(len(ends), -1)


class Phases:
    """The cost and the order of stock phases and of shortages, for many at once."""

    def __init__(self, item):
        self.item, p = item, item.p
        # The time that a unit of a delivery is held, up to each age, on a fine table.
        fresh = min(p["fresh_period"], p["horizon"])
        decaying = fresh + (p["horizon"] - fresh) * np.linspace(0, 1, 200_001) ** 3
        self.ages = np.append(0, decaying)
        survival = np.exp(-item.hazard(self.ages))
        steps = np.diff(self.ages) * (survival[1:] + survival[:-1]) / 2
        self.kept = np.append(0, np.cumsum(steps))

    def stock(self, delivery, end):
        item, credit = self.item, self.item.p["credit_period"]
        cuts = [*item.dates, delivery + credit, delivery + item.p["fresh_period"]]
        t, weights = _nodes(delivery, end, cuts)
        age = t - delivery[:, None]
        served = weights * item.demand(t)
        stocked = served * np.exp(item.hazard(age))
        kept, kept_on_credit = (np.interp(at, self.ages, self.kept) for at in (age, credit))
        cost = item.cost(
            stocked=stocked,
            served=served,
            held=stocked * kept,
            financed=stocked * np.maximum(kept - kept_on_credit, 0),
            accrued=served * np.maximum(credit - age, 0),
        )
        return np.nan_to_num(cost.sum(axis=1), nan=np.inf), stocked.sum(axis=1)

    def shortage(self, start, delivery):
        item = self.item
        t, weights = _nodes(-delivery, -start, [-date for date in item.dates])
        wait, arriving = delivery[:, None] + t, weights * item.demand(-t)
        backlog = arriving * item.staying(wait)
        cost = item.cost(backlog=backlog, waiting=backlog * wait, lost=arriving - backlog)
        return cost.sum(axis=1), backlog.sum(axis=1)

    def room(self, start, delivery, end, order):
        """How far cycles are within each limit that is set, as a share of it."""
        p = self.item.p
        sizes = {"max_cycle_length": end - start, "shelf_life": end - delivery, "max_order": order}
        room = [1 - size / p[name] for name, size in sizes.items() if p[name] < np.inf]
        return room + ([order / p["min_order"] - 1] if p["min_order"] else [])


def _grid_schedules(phases, steps):
    """By number of orders, the least cost on the grid and its times."""
    item = phases.item
    t = np.linspace(0, item.p["horizon"], steps + 1)
    first, last = np.triu_indices(steps + 1)
    tables = np.full((4, steps + 1, steps + 1), np.inf)
    tables[:, first, last] = *phases.stock(t[first], t[last]), *phases.shortage(t[first], t[last])
    stock_cost, stocked, shortage_cost, backlog = tables
    # By start, delivery and end.
    start, delivery, end = np.ix_(t, t, t)
    cost = item.p["ordering_cost"] + shortage_cost[:, :, None] + stock_cost
    allowed = (end > start) & (item.may_be_short(start) | (delivery == start))
    for room in phases.room(start, delivery, end, backlog[:, :, None] + stocked):
        allowed = allowed & (room >= -1e-12)
    cost = np.where(allowed, cost, np.inf)
    best_delivery, cycle_cost = cost.argmin(axis=1), cost.min(axis=1)
    least, choices, schedules = np.append(0, np.full(steps, np.inf)), [], {}
    for count in range(1, steps // 3):
        choices.append((least[:, None] + cycle_cost).argmin(axis=0))
        least = (least[:, None] + cycle_cost).min(axis=0)
        cycles, node = [], steps
        for choice in reversed(choices):
            cycles.insert(0, t[[choice[node], best_delivery[choice[node], node], node]])
            node = choice[node]
        if least[-1] < np.inf:
            schedules[count] = least[-1], np.array(cycles)
    return schedules


def _polished(phases, times):
    item, count = phases.item, len(times)
    horizon, is_equal = item.p["horizon"], item.p["equal_cycles"] == "yes"

    def times_at(x):
        lengths = np.ones(count) if is_equal else x[:count]
        bounds = np.append(0, np.cumsum(lengths)) * horizon / lengths.sum()
        short = x[count:] * np.diff(bounds) * item.may_be_short(bounds[:-1])
        return bounds[:-1], np.minimum(bounds[:-1] + short, bounds[1:]), bounds[1:]

    def figures(x):
        start, delivery, end = times_at(x)
        cost, order = np.add(phases.stock(delivery, end), phases.shortage(start, delivery))
        room = np.hstack([1, *phases.room(start, delivery, end, order)])
        return cost.sum() + count * item.p["ordering_cost"], room

    lengths = times[:, 2] - times[:, 0]
    x = np.append(lengths / lengths.mean(), (times[:, 1] - times[:, 0]) / lengths)
    first_cost = figures(x)[0]
    polished = minimize(
        lambda x: (figures(x)[0] - first_cost) / item.p["ordering_cost"],
        x,
        method="SLSQP",
        bounds=[(1e-3, 2 * count)] * count + [(0, 1)] * count,
        constraints={"type": "ineq", "fun": lambda x: figures(x)[1]},
        options={"ftol": 1e-10, "maxiter": 60},
    ).x
    feasible = [point for point in (x, polished) if figures(point)[1].min() >= -1e-9]
    return [(figures(point)[0], np.column_stack(times_at(point))) for point in feasible]


@np.errstate(all="ignore")
def brute_force(item, steps=120):
    """The times of the best schedule that it finds, or None if it finds none."""
    phases = Phases(item)
    if item.p["equal_cycles"] == "yes":
        bounds = (np.linspace(0, item.p["horizon"], count + 1) for count in range(1, 26))
        starts = [np.column_stack([t[:-1], 0.8 * t[:-1] + 0.2 * t[1:], t[1:]]) for t in bounds]
    else:
        schedules = sorted(_grid_schedules(phases, steps).values(), key=lambda pair: pair[0])
        starts = [times for _, times in schedules[:3]]
    polished = [pair for times in starts for pair in _polished(phases, times)]
    return min(polished, key=lambda pair: pair[0], default=(0, None))[1]


def shortfall(item, objective, times):
    """The share by which the `objective` of a schedule is wrong, or is beaten by brute force."""
    error = abs(integrated(item, times)[0] / objective - 1)
    if (rival := brute_force(item)) is None:
        return error
    gain = (objective - integrated(item, rival)[0]) * (-1 if item.p["goal"] == "profit" else 1)
    return max(error, gain / abs(objective))
