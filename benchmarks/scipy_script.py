"""What a researcher would write without perishlot: nested `quad` inside one local search."""

import math
import warnings

from oracles.cycle import cost_of, filled, longest_cycle
from scipy.integrate import quad
from scipy.optimize import minimize, minimize_scalar


def cost_function(p):
    a, b, fade, delta = (
        p[k] for k in ("demand_rate", "demand_slope", "tail_decay", "backlog_decay")
    )
    mu1, mu2, credit = p["plateau_start"], p["plateau_end"], p["credit_period"]
    alpha, beta, fresh = p["deterioration_rate"], p["deterioration_shape"], p["fresh_period"]
    hyperbolic = p["backlog_form"] == "hyperbolic"

    def demand(t):
        level = a + b * (t if t < mu1 else mu1)
        return level if t <= mu2 else level * math.exp(-fade * (t - mu2))

    def cost(cycle, t1):
        cycle, t1 = float(cycle), float(t1)  # NumPy scalars would slow every integrand
        s, e, u, v = (t1, cycle, 0, t1) if p["shortages"] == "start" else (0, t1, t1, cycle)
        decay_from = fresh + (0 if p["ageing"] == "cycle" else s)

        def integral(function, low, high):
            if high <= low:
                return 0.0
            bends = [t for t in (mu1, mu2, decay_from) if low < t < high]
            return quad(function, low, high, points=bends or None, epsrel=1e-7)[0]

        def hazard(t):
            return alpha * (t - decay_from) ** beta if t > decay_from else 0.0

        def needed(x):
            """What must be delivered for the demand at x, written out as it is the inner loop."""
            level = a + b * (x if x < mu1 else mu1)
            exponent = alpha * (x - decay_from) ** beta if x > decay_from else 0.0
            if x > mu2:
                exponent -= fade * (x - mu2)
            return level * math.exp(exponent if exponent < 200 else 200)

        def stock(t):
            so_far = hazard(t)
            return integral(needed, t, e) * math.exp(-so_far if so_far < 200 else -200)

        def staying(t):
            return demand(t) * (
                1 / (1 + delta * (v - t)) if hyperbolic else math.exp(delta * (t - v))
            )

        due = min(e, s + credit)
        financed, backlog = integral(stock, due, e), integral(staying, u, v)
        totals = {
            "T": cycle,
            "t1": t1,
            "max_stock": stock(s),
            "served": integral(demand, s, e),
            "held": integral(stock, s, due) + financed,
            "financed": financed,
            "backlog": backlog,
            "waiting": integral(lambda t: staying(t) * (v - t), u, v),
            "lost": integral(demand, u, v) - backlog,
            "banked": integral(lambda t: demand(t) * (s + credit - t), s, due) + backlog * credit,
            "weighted": integral(lambda t: demand(t) * t, s, due),
        }
        return float(cost_of(p, totals | {"Q": totals["max_stock"] + backlog}))

    return cost


def eoq_guess(p):
    keeping = p["holding_cost"] + p["unit_cost"] * p["interest_charged_rate"]
    if p["demand_rate"]:
        cycle = math.sqrt(2 * p["ordering_cost"] / (keeping * p["demand_rate"]))
    else:
        cycle = (3 * p["ordering_cost"] / (keeping * p["demand_slope"])) ** (1 / 3)
    if p["deterioration_rate"]:
        lifetime = p["deterioration_rate"] ** (-1 / p["deterioration_shape"])
        cycle = min(cycle, p["fresh_period"] + lifetime)
    return p["cycle_length"] or min(cycle, 0.9 * longest_cycle(p))


def solve(item):
    """The cost, or minus the profit, that the search ends on."""
    p = filled(item)
    cost, guess = cost_function(p), eoq_guess(p)
    free, short = not p["cycle_length"], p["shortages"] != "none"
    scale = p["ordering_cost"] / guess

    def objective(x):
        cycle = guess * x[0] if free else guess
        stock_time = min(cycle, p["shelf_life"]) * (x[-1] if short else 1)
        return cost(cycle, cycle - stock_time if p["shortages"] == "start" else stock_time) / scale

    start = [1.0] * free + [0.7] * short
    bounds = [(1e-3, min(longest_cycle(p) / guess, 1e3))] * free + [(0, 1)] * short
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        if not start:
            return objective([]) * scale
        if len(start) == 1:
            low, high = bounds[0]
            near = (min(0.02, high / 50), min(high, 20)) if free else (low, high)
            return minimize_scalar(lambda x: objective([x]), bounds=near).fun * scale
        return minimize(objective, start, method="L-BFGS-B", bounds=bounds).fun * scale
