"""Items as they were given, valid or not, and the way from them to solvable rows."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.choose import Choose
from perishlot.formulations.definitions.declarations import DAYS_IN, INPUTS, LIMITS, Input
from perishlot.formulations.definitions.model import Model, symbols_of
from perishlot.formulations.inputs.catalogue import Catalogue
from perishlot.formulations.inputs.rows import INTEGER, Rows
from perishlot.formulations.uncertain.fuzzy import central_value, is_uncertain
from perishlot.formulations.uncertain.measures import Uncertainty


class Fault(NamedTuple):
    """What is wrong with one cell, or with a whole row if `column` is empty."""

    column: str
    value: str
    cause: str

    def __str__(self) -> str:
        if not self.column:
            return self.cause
        return " ".join(filter(None, (self.column, self.value and f"= {self.value}", self.cause)))


class Inactive(Fault):
    """An item that no longer sells. Nothing is wrong with its row, but it has no order."""


Faults = dict[int, list[Fault]]


def repeated(value: Any, count: int) -> Array:
    """A column of one value, which may be a tuple."""
    column = np.empty(count, float if isinstance(value, int | float) else object)
    column.fill(value)
    return column


def blank(declared: Input, count: int) -> Array:
    """A column of `count` empty cells for a `declared` input."""
    return repeated(np.nan if declared.is_number else "" if declared.words else (), count)


def representative_value(ranges: Array) -> Array:
    """The end of each of the `ranges` that is further from 0.

    It represents a chosen input in the checks that ask only whether an input is set, and not 0.
    """
    low, high = ranges.T
    return np.asarray(np.where(np.abs(low) > high, low, high))


def is_set(column: Array) -> Array:
    """For each cell of a `column`, whether it has a value."""
    return column.astype(bool) if column.dtype == object else ~np.isnan(column)


@dataclass(frozen=True)
class Scenarios:
    """Items as the user gave them, by column, before they are checked.

    `given` holds the inputs that have a column, with `blank` values for empty cells. A row's place
    is `place_word` and its entry in `places`, as in "line 7". `misread` holds the faults found
    while reading, and `extras` the user's own columns. A chosen input has its range in `choices`,
    as in `Rows`, and the end that is further from 0 in `given`. `adopted` names the input that each
    of some `extras` also serves as. `advice` says how to supply inputs that the whole table lacks.
    `joined_on` names the `extras` that a plan or a match with sales also reads. `integers` marks
    the choices that must be whole numbers. `uncertain` has, by row, what is uncertain in it;
    `given` then has the central values.
    """

    catalogue: Catalogue
    names: Array
    models: Array
    given: Columns
    places: Array
    place_word: str = "row"
    misread: Faults = field(default_factory=dict)
    extras: Columns = field(default_factory=dict)
    choices: Columns = field(default_factory=dict)
    adopted: Mapping[str, str] = field(default_factory=dict)
    advice: ValueError | None = None
    joined_on: tuple[str, ...] = ()
    integers: Columns = field(default_factory=dict)
    uncertain: dict[int, Uncertainty] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.names)

    def column(self, name: str) -> Array:
        """The values of the input with this `name`, which are blank where none is given."""
        return (
            self.given[name]
            if name in self.given
            else blank(self.catalogue.inputs[name], len(self))
        )

    def unit_days(self) -> Array:
        """The days in each row's time unit, or NaN."""
        return np.array([DAYS_IN.get(unit, np.nan) for unit in self.column("time_unit")])

    def symbols(self) -> dict[str, str]:
        """By name, the symbols of the inputs in the models that the rows name."""
        named = set(self.models)
        return symbols_of(each for name, each in self.catalogue.models.items() if name in named)

    def varies(self) -> Array:
        """For each row, whether it has more than one outcome."""
        varies = np.zeros(len(self), bool)
        varies[[row for row, each in self.uncertain.items() if each.varying]] = True
        return varies

    def cell(self, name: str, row: int) -> Any:
        """The value or the range of the input with this `name` in one `row`."""
        if name in self.choices and not np.isnan(self.choices[name][row, 0]):
            is_integer = name in self.integers and bool(self.integers[name][row])
            low, high = self.choices[name][row].tolist()
            return Choose(low, high, is_integer)
        return self.given[name][row] if name in self.given else np.nan

    def take(self, index: Array) -> Scenarios:
        """The items at the positions `index`."""
        places = list(enumerate(index.tolist())) if self.misread or self.uncertain else []
        return replace(
            self,
            names=self.names[index],
            models=self.models[index],
            given={name: column[index] for name, column in self.given.items()},
            places=self.places[index],
            misread={new: self.misread[old] for new, old in places if old in self.misread},
            extras={name: column[index] for name, column in self.extras.items()},
            choices={name: ranges[index] for name, ranges in self.choices.items()},
            integers={name: column[index] for name, column in self.integers.items()},
            uncertain={new: self.uncertain[old] for new, old in places if old in self.uncertain},
        )

    def rows(self, index: Array) -> Rows:
        """The chosen items, which must be valid and of one model."""
        model = self.catalogue.models[self.models[index[0]]]
        columns = {name: np.zeros(len(index)) for name in ("space_price", "budget_price")}
        for name, declared in {**INPUTS, **model.inputs}.items():
            columns[name] = repeated(model.fixed.get(name, declared.default), len(index))
            if name in self.given and name in model.inputs:
                given = self.given[name][index]
                columns[name] = np.where(is_set(given), given, columns[name])
        choices = {
            name: ranges[index] for name, ranges in self.choices.items() if name in model.inputs
        }
        columns |= {INTEGER + name: column[index] for name, column in self.integers.items()}
        return Rows(model, columns | {f"stated:{name}": columns[name] for name in LIMITS}, choices)

    def by_model(self, chosen: Array) -> Iterator[Array]:
        """The positions of the chosen items, model by model."""
        for name in self.catalogue.models:
            index = np.flatnonzero(chosen & (self.models == name))
            if len(index):
                yield index


def uncertainties(inputs: Mapping[str, Mapping[int, Any]], rules: Array) -> dict[int, Uncertainty]:
    """By row, from the uncertain `inputs` by name and row, and the rows' `rules` for fuzzy ones."""
    return {
        row: Uncertainty(
            {name: by_row[row] for name, by_row in inputs.items() if row in by_row},
            rule=rules[row] or Uncertainty.rule,
        )
        for row in sorted({row for by_row in inputs.values() for row in by_row})
    }


def scenarios_from(model: Model, items: Sequence[Mapping[str, Any]]) -> Scenarios:
    """Items of one model, from the values of the inputs that each one sets."""
    catalogue = Catalogue.around(model)
    given = {
        name: blank(declared, len(items))
        for name, declared in {**model.inputs, **catalogue.inputs}.items()
        if any(name in item for item in items)
    }
    choices: Columns = {}
    integers: Columns = {}
    for row, item in enumerate(items):
        for name, value in item.items():
            value = central_value(value) if is_uncertain(value) else value
            if isinstance(value, Choose):
                ranges = choices.setdefault(name, np.full((len(items), 2), np.nan))
                ranges[row] = value.low, value.high
                integers.setdefault(name, np.zeros(len(items), bool))[row] = value.integer
                value = representative_value(ranges[[row]])[0]
            given[name][row] = value
    names = repeated(model.name, len(items))
    return Scenarios(
        catalogue,
        names,
        names.copy(),
        given,
        np.arange(len(items)),
        choices=choices,
        integers=integers,
    )
