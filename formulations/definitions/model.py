"""What a model is: its inputs, its fixed choices and its functions."""

from __future__ import annotations

import sys
import uuid
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from types import SimpleNamespace
from typing import Any

from perishlot.formulations.aliases import Expr, Params
from perishlot.formulations.definitions.declarations import INPUTS, Input
from perishlot.formulations.definitions.own_functions import OwnFunctions

# The formulas read the input under this name, since a user's model may have taken the other.
ARRIVAL_AGE = "built-in:arrival_age"


@dataclass(frozen=True, eq=False)
class Model:
    """A model: its inputs, the choices that it fixes, and its `own` functions.

    `inputs` are all that it takes, and `derived` gives other inputs of the cycle from those.
    `example` is a solvable item.

    Only a user's model has a `token`, which tells it from any other in every process, so that its
    kernels compile once. `reads` names the inputs that its functions read, and is None if they have
    not been inspected. `own_terms` are the costs that it has beyond the standard ones.
    """

    name: str
    summary: str
    source: str
    description: str
    inputs: Mapping[str, Input]
    required: tuple[str, ...]
    example: Mapping[str, Any]
    fixed: Mapping[str, float | str]
    derived: Mapping[str, Callable[[Params], Expr]]
    own: OwnFunctions
    token: str = ""
    reads: frozenset[str] | None = field(default_factory=frozenset)
    own_terms: tuple[str, ...] = ()

    @property
    def is_users(self) -> bool:
        """Whether its curves and costs may be of any shape, and on any scale."""
        return bool(self.token)

    def is_own_input(self, name: str) -> bool:
        """Whether the model itself declares an input with this `name`."""
        shared = INPUTS[name].meaning if name in INPUTS else None
        return name in self.inputs and self.inputs[name].meaning != shared

    def may_read(self, name: str) -> bool:
        """Whether the model's functions may read the input with this `name`."""
        return self.reads is None or name in self.reads

    def as_users(self, **changes: Any) -> Model:
        """A copy with these `changes` and a new token, which is then compiled anew."""
        return replace(self, token=uuid.uuid4().hex, **changes)

    def params(self, values: Mapping[str, Any]) -> Params:
        """Every input of the cycle, from the values of this model's own."""
        defaults = {name: declared.default for name, declared in {**INPUTS, **self.inputs}.items()}
        p = SimpleNamespace(**{**defaults, **self.fixed, **values})
        for name, derive in self.derived.items():
            try:
                setattr(p, name, derive(p))
            except (TypeError, ValueError, AttributeError):  # Pyomo's functions take no arrays
                from perishlot.formulations.definitions.derived import derived_column

                setattr(p, name, derived_column(derive, p))
        setattr(p, ARRIVAL_AGE, 0 if self.is_own_input("arrival_age") else p.arrival_age)
        return p

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Model) and (self.name, self.token) == (other.name, other.token)

    def __hash__(self) -> int:
        return hash((self.name, self.token))

    def __deepcopy__(self, _: object) -> Model:
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        if not self.is_users:
            return Model, tuple(vars(self).values())
        return _unpacked, (_packed(self),)


def _packed(model: Model) -> bytes:
    """A `model` as bytes, for a worker process.

    A user's functions travel as code, since a worker may not be able to import their file.
    """
    import cloudpickle

    functions = (*vars(model.own).values(), *model.derived.values())
    homes = {getattr(function, "__module__", "") for function in functions if callable(function)}
    homes -= cloudpickle.list_registry_pickle_by_value() | {"functools"}
    modules = [
        sys.modules[name] for name in homes & set(sys.modules) if not name.startswith("perishlot")
    ]
    for module in modules:
        cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(vars(model)))
    except Exception as error:  # an object that a function refers to may refuse in any way
        raise model.own.error(
            f"cannot be sent to another process ({error}); use workers=1"
        ) from error
    finally:
        for module in modules:
            cloudpickle.unregister_pickle_by_value(module)


def _unpacked(packed: bytes) -> Model:
    import cloudpickle

    return Model(**cloudpickle.loads(packed))


def symbols_of(models: Iterable[Model]) -> dict[str, str]:
    """By name, the symbol of each input on which all these `models` that take it agree."""
    symbols = dict[str, set[str]]()
    for model in models:
        for name, declared in model.inputs.items():
            symbols.setdefault(name, set()).add(declared.symbol)
    return {name: own.pop() for name, own in symbols.items() if len(own) == 1 and "" not in own}
