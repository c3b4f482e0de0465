"""The forms that a step can take in the interpreter, which spare it most of its memory traffic.

An operand comes from its slot, is the last step's result and still in the registers, or is a
constant that all lanes share. A result that only the next step reads need not be stored.
"""

from functools import cache
from itertools import product, starmap
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.evaluators.steps import OPERATIONS, Program

SLOT, LAST, CONSTANT = range(3)
# Nine steps in ten. Any other reads from slots and stores its result, which keeps the loop short.
_COMMON = ("add", "sub", "mul")


class Form(NamedTuple):
    """An `operation`, where its two operands come from, and whether it `stores` its result."""

    operation: str
    first: int = SLOT
    second: int = SLOT
    stores: bool = True


FORMS = [Form(name) for name in OPERATIONS if name not in _COMMON]
FORMS += starmap(Form, product(_COMMON, range(3), range(3), (False, True)))
END = len(FORMS)


@cache
def _positions() -> Array:
    """A table that gives a form's position among the FORMS, indexed by its four fields."""
    positions = np.full((len(OPERATIONS), 3, 3, 2), END)
    for position, (name, first, second, stores) in enumerate(FORMS):
        positions[OPERATIONS.index(name), first, second, int(stores)] = position
    return positions


def in_forms(program: Program) -> Array:
    """For each step: its position among the FORMS, its operands and its target. Then END."""
    kind, first, second, target, lifetime = program.steps.T
    is_common = np.isin(kind, [OPERATIONS.index(name) for name in _COMMON])
    last = np.append(-1, target[:-1])
    sources = [
        is_common * (LAST * (slot == last) + CONSTANT * (slot >= program.first_constant))
        for slot in (first, second)
    ]
    stores = ~is_common | (lifetime != 1) | ~np.append(is_common[1:], False)
    steps = np.full((len(kind) + 1, 4), END, np.int32)
    steps[:-1] = program.steps[:, :4]
    steps[:-1, 0] = _positions()[kind, *sources, stores.astype(int)]
    return steps
