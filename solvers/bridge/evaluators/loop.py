"""One small loop, in LLVM's language, that runs any program on LANES points at a time."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from llvmlite import ir

from perishlot.solvers.bridge.evaluators.lanes import LANES, NUMBERS, OPERATORS, Lanes
from perishlot.solvers.bridge.evaluators.scratch import LINE_BYTES
from perishlot.solvers.bridge.evaluators.step_forms import CONSTANT, END, FORMS, LAST, Form
from perishlot.solvers.bridge.evaluators.steps import BINARY

NAME = "run_program"
_NUMBER = ir.DoubleType()
COUNT = ir.IntType(64)
_FIELD = ir.IntType(32)
# Arrays come by their address, and have one row for each step, slot, point or set of Params.
ARGUMENTS = {
    "steps": _FIELD.as_pointer(),
    "slots": _NUMBER.as_pointer(),
    "first_input": COUNT,
    "x": _NUMBER.as_pointer(),
    "x_width": COUNT,
    "params": _NUMBER.as_pointer(),
    "params_width": COUNT,
    "rows": COUNT.as_pointer(),
    "out": _NUMBER.as_pointer(),
    "out_width": COUNT,
    "points": COUNT,
}


class _Loop:
    """For each batch of points: read the inputs, do the steps, and write the outputs."""

    def __init__(self, module: Any) -> None:
        function = ir.Function(module, ir.FunctionType(ir.VoidType(), ARGUMENTS.values()), NAME)
        self._given = given = dict(zip(ARGUMENTS, function.args, strict=True))
        self._code = code = ir.IRBuilder(function.append_basic_block())
        first_param = code.add(given["first_input"], given["x_width"])
        first_output = code.add(first_param, given["params_width"])
        with self._counting(given["points"], LANES) as start:
            left = code.sub(given["points"], start)
            used = code.select(code.icmp_signed("<", left, COUNT(LANES)), left, COUNT(LANES))
            with self._counting(used) as lane:
                point = code.add(start, lane)
                row = code.load(code.gep(given["rows"], [point]))
                self._copy("x", point, given["first_input"], lane)
                self._copy("params", row, first_param, lane)
            self._steps()
            with self._counting(used) as lane:
                self._copy("out", code.add(start, lane), first_output, lane)
        code.ret_void()

    @contextmanager
    def _counting(self, end: Any, by: int = 1) -> Iterator[Any]:
        """`for count in range(0, end, by)`"""
        code = self._code
        before = code.block
        body = code.append_basic_block()
        after = code.append_basic_block()
        code.cbranch(code.icmp_signed(">", end, COUNT(0)), body, after)
        code.position_at_end(body)
        count = code.phi(COUNT)
        count.add_incoming(COUNT(0), before)
        yield count
        following = code.add(count, COUNT(by))
        count.add_incoming(following, code.block)
        code.cbranch(code.icmp_signed("<", following, end), body, after)
        code.position_at_end(after)

    def _cell(self, array: str, row: Any, width: Any, column: Any) -> Any:
        return self._code.gep(
            self._given[array], [self._code.add(self._code.mul(row, width), column)]
        )

    def _copy(self, array: str, row: Any, first_slot: Any, lane: Any) -> None:
        """Between one row of an array and one lane of successive slots."""
        code = self._code
        width = self._given[f"{array}_width"]
        with self._counting(width) as column:
            cell = self._cell(array, row, width, column)
            slot = self._cell("slots", code.add(first_slot, column), COUNT(LANES), lane)
            source, target = (slot, cell) if array == "out" else (cell, slot)
            code.store(code.load(source), target)

    def _steps(self) -> None:
        """A switch on each step's form, until END. `last` carries a result to the next step."""
        code = self._code
        before = code.block
        fetch, never, after = (code.append_basic_block() for _ in range(3))
        code.branch(fetch)
        code.position_at_end(fetch)
        step = code.phi(_FIELD.as_pointer())
        last = code.phi(NUMBERS)
        step.add_incoming(self._given["steps"], before)
        last.add_incoming(NUMBERS(ir.Undefined), before)
        choice = code.switch(code.load(step), never)
        for number, form in enumerate(FORMS):
            if form.operation in OPERATORS:
                code.position_at_end(code.append_basic_block())
                choice.add_case(number, code.block)
                last.add_incoming(self._do(form, step, last), code.block)
                step.add_incoming(code.gep(step, [COUNT(4)]), code.block)
                code.branch(fetch)
        choice.add_case(END, after)
        code.position_at_end(never)
        code.unreachable()
        code.position_at_end(after)

    def _do(self, form: Form, step: Any, last: Any) -> Any:
        code = self._code

        def slot(field: int) -> Any:
            number = code.zext(code.load(code.gep(step, [COUNT(field)])), COUNT)
            return code.gep(code.bitcast(self._given["slots"], NUMBERS.as_pointer()), [number])

        def operand(field: int, source: int) -> Lanes:
            if source == CONSTANT:
                return Lanes.all_of(
                    code, code.load(code.bitcast(slot(field), _NUMBER.as_pointer()))
                )
            return Lanes(code, last if source == LAST else code.load(slot(field), align=LINE_BYTES))

        operands = [operand(1, form.first)]
        if form.operation in BINARY:
            operands.append(operand(2, form.second))
        result = OPERATORS[form.operation](*operands).value
        if form.stores:
            code.store(result, slot(3), align=LINE_BYTES)
        return result


def source(triple: str) -> str:
    """The loop in LLVM's language, for the kind of machine that `triple` names."""
    module = ir.Module()
    module.triple = triple
    _Loop(module)
    return str(module)
