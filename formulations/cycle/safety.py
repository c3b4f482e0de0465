"""Safety stock for random demand, whose errors are taken as normal and independent."""

from statistics import NormalDist

import numpy as np

from perishlot.formulations.aliases import Array, Columns, Params

SAFETY_FIGURES = ("safety_stock", "safe_reorder_point")


def safety_factor(service_level: Array | float) -> Array:
    """The normal quantile z of each `service_level`, or NaN where none is set."""
    levels, level_of_row = np.unique(service_level, return_inverse=True)
    factors = [NormalDist().inv_cdf(level) if 0 < level < 1 else np.nan for level in levels]
    return np.asarray(np.array(factors)[level_of_row].reshape(np.shape(service_level)))


def cycle_safety(p: Params, cycle: Array, reorder_point: Array) -> Columns:
    """The safety stock z·σ·√(time at risk), and the `reorder_point` with that added.

    The time at risk is the lead time in `p`. If the length of the `cycle` is fixed, no order can
    follow for a whole cycle, so that is at risk too.
    """
    at_risk = np.nan_to_num(p.lead_time) + np.where(np.isnan(p.cycle_length), 0 * cycle, cycle)
    stock = safety_factor(p.service_level) * p.demand_sd * np.sqrt(at_risk)
    return dict(zip(SAFETY_FIGURES, (stock, reorder_point + stock), strict=True))
