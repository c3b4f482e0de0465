"""Where in time an item's optimum can lie: the user's limits, and the times its costs suggest.

Each cost is balanced against the ordering cost alone, as in the EOQ formula. Those times, and the
times at which a curve changes, tell the search where to put its grid. So the search works alike in
any unit of time. Every array has one entry for each row.
"""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Params
from perishlot.formulations.cycle.ageing import decay_delay
from perishlot.formulations.cycle.buying import last_break

_EARLIEST, _LATEST = 1e-60, 1e60
# E-folds of stock: past the first, a display has run away, and the second nears overflow.
_RUNAWAY, _OVERFLOWING = 40, 300


class Scales(NamedTuple):
    """Rough times, good to an order of magnitude. They place a grid and decide no answer.

    Only `runaway` does, as the longest stock time that is searched.
    """

    stock: Array
    shortage: Array
    shortest: Array
    longest: Array
    runaway: Array


def demand_end(p: Params) -> Array:
    """When a falling demand line reaches zero, or infinity."""
    with np.errstate(all="ignore"):
        end = np.where(p.demand_slope < 0, p.demand_rate / -p.demand_slope, np.inf)
    return np.where(end < p.plateau_start, end, np.inf)


def capacity_end(p: Params) -> Array:
    """When a rising demand line reaches the production rate, or infinity."""
    with np.errstate(all="ignore"):
        spare = p.production_rate / p.price_factor - p.demand_rate
        end = np.where(p.demand_slope > 0, spare / p.demand_slope, np.inf)
    return np.where(end < p.plateau_start, end, np.inf)


def cycle_limits(p: Params) -> tuple[Array, Array]:
    """The shortest and longest T that the inputs allow."""
    longest = np.fmin.reduce([p.max_cycle_length, demand_end(p), capacity_end(p), p.cycle_length])
    return np.nan_to_num(p.cycle_length), longest


def hazard_after(p: Params, stock_time: Array) -> Array:
    """By how much H has risen that long after a delivery."""
    first, last = (np.maximum(time - decay_delay(p), 0) for time in (0, stock_time))
    rise = last**p.deterioration_shape - first**p.deterioration_shape
    return np.asarray(np.nan_to_num(p.deterioration_rate * rise) + p.stock_effect * stock_time)


@np.errstate(all="ignore")
def runaway_time(p: Params) -> Array:
    """The longest stock time that is searched, for rows whose arithmetic would break down later.

    With a display, it is the time at which the stock is 1e17 times the demand, and is found by
    bisection. With production and fading demand, it is when demand has shrunk by as much. By then
    it is clear whether a longer cycle pays. For any other row of `p` it is infinite.
    """
    is_endless = np.minimum(cycle_limits(p)[1], p.shelf_life) == np.inf
    fades = is_endless & (p.production_rate < np.inf) & (p.tail_decay > 0)
    faded = np.where(fades, p.plateau_end + _RUNAWAY / p.tail_decay, np.inf)
    is_shown = (p.stock_effect > 0) & (p.production_rate == np.inf) & np.isnan(p.cycle_length)
    if not is_shown.any():
        return faded

    def growth(time: Array) -> Array:
        return np.asarray(
            hazard_after(p, time) - p.tail_decay * np.maximum(time - p.plateau_end, 0)
        )

    low = np.full(len(is_shown), _EARLIEST)
    high = np.fmin.reduce([cycle_limits(p)[1], p.shelf_life, 1e6 / p.stock_effect])
    overflows = is_shown & (growth(high) > _OVERFLOWING)
    for _ in range(30):
        middle = np.sqrt(low * high)
        low, high = np.where(growth(middle) < _RUNAWAY, (middle, high), (low, middle))
    return np.where(overflows, high, faded)


def _usable(time: Array) -> Array:
    """Each `time`, with NaN in place of one that is infinite or absurd."""
    return np.where(np.isfinite(time) & (time > _EARLIEST) & (time < _LATEST), time, np.nan)


def _least(*times: Array) -> Array:
    return np.asarray(np.fmin.reduce([_usable(time) for time in times]))


