"""All the tables of a plan or a backtest, read and brought to the same locations."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from perishlot.data.files.sources import ReadOptions, Source
from perishlot.data.tables.dated.events import Happenings, read_happenings
from perishlot.data.tables.dated.item_units import in_item_units
from perishlot.data.tables.dated.locations import ask_about_keys, check_locations, locations_in
from perishlot.data.tables.dated.quantities import DatedRows, Sources, each_once, read_dated
from perishlot.data.tables.dated.sales_history import read_sales
from perishlot.data.tables.plan.items import PlanItems, read_plan_items
from perishlot.data.tables.plan.order_folder import KIND, OrderFolder, folder_of
from perishlot.data.tables.plan.suppliers import SupplierTerms, read_terms
from perishlot.formulations.inputs.catalogue import Catalogue


@dataclass(frozen=True)
class PlanSources:
    """The files or tables that a plan is read from.

    Each but the `items` may be several tables. `send` is the folder for today's orders. `holidays`
    is the code of a country or a region. `relist` names inactive items to plan again.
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
    relist: str | Sequence[str] = ()

    @property
    def folder(self) -> OrderFolder | None:
        """The folder to which the orders are sent, if any."""
        return None if self.send is None else OrderFolder(Path(self.send))


class PlanTables(NamedTuple):
    """The tables of a plan, once they are read.

    `dated` has those of "demand", "stock", "sales", "pins" and "open orders" that there are. Its
    open orders are the user's own tables. The others are in the order books of the `folders`.
    """

    items: PlanItems
    dated: dict[str, DatedRows]
    terms: list[SupplierTerms] | None
    folders: list[OrderFolder]
    happenings: Happenings


def _open_orders(
    sources: PlanSources, options: ReadOptions
) -> tuple[DatedRows | None, list[OrderFolder]]:
    """The user's own tables of them, and the folders whose open lines count."""
    if sources.open_orders is None:
        return None, [sources.folder] if sources.folder else []
    listed = each_once(sources.open_orders, KIND)
    folders = [folder_of(source, sources.folder) for source in listed]
    own = [source for source, folder in zip(listed, folders, strict=True) if not folder]
    rows = read_dated(own, options.beside(KIND), KIND, is_named=len(listed) > 1) if own else None
    return rows, [*filter(None, folders)]


def _with_own_defaults(options: ReadOptions) -> tuple[ReadOptions, ReadOptions]:
    """The options for the items and for the suppliers. Only `first_delivery` is the suppliers'."""
    defaults = dict(options.settings.defaults)
    theirs = {name: defaults.pop(name) for name in {"first_delivery"} & defaults.keys()}
    beside = options.beside("suppliers")
    return (
        replace(options, settings=replace(options.settings, defaults=defaults)),
        replace(beside, settings=replace(beside.settings, defaults=theirs)),
    )


def read_plan_tables(
    sources: PlanSources, options: ReadOptions, catalogue: Catalogue
) -> PlanTables:
    """The `sources`, read with the `options`. Items may name the models of the `catalogue`."""
    if sources.sales is not None and sources.demand is not None:
        raise ValueError("give the demand or the sales, not both")
    if sources.sales is None and (sources.holidays is not None or sources.events is not None):
        raise ValueError("holidays and events shape the forecast from the sales, so give the sales")
    if sources.sales is None and sources.relist:
        raise ValueError("only the sales make an item inactive, so relist needs the sales")
    options = options.shared()
    needs_demand = sources.demand is None and sources.sales is None
    of_items, of_suppliers = _with_own_defaults(options)
    items = read_plan_items(sources.items, of_items, catalogue, needs_demand)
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
    open_orders, folders = _open_orders(sources, options)
    if open_orders:
        dated[KIND] = open_orders
    # A bad row, such as a footer, may have anything in that column.
    of_good_rows = (rows.keys.locations[rows.problems == ""] for rows in dated.values())
    locations = locations_in([items.keys.locations, *of_good_rows])
    if sources.suppliers is not None:
        terms = read_terms(sources.suppliers, of_suppliers, locations)
        locations = locations or locations_in([[its_terms.location for its_terms in terms]])
    happenings = read_happenings(sources.holidays, sources.events, options)
    options.check_all_used()
    ask_about_keys(items.keys, dated, locations)
    check_locations(items.keys, dated, locations)
    dated = in_item_units(dated, items.counted)
    return PlanTables(items.at_locations(locations), dated, terms, folders, happenings)
