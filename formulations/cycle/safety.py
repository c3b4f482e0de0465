"""Safety stock for random demand, whose errors are taken as normal and independent."""

from statistics import NormalDist

import numpy as np

from perishlot.formulations.aliases import Array, Columns, Params

SAFETY_FIGURES = ("safety_stock", "safe_reorder_point")


def safety_factor(service_level: Array | float) -> Array:
    """z, or NaN where no level is set."""
    levels, at = np.unique(service_level, return_inverse=True)
    factors = [NormalDist().inv_cdf(level) if 0 < level < 1 else np.nan for level in levels]
    return np.asarray(np.array(factors)[at])


def cycle_safety(p: Params, cycle: Array, reorder_point: Array) -> Columns:
    """With a fixed cycle, no order can follow for a whole cycle, so that is at risk too."""
    at_risk = np.nan_to_num(p.lead_time) + np.where(np.isnan(p.cycle_length), 0 * cycle, cycle)
    stock = safety_factor(p.service_level) * p.demand_sd * np.sqrt(at_risk)
    return dict(zip(SAFETY_FIGURES, (stock, reorder_point + stock), strict=True))


def days_at_risk(is_open: Array, lead: int, life: float, has_demand: Array) -> Array:
    """For each day: those with demand since the last order that could serve it was placed.

    No more count than the goods live, since no stock is carried over from before that. A day with
    no demand, or which no new delivery would live to see, has none: stock would protect nothing.
    """
    days = np.arange(len(is_open))
    latest = np.maximum.accumulate(np.where(is_open, days, -1))
    since = np.maximum(latest - lead, days + 1 - min(life, len(days))).astype(int).clip(0)
    counted = np.concatenate([[0], np.cumsum(has_demand)])
    return np.asarray(
        (counted[1:] - counted[since]) * (has_demand & (latest >= 0) & (days - latest < life))
    )
