"""The dates of a sales history: stray ones, the periods that they stand for, and a partial day."""

from dataclasses import replace

import numpy as np
import pandas as pd

from perishlot.data.display import first_few
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.dated.quantities import DatedRows
from perishlot.data.values.dates import as_dates, iso
from perishlot.formulations.aliases import Array

_FEWEST_DATES_FOR_A_RHYTHM = 3
# A month's total may be dated on its first or last working day.
_DAYS_OF_A_WEEKEND = 4
# Dates are apart from the rest after a gap of this many days, and this many usual gaps.
_LONG_GAP_DAYS, _LONG_GAP_RATIO = 14, 10
# So few dates cannot be told from typing errors if they have few lines, or lie half a year away.
_MOST_STRAY_DATES, _FAR_DAYS = 3, 180
# A last day is partial below this share of the usual sales, by this many standard deviations.
_PARTIAL_SHARE, _PARTIAL_DEVIATIONS = 0.7, 3.0
_DAYS_COMPARED, _FEWEST_DAYS_COMPARED = 56, 7


def _stray_days(days: Array) -> Array:
    """The few dates that lie far before or after all the others."""
    dates, lines = np.unique(days, return_counts=True)
    if len(dates) <= 2 * _MOST_STRAY_DATES:
        return dates[:0]
    gaps = np.diff(dates)
    is_long = gaps > max(_LONG_GAP_DAYS, _LONG_GAP_RATIO * np.median(gaps))
    runs = np.split(np.arange(len(dates)), np.flatnonzero(is_long) + 1)
    if not (long_runs := [run for run in runs if len(run) > _MOST_STRAY_DATES]):
        return dates[:0]
    first = dates[long_runs[0][0]]
    last = dates[long_runs[-1][-1]]
    strays = [dates[:0]]
    for run in runs:
        distance = max(first - dates[run[-1]], dates[run[0]] - last)
        is_thin = lines[run].max() <= np.median(lines) / 2
        if distance > _FAR_DAYS or (distance > 0 and is_thin):
            strays.append(dates[run])
    return np.concatenate(strays)


def without_stray_dates(rows: DatedRows) -> DatedRows:
    """The `rows` without those whose date is probably mistyped. A note names their lines."""
    is_stray = np.isin(rows.days, _stray_days(rows.days[rows.days > 0]))
    if not is_stray.any():
        return rows
    others = rows.days[~is_stray & (rows.days > 0)]
    strays = np.flatnonzero(is_stray).tolist()
    lines = [f"{rows.place(row)} ({iso(rows.days[row])})" for row in strays]
    note(
        f"{first_few(lines)}: left out, as the date is far from the other sales, which run from "
        f"{iso(others.min())} to {iso(others.max())}; it is probably mistyped"
    )
    return rows.take(np.flatnonzero(~is_stray))


def _periods(days: Array, dates_end_periods: bool) -> tuple[Array, Array, str]:
    """For the distinct days: each one's first day and length, and the name of such a period."""
    dates = pd.DatetimeIndex(as_dates(days))
    steps = np.diff(days)
    day_of_month = dates.day.to_numpy()
    lengths = dates.days_in_month.to_numpy()
    if steps.min() > 28 - _DAYS_OF_A_WEEKEND and (
        (day_of_month > lengths - _DAYS_OF_A_WEEKEND).all()
        or (day_of_month <= _DAYS_OF_A_WEEKEND).all()
    ):
        return days - day_of_month + 1, lengths, "a month"
    if not (steps % 7).any() and (step := int(np.gcd.reduce(steps))) <= 28:
        return days - (step - 1) * dates_end_periods, np.full(len(days), step), f"{step} days"
    if dates.day.nunique() == 1:
        return days, lengths, "a month"
    return days, np.ones(len(days), int), ""


def in_periods(rows: DatedRows) -> DatedRows:
    """The `rows`, where dates that are all a week or a month apart stand for such periods."""
    is_dated = rows.days > 0
    days, seen, positions = np.unique(rows.days[is_dated], return_index=True, return_inverse=True)
    stated = rows.lengths[is_dated][seen]
    if ((stated > 1).any() and (stated == 1).any()) or (np.diff(days) < stated[:-1]).any():
        raise TableError("mixes days with weeks or months; give one kind of period")
    if (stated > 1).any() or len(days) < _FEWEST_DATES_FOR_A_RHYTHM:
        return rows
    first, lengths, period = _periods(days, rows.dates_end_periods)
    if not period:
        return rows
    note(f"the sales' dates are {period} apart, so each quantity is taken as the total of {period}")
    rows = replace(rows, days=rows.days.copy(), lengths=rows.lengths.copy())
    rows.days[is_dated] = first[positions]
    rows.lengths[is_dated] = lengths[positions]
    return rows


def usual_if_partial(days: Array, totals: Array) -> float:
    """The usual sales of the last of some open `days`, if its entry in `totals` is far below them.

    Otherwise 0. An export that is made during the day has only a part of it.
    """
    is_recent = (days >= days[-1] - _DAYS_COMPARED) & (days < days[-1])
    if np.count_nonzero(is_recent) < _FEWEST_DAYS_COMPARED:
        return 0.0
    earlier = pd.Series(totals[is_recent], days[is_recent] % 7)
    by_weekday = earlier.groupby(level=0)
    has_pattern = by_weekday.size().get(days[-1] % 7, 0) > 2
    usual = float(by_weekday.median()[days[-1] % 7] if has_pattern else earlier.median())
    ratios = earlier / (by_weekday.transform("median") if has_pattern else usual)
    lowest = min(_PARTIAL_SHARE, 1 - _PARTIAL_DEVIATIONS * float(ratios.std()))
    # However much the days vary, one with under a quarter of the least of them stands out.
    is_partial = totals[-1] < max(lowest * usual, earlier.min() / 4)
    return usual if is_partial else 0.0
