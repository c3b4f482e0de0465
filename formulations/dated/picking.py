"""From which lots a day's demand is served: the input `picking`."""

import re
from collections.abc import Callable
from typing import NamedTuple

from perishlot.formulations.dated.lots import Lot

_SHARE = re.compile(r"(\d+(?:[.,]\d+)?) ?% ?(\w+)")
_FRESHEST_SHARES = {"oldest": 0.0, "fifo": 0.0, "fefo": 0.0, "freshest": 1.0, "lifo": 1.0}
NOT_A_PICKING = "must be oldest, freshest, any, or a share such as 30% freshest"


def _first_to_expire(lot: Lot) -> tuple[float, float]:
    return lot.last_day, lot.arrival


def _newest(lot: Lot) -> tuple[float, float]:
    return -lot.arrival, -lot.last_day


class Customers(NamedTuple):
    """A `share` of each day's demand, which takes from the lot with the lowest `rank` first."""

    share: float
    rank: Callable[[Lot], tuple[float, float]]


class Picking(NamedTuple):
    """The rule by which customers pick from the lots.

    If it `is_free`, the plan may sell from any lot, or from none.
    """

    freshest_share: float = 0.0
    is_free: bool = False

    @property
    def customers(self) -> list[Customers]:
        """The kinds of customer, in the order in which they are served each day."""
        both = (
            Customers(self.freshest_share, _newest),
            Customers(1 - self.freshest_share, _first_to_expire),
        )
        return [customers for customers in both if customers.share]


def picking_named(text: str) -> Picking | None:
    """The rule that a cell's `text` names, if any. An empty cell means `oldest`."""
    text = " ".join(text.casefold().split()).removesuffix(" first") or "oldest"
    if text == "any":
        return Picking(is_free=True)
    percent, word = match.groups() if (match := _SHARE.fullmatch(text)) else ("100", text)
    share = float(percent.replace(",", ".")) / 100
    if word not in _FRESHEST_SHARES or share > 1:
        return None
    return Picking(share if _FRESHEST_SHARES[word] else 1 - share)
