"""An item of the cycle models, in the days of a plan."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from pyomo.core import value

from perishlot.formulations.aliases import Array, Params
from perishlot.formulations.cycle.ageing import arrival_age, decay_delay
from perishlot.formulations.cycle.buying import tiers
from perishlot.formulations.cycle.curves import cumulative_hazard
from perishlot.formulations.dated.carry_over import days_after_plan
from perishlot.formulations.dated.costs import ROUNDING, CostRates
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.inputs import BEST_LEVEL
from perishlot.formulations.dated.lots import Lot, Origin
from perishlot.formulations.dated.picking import Picking, picking_named
from perishlot.formulations.dated.random_demand import LevelDoubt, RandomDemand
from perishlot.formulations.definitions.declarations import DAYS_IN
from perishlot.formulations.definitions.model import Model

# Demand below this share of the item's best day, or below this many units, is a forecast's residue.
_NEGLIGIBLE, _NO_DEMAND = 1e-7, 1e-12


class StockRow(NamedTuple):
    """One row of stock, with days that count from the start.

    `last_day` is the last on which it may be sold.
    """

    quantity: float
    arrival: int | None = None
    last_day: float | None = None
    origin: Origin = Origin.STOCK
    label: str = ""


def whole_days(length: float, p: Params) -> float:
    """A `length` in the time unit of `p` as days, rounded up. Infinity and NaN stay."""
    return float(np.ceil(length * DAYS_IN[p.time_unit] * (1 - ROUNDING)))


def _hazard_by_age(model: Model, p: Params, oldest: int, longest_life: float) -> Array:
    """G by days since delivery. It is infinite from the longest life on, and past its curve."""
    hazard = np.full(oldest + 1, np.inf)
    days = DAYS_IN[p.time_unit]
    for age in range(int(min(oldest + 1, longest_life))):
        try:
            at_age = value(cumulative_hazard(p, max(age / days - decay_delay(p), 0), model.own))
        except (ValueError, OverflowError):
            break
        if isinstance(at_age, int | float) and at_age < 0 and not hazard[:age].any():
            raise model.own.error("cumulative_hazard falls, but a plan has no stock that grows")
        if not (isinstance(at_age, int | float) and 0 <= at_age < math.inf):
            break
        hazard[age] = at_age
    return hazard


def _lot(row: StockRow, life: float) -> Lot:
    """A row of stock as a lot.

    A row's own last day overrules the item's `life`. If it has no date of arrival, that last day
    also tells its age.
    """
    arrival = row.arrival or 0
    if row.last_day is None:
        last_day = arrival + life - 1
    else:
        last_day = row.last_day
        if row.arrival is None and life < math.inf:
            arrival = int(min(last_day + 1 - life, 0))
    return Lot(arrival, row.quantity, last_day, row.origin, row.label)


def _merged(stock: Sequence[StockRow]) -> list[StockRow]:
    """The `stock`, with rows added up that differ only in their quantity.

    Lots on order need no labels, so theirs are ignored.
    """
    totals: dict[StockRow, float] = defaultdict(float)
    for row in stock:
        label = row.label if row.origin <= Origin.EXPECTED else ""
        totals[row._replace(quantity=0.0, label=label)] += row.quantity
    return [row._replace(quantity=quantity) for row, quantity in totals.items()]


def _random(p: Params, days: int) -> RandomDemand:
    level = p.service_level if math.isnan(p.safety_stock) else math.nan
    sd = np.full(days, p.demand_sd / math.sqrt(DAYS_IN[p.time_unit]))
    return RandomDemand(sd, level, is_chosen=level == BEST_LEVEL)


def with_forecast_error(goods: Goods, sd: Array, doubt: LevelDoubt, is_counted: bool) -> Goods:
    """The `goods` with a forecast of this `sd` by day, where NaN keeps their own.

    Its days share some `doubt`. It `is_counted` if it may be one of whole units.
    """
    sd = np.where(np.isnan(sd), goods.random.sd, sd)
    random = goods.random._replace(sd=sd, doubt=doubt, is_forecast=True, is_counted=is_counted)
    return replace(goods, random=random)


def with_best_level_by_default(goods: Goods, p: Params) -> Goods:
    """The `goods` at the best service level, if their inputs `p` have a margin and no rule."""
    if math.isnan(p.service_level) and math.isnan(p.safety_stock) and p.price > p.unit_cost > 0:
        random = goods.random._replace(level=BEST_LEVEL, is_chosen=True, is_default=True)
        return replace(goods, random=random)
    return goods


def goods_of(name: str, model: Model, p: Params, demand: Array, stock: Sequence[StockRow]) -> Goods:
    """The item with this `name` and `model`, with its `demand` by day and its `stock`.

    `p` has its inputs, those of a plan included.
    """
    days = len(demand)
    life = whole_days(p.shelf_life - arrival_age(p), p)
    lots = sorted((_lot(row, life) for row in _merged(stock)), key=lambda lot: lot.arrival)
    lots = [lot for lot in lots if lot.arrival < days and lot.quantity]
    oldest = days - min([0, *(lot.arrival for lot in lots)])
    if p.shortages != "none":
        pack = float(np.nan_to_num(p.pack_size))
        oldest += days_after_plan(p.min_order + pack, float(demand.mean()))
    longest_life = max([life, *(lot.last_day + 1 - lot.arrival for lot in lots)])
    hazard = _hazard_by_age(model, p, oldest, longest_life)
    return Goods(
        name=name,
        demand=np.where(demand > max(_NEGLIGIBLE * demand.max(), _NO_DEMAND), demand, 0.0),
        safety=np.full(days, np.nan_to_num(p.safety_stock)),
        hazard=hazard,
        shelf_life=life,
        picking=picking_named(p.picking) or Picking(),
        lots=tuple(lots),
        lead=int(min(np.nan_to_num(whole_days(p.lead_time, p)), 1e6)),
        is_required=p.shortages == "none",
        rates=CostRates(
            ordering=p.ordering_cost,
            holding=(p.holding_cost + p.holding_rate * p.unit_cost) / DAYS_IN[p.time_unit],
            waste=p.deterioration_cost,
            unmet=p.lost_sale_cost + (p.price if p.goal == "profit" else 0),
        ),
        lost_sale_cost=p.lost_sale_cost,
        price=p.price or math.nan,
        random=_random(p, days),
        tiers=tuple(tiers(p.unit_cost, p.price_breaks, int(p.discount == "incremental"))),
        min_order=p.min_order,
        max_order=p.max_order,
        pack=float(np.nan_to_num(p.pack_size)),
        storage_limit=p.storage_limit,
        pinned_days=tuple(row.arrival or 0 for row in stock if row.origin is Origin.PINNED),
    )


def in_whole_units(goods: Goods) -> Goods:
    """The `goods`, whose sales are whole numbers, ordered in whole units if their stock is too."""
    if goods.pack or any(lot.quantity % 1 for lot in goods.lots):
        return goods
    counted = replace(goods, pack=1.0, has_packs=False)
    return counted if counted.offers else goods
