"""The six models that are written as equations, by integrating factors and a brute-force search.

It shares no code with the product. Each model gives one or more boxes of policies: a function from
a point of the unit cube to that policy's cost and figures. A profit is a cost below 0.
"""

from types import SimpleNamespace

import numpy as np
from numpy.polynomial import legendre
from scipy.optimize import brentq, minimize
from scipy.stats import qmc

_NODES, _WEIGHTS = legendre.leggauss(48)
# Row i integrates from node i to the end, on [-1, 1].
_TO_END = -np.linalg.solve(
    legendre.legvander(_NODES, 47).T, legendre.legval(_NODES, legendre.legint(np.eye(48), lbnd=1))
).T
_DEFAULTS = {"deterioration_shape": 1.0, "backlog_share": 1.0, "max_cycle_length": np.inf}
# The boxes cover this many times an item's own time scale, up and down.
REACH = 1e4


class _Inputs(SimpleNamespace):
    def __getattr__(self, name):
        return _DEFAULTS.get(name, 0.0)


def _grid(start, end, power=5):
    """Times crowded toward 0, and the slope of the time by the Gauss variable."""
    low, high = start ** (1 / power), end ** (1 / power)
    roots = low + (high - low) * (_NODES + 1) / 2
    return roots**power, power * roots ** (power - 1) * (high - low) / 2


def _integral(function, start, end, power=5):
    t, slope = _grid(start, end, power)
    return _WEIGHTS @ (function(t) * slope)


def _selling(p, alpha, sales, start, end, left=0.0):
    """The stock at the start and the stock held, if it decays and sells down to what is `left`."""
    t, slope = _grid(start, end)
    hazard = lambda time: alpha * time**p.deterioration_shape  # noqa: E731
    needed = sales(t) * np.exp(hazard(t)) * slope
    final = left * np.exp(hazard(end))
    held = _WEIGHTS @ ((final + _TO_END @ needed) * np.exp(-hazard(t)) * slope)
    return (final + _WEIGHTS @ needed) * np.exp(-hazard(start)), held


def _demand(p):
    return lambda t: p.demand_rate + p.demand_slope * t


def _longest(p, time):
    runs_out = p.demand_rate / -p.demand_slope if p.demand_slope < 0 else np.inf
    return min(p.max_cycle_length, runs_out, REACH * time)


def _between(low, high, place):
    return low * (high / low) ** place


def _time_of(amount_at, amount, low, high):
    """When an amount that grows with time is reached, or `high` if it is not by then."""
    gap = lambda time: min(np.nan_to_num(amount_at(time), nan=1e300), 1e300) - amount  # noqa: E731
    return high if gap(high) <= 0 else brentq(gap, low, high, xtol=1e-300, rtol=1e-14, maxiter=3000)


def two_warehouses_at(p, cycle, t1, uses_both):
    demand, alpha = _demand(p), p.deterioration_rate
    switch = 0.0
    if uses_both:
        left_at = lambda time: p.own_capacity * np.exp(-alpha * time**p.deterioration_shape)  # noqa: E731
        spare = lambda time: left_at(time) - _selling(p, alpha, demand, time, t1)[0]  # noqa: E731
        switch = brentq(spare, 0, t1, xtol=1e-15 * t1) if spare(0) < 0 < spare(t1) else 0.0
    own, held = _selling(p, alpha, demand, switch, t1)
    own, held_idle = _selling(p, alpha, np.zeros_like, 0, switch, own)
    rented, held_rented = _selling(p, p.rented_deterioration_rate, demand, 0, switch)
    staying = lambda wait: demand(cycle - wait) * np.exp(-p.backlog_decay * wait)  # noqa: E731
    backlog = _integral(staying, 0, cycle - t1, 3)
    cost = (
        p.ordering_cost
        + p.holding_cost * (held + held_idle)
        + p.rented_holding_cost * held_rented
        + p.unit_cost * (own + rented - _integral(demand, 0, t1))
        + p.backorder_cost * _integral(lambda wait: wait * staying(wait), 0, cycle - t1, 3)
        + p.lost_sale_cost * (_integral(demand, t1, cycle, 1) - backlog)
        + p.rent_per_cycle * uses_both
    )
    return {"cost": cost / cycle, "T": cycle, "t1": t1, "Q": own + rented + backlog}


def _two_warehouses(p, time):
    longest = _longest(p, time)
    needed = lambda t1: _selling(p, p.deterioration_rate, _demand(p), 0, t1)[0]  # noqa: E731
    full = _time_of(needed, p.own_capacity, 0, longest)

    def policy(t1, place, uses_both):
        cycle = t1 + (longest - t1) * place**3
        return two_warehouses_at(p, max(cycle, time / REACH), t1, uses_both)

    yield 2, lambda x: policy(full * x[0], x[1], False)
    if full < longest:
        yield 2, lambda x: policy(_between(full, longest, x[0]), x[1], True)


