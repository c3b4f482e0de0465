"""The optimum of a recipe of `generators.models`, by SciPy's ODE solver and a dense search.

The stock equation is integrated backward from the empty shelf, in the logarithm of the stock. The
independent variable is the log odds of the time, which resolves both ends of a phase. Many policies
are integrated at once: first a grid, and then ever finer grids around its best dips.
"""

from collections import defaultdict
from types import SimpleNamespace
from typing import NamedTuple

import numpy as np
from scipy.integrate import solve_ivp
from scipy.ndimage import minimum_filter
from scipy.special import expit

# A Weibull rate may be infinite at the delivery, so that end is followed further.
LOG_ODDS = (-26, 60)
POINTS_PER_WAVE, FEWEST_POINTS = 8, 80
DIPS, ZOOMS, ZOOM = 8, 7, np.linspace(-1, 1, 7)
# Stock that must outlast this much decay is never the best, and could overflow.
MOST_HAZARD = 30
TOLERANCE = 1e-6


class Optimum(NamedTuple):
    """A profit is a cost below 0. One that `runs_off` lies at the far end of an unlimited grid."""

    cost: float
    magnitude: float
    T: float
    t1: float
    runs_off: bool


def inputs_of(recipe):
    class Inputs(SimpleNamespace):
        def __getattr__(self, name):
            return defaultdict(float, deterioration_shape=1.0, lifetime=np.inf)[name]

    return Inputs(
        **recipe.inputs, **{f"{kind}_law": law for kind, law in recipe.laws._asdict().items()}
    )


def demand(p, t):
    if p.demand_law == "ramp":
        return p.demand_rate * (1 + p.growth * np.minimum(t, p.ramp_end))
    wave = p.swing * np.sin(2 * np.pi * p.frequency * t + p.phase) if p.swing else 0
    return p.demand_rate * (1 + wave) * np.exp(p.growth * t)


def sales(p, t, stock):
    if p.display_law == "linear":
        return demand(p, t) + p.shown * stock
    return demand(p, t) * ((p.display_law != "power") + p.shown * stock**p.power)


def decay_rate(p, age):
    weibull = p.deterioration_rate * p.deterioration_shape * age ** (p.deterioration_shape - 1)
    return weibull + p.speeding * age + 1 / (p.lifetime - age)


def integrated(rates, first, lengths, rtol):
    """`rates(elapsed, left, state)` is by the time that is left of a phase of these `lengths`."""

    def by_log_odds(odds, state):
        elapsed, left = lengths * expit(-odds), lengths * expit(odds)
        return np.ravel(rates(elapsed, left, state.reshape(first.shape)) * elapsed * left / lengths)

    solution = solve_ivp(
        by_log_odds, LOG_ODDS, first.ravel(), "DOP853", [LOG_ODDS[1]], rtol=rtol, atol=rtol / 100,
        max_step=3,
    )  # fmt: skip
    assert solution.success, solution.message
    return solution.y.reshape(first.shape)


def stock_phase(p, deliveries, lengths, rtol):
    """The delivery, the sales, and the cost of holding."""

    def rough_stock(left):
        stock = left * p.demand_rate
        for _ in range(60):
            stock = left * sales(p, deliveries + lengths, stock * (p.display_law != "linear"))
        return stock

    size = rough_stock(lengths / (1 if p.display_law != "power" else 1 / (1 - p.power)))

    def rates(age, _, state):
        stock = np.exp(np.minimum(state[0], 300))
        sold = sales(p, deliveries + age, stock)
        interest = p.unit_cost * p.interest_charged_rate * (age >= p.credit_period)
        holding = (p.holding_cost + p.dearer * age + interest) / p.holding_cost
        return np.array(
            [sold / stock + decay_rate(p, age), sold / size, holding * stock / size / lengths]
        )

    first = np.zeros((3, len(lengths)))
    first[0] = np.log(rough_stock(lengths * expit(LOG_ODDS[0])))
    log_stock, sold, held = integrated(rates, first, lengths, rtol)
    return np.array([np.exp(log_stock), sold * size, held * size * lengths * p.holding_cost])


def shortage_phase(p, starts, lengths, rtol):
    """The backlog, the waiting, and the lost sales."""
    size = p.demand_rate * lengths

    def rates(elapsed, wait, _):
        arriving = demand(p, starts + elapsed) / size
        is_hyperbolic = p.shortage_law == "hyperbolic"
        share = 1 / (1 + p.impatience * wait) if is_hyperbolic else np.exp(-p.impatience * wait)
        return arriving * np.array([share, share * wait / lengths, 1 - share])

    backlog, waiting, lost = integrated(rates, np.zeros((3, len(lengths))), lengths, rtol) * size
    return np.array([backlog, waiting * lengths, lost])


def totals(phase, p, starts, lengths, rtol):
    """Those of a phase, which is integrated once for each distinct start and length."""
    distinct, position = np.unique(starts + 1j * lengths, return_inverse=True)
    table = np.zeros((3, len(distinct)))
    if (is_open := distinct.imag > 0).any():
        table[:, is_open] = phase(p, distinct.real[is_open], distinct.imag[is_open], rtol)
    return table[:, position]


