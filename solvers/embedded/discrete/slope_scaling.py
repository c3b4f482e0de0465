"""Cost curves as straight lines, for a network whose MILP is too hard with the curves themselves.

A MILP's relaxation sees a concave cost as its chord, so its bound is weak. With a line for each
curve the MILP is an ordinary one, and the lines are drawn anew at each solution. This is known as
slope scaling. Average costs pick the blocks to use, and tangents share the demand among them.
"""

from collections.abc import Iterator

import numpy as np

from perishlot.formulations.aliases import Array

# The values of an input, and the costs there.
Curve = tuple[Array, Array]
# A site is tried as if it served these shares of what it does. At the second it is as good as shut.
_SHRINKING = (1 / 4, 1e-4)
# A tangent is the chord over this last share of the way to its point.
_TANGENT_SPAN = 0.1
# An input this near to its least, as a share of its range, is not in use.
_ROUNDING = 1e-9


def costs_along(curves: list[Curve], inputs: list[float]) -> Array:
    """The cost on each of the `curves` at its own one of the `inputs`."""
    return np.array([_cost_at(curve, now) for curve, now in zip(curves, inputs, strict=True)])


def _cost_at(curve: Curve, now: float) -> float:
    knots, costs = (part[np.isfinite(curve[1])] for part in curve)
    return float(np.interp(now, knots, costs)) if len(knots) else 0.0


def _line(curve: Curve, first: float, last: float) -> Curve:
    """The straight line through a `curve`'s points at two inputs.

    The curve's gaps, where the cost is NaN, stay as they are.
    """
    knots, costs = curve
    slope = (_cost_at(curve, last) - _cost_at(curve, first)) / (last - first or 1)
    has_cost = np.isfinite(costs)
    line = np.where(has_cost, _cost_at(curve, last) + slope * (knots - last), np.nan)
    # It needs only the ends of each stretch.
    padded = np.pad(has_cost, 1)
    is_needed = ~(padded[:-2] & has_cost & padded[2:])
    return knots[is_needed], line[is_needed]


def average_lines(curves: list[Curve], inputs: list[float], sites: Array) -> Iterator[list[Curve]]:
    """The chords of the `curves` up to their `inputs`, and then with one site at a time shrunk.

    `sites` has a number for each curve. One that is not in use is drawn up to the share of its
    range that the others use.
    """
    lows, highs = np.array([knots[[0, -1]] for knots, _ in curves]).T
    shares = (inputs - lows) / np.where(highs > lows, highs - lows, 1)
    is_used = shares > _ROUNDING
    shares[~is_used] = np.median(shares[is_used]) if is_used.any() else 1
    factors = [
        np.where(sites == site, factor, 1)
        for site in np.unique(sites[is_used])
        for factor in _SHRINKING
    ]
    for factor in (1, *factors):
        yield list(map(_line, curves, lows, lows + factor * shares * (highs - lows)))


def tangent_lines(curves: list[Curve], inputs: list[float], otherwise: list[Curve]) -> list[Curve]:
    """The tangents of the `curves` at their `inputs`. One not in use has its line `otherwise`."""
    lines = []
    for curve, now, other in zip(curves, inputs, otherwise, strict=True):
        low, high = curve[0][[0, -1]]
        is_used = now - low > _ROUNDING * (high - low)
        lines.append(_line(curve, now - _TANGENT_SPAN * (now - low), now) if is_used else other)
    return lines
