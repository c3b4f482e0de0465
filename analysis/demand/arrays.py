"""Small steps on arrays that the parts of the forecast share."""

import numpy as np

from perishlot.formulations.aliases import Array


def ratio(top: Array | float, bottom: Array, otherwise: float = 0.0) -> Array:
    """`top` over `bottom`, broadcast, or `otherwise` where the bottom is not above 0."""
    # Smoothing lets the figures of an item that never sells sink until dividing would overflow.
    is_positive = bottom > 1e-100
    return np.where(is_positive, top / np.where(is_positive, bottom, 1), otherwise)


def accumulate(total: Array, memory: Array | float, term: Array, counts: Array) -> None:
    """For the items that `counts` marks, a `total` keeps the share `memory` and gains a `term`.

    The first axis of each array is the item.
    """
    counts = counts.reshape(-1, *[1] * (total.ndim - 1))
    np.copyto(total, total * memory + term, where=counts)


def squared_errors(actual: Array, forecast: Array) -> Array:
    """The squared errors of a `forecast` of what was `actual`. Mere rounding counts as 0."""
    squares = (actual - forecast) ** 2
    return np.asarray(squares * (squares > 1e-20 * actual**2))
