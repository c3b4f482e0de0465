"""Why a line is ordered, in a few plain words."""

import datetime

import numpy as np

from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger, delivered
from perishlot.formulations.dated.lots import Origin
from perishlot.reporting.plan.attention import expiring_by_lot

_WEEK = 7
# Less than this share of a lot is only what rounding leaves.
_TRIFLE = 1e-6


def _day_name(start: int, day: int) -> str:
    """The weekday of a `day`, with its date if it is a week or more from the `start`."""
    date = datetime.date.fromordinal(start + day)
    return f"{date:%a}" if day < _WEEK else f"{date:%a} {date.day} {date:%b}"


def _units(quantity: float) -> str:
    return f"{quantity:,.0f}" if quantity >= 10 else f"{quantity:.2g}"


def _lot_of(goods: Goods, ledger: Ledger, day: int) -> tuple[int, list[int]]:
    """The lot of the line that comes on a `day`, and the days on which it sells."""
    origin = Origin.PINNED if goods.pinned[day] else Origin.STOCK
    # A new lot comes after the item's own, and has no origin of its own.
    lot = max(
        number
        for number, each in enumerate(ledger.lots)
        if each.arrival == day and each.origin is origin
    )
    sale_days = np.flatnonzero(ledger.sold[lot] > _TRIFLE * ledger.lots[lot].quantity).tolist()
    # What is left for the morning of the next delivery, such as safety stock, does not cover it.
    if len(sale_days) > 1:
        on_last_day = ledger.sold[:, sale_days[-1]]
        if on_last_day[lot] < on_last_day.sum() / 2:
            sale_days.pop()
    return lot, sale_days


def forecast_for(goods: Goods, ledger: Ledger, day: int) -> float:
    """The demand for some `goods` from a line's `day` to its last sale in the `ledger`."""
    last = max(_lot_of(goods, ledger, day)[1], default=day)
    return float(goods.demand[day : last + 1].sum())


def _purpose(goods: Goods, ledger: Ledger, day: int, start: int) -> str:
    lot, sale_days = _lot_of(goods, ledger, day)
    if not sale_days:
        is_guarding = (ledger.closing_stock - ledger.closing[lot] < goods.safety)[day:].any()
        if is_guarding or goods.pinned[day]:
            return "for the safety stock" if is_guarding else "not needed within the plan"
        return "fills the delivery to the supplier's minimum or free delivery"
    first, last = sale_days[0], sale_days[-1]
    span = _day_name(start, first) + (f" to {_day_name(start, last)}" if last > first else "")
    left = ledger.closing[lot, -1] - ledger.wasted[lot, -1]
    outlasts = left > goods.safety[-1] + goods.demand.mean()
    return f"covers {span}" + (" and beyond" if outlasts else "")


def _stock(goods: Goods, ledger: Ledger, day: int, start: int) -> str:
    there = [number for number, lot in enumerate(goods.lots) if not lot.is_due]
    on_hand = (ledger.sold + ledger.closing)[there, 0].sum()
    parts = [f"{_units(on_hand)} on hand" if on_hand else "none on hand"]
    expiring = expiring_by_lot(goods, ledger)[there, : day + _WEEK].sum(axis=0)
    for last_day in np.flatnonzero(expiring * (on_hand > 0))[:1].tolist():
        when = {0: "today", 1: "tomorrow"}.get(last_day) or f"on {_day_name(start, last_day)}"
        parts.append(f"{_units(expiring[last_day])} expire {when}")
    if (on_order := delivered(goods, -goods.pinned).sum()) > _TRIFLE:
        parts.append(f"{_units(on_order)} on order")
    return ", ".join(parts)


def reason_for(goods: Goods, ledger: Ledger, day: int, start: int) -> str:
    """The reason for an order of some `goods` that comes on a `day` from the `start`.

    The `ledger` has that order.
    """
    parts = ["pinned"] if goods.pinned[day] else []
    return "; ".join(
        [*parts, _purpose(goods, ledger, day, start), _stock(goods, ledger, day, start)]
    )
