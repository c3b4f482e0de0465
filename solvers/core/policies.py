"""Policies that are given by name: what they consist of, and what they cost."""

from collections.abc import Mapping
from typing import NamedTuple, Protocol

import numpy as np

from perishlot.formulations.aliases import Array, Columns

# A constraint holds if it is missed by less than this share of its size.
KEPT = 1e-7
# A miss of a constraint's whole size weighs as much as so many magnitudes of the cost.
PENALTY = 1e3
ACCURACIES = 4


class Range(NamedTuple):
    """The values that one decision may take."""

    low: float
    high: float
    is_integer: bool = False


class Freedom(NamedTuple):
    """What a policy may set beside T, so that all else follows from the model's equations.

    Those are the `ends` of some stages, in order of time, and `others` such as prices. This holds
    in the model's `alternatives` with these numbers, or in all if None.
    """

    ends: tuple[str, ...]
    others: Mapping[str, Range] = {}
    alternatives: tuple[int, ...] | None = None

    @property
    def names(self) -> tuple[str, ...]:
        return ("T", *self.ends, *self.others)


class Costs(NamedTuple):
    """By policy: its `cost`, the `magnitude` of that, and its largest `miss` of a constraint."""

    cost: Array
    magnitude: Array
    miss: Array

    @classmethod
    def unknown(cls, count: int) -> "Costs":
        """Placeholders for so many (`count`) policies that have not been costed."""
        return cls(np.full(count, np.nan), np.full(count, np.nan), np.full(count, np.inf))


class PolicyCosts(Protocol):
    """Costs many policies at once for some rows, whatever their limits on time say.

    Each policy is for the row at its entry in `row`. It has a column for each name of a `Freedom`.
    """

    def costs(self, row: Array, policies: Columns, accuracy: int) -> Costs:
        """The unchecked costs of some `policies` by `row`, at an `accuracy` below ACCURACIES."""

    def figures(self, row: Array, policies: Columns) -> Columns:
        """The figures and the `miss` of some `policies` by `row`, or NaN unless accurate."""
