"""A lot of stock, and how much of it decay and expiry leave on each day."""

import math
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array

# Once decay has left less than this share of a lot, the rest is thrown out.
FAINT = 1e-5


class Lot(NamedTuple):
    """Its days count from the plan's start, so `arrival` is below 0 if it came before.

    `quantity` is what there is on its first morning in the plan. `last_day` is the last on which it
    may be sold, and is infinite if it never expires. A lot that `is_due` was ordered before the
    plan, and is delivered within it.
    """

    arrival: int
    quantity: float
    last_day: float
    is_due: bool = False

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
