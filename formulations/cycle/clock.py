"""The times, ages and curves of one cycle."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import NamedTuple

from perishlot.formulations.algebra import choose, clipped, is_zero, positive_part, times
from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.cycle import curves
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.formulations.cycle.timeline import Moment, Regime, Timeline
from perishlot.formulations.definitions.own_functions import OwnFunctions


class Piece(NamedTuple):
    """A stretch of the stock phase in which every curve is smooth.

    `elapsed` is since the delivery. In a block, the `label` indexes the piece's variables.
    """

    opens: Expr
    elapsed: Expr
    length: Expr
    first_age: Expr
    age_span: Expr
    regime: Regime
    label: str = ""

    def part(self, begin: Expr, length: Expr) -> "Piece":
        """The stretch of that length which starts `begin` into this one."""
        decaying = self.regime.decaying
        # Rounding may leave a length just below 0, and a power of a negative age is NaN.
        begin, length = abs(begin), abs(length)
        return self._replace(
            opens=self.opens + begin,
            elapsed=self.elapsed + begin,
            length=length,
            first_age=self.first_age + times(decaying, begin),
            age_span=times(decaying, length),
        )

    def clipped(self, elapsed: Expr) -> Expr:
        """How much of it has passed at a time `elapsed` since delivery."""
        return clipped(elapsed - self.elapsed, self.length)

    def until(self, elapsed: Expr) -> "Piece":
        """The part of it, perhaps none, before a time since delivery."""
        return self.part(0, self.clipped(elapsed))

    def after(self, elapsed: Expr) -> "Piece":
        """The part of it, perhaps none, after a time `elapsed` since delivery."""
        passed = self.clipped(elapsed)
        return self.part(passed, self.length - passed)


class ShortagePiece(NamedTuple):
    """A smooth stretch of the shortage. A customer who comes at its end has the `last_wait`."""

    opens: Expr
    length: Expr
    last_wait: Expr
    regime: Regime
    label: str = ""


@dataclass(frozen=True)
class Clock(ABC):
    """The pieces of a cycle whose phases have given lengths, and the curves along them.

    Times count from the start of the cycle. Over a horizon, that start is at the `origin`.
    """

    p: Params
    stock_time: Expr
    shortage_time: Expr
    rule: Rule
    own: OwnFunctions
    origin: Expr

    @abstractmethod
    def stock_pieces(self) -> list[Piece]:
        """The smooth pieces of the stock phase, in order."""

    @abstractmethod
    def shortage_pieces(self) -> list[ShortagePiece]:
        """The smooth pieces of the shortage, in order."""

    @property
    @abstractmethod
    def delivery(self) -> Expr:
        """The time at which the stock phase starts."""

    @property
    @abstractmethod
    def credit_left(self) -> Expr:
        """The time from the stock-out to the payment date, or 0 if that has passed."""

    @property
    @abstractmethod
    def final_demand(self) -> Expr:
        """D at the stock-out."""

    def named(self, name: str, value: Expr, *index: str | int) -> Expr:
        """The `value`. A block makes it the variable with this `name` and `index`."""
        return value

    @property
    def stiffness(self) -> Expr:
        """How many times demand, patience or a display falls e-fold in a cycle."""
        cycle = self.stock_time + self.shortage_time
        shown = times(self.p.stock_effect, self.stock_time)
        return (self.p.tail_decay + self.p.backlog_decay) * cycle + shown + self.rule.steepness

    def demand(self, piece: Piece | ShortagePiece, position: Expr) -> tuple[Expr, Expr]:
        """D at a share `position` of the way through a piece, as a level and a fading exponent."""
        time = self.origin + piece.opens + piece.length * position
        return curves.demand(self.p, time, piece.regime, self.own)

    def hazard(self, piece: Piece, position: Expr) -> Expr:
        """H at such a position: the cumulative hazard G, plus k·(t − s) for a display."""
        hazard = curves.cumulative_hazard(
            self.p, piece.first_age + times(piece.age_span, position), self.own
        )
        if is_zero(self.p.stock_effect):
            return hazard
        return hazard + self.p.stock_effect * (piece.elapsed + times(piece.length, position))

    def hazard_rise(self, piece: Piece) -> Expr:
        """By how much H grows over a `piece`."""
        return self.hazard(piece, 1) - self.hazard(piece, 0)


@dataclass(frozen=True)
class CaseClock(Clock):
    """The clock of one case, whose pieces are those of its `timeline`."""

    timeline: Timeline

    def time(self, moment: Moment) -> Expr:
        """The time of a `moment`, from the start of the cycle."""
        return moment.value(self.stock_time, self.shortage_time)

    def age(self, moment: Moment, regime: Regime) -> Expr:
        """How long the goods have been decaying at a `moment` of a piece with this `regime`."""
        since = moment.since(self.timeline.decay_start)
        age = times(regime.decaying, self.time(since))
        # Solvers also evaluate a case outside its region, where a negative age would give NaN.
        return abs(age) if is_zero(since.offset) or is_zero(age) else positive_part(age)

    def stock_pieces(self) -> list[Piece]:
        """The pieces between the knots of the stock phase."""
        pieces = []
        delivery = self.timeline.stock.knots[0]
        for start, end, regime in self.timeline.stock.pieces():
            first_age = self.age(start, regime)
            opens = self.time(start)
            elapsed = self.time(start.since(delivery))
            length = self.time(end.since(start))
            age_span = self.age(end, regime) - first_age
            pieces.append(Piece(opens, elapsed, length, first_age, age_span, regime))
        return pieces

    def shortage_pieces(self) -> list[ShortagePiece]:
        """The pieces between the knots of the shortage."""
        phase = self.timeline.shortage
        return [
            ShortagePiece(
                opens=self.time(start),
                length=self.time(end.since(start)),
                last_wait=self.time(phase.knots[-1].since(end)),
                regime=regime,
            )
            for start, end, regime in phase.pieces()
        ]

    @property
    def delivery(self) -> Expr:
        return self.time(self.timeline.stock.knots[0])

    @property
    def credit_left(self) -> Expr:
        is_financed = self.timeline.stock.regimes[-1].financed
        return choose(is_financed, 0, self.p.credit_period - self.stock_time)

    @property
    def final_demand(self) -> Expr:
        return curves.damped(*self.demand(self.stock_pieces()[-1], 1))
