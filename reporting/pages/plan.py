"""A dated plan as one HTML page: today's order, what needs attention, all orders, and stock."""

import os
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any

from markupsafe import Markup

from perishlot.data.tables.plan.assembly import PlanInputs
from perishlot.data.values.dates import as_dates
from perishlot.reporting.pages.rendering import inline_svg, page
from perishlot.reporting.plan.attention import SHOWN_AT_FIRST, attention_lines
from perishlot.reporting.plan.check import columns_table, items_table
from perishlot.reporting.plan.notes import left_out_lines
from perishlot.reporting.plan.tables import Plan
from perishlot.reporting.plan.workbook import todays_lines
from perishlot.reporting.plots.forecast import draw_forecast
from perishlot.reporting.plots.plan import draw_days


def _pictures(plan: Plan, plan_inputs: PlanInputs, name: str, key: str) -> list[Markup]:
    """An item's stock, and any forecast from its sales. The `key` keeps their ids apart."""
    goods, ledger = plan.ledgers[name]
    drawings = [partial(draw_days, goods, ledger, plan.start)]
    item = plan_inputs.items.scenarios.names.tolist().index(name)
    if plan_inputs.sales and item in plan_inputs.items.deviations:
        drawings.append(partial(draw_forecast, goods, plan_inputs.sales, item, plan.start))
    return [inline_svg(draw, f"{key}-{number}") for number, draw in enumerate(drawings)]


def _readings(plan_inputs: PlanInputs, chosen: Sequence[str] | None) -> dict[str, Any]:
    return {
        "columns": columns_table(plan_inputs.records),
        "checked": items_table(plan_inputs, chosen),
        "file_name": os.path.basename,
    }


def check_page(plan_inputs: PlanInputs, chosen: Sequence[str] | None) -> Iterator[str]:
    """The page of how the `plan_inputs` were read, with the `chosen` items or else a few."""
    notes = [*left_out_lines(plan_inputs), *plan_inputs.notes]
    return page("check.html", notes=notes, **_readings(plan_inputs, chosen))


def plan_page(
    plan: Plan,
    plan_inputs: PlanInputs,
    source: str,
    notes: list[str],
    pictures: int,
    chosen: Sequence[str] | None,
) -> Iterator[str]:
    """The page of a titled `plan` for some `plan_inputs` from a `source`, with these `notes`.

    The `chosen` items are pictured, or else the first `pictures`, those with problems first.
    """
    is_inactive = plan.attention["problem"] == "inactive"
    attention = attention_lines(plan.attention[~is_inactive])
    inactive = plan.attention[is_inactive]
    names = dict.fromkeys(
        [*(line.name for line in attention if line.name in plan.ledgers), *plan.ledgers]
    )
    empty = set(inactive.loc[inactive["quantity"] == 0, "name"])
    if chosen:
        pictured = [name for name in names if name in chosen]
    else:
        pictured = [name for name in names if name not in empty][:pictures]
    by_supplier = dict(list(plan.orders.groupby("supplier", sort=False)))
    return page(
        "plan.html",
        source=source,
        start=as_dates([plan.start]).tolist()[0],
        days=plan.days["date"].nunique(),
        items=len(plan.ledgers),
        today=todays_lines(plan).groupby("supplier", sort=False),
        has_sales=plan.beside_today["last_week"].notna().any(),
        notes=notes,
        reading_notes=plan.notes,
        attention=attention[:SHOWN_AT_FIRST],
        further_attention=attention[SHOWN_AT_FIRST:],
        inactive=list(inactive[::-1].itertuples()),
        suppliers=plan.suppliers,
        deliveries={name: orders.groupby("delivery_date") for name, orders in by_supplier.items()},
        has_packs=plan.orders["packs"].notna().any(),
        anchors={name: f"item-{k}" for k, name in enumerate(pictured)},
        pictures=[_pictures(plan, plan_inputs, name, f"p{k}") for k, name in enumerate(pictured)],
        **_readings(plan_inputs, chosen),
    )
