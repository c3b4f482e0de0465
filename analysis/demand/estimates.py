"""Each item's demand from its sales: as a table of rates, and as a dated forecast."""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np
import pandas as pd

from perishlot.analysis.demand.forecast import FEWEST_PERIODS, Forecast, Forecaster, fitted
from perishlot.analysis.demand.weekdays import FEWEST_DAYS
from perishlot.data.display import first_few, readable
from perishlot.data.sheet import note
from perishlot.data.tables.dated.events import CLOSURE, HOLIDAY, OPENING
from perishlot.data.tables.dated.locations import shown_keys, titles_of
from perishlot.data.tables.dated.sales_history import History, Sales
from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.values.dates import WEEKDAYS, as_dates, iso, weekdays
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.random_demand import quantile
from perishlot.formulations.inputs.scenarios import is_set, repeated

SOLD_OUT = "sales understate demand on the days when an item was sold out"
_FLAG_THEM = "unless a column out_of_stock flags them"
_OVERSTATED = "if the shop was open then, demand is overstated: add its other items"
NOT_SOLD = "is not in the sales table"
_STALE_DAYS = 28
_RECENT_DAYS = 7
# Holidays close a shop on fewer of its days than this.
_ODD_CLOSURES = 0.15


@dataclass(frozen=True)
class Demand:
    """The fitted demand of some items.

    By item, `week` is a usual week and `sd` is that of its open days. Both are NaN without a
    forecast. `reasons` say why an item's status is not `fitted`. `last_sale` is an ordinal.
    """

    week: Array
    sd: Array
    open_weekdays: Array
    periods: Array
    last_sale: Array
    statuses: Array
    reasons: Array
    forecaster: Forecaster
    sales: Sales

    def on(self, start: int, days: int) -> Forecast:
        """The estimate for some `days` from a `start`."""
        _note_new_events(self.sales, start, days)
        _note_events_while_closed(self.sales, self.forecaster, start, days)
        is_fitted = (self.statuses == "fitted")[:, None]
        otherwise = 0 * self.sd[:, None]
        forecast = self.forecaster.predict(start, days)
        return Forecast(*(np.where(is_fitted, part, otherwise) for part in forecast))


def _note_new_events(sales: Sales, start: int, days: int) -> None:
    calendar = sales.calendar
    history = range(sales.first_day, sales.end) if sales.histories[0].is_daily else ()
    known = {CLOSURE, OPENING, *(event.family for day in history for event in calendar.on(day))}
    if new := {
        event.family: None
        for day in range(start, start + days)
        for event in calendar.on(day)
        if event.family not in known and event not in calendar.uplifts.get(day, ())
    }:
        note(
            f"{first_few(list(new))}: no daily sales have such an event, so its effect is not "
            "known, and it only widens the forecast"
        )


def _note_events_while_closed(sales: Sales, forecaster: Forecaster, start: int, days: int) -> None:
    """Warns of one-day events that fall on a day when the shop is usually closed."""
    calendar, missed = sales.calendar, []
    for day in range(start, start + days):
        others = {*calendar.on(day - 1), *calendar.on(day + 1)}
        for event, items in calendar.on(day).items():
            if event not in others and event.family != CLOSURE and HOLIDAY not in event.family:
                is_closed = ~forecaster.opening.on(np.array([day]))[:, 0]
                if (items & is_closed & ~calendar.has(CLOSURE, day)).any():
                    missed.append(f"{event.family} on {iso(day)}")
    if missed:
        note(
            f"{first_few(missed)}: the shop is usually closed then, so no demand is forecast; if "
            f"it opens, add an event named {OPENING} on that day"
        )


def _note_unusual_days(forecaster: Forecaster, titles: Array, statuses: Array, end: int) -> None:
    """Names the odd days and the gaps of the fitted items, in sales that run up to their `end`."""
    entries = [each for each in forecaster.states.unusual() if statuses[each.item] == "fitted"]
    gaps = [each for each in entries if not each.daily_sales and each.last_day > each.first_day]
    odd = [each for each in entries if each.daily_sales or each.last_day == each.first_day]
    if spans := [
        f"{titles[item]} from {iso(first)} to {iso(last)}" for item, first, last, _ in gaps
    ]:
        note(
            "taken as sold out, as the gap is far too long for its usual sales: "
            + first_few(spans),
            is_routine=end - gaps[0].last_day > _RECENT_DAYS,
        )
    if days := [
        f"{titles[item]} on {iso(first)} ({readable(daily_sales * (last + 1 - first))} sold)"
        for item, first, last, daily_sales in odd
    ]:
        note(
            f"left out of the forecast, as far from the item's usual sales: {first_few(days)}",
            is_routine=end - odd[0].last_day > _RECENT_DAYS,
        )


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
            parts.append(_OVERSTATED)
    return "; ".join(parts)


