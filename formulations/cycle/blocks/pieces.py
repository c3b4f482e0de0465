"""The pieces of a block's cycle, which are the same in all its cases.

Each phase has a piece for every regime that occurs in it in some case, such as "level demand, still
on credit". The lengths of the pieces are variables, and a case sets those that it lacks to 0. So
the integrals are written once, and a case is a few linear equations.

Demand goes from rising to level to fading, goods from fresh to decaying, and credit only runs out.
So if the regimes are sorted by those three, the pieces of every case stand in the order of time.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

from perishlot.formulations.algebra import is_zero, times
from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle import curves
from perishlot.formulations.cycle.cases import Case, Structure
from perishlot.formulations.cycle.clock import Clock, Piece, ShortagePiece
from perishlot.formulations.cycle.timeline import Regime, Timeline

PHASES = ("stock", "shortage")
RISING = Regime(rising=1, fading=0, decaying=1, financed=1)
_TRENDS = ("rising", "level", "fading")


class Span(NamedTuple):
    """A piece of a `phase`, with the variable that is its `length`."""

    phase: str
    label: str
    regime: Regime
    length: Expr


def _trend(regime: Regime) -> int:
    """The position in _TRENDS of a regime's demand."""
    return int(1 - regime.rising + regime.fading)


def piece_label(structure: Structure, phase: str, regime: Regime) -> str:
    """The name of the piece with this `regime`, in a `phase` of a cycle with this `structure`."""
    words = {"mu1": _TRENDS[_trend(regime)]}
    if phase == "stock":
        words["gamma"] = "decaying" if regime.decaying else "fresh"
        words["M"] = "financed" if regime.financed else "on_credit"
    return "_".join(word for point, word in words.items() if point in structure.points) or "all"


def regimes_of(
    structure: Structure, phase: str, timelines: Iterable[Timeline]
) -> dict[str, Regime]:
    """By label, in the order of time: the regimes that a `phase` has in any of the `timelines`.

    Those are the cases of a cycle with this `structure`.
    """
    regimes = {regime for timeline in timelines for regime in getattr(timeline, phase).regimes}
    in_order = sorted(regimes, key=lambda regime: (_trend(regime), *regime[2:]))
    return {piece_label(structure, phase, regime): regime for regime in in_order}


def lengths_in(
    case: Case, timeline: Timeline, phase: str, phase_lengths: tuple[Expr, Expr]
) -> dict[str, Expr]:
    """By label: how long each piece is that a `case` with this `timeline` has in a `phase`.

    `phase_lengths` are those of the stock phase and of the shortage.
    """
    return {
        piece_label(case.structure, phase, regime): end.since(start).value(*phase_lengths)
        for start, end, regime in getattr(timeline, phase).pieces()
    }


def total_length(spans: Iterable[Span], counts: Callable[[Regime], Expr] = lambda _: 1) -> Expr:
    """The total length of the `spans` whose regime `counts`."""
    return sum(span.length for span in spans if counts(span.regime))


def _size(value: Expr) -> Expr:
    return 0 if is_zero(value) else abs(value)


@dataclass(frozen=True)
class BlockClock(Clock):
    """The clock of a block, whose `spans` are in the order of time.

    The goods arrive with an `age_at_delivery`. `name` makes a variable, as `Clock.named` asks.
    """

    spans: list[Span]
    age_at_delivery: Expr
    name: Callable[..., Expr]

    def named(self, name: str, value: Expr, *index: str | int) -> Expr:
        """The block's variable with this `name` and `index`, which equals the `value`."""
        return self.name(name, value, *index)

    def _phase(self, phase: str) -> list[tuple[int, Span]]:
        return [(number, span) for number, span in enumerate(self.spans) if span.phase == phase]

    def demand(self, piece: Piece | ShortagePiece, position: Expr) -> tuple[Expr, Expr]:
        """The demand at a `position` in a `piece`.

        A fading piece of no length may lie long before μ2, where its demand would overflow.
        """
        level, fading = super().demand(piece, position)
        return level, _size(fading)

    def stock_pieces(self) -> list[Piece]:
        """One for each span of the stock phase."""
        pieces = []
        earlier: list[Span] = []
        for number, span in self._phase("stock"):
            # A solver may overstep a bound by a little, and a negative age has no power.
            decayed = total_length(earlier, lambda regime: regime.decaying)
            pieces.append(
                Piece(
                    opens=total_length(self.spans[:number]),
                    elapsed=total_length(earlier),
                    length=span.length,
                    first_age=_size(self.age_at_delivery + decayed),
                    age_span=_size(times(span.regime.decaying, span.length)),
                    regime=span.regime,
                    label=span.label,
                )
            )
            earlier.append(span)
        return pieces

    def shortage_pieces(self) -> list[ShortagePiece]:
        """One for each span of the shortage."""
        spans = self._phase("shortage")
        return [
            ShortagePiece(
                opens=total_length(self.spans[:number]),
                length=span.length,
                last_wait=total_length(other for later, other in spans if later > number),
                regime=span.regime,
                label=span.label,
            )
            for number, span in spans
        ]

    @property
    def delivery(self) -> Expr:
        return self.shortage_time if self.spans[0].phase == "shortage" else 0

    @property
    def credit_left(self) -> Expr:
        stock = (span for _, span in self._phase("stock"))
        return self.p.credit_period - total_length(stock, lambda regime: not regime.financed)

    @property
    def final_demand(self) -> Expr:
        spans = self.spans[: self._phase("stock")[-1][0] + 1]
        risen_for = total_length(spans, lambda regime: regime.rising)
        faded_for = total_length(spans, lambda regime: regime.fading)
        level, _ = curves.demand(self.p, risen_for, RISING, self.own)
        return curves.damped(level, times(self.p.tail_decay, faded_for))
