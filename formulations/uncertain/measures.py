"""The outcomes of uncertain inputs, and the weights that make one objective of their costs.

A table lists its outcomes. Random inputs have the nodes of a Gauss rule. Fuzzy inputs have the
corners of some α-cuts, and each cut's weight goes to its cheapest corner and its dearest.
"""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, field, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array, Columns
from perishlot.formulations.definitions.declarations import named, word
from perishlot.formulations.uncertain.fuzzy import Fuzzy, Scaled, central_value, has_spread
from perishlot.formulations.uncertain.gauss_rules import gauss_rule

MOST_OUTCOMES, MOST_FUZZY, MOST_RANDOM = 5000, 6, 3
CRITERIA = ("mean", "worst")
DEFUZZIFY = named(
    {"defuzzify": word("how fuzzy outcomes are weighed", "signed_distance", "graded_mean", "worst")}
)
_GAUSS_NODES = (5, 7, 11, 17, 33, 65, 129, 257)
# The nodes in α of the rough rule and of the usual one. The first are among the second.
ROUGH_CUTS, CUTS = 5, 9


class Outcomes(NamedTuple):
    """The `values` of some inputs in each outcome, which come in groups of so many `corners`.

    Each group has one of the `shares`, or with none only the worst outcome counts. The groups of
    fuzzy inputs are cuts at these `alphas`.
    """

    values: Columns
    shares: Array | None
    corners: int = 1
    alphas: Array | None = None

    @property
    def size(self) -> int:
        return len(next(iter(self.values.values())))

    def weights(self, costs: Array) -> Array:
        """By policy and outcome, the weights that go with these `costs`. They add up to 1."""
        if self.shares is None:
            return np.asarray(np.arange(self.size) == costs.argmax(axis=1)[:, None], float)
        groups = costs.reshape(len(costs), -1, self.corners)
        cheapest, dearest = groups.argmin(axis=2)[..., None], groups.argmax(axis=2)[..., None]
        corners = np.arange(self.corners)
        halves = (corners == cheapest) / 2 + (corners == dearest) / 2
        return np.asarray(halves * self.shares[:, None]).reshape(costs.shape)


def clenshaw_curtis(count: int) -> tuple[Array, Array]:
    """So many (`count`) nodes from 0 to 1, and their weights.

    Unlike a Gauss rule it has the ends, so a policy must be possible at the widest cut.
    """
    nodes = (1 - np.cos(np.linspace(0, np.pi, count))) / 2
    moments = 1 / np.arange(1, count + 1)
    return nodes, np.linalg.solve(np.vander(nodes, increasing=True).T, moments)


def _rule_of(distribution: Any, count: int) -> tuple[Array, Array]:
    if not isinstance(distribution, Scaled):
        return gauss_rule(distribution, count)
    nodes, weights = _rule_of(distribution.dist, count)
    return distribution.factor * nodes, weights


def tensor_product(names: list[str], rules: list[tuple[Array, Array]]) -> Outcomes:
    """Every combination of the nodes of some `rules`, for independent inputs with these `names`."""
    nodes, weights = (np.meshgrid(*parts, indexing="ij") for parts in zip(*rules, strict=True))
    values = {name: column.ravel() for name, column in zip(names, nodes, strict=True)}
    return Outcomes(values, np.prod(weights, axis=0).ravel())


@dataclass(frozen=True, eq=False)
class Uncertainty:
    """What is uncertain in one item: its fuzzy or random `inputs`, or else `tables` of outcomes.

    Each of the tables is finer than the one before, and a single one is exact. `rule` is a word of
    `DEFUZZIFY`.
    """

    inputs: Mapping[str, Any] = field(default_factory=dict)
    tables: tuple[Outcomes, ...] = ()
    rule: str = "signed_distance"

    @property
    def central(self) -> dict[str, float]:
        """The central value of each uncertain input. In a table that is the mean."""
        values = {name: central_value(value) for name, value in self.inputs.items()}
        for table in self.tables[-1:]:
            for name, column in table.values.items():
                mean = np.average(column, weights=table.shares) if np.ptp(column) else column[0]
                values[name] = float(mean)
        return values

    @property
    def varying(self) -> list[str]:
        """The names of the inputs that have more than one value."""
        names = [name for name, value in self.inputs.items() if has_spread(value)]
        listed = self.tables[-1].values if self.tables else {}
        return names + [name for name, column in listed.items() if np.ptp(column)]

    @property
    def is_integral_over_cuts(self) -> bool:
        is_fuzzy = any(isinstance(self.inputs.get(name), Fuzzy) for name in self.varying)
        return is_fuzzy and self.rule != "worst"

    def without(self, name: str) -> "Uncertainty":
        """The uncertainty with the input of this `name` certain."""
        return replace(self, inputs={key: self.inputs[key] for key in self.inputs if key != name})

    def moved(self, name: str, value: float) -> "Uncertainty":
        """The uncertainty with the input of this `name` scaled to this central `value`."""
        if name not in self.inputs:
            return self
        inputs, central = dict(self.inputs), self.central[name]
        old, factor = inputs.pop(name), value / central if central else 0
        if factor > 0 and isinstance(old, Fuzzy):
            inputs[name] = Fuzzy(*(factor * corner for corner in astuple(old)))
        elif factor > 0:
            inputs[name] = Scaled(old, factor)
        return replace(self, inputs=inputs)

    def at_cuts(self, alphas: Array, widths: Array) -> Outcomes:
        """The corners of the cuts at some `alphas`, which stand for spans of these `widths`."""
        names = self.varying
        sides = np.array(list(product(range(2), repeat=len(names))))
        values = {
            name: np.column_stack(self.inputs[name]._cut(alphas))[:, sides[:, k]].ravel()
            for k, name in enumerate(names)
        }
        shares = {"signed_distance": widths, "graded_mean": 2 * alphas * widths}.get(self.rule)
        return Outcomes(values, shares, len(sides), alphas)

    def outcomes(self, fineness: int) -> Outcomes | None:
        """The outcomes at this `fineness`, where 0 is the roughest. Past the finest it is None."""
        names = self.varying
        if self.tables:
            return self.tables[fineness] if fineness < len(self.tables) else None
        if self.is_integral_over_cuts:
            cuts = (ROUGH_CUTS, CUTS)
            return self.at_cuts(*clenshaw_curtis(cuts[fineness])) if fineness < 2 else None
        if isinstance(self.inputs[names[0]], Fuzzy):
            return None if fineness else self.at_cuts(np.zeros(1), np.ones(1))
        counts = [count for count in _GAUSS_NODES if count ** len(names) <= MOST_OUTCOMES]
        if fineness >= len(counts):
            return None
        rules = [_rule_of(self.inputs[name], counts[fineness]) for name in names]
        return tensor_product(names, rules)
