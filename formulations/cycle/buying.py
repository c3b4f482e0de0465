"""Price tiers: each is a range of Q in which the outlay is `offset + price * Q`."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from perishlot.formulations.algebra import is_zero, times
from perishlot.formulations.aliases import Array, Expr, Params

# A block that may have no demand is also evaluated at Q = 0.
_TINY = 1e-100
# A limit this near to a whole number of packs is that number.
_ROUNDING = 1e-12


@dataclass(frozen=True)
class Tier:
    """From a Q of `lowest` to `highest`, an order costs `offset + price * Q`."""

    lowest: Expr
    highest: Expr
    price: Expr
    offset: Expr


def tiers(unit_cost: Expr, breaks: Sequence[tuple[Expr, Expr]], incremental: Expr) -> list[Tier]:
    """The tiers that start at `unit_cost` and change at the `breaks`, in rising order.

    Where `incremental` is 1, a break's price applies only to the units beyond it.
    """
    ends = [quantity for quantity, _ in breaks] + [math.inf]
    price_tiers = [Tier(0, ends[0], unit_cost, 0)]
    for (quantity, price), end in zip(breaks, ends[1:], strict=True):
        below = price_tiers[-1]
        offset = below.offset + times(incremental, (below.price - price) * quantity)
        price_tiers.append(Tier(quantity, end, price, offset))
    return price_tiers


def order_limits(p: Params, lowest: Array | float, highest: Array | float) -> tuple[Array, Array]:
    """The least and most Q within a tier, moved inward to whole packs."""
    least = np.maximum(p.min_order, lowest)
    most = np.minimum(p.max_order, highest)
    packed = ~np.isnan(p.pack_size)
    fewest_packs = np.maximum(np.ceil(least / p.pack_size * (1 - _ROUNDING)), 1)
    most_packs = np.floor(most / p.pack_size * (1 + _ROUNDING))
    return (
        np.where(packed, fewest_packs * p.pack_size, least),
        np.where(packed, most_packs * p.pack_size, most),
    )


def last_break(p: Params) -> Array:
    """For each row of `p`, the quantity that opens its last tier, or 0 without breaks."""
    return np.array([breaks[-1][0] if breaks else 0.0 for breaks in p.price_breaks])


def tier_label(lowest: float, highest: float) -> str:
    """The range of Q from `lowest` to `highest`, as it stands in the name of a case."""
    if highest == math.inf:
        return f"Q >= {lowest:.12g}"
    return f"{lowest:.12g} <= Q < {highest:.12g}" if lowest else f"Q < {highest:.12g}"


def unit_cost_paid(p: Params, quantity: Expr) -> Expr:
    """The average paid for a unit of an order of some `quantity`, in the tier that `p` has."""
    if is_zero(p.tiered):
        return p.unit_cost
    return p.tier_price + times(p.tier_offset, 1 / (quantity + _TINY))
