"""The part of a chosen input's range in which an item is valid.

The rules on values are tried at a few probes of each range. From a valid probe, bisection then
finds the last valid value toward either end. Validity need not have a formula that way, but the
valid part is taken to be one interval.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.formulations.definitions.declarations import COSTLESS, LIMITS
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.inputs.rows import Rows
from perishlot.formulations.inputs.value_rules import breaks_a_rule

MOST_CHOICES = 2
# The places at which a range is tried for validity.
_PROBES = np.unique([*np.linspace(0, 1, 9), *np.geomspace(1e-6, 0.1, 6), 0.99])
_BISECTIONS = 50
# A range keeps this share of its width away from a value at which, say, demand vanishes.
_CLEARANCE = 1e-8
# A range whose ends differ by more than this factor is searched by equal ratios.
_WIDE = 20


def can_be_chosen(model: Model, name: str) -> bool:
    """Whether an input enters the objective. A user's function may bring in one that does not."""
    if name in (*LIMITS, *COSTLESS):
        return name in ("shelf_life", *COSTLESS) and name in (model.reads or ())
    return model.inputs[name].is_number


class Narrowed(NamedTuple):
    """Some `rows`, with the ranges of their chosen inputs cut to the valid part.

    `valid` marks the rows that have any valid value. For each choice, `open_ends` says of its low
    and high end that the end itself is excluded.
    """

    rows: Rows
    valid: Array
    open_ends: dict[str, Array]


def _first_valid(rows: Rows, names: list[str]) -> tuple[Array, dict[str, Array]]:
    """Whether some probe of the ranges is valid, and the one that is nearest their middles."""
    is_found = np.zeros(len(rows), bool)
    values = {name: rows.columns[name].copy() for name in names}
    for shares in product(sorted(_PROBES, key=lambda share: abs(share - 0.5)), repeat=len(names)):
        index = np.flatnonzero(~is_found)
        if not len(index):
            break
        ranges = (rows.choices[name][index] for name in names)
        tried = {
            name: ends @ [1 - share, share]
            for name, ends, share in zip(names, ranges, shares, strict=True)
        }
        valid = ~breaks_a_rule(rows.take(index).with_chosen(tried))
        is_found[index[valid]] = True
        for name in names:
            values[name][index[valid]] = tried[name][valid]
    return is_found, values


def _valid_end(rows: Rows, name: str, end: Array) -> tuple[Array, Array]:
    """The furthest valid value toward an end, and whether the limit there is itself excluded."""
    others = [other for other in rows.choices if other != name]
    end = end.copy()
    is_open = np.zeros(len(rows), bool)
    index = np.flatnonzero(~_first_valid(rows.with_chosen({name: end}), others)[0])
    if len(index):
        rows = rows.take(index)
        inside = rows.columns[name]
        outside = end[index]
        for _ in range(_BISECTIONS):
            middle = (inside + outside) / 2
            valid = _first_valid(rows.with_chosen({name: middle}), others)[0]
            inside = np.where(valid, middle, inside)
            outside = np.where(valid, outside, middle)
        is_open[index] = breaks_a_rule(rows.with_chosen({name: outside}), only_strict=True)
        clearance = _CLEARANCE * (rows.columns[name] - inside)
        end[index] = np.where(is_open[index], inside + clearance, inside)
    return end, is_open


@np.errstate(all="ignore")
def values_at(rows: Rows, places: Array) -> dict[str, Array]:
    """The chosen inputs at `places`, which run from 0 to 1 over each range."""
    values = {}
    for (name, ranges), place in zip(rows.choices.items(), places.T, strict=True):
        low, high = ranges.T
        is_wide = (low > 0) & (high > _WIDE * low)
        value = np.where(is_wide, low * (high / low) ** place, low + (high - low) * place)
        values[name] = np.where(place >= 1, high, value.clip(low, high))
    return values


def places_of(rows: Rows, values: dict[str, Array]) -> Array:
    """By row and chosen input: where its entry in `values` lies in the range that `rows` have."""
    places = []
    for name, ranges in rows.choices.items():
        (low, high) = ranges.T
        value = values[name]
        is_wide = (low > 0) & (high > _WIDE * low)
        places.append(
            np.where(
                is_wide, np.log(value / low) / np.log(high / low), (value - low) / (high - low)
            )
        )
    return np.asarray(np.nan_to_num(np.column_stack(places)).clip(0, 1))


def narrowed(rows: Rows) -> Narrowed:
    """The `rows`, which all choose the same inputs, with their ranges cut to the valid part."""
    ranges = {}
    for name, stated in rows.choices.items():
        domain = rows.model.inputs[name].domain
        ranges[name] = stated.clip(
            -np.inf if domain == "any" else 0, 1 if domain == "share" else np.inf
        )
    rows = replace(rows, choices=ranges)
    valid, values = _first_valid(rows, list(ranges))
    rows = rows.with_values(**values)
    open_ends = {name: np.zeros((len(rows), 2), bool) for name in ranges}
    index = np.flatnonzero(valid)
    for name, side in product(ranges, range(2)):
        end, is_open = _valid_end(rows.take(index), name, ranges[name][index, side])
        ranges[name][index, side] = end
        open_ends[name][index, side] = is_open
    return Narrowed(rows, valid, open_ends)
