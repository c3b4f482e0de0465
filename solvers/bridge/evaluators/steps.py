"""A CasADi function as a plain list of steps, which can be stored and run without CasADi."""

from __future__ import annotations

from typing import Any, NamedTuple

import casadi
import numpy as np

from perishlot.formulations.aliases import Array

# CasADi's own names. A step's first number is a position in this list.
OPERATIONS = (
    *("add", "sub", "mul", "div", "pow", "constpow"),
    *("assign", "neg", "sq", "inv", "twice", "fabs", "sign", "sqrt", "exp", "log"),
    *("sin", "cos", "tan", "tanh", "atan"),
)
BINARY = OPERATIONS[:6]
_FIELDS = 5


class Program(NamedTuple):
    """A step is an operation, two operands, a target, and how many steps later that is last read.

    An only operand is given twice. Operands and targets index one list of slots: the `work` slots,
    the inputs, the outputs and the constants.
    """

    work: int
    inputs: int
    outputs: int
    constants: Array
    steps: Array

    @property
    def first_output(self) -> int:
        return self.work + self.inputs

    @property
    def first_constant(self) -> int:
        return self.first_output + self.outputs

    def operations(self) -> set[str]:
        """The names of those that its steps use."""
        return {OPERATIONS[kind] for kind in np.flatnonzero(np.bincount(self.steps[:, 0]))}


def program_of(function: Any) -> Program | None:
    """None if the function has an operation that is not among the OPERATIONS."""
    kinds = {getattr(casadi, f"OP_{name.upper()}"): kind for kind, name in enumerate(OPERATIONS)}
    work = function.sz_w()
    constants = list[float]()
    steps = list[list[int]]()
    first_input = [work, work + function.nnz_in(0)]
    first_output = work + function.nnz_in()
    first_constant = first_output + function.nnz_out()
    # Loading an input or a constant only changes what a work slot stands for.
    held = list(range(work))
    written_by = dict[int, int]()
    for k in range(function.n_instructions()):
        code = function.instruction_id(k)
        target = function.instruction_output(k)[-1]
        if code == casadi.OP_CONST:
            held[target] = first_constant + len(constants)
            constants.append(function.instruction_constant(k))
            continue
        sources = function.instruction_input(k)
        if code == casadi.OP_INPUT:
            held[target] = first_input[sources[0]] + sources[1]
            continue
        operands = held[sources[0]], held[sources[-1]]
        if code == casadi.OP_OUTPUT:
            code = casadi.OP_ASSIGN
            target = first_output + target
        elif code in kinds:
            held[target] = target
        else:
            return None
        for slot in operands:
            if slot < work:
                steps[written_by[slot]][-1] = len(steps) - written_by[slot]
        written_by[target] = len(steps)
        steps.append([kinds[code], *operands, target, 0])
    table = np.array(steps, np.int32).reshape(-1, _FIELDS)
    return Program(work, function.nnz_in(), function.nnz_out(), np.array(constants, float), table)


def packed(program: Program | None) -> bytes:
    """A `program` as bytes, for the cache."""
    if program is None:
        return b""
    sizes = np.array([*program[:3], len(program.constants)], np.int64)
    return sizes.tobytes() + program.constants.tobytes() + program.steps.tobytes()


def unpacked(content: bytes) -> Program | None:
    """The program whose bytes are this `content`."""
    if not content:
        return None
    sizes = np.frombuffer(content, np.int64, 4)
    work, inputs, outputs, count = sizes.tolist()
    constants = np.frombuffer(content, float, count, sizes.nbytes)
    steps = np.frombuffer(content, np.int32, offset=sizes.nbytes + constants.nbytes)
    return Program(work, inputs, outputs, constants, steps.reshape(-1, _FIELDS))