@np.errstate(all="ignore")
def costs(p, cycle, t1, rtol):
    """For arrays of policies: the cost per unit time, and the sum of its terms' sizes."""
    phases = [(0 * t1, t1), (t1, cycle - t1)]
    (delivery, kept), short = phases[::-1] if p.shortage_law == "start" else phases
    hazard = p.deterioration_rate * kept**p.deterioration_shape + p.speeding * kept**2 / 2
    is_sound = (cycle > 0) & (t1 <= cycle) & (hazard < MOST_HAZARD)
    delivered, served, holding = totals(stock_phase, p, delivery, kept * is_sound, rtol)
    backlog, waiting, lost = totals(shortage_phase, p, short[0], short[1] * is_sound, rtol)
    terms = [p.ordering_cost + holding, p.backorder_cost * waiting, p.lost_sale_cost * lost]
    if p.goal_law == "profit":
        terms += [p.unit_cost * (delivered + backlog), -p.price * (served + backlog)]
    else:
        terms += [p.unit_cost * (delivered - served)]
    return np.where(is_sound, sum(terms) / cycle, np.inf), sum(map(abs, terms)) / cycle


def grid_times(recipe, p):
    if not (p.max_cycle_length or p.swing):
        return np.append(0, recipe.time * np.geomspace(1e-3, 1e5, 2 * FEWEST_POINTS))
    longest = p.max_cycle_length or 12 * recipe.time
    count = max(FEWEST_POINTS, round(POINTS_PER_WAVE * p.frequency * longest))
    return np.linspace(0, longest, count + 1)


def zoomed(p, cycle, t1, reach, longest):
    """The best policy near each of some dips. A grid shrinks only if its best is inside it."""
    is_short = p.shortage_law != "none"
    along, across = (each.ravel() for each in np.meshgrid(ZOOM, ZOOM if is_short else [0]))
    last_reach = reach / 3**ZOOMS
    for _ in range(8 * ZOOMS):
        cycles = (cycle[:, None] + reach[:, None] * along).clip(0, longest)
        splits = (t1[:, None] + reach[:, None] * across).clip(0, cycles) if is_short else cycles
        tried = costs(p, cycles.ravel(), splits.ravel(), 1e-9)[0].reshape(cycles.shape)
        each, best = np.arange(len(cycle)), tried.argmin(axis=1)
        moved = np.maximum(abs(cycles[each, best] - cycle), abs(splits[each, best] - t1))
        cycle, t1 = cycles[each, best], splits[each, best]
        reach = np.where(moved < 0.9 * reach, reach / 3, reach)
        # A dip that lags by more than its whole grid varies cannot win any more.
        variation = np.where(np.isfinite(tried), tried, -np.inf).max(axis=1) - tried[each, best]
        is_alive = tried[each, best] - 3 * variation <= tried.min()
        cycle, t1, reach, last_reach = (array[is_alive] for array in (cycle, t1, reach, last_reach))
        if (reach <= last_reach).all():
            break
    return cycle, t1


def exact_cost(recipe, cycle, t1):
    cost, magnitude = costs(inputs_of(recipe), np.array([cycle]), np.array([t1]), 1e-11)
    return float(cost[0]), float(magnitude[0])


def optimum(recipe):
    p = inputs_of(recipe)
    times = grid_times(recipe, p)
    cycles, splits = np.meshgrid(times, times) if p.shortage_law != "none" else (times, times)
    grid = costs(p, cycles.ravel(), splits.ravel(), 1e-5)[0].reshape(cycles.shape)
    dips = np.flatnonzero((grid == minimum_filter(grid, 3, mode="nearest")) & np.isfinite(grid))
    dips = dips[np.argsort(grid.ravel()[dips])[:DIPS]]
    cycle, t1 = cycles.ravel()[dips], splits.ravel()[dips]
    reach = np.interp(cycle, times, np.gradient(times))
    policies = zip(*zoomed(p, cycle, t1, reach, times[-1]), strict=True)
    return min(
        Optimum(
            *exact_cost(recipe, cycle, t1), cycle, t1, not p.max_cycle_length and cycle > times[-2]
        )
        for cycle, t1 in policies
    )


def judged(recipe, best, solution):
    """The status of a `solution`, or what is WRONG with it beside the oracle's `best`."""
    sign = -1 if recipe.laws.goal == "profit" else 1
    allowed = TOLERANCE * max(abs(best.cost), 0.01 * best.magnitude)
    if solution.status == "failed":
        return "failed"
    if solution.status != ("unbounded" if best.runs_off else "optimal"):
        return f"WRONG: {solution.status}, but the oracle has {best}"
    if best.runs_off:
        return "unbounded"
    cost = exact_cost(recipe, solution.T, solution.t1)[0]
    if abs(cost - sign * solution.objective) > allowed:
        return f"WRONG: its policy costs {cost}, not {sign * solution.objective}"
    if cost > best.cost + allowed:
        return f"WRONG: {cost} at T = {solution.T}, but the oracle has {best}"
    if sign * solution.bound > best.cost + allowed / 10:
        return f"WRONG: the bound {solution.bound} is past {best}"
    return "optimal"
