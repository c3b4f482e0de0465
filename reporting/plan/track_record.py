"""What the last days' sales tell a planner: sell-outs, forecasts that miss, and a stale export."""

from collections.abc import Iterator, Mapping

import numpy as np

from perishlot.analysis.demand.odd_days import demand_above
from perishlot.analysis.shop.stock_record import daily_sales
from perishlot.data.tables.dated.sales_history import History
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.data.values.dates import weekdays
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.goods import Goods
from perishlot.reporting.plan.problems import Problem, margin_of, waste_of

_WEEK = 7
# Goods that keep for a day are meant to sell out on some days, but not on this many of seven.
_MANY_DAYS = 5
# A week's sales miss their forecast if they are this many standard deviations from it.
_FAR_OFF = 3
_STALE_DAYS = 3


def last_weeks_sales(plan_inputs: PlanInputs) -> Array:
    """By item of the `plan_inputs`, its sales in the seven days before the start, or NaN."""
    week = range(plan_inputs.start - _WEEK, plan_inputs.start)
    sold = daily_sales(plan_inputs.sales, len(plan_inputs.items.scenarios), week)
    return np.where(np.isnan(sold).all(axis=1), np.nan, np.nansum(sold, axis=1))


def _sell_outs(goods: Goods, days: Array, sold: Array, is_sold_out: Array) -> Iterator[Problem]:
    if is_sold_out.sum() >= _MANY_DAYS and goods.demand.any():
        # The plan's own forecast for the same weekday stands for that day's demand.
        like = days % _WEEK % goods.days
        variance = np.nan_to_num(goods.random.sd[like]) ** 2
        lost = float((demand_above(sold, goods.demand[like], variance)[0] - sold) @ is_sold_out)
        detail = f"{is_sold_out.sum()} of the {len(days)}"
        yield Problem(goods.name, days[-1], "sells out", lost, lost * margin_of(goods), detail)


def _misses(goods: Goods, last_day: int, errors: Array, sd: Array) -> Iterator[Problem]:
    total = float(errors.sum())
    is_one_sided = np.count_nonzero(errors * total > 0) >= _MANY_DAYS
    if is_one_sided and abs(total) > _FAR_OFF * np.sqrt(np.nansum(sd**2)):
        money = total * margin_of(goods) if total > 0 else -total * waste_of(goods)
        side = "more" if total > 0 else "less"
        yield Problem(goods.name, last_day, "forecast misses", abs(total), money, side)


def _of_location(
    history: History, plan_inputs: PlanInputs, goods_of: Mapping[str, Goods]
) -> Iterator[Problem]:
    days = history.first[-_WEEK:] - plan_inputs.start
    means, deviations = plan_inputs.past_forecasts or np.zeros(
        (2, len(plan_inputs.items.scenarios), 0)
    )
    in_book = days >= -means.shape[1]
    for position, row in enumerate(history.items.tolist()):
        if goods := goods_of.get(plan_inputs.items.scenarios.names[row]):
            sold, is_sold_out = (
                history.sold[position, -_WEEK:],
                history.is_sold_out[position, -_WEEK:],
            )
            yield from _sell_outs(goods, days, sold, is_sold_out)
            errors = sold[in_book] - means[row, days[in_book]]
            # Low sales on a sold-out day say nothing against the forecast.
            tells = (errors > 0) | ((errors <= 0) & ~is_sold_out[in_book])
            yield from _misses(
                goods, days[-1], errors[tells], deviations[row, days[in_book]][tells]
            )


def _stale_sales(
    histories: list[History], start: int, goods_of: Mapping[str, Goods]
) -> Iterator[Problem]:
    end = histories[0].end
    recent = np.concatenate([history.first[-4 * _WEEK :] for history in histories])
    unseen = int(np.isin(weekdays(np.arange(end, start)), weekdays(recent)).sum())
    if unseen >= _STALE_DAYS:
        # Every item's order may be off, so as much is at stake as the whole plan earns.
        units = sum(goods.demand.sum() for goods in goods_of.values())
        money = sum(goods.demand.sum() * margin_of(goods) for goods in goods_of.values())
        yield Problem("", end - 1 - start, "stale sales", units, money, f"{unseen:,}")


def past_problems(plan_inputs: PlanInputs, goods_of: Mapping[str, Goods]) -> Iterator[Problem]:
    """The problems in any daily sales of the `plan_inputs`.

    `goods_of` has the planned items by title.
    """
    sales, start = plan_inputs.sales, plan_inputs.start
    if sales and sales.histories[0].is_daily:
        histories = (sales.before(start) if start < sales.end else sales).histories
        yield from _stale_sales(histories, start, goods_of)
        for history in histories:
            if len(history.first):
                yield from _of_location(history, plan_inputs, goods_of)
