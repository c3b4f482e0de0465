"""A list of interval steps, which encloses some expressions over many boxes in one call."""

from __future__ import annotations

import io
from typing import NamedTuple

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.proofs.enclosures import CENTRE, FIRST_SLOPE, HIGH, LOW, enclose


class IntervalProgram(NamedTuple):
    """A program over intervals.

    Its slots hold its `inputs`, its `constants`, what lies between, and last its `outputs`. `steps`
    and `factors` are as in `enclosures.enclose`.
    """

    inputs: tuple[str, ...]
    constants: Array
    steps: Array
    factors: Array
    outputs: int

    def __call__(self, lows: Array, highs: Array, axes: Array, variables: int) -> Array:
        """By box and output, an enclosure that has slopes by so many `variables`.

        `lows`, `highs` and `axes` are as in `enclosures.enclose`.
        """
        slots = np.zeros((self.steps[-1, 1] + 1, FIRST_SLOPE + variables))
        constant = slots[len(self.inputs) :][: len(self.constants)]
        constant[:, [LOW, HIGH, CENTRE]] = self.constants[:, None]
        out = np.empty((len(lows), self.outputs, FIRST_SLOPE + variables))
        lows, highs = (np.ascontiguousarray(ends, float) for ends in (lows, highs))
        enclose(self.steps, self.factors, slots, lows, highs, np.ascontiguousarray(axes), out)
        return out

    def packed(self) -> bytes:
        """The program as bytes, for the cache."""
        content = io.BytesIO()
        np.savez(content, *map(np.asarray, self))
        return content.getvalue()

    @classmethod
    def unpacked(cls, content: bytes) -> IntervalProgram:
        """The program whose bytes are this `content`."""
        inputs, constants, steps, factors, outputs = np.load(io.BytesIO(content)).values()
        return cls(tuple(inputs.tolist()), constants, steps, factors, int(outputs))
