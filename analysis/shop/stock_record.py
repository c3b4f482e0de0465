"""Each item's counts, deliveries and sales by day, and what follows from them together."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from perishlot.data.tables.dated.sales_history import Sales
from perishlot.formulations.aliases import Array

# Counts and sales are rounded, so they agree if they are within this share of each other.
_ROUNDING = 1e-4
# Stock that should be there and is not may have spoiled. Stock from nowhere has no such excuse.
_WEIGHT_OF_A_LOSS = 0.5
# A missed delivery is judged on the days from this long before it was due.
_DAYS_OF_EVIDENCE = 30


class Due(NamedTuple):
    """Some `quantity` of an `item`, by its row, that should have come on a `day`."""

    item: int
    day: int
    quantity: float


@dataclass(frozen=True)
class StockRecord:
    """The counts, deliveries and sales of some items.

    The arrays are by item and by day from the `first_day` to today, and NaN where not known.
    `on_hand` was counted before the day's `arrivals`. The `forecast` was made on its own morning.
    By item: its `life` in days, and the day's position from which its arrivals are `known_from`.
    """

    first_day: int
    on_hand: Array
    arrivals: Array
    sold: Array
    forecast: Array
    forecast_sd: Array
    life: Array
    known_from: Array

    def _part(self, items: Array, first: int) -> "StockRecord":
        """The stock record of some `items`, from the day at a `first` position on."""
        by_day = (self.on_hand, self.arrivals, self.sold, self.forecast, self.forecast_sd)
        on_hand, arrivals, sold, forecast, sd = (array[items, first:] for array in by_day)
        known_from = (self.known_from[items] - first).clip(0)
        return StockRecord(
            self.first_day + first,
            on_hand,
            arrivals,
            sold,
            forecast,
            sd,
            self.life[items],
            known_from,
        )

    def _most_stock(self, after_oversold: float) -> Array:
        """By item and morning, the most that can be left from the days before.

        The oldest goods sell first. After a day with more sales than stock, the stock is taken to
        be `after_oversold`.
        """
        days = np.arange(self.sold.shape[1])
        # A count is taken to be fresh, like a delivery.
        added = self.arrivals + np.nan_to_num(self.on_hand)
        before = np.cumsum(added, axis=1) - added
        oldest = days + 1 - np.minimum(self.life, len(days) + 1).astype(int)[:, None]
        unexpired = before - np.take_along_axis(before, oldest.clip(0, len(days) - 1), axis=1)
        stock = np.where(oldest < self.known_from[:, None], np.inf, unexpired)
        left = np.full(len(stock), np.inf)
        for day, sold in enumerate(np.nan_to_num(self.sold).T):
            stock[:, day] = np.minimum(stock[:, day], left)
            counted = self.on_hand[:, day]
            left = (
                np.where(np.isnan(counted), stock[:, day], counted) + self.arrivals[:, day] - sold
            )
            left = np.where(left < -_ROUNDING * sold, after_oversold, left.clip(0))
            left[day < self.known_from] = np.inf
        return np.asarray(stock)

    def _for_sale(self, most_stock: Array) -> Array:
        return np.where(np.isnan(self.on_hand), most_stock, self.on_hand) + self.arrivals

    def sold_out(self) -> Array:
        """By item and day, whether the sales reached that morning's stock plus the deliveries.

        On a day without a count, higher sales only show that the book has missed a delivery.
        """
        for_sale = self._for_sale(self._most_stock(after_oversold=np.inf))
        is_explained = ~np.isnan(self.on_hand) | (self.sold <= for_sale * (1 + _ROUNDING))
        return np.asarray((self.sold >= for_sale * (1 - _ROUNDING)) & is_explained)

    def _misfit(self) -> Array:
        """By item, the units by which its sales and its counts contradict its arrivals."""
        expected = self.forecast.copy()
        for day in range(1, expected.shape[1]):
            is_unknown = np.isnan(expected[:, day])
            expected[is_unknown, day] = expected[is_unknown, day - 1]
        likely = replace(self, sold=np.where(np.isnan(self.sold), expected, self.sold))
        stock = likely._most_stock(after_oversold=0)
        unexplained = np.fmax(self.sold - self._for_sale(stock), 0) + np.fmax(
            self.on_hand - stock, 0
        )
        lost = np.where(stock < np.inf, np.fmax(stock - self.on_hand, 0), 0)
        return np.asarray((unexplained + _WEIGHT_OF_A_LOSS * lost).sum(axis=1))

    def evidence_for(self, lines: Sequence[Due]) -> Array:
        """For each of the `lines`: 1 if the record fits better with it, −1 without, or else 0.

        All of an item's lines are first taken to have come, and then doubted from the last back.
        """
        evidence = np.zeros(len(lines))
        by_item = defaultdict(list)
        for position, line in sorted(enumerate(lines), key=lambda pair: -pair[1].day):
            if line.day >= self.first_day:
                by_item[line.item].append(position)
        if not by_item:
            return evidence
        first_day = max(min(line.day for line in lines) - _DAYS_OF_EVIDENCE, self.first_day)
        part = self._part(np.array(list(by_item)), first_day - self.first_day)
        for row, positions in enumerate(by_item.values()):
            for position in positions:
                part.arrivals[row, lines[position].day - first_day] += lines[position].quantity
        for turn in range(max(map(len, by_item.values()))):
            doubted = {row: own[turn] for row, own in enumerate(by_item.values()) if own[turn:]}
            without = part.arrivals.copy()
            for row, position in doubted.items():
                without[row, lines[position].day - first_day] -= lines[position].quantity
            gains = replace(part, arrivals=without)._misfit() - part._misfit()
            for row, position in doubted.items():
                is_clear = abs(gains[row]) > _ROUNDING * lines[position].quantity
                evidence[position] = np.sign(gains[row]) * is_clear
                if evidence[position] <= 0:
                    part.arrivals[row] = without[row]
        return evidence


def daily_sales(sales: Sales | None, items: int, days: range) -> Array:
    """What so many `items` sold on some `days`, and NaN outside any daily `sales`."""
    sold = np.full((items, len(days)), np.nan)
    for history in sales.histories if sales else ():
        if history.is_daily and len(history.first):
            first, end = np.array([history.first[0], history.first[-1] + 1]) - days.start
            sold[history.items, max(first, 0) : max(end, 0)] = 0
            within = (history.first >= days.start) & (history.first < days.stop)
            cells = np.ix_(history.items, history.first[within] - days.start)
            sold[cells] = history.sold[:, within]
    return sold


def with_sold_out_days(sales: Sales, record: StockRecord) -> Sales:
    """The `sales`, with the open days flagged on which their `record` shows no stock left."""
    sold_out = record.sold_out()
    histories = []
    for history in sales.histories:
        days = history.first - record.first_day
        within = (days >= 0) & (days < sold_out.shape[1])
        flags = history.is_sold_out.copy()
        flags[:, within] |= sold_out[np.ix_(history.items, days[within])]
        histories.append(replace(history, is_sold_out=flags))
    return replace(sales, histories=histories)


def with_items_relisted(sales: Sales, relistings: Sequence[tuple[int, int]]) -> Sales:
    """The `sales`, in which each item of the `relistings` had nothing to sell until its day.

    That is from its last sale on, so its forecast goes on from where it was.
    """
    histories = []
    for history in sales.histories:
        flags = history.is_sold_out.copy()
        for item, day in relistings:
            for row in np.flatnonzero(history.items == item).tolist():
                end = int(np.searchsorted(history.first, day))
                last_sale = np.flatnonzero(history.sold[row, :end]).max(initial=-1)
                flags[row, last_sale + 1 : end] = last_sale >= 0
        histories.append(replace(history, is_sold_out=flags))
    return replace(sales, histories=histories)