def two_level_credit_at(p, cycle, has_credit):
    demand = _demand(p)
    order, held = _selling(p, p.deterioration_rate, demand, 0, cycle)
    due = p.credit_period * has_credit - p.customer_credit_period
    split = np.clip(due, 0, cycle)
    charged = _integral(lambda t: demand(t) * (t - due), split, cycle, 1)
    earned = _integral(lambda t: demand(t) * (due - t), 0, split, 1)
    cost = (
        p.ordering_cost
        + p.holding_cost * held
        + p.unit_cost * (order - _integral(demand, 0, cycle, 1))
        + p.unit_cost * p.interest_charged_rate * charged
        - p.price * p.interest_earned_rate * earned
    )
    return {"cost": cost / cycle, "T": cycle, "t1": cycle, "Q": order}


def _two_level_credit(p, time):
    shortest, longest = time / REACH, _longest(p, time)
    order = lambda cycle: _selling(p, p.deterioration_rate, _demand(p), 0, cycle)[0]  # noqa: E731
    enough = max(_time_of(order, p.credit_min_order, 0, longest), shortest)
    if enough > shortest:
        yield 1, lambda x: two_level_credit_at(p, _between(shortest, enough, x[0]), False)
    if enough < longest:
        yield 1, lambda x: two_level_credit_at(p, _between(enough, longest, x[0]), True)


def full_shelf_at(p, first, last):
    sales = lambda stock: p.demand_rate * stock**p.display_elasticity  # noqa: E731
    pace = lambda stock: 1 / (sales(stock) + p.deterioration_rate * stock)  # noqa: E731
    cycle, sold, held = (
        _integral(lambda stock, rate=rate: rate(stock) * pace(stock), last, first, 12)
        for rate in (np.ones_like, sales, lambda stock: stock)
    )
    paid = p.unit_cost * (first - last) + p.ordering_cost + p.holding_cost * held
    return {"cost": (paid - p.price * sold) / cycle, "T": cycle, "t1": cycle, "Q": first - last}


def _full_shelf(p, _):
    def policy(x):
        first = _between(1e-5 * p.shelf_space, p.shelf_space, x[0])
        return full_shelf_at(p, first, first * 0.9999 * x[1] ** 2)

    yield 2, policy


def imperfect_quality_at(p, cycle):
    demand, alpha = _demand(p), p.deterioration_rate
    good, held = _selling(p, alpha, demand, 0, cycle)
    order = good / (1 - p.defective_share)
    screened = order / p.screening_rate
    left = lambda t: p.defective_share * order * np.exp(-alpha * t**p.deterioration_shape)  # noqa: E731
    cost = (
        (p.unit_cost + p.screening_cost) * order
        + p.ordering_cost
        + p.holding_cost * (held + _integral(left, 0, screened))
        - p.price * _integral(demand, 0, cycle, 1)
        - p.salvage_price * left(screened)
    )
    return {"cost": cost / cycle, "T": cycle, "t1": cycle, "Q": order, "screened": screened}


def _imperfect_quality(p, time):
    share = lambda cycle: imperfect_quality_at(p, cycle)["screened"] / cycle  # noqa: E731
    longest = _time_of(share, 1, time / REACH, _longest(p, time))
    yield 1, lambda x: imperfect_quality_at(p, _between(time / REACH, longest, x[0]))


def staged_production_at(p, slow, fast, wait):
    demand, theta = p.demand_rate, p.deterioration_rate

    def run(stock, inflow, length):
        """The stock at the end, and the stock held."""
        x = theta * length
        first = -np.expm1(-x) / x if x else 1.0
        second = (1 - first) / x if x > 1e-4 else 1 / 2 - x / 6 + x**2 / 24
        return stock * np.exp(-x) + inflow * length * first, length * (
            stock * first + inflow * length * second
        )

    stock, held_slow = run(0, p.slow_rate - demand, slow)
    stock, held_fast = run(stock, p.fast_rate - demand, fast)
    pause = np.log1p(theta * stock / demand) / theta if theta else stock / demand
    backlog = p.backlog_share * demand * wait
    clearing = backlog / (p.fast_rate - demand)
    t1, made_fast = slow + fast + pause, p.fast_rate * (fast + clearing)
    cost = (
        p.ordering_cost
        + p.slow_unit_cost * p.slow_rate * slow
        + p.fast_unit_cost * made_fast
        + p.holding_cost * (held_slow + held_fast + run(stock, -demand, pause)[1])
        + p.backorder_cost * backlog * (wait + clearing) / 2
        + p.lost_sale_cost * (1 - p.backlog_share) * demand * wait
    )
    cycle = t1 + wait + clearing
    return {"cost": cost / cycle, "T": cycle, "t1": t1, "Q": p.slow_rate * slow + made_fast}


def _staged_production(p, time):
    def policy(x):
        lengths = time * np.sinh(x * np.arcsinh(20 * REACH)) / 20 + time * 1e-12
        return staged_production_at(p, *lengths)

    yield 3, policy


