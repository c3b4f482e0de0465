"""Boxes of policies: where they start, what their bounds are, and how they are split.

A policy beats the `target` if its cycle's cost less target·T is below 0. That difference is what is
bounded, and is called the excess here. It is close to the ordering cost for very short
cycles, which rules those out.
"""

from __future__ import annotations

from itertools import pairwise, product
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Terms
from perishlot.formulations.cycle.quadrature import Rule
from perishlot.solvers.proofs.enclosures import CENTRE, ERROR, FIRST_SLOPE, HIGH, LOW, ROUNDING
from perishlot.solvers.proofs.regions import (
    COST,
    DEMAND,
    FALL,
    HAZARD,
    OVERRUN,
    QUANTITY,
    SPARE_CAPACITY,
    Regions,
)
from perishlot.solvers.proofs.relaxation import relaxed

# The first boxes' ends are this many times apart, and a wider range is split by its ratio.
_FIRST_RATIO, _WIDE = 4.0, 4.0
_FINEST_SCALE = 1e-4
_SLACK = 1e-13


class Boxes(NamedTuple):
    """By box: its `region`, its `lows` and `highs` by variable, and what is known of it.

    `level` numbers the quadrature rule that it needs. No policy in it costs less than `floor` per
    unit time.
    """

    region: Array
    lows: Array
    highs: Array
    level: Array
    floor: Array

    def take(self, index: Array | slice) -> Boxes:
        """The boxes at `index`."""
        return Boxes(*(column[index] for column in self))

    def joined(self, other: Boxes) -> Boxes:
        """These boxes, and then the `other` ones."""
        return Boxes(*map(np.concatenate, zip(self, other, strict=True)))

    @property
    def shortest(self) -> Array:
        return np.asarray(self.lows[:, 0] + self.lows[:, 1])

    @property
    def longest(self) -> Array:
        return np.asarray(self.highs[:, 0] + self.highs[:, 1])

    @property
    def is_empty(self) -> Array:
        return np.asarray((self.lows > self.highs).any(axis=1))

    def halved(self, axes: Array) -> Boxes:
        """Each box cut in two along its entry of `axes`."""
        each = np.arange(len(axes))
        low, high = self.lows[each, axes], self.highs[each, axes]
        by_ratio = np.where(low > 0, np.sqrt(abs(low)) * np.sqrt(abs(high)), high / _WIDE)
        middle = np.where((low >= 0) & (high > _WIDE * low), by_ratio, (low + high) / 2)
        lows, highs = self.lows.copy(), self.highs.copy()
        lows[each, axes] = highs[each, axes] = middle
        return self._replace(highs=highs).joined(self._replace(lows=lows))


class Bounded(NamedTuple):
    """By box: a `bound` on its excess, and that bound's `error`.

    `kept` has, by variable, the range of ε that may beat the target. `steepness` has the least and
    the most of the hazard and of the fall, and `packs` how many orders in whole packs it spans.
    `blur` has the errors of its cost, its Q and its overrun. Its Q is at least `order_margin` away
    from the limits of its region.
    """

    bound: Array
    error: Array
    kept: Array
    blur: Array
    steepness: Array
    packs: Array
    order_margin: Array

    def take(self, index: Array) -> Bounded:
        """The bounds of the boxes at `index`."""
        return Bounded(*(column[index] for column in self))