def _most(*times: Array) -> Array:
    return np.asarray(np.fmax.reduce([_usable(time) for time in times]))


def _with_fallback(time: Array, fallback: Array | float) -> Array:
    return np.where(np.isnan(time), fallback, time)


@np.errstate(all="ignore")
def time_scales(p: Params) -> Scales:
    """The times on which the costs and curves of each row of `p` act."""
    demand = p.demand_rate * p.price_factor
    rise = np.maximum(p.demand_slope, 0) * p.price_factor
    # While goods are made, only what demand leaves of them piles up.
    share_piling_up = 1 - demand / p.production_rate
    alpha, beta = p.deterioration_rate, p.deterioration_shape

    def balance(rate: Array, power: Array | float = 1.0) -> Array:
        """When a cost of rate·t^power on each unit of demand adds up to the ordering cost."""
        share = (power + 1) * p.ordering_cost / (rate * share_piling_up)
        flat = (share / demand) ** (1 / (power + 1))
        return _least(flat, (share / rise) ** (1 / (power + 2)))

    def time_to_sell(quantity: Array) -> Array:
        return _least(quantity / demand, np.sqrt(2 * quantity / rise))

    limit_charge = p.space_price * p.unit_volume + p.budget_price * p.unit_cost
    keeping = (
        p.holding_cost + 2 * limit_charge + p.unit_cost * (p.holding_rate + p.interest_charged_rate)
    )
    margin = p.price * ((p.goal == "profit") + p.interest_earned_rate * p.credit_period)
    spoiling = p.unit_cost + p.deterioration_cost
    lifetime = alpha ** (-1 / beta)
    fresh, decayed_for = (np.maximum(sign * decay_delay(p), 0) for sign in (1, -1))
    # Goods that arrive old may spoil far faster than new ones at first.
    first_rate = np.where(decayed_for > 0, alpha * beta * decayed_for ** (beta - 1), 0)
    lifetime = np.fmin(lifetime, 1 / first_rate)
    decay = fresh + _least(
        balance(alpha * spoiling, beta), balance(first_rate * spoiling), lifetime
    )
    stock = _least(balance(keeping + p.price * p.interest_earned_rate), decay, p.shelf_life)
    short = p.shortages != "none"
    impatience = p.backorder_cost + p.backlog_decay * (p.lost_sale_cost + margin)
    shortage = np.where(short, balance(impatience), np.nan)

    orders = [time_to_sell(size) for size in (p.min_order, p.pack_size, last_break(p))]
    # Rising demand rewards a long cycle, until keeping or waiting eats the margin.
    rewarded = (rise > 0) & (margin > 0)
    landmarks = (
        np.where(rewarded, _least(margin / keeping, fresh + lifetime), np.nan),
        np.where(rewarded & short, margin / p.backorder_cost, np.nan),
        np.where(short, 3 / p.backlog_decay, np.nan),
        np.where(p.tail_decay > 0, p.plateau_end + 5 / p.tail_decay, np.nan),
        np.where((p.tail_decay > 0) & (beta >= 1), lifetime, np.nan),
        p.credit_period,
        fresh,
        p.plateau_start,
        p.plateau_end,
        demand_end(p),
        capacity_end(p),
        np.where(margin > 0, 3 / p.stock_effect, np.nan),
        np.where(p.production_rate < np.inf, lifetime, np.nan),
        *orders,
    )
    cap = _least(cycle_limits(p)[1], time_to_sell(p.max_order))
    # With no ordering cost to balance, the earliest change of anything sets the scale.
    earliest = _least(*landmarks, cap, p.demand_rate / np.abs(p.demand_slope))
    stock = np.where(p.ordering_cost > 0, stock, _least(stock, earliest / 10))
    stock = _with_fallback(stock, _with_fallback(shortage, _with_fallback(earliest, 1.0)))
    shortage = _with_fallback(shortage, stock)
    shortest = _least(stock, shortage, cap)
    longest = _most(stock, shortage, *landmarks)
    return Scales(stock, shortage, shortest, longest, runaway_time(p))
