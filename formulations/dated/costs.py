"""The one definition of what an item costs in a plan.

The ledger, the MILP and the searches all call it: with numbers, arrays or Pyomo expressions.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Expr
from perishlot.formulations.cycle.buying import Tier

# Quantities and values that differ by less than this share are the same.
ROUNDING = 1e-9


def without_noise(quantity: float) -> float:
    """A `quantity` without the last digits, which hold only rounding errors."""
    return float(f"{quantity:.12g}")


class CostRates(NamedTuple):
    """The cost of a delivery, of a unit in a day's closing stock, and of one wasted or unmet."""

    ordering: Expr
    holding: Expr
    waste: Expr
    unmet: Expr

    def cost(
        self,
        deliveries: Expr = 0,
        outlay: Expr = 0,
        held: Expr = 0,
        wasted: Expr = 0,
        unmet: Expr = 0,
    ) -> Expr:
        """`outlay` is money, `held` is units times days, and `wasted` and `unmet` are units."""
        return (
            self.ordering * deliveries
            + outlay
            + self.holding * held
            + self.waste * wasted
            + self.unmet * unmet
        )

    def keeping_cost(self, left: Array) -> Array:
        """The cost of keeping one unit of a lot until each morning, when its share `left` is."""
        return np.asarray(self.cost(held=np.cumsum(left, axis=-1) - left, wasted=1 - left))


def outlay_for(quantity: Array, tiers: Iterable[Tier]) -> Array:
    """What is paid for each `quantity`, under price `tiers` in rising order."""
    outlay = np.zeros(np.shape(quantity))
    for tier in tiers:
        is_reached = (quantity >= tier.lowest * (1 - ROUNDING)) & (quantity > 0)
        outlay = np.where(is_reached, tier.offset + tier.price * quantity, outlay)
    return outlay
