"""What needs a planner's attention in a plan: as rows of figures, and as sentences."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishlot.data.display import first_few
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.data.values.dates import iso
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.bookings import booked_value, days_with
from perishlot.formulations.dated.costs import ROUNDING
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.late_expiry import expiring_later
from perishlot.formulations.dated.ledger import Ledger, deliveries
from perishlot.formulations.dated.lots import Origin
from perishlot.reporting.plan.problems import Problem, margin_of, waste_of
from perishlot.reporting.plan.track_record import past_problems
from perishlot.solvers.plans.schedule import SupplierPlan

SHOWN_AT_FIRST = 10
# A lot that loses this share to decay is worth a planner's look, like one that expires.
_HEAVY_LOSS = 0.25
# Less than this share of a day's usual demand is not worth a line.
_TRIFLE = 1e-3
_ORDERED = (Origin.ORDERED, Origin.PART_ORDERED, Origin.PINNED)
# Missing safety stock is only a risk, and counts for this share of a sale that is lost.
_RISK_OF_A_SHORTFALL = 0.1
# The rows of one item, problem and detail share a sentence. Equal sums of money go in this order.
_SENTENCES = {
    "stale sales": "the sales end on {dates}, so the forecast has not seen the last {detail} open "
    "days; export them again",
    "unmet": "{units} of demand {are} not met on {dates}",
    "overdue": "{units} that {were} due on {dates} {are} overdue, and expected on {detail}; "
    "if they have come, delete the line, or record it with `perishlot orders --received`",
    "sells out": "sold out on {detail} open days up to {dates}, and lost sales of about {units}",
    "forecast misses": "sold {units} {detail} than was forecast in the week up to {dates}",
    "below minimum value": "{units} will come on {dates} in a delivery that is {detail} short "
    "of the supplier's minimum value",
    "expires": "{units} {expire} unsold on {dates}",
    "expires later": "{units}{detail} will expire unsold on {dates}, after the plan's end",
    "spoils": "{units} {spoil}, a quarter or more of their lot, on {dates}",
    "below safety stock": "stock is up to {units} below safety_stock on {dates}",
    "inactive": "inactive and not ordered; it last sold on {dates}; --relist orders it again",
}
_VERBS = {"are": "is", "were": "was", "expire": "expires", "spoil": "spoils"}
# These are shown however few their units are.
_ALWAYS_SHOWN = ("stale sales", "overdue", "inactive", "below minimum value")


class Attention(NamedTuple):
    """A `text` on the item with this `name`, if it is about one, and the `money` at stake."""

    name: str
    text: str
    money: float

    def __str__(self) -> str:
        return f"{self.name}: {self.text}" if self.name else self.text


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
            yield Problem(goods.name, day, "spoils", spoiled[-1], spoiled[-1] * waste_of(goods))
    expired = expiring.sum(axis=0)
    expired[expired < trifle] = 0
    for problem, amounts, each in (
        ("unmet", ledger.unmet, margin_of(goods)),
        ("expires", expired, waste_of(goods)),
        ("below safety stock", ledger.shortfall, _RISK_OF_A_SHORTFALL * margin_of(goods)),
    ):
        for day in np.flatnonzero(amounts).tolist():
            yield Problem(goods.name, day, problem, amounts[day], amounts[day] * each)
    for lot, unsold in expiring_later(goods, ledger):
        if unsold >= trifle:
            of_lot = f" of lot {lot.label}" if lot.label else ""
            money = unsold * waste_of(goods)
            yield Problem(goods.name, int(lot.last_day), "expires later", unsold, money, of_lot)


def _below_minimum(plan: SupplierPlan, minimum: float) -> Iterator[Problem]:
    """A problem for each line of a delivery whose value is below the `minimum`.

    The plan's own deliveries reach it, but open orders and pinned lines need not.
    """
    value = booked_value(plan.supplier) + deliveries(plan.ledgers)[0]
    is_short = days_with(plan.supplier, *_ORDERED) & (value < minimum * (1 - ROUNDING))
    for day in np.flatnonzero(is_short).tolist():
        for goods in plan.supplier.goods:
            if units := goods.arriving(*_ORDERED)[day]:
                lacking = f"{minimum - value[day]:,.2f}"
                money = units * margin_of(goods)
                yield Problem(goods.name, day, "below minimum value", units, money, lacking)


def problems_of(
    plan_inputs: PlanInputs, plans: list[SupplierPlan], ledgers: Mapping[str, tuple[Goods, Ledger]]
) -> list[Problem]:
    """The problems of the `plans` for some `plan_inputs`, by date.

    `ledgers` are by the items' titles.
    """
    titles, start = plan_inputs.items.scenarios.names, plan_inputs.start
    problems = [problem for pair in ledgers.values() for problem in _of_item(*pair)]
    items = plan_inputs.items
    for row, last_sale in (items.inactive_since | dict.fromkeys(items.discontinued, start)).items():
        if titles[row] in ledgers:
            goods, ledger = ledgers[titles[row]]
            in_stock = ledger.morning_stock[0]
            money, reason = in_stock * waste_of(goods), items.discontinued.get(row, "")
            day = last_sale - start
            problems.append(Problem(goods.name, day, "inactive", in_stock, money, reason))
    for line in plan_inputs.overdue:
        title, expected = titles[line.item], iso(start + line.expected)
        money = line.quantity * margin_of(ledgers[title][0]) if title in ledgers else 0
        problems.append(Problem(title, line.due, "overdue", line.quantity, money, expected))
    problems += past_problems(plan_inputs, {name: goods for name, (goods, _) in ledgers.items()})
    for plan, terms in zip(plans, plan_inputs.terms, strict=True):
        problems += _below_minimum(plan, terms.min_order_value)
    return sorted(problems, key=lambda problem: problem.date)


def _spans(dates: pd.Series) -> str:
    days = np.unique(dates.to_numpy("datetime64[D]"))
    runs = np.split(days, np.flatnonzero(np.diff(days).astype(int) > 1) + 1)
    return first_few([f"{run[0]}" + (f" to {run[-1]}" if len(run) > 1 else "") for run in runs])


def _sentence(problem: str, amount: float, dates: pd.Series, detail: str) -> str:
    if problem == "inactive" and detail:
        return f"inactive and not ordered, as its {detail}"
    whole = round(amount)
    units = {0: "less than 1 unit", 1: "1 unit"}.get(whole, f"{whole:,} units")
    verbs = {plural: singular if whole <= 1 else plural for plural, singular in _VERBS.items()}
    return _SENTENCES[problem].format(units=units, dates=_spans(dates), detail=detail, **verbs)


def attention_lines(attention: pd.DataFrame) -> list[Attention]:
    """A line for each row of a titled plan's `attention`, with the most money at stake first.

    What rounds to no unit and to no money is left out.
    """
    lines = []
    for problem in _SENTENCES:
        total = "max" if problem == "below safety stock" else "sum"
        its_rows = attention[attention["problem"] == problem]
        for (name, detail), rows in its_rows.groupby(["name", "detail"], sort=False):
            amount, money = rows[["quantity", "money"]].agg(total)
            if round(amount) or round(money) or problem in _ALWAYS_SHOWN:
                lines.append(
                    Attention(name, _sentence(problem, amount, rows["date"], detail), money)
                )
    return sorted(lines, key=lambda line: -line.money)
