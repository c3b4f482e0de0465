"""The rows of the demand and stock tables, gathered for each item of a plan."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np

from perishlot.data.display import first_few
from perishlot.data.headers.column_contents import says
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.dated.order_statuses import are_on_order
from perishlot.data.tables.dated.quantities import DatedRows
from perishlot.data.tables.joins import cannot_tell, join
from perishlot.data.tables.plan.items import PlanItems
from perishlot.data.values.cells import as_text
from perishlot.data.values.dates import NEVER, iso
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.conversion import StockRow
from perishlot.formulations.dated.lots import Origin

_LOT_NUMBER = r"^(lot|batch|charge)( (no|nr|number|id|code|name))?$"


def rows_and_items(
    items: PlanItems, rows: DatedRows, kind: str, strays: list[str]
) -> tuple[Array, Array]:
    """The good `rows` of a `kind` of table, and the position of each among the `items`.

    A bad row leaves its item out, or joins the `strays` if it has none.
    """
    joined, owners, ambiguous = join(items.keys, rows.keys, kind)
    items.is_listed[owners] = True
    for item, row in ambiguous.items():
        items.problems[item].append(cannot_tell(rows.place(row)))
    is_bad = rows.problems[joined] != ""
    for row, item in zip(joined[is_bad].tolist(), owners[is_bad].tolist(), strict=True):
        items.problems[item].append(rows.problems[row])
    strays += filter(None, np.delete(rows.problems, joined))
    return joined[~is_bad], owners[~is_bad]


def demand_by_item(
    items: PlanItems, rows: DatedRows, start: int, days: int, strays: list[str]
) -> dict[int, Array]:
    """For the `items` that the `rows` name, their demand on the plan's `days` from its `start`.

    It is NaN before and after the table's dates, and a period's demand is spread evenly. The items
    get any `demand_sd` as their deviations. Bad rows of no item join the `strays`.
    """
    (good, owners) = rows_and_items(items, rows, "demand", strays)
    is_dated = rows.days > 0
    if not is_dated.any():
        return {}
    first = rows.days[is_dated].min()
    last = (rows.days + rows.lengths).max() - 1
    if first >= start + days or last < start:
        raise TableError(
            f"the demand runs from {iso(first)} to {iso(last)}, and the plan from {iso(start)} to "
            f"{iso(start + days - 1)}; give the first day with --start (start= in Python)"
        )
    demand = np.zeros((len(items.scenarios), days))
    rows = rows.take(good)
    variance = np.zeros(demand.shape)
    has_row = np.zeros(demand.shape, bool)
    for step in range(rows.lengths.max(initial=0)):
        day = rows.days + step - start
        within = (step < rows.lengths) & (day >= 0) & (day < days)
        cells = (owners[within], day[within])
        np.add.at(demand, cells, rows.quantities[within] / rows.lengths[within])
        np.add.at(variance, cells, rows.deviations[within] ** 2 / rows.lengths[within])
        has_row[cells] = True
    dates = start + np.arange(days)
    listed = np.unique(owners)
    is_outside = (dates < first) | (dates > last)
    if is_outside.any():
        note(
            f"the demand table runs from {iso(first)} to {iso(last)}; on the plan's other "
            f"{is_outside.sum()} days, demand is demand_rate, or 0 without one"
        )
    if len(gaps := listed[~has_row[listed][:, ~is_outside].all(axis=1)]):
        names = first_few(list(items.scenarios.names[gaps]))
        note(f"{names}: some days have no row in the demand table, so their demand is 0")
    demand[:, is_outside] = variance[:, is_outside] = np.nan
    for item in np.unique(owners[~np.isnan(rows.deviations)]).tolist():
        items.deviations[item] = np.sqrt(variance[item])
    return {item: demand[item] for item in listed.tolist()}


def last_day_on_sale(expiry: int, days_off_sale: float, start: int) -> float | None:
    """The last day on sale, from the `start`, of a lot with so many `days_off_sale`.

    Its `expiry` is an ordinal, or 0 if it is not known, which gives None.
    """
    if not expiry:
        return None
    return math.inf if expiry == NEVER else int(expiry) - int(days_off_sale) - start


def lots_in(
    items: PlanItems,
    rows: DatedRows,
    kind: str,
    origins: Array,
    start: int,
    days: int,
    strays: list[str],
) -> Iterator[tuple[int, StockRow]]:
    """Each of the `rows` of a `kind` of table as a lot, after its position among the `items`.

    `origins` are by row. The plan has some `days` from a `start`. Bad rows of no item join the
    `strays`.
    """
    good, owners = rows_and_items(items, rows, kind, strays)
    labels = next((cells for name, cells in rows.own.items() if says(name, _LOT_NUMBER)), None)
    days_off_sale = items.days_off_sale()
    for row, item in zip(good.tolist(), owners.tolist(), strict=True):
        last_day = last_day_on_sale(rows.last_days[row], days_off_sale[item], start)
        if removal := int(rows.removal_days[row]):
            last_day = min(removal, int(rows.last_days[row]) or NEVER) - start
        lot = StockRow(
            quantity=float(rows.quantities[row]),
            arrival=int(rows.days[row]) - start if rows.days[row] else None,
            last_day=last_day,
            origin=Origin(origins[row]),
            label="" if labels is None else as_text(labels[row]),
        )
        yield item, lot
    for is_noted, remark in (
        (rows.days >= start + days, "the lot arrives after the plan's last day, so is not counted"),
        (
            (rows.days == 0) & (origins > Origin.STOCK),
            "the line has no date, so it is expected with the next delivery",
        ),
    ):
        if places := [rows.place(row) for row in np.unique(good[is_noted[good]])]:
            note(f"{first_few(places)}: {remark}")


def stock_by_item(
    items: PlanItems, rows: DatedRows | None, start: int, days: int, strays: list[str]
) -> defaultdict[int, list[StockRow]]:
    """The lots of the `items`, from the `rows` and `on_hand`, for some `days` from a `start`.

    Bad rows of no item join the `strays`.
    """
    stock = defaultdict(list)
    if rows is not None:
        origins = np.where(rows.days >= start, Origin.EXPECTED, Origin.STOCK)
        origins[are_on_order(rows.own, len(origins))] = Origin.ORDERED
        for item, lot in lots_in(items, rows, "stock", origins, start, days, strays):
            stock[item].append(lot)
    on_hand = np.flatnonzero(items.values["on_hand"] > 0).tolist()
    if twice := [item for item in on_hand if item in stock]:
        names = first_few(list(items.scenarios.names[twice]))
        note(f"{names}: on_hand and the rows of the stock table both count")
    days_off_sale = items.days_off_sale()
    for item in on_hand:
        last_day = last_day_on_sale(items.values["expiry_date"][item], days_off_sale[item], start)
        stock[item].append(StockRow(float(items.values["on_hand"][item]), None, last_day))
    return stock
