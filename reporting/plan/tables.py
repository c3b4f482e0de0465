"""A dated plan as tables: its orders, its days, its suppliers, and what needs attention."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from perishlot.data.display import first_few
from perishlot.data.tables.dated.locations import shown_keys
from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.data.values.dates import as_dates, as_ordinals
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.ledger import Ledger, delivered, deliveries, fees_of, ledger_of
from perishlot.formulations.inputs.scenarios import Scenarios
from perishlot.formulations.public_names import public, with_defaults
from perishlot.reporting.plan import first_format
from perishlot.reporting.plan.attention import problems_of
from perishlot.reporting.plan.problems import Problem
from perishlot.reporting.plan.reasons import forecast_for, reason_for
from perishlot.reporting.plan.track_record import last_weeks_sales
from perishlot.solvers.core.tolerances import GAP_TOLERANCE
from perishlot.solvers.plans.schedule import SupplierPlan

VIEWS = ("orders", "days", "suppliers", "attention")


@public
@dataclass(frozen=True, repr=False)
class Plan:
    """A dated plan, as `plan_orders` gives it.

    Parameters
    ----------
    orders : DataFrame
        One line for each item and delivery, with its dates, quantity and value.
    days : DataFrame
        For each item and date: what is delivered, sold, unmet, wasted and left.
    suppliers : DataFrame
        For each supplier: its status, its cost and the proven gap.
    attention : DataFrame
        Unmet demand, waste, missing safety stock, overdue orders, items that are inactive or
        keep selling out, forecasts that keep missing, and stale sales.
    start : int
        The first day, as in `datetime.date.toordinal`.
    ledgers : dict
        Internal. Each item's ledger, by a title such as "Kefir at Quay".
    notes : list of str
        How the tables were read.
    titled : Plan
        Internal. The same plan with those titles in place of `code` and `location`.
    today : DataFrame
        The lines of `orders` to place on the first day, each with its `reason`.
    beside_today : DataFrame
        For each of those lines, the `forecast` from its delivery to its last sale, and what the
        item sold in the `last_week`.

    Examples
    --------
    >>> import pandas as pd, perishlot
    >>> milk = dict(name="milk", time_unit="day", demand_rate=10, ordering_cost=9,
    ...             holding_cost=0.2)
    >>> perishlot.plan_orders(pd.DataFrame([milk]), days=6)
    Plan(orders: 2 rows, days: 6 rows, suppliers: 1 rows, attention: 0 rows)
    """

    orders: pd.DataFrame
    days: pd.DataFrame
    suppliers: pd.DataFrame
    attention: pd.DataFrame
    start: int = 0
    ledgers: dict[str, tuple[Goods, Ledger]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    titled: "Plan | None" = None
    today: pd.DataFrame = field(default_factory=pd.DataFrame)
    beside_today: pd.DataFrame = field(default_factory=pd.DataFrame)

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = state if "today" in state else first_format.converted(state)
        vars(self).update(with_defaults(self, state))

    def __repr__(self) -> str:
        sizes = ", ".join(f"{view}: {len(getattr(self, view)):,} rows" for view in VIEWS)
        return f"Plan({sizes})"


def _frame(rows: list[Any], columns: str, start: int) -> pd.DataFrame:
    """A DataFrame of the `rows`, whose days from the `start` become dates."""
    frame = pd.DataFrame(rows, columns=columns.split())
    dates = [name for name in frame if name.endswith("date")]
    return frame.assign(**{name: as_dates(frame[name] + start) for name in dates})


def _order_lines(plan: SupplierPlan, start: int) -> list[tuple[Any, ...]]:
    """The order lines of one supplier, by day of delivery and then by day of order.

    The first day's lines end in their reason.
    """
    lines = []
    for goods, ledger in zip(plan.supplier.goods, plan.ledgers, strict=True):
        quantities = ledger.orders + goods.pinned
        values = goods.outlay(quantities)
        # A pinned line may be too late for any day of ordering.
        order_days = plan.supplier.order_days(goods).clip(0).tolist()
        for day in np.flatnonzero(quantities).tolist():
            quantity = quantities[day]
            packs = round(quantity / goods.pack, 6) if goods.pack and goods.has_packs else np.nan
            reason = "" if order_days[day] else reason_for(goods, ledger, day, start)
            lines.append((order_days[day], day, goods.name, quantity, packs, values[day], reason))
    lines.sort(key=lambda line: (line[1], line[0]))
    return [(plan.supplier.name, *line) for line in lines]


def _orders(plans: list[SupplierPlan], start: int, items: Scenarios) -> tuple[pd.DataFrame, Array]:
    """The table of orders, and each line's reason, if it is ordered on the first day."""
    lines = [line for plan in plans for line in _order_lines(plan, start)]
    columns = "supplier order_date delivery_date name quantity packs value reason"
    orders = _frame(lines, columns, start)
    reasons = orders.pop("reason").to_numpy(object)
    item_rows = orders["name"].map({name: k for k, name in enumerate(items.names)}).to_numpy(int)
    for header, column in items.extras.items():
        if header not in items.adopted:
            orders[f"input_{header}" if header in orders else header] = column[item_rows]
    return orders.astype({"quantity": float, "packs": float, "value": float}), reasons


