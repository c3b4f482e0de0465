"""When one figure of a plan counts as no more than another."""

import numpy as np

from perishlot.formulations.aliases import Array
from perishlot.solvers.core.tolerances import GAP_TOLERANCE


def is_at_most(
    value: Array | float, most: Array | float, scale: Array | float, share: float = GAP_TOLERANCE
) -> bool:
    """Whether each `value` passes its `most` by only a tiny `share` of itself and its `scale`."""
    return bool(np.all(value <= most + share * (scale + np.abs(value))))
