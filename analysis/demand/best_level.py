"""The service level with the greatest expected profit, by simulating each candidate.

The plan's own rule is lived on many random runs of a usual week: order when the stock that is
expected to be left would fall below the safety stock before the next delivery, and then enough for
an economic cycle. All levels meet the same demand, so their small differences show through noise.
"""

import math
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from perishlot.data.sheet import note
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.lost_sales import safety_from_deliveries
from perishlot.formulations.dated.preparation import days_at_risk
from perishlot.formulations.dated.random_demand import (
    LevelDoubt,
    Spans,
    cover,
    quantile,
    variance_over,
)
from perishlot.formulations.dated.supplier import Supplier

# Level 0 never orders.
LEVELS = np.array([0, 5, 15, 25, 35, 45, 55, 63, 70, 76, 82, 87, 91, 94, 96, 98, 99, 99.7]) / 100
_RUNS, _FEWEST_DAYS, _MOST_DAYS, _LONGEST_CYCLE = 96, 42, 140, 28
_WEEK = 7
_TRIFLE = 1e-7
# The chance that a spare unit is wasted falls with this power of the deliveries that it outlasts.
_FALL_OF_WASTE = 2.5


class _Rule(NamedTuple):
    """By level and day: the `demand` that the plan allows for, and its `safety` stock.

    `from_empty` has, by weekday of arrival, the safety stock if the shelf ran empty before that or
    an earlier delivery. Each is by level, by those deliveries, and by day until the next.
    """

    demand: Array
    safety: Array
    from_empty: dict[int, Array]

    def of_levels(self, rows: Array) -> "_Rule":
        """The rule at the levels in some `rows`."""
        from_empty = {weekday: table[rows] for weekday, table in self.from_empty.items()}
        return _Rule(self.demand[rows], self.safety[rows], from_empty)

    def side_by_side(self) -> Array:
        """All its figures, in a row for each level."""
        tables = (self.demand, self.safety, *self.from_empty.values())
        return np.hstack([table.reshape(len(table), -1) for table in tables])


def _rule_at_each_level(goods: Goods, supplier: Supplier, at_risk: Spans) -> _Rule:
    """The ordering rule at each level, for `goods` whose weeks are all alike.

    They have this `supplier` and these days `at_risk`.
    """
    demand, safety = cover(goods.random, goods.demand, at_risk, LEVELS[:, None])
    arrivals = np.flatnonzero(supplier.open_days(goods))
    from_empty: dict[int, Array] = {}
    if not goods.random.is_forecast:
        return _Rule(demand, safety, from_empty)
    for arrival, following in pairwise(arrivals[arrivals >= goods.days - 3 * _WEEK]):
        if arrival % _WEEK not in from_empty:
            deliveries = arrivals[(arrivals > at_risk.ordered[arrival]) & (arrivals <= arrival)]
            days = np.arange(arrival, following)
            from_empty[arrival % _WEEK] = safety_from_deliveries(
                goods, at_risk, deliveries, days, LEVELS[:, None, None], demand
            )
    return _Rule(demand, safety, from_empty)


def _usual_weeks(goods: Goods, supplier: Supplier, days: int) -> tuple[Goods, Supplier]:
    """The `goods` and their `supplier` over some `days`, in weeks like the plan's average one."""

    def weekly(by_day: Array) -> Array:
        weekday = np.arange(len(by_day)) % _WEEK
        counts = np.bincount(weekday, minlength=_WEEK)
        means = np.bincount(weekday, by_day, _WEEK) / counts.clip(1)
        return np.resize(np.where(counts > 0, means, by_day.mean()), days)

    random = goods.random._replace(sd=np.sqrt(weekly(np.nan_to_num(goods.random.sd) ** 2)))
    # Only a plan of less than a week can lack such days altogether.
    delivers, takes_orders, is_working = (
        (weekly(flags) > 0) | (not flags.any())
        for flags in (supplier.delivers, supplier.takes_orders, supplier.is_working)
    )
    if supplier.period > _WEEK and supplier.delivers.any():
        turns = np.flatnonzero(supplier.delivers[: supplier.delivers.argmax() + supplier.period])
        delivers = np.isin(np.arange(days) % supplier.period, turns % supplier.period)
    return (
        replace(goods, demand=weekly(goods.demand), random=random, lots=(), pinned_days=()),
        replace(supplier, delivers=delivers, takes_orders=takes_orders, is_working=is_working),
    )


