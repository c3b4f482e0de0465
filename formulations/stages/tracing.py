"""Runs a model's functions on symbols, which gives its system. Rows of one `Variant` share it."""

from functools import lru_cache, partial
from typing import NamedTuple

from perishlot.formulations.definitions.model import Model
from perishlot.formulations.definitions.own_functions import ModelError
from perishlot.formulations.stages.roots import Emptying
from perishlot.formulations.stages.statement import symbol
from perishlot.formulations.stages.system import System, system_from
from perishlot.formulations.stages.two_phases import CycleShape, break_names, two_phase_equations


class Variant(NamedTuple):
    """A `model` under some `words`, as (input, word or count) pairs.

    Only the usual cycle has a `shape`.
    Only equations have levels that are `emptying` under a power of themselves. A block's
    variant is `with_names`, as in `System`.
    """

    model: Model
    words: tuple[tuple[str, str | int], ...] = ()
    shape: CycleShape = CycleShape()
    emptying: tuple[Emptying, ...] = ()
    with_names: bool = False


@lru_cache(maxsize=128)
def system_of(variant: Variant) -> System:
    """The system of equations of a `variant`.

    A mistake in the model's functions is a ModelError.
    """
    model, words, shape, emptying, with_names = variant
    counts = {name: 1 for name, declared in model.inputs.items() if declared.is_count}
    names = [name for name, each in model.inputs.items() if each.is_number and name not in counts]
    names += [name for number in range(shape.breaks) for name in break_names(number)]
    names += [f"limit_{name}" for name in shape.limits if name not in model.derived]
    names += [] if model.own.equations else ["space_price", "budget_price"]
    inputs = {name: symbol(name) for name in names}
    p = model.params(inputs | counts | dict(words))
    if model.own.equations:
        state = partial(model.own.call, "equations", p=p)
    else:
        state = partial(two_phase_equations, model.own, shape, p=p)
    try:
        return system_from(state, inputs, emptying, with_names)
    except ModelError:
        raise
    except ValueError as error:
        raise model.own.error(str(error)) from None
