"""A case laid out in time: its smooth pieces, and the inequalities under which it holds."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from perishlot.formulations.algebra import times
from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle.cases import Case, point_times


class Moment(NamedTuple):
    """The time `offset + stock * stock_time + shortage * shortage_time`.

    Subtracting the coefficients first keeps a short piece exact late in a long cycle.
    """

    offset: Expr = 0
    stock: Expr = 0
    shortage: Expr = 0

    def since(self, earlier: Moment) -> Moment:
        """The time from an `earlier` moment to this one."""
        pairs = zip(self, earlier, strict=True)
        return Moment(*(0 if mine is theirs else mine - theirs for mine, theirs in pairs))

    def value(self, stock_time: Expr, shortage_time: Expr) -> Expr:
        """The time, in a cycle with this `stock_time` and `shortage_time`."""
        return self.offset + times(self.stock, stock_time) + times(self.shortage, shortage_time)


class Regime(NamedTuple):
    """What holds throughout one piece; each is 0 or 1."""

    rising: Expr
    fading: Expr
    decaying: Expr
    financed: Expr


@dataclass(frozen=True)
class Phase:
    """The stock or the shortage phase: one more knot than it has pieces."""

    knots: list[Moment]
    regimes: list[Regime]

    def pieces(self) -> list[tuple[Moment, Moment, Regime]]:
        """The start, the end and the regime of each smooth piece."""
        ends = pairwise(self.knots)
        return [(*pair, regime) for pair, regime in zip(ends, self.regimes, strict=True)]


@dataclass(frozen=True)
class Timeline:
    """Both phases of a case, and the moment from which the goods decay."""

    stock: Phase
    shortage: Phase
    decay_start: Moment


def phase_ends(opens_short: Expr) -> tuple[Moment, Moment, Moment, Moment]:
    """The ends s, e of the stock phase and u, v of the shortage phase."""
    return (
        Moment(0, 0, opens_short),
        Moment(0, 1, opens_short),
        Moment(0, 1 - opens_short, 0),
        Moment(0, 1 - opens_short, 1),
    )


def _moment(case: Case, point: str, p: Params) -> Moment:
    shifted = case.structure.shortages == "start" and case.structure.follows_delivery(point)
    offset = point_times(p)[point] if point in case.structure.points else 0
    return Moment(offset, 0, int(shifted))


def timeline(case: Case, p: Params) -> Timeline:
    """A `case` laid out in time, with its points where the inputs `p` put them."""
    shortages, points = case.structure.shortages, case.structure.points
    s, e, u, v = phase_ends(int(shortages == "start"))

    def phase(start: Moment, cuts: tuple[str, ...], end: Moment, before: tuple[str, ...]) -> Phase:
        regimes = []
        for count in range(len(cuts) + 1):
            passed = before + cuts[:count]
            regimes.append(
                Regime(
                    rising=int("mu1" not in passed),
                    fading=int("mu2" in passed),
                    decaying=int("gamma" in passed or "gamma" not in points),
                    financed=int("M" in passed or "M" not in points),
                )
            )
        return Phase([start, *(_moment(case, cut, p) for cut in cuts), end], regimes)

    stock = phase(s, case.stock, e, (case.shortage if shortages == "start" else ()) + case.early)
    shortage = Phase([], [])
    if shortages != "none":
        shortage = phase(u, case.shortage, v, case.stock if shortages == "end" else ())
    return Timeline(stock, shortage, _moment(case, "gamma", p))


def conditions(case: Case, p: Params) -> list[tuple[Moment, bool]]:
    """The differences that may not be negative in this case, and whether each must exceed 0."""
    laid_out = timeline(case, p)
    delivery = laid_out.stock.knots[0]
    stock_out = laid_out.stock.knots[-1]
    differences = [
        (end.since(start), False)
        for phase in (laid_out.stock, laid_out.shortage)
        for start, end in pairwise(phase.knots)
    ]
    differences += [(delivery.since(_moment(case, point, p)), False) for point in case.early]
    cycle_end = Moment(0, 1, int(case.structure.shortages != "none"))
    for point in case.late:
        last = cycle_end if point.startswith("mu") else stock_out
        differences.append((_moment(case, point, p).since(last), True))
    return differences