def _survival(goods: Goods, days: int) -> Array:
    """The share of a delivery that is left at each age, also beyond the ages that the plan has."""
    survival = goods.survival
    if len(survival) == len(goods.hazard) > 1:
        further = np.arange(1, max(min(goods.shelf_life, days) - len(survival), 0) + 1)
        survival = np.append(survival, survival[-1] * (survival[-1] / survival[-2]) ** further)
    return np.append(survival[:days], np.zeros(days + 1))[: days + 1]


def _costs_by_cycle(goods: Goods, supplier: Supplier, survival: Array, safety: Array) -> Array:
    """By `safety` stock, the cost a day of steady demand if an order covers 1, 2 or more days.

    It is infinite for a cycle that is too short to reach the supplier's minimum value.
    """
    left = survival[:_LONGEST_CYCLE][survival[:_LONGEST_CYCLE] > 0]
    price, lengths = goods.tiers[0].price, np.arange(1, len(left) + 1)
    for_demand = goods.demand.mean() * np.cumsum((price + goods.rates.keeping_cost(left)) / left)
    safety_decayed = safety[:, None] * (1 / left - 1)
    costs = (goods.rates.ordering + for_demand + price * safety_decayed) / lengths
    turnover = sum(item.demand.mean() * item.tiers[0].price for item in supplier.goods)
    for_minimum = math.ceil(supplier.least_value.max() / turnover) if turnover else 1
    return np.where(lengths < min(for_minimum, len(left)), np.inf, costs)


def _economic_cycles(costs: Array, lengths: Array) -> Array:
    """For each row of `costs` by cycle, the cheapest of some rising `lengths`.

    If none reaches the minimum value, it is the longest that the goods last.
    """
    lasting = lengths[lengths <= costs.shape[1]]
    if not len(lasting):
        return np.full(len(costs), lengths[0])
    allowed = costs[:, lasting - 1]
    least = allowed.min(axis=1)
    cheapest = np.argmax(allowed <= least[:, None] * (1 + _TRIFLE), axis=1)
    return np.asarray(lasting[np.where(least < np.inf, cheapest, -1)])


class _Shop:
    """The `stock` by lot, level and run. A lot is that of one of the `arrivals`, which are days.

    The share `freshest` of the customers picks the newest lot. `survival` is by age.
    """

    def __init__(self, freshest: float, arrivals: Array, survival: Array, stock: Array) -> None:
        self.arrivals, self.survival, self.stock = arrivals, survival, stock
        self._freshest = freshest
        self._kept = np.append(survival[1:] / np.where(survival > 0, survival, 1)[:-1], 0)
        self._oldest = 0

    def copy_up_to(self, lot: int) -> "_Shop":
        """A shop of its own with the lots that are left, up to this `lot`."""
        lots = slice(self._oldest, lot + 1)
        return _Shop(self._freshest, self.arrivals[lots], self.survival, self.stock[lots].copy())

    def present(self, day: int) -> Array:
        """The stock of the lots that have come by a `day`."""
        return self.stock[self._oldest : np.searchsorted(self.arrivals, day, "right")]

    def trade(self, day: int, demand: Array) -> tuple[Array, Array]:
        """Lives a `day`. The results are the `demand` that is not met, and the closing stock."""
        present = self.present(day)
        unmet = np.zeros(self.stock.shape[1:])
        for share, lots in ((self._freshest, present[::-1]), (1 - self._freshest, present)):
            if share:
                wanted = unmet * 0 + share * demand
                for lot in lots:
                    taken = np.minimum(lot, wanted)
                    lot -= taken
                    wanted -= taken
                unmet += wanted
        closing = present.sum(axis=0)
        ages = day - self.arrivals[self._oldest : self._oldest + len(present)]
        present *= self._kept[ages, None, None]
        return unmet, closing

    def forget_empty_lots(self, day: int) -> None:
        """Passes over the oldest lots that no run has left after this `day`, which saves time."""
        for lot in self.present(day):
            if lot.any():
                return
            self._oldest += 1


def _orderable(goods: Goods, wanted: Array, in_store: Array) -> Array:
    """What is ordered for each `wanted` quantity, beside what is expected `in_store` by then."""
    most = np.minimum(goods.offers[-1].highest, goods.storage_limit - in_store)
    quantity = np.maximum(wanted, goods.offers[0].lowest)
    if goods.pack:
        quantity = np.ceil(quantity / goods.pack - _TRIFLE) * goods.pack
        most = np.floor(most / goods.pack + _TRIFLE) * goods.pack
    quantity = np.minimum(quantity, most)
    return np.where((wanted > 0) & (quantity >= goods.offers[0].lowest), quantity, 0)


