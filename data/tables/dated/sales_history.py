"""Till lines or totals, added up for each item and each period in which its location was open."""

from __future__ import annotations

from collections import defaultdict
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
import pandas as pd

from perishlot.data.display import first_few, readable
from perishlot.data.files.sources import ReadOptions, errors_named_after
from perishlot.data.sheet import MOST_CELLS, TableError, note
from perishlot.data.tables.dated.events import Calendar, Happenings
from perishlot.data.tables.dated.locations import at_each_location, locations_in
from perishlot.data.tables.dated.product_groups import GROUP, group_column, numbered_groups
from perishlot.data.tables.dated.quantities import DatedRows, Sources, read_dated
from perishlot.data.tables.dated.sales_marks import EMPTY_SHELF, SOLD_OUT
from perishlot.data.tables.dated.sales_periods import (
    in_periods,
    usual_if_partial,
    without_stray_dates,
)
from perishlot.data.tables.dated.stray_quantities import without_stray_quantities
from perishlot.data.tables.joins import cannot_tell, distinct_keys, join
from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.tables.names import code_key, name_key
from perishlot.data.values.dates import iso, weekdays
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.inputs.scenarios import repeated

# Where fewer units than this are expected, chance gives none more often than once in 1,000 times.
_FEW_SALES = 7
_YEAR = 364


@dataclass(frozen=True)
class History:
    """The sales of one `location`. `sold` and `is_sold_out` are by its `items` and open periods.

    Each period has its `first` day and its `lengths` in days. `end` is the day after the last date
    of any location.
    """

    location: str
    items: Array
    first: Array
    lengths: Array
    sold: Array
    is_sold_out: Array
    end: int
    is_daily: bool

    def before(self, day: int) -> History:
        """The same without the periods that reach this `day`."""
        kept = self.first + self.lengths <= day
        first = self.first[kept]
        lengths = self.lengths[kept]
        sold, is_sold_out = self.sold[:, kept], self.is_sold_out[:, kept]
        return replace(
            self, first=first, lengths=lengths, sold=sold, is_sold_out=is_sold_out, end=day
        )


@dataclass(frozen=True)
class Sales:
    """The sales of some items, with one of the `histories` for each location.

    `problems` has the reason for each item with a bad row. An item's sales are `in_whole_units` if
    each of its lines is. The `calendar` has the items' events, past and future, and `groups`
    numbers their product groups.
    """

    histories: list[History]
    is_listed: Array
    in_whole_units: Array
    problems: dict[int, str]
    calendar: Calendar
    groups: Array

    def before(self, day: int) -> Sales:
        """The sales before this `day`. Later events are known ahead, so they stay."""
        return replace(self, histories=[history.before(day) for history in self.histories])

    @property
    def first_day(self) -> int:
        days = (int(history.first[0]) for history in self.histories if len(history.first))
        return min(days, default=self.end - 1)

    @property
    def end(self) -> int:
        return self.histories[0].end


def read_sales(sources: Sources, options: ReadOptions) -> DatedRows:
    """The lines of all `sources`, read with the `options`, each with the period that it is for."""
    rows = read_dated(sources, options, "sales")
    is_one = isinstance(sources, list | tuple) and len(sources) == 1
    with errors_named_after(sources[0] if is_one else sources):  # type: ignore[index]
        if not len(rows.days):
            raise TableError("has no sales: there are no rows under its header")
        if (rows.problems != "").all():
            raise TableError(f"has no row that can be used; {first_few(list(rows.problems))}")
        rows = without_stray_quantities(in_periods(without_stray_dates(rows)))
        is_good = rows.problems == ""
        if not (rows.quantities[is_good] > 0).any():
            days = rows.days[is_good]
            raise TableError(f"has no sales from {iso(days.min())} to {iso(days.max())}")
    if nameless := list(rows.problems[rows.keys.names == ""]):
        note(f"passed over {first_few(nameless)}")
    return rows


def _codes_of_one_item(keys: ItemKeys, spans: pd.DataFrame) -> dict[str, str]:
    """The latest name of each code, unless it has two names at once and so is not an item's."""
    lines = spans.assign(code=list(map(code_key, keys.code)), name=list(map(name_key, keys.names)))
    lines["spelled"] = keys.names
    by_name = lines[keys.code != ""].groupby(["code", "name"], sort=False)
    named = by_name.agg(first=("min", "min"), last=("max", "max"), spelled=("spelled", "first"))
    spans_by_code = defaultdict(list)
    for (code, _), first, last, spelled in named.sort_values("first", kind="stable").itertuples():
        spans_by_code[code].append((first, last, spelled))
    return {
        code: spans[-1][2]
        for code, spans in spans_by_code.items()
        if all(earlier[1] <= later[0] for earlier, later in pairwise(spans))
    }


