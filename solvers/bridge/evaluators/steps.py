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


def _listed_slots(function: Any) -> Array:
    """Every work slot that CasADi's listing of a function names, as in `@3 = (@1*@2);`, in order.

    Asking CasADi for each instruction's slots would take longer than all the rest of compiling.
    """
    letters = np.frombuffer(function.str(True).encode() + b"\n", np.uint8)
    position = np.flatnonzero(letters == ord("@")) + 1
    slots = np.zeros(len(position), np.int64)
    is_reading = np.ones(len(position), bool)
    while is_reading.any():
        digit = letters[position] - np.uint8(ord("0"))
        is_reading = digit < 10
        slots = np.where(is_reading, 10 * slots + digit, slots)
        position += is_reading
    return slots


def _last_writers(targets: Array, slots: Array, readers: Array) -> Array:
    """For each of the `readers`: the last instruction before it whose target is its slot."""
    count = len(targets)
    writes = np.sort(targets * count + np.arange(count))
    return np.asarray(writes[np.searchsorted(writes, slots * count + readers) - 1] % count)


def program_of(function: Any) -> Program | None:
    """A CasADi `function` as a program, or None if it has an operation not in OPERATIONS."""
    count = function.n_instructions()
    codes = np.fromiter(map(function.instruction_id, range(count)), np.int64, count)
    is_constant, is_input, is_output = (
        codes == code for code in (casadi.OP_CONST, casadi.OP_INPUT, casadi.OP_OUTPUT)
    )
    kinds = np.where(is_output, OPERATIONS.index("assign"), -1)
    for kind, name in enumerate(OPERATIONS):
        kinds[codes == getattr(casadi, f"OP_{name.upper()}")] = kind
    is_step = ~(is_constant | is_input)
    is_binary = kinds < len(BINARY)
    # An instruction names its target, unless that is an output, and then its operands.
    named = ~is_output + is_step * (1 + is_binary)
    slots = _listed_slots(function)
    if (kinds[is_step] < 0).any() or len(slots) != named.sum():
        return None
    first_named = np.cumsum(named) - named
    targets = np.where(is_output, -1, slots[first_named])

    work = function.sz_w()
    first_input = [work, work + function.nnz_in(0)]
    first_output = work + function.nnz_in()
    # Where each result is. Loading an input or a constant is no step: it is read where it stands.
    results = targets.copy()
    results[is_constant] = first_output + function.nnz_out() + np.arange(is_constant.sum())
    constants = [function.instruction_constant(k) for k in np.flatnonzero(is_constant).tolist()]
    for k in np.flatnonzero(is_input).tolist():
        argument, entry = function.instruction_input(k)
        results[k] = first_input[argument] + entry
    for k in np.flatnonzero(is_output).tolist():
        results[k] = first_output + function.instruction_output(k)[-1]

    steps = np.flatnonzero(is_step)
    step_number = np.cumsum(is_step) - 1
    last_read = step_number.copy()
    operands = []
    for position in (first_named + ~is_output, first_named + named - 1):
        writers = _last_writers(targets, slots[position[steps]], steps)
        np.maximum.at(last_read, writers, step_number[steps])
        operands.append(results[writers])
    lifetimes = (last_read - step_number)[steps]
    table = np.column_stack([kinds[steps], *operands, results[steps], lifetimes]).astype(np.int32)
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
