"""Till lines or totals, added up for each item and each period in which the shop was open."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from perishlot.data.dated_tables import DatedRows, read_dated
from perishlot.data.dates import as_dates, iso
from perishlot.data.display import first_few
from perishlot.data.names import name_key
from perishlot.data.sheet import MOST_CELLS, TableError, note
from perishlot.data.sources import ReadOptions, Source, errors_named_after
from perishlot.formulations.aliases import Array

_FEWEST_DATES_FOR_A_RHYTHM = 3


@dataclass(frozen=True)
class History:
    """`sold` is by item and open period. Each period has its `first` day and its `lengths` in days.

    `problems` has the reason for each item with a bad row. `end` is the day after the last.
    """

    names: Array
    first: Array
    lengths: Array
    sold: Array
    problems: dict[int, str]
    end: int

    @property
    def is_daily(self) -> bool:
        return bool((self.lengths == 1).all())

    def before(self, day: int) -> History:
        kept = self.first + self.lengths <= day
        return replace(
            self,
            first=self.first[kept],
            lengths=self.lengths[kept],
            sold=self.sold[:, kept],
            end=day,
        )


def _lengths(first: Array, stated: Array) -> Array:
    """Dates that are all a week or a month apart stand for those weeks or months."""
    if ((stated > 1).any() and (stated == 1).any()) or (np.diff(first) < stated[:-1]).any():
        raise TableError("mixes days with weeks or months; give one kind of period")
    if (stated > 1).any() or len(first) < _FEWEST_DATES_FOR_A_RHYTHM:
        return stated
    dates, steps = pd.DatetimeIndex(as_dates(first)), np.diff(first)
    if not (steps % 7).any() and (step := int(np.gcd.reduce(steps))) <= 28:
        kind, lengths = f"{step} days", np.full(len(first), step)
    elif dates.day.nunique() == 1 or dates.is_month_end.all():
        kind, lengths = "a month", dates.days_in_month.to_numpy()
    else:
        return stated
    note(f"the sales' dates are {kind} apart, so each quantity is taken as the total of {kind}")
    return np.asarray(lengths)


def _history(rows: DatedRows) -> History:
    spellings, typed = pd.factorize(rows.names)
    keys, _ = pd.factorize(np.array([name_key(name) for name in typed], object))
    owners, names = keys[spellings], typed[np.unique(keys, return_index=True)[1]]
    is_good, problems = np.ones(len(owners), bool), dict[int, str]()
    for row, problem in rows.problems.items():
        is_good[row] = False
        problems.setdefault(int(owners[row]), problem)
    first, seen, period = np.unique(rows.days[is_good], return_index=True, return_inverse=True)
    if not len(first):
        raise TableError(f"has no row that can be used; {first_few(list(problems.values()))}")
    if len(names) * len(first) > MOST_CELLS:
        raise TableError(f"has more than {MOST_CELLS:,} items × dates, the limit; split it")
    cells = owners[is_good] * len(first) + period
    sold = np.bincount(cells, rows.quantities[is_good], len(names) * len(first))
    # Returns offset the sales of their own day, and no more.
    sold, lengths = (
        np.maximum(sold.reshape(len(names), -1), 0),
        _lengths(first, rows.lengths[is_good][seen]),
    )
    is_open, is_named = sold.any(axis=0), names != ""
    if nameless := [problem for row, problem in rows.problems.items() if not rows.names[row]]:
        note(f"passed over {first_few(nameless)}")
    places = np.cumsum(is_named) - 1
    problems = {int(places[item]): problem for item, problem in problems.items() if is_named[item]}
    if not is_open.any():
        raise TableError(f"has no sales from {iso(first[0])} to {iso(first[-1])}")
    return History(
        names[is_named],
        first[is_open],
        lengths[is_open],
        sold[is_named][:, is_open],
        problems,
        int(first[-1] + lengths[-1]),
    )


def read_history(source: Source, options: ReadOptions) -> History:
    rows = read_dated(source, options, "sales")
    with errors_named_after(source):
        return _history(rows)
