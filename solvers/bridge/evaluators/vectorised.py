"""A CasADi function of one point, applied to many points in one call.

CasADi's own evaluator pays its overhead at each step of each point. For many points it is far
faster to run each step on all of them: as machine code where LLVM is installed, or else by NumPy.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import Any

import casadi
import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.disk_cache import CacheSection
from perishlot.solvers.bridge.evaluators.numpy_runner import NumpyRunner
from perishlot.solvers.bridge.evaluators.steps import Program, packed, program_of, unpacked

_MAP_SIZES = (64, 8, 1)
# NumPy pays once for each step, and CasADi once for each step and point.
_FEWEST_FOR_NUMPY = 160
# Reading a function's steps costs about as much as this many points do in CasADi.
_POINTS_BEFORE_READING = 1500

Runner = Callable[[Array, Array, Array], Array]


@cache
def machine_code() -> tuple[Callable[[Program], Runner] | None, set[str]]:
    """The interpreter and the operations that it knows, where LLVM is installed and may run."""
    try:
        from perishlot.solvers.bridge.evaluators import interpreter, lanes

        interpreter.compiled()
    except (ImportError, OSError, RuntimeError):
        return None, set()
    return interpreter.Interpreted, set(lanes.OPERATORS)


class Vectorised:
    """`define` gives the inputs and the outputs. It is called only if the `section` lacks them."""

    def __init__(
        self, define: Callable[[], tuple[list[Any], list[Any]]], section: CacheSection
    ) -> None:
        self._define, self._section = define, section
        self._buffers: dict[int, tuple[Any, Any, Any]] = {}
        # Steps that are kept need to be read only once, ever.
        self._points_seen = _POINTS_BEFORE_READING if section.keeps else 0

    @classmethod
    def from_expressions(cls, inputs: list[Any], outputs: list[Any]) -> "Vectorised":
        """An evaluator of `outputs` that are CasADi expressions of the `inputs`.

        Nothing is cached.
        """
        return cls(lambda: (inputs, outputs), CacheSection())

    @cached_property
    def _built(self) -> Any:
        inputs, outputs = self._define()
        return casadi.Function("kernel", inputs, [casadi.densify(casadi.vcat(outputs))])

    @cached_property
    def _function(self) -> Any:
        """The CasADi function. It is cached only if CasADi, and not the interpreter, runs it."""
        return self._section.within("function").kept(
            lambda: self._built,
            lambda function: function.serialize().encode(),
            lambda content: casadi.Function.deserialize(content.decode()),
        )

    @cached_property
    def _runner(self) -> tuple[Runner | None, int]:
        """What is faster than CasADi, and from how many points on."""
        program = self._section.within("steps").kept(
            lambda: program_of(self._built), packed, unpacked
        )
        if program is None:
            return None, 0
        interpreted, known = machine_code()
        if interpreted and program.operations() <= known:
            return interpreted(program), 0
        return NumpyRunner(program), _FEWEST_FOR_NUMPY

    def __call__(self, x: Array, params: Array, rows: Array | None = None) -> Array:
        """Each point takes its own row of `params`, or the one that `rows` names."""
        rows = np.arange(len(x)) if rows is None else rows
        self._points_seen += len(x)
        if self._points_seen >= _POINTS_BEFORE_READING:
            runner, fewest = self._runner
            if runner and len(x) >= fewest:
                return runner(x, params, rows)
        return self._map(x, params.take(rows, axis=0))

    def _map(self, x: Array, params: Array) -> Array:
        x = np.ascontiguousarray(x, float)
        params = np.ascontiguousarray(params, float)
        out = np.empty((len(x), self._function.size1_out(0)))
        start = 0
        for size in _MAP_SIZES:
            while len(x) - start >= size:
                if size not in self._buffers:
                    mapped = self._function.map(size)
                    self._buffers[size] = (mapped, *mapped.buffer())
                _, buffer, run = self._buffers[size]
                buffer.set_arg(0, x[start : start + size].data)
                if params.size:
                    buffer.set_arg(1, params[start : start + size].data)
                buffer.set_res(0, out[start : start + size].data)
                run()
                start += size
        return out