def items_in(rows: DatedRows) -> ItemKeys:
    """The items that the `rows` of sales name, at each location that has them."""
    keys, positions = distinct_keys(rows.keys)
    spans = pd.Series(rows.days).groupby(positions).agg(["min", "max"])
    names = _codes_of_one_item(keys, spans)
    # A column called only `code` may number the lines, and then its values do not recur.
    if next(iter(keys.codes), "") == "code" and (spans["min"] == spans["max"]).mean() > 0.5:
        names = {}
    codes_of = defaultdict(set)
    spellings = dict[str, str]()
    for name, code in zip(keys.names, keys.code, strict=True):
        if code_key(code) in names:
            codes_of[name_key(name)].add(spellings.setdefault(code_key(code), code))
    items: dict[tuple[str, str, str], tuple[str, str, str]] = {}
    spelled_names: dict[str, str] = {}
    for name, code, location in zip(keys.names, keys.code, keys.locations, strict=True):
        if not code and len(its_codes := codes_of[name_key(name)]) == 1:
            (code,) = its_codes
        name = names.get(code_key(code), name)
        code = spellings.get(code_key(code), "")
        name = spelled_names.setdefault(name_key(name), name)
        if name:
            items.setdefault((name_key(name), code, code_key(location)), (name, code, location))
    item_names, codes, places = np.array(list(items.values()), object).reshape(-1, 3).T
    header = next(iter(keys.codes), "")
    own = ItemKeys(item_names, {header: codes} if names else {}, places)
    return at_each_location(own, locations_in([places]))[1]


def _open_without_sales(rows: DatedRows, listed: Array) -> Array:
    """The days among the `listed` rows whose sales of 0 may be chance, at the rate until then."""
    days, positions = np.unique(rows.days[listed], return_inverse=True)
    totals = np.bincount(positions, np.maximum(rows.quantities[listed], 0))
    earlier = pd.Series(totals).groupby(weekdays(days))
    mean = np.cumsum(totals) / np.arange(1, len(days) + 1)
    is_counted = np.logical_and.accumulate(totals % 1 == 0)
    is_usual_weekday = (earlier.cumsum() > 0) | ((earlier.cumcount() + 1) * mean < _FEW_SALES)
    runs = np.cumsum(totals > 0)
    missed = np.bincount(runs, mean * (totals == 0))[runs]
    return np.asarray(days[(totals == 0) & is_counted & (missed < _FEW_SALES) & is_usual_weekday])


def _quiet_periods(rows: DatedRows, is_here: Array, is_good: Array) -> Array:
    """One of the `rows` for each week or month in which a location may sell nothing by chance.

    A row counts if it `is_good`, and is that location's if it `is_here`.
    """
    good = np.flatnonzero(is_good)
    _, seen, periods = np.unique(rows.days[good], return_index=True, return_inverse=True)
    totals = np.bincount(periods, np.maximum(rows.quantities[good], 0) * is_here[good])
    periods_on_sale = np.cumsum(np.cumsum(totals) > 0)
    is_quiet = (totals == 0) & (np.cumsum(totals) < _FEW_SALES * periods_on_sale)
    return np.asarray(good[seen[is_quiet]])


