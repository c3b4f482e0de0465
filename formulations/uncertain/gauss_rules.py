"""The Gauss rule of any distribution, by the method of Stieltjes and of Golub and Welsch."""

from functools import lru_cache
from typing import Any

import numpy as np

from perishlot.formulations.aliases import Array

# Each tail beyond this chance is left out.
_TAIL = 1e-14
_POINTS, _MOST_WHOLE_NUMBERS = 4001, 1_000_000
# The tanh-sinh rule reaches that tail at this argument.
_REACH = np.arcsinh(-np.log(_TAIL) / np.pi)


def _many_points(distribution: Any) -> tuple[Array, Array]:
    """Points and weights that stand for a `distribution`, whatever its density does at its ends."""
    if hasattr(distribution, "pmf"):
        low, high = distribution.ppf([_TAIL, 1 - _TAIL])
        if hasattr(distribution.dist, "xk"):  # it lists its values, which need not be whole
            points = distribution.dist.xk + distribution.support()[0] - distribution.dist.xk[0]
            return points.astype(float), distribution.dist.pk
        if high - low < _MOST_WHOLE_NUMBERS:
            points = np.arange(low, high + 1)
            return points, distribution.pmf(points)
    steps = np.linspace(-_REACH, _REACH, _POINTS)
    tails = 1 / (1 + np.exp(np.pi * np.sinh(np.abs(steps))))
    points = np.where(steps < 0, distribution.ppf(tails), distribution.isf(tails))
    return points, np.cosh(steps) * tails * (1 - tails)


@lru_cache(maxsize=64)
def gauss_rule(distribution: Any, count: int) -> tuple[Array, Array]:
    """So many (`count`) nodes and weights, or fewer if the `distribution` has fewer values.

    They give its mean of any polynomial below the degree 2·`count`.
    """
    points, weights = _many_points(distribution)
    is_kept = np.isfinite(points) & (weights > 0)
    points, weights = points[is_kept], weights[is_kept] / weights[is_kept].sum()
    if len(points) <= count:
        return points, weights
    mean = weights @ points
    spread = np.sqrt(weights @ (points - mean) ** 2)
    scaled = (points - mean) / spread
    # By degree: the orthonormal polynomials at the points, times the roots of the weights.
    basis = np.sqrt(weights)[None]
    for _ in range(count - 1):
        following = scaled * basis[-1]
        for _ in range(2):  # once leaves rounding errors that grow with the degree
            following -= basis.T @ (basis @ following)
        basis = np.vstack([basis, following / np.linalg.norm(following)])
    nodes, vectors = np.linalg.eigh((basis * scaled) @ basis.T)
    return (mean + spread * nodes).clip(points.min(), points.max()), vectors[0] ** 2
