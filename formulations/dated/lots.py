"""A lot of stock, and how much of it decay and expiry leave on each day."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array

# Once decay has left less than this share of a lot, the rest is thrown out.
FAINT = 1e-5


class Origin(IntEnum):
    """How a lot came to be in a plan. All but `STOCK` are delivered within the plan."""

    STOCK = 0
    # An overdue order, which is expected with the next delivery but is not a part of it.
    LATE = 1
    # A row of the stock table with a date from the start on.
    EXPECTED = 2
    # An open order, whose delivery has had its fee paid.
    ORDERED = 3
    # An open order that was sent with the promise of more lines, to reach the minimum value.
    PART_ORDERED = 4
    # A line that the planner has decided, but not yet ordered.
    PINNED = 5


class Lot(NamedTuple):
    """Units that came together. Days count from the start, so an earlier `arrival` is below 0.

    `quantity` is what there is on its first morning in the plan. `last_day` is the last on which it
    may be sold, and is infinite if it never expires. `label` is the user's own lot number.
    """

    arrival: int
    quantity: float
    last_day: float
    origin: Origin = Origin.STOCK
    label: str = ""

    @property
    def is_due(self) -> bool:
        return self.origin is not Origin.STOCK

    @property
    def first_day(self) -> int:
        return max(self.arrival, 0)


def surviving_shares(hazard: Array, first_age: int, life: float) -> Array:
    """For goods of `first_age`, the share left on each morning until they are thrown out.

    `hazard` is the cumulative hazard at each age in days, and `life` the age at which they expire.
    """
    ahead = hazard[first_age : int(min(max(life, 0), len(hazard)))]
    if not len(ahead) or ahead[0] == math.inf:
        return np.zeros(0)
    shares = np.exp(ahead[0] - ahead)
    return np.asarray(shares[np.logical_and.accumulate(shares >= FAINT)])


def units_per_sale(left: Array) -> Array:
    """The units of the original lot that one sale uses up, or 0 where its share `left` is 0."""
    return np.where(left > 0, 1 / np.maximum(left, FAINT), 0.0)