def _today(orders: pd.DataFrame, reasons: Array) -> pd.DataFrame:
    lines = orders.rename(columns={"reason": "input_reason"}).assign(reason=reasons)
    return lines[reasons != ""].reset_index(drop=True)


def _for_people(
    today: pd.DataFrame, ledgers: dict[str, tuple[Goods, Ledger]], plan_inputs: PlanInputs
) -> pd.DataFrame:
    """Beside each of `today`'s lines, the forecast up to its last sale, and last week's sales."""
    days = as_ordinals(today["delivery_date"].to_numpy()) - plan_inputs.start
    lines = zip(today["name"], days.tolist(), strict=True)
    sold = dict(zip(plan_inputs.items.scenarios.names, last_weeks_sales(plan_inputs), strict=True))
    columns = {
        "forecast": [forecast_for(*ledgers[name], day) for name, day in lines],
        "last_week": [sold[name] for name in today["name"]],
    }
    return pd.DataFrame(columns, dtype=float)


def _asks_for_best(ledgers: dict[str, tuple[Goods, Ledger]]) -> bool:
    """Whether any item asks for the best service level in so many words.

    One that has it only by default adds no column, as older programs expect none.
    """
    return any(
        goods.random.is_chosen and not goods.random.is_default for goods, _ in ledgers.values()
    )


def _days(ledgers: dict[str, tuple[Goods, Ledger]], start: int, days: int) -> pd.DataFrame:
    figures: dict[str, Any] = {
        "delivered": lambda goods, ledger: delivered(goods, ledger.orders),
        "demand": lambda goods, _: goods.demand,
        "sold": lambda goods, ledger: goods.demand - ledger.unmet,
        "unmet": lambda _, ledger: ledger.unmet,
        "wasted": lambda _, ledger: ledger.total_wasted,
        "closing_stock": lambda _, ledger: ledger.closing_stock,
    }
    if any(goods.safety.any() and not goods.random.is_default for goods, _ in ledgers.values()):
        figures["safety_stock"] = lambda goods, _: goods.safety
    if _asks_for_best(ledgers):
        figures["service_level"] = lambda goods, _: np.full(days, goods.random.level)
    columns = {
        "name": np.array(list(ledgers), object).repeat(days),
        "date": np.tile(as_dates(start + np.arange(days)), len(ledgers)),
    }
    for name, figure in figures.items():
        columns[name] = np.array([figure(*pair) for pair in ledgers.values()], float).ravel()
    return pd.DataFrame(columns)


def why_not_closer(plan: SupplierPlan) -> str:
    """Why a supplier's `plan` did not reach the gap that was asked for, and what is known of it."""
    if plan.is_out_of_time:
        cause = "time ran out"
    else:
        status = f" ({plan.failure})" if plan.failure else ""
        cause = f"HiGHS had numerical trouble{status}, so check for very large or small figures"
    unproven = ["the least unmet demand and shortfall are not proven"] if not plan.is_ranked else []
    cheaper = f"a plan up to {min(100 * plan.gap, 99.9):.3g}% cheaper may exist"
    return "; ".join([cause, *unproven, cheaper if plan.gap < 1 else "no bound is known"])


