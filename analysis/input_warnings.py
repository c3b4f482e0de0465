"""Input that is legal, but probably a mistake.

A warning changes a row's message, not its status.
"""

import datetime
import re
import warnings
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from perishlot.data.display import first_few
from perishlot.data.sheet import SlipWarning
from perishlot.data.tables.scenario_files import LIKE_TOTALS, TOTAL
from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.definitions.declarations import DAYS_IN
from perishlot.formulations.inputs.scenarios import Scenarios, is_set
from perishlot.formulations.models import DEFAULT_MODEL
from perishlot.solvers.core.grouping import taken
from perishlot.solvers.tables.results import ANSWERED, UNSOLVED, Results

_YEAR = DAYS_IN["year"]
# The most that is plausible in a year. Keeping perishables may cost a percent of their value a day.
_HIGHEST_RATES = {"interest_charged_rate": 1.0, "interest_earned_rate": 1.0, "holding_rate": 4.0}
# From a tenth, a rate for a day, a week or a month was probably meant for a year.
_LIKE_A_YEARLY_RATE = 0.1
_MANY_CYCLES = 12
_LONGEST_CREDIT_DAYS = 2 * _YEAR
_DATE = re.compile(r"\d{4}-\d\d(-\d\d.*)?|\d{1,4}([/.-])\w{1,9}\2\d{1,4}( .*)?|\d\d? \w{3,9} \d{4}")
_DATES_SAMPLED = 20
# A safety stock that lasts less than this share of the goods' life adds little to their age.
_NOTICEABLE_COVER = 0.25
NO_SPREAD = "service_level has no effect without demand_sd, which --sales can give"
OUTLASTS = (
    "the safety stock would outlast the goods, so much of it will be wasted; lower the "
    "service_level or the lead_time"
)

# The rows, what is said of them all, and the figure to add for each.
RowWarning = tuple[Array, str, Array | None]


def _times(items: Scenarios, best: Columns) -> Iterator[RowWarning]:
    days = items.unit_days()
    known = is_set(days)
    for name, highest in _HIGHEST_RATES.items():
        rate = items.column(name)
        is_odd = (rate * _YEAR / days > highest) | ((days < _YEAR) & (rate >= _LIKE_A_YEARLY_RATE))
        cure = "is probably a slip; 12% a year is written 12%/year"
        yield is_odd, f"{name} of {{:,.0f}}% a year {cure}", 100 * rate * _YEAR / days
        cure = "is probably a slip; 12% is written 0.12 or 12%"
        yield ~known & (rate > 1), f"{name} of {{:,.0f}}% per unit time {cure}", 100 * rate
    lead = items.column("lead_time")
    cycles = lead / best["T"]
    is_long = (cycles > _MANY_CYCLES) & ~(lead * days < _YEAR / 2)
    yield (
        is_long | ((lead * days >= _YEAR) & (cycles > 2)),
        "lead_time is {:,.0f} cycles, so it is probably in another unit than demand, as other "
        "durations may be; write it like 5 days",
        cycles,
    )
    credit = items.column("credit_period") * days
    yield (
        credit > _LONGEST_CREDIT_DAYS,
        "credit_period of {:,.3g} years is probably in another unit; write it like 30 days",
        credit / _YEAR,
    )


def _money(items: Scenarios, best: Columns) -> Iterator[RowWarning]:
    model = items.catalogue.models[items.models[0]]
    column = items.column
    for_profit = best["goal"] == "profit"
    cost = column("unit_cost")
    if "unit_cost" in model.inputs and not model.is_users:
        wasted_free = (column("deterioration_rate") > 0) & np.isnan(column("deterioration_cost"))
        needs_cost = (column("holding_rate") > 0) | (column("interest_charged_rate") > 0)
        needs_cost |= for_profit | (wasted_free & is_set(cost).any())
        yield np.isnan(cost) & needs_cost, "unit_cost is blank, which makes the goods free", None
    chosen = best.get(CHOSEN + "price", np.full(len(items), np.nan))
    price = column("price")
    paid = np.fmin(cost, best["unit_cost_paid"])
    is_below = np.isnan(chosen) & (price > 0) & (price < paid)
    yield is_below, "the price is below the unit cost, so each sale loses money", None
    loses = for_profit & (best["cost"] > 0) & np.isnan(chosen) & ~is_below
    yield loses, "even the best policy loses money", None
    if model.name == DEFAULT_MODEL.name:
        # In the first-order condition, the margin on the growth then outweighs the ordering cost.
        pull = (price - np.nan_to_num(paid)) * column("demand_slope") * best["T"] ** 2 / 2
        is_trend = (column("demand_rate") > 0) & np.isnan(column("plateau_start"))
        is_trend &= (column("demand_slope") > 0) & np.isnan(column("cycle_length"))
        is_trend &= np.isnan(items.given.get("horizon", np.nan))
        yield (
            for_profit & is_trend & (pull > column("ordering_cost")),
            "demand_slope makes this order much larger only because demand restarts with each "
            "cycle; for a trend over the calendar, set a horizon, or use `perishlot plan --demand`",
            None,
        )


