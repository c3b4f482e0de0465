"""Where in time an item's optimum can lie: the user's limits, and the times its costs suggest."""

from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Params
from perishlot.formulations.buying import last_break


class Scales(NamedTuple):
    """Rough times, good to an order of magnitude. They place a grid and decide no answer."""

    stock: Array
    shortage: Array
    shortest: Array
    longest: Array


def demand_end(p: Params) -> Array:
    """When a falling demand line reaches zero, or infinity."""
    with np.errstate(all="ignore"):
        end = np.where(p.demand_slope < 0, p.demand_rate / -p.demand_slope, np.inf)
    return np.where(end < p.plateau_start, end, np.inf)


def cycle_limits(p: Params) -> tuple[Array, Array]:
    """The shortest and longest T that the inputs allow."""
    longest = np.fmin(np.minimum(p.max_cycle_length, demand_end(p)), p.cycle_length)
    return np.nan_to_num(p.cycle_length), longest


def cost_fades_to_zero(p: Params) -> Array:
    """Whether ever longer cycles bring the cost per unit time as near to 0 as one likes.

    Fading demand has a finite total, and one order can cover as much of it as is wanted. Under
    steep decay that pays only at cycle lengths beyond any search, so it is settled here.
    """
    alpha, beta = p.deterioration_rate, p.deterioration_shape
    keeps = (alpha == 0) | (beta < 1) | ((beta == 1) & (alpha < p.tail_decay))
    limits = np.fmin.reduce([cycle_limits(p)[1], p.shelf_life, p.max_order, p.pack_size])
    rent_free = (p.space_price == 0) & (p.budget_price == 0)
    can_cover = (keeps | (p.shortages == "end")) & (limits == np.inf) & rent_free
    return np.asarray((p.tail_decay > 0) & can_cover)


def _usable(time: Array) -> Array:
    return np.where(np.isfinite(time) & (time > 1e-60) & (time < 1e60), time, np.nan)


def _least(*times: Array) -> Array:
    return np.asarray(np.fmin.reduce([_usable(time) for time in times]))


def _most(*times: Array) -> Array:
    return np.asarray(np.fmax.reduce([_usable(time) for time in times]))


def _or(time: Array, fallback: Array | float) -> Array:
    return np.where(np.isnan(time), fallback, time)


@np.errstate(all="ignore")
def time_scales(p: Params) -> Scales:
    rise = np.maximum(p.demand_slope, 0)
    alpha, beta = p.deterioration_rate, p.deterioration_shape

    def balance(rate: Array, power: Array | float = 1.0) -> Array:
        """When a cost of rate·t^power on each unit of demand adds up to the ordering cost."""
        share = (power + 1) * p.ordering_cost / rate
        flat = (share / p.demand_rate) ** (1 / (power + 1))
        return _least(flat, (share / rise) ** (1 / (power + 2)))

    def time_to_sell(quantity: Array) -> Array:
        return _least(quantity / p.demand_rate, np.sqrt(2 * quantity / rise))

    rent = p.space_price * p.unit_volume + p.budget_price * p.unit_cost
    keeping = p.holding_cost + 2 * rent + p.unit_cost * (p.holding_rate + p.interest_charged_rate)
    margin = p.price * ((p.goal == "profit") + p.interest_earned_rate * p.credit_period)
    spoiling = p.unit_cost + p.deterioration_cost
    lifetime = alpha ** (-1 / beta)
    decay = p.fresh_period + _least(balance(alpha * spoiling, beta), lifetime)
    stock = _least(balance(keeping + p.price * p.interest_earned_rate), decay, p.shelf_life)
    short = p.shortages != "none"
    impatience = p.backorder_cost + p.backlog_decay * (p.lost_sale_cost + margin)
    shortage = np.where(short, balance(impatience), np.nan)

    orders = [time_to_sell(size) for size in (p.min_order, p.pack_size, last_break(p))]
    # Rising demand rewards a long cycle, until keeping or waiting eats the margin.
    rewarded = (rise > 0) & (margin > 0)
    landmarks = (
        np.where(rewarded, _least(margin / keeping, p.fresh_period + lifetime), np.nan),
        np.where(rewarded & short, margin / p.backorder_cost, np.nan),
        np.where(short, 3 / p.backlog_decay, np.nan),
        np.where(p.tail_decay > 0, p.plateau_end + 5 / p.tail_decay, np.nan),
        np.where((p.tail_decay > 0) & (beta >= 1), lifetime, np.nan),
        p.credit_period,
        p.fresh_period,
        p.plateau_start,
        p.plateau_end,
        demand_end(p),
        *orders,
    )
    cap = _least(cycle_limits(p)[1], time_to_sell(p.max_order))
    # With no ordering cost to balance, the earliest change of anything sets the scale.
    earliest = _least(*landmarks, cap, p.demand_rate / np.abs(p.demand_slope))
    stock = np.where(p.ordering_cost > 0, stock, _least(stock, earliest / 10))
    stock = _or(stock, _or(shortage, _or(earliest, 1.0)))
    shortage = _or(shortage, stock)
    return Scales(stock, shortage, _least(stock, shortage, cap), _most(stock, shortage, *landmarks))
