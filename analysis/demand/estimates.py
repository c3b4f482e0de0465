"""Each item's demand from its sales: as a table of rates, and as a dated forecast."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from perishlot.analysis.demand.forecast import FEWEST_DAYS, FEWEST_PERIODS, fitted
from perishlot.data.display import first_few
from perishlot.data.sheet import note
from perishlot.data.tables.dated.locations import shown_keys
from perishlot.data.tables.dated.sales_history import History, Sales
from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.values.dates import WEEKDAYS, as_dates, iso, weekdays
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.scenarios import is_set, repeated

SOLD_OUT = "sales understate demand on the days when an item was sold out"
NOT_SOLD = "is not in the sales table"
_STALE_DAYS = 28
# Holidays close a shop on fewer of its days than this.
_ODD_CLOSURES = 0.15


@dataclass(frozen=True)
class Demand:
    """By item: its `week` and `sd` as in `Forecaster`, which are NaN if it has no forecast.

    `reasons` say why an item's status is not `fitted`. `last_sale` is an ordinal.
    """

    week: Array
    sd: Array
    open_weekdays: Array
    periods: Array
    last_sale: Array
    statuses: Array
    reasons: Array

    def on(self, start: int, days: int) -> Array:
        """By item and day, for some `days` from a `start`."""
        return self.week[:, weekdays(start + np.arange(days))]


def _summary(history: History, open_weekdays: Array) -> str:
    if not len(history.first):
        return "there are no sales before the start"
    span = np.arange(history.first[0], history.end)
    parts = [f"the sales run from {iso(span[0])} to {iso(span[-1])}"]
    days = zip(WEEKDAYS, open_weekdays, strict=True)
    if closed := [f"{day.title()}s" for day, is_open in days if not is_open]:
        parts.append(f"{' and '.join(closed)} have none, so the shop is taken to be closed then")
    usual = span[open_weekdays[weekdays(span)] & (span <= history.first[-1])]
    if history.is_daily and (odd := np.count_nonzero(~np.isin(usual, history.first))):
        parts.append(f"{odd:,} {'other ' * bool(closed)}days with no sales at all count as closed")
        if odd > _ODD_CLOSURES * len(usual):
            parts.append("if the shop was open then, demand is overstated: add its other items")
    return "; ".join(parts)


def _today(sales: Sales, start: int | None) -> int:
    """The day up to which an item's time without a sale is counted."""
    if start is not None and start < sales.end:
        note(f"the sales from {iso(start)} on are not used, as the forecast starts then")
    if start is not None and start - sales.end > _STALE_DAYS:
        note(f"the sales end {start - sales.end:,} days before the start, so they may be stale")
        return sales.end
    return sales.end if start is None else start


def demand_from(sales: Sales, start: int | None = None) -> Demand:
    """The forecast from the `sales`, or with a `start` from only those before it."""
    count = len(sales.is_listed)
    today = _today(sales, start)
    summaries = defaultdict(list)
    week = np.zeros((count, 7))
    sd = np.zeros(count)
    open_weekdays = np.ones((count, 7), bool)
    periods, last_sale = np.zeros((2, count), int)
    statuses = repeated("fitted", count)
    reasons = repeated("", count)
    for history in sales.histories:
        history = history.before(today) if today < history.end else history
        forecaster = fitted(history)
        items = history.items
        summaries[_summary(history, forecaster.open_weekdays)].append(history.location)
        week[items] = forecaster.week()
        sd[items] = forecaster.error()
        open_weekdays[items] = forecaster.open_weekdays
        periods[items] = forecaster.periods
        last_sale[items] = forecaster.activity.last_sale
        fewest, unit = (
            (FEWEST_DAYS, "open days") if history.is_daily else (FEWEST_PERIODS, "periods")
        )
        for item in items[forecaster.periods < fewest].tolist():
            known = f"has {periods[item]} {unit} from its first sale on"
            statuses[item] = "insufficient"
            reasons[item] = f"{known}, and a forecast needs {fewest}"
        for item in items[forecaster.activity.is_inactive(today)].tolist():
            statuses[item] = "inactive"
            reasons[item] = f"has not sold since {iso(last_sale[item])}"
    reasons[~sales.is_listed] = NOT_SOLD
    for item, problem in sales.problems.items():
        statuses[item], reasons[item] = "invalid", problem
    lines = [
        f"{first_few(places)}: {text}" if any(places) else text
        for text, places in summaries.items()
    ]
    for line in [*lines[:-1], f"{lines[-1]}; {SOLD_OUT}"]:
        note(line)
    week[statuses == "inactive"] = 0
    sd[statuses == "inactive"] = 0
    is_unknown = np.isin(statuses, ("insufficient", "invalid"))
    week[is_unknown], sd[is_unknown] = np.nan, np.nan
    return Demand(week, sd, open_weekdays, periods, last_sale, statuses, reasons)


def demand_table(items: ItemKeys, demand: Demand) -> pd.DataFrame:
    """A row for each of the `items`, with the rates of its `demand`."""
    columns = {
        "name": items.names,
        "status": demand.statuses,
        "demand_rate": demand.week.sum(axis=1) / demand.open_weekdays.sum(axis=1).clip(1),
        "demand_sd": demand.sd,
        "time_unit": "day",
    }
    if not demand.open_weekdays.all():
        columns["per_calendar_day"] = demand.week.mean(axis=1)
    columns |= {"periods": demand.periods, "message": demand.reasons}
    return pd.DataFrame(columns | shown_keys(items))


def forecast_table(items: ItemKeys, demand: Demand, start: int, days: int) -> pd.DataFrame:
    """The `demand` of the `items` that have one, on each of some `days` from a `start`."""
    known = is_set(demand.sd)
    columns = {
        "name": items.names[known].repeat(days),
        "date": np.tile(as_dates(start + np.arange(days)), known.sum()),
        "quantity": demand.on(start, days)[known].ravel(),
    }
    keys = {header: column[known].repeat(days) for header, column in shown_keys(items).items()}
    return pd.DataFrame(columns | keys)