def _today(sales: Sales, start: int | None) -> int:
    """The day up to which an item's time without a sale is counted."""
    if start is not None and start < sales.end:
        note(f"the sales from {iso(start)} on are not used, as the forecast starts then")
    if start is not None and start - sales.end > _STALE_DAYS:
        note(f"the sales end {start - sales.end:,} days before the start, so they may be stale")
        return sales.end
    return sales.end if start is None else start


def demand_from(sales: Sales, items: ItemKeys, start: int | None = None) -> Demand:
    """The forecast from the `sales` of some `items`, or with a `start` from those before it."""
    count = len(sales.is_listed)
    today = _today(sales, start)
    sales = sales.before(today) if today < sales.end else sales
    forecaster = fitted(sales)
    week, daily_sd, _ = forecaster.usual_week(start or today)
    open_weekdays = forecaster.opening.weekdays()
    sd = np.sqrt((daily_sd**2).sum(axis=1) / open_weekdays.sum(axis=1).clip(1))
    periods, last_sale = forecaster.periods, forecaster.activity.last_sale
    summaries = defaultdict(list)
    statuses = repeated("fitted", count)
    reasons = repeated("", count)
    for history in sales.histories:
        its_weekdays = np.asarray(open_weekdays[history.items].all(axis=0))
        summaries[_summary(history, its_weekdays)].append(history.location)
        fewest, unit = (
            (FEWEST_DAYS, "open days") if history.is_daily else (FEWEST_PERIODS, "periods")
        )
        for item in history.items[periods[history.items] < fewest].tolist():
            known = f"has {periods[item]} {unit} from its first sale on"
            statuses[item] = "insufficient"
            reasons[item] = f"{known}, and a forecast needs {fewest}"
    for item in np.flatnonzero(forecaster.activity.is_inactive(today)).tolist():
        statuses[item] = "inactive"
        reasons[item] = f"has not sold since {iso(last_sale[item])}"
    reasons[~sales.is_listed] = NOT_SOLD
    for item, problem in sales.problems.items():
        statuses[item], reasons[item] = "invalid", problem
    lines = [
        f"{first_few(places)}: {text}" if any(places) else text
        for text, places in summaries.items()
    ]
    if not any(history.is_sold_out.any() for history in sales.histories):
        lines[-1] += f"; {SOLD_OUT}, {_FLAG_THEM}"
    for line in lines:
        note(line, is_routine=_OVERSTATED not in line)
    _note_unusual_days(forecaster, titles_of(items), statuses, sales.end)
    week[statuses == "inactive"] = 0
    sd[statuses == "inactive"] = 0
    is_unknown = np.isin(statuses, ("insufficient", "invalid"))
    week[is_unknown], sd[is_unknown] = np.nan, np.nan
    return Demand(week, sd, open_weekdays, periods, last_sale, statuses, reasons, forecaster, sales)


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


def forecast_table(
    items: ItemKeys, demand: Demand, start: int, days: int, level: float | None
) -> pd.DataFrame:
    """The `demand` of the `items` that have one, on each of some `days` from a `start`.

    With a `level`, it also has that quantile.
    """
    known = is_set(demand.sd)
    forecast = demand.on(start, days)
    mean, sd = forecast.mean[known], forecast.sd_ahead[known]
    columns = {
        "name": items.names[known].repeat(days),
        "date": np.tile(as_dates(start + np.arange(days)), known.sum()),
        "quantity": mean.ravel(),
        **{header: column[known].repeat(days) for header, column in shown_keys(items).items()},
        "demand_sd": sd.ravel(),
    }
    if level is not None:
        is_counted = demand.sales.in_whole_units[known, None] & demand.sales.histories[0].is_daily
        quantiles = quantile(level, mean, sd**2, is_counted)
        columns["quantile"] = np.where(is_counted, np.round(quantiles), quantiles).ravel()
    return pd.DataFrame(columns)