def _random_demand(goods: Goods, at_risk: Spans) -> Array:
    """By day and run. Each weekday's draws are spread evenly over its distribution.

    The days are independent, since a shop's forecast would follow a level that wanders. They vary
    so much more that their totals over the days `at_risk` vary as the forecast's do.
    """
    rng = np.random.default_rng(0)
    weeks = math.ceil(goods.days / _WEEK)
    chances = (np.arange(_RUNS) + 0.5) / _RUNS
    with_doubt, without = (
        variance_over(at_risk, random, goods.demand)[at_risk.first >= 0].sum()
        for random in (goods.random, goods.random._replace(doubt=LevelDoubt()))
    )
    variance = goods.random.sd[:_WEEK, None] ** 2 * (with_doubt / without if without else 1)
    draws = quantile(chances, goods.demand[:_WEEK, None], variance, goods.random.is_counted)
    return np.asarray(rng.permuted(np.tile(draws, (weeks, 1))[: goods.days], axis=1))


def _wanted(shop: _Shop, rule: _Rule, lot: int, day: int, ends: Array) -> tuple[Array, Array]:
    """By level and run, what the `rule` orders on a `day` for a `lot` of the `shop`.

    At each level, the order covers the days before its entry in `ends`. The second result is the
    stock that is expected when it arrives.
    """
    arrival, following = shop.arrivals[lot : lot + 2]
    expected = shop.copy_up_to(lot)
    # For each delivery until this one: the stock carried into it, and the sales lost since then.
    given_up: list[Array] = []
    for ahead in range(day, arrival):
        unmet, _ = expected.trade(ahead, rule.demand[:, ahead, None])
        given_up = [amount + unmet for amount in given_up]
        if ahead + 1 in shop.arrivals:
            given_up.append(expected.present(ahead).sum(axis=0))
    in_store = expected.stock.sum(axis=0)
    for_demand, wanted, is_needed = np.zeros((3, *in_store.shape))
    for ahead in range(arrival, ends.max()):
        if left := shop.survival[ahead - arrival]:
            unmet, closing = expected.trade(ahead, rule.demand[:, ahead, None])
            for_demand += unmet / left
            safety = rule.safety[:, ahead, None]
            if ahead < following and arrival % _WEEK in rule.from_empty:
                from_empty = rule.from_empty[arrival % _WEEK][..., ahead - arrival].T
                # The first orders have fewer deliveries ahead of them than later ones.
                for stock, amount in zip(from_empty[::-1], given_up[::-1], strict=False):
                    safety = np.minimum(safety, stock[:, None] + amount)
            shortfall = safety - np.clip(safety, 0, closing)
            wanted = np.maximum(wanted, (ahead < ends)[:, None] * (for_demand + shortfall / left))
        if ahead < following:
            is_needed = wanted > _TRIFLE * rule.demand.mean()
    return wanted * is_needed, in_store


def _profits(
    goods: Goods, supplier: Supplier, rule: _Rule, survival: Array, demand: Array, days: range
) -> Array:
    """By level of the `rule`, what is earned on these `days`, with stock at its unit cost.

    The `demand` is by day and run. Each order covers the days up to that later delivery which gives
    the least cost a day.
    """
    costs = _costs_by_cycle(goods, supplier, survival, rule.safety.mean(axis=1))
    arrivals = np.flatnonzero(supplier.open_days(goods))
    order_days = supplier.order_days(goods)[arrivals]
    stock = np.zeros((len(arrivals), len(rule.demand), _RUNS))
    shop = _Shop(goods.picking.freshest_share, arrivals, survival, stock)
    profit = np.zeros(stock.shape[1:])
    unit_cost = goods.tiers[0].price
    margin = np.nan_to_num(goods.price) + goods.lost_sale_cost - unit_cost
    for day in range(days.stop):
        for lot in np.flatnonzero(order_days[:-1] == day).tolist():
            ends = arrivals[lot] + _economic_cycles(costs, arrivals[lot + 1 :] - arrivals[lot])
            stock[lot] = _orderable(goods, *_wanted(shop, rule, lot, day, ends))
            discount = unit_cost * stock[lot] - goods.outlay(stock[lot])
            profit += (day in days) * (discount - goods.rates.ordering * (stock[lot] > 0))
        unmet, closing = shop.trade(day, demand[day])
        if day in days:
            wasted = closing - shop.present(day).sum(axis=0)
            profit += margin * (demand[day] - unmet) - goods.rates.cost(
                outlay=unit_cost * wasted, held=closing, wasted=wasted
            )
        shop.forget_empty_lots(day)
    return np.asarray(profit.mean(axis=1))


