"""The rules on an item's values, which may also rule out part of a chosen input's range."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Params, PriceBreaks
from perishlot.formulations.cycle.ageing import arrival_age
from perishlot.formulations.cycle.features import features_of
from perishlot.formulations.inputs.rows import Rows


class Breach(NamedTuple):
    """The rows that break a rule, the column to name, and the cause.

    A `strict` rule excludes its own limit, so that no value is the last that keeps it.
    """

    rows: Array
    column: str
    cause: str
    strict: bool = False


def _break_fault(breaks: PriceBreaks, unit_cost: float, all_units: bool) -> str:
    steps = list(pairwise(((0.0, unit_cost), *breaks)))
    if not np.isfinite(breaks).all() or any(price < 0 for _, price in breaks):
        return "must hold finite numbers, none of them negative"
    if any(after[0] <= before[0] for before, after in steps):
        return "must have quantities that are greater than 0 and rise"
    if all_units and any(after[1] > before[1] for before, after in steps):
        return "must have unit costs that fall, starting from unit_cost"
    return ""


def _feature_breaches(rows: Rows) -> Iterator[Breach]:
    p, own = rows.p, rows.model.own
    _, produces, discards = features_of(p)
    yield Breach(
        p.is_elastic & p.isoelastic.astype(bool) & (p.price <= 0),
        "price",
        "must be greater than 0 for an isoelastic response",
        True,
    )
    yield Breach(
        p.price_factor <= 0, "price", "is so far above reference_price that no demand is left", True
    )
    if not own.demand_curve:
        yield Breach(
            p.demand_rate * p.price_factor >= p.production_rate,
            "production_rate",
            "must be greater than the demand",
            True,
        )
    has_curve = bool(own.backlog_curve) & (p.shortages != "none")
    impatient = has_curve | (p.backlog_decay > 0) & (p.shortages != "none")
    yield Breach(produces & has_curve, "production_rate", "cannot be combined with backlog_curve")
    yield Breach(
        produces & (p.backlog_decay > 0),
        "production_rate",
        "cannot be combined with a backlog_decay above 0",
    )
    if own.any:
        is_open = np.fmin.reduce([p.cycle_length, p.max_cycle_length, p.shelf_life]) == np.inf
        yield Breach(
            produces & is_open,
            "production_rate",
            "needs a max_cycle_length when curves or costs are your own",
        )
    yield Breach(discards & produces, "leftovers", "cannot be combined with production_rate")
    yield Breach(
        discards & (p.stock_effect > 0), "leftovers", "cannot be combined with stock_effect"
    )
    # Lost sales are then costed at the average paid, which any surplus at all would lower.
    averaged = p.price_breaks.astype(bool) & (p.discount == "incremental") & (p.goal == "cost")
    yield Breach(
        discards & averaged & impatient,
        "leftovers",
        "cannot be combined with incremental price_breaks and backlog_decay under the cost goal",
    )


def _age_breaches(p: Params) -> Iterator[Breach]:
    is_aged = np.broadcast_to(arrival_age(p) > 0, np.shape(p.demand_rate))
    yield Breach(is_aged & (p.shelf_life <= 0), "arrival_age", "must be less than shelf_life", True)
    for is_used, other in (
        (p.production_rate < np.inf, "production_rate, as goods are made new"),
        (p.ageing == "cycle", "ageing = cycle, in which age counts from the cycle's start"),
    ):
        yield Breach(is_aged & is_used, "arrival_age", f"cannot be combined with {other}")


def value_breaches(rows: Rows) -> Iterator[Breach]:
    """Each rule on values, with those of the `rows` that break it."""
    p, model = rows.p, rows.model
    for name in (name for name, declared in model.inputs.items() if declared.is_positive):
        is_read = name in model.required or model.inputs[name].default != 0
        yield Breach(is_read & (rows.columns[name] <= 0), name, "must be greater than 0", True)
    if model.own.equations:
        return
    if not model.own.demand_curve:
        no_growth = ~(p.demand_slope > 0) | (p.plateau_start == 0)
        yield Breach(
            (p.demand_rate == 0) & no_growth, "demand_rate", "leaves no demand at all", True
        )
    yield from _feature_breaches(rows)
    yield from _age_breaches(p)
    late = (p.plateau_start > p.plateau_end) & (p.plateau_start < np.inf)
    yield Breach(late, "plateau_start", "must not come after plateau_end")
    causes = np.full(len(rows), "", object)
    for row in np.flatnonzero(p.price_breaks.astype(bool)):
        all_units = p.discount[row] != "incremental"
        causes[row] = _break_fault(p.price_breaks[row], p.unit_cost[row], all_units)
    yield from (Breach(causes == cause, "price_breaks", cause) for cause in set(causes) - {""})


def breaks_a_rule(rows: Rows, only_strict: bool = False) -> Array:
    """For each of the `rows`, whether it breaks a rule, or with `only_strict` a strict one."""
    broken = [breach.rows for breach in value_breaches(rows) if breach.strict or not only_strict]
    return np.asarray(np.any([np.zeros(len(rows), bool), *broken], axis=0))
