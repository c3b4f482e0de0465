"""A fit of Weibull decay as the outcomes of its two parameters.

The fit's intervals are Wald intervals, under which log α and log β are jointly normal. The two are
strongly correlated, and the half-life's interval shows by how much: its logarithm is
(log log 2 − log α)/β, whose variance follows from theirs and their covariance.
"""

import math
from collections.abc import Mapping
from statistics import NormalDist

import numpy as np

from perishlot.formulations.uncertain.measures import Outcomes, tensor_product

_RATE, _SHAPE, _HALF_LIFE = ESTIMATES = ("deterioration_rate", "deterioration_shape", "half_life")
FIT_COLUMNS = tuple(name + end for name in ESTIMATES for end in ("", "_low", "_high"))
_NODES = (5, 7, 11, 17, 33)


def outcomes_of_fit(fit: Mapping[str, float], confidence: float) -> tuple[Outcomes, ...]:
    """Ever finer Gauss rules for one `fit`, whose intervals have this `confidence`."""
    width = 2 * NormalDist().inv_cdf((1 + confidence) / 2)
    rate_sd, shape_sd, life_sd = (
        math.log(fit[f"{name}_high"] / fit[f"{name}_low"]) / width for name in ESTIMATES
    )
    # How far the log of the half-life moves with one standard deviation of each.
    by_rate, by_shape = rate_sd / fit[_SHAPE], shape_sd * math.log(fit[_HALF_LIFE])
    cross = 2 * by_rate * by_shape
    # At a half-life of 1 the interval says nothing of the covariance.
    correlation = (life_sd**2 - by_rate**2 - by_shape**2) / cross if cross else 0.0
    correlation = min(max(correlation, -1.0), 1.0)
    tables = []
    for count in _NODES:
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        normal = tensor_product([_RATE, _SHAPE], [(nodes, weights / weights.sum())] * 2)
        first, second = normal.values.values()
        with_first = correlation * first + math.sqrt(1 - correlation**2) * second
        values = {
            _RATE: fit[_RATE] * np.exp(rate_sd * first),
            _SHAPE: fit[_SHAPE] * np.exp(shape_sd * with_first),
        }
        tables.append(normal._replace(values=values))
    return tuple(tables)