def best_level(goods: Goods, supplier: Supplier) -> float:
    """The best service level for some `goods`, which bear a share of their `supplier`'s fee."""
    if not (goods.demand.any() and goods.demand.mean() < math.inf and len(goods.survival)):
        return 0.0
    fixed_cost = goods.rates.ordering + supplier.fee.max() / len(supplier.goods)
    goods = replace(goods, rates=goods.rates._replace(ordering=fixed_cost))
    costs = _costs_by_cycle(goods, supplier, _survival(goods, _LONGEST_CYCLE), np.zeros(1))
    cycle = int(_economic_cycles(costs, np.arange(1, costs.shape[1] + 1))[0])
    lasts = max(cycle, goods.offers[0].lowest / goods.demand.mean(), 1 / goods.demand.mean())
    warm_up = min(goods.lead, _MOST_DAYS) + _WEEK + math.ceil(min(goods.shelf_life, _LONGEST_CYCLE))
    weeks = math.ceil(min(max(_FEWEST_DAYS, 4 * min(lasts, goods.shelf_life)), _MOST_DAYS) / _WEEK)
    measured = range(warm_up, warm_up + _WEEK * weeks)
    days = measured.stop + min(goods.lead, _MOST_DAYS) + cycle + 3 * supplier.period
    survival = _survival(goods, days)
    goods, supplier = _usual_weeks(goods, supplier, days)
    at_risk = days_at_risk(goods, supplier, int(np.count_nonzero(survival)))
    rule, demand = _rule_at_each_level(goods, supplier, at_risk), _random_demand(goods, at_risk)
    # For counts, several levels call for the same stock.
    _, distinct, position = np.unique(
        rule.side_by_side(), axis=0, return_index=True, return_inverse=True
    )
    profits = _profits(goods, supplier, rule.of_levels(distinct), survival, demand, measured)
    profits = profits[position.ravel()]
    best = LEVELS[profits >= profits.max() - _TRIFLE * abs(profits).max()]
    # The middle one of those is the least likely to tip over when the forecast moves a little.
    return float(best[len(best) // 2] if best[0] else 0)


def rough_level(goods: Goods, supplier: Supplier) -> float:
    """The newsvendor's ratio for some `goods` of a `supplier`, where there is no time to simulate.

    A spare unit is held until the next delivery. It is wasted for certain if its life ends by then,
    and seldom if it outlasts several deliveries. Where sales are lost, the best level lies between
    those for holding it that long and for the lead time too, so half of the lead time counts.
    """
    if not (goods.demand.any() and len(goods.survival)):
        return 0.0
    unit_cost = goods.tiers[0].price
    margin = np.nan_to_num(goods.price) + goods.lost_sale_cost - unit_cost
    cycle = supplier.days / max(supplier.delivers.sum(), 1)
    wasted = min(cycle / _survival(goods, _MOST_DAYS).sum(), 1) ** _FALL_OF_WASTE
    spare = goods.rates.cost(outlay=unit_cost * wasted, held=cycle + goods.lead / 2, wasted=wasted)
    ratio = margin / (margin + spare) if margin > 0 else 0
    return float(LEVELS[abs(LEVELS - ratio).argmin()])


def with_best_levels(suppliers: Sequence[Supplier], deadline: float) -> list[Supplier]:
    """The `suppliers`, with a service level for each of their goods that is to have the best.

    The goods with the largest turnover come first. After the `deadline`, the rest get a rough one.
    """
    waiting = [
        (goods, supplier)
        for supplier in suppliers
        for goods in supplier.goods
        if goods.random.is_chosen
    ]
    waiting.sort(key=lambda pair: -pair[0].demand.mean() * pair[0].tiers[0].price)
    levels, rough = {}, 0
    for goods, supplier in waiting:
        is_late = time.time() > deadline
        levels[goods.name] = (rough_level if is_late else best_level)(goods, supplier)
        rough += is_late
    if rough:
        note(
            f"for lack of time, {rough:,} of the {len(waiting):,} best service levels come from a "
            "formula and not from a simulation; a longer time limit would simulate them"
        )

    def at_its_level(goods: Goods) -> Goods:
        if goods.name not in levels:
            return goods
        return replace(goods, random=goods.random._replace(level=levels[goods.name]))

    return [replace(each, goods=tuple(map(at_its_level, each.goods))) for each in suppliers]
