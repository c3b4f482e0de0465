"""What orders do to an item's stock, day by day and lot by lot, and what that costs.

Every figure of a plan or a backtest comes from here.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.lots import Lot
from perishlot.formulations.dated.supplier import Supplier

# A solver meets demand and safety stock only to within this share, which is no shortage.
_SOLVER_TOLERANCE = 1e-7


class Objectives(NamedTuple):
    """What a plan minimises, in order of priority."""

    unmet: float
    shortfall: float
    cost: float


# Pickled plans may have this name for it.
Aims = Objectives


class Movement(NamedTuple):
    """What happens to one lot on one day. `closing` is its stock before the night's waste."""

    lot: int
    day: int
    sold: float
    closing: float
    wasted: float


class Shelf:
    """One item's stock. `stock` has what is left of each of the `lots`, by its position there."""

    def __init__(self, goods: Goods) -> None:
        self.lots: list[Lot] = []
        self.stock: dict[int, float] = {}
        self._goods = goods
        self._customers = goods.picking.customers
        self._survival: dict[int, Array] = {}

    def receive(self, lot: Lot) -> None:
        """Adds a `lot`, which is on sale from its first day."""
        self.stock[len(self.lots)] = float(lot.quantity)
        self._survival[len(self.lots)] = self._goods.survival_of(lot)
        self.lots.append(lot)

    def lots_from(self, day: int) -> tuple[Lot, ...]:
        """What is there or on order this morning, for a plan that starts on this `day`."""
        left = ((self.lots[k], quantity) for k, quantity in self.stock.items())
        lots = (Lot(lot.arrival - day, quantity, lot.last_day - day) for lot, quantity in left)
        return tuple(sorted(lots))

    def trade(
        self, day: int, demand: float, planned: Sequence[float] | None = None
    ) -> tuple[list[Movement], float]:
        """Serves the `demand` of a `day`, and ages the rest. Gives the movements and unmet demand.

        Customers follow the item's picking rule, unless each lot has its `planned` sales.
        """
        present = [k for k in self.stock if self.lots[k].arrival <= day]
        on_sale = [k for k in present if len(self._survival[k])]
        sold = dict.fromkeys(present, 0.0)
        unmet = 0.0
        for share, rank in self._customers:
            wanted = share * demand
            for _, k in sorted((rank(self.lots[k]), k) for k in on_sale):
                taken = min(wanted, self.stock[k] - sold[k])
                if planned is not None:
                    taken = min(taken, planned[k]) if planned[k] > ROUNDING * demand else 0.0
                sold[k] += taken
                wanted -= taken
            unmet += wanted
        movements = [self._close(k, day, sold[k], demand) for k in present]
        return movements, unmet if unmet > _SOLVER_TOLERANCE * demand else 0.0

    def _close(self, k: int, day: int, sold: float, demand: float) -> Movement:
        survival = self._survival[k]
        nights = day - self.lots[k].first_day
        rest = self.stock[k] - sold
        if sold and rest <= _SOLVER_TOLERANCE * demand:
            rest = 0.0
        is_kept = rest and nights + 1 < len(survival)
        self.stock[k] = rest * float(survival[nights + 1] / survival[nights]) if is_kept else 0.0
        wasted = rest - self.stock[k]
        if not is_kept:
            del self.stock[k], self._survival[k]
        # A lot that was past its life at the start is thrown out before it costs any holding.
        return Movement(k, day, sold, rest if len(survival) else 0.0, wasted)


