"""Valid items of one model, column by column, with every default filled in."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import compress
from types import SimpleNamespace

import numpy as np

from perishlot.formulations.aliases import Array, Columns, Params
from perishlot.formulations.cycle.ageing import arrival_age
from perishlot.formulations.cycle.blocks.layouts import Layout
from perishlot.formulations.cycle.cases import POINTS, Structure, points_present
from perishlot.formulations.cycle.features import Features, features_of, price_factor, switches
from perishlot.formulations.definitions.choose import CHOSEN
from perishlot.formulations.definitions.declarations import LIMITS
from perishlot.formulations.definitions.model import Model

# Among its columns, this marks whether a chosen input must be a whole number.
INTEGER = "integer:"
# This column has the length of the fastest wave in a row's curves, once that is measured.
WAVELENGTH = "measured:wavelength"
# The values that lift the limits on a policy that is given.
NO_LIMITS = dict.fromkeys(("max_cycle_length", "shelf_life", "max_order"), np.inf) | {
    "min_order": 0.0,
    "pack_size": np.nan,
}
_SHORTAGES = ("none", "end", "start")
# How many values each digit of a code has: shortages, two for ageing, each time point and feature.
_DIGITS = (len(_SHORTAGES), 2, 2, *[2] * (len(POINTS) + len(Features._fields)))


@dataclass(frozen=True)
class Rows:
    """Valid items of one `model`, as columns.

    `columns` has every input, and the `space_price` and `budget_price` of shared limits. It also
    has each limit as `stated:name`, which stays when the search narrows the limit itself. `choices`
    has the low and high end of each chosen input, and NaN in rows that do not choose it. `layouts`
    are those whose kernels the search has settled on for these rows and their table, each with the
    number of problems that it expects to scan with them.
    """

    model: Model
    columns: Columns
    choices: Columns = field(default_factory=dict)
    layouts: dict[Layout, int] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.columns["demand_rate"])

    @cached_property
    def p(self) -> Params:
        p: Params = self.model.params(self.columns)
        p.__dict__.update(switches(p), is_elastic=p.price_elasticity > 0)
        if not self.model.own.equations:
            # The search knows it as the longest stock time.
            p.shelf_life = p.shelf_life - arrival_age(p)
        with np.errstate(all="ignore"):
            p.price_factor = np.where(p.is_elastic, price_factor(p, 1, np), 1)
        return p

    @property
    def has_horizon(self) -> Array:
        """For each row, whether it is a season that happens once."""
        if self.model.is_own_input("horizon") or self.model.own.equations:
            return np.zeros(len(self), bool)
        return np.asarray(np.broadcast_to(self.p.horizon < np.inf, len(self)))

    @cached_property
    def wavelength(self) -> Array:
        """For each row, the length of its fastest wave, or infinity if it has none to follow."""
        return self.columns.get(WAVELENGTH, np.full(len(self), np.inf))

    @cached_property
    def has_waves(self) -> bool:
        return bool((self.wavelength < np.inf).any())

    def take(self, index: Array) -> Rows:
        """The rows at the positions `index`."""
        columns = {name: column[index] for name, column in self.columns.items()}
        choices = {name: ranges[index] for name, ranges in self.choices.items()}
        return replace(self, columns=columns, choices=choices)

    @property
    def chooses(self) -> Array:
        """For each row, whether it chooses any input."""
        chooses = np.zeros(len(self), bool)
        for ranges in self.choices.values():
            chooses |= ~np.isnan(ranges[:, 0])
        return chooses

    def is_integer(self, name: str) -> Array:
        """For each row, whether it chooses the input with this `name` as a whole number."""
        is_whole = self.columns.get(INTEGER + name, False) | self.model.inputs[name].is_count
        return np.asarray(~np.isnan(self.choices[name][:, 0]) & is_whole)

    def with_chosen(self, values: Columns) -> Rows:
        """The rows with some chosen inputs fixed at these `values`.

        NaN leaves a row's value as it is.
        """
        settled = {
            name: np.where(np.isnan(column), self.columns[name], column)
            for name, column in values.items()
        }
        stated = {f"stated:{name}": column for name, column in settled.items() if name in LIMITS}
        left = {name: ranges for name, ranges in self.choices.items() if name not in values}
        return replace(self, columns=self.columns | settled | stated, choices=left)

    def as_chosen(self, answers: Columns) -> Rows:
        """The rows with the chosen inputs at the values in the rows' `answers`."""
        return self.with_chosen({name: answers[CHOSEN + name] for name in self.choices})

    def by_choices(self) -> Iterator[tuple[Array, Rows]]:
        """The positions of the rows that choose the same inputs, and those rows."""
        if not self.choices:
            yield np.arange(len(self)), self
            return
        chooses = np.column_stack([~np.isnan(ranges[:, 0]) for ranges in self.choices.values()])
        kinds, kind = np.unique(chooses, axis=0, return_inverse=True)
        for number, flags in enumerate(kinds):
            index = np.flatnonzero(kind.ravel() == number)
            rows = self.take(index)
            yield index, replace(rows, choices=dict(compress(rows.choices.items(), flags)))

    def with_values(self, **values: Array | float | str) -> Rows:
        """The rows with other `values` of some inputs: one for all rows, or one for each."""
        changed = {name: np.full(len(self), value) for name, value in values.items()}
        return replace(self, columns=self.columns | changed)

    def word_groups(self, index: Array) -> Iterator[tuple[tuple[tuple[str, str], ...], Array]]:
        """The rows `index`, grouped by those of their words that the model's functions read."""
        read = [
            name
            for name, declared in self.model.inputs.items()
            if declared.words and self.model.may_read(name)
        ]
        groups = defaultdict(list)
        if read:
            for row in index.tolist():
                groups[tuple((name, self.columns[name][row]) for name in read)].append(row)
        yield from ((words, np.array(rows)) for words, rows in (groups or {(): index}).items())

    @cached_property
    def structure_codes(self) -> Array:
        """Equal for rows with the same cases and features, and as many price breaks."""
        p = self.p
        starts = p.shortages == "start"
        tiers = np.fromiter(map(len, p.price_breaks), int, len(self))
        shortages = (p.shortages == "end") + 2 * starts
        # The two clocks agree unless the delivery comes after the cycle's start.
        digits = (
            shortages,
            starts & (p.ageing == "cycle"),
            np.broadcast_to(arrival_age(p) > 0, len(self)),
            *points_present(p).values(),
            *features_of(p),
        )
        return np.asarray(tiers * math.prod(_DIGITS) + np.ravel_multi_index(digits, _DIGITS))


@cache
def structure_of(code: int) -> tuple[Structure, Features]:
    """The structure and the features that a `code` of `Rows.structure_codes` stands for."""
    shortages, cycle_ageing, is_aged, *present = np.unravel_index(
        code % math.prod(_DIGITS), _DIGITS
    )
    points = tuple(compress(POINTS, present))
    features = Features(*map(bool, present[len(POINTS) :]))
    return Structure(_SHORTAGES[shortages], bool(cycle_ageing), points, bool(is_aged)), features


def inputs_of(rows: Rows, row: int) -> Params:
    """The inputs of one `row` of the `rows`, as plain values."""
    return SimpleNamespace(**{name: column[row] for name, column in vars(rows.p).items()})