def _history(
    rows: DatedRows, is_here: Array, lines: Array, owners: Array, items: Array, location: str
) -> History:
    """The sales history of one `location`, added up by item and open period.

    The `lines` of the rows belong to the `owners`, which are positions among the `items`.
    """
    is_good = rows.problems == ""
    end = int((rows.days + rows.lengths)[is_good].max())
    is_daily = bool((rows.lengths[is_good] == 1).all())
    marks = rows.own.get(SOLD_OUT, np.full(len(is_good), ""))
    is_sold_out = marks != ""
    is_open = (rows.quantities > 0) | (is_sold_out & (marks != EMPTY_SHELF))
    if is_daily and (is_here & is_good & ~is_open).any():
        is_open |= np.isin(rows.days, _open_without_sales(rows, np.flatnonzero(is_here & is_good)))
    is_open &= is_here
    if not is_daily:
        is_open[_quiet_periods(rows, is_here, is_good)] = True
    here = np.flatnonzero(is_good & is_open)
    first, seen, periods = np.unique(rows.days[here], return_index=True, return_inverse=True)
    lengths = rows.lengths[here][seen]
    totals = np.bincount(periods, rows.quantities[here])
    may_be_partial = is_daily and end - 1 in first[-1:] and totals[-1] > 0
    if may_be_partial and (usual := usual_if_partial(first, totals)):
        note(
            f"{location + ': ' if location else ''}the last day, {iso(end - 1)}, has sales of only "
            f"{readable(float(totals[-1]), 4)} against a usual {readable(usual, 4)}, so it is "
            "taken to be a part of a day, and is not used"
        )
        first, lengths = first[:-1], lengths[:-1]
    if len(items) * len(first) > MOST_CELLS:
        raise TableError(f"the sales have more than {MOST_CELLS:,} items × dates; split them")
    counts = is_good[lines] & np.isin(rows.days[lines], first)
    cells = owners[counts] * len(first) + np.searchsorted(first, rows.days[lines[counts]])
    sold = np.bincount(cells, rows.quantities[lines[counts]], len(items) * len(first))
    # Returns offset the sales of their own day, and no more.
    sold = np.maximum(sold.reshape(len(items), len(first)), 0)
    flagged = np.bincount(cells, is_sold_out[lines[counts]], sold.size).reshape(sold.shape) > 0
    return History(location, items, first, lengths, sold, flagged, end, is_daily)


def _groups(rows: DatedRows, lines: Array, owners: Array, own: Columns, count: int) -> Array:
    """For a `count` of items, the group in their `own` columns, or in their last `lines` of `rows`.

    The lines belong to the `owners`. An item without a group has an empty text.
    """
    groups = repeated("", count)
    if GROUP in rows.own:
        has_one = rows.own[GROUP][lines] != ""
        groups[owners[has_one]] = rows.own[GROUP][lines[has_one]]
    is_over_a_year = np.ptp(rows.days[rows.days > 0]) > _YEAR
    if is_over_a_year and (column := group_column(own)):
        groups = np.where(column[1] != "", column[1], groups)
    return groups


def sales_of(
    items: ItemKeys,
    rows: DatedRows,
    happenings: Happenings,
    own_columns: Columns | None = None,
) -> Sales:
    """The `rows` of sales, added up for the `items`, with their events and the `happenings`.

    Items from a table of their own come with the user's `own_columns`, which may have their groups.
    The names in the sales that are none of those items are then listed.
    """
    lines, owners, ambiguous = join(items, rows.keys, "" if own_columns is None else "sales")
    count = len(items.names)
    is_bad = rows.problems[lines] != ""
    problems = {item: cannot_tell(rows.place(row)) for item, row in ambiguous.items()}
    first_problems: dict[int, str] = {}
    for item, problem in zip(owners[is_bad].tolist(), rows.problems[lines[is_bad]], strict=True):
        first_problems.setdefault(item, problem)
    problems |= first_problems
    row_places, spelled = pd.factorize(rows.keys.locations)
    item_places = np.array([code_key(location) for location in items.locations], object)
    histories = []
    has_several = len(set(item_places)) > 1
    for place in dict.fromkeys(item_places) or [""]:
        its_items = np.flatnonzero(item_places == place)
        is_here = np.array([not place or code_key(text) in (place, "") for text in spelled])
        is_its_line = np.isin(owners, its_items)
        positions = np.searchsorted(its_items, owners[is_its_line])
        location = items.locations[its_items[0]] if has_several else ""
        histories.append(
            _history(rows, is_here[row_places], lines[is_its_line], positions, its_items, location)
        )
    fractions = np.bincount(owners, np.nan_to_num(rows.quantities[lines], posinf=0) % 1 > 0, count)
    calendar = happenings.calendar_for(items)
    good = lines[~is_bad]
    locations = pd.factorize(item_places)[0]
    for header, texts in rows.own.items():
        if header not in (SOLD_OUT, GROUP):
            calendar.add_lines(texts[good], rows.days[good], owners[~is_bad], locations)
    is_listed = np.bincount(owners, minlength=count) > 0
    groups = numbered_groups(items, _groups(rows, lines, owners, own_columns or {}, count))
    return Sales(histories, is_listed, fractions == 0, problems, calendar, groups)
