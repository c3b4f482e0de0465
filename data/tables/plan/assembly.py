"""The tables of a plan, joined into suppliers with their goods."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from perishlot.data.column_record import FileRecord
from perishlot.data.display import first_few
from perishlot.data.settings import Settings, SettingsError
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.dated.locations import at_location
from perishlot.data.tables.dated.sales_history import Sales
from perishlot.data.tables.names import code_key, name_key, note_missing
from perishlot.data.tables.plan.items import PlanItems
from perishlot.data.tables.plan.order_lines import Overdue
from perishlot.data.tables.plan.suppliers import SupplierTerms
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.conversion import (
    StockRow,
    goods_of,
    in_whole_units,
    with_best_level_by_default,
    with_forecast_error,
)
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.inputs import MOST_TIED_ITEM_DAYS
from perishlot.formulations.dated.ledger import ledger_without_orders
from perishlot.formulations.dated.random_demand import LevelDoubt, RandomDemand
from perishlot.formulations.dated.supplier import Supplier
from perishlot.formulations.definitions.declarations import DAYS_IN
from perishlot.formulations.inputs.scenarios import Fault, is_set
from perishlot.formulations.inputs.validation import shown

# Beyond this, a solver's tolerances no longer tell a unit or a cent from none.
_LARGEST_FIGURE = 1e12
NEEDS_A_PRICE = "service_level = best needs a price or a lost_sale_cost, to weigh a lost sale"


@dataclass(frozen=True)
class PlanInputs:
    """All that a plan is made from.

    `start` is an ordinal. Goods and suppliers go by their titles, such as "Kefir at Quay". `terms`
    has those of each supplier, and `left_out` each of its items that has a problem, with the
    reason. `strays` are bad rows that belong to no item, and `notes` tell how the tables were read.
    `past_forecasts` are the means and standard deviations in an order book, by item and by day up
    to the eve of the start. `records` are those of the files.
    """

    start: int
    days: int
    items: PlanItems
    suppliers: list[Supplier]
    terms: list[SupplierTerms]
    left_out: Mapping[str, list[tuple[str, str]]]
    strays: list[str]
    notes: list[str] = field(default_factory=list)
    overdue: Sequence[Overdue] = ()
    sales: Sales | None = None
    past_forecasts: tuple[Array, Array] | None = None
    records: Sequence[FileRecord] = ()


def _question_of_first_date(terms: SupplierTerms) -> SettingsError:
    return SettingsError(
        f"suppliers table: {shown(terms.name)} delivers every {terms.delivery_days.weeks} weeks, "
        "so it needs a first date; give one in a column first_delivery, or write its days like "
        "'every other Fri from 2027-03-05' or '2nd Fri of the month'",
        Settings(defaults={"first_delivery": "DATE"}),
    )


def terms_by_item(
    items: PlanItems, table: Sequence[SupplierTerms] | None, strays: list[str]
) -> list[SupplierTerms]:
    """The terms of each of the `items` at its location, which also give it a default lead time.

    Suppliers are spelled as in their own `table`, or else as in their first item. Its bad rows with
    no name join the `strays`.
    """
    known: dict[tuple[str, str], SupplierTerms] = {}
    for terms in table or ():
        key = (name_key(terms.name), code_key(terms.location))
        if not terms.name:
            strays.append(terms.problem)
        elif known.setdefault(key, terms) is not terms:
            problem = f"suppliers table: {shown(terms.name)} has more than one row"
            known[key] = terms._replace(problem=problem)
    if table is not None:
        names = [terms.name for terms in known.values()]
        note_missing("suppliers that no item has", names, list(items.suppliers))
        unknown = "not in the suppliers table, so taken to deliver on any day at no cost"
        note_missing(unknown, items.suppliers, names)
    listed = {name for name, _ in known}
    own = []
    without_terms = dict[str, None]()
    for row, (name, location) in enumerate(zip(items.suppliers, items.keys.locations, strict=True)):
        key = (name_key(name), code_key(location))
        if key not in known and key[0] in listed and (key[0], "") not in known:
            without_terms[at_location(name, location)] = None
        terms = known.get(key) or known.setdefault((key[0], ""), SupplierTerms(name))
        own.append(terms._replace(location=location if items.has_locations else ""))
        if terms.problem:
            items.problems[row].append(terms.problem)
        elif terms.delivery_days.lacks_first_date:
            raise _question_of_first_date(terms)
    if without_terms:
        note(
            f"{first_few(list(without_terms))}: no terms for this location in the suppliers table, "
            "so it is taken to deliver on any day at no cost"
        )
    leads = np.array([terms.lead_time for terms in own], float) / items.scenarios.unit_days()
    is_default = is_set(leads) & ~items.values["has_own_lead_time"]
    items.values["lead_time"] = np.where(is_default, leads, items.scenarios.column("lead_time"))
    in_working_days = np.array([terms.in_working_days for terms in own], bool)
    items.values["in_working_days"] = np.where(
        is_default, in_working_days, items.values["in_working_days"]
    )
    return own


def _largest(goods: Goods) -> float:
    quantities = (goods.min_order, goods.pack, *goods.demand, *goods.safety)
    quantities += (np.nan_to_num(goods.random.sd).max(), *(lot.quantity for lot in goods.lots))
    return float(max(*quantities, *goods.rates, *(tier.price for tier in goods.tiers)))


def _never_ordered(goods: Goods) -> Goods:
    """The `goods` of an item that is no longer ordered.

    They sell what stock there is, and the rest of their demand does not count as a shortage.
    """
    steady = RandomDemand(0 * goods.safety, np.nan)
    goods = replace(goods, is_inactive=True, safety=0 * goods.safety, random=steady)
    return replace(goods, demand=goods.demand - ledger_without_orders(goods).unmet)


def _goods(
    items: PlanItems, days: int, demand: Mapping[int, Array], stock: Mapping[int, list[StockRow]]
) -> Iterator[tuple[int, Goods]]:
    leads = items.lead_days()
    for row, model, p in list(items.usable()):
        rate = p.demand_rate / DAYS_IN[p.time_unit]
        if np.isnan(rate) and row not in demand and row not in items.discontinued:
            items.leave_out(
                row, Fault("demand_rate", "", "is missing, and no table gives its demand")
            )
            continue
        daily = np.nan_to_num(demand.get(row, np.full(days, np.nan)), nan=np.nan_to_num(rate))
        goods = goods_of(items.scenarios.names[row], model, p, daily, stock.get(row, ()))
        if items.values["in_working_days"][row]:
            goods = replace(goods, working_lead=int(leads[row]))
        if row in items.deviations:
            is_counted = not (row in items.sold_by_measure or goods.pack % 1)
            doubt = items.level_doubts.get(row, LevelDoubt())
            goods = with_forecast_error(goods, items.deviations[row], doubt, is_counted)
        if row in items.forecast_from_sales:
            goods = with_best_level_by_default(goods, p)
        if goods.random.is_chosen and not (goods.price > 0 or goods.lost_sale_cost):
            cause = NEEDS_A_PRICE
        elif not goods.offers:
            cause = "min_order, pack_size, max_order and storage_limit allow no order at all"
        elif goods.hazard[0] == np.inf:
            cause = "cumulative_hazard has no value at age 0"
        elif _largest(goods) > _LARGEST_FIGURE:
            cause = f"has a figure above {_LARGEST_FIGURE:.0e}; use larger units"
        else:
            if row in items.inactive_since or row in items.discontinued:
                goods = _never_ordered(goods)
            yield row, in_whole_units(goods) if row in items.sold_whole else goods
            continue
        items.leave_out(row, Fault("", "", cause))


def _supplier(terms: SupplierTerms, goods: Sequence[Goods], start: int, days: int) -> Supplier:
    amounts = (terms.ordering_cost, terms.min_order_value, terms.free_delivery_over)
    fee, least_value, free_from = (np.full(days, amount, float) for amount in amounts)
    dates = start + np.arange(days)
    return Supplier(
        name=terms.title,
        goods=tuple(goods),
        delivers=terms.delivers_on(dates),
        fee=fee,
        least_value=least_value,
        free_from=free_from,
        takes_orders=terms.takes_orders_on(dates),
        is_committed=np.zeros(days, bool),
        is_working=terms.works_on(dates),
        period=terms.delivery_days.period,
    )


def plan_inputs_of(
    items: PlanItems,
    start: int,
    days: int,
    demand: Mapping[int, Array],
    stock: Mapping[int, list[StockRow]],
    terms: Sequence[SupplierTerms],
    strays: list[str],
    at_once: int | None = None,
) -> PlanInputs:
    """The inputs of a plan of some `days` from a `start`.

    `at_once` of those days are planned together, if not all. `demand`, `stock` and `terms` are by
    row of the `items`. `strays` are bad rows of no item.
    """
    at_once = at_once or days
    goods, left_out = defaultdict(list), defaultdict(list)
    for row, item in sorted(_goods(items, days, demand, stock), key=lambda pair: pair[0]):
        goods[terms[row]].append(item)
    for row, problems in sorted(items.problems.items()):
        reason = problems[0] + (f" (and {len(problems) - 1:,} more)" if len(problems) > 1 else "")
        if row not in items.not_carried:
            left_out[terms[row].title].append((items.scenarios.names[row], reason))
    carried = (row for row in range(len(terms)) if row not in items.not_carried)
    used = list(dict.fromkeys(terms[row] for row in carried))
    suppliers = [_supplier(its_terms, goods[its_terms], start, days) for its_terms in used]
    for supplier in suppliers:
        if supplier.couples_items and len(supplier.goods) > (
            most := MOST_TIED_ITEM_DAYS // at_once
        ):
            raise TableError(
                f"{supplier.name} has {len(supplier.goods):,} items; with an ordering_cost or a "
                f"min_order_value, the limit for {at_once} days is {most}. Plan fewer days, or "
                "split the supplier"
            )
    return PlanInputs(start, days, items, suppliers, used, dict(left_out), strays)
