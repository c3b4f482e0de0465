"""The cases of a cycle. A case is one ordering of its time points.

The payment date M, the end γ of the fresh period and the ends μ1 and μ2 of the demand plateau each
put a kink in the cost. Within one ordering every integrand is smooth between the points, so
quadrature converges fast and Newton's method applies. All orderings are listed and compared.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import permutations, product
from typing import NamedTuple

from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.ageing import decay_delay

# Each time point, and the input that places it.
POINTS = {
    "M": "credit_period",
    "gamma": "fresh_period",
    "mu1": "plateau_start",
    "mu2": "plateau_end",
}
ONLY_CASE = "single case"


class Structure(NamedTuple):
    """The choices that decide which cases an item has."""

    shortages: str
    cycle_ageing: bool
    points: tuple[str, ...]
    arrives_aged: bool = False

    def follows_delivery(self, point: str) -> bool:
        """Whether a time `point` counts from the delivery, and not from the cycle's start."""
        return point == "M" or (point == "gamma" and not self.cycle_ageing)


def point_times(p: Params) -> dict[str, Expr]:
    """Where the inputs `p` put each time point. Goods that arrive aged start to decay earlier."""
    return {point: getattr(p, name) for point, name in POINTS.items()} | {"gamma": decay_delay(p)}


def points_present(p: Params) -> dict[str, Expr]:
    """Whether each time point exists, for one item or for a column of them."""
    return {
        "M": p.credit_period + p.interest_earned_rate + p.interest_charged_rate > 0,
        "gamma": p.fresh_period > 0,
        "mu1": p.plateau_start < float("inf"),
        "mu2": p.plateau_end < float("inf"),
    }


@dataclass(frozen=True)
class Case:
    """The points that cut each phase, in order, and those that cut neither.

    `early` points precede the stock phase; `late` ones come after the last phase they could cut.
    """

    structure: Structure
    stock: tuple[str, ...]
    shortage: tuple[str, ...]
    early: tuple[str, ...]
    late: tuple[str, ...]

    @property
    def label(self) -> str:
        shortages = self.structure.shortages

        def named(point: str) -> str:
            shifted = shortages == "start" and self.structure.follows_delivery(point)
            text = f"t1 + {point}" if shifted else point
            is_earlier = point == "gamma" and self.structure.arrives_aged
            return f"{text} - arrival_age" if is_earlier else text

        stock = [named(point) for point in self.stock]
        chain = {
            "none": [*stock, "T"],
            "end": [*stock, "t1", *self.shortage, "T"],
            "start": [*self.shortage, "t1", *stock, "T"],
        }[shortages]
        # t1 <= T and t1 <= t1 + M go without saying.
        if chain[-2:] == ["t1", "T"] and "mu1" not in self.late and "mu2" not in self.late:
            chain.pop()
        if chain[0] == "t1" and chain[1:] and chain[1].startswith(("t1 +", "T")):
            chain.pop(0)
        parts = [" <= ".join(chain)] if len(chain) > 1 else []
        first_age = "arrival_age" if self.structure.arrives_aged else "t1"
        parts += [f"{point} <= {first_age}" for point in self.early]
        for point in self.late:
            if point != "mu2" or "mu1" not in self.late:
                ends_with_stock = shortages == "end" and not point.startswith("mu")
                parts.append(f"{named(point)} > {'t1' if ends_with_stock else 'T'}")
        return ", ".join(parts) or ONLY_CASE


def joined_label(case_label: str, tier_label: str) -> str:
    """The name of a case with this `case_label`, in the tier with this `tier_label`."""
    return tier_label if case_label == ONLY_CASE else f"{case_label}, {tier_label}"


def _zones(structure: Structure, point: str) -> tuple[str, ...]:
    """Where a time point can lie: in either phase, before the stock phase, or after all."""
    if point.startswith("mu") and structure.shortages != "none":
        return ("stock", "shortage", "late")
    if point == "gamma" and (structure.cycle_ageing or structure.arrives_aged):
        return ("stock", "early", "late")
    return ("stock", "late")


def _orderings(structure: Structure) -> Iterator[Case]:
    points = structure.points
    for zones in product(*(_zones(structure, point) for point in points)):
        stock, shortage, early, late = (
            tuple(
                point for point, placed_in in zip(points, zones, strict=True) if placed_in == zone
            )
            for zone in ("stock", "shortage", "early", "late")
        )
        for order in permutations(stock):
            phases = shortage + order if structure.shortages == "start" else order + shortage
            in_time = phases + late
            if "mu2" not in in_time or in_time.index("mu1") < in_time.index("mu2"):
                yield Case(structure, order, shortage, early, late)


@cache
def cases_of(structure: Structure) -> tuple[Case, ...]:
    """Every ordering of the time points that a `structure` has."""
    return tuple(_orderings(structure))
