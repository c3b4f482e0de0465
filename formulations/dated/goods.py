"""An item as a plan sees it: every time in days, counted from the plan's first morning."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.cycle.buying import Tier
from perishlot.formulations.dated.costs import ROUNDING, CostRates, outlay_for
from perishlot.formulations.dated.inputs import MOST_DAYS
from perishlot.formulations.dated.lots import Lot, Origin, surviving_shares
from perishlot.formulations.dated.picking import Picking
from perishlot.formulations.dated.random_demand import RandomDemand

# An order without packs stays this share below a break whose price it does not get.
_BELOW_A_BREAK = 1e-6
# Where the three objectives have to be one number, each outweighs the next by this much.
PRIORITY = 1e3


def power_of_two_near(size: float) -> float:
    """A scale for figures of some `size`. Dividing by it causes no rounding."""
    return float(2.0 ** round(math.log2(size))) if size > 0 else 1.0


def earliness(day: int, days: int) -> float:
    """A unit's weight in settling ties. It is concave, so that long cycles come before short."""
    return (days - day) * (1 + day / (2 * days))


@dataclass(frozen=True)
class Goods:
    """One item of a plan. `demand` and `safety` are by day, and the cumulative `hazard` by age.

    Demand that `is_required` comes before any cost. `pack` is 0 for goods sold in any quantity,
    and 1 for those in whole units, although no such item `has_packs`. One that `is_inactive` is
    never ordered. The plan chooses nothing for the `pinned_days`, whose lines are in `lots`. If
    the lead time is a `working_lead` of so many working days, `lead` is only its usual length.

    `safety` is derived from what is `random` about the demand. Where the service level calls for
    less than the mean, so does `demand`, and the mean is the `expected_demand`. `carry_over` has,
    by day of delivery, any credit for the part of an order that sells after the plan. A user's
    own constraints may leave `most_unsold` units of a delivery unsold.
    """

    name: str
    demand: Array
    safety: Array
    hazard: Array
    shelf_life: float
    picking: Picking
    lots: tuple[Lot, ...]
    lead: int
    is_required: bool
    rates: CostRates
    lost_sale_cost: float
    price: float
    random: RandomDemand
    tiers: tuple[Tier, ...]
    min_order: float
    max_order: float
    pack: float
    storage_limit: float
    carry_over: Array | None = None
    has_packs: bool = True
    is_inactive: bool = False
    pinned_days: tuple[int, ...] = ()
    expected_demand: Array | None = None
    most_unsold: float = 0.0
    working_lead: int = 0

    @property
    def days(self) -> int:
        return len(self.demand)

    @cached_property
    def quantity_scale(self) -> float:
        """About a day's demand. Solvers count in it, so that the user's unit does not matter."""
        amounts = (self.demand, self.safety, np.array([lot.quantity for lot in self.lots]))
        usual = (np.median(amount[amount > 0]) for amount in amounts if amount.any())
        return power_of_two_near(next(usual, max(self.pack, self.min_order)))

    @cached_property
    def survival(self) -> Array:
        """The share of a new delivery that is left at each age at which it can be sold."""
        return surviving_shares(self.hazard, 0, self.shelf_life)

    @property
    def life(self) -> float:
        """The days on which a delivery can be sold, or infinity if it outlasts any plan."""
        days = len(self.survival)
        return days if days < min(len(self.hazard), MOST_DAYS + 1) else math.inf

    def arriving(self, *origins: Origin) -> Array:
        """By day, how much comes in its own lots of these `origins`."""
        quantities = np.zeros(self.days)
        for lot in self.lots:
            if lot.origin in origins:
                quantities[lot.first_day] += lot.quantity
        return quantities

    @cached_property
    def pinned(self) -> Array:
        """By day of delivery, what the planner has decided to order."""
        return self.arriving(Origin.PINNED)

    @cached_property
    def pinned_cost(self) -> float:
        """What it costs to order the pinned lines, which no plan can change."""
        if not self.pinned_days:
            return 0.0
        return float(self.rates.cost(np.count_nonzero(self.pinned), self.outlay(self.pinned).sum()))

    def new_lot(self, day: int, quantity: float = 0.0) -> Lot:
        """A new delivery of some `quantity` on a `day`."""
        return Lot(day, quantity, day + self.shelf_life - 1)

    def survival_of(self, lot: Lot) -> Array:
        """The share of a `lot` left on each morning from its first on, for as long as it sells."""
        first_age = lot.first_day - lot.arrival
        life = lot.last_day + 1 - lot.arrival
        if (first_age, life) == (0, self.shelf_life):
            return self.survival
        return surviving_shares(self.hazard, first_age, life)

    def left_of(self, lot: Lot) -> Array:
        """The share of a `lot` left on each morning of the plan, and on the one after it."""
        left = np.zeros(self.days + 1)
        shares = self.survival_of(lot)[: len(left) - lot.first_day]
        left[lot.first_day : lot.first_day + len(shares)] = shares
        return left

    @cached_property
    def new_left(self) -> Array:
        """Row d is `left_of` a delivery on day d."""
        ages = np.arange(self.days + 1) - np.arange(self.days)[:, None]
        return np.where(ages < 0, 0.0, self.left_of(self.new_lot(0))[np.maximum(ages, 0)])

    def rounded_up(self, quantity: float) -> float:
        """A `quantity` raised to whole packs, if the item has them."""
        return math.ceil(quantity / self.pack - ROUNDING) * self.pack if self.pack else quantity

    def rounded_down(self, quantity: float) -> float:
        """A `quantity` lowered to whole packs, if the item has them."""
        is_cut = self.pack and quantity < math.inf
        return math.floor(quantity / self.pack + ROUNDING) * self.pack if is_cut else quantity

    @cached_property
    def offers(self) -> list[Tier]:
        """Each price tier that can be ordered in, narrowed to the quantities that can."""
        offers = []
        for tier, above in zip(self.tiers, (*self.tiers[1:], None), strict=True):
            highest = tier.highest
            if above and above.offset == tier.offset and above.price != tier.price:
                below = self.rounded_up(highest) - self.pack
                highest = below if self.pack else highest * (1 - _BELOW_A_BREAK)
            lowest = self.rounded_up(max(tier.lowest, self.min_order, self.pack))
            highest = self.rounded_down(min(highest, self.max_order, self.storage_limit))
            if lowest <= highest:
                offers.append(Tier(lowest, highest, tier.price, tier.offset))
        return offers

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
        """What is paid for each `quantity`."""
        return outlay_for(quantity, self.tiers)