def _service(items: Scenarios, best: Columns) -> Iterator[RowWarning]:
    column = items.column
    asks = is_set(items.column("service_level"))
    has_sd = is_set(column("demand_sd"))
    yield asks & ~has_sd, NO_SPREAD, None
    yield (
        asks & has_sd & np.isnan(column("lead_time")),
        "with no lead_time, the safety stock covers no wait for a delivery",
        None,
    )
    shape = np.nan_to_num(column("deterioration_shape"), nan=1.0)
    half_life = (np.log(2) / column("deterioration_rate")) ** (1 / shape)
    life = np.fmin(column("shelf_life"), half_life + np.nan_to_num(column("fresh_period")))
    cover = best.get("safety_stock", np.nan) * best["T"] / best["sold"]
    # Sold oldest first, each unit waits for the safety stock and then for its own order.
    yield (cover > _NOTICEABLE_COVER * life) & (cover + best["T"] > life), OUTLASTS, None


def _is_total(items: Scenarios) -> bool:
    if len(items) > 1 and TOTAL.fullmatch(items.names[-1]):
        return True
    sums = {
        name: np.isclose(np.nansum(column[:-1]), column[-1], rtol=1e-3, atol=0)
        for name, column in items.given.items()
        if column.dtype != object and len(column) > 2 and column[-1] > 0
    }
    is_unnamed = [items.names[k] == f"{items.place_word} {items.places[k]}" for k in (0, -1)]
    stands_out = is_unnamed == [False, True] and sums.get("demand_rate", False)
    return bool(stands_out or (len(sums) > 2 and all(sums.values())))


def _is_date(cell: object) -> bool:
    return isinstance(cell, datetime.date) or bool(_DATE.fullmatch(str(cell).strip()))


def _whole_table(items: Scenarios) -> Iterator[RowWarning]:
    is_last = np.arange(len(items)) == len(items) - 1
    yield is_last & _is_total(items), LIKE_TOTALS, None
    for column in items.extras.values():
        if all(map(_is_date, column[:_DATES_SAMPLED])):
            import pandas as pd

            dates = pd.Series(column).groupby(items.names).transform("nunique").to_numpy()
            if np.mean(dates > 1) > 0.5:
                yield (
                    dates > 1,
                    "the name repeats beside dates, so this looks like a sales history; each row "
                    "counts as an item, so pass it to `perishlot demand` or --sales",
                    None,
                )
                return


@np.errstate(all="ignore")
def input_warnings(items: Scenarios) -> Iterator[tuple[int, str]]:
    """By row of the `items`, the warnings that need no solved cycle."""
    unsolved = {"T": np.full(len(items), np.nan)}
    if items:
        for rows, kind, figures in (*_times(items, unsolved), *_whole_table(items)):
            for row in np.flatnonzero(rows).tolist():
                yield row, kind if figures is None else kind.format(figures[row])


@np.errstate(all="ignore")
def with_warnings(results: Results) -> Results:
    """The `results` with each warning in its row's message, and in `warning_texts`."""
    scenarios, best = results.scenarios, results.best
    if not len(scenarios):
        return results
    policy = {name: best[name] for name in best if name.startswith(CHOSEN)}
    answered = np.isin(best["status"], ANSWERED)
    figures = ("T", "cost", "unit_cost_paid", "sold", "safety_stock")
    policy |= {n: np.where(answered, best[n], np.nan) for n in figures if n in best}
    all_warnings = [(np.arange(len(scenarios)), warning) for warning in _whole_table(scenarios)]
    for index in scenarios.by_model(~np.isin(best["status"], UNSOLVED)):
        items = scenarios.take(index)
        theirs = taken(policy | {"goal": best["goal"]}, index)
        all_warnings += [
            (index, warning)
            for kind in (_times, _money, _service)
            for warning in kind(items, theirs)
        ]
    warning_texts: dict[str, dict[int, str]] = defaultdict(dict)
    messages = best["message"].copy()
    for index, (rows, kind, shown) in all_warnings:
        for position in np.flatnonzero(rows).tolist():
            row = int(index[position])
            text = kind if shown is None else kind.format(shown[position])
            warning_texts[kind][row] = text
            messages[row] = "; ".join(filter(None, (messages[row], f"warning: {text}")))
    return replace(results, best=best | {"message": messages}, warning_texts=dict(warning_texts))


def issue_warnings(results: Results) -> None:
    """One warning for each kind, in the words of its first row."""
    for texts in results.warning_texts.values():
        names = results.scenarios.names[list(texts)]
        (first, *others) = texts.values()
        which = "" if set(others) <= {first} else f" (figures of {names[0]})"
        warnings.warn(
            f"{first_few(list(dict.fromkeys(names)))}: {first}{which}", SlipWarning, stacklevel=3
        )
