"""A program run by NumPy: each step is one operation over all the points."""

import math
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.evaluators.scratch import LINE_BYTES, scratch
from perishlot.solvers.bridge.evaluators.steps import BINARY, OPERATIONS, Program

# More points than this no longer fit the processor's cache.
_MOST_POINTS = 5000
# The numbers in a cache line.
_LINE = LINE_BYTES // 8

_UFUNCS: dict[str, Any] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
    "pow": np.power,
    "constpow": np.power,
    "assign": np.positive,
    "neg": np.negative,
    "sq": np.square,
    "inv": np.reciprocal,
    "twice": lambda value, out: np.add(value, value, out),
    "fabs": np.abs,
    "sign": np.sign,
    "sqrt": np.sqrt,
    "exp": np.exp,
    "log": np.log,
    "sin": np.sin,
    "cos": np.cos,
    "tan": np.tan,
    "tanh": np.tanh,
    "atan": np.arctan,
}


def _slots(count: int, points: int) -> Array:
    """Work space for so many slots (`count`) of so many `points`.

    Each takes an odd number of whole cache lines, which keeps them from evicting each other.
    """
    odd_lines = math.ceil(points / _LINE) | 1
    return scratch(count, odd_lines * _LINE)[:, :points]


class NumpyRunner:
    """A program that runs where there is no LLVM."""

    def __init__(self, program: Program) -> None:
        self._program = program
        actions = [(_UFUNCS[name], name in BINARY) for name in OPERATIONS]
        self._steps = [(*actions[kind], *slots) for kind, *slots, _ in program.steps.tolist()]
        self._constants = [np.array(value) for value in program.constants.tolist()]

    def __call__(self, x: Array, params: Array, rows: Array) -> Array:
        """The outputs at each point `x`, with the row of `params` that `rows` names for it."""
        pieces = math.ceil(len(x) / _MOST_POINTS)
        parts = zip(np.array_split(x, pieces), np.array_split(rows, pieces), strict=True)
        return np.concatenate(
            [self._run(some, params.take(some_rows, axis=0)) for some, some_rows in parts]
        )

    def _run(self, x: Array, params: Array) -> Array:
        program = self._program
        space = _slots(program.first_constant, len(x))
        inputs = space[program.work : program.first_output]
        inputs[: x.shape[1]], inputs[x.shape[1] :] = x.T, params.T
        slots = [*space, *self._constants]
        with np.errstate(all="ignore"):
            for operation, is_binary, first, second, target in self._steps:
                if is_binary:
                    operation(slots[first], slots[second], slots[target])
                else:
                    operation(slots[first], slots[target])
        return space[program.first_output :].T.copy()
