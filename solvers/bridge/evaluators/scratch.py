"""Memory that each thread uses again, as fresh pages cost more than the arithmetic on them."""

import threading

import numpy as np

from perishlot.formulations.aliases import Array

LINE_BYTES = 64
_SPACE = threading.local()


def scratch(rows: int, length: int) -> Array:
    """This thread's work space, as an array of so many `rows` of this `length`.

    It starts on a cache line, and holds whatever the last call left in it.
    """
    if len(getattr(_SPACE, "numbers", ())) < rows * length:
        numbers = np.zeros(rows * length + LINE_BYTES)
        _SPACE.numbers = numbers[-numbers.ctypes.data % LINE_BYTES // numbers.itemsize :]
    return np.asarray(_SPACE.numbers[: rows * length].reshape(rows, length))
