"""The rows of dated tables, brought to the unit in which each item is counted."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from perishlot.data.display import first_few
from perishlot.data.settings import Settings, SettingsError
from perishlot.data.sheet import TableError, note
from perishlot.data.tables.dated.quantities import DatedRows
from perishlot.data.tables.dated.unused_columns import SOLE_ITEM
from perishlot.data.tables.joins import join
from perishlot.data.tables.key_columns import ItemKeys
from perishlot.data.tables.reader import default_for
from perishlot.data.values.cells import as_text
from perishlot.data.values.measures import PIECE, Measure, measure_named
from perishlot.formulations.aliases import Array
from perishlot.formulations.inputs.scenarios import repeated
from perishlot.formulations.inputs.validation import shown

_OF_DEMAND = ("sales", "demand")
_OF_PURCHASES = ("open orders", "receipts", "pins")
_BY_THE_CASE = ("case", "pallet")
# Grams in kilograms leave noise in the last bits, which would no longer be whole units.
_DECIMALS = 9


class CountedItems(NamedTuple):
    """Some items, with the `units` that they are counted in and any `pack_sizes`.

    The units are as the user wrote them, and may be empty.
    """

    keys: ItemKeys
    units: Array
    pack_sizes: Array


class _Use(NamedTuple):
    """A `unit` as it is written for one item in a `kind` of table, first at this `place`."""

    kind: str
    unit: str
    place: str

    @property
    def measure(self) -> Measure:
        return measure_named(self.unit)

    def __str__(self) -> str:
        return f"{shown(self.unit)} ({self.place})"


def _ask_for_unit(name: str, uses: list[_Use]) -> SettingsError:
    listed = first_few(list(map(str, {use.unit: use for use in uses}.values())))
    return SettingsError(
        f"{name} has quantities in {listed}; in which unit is it counted? Give the items a column "
        "`unit`, with that of their demand and costs, or set one unit for all",
        Settings(defaults={"unit": "UNIT"}),
    )


def _own_unit(name: str, uses: list[_Use], pack_size: float) -> Measure:
    """The unit of an item that states none, judged from the `uses` of units in its rows."""
    of_demand = {use.measure for use in uses if use.kind in _OF_DEMAND}
    if len(of_demand) == 1 and of_demand != {Measure()}:
        return of_demand.pop()
    uses = [use for use in uses if use.unit]
    measures = {use.measure for use in uses}
    if any(measure.is_count and (measure.size == 1 or measure.is_pack) for measure in measures):
        return PIECE
    if len(measures) > 1:
        raise _ask_for_unit(name, uses)
    (measure,) = measures
    if measure.container == "case" and not measure.base and pack_size > 1:
        return PIECE
    is_only_bought_so = all(use.kind in _OF_PURCHASES for use in uses)
    may_hold_several = measure.container in _BY_THE_CASE or pack_size > 1 or is_only_bought_so
    if (measure.is_pack or measure.is_count) and may_hold_several:
        raise _ask_for_unit(name, uses)
    return measure


def _factor(name: str, use: _Use, own: Measure, pack_size: float, by_pack: list[str]) -> float:
    """Items whose `pack_size` serves as the factor are added to those converted `by_pack`."""
    measure = use.measure
    if not use.unit:
        return 1.0
    if (factor := measure.in_units_of(own)) is not None:
        return factor
    is_plain_pack = measure.is_pack and not measure.base and measure.container != "pallet"
    if is_plain_pack and pack_size > 1:
        by_pack.append(f"{name} ({pack_size:g} to the {measure.container})")
        return pack_size
    raise TableError(
        f"{name} has a quantity in {use}, but is counted in {own.label}; how many "
        "of those make one? Give that table a column conversion_factor, or correct the unit"
    )


def _named(rows: DatedRows, kind: str, items: ItemKeys) -> DatedRows:
    """A table without names is about the only one of the `items`."""
    is_unnamed = rows.keys.names == SOLE_ITEM
    if not is_unnamed.any() or SOLE_ITEM in items.names:
        return rows
    if len(set(items.names)) != 1:
        raise TableError(
            f"no column of the {kind} table gives name, and there are {len(set(items.names)):,} "
            "items; add one"
        )
    names = np.where(is_unnamed, items.names[0], rows.keys.names)
    return replace(rows, keys=replace(rows.keys, names=names))


def uniform_items(keys: ItemKeys, settings: Settings) -> CountedItems:
    """Items with these `keys` and no table of their own, in any unit that the `settings` give."""
    count = len(keys.names)
    return CountedItems(
        keys, repeated(as_text(default_for("unit", settings)), count), np.ones(count)
    )


def in_item_units(tables: Mapping[str, DatedRows], items: CountedItems) -> dict[str, DatedRows]:
    """Some `tables`, by their kind, with each quantity in the unit of its row's `items`.

    Units that cannot be converted are a question.
    """
    tables = {kind: _named(rows, kind, items.keys) for kind, rows in tables.items()}
    uses = defaultdict(list)
    rows_of = {}
    for kind, rows in tables.items():
        if (rows.units != "").any():
            joined, owners, _ = join(items.keys, rows.keys)
            is_good = rows.problems[joined] == ""
            joined, owners = joined[is_good], owners[is_good]
            groups = pd.Series(joined).groupby([owners, rows.units[joined]], sort=False).indices
            for (item, unit), positions in groups.items():
                use = _Use(kind, unit, rows.place(joined[positions[0]]))
                uses[item].append(use)
                rows_of[item, use] = joined[positions]
    factors = {kind: np.ones(len(rows.days)) for kind, rows in tables.items()}
    by_pack = list[str]()
    for item, item_uses in uses.items():
        if any(use.unit for use in item_uses):
            name, pack_size = items.keys.names[item], items.pack_sizes[item]
            stated = items.units[item]
            own = measure_named(stated) if stated else _own_unit(name, item_uses, pack_size)
            for use in item_uses:
                factors[use.kind][rows_of[item, use]] = _factor(name, use, own, pack_size, by_pack)
    if by_pack:
        note(f"packs are converted by the item's pack_size: {first_few([*dict.fromkeys(by_pack)])}")
    return {kind: _times(rows, factors[kind]) for kind, rows in tables.items()}


def _times(rows: DatedRows, factors: Array) -> DatedRows:
    if (factors == 1).all():
        return rows
    quantities = np.round(rows.quantities * factors, _DECIMALS)
    return replace(rows, quantities=quantities, deviations=rows.deviations * factors)
