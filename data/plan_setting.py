"""The tables of a plan, joined into suppliers with their goods."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from perishlot.data.dated_tables import DatedRows
from perishlot.data.dates import iso, weekdays
from perishlot.data.display import first_few
from perishlot.data.names import name_key, positions_in
from perishlot.data.plan_items import PlanItems
from perishlot.data.sheet import TableError, note
from perishlot.data.supplier_terms import Terms
from perishlot.formulations.aliases import Array
from perishlot.formulations.dated.conversion import StockRow, goods_of
from perishlot.formulations.dated.goods import Goods
from perishlot.formulations.dated.inputs import MOST_TIED_ITEM_DAYS
from perishlot.formulations.dated.preparation import prepared
from perishlot.formulations.dated.supplier import Supplier
from perishlot.formulations.inputs import DAYS_IN
from perishlot.formulations.scenarios import Fault
from perishlot.formulations.validation import shown

# Beyond this, a solver's tolerances no longer tell a unit or a cent from none.
_LARGEST_FIGURE = 1e12


@dataclass(frozen=True)
class Setting:
    """`start` is an ordinal. `left_out` has, by supplier, each item's name and its reason.

    `strays` are bad rows that belong to no item.
    """

    start: int
    days: int
    suppliers: list[Supplier]
    left_out: Mapping[str, list[tuple[str, str]]]
    strays: list[str]


def rows_by_item(items: PlanItems, rows: DatedRows, kind: str, strays: list[str]) -> Array:
    """The item of each row, or -1. A bad row leaves its item out."""
    unknown = f"names in the {kind} table that no item has"
    owners = positions_in(list(items.scenarios.names), rows.names, unknown)
    for row, problem in rows.problems.items():
        (items.problems[int(owners[row])] if owners[row] >= 0 else strays).append(problem)
        owners[row] = -1
    return owners


def demand_by_item(
    items: PlanItems, rows: DatedRows, start: int, days: int, strays: list[str]
) -> dict[int, Array]:
    """NaN on the days before and after the table's dates. A period's demand is spread evenly."""
    owners, is_dated = rows_by_item(items, rows, "demand", strays), rows.days > 0
    if not is_dated.any():
        return {}
    first, last = rows.days[is_dated].min(), (rows.days + rows.lengths).max() - 1
    if first >= start + days or last < start:
        raise TableError(
            f"the demand runs from {iso(first)} to {iso(last)}, and the plan from {iso(start)} to "
            f"{iso(start + days - 1)}; give the first day with --start (start= in Python)"
        )
    demand, is_listed = (
        np.zeros((len(items.scenarios), days)),
        np.zeros((len(items.scenarios), days), bool),
    )
    for step in range(rows.lengths.max()):
        day = rows.days + step - start
        at = np.flatnonzero((owners >= 0) & (step < rows.lengths) & (day >= 0) & (day < days))
        np.add.at(demand, (owners[at], day[at]), rows.quantities[at] / rows.lengths[at])
        is_listed[owners[at], day[at]] = True
    dates, listed = start + np.arange(days), np.unique(owners[owners >= 0])
    is_outside = (dates < first) | (dates > last)
    if is_outside.any():
        note(
            f"the demand table runs from {iso(first)} to {iso(last)}; on the plan's other "
            f"{is_outside.sum()} days, demand is demand_rate, or 0 without one"
        )
    if len(gaps := listed[~is_listed[listed][:, ~is_outside].all(axis=1)]):
        names = first_few(list(items.scenarios.names[gaps]))
        note(f"{names}: some days have no row in the demand table, so their demand is 0")
    demand[:, is_outside] = np.nan
    return {row: demand[row] for row in listed.tolist()}


def stock_by_item(
    items: PlanItems, rows: DatedRows, start: int, strays: list[str]
) -> dict[int, list[StockRow]]:
    owners, stock = rows_by_item(items, rows, "stock", strays), defaultdict(list)
    for at in np.flatnonzero(owners >= 0).tolist():
        days = (int(day) - start if day else None for day in (rows.days[at], rows.last_days[at]))
        stock[int(owners[at])].append(StockRow(float(rows.quantities[at]), *days))
    if twice := [row for row in stock if items.values["on_hand"][row] > 0]:
        names = first_few(list(items.scenarios.names[twice]))
        note(f"{names}: on_hand and the rows of the stock table both count")
    return stock


def _terms_by_item(
    items: PlanItems, table: Sequence[Terms] | None, strays: list[str]
) -> list[Terms]:
    """Suppliers are spelled as in their own table, or else as in their first item."""
    known: dict[str, Terms] = {}
    for terms in table or ():
        if not terms.name:
            strays.append(terms.problem)
        elif known.setdefault(name_key(terms.name), terms) is not terms:
            problem = f"suppliers table: {shown(terms.name)} has more than one row"
            known[name_key(terms.name)] = terms._replace(problem=problem)
    if table is not None:
        names = np.array([terms.name for terms in known.values()], object)
        positions_in(list(items.suppliers), names, "suppliers that no item has")
        unknown = "not in the suppliers table, so taken to deliver on any day at no cost"
        positions_in(list(names), items.suppliers, unknown)
    found = [known.setdefault(name_key(name), Terms(name)) for name in items.suppliers]
    for row, terms in enumerate(found):
        if terms.problem:
            items.problems[row].append(terms.problem)
    return found


def _largest(goods: Goods) -> float:
    quantities = (
        goods.min_order,
        goods.pack,
        *goods.demand,
        *goods.safety,
        np.nan_to_num(goods.spread),
    )
    tiers = (figure for tier in goods.tiers for figure in (tier.lowest, tier.price))
    return float(max(*quantities, *goods.rates, *tiers, *(lot.quantity for lot in goods.lots)))


def _goods(
    items: PlanItems, days: int, demand: Mapping[int, Array], stock: Mapping[int, list[StockRow]]
) -> Iterator[tuple[int, Goods]]:
    for row, model, p in list(items.sound()):
        rate = p.demand_rate / DAYS_IN[p.time_unit]
        if np.isnan(rate) and row not in demand:
            items.leave_out(
                row, Fault("demand_rate", "", "is missing, and no table gives its demand")
            )
            continue
        daily = np.nan_to_num(demand.get(row, np.full(days, np.nan)), nan=np.nan_to_num(rate))
        rows = [*stock.get(row, ()), StockRow(p.on_hand)]
        goods = goods_of(items.scenarios.names[row], model, p, daily, rows)
        if not goods.offers:
            cause = "min_order, pack_size, max_order and storage_limit allow no order at all"
        elif goods.hazard[0] == np.inf:
            cause = "cumulative_hazard has no value at age 0"
        elif _largest(goods) > _LARGEST_FIGURE:
            cause = f"has a figure above {_LARGEST_FIGURE:.0e}; use larger units"
        else:
            yield row, goods
            continue
        items.leave_out(row, Fault("", "", cause))


def supplier_on(terms: Terms, goods: Sequence[Goods], start: int, days: int) -> Supplier:
    amounts = (terms.ordering_cost, terms.min_order_value, terms.free_delivery_over)
    fee, least_value, free_from = (np.full(days, amount, float) for amount in amounts)
    delivers = np.isin(weekdays(start + np.arange(days)), terms.weekdays)
    return Supplier(terms.name, tuple(goods), delivers, fee, least_value, free_from)


def setting_of(
    items: PlanItems,
    start: int,
    days: int,
    demand: Mapping[int, Array],
    stock: Mapping[int, list[StockRow]],
    table: Sequence[Terms] | None,
    strays: list[str],
    at_once: int | None = None,
) -> Setting:
    """`at_once` is how many of the days are planned together, if not all."""
    at_once = at_once or days
    terms = _terms_by_item(items, table, strays)
    goods, left_out = defaultdict(list), defaultdict(list)
    for row, found in sorted(_goods(items, days, demand, stock), key=lambda pair: pair[0]):
        goods[terms[row]].append(found)
    for row, problems in sorted(items.problems.items()):
        reason = problems[0] + f" (and {len(problems) - 1:,} more)" * (len(problems) > 1)
        left_out[terms[row].name].append((items.scenarios.names[row], reason))
    suppliers = [supplier_on(of, goods[of], start, days) for of in dict.fromkeys(terms)]
    for supplier in suppliers:
        if supplier.ties_items and len(supplier.goods) > (most := MOST_TIED_ITEM_DAYS // at_once):
            raise TableError(
                f"{supplier.name} has {len(supplier.goods):,} items; with an ordering_cost or a "
                f"min_order_value, the limit for {at_once} days is {most}. Plan fewer days, or "
                "split the supplier"
            )
    if at_once == days:
        suppliers = list(map(prepared, suppliers))
    return Setting(start, days, suppliers, dict(left_out), strays)
