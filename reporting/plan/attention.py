"""What needs a planner's attention in a plan: as rows of figures, and as sentences."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishlot.data.display import first_few, readable
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.data.values.dates import iso
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.bookings import booked_value, days_with
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.late_expiry import expiring_later
from perishlot.formulations.dated.ledger import Ledger, deliveries
from perishlot.formulations.dated.lots import Origin
from perishlot.solvers.plans.schedule import SupplierPlan

# A lot that loses this share to decay is worth a planner's look, like one that expires.
_HEAVY_LOSS = 0.25
# Less than this share of a day's usual demand is not worth a line.
_TRIFLE = 1e-3
_ORDERED = (Origin.ORDERED, Origin.PART_ORDERED, Origin.PINNED)
# In the order of their urgency. The rows of one item, problem and detail share a sentence.
_SENTENCES = {
    "unmet": "{units} units of demand are not met on {dates}",
    "overdue": "{units} units that were due on {dates} are overdue, and expected on {detail}; "
    "if they have come, delete the line",
    "below minimum value": "{units} units come on {dates} in a delivery that is {detail} short "
    "of the supplier's minimum value",
    "expires": "{units} units expire unsold on {dates}",
    "expires later": "{units} units{detail} will expire unsold on {dates}, after the plan's end",
    "spoils": "{units} units spoil, a quarter or more of their lot, on {dates}",
    "below safety stock": "stock is up to {units} units below safety_stock on {dates}",
    "inactive": "inactive and not ordered; it last sold on {dates}",
}


class Problem(NamedTuple):
    """The `date` counts from the plan's start. The `detail` is a part of its sentence."""

    name: str
    date: int
    problem: str
    quantity: float
    detail: str = ""


def expiring_by_lot(goods: Goods, ledger: Ledger) -> Array:
    """By lot and day of the `ledger` of some `goods`, what is thrown out at its end of life."""
    is_thrown_out = [goods.left_of(lot)[1:] == 0 for lot in ledger.lots]
    return np.asarray(ledger.wasted * np.reshape(is_thrown_out, ledger.wasted.shape))


def _of_item(goods: Goods, ledger: Ledger) -> Iterator[Problem]:
    trifle = _TRIFLE * min(goods.demand.mean(), 1)
    expiring = expiring_by_lot(goods, ledger)
    for lot, spoiled in zip(ledger.lots, np.cumsum(ledger.wasted - expiring, axis=1), strict=True):
        if spoiled[-1] > _HEAVY_LOSS * lot.quantity:
            day = int(np.searchsorted(spoiled, spoiled[-1] / 2))
            yield Problem(goods.name, day, "spoils", spoiled[-1])
    expired = expiring.sum(axis=0)
    expired[expired < trifle] = 0
    problems = {"unmet": ledger.unmet, "expires": expired, "below safety stock": ledger.shortfall}
    for problem, amounts in problems.items():
        for day in np.flatnonzero(amounts).tolist():
            yield Problem(goods.name, day, problem, amounts[day])
    for lot, unsold in expiring_later(goods, ledger):
        if unsold >= trifle:
            of_lot = f" of lot {lot.label}" if lot.label else ""
            yield Problem(goods.name, int(lot.last_day), "expires later", unsold, of_lot)


def _below_minimum(plan: SupplierPlan, minimum: float) -> Iterator[Problem]:
    """The plan's own deliveries reach it, but open orders and pinned lines need not."""
    value = booked_value(plan.supplier) + deliveries(plan.ledgers)[0]
    is_short = days_with(plan.supplier, *_ORDERED) & (value < minimum * (1 - ROUNDING))
    for day in np.flatnonzero(is_short).tolist():
        for goods in plan.supplier.goods:
            if units := goods.arriving(*_ORDERED)[day]:
                lacking = f"{minimum - value[day]:,.2f}"
                yield Problem(goods.name, day, "below minimum value", units, lacking)


def problems_of(
    plan_inputs: PlanInputs, plans: list[SupplierPlan], ledgers: Mapping[str, tuple[Goods, Ledger]]
) -> list[Problem]:
    """Those of the `plans` for some `plan_inputs`, by date. `ledgers` are by the items' titles."""
    titles, start = plan_inputs.items.scenarios.names, plan_inputs.start
    problems = [problem for pair in ledgers.values() for problem in _of_item(*pair)]
    for row, last_sale in plan_inputs.items.inactive_since.items():
        if titles[row] in ledgers:
            in_stock = ledgers[titles[row]][1].morning_stock[0]
            problems.append(Problem(titles[row], last_sale - start, "inactive", in_stock))
    for line in plan_inputs.overdue:
        expected = iso(start + line.expected)
        problems.append(Problem(titles[line.item], line.due, "overdue", line.quantity, expected))
    for plan, terms in zip(plans, plan_inputs.terms, strict=True):
        problems += _below_minimum(plan, terms.min_order_value)
    return sorted(problems, key=lambda problem: problem.date)


def _spans(dates: pd.Series) -> str:
    days = np.unique(dates.to_numpy("datetime64[D]"))
    runs = np.split(days, np.flatnonzero(np.diff(days).astype(int) > 1) + 1)
    return first_few([f"{run[0]}" + (f" to {run[-1]}" if len(run) > 1 else "") for run in runs])


def attention_lines(attention: pd.DataFrame) -> list[tuple[str, str]]:
    """For the rows of a titled plan's `attention`, each item's title and a sentence."""
    lines = []
    for problem, sentence in _SENTENCES.items():
        its_rows = attention[attention["problem"] == problem]
        for (name, detail), rows in its_rows.groupby(["name", "detail"], sort=False):
            amount = float(rows["quantity"].agg("max" if "up to" in sentence else "sum"))
            units = f"{amount:,.0f}" if amount >= 1000 else readable(amount, 4)
            text = sentence.format(units=units, dates=_spans(rows["date"]), detail=detail)
            lines.append((name, text))
    return lines
