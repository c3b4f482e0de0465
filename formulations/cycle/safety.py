"""Safety stock for random demand, whose errors are taken as normal and independent."""

from statistics import NormalDist

import numpy as np

from perishlot.formulations.aliases import Array, Columns, Params

SAFETY_FIGURES = ("safety_stock", "safe_reorder_point")


def safety_factor(service_level: Array | float) -> Array:
    """The normal quantile z of each `service_level`, or NaN where none is set."""
    levels, level_of_row = np.unique(service_level, return_inverse=True)
    factors = [NormalDist().inv_cdf(level) if 0 < level < 1 else np.nan for level in levels]
    return np.asarray(np.array(factors)[level_of_row])


def cycle_safety(p: Params, cycle: Array, reorder_point: Array) -> Columns:
    """The safety stock z·σ·√(time at risk), and the `reorder_point` with that added.

    The time at risk is the lead time in `p`. If the length of the `cycle` is fixed, no order can
    follow for a whole cycle, so that is at risk too.
    """
    at_risk = np.nan_to_num(p.lead_time) + np.where(np.isnan(p.cycle_length), 0 * cycle, cycle)
    stock = safety_factor(p.service_level) * p.demand_sd * np.sqrt(at_risk)
    return dict(zip(SAFETY_FIGURES, (stock, reorder_point + stock), strict=True))


def days_at_risk(is_open: Array, order_days: Array, life: float, has_demand: Array) -> Array:
    """For each day, how many days of demand its safety stock has to protect.

    Those are the days with demand since the last order that could serve it was placed. `is_open`
    marks the days of delivery, and `order_days` has the day on which each is ordered. No more days
    count than the goods' `life`, since no stock is carried over from before that.

    A day has no safety stock if it has no demand (`has_demand`), or if every possible delivery
    would have expired by then.
    """
    days = np.arange(len(is_open))
    last_delivery = np.maximum.accumulate(np.where(is_open, days, -1))
    oldest_arrival = days + 1 - min(life, len(days))
    first_at_risk = np.maximum(order_days[last_delivery], oldest_arrival).astype(int).clip(0)
    demand_days_before = np.concatenate([[0], np.cumsum(has_demand)])
    at_risk = demand_days_before[1:] - demand_days_before[first_at_risk]
    can_be_served = (last_delivery >= 0) & (days - last_delivery < life)
    return np.asarray(at_risk * (has_demand & can_be_served))
