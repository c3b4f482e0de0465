"""A program run by the machine code of `loop`, which LLVM compiles once for this processor.

Compiling each program would take seconds, and most runs need dozens of them.
"""

import ctypes
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numpy as np
from llvmlite import binding

from perishlot.formulations.aliases import Array
from perishlot.solvers.bridge.disk_cache import CacheSection, cache_for
from perishlot.solvers.bridge.evaluators import loop
from perishlot.solvers.bridge.evaluators.lanes import LANES
from perishlot.solvers.bridge.evaluators.scratch import scratch
from perishlot.solvers.bridge.evaluators.step_forms import in_forms
from perishlot.solvers.bridge.evaluators.steps import Program


@cache
def compiled() -> tuple[Any, Any]:
    """The loop as a function, and the engine whose memory holds it."""
    binding.check_jit_execution()
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    triple = binding.get_process_triple()
    processor = binding.get_host_cpu_name()
    features = binding.get_host_cpu_features().flatten()
    target = binding.Target.from_triple(triple)
    machine = target.create_target_machine(processor, features, opt=1, jit=True)
    disk_cache = cache_for(sorted(Path(__file__).parent.glob("*.py")), llvmlite.__version__)
    machine_code = CacheSection(disk_cache, f"{triple} {processor} {features}").kept(
        lambda: machine.emit_object(binding.parse_assembly(loop.source(machine.triple))),
        bytes,
        bytes,
    )
    engine = binding.create_mcjit_compiler(binding.parse_assembly(""), machine)
    engine.add_object_file(binding.ObjectFileRef.from_data(machine_code))
    engine.finalize_object()
    if not (address := engine.get_function_address(loop.NAME)):
        raise OSError("LLVM did not load the loop")
    kinds = [
        ctypes.c_int64 if kind is loop.COUNT else ctypes.c_void_p
        for kind in loop.ARGUMENTS.values()
    ]
    return ctypes.CFUNCTYPE(None, *kinds)(address), engine


class Interpreted:
    """A program that runs as machine code."""

    def __init__(self, program: Program) -> None:
        self._program = program
        self._steps = in_forms(program)

    def __call__(self, x: Array, params: Array, rows: Array) -> Array:
        """The outputs at each point `x`, with the row of `params` that `rows` names for it."""
        program = self._program
        x = np.ascontiguousarray(x, float)
        params = np.ascontiguousarray(params, float)
        rows = np.ascontiguousarray(rows, np.int64)
        out = np.empty((len(x), program.outputs))
        # Machine code checks no index.
        if x.shape[1] + params.shape[1] != program.inputs or len(rows) != len(x):
            raise IndexError("the arrays do not have the program's shape")
        if len(rows) and rows.view(np.uint64).max() >= len(params):
            raise IndexError("a row is not among the parameters")
        slots = scratch(program.first_constant + len(program.constants), LANES)
        slots[program.first_constant :] = program.constants[:, None]
        run, _engine = compiled()  # held, as the code goes with it
        run(
            *(self._steps.ctypes.data, slots.ctypes.data, program.work),
            *(x.ctypes.data, x.shape[1]),
            *(params.ctypes.data, params.shape[1], rows.ctypes.data),
            *(out.ctypes.data, program.outputs, len(x)),
        )
        return out