def _supplier_row(plan: SupplierPlan, left_out: list[tuple[str, str]], gap: float) -> list[Any]:
    notes = []
    if left_out:
        names = first_few([name for name, _ in left_out])
        notes.append(f"planned without {names} ({left_out[0][1]})")
    if not plan.ledgers:
        return [
            plan.supplier.name,
            "invalid",
            np.nan,
            np.nan,
            0,
            len(left_out),
            0,
            *[np.nan] * 3,
            notes[0],
        ]
    if plan.gap > max(gap, GAP_TOLERANCE):
        notes.append(why_not_closer(plan))
    value, is_used = deliveries(plan.ledgers)
    pinned = np.array([goods.pinned for goods in plan.supplier.goods])
    value = value + plan.supplier.values(pinned).sum(axis=0)
    is_used = is_used | (pinned.sum(axis=0) > 0)
    fees = float(fees_of(plan.supplier, plan.ledgers).sum())
    cost = sum(ledger.cost for ledger in plan.ledgers) + fees
    return [
        *(plan.supplier.name, plan.status, cost, plan.gap),
        *(len(plan.ledgers), len(left_out), int(is_used.sum()), float(value.sum())),
        fees,
        float(sum(ledger.unmet.sum() for ledger in plan.ledgers)),
        "; ".join(notes),
    ]


def _with_keys(titled: Plan, plan_inputs: PlanInputs) -> Plan:
    """The plan with plain names in place of titles, and with columns for codes or locations."""
    items = plan_inputs.items
    frames = {}
    row_of = {title: row for row, title in enumerate(items.scenarios.names)}
    terms = {
        supplier.name: plan_inputs.terms[k] for k, supplier in enumerate(plan_inputs.suppliers)
    }
    for view in VIEWS:
        frame = frames[view] = getattr(titled, view).copy()
        if "name" in frame:
            # A problem of the whole plan has no name, and takes the blank after the last row.
            rows = np.array([row_of.get(title, -1) for title in frame["name"]], int)
            frame["name"] = np.append(items.keys.names, "")[rows]
            for header, column in shown_keys(items.keys).items():
                if header in frame and header not in items.scenarios.joined_on:
                    frame.rename(columns={header: f"input_{header}"}, inplace=True)
                frame[header] = np.append(column, "")[rows]
        elif items.has_locations:
            frame["location"] = [terms[title].location for title in frame["supplier"]]
        if "supplier" in frame and items.has_locations:
            frame["supplier"] = [terms[title].name for title in frame["supplier"]]
    return replace(titled, **frames, titled=titled)


def _with_expected_demand(plan: SupplierPlan) -> SupplierPlan:
    """The `plan`, shown against the mean demand where its orders allow for less than that."""
    all_goods, ledgers = list(plan.supplier.goods), list(plan.ledgers)
    for position, goods in enumerate(all_goods):
        if goods.expected_demand is not None:
            all_goods[position] = replace(goods, demand=goods.expected_demand)
            ledgers[position] = ledger_of(all_goods[position], ledgers[position].orders)
    return replace(plan, supplier=replace(plan.supplier, goods=tuple(all_goods)), ledgers=ledgers)


def plan_of(plan_inputs: PlanInputs, plans: list[SupplierPlan], gap: float) -> Plan:
    """The tables of the `plans` for a `plan_inputs`, which were to be within this `gap`."""
    items = plan_inputs.items.scenarios
    plans = list(map(_with_expected_demand, plans))
    planned = {
        goods.name: (goods, ledger)
        for plan in plans
        for goods, ledger in zip(plan.supplier.goods, plan.ledgers, strict=True)
    }
    ledgers = {name: planned[name] for name in items.names if name in planned}
    rows = [
        _supplier_row(plan, plan_inputs.left_out.get(plan.supplier.name, []), gap) for plan in plans
    ]
    columns = "supplier status cost gap items left_out deliveries value fees unmet message"
    orders, reasons = _orders(plans, plan_inputs.start, items)
    levels = {name: goods.random.level for name, (goods, _) in ledgers.items()}
    if _asks_for_best(ledgers):
        orders = orders.rename(columns={"service_level": "input_service_level"})
        orders["service_level"] = orders["name"].map(levels).astype(float)
    today = _today(orders, reasons)
    titled = Plan(
        orders,
        _days(ledgers, plan_inputs.start, plan_inputs.days),
        _frame(rows, columns, plan_inputs.start),
        _frame(
            problems_of(plan_inputs, plans, ledgers),
            " ".join(Problem._fields),
            plan_inputs.start,
        ),
        plan_inputs.start,
        ledgers,
        plan_inputs.notes,
        today=today,
        beside_today=_for_people(today, ledgers, plan_inputs),
    )
    plan = _with_keys(titled, plan_inputs)
    attention = plan.attention.drop(columns=["money", "detail"])
    return replace(plan, attention=attention, today=_today(plan.orders, reasons))