@dataclass(frozen=True)
class Ledger:
    """What some `orders` do to an item, and what they cost.

    Arrays are by day, except `movements`, which has a row for each `Movement`. `lots` has the
    item's own lots, and then one for each new order. `cost` is the money spent. `objectives.cost`
    is that less the cost of pinned lines, and less any credit for stock that sells after the plan.
    """

    orders: Array
    lots: list[Lot]
    movements: Array
    total_sold: Array
    closing_stock: Array
    total_wasted: Array
    unmet: Array
    shortfall: Array
    outlay: Array
    cost: float
    objectives: Objectives

    @property
    def morning_stock(self) -> Array:
        return np.asarray(self.closing_stock + self.total_sold)

    @property
    def final_stock(self) -> float:
        """What is left on the morning after the last day."""
        _, days, _, closing, wasted = self.movements.T
        return float(np.maximum(closing - wasted, 0)[days == len(self.orders) - 1].sum())

    def _by_lot_and_day(self, figure: str) -> Array:
        table = np.zeros((len(self.lots), len(self.orders)))
        lots, days = self.movements[:, :2].T.astype(int)
        table[lots, days] = self.movements[:, Movement._fields.index(figure)]
        return table

    @cached_property
    def sold(self) -> Array:
        """The units that are sold, by lot and day."""
        return self._by_lot_and_day("sold")

    @cached_property
    def closing(self) -> Array:
        return self._by_lot_and_day("closing")

    @cached_property
    def wasted(self) -> Array:
        return self._by_lot_and_day("wasted")


def delivered(goods: Goods, orders: Array) -> Array:
    """By day, the new `orders` of some `goods`, and those that were already on their way."""
    due = [lot for lot in goods.lots if lot.is_due]
    days = np.array([lot.arrival for lot in due], int)
    return orders + np.bincount(days, [lot.quantity for lot in due], goods.days)


def ledger_of(goods: Goods, orders: Array, planned_sales: Array | None = None) -> Ledger:
    """Lives the days of some `goods` with these `orders`, which are by day of delivery.

    Only an item whose picking is free has `planned_sales`, by lot and day.
    """
    shelf = Shelf(goods)
    movements = list[Movement]()
    unmet = np.zeros(goods.days)
    for lot in goods.lots:
        shelf.receive(lot)
    for day, (demand, order) in enumerate(zip(goods.demand.tolist(), orders.tolist(), strict=True)):
        if order:
            shelf.receive(goods.new_lot(day, order))
        planned = None if planned_sales is None else planned_sales[:, day].tolist()
        todays, unmet[day] = shelf.trade(day, demand, planned)
        movements += todays
    table = np.array(movements, float).reshape(-1, len(Movement._fields))
    days = table[:, 1].astype(int)
    sold, closing, wasted = (np.bincount(days, figure, goods.days) for figure in table[:, 2:].T)
    shortfall = goods.safety - closing
    shortfall[shortfall <= 10 * _SOLVER_TOLERANCE * goods.safety] = 0
    outlay = goods.outlay(orders)
    cost = goods.rates.cost(
        np.count_nonzero(orders), outlay.sum(), closing.sum(), wasted.sum(), unmet.sum()
    )
    credit = 0.0 if goods.carry_over is None else goods.carry_over[orders > 0].max(initial=0)
    objectives = Objectives(
        float(goods.is_required * unmet.sum()), float(shortfall.sum()), float(cost - credit)
    )
    return Ledger(
        orders=orders,
        lots=shelf.lots,
        movements=table,
        total_sold=sold,
        closing_stock=closing,
        total_wasted=wasted,
        unmet=unmet,
        shortfall=shortfall,
        outlay=outlay,
        cost=float(cost) + goods.pinned_cost,
        objectives=objectives,
    )


def ledger_without_orders(goods: Goods) -> Ledger:
    """What becomes of the own lots of some `goods` if nothing is ordered."""
    return ledger_of(goods, np.zeros(goods.days))


def deliveries(ledgers: Sequence[Ledger]) -> tuple[Array, Array]:
    """By day: the value of the new deliveries in some `ledgers`, and whether there are any."""
    return (
        np.sum([ledger.outlay for ledger in ledgers], axis=0),
        np.any([ledger.orders for ledger in ledgers], axis=0),
    )


def fees_of(supplier: Supplier, ledgers: Sequence[Ledger]) -> Array:
    """By day, what a `supplier` charges for the deliveries in its goods' `ledgers`."""
    return supplier.fees(*deliveries(ledgers))


def objectives_of(supplier: Supplier, ledgers: Sequence[Ledger]) -> Objectives:
    """The sums over a `supplier`'s `ledgers`, with its fees."""
    unmet, shortfall, cost = np.sum([ledger.objectives for ledger in ledgers], axis=0).tolist()
    return Objectives(unmet, shortfall, cost + float(fees_of(supplier, ledgers).sum()))
