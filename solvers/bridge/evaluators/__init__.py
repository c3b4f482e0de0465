"""Evaluates a CasADi function at many points at once. Read `vectorised` first.

The function becomes a list of `steps`, which the `interpreter` runs as machine code. Where LLVM
is missing, the `numpy_runner` runs them.
"""
