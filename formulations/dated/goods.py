"""Items and suppliers as a plan sees them: every time in days, counted from its first morning."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.buying import Tier
from perishlot.formulations.dated.inputs import MOST_DAYS

# Once less than this share of a lot is left, no sale and no safety stock is planned from it.
FAINT = 1e-5
# Quantities and values that differ by less than this share are the same.
ROUNDING = 1e-9
# An order without packs stays this share below a break whose price it does not get.
_BELOW_A_BREAK = 1e-6
# Where the three aims have to be one number, each outweighs the next by this much.
PRIORITY = 1e3


class Lot(NamedTuple):
    """Stock that is there or on order. Its `arrival` is below 0 if it came before the start.

    `left` is the share of `quantity` that decay leaves on each morning, the one after the plan
    included. It is 0 before the lot arrives, and throughout for one that has already expired.
    One that `is_due` comes as a delivery within the plan.
    """

    arrival: int
    quantity: float
    left: Array
    is_due: bool = False


def shares_left(hazard: Array, arrival: int, days: int) -> Array:
    """`hazard` is G at each age in days, and infinite from the shelf life on."""
    ages = np.arange(days + 1) - arrival
    first = hazard[min(max(-arrival, 0), len(hazard) - 1)]
    if first == np.inf:
        return np.zeros(days + 1)
    return np.where(ages < 0, 0.0, np.exp(first - hazard[np.clip(ages, max(ages[0], 0), None)]))


def earliness(day: int, days: int) -> float:
    """A unit's weight in settling ties. It is concave, so that long cycles come before short."""
    return (days - day) * (1 + day / (2 * days))


@dataclass(frozen=True)
class Goods:
    """One item. `hazard` is as in `shares_left`, and `demand` and `safety` are by day.

    Demand that `is_required` comes before any cost. `pack` is 0 for goods sold in any quantity.
    A `spread` is z times the standard deviation of a day's demand, from which `safety` is derived.
    It is NaN for an item with a service level and no deviation.
    """

    name: str
    demand: Array
    safety: Array
    hazard: Array
    lots: tuple[Lot, ...]
    lead: int
    is_required: bool
    ordering_cost: float
    holding_cost: float
    waste_cost: float
    unmet_cost: float
    lost_sale_cost: float
    price: float
    spread: float
    tiers: tuple[Tier, ...]
    min_order: float
    max_order: float
    pack: float
    storage_limit: float

    @property
    def days(self) -> int:
        return len(self.demand)

    @property
    def life(self) -> float:
        """The days on which a delivery can be sold."""
        days = int(np.count_nonzero(self.hazard[: MOST_DAYS + 1] <= -math.log(FAINT)))
        return days if days < min(len(self.hazard), MOST_DAYS + 1) else math.inf

    @cached_property
    def new_left(self) -> Array:
        """Row d is `Lot.left` for a delivery on day d."""
        ages = np.arange(self.days + 1) - np.arange(self.days)[:, None]
        return np.where(ages < 0, 0.0, np.exp(-self.hazard[np.maximum(ages, 0)]))

    def rounded_up(self, quantity: float) -> float:
        return math.ceil(quantity / self.pack - ROUNDING) * self.pack if self.pack else quantity

    def rounded_down(self, quantity: float) -> float:
        is_cut = self.pack and quantity < math.inf
        return math.floor(quantity / self.pack + ROUNDING) * self.pack if is_cut else quantity

    @cached_property
    def offers(self) -> list[Tier]:
        """Each price tier that can be ordered in, narrowed to the quantities that can."""
        found = []
        for tier, above in zip(self.tiers, (*self.tiers[1:], None), strict=True):
            highest = tier.highest
            if above and above.offset == tier.offset and above.price != tier.price:
                below = self.rounded_up(highest) - self.pack
                highest = below if self.pack else highest * (1 - _BELOW_A_BREAK)
            lowest = self.rounded_up(max(tier.lowest, self.min_order, self.pack))
            highest = self.rounded_down(min(highest, self.max_order, self.storage_limit))
            if lowest <= highest:
                found.append(Tier(lowest, highest, tier.price, tier.offset))
        return found

    def quantity_worth(self, value: float, room: float = math.inf) -> float:
        """The least order with that value, or else the largest that fits in the `room`."""
        largest = 0.0
        for offer in self.offers:
            enough = (value - offer.offset) / offer.price if offer.price else 0
            enough = self.rounded_up(max(enough, offer.lowest))
            most = min(offer.highest, self.rounded_down(room))
            if enough <= most:
                return enough
            largest = most if most >= offer.lowest else largest
        return largest

    def outlay(self, quantity: Array) -> Array:
        found = np.zeros(np.shape(quantity))
        for tier in self.tiers:
            reached = quantity >= tier.lowest * (1 - ROUNDING)
            found = np.where(reached, tier.offset + tier.price * quantity, found)
        return found
