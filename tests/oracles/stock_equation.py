"""A cycle's totals from the differential equation itself, by SciPy's solvers."""

from itertools import pairwise

import numpy as np
from scipy.integrate import quad, solve_ivp
from scipy.optimize import brentq

from oracles import cycle as oracle

TOTALS = ("served", "held", "financed", "banked", "weighted")


def run(p, s, first, last, stock, inflow, ceiling=np.inf):
    """dI/dt = inflow - D - (G' + k) I, either way in time: the last stock, and the TOTALS."""
    alpha, beta, due = p["deterioration_rate"], p["deterioration_shape"], s + p["credit_period"]
    decay_from = p["fresh_period"] + (0 if p["ageing"] == "cycle" else s)
    low, high = sorted((first, last))
    bends = (due, decay_from, p["plateau_start"], p["plateau_end"])
    knots = sorted({low, high, *(t for t in bends if low < t < high)})

    def slopes(w, state, start, length):
        # In w, where t = start + length * w^8, the decay rate is finite even for beta < 1.
        since, pace = length * w**8, 8 * length * w**7
        age, t, level = start - decay_from + since, start + since, state[0]
        decay = alpha * beta * age ** (beta - 1) if age > 0 else 0
        sales, early = oracle.demand(p, t) + p["stock_effect"] * level, start < due
        gain = inflow - sales - decay * level
        rates = [
            gain,
            sales,
            level,
            level * (not early),
            early * sales * (due - t),
            early * sales * t,
        ]
        return pace * np.array(rates)

    def too_high(w, state, *_):
        return state[0] - ceiling

    too_high.terminal = True
    state, forward = np.array([stock, 0, 0, 0, 0, 0], float), first <= last
    size = max(oracle.demand(p, np.array(knots)).max() * (high - low), stock, 1e-100)
    floor = 1e-14 * size * np.array([1, 1, *[high - low + 1e-100] * 4])
    for start, end in list(pairwise(knots))[:: 1 if forward else -1]:
        # A production run that outlasts the goods is stiff.
        method, span = "LSODA" if inflow else "DOP853", (0, 1) if forward else (1, 0)
        state = solve_ivp(
            slopes,
            span,
            state,
            method,
            args=(start, end - start),
            rtol=1e-11,
            atol=floor,
            events=too_high,
        ).y[:, -1]
        if state[0] >= ceiling * (1 - 1e-9):
            break
    return state[0], state[1:] * (1 if forward else -1)


def integrated(p, cycle, t1, order=None):
    """With leftovers, what `order` has beyond the cycle's need is still there at the stock-out."""
    s, e, u, v = (t1, cycle, 0, t1) if p["shortages"] == "start" else (0, t1, t1, cycle)
    rate = p["production_rate"]

    def short(weight):
        inside = [t for t in (p["plateau_start"], p["plateau_end"]) if u < t < v]
        inside += [v - (v - u) * 10.0**-k for k in (1, 2, 3) if u < v]
        return quad(
            lambda t: oracle.demand(p, t) * weight(v - t), u, v, points=inside or None, epsabs=0
        )[0]

    backlog = short(lambda wait: oracle.staying(p, wait))
    waiting = short(lambda wait: oracle.staying(p, wait) * wait)
    stop, discarded = s, 0.0
    if rate and s < e:

        def excess(t):
            return run(p, s, s, t, 0, rate)[0] - run(p, s, e, t, 0, 0, 2 * rate * (e - s))[0]

        stop = brentq(excess, s, e, xtol=1e-12 * (e - s))
    peak, totals = run(p, s, e, stop, 0, 0)
    supplied = peak
    if rate:
        totals, supplied = totals + run(p, s, s, stop, 0, rate)[1], rate * (stop - s)
        waiting -= backlog**2 / (2 * rate)
    elif p["leftovers"] == "discard" and order > peak + backlog:
        supplied = order - backlog
        unsold = p | {"factor": 0.0}
        share, kept = run(unsold, s, s, e, 1.0, 0)
        totals, discarded, peak = (
            totals + (supplied - peak) * kept,
            (supplied - peak) * share,
            supplied,
        )
    found = dict(zip(TOTALS, totals, strict=True))
    found["banked"] += backlog * p["credit_period"]
    found |= {
        "backlog": backlog,
        "waiting": waiting,
        "lost": short(lambda wait: 1 - oracle.staying(p, wait)),
    }
    found |= {"max_stock": peak, "supplied": supplied, "discarded": discarded}
    return found | {"T": cycle, "t1": t1, "Q": supplied + backlog}
