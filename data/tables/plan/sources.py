"""All the tables of a plan or a backtest, read and brought to the same locations."""

import os
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.tables.dated.events import Happenings, read_happenings
from perishlot.data.tables.dated.locations import ask_about_keys, check_locations, locations_in
from perishlot.data.tables.dated.quantities import DatedRows, Sources, read_dated
from perishlot.data.tables.dated.sales_history import read_sales
from perishlot.data.tables.plan.items import PlanItems, read_plan_items
from perishlot.data.tables.plan.order_folder import OpenOrders, OrderFolder, read_open_orders
from perishlot.data.tables.plan.suppliers import SupplierTerms, read_terms
from perishlot.formulations.inputs.catalogue import Catalogue


@dataclass(frozen=True)
class PlanSources:
    """Each but the `items` may be several tables. `send` is the folder for today's orders.

    `holidays` is the code of a country or a region.
    """

    items: Source
    demand: "Sources | None" = None
    stock: "Sources | None" = None
    suppliers: "Sources | None" = None
    sales: "Sources | None" = None
    open_orders: "Sources | None" = None
    pin: "Sources | None" = None
    send: str | os.PathLike[str] | None = None
    holidays: str | None = None
    events: "Sources | None" = None

    def folder(self, day: int) -> OrderFolder | None:
        """That to which the orders of a `day` are sent, if any."""
        return None if self.send is None else OrderFolder(Path(self.send), day)


class PlanTables(NamedTuple):
    """`dated` has those of "demand", "stock", "sales", "pins" and "open orders" that there are."""

    items: PlanItems
    dated: dict[str, DatedRows]
    terms: list[SupplierTerms] | None
    open_orders: OpenOrders | None
    happenings: Happenings


def read_plan_tables(
    sources: PlanSources, options: ReadOptions, catalogue: Catalogue, start: int = 0
) -> PlanTables:
    """The `sources`, read with the `options`. Items may name the models of the `catalogue`.

    Open orders are read as they stand on the morning of the `start`.
    """
    if sources.sales is not None and sources.demand is not None:
        raise ValueError("give the demand or the sales, not both")
    if sources.sales is None and (sources.holidays is not None or sources.events is not None):
        raise ValueError("holidays and events shape the forecast from the sales, so give the sales")
    options = options.shared()
    needs_demand = sources.demand is None and sources.sales is None
    items = read_plan_items(sources.items, options, catalogue, needs_demand)
    dated = {}
    terms = None
    if sources.sales is not None:
        dated["sales"] = read_sales(sources.sales, options.beside("sales"))
    for kind, tables in (
        ("demand", sources.demand),
        ("stock", sources.stock),
        ("pins", sources.pin),
    ):
        if tables is not None:
            dated[kind] = read_dated(tables, options.beside(kind), kind)
    open_orders = read_open_orders(
        sources.open_orders, sources.folder(start), start, options.beside("open orders")
    )
    if open_orders:
        dated["open orders"] = open_orders.rows
    # A bad row, such as a footer, may have anything in that column.
    of_good_rows = (rows.keys.locations[rows.problems == ""] for rows in dated.values())
    locations = locations_in([items.keys.locations, *of_good_rows])
    if sources.suppliers is not None:
        terms = read_terms(sources.suppliers, options.beside("suppliers"), locations)
        locations = locations or locations_in([[its_terms.location for its_terms in terms]])
    happenings = read_happenings(sources.holidays, sources.events, options)
    options.check_all_used()
    ask_about_keys(items.keys, dated, locations)
    check_locations(items.keys, dated, locations)
    return PlanTables(items.at_locations(locations), dated, terms, open_orders, happenings)
