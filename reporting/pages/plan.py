"""A dated plan as one HTML page: today's order, what needs attention, all orders, and stock."""

from collections.abc import Iterator, Sequence
from functools import partial

from perishlot.data.values.dates import as_dates
from perishlot.reporting.pages.rendering import inline_svg, page
from perishlot.reporting.plan.attention import attention_lines
from perishlot.reporting.plan.tables import Plan
from perishlot.reporting.plots.plan import draw_days


def plan_page(
    plan: Plan, source: str, notes: list[str], pictures: int, chosen: Sequence[str] | None
) -> Iterator[str]:
    """The `chosen` items are pictured, or else the first `pictures`, those with problems first."""
    is_inactive = plan.attention["problem"] == "inactive"
    attention = attention_lines(plan.attention[~is_inactive])
    inactive = plan.attention[is_inactive]
    names = dict.fromkeys([*(name for name, _ in attention), *plan.ledgers])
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
        today=plan.today.groupby("supplier", sort=False),
        notes=notes,
        reading_notes=plan.notes,
        attention=attention,
        inactive=list(inactive[::-1].itertuples()),
        suppliers=plan.suppliers,
        deliveries={name: orders.groupby("delivery_date") for name, orders in by_supplier.items()},
        has_packs=plan.orders["packs"].notna().any(),
        anchors={name: f"item-{k}" for k, name in enumerate(pictured)},
        pictures=[
            inline_svg(partial(draw_days, *plan.ledgers[name], plan.start), f"p{k}")
            for k, name in enumerate(pictured)
        ],
    )