class Space:
    """The policies of some `regions` up to the `longest` T and the `longest_stock` time."""

    def __init__(
        self, regions: Regions, target: float, longest: float, longest_stock: float
    ) -> None:
        self.regions, self.target = regions, target
        self._longest, self._longest_stock = longest, min(longest_stock, longest)
        cycle = np.zeros(len(regions.variables) + 1)
        cycle[:2] = 1
        constant = np.eye(len(cycle))[-1]
        limits = [
            cycle - constant * np.nan_to_num(regions.p.cycle_length),
            constant * longest - cycle,
        ]
        on_cycle = np.tile(limits, (len(regions.inequalities), 1, 1))
        self._inequalities = np.concatenate([regions.inequalities, on_cycle], axis=1)
        # A surplus only costs, so none is larger than what a minimum, a tier or a pack asks for.
        most_surplus = regions.order_limits[:, 0].max() + np.nan_to_num(regions.p.pack_size)
        others: Terms = {"_run_share": (0, 1), "_surplus": (0, most_surplus)} | regions.ranges
        self._other_ranges = [tuple(others[name]) for name in regions.variables[2:]]
        # By variable: a value below this counts as this, when a box's width is compared with it.
        self.least_sizes = [0.0, 0.0] + [
            (high - low) * (_FINEST_SCALE if name in regions.ranges else 1)
            for name, (low, high) in zip(regions.variables[2:], self._other_ranges, strict=True)
        ]

    def first_boxes(self, typical_cycle: float) -> Boxes:
        """A grid over each region, whose times grow by equal ratios from a `typical_cycle`."""
        regions, p = self.regions, self.regions.p

        def spans(last: float) -> list[tuple[float, float]]:
            powers = np.arange(
                -1, np.log(max(last, typical_cycle) / typical_cycle) / np.log(_FIRST_RATIO)
            )
            ends = 1.7 * typical_cycle * _FIRST_RATIO**powers
            return list(pairwise([0, *ends[ends < last], last]))

        ranges: list[list[Any]] = [
            spans(self._longest_stock),
            spans(self._longest * (p.shortages != "none")),
            *([ends] for ends in self._other_ranges),
        ]
        count = len(regions.inequalities)
        # By box, variable and end.
        ends = np.tile(np.array(list(product(*ranges)), float), (count, 1, 1))
        region = np.arange(count).repeat(len(ends) // count)
        unknown = np.full(len(region), -np.inf)
        return self.within_regions(Boxes(region, ends[..., 0], ends[..., 1], 0 * region, unknown))

    def within_regions(self, boxes: Boxes) -> Boxes:
        """The `boxes`, cut down to where their regions' linear inequalities may hold."""
        # By box, inequality and variable.
        factors = self._inequalities[boxes.region, :, :-1]
        constants = self._inequalities[boxes.region, :, -1:]
        lows, highs = boxes.lows, boxes.highs
        for _ in range(2):
            most = factors * np.where(factors > 0, highs[:, None], lows[:, None])
            # Each sum leaves out one term, so that a bound on one variable is exact.
            others = most @ (1 - np.eye(lows.shape[1]))
            slack = np.where(others != 0, 4 * ROUNDING * (abs(others) + abs(constants)), 0)
            limit = -(others + constants + slack) / factors
            lows = np.maximum(lows, np.where(factors > 0, limit, -np.inf).max(axis=1))
            highs = np.minimum(highs, np.where(factors < 0, limit, np.inf).min(axis=1))
        is_integer = self.regions.is_integer
        lows, highs = (
            np.where(is_integer, np.ceil(lows), lows),
            np.where(is_integer, np.floor(highs), highs),
        )
        narrowed = boxes._replace(lows=lows, highs=highs)
        return narrowed.take(~narrowed.is_empty)

    def _linear_forms(self, boxes: Boxes, rows: Array) -> Array:
        """By box, the enclosures of its `rows` of factors and a constant."""
        centres, radii = centres_and_radii(boxes)
        factors, constants = rows[..., :-1], rows[..., -1]
        forms = np.empty((*constants.shape, FIRST_SLOPE + centres.shape[1]))
        forms[..., FIRST_SLOPE:] = factors * radii[:, None]
        terms = factors * centres[:, None]
        forms[..., CENTRE] = terms.sum(axis=2) + constants
        spread = abs(forms[..., FIRST_SLOPE:]).sum(axis=2)
        forms[..., ERROR] = 2 * ROUNDING * (abs(terms).sum(axis=2) + abs(constants) + spread)
        reach = spread + 2 * forms[..., ERROR]
        forms[..., LOW], forms[..., HIGH] = forms[..., CENTRE] - reach, forms[..., CENTRE] + reach
        return forms

    def _excess(self, boxes: Boxes, cost: Array) -> Array:
        """The enclosures of the cycle's `cost` less target·T."""
        row = np.zeros((len(cost), 1, boxes.lows.shape[1] + 1))
        row[..., :2] = -self.target
        allowance = self._linear_forms(boxes, row)[:, 0]
        total = cost + allowance
        margin = ROUNDING * (abs(cost) + abs(allowance))
        total[:, ERROR] += margin[:, CENTRE:].sum(axis=1)
        total[:, LOW] -= margin[:, LOW]
        return np.asarray(total)

    def bounded(self, boxes: Boxes, rule: Rule) -> Bounded:
        """What a quadrature `rule` shows of some `boxes`."""
        outputs = self.regions.enclosures(rule, boxes.region, boxes.lows, boxes.highs)
        linear = self._linear_forms(boxes, self._inequalities[boxes.region])
        # By box and row, the objective first.
        forms = np.concatenate([outputs[:, : SPARE_CAPACITY + 1], linear], axis=1)
        forms[:, COST] = self._excess(boxes, outputs[:, COST])
        limits = np.zeros((*forms.shape[:2], 2))
        limits[:, DEMAND:, 1] = np.inf
        limits[:, OVERRUN] = 0
        least, most = self.regions.order_limits[boxes.region].T
        packs = np.zeros(len(least))
        if (size := self.regions.p.pack_size) > 0:
            least = np.ceil(np.maximum(least, outputs[:, QUANTITY, LOW]) / size * (1 - _SLACK))
            most = np.floor(np.minimum(most, outputs[:, QUANTITY, HIGH]) / size * (1 + _SLACK))
            least = np.maximum(least, 1)
            packs, least, most = most - least + 1, least * size, most * size
        limits[:, QUANTITY] = np.column_stack([least * (1 - _SLACK), most * (1 + _SLACK)])
        steepness = outputs[:, [HAZARD, FALL], : HIGH + 1]
        low, high = outputs[:, QUANTITY, [[LOW], [HIGH]]].swapaxes(0, 1)
        ends = self.regions.order_limits[boxes.region]
        margin = np.where(ends > 0, np.maximum(low - ends, ends - high), np.inf).min(axis=1)
        margin = np.where(size > 0, 0, margin)
        return Bounded(*relaxed(forms, limits), forms[:, :DEMAND, ERROR], steepness, packs, margin)

    def narrowed(self, boxes: Boxes, bounded: Bounded) -> Boxes:
        """The `boxes` cut down to what is `bounded.kept`, and with their new floors."""
        centres, radii = centres_and_radii(boxes)
        margin = ROUNDING * (abs(centres) + radii)
        lows = np.maximum(boxes.lows, centres + radii * bounded.kept[..., 0] - margin)
        highs = np.minimum(boxes.highs, centres + radii * bounded.kept[..., 1] + margin)
        floor = np.fmax(boxes.floor, self.target + bounded.bound / boxes.shortest * (1 + _SLACK))
        return boxes._replace(lows=lows, highs=highs, floor=floor)


def centres_and_radii(boxes: Boxes) -> tuple[Array, Array]:
    """The centres and radii of some `boxes` by variable, as `enclosures.enclose` takes them."""
    centres = (boxes.lows + boxes.highs) / 2
    return centres, np.maximum(boxes.highs - centres, centres - boxes.lows) * (1 + ROUNDING)