def two_prices_at(p, cycle, change, first_price, second_price):
    sales = lambda price: lambda t: _demand(p)(t) - p.demand_per_price * price  # noqa: E731
    left, held_later = _selling(p, p.deterioration_rate, sales(second_price), change, cycle)
    order, held = _selling(p, p.deterioration_rate, sales(first_price), 0, change, left)
    revenue = first_price * _integral(sales(first_price), 0, change, 1)
    revenue += second_price * _integral(sales(second_price), change, cycle, 1)
    paid = p.unit_cost * order + p.ordering_cost + p.holding_cost * (held + held_later)
    return {"cost": (paid - revenue) / cycle, "T": cycle, "t1": cycle, "Q": order}


def _two_prices(p, time):
    def policy(x):
        cycle = _between(time / 30, _longest(p, time), x[0])
        highest = _demand(p)(cycle * np.array([x[1], 1])) / p.demand_per_price
        return two_prices_at(p, cycle, cycle * x[1], *(highest * x[2:]))

    yield 4, policy


_BOXES = {
    "two_warehouses": _two_warehouses,
    "two_level_credit": _two_level_credit,
    "full_shelf": _full_shelf,
    "imperfect_quality": _imperfect_quality,
    "staged_production": _staged_production,
    "two_prices": _two_prices,
}


def _best_in(dimensions, policy):
    def cost(x):
        return np.nan_to_num(
            policy(np.clip(x, 0, 1))["cost"], nan=1e200, posinf=1e200, neginf=1e200
        )

    points = qmc.Sobol(dimensions, seed=0).random(64 * 2**dimensions)
    costs = np.array([cost(point) for point in points])
    size = max(np.sort(costs)[8] - costs.min(), 1e-9 * abs(costs.min()))
    ends = [
        minimize(
            lambda x: np.arcsinh((cost(x) - costs.min()) / size),
            start,
            method="L-BFGS-B",
            jac="3-point",
            bounds=[(0, 1)] * dimensions,
            options={"ftol": 1e-13, "gtol": 1e-8, "maxfun": 1500},
        ).x
        for start in points[np.argsort(costs)[: 2 + dimensions]]
    ]
    return policy(min(ends, key=cost))


@np.errstate(all="ignore")
def brute_force(item, time):
    """The best policy that is found for an `item` whose cycle is of the order of this `time`."""
    boxes = _BOXES[item["model"]](_Inputs(**item), time)
    return min((_best_in(*box) for box in boxes), key=lambda policy: policy["cost"])


@np.errstate(all="ignore")
def figures_at(item, row):
    """The cost and Q of the policy in a `row` of results, or None if it breaks a constraint."""
    p, cycle, slack = _Inputs(**item), row["T"], 1 + 1e-9
    if cycle > slack * _longest(p, np.inf):
        return None
    if p.model == "two_warehouses":
        uses_both = row["case"] == "both stores"
        fits = uses_both or row["max_stock"] <= slack * p.own_capacity
        return two_warehouses_at(p, cycle, row["t1"], uses_both) if fits else None
    if p.model == "two_level_credit":
        return two_level_credit_at(p, cycle, row["Q"] * slack >= p.credit_min_order)
    if p.model == "full_shelf":
        figures = full_shelf_at(p, row["max_stock"], max(row["max_stock"] - row["Q"], 0))
        return figures if row["max_stock"] <= slack * p.shelf_space else None
    if p.model == "imperfect_quality":
        figures = imperfect_quality_at(p, cycle)
        return figures if figures["screened"] <= slack * cycle else None
    if p.model == "staged_production":
        slow, fast_end = row["chosen_slow_end"], row["chosen_fast_end"]
        return staged_production_at(p, slow, fast_end - slow, row["chosen_restart"] - row["t1"])
    change, *prices = (
        row[f"chosen_{name}"] for name in ("price_change", "first_price", "second_price")
    )
    least_sales = _demand(p)(np.array([change, cycle])) - p.demand_per_price * np.array(prices)
    is_possible = (least_sales >= -1e-9 * p.demand_rate).all()
    return two_prices_at(p, cycle, change, *prices) if is_possible else None


def judged(item, time, row):
    """The status in a `row` of results for an `item` of this `time` scale, or why it is WRONG."""
    best = brute_force(item, time)
    if row["status"] == "unbounded":
        return "unbounded" if best["T"] > REACH * time / 2 else "WRONG: has an optimum"
    if row["status"] != "optimal":
        return "WRONG: feasible" if row["status"] == "infeasible" else row["status"]
    cost = -row["objective"] if row["goal"] == "profit" else row["objective"]
    exact = figures_at(item, row)
    tolerance = 1e-6 * abs(cost)
    if exact is None:
        return "WRONG: the policy breaks a constraint"
    if not (
        abs(exact["cost"] - cost) <= tolerance and abs(exact["Q"] - row["Q"]) <= 1e-6 * row["Q"]
    ):
        return "WRONG: the figures are not those of the policy"
    return "optimal" if cost <= best["cost"] + tolerance else "WRONG: not the optimum"
