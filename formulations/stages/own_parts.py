"""A user's curves and costs for the usual cycle, run on plain symbols to see what they hold."""

from collections.abc import Collection
from functools import lru_cache
from typing import NamedTuple

from perishlot.formulations.aliases import Expr
from perishlot.formulations.cycle.features import switches
from perishlot.formulations.cycle.stock import Weight
from perishlot.formulations.definitions.expressions import (
    CONDITIONALS,
    depends_on,
    is_leaf,
    nodes_of,
)
from perishlot.formulations.definitions.model import Model
from perishlot.formulations.definitions.own_functions import CURVES, ModelError
from perishlot.formulations.stages.statement import symbol

_TIMES_OF_POLICY = [
    f"cycle.{name}" for name in ("T", "stock_time", "shortage_time", "start_time", "delivery_time")
]


class OwnParts(NamedTuple):
    """The `curves` by name and the integrals' `weights`, over the `time` and the `inputs`.

    `costs` are over the inputs and the figures of the policy. `tested` names what all their
    conditions depend on. Any name that is not an input's stands for the time or for such a figure.
    """

    time: Expr
    inputs: dict[str, Expr]
    curves: dict[str, Expr]
    weights: list[Expr]
    costs: list[Expr]
    tested: frozenset[str]

    @property
    def over_time(self) -> list[Expr]:
        """All that is a function of the time."""
        return [*self.curves.values(), *self.weights]

    @property
    def ends(self) -> list[Expr]:
        """The symbols that stand for times of the policy, such as T."""
        nodes = nodes_of(*self.weights, *self.costs)
        return [node for node in nodes if getattr(node, "local_name", "") in _TIMES_OF_POLICY]


class _NotingCycle:
    """Has a symbol for every total, and notes the weight of each integral."""

    def __init__(self, time: Expr) -> None:
        self._time = time
        self.weights: list[Expr] = []

    def __getattr__(self, name: str) -> Expr:
        return self._integral if name.endswith("_integral") else symbol(f"cycle.{name}")

    def _integral(self, weight: Weight) -> Expr:
        self.weights.append(weight(self._time))
        return symbol("cycle.integral")


def _tested(expressions: list[Expr]) -> frozenset[str]:
    conditionals = (node for node in nodes_of(*expressions) if isinstance(node, CONDITIONALS))
    tests = [
        test
        for node in conditionals
        for test in (node.args[:1] if node.getname() == "Expr_if" else node.args)
    ]
    leaves = (node for node in nodes_of(*tests) if is_leaf(node))
    return frozenset(leaf.local_name for leaf in leaves if getattr(leaf, "value", 0) is None)


@lru_cache(maxsize=128)
def own_parts(model: Model, words: tuple[tuple[str, str], ...] = ()) -> OwnParts:
    """The user's functions of a `model` under some `words`, which are (input, word) pairs."""
    time, own = symbol("cycle.time"), model.own
    inputs = {name: symbol(name) for name, declared in model.inputs.items() if declared.is_number}
    p = model.params(inputs | dict(words))
    p.__dict__.update(switches(p), produces=False, tiered=0, price_factor=1)
    cycle = _NotingCycle(time)
    try:
        curves = {name: own.call(name, time, p) for name in CURVES if getattr(own, name)}
        costs = [own.call("extra_cost", cycle, p)] if own.extra_cost else []
        costs += own.call("terms", cycle, p).values() if own.terms else []
    except ModelError:  # whichever search runs these functions will report it
        return OwnParts(time, inputs, {}, [], [], frozenset())
    derived = [getattr(p, name) for name in model.derived]
    tested = _tested([*curves.values(), *cycle.weights, *costs, *derived])
    return OwnParts(time, inputs, curves, cycle.weights, costs, tested)


def derived_from(model: Model, names: Collection[str]) -> set[str]:
    """The inputs that a `model` derives from any of the inputs with these `names`."""
    inputs = {name: symbol(name) for name, declared in model.inputs.items() if declared.is_number}
    p, sources = model.params(inputs), [inputs[name] for name in names]
    return {name for name in model.derived if depends_on(getattr(p, name), sources)}


def is_unread(model: Model, name: str) -> bool:
    """Whether the input with this `name` changes none of a `model`'s own functions."""
    worded = [(key, word) for key, declared in model.inputs.items() for word in declared.words]

    def written(words: tuple[tuple[str, str], ...]) -> list[Expr]:
        parts = own_parts(model, words)
        return [*parts.over_time, *parts.costs]

    if not written(()):  # they have a mistake, which is reported elsewhere
        return False
    if model.inputs[name].words:
        texts = {tuple(map(str, written((pair,)))) for pair in worded if pair[0] == name}
        return len(texts) == 1
    # A function may read an input only under some word.
    variants = [(), *((pair,) for pair in worded if model.may_read(pair[0]))]
    return not derived_from(model, [name]) and not any(
        depends_on(expression, [own_parts(model, words).inputs[name]])
        for words in variants
        for expression in written(words)
    )
