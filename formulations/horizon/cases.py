"""The cases of one cycle of a horizon.

A cycle has three times: its START, its DELIVERY and its END. Time points cut its two phases into
smooth pieces. Some are dates, such as μ1, some are ages since the delivery, such as M, and some are
waits before it. The order in which they fall is fixed as long as each of five quantities stays
between two neighbouring borders: the three times, the stock time and the shortage time. So a case
is five whole numbers, one interval for each quantity. A horizon has far too many combinations of
cases to list, so each is worked out when a search reaches it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns, Params
from perishlot.formulations.cycle.ageing import decay_delay

START, DELIVERY, END, STOCK_TIME, SHORTAGE_TIME = range(5)


def quantities_of(times: Array) -> Array:
    """By cycle: its three `times`, its stock time and its shortage time."""
    start, delivery, end = times.T
    return np.column_stack([times, end - delivery, delivery - start])


class Knots(NamedTuple):
    """By case and knot, in order: where a phase is cut.

    `offset` is a date or a time since the delivery, as `is_date` says. `since_delivery` is that
    time in the middle of the case. It is infinite for the points that do not cut the phase.
    """

    offset: Array
    is_date: Array
    since_delivery: Array

    @property
    def pieces(self) -> Array:
        return np.asarray(np.isfinite(self.since_delivery).sum(axis=1) + 1)

    def padded(self, count: int, spare_first: bool) -> Knots:
        """Exactly `count` knots. Those to spare lie on the delivery, and cut off empty pieces."""
        used = (self.pieces - 1)[:, None]
        column = np.arange(count) - (count - used) * spare_first
        is_used = (column >= 0) & (column < used)

        def placed(values: Array) -> Array:
            with_spare = np.column_stack([values, np.zeros(len(values))])
            return np.take_along_axis(with_spare, np.where(is_used, column, -1), axis=1)

        return Knots(*map(placed, self))


@dataclass(frozen=True)
class TimePoints:
    """The time points of one item with the inputs `p`: its sorted `dates`, `ages` and `waits`."""

    p: Params
    dates: Array
    ages: Array
    waits: Array

    @classmethod
    def within_horizon(cls, p: Params, dates: Array, ages: Array, waits: Array) -> TimePoints:
        """The time points of the inputs `p`, with any `dates`, `ages` and `waits` of a user."""

        def within(*points: Array | float) -> Array:
            ordered = np.unique(np.hstack(points))
            return np.asarray(ordered[(ordered > 0) & (ordered < p.horizon)])

        return cls(
            p,
            within(dates, p.plateau_start, p.plateau_end),
            within(ages + decay_delay(p), decay_delay(p), p.credit_period),
            within(waits),
        )

    @cached_property
    def borders(self) -> list[Array]:
        """For each of the five quantities, the ends of its intervals, from 0 to the horizon."""
        horizon = self.p.horizon
        # At such a delivery, a date changes places with an age or a wait.
        swaps = np.subtract.outer(self.dates, np.hstack([0, self.ages, -self.waits])).ravel()
        times = np.unique(np.hstack([0, swaps.clip(0, horizon), horizon]))
        lengths = (np.hstack([0, points, horizon]) for points in (self.ages, self.waits))
        return [times, times, times, *lengths]

    def cases_at(self, times: Array) -> Array:
        """By cycle and quantity, the number of its interval, for cycles with these `times`."""
        pairs = zip(self.borders, quantities_of(times).T, strict=True)
        return np.column_stack(
            [np.searchsorted(borders[1:-1], values, "right") for borders, values in pairs]
        )

    def bounds(self, cases: Array) -> tuple[Array, Array]:
        """By case and quantity, the least and the most that it is within these `cases`."""
        pairs = list(zip(self.borders, cases.T, strict=True))
        return (
            np.column_stack([borders[interval] for borders, interval in pairs]),
            np.column_stack([borders[interval + 1] for borders, interval in pairs]),
        )

    def _middles(self, cases: Array) -> Array:
        """By quantity and case, with a last axis of length 1 that meets the time points."""
        return np.asarray(np.mean(self.bounds(cases), axis=0).T[:, :, None])

    def knots(self, cases: Array) -> tuple[Knots, Knots]:
        """The knots of the stock phase and of the shortage, in these `cases`."""
        start, delivery, end, stock_time, shortage_time = self._middles(cases)

        def phase(opens: Array, closes: Array, relative: Array, length: Array) -> Knots:
            dates = np.where(
                (opens < self.dates) & (self.dates < closes), self.dates - delivery, np.inf
            )
            since_delivery = np.hstack([dates, np.where(abs(relative) < length, relative, np.inf)])
            order = np.argsort(since_delivery, axis=1)
            offsets = np.hstack([self.dates, relative])
            return Knots(offsets[order], order < len(self.dates), np.sort(since_delivery, axis=1))

        return (
            phase(delivery, end, self.ages, stock_time),
            phase(start, delivery, -self.waits, shortage_time),
        )

    def case_values(self, cases: Array, stock_pieces: int, shortage_pieces: int) -> Columns:
        """The Params that make a template stand for each of the `cases`.

        The template has so many `stock_pieces` and `shortage_pieces`.
        """
        p = self.p
        start, delivery = self._middles(cases)[:2]
        stock, shortage = self.knots(cases)
        values: Columns = {}
        for name, knots, first_opens in (
            ("stock", stock.padded(stock_pieces - 1, spare_first=True), 0 * start),
            ("shortage", shortage.padded(shortage_pieces - 1, spare_first=False), start - delivery),
        ):
            # By case and piece: when it opens, as a time since the delivery.
            opens = np.hstack([first_opens, knots.since_delivery])
            parts = {
                "offset": knots.offset,
                "is_date": knots.is_date,
                "rising": p.plateau_start - delivery > opens,
                "fading": p.plateau_end - delivery <= opens,
                "decaying": decay_delay(p) <= opens,
                "financed": p.credit_period <= opens,
            }
            for part, table in parts.items():
                values |= {f"{name}{k}_{part}": column for k, column in enumerate(table.T)}
        return values


def may_open_short(p: Params, starts: Array) -> Array:
    """For cycles with these `starts`, whether the inputs `p` allow a shortage before delivery."""
    return np.asarray((p.shortages == "start") | (p.shortages == "end") & (starts > 0))
