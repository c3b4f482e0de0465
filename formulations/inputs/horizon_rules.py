"""Which rows have a horizon, and what does not combine with one."""

from collections.abc import Iterator

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.scales import demand_end
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.value_rules import Breach

# Among the answers of a row with a horizon: the number of its orders, and all their figures.
ORDER_COUNT, SCHEDULE = "order_count", "schedule"
MOST_ORDERS = 500
TOO_MANY = (
    f"needs more than {MOST_ORDERS} orders, which is the limit; check its unit, shorten it, or "
    "leave it out to get a cycle that repeats"
)
_REFUSED = "cannot be combined with horizon"
_SEE_PLAN = f"{_REFUSED}; `perishlot plan` gives dated orders with it"
_ROUNDING = 1e-9


def _own_conditions(rows: Rows) -> Iterator[Breach]:
    """The `rows` with a horizon whose own functions have a condition on the policy.

    A condition on the time only cuts an integral. One on the policy makes the cost jump.
    """
    from perishlot.formulations.stages.own_parts import own_parts

    for words, index in rows.word_groups(np.flatnonzero(rows.has_horizon)):
        parts = own_parts(rows.model, words)
        if tested := parts.tested - {*parts.inputs, parts.time.local_name}:
            cause = (
                f"cannot be combined with a condition on {min(tested)}; "
                "only the time and the inputs may be tested"
            )
            yield Breach(np.isin(np.arange(len(rows)), index), "horizon", cause)


def horizon_breaches(rows: Rows) -> Iterator[Breach]:
    """Each rule on a horizon, with those of the `rows` that break it."""
    p, is_finite = rows.p, rows.has_horizon
    if "equal_cycles" in rows.model.inputs:
        yield Breach((p.equal_cycles == "yes") & ~is_finite, "equal_cycles", "needs a horizon")
    if not is_finite.any():
        return
    has_shortages = p.shortages != "none"
    refusals = {
        "pack_size": (p.pack_size > 0, _SEE_PLAN),
        "price_breaks": (p.price_breaks.astype(bool), _SEE_PLAN),
        "leftovers": (p.leftovers == "discard", _SEE_PLAN),
        "service_level": (p.service_level > 0, _SEE_PLAN),
        "production_rate": (p.production_rate < np.inf, f"{_REFUSED}, whose orders arrive at once"),
        "cycle_length": (p.cycle_length > 0, f"{_REFUSED}; use max_cycle_length or equal_cycles"),
        "ageing": (
            (p.ageing == "cycle") & has_shortages,
            f"{_REFUSED}, in which age counts from each delivery",
        ),
    }
    for name, (is_used, cause) in refusals.items():
        yield Breach(is_used & is_finite, name, cause)
    for name, ranges in rows.choices.items():
        cause = "cannot be chosen over a horizon; compare values with `perishlot sensitivity`"
        yield Breach(is_finite & ~np.isnan(ranges[:, 0]), name, cause)
    if not rows.model.own.demand_curve:
        last_demand = demand_end(p)
        for row in np.flatnonzero(is_finite & (p.horizon > last_demand * (1 + _ROUNDING))):
            cause = f"is past {last_demand[row]:.10g}, when falling demand reaches 0"
            yield Breach(np.arange(len(rows)) == row, "horizon", cause)
    longest: Array = np.minimum(p.max_cycle_length, np.where(has_shortages, np.inf, p.shelf_life))
    is_too_long = p.horizon > MOST_ORDERS * longest * (1 + _ROUNDING)
    yield Breach(is_finite & (longest > 0) & is_too_long, "horizon", TOO_MANY)
    if rows.model.is_users:
        yield from _own_conditions(rows)
